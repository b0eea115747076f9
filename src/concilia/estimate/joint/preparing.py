"""Where the joint problem starts: a first population, and a forward pass that readies each year's rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.estimate import floors
from concilia.estimate.backward import reverse_survival
from concilia.estimate.layout import Layout
from concilia.estimate.study import Register, Study, no_terms
from concilia.estimate.totals import totals_of
from concilia.estimate.year_fit import YearFit, fit_year
from concilia.methods.graduation import split_counts
from concilia.model.account import Year
from concilia.model.axes import Floats
from concilia.model.dates import shifted
from concilia.model.rates import Factors, Rates
from concilia.model.step import Step, step, step_cohorts

_ONLY_MOVES = ("moves", "moves_out", "moves_in", "net_internal")


@dataclass(frozen=True, eq=False)
class _Unguarded:
    """A year whose cohorts may go below zero for now: other events are yet to be fitted."""

    start: Floats
    direction = 1

    def step(self, support: floors.Support, factors: Factors) -> Step:
        return step_cohorts(self.start, support.rates, factors, support.passing)

    def unknown(self, step: Step) -> Floats:
        return np.ones(self.start.shape)

    def settled(self, step: Step, layout: Layout) -> bool:
        return True

    def year(self, step: Step) -> Year:
        return step


def moves_registers(study: Study, year: int) -> list[Register]:
    """Those that moves alone must meet: the exact ones, and any by origin and destination."""
    own = [each for each in study.registers if each.event in _ONLY_MOVES and year in each.years]
    return [each for each in own if each.event == "moves" or not each.sd.all()]


def fit_moves(study: Study, year: int, start: Floats, rates: Rates, registers: Sequence[Register]) -> YearFit:
    plain = replace(study, terms=no_terms)
    return fit_year(plain, year, _Unguarded(np.maximum(start, 0.0)), rates, {}, registers)


def first_guess(study: Study) -> Floats:
    """The earliest census, carried to the account's start. Its single ages are left for its rows to tell."""
    census, axes = study.fitted_censuses[0], study.axes
    starts = np.append(np.arange(0, axes.max_age - 2, 5), axes.max_age) if axes.max_age > 4 else axes.ages
    smooth = split_counts(np.add.reduceat(census.full, starts, axis=-1), starts, axes.max_age)
    year = int(np.clip(np.round(census.position), 0, axes.years))
    return reverse_survival(study, shifted(smooth, year - census.position), year)


def prepared_rates(study: Study, population: Floats, years: int) -> list[Rates]:
    """With floors under every registered total, and with routes that meet the registered moves."""
    prepared = []
    for year in range(years):
        rates = study.schedules.at(year, population)
        totals = totals_of(study.registers, year, moves=rates.routes is not None)
        support, plain = floors.supported(
            study,
            totals,
            floors.Support(rates),
            lambda own, people=population: step(people, own.rates, None, own.passing),  # type: ignore[misc]
        )
        rates = support.rates
        if registers := moves_registers(study, year):
            fit = fit_moves(study, year, plain.start, rates, registers)
            rates = replace(fit.rates, routes=fit.year.routes)
        prepared.append(rates)
        population = np.maximum(step(population, rates).closing, 0.0)
    return prepared
