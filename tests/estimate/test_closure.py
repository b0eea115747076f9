"""Rebasing: published events are kept, and what they leave unexplained is the error of closure."""

import numpy as np
import pytest
from countries import joint, states
from support import EVENTS, array, assert_meets, at_factors, census, country, register, solve

import concilia

pytestmark = [pytest.mark.cases, pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")]
BY_COHORT = ["region", "sex", "age"]


@pytest.fixture(scope="module")
def base():
    keys = country(regions=4, years=6, max_age=60)
    return keys, at_factors(keys, mortality=1.1, emigration=1.2)


def published(truth, by, **keys):
    return [
        register(truth, event, [each for each in by if event != "births" or each != "age"], **keys)
        for event in EVENTS
    ]


def miscounted(truth, year, seed=0, **keys):
    table = census(truth, year, **keys)
    table["data"]["count"] *= np.random.default_rng(seed).normal(1.02, 0.01, len(table["data"]))
    return table


def assert_balanced(result):
    people, events = (
        array(result.population, "count"),
        {name: array(result.events, name) for name in (*EVENTS, "closure")},
    )
    aged = np.concatenate([events["births"][..., :1], people[:-1, ..., :-1]], axis=-1)
    aged[..., -1] += people[:-1, ..., -1]
    change = (
        events["immigration"]
        + events["moves_in"]
        + events["closure"]
        - events["deaths"]
        - events["emigration"]
        - events["moves_out"]
    )
    assert people[1:] == pytest.approx(aged + change, abs=1e-3)
    assert people.min() >= 0
    assert (result.coverage["estimated"] - result.coverage["counted"]).abs().max() < 0.5


def test_with_events_by_cohort_each_gap_is_spread_evenly_over_its_years(base):
    keys, truth = base
    tables, later = published(truth, BY_COHORT), miscounted(truth, 2006)
    result = joint(keys | {"closure": True}, [census(truth, 2000), later], *tables)
    assert_balanced(result)
    for table in tables:
        assert_meets(result, table)
    gaps = array(later["data"].assign(year=0), "count")[0] - array(truth.population, "count")[-1]
    assert result.closure["persons"].to_numpy() == pytest.approx(gaps.ravel(), abs=0.01)
    closure = array(result.events, "closure")
    for year in range(6):
        assert closure[year, ..., year + 1 : 54 + year] == pytest.approx(gaps[..., 6:59] / 6, abs=0.05)
    assert result.closure["share"].to_numpy() == pytest.approx(
        gaps.ravel() / later["data"]["count"], abs=1e-4
    )


@pytest.mark.parametrize(("width", "levels"), [(1, False), (5, False), (5, True)])
def test_with_totals_each_regions_gap_is_even_over_the_years_of_each_period(base, width, levels):
    keys, truth = base
    censuses = [
        census(truth, 2000, width=width),
        *(miscounted(truth, year, year, width=width) for year in (2002, 2006)),
    ]
    tables = published(truth, ["region"])
    result = joint(
        keys | {"closure": True} | ({"regions": states(4, 2)} if levels else {}), censuses, *tables
    )
    assert_balanced(result)
    for table in tables:
        assert_meets(result, table)
    gaps = np.array([each["data"].groupby("region")["count"].sum() for each in censuses])
    gaps = np.diff(gaps - array(truth.population, "count").sum(axis=(2, 3))[[0, 2, 6]], axis=0)
    assert array(result.events, "closure").sum(axis=(2, 3)) == pytest.approx(
        np.repeat(gaps / [[2], [4]], [2, 4], axis=0), abs=0.5
    )


@pytest.mark.parametrize("by", [["region"], BY_COHORT])
@pytest.mark.parametrize("dates", [("2000-04-27", "2005-09-01"), ("1999-10-01", "2006-03-15")])
def test_censuses_may_be_of_any_date(base, by, dates):
    keys, truth = base
    censuses = [census(truth, 2000, width=5, date=dates[0]), miscounted(truth, 2006, width=5, date=dates[1])]
    result = joint(keys | {"closure": True}, censuses, *published(truth, by))
    assert_balanced(result)
    assert result.fit["gap"].abs().max() < 0.5


def test_a_year_with_nothing_registered_goes_on_from_its_neighbours(base):
    keys, truth = base
    tables = [each | {"data": each["data"].query("year != 2005")} for each in published(truth, ["region"])]
    result = joint(keys | {"closure": True}, [census(truth, 2000), miscounted(truth, 2006)], *tables)
    assert_balanced(result)
    found, true = (each.events.query("year == 2005")[list(EVENTS)].sum() for each in (result, truth))
    assert found.to_numpy() == pytest.approx(true.to_numpy(), rel=0.03)


def test_a_cohort_that_the_later_census_lacks_goes_to_zero_and_no_lower(base):
    keys, truth = base
    later = census(truth, 2006)
    later["data"].loc[30, "count"] = 0
    assert_balanced(
        joint(keys | {"closure": True}, [census(truth, 2000), later], *published(truth, BY_COHORT))
    )


def test_tables_that_agree_have_no_gap_and_no_closure(base):
    keys, truth = base
    other = {
        "event": "other",
        "data": register(truth, "deaths", BY_COHORT)["data"].query("region == 'R1' and age == '20'"),
        "age_at": "end",
    }
    truth = solve(keys | {"registered": [other]})
    tables, censuses = [*published(truth, ["region"]), other], [census(truth, 2000), census(truth, 2006)]
    assert not joint(keys, censuses, *tables).warnings[2:]
    result = joint(keys | {"closure": True}, censuses, *tables)
    assert array(result.events, "closure").sum(axis=(2, 3)) == pytest.approx(0, abs=0.1)


def test_without_the_key_check_and_solve_name_the_gap_of_the_whole_period(shared):
    problem = concilia.load(shared / "faults/closure_contradiction/p.toml")
    for run in (problem.check, problem.solve):
        with pytest.raises(
            concilia.ContradictionError, match=r"(?s)2010-2020.*gap of 4,032.*`closure = true`"
        ):
            run()
    assert problem.replace(closure=True).solve().closure["persons"].sum() == pytest.approx(4_032, abs=0.5)


def test_a_soft_net_takes_a_lasting_gap_evenly(shared):
    result = concilia.load(shared / "faults/closure_in_one_year/p.toml").solve()
    assert result.fit.query("event == 'net_migration'")["gap"].to_numpy() == pytest.approx(403, rel=0.25)


def test_an_unregistered_year_keeps_its_deaths_and_the_key_is_offered(shared):
    result = concilia.load(shared / "faults/closure_in_unregistered_year/p.toml").solve()
    assert result.events.query("year == 2019")["deaths"].sum() == pytest.approx(2_000, rel=0.05)
    assert any("`closure = true`" in each for each in result.warnings)
