"""Central rates and summary indicators of an account. Rates are per person and year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from concilia.methods.life_table import build_life_table
from concilia.methods.old_ages import refit_oldest
from concilia.model.account import ADJUSTMENTS, Account, Year, exposure_between
from concilia.model.axes import Axes, Floats, by_age_at_event, ratio

_NOBODY = 1e-6  # person-years
_TRACE, _LONGEST_OPEN_GROUP = 1e-7, 1000.0  # a rate; years
_FEW_EVENTS = 30.0  # so few births or deaths give impossible figures by chance alone
#: No real population has passed these.
SHORTEST_LIFE, LONGEST_LIFE, HIGHEST_FERTILITY = 10.0, 100.0, 12.0
_BLOCK_PLACES = 256  # whose life tables fit in a processor's cache
_RATES = {
    "mortality": "deaths",
    "immigration": "immigration",
    "emigration": "emigration",
    "moves_out": "moves_out",
}


def by_age(start: Floats, end: Floats, events: Mapping[str, Floats]) -> dict[str, Floats]:
    """A year's ``exposure`` and events as ``[region, sex, age at the event]``. A mere total stays one."""
    counts = {
        name: by_age_at_event(cells) if cells.shape[-1] > 1 else cells[:, 0] for name, cells in events.items()
    }
    exposure = by_age_at_event(exposure_between(start, end))
    # Someone who joined an empty cohort and left it again was there for a third of the year, on average.
    exits = sum(
        counts[name]
        for name in ("deaths", "emigration", "moves_out")
        if name in counts and counts[name].shape[-1] > 1
    )
    return counts | {"exposure": np.where(exposure > _NOBODY, exposure, np.maximum(exposure, exits / 3))}


def _per_person(events: Floats, people: Floats, least: float = _NOBODY, otherwise: float = 0.0) -> Floats:
    return ratio(events, np.where(people > least, people, 0.0), otherwise)


def _of_some(values: Floats, people: Floats) -> Floats:
    """Blank for less than half a person."""
    return _per_person(values, people, 0.5, np.nan)


def death_rates(deaths: Floats, exposure: Floats) -> Floats:
    """By age. A mere trace of deaths in the open group is none, and would have its people live for ever."""
    rates = _per_person(deaths, exposure)
    rates[..., -1] *= rates[..., -1] * _LONGEST_OPEN_GROUP > 1
    return np.where(rates > _TRACE, rates, 0.0)


def central_rates(year: Year, sex_shares: Floats) -> dict[str, Floats]:
    """``exposure`` and the rates, by age at the event. Fertility is the births of both sexes per woman.

    So it is in a population of females only, whose ``sex_shares`` say what part of them it holds.
    """
    counts = by_age(year.start, year.end, year.events)
    exposure = counts["exposure"]
    fertility = np.zeros(exposure.shape)
    fertility[:, 0] = _per_person(counts["births"].sum(axis=1), exposure[:, 0]) / sex_shares.sum()
    rates = {name: ratio(counts[event], exposure) for name, event in _RATES.items()}
    return {"exposure": exposure, "mortality": rates.pop("mortality"), "fertility": fertility, **rates}


def indicators(account: Account, sex_shares: Floats) -> list[dict[str, Floats]]:
    """For each year and the one after the last: by region, and then for the whole.

    NaN where there is no meaning.
    """
    adjustments = [name for name in ADJUSTMENTS if any(name in year.events for year in account.years)]
    nothing = np.zeros((len(account.axes.regions), 1, 1, 1))
    years = (
        (
            _with_whole(year.start),
            _with_whole(year.end),
            {
                name: _with_whole(cells)
                for name, cells in (dict.fromkeys(adjustments, nothing) | dict(year.events)).items()
            },
        )
        for year in account.years
    )
    population = np.concatenate([account.population, account.population.sum(axis=1, keepdims=True)], axis=1)
    return indicators_of(account.axes, population, years, sex_shares)


def indicators_of(
    axes: Axes,
    population: Floats,
    years: Iterable[tuple[Floats, Floats, Mapping[str, Floats]]],
    sex_shares: Floats,
) -> list[dict[str, Floats]]:
    """From ``population[year, place, sex, age]``, and each year's start, end and events."""
    stocks = _of_stocks(axes, population)
    by_year = [dict(zip(stocks, each, strict=True)) for each in zip(*stocks.values(), strict=True)]
    blocks = [slice(first, first + _BLOCK_PLACES) for first in range(0, population.shape[1], _BLOCK_PLACES)]
    for of_year, (start, end, events) in zip(by_year, years, strict=False):
        by_block = []
        for places in blocks:
            counts = by_age(start[places], end[places], {name: each[places] for name, each in events.items()})
            by_block.append(_of_flows(counts) | of_life_tables(axes, counts, sex_shares))
        of_year |= {name: np.concatenate([each[name] for each in by_block]) for name in by_block[0]}
    return by_year


