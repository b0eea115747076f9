"""The places of an account: its regions, and the levels of wider places that hold them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.model.axes import Floats, Ints

#: The names of the lowest level, and of the one above all others.
REGION, WHOLE = "region", ""


@dataclass(frozen=True, eq=False)
class Level:
    """``places`` are the labels that results use. ``parent`` numbers each one's place in the next level."""

    name: str
    places: tuple[str, ...]
    parent: Ints
    codes: tuple[str, ...] = ()
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.places)

    def named(self, place: int) -> str:
        """For a message: a place that goes by its code has its name too."""
        label, name = self.places[place], self.names[place] if self.names else ""
        return label if name in label else f"{name}, {label}"


@dataclass(frozen=True, eq=False)
class Geography:
    """``levels`` run from the regions up. The last is the whole country, and has one place.

    ``outside`` names the rest of a larger country. Moves number it after the last place of any level.
    """

    levels: tuple[Level, ...]
    outside: str | None = None

    @property
    def whole(self) -> int:
        return len(self.levels) - 1

    @property
    def has_levels(self) -> bool:
        return len(self.levels) > 2

    def containing(self, level: int, lower: int = 0) -> Ints:
        """For each place of the ``lower`` level, the one of ``level`` that holds it."""
        place = np.arange(len(self.levels[lower]))
        for each in self.levels[lower:level]:
            place = each.parent[place]
        return place

    def nodes(self, level: int, lower: int = 0) -> Ints:
        """As `containing`, with the outside last where there is one."""
        place = self.containing(level, lower)
        return place if self.outside is None else np.append(place, len(self.levels[level]))

    def node_names(self, level: int) -> tuple[str, ...]:
        return self.levels[level].places + (() if self.outside is None else (self.outside,))

    def summed(self, values: Floats, level: int, lower: int = 0) -> Floats:
        """``values[place of the lower level, ...]`` by the places of ``level``."""
        if level == lower:
            return values
        return sums_of_rows(self.containing(level, lower), values, len(self.levels[level]))


def sums_of_rows(label: Ints, values: Floats, count: int) -> Floats:
    """``values[row, ...]`` summed under each label. Label -1 is left out."""
    rows = np.flatnonzero(label >= 0)
    sums = sparse.csr_array((np.ones(len(rows)), (label[rows], rows)), (count, len(label)))
    return (sums @ values.reshape(len(label), -1)).reshape(count, *values.shape[1:])


def whole_level() -> Level:
    return Level(WHOLE, ("",), np.zeros(1, np.intp))
