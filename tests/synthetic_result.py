"""A synthetic joint result of any size, straight from arrays: regions within states, with faults planted.

Its cohorts balance. Region 1 has a census that missed a fifth of it, region 2 a saw-toothed pyramid, and
region 3 most of the error of closure, in its males of 20-24. Region 4 was counted in the first census
together with region 5, under its own label. Regions 0 and the last are namesakes, and state 0 has their name.
"""

import numpy as np
import pandas as pd

import concilia

START, MAX_AGE, OUTSIDE = 2010, 100, "Rest of the Union"
AGES = [*map(str, range(MAX_AGE)), f"{MAX_AGE}+"]
GROUPS = [*(f"{age}-{age + 4}" for age in range(0, MAX_AGE, 5)), f"{MAX_AGE}+"]
PLANTED_CLOSURE = 400.0  # a year
SYLLABLES = ["Ca", "lí", "mo", "te", "ñu", "ra", "pa", "zo", "ti", "gua", "xo", "ne", "bi", "lu"]


class SyntheticResult(concilia.Result):
    def at_level(self, level):
        return concilia.Result(self.run, {"indicators": self._source[f"indicators of {level}"]})


def grid(levels, **values):
    frame = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    return frame.assign(**{name: np.ravel(each) for name, each in values.items()})


def cells(levels, **values):
    """As `grid`, with categorical labels, which millions of rows need."""
    return grid({key: own if key == "year" else pd.Categorical(own) for key, own in levels.items()}, **values)


def projected(regions, years, sexes, rng):
    """The population by year, region, sex and age, and its events by age at the end of the year."""
    age = np.arange(MAX_AGE + 1)
    sizes = np.append([3000.0, 900, 700, 1100, 500, 300], rng.lognormal(4.5, 1.4, regions))[:regions]
    people = [sizes[:, None, None] * np.exp(-((age / 62) ** 4) - age / 90) * np.ones((1, sexes, 1))]
    people[0][2, :, ::5] *= 1.6
    young = np.exp(-(((age - 24) / 12) ** 2))
    pull = rng.uniform(0.7, 1.3, (regions, 1, 1))
    rates = {"deaths": np.minimum(0.0006 + 0.00004 * np.exp(0.092 * age), 0.5), "other": -0.001 * young}
    rates |= {"immigration": 0.002 * young, "emigration": 0.003 * young, "moves_out": 0.02 * young}
    rates |= {"moves_in": 0.021 * young * pull, "closure": 0.002 * (pull - 1) * young}
    events = []
    for year in range(years):
        aged = np.roll(people[-1], 1, axis=2)
        aged[..., -1] += aged[..., 0]
        aged[..., 0] = 0.048 * people[-1][..., 20:40].sum(axis=2)
        own = {name: rate * aged for name, rate in rates.items()} | {"births": aged * (age == 0)}
        own["closure"][3, -1, 22 - (years - 1 - year)] += PLANTED_CLOSURE
        gains = own["immigration"] + own["moves_in"] + own["other"] + own["closure"]
        people.append(aged + gains - own["deaths"] - own["emigration"] - own["moves_out"])
        events.append(own)
    return np.stack(people), {name: np.stack([each[name] for each in events]) for name in events[0]}


