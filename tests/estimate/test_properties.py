"""The contract's properties on generated problems, whose registers come from a truth with other rates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CELL, assert_contract, assert_meets, census, country, register, solve

SCHEDULES = ("mortality", "fertility", "emigration", "immigration", "moves")


@st.composite
def problems(draw, method):
    seed = draw(st.integers(0, 10**6))
    random = np.random.default_rng(seed)
    keys = country(
        seed,
        regions=draw(st.integers(1, 3)),
        years=draw(st.integers(1, 3)),
        max_age=draw(st.sampled_from([10, 20])),
        size=draw(st.sampled_from([30, 1e3, 1e6, 1e8])),
        sexes=draw(st.sampled_from([2, 2, 1])),
        moves=draw(st.booleans()),
        international=draw(st.booleans()),
    )
    people = keys["census"][0]["data"]
    people.loc[random.random(len(people)) < draw(st.sampled_from([0, 0.3])), "count"] = 0
    people.loc[people["region"] == draw(st.sampled_from(["R1", "none"])), "count"] = 0
    true_keys = dict(keys)
    for name in (each for each in SCHEDULES if each in keys):
        column = keys[name].columns[-1]
        keys[name].loc[random.random(len(keys[name])) < draw(st.sampled_from([0, 0, 0.3, 1])), column] = 0
        true_keys[name] = keys[name].assign(
            **{column: keys[name][column] * random.lognormal(0, 0.1, len(keys[name]))}
        )
    truth = solve(true_keys)
    events = ["births", "deaths", "net_migration"]
    events += ["immigration", "emigration", "net_international"] * ("emigration" in keys)
    events += ["moves_in", "moves_out", "moves", "net_internal"] * ("moves" in keys)
    tables = [draw(tables_of(truth, event)) for event in draw(st.lists(st.sampled_from(events), max_size=5))]
    error, last = draw(st.sampled_from([0, 0.03])), 2000 + keys["years"]
    if method == "backward":
        keys["census"] = [census(truth, last, error=error)]
    if method == "joint":
        keys["census"] = [
            *keys["census"],
            census(truth, last, error=error, width=draw(st.sampled_from([1, 5]))),
        ]
    return keys | {"method": method, "registered": tables}


@st.composite
def tables_of(draw, truth, event):
    by = [label for label in CELL if draw(st.booleans())]
    if event == "moves":
        by = ["origin", "destination", *(label for label in by if label != "region")]
    at_event = "age" in by and (
        event == "births" or (event in ("deaths", "emigration") and draw(st.booleans()))
    )
    if event == "births" and at_event:
        by = [label for label in by if label != "sex"]
    options = {"error": draw(st.sampled_from([0, 0, 0.05])), "width": draw(st.sampled_from([1, 5]))}
    return register(truth, event, by, age_at="event" if at_event else "end", **options)


@pytest.mark.cases
@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
@settings(max_examples=40)
@given(data=st.data())
def test_every_account_balances_and_meets_its_exact_totals(method, data):
    keys = data.draw(problems(method))
    result = solve(keys)
    assert_contract(result)
    for table in keys["registered"]:
        if not table["error"] and (method, table["event"]) != ("backward", "births"):
            assert_meets(result, table)
    for name in ("rates", "factors"):
        assert np.isfinite(getattr(result, name).select_dtypes("number")).all(axis=None)
