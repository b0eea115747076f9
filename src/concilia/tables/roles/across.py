"""Headers of the columns of figures: the years, sexes, ages or places across them, and what they measure."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from concilia.tables.labels.ages import age_from_date, parse_age
from concilia.tables.labels.names import plain
from concilia.tables.labels.periods import YEAR_IN_TEXT, is_calendar_year
from concilia.tables.labels.vocabulary import (
    SEXES,
    TOTAL,
    any_of,
    header_role,
    is_header_name,
    is_keyword,
    is_open_class,
    roles_in,
    sex_of,
    total_or_unknown,
)
from concilia.tables.layout.header import carried
from concilia.tables.table import KEYS, PLACES, UNKNOWN, Column

_TOTAL = re.compile(rf"\b{any_of('everyone', 'total_word')}\b")
_CONTINUED = re.compile(rf"\s*(?:[-,]\s*|\(){any_of('continued')}\.?\)?$", re.IGNORECASE)
_GLUED = re.compile(r"(?<=[A-Za-z])\d{2,4}(?=_|$)(?!_\d)")
_SERIES = re.compile(r"\s*(?:;|\||!!)\s*")


@dataclass(eq=False)
class Heading:
    """What the header says of one column: ``labels`` by key, and the words left over, its ``measure``."""

    column: Column
    labels: dict[str, str] = field(default_factory=dict)
    measure: str = ""
    is_total: bool = False
    cells: list[str] = field(default_factory=list)


def has_facet(cell: str) -> bool:
    """Whether a header is a year, a sex or an age, alone or after a word such as "Year"."""
    return bool(is_calendar_year(cell) or parse_age(cell) or sex_of(cell) or is_open_class(cell))


def header_levels(columns: Sequence[Column]) -> list[list[str]]:
    """The header's rows over these columns, with each merged cell spread over the columns under it."""
    stacks = ([_CONTINUED.sub("", cell) for cell in column.cells] for column in columns)
    levels = [list(level) for level in zip(*stacks, strict=True)]
    for depth in range(len(levels) - 2, -1, -1):
        below = list(zip(*levels[depth + 1 :], strict=True))
        spread = _centred(levels[depth], below) or carried(levels[depth])
        levels[depth] = [
            new if any(under) else old for old, new, under in zip(levels[depth], spread, below, strict=True)
        ]
    return [part for level in levels for part in _parted(level)] if len(columns) > 1 else levels


def _parted(level: list[str]) -> list[list[str]]:
    """Headers of series, as "Residents ; Male ; North", are several levels in one."""
    parts = [_SERIES.split(cell.strip("; ")) for cell in level]
    if min(map(len, parts)) == 1:
        return [level]
    return [list(each) for each in zip_longest(*parts, fillvalue="")]  # a total lacks the last parts


def _centred(level: list[str], below: list[tuple[str, ...]]) -> list[str] | None:
    """Where the lower labels repeat in rounds, with one text anywhere over each, it heads its round."""
    if lead := next((at for at, under in enumerate(below) if any(under)), 0):  # such as a lone "Total"
        rest = _centred(level[lead:], below[lead:])
        return rest and [*level[:lead], *rest]
    rounds: list[dict[tuple[str, ...], str]] = [{}]
    for cell, under in zip(level, below, strict=True):
        if under in rounds[-1]:
            rounds.append({})
        rounds[-1][under] = cell
    heads = [set(each.values()) - {""} for each in rounds]
    alike = len(rounds) > 1 and all(list(each) == list(rounds[0]) for each in rounds)
    if not alike or any(len(head) != 1 for head in heads):
        return None
    return [min(head) for each, head in zip(rounds, heads, strict=True) for _ in each]


def read_headings(
    columns: Sequence[Column],
    levels: list[list[str]],
    free: Collection[str],
    places: Mapping[int, tuple[str, set[str]]],
) -> list[Heading]:
    """``free`` are the keys that no column holds, and ``places`` the key and cells of a level of places."""
    headings = [Heading(column) for column in columns]
    for depth, level in enumerate(levels):
        if depth in places:
            key, names = places[depth]
            found = {cell: ({key: cell}, "") if cell in names else ({}, cell) for cell in level if cell}
        else:
            found = _read_level(level, free)
        kinds = [key for key in reversed(KEYS) if any(key in labels for labels, _ in found.values())]
        for heading, cell in zip(headings, level, strict=True):
            labels, rest = found.get(cell, ({}, ""))
            heading.cells.append(cell)
            heading.labels |= {key: text for key, text in labels.items() if key in KEYS}
            missing = [key for key in kinds if key not in labels]
            if UNKNOWN in labels and missing:
                heading.labels[missing[0]] = UNKNOWN
            elif UNKNOWN in labels:
                rest = cell
            heading.is_total |= TOTAL in labels
            heading.measure = f"{heading.measure} {rest}".strip()
    return headings


