"""Any table at any level: a count is the sum over the place's regions, and a rate holds in each."""

import numpy as np
import pandas as pd
import pytest
from nested_country import LEVELS, METHODS, PLACES, at, by_method, nested, totals, truth
from support import assert_contract, assert_meets, census, frame, register, solve
from tidy_inputs import faults, said

import concilia

ONE_LEVEL_EACH = [("forward", "district"), ("backward", "region"), ("joint", "state")]


def flat(section):
    return nested()[section].query("region == 'R0'").drop(columns="region")


def scaled(table, factor):
    return table | {"data": table["data"].assign(count=table["data"]["count"] * factor)}


@pytest.mark.parametrize(
    "method, level", [("forward", "state"), ("backward", "district"), ("joint", "district")]
)
@pytest.mark.parametrize(
    "event, by",
    [
        ("births", ["region"]),
        ("deaths", ["region", "sex", "age"]),
        ("immigration", ["region", "sex"]),
        ("emigration", ["region"]),
        ("net_international", ["region"]),
        ("net_migration", ["region"]),
        ("net_internal", ["region"]),
        ("moves_in", ["region"]),
        ("moves_out", ["region", "sex"]),
        ("moves", ["origin", "destination"]),
    ],
)
def test_a_register_of_wider_places_holds_for_their_sums(method, level, event, by):
    table = scaled(register(truth().at_level(level), event, by), 1.0 if method == "joint" else 1.03)
    result = solve(by_method(method, registered=[table]))
    assert_contract(result)
    assert set(result.fit["level"]) == {level}
    if (method, event) != ("backward", "births"):
        assert_meets(result.at_level(level), table)


@pytest.mark.parametrize("method", METHODS)
def test_registers_of_three_levels_are_met_together(method):
    tables = {
        "region": register(truth(), "deaths", ["region"]),
        "district": register(truth().at_level("district"), "deaths", ["region", "sex"]),
        "state": register(truth().at_level("state"), "deaths", ["region", "sex", "age"]),
    }
    tables = {level: scaled(table, 1.0 if method == "joint" else 1.02) for level, table in tables.items()}
    result = solve(by_method(method, registered=list(tables.values())))
    for level, table in tables.items():
        assert_meets(result.at_level(level), table)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("event", ["deaths", "emigration"])
def test_totals_of_two_levels_that_differ_are_a_contradiction(method, event):
    lower, higher = (register(truth().at_level(level), event, ["region"]) for level in LEVELS[1:])
    higher["data"].loc[1, "count"] += 70
    with pytest.raises(concilia.ContradictionError) as raised:
        solve(by_method(method, registered=[lower, higher]))
    assert all(each in str(raised.value) for each in ("70", "2000", "Sur", f"{event} table 2"))


@pytest.mark.parametrize("level", LEVELS[1:])
@pytest.mark.parametrize("section", ["mortality", "fertility", "emigration", "immigration", "net_migration"])
def test_a_rate_of_a_wider_place_holds_in_each_of_its_regions(level, section):
    rates = nested()["emigration" if "migration" in section else section]
    heads = PLACES.drop_duplicates(level)
    wider = rates.merge(heads).drop(columns=set(LEVELS) - {level})
    each = wider.merge(PLACES[["region", level]]).drop(columns=level)
    others = dict.fromkeys(["emigration", "immigration"]) if section == "net_migration" else {}
    ours, theirs = (solve(nested(**others | {section: table})) for table in (wider, each))
    assert ours.population["count"].to_numpy() == pytest.approx(theirs.population["count"].to_numpy())


