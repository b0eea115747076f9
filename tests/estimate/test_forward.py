"""Forward reconciliation against truths made from known factors."""

import numpy as np
import pandas as pd
import pytest
from support import (
    CELL,
    array,
    assert_contract,
    assert_meets,
    at_factors,
    census,
    country,
    frame,
    register,
    solve,
)

import concilia

KNOWN = {"mortality": 1.2, "fertility": 0.9, "immigration": 1.5, "emigration": 0.7, "moves_out": 1.3}
EVENT_OF = {"mortality": "deaths", "fertility": "births"}


def factors_of(result, component):
    return result.factors[result.factors["component"] == component]


@pytest.mark.parametrize("by", [[], ["region"], ["region", "sex"]])
def test_totals_from_known_factors_give_them_back(by):
    keys = country()
    truth = at_factors(keys, **KNOWN)
    result = solve(keys | {"registered": [register(truth, EVENT_OF.get(name, name), by) for name in KNOWN]})
    for name, factor in KNOWN.items():
        assert factors_of(result, name)["factor"].to_numpy() == pytest.approx(factor, rel=1e-7)
    assert result.population["count"].to_numpy() == pytest.approx(truth.population["count"], abs=1e-3)


def test_factors_by_region_and_age_group_come_back_with_their_labels():
    keys = country(years=1)
    scaled = keys["emigration"].copy()
    young = scaled["age"].str.rstrip("+").astype(int) < 50
    scaled.loc[young & (scaled["region"] == "R1"), "rate"] *= 1.001
    truth = solve(keys | {"emigration": scaled})
    table = register(truth, "emigration", ["region", "age"], age_at="event", width=50)
    found = factors_of(solve(keys | {"registered": [table]}), "emigration").set_index(["region", "age"])
    assert found.loc[("R1", "0-49"), "factor"] == pytest.approx(1.001, abs=1e-5)
    assert found.loc[("R1", "50-99"), "factor"] == pytest.approx(1.0, abs=1e-5)
    assert found["sex"].isna().all()


def test_flows_by_origin_and_destination_give_factors_by_pair():
    keys = country(years=1, max_age=20)
    table = register(solve(keys), "moves", ["origin", "destination"])
    table["data"]["count"] *= np.linspace(0.5, 1.5, 6)
    result = solve(keys | {"registered": [table]})
    found = factors_of(result, "moves_out")
    assert list(zip(found["region"], found["destination"], strict=True)) == list(
        zip(*table["data"][["origin", "destination"]].T.to_numpy(), strict=True)
    )
    assert found["factor"].to_numpy() == pytest.approx(np.linspace(0.5, 1.5, 6), rel=1e-3)


def test_a_net_is_shared_between_its_flows_as_calibration_has_it():
    keys = country(regions=1, years=1, size=1e6)
    plain = solve(keys).events[["immigration", "emigration"]].sum()
    net = pd.DataFrame({"year": [2000], "count": [plain["immigration"] - plain["emigration"] + 100]})
    result = solve(keys | {"registered": {"net_international": net}})
    change = 100 / plain.sum()  # equal spreads: both factors move by the same amount
    assert factors_of(result, "immigration")["factor"].item() == pytest.approx(1 + change, abs=1e-6)
    assert factors_of(result, "emigration")["factor"].item() == pytest.approx(1 - change, abs=1e-6)


def test_a_soft_total_meets_its_schedule_by_their_variances():
    keys = country(regions=1, years=1, size=1e6)
    expected = solve(keys).events["births"].sum()
    births = pd.DataFrame({"year": [2000], "count": [1.2 * expected], "sd": [0.1 * expected]})
    assert solve(keys | {"registered": {"births": births}}).events["births"].sum() == pytest.approx(
        1.1 * expected
    )


def test_mortality_does_not_bend_to_fit_births():
    keys = country(max_age=20)
    result = solve(keys | {"registered": [register(at_factors(keys, fertility=1.5), "births")]})
    assert (factors_of(result, "mortality")["factor"] == 1).all()


def test_unregistered_years_and_regions_keep_their_last_factors():
    keys = country(years=4, max_age=20)
    table = register(at_factors(keys, mortality=1.3), "deaths", ["region"])
    table["data"] = table["data"].query("year < 2002 and not (year == 2001 and region == 'R1')")
    result = solve(keys | {"registered": [table]})
    assert factors_of(result, "mortality")["factor"].to_numpy() == pytest.approx(1.3)
    assert any("2002-2003" in note for note in result.assumptions)


def test_a_bound_sends_the_rest_to_the_other_flow_and_a_fixed_factor_stays():
    keys = country(regions=1, max_age=20)
    keys["registered"] = [register(at_factors(keys, immigration=2), "net_international")]
    bounded = solve(keys | {"factors": {"emigration": {"bounds": [0.9, 1.1]}}})
    assert factors_of(bounded, "emigration")["factor"].to_numpy() == pytest.approx(0.9)
    assert_contract(bounded)
    fixed = solve(keys | {"factors": {"emigration": {"fixed": True}}})
    assert factors_of(fixed, "immigration")["factor"].to_numpy() == pytest.approx(2)


def test_deaths_by_single_age_do_not_alternate_from_cohort_to_cohort():
    keys = country(regions=1, size=1e7)
    truth = at_factors(keys, mortality=1.1)
    table = register(truth, "deaths", ["sex", "age"], age_at="event")
    result = solve(keys | {"registered": [table]})
    assert result.events["deaths"].to_numpy() == pytest.approx(truth.events["deaths"], rel=1e-6)


