"""Surveys as evidence, on synthetic countries whose censuses all miss people."""

import numpy as np
import pandas as pd
import pytest
from countries import joint, nation, states
from support import assert_contract, at_factors, census, country, register, solve

pytestmark = pytest.mark.cases


def undercounted(seed):
    """Every census misses 6% of the people and 12% of the children, and the schedules are as far out."""
    keys = country(seed, regions=2, years=10, size=2e6)
    truth, censuses = at_factors(keys, fertility=1.08, mortality=0.95), []
    for year in (2000, 2010):
        censuses.append(table := census(truth, year, width=5, error=0.05))
        table["data"]["count"] *= np.where(table["data"]["age"] == "0-4", 0.88, 0.945)
    return keys, truth, censuses


def survey(truth, indicator, error, region=None, **keys):
    rows = truth.indicators.query("indicator == @indicator")
    rows = (
        rows[rows["region"].isna()].drop(columns="region")
        if region is None
        else rows[rows["region"].isin(region)]
    )
    return {"indicator": indicator, "data": rows.drop(columns="indicator"), "error": error, **keys}


def width_of_total(result):
    return result.indicators.query("indicator == 'population' and region.isna()").eval("high - low").mean()


@pytest.mark.parametrize("seed", range(2))
def test_a_coverage_survey_lifts_an_undercount_that_the_censuses_share(seed):
    keys, truth, censuses = undercounted(seed)
    true = nation(truth).sum(axis=(1, 2))
    coverage = pd.DataFrame({"year": [2010], "value": [censuses[1]["data"]["count"].sum() / true[-1]]})
    evidence = [{"indicator": "coverage", "data": coverage, "error": 0.01}]
    without, result = (joint(keys | {"evidence": each}, censuses, draws=30) for each in ([], evidence))
    assert nation(without)[-1].sum() < 0.97 * true[-1]
    assert nation(result)[-1].sum() == pytest.approx(true[-1], rel=0.015)
    assert width_of_total(result) < 0.7 * width_of_total(without)
    assert result.evidence["estimated"].item() == pytest.approx(
        censuses[1]["data"]["count"].sum() / nation(result)[-1].sum()
    )


@pytest.mark.parametrize("seed", range(2))
def test_fertility_and_child_mortality_recover_most_of_the_children(seed):
    keys, truth, censuses = undercounted(seed)
    evidence = [survey(truth, "total_fertility", 0.02), survey(truth, "under_five_mortality", 0.05)]
    result = joint(keys | {"evidence": evidence}, censuses)
    assert_contract(result)
    assert nation(result)[-1, :, :5].sum() / nation(truth)[-1, :, :5].sum() > 0.94
    own = result.evidence.merge(
        result.indicators[result.indicators["region"].isna()], on=["year", "indicator"]
    )
    assert own["estimated"].to_numpy() == pytest.approx(own["value"], rel=1e-6)


@pytest.mark.parametrize("indicator", ["total_fertility", "life_expectancy", "infant_mortality"])
@pytest.mark.parametrize("regions", [["R0"], ["R0", "R1", "R2"]])
def test_a_survey_of_some_regions_moves_them_and_takes_nothing_from_the_others(indicator, regions):
    keys = country(years=3, size=2e6)
    plain, truth = solve(keys), at_factors(keys, fertility=1.15, mortality=1.15)
    result = joint(keys | {"evidence": [survey(truth, indicator, 0.002, regions)]}, keys["census"])
    assert result.evidence["estimated"].to_numpy() == pytest.approx(result.evidence["given"], rel=0.005)
    found, before, true = (
        each.indicators.query(f"indicator == '{indicator}' and region == 'R2'")["value"].mean()
        for each in (result, plain, truth)
    )
    assert -0.1 < (found - before) / (true - before) < 1.2


def test_a_count_of_one_state_s_children_and_a_mean_over_years_are_fitted():
    keys = country(regions=4, years=4, size=1e6) | {"regions": states(4, 2)}
    truth = at_factors(keys, fertility=1.15)
    state = truth.at_level("state")
    children = state.population.query("year == 2004 and region == 'S0' and age in ['0', '1', '2']")[
        "count"
    ].sum()
    fertility = state.indicators.query("indicator == 'total_fertility' and region == 'S1'")["value"].mean()
    evidence = [
        {
            "indicator": "population",
            "data": pd.DataFrame({"region": ["S0"], "age": ["0-2"], "value": [children]}),
            "date": 2004,
        },
        {
            "indicator": "total_fertility",
            "data": pd.DataFrame({"region": ["S1"], "year": [2000], "value": [fertility]}),
            "span": 4,
        },
    ]
    result = joint(
        keys | {"evidence": [each | {"error": 0.005} for each in evidence]}, keys["census"], draws=20
    )
    assert result.evidence["estimated"].to_numpy() == pytest.approx([children, fertility], rel=0.01)
    assert result.evidence.eval("(high - low) / estimated").iloc[0] < 0.04


def test_a_completeness_found_by_other_means_sets_the_deaths():
    keys = country(regions=2, years=4, size=2e6)
    truth = at_factors(keys, mortality=1.2)
    deaths = register(truth, "deaths", ["region"], error=0.2)
    deaths["data"]["count"] *= 0.7
    evidence = {"indicator": "completeness", "event": "deaths", "span": 4, "error": 0.01}
    result = joint(
        keys | {"evidence": [evidence | {"data": pd.DataFrame({"year": [2000], "value": [0.7]})}]},
        keys["census"],
        deaths,
    )
    assert result.events["deaths"].sum() == pytest.approx(truth.events["deaths"].sum(), rel=0.02)


@pytest.mark.parametrize(("method", "compare"), [("forward", False), ("joint", True)])
def test_evidence_that_is_only_compared_changes_nothing_and_is_named_where_it_disagrees(method, compare):
    keys = country(years=2) | {"method": method}
    evidence = survey(at_factors(keys, fertility=1.2), "total_fertility", 0.02, compare=compare)
    result = solve(keys | {"evidence": [evidence]})
    assert result.population["count"].to_numpy() == pytest.approx(solve(keys).population["count"], rel=1e-6)
    assert set(result.evidence["fitted"]) == {"no"}
    assert any("disagrees" in each and "8.3 standard deviations" in each for each in result.warnings)


@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
@pytest.mark.parametrize(
    ("name", "change"), [("total_fertility", 1.1), ("life_expectancy", 1.02), ("under_five_mortality", 0.9)]
)
def test_a_script_sets_an_indicator(method, name, change):
    if (method, name) == ("backward", "total_fertility"):
        pytest.skip("going backward, births follow from the children found")
    keys = country(regions=2, years=2)
    keys |= {
        "method": method,
        "census": [census(solve(keys), 2002)] if method == "backward" else keys["census"],
    }

    def value(result):
        return result.indicators.query(f"indicator == '{name}' and year == 2001 and region == 'R1'")[
            "value"
        ].item()

    wanted = change * value(solve(keys))
    result = solve(
        keys, terms=lambda model: [model.indicator(name, region="R1") == wanted] * (model.year == 2001)
    )
    assert_contract(result)
    assert value(result) == pytest.approx(wanted, rel=1e-4)
