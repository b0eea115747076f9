"""A whole run is the same when OSQP solves every pass."""

from dataclasses import replace

import numpy as np
import pytest
from support import at_factors, census, country, register, solve

import concilia
from concilia.estimate.running import estimate

pytestmark = pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")


def assert_same_by_osqp(problem, persons):
    inputs, method = problem._inputs, problem.keys.get("method", "forward")
    again = inputs.on_own_years if inputs.builder.estimated else None
    default, by_osqp = (
        estimate(replace(inputs.study, solver=each), method, again)[1] for each in ("auto", "osqp")
    )
    assert {each.solvers for each in by_osqp.passes} == {("OSQP",)}
    assert np.abs(by_osqp.account.population - default.account.population).max() < persons
    return {name for each in default.passes for name in each.solvers}


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_regional_totals(method):
    keys = country(max_age=20)
    truth = at_factors(keys, mortality=1.2, fertility=0.9, immigration=1.5, emigration=0.7, moves_out=1.3)
    keys["registered"] = [
        register(truth, event, ["region"]) for event in ("births", "deaths", "net_migration")
    ]
    if method == "backward":
        keys |= {"method": method, "census": [census(truth, 2003, error=0.02)]}
    assert assert_same_by_osqp(concilia.Problem(**keys), 1e-3) == {"direct"}


def test_emptied_cohorts():
    keys = country(regions=1, years=1)
    deaths = register(solve(keys), "deaths")
    deaths["data"]["count"] *= 4
    assert_same_by_osqp(concilia.Problem(**keys, registered=[deaths]), 0.01)


def test_a_contradiction_is_still_named():
    keys = country(regions=1, years=1, max_age=20)
    tables = [register(at_factors(keys, fertility=1.5), "births")]
    study = concilia.Problem(
        **keys, registered=tables, factors={"fertility": {"bounds": [0.9, 1.1]}}
    )._inputs.study
    with pytest.raises(concilia.ContradictionError, match="fertility"):
        estimate(replace(study, solver="osqp"), "forward")


@pytest.mark.cases
@pytest.mark.parametrize(
    "case",
    [
        "mexico/bustos_2000_2010",
        "mexico/backward_1980",
        "sweden/forward",
        "sweden/backward",
        "greenland/forward",
    ],
)
def test_the_real_cases(shared, case):
    assert_same_by_osqp(concilia.load(shared / "cases" / f"{case}.toml"), 0.01)


def test_a_year_with_nothing_to_solve_names_no_solver():
    keys = country(regions=1, years=1, max_age=20, international=False)
    result = solve(keys | {"method": "backward", "census": [census(solve(keys), 2001)]}, solver="osqp")
    assert "direct" not in result.run["passes"][0]["solvers"]
