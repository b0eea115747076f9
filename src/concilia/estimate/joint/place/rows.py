"""A place's figures as sparse rows on its account vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from concilia.estimate.joint.level_tables import POPULATION, LevelTable
from concilia.estimate.joint.place.vector import BIRTHS, ENDS, AccountVector
from concilia.estimate.observed import TERMS_OF
from concilia.model.axes import Flags, Floats, Ints, ratio
from concilia.model.dates import lines_between, year_of


@dataclass(frozen=True, eq=False)
class Cover:
    """Which cells some figures sum. ``sums`` is on a population, for a census, and else on the vector.

    By figure: its middle ``age``, the ``first_age`` and ``last_age``, its ``sex`` or -1, and its middle
    ``year``. A ``single`` figure is of one year, sex and age.
    """

    sums: sparse.csr_array
    age: Floats
    first_age: Floats
    last_age: Floats
    sex: Ints
    year: Floats
    one_year: Flags
    single: Flags
    has_ages: bool


@dataclass(frozen=True, eq=False)
class Rows:
    """The ``figures`` of a ``table`` that one place has a part in."""

    table: LevelTable
    figures: Ints
    cover: Cover
    matrix: sparse.csr_array
    share: Floats

    @property
    def values(self) -> Floats:
        """A shared figure goes by the places' sizes."""
        return self.table.values[self.figures] * self.share

    @property
    def is_shared(self) -> Flags:
        return self.table.sharers[self.figures] > 1

    @property
    def exact(self) -> Flags:
        return self.table.sd[self.figures] == 0


@dataclass(eq=False)
class RowMaker:
    """Places whose tables are laid out alike share their matrices."""

    vector: AccountVector
    _covers: dict[tuple[object, ...], Cover] = field(default_factory=dict)
    _matrices: dict[tuple[Cover, float], sparse.csr_array] = field(default_factory=dict)

    def rows(self, tables: Sequence[LevelTable], place: int, x: Floats) -> list[Rows]:
        """``x`` is near the place's account: a date beyond its ends goes by its own growth."""
        made = []
        for table in tables:
            index = table.index[place]
            if not len(figures := np.unique(index[index >= 0])):
                continue
            local = np.where(index >= 0, np.searchsorted(figures, index), -1)
            if (key := (table.number, table.event, local.tobytes())) not in self._covers:
                self._covers[key] = self._cover(table, np.append(local, -1)[table.column], len(figures))
            cover = self._covers[key]
            matrix = self._on_date(cover, table.position, x) if table.event == POPULATION else cover.sums
            made.append(Rows(table, figures, cover, matrix, table.sizes[place] / table.weight[figures]))
        return made

    def _on_date(self, cover: Cover, position: float, x: Floats) -> sparse.csr_array:
        if (matrix := self._matrices.get((cover, position))) is None:
            matrix = cover.sums @ on_date(self.vector, position, x)
            if 0 <= position <= self.vector.years:
                self._matrices[cover, position] = matrix
        return matrix

    def _cover(self, table: LevelTable, figure: Ints, count: int) -> Cover:
        bands, axes = self.vector.bands, self.vector.axes
        cells = np.flatnonzero(figure >= 0)
        row = figure.ravel()[cells]
        if table.event == POPULATION:
            sex, age = np.divmod(cells, len(axes.ages))
            sums = sparse.csr_array((np.ones(len(cells)), (row, cells)), (count, figure.size))
            year, age = 0 * cells, age * 1.0
        else:
            year, band = np.divmod(cells, figure.shape[1])
            sex, age = bands.sex(table.event)[band], bands.mean_age(table.event)[band]
            sums = event_sums(self.vector, table.event, figure, count)
        (first, last), (first_sex, last_sex), (first_year, last_year) = (
            _extremes(row, each, count) for each in (age, sex, year)
        )
        has_ages = bool(np.ptp(first) > 0 or last.max() - first.min() < 0.8 * axes.max_age)
        single = (first_sex == last_sex) & (first_year == last_year) & (last - first < 1)
        middle = np.where(last >= axes.max_age, np.minimum(first + 2, axes.max_age), (first + last) / 2)
        sexes = np.where(first_sex == last_sex, first_sex, -1).astype(np.intp)
        births_alone = table.event == BIRTHS and bands.count(BIRTHS) == len(axes.sexes)
        return Cover(
            sums,
            middle,
            first,
            last,
            sexes,
            (first_year + last_year) / 2,
            first_year == last_year,
            single,
            has_ages and not births_alone,
        )


def _extremes(row: Ints, values: np.ndarray, count: int) -> tuple[Floats, Floats]:
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, row, values)
    np.maximum.at(high, row, values)
    return low, high


def event_sums(vector: AccountVector, event: str, figure: Ints, count: int) -> sparse.csr_array:
    """``figure[year, band]`` is the row that each of an event's cells counts in, or -1."""
    cells = np.flatnonzero(figure >= 0)
    sums = sparse.csr_array((count, vector.size))
    for stream in vector.streams:
        if sign := TERMS_OF.get(event, {event: 1.0}).get(next(iter(stream.events))):
            entries = (figure.ravel()[cells], vector.slices[stream.name].start + cells)
            sums = sums + sparse.csr_array((np.full(len(cells), float(sign)), entries), sums.shape)
    return sums


def on_date(vector: AccountVector, position: float, x: Floats) -> sparse.csr_array:
    """``[sex and age, entry]``: the population on a date."""
    year, fraction = year_of(position, vector.years)
    lines = lines_between(vector.starts(x)[year], vector.view(x, ENDS)[year], fraction)
    size = lines.on_start.shape[1]
    of_year = slice(year * size, (year + 1) * size)
    return lines.on_start @ vector.to_starts[of_year] + lines.on_end @ vector.to_ends[of_year]


def stacked(matrices: Sequence[sparse.csr_array], width: int) -> sparse.csr_array:
    return sparse.vstack([sparse.csr_array((0, width)), *matrices], format="csr")


def joined_values(parts: Sequence[np.ndarray], kind: type = float) -> np.ndarray:
    return np.concatenate([np.zeros(0, kind), *parts])


def shared_out(sums: sparse.csr_array, totals: Floats, weights: Floats) -> Floats:
    """Each row's total over its own entries, by their weights. Rows have no entry in common."""
    return weights * (sums.T @ ratio(totals, abs(sums) @ weights))
