"""The population on any date, along cohort lines.

A *position* is a date in model years since the account's start: 2.25 is a quarter into its third year.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from concilia.model.account import Year
from concilia.model.axes import Floats, by_age_at_end, with_newborn
from concilia.solver.sparse_scaling import with_columns_scaled


def year_of(position: float, years: int) -> tuple[int, float]:
    """The nearest model year, and how far into it a position lies: under 0 or over 1 outside the account."""
    year = min(max(int(np.floor(position)), 0), years - 1)
    return year, position - year


@dataclass(frozen=True, eq=False)
class CohortLines:
    """The population on a date as a linear map of a year's cohorts, flattened, at its start and its end."""

    on_start: sparse.csr_array
    on_end: sparse.csr_array

    def population(self, year: Year) -> Floats:
        flat = self.on_start @ year.start.ravel() + self.on_end @ year.end.ravel()
        return flat.reshape(year.opening.shape)


def cohort_lines(year: Year, fraction: float) -> CohortLines:
    return lines_between(year.start, year.end, fraction)


def lines_between(start: Floats, end: Floats, fraction: float) -> CohortLines:
    """For a year with these cohorts at its start and end. Events fall evenly through it, and so do birthdays.

    Outside the year, each age gains or loses at the pace that it did within it.
    """
    first, second = _ageing(start.size // start.shape[-1], start.shape[-1], fraction)
    if 0 <= fraction <= 1:
        return CohortLines(first, second)
    # One person on both sides keeps the pace of a nearly empty cohort near 1.
    pace = (np.maximum(end, 0) + 1) / (np.maximum(start, 0) + 1)
    pace[..., 0] = 1.0
    nothing = sparse.csr_array(first.shape)
    if fraction > 1:
        return CohortLines(
            nothing, with_columns_scaled(first, (1 + (fraction - 1) * (pace - 1)).ravel()) @ second
        )
    # The same ages a year earlier: the open group came from its two cohorts as it will again.
    last_two = np.maximum(end[..., -2:], 0) + 1e-9
    split = np.ones(start.shape)
    split[..., -2:] = last_two / last_two.sum(axis=-1, keepdims=True)
    return CohortLines(
        with_columns_scaled(first, (split * (1 - fraction * (1 / pace - 1))).ravel()) @ second, nothing
    )


@lru_cache(maxsize=32)
def _ageing(series: int, cohorts: int, fraction: float) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Within the year, the maps of its start and end.

    Outside it, those from and to the next year's cohorts.
    """
    same_age = np.eye(cohorts)[1:]  # [age, cohort]: before its birthday
    next_age = by_age_at_end(np.eye(cohorts)).T  # and after it
    part = fraction if 0 <= fraction <= 1 else fraction - 1 if fraction > 1 else 1 + fraction
    ageing = (1 - part) * same_age + part * next_age
    if 0 <= fraction <= 1:
        first: Floats = (1 - fraction) * ageing
        second: Floats = fraction * ageing
        first[0, 0], second[0, 0] = 0.0, fraction  # only that part of the newborn have been born
    else:
        first, second = (
            ageing,
            with_newborn(next_age.T, next_age[0]).T if fraction > 1 else next_age.T @ same_age,
        )
    each_series = sparse.eye_array(series)
    return (
        sparse.kron(each_series, sparse.csr_array(first), format="csr"),
        sparse.kron(each_series, sparse.csr_array(second), format="csr"),
    )


def population_at(year: Year, fraction: float) -> Floats:
    """The population that far into a year."""
    if fraction in (0, 1):
        return year.closing if fraction else year.opening
    return cohort_lines(year, fraction).population(year)


def shifted(population: Floats, years: float) -> Floats:
    """The ages of the same people up to a year later or earlier, as a first guess: nobody comes or goes.

    Age 0, or the open group, is refilled as it stands.
    """
    if years >= 0:
        other = np.concatenate([population[..., :1], population[..., :-2], population[..., -1:]], axis=-1)
    else:
        other = np.concatenate([population[..., 1:-1], population[..., -2:]], axis=-1)
    return (1 - abs(years)) * population + abs(years) * other
