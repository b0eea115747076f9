"""Seeded synthetic countries: 2 sexes, 101 ages; births, deaths and net migration by region."""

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
