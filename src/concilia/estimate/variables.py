"""What is believed of each factor beforehand, and how far it may go."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from concilia.estimate.layout import Classes, Layout
from concilia.estimate.study import Freedom
from concilia.model.account import SIGNS, Year
from concilia.model.axes import Floats, ratio
from concilia.model.rates import EVENT_OF, Factor, Factors
from concilia.model.routes import band_sums

_MIGRATION = ("immigration", "emigration", "moves_out")


@dataclass(frozen=True, eq=False)
class Variables:
    """By variable: its ``weight`` w in expected events, its standard deviation, and its bounds."""

    weight: Floats
    sd: Floats
    low: Floats
    high: Floats


def variables_of(
    layout: Layout,
    expected: Mapping[str, Floats],
    freedom: Mapping[str, Freedom],
    factors: Factors,
    year: Year,
    direction: int,
) -> Variables:
    """The variance is spread^2 W / w, where W is the expected total of births, deaths or all migration."""
    migration = sum(float(expected[name].sum()) for name in _MIGRATION if name in expected)
    parts = []
    for name, classes in layout.classes.items():
        events = np.maximum(classes.own_units(expected[name]), 0.0) * classes.offset
        weight = classes.class_sums(events)
        family = float(expected[name].sum()) if name in ("mortality", "fertility") else migration
        sd = freedom[name].spread * np.sqrt(
            ratio(np.float64(family), np.where(weight > 1e-14 * family, weight, 0), 1.0)
        )
        low, high = _bounds(classes, freedom[name])
        if classes.guarded.any():
            most = _most_in_guarded(classes, events, classes.present(factors.get(name)), year, direction)
            high = np.clip(most, low, high)
        parts.append((weight, sd, low, high))
    return Variables(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _bounds(classes: Classes, freedom: Freedom) -> tuple[Floats, Floats]:
    low, high = np.zeros(classes.count), np.full(classes.count, np.inf)
    if freedom.bounded:
        cells = (classes.label >= 0) & (classes.offset > 0)
        np.maximum.at(low, classes.label[cells], freedom.low / classes.offset[cells])
        np.minimum.at(high, classes.label[cells], freedom.high / classes.offset[cells])
    return low, high


def _most_in_guarded(classes: Classes, events: Floats, present: Floats, year: Year, direction: int) -> Floats:
    """A cohort that would go below zero has factors of its own. What drains it can give way freely.

    What supplies it may double, and add what chance would explain (three persons and three standard
    deviations of the cohort's events), but no more: an impossible figure must not be met by inventing people.
    Going forward, chance is allowed only under a total.
    """
    asked = classes.registered | classes.called
    if direction * SIGNS.get(EVENT_OF[classes.component], 1.0) < 0:
        return np.where(classes.class_sums(asked * 1.0) > 0, np.inf, 1.0)
    usual = np.where(asked, family_factor(classes, events, present), 1.0)
    limited = classes.guarded & np.isfinite(usual)
    gross = band_sums(np.abs(sum(year.events[event] for event in SIGNS)), classes.grid.band)
    gross = gross[classes.grid.pairs.origin] if classes.by_pair and classes.grid.pairs else gross
    chance = (3 + 3 * np.sqrt(classes.class_sums(gross))) * (
        (classes.class_sums(asked * 1.0) > 0) | (direction < 0)
    )
    most = ratio(
        2 * classes.class_sums(np.where(limited, usual, 0) * events) + chance, classes.class_sums(events), 1.0
    )
    return np.where(classes.class_sums(limited * 1.0) > 0, most, np.inf)


def family_factor(classes: Classes, events: Floats, factor: Floats) -> Floats:
    """For each cell, the mean factor of the unguarded cells under the same totals; NaN if there are none."""
    weights, family = (events * ~classes.guarded).ravel(), classes.family.ravel()
    return ratio(np.bincount(family, weights * factor.ravel()), np.bincount(family, weights), np.nan)[
        classes.family
    ]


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
        key = np.round(factor.values, 11)
        if (factor.values == 1).all():
            continue
        seen: dict[bytes, int] = {}
        first = np.array([seen.setdefault(column.tobytes(), band) for band, column in enumerate(key.T)])
        kept, band = np.unique(first, return_inverse=True)
        shared = bool((key == key[0]).all())
        values = factor.values[:1, kept] if shared else factor.values[:, kept]
        found[name] = Factor(np.ascontiguousarray(values), band[factor.band], factor.by_pair and not shared)
    return found
