"""What is observed or asked of the whole account, as sparse rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.estimate.event_sums import parts_of
from concilia.estimate.joint.space import Space, State
from concilia.estimate.observed import Census, Register, Selection
from concilia.estimate.terms import Quantity
from concilia.model.axes import Flags, Floats, Ints, by_age_at_end, ratio
from concilia.model.dates import cohort_lines, year_of
from concilia.model.rates import EVENT_OF

ON_START, ON_END = "cohorts at the start", "cohorts at the end"


def scaled_of(event: str) -> str:
    return f"scaled {event}"


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row is a sum over ``terms``: matrices on events, on `scaled_of` events, or on cohorts.

    ``region`` is the one whose cells a row touches, or -1 for several.
    """

    region: Ints
    terms: Mapping[str, sparse.csr_array]

    def __len__(self) -> int:
        return len(self.region)

    def measure(self, state: State) -> Floats:
        arrays = {ON_START: state.start, ON_END: state.end, **state.events}
        arrays |= {scaled_of(event): values for event, values in state.scaled.items()}
        return sum(
            (matrix @ arrays[name].ravel() for name, matrix in self.terms.items()), np.zeros(len(self))
        )

    def take(self, kept: Ints) -> Rows:
        return Rows(self.region[kept], {name: matrix[kept] for name, matrix in self.terms.items()})


def stack(parts: Sequence[Rows]) -> Rows:
    widths = {name: matrix.shape[1] for part in parts for name, matrix in part.terms.items()}
    terms = {
        name: sparse.vstack(
            [part.terms.get(name, sparse.csr_array((len(part), width))) for part in parts], format="csr"
        )
        for name, width in widths.items()
    }
    return Rows(np.concatenate([np.zeros(0, np.intp), *(part.region for part in parts)]), terms)


def _incidence(index: Ints, count: int, weights: Floats | float = 1.0) -> sparse.csr_array:
    """``[row, cell]`` from the row of each cell, or -1."""
    cells = np.flatnonzero(index >= 0)
    values = np.broadcast_to(weights, index.shape).ravel()[cells].astype(float)
    return sparse.csr_array((values, (index.ravel()[cells], cells)), (count, index.size))


def _index(space: Space, event: str, selections: Mapping[int, Selection]) -> Ints:
    index = np.full(space.shape(event), -1)
    for year, selection in selections.items():
        if year < space.years:
            index[year] = selection.index[:, space.per_band(event, selection.band)]
    return index


def _event_terms(
    space: Space, event: str, selections: Mapping[int, Selection], count: int
) -> dict[str, sparse.csr_array]:
    parts = [part for part in parts_of(event, next(iter(selections.values()))) if part.event in space.bands]
    return {part.event: _incidence(_index(space, part.event, selections), count, part.sign) for part in parts}


def register_rows(space: Space, register: Register) -> Rows:
    """Not for a table by origin and destination: the joint problem has no unknowns for single pairs."""
    return Rows(register.region, _event_terms(space, register.event, register.years, len(register.values)))


def census_rows(space: Space, census: Census, state: State) -> Rows:
    year, fraction = year_of(census.position, space.years)
    lines = cohort_lines(state.year(year), fraction)
    totals, size = _incidence(census.cells, len(census.values)), int(np.prod(space.axes.cohorts))
    into_year = sparse.eye_array(size, size * space.years, k=year * size, format="csr")
    terms = {ON_START: totals @ lines.on_start @ into_year, ON_END: totals @ lines.on_end @ into_year}
    return Rows(census.region, terms)


def cohort_rows(space: Space, chosen: Flags) -> Rows:
    """One for each chosen cohort at the end of a year."""
    index = np.where(chosen, np.cumsum(chosen).reshape(chosen.shape) - 1, -1)
    return Rows(np.nonzero(chosen)[1], {ON_END: _incidence(index, int(chosen.sum()))})


def level_rows(space: Space, event: str) -> Rows:
    """By year and region, the scaled events: a component's level times its base."""
    years, regions, _ = shape = space.shape(event)
    index = np.broadcast_to(np.arange(years * regions).reshape(years, regions, 1), shape)
    return Rows(np.tile(np.arange(regions), years), {scaled_of(event): _incidence(index, years * regions)})


def quantity_row(space: Space, year: int, quantity: Quantity, state: State) -> Rows:
    several = np.array([-1])
    if quantity.kind == "population":
        index = np.full(space.cohorts, -1)
        index[year][quantity.cohorts] = 0
        return Rows(several, {ON_END: _incidence(index, 1)})
    if quantity.kind == "events":
        return Rows(several, _event_terms(space, quantity.name, {year: quantity.selection}, 1))
    if (event := EVENT_OF[quantity.name]) not in space.bands:
        return Rows(several, {})
    index = _index(space, event, {year: quantity.selection})
    return Rows(
        several,
        {scaled_of(event): _incidence(index, 1, ratio(np.ones(1), state.base[event][index == 0].sum()))},
    )


def through_cohorts(
    space: Space, rows: Rows, rates: Mapping[str, Floats], kept: Floats, bearing: Sequence[Floats] = ()
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """What one more person does to the rows: at a start (the first, or as a birth), and at an end.

    ``rates`` are the events that a person at the start brings on, and ``kept`` is what is left of them at the
    end. ``bearing`` has each year's births for one more woman, ``[region, band, cohort]``. The effect is
    carried back from the last year, along each cohort and from children to their mothers.
    """
    size, cohorts = int(np.prod(space.axes.cohorts)), space.axes.max_age + 2
    nothing = sparse.csr_array((len(rows), size * space.years))
    on_start = rows.terms.get(ON_START, nothing)
    for event, rate in rates.items():
        if event in rows.terms:
            on_start = on_start + rows.terms[event] @ space.to_cohorts(event, rate)
    on_start, on_end = sparse.csc_array(on_start), sparse.csc_array(rows.terms.get(ON_END, nothing))
    next_cohort = 1 + by_age_at_end(np.eye(cohorts)).argmax(axis=1)
    following = (np.arange(0, size, cohorts)[:, None] + next_cohort).ravel()
    newborn = sparse.diags_array((np.arange(size) % cohorts == 0).astype(float))
    starts, ends, later = [], [], sparse.csc_array((len(rows), size))
    for year in reversed(range(space.years)):
        own = slice(year * size, (year + 1) * size)
        ends.append(on_end[:, own] + later[:, following])
        later = sparse.csc_array(on_start[:, own] + ends[-1] @ sparse.diags_array(kept[year].ravel()))
        if len(bearing):
            later = sparse.csc_array(later + _through_births(space, rows, later, year, bearing[year]))
        starts.append(sparse.csc_array(later @ newborn) if year else later)
    return sparse.hstack(starts[::-1], format="csc").tocsr(), sparse.hstack(ends[::-1], format="csc").tocsr()


def _through_births(
    space: Space, rows: Rows, on_start: sparse.csc_array, year: int, bearing: Floats
) -> sparse.csr_array:
    """What one more woman at a year's start does to the rows by her births in it."""
    regions, bands, _ = bearing.shape
    cells, size = regions * bands, on_start.shape[1]
    on_births = on_start[:, space.cohort_of["births"][:cells]]
    if "births" in rows.terms:
        on_births = on_births + rows.terms["births"][:, year * cells : (year + 1) * cells]
    region, band, cohort = np.nonzero(bearing)
    entries = (bearing[region, band, cohort], (region * bands + band, region * (size // regions) + cohort))
    return on_births @ sparse.csr_array(entries, (cells, size))
