"""Bytes to text."""

from __future__ import annotations

import codecs
import re
from collections import Counter

from concilia.messages import _
from concilia.tables.context import Context

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel writes for western languages, as "CSV", "CSV (MS-DOS)" and "CSV (Macintosh)".
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_COMMON = "áéíóúñüçãõâêôåäöøæè"
_PLAUSIBLE = _COMMON + "àëïîìòùûßðþýºª°\u00a0–—‘’“”…©¹²³´"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_TWICE_ENCODED = re.compile("Ã[\u00a1-\u00bc‘“‰]")


def decode(content: bytes, context: Context, declared: str | None = None) -> str:
    encoding = context.keys.encoding or _marked_encoding(content) or declared
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise context.error(
            _('encoding "{encoding}" is not known. Try utf-8, utf-16 or cp1252.', encoding=encoding)
        ) from None
    except ValueError as error:
        if encoding:
            row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise context.error(
                _("this is not {encoding} text. Give the right `encoding`.", encoding=encoding), row
            ) from None
        text = _decode_mixed(content, context) or _decode_code_page(content, context)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise context.error(
            _("this is not text or a workbook. Save it as CSV or xlsx, or give its `encoding`.")
        )
    if not text.isascii() and (garbled := _TWICE_ENCODED.search(text)):
        row = text.count("\n", 0, garbled.start()) + 1
        context.warn(
            _(
                'row {row} has "{text}", a sign of mixed encodings. Check the names, or give `encoding`.',
                row=row,
                text=garbled[0],
            )
        )
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decode_mixed(content: bytes, context: Context) -> str | None:
    """UTF-8 with a few bytes of Windows text pasted in, or None if most accents are not UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    sample = re.findall(r"[^\x00-\x7f]", text[:1_000_000])
    if sum(map(bool, map(_STRAY_BYTE.match, sample))) > len(sample) / 4 or not (
        stray := _STRAY_BYTE.search(text)
    ):
        return None
    row = text.count("\n", 0, stray.start()) + 1
    context.warn(
        _("row {row} has a byte that is not UTF-8; such bytes were read as cp1252. Check the names.", row=row)
    )
    return _STRAY_BYTE.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _decode_code_page(content: bytes, context: Context) -> str:
    """Take the code page under which the accented bytes make the likeliest letters."""
    sample = content[:1_000_000]
    accented = Counter(re.findall(rb"(?<=(.))([\x80-\xff])", b" " + sample, re.DOTALL))

    def score(page: str) -> float:
        return sum(
            times * _likelihood(before.decode(page, "replace"), byte.decode(page, "replace"))
            for (before, byte), times in accented.items()
        )

    page = max(_CODE_PAGES, key=lambda page: score(page) * (1.25 if page == "cp1252" else 1))
    text = content.decode(page, "replace")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:1_000_000])
    shown = word[0] if word else ""
    doubtful = score(page) < 0.5 * accented.total() or re.search(rb"[\x80-\xff]{4}", sample)
    (context.warn if doubtful or "\ufffd" in text else context.assume)(
        _(
            'not UTF-8, so read as {encoding}, which gives "{text}". If that is wrong, give `encoding`.',
            encoding=page,
            text=shown,
        )
    )
    return text


def _likelihood(before: str, letter: str) -> float:
    if letter.isupper() and before.islower():
        return 0.0
    if letter.lower() in _COMMON:
        return 1.0
    return 0.5 if letter.lower() in _PLAUSIBLE and not (before.isalpha() and letter in "–—‘“\u00a0") else 0.0
