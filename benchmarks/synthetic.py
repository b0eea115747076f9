"""Seeded synthetic countries: 2 sexes, 101 ages; births, deaths and net migration by region."""

import json

import numpy as np
import pandas as pd

import concilia

START, YEARS, DESTINATIONS = 2000, 10, 40
AGES = np.arange(101)
AGE_LABELS = [*map(str, range(100)), "100+"]
SEXES = ["female", "male"]


def frame(name, values, **levels):
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.DataFrame({name: np.ravel(values)}, index).reset_index()


def country(regions, seed=0):
    """The keys of three problems: ``plain`` (a projection), ``forward`` and ``backward``; and ``joint``.

    The registers and the later census come from a projection with other rates than the schedules'.
    """
    random = np.random.default_rng(seed)
    names = [f"R{number:04d}" for number in range(regions)]
    size = np.clip(random.lognormal(9.8, 1.2, regions), 500, None)
    mortality = np.outer([0.8, 1.2], 0.02 * np.exp(-2.0 * AGES) + 4e-4 + 3e-5 * np.exp(0.095 * AGES))
    shape = np.exp(-np.cumsum(mortality, axis=1) - 0.015 * AGES)
    people = size[:, None, None] * shape / shape.sum() * random.lognormal(0, 0.05, (regions, 2, 101))
    fertility = np.exp(-0.5 * ((AGES[15:50] - 27) / 6.0) ** 2)
    fertility *= 2.3 / fertility.sum()
    leaving = 0.004 * (0.3 + np.exp(-0.5 * ((AGES - 24) / 7.0) ** 2))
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
    totals = truth.indicators.dropna(subset="region").rename(columns={"value": "count"})
    registered = [
        {"event": event, "data": totals.loc[totals["indicator"] == event, ["year", "region", "count"]]}
        for event in ("births", "deaths", "net_migration")
    ]
    last = {
        "data": truth.population.query(f"year == {START + YEARS}").drop(columns="year"),
        "date": START + YEARS,
    }
    plain = base | schedules(0.02)
    forward = plain | {"registered": registered}
    return {
        "plain": plain,
        "forward": forward,
        "backward": forward | {"method": "backward", "census": [last]},
        "joint": forward | {"method": "joint", "census": [first, last]},
    }


def one_region(years):
    """The keys of a plain projection of one region, which has migrants abroad but no moves."""
    keys = country(2)["plain"]

    def own(table):
        return table[table["region"] == table["region"].iloc[0]]

    schedules = {name: own(keys[name]) for name in ("mortality", "fertility", "emigration", "immigration")}
    census = [each | {"data": own(each["data"])} for each in keys["census"]]
    return {"start": START, "years": years, "census": census} | schedules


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