def _read_level(level: list[str], free: Collection[str]) -> dict[str, tuple[dict[str, str], str]]:
    distinct = [cell for cell in dict.fromkeys(level) if cell]
    letters = {word for cell in distinct for word in _spaced(cell).split() if word in ("m", "f", "h")}
    if len(distinct) == 1 and distinct[0] == "000":  # '000, whose apostrophe the spreadsheet took
        return {}
    has_ages = "age" in free and any(map(parse_age, distinct))
    if (
        len({year for cell in distinct for year in YEAR_IN_TEXT.findall(cell)}) == 1
    ):  # as "Residence in March 2015"
        free = [key for key in free if key != "year" or not any(map(_is_dated_place, distinct))]
    found, unglued = {}, _with_ages_unglued(distinct) if "age" in free else {}
    for cell in distinct:
        if has_ages and age_from_date(cell):
            found[cell] = {"age": cell}, ""
        else:
            found[cell] = _read_cell(unglued.get(cell, cell), free, letters if len(letters) > 1 else set())
    if len(level) == 1 and distinct:  # "Population 2010" or "0" alone is only the name of the value
        cell, (labels, rest) = found.popitem()
        is_name = "sex" not in labels and (rest or cell.isdecimal()) and not is_calendar_year(cell)
        return {cell: ({}, cell) if is_name else (labels, rest)}
    return found


def _with_ages_unglued(cells: list[str]) -> dict[str, str]:
    """Beside AGE1014 and AGE2529, AGE59 is ages 5 to 9 and AGE2024 is no year."""
    runs = {run for cell in cells for run in _GLUED.findall(cell) if len(run) == 4}
    if sum(int(run[2:]) - int(run[:2]) in (4, 9) and not is_calendar_year(run) for run in runs) < 2:
        return {}
    return {
        cell: _GLUED.sub(lambda run: f" {run[0][: len(run[0]) // 2]}-{run[0][len(run[0]) // 2 :]} ", cell)
        for cell in cells
    }


def _is_dated_place(cell: str) -> bool:
    return header_role(cell) in PLACES and YEAR_IN_TEXT.search(cell) is not None


def _spaced(cell: str) -> str:
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell[:200]))
    return " ".join(re.sub(r"(?<=[a-z])(?=\d)|[_,:;()|']|\.(?!\d)|(?<!\d) - | - (?!\d)", " ", text).split())


def _read_cell(cell: str, free: Collection[str], letters: set[str]) -> tuple[dict[str, str], str]:
    """Take apart a header such as "Hombres 0-4" or "pop_2010_female"."""
    if "year" in free and is_calendar_year(cell):
        return {"year": cell}, ""
    if "age" in free and (parse_age(cell) or is_open_class(cell)):
        return {"age": cell}, ""
    if special := total_or_unknown(cell):
        return {special: cell}, ""
    if header_role(cell) in KEYS and is_header_name(cell):  # "Sex", over the sexes
        return {}, ""
    labels, text = {}, _spaced(cell)
    if "year" in free and len(years := YEAR_IN_TEXT.findall(text)) == 1:
        labels["year"], text = re.sub(r"\D+", "-", years[0]), YEAR_IN_TEXT.sub(" ", text)
    sexes = [word for word in text.split() if (word in SEXES and len(word) > 1) or word in letters]
    if "sex" in free and len({SEXES.get(word) for word in sexes}) == 1:
        labels["sex"], text = sexes[0], " ".join(word for word in text.split() if word not in sexes)
    text, totals = _TOTAL.subn(" ", text)
    if totals:
        labels[TOTAL] = cell
    first, _space, after = text.strip().partition(" ")
    measure, text = (first, after) if header_role(first) in ("count", "rate") else ("", text.strip())
    if "age" in free and parse_age(text):
        return {**labels, "age": text}, measure
    if labels and total_or_unknown(text) == UNKNOWN:
        return {**labels, UNKNOWN: cell}, measure
    rest = f"{measure} {text}".split()
    while rest and is_keyword(rest[-1]) and not roles_in(rest[-1]):  # as "Number of" is left of its sex
        rest.pop()
    return (labels, " ".join(rest)) if labels else ({}, cell)
