"""Which cells share a factor, and how a year's totals depend on the factors.

Cells of a component that fall under the same rows form a *class*, with one variable. The work is done on
bands of columns that no row tells apart, so national totals cost no more than regions times one band.

    events[cell] = expected[cell] * offset[cell] * k[class of cell]        totals = incidence @ events

A flow between regions has one such factor for its origin and one for its destination.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.estimate.event_sums import Part, Sums
from concilia.estimate.observed import Selection
from concilia.estimate.study import Freedom
from concilia.model.axes import Axes, Flags, Floats, Ints, ratio, sums_by
from concilia.model.rates import COMPONENTS, EVENT_OF, Factor, Factors
from concilia.model.routes import Pairs, Routes, band_sums, common_bands

MOVES = ("moves_out", "moves_in")


@dataclass(frozen=True, eq=False)
class Grid:
    """The ``[unit, band]`` cells of one event. For moves, the units are the ``pairs``."""

    band: Ints
    units: int
    pairs: Pairs | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.units, int(self.band.max()) + 1

    def take(self, values: np.ndarray, band: Ints, units: int) -> np.ndarray:
        """``values[unit, its own band]`` in this grid's finer bands."""
        coarse_band = np.empty(self.shape[1], np.intp)
        coarse_band[self.band.ravel()] = band.ravel()
        return np.broadcast_to(values[:, coarse_band], (units, self.shape[1]))

    def on_pairs(self, values: np.ndarray, event: str, by_pair: bool) -> np.ndarray:
        """A region's values on the pairs that start there, or that end there for ``moves_in``."""
        if self.pairs is None or by_pair:
            return values
        return values[self.pairs.destination if event == "moves_in" else self.pairs.origin]

    def index(self, part: Part, regions: int) -> Ints:
        """The row of each of this grid's cells."""
        selection = part.selection
        index = self.take(selection.index, selection.band, self.units if selection.by_pair else regions)
        return self.on_pairs(index, part.event, selection.by_pair)


def group_of(event: str) -> str:
    return "moves" if event in MOVES else event


def grids_for(axes: Axes, routes: Routes | None, bands: Sequence[tuple[str, Ints]]) -> dict[str, Grid]:
    """By group of events, the coarsest grid that has all these (event, band)."""
    band_of = {group: np.zeros(axes.columns, np.intp) for group in map(group_of, EVENT_OF.values())}
    if routes is not None:
        band_of["moves"] = routes.band
    for event, band in bands:
        if band.any():
            band_of[group_of(event)] = common_bands(band_of[group_of(event)], band)[0]
    moves = band_of.pop("moves")
    grids = {group: Grid(band, len(axes.regions)) for group, band in band_of.items()}
    return grids if routes is None else grids | {"moves": Grid(moves, len(routes.pairs), routes.pairs)}


def incidence(blocks: Sequence[Sums], group: str, grid: Grid, regions: int) -> sparse.csr_array:
    """``[row, grid cell]``: the sign with which each cell of a group counts in the stacked rows."""
    rows, cells, signs = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    first = 0
    for block in blocks:
        for part in block.parts:
            if group_of(part.event) == group:
                index = grid.index(part, regions).ravel()
                cells.append(np.flatnonzero(index >= 0))
                rows.append(first + index[cells[-1]])
                signs.append(np.full(len(cells[-1]), float(part.sign)))
        first += block.size
    entries = (np.concatenate(signs), (np.concatenate(rows), np.concatenate(cells)))
    matrix = sparse.csr_array(entries, shape=(first, grid.shape[0] * grid.shape[1]))
    matrix.eliminate_zeros()  # a move within a row's own regions
    return matrix


def expected_on(grid: Grid, group: str, expected: Mapping[str, Floats], routes: Routes | None) -> Floats:
    """The events of each grid cell at factors of 1. ``routes`` are the schedule's."""
    if grid.pairs is None or routes is None:
        return band_sums(expected[group], grid.band)
    leavers = band_sums(expected["moves_out"], grid.band)[grid.pairs.origin]
    return leavers * grid.take(routes.shares, routes.band, grid.units)


@dataclass(frozen=True, eq=False)
class Classes:
    """One component's factors on its ``grid``: ``offset`` times the variable of each cell's class.

    The offset is 1 under a total, and elsewhere the factor kept from the last year. ``label`` is -1 where a
    cell has no variable. A ``family`` is a class before it was split to keep a cohort from going below zero.
    """

    component: str
    grid: Grid
    by_pair: bool
    offset: Floats
    label: Ints
    family: Ints
    registered: Flags
    scripted: Flags
    constrained: Flags

    @property
    def count(self) -> int:
        return int(self.label.max()) + 1

    def factor(self, variables: Floats) -> Factor:
        values = self.offset * np.append(variables, 1.0)[self.label]
        return Factor(values, self.grid.band, self.by_pair)

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        return self.grid.on_pairs(values, self.component, self.by_pair)

    def present(self, factor: Factor | None) -> Floats:
        """Any factor of this component, on its cells."""
        if factor is None:
            return np.ones(self.label.shape)
        units = self.grid.units if factor.by_pair or self.grid.pairs is None else self.grid.pairs.regions
        values = self.grid.take(factor.values, factor.band, units)
        return self.grid.on_pairs(values, self.component, factor.by_pair) if self.by_pair else values

    def by_unit(self, values: Floats) -> Floats:
        """Values on the grid, summed to this component's units."""
        if (pairs := self.grid.pairs) is None or self.by_pair:
            return values
        return (pairs.arriving if self.component == "moves_in" else pairs.leaving) @ values

    def class_sums(self, values: Floats) -> Floats:
        return sums_by(self.label, values, self.count)

    def index(self, selection: Selection) -> Ints:
        """The row of each of this component's cells."""
        return _index(self.grid, self.by_pair, len(self.label), self.component, selection)


