"""The counts that are to be rounded, and the sums of them that must hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from concilia.model.axes import Floats, Ints, sums_by

#: In persons. A count that is this near to a whole number is that number.
NEARLY = 1e-6


@dataclass(frozen=True, eq=False)
class Counts:
    """``real[unit, band]``, and the same as they are rounded.

    A unit is a region, or for flows a pair of places, whose two ``ends`` are then given. ``band`` names each
    column's band. ``stock`` tells populations from events. The first ones are of ``year`` -1.
    """

    real: Floats
    band: Ints
    year: int
    signed: bool = False
    stock: bool = False
    ends: tuple[Ints, Ints] | None = None

    @cached_property
    def whole(self) -> NDArray[np.int32]:
        return np.zeros(self.real.shape, np.int32)

    def places_of(self, cells: Ints) -> tuple[Ints, Ints]:
        """Of positions in the flattened counts: a flow's origin and destination, or else its region twice."""
        unit = cells // self.real.shape[1]
        return (unit, unit) if self.ends is None else (self.ends[0][unit], self.ends[1][unit])

    def in_bands(self, band: Ints) -> Ints:
        """For each of its bands, the one of a coarser ``band`` that it lies in."""
        theirs = np.zeros(self.real.shape[1], np.intp)
        theirs[self.band.ravel()] = band.ravel()
        return theirs


def floor_and_fraction(real: Floats) -> tuple[Floats, Floats]:
    real = np.asarray(real, float)
    floor = np.floor(real + NEARLY)
    fraction = real - floor
    return floor, fraction * (fraction > NEARLY)


@dataclass(frozen=True, eq=False)
class Term:
    """Each of some counts enters, with a ``sign``, the row ``index[unit[u], band[b]]``, or none for -1."""

    counts: Counts
    sign: float
    index: Ints
    unit: Ints
    band: Ints

    def rows_of(self, cells: Ints) -> Ints:
        """Of positions in the flattened counts."""
        unit, band = np.divmod(cells, len(self.band))
        return self.index[self.unit[unit], self.band[band]]

    def spread(self, by_row: np.ndarray) -> np.ndarray:
        """Each count's value of its row. The last value is for those in no row."""
        return by_row[self.index].take(self.band, axis=1).take(self.unit, axis=0)

    def sums(self, values: np.ndarray, size: int) -> Floats:
        """Without the sign."""
        used = self.index.max(axis=0, initial=-1)[self.band] >= 0
        if not used.all():
            values = values[:, used]
        return sums_by(self.index.take(self.band[used], axis=1).take(self.unit, axis=0), values, size)


@dataclass(frozen=True, eq=False)
class Rows:
    """Signed sums that the real counts meet. In whole persons, each ends within one of its ``value``.

    So a whole value is met exactly. Only the rows that are ``exact`` are worth a larger change in a count.
    ``name`` is that of an input's table.
    """

    terms: Sequence[Term]
    value: Floats
    exact: np.ndarray
    name: str = ""

    def __len__(self) -> int:
        return len(self.value)

    def real_sums(self) -> Floats:
        return sum((each.sign * each.sums(each.counts.real, len(self)) for each in self.terms), np.zeros(1))

    def room(self) -> tuple[Floats, Floats]:
        """The least and the most that each sum may change by, from the whole counts as they stand."""
        floor, fraction = floor_and_fraction(self.value)
        for each in self.terms:
            floor = floor - each.sign * each.sums(each.counts.whole, len(self))
        return floor, floor + (fraction > 0)


def cancelling(terms: Sequence[Term], size: int) -> Rows:
    """Rows that come to zero."""
    return Rows(terms, np.broadcast_to(0.0, size), np.broadcast_to(True, size))


def kept_near(term: Term) -> Rows:
    """Sums that no input gives, and that should stay within one of what they are."""
    size = int(term.index.max()) + 1
    return Rows([term], term.sums(term.counts.real, size), np.broadcast_to(False, size))
