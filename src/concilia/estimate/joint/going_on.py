"""The years after the last data: a projection, with the last levels and the lasting age patterns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from concilia.estimate.event_sums import totals_of
from concilia.estimate.forward import estimate_of, fit_forward
from concilia.estimate.joint.accounts import LevelEvents
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.hierarchy import MOVES
from concilia.estimate.outside import with_outside, with_people_outside, without_outside
from concilia.estimate.study import Estimate, Study
from concilia.estimate.yearly.unusual_years import unusual_regions
from concilia.estimate.yearly.year_fit import YearFit
from concilia.messages import pgettext
from concilia.model.account import Account, Year
from concilia.model.axes import Flags, Floats, by_cohort, ratio
from concilia.model.geography import sums_of_rows
from concilia.model.rates import COMPONENT_OF, Factor, Factors
from concilia.model.routes import band_sums
from concilia.model.schedules import POOLED_YEARS

_PATTERN_YEARS = 10
# As many as count for as much as the schedule; 1 for migration.
_PRIOR_EVENTS = {"births": 100.0, "deaths": 100.0}
_SCALING_ROUNDS = 20


def projection_after(descent: Descent, regions: LevelEvents, fitted: Account) -> Estimate:
    """From the end of the ``fitted`` years."""
    hierarchy, study = descent.hierarchy, descent.hierarchy.study
    opened, population, count = with_outside(study), fitted.population[-1], len(study.axes.regions)
    kept = _kept_factors(descent, regions, _unusual_last_year(study, fitted))
    pooled = _pooled_moves(descent, regions) if hierarchy.moves_level else None
    population = population if opened is study else with_people_outside(population)
    fits: list[YearFit] = []
    for index in range(hierarchy.years, study.axes.years):
        study.progress(pgettext("stage", "Forward"), index, study.axes.years)
        fit = fit_forward(opened, index, population, kept, after=fits[-1] if fits else None)
        fits.append(
            fit if pooled is None else replace(fit, year=_with_pooled(descent, fit.year, count, *pooled))
        )
        population, kept = fits[-1].year.closing, fit.lasting
    return without_outside(study, estimate_of(opened, fits))


def _unusual_last_year(study: Study, fitted: Account) -> dict[str, Flags]:
    """By event: the regions whose last year is no guide to the next, with a warning."""
    last, everywhere = len(fitted.years) - 1, np.ones(len(study.axes.regions), bool)
    yearly = [each for each in study.registers if each.span == 1 and not each.event.startswith("moves")]
    unusual: dict[str, Flags] = {}
    for totals in totals_of(yearly, last, moves=True):
        event, years = totals.register.event, range(max(last + 1 - POOLED_YEARS, 0), last + 1)
        if len(recent := {each: fitted.years[each] for each in years if each in totals.register.years}) > 1:
            unusual[event] = unusual.get(event, False) | unusual_regions(study, totals, recent, everywhere)
    return unusual


def _lasting(events: LevelEvents, event: str, pooled: Flags | bool = True) -> Floats:
    """``[place, band]``: events over those expected, at the last year's level or at a ``pooled`` one."""
    estimated, expected = (
        events.estimated[event][:, -_PATTERN_YEARS:],
        events.expected[event][:, -_PATTERN_YEARS:],
    )
    weight, sums = _PRIOR_EVENTS.get(event, 1.0), expected.sum(axis=1)
    mean = ratio(estimated.sum(axis=(1, 2)), sums.sum(axis=1), 1.0)[:, None]
    pattern = (estimated.sum(axis=1) + weight * mean) / (sums + weight)
    years_back = np.arange(estimated.shape[1])[::-1]
    recent = years_back < np.where(pooled, POOLED_YEARS, 1)[..., None]
    wanted, given = (
        (each.sum(axis=2) * recent).sum(axis=1) for each in (estimated, pattern[:, None] * expected)
    )
    return pattern * ratio(wanted, given, 1.0)[:, None]


