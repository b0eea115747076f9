"""What is believed of each factor beforehand, and how far it may go."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from concilia.estimate.checks.conflicts import bound_line
from concilia.estimate.study import Freedom
from concilia.estimate.yearly.factor_classes import Classes, Layout
from concilia.model.account import SIGNS
from concilia.model.axes import Axes, Flags, Floats, ratio, sums_by
from concilia.model.rates import EVENT_OF, Factor, Factors
from concilia.solver.elastic import Certificate
from concilia.solver.problem import LeastChange

_MIGRATION = ("immigration", "emigration", "moves_out")


@dataclass(frozen=True, eq=False)
class Variables:
    """By variable: its standard deviation and its bounds."""

    sd: Floats
    low: Floats
    high: Floats


def variables_of(
    layout: Layout,
    expected: Mapping[str, Floats],
    freedom: Mapping[str, Freedom],
    direction: int,
) -> Variables:
    """The variance is spread^2 W / w: w events are expected under it, and W in all of its family."""
    migration = sum(float(expected[name].sum()) for name in _MIGRATION if name in expected)
    parts = []
    for name, classes in layout.classes.items():
        events = np.maximum(classes.own_units(expected[name]), 0.0) * classes.offset
        weight = classes.class_sums(events)
        family = float(expected[name].sum()) if name in ("mortality", "fertility") else migration
        sd = freedom[name].spread * np.sqrt(ratio(family, np.where(weight > 1e-14 * family, weight, 0), 1.0))
        low, high = _bounds(classes, freedom[name])
        if classes.guarded.any():
            high = np.clip(_most_in_guarded(classes, direction), low, high)
        parts.append((sd, low, high))
    return Variables(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _bounds(classes: Classes, freedom: Freedom) -> tuple[Floats, Floats]:
    low, high = np.zeros(classes.count), np.full(classes.count, np.inf)
    if freedom.bounded:
        cells = (classes.label >= 0) & (classes.offset > 0)
        np.maximum.at(low, classes.label[cells], freedom.low / classes.offset[cells])
        np.minimum.at(high, classes.label[cells], freedom.high / classes.offset[cells])
    return low, high


def _most_in_guarded(classes: Classes, direction: int) -> Floats:
    """Under no total, a guarded cohort's own factor gives way if it drains the cohort, and else may double.

    Going backward it is free to rise, as nothing else explains the arrivals who were not counted.
    """
    asked = classes.class_sums((classes.registered | classes.called) * 1.0) > 0
    supplies = direction * SIGNS.get(EVENT_OF[classes.component], 1.0) > 0
    return np.where(asked, np.inf, (2.0 if direction > 0 else np.inf) if supplies else 1.0)


def family_factor(classes: Classes, events: Floats, factor: Floats) -> Floats:
    """For each cell, the mean factor of the unguarded cells under the same totals; NaN if there are none."""
    weights, family = (events * ~classes.guarded).ravel(), classes.family.ravel()
    return ratio(sums_by(family, weights * factor.ravel()), sums_by(family, weights), np.nan)[classes.family]


def lasting_factors(layout: Layout, expected: Mapping[str, Floats], factors: Factors) -> Factors:
    """The factors that a later year keeps: without what single cohorts needed in this one."""
    lasting = {}
    for name, classes in layout.classes.items():
        values = classes.present(factors.get(name))
        if classes.guarded.any():
            usual = family_factor(classes, classes.own_units(expected[name]), values)
            values = np.where(classes.guarded & classes.registered & np.isfinite(usual), usual, values)
            values = np.where(classes.guarded & ~classes.registered & ~classes.called, classes.offset, values)
        lasting[name] = Factor(values, classes.grid.band, classes.by_pair)
    return simplified(lasting)


def simplified(factors: Factors) -> Factors:
    """The same factors on the fewest bands and units, without those that are 1 throughout."""
    found = {}
    for name, factor in factors.items():
        if (factor.values == 1).all():
            continue
        key = np.round(factor.values, 11)
        seen: dict[bytes, int] = {}
        first = np.array([seen.setdefault(column.tobytes(), band) for band, column in enumerate(key.T)])
        kept, band = np.unique(first, return_inverse=True)
        shared = bool((key == key[0]).all())
        values = factor.values[:1, kept] if shared else factor.values[:, kept]
        found[name] = Factor(np.ascontiguousarray(values), band[factor.band], factor.by_pair and not shared)
    return found


def gave_way(factors: Factors, lasting: Factors, axes: Axes) -> Flags:
    """The cohorts whose own factors differ from those that last."""
    differs = np.zeros(axes.cells, bool)
    for name, factor in factors.items():
        if not factor.by_pair and name != "fertility":
            differs |= ~np.isclose(factor.cells(), lasting[name].cells() if name in lasting else 1.0)
    return differs[:, :, 0] | differs[:, :, 1]


def bound_lines(
    layout: Layout, freedoms: Mapping[str, Freedom], problem: LeastChange, proof: Certificate, size: float
) -> list[str]:
    """The user's bounds that a proof of conflict rests on, and how far each would have to move."""
    lines = []
    pull = layout.split(np.abs(problem.matrix.T @ proof.weights))
    for upper, binding, bounds in (
        (True, proof.at_high, problem.high),
        (False, proof.at_low, problem.low),
    ):
        for (name, own), at in zip(layout.split(bounds).items(), layout.split(binding).values(), strict=True):
            freedom = freedoms[name]
            bound = freedom.high if upper else freedom.low
            if 0 < bound < np.inf and (users := at & np.isclose(own, bound)).any():
                needed = bound + (1 if upper else -1) * size / pull[name][users].sum()
                lines.append(bound_line(name, freedom, upper, needed))
    return lines
