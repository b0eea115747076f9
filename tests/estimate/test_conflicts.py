"""Contradictions made on purpose, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CELL, assert_contract, at_factors, census, country, register, solve

import concilia

EVENTS = ["births", "deaths", "immigration", "emigration"]


@pytest.fixture(scope="module")
def base():
    keys = country(regions=4, years=4, max_age=20)
    return keys, at_factors(keys, mortality=1.1, fertility=0.9)


def conflicts_of(keys):
    with pytest.raises(concilia.ContradictionError) as raised:
        solve(keys)
    return raised.value.conflicts


def for_method(keys, truth, method):
    censuses = {"forward": keys["census"], "backward": [census(truth, 2004)]}
    return keys | {
        "method": method,
        "census": censuses.get(method, [*keys["census"], census(truth, 2004, error=0.02)]),
    }


@given(
    st.sampled_from(EVENTS),
    st.booleans(),
    st.integers(0, 15),
    st.sampled_from([1, -1, 17, 4000, -40]),
    st.sampled_from(["forward", "backward", "joint"]),
)
def test_one_spoiled_figure_is_found_with_no_innocent_year_or_event(
    base, event, national, row, change, method
):
    keys, truth = base
    event = "deaths" if (event, method) == ("births", "backward") else event
    tables = {(name, not by): register(truth, name, by) for name in EVENTS for by in ([], ["region"])}
    data = tables[event, national]["data"]
    data.loc[row % len(data), "count"] += change
    (conflict,) = conflicts_of(for_method(keys, truth, method) | {"registered": list(tables.values())})
    assert (conflict.year, conflict.events) == (data.loc[row % len(data), "year"], (event,))
    assert conflict.tables == (f"the registered {event} table", f"the registered {event} table 2")
    assert conflict.persons == pytest.approx(abs(change))
    assert not any(other in conflict.message.replace(event, "") for other in EVENTS)


def test_a_third_table_points_to_the_very_row(base):
    keys, truth = base
    tables = [register(truth, "deaths", by) for by in (["region", "sex"], ["region"], ["sex"])]
    tables[0]["data"].loc[11, "count"] += 25
    (conflict,) = conflicts_of(keys | {"registered": tables})
    assert "Least change: the registered deaths table, row 12 (R1, male)" in conflict.message


def test_every_year_in_conflict_is_listed_and_check_finds_them_without_solving(base):
    keys, truth = base
    tables = [register(truth, "births"), register(truth, "births", ["region"])]
    tables[0]["data"].loc[[1, 3], "count"] += 1
    with pytest.raises(concilia.ContradictionError) as raised:
        concilia.Problem(**keys, registered=tables).check()
    assert [each.year for each in raised.value.conflicts] == [2001, 2003]
    assert "They are 1 person apart" in str(raised.value)


@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
def test_totals_that_differ_by_under_half_a_person_are_all_met(base, method):
    keys, truth = base
    tables = [register(truth, "deaths"), register(truth, "deaths", ["region"])]
    tables[0]["data"]["count"] += 0.4
    assert_contract(solve(for_method(keys, truth, method) | {"registered": tables}))


@pytest.mark.parametrize("method", ["forward", "joint"])
def test_more_deaths_than_people(method):
    keys = country(regions=2, years=2, max_age=20, moves=False, international=False)
    people = solve(keys).population.query("year == 2001").set_index(CELL)["count"]["R1", "male", "7"]
    deaths = pd.DataFrame(
        {"year": [2001], "region": ["R1"], "sex": ["male"], "age": [8], "count": [people + 500]}
    )
    (conflict,) = conflicts_of(
        keys | {"method": method, "registered": [{"event": "deaths", "data": deaths, "age_at": "end"}]}
    )
    assert (conflict.year, conflict.events) == (2001, ("deaths",))
    assert conflict.persons == pytest.approx(500, abs=0.01 if method == "forward" else 10)
    assert "R1, male, aged 7 at the start of the year" in conflict.message


def test_more_deaths_than_the_whole_country_has(base):
    keys, _ = base
    (conflict,) = conflicts_of(
        keys | {"registered": {"deaths": pd.DataFrame({"year": [2002], "count": [1e6]})}}
    )
    assert (conflict.year, conflict.events) == (2002, ("deaths",))
    assert conflict.persons == pytest.approx(
        1e6 - solve(keys).population.query("year == 2002")["count"].sum(), rel=0.04
    )
    assert len(conflict.message.splitlines()) < 10


def test_a_net_cannot_hide_impossible_deaths_behind_invented_immigrants(base):
    keys, truth = base
    deaths = register(truth, "deaths", CELL)
    deaths["data"].loc[15, "count"] += 5000
    conflicts = conflicts_of(keys | {"registered": [deaths, register(truth, "net_migration", ["region"])]})
    assert "the registered deaths table, row 16" in conflicts[0].message


def test_the_joint_method_warns_where_only_absurd_migration_meets_an_exact_census(base):
    keys, truth = base
    later = census(truth, 2004)
    later["data"].loc[50, "count"] *= 3
    result = solve(keys | {"method": "joint", "census": [*keys["census"], later]})
    assert any("far from its age pattern" in note and "R1, female" in note for note in result.warnings)


def test_moves_in_that_differ_from_moves_out(base):
    keys, truth = base
    tables = [register(truth, event, ["region"]) for event in ("moves_in", "moves_out")]
    tables[0]["data"].loc[9, "count"] += 30
    (conflict,) = conflicts_of(keys | {"registered": tables})
    assert (conflict.year, set(conflict.events), round(conflict.persons)) == (
        2002,
        {"moves_in", "moves_out"},
        30,
    )


def test_net_moves_that_do_not_cancel(base):
    keys, truth = base
    table = register(truth, "net_internal", ["region"])
    table["data"].loc[0, "count"] += 12
    (conflict,) = conflicts_of(keys | {"registered": [table]})
    assert (conflict.year, round(conflict.persons)) == (2000, 12)


@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
def test_a_bound_that_cannot_be_kept(base, method):
    keys, truth = base
    keys = for_method(keys, truth, method) | {"registered": [register(truth, "deaths")]}
    conflict = conflicts_of(keys | {"factors": {"mortality": {"bounds": [0.95, 1.02]}}})[0]
    assert "[factors] mortality may not go above 1.02" in conflict.message
    assert conflict.tables[-1] == "the registered deaths table"
    if method == "forward":
        most = at_factors(base[0], mortality=1.02)
        deaths = [each.events.query("year == 2000")["deaths"].sum() for each in (truth, most)]
        assert conflict.persons == pytest.approx(deaths[0] - deaths[1], abs=0.05)
        assert "about 1.09" in conflict.message


def test_a_fixed_factor_that_cannot_be_kept(base):
    keys, truth = base
    (conflict,) = conflicts_of(
        keys | {"registered": [register(truth, "births")], "factors": {"fertility": {"fixed": True}}}
    )
    assert "[factors] fertility is fixed" in conflict.message


def test_exact_censuses_that_the_exact_events_cannot_join(base):
    keys, truth = base
    later = census(truth, 2004)
    later["data"].loc[50, "count"] += 40
    tables = [register(truth, event, ["region"]) for event in ("births", "deaths", "net_migration")]
    (conflict,) = conflicts_of(
        keys | {"method": "joint", "census": [*keys["census"], later], "registered": tables}
    )
    assert round(conflict.persons) == 40
    assert {"the census 2000-01-01 table", "the census 2004-01-01 table"} < set(conflict.tables)
    assert "R1" in conflict.message
    assert not any(name in conflict.message for name in ("R0", "R2", "R3"))


def test_the_last_check_refuses_an_account_that_misses_a_total(base, monkeypatch):
    keys, truth = base
    monkeypatch.setattr(
        "concilia.estimate.checks.review.modelled", lambda table, years: np.zeros(len(table.values))
    )
    with pytest.raises(concilia.SolverError, match="failed its last check"):
        solve(keys | {"registered": [register(truth, "deaths")]})
