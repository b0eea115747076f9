"""Synthetic countries, and the contract's properties measured on a result's own tables."""

import warnings

import numpy as np
import pandas as pd

import concilia

SEXES = ["female", "male"]
EVENTS = ["births", "deaths", "immigration", "emigration", "moves_in", "moves_out"]
CELL = ["region", "sex", "age"]


def frame(name, values, **levels):
    index = pd.MultiIndex.from_product([list(each) for each in levels.values()], names=list(levels))
    return pd.DataFrame({name: np.broadcast_to(values, index.levshape).ravel()}, index).reset_index()


def age_labels(max_age):
    return [*map(str, range(max_age)), f"{max_age}+"]


def country(seed=0, regions=3, years=3, max_age=100, size=1e5, sexes=2, moves=True, international=True):
    """The keys of a plain projection."""
    random = np.random.default_rng(seed)
    names, ages = [f"R{n}" for n in range(regions)], np.arange(max_age + 1) * 100 / max_age
    cells = {"region": names, "sex": SEXES[:sexes], "age": age_labels(max_age)}

    def varied(values, shape=(regions, sexes, 1)):
        return values * random.lognormal(0, 0.15, shape)

    mortality = varied(0.02 * np.exp(-2 * ages) + 5e-4 + 3e-5 * np.exp(0.094 * ages))
    people = np.exp(-np.cumsum(mortality, axis=-1) * 100 / max_age - 0.01 * ages)
    people = varied(size * people / people.sum(axis=(1, 2), keepdims=True)) * random.lognormal(
        0, 0.03, people.shape
    )
    fertility = np.exp(-0.5 * ((ages - 28) / 6) ** 2) * (np.abs(ages - 32) < 18)
    migration = 0.006 * (0.3 + np.exp(-0.5 * ((ages - 24) / 8) ** 2))
    keys = {
        "start": 2000,
        "years": years,
        "max_age": max_age,
        "census": [{"data": frame("count", people, **cells), "date": 2000}],
        "mortality": frame("rate", mortality, **cells),
        "fertility": frame("rate", varied(0.14 * fertility, (regions, 1)), region=names, age=cells["age"]),
    }
    if international:
        keys["emigration"] = frame("rate", varied(migration), **cells)
        keys["immigration"] = frame("count", varied(migration) * people, **cells)
    if moves and regions > 1:
        flows = frame(
            "count", varied(0.02 * size / regions, (regions, regions)), origin=names, destination=names
        )
        keys["moves"] = flows[flows["origin"] != flows["destination"]].reset_index(drop=True)
    return keys


def solve(keys, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", concilia.ConciliaWarning)
        return concilia.Problem(**keys).solve(**options)


def at_factors(keys, **factors):
    """The projection with each of these components held at a factor."""
    return solve(keys | {"factors": {name: {"bounds": [value, value]} for name, value in factors.items()}})


def register(result, event, by=(), *, age_at="end", width=1, **keys):
    """A table of a result's own events, as an office would have registered them."""
    if event == "moves":
        rows = result.flows_by_age()
    elif age_at == "event":
        column = {"deaths": "mortality", "births": "fertility"}.get(event, event)
        share = 1 / 2.05 if event == "births" and result.rates["sex"].nunique() == 1 else 1
        rows = result.rates.assign(count=result.rates[column] * result.rates["exposure"] * share)
    else:
        events = result.events
        nets = {"net_international": events["immigration"] - events["emigration"]}
        nets["net_internal"] = events["moves_in"] - events["moves_out"]
        nets["net_migration"] = nets["net_international"] + nets["net_internal"]
        rows = events.assign(count=nets[event] if event in nets else events[event])
    rows = grouped_ages(rows, width)
    data = rows.groupby(["year", *by], sort=False, as_index=False)["count"].sum()
    return {"event": event, "data": data, "age_at": age_at if "age" in by else "event", **keys}


def grouped_ages(rows, width):
    top = max(int(label.rstrip("+")) for label in rows["age"].unique()) // width * width
    if width == 1:
        return rows
    first = rows["age"].str.rstrip("+").astype(int) // width * width
    return rows.assign(age=[f"{top}+" if age >= top else f"{age}-{age + width - 1}" for age in first])


def census(result, year, *, width=1, **keys):
    rows = grouped_ages(result.population[result.population["year"] == year], width)
    return {"data": rows.groupby(CELL, sort=False, as_index=False)["count"].sum(), "date": year, **keys}


def array(table, column):
    """``[year, region, sex, age]``."""
    return table[column].to_numpy().reshape([table[key].nunique() for key in ("year", *CELL)])


def assert_contract(result):
    people, events = array(result.population, "count"), {name: array(result.events, name) for name in EVENTS}
    aged = np.zeros_like(people[:-1])
    aged[..., 1:] = people[:-1, ..., :-1]
    aged[..., -1] += people[:-1, ..., -1]
    gains = events["births"] + events["immigration"] + events["moves_in"]
    gains += sum(array(result.events, name) for name in ("other", "closure") if name in result.events)
    losses = events["deaths"] + events["emigration"] + events["moves_out"]
    assert np.abs(people[1:] - (aged + gains - losses)).max() < 1e-3
    if not result.run.get("outside"):
        assert np.abs(events["moves_in"].sum(axis=1) - events["moves_out"].sum(axis=1)).max() < 1e-3
    assert min(people.min(), *(each.min() for each in events.values())) >= 0
    assert (result.flows["count"] >= 0).all()
    for event, end in (("moves_out", "origin"), ("moves_in", "destination")):
        by_region = result.events.groupby(["year", "region"])[event].sum()
        flows = result.flows.groupby(["year", end])["count"].sum().reindex(by_region.index, fill_value=0)
        assert np.abs(flows.to_numpy() - by_region.to_numpy()).max() < 1e-3
    compared = "births" if result.run["method"] == "backward" else None
    exact = [each["table"] for each in result.run["registers"] if each["exact"] and each["event"] != compared]
    assert (result.fit.loc[result.fit["table"].isin(exact), "gap"].abs() < 0.5).all()


def assert_meets(result, table):
    """The table's own figures, found again in the result's events rather than in its account of the fit."""
    by = [name for name in table["data"].columns if name not in ("year", "count")]
    width = 1
    if "age" in by and "-" in (first := table["data"]["age"].iloc[0]):
        width = int(first.split("-")[1]) + 1
    age_at = table["age_at"] if "age" in by else "end"
    found = register(result, table["event"], by, age_at=age_at, width=width)["data"]
    both = table["data"].dropna().merge(found, on=["year", *by], how="left").fillna(0)
    assert (both["count_x"] - both["count_y"]).abs().max() < 0.5
