"""The joint method against simulated truths."""

import numpy as np
import pytest
from countries import cell_error, joint
from support import (
    CELL,
    age_labels,
    assert_contract,
    assert_meets,
    at_factors,
    census,
    country,
    register,
    solve,
)

pytestmark = pytest.mark.cases


def test_data_that_agree_with_the_schedules_leave_them_as_they_are():
    keys = country(years=5)
    truth = solve(keys)
    result = joint(
        keys, [census(truth, 2000), census(truth, 2005)], register(truth, "deaths", ["region"], error=0.1)
    )
    assert cell_error(result, truth) < 1e-4  # the shape of a census says a little of migration too
    assert result.factors["factor"].to_numpy() == pytest.approx(1, abs=3e-3)
    assert result.completeness["completeness"].to_numpy() == pytest.approx(1, abs=3e-3)


def test_exact_censuses_on_any_dates_in_any_groups_are_met_with_the_exact_registers():
    keys, dates = country(years=6), {"1999-10-01": 5, "2002-06-12": 1, "2006-03-15": 10}
    plain = solve(keys)
    shapes = [census(plain, 2000, width=width, date=date, compare=True) for date, width in dates.items()]
    truth = at_factors(
        keys | {"census": [*keys["census"], *shapes]}, mortality=1.15, emigration=1.6, moves_out=0.7
    )
    counts = truth.coverage.rename(columns={"estimated": "count"})
    censuses = [{"data": counts.query("date == @date")[[*CELL, "count"]], "date": date} for date in dates]
    tables = [register(truth, "births"), register(truth, "deaths", ["sex", "age"], age_at="event", width=5)]
    result = joint(keys, censuses, *tables)
    assert_contract(result)
    assert (result.coverage["estimated"] - result.coverage["counted"]).abs().max() < 0.5
    for table in tables:
        assert_meets(result, table)
    assert cell_error(result, truth) < 0.005 < cell_error(plain, truth)


def test_coverage_and_heaping_are_found_and_removed():
    keys, ages = country(years=10, size=3e6), np.arange(101)
    truth = at_factors(keys, mortality=0.9, fertility=1.05)
    coverage = np.where(ages < 5, 0.9, 1) * np.array([1, 0.95, 1.02])[:, None, None] * np.ones((2, 1))
    heaping = np.where((ages >= 20) & (ages < 80), np.where(ages % 5 == 0, 1.2, 0.95), 1)
    spoiled = census(truth, 2000, error=0.05)
    spoiled["data"]["count"] *= (coverage * heaping).ravel()
    tables = [register(truth, event, ["region"]) for event in ("births", "deaths", "net_migration")]
    result = joint(keys, [spoiled, census(truth, 2010)], *tables)
    assert_contract(result)
    found = result.coverage.query("date == '2000-01-01'")["coverage"].to_numpy().reshape(coverage.shape)
    assert np.abs(found - coverage * heaping)[..., :80].mean() < 0.015
    assert found[..., :5].mean() == pytest.approx(coverage[..., :5].mean(), abs=0.02)
    assert found[..., 20:80:5].mean() == pytest.approx(1.2 * 0.99, abs=0.02)


def test_a_registers_completeness_is_found_by_region():
    keys = country(years=5, size=3e6)
    truth = solve(keys)
    births = register(truth, "births", ["region"], error=0.2)
    births["data"]["count"] *= np.tile([1.2, 0.8, 1.0], 5)
    found = joint(keys, [census(truth, 2000), census(truth, 2005)], births).completeness
    assert found["completeness"].to_numpy() == pytest.approx(np.tile([1.2, 0.8, 1.0], 5), abs=0.01)


def test_a_wrong_schedule_does_not_shift_the_level_of_every_census():
    keys = country(regions=1, years=30, size=1e7, international=False)
    truth = at_factors(keys, fertility=1.15)
    censuses = [census(truth, year, width=5, error=0.1) for year in range(2000, 2031, 10)]
    sums = joint(keys, censuses).coverage.groupby("date")[["counted", "estimated"]].sum()
    assert (sums["counted"] / sums["estimated"]).mean() == pytest.approx(1, abs=0.01)


def test_noise_in_the_cohorts_does_not_tilt_mortality_over_the_years():
    keys = country(regions=8, years=10, size=3e5, moves=False, international=False)
    truth = solve(keys)
    later = census(truth, 2010)
    counts = later["data"]["count"]
    later["data"]["count"] = np.maximum(counts + np.random.default_rng(0).normal(0, np.sqrt(counts)), 0)
    deaths = [
        each.events.groupby("year")["deaths"].sum() for each in (joint(keys, [*keys["census"], later]), truth)
    ]
    assert (deaths[0] / deaths[1]).to_numpy() == pytest.approx(1, abs=0.06)