def _kept_factors(descent: Descent, regions: LevelEvents, unusual: Mapping[str, Flags]) -> Factors:
    """One year of migration is always too uneven to go on from."""
    hierarchy, study = descent.hierarchy, descent.hierarchy.study
    by_band = {
        event: _lasting(regions, event, event not in _PRIOR_EVENTS or unusual.get(event, False))
        for event in regions.estimated
        if event in COMPONENT_OF and event not in MOVES
    }
    if study.geography.outside is not None:
        by_band = {event: np.concatenate([each, np.ones_like(each[:1])]) for event, each in by_band.items()}
    if descent.routed:
        by_band |= _of_moves(
            descent,
            regions
            if regions.level == hierarchy.moves_level
            else LevelEvents(descent, hierarchy.moves_level),
        )
    return {
        COMPONENT_OF[event]: Factor(np.clip(values, freedom.low, freedom.high), hierarchy.bands.of(event))
        for event, values in by_band.items()
        if not (freedom := study.freedom[COMPONENT_OF[event]]).fixed
    }


def _of_moves(descent: Descent, places: LevelEvents) -> dict[str, Floats]:
    """A flow has a factor at each end. They are scaled in turn, until each place has its lasting moves."""
    hierarchy, last = descent.hierarchy, descent.hierarchy.projection[-1]
    routes, node = last.rates.routes, hierarchy.study.geography.nodes(places.level)
    if routes is None:
        return {}
    band, count = hierarchy.bands.per_band("moves", routes.band), int(node.max()) + 1
    leavers = band_sums(last.start[:, :, None, :] * last.rates.leaving, hierarchy.bands.cohorts)
    wanted = {event: _lasting(places, event) for event in MOVES}
    factors = {event: np.ones((count, leavers.shape[1])) for event in MOVES}

    def moves(event: str) -> Floats:
        pull, sent = factors["moves_in"][node], leavers * factors["moves_out"][node]
        flows = pull * routes.carry(sent, band) if event == "moves_in" else sent * routes.reach(pull, band)
        return sums_of_rows(node, flows, count)[: len(wanted[event])]

    wanted = {event: wanted[event] * moves(event) for event in MOVES}
    for _round in range(_SCALING_ROUNDS):
        for event in MOVES:
            factors[event][: len(wanted[event])] *= np.clip(ratio(wanted[event], moves(event), 1.0), 0.5, 2.0)
    return {event: each[node] for event, each in factors.items()}


def _pooled_moves(descent: Descent, regions: LevelEvents) -> tuple[Floats, Floats]:
    """Of the moves that no flows tell, by cohort: the part who leave each region, and the arrivals."""
    hierarchy = descent.hierarchy
    vector, level, geography = hierarchy.settings[0].vector, hierarchy.moves_level, hierarchy.study.geography
    recent, shape = slice(-_PATTERN_YEARS, None), vector.axes.cohorts
    people = vector.starts(descent.x[0])[:, recent].sum(axis=1)
    place, moves = geography.containing(level), {}
    for event in MOVES:
        by_band = regions.estimated[event][:, recent].sum(axis=1)
        moves[event] = band_sums(by_band, vector.bands.cohort).reshape(shape)
        if descent.routed:  # the projection has those across a border already
            crossing = band_sums(descent.routed.moves[event][:, recent].sum(axis=1), vector.bands.cohort)
            moves[event] -= crossing.reshape(-1, *shape[1:])[place] * ratio(
                people, geography.summed(people, level)[place]
            )
    short = np.minimum(np.minimum(*moves.values()), 0.0)
    return np.minimum(ratio(moves["moves_out"] - short, people), 0.9), moves["moves_in"] - short


def _with_pooled(descent: Descent, year: Year, regions: int, leaving: Floats, arrivals: Floats) -> Year:
    geography, level = descent.hierarchy.study.geography, descent.hierarchy.moves_level
    place, time = geography.containing(level), descent.hierarchy.study.axes.time_lived
    pooled = geography.summed(arrivals, level)[place]
    out = year.end[:regions] * leaving * (pooled > 0)
    moves = {"moves_out": out, "moves_in": geography.summed(out, level)[place] * ratio(arrivals, pooled)}
    events = {**year.events, **{name: np.array(year.events[name]) for name in MOVES}}
    for name, cohorts in moves.items():
        events[name][:regions] += cohorts[:, :, None, :] * time / by_cohort(time)
    return Year(year.start, events, None, given_flows=year.flows)
