"""Bounds on factors in the joint problem: they hold for each year's and region's level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.estimate.joint.model import Model
from concilia.estimate.joint.rows import Rows, level_rows, stack
from concilia.estimate.joint.space import State
from concilia.model.axes import Floats, ratio
from concilia.model.rates import COMPONENT_OF, Factor, Factors


@dataclass(frozen=True, eq=False)
class Limits:
    """One row for each year and region of the bounded ``events``, in that order."""

    model: Model
    events: list[str]
    rows: Rows

    def bounds(self, state: State) -> tuple[Floats, Floats]:
        """The least and the most for each row, in persons."""
        low, high = [np.zeros(0)], [np.zeros(0)]
        for event in self.events:
            freedom, base = (
                self.model.study.freedom[COMPONENT_OF[event]],
                state.base[event].sum(axis=-1).ravel(),
            )
            low.append(freedom.low * base)
            high.append(freedom.high * base if np.isfinite(freedom.high) else np.inf + base)
        return np.concatenate(low), np.concatenate(high)


def limits_for(model: Model) -> Limits:
    freedom = model.study.freedom
    events = [each for each in model.sources if each in COMPONENT_OF and freedom[COMPONENT_OF[each]].bounded]
    return Limits(model, events, stack([level_rows(model.space, event) for event in events]))


def levels(model: Model, state: State) -> list[Factors]:
    """Each year's factors by region: the mean over sexes and ages, weighted by expected events."""
    band, found = np.zeros(model.space.axes.columns, np.intp), {}
    for event, scaled in state.scaled.items():
        freedom = model.study.freedom[COMPONENT_OF[event]]
        level = ratio(
            scaled.sum(axis=-1, keepdims=True), state.base[event].sum(axis=-1, keepdims=True), freedom.resting
        )
        # A level that is held at a bound comes back from persons a hair to either side of it.
        for bound in (freedom.low, freedom.high):
            level = np.where(np.isclose(level, bound, rtol=1e-6), bound, level)
        found[COMPONENT_OF[event]] = np.ones_like(level) if freedom.fixed else level
    return [
        {name: Factor(level[year], band) for name, level in found.items()}
        for year in range(model.space.years)
    ]
