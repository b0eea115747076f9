"""The account: populations, and the events between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from concilia.model.axes import Axes, Floats, by_age_at_end, by_cohort
from concilia.model.flows import Flows, RoutedFlows
from concilia.model.routes import Routes

EVENTS = ("births", "deaths", "immigration", "emigration", "moves_in", "moves_out")

#: What each event does to its cohort. Births are no change: they are the newborn cohort's start.
SIGNS = {"deaths": -1.0, "immigration": 1.0, "emigration": -1.0, "moves_in": 1.0, "moves_out": -1.0}

#: Signed changes that only some accounts have: what is no birth, death or move, and the error of closure.
ADJUSTMENTS = ("other", "closure")

#: In persons. An emptied cohort comes out this far either side of zero, by floating point alone.
ROUNDING = 1e-5


def without_rounding(counts: Floats) -> Floats:
    """Zero for what floating point left just below it. Anything lower stays, to be found and refused."""
    return counts if counts.min() >= 0 else np.where((counts < 0) & (counts > -ROUNDING), 0.0, counts)


@dataclass(frozen=True, eq=False)
class Year:
    """One year: its cohorts at the ``start`` (births for the newborn), and its ``events`` in cells.

    ``routes`` say where ``moves_out`` went: in proportion to their shares. Where those cannot tell, as for
    moves from outside, ``given_flows`` do.
    """

    start: Floats
    events: Mapping[str, Floats]
    routes: Routes | None
    given_flows: Flows | None = field(default=None, kw_only=True)

    @property
    def flows(self) -> Flows | None:
        return self.given_flows if self.routes is None else RoutedFlows(self.routes, self.events["moves_out"])

    @property
    def change(self) -> Floats:
        """What each cohort gains, less what it loses."""
        events = self.events
        gains: Floats = events["immigration"] + events["moves_in"]
        for name in (each for each in ADJUSTMENTS if each in events):
            gains = gains + events[name]
        return by_cohort(gains - events["deaths"] - events["emigration"] - events["moves_out"])

    @cached_property
    def end(self) -> Floats:
        """The cohorts at the year's end."""
        return without_rounding(self.start + self.change)

    @property
    def opening(self) -> Floats:
        """The population on the year's first day."""
        return self.start[..., 1:]

    @property
    def closing(self) -> Floats:
        """The population on the next year's first day."""
        return by_age_at_end(self.end)

    @property
    def exposure(self) -> Floats:
        return exposure_between(self.start, self.end)


def exposure_between(start: Floats, end: Floats) -> Floats:
    """Person-years in cells, with each cohort's size going in a straight line through the year.

    The newborn come in evenly, and most who die do so within days: their end is the better guide.
    """
    exposure = np.stack([start / 3 + end / 6, start / 6 + end / 3], axis=-2)
    exposure[..., 0, 0] = 0.0
    return exposure


@dataclass(frozen=True, eq=False)
class Account:
    """Consecutive years, each starting where the last one ended."""

    axes: Axes
    years: Sequence[Year]

    @cached_property
    def population(self) -> Floats:
        """``[year, region, sex, age]``, with the year after the last."""
        return np.stack([*(year.opening for year in self.years), self.years[-1].closing])
