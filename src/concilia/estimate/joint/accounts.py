"""From the regions' vectors to an account's cells, and the levels of its factors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.place.expected import gross_events
from concilia.estimate.joint.place.vector import BIRTHS, FIRST
from concilia.estimate.outside import inside_rates
from concilia.model.account import EVENTS, Year, without_rounding
from concilia.model.axes import Floats, Ints, ratio, with_newborn
from concilia.model.geography import sums_of_rows
from concilia.model.rates import COMPONENT_OF, Factor, Factors, Rates
from concilia.model.routes import band_sums


@dataclass(frozen=True, eq=False)
class LevelEvents:
    """A level's events as ``[place, year, band]``: as ``estimated``, and as the schedules expect."""

    descent: Descent
    level: int

    @cached_property
    def expected(self) -> dict[str, Floats]:
        hierarchy = self.descent.hierarchy
        vector = hierarchy.settings[self.level].vector
        starts = np.maximum(vector.starts(self.descent.x[self.level]), 0.0)
        return hierarchy.expected[self.level].events(vector, starts)

    @cached_property
    def estimated(self) -> dict[str, Floats]:
        descent, hierarchy = self.descent, self.descent.hierarchy
        events = gross_events(hierarchy.settings[self.level].vector, descent.x[self.level], self.expected)
        if (
            self.level < hierarchy.moves_level
            and "net_internal" in hierarchy.settings[self.level].vector.slices
        ):
            above = LevelEvents(descent, self.level + 1).estimated
            return events | _possible_moves(
                events, above, hierarchy.study.geography.levels[self.level].parent
            )
        return events | (
            descent.routed.moves if descent.routed and self.level == hierarchy.moves_level else {}
        )

    def moves_by_cohort(self) -> list[dict[str, Floats]]:
        """By year, ``[place, sex, cohort]``."""
        bands = self.descent.hierarchy.bands
        return [
            {
                event: band_sums(self.estimated[event][:, year], bands.cohort).reshape(
                    -1, *bands.axes.cohorts[1:]
                )
                for event in ("moves_in", "moves_out")
            }
            for year in range(self.descent.hierarchy.years)
        ]


def _possible_moves(
    events: Mapping[str, Floats], above: Mapping[str, Floats], parent: Ints
) -> dict[str, Floats]:
    """Assumed gross moves that some flows can give, with the same nets.

    Siblings have at least their parent's moves, and none has more of the rest than the others can match.
    """
    arriving, leaving = events["moves_in"], events["moves_out"]
    parents = int(parent.max()) + 1
    came, went = (above.get(event, np.zeros((parents, 1, 1))) for event in ("moves_in", "moves_out"))
    shares = (weights := arriving + leaving + 1e-9) / sums_of_rows(parent, weights, parents)[parent]
    within = (sums_of_rows(parent, leaving, parents) - went)[parent]
    more, within = shares * np.maximum(-within, 0.0), np.maximum(within, 0.0)

    def excess(part: Floats | float) -> Floats:
        """If it has this part of the parent's moves."""
        coming, going = (
            np.maximum(gross + more - part * crossing[parent], 0.0)
            for gross, crossing in ((arriving, came), (leaving, went))
        )
        return np.clip(coming + going - within, 0.0, np.minimum(coming, going))

    # At the very limit, all its siblings' flows across the border would have to be zero.
    change = more - np.maximum(excess(1.0), np.minimum(excess(shares), within / 2))
    return {"moves_in": arriving + change, "moves_out": leaving + change}


def rates_of(descent: Descent) -> list[Rates]:
    regions = len(descent.hierarchy.study.axes.regions)
    return [inside_rates(each.rates, regions) for each in descent.hierarchy.projection]


def years_of(descent: Descent, events: Mapping[str, Floats]) -> list[Year]:
    """Each band's events are shared among its cells as the schedules share them."""
    hierarchy, years = descent.hierarchy, []
    axes, bands = hierarchy.study.axes, hierarchy.bands
    population = without_rounding(hierarchy.settings[0].vector.view(descent.x[0], FIRST))
    for index, rates in enumerate(rates_of(descent)):
        cells = dict.fromkeys(EVENTS, np.broadcast_to(0.0, axes.cells))
        for event, by_band in events.items():
            weights = np.broadcast_to(
                _weights(event, rates, population) + 1e-30 * axes.time_lived, axes.cells
            )
            band = bands.of(event)
            cells[event] = weights * ratio(by_band[:, index], band_sums(weights, band))[:, band]
        flows = descent.routed.flows[index] if descent.routed else None
        years.append(
            Year(with_newborn(population, cells[BIRTHS].sum(axis=(2, 3))), cells, None, given_flows=flows)
        )
        population = years[-1].closing
    return years


def _weights(event: str, rates: Rates, population: Floats) -> Floats:
    if event == BIRTHS:
        return rates.fertility * (with_newborn(population)[:, :1, None, :] + 1e-9)
    if event == "immigration":
        return rates.immigration * (with_newborn(population)[:, :, None, :] + 1) + rates.immigrants
    return rates.per_person(event) if event in COMPONENT_OF else np.zeros(1)


def levels_of(events: LevelEvents) -> list[Factors]:
    """Each year's factors by region: its events over those expected."""
    study = events.descent.hierarchy.study
    band, levels = np.zeros(study.axes.columns, np.intp), {}
    for event in (each for each in events.estimated if each in COMPONENT_OF):
        freedom, expected = study.freedom[COMPONENT_OF[event]], events.expected[event].sum(axis=-1)
        level = ratio(
            events.estimated[event].sum(axis=-1), np.where(expected > 1e-6, expected, 0.0), freedom.resting
        )
        # A level that is held at a bound comes back from persons a hair to either side of it.
        for bound in (freedom.low, freedom.high):
            level = np.where(np.abs(level - bound) * np.maximum(expected, 1) < 1e-3, bound, level)
        levels[COMPONENT_OF[event]] = np.ones_like(level) if freedom.fixed else level
    return [
        {name: Factor(level[:, year, None], band) for name, level in levels.items()}
        for year in range(events.descent.hierarchy.years)
    ]
