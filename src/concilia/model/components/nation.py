"""The nation's year in CONAPO's component method (2018, equations 5.1 to 5.11)."""

from __future__ import annotations

import numpy as np

from concilia.model.account import Year, without_rounding
from concilia.model.axes import Floats, by_cohort, ratio, with_newborn
from concilia.model.rates import Rates


def national_year(population: Floats, rates: Rates) -> Year:
    """The year of one region without moves. No probability of dying may exceed 1."""
    # Mothers' numbers do not depend on the newborn, so a year without births gives them.
    births = births_of(_survived(with_newborn(population), rates), rates.fertility)
    year = _survived(with_newborn(population, births.sum(axis=(2, 3))), rates)
    return Year(year.start, {**year.events, "births": births}, None)


def births_of(year: Year, fertility: Floats) -> Floats:
    """Births in cells, from the mean of the women of each age at the year's start and end (5.6, 5.7).

    Each triangle holds half of its age's rate: those at the start take one, and those at the end the other.
    """
    women = np.stack([year.start[:, :1], year.end[:, :1]], axis=-2)
    women[..., 0] = 0.0
    return women * fertility


def migrant_survival(survival: Floats) -> Floats:
    """The part of a year's migrants who are alive at its end: (5.11), inverted."""
    return 2 * survival / (1 + survival)


def in_triangles(cohorts: Floats, pattern: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Each cohort's events, split as the cells of a pattern are. Its empty cohorts take ``otherwise``."""
    return cohorts[..., None, :] * ratio(pattern, by_cohort(pattern)[..., None, :], otherwise)


def _survived(start: Floats, rates: Rates) -> Year:
    """The cohorts end as in (5.4), and the deaths of (5.9) gain the immigrants' and lose the emigrants'.

    `Rates` count migrants per member at the start, so exp(eta) is 1 + 2 (I - E) / (P (1 + SM)). In that
    form an empty cohort can take in a count of immigrants.
    """
    dying = np.minimum(by_cohort(rates.mortality), 1.0)
    immigration = start[:, :, None, :] * rates.immigration + rates.immigrants
    arriving = by_cohort(immigration)
    leaving = np.minimum(start * by_cohort(rates.emigration), start * (1 - dying / 2) + arriving)
    deaths = start * dying + (arriving - leaving) * (1 - migrant_survival(1 - dying))
    nothing = np.broadcast_to(0.0, immigration.shape)
    events = {
        "deaths": in_triangles(without_rounding(deaths), rates.mortality),
        "immigration": immigration,
        "emigration": in_triangles(leaving, rates.emigration),
    }
    return Year(start, events | dict.fromkeys(("births", "moves_in", "moves_out"), nothing), None)
