"""The gettext catalogues beside this module, named after their languages."""

from __future__ import annotations

import gettext
from collections.abc import Callable
from functools import cache
from importlib.resources import files

Forms = dict[tuple[str | None, str], tuple[str, ...]]


def languages() -> tuple[str, ...]:
    names = (each.name for each in files(__package__).iterdir())
    return ("en", *sorted({name.partition(".")[0] for name in names if name.endswith(".po")}))


def template_in(lang: str, template: str, context: str | None, count: float | None) -> str | None:
    """None where the catalogue has no translation."""
    forms, plural_form = _catalogue(lang)
    if (found := forms.get((context, template))) is None:
        return None
    return found[0 if count is None else plural_form(int(count) if count == int(count) else 2)] or None


@cache
def _catalogue(lang: str) -> tuple[Forms, Callable[[int], int]]:
    from babel.messages.pofile import read_po

    forms: Forms = {}
    rule = "n != 1"
    for path in sorted(files(__package__).iterdir(), key=lambda each: each.name):
        if path.name.startswith(f"{lang}.") and path.name.endswith(".po"):
            with path.open("rb") as file:
                catalogue = read_po(file, locale=lang)
            rule = catalogue.plural_expr
            for entry in catalogue:
                template = entry.id if isinstance(entry.id, str) else entry.id[0]
                strings = (entry.string,) if isinstance(entry.string, str) else tuple(entry.string or ("",))
                if template:
                    forms[entry.context, template] = strings
    return forms, gettext.c2py(rule)
