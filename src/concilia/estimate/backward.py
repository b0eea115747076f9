"""Backward: from the latest census, each year's step inverted in turn with its factors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from concilia.estimate.anchoring import anchored
from concilia.estimate.floors import Support
from concilia.estimate.forward import estimate_of
from concilia.estimate.inverse import life_table_prior, open_share, regularized, steadied
from concilia.estimate.layout import Layout
from concilia.estimate.study import Census, Estimate, Study
from concilia.estimate.variables import simplified
from concilia.estimate.year_fit import YearFit, fit_year, resting_factors
from concilia.methods.model_schedules import model_fertility
from concilia.model.account import Year, without_rounding
from concilia.model.axes import AFTER, BEFORE, Flags, Floats, by_cohort, ratio
from concilia.model.rates import EVENT_OF, Factor, Factors, Rates
from concilia.model.routes import band_sums
from concilia.model.schedules import person_years_of
from concilia.model.step import Step, reproducing, step_cohorts

_MOST_ROUNDS = 45
_LOSSES = ("mortality", "emigration", "moves_out")


@dataclass(eq=False)
class _FromEnd:
    """Solves p L_T = end - arrivals by sweeps of the step, each cell corrected through its own survival.

    L_T's blocks are diagonal but for moves, so this needs no matrix. Whatever start is ``held`` for the
    exposures, the year returned is the end less its events, and balances exactly.
    """

    end: Floats
    held: Floats
    steady: Floats | None = None  # those at risk of dying, where that is not NaN
    direction: int = -1
    changes: list[float] = field(default_factory=list)
    frozen: bool = False

    def step(self, support: Support, factors: Factors) -> Step:
        step = step_cohorts(self.held, support.rates, factors, support.passing)
        if self.steady is None:
            return step
        steady = self.steady[:, :, None, :] * support.rates.mortality
        expected = np.where(np.isnan(steady), step.expected["deaths"], steady)
        deaths = expected * (factors["mortality"].cells() if "mortality" in factors else 1.0)
        return replace(
            step, events={**step.events, "deaths": deaths}, expected=step.expected | {"deaths": expected}
        )

    def unknown(self, step: Step) -> Floats:
        return self.end - step.change

    def settled(self, step: Step, layout: Layout | None) -> bool:
        wanted = np.maximum(self.unknown(step), 0.0)
        missing = np.abs(wanted - self.held)
        if self.frozen or (missing <= 1e-8 + 1e-12 * wanted).all():
            return True
        self.changes.append(float(missing.max()))
        # Cohorts of a person or two, whose deaths are registered together, can trade them without end.
        stalled = len(self.changes) > 8 and 0.1 * self.changes[-8] < self.changes[-1] < 0.5
        self.frozen = stalled or len(self.changes) >= _MOST_ROUNDS
        self.held = np.maximum(
            self.held + (self.unknown(step) - self.held) / _response(step, layout, self.steady), 0.0
        )
        return False

    def year(self, step: Step) -> Year:
        return Year(without_rounding(self.unknown(step)), step.events, step.routes)


def _response(step: Step, layout: Layout | None, steady: Floats | None) -> Floats:
    """How many more end the year for one more at its start. Events pinned by a total do not respond."""
    lost = np.zeros(step.start.shape)
    for component in _LOSSES:
        events = step.events[EVENT_OF[component]]
        classes = layout.classes.get(component) if layout else None
        if classes is not None and classes.count and not classes.by_pair:
            in_class = np.append(classes.class_sums(band_sums(events, classes.grid.band)), np.inf)
            pinned = np.where(classes.registered, in_class[classes.label], np.inf)[:, classes.grid.band]
            events = events * (1 - ratio(events, pinned))
        lost += by_cohort(events) * (
            np.isnan(steady) if component == "mortality" and steady is not None else 1
        )
    at_risk = step.start + by_cohort(step.events["moves_in"] + step.events["immigration"] / 2)
    return np.clip(1 - ratio(lost, at_risk), 0.05, 1.0)


def _from_end(closing: Floats, rates: Rates, factors: Factors) -> _FromEnd:
    """With the open group split by the prior, and a first start from a few sweeps at these factors."""
    stayed = closing[..., -1:] * open_share(closing, rates.mortality)[..., None]
    end = np.concatenate([closing[..., :-1], closing[..., -1:] - stayed, stayed], axis=-1)
    side = _FromEnd(end, end / np.maximum(1 - by_cohort(rates.mortality), 0.05))
    for _ in range(2):
        side.settled(side.step(Support(rates), factors), None)
    return _FromEnd(end, side.held)


def _sharing_deaths(study: Study, index: int) -> Flags:
    """The cohorts whose deaths are registered exactly, region by region, by age at the event."""
    axes = study.axes
    shared = np.zeros(axes.cohorts, bool)
    for register in study.registers:
        selection = register.years.get(index) if register.event == "deaths" else None
        if (
            selection is not None
            and len(selection.index) == len(axes.regions)
            and not study.freedom["mortality"].fixed
        ):
            by_event = (selection.band[:, 0, 1:] != selection.band[:, 1, 1:]).any()
            shared |= by_event & np.append(register.sd == 0, False)[selection.cells(len(axes.regions))].all(
                axis=2
            )
    return shared


def _telling_deaths(study: Study, index: int) -> tuple[Floats, Flags] | None:
    """Exact deaths at the last closed age in each region and sex, and their columns, where mortality is fixed.

    Half of them are of the cohort that enters the open group, so they give its size (Bustos, 2.41). With a
    free factor they would give only that factor.
    """
    axes = study.axes
    columns = axes.age_at_event == axes.max_age - 1
    for register in study.registers if study.freedom["mortality"].fixed else ():
        if register.event == "deaths" and index in register.years:
            cells = register.years[index].cells(len(axes.regions))
            figure = cells[..., BEFORE, -2]
            alone = np.bincount(cells.ravel() + 1)[figure + 1] == 2
            if (alone & (figure >= 0) & (cells[..., AFTER, -3] == figure)).all() and not register.sd[
                figure
            ].any():
                return register.values[figure], columns
    return None


def _split_by_deaths(side: _FromEnd, rates: Rates, deaths: Floats, columns: Flags) -> _FromEnd:
    """The open group split so that the schedule gives these deaths, as far as its size allows."""
    whole = side.end[..., -2:].sum(axis=-1)
    for _ in range(_MOST_ROUNDS):
        step = side.step(Support(rates), {})
        missing = deaths - (step.events["deaths"] * columns).sum(axis=(2, 3))
        if side.settled(step, None) and np.abs(missing).max() < 1e-7:
            break
        survival = np.maximum(1 - by_cohort(rates.mortality)[..., -2], 0.05)
        entering = np.clip(
            side.end[..., -2] + ratio(missing * survival, rates.mortality[..., BEFORE, -2]), 0, whole
        )
        change = np.stack([entering, whole - entering], axis=-1) - side.end[..., -2:]
        side.end[..., -2:] += change
        held = side.held.copy()
        held[..., -2:] = np.maximum(held[..., -2:] + change / survival[..., None], 0.0)
        side = _FromEnd(side.end, held)
    return _FromEnd(side.end, side.held)


def _fit_backward(study: Study, index: int, closing: Floats, kept: Factors) -> YearFit:
    rates = study.schedules.at(index, closing)
    side = _from_end(closing, rates, {})
    if (shared := _sharing_deaths(study, index)).any():
        at_risk = steadied(side.end, rates.mortality) / np.maximum(1 - by_cohort(rates.mortality), 0.05)
        side.steady = np.where(shared, at_risk + 1e-3, np.nan)
    if (telling := _telling_deaths(study, index)) is not None:
        side = _split_by_deaths(side, rates, *telling)
    fit = fit_year(study, index, side, rates, kept, study.registers)
    return _with_births(study, fit, rates)


def _with_births(study: Study, fit: YearFit, rates: Rates) -> YearFit:
    """Give the children found to their mothers, by a fertility factor for each region and sex."""
    axes, year = study.axes, fit.year
    born = year.start[..., 0]
    expected = step_cohorts(year.start, rates, fit.factors).expected["births"]
    factor = ratio(born, expected.sum(axis=(2, 3)), 1.0)
    motherless = (expected.sum(axis=(2, 3)) <= 0) & (born > 0)
    if motherless.any():
        study.notes.warn(
            "Some children were found where the fertility schedule gives no births. Their mothers' ages follow "
            "a model pattern.",
            "Se hallaron niños donde las tasas de fecundidad no dan nacimientos. La edad de sus madres sigue un "
            "patrón modelo.",
        )
        expected = expected + motherless[..., None, None] * axes.by_cell(model_fertility(axes.ages) + 1e-12)
    births = expected * ratio(born, expected.sum(axis=(2, 3)))[..., None, None]
    by_sex = np.broadcast_to(np.arange(len(axes.sexes))[:, None, None], axes.columns)
    factors = {name: each for name, each in fit.factors.items() if name != "fertility"}
    factors |= simplified({"fertility": Factor(factor, by_sex)})
    return replace(
        fit, year=Year(year.start, {**year.events, "births": births}, year.routes), factors=factors
    )


def _believed(study: Study, census: Census, resting: Factors) -> Floats:
    """The census as the regularized inverse of the last year sees it. An exact one stands as it is.

    A census's error enters once, so it is weighed once: earlier years invert exactly what this one gives.
    """
    counted = census.full
    rates = study.schedules.at(study.axes.years - 1, counted)
    smooth = life_table_prior(counted, rates.mortality)
    if not census.sd.any():
        _warn_of_exaggeration(study, census, float(counted[..., -1].sum()), float(smooth[..., -1].sum()))
        return counted
    side = _from_end(smooth, rates, resting)
    step = side.step(Support(rates), resting)
    arrivals = by_cohort(step.events["immigration"] + step.events["moves_in"])
    arrivals = np.minimum(arrivals * (1 - by_cohort(rates.mortality)), side.end / 2)
    prior = np.maximum(side.held, 1e-9)
    kept = (side.end - arrivals) / prior
    believed, _ = regularized(
        counted, _count_sd(study, census, smooth, rates), kept, arrivals, prior, study.weights
    )
    # Each cell errs on its own, so the totals are far surer than any cell, and smoothing may not shift them.
    return believed * ratio(counted.sum(axis=-1, keepdims=True), believed.sum(axis=-1, keepdims=True))


def _warn_of_exaggeration(study: Study, census: Census, counted: float, expected: float) -> None:
    if counted > 100 and counted > 1.5 * expected > 0:
        oldest = study.axes.age_labels[-1]
        study.notes.warn(
            f"{census.name} counts {counted:,.0f} people aged {oldest}, where its younger ages and the life table "
            f"suggest about {expected:,.0f}. Taken as exact, any exaggerated ages swell the oldest of earlier years. "
            "Give the census an `error`, or lower `max_age`.",
            f"{census.name} cuenta {counted:,.0f} personas de {oldest} años, cuando sus edades menores y la tabla de "
            f"vida sugieren unas {expected:,.0f}. Al tomarlo como exacto, las edades exageradas abultan a los más viejos "
            "de años anteriores. Dé un `error` al censo, o reduzca `max_age`.",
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


def _prior_share(study: Study, years: list[Year]) -> Floats:
    """For each starting cell, the part of it that the data do not determine.

    The census gives only the sum of the cohorts that have entered the open group, so those rest on the prior.
    Deaths registered by age up to the open group give back those who died before entering it.
    """
    axes = study.axes
    share = np.zeros(axes.populations)
    for index in reversed(range(axes.years)):
        year = years[index]
        by_age = np.zeros(axes.cohorts, bool)
        for register in study.registers:
            if register.event == "deaths" and register.span == 1 and index in register.years:
                figure = register.years[index].cells(len(axes.regions))
                single = np.array([label.isdigit() for label in register.age_labels] + [False])
                exact = np.append(single[register.age] & (register.sd == 0), False)
                by_age |= exact[figure].all(axis=2)
        died = ratio(by_cohort(year.events["deaths"]), year.start) * by_age
        open_group = np.ones(share.shape[:2]) if _telling_deaths(study, index) is None else share[..., -1]
        later = np.concatenate([share[..., :-1], np.stack([open_group] * 2, axis=-1)], axis=-1)
        share = (later * np.clip(1 - died, 1e-6, 1.0))[..., 1:]
    return share


def backward(study: Study) -> Estimate:
    """The study has no registered births: they follow from the children found."""
    census, kept, years = study.fitted_censuses[-1], resting_factors(study), study.axes.years
    study.progress("Backward", 0, years)
    counted = _believed(study, census, kept)
    fits = [anchored(study, census, counted, 1, lambda end: _fit_backward(study, years - 1, end, kept))]
    for index in reversed(range(years - 1)):
        study.progress("Backward", years - 1 - index, years)
        fits.append(_fit_backward(study, index, fits[-1].year.opening, fits[-1].lasting))
    fits.reverse()
    found = estimate_of(study, fits, _prior_share(study, [fit.year for fit in fits]))
    if not any(_sharing_deaths(study, index).any() for index in range(years)):
        return found
    # Deaths were shared by steadied exposures, so the step needs each cell's own factor to give them.
    rates, factors = zip(*(reproducing(fit.year, fit.rates) for fit in fits), strict=True)
    return replace(found, rates=rates, factors=factors, levels=found.factors)


def reverse_survival(study: Study, population: Floats, years: int) -> Floats:
    """The population at the account's start that the schedules alone would take to this one in ``years``."""
    for index in reversed(range(years)):
        population = _from_end(population, study.schedules.at(index, population), {}).held[..., 1:]
    return population
