"""Messages, dates and lists in a report's language, and numbers, which read alike in all."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from concilia.errors import InputError
from concilia.messages import _, joined, pgettext, translated
from concilia.messages.catalogue import languages

#: Stands for a figure that does not exist, such as the growth of an empty region.
MISSING = "–"

#: The messages' own English is British: it puts the day first, and no comma before a list's "and".
_SOURCE_LOCALE = "en_GB"
# Babel's lists have one "and", and some languages change theirs with the sound that follows.
_OTHER_AND_BEFORE = pgettext("regular expression for the words before which 'and' changes", "(?!)")


@dataclass(frozen=True)
class Language:
    """``lang(message)`` is that message in this language. Any other text stays as it is."""

    code: str

    def __post_init__(self) -> None:
        if self.code not in languages():
            choices = joined(pgettext("between choices", " or "), (f'"{each}"' for each in languages()))
            raise InputError(_("`lang` is {lang!r}. Choose {choices}.", lang=self.code, choices=choices))

    def __call__(self, text: str) -> str:
        return translated(text, self.code)

    def heading(self, text: str) -> str:
        text = self(text)
        return text[:1].upper() + text[1:]

    def paragraph(self, sentences: Iterable[str]) -> str:
        return " ".join(self(each) for each in sentences if each)

    def date(self, date: datetime.date) -> str:
        from babel.dates import format_date

        return format_date(date, "long", self._locale)

    def day(self, date: datetime.date) -> str:
        """A date without its year."""
        from babel.dates import format_skeleton

        return format_skeleton("MMMMd", date, locale=self._locale)

    def listed(self, items: Iterable[str]) -> str:
        from babel.lists import format_list

        *others, last = map(self, items)
        if others and re.match(self(_OTHER_AND_BEFORE), last, re.IGNORECASE):
            return self(
                pgettext("where 'and' changes", "{others} and {last}", others=", ".join(others), last=last)
            )
        return format_list([*others, last], locale=self._locale)

    @property
    def _locale(self) -> str:
        from babel.localedata import exists

        return self.code if self.code != "en" and exists(self.code) else _SOURCE_LOCALE


def number(value: float, digits: int = 0, *, signed: bool = False) -> str:
    """With commas between thousands in every language, as in the run's own notes. Zero has no sign."""
    if not math.isfinite(value):
        return MISSING
    rounded = round(float(value), digits) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{digits}f}"


def percent(share: float, digits: int = 1, *, signed: bool = False) -> str:
    return number(100 * share, digits, signed=signed) + ("%" if math.isfinite(share) else "")


def small_percent(share: float) -> str:
    """With as many decimals as keep a small share from reading as zero."""
    digits = 1 if share <= 0 else max(1, 1 - math.floor(math.log10(100 * share)))
    return percent(share, min(digits, 4))


def printable(text: str) -> str:
    """A name from a table must not steer a terminal, or break a drawing."""
    return "".join(each if each.isprintable() else " " for each in text)
