"""Comparing names as people do."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from concilia.messages import Message, _, joined

_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ı": "i", "’": "'", "´": "'", **dict.fromkeys("‐‑‒–—−〜", "-")}
)


def plain(text: str) -> str:
    """Lower case without accents, with one space between words."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN))
        text = "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


@lru_cache(maxsize=65_536)
def fold(text: str) -> str:
    """What is left of a name without its case, accents and spacing.

    >>> fold("Nuevo  León") == fold("NUEVO LEON")
    True
    """
    return plain(text).replace(" ", "")


def nearest(text: str, candidates: Iterable[str]) -> str | None:
    """The candidate most like ``text``, or None where none is close enough to suggest.

    >>> nearest("Coahuila", ["Colima", "Coahuila de Zaragoza"])
    'Coahuila de Zaragoza'
    """
    wanted = fold(text)
    folded = {fold(candidate): candidate for candidate in candidates}
    close = difflib.get_close_matches(wanted, folded, n=1, cutoff=0.8)
    if not close:  # a short form of an official name, or the reverse
        nested = [
            each for each in folded if min(len(each), len(wanted)) > 3 and (wanted in each or each in wanted)
        ]
        close = difflib.get_close_matches(wanted, nested or folded, n=1, cutoff=0.0 if nested else 0.6)
    return folded[close[0]] if close else None


def listed(texts: Sequence[object], most: int = 12) -> Message:
    """Names in quotes for a message, cut short where they are many or long."""
    shown = joined(", ", map(_quoted, texts[:most]))
    if len(texts) <= most:
        return shown
    return _("{names}, ... ({count:,} in all)", names=shown, count=len(texts))


def _quoted(name: object) -> str:
    if isinstance(name, Message):
        return joined("", ['"', name, '"'])
    text = str(name)
    return f'"{text}"' if len(text) <= 70 else f'"{text[:70]}..."'
