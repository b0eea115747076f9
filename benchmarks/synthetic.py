"""Seeded synthetic countries: 2 sexes, 101 ages; births, deaths and net migration by region."""

import json

import numpy as np
import pandas as pd

import concilia

START, YEARS, DESTINATIONS = 2000, 10, 40
REGIONS_IN_A_STATE = 50
AGES = np.arange(101)
AGE_LABELS = [*map(str, range(100)), "100+"]
SEXES = ["female", "male"]


def frame(name, values, **levels):
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.DataFrame({name: np.ravel(values)}, index).reset_index()


def _people_and_rates(regions, random):
    """Names, sizes and populations; and the rates by age of dying, giving birth and leaving."""
    names = [f"R{number:04d}" for number in range(regions)]
    size = np.clip(random.lognormal(9.8, 1.2, regions), 500, None)
    mortality = np.outer([0.8, 1.2], 0.02 * np.exp(-2.0 * AGES) + 4e-4 + 3e-5 * np.exp(0.095 * AGES))
    shape = np.exp(-np.cumsum(mortality, axis=1) - 0.015 * AGES)
    people = size[:, None, None] * shape / shape.sum() * random.lognormal(0, 0.05, (regions, 2, 101))
    fertility = np.exp(-0.5 * ((AGES[15:50] - 27) / 6.0) ** 2)
    fertility *= 2.3 / fertility.sum()
    leaving = 0.004 * (0.3 + np.exp(-0.5 * ((AGES - 24) / 7.0) ** 2))
    return names, size, people, mortality, fertility, leaving


def _totals(result, *events):
    totals = result.indicators.dropna(subset="region").rename(columns={"value": "count"})
    return [
        {"event": event, "data": totals.loc[totals["indicator"] == event, ["year", "region", "count"]]}
        for event in events
    ]


def _last_census(result):
    year = START + result.run["years"]
    return {"data": result.population.query(f"year == {year}").drop(columns="year"), "date": year}


def _in_groups(census):
    groups = [f"{age - age % 5}-{age - age % 5 + 4}" for age in range(100)] + ["100+"]
    rows = census["data"].assign(age=census["data"]["age"].map(dict(zip(AGE_LABELS, groups, strict=True))))
    return census | {"data": rows.groupby(["region", "sex", "age"], sort=False, as_index=False).sum()}


def country(regions, seed=0):
    """The keys of three problems: ``plain`` (a projection), ``forward`` and ``backward``.

    The registers and the later census come from a projection with other rates than the schedules'.
    """
    return _country(regions, seed)[0]


def _country(regions, seed):
    random = np.random.default_rng(seed)
    names, size, people, mortality, fertility, leaving = _people_and_rates(regions, random)
    count = min(DESTINATIONS, regions - 1)
    origin = np.repeat(np.arange(regions), count)
    destination = np.concatenate(
        [(own + 1 + random.choice(regions - 1, count, replace=False)) % regions for own in range(regions)]
    )
    pull = (size[destination] * random.lognormal(0, 0.5, len(origin))).reshape(regions, count)
    moves = (0.01 * size[:, None] * pull / pull.sum(axis=1, keepdims=True)).ravel()
    cells = {"sex": SEXES, "age": AGE_LABELS}

    def schedules(spread):
        def levels(count):
            return random.lognormal(0, spread, count)

        pairs = {"origin": np.array(names)[origin], "destination": np.array(names)[destination]}
        return {
            "mortality": frame("rate", levels(regions)[:, None, None] * mortality, region=names, **cells),
            "fertility": frame(
                "rate", levels(regions)[:, None] * fertility, region=names, age=AGE_LABELS[15:50]
            ),
            "emigration": frame("rate", levels(regions)[:, None] * leaving, region=names, age=AGE_LABELS),
            "immigration": frame("rate", levels(regions)[:, None] * leaving, region=names, age=AGE_LABELS),
            "moves": pd.DataFrame(pairs | {"count": moves * levels(regions)[origin]}),
        }

    first = {"data": frame("count", people, region=names, **cells), "date": START}
    base = {"start": START, "years": YEARS, "census": [first]}
    truth = concilia.Problem(**base, **schedules(0.1)).solve()
    plain = base | schedules(0.02)
    forward = plain | {"registered": _totals(truth, "births", "deaths", "net_migration")}
    backward = forward | {"method": "backward", "census": [_last_census(truth)]}
    return {"plain": plain, "forward": forward, "backward": backward}, truth


