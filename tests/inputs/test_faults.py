"""Whatever is wrong with a problem is said at once, clearly, and never as a traceback."""

import copy
import datetime
import random

import numpy as np
import pandas as pd
import pytest
from support import frame
from tidy_inputs import (
    DYING,
    LABELS,
    PEOPLE,
    REGIONS,
    cells,
    changed,
    faults,
    in_years,
    problem,
    sums,
)

import concilia
from concilia.errors import InputError

CENSUS = sums(cells("count", PEOPLE), ["region", "sex", "age"], [0, 15, 50, 80])
FLOWS = frame("count", 40.0, origin=REGIONS, destination=REGIONS)


@pytest.mark.parametrize(
    "start",
    [2000, "2000", "2000-01-01", "2000/1/1", datetime.date(2000, 1, 1), pd.Timestamp("2000"), np.int64(2000)],
)
def test_dates_may_be_written_in_several_ways(start):
    assert "from 2000-01-01" in repr(concilia.Problem(**problem(start=start)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"years": None, "yeras": 1}, "Did you mean `years`?"),
        ({"method": "foward"}, 'Did you mean "forward"?'),
        ({"start": "14/02/2000"}, "year first"),
        ({"start": "2001-02-30"}, "not in the calendar"),
        ({"start": "2000-02-29"}, "29 February"),
        ({"start": 9999}, "not a year"),
        ({"years": 301}, "The limit is 300 years"),
        ({"years": True}, "must be a number"),
        ({"census": {"data": CENSUS, "error": 3}}, "0.03 for 3%"),
        ({"census": {"data": CENSUS, "span": 5}}, "of one day"),
        ({"census": {"data": CENSUS, "max_age": 85}}, "Move it above"),
        ({"census": {"data": CENSUS, "compare": True}}, "none is left"),
        ({"census": [CENSUS, CENSUS]}, "needs its `date`"),
        ({"census": "nowhere.csv"}, "nowhere.csv"),
        ({"fertility": {"scale": 0.001}}, "needs a table"),
        ({"fertility": {"sex_ratio": 105}}, "boys per girl"),
        ({"fertility": frame("rate", 2.1, region=REGIONS)}, "not total fertility"),
        ({"mortality": frame("rate", 1000 * DYING[0], age=LABELS)}, "scale = 0.001"),
        ({"mortality": frame("value", DYING[0], age=LABELS)}, "could be a rate or a probability"),
        ({"moves": FLOWS.query("origin == destination")}, "only stayers"),
        (
            {"moves": FLOWS.rename(columns={"count": "probability"}).assign(probability=0.6).iloc[:3]},
            "over 1",
        ),
        (
            {"net_migration": pd.DataFrame({"rate": [0.01]}), "emigration": pd.DataFrame({"rate": [0.01]})},
            "twice",
        ),
        ({"factors": {"mortality": {"bounds": [2, 1]}}}, "Swap them"),
        ({"factors": {"mortality": {"bounds": [2]}}}, "two numbers"),
        ({"factors": {"mortality": 2}}, "must be a section"),
        ({"registered": {"deaths": frame("count", 9, year=[1980])}}, "no year in the account"),
        ({"registered": {"deaths": frame("rate", 0.1, year=[2000])}}, "holds counts"),
        ({"registered": {"deaths": FLOWS.assign(year=2000)}}, "goes by `region`"),
    ],
)
def test_one_mistake_is_one_fault_with_its_remedy(keys, words):
    (fault,) = faults(problem(**keys))
    assert words in fault


def test_a_table_with_faults_is_not_also_missed():
    table = changed(cells("count", PEOPLE * DYING).assign(year=2000), "age == '3' and region == 'Sur'", -1)
    assert all("negative" in each for each in faults(problem(mortality=None, registered={"deaths": table})))
    assert len(faults(problem(mortality="nowhere.csv"))) == 1


def test_many_faults_of_a_kind_are_counted_for_each_table():
    table = frame("rate", -0.01, age=LABELS)
    found = faults(problem(emigration=table, immigration=table))
    assert len(found) == 22 and found[10] == "... and 91 more like these in the emigration table."


def test_too_many_regions_are_refused_before_the_other_tables_are_read():
    census = frame("count", 1, region=[f"R{n}" for n in range(10_001)], sex=["female"], age=["0+"])
    (fault,) = faults(problem(census=census, mortality="nowhere.csv"))
    assert "limit is 10,000" in fault


