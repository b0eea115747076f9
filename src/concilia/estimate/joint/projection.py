"""The start of the joint method: all regions projected by the schedules, and what each place expects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from concilia.estimate.backward.sweeps import reverse_survival
from concilia.estimate.event_sums import totals_of
from concilia.estimate.joint.place.expected import Expected
from concilia.estimate.joint.place.vector import BIRTHS, Bands
from concilia.estimate.observed import Register
from concilia.estimate.other_changes import rates_from
from concilia.estimate.study import Study, no_terms
from concilia.estimate.yearly.factor_classes import FactorPartition
from concilia.estimate.yearly.rate_floors import FlooredRates, floored_step
from concilia.estimate.yearly.year_fit import fit_year
from concilia.model.account import SIGNS, Year
from concilia.model.axes import Floats, by_cohort, ratio
from concilia.model.dates import shifted
from concilia.model.geography import Geography
from concilia.model.rates import Factors, Rates
from concilia.model.routes import band_sums
from concilia.model.step import Step, step, step_cohorts


@dataclass(frozen=True, eq=False)
class _Unguarded:
    """A year whose cohorts may go below zero for now: other events are yet to be fitted."""

    start: Floats
    direction = 1

    def step(self, floored: FlooredRates, factors: Factors) -> Step:
        return step_cohorts(self.start, floored.rates, factors, floored.transients)

    def unknown(self, step: Step) -> Floats:
        return np.ones(self.start.shape)

    def settled(self, step: Step, partition: FactorPartition) -> bool:
        return True

    def year(self, step: Step) -> Year:
        return step


@dataclass(frozen=True, eq=False)
class Projected:
    """One year's ``rates``, the cohorts that ``start`` it, and the ``events`` that can befall them."""

    rates: Rates
    start: Floats
    events: frozenset[str]

    @property
    def step(self) -> Step:
        return step_cohorts(self.start, self.rates)


def first_guess(study: Study) -> Floats:
    """The earliest census, carried to the account's start by the schedules alone."""
    census = study.full_censuses[0]
    year = int(np.clip(np.round(census.position), 0, study.axes.years))
    return reverse_survival(study, shifted(census.full, year - census.position), year)


def projected(study: Study, years: int, populations: Sequence[Floats]) -> list[Projected]:
    """With floors under every registered total, and routes that meet the moves registered by pair.

    It goes on by itself from the last of the ``populations``, which are by year.
    """
    yearly = [
        replace(each, values=each.values / each.span, sd=each.sd / each.span) for each in study.registers
    ]
    plain, population, projection = replace(study, terms=no_terms), populations[0], []
    for year in range(years):
        population = populations[year] if year < len(populations) else population
        rates = rates_from(study, year, population)
        totals = totals_of(yearly, year, moves=rates.routes is not None)
        floored, stepped = floored_step(study, totals, FlooredRates(rates), partial(_plain_step, population))
        rates = floored.rates
        if moves := [each for each in yearly if _only_flows_can_meet(each) and year in each.years]:
            fit = fit_year(plain, year, _Unguarded(np.maximum(stepped.start, 0.0)), rates, {}, moves)
            rates = replace(fit.rates, routes=fit.year.routes)
            stepped = step(population, rates)
        possible = [each for each in SIGNS if stepped.events[each].any() or rates.per_person(each).any()]
        projection.append(Projected(rates, np.maximum(stepped.start, 0.0), frozenset(possible)))
        population = np.maximum(stepped.closing, 0.0)
    return projection


def _only_flows_can_meet(register: Register) -> bool:
    return register.event == "moves" or (
        register.event.startswith("moves_") and bool((register.region < 0).all())
    )


def _plain_step(population: Floats, floored: FlooredRates) -> Step:
    return step(population, floored.rates, None, floored.transients)


def expected_by_level(
    geography: Geography, bands: Bands, projection: Sequence[Projected], events: Sequence[str], top: int
) -> list[Expected]:
    """A wider place's rates are its regions', weighed by their people.

    Its moves are those across its border.
    """
    by_year = [list(_levels_of_year(geography, bands, each, events, top)) for each in projection]
    levels = []
    for years in zip(*by_year, strict=True):
        rates, counts = (
            {
                event: _by_year([getattr(each, kind)[event] for each in years])
                for event in getattr(years[0], kind)
            }
            for kind in ("rates", "counts")
        )
        fertility, shares = (
            _by_year([getattr(each, name) for each in years]) for name in ("fertility", "birth_shares")
        )
        levels.append(
            Expected(
                rates, counts, fertility, shares, years[0].first, _by_year([each.ends for each in years])
            )
        )
    return levels


def _by_year(arrays: Sequence[Floats]) -> Floats:
    if not any(each.any() for each in arrays):
        return np.broadcast_to(0.0, (len(arrays[0]), len(arrays), *arrays[0].shape[1:]))
    return np.stack(arrays, axis=1)


def _levels_of_year(
    geography: Geography, bands: Bands, projected: Projected, events: Sequence[str], top: int
) -> Iterator[Expected]:
    year, rates, regions = projected.step, projected.rates, len(geography.levels[0])
    cells = (len(year.start), *bands.axes.columns)
    people = year.start.reshape(len(year.start), -1)[:regions, bands.cohort]
    born = band_sums(year.events[BIRTHS], bands.births)[:regions]
    scheduled = np.broadcast_to(rates.fertility, cells)[:regions]
    women = year.start[:regions, 0]
    bearing = by_cohort(scheduled.sum(axis=1)) * (np.arange(women.shape[1]) > 0)
    fertility = np.minimum(
        ratio(by_cohort(year.events[BIRTHS][:regions].sum(axis=1)), women, bearing), bearing
    )
    shares = born + 1e-9 * band_sums(scheduled, bands.births) + 1e-30
    for level in range(top + 1):
        add = partial(geography.summed, level=level)
        own_rates, own_counts = {}, {}
        for event in events:
            happened, of_one = (
                band_sums(np.broadcast_to(each, cells), bands.cohorts)[:regions]
                for each in _of(event, year, rates, geography, level)
            )
            rate = np.minimum(ratio(happened, people, of_one), of_one) if event != "other" else 0 * of_one
            own_rates[event] = add(rate * (people + 1e-6)) / add(people + 1e-6)
            count = add(happened - rate * people)
            own_counts[event] = np.where(np.abs(count) < 1e-9, 0.0, count)
        own_shares = add(shares) / add(shares).sum(axis=1, keepdims=True)
        own_counts[BIRTHS] = own_shares * add(born.sum(axis=1) - (fertility * women).sum(axis=1))[:, None]
        yield Expected(
            own_rates,
            own_counts,
            add(fertility * (women + 1e-6)) / add(women + 1e-6),
            own_shares,
            add(year.opening[:regions]),
            add(np.maximum(year.end[:regions], 0.0)),
        )


def _of(event: str, year: Step, rates: Rates, geography: Geography, level: int) -> tuple[Floats, Floats]:
    """An event's cells, and those of one person."""
    if not event.startswith("moves"):
        return year.events.get(event, np.zeros(1)), np.zeros(1) if event == "other" else rates.per_person(
            event
        )
    if (routes := year.routes) is None:
        return np.zeros(1), np.zeros(1)
    node = geography.nodes(level)
    crossing = replace(
        routes, shares=routes.shares * (node[routes.pairs.origin] != node[routes.pairs.destination])[:, None]
    )
    if event == "moves_in":
        return crossing.carry(year.expected["moves_out"]), np.zeros(1)
    return year.expected["moves_out"] * crossing.total(), rates.leaving * crossing.total()
