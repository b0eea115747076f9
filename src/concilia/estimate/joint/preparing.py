"""Where the joint problem starts: a first population, and a forward pass that readies each year's rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from concilia.estimate.backward.sweeps import reverse_survival
from concilia.estimate.event_sums import totals_of
from concilia.estimate.observed import Register
from concilia.estimate.study import Study, no_terms
from concilia.estimate.yearly import rate_floors as floors
from concilia.estimate.yearly.factor_classes import FactorPartition
from concilia.estimate.yearly.year_fit import YearFit, fit_year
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

    def step(self, support: floors.FlooredRates, factors: Factors) -> Step:
        return step_cohorts(self.start, support.rates, factors, support.transients)

    def unknown(self, step: Step) -> Floats:
        return np.ones(self.start.shape)

    def settled(self, step: Step, partition: FactorPartition) -> bool:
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
    """The earliest census, carried to the account's start by the schedules alone."""
    census = study.fitted_censuses[0]
    year = int(np.clip(np.round(census.position), 0, study.axes.years))
    return reverse_survival(study, shifted(census.full, year - census.position), year)


def prepared_rates(study: Study, population: Floats, years: int, *, traces: bool) -> tuple[list[Rates], bool]:
    """With floors under every registered total, and with routes that meet the registered moves.

    Also whether any ``traces`` were added, if they are asked for.
    """
    prepared, traced = [], False
    for year in range(years):
        rates = study.schedules.at(year, population)
        totals = totals_of(study.registers, year, moves=rates.routes is not None)
        support, plain = floors.floored_step(
            study, totals, floors.FlooredRates(rates), partial(_plain_step, population)
        )
        if traces:
            support = floors.with_floors_everywhere(support, totals, plain, study.axes)
        rates, traced = support.rates, traced or support.everywhere
        if registers := moves_registers(study, year):
            fit = fit_moves(study, year, plain.start, rates, registers)
            rates = replace(fit.rates, routes=fit.year.routes)
        prepared.append(rates)
        population = np.maximum(step(population, rates).closing, 0.0)
    return prepared, traced


def _plain_step(population: Floats, support: floors.FlooredRates) -> Step:
    return step(population, support.rates, None, support.transients)
