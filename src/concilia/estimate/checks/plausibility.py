"""What a demographer would not believe of an account, whichever method found it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from concilia.estimate.checks.conflicts import persons
from concilia.estimate.event_sums import modelled
from concilia.estimate.observed import TERMS_OF, Register
from concilia.estimate.study import Study
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.account import Account
from concilia.model.axes import Floats, ratio, sums_by
from concilia.model.indicators import HIGHEST_FERTILITY, LONGEST_LIFE, SHORTEST_LIFE, by_age, of_life_tables

_BY_CHANCE = 4.0  # standard deviations of a Poisson count
_TOOTH, _MANY_TEETH, _OLDEST = 0.2, 6, 80  # a war or a college makes fewer
_SWING = 0.03  # of the people, beyond the counts at both ends
_OVERCOMPLETE = 1.25
_ENOUGH_EVENTS = 100.0
_JUMP, _YEARS_AROUND = 2.0, 2  # times the years on either side, or its inverse


def warn_of_implausible(study: Study, account: Account) -> None:
    _warn_of_saw_teeth(study, account)
    _warn_of_swings(study, account)
    for register in (
        each for each in study.registers if len(TERMS_OF[each.event]) == 1 and each.event != "other"
    ):
        _warn_of_overcompleteness(study, account, register)
        if register.event in ("births", "deaths"):
            _warn_of_jumps(study, register)
    _warn_of_impossible_indicators(study, account)


def _with_whole(values: Floats) -> Floats:
    return np.concatenate([values, values.sum(axis=0, keepdims=True)]) if len(values) > 1 else values


def _name(study: Study, place: int) -> str:
    regions = study.geography.levels[0]
    return regions.named(place) if place < len(regions) > 1 else _("the whole population")


def _warn_of_saw_teeth(study: Study, account: Account) -> None:
    ages = slice(1, min(study.axes.max_age, _OLDEST))
    people = _with_whole(np.moveaxis(account.population.sum(axis=2)[..., ages], 0, 1))
    if people.shape[-1] < _MANY_TEETH:
        return
    usual = (people[..., :-2] + people[..., 2:]) / 2
    excess = np.abs(people[..., 1:-1] - usual) - _BY_CHANCE * np.sqrt(1.5 * usual + 1)
    teeth = excess > _TOOTH * usual
    if not (toothed := teeth.sum(axis=-1) >= _MANY_TEETH).any():
        return
    place, year, age = np.unravel_index((excess * teeth * toothed[..., None]).argmax(), excess.shape)
    study.notes.warn(
        _(
            "The single ages have saw-teeth in {count:,} of {places:,} regions. In {place}, in {year}, "
            "{people} are aged {age}, and about {usual} each of the ages beside it. If a census has heaped "
            'ages, give it an `error` with method = "joint", or give it in age groups. Otherwise check the '
            "tables by age.",
            count=max(int(toothed.any(axis=1)[: len(study.axes.regions)].sum()), 1),
            places=len(study.axes.regions),
            place=_name(study, int(place)),
            year=study.axes.first_year + year,
            people=persons(float(people[place, year, age + 1])),
            age=age + 2,
            usual=persons(float(usual[place, year, age].round())),
        )
    )


def _warn_of_swings(study: Study, account: Account) -> None:
    """Where migration is registered year by year, a swing is what happened."""
    dates = sorted({int(np.clip(round(each.position), 0, study.axes.years)) for each in study.censuses})
    people = _with_whole(account.population.sum(axis=(2, 3)).T)
    registered_years = {
        year
        for each in study.registers
        if each.event not in ("births", "deaths") and each.span == 1 and not each.sd.any()
        for year in each.years
    }
    for first, last in (pair for pair in pairwise(dates) if not registered_years.issuperset(range(*pair))):
        path, ends = people[:, first : last + 1], people[:, [first, last]]
        beyond = np.maximum(path - ends.max(axis=1, keepdims=True), ends.min(axis=1, keepdims=True) - path)
        excess = beyond - _SWING * path - _BY_CHANCE * np.sqrt(path + 1)
        if excess.max() > 0:
            place, year = np.unravel_index(excess.argmax(), excess.shape)
            study.notes.warn(
                _(
                    "Between the censuses, the path of {place} swings away: from {before} in {first} to "
                    "{people} in {year}, and back to {after} in {last}. Regions with such a swing: "
                    "{count:,}. Unless that happened, check the years of the tables of migration, and the "
                    "censuses' dates.",
                    place=_name(study, int(place)),
                    before=persons(ends[place, 0].round()),
                    first=study.axes.first_year + first,
                    people=persons(float(path[place, year].round())),
                    year=study.axes.first_year + first + year,
                    after=persons(ends[place, 1].round()),
                    last=study.axes.first_year + last,
                    count=max(int((excess.max(axis=1) > 0)[: len(study.axes.regions)].sum()), 1),
                )
            )
            return


def _warn_of_overcompleteness(study: Study, account: Account, register: Register) -> None:
    registered, estimated = (
        sums_by(register.region + 1, each) for each in (register.values, modelled(register, account.years))
    )
    excess = registered - _OVERCOMPLETE * estimated - _BY_CHANCE * np.sqrt(np.abs(estimated) + 1)
    if not (over := (excess > 0) & (registered >= _ENOUGH_EVENTS)).any():
        return
    place = int(np.where(over, ratio(registered, estimated, np.inf), 0).argmax())
    study.notes.warn(
        _(
            "{name} comes out far over 100% complete: in {place} it has {registered} {event}, and the "
            "account only {estimated}. Places where it is over {limit:.0%}: {count:,}. Late or repeated "
            "registration does that, and so does registering by place of occurrence. Otherwise the account "
            "has too few.",
            name=register.name,
            place=(register.places or study.axes.regions)[place - 1] if place else _("the whole population"),
            registered=persons(registered[place].round()),
            event=term(register.event),
            estimated=persons(estimated[place].round()),
            limit=_OVERCOMPLETE,
            count=int(over.sum()),
        )
    )


def _warn_of_jumps(study: Study, register: Register) -> None:
    """Every method takes such a year as real, whatever the table's error. It is more often a misprint."""
    group, years, places = register.by_year_and_region()
    totals, figures = np.full((2, places.max() + 2, np.ptp(years) + 1 + 2 * _YEARS_AROUND), np.nan)
    cells = places + 1, years - years.min() + _YEARS_AROUND
    totals[cells], figures[cells] = np.bincount(group, register.values), np.bincount(group)
    steps = np.delete(np.arange(-_YEARS_AROUND, _YEARS_AROUND + 1), _YEARS_AROUND)[:, None]
    beside = cells[0], cells[1] + steps
    # A year with blanks is not comparable. It must pass all the others, so one misprint is one jump.
    around = np.ma.array(totals[beside], mask=figures[beside] != figures[cells])
    total, usual = (
        totals[cells],
        np.clip(totals[cells], around.min(axis=0), around.max(axis=0)).filled(np.nan),
    )
    larger, smaller = np.maximum(total, usual), np.minimum(total, usual)
    excess = larger - _JUMP * smaller - _BY_CHANCE * np.sqrt(larger + _JUMP**2 * smaller)
    if not (far := (around.count(axis=0) > 1) & (excess > 0) & (larger >= _ENOUGH_EVENTS)).any():
        return
    worst = int(np.where(far, excess, 0).argmax())
    figure = int(np.where(group == worst, register.values, -1).argmax())
    place = [(register.places or study.axes.regions)[places[worst]]] if places[worst] >= 0 else []
    study.notes.warn(
        _(
            "{name}, row {row} ({where}): that year has {registered} {event}, and the years around it about "
            "{usual}. It is taken as real. Such jumps in this table: {count:,}. If it is a misprint or an "
            "incomplete year, correct it or leave it blank.",
            name=register.name,
            row=register.rows[figure],
            where=joined(", ", [years[worst], *place]),
            registered=persons(total[worst].round()),
            event=term(register.event),
            usual=persons(usual[worst].round()),
            count=int(far.sum()),
        )
    )


