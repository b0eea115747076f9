"""Central rates and summary indicators of an account. Rates are per person and year."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from concilia.methods.life_table import build_life_table
from concilia.methods.old_ages import refit_oldest
from concilia.model.account import Account, Year
from concilia.model.axes import Axes, Floats, by_age_at_event, ratio

_CELLS_AT_ONCE = 500_000
_RATES = {
    "mortality": "deaths",
    "immigration": "immigration",
    "emigration": "emigration",
    "moves_out": "moves_out",
}


def by_age(year: Year) -> dict[str, Floats]:
    """A year's ``exposure`` and events as ``[region, sex, age at the event]``."""
    counts = {event: by_age_at_event(cells) for event, cells in year.events.items()}
    exposure = by_age_at_event(year.exposure)
    # Someone who joined an empty cohort and left it again was there for a third of the year, on average.
    exits = counts["deaths"] + counts["emigration"] + counts["moves_out"]
    return counts | {"exposure": np.where(exposure > 1e-6, exposure, np.maximum(exposure, exits / 3))}


def central_rates(year: Year, sex_shares: Floats) -> dict[str, Floats]:
    """``exposure`` and the rates, by age at the event. Fertility is the births of both sexes per woman.

    So it is in a population of females only, whose ``sex_shares`` say what part of them it holds.
    """
    counts = by_age(year)
    exposure = counts["exposure"]
    fertility = np.zeros(exposure.shape)
    fertility[:, 0] = ratio(counts["births"].sum(axis=1), exposure[:, 0]) / sex_shares.sum()
    rates = {name: ratio(counts[event], exposure) for name, event in _RATES.items()}
    return {"exposure": exposure, "mortality": rates.pop("mortality"), "fertility": fertility, **rates}


def indicators(account: Account, sex_shares: Floats) -> list[dict[str, Floats]]:
    """For each year and the one after the last: by region, and then for the whole. NaN where nobody is."""
    axes = account.axes
    by_year = _by_year(_of_stocks(axes, account.population))
    together = max(_CELLS_AT_ONCE // account.population[0].size, 1)
    for first in range(0, axes.years, together):
        counts = [by_age(year) for year in account.years[first : first + together]]
        stacked = {name: _with_whole(np.stack([each[name] for each in counts])) for name in counts[0]}
        for of_year, flows in zip(
            by_year[first:], _by_year(_of_flows(axes, stacked, sex_shares)), strict=False
        ):
            of_year |= flows
    return by_year


def _by_year(values: Mapping[str, Floats]) -> list[dict[str, Floats]]:
    return [dict(zip(values, each, strict=True)) for each in zip(*values.values(), strict=True)]


def _with_whole(values: Floats) -> Floats:
    """``[year, region, ...]``, with the sum of the regions as one more."""
    return np.concatenate([values, values.sum(axis=1, keepdims=True)], axis=1)


def _of_stocks(axes: Axes, population: Floats) -> dict[str, Floats]:
    people = _with_whole(population.sum(axis=2))
    total = people.sum(axis=-1)
    stocks = {"population": total}
    if axes.max_age >= 65:
        young, working, old = (each.sum(axis=-1) for each in np.split(people, [15, 65], axis=-1))
        stocks |= {"population_0_14": young, "population_15_64": working, "population_65_plus": old}
        stocks |= {
            "dependency_ratio": ratio(young + old, working, np.nan),
            "ageing_index": ratio(old, young, np.nan),
        }
        # The open group's people are past its first age by about the years left to them, which shrink with
        # it.
        ages = axes.ages + np.append(np.full(axes.max_age, 0.5), max(2.0, 0.35 * (100 - axes.max_age)))
        stocks["mean_age"] = ratio(people @ ages, total, np.nan)
    return stocks


def _of_flows(axes: Axes, counts: Mapping[str, Floats], sex_shares: Floats) -> dict[str, Floats]:
    total = {name: values.sum(axis=(2, 3)) for name, values in counts.items()}
    net = total["immigration"] - total["emigration"] + total["moves_in"] - total["moves_out"]
    lived = total["exposure"]
    flows = {
        "births": total["births"],
        "deaths": total["deaths"],
        "net_migration": net,
        "growth_rate": ratio(total["births"] - total["deaths"] + net, lived, np.nan),
        "crude_birth_rate": ratio(total["births"], lived, np.nan),
        "crude_death_rate": ratio(total["deaths"], lived, np.nan),
        "net_migration_rate": ratio(net, lived, np.nan),
    }
    series = {
        name: counts[name].reshape(lived.size, *axes.populations[1:])
        for name in ("births", "deaths", "exposure")
    }
    tables = _life_table_indicators(axes, series, sex_shares, lived.ravel() > 0)
    return flows | {name: values.reshape(lived.shape) for name, values in tables.items()}


def _life_table_indicators(
    axes: Axes, counts: Mapping[str, Floats], sex_shares: Floats, peopled: np.ndarray
) -> dict[str, Floats]:
    deaths, exposure = (np.maximum(counts[name], 0.0) for name in ("deaths", "exposure"))
    female = axes.female.astype(float)
    if len(axes.sexes) == 2:
        deaths, exposure = (
            np.concatenate([each, each.sum(axis=1, keepdims=True)], axis=1) for each in (deaths, exposure)
        )
        female = np.append(female, 0.5)
    table = build_life_table(refit_oldest(ratio(deaths, exposure), axes.ages)[0], axes.ages, female)
    life = np.where(np.isfinite(table.expectancy[..., 0]), table.expectancy[..., 0], np.nan)
    by_name = {"life_expectancy": life[:, -1], "infant_mortality": table.probabilities[:, -1, 0]}
    by_name |= {f"life_expectancy_{sex}": life[:, n] for n, sex in enumerate(axes.sexes) if sex != "all"}
    if axes.max_age >= 50:
        fertility = ratio(counts["births"], exposure[:, :1])[..., :-1]
        by_name["total_fertility"] = fertility.sum(axis=(1, 2)) / sex_shares.sum()
        by_name["net_reproduction"] = (fertility[:, 0] * table.person_years[:, 0, :-1]).sum(axis=-1)
    return {name: np.where(peopled, values, np.nan) for name, values in by_name.items()}
