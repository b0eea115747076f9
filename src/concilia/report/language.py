"""Sentences, numbers and dates in a report's language. The texts are in ``words.toml``."""

from __future__ import annotations

import datetime
import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from concilia.errors import InputError

LANGUAGES = ("en", "es")

#: Stands for a figure that does not exist, such as the growth of an empty region.
MISSING = "–"


@cache
def texts() -> Mapping[str, Mapping[str, str]]:
    """Each text in each language, by ``section.key``."""
    sections = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
    return {
        f"{section}.{key}": dict(zip(LANGUAGES, versions, strict=True))
        for section, entries in sections.items()
        for key, versions in entries.items()
    }


@dataclass(frozen=True)
class Words:
    """``words("census.taken", date=...)`` is that text in this language, with its blanks filled."""

    lang: str

    def __post_init__(self) -> None:
        if self.lang not in LANGUAGES:
            raise InputError(f'`lang` is {self.lang!r}. Choose "en" or "es".')

    def __call__(self, key: str, /, **blanks: object) -> str:
        return texts()[key][self.lang].format(**blanks)

    def date(self, date: datetime.date) -> str:
        month = self("word.months").split()[date.month - 1]
        return self("word.date", day=date.day, month=month, year=date.year)

    def listed(self, items: Iterable[str]) -> str:
        *first, last = items
        # Spanish turns "y" into "e" before the sound of i.
        key = "word.and_before_i" if last.lower().removeprefix("h").startswith("i") else "word.and"
        return f"{', '.join(first)} {self(key)} {last}" if first else last


def number(value: float, digits: int = 0, *, signed: bool = False) -> str:
    """With commas between thousands in both languages, as in the run's own notes. Zero has no sign."""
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


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
