"""The places of a result: its regions, the places of each level above them, and the whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from concilia.errors import InputError
from concilia.messages import _
from concilia.model.axes import Floats, Ints, sums_by
from concilia.tables.labels.names import fold, listed, nearest

#: What the table `regions` calls its lowest level.
LOWEST = "region"


def codes(column: pd.Series, names: Sequence[Any], unknown: int = -1) -> Ints:
    """Where each label stands among ``names``; -1 where it is blank."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        own, labels = column.cat.codes.to_numpy(), column.cat.categories
    else:
        own, labels = pd.factorize(column)
    found = pd.Index(names).get_indexer(labels.tolist())
    return np.append(np.where(found < 0, unknown, found), -1).astype(np.int32)[own]


def text_or_blank(value: object) -> str:
    return "" if pd.isna(value) else str(value)


class Places:
    """Places are numbered from the lowest level up, the account's regions first and in its order.

    The ``whole`` is the last. An array *by place* has them all, so it must never be summed. A label that is
    on no list, as that of a region which was since divided, has the number after the whole's.
    """

    def __init__(self, regions: Sequence[str], table: pd.DataFrame | None, levels: Sequence[str]) -> None:
        self.levels = (LOWEST, *levels)
        rows = {(LOWEST, label): ("", "", "") for label in regions}
        if table is not None:
            for level, label, *fields in table[["level", "region", "code", "name", "parent"]].to_numpy(
                object
            ):
                if level in levels or (level, label) in rows:
                    rows[level, label] = tuple(map(text_or_blank, fields))  # type: ignore[assignment]
        order = sorted(rows, key=lambda key: self.levels.index(key[0]))
        number = {key: at for at, key in enumerate(order)}
        above = dict(zip(self.levels, levels, strict=False))
        self.regions, self.whole = len(regions), len(order)
        self.labels = [label for _level, label in order]
        self.codes = [rows[key][0] for key in order]
        self.names = [rows[key][1] or key[1] for key in order]
        self.level = np.array([self.levels.index(level) for level, _label in order])
        self.parent = np.array(
            [number.get((above.get(key[0], ""), rows[key][2]), self.whole) for key in order]
        )
        #: The level that the main page speaks of: the highest that has more than one place.
        self.main_level = int(max(np.flatnonzero(np.bincount(self.level) > 1), default=0))
        self.main = np.flatnonzero(self.level == self.main_level)

    @cached_property
    def _contents(self) -> sparse.csr_array:
        """1 where the column's place lies in the row's, or is it."""
        parent = np.append(self.parent, [-1, self.whole])
        inner = outer = np.arange(len(parent))
        pairs = []
        while len(inner):
            pairs.append((outer, inner))
            inner, outer = inner[parent[outer] >= 0], parent[outer][parent[outer] >= 0]
        rows, columns = np.concatenate(pairs, axis=1)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))[: self.whole + 1]

    def inside(self, place: int) -> Ints:
        """The place itself, and all that lie in it."""
        return np.sort(self._contents[[place]].indices)

    def regions_of(self, place: int) -> Ints:
        return (inside := self.inside(place))[inside < self.regions]

    def summed(self, values: Floats, axis: int = 0) -> Floats:
        """By place, from values by region, or by the numbers of `of_rows`."""
        values = np.moveaxis(values, axis, 0)
        totals = self._contents[:, : len(values)] @ values.reshape(len(values), -1)
        return np.moveaxis(totals.reshape(-1, *values.shape[1:]), 0, axis)

    def totals(
        self, place: Ints, values: Floats | pd.Series, group: Ints | int = 0, groups: int = 1
    ) -> Floats:
        """By place and ``group``, from a table's rows. A row counts in its place and in all above it."""
        cell = np.asarray(place, np.intp) * groups + group
        return self.summed(sums_by(cell, np.asarray(values), (self.whole + 2) * groups).reshape(-1, groups))

    def of_rows(self, frame: pd.DataFrame) -> Ints:
        """The place of each row of a table that keeps its inputs' places."""
        level = np.zeros(len(frame), np.intp)
        if "level" in frame:
            level = np.maximum(codes(frame["level"], self.levels, len(self.levels)), 0)
        found = np.full(len(frame), self.whole + 1)
        for each in range(len(self.levels)):
            own, rows = np.flatnonzero(self.level == each), level == each
            at = codes(frame["region"][rows], [self.labels[place] for place in own])
            found[rows] = np.append(own, self.whole + 1)[at]
        # What is said of a whole that has one region is said of that region.
        return np.where(frame["region"].isna(), self.whole if self.regions > 1 else 0, found)

    @cached_property
    def shown(self) -> list[str]:
        """The names. Namesakes have their parent too, and their code if that is not enough."""
        parents = [*self.names, ""]
        shown = self.names
        for extras in ([parents[at] for at in self.parent], self.labels):
            times = Counter(shown)
            shown = [
                f"{name} ({extra})" if times[name] > 1 and extra else name
                for name, extra in zip(shown, extras, strict=True)
            ]
        return shown

    def in_full(self, place: int) -> str:
        """Always with its parent, for a place that is named among those of other parents."""
        if self.parent[place] == self.whole or self.shown[place] != self.names[place]:
            return self.shown[place]
        return f"{self.names[place]} ({self.names[self.parent[place]]})"

    def find(self, text: str | None) -> int:
        """By label, code or name. Of two levels that have the label, the lower."""
        if text is None:
            return self.whole
        for known in (self.labels, self.shown, self.codes):
            if text and text in known:
                return known.index(text)
        named = [at for at, name in enumerate(self.names) if fold(name) == fold(str(text))]
        if len(named) == 1:
            return named[0]
        if named:
            choices = listed([self.shown[at] for at in named])
            raise InputError(
                _('Several places are called "{name}". Choose from {choices}.', name=text, choices=choices)
            )
        if close := nearest(str(text), self.shown):
            raise InputError(
                _('The account has no region "{name}". Did you mean "{close}"?', name=text, close=close)
            )
        raise InputError(
            _('The account has no region "{name}". Give a name from the table `population`.', name=text)
        )