def _index(grid: Grid, by_pair: bool, units: int, event: str, selection: Selection) -> Ints:
    if by_pair and grid.pairs is not None:
        return grid.index(Part(event, 1, selection), grid.pairs.regions)
    return grid.take(selection.index, selection.band, units)


def _combine(keys: Sequence[Ints], start: Ints) -> Ints:
    """One label for each combination of keys."""
    label = start
    for key in keys:
        label = np.unique(label * (int(key.max()) + 2) + key + 1, return_inverse=True)[1].reshape(start.shape)
    return label


def classes_for(
    component: str,
    grid: Grid,
    regions: int,
    freedom: Freedom,
    kept: Factor | None,
    blocks: tuple[Sequence[Sums], Sequence[Sums], Sequence[Sums]],
) -> Classes:
    """``blocks`` are the registered totals, a script's quantities, and the constraints on cohorts."""
    event = EVENT_OF[component]
    parts = [[part for block in kind for part in block.parts if part.event == event] for kind in blocks]
    by_pair = any(part.selection.by_pair for kind in parts for part in kind) or bool(kept and kept.by_pair)
    shape = (grid.units if by_pair else regions, grid.shape[1])
    keys = [[_index(grid, by_pair, shape[0], event, part.selection) for part in kind] for kind in parts]
    registered, scripted, constrained = (
        np.any([key >= 0 for key in kind], axis=0) if kind else np.zeros(shape, bool) for kind in keys
    )
    family = _combine([*keys[0], *keys[1]], np.zeros(shape, np.intp))
    free = (registered | scripted | constrained) & (not freedom.fixed)
    label = np.full(shape, -1)
    label[free] = np.unique(_combine(keys[2], family)[free], return_inverse=True)[1]
    classes = Classes(
        component, grid, by_pair, np.ones(shape), label, family, registered, scripted, constrained
    )
    classes.offset[...] = np.where(registered, 1.0, classes.present(kept) if kept else freedom.resting)
    return classes


class FactorPartition:
    """The classes of every component for some rows, and the rows' linear form in their variables."""

    def __init__(
        self,
        axes: Axes,
        routes: Routes | None,
        freedom: Mapping[str, Freedom],
        kept: Factors,
        totals: Sequence[Sums],
        quantities: Sequence[Sums],
        constraints: Sequence[Sums],
    ) -> None:
        blocks, regions = [*totals, *constraints, *quantities], len(axes.regions)
        bands = [(part.event, part.selection.band) for block in blocks for part in block.parts]
        self.grids = grids_for(
            axes, routes, bands + [(EVENT_OF[name], each.band) for name, each in kept.items()]
        )
        self.classes = {
            name: classes_for(
                name, grid, regions, freedom[name], kept.get(name), (totals, quantities, constraints)
            )
            for name in COMPONENTS
            if (grid := self.grids.get(group_of(EVENT_OF[name])))
        }
        self._incidence = {
            group: incidence(blocks, group, grid, regions) for group, grid in self.grids.items()
        }

    def expected(self, expected: Mapping[str, Floats], routes: Routes | None) -> dict[str, Floats]:
        """By component, the events of its grid at factors of 1."""
        by_group = {group: expected_on(grid, group, expected, routes) for group, grid in self.grids.items()}
        return {name: by_group[group_of(EVENT_OF[name])] for name in self.classes}

    def linear_form(
        self, expected: Mapping[str, Floats], factors: Factors
    ) -> tuple[sparse.csr_array, Floats]:
        """The matrix and offset that give each row's change from these factors to the variables' own.

        Exposures are held, so only moves are not linear: a flow has a factor at each end.
        """
        blocks, offset = [], 0.0
        for name, classes in self.classes.items():
            slope = expected[name]
            if name in MOVES:
                other = self.classes[MOVES[1 - MOVES.index(name)]]
                slope = slope * other.on_grid(other.present(factors.get(other.component)))
            label = classes.on_grid(classes.label).ravel()
            cells = np.flatnonzero(label >= 0)
            entries = ((slope * classes.on_grid(classes.offset)).ravel()[cells], (cells, label[cells]))
            rows = self._incidence[group_of(EVENT_OF[name])]
            blocks.append(rows @ sparse.csr_array(entries, shape=(len(label), classes.count)))
            unmoved = np.where(classes.label >= 0, 0.0, classes.offset) - classes.present(factors.get(name))
            offset = offset + rows @ (slope * classes.on_grid(unmoved)).ravel()
        return sparse.hstack(blocks, format="csr"), np.asarray(offset)

    def split(self, variables: np.ndarray) -> dict[str, np.ndarray]:
        ends = np.cumsum([classes.count for classes in self.classes.values()])
        return dict(zip(self.classes, np.split(variables, ends[:-1]), strict=True))

    def factors(self, variables: Floats) -> Factors:
        return {name: self.classes[name].factor(values) for name, values in self.split(variables).items()}

    def mean_factor(self, component: str, selection: Selection, expected: Floats) -> tuple[Floats, float]:
        """A component's factor over some cells, weighted by expected events: its row, and a constant."""
        classes = self.classes[component]
        chosen = classes.index(selection) >= 0
        weights = classes.by_unit(expected) * chosen
        weights = ratio(weights, weights.sum(), chosen / max(chosen.sum(), 1)) * classes.offset
        row = [
            classes.class_sums(weights) if each is classes else np.zeros(each.count)
            for each in self.classes.values()
        ]
        return np.concatenate(row), float(weights[classes.label < 0].sum())