def full_problem():
    ages = CENSUS[["region", "sex", "age"]]
    return {
        "start": 2000,
        "years": 2,
        "max_age": 60,
        "census": [{"data": CENSUS, "date": 2000}, {"data": CENSUS, "date": 2002, "error": 0.05}],
        "mortality": {"data": ages.assign(rate=0.02)},
        "fertility": {"data": ages.assign(count=100.0), "sex_ratio": 1.04},
        "emigration": {"data": in_years(ages.assign(probability=0.01), [1999, 2001])},
        "immigration": {"data": ages.assign(count=30.0), "span": 5, "age_at": "end"},
        "moves": {
            "data": FLOWS.merge(frame("x", 0, age=["0-14", "15+"])[["age"]], how="cross"),
            "pattern": {"data": ages.assign(count=3.0)},
            "half_life": 5,
        },
        "registered": [
            {"event": "deaths", "data": in_years(ages.assign(count=300.0, sd=9.0), [2000, 2001])},
            {"event": "moves", "data": FLOWS.assign(year=2000)},
            {"event": "births", "data": ages.assign(count=300.0, year=2000), "by": ["region", "age"]},
            {"event": "moves_in", "data": ages.assign(count=30.0, year=2001), "error": 0.1},
        ],
        "aliases": {"North": "Norte"},
        "factors": {"mortality": {"bounds": [0.5, 2]}},
    }


VALUES = [None, "", "x", "\0", 0, 1, 2, 5, -1, 0.5, 1e300, np.nan, True, [], [1], ["age"], {}, {1: 2}, "end"]
VALUES += ["joint", "backward", "births", "moves", "moves_out", "emigration", "net_internal", "2001-06-01"]
VALUES += [{"sex": "male"}, {"sex": "female"}, {"region": "Sur"}, {"rate": "count"}, {"Sur": "Norte"}]
VALUES += [{"Sur": "unknown"}, pd.DataFrame(), datetime.time(1)]
NAMES = ["span", "age_at", "by", "where", "columns", "scale", "error", "method", "file", "sheet", "compare"]
TEXTS = [np.nan, "unknown", "Total", 0, -3, 0.5, 1e10, np.inf, "0+", "5", "60", "10-99", "120+", "999"]
TEXTS += ["male", "Sur", "Oeste", 1990, 2001, "2000-2005"]


def sections(keys):
    found = [each for value in keys.values() for each in (value if isinstance(value, list) else [value])]
    found = [each for each in found if isinstance(each, dict)]
    return [keys, *found, *(each["pattern"] for each in found if isinstance(each.get("pattern"), dict))]


def spoil_key(keys, chance):
    section = chance.choice(sections(keys))
    name = chance.choice([*section, *section, *NAMES])
    section[name] = copy.deepcopy(chance.choice(VALUES))


def spoil_table(keys, chance):
    section = chance.choice(
        [each for each in sections(keys) if len(getattr(each.get("data"), "columns", ()))]
    )
    table = section["data"].astype(object)
    column, kind = chance.choice(list(table.columns)), chance.randrange(6)
    if table.empty:
        return
    same = table[column] == chance.choice(list(table[column]))
    if kind == 0:
        table = table.drop(columns=column)
        table = table.drop_duplicates(
            table.columns.difference(["count", "rate", "probability", "sd"]).tolist() or None
        )
    elif kind == 1:
        table = table[same] if chance.random() < 0.5 else table[~same]
    elif kind == 2:
        table = table.sample(frac=chance.choice([0.1, 0.9]), random_state=chance.randrange(99))
    elif kind == 3:
        table.loc[same, column] = chance.choice(TEXTS)
    elif kind == 4:
        table.loc[same, table.columns.intersection(["count", "rate", "probability"])] = chance.choice(
            [np.nan, 0]
        )
    else:
        table.iloc[chance.randrange(len(table)), table.columns.get_loc(column)] = chance.choice(TEXTS)
    section["data"] = table


def spoiled(seed):
    chance, keys = random.Random(seed), full_problem()
    for section in ("mortality", "fertility", "moves", "emigration", "immigration"):
        if chance.random() < 0.3:
            del keys[section]
    if chance.random() < 0.15:
        keys["census"][0]["data"] = sums(CENSUS, ["sex", "age"])
        keys["registered"], keys["moves"] = keys["registered"][::2], {}
    for _ in range(chance.randint(1, 2)):
        spoil_table(keys, chance)
    if chance.random() < 0.25:
        spoil_key(keys, chance)
    return keys


def first_accepted(seed):
    """Most spoiled problems are refused. Each refusal on the way must say why."""
    for attempt in range(100 * seed, 100 * seed + 100):
        try:
            return concilia.Problem(**spoiled(attempt))._inputs.study
        except InputError as error:
            assert error.faults and all(fault.strip() for fault in error.faults)
    pytest.fail("Every spoiled problem was refused.")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_a_spoiled_problem_is_refused_or_has_sound_schedules(seed):
    study = first_accepted(seed)
    schedules = study.schedules
    for series in (schedules.mortality, schedules.fertility, *schedules.migration.values()):
        assert all(np.isfinite(each).all() and each.min() >= 0 for each in series.values)
    assert all(np.isfinite(each.values + each.sd).all() for each in (*study.censuses, *study.registers))
