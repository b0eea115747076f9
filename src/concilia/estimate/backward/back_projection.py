"""Backward: from the latest census, each year's step inverted in turn with its factors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from concilia.estimate.backward.inverse import life_table_prior, regularized, shrunk_survivors
from concilia.estimate.backward.old_deaths import (
    cohorts_sharing_deaths,
    deaths_at_last_closed_age,
    prior_share,
    split_by_deaths,
)
from concilia.estimate.backward.sweeps import from_end
from concilia.estimate.forward import estimate_of
from concilia.estimate.observed import Census
from concilia.estimate.other_changes import other_changes
from concilia.estimate.study import Estimate, Study
from concilia.estimate.yearly.anchoring import anchored
from concilia.estimate.yearly.rate_floors import FlooredRates
from concilia.estimate.yearly.unusual_years import kept_after
from concilia.estimate.yearly.variables import simplified
from concilia.estimate.yearly.year_fit import YearFit, fit_year, resting_factors
from concilia.messages import _, pgettext
from concilia.methods.model_schedules import model_fertility
from concilia.model.account import Year
from concilia.model.axes import Floats, by_cohort, ratio
from concilia.model.rates import Factor, Factors, Rates
from concilia.model.schedules import person_years_of
from concilia.model.step import reproducing, step_cohorts


def _fit_backward(study: Study, index: int, closing: Floats, kept: Factors) -> YearFit:
    ends = np.concatenate([closing[..., :-1], np.repeat(closing[..., -1:] / 2, 2, axis=-1)], axis=-1)
    rates = replace(study.schedules.at(index, closing), other=other_changes(study, index, ends))
    side = from_end(closing, rates, {})
    if (shared := cohorts_sharing_deaths(study, index)).any():
        at_risk = shrunk_survivors(side.end, rates.mortality) / np.maximum(
            1 - by_cohort(rates.mortality), 0.05
        )
        side.at_risk_of_dying = np.where(shared, at_risk + 1e-3, np.nan)
    if (oldest_deaths := deaths_at_last_closed_age(study, index)) is not None:
        side = split_by_deaths(side, rates, *oldest_deaths)
    fit = fit_year(study, index, side, rates, kept, study.registers)
    return _with_births(study, fit, rates)


def _with_births(study: Study, fit: YearFit, rates: Rates) -> YearFit:
    """Give the children found to their mothers, by a fertility factor for each region and sex."""
    axes, year = study.axes, fit.year
    born = year.start[..., 0]
    expected = step_cohorts(year.start, rates, fit.factors).expected["births"]
    factor = ratio(born, expected.sum(axis=(2, 3)), 1.0)
    freedom = study.freedom["fertility"]
    if freedom.fixed or (factor < freedom.low).any() or (factor > freedom.high).any():
        study.notes.warn(
            _("[factors] fertility cannot be kept going backward: births follow from the children found.")
        )
    motherless = (expected.sum(axis=(2, 3)) <= 0) & (born > 0)
    if motherless.any():
        study.notes.warn(
            _(
                "Some children were found where the fertility schedule gives no births. Their mothers' ages "
                "follow a model pattern."
            )
        )
        expected = expected + motherless[..., None, None] * axes.by_cell(model_fertility(axes.ages) + 1e-12)
    births = expected * ratio(born, expected.sum(axis=(2, 3)))[..., None, None]
    by_sex = np.broadcast_to(np.arange(len(axes.sexes))[:, None, None], axes.columns)
    factors = {name: each for name, each in fit.factors.items() if name != "fertility"}
    factors |= simplified({"fertility": Factor(factor, by_sex)})
    return replace(
        fit, year=Year(year.start, {**year.events, "births": births}, year.routes), factors=factors
    )


def _regularized_census(study: Study, census: Census, resting: Factors) -> Floats:
    """The census as the regularized inverse of the last year sees it. An exact one stands as it is.

    A census's error enters once, so it is weighed once: earlier years invert exactly what this one gives.
    """
    counted = census.full
    rates = study.schedules.at(study.axes.years - 1, counted)
    smooth = life_table_prior(counted, rates.mortality)
    if not census.sd.any():
        _warn_of_exaggeration(study, census, float(counted[..., -1].sum()), float(smooth[..., -1].sum()))
        return counted
    side = from_end(smooth, rates, resting)
    step = side.step(FlooredRates(rates), resting)
    arrivals = by_cohort(step.events["immigration"] + step.events["moves_in"])
    arrivals = np.minimum(arrivals * (1 - by_cohort(rates.mortality)), side.end / 2)
    prior = np.maximum(side.held, 1e-9)
    kept = (side.end - arrivals) / prior
    estimated, _solver = regularized(
        counted, _count_sd(study, census, smooth, rates), kept, arrivals, prior, study.weights, study.solver
    )
    # Each cell errs on its own, so the totals are far surer than any cell, and smoothing may not shift them.
    return estimated * ratio(counted.sum(axis=-1, keepdims=True), estimated.sum(axis=-1, keepdims=True))


def _warn_of_exaggeration(study: Study, census: Census, counted: float, expected: float) -> None:
    if counted > 100 and counted > 1.5 * expected > 0:
        oldest = study.axes.age_labels[-1]
        study.notes.warn(
            _(
                "{name} counts {counted:,.0f} people aged {oldest}, where its younger ages and the life "
                "table suggest about {expected:,.0f}. Taken as exact, any exaggerated ages swell the oldest "
                "of earlier years. Give the census an `error`, or lower `max_age`.",
                name=census.name,
                counted=counted,
                oldest=oldest,
                expected=expected,
            )
        )


def _count_sd(study: Study, census: Census, smooth: Floats, rates: Rates) -> Floats:
    """The census's error in each cell, and the chance in who survived since the account's start."""
    relative = ratio(census.sd, np.maximum(census.values, 1.0))
    relative = census.error * census.widening if census.error else relative
    lived = person_years_of(rates.mortality)
    earlier = lived[..., np.maximum(study.axes.ages - study.axes.years, 0)]
    died = np.clip(1 - ratio(lived, earlier, 1.0), 0.0, 1.0)
    return (
        np.sqrt((relative[census.cells] * smooth) ** 2 + died * smooth + 0.25) * (census.sd[census.cells] > 0)
        + 1e-6
    )


def backward(study: Study) -> Estimate:
    """The study has no registered births: they follow from the children found."""
    census, kept, years = study.full_censuses[-1], resting_factors(study), study.axes.years
    study.progress(pgettext("stage", "Backward"), 0, years)
    if (census.cells[..., 0] == census.cells[..., 1]).any():
        study.notes.assume(
            _(
                "{name} has its children in age groups, so the births found for single years follow a "
                "smooth split of each group. Compare them with a register over whole groups.",
                name=census.name,
            )
        )
    counted = _regularized_census(study, census, kept)
    fits = [anchored(study, census, counted, 1, lambda end: _fit_backward(study, years - 1, end, kept))]
    for index in reversed(range(years - 1)):
        study.progress(pgettext("stage", "Backward"), years - 1 - index, years)
        fits.append(_fit_backward(study, index, fits[-1].year.opening, kept_after(study, fits, -1)))
    fits.reverse()
    estimate = estimate_of(study, fits, prior_share(study, [fit.year for fit in fits]))
    if not any(cohorts_sharing_deaths(study, index).any() for index in range(years)):
        return estimate
    # Deaths were shared by shrunk exposures, so the step needs each cell's own factor to give them.
    rates, factors = zip(*(reproducing(fit.year, fit.rates) for fit in fits), strict=True)
    return replace(estimate, rates=rates, factors=factors, levels=estimate.factors)