@pytest.mark.parametrize("level", LEVELS[1:])
@pytest.mark.parametrize(
    "section, event, sign",
    [
        ("mortality", "deaths", 1),
        ("fertility", "births", 1),
        ("emigration", "emigration", 1),
        ("immigration", "immigration", 1),
        ("net_migration", "immigration", 1),
        ("net_migration", "emigration", -1),
    ],
)
def test_a_schedule_of_counts_is_the_sum_over_a_wider_place(level, section, event, sign):
    by = ["region", "sex", "age"] if section == "mortality" else ["region"]
    counts = register(truth().at_level(level), event, by, age_at="event")["data"].query("year == 2000")
    table = counts.drop(columns="year").assign(count=sign * counts["count"])
    keys = nested(
        moves=None,
        mortality=flat("mortality"),
        fertility=flat("fertility"),
        emigration=None,
        immigration=None,
    )
    keys[section] = table
    summed = {"data": at(level, keys["census"][0]["data"]), "date": 2000}
    ours, theirs = solve(keys), solve(keys | {"regions": None, "census": summed})
    found = totals(ours.at_level(level).events, event, 2000)
    assert found.to_numpy() == pytest.approx(totals(theirs.events, event, 2000).to_numpy(), rel=0.01)
    assert (totals(ours.events, event) > 0).all()


@pytest.mark.parametrize(
    "method, level, pattern",
    [
        *(("forward", level, pattern) for level in LEVELS[1:] for pattern in LEVELS),
        ("backward", "district", None),
        ("joint", "state", None),
    ],
)
def test_moves_scheduled_between_wider_places_cross_their_borders(method, level, pattern):
    flows = at(level, nested()["moves"])
    moves = {"data": flows}
    if pattern:
        moves["pattern"] = at(pattern, nested()["immigration"])
    result = solve(by_method(method, moves=moves))
    assert_contract(result.at_level(level))
    found = result.at_level(level).flows.query("year == 2000").merge(flows, on=["origin", "destination"])
    assert len(found) == len(flows)
    assert found["count_x"].to_numpy() == pytest.approx(found["count_y"].to_numpy(), rel=0.35)


@pytest.mark.parametrize(
    "method, level", [("forward", "district"), ("backward", "state"), ("joint", "state")]
)
def test_a_census_of_wider_places_is_compared_with_their_sums(method, level):
    keys = by_method(method)
    result = solve(keys | {"census": [*keys["census"], census(truth().at_level(level), 2001)]})
    rows = result.coverage.query("level == @level and date == '2001-01-01'").dropna(subset=["sex", "age"])
    assert totals(rows, "estimated").to_numpy() == pytest.approx(
        totals(result.at_level(level).population, year=2001).to_numpy()
    )
    assert totals(rows, "estimated").to_numpy() == pytest.approx(totals(rows, "counted"), rel=0.01)


def test_censuses_of_two_levels_that_differ_are_a_contradiction():
    keys, states = by_method("joint"), census(truth().at_level("state"), 2002)
    states["data"].loc[3, "count"] += 90
    with pytest.raises(concilia.ContradictionError, match="90"):
        solve(keys | {"census": [*keys["census"], states]})


@pytest.mark.parametrize("method", METHODS)
def test_the_census_of_regions_starts_the_account_whichever_is_listed_first(method):
    keys = by_method(method)
    states = census(truth().at_level("state"), keys["census"][0]["date"])
    result = solve(keys | {"census": [states, *keys["census"]]})
    assert list(result.population["region"].unique()) == list(PLACES["region"])


@pytest.mark.parametrize("method, level", ONE_LEVEL_EACH)
def test_other_changes_at_any_level(method, level):
    places = PLACES[level].unique()
    table = frame("count", np.linspace(-80, 120, len(places)), year=[2000, 2001], region=places)
    result = solve(by_method(method, registered=[{"event": "other", "data": table}]))
    assert totals(result.at_level(level).events, "other").to_numpy() == pytest.approx(totals(table), abs=0.5)
    assert_contract(result)


def test_a_census_of_wider_places_alone_starts_no_account():
    [fault] = faults(nested(census=[census(truth().at_level("state"), 2000)]))
    assert "starts from a census of its regions" in fault


# The rest of a larger country


def flows_with_outside(level):
    flows, places = at(level, nested()["moves"]), PLACES[level].unique()
    across = {"count": 300.0 + 100 * np.arange(len(places))}
    leaving = pd.DataFrame({"origin": places, "destination": "Rest"} | across)
    entering = pd.DataFrame({"origin": "Rest", "destination": places, "count": 2 * across["count"]})
    return pd.concat([flows, leaving, entering], ignore_index=True)