def _with_whole(values: Floats) -> Floats:
    return np.concatenate([values, values.sum(axis=0, keepdims=True)])


def _of_stocks(axes: Axes, population: Floats) -> dict[str, Floats]:
    people = population.sum(axis=2)
    total = people.sum(axis=-1)
    stocks = {"population": total}
    if axes.max_age >= 65:
        young, working, old = (each.sum(axis=-1) for each in np.split(people, [15, 65], axis=-1))
        stocks |= {"population_0_14": young, "population_15_64": working, "population_65_plus": old}
        stocks |= {"dependency_ratio": _of_some(young + old, working), "ageing_index": _of_some(old, young)}
        # The open group is past its first age by about the years left to it, which shrink with that age.
        ages = axes.ages + np.append(np.full(axes.max_age, 0.5), max(2.0, 0.35 * (100 - axes.max_age)))
        stocks["mean_age"] = _of_some(people @ ages, total)
    return stocks


def _of_flows(counts: Mapping[str, Floats]) -> dict[str, Floats]:
    total = {name: values.sum(axis=(1, 2)) for name, values in counts.items()}
    net = total["immigration"] - total["emigration"] + total["moves_in"] - total["moves_out"]
    adjustments, lived = {name: total[name] for name in ADJUSTMENTS if name in total}, total["exposure"]
    return {
        "births": total["births"],
        "deaths": total["deaths"],
        "net_migration": net,
        **adjustments,
        "growth_rate": _of_some(sum(adjustments.values(), total["births"] - total["deaths"] + net), lived),
        "crude_birth_rate": _of_some(total["births"], lived),
        "crude_death_rate": _of_some(total["deaths"], lived),
        "net_migration_rate": _of_some(net, lived),
    }


def of_life_tables(axes: Axes, counts: Mapping[str, Floats], sex_shares: Floats) -> dict[str, Floats]:
    deaths, exposure = (np.maximum(counts[name], 0.0) for name in ("deaths", "exposure"))
    female = axes.female.astype(float)
    if len(axes.sexes) == 2:
        deaths, exposure = (
            np.concatenate([each, each.sum(axis=1, keepdims=True)], axis=1) for each in (deaths, exposure)
        )
        female = np.append(female, 0.5)
    table = build_life_table(refit_oldest(death_rates(deaths, exposure), axes.ages)[0], axes.ages, female)
    # A life table needs infants, and someone in every decade of life.
    decades = np.add.reduceat(exposure, np.arange(0, min(axes.max_age, 70), 10), axis=-1)
    life = table.expectancy[..., 0]
    by_chance = ~(life < LONGEST_LIFE) & (deaths.sum(axis=-1) < _FEW_EVENTS)
    peopled = (decades > 0.5).all(axis=-1) & (exposure[..., 0] > _NOBODY)
    life = np.where(peopled & np.isfinite(life) & ~by_chance, life, np.nan)
    by_name: dict[str, Floats] = {"life_expectancy": life[:, -1]}
    for name, age in (("infant_mortality", 1), ("under_five_mortality", 5)):
        if age <= axes.max_age:
            lived = exposure[:, -1, :age]
            by_name[name] = np.where(
                (lived.sum(axis=1) > 0.5) & (lived > _NOBODY).all(axis=1),
                1 - table.survivors[:, -1, age],
                np.nan,
            )
    by_name |= {f"life_expectancy_{sex}": life[:, n] for n, sex in enumerate(axes.sexes) if sex != "all"}
    if axes.max_age >= 50 and axes.sexes[0] == "female":
        born = counts["births"].sum(axis=(1, 2))
        fertility = _per_person(counts["births"], exposure[:, :1])[..., :-1] * (born > 0.01)[:, None, None]
        total = fertility.sum(axis=(1, 2)) / sex_shares.sum()
        meant = (exposure[:, -1].sum(axis=-1) > 0.5) & ((total < HIGHEST_FERTILITY) | (born >= _FEW_EVENTS))
        by_name["total_fertility"] = np.where(meant, total, np.nan)
        daughters = (fertility[:, 0] * table.person_years[:, 0, :-1]).sum(axis=-1)
        by_name["net_reproduction"] = np.where(meant, daughters, np.nan)
    return by_name
