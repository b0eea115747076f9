"""Years, periods and dates as offices write them."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import lru_cache

from concilia.tables.labels.names import plain
from concilia.tables.labels.vocabulary import any_of

Period = tuple[int, int]

YEAR_IN_TEXT = re.compile(
    r"(?<!\d)(?:1[7-9]|2[01])\d\d(?: ?[- ] ?(?:1[7-9]|2[01])\d\d|/\d\d(?:\d\d)?)?(?!\d)"
)

_MARK = r"(?: ?(?:\*+|[(\[]\w{1,12}\.?[)\]]|[a-z]/?|\d/))?"
_ENDING = rf"{any_of('year_ending')}[-_ ]?"
_YEAR = re.compile(
    rf"(?:(?:{any_of('year_word')}|y|x)[-_ ]?|{_ENDING}(?=\d{{4}}))?"
    rf"(\d{{1,4}}|[12][., ]\d{{3}})(?:[.,]0{{1,2}})?{_MARK}"
)
_PERIOD = re.compile(
    rf"(?:{any_of('age_from')} |{_ENDING})?(\d{{4}}) ?(?:-+|/|_|{any_of('age_to')}) ?(?:{_ENDING})?"
    rf"(\d{{4}}|\d\d){_MARK}"
)
_YEAR_ENDING = re.compile(rf"\b{_ENDING}\d{{4}}")
_DAY, _MONTH = r"\d\d?(?:st|nd|rd|th|o)?", r"(?:\d\d?|[a-z]{3,10}\.?|[ivx]{1,2})"
_BETWEEN = rf"(?:[-/.]|[,.]? | {any_of('date_link')} )"
_DATE = re.compile(
    rf"(?:(\d{{4}})[-/.]\d\d?[-/.]\d\d?|(?:{_DAY}{_BETWEEN}{_MONTH}|{_MONTH}{_BETWEEN}{_DAY}){_BETWEEN}(\d{{4}}))"
    rf"(?:[ t]\d\d?:\d\d.*|{_MARK})"
)


@lru_cache(maxsize=4096)
def parse_period(label: str) -> Period | None:
    """The first and last year as written: the same for a single year or a date."""
    text = plain(label.rstrip("¹²³⁴⁵⁶⁷⁸⁹")[:60])
    if found := _YEAR.fullmatch(text):
        year = int(re.sub(r"\D", "", found[1]))
        return year, year
    if found := _PERIOD.fullmatch(text):
        first, last = int(found[1]), int(found[2])
        if last < 100:
            last = first + (last - first) % 100
        return (first, last) if 0 <= last - first <= 50 else None
    if found := _DATE.fullmatch(text):
        year = int(found[1] or found[2])
        return year, year
    return None


def is_calendar_year(label: str) -> bool:
    """Whether a label that no header explains is a year, a period or a date."""
    period = parse_period(label)
    return period is not None and 1700 <= period[0] <= 2200


def names_year_ending(label: str) -> bool:
    """Whether a year goes by the one in which it ends, as in "mid-2002" and "FY2002"."""
    period = parse_period(label)
    return _YEAR_ENDING.search(plain(label[:200])) is not None and (period is None or period[0] == period[1])


def is_date(label: str) -> bool:
    return _DATE.fullmatch(plain(label[:60])) is not None


def period_lengths(periods: Collection[Period]) -> dict[Period, int]:
    """Both 1995-2000 and 1995-1999 last five years: neighbours show whether the last year is counted."""
    ranges = [(first, last) for first, last in periods if last > first]
    starts = {first for first, _ in ranges}
    if any(last in starts for _, last in ranges):
        counted = False
    else:
        counted = any(last + 1 in starts or (last - first) % 5 == 4 for first, last in ranges)
    return {(first, last): max(last - first + counted, 1) for first, last in periods}
