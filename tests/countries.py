"""Synthetic countries with a known truth, some of which break the joint method's assumptions."""

import numpy as np
import pandas as pd
from support import CELL, SEXES, age_labels, array, census, country, frame, solve


def joint(keys, censuses, *tables, **options):
    return solve(keys | {"method": "joint", "census": censuses, "registered": list(tables)}, **options)


def cell_error(result, truth):
    found, true = (array(each.population, "count") for each in (result, truth))
    return np.abs(found - true).sum() / true.sum()


def nation(result):
    """``[year, sex, age]``."""
    return array(result.population, "count").sum(axis=1)


def unlike_its_schedules(seed, regions=4, years=10, size=3e5, max_age=90):
    """An office's keys, and a truth with other levels, a college town, a war cohort and a shock."""
    random, keys = np.random.default_rng(seed), country(seed, regions, years, max_age, size)
    ages, true = np.arange(max_age + 1), dict(keys)

    def varied(table, column, spread):
        return table.assign(
            **{
                column: table[column]
                * table["region"].map(
                    dict(zip(table["region"].unique(), random.lognormal(0, spread, regions), strict=True))
                )
            }
        )

    people = keys["census"][0]["data"]
    war = np.tile(1 - 0.25 * (np.abs(ages - random.integers(40, 60)) < 2), 2 * regions)
    true["census"] = [{"data": people.assign(count=people["count"] * war), "date": 2000}]
    true["mortality"], true["fertility"] = (
        varied(keys[name], "rate", 0.12) for name in ("mortality", "fertility")
    )
    leaving, coming = varied(keys["emigration"], "rate", 0.4), varied(keys["immigration"], "count", 0.4)
    coming.loc[(coming["region"] == "R0") & (coming["age"] == "18"), "count"] += size / 400
    leaving.loc[(leaving["region"] == "R0") & (leaving["age"] == "22"), "rate"] += 0.15
    shock = np.where(np.arange(years) == random.integers(years), 2.0, 1.0)
    true["emigration"] = leaving
    true["immigration"] = pd.concat(
        [coming.assign(year=2000 + n, count=coming["count"] * shock[n]) for n in range(years)]
    )
    return keys, solve(true)


def cut(table, shares):
    """A table of one region as one of several, each with a share of every count."""
    rows = table["data"]
    parts = [rows.assign(region=f"P{n}", count=rows["count"] * share) for n, share in enumerate(shares)]
    return table | {"data": pd.concat(parts, ignore_index=True)}


def national(table):
    rows = table["data"]
    keys = [name for name in rows.columns if name not in ("region", "count")]
    return table | {"data": rows.groupby(keys, sort=False, as_index=False)["count"].sum()}


def shared_schedules(keys):
    """Those of the first region, for every region."""
    own = {
        name: keys[name].query("region == 'R0'").drop(columns="region") for name in ("mortality", "fertility")
    }
    return {name: keys[name] for name in ("start", "years", "max_age")} | own


def states(regions, size):
    """``[regions]`` for a `country`, with so many regions in each state."""
    names = [f"R{n}" for n in range(regions)]
    return {
        "data": pd.DataFrame({"region": names, "state": [f"S{n // size}" for n in range(regions)]}),
        "levels": ["state"],
    }


def by_state(table, size):
    rows = table["data"]
    rows = rows.assign(
        **{
            key: [f"S{int(each[1:]) // size}" for each in rows[key]]
            for key in ("region", "origin", "destination")
            if key in rows
        }
    )
    rows = rows.query("origin != destination") if "origin" in rows else rows
    return table | {
        "data": rows.groupby([name for name in rows.columns if name != "count"], sort=False, as_index=False)[
            "count"
        ].sum()
    }


def steady_town(width):
    """Identical censuses of a town that has five times its people at the ages of study."""
    ages = np.arange(91)
    mortality = 2e-4 + 3e-5 * np.exp(0.094 * ages)
    people = 1000 * np.exp(mortality / 2 - np.cumsum(mortality)) * np.where((ages >= 18) & (ages < 23), 5, 1)
    people[-1] /= mortality[-1] * 1.5
    rows = frame("count", people, region=["Town"], sex=SEXES, age=age_labels(90)).assign(year=2000)
    counted = census(type("Counted", (), {"population": rows}), 2000, width=width)["data"][[*CELL, "count"]]
    fertility = frame("rate", np.full(20, 2.05 / 20), age=[str(age) for age in range(23, 43)])
    keys = {"start": 2000, "years": 10, "max_age": 90, "fertility": fertility}
    return keys | {"mortality": frame("rate", mortality, age=age_labels(90))}, [
        {"data": counted, "date": year} for year in (2000, 2010)
    ]
