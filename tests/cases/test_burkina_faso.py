import numpy as np
import pytest
from support import assert_contract
from validation_burkina_faso import burkina_faso_problem, by_period, total_fertility, total_population
from validation_scores import DRAWS, cell_error, in_fives, population, solve

pytestmark = pytest.mark.cases


@pytest.fixture(scope="module")
def problem(shared):
    return burkina_faso_problem(shared)


@pytest.fixture(scope="module")
def result(problem):
    return solve(problem, draws=DRAWS)


def test_the_posterior_applies_a_migration_proportion_once_in_five_years(shared):
    migration, survival, people = (
        by_period(shared, f"posterior_{name}", "mean")
        for name in ("migration_proportions", "survival_proportions", "population")
    )

    def error(times):
        half = times * migration * people[:-1] / 2
        projected = (people[:-1] + half)[:, :-2] * survival[:, 1:-2] + half[:, 1:-1]
        return cell_error(projected, people[1:, 1:-1])

    assert error(1) < 0.002
    assert error(5) > 0.1


def test_a_closed_projection_gives_back_the_survival_proportions_and_fertility(shared, problem):
    closed = solve(problem.replace(method="forward", net_migration=None, census=problem.keys["census"][:1]))
    people, survival = (
        in_fives(population(closed)[::5, 0, 0]),
        by_period(shared, "survival_proportions", "value"),
    )
    assert people[1:, 1:16] / people[:-1, :15] == pytest.approx(survival[:, 1:16], rel=0.01)
    births = closed.events.groupby("year")["births"].sum().to_numpy().reshape(-1, 5).sum(axis=1)
    assert people[1:, 0] / births == pytest.approx(survival[:, 0], rel=0.01)
    fertility = total_fertility(shared, closed)
    assert fertility["value"].to_numpy() == pytest.approx(fertility["initial"].to_numpy(), rel=0.002)
    women = in_fives(closed.rates["exposure"].to_numpy().reshape(9, 5, -1).sum(axis=1))[:, :17]
    children = (women * by_period(shared, "fertility_rates", "rate")).sum(axis=1)
    assert births == pytest.approx(children / 2.05, rel=0.01)  # only the girls


def test_the_account_keeps_the_contract_and_has_intervals(result):
    assert_contract(result)
    low, count, high = (population(result, column) for column in ("low", "count", "high"))
    assert np.all((low >= 0) & (low <= count) & (count <= high))
    assert np.all((high > low)[count > 1])


def test_our_intervals_hold_popreconstructs_estimates(shared, result):
    totals, fertility = total_population(shared, result), total_fertility(shared, result)
    assert totals["theirs"].between(totals["low"], totals["high"]).all()
    assert fertility["median"].between(fertility["low"], fertility["high"]).all()


def test_we_lie_inside_popreconstructs_intervals_or_the_docs_say_where_not(shared, result, root):
    lines = (root / "docs" / "validation.md").read_text(encoding="utf-8").splitlines()
    admitted = {line.split("|")[1].strip() for line in lines if "| **no** |" in line}
    totals, fertility = total_population(shared, result), total_fertility(shared, result)
    outside = {str(year) for year in totals.index[~totals["inside"]]}
    outside |= {f"{year}-{year + 4}" for year in fertility.index[~fertility["inside"]]}
    assert outside <= admitted, (
        "run `python benchmarks/validation.py --update`, and revise the page's reasons"
    )
