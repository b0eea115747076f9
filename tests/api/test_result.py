"""A result's tables against the inputs that they came from, and against each other."""

import numpy as np
import pytest
from support import CELL, array, at_factors, census, country, register, solve

import concilia


@pytest.fixture(scope="module")
def projected():
    keys = country(size=1e6, moves=False, international=False)
    return keys, solve(keys)


def indicator(result, name, region="R1", year=2000):
    rows = result.indicators.query("indicator == @name and year == @year")
    return rows[rows["region"].isna() if region is None else rows["region"] == region]["value"].item()


def test_a_projections_rates_are_its_schedules(projected):
    keys, result = projected
    rates = result.rates.query("year == 2001")
    assert rates["mortality"].to_numpy().reshape(-1, 101)[:, 1:95] == pytest.approx(
        keys["mortality"]["rate"].to_numpy().reshape(-1, 101)[:, 1:95], rel=0.02
    )
    assert rates.query("sex == 'female'")["fertility"].to_numpy() == pytest.approx(
        keys["fertility"]["rate"], rel=1e-3
    )


def test_indicators_agree_with_the_life_table_and_with_sums(projected):
    keys, result = projected
    summary = concilia.life_table(keys["mortality"].query("region == 'R1' and sex == 'female'"))
    table = summary.table
    assert indicator(result, "life_expectancy_female") == pytest.approx(table["expectancy"].iloc[0], abs=0.1)
    fertility = keys["fertility"].query("region == 'R1'")["rate"].to_numpy()
    assert indicator(result, "total_fertility") == pytest.approx(fertility.sum(), rel=1e-3)
    daughters = fertility @ table["person_years"].to_numpy() / table["survivors"].iloc[0] / 2.05
    assert indicator(result, "net_reproduction") == pytest.approx(daughters, rel=1e-3)
    people = array(result.population, "count").sum(axis=(1, 2))
    assert indicator(result, "growth_rate", None) == pytest.approx(
        np.log(people[1].sum() / people[0].sum()), rel=1e-3
    )
    assert indicator(result, "crude_birth_rate", None) == pytest.approx(
        array(result.events, "births")[0].sum() / people[:2].sum() * 2, rel=1e-3
    )
    young, working, old = (each.sum() for each in np.split(people[3], [15, 65]))
    assert indicator(result, "dependency_ratio", None, 2003) == pytest.approx((young + old) / working)
    assert indicator(result, "ageing_index", None, 2003) == pytest.approx(old / young)
    assert indicator(result, "mean_age", None, 2003) == pytest.approx(
        people[3] @ (np.arange(101) + 0.5) / people[3].sum(), abs=0.01
    )


def test_with_females_only_fertility_still_counts_both_sexes():
    keys = country(sexes=1, regions=1, international=False)
    result = solve(keys)
    assert result.rates.query("year == 2000")["fertility"].to_numpy() == pytest.approx(
        keys["fertility"]["rate"], rel=1e-3
    )
    assert indicator(result, "total_fertility", None) == pytest.approx(
        keys["fertility"]["rate"].sum(), rel=1e-3
    )


@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
def test_the_matrices_take_each_population_to_the_next(method):
    keys = country(years=2, max_age=60)
    truth = at_factors(keys, mortality=1.2, emigration=1.3)
    keys["registered"] = [
        register(truth, "deaths", CELL, age_at="event"),
        register(truth, "net_migration", ["region"]),
    ]
    keys["census"] = [census(truth, 2000), census(truth, 2002, error=0.02 * (method == "joint"))]
    result = solve(keys | {"method": method})
    chain = result.matrices(2001)
    following = result.population.query("year == 2002").set_index(["sex", "region", "age"])["count"][
        chain.states
    ]
    assert chain.population.to_numpy() @ chain.L_T + chain.arrivals.to_numpy() == pytest.approx(
        following.to_numpy(), rel=1e-8
    )
    assert chain.M.shape == (2 * len(chain.states),) * 2
    assert (
        chain.rank() == len(chain.states) - 2 * 3
    )  # one for each region and sex: the open group's two cohorts
    assert set(chain.states[chain.null_space().nonzero()[1]].get_level_values("age")) == {"59", "60+"}
    with pytest.raises(concilia.InputError, match="2000 to 2001"):
        result.matrices(2002)


def test_changing_a_table_changes_neither_the_files_nor_another_solve(tmp_path):
    problem = concilia.Problem(**country(years=1))
    result = problem.solve()
    total = result.population["count"].sum()
    result.population["count"] *= 0
    result.write(tmp_path, report=False)
    assert concilia.read_result(tmp_path).population["count"].sum() == pytest.approx(total)
    assert problem.solve().population["count"].sum() == total


def test_replace_leaves_the_first_problem_as_it_was():
    problem = concilia.Problem(**country(years=1))
    closed = problem.replace(years=2, emigration=None)
    assert closed.solve().events.groupby("year")["emigration"].sum().tolist() == [0, 0]
    assert problem.solve().events["emigration"].sum() > 0


def test_a_kept_factor_of_zero_at_the_open_age_is_warned_of():
    keys = country(years=3, regions=1)
    deaths = register(solve(keys), "deaths", ["age"], age_at="event")
    deaths["data"] = (
        deaths["data"]
        .query("year == 2000")
        .assign(count=lambda rows: rows["count"].where(rows["age"] != "100+", 0))
    )
    assert any("nobody of that age dies" in note for note in solve(keys | {"registered": [deaths]}).warnings)


@pytest.mark.parametrize(
    ("damage", "message"), [("newer", "Upgrade"), ("table", "events"), ("run", "run.json")]
)
def test_a_stored_result_that_is_not_whole_is_refused(projected, tmp_path, damage, message):
    projected[1].write(tmp_path, report=False)
    run = tmp_path / "run.json"
    if damage == "newer":
        run.write_text(run.read_text().replace('"format_version": 1', '"format_version": 2'))
    else:
        (run if damage == "run" else tmp_path / "events.csv").unlink()
    with pytest.raises(concilia.InputError, match=message):
        concilia.read_result(tmp_path)
