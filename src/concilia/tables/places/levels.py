"""The columns of one place: which are its code and its name, and which are the wider places around it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cmp_to_key

import numpy as np

from concilia.tables.cells import Labels, group_ids
from concilia.tables.labels.vocabulary import is_code_header, is_header_name, is_urban_or_rural, level_of
from concilia.tables.table import Column

_CODE = re.compile(r"[A-Z]{0,3}\d[\dA-Z]*(?:[ ._-]\d+)*")
# Countries differ on whether provinces lie in departments or the reverse, so most kinds share a rank.
_RANKS = {"country": 0, None: 1, "division": 1, "state": 2, "province": 2, "department": 2, "locality": 4}


@dataclass(frozen=True)
class Level:
    """The column of a level's names and that of its codes; either may be missing."""

    name: Column | None = None
    code: Column | None = None
    by_code: bool = False  # where the user named the column of codes

    @property
    def shown(self) -> Column:
        """The column whose labels the tidy table has."""
        return self.columns[-1 if self.by_code else 0]

    @property
    def columns(self) -> list[Column]:
        return [each for each in (self.name, self.code) if each]

    @property
    def kind(self) -> str | None:
        return next(filter(None, (level_of(each.header) for each in self.columns)), None)


def wider_label(key: str, depth: int) -> str:
    """What the labels of a wider place are called while a table is read; depth 0 is the key itself."""
    return f"{key} in {depth}" if depth else key


def wider_labels(key: str, names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if name.startswith(f"{key} in "))


def is_code(text: str) -> bool:
    return _CODE.fullmatch(text) is not None


def holds_codes(column: Column, texts: list[str]) -> bool:
    if column.numeric or is_code_header(column.header):
        return True
    return sum(map(is_code, texts[:200])) > len(texts[:200]) / 2


def find_levels(
    key: str,
    contents: Mapping[Column, Labels],
    chosen: Column | None,
    parent: Column | None,
    loose: set[Column],
) -> list[Level]:
    """The levels among these columns, from the narrowest.

    The user may have ``chosen`` the narrowest, and its ``parent``. A ``loose`` column is only called a code,
    and counts only as that of a name. A column that crosses the others, such as urban and rural, is no level.
    """
    if len(contents) == 1:
        ((column, labels),) = contents.items()
        return [Level(code=column) if holds_codes(column, labels.texts) else Level(column)]
    places = _Places(contents)
    levels = [each for each in places.paired(parent) if not loose.issuperset(each.columns)]

    def rank(level: Level) -> int:
        if chosen in level.columns:
            return 0
        return 2 if parent in level.columns else 3 if places.are_classes(level) else 1

    levels.sort(key=cmp_to_key(lambda one, other: places.compare(key, one, other)))
    finest = min(levels, key=rank)
    above = [each for each in levels[levels.index(finest) + 1 :] if rank(each) == 1]
    found = [
        replace(finest, by_code=chosen == finest.code),
        *(each for each in levels if rank(each) == 2 and each != finest),
    ]
    for level in above:
        if places.contains(level, found[-1]):
            found.append(level)
    return found


class _Places:
    """Columns of places, with one row for each combination of their labels."""

    def __init__(self, contents: Mapping[Column, Labels]) -> None:
        length = len(next(iter(contents.values())).codes)
        first = np.unique(group_ids(contents.values(), length), return_index=True)[1]
        self.labels = {column: Labels(each.codes[first], each.texts) for column, each in contents.items()}
        self.length = len(first)

    def count(self, *columns: Column) -> int:
        return len(np.unique(group_ids(map(self.labels.__getitem__, columns), self.length)))

    def paired(self, parent: Column | None) -> list[Level]:
        """Each code with its name: that of the same kind of place, or else the one that it fits best."""
        codes = [column for column, each in self.labels.items() if holds_codes(column, each.texts)]
        names = [column for column in self.labels if column not in codes]
        pairs = [(name, code) for name in names for code in codes if parent not in (name, code)]
        fits = {pair: fit for pair in pairs if (fit := self._fit(*pair, codes))}
        levels = []
        for name, code in sorted(fits, key=fits.__getitem__, reverse=True):
            if name in names and code in codes:
                levels.append(Level(name, code))
                names.remove(name)
                codes.remove(code)
        return [*levels, *map(Level, names), *(Level(code=code) for code in codes)]

    def _fit(self, name: Column, code: Column, codes: list[Column]) -> tuple[bool, float, int] | None:
        kinds = {level_of(name.header), level_of(code.header)}
        if len(kinds) > 1 and None not in kinds:
            return None
        same = len(kinds) == 1 and None not in kinds
        # A code may start again within each wider place, whose own code then stands at its left.
        within = [each for each in codes if each.index < code.index]
        for coded in ([code], [*within, code]):
            both = self.count(name, *coded)
            fit = min(self.count(*coded), self.count(name, *coded[:-1])) / both
            if self.count(*coded) >= 0.9 * both and fit >= 0.5:
                return same, fit, -abs(name.index - code.index)
        return None

    def are_classes(self, level: Level) -> bool:
        """Whether its labels sort places, as "Urban" and "County" do, and name none."""
        texts = self.labels[level.columns[0]].texts
        if len(texts) < 6 and any(map(is_urban_or_rural, texts)):
            return True
        return not level.kind and len(texts) < 20 and sum(map(is_header_name, texts)) > 1

    def compare(self, key: str, one: Level, other: Level) -> int:
        """Negative if ``one`` is the narrower."""
        sizes = [self.count(*each.columns) for each in (one, other)]
        nested = self.count(*one.columns, *other.columns) == max(sizes)
        if sizes[0] != sizes[1] and (nested or not _are_two_kinds(one, other)):
            return sizes[1] - sizes[0]
        first, second = (
            (_RANKS.get(each.kind, 3) if _are_two_kinds(one, other) else 0, each.columns[0].answers_to(key),
             each.columns[0].index)
            for each in (one, other)
        )  # fmt: skip
        return -1 if first > second else 1

    def contains(self, wide: Level, narrow: Level) -> bool:
        """Namesakes and subtotals repeat a few labels in several wider places; a crossing repeats all."""
        if _are_two_kinds(wide, narrow) and (
            not narrow.name or all(is_header_name(each.columns[0].header) for each in (wide, narrow))
        ):
            return True
        wides, narrows = self.count(*wide.columns), self.count(*narrow.columns)
        pairs = self.count(*wide.columns, *narrow.columns)
        if wides == pairs:  # another name for the same places, unless its header says otherwise
            return wide.kind is not None and wide.kind != narrow.kind and bool(narrow.kind or pairs == 1)
        return pairs < 1.5 * narrows + wides - 1 and (wides > 1 or wide.kind is not None)


def _are_two_kinds(one: Level, other: Level) -> bool:
    return one.kind != other.kind and None not in (one.kind, other.kind)
