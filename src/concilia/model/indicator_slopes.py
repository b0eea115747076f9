"""Indicators of fertility and survival made linear about a year: their values, and their slopes on its cells.

With m(x) = D(x) / E(x), a small change is Σ ∂/∂m(x) × (δD(x) − m(x) δE(x)) / E(x). For life expectancy,
∂/∂m(x) is minus the years lived beyond the middle of age x, per birth (Keyfitz 1977).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.methods.life_table import build_life_table
from concilia.methods.old_ages import refit_oldest
from concilia.model.account import Year, exposure_between
from concilia.model.axes import Axes, Flags, Floats, by_age_at_event, ratio
from concilia.model.indicators import death_rates

#: Indicators that come from the life table, with the age before which a probability of dying ends.
OF_SURVIVAL = {"life_expectancy": 0, "infant_mortality": 1, "under_five_mortality": 5}
OF_RATES = ("total_fertility", *OF_SURVIVAL)


@dataclass(frozen=True, eq=False)
class Slopes:
    """``on_events`` and ``on_exposure`` are ``[sex, triangle, cohort]``."""

    value: float
    on_events: Floats
    on_exposure: Floats


def event_of(indicator: str) -> str:
    return "deaths" if indicator in OF_SURVIVAL else "births"


def slopes(
    indicator: str, axes: Axes, events: Floats, exposure: Floats, sexes: Flags, sex_shares: Floats
) -> Slopes:
    """From one place's cells of the indicator's event, and of exposure.

    Survival is of these ``sexes`` pooled.
    """
    if indicator in OF_SURVIVAL:
        counted = at_risk = sexes
    else:
        counted, at_risk = np.ones(len(sexes), bool), np.arange(len(sexes)) == 0
    lived = by_age_at_event(exposure[at_risk].sum(axis=0))
    counts = by_age_at_event(events[counted].sum(axis=0))
    rates = death_rates(counts, lived) if indicator in OF_SURVIVAL else ratio(counts, lived)
    if indicator in OF_SURVIVAL:
        value, on_rates = _of_survival(indicator, axes, rates, float(axes.female[sexes].mean()))
    else:
        on_rates = (axes.ages < axes.max_age) / sex_shares.sum()
        value = float(on_rates @ rates)
    on_events = ratio(on_rates, lived)
    return Slopes(
        value,
        counted[:, None, None] * on_events[axes.age_at_event],
        at_risk[:, None, None] * -(on_events * rates)[axes.age_at_event],
    )


def slopes_in(
    year: Year, regions: Flags, indicator: str, axes: Axes, sexes: Flags, sex_shares: Floats
) -> tuple[Slopes, Floats]:
    """Of some regions together, with the cells of the indicator's event there."""
    start, end, events = (
        each[regions].sum(axis=0) for each in (year.start, year.end, year.events[event_of(indicator)])
    )
    return slopes(indicator, axes, events, exposure_between(start, end), sexes, sex_shares), events


def _of_survival(indicator: str, axes: Axes, rates: Floats, female: float) -> tuple[float, Floats]:
    table = build_life_table(refit_oldest(rates[None], axes.ages)[0][0], axes.ages, female)
    if age := OF_SURVIVAL[indicator]:
        surviving = float(table.survivors[min(age, axes.max_age)])
        return 1 - surviving, surviving * (axes.ages < age)
    beyond = table.years_remaining - table.person_years / 2
    beyond[-1] = ratio(table.person_years[-1:], table.rates[-1:])[0]
    return float(table.expectancy[0]), -np.nan_to_num(beyond, posinf=0.0)
