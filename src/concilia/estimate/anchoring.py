"""The population on a model year's first day, from a census on another date."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from concilia.estimate.study import Census, Study
from concilia.estimate.year_fit import YearFit
from concilia.model.axes import Floats, ratio
from concilia.model.dates import population_at, shifted

_Fit = TypeVar("_Fit", bound=YearFit)
_MOST_ROUNDS = 40


def anchored(study: Study, census: Census, counted: Floats, edge: int, fit: Callable[[Floats], _Fit]) -> _Fit:
    """Fit the first year (``edge`` 0) or the last (1) from the population that leads to the ``counted`` one.

    Each age of a census mixes two cohorts. Unmixing single ages would magnify heaping, so the cohorts are
    split by the date, and then scaled until the census is met in each region, sex and five-year age group.
    """
    fraction = census.position - edge * (study.axes.years - 1)
    gap = edge - fraction
    if gap == 0:
        return fit(counted)
    starts = np.arange(0, max(study.axes.max_age - 4, 1), 5)
    widths = np.diff(np.append(starts, study.axes.max_age + 1))
    wanted = np.add.reduceat(counted, starts, axis=-1)
    guess = shifted(counted, gap)
    for _ in range(_MOST_ROUNDS):
        found = fit(guess)
        reached = population_at(found.year, fraction)
        sums = np.add.reduceat(reached, starts, axis=-1)
        if np.abs(sums - wanted).max() < 1e-3:
            break
        correction = np.repeat(np.clip(ratio(wanted, sums, 1.0), 0.0, 2.0), widths, axis=-1)
        guess = guess * ratio(shifted(reached * correction, gap), shifted(reached, gap), 1.0)
    else:
        _warn_if_missed(study, census, float(np.abs(sums - wanted).max()))
    return found


def _warn_if_missed(study: Study, census: Census, missed: float) -> None:
    if missed >= 0.5:
        study.notes.warn(
            f"{census.name} could not be carried exactly to the first day of a model year: one age group is "
            f"missed by {missed:,.1f} persons. Set `start` to the census's day and month to avoid this.",
            f"{census.name} no pudo llevarse con exactitud al primer día de un año del modelo: un grupo de edad "
            f"difiere en {missed:,.1f} personas. Para evitarlo, use en `start` el día y el mes del censo.",
        )
