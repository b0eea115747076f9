"""Back-projection against the forward runs that it undoes."""

import numpy as np
import pytest
import support
from support import CELL, array, assert_contract, at_factors, census, register, solve

from concilia.estimate.backward.inverse import inverse_problem
from concilia.estimate.study import Weights
from concilia.solver.direct import solve_directly
from concilia.solver.least_change import solve_in_cvxpy


def country(**options):
    """With moves as rates, which unlike counts are the same from either census; and a full open group."""
    keys = support.country(**options)
    if "moves" in keys:
        keys["moves"] = (
            keys["moves"]
            .assign(rate=lambda rows: 0.006 * rows["count"] / rows["count"].mean())
            .drop(columns="count")
        )
    people = keys["census"][0]["data"]
    people.loc[people["age"].str.endswith("+"), "count"] *= 3
    return keys


def backward(keys, truth, *tables, **own):
    later = census(truth, 2000 + keys["years"], **own)
    return solve(keys | {"method": "backward", "census": [later], "registered": list(tables)})


def start_of(result):
    return array(result.population, "count")[0]


def determined(result):
    return (result.determined["determined_by"] == "data").to_numpy().reshape(start_of(result).shape)


def test_without_deaths_every_cohort_short_of_the_open_group_comes_back():
    keys = country(years=10)
    truth = solve(keys)
    result = backward(keys, truth)
    assert_contract(result)
    assert (determined(result) == (np.arange(101) < 90)).all()
    assert start_of(result)[..., :90] == pytest.approx(start_of(truth)[..., :90], rel=1e-6)
    assert result.events["births"].to_numpy() == pytest.approx(truth.events["births"], rel=1e-6)
    assert (result.determined["prior_share"][result.determined["determined_by"] == "prior"] == 1).all()
    assert start_of(result)[..., 90:].sum() == pytest.approx(start_of(truth)[..., 90:].sum(), rel=0.15)


@pytest.mark.parametrize("by", [CELL, ["sex", "age"]])
def test_with_deaths_by_cohort_the_determined_cells_come_back_whatever_the_schedule(by):
    keys = country(years=5)
    truth = at_factors(keys, mortality=1.25, fertility=0.8)
    result = backward(keys, truth, register(truth, "deaths", by))
    assert_contract(result)
    known = determined(result)
    assert known.sum() == 3 * 2 * 95
    assert start_of(result)[known] == pytest.approx(start_of(truth)[known], rel=1e-6)
    fertility = result.factors.query("component == 'fertility'")["factor"]
    assert fertility.to_numpy() == pytest.approx(0.8, rel=1e-5)
    shares = result.determined.set_index(CELL)["prior_share"]["R0", "female"]
    assert 0 < shares["95"] < shares["98"] < shares["99"] == 1  # deaths give back those who never reached 100


def test_with_mortality_fixed_deaths_by_age_tell_the_open_groups_cohorts_apart():
    keys = country(years=3, regions=2, moves=False, international=False, size=1e7) | {
        "factors": {"mortality": {"fixed": True}}
    }
    keys["census"][0]["data"].loc[lambda rows: rows["age"] == "99", "count"] *= 3
    truth = solve(keys)
    result = backward(keys, truth, register(truth, "deaths", CELL, age_at="event"))
    assert start_of(result) == pytest.approx(start_of(truth), rel=1e-5)
    assert determined(result).all()


def test_migration_totals_work_as_they_do_forward():
    keys = country(years=3, max_age=30)
    truth = at_factors(keys, immigration=1.4, emigration=0.6, moves_out=1.2)
    result = backward(
        keys,
        truth,
        *(register(truth, event, ["region"]) for event in ("immigration", "emigration", "moves_out")),
    )
    assert_contract(result)
    assert start_of(result)[..., :27] == pytest.approx(start_of(truth)[..., :27], rel=1e-5)


