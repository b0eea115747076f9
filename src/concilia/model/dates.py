"""The population on any date, along cohort lines.

A *position* is a date in model years since the account's start: 2.25 is a quarter into its third year.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.model.account import Year
from concilia.model.axes import Floats, by_age_at_end, with_newborn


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
    """Events fall evenly through the year, and so do birthdays.

    Outside the year, each age gains or loses at the pace that it did within it.
    """
    cohorts = year.start.shape[-1]
    series = year.start.size // cohorts

    def each_series(matrix: Floats, weights: Floats | float = 1.0) -> sparse.csr_array:
        repeated = sparse.kron(sparse.eye_array(series), sparse.csr_array(matrix), format="csr")
        return repeated @ sparse.diags_array(np.broadcast_to(weights, year.start.shape).ravel())

    same_age = np.eye(cohorts)[1:]  # [age, cohort]: before its birthday
    next_age = by_age_at_end(np.eye(cohorts)).T  # and after it
    nothing = each_series(0 * same_age)
    if 0 <= fraction <= 1:
        ageing = (1 - fraction) * same_age + fraction * next_age
        on_start, on_end = (1 - fraction) * ageing, fraction * ageing
        on_start[0, 0], on_end[0, 0] = 0.0, fraction  # only that part of the newborn have been born
        return CohortLines(each_series(on_start), each_series(on_end))

    # One person on both sides keeps the pace of a nearly empty cohort near 1.
    pace = (np.maximum(year.end, 0) + 1) / (np.maximum(year.start, 0) + 1)
    pace[..., 0] = 1.0
    if fraction > 1:
        part = fraction - 1
        restart = each_series(with_newborn(next_age.T, next_age[0]).T)  # the next year's cohorts
        ageing = (1 - part) * same_age + part * next_age
        return CohortLines(nothing, each_series(ageing, 1 + part * (pace - 1)) @ restart)
    part = -fraction
    # The same ages a year earlier: the open group came from its two cohorts as it will again.
    last_two = np.maximum(year.end[..., -2:], 0) + 1e-9
    split = np.ones(year.start.shape)
    split[..., -2:] = last_two / last_two.sum(axis=-1, keepdims=True)
    ends = each_series(next_age.T @ same_age)
    ageing = part * same_age + (1 - part) * next_age
    return CohortLines(each_series(ageing, split * (1 + part * (1 / pace - 1))) @ ends, nothing)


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
