"""What the joint method makes of single years: shocks, yearly detail, and counts between the censuses."""

import numpy as np
import pandas as pd
import pytest
from countries import cell_error, joint, nation, unlike_its_schedules
from support import census, country, register, solve

YEARS = 6


def with_shock(keys, schedule, factors):
    """The truth in which a schedule is multiplied by each year's factor."""
    table = keys[schedule]
    column = "rate" if "rate" in table else "count"
    years = [table.assign(year=2000 + n, **{column: table[column] * each}) for n, each in enumerate(factors)]
    return solve(keys | {schedule: pd.concat(years)})


def both_ends(truth, **keys):
    return [census(truth, year, **keys) for year in (2000, 2000 + YEARS)]


def yearly(result, event):
    return result.indicators.query("indicator == @event and region.isna()")["value"].to_numpy()


@pytest.fixture(scope="module")
def keys():
    return country(regions=2, years=YEARS, max_age=80, size=3e6, moves=False)


@pytest.mark.parametrize(
    ("schedule", "event", "shock", "by"),
    [
        ("mortality", "deaths", 1.45, ["region"]),
        ("fertility", "births", 0.75, ["region"]),
        ("immigration", "immigration", 4.0, ["region"]),
        ("immigration", "immigration", 4.0, ["region", "sex", "age"]),
    ],
)
def test_a_soft_register_keeps_its_unusual_year(keys, schedule, event, shock, by):
    truth = with_shock(keys, schedule, np.where(np.arange(YEARS) == 4, shock, 1.0))
    table = register(truth, event, by, width=10, error=0.05)
    result = joint(keys, both_ends(truth, width=5, error=0.02), table)
    found, true = (each.events.groupby("year")[event].sum().to_numpy() for each in (result, truth))
    assert found == pytest.approx(true, rel=0.05)
    assert not any("refute" in each for each in result.warnings)


def test_a_register_that_jumps_in_every_year_is_noisy_and_not_unusual():
    keys = country(regions=4, years=10, max_age=80, size=2e6, moves=False)
    truth = solve(keys)
    table = register(truth, "deaths", ["region"], error=0.01)
    table["data"]["count"] *= np.random.default_rng(0).lognormal(0, 0.1, 40)
    result = joint(keys, [census(truth, year, width=5) for year in (2000, 2010)], table)
    (warning,) = [each for each in result.warnings if "refute" in each]
    assert 0.05 <= float(warning.split("about ")[1].split()[0]) < 0.2


def test_a_projection_does_not_repeat_an_epidemic(keys):
    truth = with_shock(keys, "mortality", [1, 1, 1, 1.5, 1, 1])
    table = register(truth, "deaths", ["region"])
    result = joint(keys, keys["census"], table | {"data": table["data"].query("year <= 2003")})
    assert yearly(result, "deaths")[4:] == pytest.approx(1.125 * yearly(truth, "deaths")[4:], rel=0.03)
    assert any("2003 is unusual" in each for each in result.warnings)


def test_a_penalty_stops_at_no_deaths_and_is_no_contradiction():
    keys = country(regions=2, years=2, max_age=80)
    censuses = [*keys["census"], census(solve(keys), 2002, error=0.02)]
    result = joint(keys, censuses, terms=lambda model: [100 * model.events("deaths")])
    assert result.events["deaths"].sum() == pytest.approx(0, abs=1)


def test_the_ages_of_a_census_do_not_overrule_the_years_of_a_soft_net(keys):
    """Two of the newborn cohorts are miscounted, which could pass for more migrants in one year."""
    truth = with_shock(keys, "immigration", [2.0] * YEARS)
    censuses = both_ends(truth)
    last = censuses[1]["data"]
    last["count"] *= last["age"].map({"2": 0.997, "3": 1.003}).fillna(1.0)
    result = joint(
        {name: each for name, each in keys.items() if name not in ("immigration", "emigration")},
        censuses,
        register(truth, "births", ["region", "sex"]),
        register(truth, "deaths", ["region"]),
        register(truth, "net_migration", ["region"], error=0.2),
    )
    assert yearly(result, "net_migration") == pytest.approx(yearly(truth, "net_migration"), rel=0.03)


def test_exact_totals_by_sex_do_not_bend_the_ages_of_a_large_country():
    keys, truth = unlike_its_schedules(41, regions=4, years=5, size=3e7, max_age=80)
    censuses = [census(truth, 2000, width=5), census(truth, 2005, width=10, error=0.02)]
    errors = [
        cell_error(joint(keys, censuses, register(truth, "net_international", by)), truth)
        for by in (["region"], ["region", "sex"])
    ]
    assert errors[1] < 1.02 * errors[0]


@pytest.mark.parametrize("given_as", ["evidence", "one region's evidence", "script"])
def test_a_population_between_the_censuses_says_when_people_left(keys, given_as):
    truth = with_shock(keys, "emigration", [1, 1, 1, 6, 6, 6])
    people = truth.population.query("year == 2003").groupby("region", as_index=False)["count"].sum()
    figures = people.assign(year=2003, value=people["count"]).drop(columns="count")
    if given_as == "script":

        def terms(model):
            if model.year == 2002:
                yield model.population() == people["count"].sum()

        result = joint(keys, both_ends(truth, width=5), terms=terms)
    else:
        figures = figures if given_as == "evidence" else figures.head(1)
        evidence = [{"indicator": "population", "data": figures, "error": 0.001}]
        result = joint(keys | {"evidence": evidence}, both_ends(truth, width=5))
    found, true = (
        each.population.query("region == 'R0'").groupby("year")["count"].sum() for each in (result, truth)
    )
    assert found.to_numpy() == pytest.approx(true.to_numpy(), rel=0.006)
    assert yearly(result, "deaths") == pytest.approx(yearly(truth, "deaths"), rel=0.08)


def test_with_a_closure_a_soft_net_is_kept():
    keys, truth = unlike_its_schedules(1, regions=2, years=YEARS, max_age=80)
    censuses = both_ends(truth, width=5)
    censuses[1]["data"]["count"] *= 1.03
    tables = [register(truth, each, ["region"]) for each in ("births", "deaths")]
    result = joint(
        keys | {"closure": True}, censuses, *tables, register(truth, "net_migration", ["region"], error=0.1)
    )
    assert yearly(result, "net_migration") == pytest.approx(yearly(truth, "net_migration"), rel=0.1)
    assert result.events["closure"].sum() == pytest.approx(0.03 * nation(truth)[-1].sum(), rel=0.05)