def test_migration_takes_up_a_gap_at_the_ages_at_which_people_migrate():
    keys = country(regions=1, years=5, size=1e7, international=False)
    later = census(solve(keys), 2005)
    later["data"]["count"] *= 0.99
    result = joint(keys, [*keys["census"], later])
    events = (
        result.events.assign(net=lambda rows: rows["emigration"] - rows["immigration"])
        .groupby("age", sort=False)
        .sum(numeric_only=True)
    )
    extra_deaths = events["deaths"] - solve(keys).events.groupby("age", sort=False)["deaths"].sum()
    assert events["net"].iloc[15:35].sum() > 20 * abs(extra_deaths.iloc[15:35].sum())
    assert extra_deaths.iloc[90:].sum() > 0.5 * events["net"].iloc[90:].sum() > 0
    assert any("assumed" in note and "international" in note for note in result.assumptions)


def test_in_a_closed_country_moves_take_up_what_the_regions_need():
    keys = country(regions=2, years=3, max_age=30, international=False)
    other = keys["moves"].assign(count=keys["moves"]["count"] * [1.6, 0.7])
    truth = solve(keys | {"moves": other})
    nobody = [register(truth, event) for event in ("immigration", "emigration")]
    result = joint(
        keys, [census(truth, 2000), census(truth, 2003)], register(truth, "deaths", ["region"]), *nobody
    )
    assert_contract(result)
    assert (result.coverage["estimated"] - result.coverage["counted"]).abs().max() < 0.5
    net = [each.events.query("region == 'R0'").eval("moves_in - moves_out").sum() for each in (result, truth)]
    assert net[0] == pytest.approx(net[1], rel=0.01)


def test_bounds_hold_for_each_year_and_region():
    keys = country(years=3, max_age=30)
    truth = at_factors(keys, fertility=1.3, moves_out=2)
    censuses = [census(truth, 2000), census(truth, 2003, error=0.01)]
    free = joint(keys, censuses).factors.groupby("component")["factor"].max()
    bounds = {
        "fertility": {"bounds": [0.9, 1.1]},
        "moves": {"bounds": [0.98, 1.02]},
        "mortality": {"fixed": True},
    }
    result = joint(keys | {"factors": bounds}, censuses)
    assert_contract(result)
    bounded = result.factors.groupby("component")["factor"].agg(["min", "max"])
    assert free["fertility"] > 1.2
    assert free["moves_out"] > 1.02
    assert bounded.loc["fertility"].tolist() == [1.1, 1.1]
    assert bounded.loc["mortality"].tolist() == [1, 1]
    assert 0.98 <= bounded.loc["moves_out", "min"] <= bounded.loc["moves_out", "max"] <= 1.02
    plain = solve(keys).events.query("year == 2000")["births"].sum()
    assert result.events.query("year == 2000")["births"].sum() == pytest.approx(1.1 * plain, rel=0.01)


def test_years_after_the_last_census_go_on_with_its_factors():
    keys = country(years=6, max_age=60)
    truth = at_factors(keys, fertility=1.2)
    result = joint(keys, [census(truth, 2000), census(truth, 2003)], draws=20)
    assert_contract(result)
    fertility = result.factors.query("component == 'fertility' and region == 'R0' and year >= 2002")["factor"]
    assert fertility.nunique() == 1
    assert result.events.query("year == 2005")["births"].sum() == pytest.approx(
        truth.events.query("year == 2005")["births"].sum(), rel=0.02
    )
    total = result.indicators.query("indicator == 'population' and region.isna()")
    width = (total["high"] - total["low"]).to_numpy()
    assert width[0] == 0
    assert width[3] < 1 < width[4] < width[5] < width[6]


def test_a_first_census_in_the_middle_is_carried_both_ways():
    keys = country(years=6, moves=False)
    truth = solve(keys)
    assert cell_error(joint(keys, [census(truth, 2003, error=0.01)]), truth) < 0.01


@pytest.mark.parametrize("method", ["forward", "backward", "joint"])
def test_draws_follow_their_seed_and_sums_are_narrower_than_added_bounds(method):
    keys = country(years=2, max_age=65)
    truth = solve(keys)
    keys |= {"method": method, "census": [census(truth, 2002 if method == "backward" else 2000, error=0.02)]}
    keys["registered"] = [register(truth, "deaths")]
    first, again, other = (solve(keys, draws=20, seed=seed) for seed in (1, 1, 2))
    assert first.population.equals(again.population)
    assert not first.population["low"].equals(other.population["low"])
    assert first.population["count"].equals(solve(keys).population["count"])
    cells = first.population.query("year == 2001")
    assert ((cells["low"] >= 0) & (cells["low"] < cells["count"]) & (cells["count"] < cells["high"])).all()
    whole = first.indicators.query("year == 2001 and region.isna()").set_index("indicator").eval("high - low")
    assert 0 < whole["population"] < 0.8 * (cells["high"] - cells["low"]).sum()
    assert whole["deaths"] < 1 < whole["births"]
    assert list(first.coverage.columns[-2:]) == ["low", "high"]
    assert list(cells["age"][:66]) == age_labels(65)