def _warn_of_impossible_indicators(study: Study, account: Account) -> None:
    """Of the whole in each year, and of each region in all years together."""
    axes, names = study.axes, ("births", "deaths", "exposure")
    regions, whole = dict.fromkeys(names, np.zeros(1)), {name: list[Floats]() for name in names}
    for year in account.years:
        counts = by_age(year.start, year.end, {name: year.events[name] for name in ("births", "deaths")})
        for name in names:
            regions[name] = regions[name] + counts[name]
            whole[name].append(counts[name].sum(axis=0))
    counts = {name: np.concatenate([whole[name], regions[name]]) for name in names}
    by_indicator = of_life_tables(axes, counts, study.schedules.sex_shares)
    for indicator, event, low, high in (
        ("life_expectancy", "deaths", SHORTEST_LIFE, LONGEST_LIFE),
        ("total_fertility", "births", 0.0, HIGHEST_FERTILITY),
    ):
        values = by_indicator.get(indicator, np.full(len(counts[event]), np.nan))
        if not (
            wrong := ((values < low) | (values > high)) & (counts[event].sum(axis=(1, 2)) >= _ENOUGH_EVENTS)
        ).any():
            continue
        row = int(wrong.argmax())
        study.notes.warn(
            _(
                "The account has an impossible {indicator} of {value:.3g} ({where}). Check the {event} "
                "against the censuses: their units, their years and their completeness.",
                indicator=term(indicator),
                value=values[row],
                where=axes.first_year + row if row < axes.years else _name(study, row - axes.years),
                event=term(event),
            )
        )