def places(regions, states):
    labels = [f"{at * states // regions + 1:02}{at:04}" for at in range(regions)]
    names = ["".join(SYLLABLES[at // 14**n % 14] for n in (2, 1, 0)).capitalize() for at in range(regions)]
    names[0] = names[-1] = "San José"
    parents = ["San José", *(f"Estado {at}" for at in range(1, states))]
    state = np.arange(regions) * states // regions
    lowest = {
        "region": labels,
        "code": labels,
        "name": names,
        "parent": np.take(parents, state),
        "level": "region",
    }
    highest = {"region": parents, "code": None, "name": parents, "parent": None, "level": "state"}
    return pd.concat([pd.DataFrame(lowest), pd.DataFrame(highest)], ignore_index=True), state


def indicators(totals, labels):
    """``totals`` are by year and place. Fertility falls by 0.05 a year, from 2.5."""
    years = np.arange(len(totals))
    totals = np.column_stack([totals, totals.sum(axis=1)])
    value = np.stack(np.broadcast_arrays(totals, 2.5 - 0.05 * years[:, None], 0.02), axis=2)
    names = ["population", "total_fertility", "under_five_mortality"]
    levels = {"year": START + years, "region": [*labels, None], "indicator": names}
    frame = grid(levels, value=value, low=0.98 * value, high=1.02 * value)
    return frame[(frame["year"] < START + years[-1]) | (frame["indicator"] == "population")]


def coverage(people, labels, sexes):
    first, last = (np.add.reduceat(people[at], np.arange(0, MAX_AGE + 1, 5), axis=2) for at in (0, -1))
    first[4] += first[5]
    missed = np.where(np.arange(len(labels)) == 1, 0.8, 0.99)[:, None, None]
    levels, nation = {"region": labels, "sex": sexes, "age": GROUPS}, people[-1].sum(axis=0)
    end = f"{START + len(people) - 1}-01-01"
    early = grid(levels, counted=0.98 * first, estimated=first)
    frames = {
        ("first.csv", f"{START}-01-01"): early[early["region"] != labels[5]].assign(level="region"),
        ("nation.csv", end): grid({"sex": sexes, "age": AGES}, counted=0.97 * nation, estimated=nation),
        ("last.csv", end): grid(levels, counted=missed * last, estimated=last).assign(level="region"),
    }
    quality = dict.fromkeys(("unknown_age", "whipple", "myers", "sex_ratio"))
    censuses = [{"census": table, "date": date, "fitted": True, **quality} for table, date in frames]
    frame = pd.concat([each.assign(table=table, date=date) for (table, date), each in frames.items()])
    return frame.assign(coverage=frame["counted"] / frame["estimated"]).reset_index(drop=True), censuses


def closure(people, yearly, labels, sexes):
    persons = np.zeros(people.shape[1:])
    for year, own in enumerate(yearly):
        np.add.at(persons.T, np.minimum(np.arange(MAX_AGE + 1) + len(yearly) - 1 - year, MAX_AGE), own.T)
    return grid({"region": labels, "sex": sexes, "age": AGES}, persons=persons, share=persons / people[-1])


def evidence(labels):
    columns = ["table", "indicator", "year", "span", "event", "region", "level", "sex", "age"]
    rows = [
        ("survey.csv", "total_fertility", START, 1, None, None, None, None, None, 2.55, 0.05, 2.5, "yes"),
        ("survey.csv", "total_fertility", START + 1, 3, None, None, None, None, None, 2.33, 0.05, 2.4, "yes"),
        ("study.csv", "total_fertility", START + 2, 1, None, None, None, None, None, 2.5, 0.1, 2.4, "no"),
        (
            "survey.csv",
            "total_fertility",
            START + 2,
            1,
            None,
            "Estado 1",
            "state",
            None,
            None,
            2.9,
            0.1,
            2.4,
            "yes",
        ),
        (
            "child.csv",
            "under_five_mortality",
            START,
            2,
            None,
            labels[0],
            "region",
            None,
            None,
            0.023,
            0.002,
            0.02,
            "yes",
        ),
        ("check.csv", "coverage", START, None, None, None, None, None, "0-4", 0.97, 0.01, 0.98, "yes"),
        ("growth.csv", "completeness", START, 4, "deaths", None, None, None, None, 0.93, 0.03, 0.9, "no"),
    ]
    return pd.DataFrame(rows, columns=[*columns, "given", "sd", "estimated", "fitted"])


def synthetic_result(regions=12, states=3, years=4, sexes=("female", "male")):
    rng, sexes = np.random.default_rng(0), list(sexes)
    people, events = projected(regions, years, len(sexes), rng)
    table, state = places(regions, states)
    labels, parents = list(table["region"][:regions]), list(table["region"][regions:])
    by_state = np.eye(states)[state]
    levels = {"year": START + np.arange(years), "region": labels, "sex": sexes, "age": AGES}
    components = {"mortality": "deaths", "immigration": "immigration", "emigration": "emigration"}
    exposure = people[1:]
    rates = {
        name: events[event] / exposure for name, event in (components | {"moves_out": "moves_out"}).items()
    }
    factors = {"year": levels["year"], "component": [*components, "moves_out", "moves_in"], "region": labels}
    deaths, totals = events["deaths"].sum(axis=(2, 3)) @ by_state, people.sum(axis=(2, 3))
    fit = grid(
        {"year": levels["year"], "region": parents},
        registered=0.9 * deaths,
        modelled=deaths,
        gap=0.1 * deaths,
    )
    blank = dict.fromkeys(("destination", "sex", "age"))
    counts, censuses = coverage(people, labels, sexes)
    tables = {
        "population": cells(levels | {"year": START + np.arange(years + 1)}, count=people),
        "events": cells(levels, **events),
        "rates": cells(levels, exposure=exposure, fertility=0 * exposure, **rates),
        "factors": grid(factors, factor=rng.uniform(0.9, 1.1, years * 5 * regions)).assign(**blank),
        "fit": fit.assign(table="deaths.csv", event="deaths", level="state", **blank),
        "coverage": counts,
        "indicators": indicators(totals, labels),
        "indicators of state": indicators(totals @ by_state, parents),
        "regions": table,
        "closure": closure(people, events["closure"], labels, sexes),
        "evidence": evidence(labels),
    }
    uses = [*components, "moves", "regions", "boundaries", "evidence total_fertility", "something new"]
    learned = [("state", None, "cohort_sizes", 0.02, 0.021), ("state", None, "a new part", 0.1, 0.1)]
    learned += [
        ("region", each, "lasting_pattern", 0.01, 0.02 + 0.01 * at) for at, each in enumerate(parents)
    ]
    run = {
        "program_version": concilia.__version__,
        "title": "A synthetic union",
        "method": "joint",
        "start": f"{START}-01-01",
        "years": years,
        "max_age": MAX_AGE,
        "draws": 100,
        "seed": 0,
        "levels": ["state"],
        "outside": OUTSIDE,
        "inputs": [{"file": f"{use.split()[0]}.csv", "use": use, "rows": 1, "sha256": None} for use in uses],
        "censuses": censuses,
        "registers": [{"table": "deaths.csv", "event": "deaths", "exact": False, "span": 1}],
        "learned": [
            dict(zip(("level", "parent", "part", "start", "learned"), each, strict=True)) for each in learned
        ],
        "assumptions": [],
        "warnings": [],
    }
    return SyntheticResult(run, tables)
