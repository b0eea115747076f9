"""The quantities that a script names, as rows on the regions' accounts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.place.limits import expected_sums
from concilia.estimate.joint.place.rows import event_sums, stacked
from concilia.estimate.joint.place.surveys import cells_of, indicator_row
from concilia.estimate.joint.place.vector import ENDS, AccountVector
from concilia.estimate.terms import Quantity
from concilia.model.axes import Flags, Floats, Ints, ratio
from concilia.model.indicator_slopes import event_of, slopes
from concilia.model.rates import EVENT_OF

#: A value, a row for each region that it covers, and the persons on those rows in one unit of the value.
Linear = tuple[float, dict[int, sparse.csr_array], float]


def linear_quantity(descent: Descent, year: int, quantity: Quantity) -> Linear:
    if quantity.kind == "indicator":
        return linear_indicator(descent, quantity.name, [year], quantity.units, quantity.sexes)
    return (_factor if quantity.kind == "factor" else _count)(descent, year, quantity)


def as_arrays(
    descent: Descent, quantities: Sequence[Linear]
) -> tuple[Floats, list[sparse.csr_array], Floats]:
    """Their values; for each region, ``[quantity, entry]`` in persons; and the persons in each one's unit."""
    size = descent.hierarchy.settings[0].vector.size
    values, rows, persons = zip(*quantities, strict=True)
    nothing = sparse.csr_array((1, size))
    by_region = [
        stacked([each.get(region, nothing) for each in rows], size) for region in range(len(descent.x[0]))
    ]
    return np.array(values), by_region, np.array(persons)


def _chosen(vector: AccountVector, event: str, year: int, quantity: Quantity) -> Ints:
    figure = np.full((vector.years, vector.bands.count(event)), -1)
    figure[year, vector.bands.per_band(event, quantity.columns)] = 0
    return figure


def _count(descent: Descent, year: int, quantity: Quantity) -> Linear:
    vector, regions = descent.hierarchy.settings[0].vector, np.flatnonzero(quantity.units)
    if quantity.kind == "population":
        chosen = np.zeros(vector.size)
        vector.view(chosen, ENDS)[year] = quantity.columns[:, -1]
        row = sparse.csr_array(chosen[None])
    else:
        row = event_sums(vector, quantity.name, _chosen(vector, quantity.name, year, quantity), 1)
    return float((row @ descent.x[0][regions].sum(axis=0))[0]), dict.fromkeys(regions.tolist(), row), 1.0


def _factor(descent: Descent, year: int, quantity: Quantity) -> Linear:
    """Events over expected events, which follow the people."""
    hierarchy, x, event = descent.hierarchy, descent.x[0], EVENT_OF[quantity.name]
    vector, regions = hierarchy.settings[0].vector, np.flatnonzero(quantity.units).tolist()
    if event not in vector.slices:
        return hierarchy.study.freedom[quantity.name].resting, {}, 1.0
    figure = _chosen(vector, event, year, quantity)
    events = event_sums(vector, event, figure, 1)
    following = {n: expected_sums(vector, hierarchy.expected[0].of(n), event, figure, 1) for n in regions}
    expected = sum(float((matrix @ x[n] + constant)[0]) for n, (matrix, constant) in following.items())
    factor = float(ratio((events @ x[regions].sum(axis=0))[0], np.array(expected), 1.0))
    return (
        factor,
        {n: events - factor * matrix for n, (matrix, _constant) in following.items()},
        max(expected, 1e-9),
    )


def linear_indicator(
    descent: Descent, name: str, years: Sequence[int], regions: Flags, sexes: Flags
) -> Linear:
    """Its mean over these years."""
    hierarchy, x = descent.hierarchy, descent.x[0]
    vector, shares = hierarchy.settings[0].vector, hierarchy.study.schedules.sex_shares
    expected = {n: hierarchy.expected[0].of(n) for n in np.flatnonzero(regions).tolist()}
    value, persons, rows = 0.0, 1.0, {n: np.zeros(vector.size) for n in expected}
    for year in years:
        events, exposure = np.sum(
            [cells_of(vector, schedules, x[n], name, year) for n, schedules in expected.items()], axis=0
        )
        linear = slopes(name, vector.axes, events, exposure, sexes, shares)
        value += linear.value / len(years)
        for n, row in rows.items():
            row += indicator_row(vector, expected[n], x[n], name, year, linear) / len(years)
    if steepest := max(np.abs(vector.view(row, event_of(name))).max() for row in rows.values()):
        persons = 1 / steepest
    return value, {n: sparse.csr_array(persons * row[None]) for n, row in rows.items()}, persons
