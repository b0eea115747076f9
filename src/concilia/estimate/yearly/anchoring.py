"""The population on a model year's first day, from a census on another date.

It is the fixed point of  p <- p * census / C(p),  by age group, where C(p) is the population that the year
fitted from p has on the census's date.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from concilia.estimate.observed import HALF_A_PERSON, Census
from concilia.estimate.study import Study
from concilia.estimate.yearly.year_fit import YearFit
from concilia.messages import _
from concilia.model.account import Year
from concilia.model.axes import Floats, by_age_at_end, ratio
from concilia.model.dates import CohortLines, cohort_lines, shifted

_MOST_ROUNDS = 60


def anchored(
    study: Study, census: Census, counted: Floats, edge: int, fit: Callable[[Floats], YearFit]
) -> YearFit:
    """Fit the first year (``edge`` 0) or the last (1) from the population that leads to the ``counted`` one.

    Each age of a census mixes two cohorts. Unmixing single ages would magnify heaping, so the cohorts are
    split by the date, and then scaled until the census is met in each region, sex and five-year age group.
    Age 0 and the open group are groups of their own, if the census gives them.
    """
    fraction = census.position - edge * (study.axes.years - 1)
    if fraction == edge:
        return fit(counted)
    ages, max_age = study.axes.ages, study.axes.max_age
    starts_group = np.append(True, (census.cells[..., 1:] != census.cells[..., :-1]).any(axis=(0, 1)))
    # Late in the first year most infants were born in it, so the start can say little about age 0 alone.
    infants = (ages == 1) & (edge == 1 or fraction <= 0.5)
    starts = np.flatnonzero(starts_group & ((ages % 5 == 0) | infants | (ages == max_age)))
    widths, wanted = np.diff(np.append(starts, max_age + 1)), np.add.reduceat(counted, starts, axis=-1)
    guess = shifted(counted, edge - fraction)
    for _round in range(_MOST_ROUNDS):
        year_fit = fit(guess)
        lines = cohort_lines(year_fit.year, fraction)
        sums = np.add.reduceat(lines.population(year_fit.year), starts, axis=-1)
        if np.abs(sums - wanted).max() < 1e-3:
            break
        correction = np.clip(ratio(wanted, sums, 1.0), 0.0, 2.0)
        guess = guess * _mean_over_ages(year_fit.year, lines, np.repeat(correction, widths, axis=-1), edge)
    if (missed := np.abs(sums - wanted).max(axis=(0, 1))).max() >= HALF_A_PERSON:
        _warn(study, census, int(starts[missed.argmax()]), float(missed.max()))
    return year_fit


def _mean_over_ages(year: Year, lines: CohortLines, by_age: Floats, edge: int) -> Floats:
    """For each cell of the population at the edge, the mean of a value over the census ages of its people."""

    def sums(values: Floats) -> Floats:
        flat = (lines.on_start.T @ values.ravel()) * year.start.ravel() + (
            lines.on_end.T @ values.ravel()
        ) * year.end.ravel()
        cohorts = flat.reshape(year.start.shape)
        return by_age_at_end(cohorts) if edge else cohorts[..., 1:]

    return ratio(sums(by_age), sums(np.ones(by_age.shape)), 1.0)


def _warn(study: Study, census: Census, age: int, missed: float) -> None:
    study.notes.warn(
        _(
            "{name} is not on a model year's first day, and the year's own events keep it from being met in "
            "every age group: the one from age {age} is missed by up to {missed:,.1f} persons in a region. "
            "See the coverage. To avoid this, give `start` the census's day and month.",
            name=census.name,
            age=age,
            missed=missed,
        )
    )
