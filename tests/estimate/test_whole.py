"""Whole persons, measured on a result's own tables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CELL, EVENTS, array, assert_meets, census, country, register, solve

import concilia
from concilia.estimate.whole.rounding import in_whole_persons

SIGNS = dict(zip(EVENTS, (1, -1, 1, -1, 1, -1), strict=True)) | {"other": 1, "closure": 1}


def assert_whole(result, *, by_age=True):
    people = array(result.population, "count")
    events = {name: array(result.events, name) for name in SIGNS if name in result.events}
    for name, values in (events | {"people": people, "flows": result.flows["count"].to_numpy()}).items():
        assert (values == np.rint(values)).all(), name
        assert name in ("other", "closure") or (values >= 0).all(), name
    aged = np.zeros_like(people[:-1])
    aged[..., 1:] = people[:-1, ..., :-1]
    aged[..., -1] += people[:-1, ..., -1]
    assert (people[1:] == aged + sum(SIGNS[name] * values for name, values in events.items())).all()
    if result.run["outside"] is None:
        assert (events["moves_in"].sum(axis=1) == events["moves_out"].sum(axis=1)).all()
    flows, cell = (result.flows_by_age(), CELL[1:]) if by_age else (result.flows, [])
    assert (flows["origin"] != flows["destination"]).all()
    for event, end in (("moves_out", "origin"), ("moves_in", "destination")):
        own = result.events.groupby(["year", "region", *cell])[event].sum()
        assert (
            flows.groupby(["year", end, *cell])["count"].sum().reindex(own.index, fill_value=0) == own
        ).all()
    exact = [each["table"] for each in result.run["registers"] if each["exact"]]
    fit = result.fit[result.fit["table"].isin(exact) & (result.fit["registered"] % 1 == 0)]
    assert (fit.loc[(fit["event"] != "births") | (result.run["method"] != "backward"), "gap"] == 0).all()
    for level in result.run["levels"]:
        wider = result.at_level(level)
        assert_whole(wider, by_age=by_age)
        assert (array(wider.population, "count").sum(axis=1) == people.sum(axis=1)).all()


def both(keys):
    """In whole persons, with its largest change as the tables show it."""
    real, whole = solve(keys), solve(keys, whole=True)
    assert_whole(whole)
    changes = [(whole.population["count"] - real.population["count"]).abs().max()]
    changes += [(whole.events[name] - real.events[name]).abs().max() for name in SIGNS if name in real.events]
    assert whole.run["whole"]["largest_change"] == pytest.approx(max(changes), abs=1e-6)
    return whole, max(changes)


def with_states(keys, *, moves_between_states=False):
    names = list(keys["census"][0]["data"]["region"].unique())
    state = {name: f"S{number // 3}" for number, name in enumerate(names)}
    keys = keys | {
        "regions": {"data": pd.DataFrame({"region": names, "state": state.values()}), "levels": ["state"]}
    }
    if moves_between_states:
        moves = keys["moves"].replace(state).groupby(["origin", "destination"], as_index=False).sum()
        keys["moves"] = moves[moves["origin"] != moves["destination"]]
    return keys


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from([30, 2e3, 1e6]), st.booleans(), st.booleans())
def test_a_projection_moves_by_less_than_one_person(seed, regions, size, moves, international):
    keys = country(seed, regions, max_age=20, size=size, moves=moves, international=international)
    assert both(keys)[1] < 1


REGISTERS = {
    "totals": [(event, ["region"], {}) for event in ("births", "deaths", "net_migration")],
    "crossing": [("deaths", ["region"], {}), ("deaths", ["sex", "age"], {"width": 5})],
    "moves": [("moves_in", ["region"], {}), ("moves_out", ["region", "sex"], {})],
    "pairs": [("moves", ["origin", "destination"], {})],
}


@pytest.mark.parametrize("kind", REGISTERS)
@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
def test_exact_figures_are_still_met(method, kind):
    keys = country(1, regions=4, max_age=20, size=2e4)
    truth = solve(country(2, regions=4, max_age=20, size=2e4) | {"census": keys["census"]}, whole=True)
    registered = [register(truth, event, by, **options) for event, by, options in REGISTERS[kind]]
    dates = {"forward": [2000], "backward": [2003], "joint": [2000, 2003]}[method]
    censuses = [census(truth, year, width=1 if year == dates[0] else 5, error=0) for year in dates]
    whole, change = both(keys | {"method": method, "census": censuses, "registered": registered})
    assert change < 1
    for table in (each for each in registered if (method, each["event"]) != ("backward", "births")):
        assert_meets(whole, table)
    assert (whole.coverage["counted"] == whole.coverage["estimated"]).all()


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("event", ["deaths", "births"])
def test_registers_by_age_at_the_event(event, width):
    keys = country(3, regions=2, max_age=50, size=5e4)
    by = ["region", "sex", "age"] if event == "deaths" else ["region", "age"]
    table = register(solve(keys), event, by, age_at="event", width=width)
    table["data"] = table["data"].assign(count=table["data"]["count"].round())
    whole, change = both(keys | {"registered": [table]})
    assert change < 1
    assert_meets(whole, table)


@pytest.mark.parametrize("method", ["forward", "joint"])
@pytest.mark.parametrize("moves_between_states", [False, True])
def test_levels(method, moves_between_states):
    keys = with_states(country(4, regions=9, max_age=20, size=5e3), moves_between_states=moves_between_states)
    if method == "joint":
        keys |= {"method": method, "census": [*keys["census"], census(solve(keys), 2003, error=0.02)]}
    assert both(keys)[1] < 1


def test_levels_too_large_to_list_the_regions_flows(monkeypatch):
    monkeypatch.setattr("concilia.estimate.place_flows._MOST_PLACES", 4)
    whole = solve(with_states(country(4, regions=9, max_age=20), moves_between_states=True), whole=True)
    states = whole.at_level("state")
    assert_whole(states)
    assert whole.flows["count"].sum() == whole.events["moves_out"].sum() >= states.flows["count"].sum() > 0


def test_outside_other_changes_and_closure():
    keys = country(5, regions=3, max_age=20, size=1e4)
    truth = solve(keys, whole=True)
    keys = {name: each for name, each in keys.items() if name != "moves"}
    registered = [register(truth, event, ["region"]) for event in EVENTS]
    registered[-1]["data"]["count"] += 20
    other = registered[0] | {"event": "other", "data": registered[0]["data"].assign(count=[-7, 4, 0] * 3)}
    keys |= {"method": "joint", "closure": True, "outside": "Elsewhere", "registered": [*registered, other]}
    whole, change = both(keys | {"census": [census(truth, year, error=0) for year in (2000, 2003)]})
    assert change < 1
    assert whole.events[["other", "closure"]].sum().tolist() == [-9, 9 + 9 * 20]
    assert (whole.coverage["counted"] == whole.coverage["estimated"]).all()


def test_a_small_region_among_large_ones_is_not_biased():
    keys = country(6, regions=4, years=4, max_age=20, size=2e4)
    for table in (keys["census"][0]["data"], keys["immigration"]):
        table.loc[table["region"] == "R0", "count"] /= 200
    keys["moves"].loc[(keys["moves"][["origin", "destination"]] == "R0").any(axis=1), "count"] /= 200
    solved = solve(keys)._source

    def small(estimate):
        years = estimate.account.years
        return [years[-1].end[0].sum(), *(sum(y.events[name][0].sum() for y in years) for name in EVENTS)]

    study = replace(solved.study, notes=concilia.errors.Notes())
    draws = np.array([small(in_whole_persons(study, solved.estimate, "forward", n)[0]) for n in range(40)])
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - small(solved.estimate)) < 4 * error).all()


def test_the_same_input_gives_the_same_persons_and_whole_intervals():
    keys = country(7, max_age=20)
    first, second = (solve(keys, whole=True, draws=5) for _ in range(2))
    pd.testing.assert_frame_equal(first.events, second.events)
    assert (first.population[["low", "high"]] % 1 == 0).all(axis=None)
    pd.testing.assert_frame_equal(first.factors, (real := solve(keys)).factors)
    assert real.run["whole"] is None


def test_a_census_between_first_days_is_said_to_be_met_only_nearly():
    keys = country(8, max_age=20)
    keys["census"] = [keys["census"][0] | {"date": "2000-03-01", "error": 0}]
    assert any("only nearly" in note for note in both(keys)[0].assumptions)


@pytest.mark.cases
@pytest.mark.parametrize(
    "case",
    [
        "sweden/forward",
        "sweden/joint",
        "scotland/joint",
        "scotland/rebase",
        "england_wales/rebase",
        "greenland/forward",
        "uk_districts/joint",
    ],
)
def test_real_cases(shared, case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", concilia.ConciliaWarning)
        whole = concilia.load(shared / "cases" / f"{case}.toml").solve(whole=True)
    assert_whole(whole)
    assert whole.run["whole"]["largest_change"] < 1
