"""Regions within states, by every method, against a truth that is known region by region."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from countries import by_state, cut, joint, shared_schedules, states, unlike_its_schedules
from support import EVENTS, array, assert_contract, at_factors, census, country, register, solve

import concilia

pytestmark = pytest.mark.cases
METHODS = pytest.mark.parametrize("method", ["forward", "backward", "joint"])


@pytest.fixture(scope="module")
def base():
    keys = country(regions=6, years=3, max_age=60)
    truth = at_factors(keys, mortality=1.1, fertility=0.9)
    return keys | {"regions": states(6, 3), "moves": by_state({"data": keys["moves"]}, 3)}, truth


def for_method(keys, truth, method):
    years = {"forward": [2000], "backward": [2003], "joint": [2000, 2003]}[method]
    return keys | {"method": method, "census": [census(truth, year) for year in years]}


@METHODS
def test_totals_of_every_level_are_met_and_each_level_sums_to_the_next(base, method):
    keys, truth = base
    moves = by_state(register(truth, "moves", ["origin", "destination"]), 3)
    tables = [
        by_state(register(truth, "deaths", ["region", "sex"]), 3),
        register(truth, "emigration", ["region"]),
        register(truth, "immigration"),
        moves,
    ]
    result = solve(for_method(keys, truth, method) | {"registered": tables})
    state = result.at_level("state")
    assert_contract(result)
    assert_contract(state)
    for table, column in [("population", "count"), *(("events", each) for each in EVENTS[:4])]:
        values = array(getattr(result, table), column)
        assert array(getattr(state, table), column) == pytest.approx(
            values.reshape(len(values), 2, 3, 2, -1).sum(axis=2), abs=1e-6
        )
    assert state.flows["count"].to_numpy() == pytest.approx(moves["data"]["count"], abs=0.5)
    assert set(result.fit["level"].dropna()) == {"region", "state"}


def test_moves_that_only_the_censuses_show_are_internal_and_cancel_in_the_state(base):
    keys, truth = base
    keys = {name: value for name, value in keys.items() if name not in ("immigration", "emigration")}
    later = census(truth, 2003)
    people = later["data"]["count"].to_numpy().reshape(6, -1).copy()
    moved = 0.1 * people[0]
    later["data"]["count"] = (people + np.outer([-1, 1, 0, 0, 0, 0], moved)).ravel()
    plain, result = (joint(keys, [census(truth, 2000), each]) for each in (census(truth, 2003), later))
    assert_contract(result)
    change = {
        name: (array(result.events, name) - array(plain.events, name)).sum(axis=(0, 2, 3)) for name in EVENTS
    }
    assert (change["moves_in"] - change["moves_out"])[:2] == pytest.approx(
        [-moved.sum(), moved.sum()], rel=0.15
    )
    assert np.abs(change["immigration"] - change["emigration"]).max() < 0.02 * moved.sum()
    assert any("Moves within each state are assumed" in each for each in result.assumptions)


def test_without_any_moves_those_assumed_have_flows_at_every_level(base):
    keys, truth = base
    result = joint(
        {name: value for name, value in keys.items() if name != "moves"},
        [census(truth, 2000), census(truth, 2003)],
    )
    for each in (result, result.at_level("state")):
        by_origin = each.flows.groupby("origin")["count"].sum().to_numpy()
        assert by_origin == pytest.approx(array(each.events, "moves_out").sum(axis=(0, 2, 3)), rel=1e-6)


def test_cutting_a_state_into_regions_does_not_change_it():
    keys, truth = unlike_its_schedules(1, regions=2, years=5)
    keys, tables = shared_schedules(keys), [census(truth, year, width=5, error=0.03) for year in (2000, 2005)]

    def state_account(shares):
        def halves(table):
            first = cut(table | {"data": table["data"].query("region == 'R0'")}, shares)
            return table | {"data": pd.concat([first["data"], table["data"].query("region == 'R1'")])}

        names = [*(f"P{n}" for n in range(len(shares))), "R1"]
        regions = {
            "data": pd.DataFrame({"region": names, "state": ["A"] * len(shares) + ["B"]}),
            "levels": ["state"],
        }
        return array(
            joint(keys | {"regions": regions}, list(map(halves, tables))).at_level("state").population,
            "count",
        )

    whole, parts = state_account([1.0]), state_account([0.6, 0.3, 0.1])
    assert np.abs(parts - whole).sum() < 1e-3 * whole.sum()


@METHODS
def test_totals_of_two_levels_that_disagree_are_named(base, method):
    keys, truth = base
    tables = [register(truth, "deaths", ["region"]), by_state(register(truth, "deaths", ["region"]), 3)]
    tables[1]["data"].loc[3, "count"] += 40
    with pytest.raises(concilia.ContradictionError) as raised:
        solve(for_method(keys, truth, method) | {"registered": tables})
    (conflict,) = raised.value.conflicts
    assert (conflict.year, round(conflict.persons), len(conflict.tables)) == (2001, 40, 2)
    assert "S1" in conflict.message


@pytest.mark.parametrize("method", ["forward", "joint"])
def test_a_script_names_a_state(base, method):
    keys, truth = base
    keys = for_method(keys, truth, method)
    wanted = (
        1.05 * solve(keys).at_level("state").events.query("year == 2001 and region == 'S1'")["deaths"].sum()
    )
    result = solve(
        keys, terms=lambda model: [model.events("deaths", region="S1") == wanted] * (model.year == 2001)
    )
    assert result.events.query("year == 2001 and region >= 'R3'")["deaths"].sum() == pytest.approx(
        wanted, abs=0.05
    )


def test_a_states_intervals_come_from_the_draws(base):
    keys, truth = base
    result = joint(keys, [census(truth, year, width=5, error=0.03) for year in (2000, 2003)], draws=40)
    regions, state = (
        array(each.population, "high") - array(each.population, "count")
        for each in (result, result.at_level("state"))
    )
    assert regions[:, :3].max(axis=1).mean() < state[:, 0].mean() < 0.95 * regions[:, :3].sum(axis=1).mean()


def test_parents_and_places_side_by_side_give_the_same_result(base, monkeypatch):
    keys, truth = base
    censuses = [census(truth, 2000), census(truth, 2003, error=0.02)]
    alone = array(joint(keys, censuses).population, "count")
    monkeypatch.setattr("concilia.estimate.joint.descent._WORTH_WORKERS", 1)
    monkeypatch.setattr("concilia.estimate.joint.family.passes._PLACES_IN_A_TASK", 1)
    with ThreadPoolExecutor(2) as threads:
        for options in ({"executor": threads}, {"workers": 2}):
            assert array(joint(keys, censuses, **options).population, "count") == pytest.approx(
                alone, rel=1e-7
            )


def test_parents_run_on_dask(base):
    distributed = pytest.importorskip("distributed")
    keys, truth = base
    censuses = [census(truth, 2000), census(truth, 2003, error=0.02)]
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        result = joint(keys, censuses, executor=client.get_executor())
    assert result.population["count"].to_numpy() == pytest.approx(
        joint(keys, censuses).population["count"], rel=1e-7
    )


def test_years_after_the_last_census_keep_the_moves_within_states(base):
    keys, truth = base
    result = joint(keys | {"years": 6}, [census(truth, 2000), census(truth, 2003)])
    net = (array(result.events, "moves_in") - array(result.events, "moves_out")).sum(axis=(2, 3))
    assert net.sum(axis=1) == pytest.approx(0, abs=1e-3)
    assert np.abs(net[3] - net[2]).sum() < 0.3 * np.abs(net[2]).sum()