def net_from_outside(result):
    flows = result.flows
    return (
        flows.query("origin == 'Rest'")["count"].sum() - flows.query("destination == 'Rest'")["count"].sum()
    )


def assert_open(result):
    assert "Rest" not in set(result.population["region"])
    net = result.events["moves_in"].sum() - result.events["moves_out"].sum()
    assert net_from_outside(result) == pytest.approx(net, abs=0.01)
    assert_contract(result)


def with_outside(method, **changes):
    forward = solve(nested(outside="Rest", **changes))
    return forward if method == "forward" else solve(by_method(method, forward, outside="Rest", **changes))


@pytest.mark.parametrize("method, level", ONE_LEVEL_EACH)
@pytest.mark.parametrize("kind", ["pairs", "margins", "nets"])
def test_registered_moves_cross_the_border(method, level, kind):
    flows = flows_with_outside(level).merge(pd.DataFrame({"year": [2000, 2001]}), how="cross")
    into, out = (
        flows.rename(columns={end: "region"})
        .query("region != 'Rest'")
        .groupby(["year", "region"])["count"]
        .sum()
        for end in ("destination", "origin")
    )
    tables = {
        "pairs": {"moves": flows},
        "margins": {"moves_in": into.reset_index(), "moves_out": out.reset_index()},
        "nets": {"net_internal": (into - out).reset_index()},
    }[kind]
    registered = [{"event": event, "data": data, "age_at": "event"} for event, data in tables.items()]
    result = with_outside(method, moves=None, registered=registered)
    for each in (result, result.at_level(level), result.at_level("state")):
        assert_open(each)
        assert net_from_outside(each) == pytest.approx(into.sum() - out.sum(), abs=1)
    for table in registered:
        assert_meets(result.at_level(level), table)


@pytest.mark.parametrize("method, level", ONE_LEVEL_EACH)
def test_a_schedule_of_moves_may_name_the_outside(method, level):
    flows = flows_with_outside(level)
    result = with_outside(method, moves=flows)
    assert_open(result := result.at_level(level))
    arrivals = result.flows.query("year == 2000 and origin == 'Rest'")["count"].sum()
    assert arrivals == pytest.approx(flows.query("origin == 'Rest'")["count"].sum(), rel=0.2)


@pytest.mark.parametrize("method, named", [("forward", False), ("backward", True), ("joint", False)])
@pytest.mark.parametrize("tables", [{"moves_in": 900.0, "moves_out": 400.0}, {"net_internal": 500.0}])
def test_one_region_has_moves_with_the_outside(method, named, tables):
    alone = {name: flat(name) for name in ("mortality", "fertility", "emigration", "immigration")}
    people = nested()["census"][0]["data"].query("region == 'R0'")
    registered = [
        {"event": event, "data": frame("count", n, year=[2000, 2001])} for event, n in tables.items()
    ]
    keys = alone | {"regions": None, "moves": None, "outside": "Rest", "registered": registered}
    forward = solve(
        nested(census={"data": people if named else people.drop(columns="region"), "date": 2000}, **keys)
    )
    result = solve(by_method(method, forward, **keys))
    assert_open(result)
    assert net_from_outside(result) == pytest.approx(1000, abs=1)


def test_the_outside_is_offered_and_is_none_of_the_regions():
    assert 'add outside = "Rest"' in faults(nested(moves=flows_with_outside("region")))[0]
    assert "has no population" in faults(nested(outside="Sur"))[0]
    assert 'No table has moves to or from "Rest"' in said(solve(nested(outside="Rest")))


def test_with_closure_no_migration_is_assumed_to_take_the_gap():
    closed = dict.fromkeys(["immigration", "emigration"])
    true = solve(nested(**closed))
    tables = [register(true, event, ["region"]) for event in ("births", "deaths", "moves_in", "moves_out")]
    last = census(true, 2002)
    censuses = [census(true, 2000), scaled(last, 1.01)]
    result = solve(by_method("joint", closure=True, census=censuses, registered=tables, **closed))
    assert not result.events[list(closed)].to_numpy().any()
    assert result.events["closure"].sum() == pytest.approx(0.01 * last["data"]["count"].sum(), abs=1)
