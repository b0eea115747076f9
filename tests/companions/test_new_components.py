"""The companions on accounts with levels, other changes, an error of closure, and an outside."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from nested_country import at, by_method, nested, truth
from support import census, frame, register, solve

import concilia

pytestmark = pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
YEARS = [2000, 2001]


@cache
def account(kind):
    if kind == "other":
        other = frame("count", [-900, 1500], year=YEARS, region=["Norte", "Sur"])
        return solve(nested(registered=[{"event": "other", "data": other}]))
    if kind == "outside":
        moves = {"moves_in": [5000, 900], "moves_out": [400, 2000]}
        tables = {
            event: frame("count", each, year=YEARS, region=["Norte", "Sur"]) for event, each in moves.items()
        }
        return solve(nested(outside="Rest", moves=None, registered=tables))
    if kind == "assumed":
        return solve(by_method("joint", moves=at("state", nested()["moves"])))
    last = census(truth(), 2002)
    last["data"]["count"] *= np.where(last["data"]["region"] == "R1", 0.95, 1.02)
    events = ("births", "deaths", "immigration", "emigration", "moves_in", "moves_out")
    tables = [register(truth(), event, ["region"]) for event in events]
    return solve(by_method("joint", closure=True, census=[census(truth(), 2000), last], registered=tables))


KINDS = ["other", "outside", "assumed", "closure"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("level", ["region", "state"])
def test_the_mean_of_the_draws_is_the_account(kind, level):
    result = account(kind).at_level(level)
    simulation = concilia.simulate(result, draws=100, by="region", start=2000, workers=1)
    drawn = simulation.population.query("year == 2002").set_index("region")
    people = result.population.query("year == 2002").groupby("region")["count"].sum()
    assert drawn["count"].to_dict() == pytest.approx(people.to_dict())
    assert ((drawn["mean"] - drawn["count"]).abs() < 0.4 * drawn["sd"]).all()
    assert simulation.warnings == result.warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("level", ["region", "state"])
def test_seasons_sum_to_the_years_events_and_balance(kind, level):
    result = account(kind).at_level(level)
    found = concilia.seasons(
        result,
        pattern=frame("share", [0.1, 0.2, 0.3, 0.4], event=["moves"], quarter=range(1, 5)),
        by="region",
    )
    names = result.events.columns.drop(["year", "region", "sex", "age"])
    ours, theirs = (each.groupby("region")[names].sum() for each in (found.events, result.events))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-6)
    signs = np.where(names.isin(["deaths", "emigration", "moves_out"]), -1, 1)
    change = found.population.groupby("region")["count"].diff().dropna()
    assert change.to_numpy() == pytest.approx(found.events[names].to_numpy() @ signs, abs=1e-6)


def by_quarter(result, pattern):
    events = concilia.seasons(result, pattern=pattern, by=()).events[:4]
    return (events[name].to_numpy() / events[name].sum() for name in ("moves_in", "moves_out"))


def test_moves_from_outside_keep_their_own_seasons():
    keys = nested(
        outside="Rest",
        regions=None,
        moves=None,
        registered={event: frame("count", 900, year=YEARS) for event in ("moves_in", "moves_out")},
    )
    for name in ("mortality", "fertility", "emigration", "immigration"):
        keys[name] = keys[name].query("region == 'R0'")
    result = solve(keys | {"census": keys["census"][0]["data"].query("region == 'R0'")})
    shares = [[0.1, 0.1, 0.7, 0.1], [0.4, 0.2, 0.2, 0.2]]
    entering, leaving = by_quarter(
        result, frame("share", shares, event=["moves_in", "moves_out"], quarter=range(1, 5))
    )
    assert [*entering, *leaving] == pytest.approx(np.ravel(shares), abs=1e-3)


def test_flows_without_destinations_still_give_moves_their_seasons():
    tables = {name: getattr(truth(), name) for name in ("population", "events", "rates")}
    flows = truth().flows.groupby(["year", "origin"], as_index=False)["count"].sum()
    result = concilia.Result(truth().run, tables | {"flows": flows.assign(destination=pd.NA)})
    shares = [0.1, 0.1, 0.7, 0.1]
    for found in by_quarter(result, frame("share", shares, event=["moves_in"], quarter=range(1, 5))):
        assert found == pytest.approx(shares, abs=1e-3)
    with pytest.raises(concilia.InputError, match="at_level"):
        concilia.multistate_table(result)


@pytest.mark.parametrize("kind", ["outside", "assumed"])
def test_a_levels_multistate_table_leaves_out_only_the_outside(kind):
    states = account(kind).at_level("state")
    table = concilia.multistate_table(states)
    assert ("left out too" in " ".join(table.assumptions)) == (kind == "outside")


def test_a_levels_draws_may_follow_a_forecast():
    deaths = register(solve(nested(years=3)), "deaths", ["region"])
    states = solve(nested(years=4, registered=[deaths])).at_level("state")
    drawn = concilia.simulate(states, draws=10, by="region", forecast=True, workers=1).population
    assert list(drawn["region"].unique()) == ["Norte", "Sur"]
