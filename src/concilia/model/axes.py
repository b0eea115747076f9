"""The axes of an account, and the one order that its arrays follow.

=============  =====================================  ====================================================
Array of       Axes                                   Last axis
=============  =====================================  ====================================================
populations    ``[region, sex, age]``                 0 to ``max_age``, the open group
cohorts        ``[region, sex, cohort]``              0 is born in the year; ``a + 1`` starts it at age ``a``
cells          ``[region, sex, triangle, cohort]``    triangle 0 is before the birthday, 1 is after it
=============  =====================================  ====================================================

The last two cohorts both end the year in the open group. In a cell of births, the sex is the child's
and the triangle and cohort are the mother's. A *column* is a cell without its region.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

BEFORE, AFTER = 0, 1


@dataclass(frozen=True)
class Axes:
    """Names and sizes. The ``sexes`` are ``female`` and ``male``, one of those alone, or ``all``.

    Births are counted on the first of them, who stand in for the women if they are not women.
    """

    regions: tuple[str, ...]
    sexes: tuple[str, ...]
    max_age: int
    first_year: int
    years: int

    @property
    def populations(self) -> tuple[int, int, int]:
        return len(self.regions), len(self.sexes), self.max_age + 1

    @property
    def cohorts(self) -> tuple[int, int, int]:
        return len(self.regions), len(self.sexes), self.max_age + 2

    @property
    def cells(self) -> tuple[int, int, int, int]:
        return len(self.regions), len(self.sexes), 2, self.max_age + 2

    @property
    def columns(self) -> tuple[int, int, int]:
        return self.cells[1:]

    @cached_property
    def ages(self) -> Ints:
        return np.arange(self.max_age + 1)

    @cached_property
    def age_labels(self) -> tuple[str, ...]:
        return (*map(str, range(self.max_age)), f"{self.max_age}+")

    @cached_property
    def female(self) -> Floats:
        """The part of each sex that is taken as female."""
        return np.array([{"female": 1.0, "male": 0.0, "all": 0.5}[sex] for sex in self.sexes])

    @cached_property
    def age_at_event(self) -> Ints:
        """``[triangle, cohort]``. The newborn have no triangle before their birthday: it stays empty."""
        cohort = np.arange(self.max_age + 2)
        return np.clip(np.stack([cohort - 1, cohort]), 0, self.max_age)

    @cached_property
    def age_at_end(self) -> Ints:
        """``[triangle, cohort]``."""
        return self.age_at_event[[AFTER, AFTER]]

    @cached_property
    def time_lived(self) -> Floats:
        """``[triangle, cohort]``: the years that one member who stays to the end spends in each."""
        time = np.full((2, self.max_age + 2), 0.5)
        time[BEFORE, 0] = 0.0
        return time

    def by_cell(self, by_age: Floats) -> Floats:
        """Yearly rates by age at the event, as events per member of each cohort in each triangle."""
        return by_age[..., self.age_at_event] * self.time_lived


def with_newborn(population: Floats, births: Floats | float = 0.0) -> Floats:
    """The cohorts of a year that starts with this population."""
    cohorts = np.empty((*population.shape[:-1], population.shape[-1] + 1))
    cohorts[..., 0] = births
    cohorts[..., 1:] = population
    return cohorts


def by_age_at_end(cohorts: Floats) -> Floats:
    """Join the last two cohorts in the open group."""
    ages = cohorts[..., :-1].copy()
    ages[..., -1] += cohorts[..., -1]
    return ages


def by_cohort(cells: Floats) -> Floats:
    """Join each cohort's two triangles."""
    return cells[..., BEFORE, :] + cells[..., AFTER, :]


def by_age_at_event(cells: Floats) -> Floats:
    """Join the two triangles of each age."""
    return by_age_at_end(cells[..., AFTER, :]) + cells[..., BEFORE, 1:]


def ratio(numerator: Floats | float, denominator: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """A quotient that is ``otherwise`` where the denominator is not positive."""
    quotient = np.empty(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    quotient[...] = otherwise
    return np.divide(numerator, denominator, out=quotient, where=denominator > 0)


def sums_by(label: Ints, values: Floats, count: int = 0) -> Floats:
    """The values summed under each label from 0, in at least ``count`` sums. Label -1 is left out."""
    return np.bincount(label.ravel() + 1, values.ravel(), count + 1)[1:].astype(float, copy=False)