def test_the_oldest_give_way_rather_than_cap_a_large_factor():
    keys = country(regions=1, years=1)
    deaths = pd.DataFrame({"year": [2000], "count": [4 * solve(keys).events["deaths"].sum()]})
    result = solve(keys | {"registered": {"deaths": deaths}})
    assert_contract(result)
    assert array(result.population, "count")[1, 0, :, -1] == pytest.approx(0, abs=1e-4)
    assert any("came out empty" in note for note in result.warnings)
    assert any("mortality factor is extreme" in note for note in result.warnings)


def test_a_cohort_that_nearly_all_dies_settles_though_some_would_leave_it():
    keys = country(regions=2, years=1)
    deaths = register(solve(keys), "deaths", ["region"])
    deaths["data"]["count"] *= 3.5
    keys["emigration"]["rate"] = 0.05
    result = solve(keys | {"registered": [deaths]})
    assert_contract(result)
    assert result.run["passes"][0]["passes"] < 30


def test_a_schedules_zero_does_not_forbid_a_registered_event():
    keys = country(max_age=20)
    truth = solve(keys)
    keys["emigration"].loc[keys["emigration"]["region"] == "R1", "rate"] = 0
    keys["fertility"]["rate"] = 0.0
    keys["moves"] = keys["moves"].query("destination != 'R2'")
    tables = [
        register(truth, "emigration", ["region"]),
        register(truth, "births"),
        register(truth, "moves_in", ["region"]),
    ]
    result = solve(keys | {"registered": tables})
    for table in tables:
        assert_meets(result, table)
    assert sum("where the schedule gives none" in note for note in result.warnings) == 3


def test_someone_can_join_an_empty_cohort_and_leave_it_within_the_year():
    keys = country(regions=1, years=1, max_age=20)
    keys["census"][0]["data"].loc[5, "count"] = 0
    one = pd.DataFrame({"year": [2000], "sex": ["female"], "age": [6], "count": [3]})
    tables = [{"event": event, "data": one, "age_at": "end"} for event in ("immigration", "emigration")]
    result = solve(keys | {"registered": tables})
    assert_contract(result)
    assert result.events.loc[6, ["immigration", "emigration", "deaths"]].tolist() == pytest.approx(
        [3, 3, 0], abs=1e-3
    )


def test_a_total_over_several_years_is_met_with_the_yearly_ones_it_overlaps():
    keys = country(years=4, max_age=20)
    truth = solve(
        keys
        | {
            "mortality": keys["mortality"].assign(
                rate=keys["mortality"]["rate"] * np.repeat([0.8, 1, 1.2], 42)
            )
        }
    )
    whole = register(truth, "deaths", ["region"], span=4)
    whole["data"] = whole["data"].groupby("region", as_index=False)["count"].sum().assign(year=2000)
    yearly = register(truth, "deaths")
    result = solve(keys | {"registered": [whole, yearly]})
    assert_meets(result, yearly)
    assert result.events.groupby("region")["deaths"].sum().to_numpy() == pytest.approx(
        whole["data"]["count"], abs=0.01
    )


@pytest.mark.parametrize("date", ["1999-08-01", "2000-03-15", "2000-10-17"])
def test_a_census_on_another_date_leads_back_to_the_first_day(date):
    keys = country(size=1e6)
    truth = solve(keys | {"census": [*keys["census"], census(solve(keys), 2001, date=date, compare=True)]})
    counted = truth.coverage.query("date == @date")[[*CELL, "estimated"]].rename(
        columns={"estimated": "count"}
    )
    result = solve(keys | {"census": [{"data": counted, "date": date}]})
    by_series = result.coverage.groupby(["region", "sex"])[["counted", "estimated"]].sum()
    assert by_series["estimated"].to_numpy() == pytest.approx(by_series["counted"], abs=0.05)
    start, true = (array(each.population, "count")[0] for each in (result, truth))
    assert start.sum() == pytest.approx(true.sum(), rel=2e-4)
    assert np.abs(start - true).sum() / true.sum() < 0.02  # the cohorts' own 3% of noise is smoothed


def test_the_unbalanced_part_of_moves_halves_in_a_half_life():
    keys = country(regions=2, years=5, max_age=20)
    keys["moves"]["count"] = [3000.0, 1000.0]

    def imbalance(result):
        flows = result.flows["count"].to_numpy().reshape(5, 2)
        return (flows[:, 0] - flows[:, 1]) / flows.sum(axis=1)

    held, faded = (
        imbalance(solve(keys)),
        imbalance(solve(keys | {"moves": {"data": keys["moves"], "half_life": 2}})),
    )
    assert faded / held == pytest.approx(0.5 ** (np.arange(5) / 2), rel=0.15)
    assert faded[0] == pytest.approx(held[0])


def test_a_soft_total_that_is_missed_by_far_is_named():
    keys = country(max_age=20, years=1)
    truth = solve(keys)
    soft = register(truth, "deaths", error=0.01)
    soft["data"]["count"] *= 1.5
    with pytest.warns(concilia.ConciliaWarning, match=r"row \d+ \(2000\).*33 standard deviations"):
        concilia.Problem(**keys, registered=[register(truth, "deaths", ["region"]), soft]).solve()


def test_zero_rates_only_age_the_population():
    cells = {"sex": ["female", "male"], "age": ["0", "1", "2", "3+"]}
    keys = {"start": 2000, "years": 2, "max_age": 3, "census": frame("count", [1.0, 2, 3, 4], **cells)}
    result = solve(
        keys | {"mortality": frame("rate", 0.0, **cells), "fertility": frame("rate", 0.0, age=cells["age"])}
    )
    assert array(result.population, "count")[:, 0, 0].tolist() == [[1, 2, 3, 4], [0, 1, 2, 7], [0, 0, 1, 9]]
