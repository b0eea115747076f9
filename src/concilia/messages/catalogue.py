"""The gettext catalogues beside this module, named after their languages.

Babel writes them (`make messages`). They are read here, since every solve needs one, and Babel's reader
takes twenty times as long. Nothing is compiled, so a new language is one more ``.po`` file.
"""

from __future__ import annotations

import gettext
import json
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

Forms = dict[tuple[str | None, str], tuple[str, ...]]

FOLDER = Path(__file__).parent

_FIELD = re.compile(r'^(msg\w+)\S*[ \t]+((?:".*"\s*)+)', re.MULTILINE)
_FUZZY = re.compile(r"^#,.*\bfuzzy\b", re.MULTILINE)
_LINE_BREAK = re.compile(r'"\s*\n\s*"')


def languages() -> tuple[str, ...]:
    return ("en", *sorted({path.name.partition(".")[0] for path in FOLDER.glob("*.po")}))


def template_in(lang: str, template: str, context: str | None, count: float | None) -> str | None:
    """None where the catalogue has no translation."""
    forms, plural_form = _catalogue(lang)
    if (found := forms.get((context, template))) is None:
        return None
    return found[0 if count is None else plural_form(int(count) if count == int(count) else 2)] or None


@cache
def _catalogue(lang: str) -> tuple[Forms, Callable[[int], int]]:
    forms: Forms = {}
    for path in sorted(FOLDER.glob(f"{lang}.*po")):
        forms.update(entries(path.read_text(encoding="utf-8")))
    [header] = forms.pop((None, ""), ("",))
    rule = re.search(r"\bplural=([^;\n]+)", header)
    return forms, gettext.c2py(rule[1] if rule else "n != 1")


def entries(text: str) -> Iterator[tuple[tuple[str | None, str], tuple[str, ...]]]:
    """Each context and template of a ``.po`` file with its translations, but for those marked as doubtful."""
    for block in re.split(r"\n\s*\n", text):
        # A string of gettext, once its lines are joined, is one of JSON.
        fields = [
            (keyword, json.loads(_LINE_BREAK.sub("", lines), strict=False))
            for keyword, lines in _FIELD.findall(block)
        ]
        named = dict(fields)
        if "msgid" in named and not (named["msgid"] and _FUZZY.search(block)):
            yield (named.get("msgctxt"), named["msgid"]), tuple(own for key, own in fields if key == "msgstr")
