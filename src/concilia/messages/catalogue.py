"""The gettext catalogues beside this module, named after their languages.

`make messages` keeps them up to date. Nothing is compiled, so a new language is one more ``.po`` file.
Reading one takes a few hundredths of a second, and waits until a translation is wanted.
"""

from __future__ import annotations

import gettext
import io
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from babel.messages import Message as Entry

Forms = dict[tuple[str | None, str], tuple[str, ...]]

FOLDER = Path(__file__).parent


def N_(template: str) -> str:
    """Mark a template for the catalogue, where its blanks are filled later, by ``_``."""
    return template


def languages() -> tuple[str, ...]:
    return ("en", *sorted(path.stem for path in FOLDER.glob("*.po")))


def template_in(lang: str, template: str, context: str | None, count: float | None) -> str | None:
    """None where the catalogue has no translation."""
    forms, plural_form = _catalogue(lang)
    if (found := forms.get((context, template))) is None:
        return None
    return found[0 if count is None else plural_form(int(count) if count == int(count) else 2)] or None


@cache
def _catalogue(lang: str) -> tuple[Forms, Callable[[int], int]]:
    from babel.messages.pofile import read_po

    if lang not in languages()[1:]:
        return {}, gettext.c2py("n != 1")
    # Babel prints its remarks on a file, which are for the tests and not for a command's output.
    with (FOLDER / f"{lang}.po").open("rb") as file, redirect_stdout(io.StringIO()):
        catalogue = read_po(file, locale=lang)
    forms = {
        (entry.context, entry.id if isinstance(entry.id, str) else entry.id[0]): translations(entry)
        for entry in catalogue
        if entry.id and not entry.fuzzy
    }
    return forms, gettext.c2py(catalogue.plural_expr)


def translations(entry: Entry) -> tuple[str, ...]:
    """One for each plural form. Any may be empty."""
    return (entry.string,) if isinstance(entry.string, str) else tuple(entry.string or ("",))
