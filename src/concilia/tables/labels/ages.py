"""Ages as offices write them."""

from __future__ import annotations

import re
from functools import lru_cache

from concilia.tables.labels.names import plain
from concilia.tables.labels.vocabulary import MONTHS, any_of

Age = tuple[int, int | None]

OLDEST = 150

_UNITS = re.compile(rf"(?:(?<=\d)-)?\b{any_of('age_unit')}\b\.?")
_ONE = re.compile(rf"\b{any_of('one')}\b")
_NUMBER = r"(\d{1,3})"
_FROM = rf"(?:{any_of('age_from')} |y|x)? ?"
_AND = any_of("age_and")
_SINGLE = re.compile(rf"[yx]? ?{_NUMBER}(?:[.,]0+)?")
_RANGE = re.compile(rf"\[?{_FROM}{_NUMBER} ?(?:-+|~|{any_of('age_to')}|/|\.\.| (?!0\d\d)) ?{_NUMBER}\]?")
_HALF_OPEN = re.compile(
    rf"\[ ?{_NUMBER} ?[,;-] ?{_NUMBER} ?[)\[]"
    rf"|{_FROM}{_NUMBER} ?(?:-|{any_of('age_to')}) ?{any_of('age_under')} {_NUMBER}"
)
_OPEN = re.compile(
    rf"{_FROM}{_NUMBER} ?(?:-|(?:{_AND}|&)? ?(?:{any_of('age_more')}|\+))|(?:>=|≥|\+|y ?ge) ?{_NUMBER}"
)
_OVER = re.compile(rf"(?:>|y ?gt|{any_of('age_over')}) ?{_NUMBER}")
_UNDER = re.compile(rf"(?:<|y ?lt|{any_of('age_under')}) ?{_NUMBER}")
_UP_TO = re.compile(
    rf"(?:<=|≤|y ?le|{any_of('age_up_to')}) ?{_NUMBER}|{_NUMBER} {_AND}? ?{any_of('age_less')}"
)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,4})\.?[-/. ](\d{1,4}|[a-z]{3,4})\.?(?:[-/. ](\d{1,4}))?(?:[ t]0?0:00.*)?"
)


@lru_cache(maxsize=4096)
def parse_age(label: str | int) -> Age | None:
    """The first and last age of a label; the last is None for an open group. None if it names no ages.

    >>> parse_age("5 to 9 years"), parse_age("Y_GE85"), parse_age("unknown")
    ((5, 9), (85, None), None)
    """
    text = re.sub(r"(?<=\d)(?=[a-z])", " ", plain(str(label).replace("_", " "))[:80])
    text = _ONE.sub("1", re.sub(r"^y (?=\d)", "", text))
    age = _bounds(" ".join(_UNITS.sub(" ", text).split()))
    if age is None or age[0] > OLDEST or (age[1] is not None and age[1] < age[0]):
        return None
    return (age[0], None) if age[1] is not None and age[1] > OLDEST else age  # 85-999 is an open group


def _bounds(text: str) -> Age | None:
    text = re.sub(r"^(?=(?:lt|ge|gt|le) ?\d)", "y", text)
    if found := _SINGLE.fullmatch(text):
        return int(found[1]), int(found[1])
    if found := _RANGE.fullmatch(text):
        return int(found[1]), int(found[2])
    if found := _OPEN.fullmatch(text):
        return int(found[1] or found[2]), None
    if found := _OVER.fullmatch(text):
        return int(found[1]) + 1, None
    if found := _UNDER.fullmatch(text):
        return 0, int(found[1]) - 1
    if found := _UP_TO.fullmatch(text):
        return 0, int(found[1] or found[2])
    if found := _HALF_OPEN.fullmatch(text):
        return int(found[1] or found[3]), int(found[2] or found[4]) - 1
    return None


def age_label(first: int, last: int | None) -> str:
    """Write an age group as ``0``, ``1-4`` or ``85+``."""
    if last is None:
        return f"{first}+"
    return str(first) if first == last else f"{first}-{last}"


def age_from_date(label: str) -> Age | None:
    """The age group that a spreadsheet turned into this date, such as ``5-9`` from ``09-May``.

    A spreadsheet reads ``5-9`` as a day and a month, in either order, and ``10-14`` as a day or as the
    first of October 2014.
    """
    found = _DATE.fullmatch(plain(label))
    if not found or not all(part.isdigit() or part in MONTHS for part in found.groups() if part):
        return None
    parts = [int(part) if part.isdigit() else MONTHS[part] for part in found.groups() if part]
    year = None
    if len(parts) == 3:
        year = parts.pop(0 if parts[0] > 31 else 2) % 100
    low, high = sorted(part % 100 for part in parts)
    if (low, high) == (1, 10) and year == 14:
        return 10, 14
    return (low, high) if (low, high) in ((1, 4), (1, 9), (5, 9), (5, 14), (10, 14), (10, 19)) else None
