"""Keeping cohorts from going below zero, without inventing people to do it. For each constrained cohort::

    people at the year's unknown end >= 0        supply <= 2 supply_0 + 3 + 3 sqrt(gross events_0)

where 0 marks the pass that first took it below zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.estimate.checks.conflicts import persons
from concilia.estimate.event_sums import Part, Sums, cohort_sums
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.account import SIGNS, Year
from concilia.model.axes import Axes, Flags, Floats, by_cohort


@dataclass(eq=False)
class CohortConstraints:
    """The active set. Each cohort in it has factors of its own, and two rows.

    The first keeps it at zero or above. The second caps what supplies it (arrivals, going forward; deaths
    and departures, going back) at twice what it had, plus what chance would explain: three persons and three
    standard deviations of its events. Otherwise gross flows could swell until any figure was met.
    """

    axes: Axes
    direction: int

    def __post_init__(self) -> None:
        self.caps = np.full(self.axes.cohorts, np.inf)

    @property
    def cohorts(self) -> Flags:
        return np.isfinite(self.caps)

    def add(self, cohorts: Flags, year: Year) -> None:
        gross = sum(np.abs(by_cohort(year.events[event])) for event in SIGNS)
        cap = 2 * self._supply(year) + 3 + 3 * np.sqrt(gross)
        self.caps = np.where(cohorts & ~self.cohorts, cap, self.caps)

    def _supply(self, year: Year) -> Floats:
        return np.sum(
            [by_cohort(year.events[event]) for event, sign in SIGNS.items() if sign == self.direction], axis=0
        )

    def sums(self) -> list[Sums]:
        if not (constrained := self.cohorts).any():
            return []
        whole = cohort_sums(
            np.where(constrained, np.cumsum(constrained).reshape(constrained.shape) - 1, -1), self.direction
        )
        supply = [
            Part(each.event, -1, each.selection)
            for each in whole.parts
            if each.sign > 0 and each.event in SIGNS
        ]
        return [whole, Sums(whole.size, supply)]

    def missing(self, year: Year, unknown: Floats) -> Floats:
        """By how much each row must rise at least."""
        if not (constrained := self.cohorts).any():
            return np.zeros(0)
        return np.concatenate([-unknown[constrained], (self._supply(year) - self.caps)[constrained]])

    def in_words(self, known: Floats) -> list[str]:
        """Each row in words. ``known`` are the cohorts at the end of the year that is given."""
        cells = [tuple(cell) for cell in np.argwhere(self.cohorts)]
        floors, caps = [], []
        for cell in cells:
            cohort, people, cap = cohort_name(self.axes, cell), persons(known[cell]), persons(self.caps[cell])
            if self.direction > 0:
                floors.append(
                    _(
                        "No more can die or leave than there are people ({cohort}: {people}).",
                        cohort=cohort,
                        people=people,
                    )
                )
                caps.append(_("At most {cap} can be supposed to arrive ({cohort}).", cap=cap, cohort=cohort))
            else:
                floors.append(
                    _(
                        "No more can arrive and stay than are there at the end ({cohort}: {people}).",
                        cohort=cohort,
                        people=people,
                    )
                )
                caps.append(
                    _("At most {cap} can be supposed to die or leave ({cohort}).", cap=cap, cohort=cohort)
                )
        return [*floors, *caps]


def cohort_name(axes: Axes, cell: tuple[int, ...]) -> str:
    region, sex, cohort = cell
    age = (
        _("aged {age} at the start of the year", age=axes.age_labels[cohort - 1])
        if cohort
        else _("born in the year")
    )
    return joined(", ", [axes.regions[region], term(axes.sexes[sex]), age])