def test_births_are_compared_and_show_the_children_that_a_census_missed():
    keys = country(years=3, regions=1)
    truth = solve(keys)
    later = census(truth, 2003)
    later["data"].loc[later["data"]["age"] == "0", "count"] *= 0.9
    result = solve(
        keys | {"method": "backward", "census": [later], "registered": [register(truth, "births")]}
    )
    assert (result.fit["modelled"] / result.fit["registered"]).to_numpy() == pytest.approx(
        [1, 1, 0.9], abs=1e-3
    )


def test_coverage_finds_where_the_earlier_census_was_off():
    keys = country(years=10)
    truth, doubtful = solve(keys), census(solve(keys), 2000)
    missed = (doubtful["data"]["region"] == "R1") & doubtful["data"]["age"].isin(["20", "21"])
    doubtful["data"].loc[missed, "count"] *= 0.8
    coverage = solve(keys | {"method": "backward", "census": [doubtful, census(truth, 2010)]}).coverage.query(
        "date == '2000-01-01'"
    )
    young = (coverage["age"].str.rstrip("+").astype(int) < 90).to_numpy()
    assert coverage["coverage"].to_numpy()[young] == pytest.approx(
        np.where(missed, 0.8, 1.0)[young], abs=2e-3
    )


def test_scheduled_arrivals_give_way_where_nobody_was_counted():
    keys = country(years=2, max_age=30)
    later = census(solve(keys), 2002)
    later["data"].loc[12, "count"] = 0
    result = solve(keys | {"method": "backward", "census": [later]})
    assert_contract(result)
    assert array(result.population, "count")[-1].ravel() == pytest.approx(later["data"]["count"], abs=1e-4)
    assert any("Arrivals would outnumber" in note for note in result.warnings)


@pytest.mark.parametrize("years", [10, 30])
@pytest.mark.parametrize("error", [0, 0.05])
def test_errors_stay_bounded_from_a_noisy_census(years, error):
    """Each cell has 5% of noise and chance on top, and there are three times too many centenarians."""
    keys, random = country(years=years, size=3e5), np.random.default_rng(years)
    truth = solve(keys)
    later = census(truth, 2000 + years, error=error)
    counts = later["data"]["count"] * np.where(later["data"]["age"] == "100+", 3, 1)
    later["data"]["count"] = random.poisson(counts * random.lognormal(0, 0.05, len(counts)))
    result = solve(keys | {"method": "backward", "census": [later]})
    assert_contract(result)
    found, true = start_of(result), start_of(truth)
    by_age = found.sum(axis=(0, 1)) / true.sum(axis=(0, 1))
    assert np.abs(found - true)[..., :60].sum() / true[..., :60].sum() < 0.08
    # Taken as exact, the census's threefold error is passed on, and at most doubled. With its error, it is
    # damped.
    assert by_age.max() < (2.7 if error else 6.0)
    assert by_age.min() > 0.5


def test_the_weights_in_the_problem_smooth_a_heaped_census():
    keys = country(years=2, regions=1, size=1e7)
    truth = solve(keys)
    later = census(truth, 2002, error=0.1)
    later["data"]["count"] *= np.tile(np.where(np.arange(101) % 5 == 0, 1.4, 0.9), 2)

    def error(**weights):
        result = solve(keys | {"method": "backward", "census": [later], "backward": weights})
        return np.abs(start_of(result) - start_of(truth)).sum() / start_of(truth).sum()

    assert error(smoothness_weight=1e4) < 0.04 < error() < error(smoothness_weight=0) < 0.17


def test_the_regularized_inverse_is_the_same_by_osqp_and_never_negative():
    random = np.random.default_rng(0)
    prior = random.uniform(50, 100, (2, 2, 12))
    counted, arrivals = random.uniform(0, 90, (2, 2, 11)), np.full(prior.shape, 20.0)
    problem = inverse_problem(
        counted, np.ones(counted.shape), np.full(prior.shape, 0.8), arrivals, prior, Weights()
    )
    expected, solver = solve_in_cvxpy(problem)
    assert solver == "OSQP"
    assert expected.min() == pytest.approx(0, abs=1e-9)
    assert solve_directly(problem, 60) == pytest.approx(expected, abs=1e-6)
