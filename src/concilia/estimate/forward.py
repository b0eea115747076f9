"""Forward: from the earliest census, one convex problem a year; and the years with nothing to fit."""

from __future__ import annotations

from dataclasses import dataclass

from concilia.estimate.other_changes import rates_from
from concilia.estimate.study import Estimate, Study
from concilia.estimate.yearly.anchoring import anchored
from concilia.estimate.yearly.factor_classes import FactorPartition
from concilia.estimate.yearly.overdrawn import warn_of_emptied, warn_of_unmet_quotas
from concilia.estimate.yearly.projection import Projected, note_projection, project
from concilia.estimate.yearly.rate_floors import FlooredRates
from concilia.estimate.yearly.unusual_years import kept_after
from concilia.estimate.yearly.year_fit import YearFit, fit_year, resting_factors
from concilia.messages import pgettext
from concilia.model.account import Account, Year
from concilia.model.axes import Floats
from concilia.model.rates import Factors
from concilia.model.step import Step, step


@dataclass(frozen=True, eq=False)
class _FromStart:
    population: Floats
    direction = 1

    def step(self, floored: FlooredRates, factors: Factors) -> Step:
        return step(self.population, floored.rates, factors, floored.transients)

    def unknown(self, step: Step) -> Floats:
        return step.end

    def settled(self, step: Step, partition: FactorPartition) -> bool:
        return True

    def year(self, step: Step) -> Year:
        return Year(step.start, step.events, step.routes)


def fit_forward(
    study: Study, index: int, population: Floats, kept: Factors, *, after: YearFit | None = None
) -> YearFit:
    """The year ``index``. If it comes ``after`` one by the component method, that one's shares stay fixed."""
    rates = rates_from(study, index, population)
    registered = any(index in each.years for each in study.registers)
    if study.projection == "components" and not registered and study.terms(index) is None:
        basis = after.basis if isinstance(after, Projected) else None
        return project(study, index, population, rates, kept, basis)
    return fit_year(study, index, _FromStart(population), rates, kept, study.registers)


def go_on(
    study: Study, first: int, population: Floats, kept: Factors, *, after: YearFit | None = None
) -> list[YearFit]:
    """The years from ``first`` to the last, starting with this population and these factors."""
    fits = [] if after is None else [after]
    for index in range(first, study.axes.years):
        study.progress(pgettext("stage", "Forward"), index, study.axes.years)
        fits.append(fit_forward(study, index, population, kept, after=fits[-1] if fits else None))
        population, kept = fits[-1].year.closing, kept_after(study, fits, 1)
    return fits if after is None else fits[1:]


def estimate_of(study: Study, fits: list[YearFit], prior_share: Floats | None = None) -> Estimate:
    warn_of_emptied(study, [fit.emptied for fit in fits], backward=prior_share is not None)
    warn_of_unmet_quotas(study, fits)
    note_projection(study, fits)
    account = Account(study.axes, [fit.year for fit in fits])
    rates, factors = [fit.rates for fit in fits], [fit.factors for fit in fits]
    return Estimate(account, rates, factors, [fit.passes for fit in fits], prior_share)


def forward(study: Study) -> Estimate:
    census, resting = study.full_censuses[0], resting_factors(study)
    first = anchored(study, census, census.full, 0, lambda start: fit_forward(study, 0, start, resting))
    return estimate_of(study, [first, *go_on(study, 1, first.year.closing, first.lasting, after=first)])
