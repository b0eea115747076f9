"""A script's own cvxpy terms, against the tables and bounds that say the same thing."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from support import assert_contract, at_factors, census, country, register, solve

import concilia


def problem(method):
    keys = country(years=2, max_age=20)
    truth = at_factors(keys, mortality=1.1, emigration=1.2)
    keys |= {"method": method, "registered": [register(truth, "net_international")]}
    if method == "joint":
        keys["census"] = [*keys["census"], census(truth, 2002, width=5, error=0.03)]
    return keys | {"census": [census(truth, 2002)]} if method == "backward" else keys


METHODS = pytest.mark.parametrize("method", ["forward", "backward", "joint"])


def deaths_in(result, region, year=2001):
    return result.events.query("region == @region and year == @year")["deaths"].sum()


@METHODS
@pytest.mark.parametrize("sd", [0, 15])
def test_a_constraint_is_an_exact_total_and_a_penalty_a_soft_one(method, sd):
    keys = problem(method)
    wanted = 1.1 * deaths_in(solve(keys), "R1")

    def terms(model):
        if model.year == 2001:
            gap = model.events("deaths", region="r1") - wanted
            yield (gap / sd) ** 2 if sd else gap == 0

    table = {
        "event": "deaths",
        "data": pd.DataFrame({"year": [2001], "region": ["R1"], "count": [wanted], "sd": [sd]}),
    }
    scripted, registered = (
        solve(keys, terms=terms),
        solve(keys | {"registered": [*keys["registered"], table]}),
    )
    assert_contract(scripted)
    assert deaths_in(scripted, "R1") == pytest.approx(
        deaths_in(registered, "R1"), abs=0.3 if method == "joint" and sd else 0.01
    )
    assert deaths_in(scripted, "R1") > wanted / 1.09


@pytest.mark.parametrize("method", ["forward", "joint"])
def test_a_constraint_on_the_population_holds_in_persons(method):
    keys = problem(method)
    old = "region == 'R2' and year == 2002 and age in ['19', '20+']"
    wanted = 0.97 * solve(keys).population.query(old)["count"].sum()
    result = solve(
        keys,
        terms=lambda model: (
            model.population(region="R2", age="19+") <= wanted if model.year == 2001 else None
        ),
    )
    assert_contract(result)
    assert result.population.query(old)["count"].sum() == pytest.approx(wanted, abs=0.01)


@METHODS
def test_factors_can_be_tied_together(method):
    result = solve(
        problem(method),
        terms=lambda model: [model.factor("emigration", region=name) == 1.5 for name in model.regions],
    )
    assert result.factors.query("component == 'emigration'")["factor"].to_numpy() == pytest.approx(
        1.5, rel=1e-5
    )
    assert_contract(result)


def test_a_term_that_is_not_quadratic_goes_to_clarabel():
    result = solve(problem("forward"), terms=lambda model: cp.log(model.factor("fertility")) >= 0.2)
    assert result.factors.query("component == 'fertility'")["factor"].to_numpy() == pytest.approx(
        1.2214, abs=1e-4
    )
    assert result.run["passes"][0]["solvers"] == ["Clarabel"]


def test_a_flow_between_two_regions_can_be_named():
    result = solve(
        problem("forward"), terms=lambda model: model.events("moves", region="R0", destination="R2") == 1234
    )
    assert result.flows.query("origin == 'R0' and destination == 'R2'")["count"].tolist() == pytest.approx(
        [1234, 1234], abs=0.01
    )


@METHODS
def test_a_constraint_against_an_exact_total_is_a_contradiction(method):
    with pytest.raises(concilia.ContradictionError, match="calibration script") as raised:
        solve(problem(method), terms=lambda model: model.events("net_international") >= 5000)
    assert method == "joint" or "the registered net_international table" in raised.value.conflicts[0].tables


@METHODS
def test_constraints_against_each_other_are_a_contradiction(method):
    with pytest.raises(concilia.ContradictionError, match="contradict each other"):
        solve(
            problem(method),
            terms=lambda model: [model.factor("mortality") >= 2, model.factor("mortality") <= 1],
        )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda model: model.events("death") >= 0, 'Did you mean "deaths"'),
        (lambda model: model.population(region="R9") >= 0, 'region "R9"'),
        (lambda model: model.population(age="old") >= 0, 'age "old"'),
        (lambda model: model.events("births") / model.population() <= 0.02, "not convex"),
        (lambda model: [3.0], "Give cvxpy constraints"),
    ],
)
def test_a_scripts_mistakes_are_named(terms, message):
    with pytest.raises(concilia.InputError, match=message):
        solve(problem("forward"), terms=terms)


@pytest.mark.parametrize("size", [300, 1e6, 3e9])
@pytest.mark.parametrize("method", ["forward", "backward"])
def test_equivalent_terms_give_one_account_from_a_village_to_the_world(size, method):
    keys = country(regions=2, years=1, max_age=20, size=size)
    keys |= {"registered": [register(at_factors(keys, mortality=1.1), "deaths")]}
    if method == "backward":
        keys |= {"method": method, "census": [census(solve(keys), 2001)]}
    w = 1.05 * deaths_in(solve(keys), "R1", 2000)

    def deaths(term):
        return deaths_in(
            solve(keys, terms=lambda model: term(model.events("deaths", region="R1"))), "R1", 2000
        )

    close = {"abs": 0.01 + 1e-9 * size}
    assert deaths(lambda q: cp.log(q) >= np.log(w)) == pytest.approx(w, **close)
    poisson = deaths(lambda q: q - w * cp.log(q))
    assert w / 1.05 < poisson < w
    assert deaths(lambda q: cp.kl_div(w, q)) == pytest.approx(poisson, **close)
    # The square with the same slope at that answer has the same answer.
    assert deaths(lambda q: cp.square(q - w) / (2 * poisson)) == pytest.approx(poisson, **close)


@pytest.mark.parametrize("sd", [800, 80_000])
def test_a_penalty_never_makes_a_contradiction(sd):
    keys = country(regions=1, years=1, size=8e9)
    plain = solve(keys)
    births, deaths = 0.8 * plain.events["births"].sum(), 0.6 * plain.events["deaths"].sum()

    def terms(model):
        yield model.events("deaths", sex="male") >= deaths
        yield cp.square((model.events("births") - births) / sd)

    result = solve(keys | {"registered": [register(plain, "deaths")]}, terms=terms)
    assert result.events["births"].sum() == pytest.approx(births, rel=1e-4)
    assert result.events.query("sex == 'male'")["deaths"].sum() == pytest.approx(deaths, abs=0.5)


@METHODS
@pytest.mark.parametrize("in_its_own_year", [False, True])
def test_another_years_quantity_is_never_ignored(method, in_its_own_year):
    seen = []

    def terms(model):
        seen.append(model.events("deaths", region="R0"))
        if len(seen) > 1:
            yield seen[1] == 1.2 * seen[0]
        elif in_its_own_year:
            yield seen[0] >= 0

    if method == "joint" and in_its_own_year:
        result = solve(problem(method), terms=terms)
        assert deaths_in(result, "R0") == pytest.approx(1.2 * deaths_in(result, "R0", 2000), abs=0.5)
    else:
        with pytest.raises(concilia.InputError, match="a term belongs to one year"):
            solve(problem(method), terms=terms)


@METHODS
def test_a_parameter_has_the_value_that_it_had_in_its_year(method):
    wanted, usual = cp.Parameter(), deaths_in(solve(problem(method)), "R0")

    def terms(model):
        wanted.value = usual + 20 * (model.year - 2000)
        yield model.events("deaths", region="R0") == wanted

    result = solve(problem(method), terms=terms)
    assert [deaths_in(result, "R0", year) for year in (2000, 2001)] == pytest.approx(
        [usual, usual + 20], abs=0.5
    )


@pytest.mark.parametrize(
    ("term", "fault"),
    [
        (lambda deaths: deaths >= np.nan, "has a NaN"),
        (lambda deaths: (deaths - np.nan) ** 2, "has a NaN"),
        (lambda deaths: deaths >= cp.Parameter(), "parameter without a value"),
        (lambda deaths: deaths == 10 * cp.Variable(integer=True), "integer or boolean"),
    ],
)
def test_a_term_that_cannot_be_solved_is_bad_input(term, fault):
    with pytest.raises(concilia.InputError, match=f"2000: .*{fault}"):
        solve(problem("forward"), terms=lambda model: [term(model.events("deaths"))])


@pytest.mark.parametrize(
    ("method", "changes", "quantity", "idle"),
    [
        ("forward", {}, lambda model: model.population(), False),
        ("backward", {}, lambda model: model.population(), True),
        ("forward", {"factors": {"mortality": {"fixed": True}}}, lambda model: model.events("deaths"), True),
    ],
)
def test_a_penalty_that_can_move_nothing_is_warned_of(method, changes, quantity, idle):
    keys = problem(method) | changes
    result = solve(keys, terms=lambda model: [((quantity(model) - 1000) / 1000) ** 2])
    assert np.allclose(result.population["count"], solve(keys).population["count"]) == idle
    assert any("changes nothing" in each for each in result.warnings) == idle
