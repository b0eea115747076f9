"""What is believed of each factor beforehand, and how far it may go::

    k ~ Normal(1, spread^2 W / w),    low <= offset * k <= high

w events are expected under the factor, and W in its whole component, or in all migration together.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from concilia.estimate.checks.conflicts import bound_line
from concilia.estimate.study import Freedom
from concilia.estimate.yearly.factor_classes import Classes, FactorPartition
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
    partition: FactorPartition,
    expected: Mapping[str, Floats],
    freedom: Mapping[str, Freedom],
    direction: int,
) -> Variables:
    """Those of every component, in the partition's order."""
    migration = sum(float(expected[name].sum()) for name in _MIGRATION if name in expected)
    parts = []
    for name, classes in partition.classes.items():
        events = np.maximum(classes.by_unit(expected[name]), 0.0) * classes.offset
        weight = classes.class_sums(events)
        family = float(expected[name].sum()) if name in ("mortality", "fertility") else migration
        sd = freedom[name].spread * np.sqrt(ratio(family, np.where(weight > 1e-14 * family, weight, 0), 1.0))
        low, high = _bounds(classes, freedom[name])
        if classes.constrained.any():
            high = np.clip(_most_in_constrained(classes, direction), low, high)
        parts.append((sd, low, high))
    return Variables(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _bounds(classes: Classes, freedom: Freedom) -> tuple[Floats, Floats]:
    low, high = np.zeros(classes.count), np.full(classes.count, np.inf)
    if freedom.bounded:
        cells = (classes.label >= 0) & (classes.offset > 0)
        np.maximum.at(low, classes.label[cells], freedom.low / classes.offset[cells])
        np.minimum.at(high, classes.label[cells], freedom.high / classes.offset[cells])
    return low, high


def _most_in_constrained(classes: Classes, direction: int) -> Floats:
    """Under no total, a constrained cohort's factor may only fall if it drains it, and else may double.

    Going backward it is free to rise, as nothing else explains the arrivals who were not counted.
    """
    asked = classes.class_sums((classes.registered | classes.scripted) * 1.0) > 0
    supplies = direction * SIGNS.get(EVENT_OF[classes.component], 1.0) > 0
    return np.where(asked, np.inf, (2.0 if direction > 0 else np.inf) if supplies else 1.0)


def family_factor(classes: Classes, events: Floats, factor: Floats) -> Floats:
    """For each cell, the mean factor of the unconstrained cells under the same totals, or NaN."""
    weights, family = (events * ~classes.constrained).ravel(), classes.family.ravel()
    return ratio(sums_by(family, weights * factor.ravel()), sums_by(family, weights), np.nan)[classes.family]


def lasting_factors(partition: FactorPartition, expected: Mapping[str, Floats], factors: Factors) -> Factors:
    """The factors that a later year keeps: without what single cohorts needed in this one."""
    lasting = {}
    for name, classes in partition.classes.items():
        values = classes.present(factors.get(name))
        if classes.constrained.any():
            usual = family_factor(classes, classes.by_unit(expected[name]), values)
            values = np.where(classes.constrained & classes.registered & np.isfinite(usual), usual, values)
            values = np.where(
                classes.constrained & ~classes.registered & ~classes.scripted, classes.offset, values
            )
        lasting[name] = Factor(values, classes.grid.band, classes.by_pair)
    return simplified(lasting)


def simplified(factors: Factors) -> Factors:
    """The same factors on the fewest bands and units, without those that are 1 throughout."""
    simplest = {}
    for name, factor in factors.items():
        if (factor.values == 1).all():
            continue
        key = np.round(factor.values, 11)
        seen: dict[bytes, int] = {}
        first = np.array([seen.setdefault(column.tobytes(), band) for band, column in enumerate(key.T)])
        kept, band = np.unique(first, return_inverse=True)
        shared = bool((key == key[0]).all())
        values = factor.values[:1, kept] if shared else factor.values[:, kept]
        simplest[name] = Factor(
            np.ascontiguousarray(values), band[factor.band], factor.by_pair and not shared
        )
    return simplest


def cohorts_with_own_factors(factors: Factors, lasting: Factors, axes: Axes) -> Flags:
    """The cohorts whose own factors differ from those that last."""
    differs = np.zeros(axes.cells, bool)
    for name, factor in factors.items():
        if not factor.by_pair and name != "fertility":
            differs |= ~np.isclose(factor.cells(), lasting[name].cells() if name in lasting else 1.0)
    return differs[:, :, 0] | differs[:, :, 1]


def bound_lines(
    partition: FactorPartition,
    freedoms: Mapping[str, Freedom],
    problem: LeastChange,
    proof: Certificate,
    size: float,
) -> list[str]:
    """The user's bounds that a proof of conflict rests on, and how far each would have to move."""
    lines = []
    slopes = partition.split(np.abs(problem.matrix.T @ proof.weights))
    for upper, binding, bounds in (
        (True, proof.at_high, problem.high),
        (False, proof.at_low, problem.low),
    ):
        for (name, limits), at in zip(
            partition.split(bounds).items(), partition.split(binding).values(), strict=True
        ):
            freedom = freedoms[name]
            bound = freedom.high if upper else freedom.low
            if 0 < bound < np.inf and (users := at & np.isclose(limits, bound)).any():
                needed = bound + (1 if upper else -1) * size / slopes[name][users].sum()
                lines.append(bound_line(name, freedom, upper, needed))
    return lines