def registers_by_age(regions, seed=0):
    """Two joint problems: with deaths and migrants by sex and single age, and with only their totals."""
    problems, truth = _country(regions, seed)
    keys = problems["plain"] | {"method": "joint"}
    keys["census"] = [*keys["census"], _last_census(truth)]

    def registered(*by):
        events = truth.events.groupby(["year", "region", *by], sort=False).sum(numeric_only=True)
        tables = [
            {"event": event, "data": events[event].reset_index(name="count")}
            | ({"age_at": "end"} if by else {})
            for event in ("deaths", "immigration", "emigration")
        ]
        return keys | {"registered": [*_totals(truth, "births"), *tables]}

    return {"ages": registered("sex", "age"), "totals": registered()}


def with_states(regions, years, seed=0):
    """A ``joint`` problem with a level of states: national rates, and moves known only between states.

    Its censuses are in five-year groups and have errors, and its births and deaths are registered by region.
    """
    random = np.random.default_rng(seed)
    names, size, people, mortality, fertility, leaving = _people_and_rates(regions, random)
    cells, state = {"sex": SEXES, "age": AGE_LABELS}, np.arange(regions) // REGIONS_IN_A_STATE
    states, sizes = [f"S{number:03d}" for number in np.unique(state)], np.bincount(state, size)
    rates = {
        "mortality": (mortality, cells),
        "fertility": (fertility, {"age": AGE_LABELS[15:50]}),
        "emigration": (leaving, {"age": AGE_LABELS}),
        "immigration": (leaving, {"age": AGE_LABELS}),
    }
    first = {"data": frame("count", people, region=names, **cells), "date": START}
    base = {"start": START, "years": years, "census": [first]}
    regional = {
        name: frame("rate", np.multiply.outer(random.lognormal(0, 0.1, regions), own), region=names, **labels)
        for name, (own, labels) in rates.items()
    }
    truth = concilia.Problem(**base, **regional).solve()
    moves = frame("count", 0.005 * np.outer(sizes, sizes) / sizes.sum(), origin=states, destination=states)
    keys = base | {name: frame("rate", own, **labels) for name, (own, labels) in rates.items()}
    keys |= {
        "method": "joint",
        "regions": {
            "data": pd.DataFrame({"region": names, "state": np.array(states)[state]}),
            "levels": ["state"],
        },
        "census": [_in_groups(each) | {"error": 0.02} for each in (first, _last_census(truth))],
        "moves": moves[moves["origin"] != moves["destination"]],
        "registered": _totals(truth, "births", "deaths"),
    }
    return {"joint": keys}


def one_region(years):
    """A ``plain`` projection of one region, which has migrants abroad but no moves."""
    keys = country(2)["plain"]

    def own(table):
        return table[table["region"] == table["region"].iloc[0]]

    schedules = {name: own(keys[name]) for name in ("mortality", "fertility", "emigration", "immigration")}
    census = [each | {"data": own(each["data"])} for each in keys["census"]]
    return {"plain": {"start": START, "years": years, "census": census} | schedules}


def write_problems(problems, folder):
    """Write each problem's keys as ``NAME.toml``. A table that several of them use is written once."""
    files = {}

    def file_of(table):
        if id(table) not in files:
            files[id(table)] = f"table_{len(files)}.csv"
            table.to_csv(folder / files[id(table)], index=False)
        return files[id(table)]

    def as_toml(value):
        if isinstance(value, pd.DataFrame):
            value = {"data": value}
        if isinstance(value, list):
            return f"[{', '.join(map(as_toml, value))}]"
        if isinstance(value, dict):
            keys = {"file": file_of(value["data"])} | {key: value[key] for key in value if key != "data"}
            return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in keys.items()) + "}"
        return json.dumps(value)

    folder.mkdir(parents=True, exist_ok=True)
    for name, keys in problems.items():
        lines = [f"{key} = {as_toml(value)}\n" for key, value in keys.items()]
        (folder / f"{name}.toml").write_text("".join(lines), encoding="utf-8")
