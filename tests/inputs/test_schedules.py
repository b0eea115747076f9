"""A plain projection gives back the counts and rates that its schedules came from."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SEXES, array, assert_contract, frame, solve
from tidy_inputs import (
    ABRIDGED,
    AGES,
    BEARING,
    DYING,
    FIVES,
    LABELS,
    LEAVING,
    PEOPLE,
    REGIONS,
    cells,
    changed,
    events_by_age,
    faults,
    first_age,
    in_groups,
    problem,
    said,
    sums,
)

DETAILS = [(), ("region",), ("sex",), ("age",), ("region", "age"), ("region", "sex", "age")]
MIXED = [0, 1, 5, 15, 18, 30, 65, 90]
FLOWS = pd.DataFrame({"origin": ["Norte", "Norte", "Sur"], "destination": ["León", "Sur", "Norte"]})


@pytest.mark.parametrize("event", ["emigration", "immigration"])
@pytest.mark.parametrize("by", DETAILS)
@pytest.mark.parametrize("age_at", ["event", "end"])
def test_counts_of_migrants_come_back(event, by, age_at):
    table = sums(cells("count", PEOPLE * LEAVING), by, MIXED)
    result = solve(problem(**{event: {"data": table, "age_at": age_at}}))
    rows = (
        events_by_age(result, event)
        if age_at == "event"
        else result.events.assign(count=result.events[event])
    )
    # A schedule's newborn are as many as the census's infants, not as the year's births.
    found, wanted = (
        sums(each, by, MIXED)["count"].to_numpy() for each in (rows, cells("count", PEOPLE * LEAVING))
    )
    grown = first_age(table) >= 5 if "age" in by else slice(None)
    assert found[grown] == approx(wanted[grown], rel=1e-6 if "age" in by else 0.01)


@pytest.mark.parametrize("by", [(), ("region",), ("age",), ("region", "age"), ("region", "sex", "age")])
@pytest.mark.parametrize("span", [1, 5])
def test_counts_of_births_come_back(by, span):
    births = cells("count", PEOPLE[:, :1] * BEARING / 2)
    table = sums(births.assign(count=births["count"] * span), by, FIVES)
    result = solve(problem(fertility={"data": table, "span": span}))
    by = [key for key in by if key != "sex"]
    found = sums(events_by_age(result, "fertility"), by, FIVES)["count"].to_numpy()
    assert found == approx(sums(births, by, FIVES)["count"].to_numpy(), rel=2e-3, abs=1e-3)


@pytest.mark.parametrize("starts", [list(AGES), ABRIDGED])
@pytest.mark.parametrize("by", [("age",), ("region", "sex", "age")])
@pytest.mark.parametrize(("age_at", "span"), [("event", 1), ("event", 5), ("end", 1), ("end", 5)])
def test_counts_of_deaths_come_back(starts, by, age_at, span):
    truth = solve(problem(years=span))
    if age_at == "end":
        events = truth.events
        ages = np.minimum(first_age(events) + 1999 + span - events["year"], 100)
        rows = events.assign(count=events["deaths"], age=np.array(LABELS)[ages])
    else:
        rows = events_by_age(truth, "mortality").assign(count=lambda rows: rows["count"])
    middle = truth.population.query(f"year == {2000 + span // 2}").drop(columns="year")
    census = {"data": middle, "date": 2000}
    result = solve(
        problem(census=census, mortality={"data": sums(rows, by, starts), "age_at": age_at, "span": span})
    )
    wanted = truth.events.query(f"year == {2000 + span // 2}")["deaths"].sum()
    assert result.events["deaths"].sum() == approx(wanted, rel=0.03)


@pytest.mark.parametrize("max_age", [60, 100])
@pytest.mark.parametrize("by", [("age",), ("region", "sex", "age")])
def test_deaths_in_wide_groups_come_back_in_a_young_population(max_age, by):
    deaths = cells("count", PEOPLE * DYING)
    result = solve(problem(max_age=max_age, mortality=sums(deaths, by, [0, 1, 15, 65])))
    assert result.events["deaths"].sum() == approx(deaths["count"].sum(), rel=0.03)


@pytest.mark.parametrize("starts", [list(AGES), ABRIDGED, FIVES])
@pytest.mark.parametrize("quantity", ["rate", "probability"])
def test_death_rates_and_probabilities_keep_the_survival_of_each_group(starts, quantity):
    alive = np.exp(-np.cumsum(np.append(0, DYING[0])))
    lived = (alive[:-1] - alive[1:]) / DYING[0]
    lived[-1] = alive[-2] / DYING[0, -1]
    dying = -np.diff(np.append(alive[starts], 0))
    values = dying / (np.add.reduceat(lived, starts) if quantity == "rate" else alive[starts])
    table = in_groups(frame(quantity, values, age=[str(age) for age in starts]), starts)
    people = array(solve(problem(mortality=table)).population, "count")[:, 0, 0]
    assert np.prod(people[1, 21:71] / people[0, 20:70]) == approx(lived[70] / lived[20], rel=0.01)


@pytest.mark.parametrize("quantity", ["rate", "probability"])
def test_mortality_by_age_at_the_end_is_the_cohorts_own(quantity):
    table = frame(quantity, DYING[0], age=LABELS)
    result = solve(problem(mortality={"data": table, "age_at": "end"}))
    wanted = DYING[0] if quantity == "probability" else -np.expm1(-DYING[0])
    assert array(result.events, "deaths")[0, 0, 0, 1:100] == approx(PEOPLE[0, 0, :99] * wanted[1:100])
    grouped = in_groups(table, FIVES).drop_duplicates("age")
    assert "single ages" in faults(problem(mortality={"data": grouped, "age_at": "end"}))[0]


@pytest.mark.parametrize("section", ["emigration", "immigration"])
@pytest.mark.parametrize("by", DETAILS)
def test_a_rate_holds_wherever_the_table_does_not_tell_apart(section, by):
    table = sums(cells("rate", 0.0), by, FIVES, "rate").assign(rate=0.01)
    rates = solve(problem(**{section: table})).rates
    assert rates[section][first_age(rates).between(1, 80)].to_numpy() == approx(0.01, rel=5e-3)


def test_a_probability_over_a_span_compounds():
    table = pd.DataFrame({"probability": [0.2]})
    result = solve(
        problem(years=5, emigration={"data": table, "span": 5}, mortality=pd.DataFrame({"rate": [0.0]}))
    )
    assert array(result.population, "count")[5, ..., 5:100] == approx(0.8 * PEOPLE[..., :95])


def test_schedules_are_interpolated_between_their_years_and_held_beyond():
    table = pd.DataFrame({"year": [2001, 2005], "probability": [0.01, 0.05]})
    result = solve(problem(years=7, emigration=table))
    found = array(result.events, "emigration")[:, 0, 0, 31] / array(result.population, "count")[:-1, 0, 0, 30]
    assert found == approx([0.01, 0.01, 0.02, 0.03, 0.04, 0.05, 0.05])
    assert "interpolated for 2002" in said(result) and "nearest year for 2000" in said(result)


def test_a_count_becomes_a_rate_on_the_nearest_census():
    censuses = [
        {"data": cells("count", PEOPLE * size), "date": date} for size, date in ((1, 2000), (2, 2004))
    ]
    table = pd.DataFrame({"year": [2003], "count": [1000]})
    events = solve(problem(years=4, census=censuses, emigration=table, immigration=table)).events.query(
        "year == 2000"
    )
    assert events["emigration"].sum() == approx(500, rel=0.02)
    assert events["immigration"].sum() == approx(1000)


@pytest.mark.parametrize("section", ["mortality", "emigration"])
@pytest.mark.parametrize("max_age", [85, 100])
def test_a_last_age_without_its_plus_is_open(section, max_age):
    table = frame("rate", 0.02, age=[*map(str, range(max_age + 1))])
    with_plus = table.replace({"age": {str(max_age): f"{max_age}+"}})
    found, wanted = (solve(problem(max_age=max_age, **{section: each})) for each in (table, with_plus))
    assert array(found.population, "count") == approx(array(wanted.population, "count"))
    assert f"is taken as {max_age}+" in said(found)


def test_open_groups_of_mothers_give_no_births_to_children_or_the_old():
    ages = ["15-19", "20-24", "25-29", "30-34", "35-39", "40-44"]
    rates = [0.002, 0.05, 0.12, 0.12, 0.08, 0.04, 0.01, 0.003]
    found = solve(problem(fertility=frame("rate", rates, age=["0-14", *ages, "45+"])))
    wanted = solve(problem(fertility=frame("rate", rates, age=["10-14", *ages, "45-49"])))
    assert found.rates["fertility"].to_numpy() == approx(wanted.rates["fertility"].to_numpy())
    assert "mothers aged 45+ are taken as aged 45-49" in said(found)


def test_a_general_fertility_rate_holds_in_each_region():
    people = PEOPLE.copy()
    people[0, :, 20:30] *= 3
    result = solve(problem(census=cells("count", people), fertility=pd.DataFrame({"rate": [0.06]})))
    births = array(result.events, "births").sum(axis=(0, 2, 3))
    assert births == approx(0.06 * people[:, 0, 15:50].sum(axis=1), rel=0.015)


@pytest.mark.parametrize("max_age", [5, 30, 60])
@pytest.mark.parametrize("fertility", [None, pd.DataFrame({"rate": [0.06]}), pd.DataFrame({"count": [7000]})])
def test_any_max_age_keeps_the_people_and_the_order_of_the_births(max_age, fertility):
    found, wanted = (solve(problem(max_age=each, fertility=fertility)) for each in (max_age, 100))
    assert found.population.query("year == 2000")["count"].sum() == approx(PEOPLE.sum())
    assert found.events["births"].sum() == approx(
        wanted.events["births"].sum(), rel=0.35 if max_age < 50 else 1e-3
    )
    assert ("has mothers in it" in said(found)) == (max_age < 50)


def test_the_sex_ratio_splits_the_births():
    keys = problem()
    births = (
        solve(keys | {"fertility": {"data": keys["fertility"], "sex_ratio": 1.2}})
        .events.groupby("sex")["births"]
        .sum()
    )
    assert births["male"] / births["female"] == approx(1.2)


def test_fertility_of_boys_alone_is_refused():
    assert "only males" in faults(problem(fertility=problem()["fertility"].assign(sex="male")))[0]


def test_females_alone_are_the_females_of_both_sexes():
    females = cells("count", PEOPLE).query("sex == 'female'")
    keys = problem(years=2, emigration=cells("count", PEOPLE * LEAVING))
    found, wanted = (array(solve(each).population, "count") for each in (keys | {"census": females}, keys))
    assert found == approx(wanted[:, :, :1])


def test_a_blank_rate_is_filled_from_its_neighbours_and_an_old_zero_refitted():
    table = changed(changed(problem()["mortality"], "age == '50'"), "age in ['99', '100+']", 0.0)
    found, wanted = solve(problem(mortality=table)), solve(problem())
    assert found.rates["mortality"].to_numpy() == approx(wanted.rates["mortality"].to_numpy(), rel=0.25)
    assert array(found.rates, "mortality")[..., 50] == approx(
        array(wanted.rates, "mortality")[..., 50], rel=2e-3
    )
    assert "2 blank values (first in row" in said(found) and "4 zero, blank or absent" in said(found)


def test_mortality_that_stops_young_is_refused():
    table = problem()["mortality"]
    assert "stop at age 40" in faults(problem(mortality=table[first_age(table) <= 40]))[0]


@pytest.mark.parametrize("quantity", ["rate", "count"])
@pytest.mark.parametrize("by", [("region",), ("region", "sex", "age")])
def test_a_net_schedule_gives_its_net(quantity, by):
    rates = np.array([0.01, -0.02, 0.0])[:, None, None]
    table = sums(cells("count", PEOPLE * rates), by, FIVES)
    if quantity == "rate":
        table = table.drop(columns="count").assign(
            rate=table["region"].map(dict(zip(REGIONS, rates.ravel(), strict=True)))
        )
    result = solve(problem(net_migration=table))
    net = (array(result.events, "immigration") - array(result.events, "emigration")).sum(axis=(0, 2, 3))
    assert net == approx((PEOPLE * rates).sum(axis=(1, 2)), rel=0.03, abs=1e-6)
    assert "label as international is assumed" in said(result)


@pytest.mark.parametrize("pattern", [None, "count", "rate"])
@pytest.mark.parametrize("span", [1, 5])
def test_moves_come_back_and_stayers_are_ignored(pattern, span):
    stayers = pd.DataFrame({"origin": ["Sur"], "destination": ["Sur"], "count": [9e5]})
    keys = {"data": pd.concat([FLOWS.assign(count=np.array([300, 100, 50]) * span), stayers]), "span": span}
    if pattern:
        keys["pattern"] = frame(pattern, [0, 0.5, 0], age=["0-19", "20-29", "30+"])
    result = solve(problem(moves=keys))
    assert result.flows["count"].to_numpy() == approx([300, 100, 50], rel=0.01)
    moving = array(result.events, "moves_out").sum(axis=(0, 1, 2))
    assert (moving[20:31].sum() == approx(moving.sum())) == bool(pattern)


def test_rates_of_moves_by_sex_keep_their_levels_under_a_pattern():
    table = FLOWS.merge(frame("probability", [0.01, 0.03], sex=SEXES), how="cross")
    pattern = frame("rate", np.outer([1, 5], LEAVING), sex=SEXES, age=LABELS)
    moving = array(solve(problem(moves={"data": table, "pattern": pattern})).events, "moves_out")
    assert moving[0, 2].sum(axis=1) == approx(PEOPLE[2].sum(axis=1) * [0.01, 0.03], rel=0.01)


def test_a_region_with_an_empty_pattern_still_has_its_movers():
    pattern = cells("rate", LEAVING * np.array([1, 1, 0])[:, None, None])
    flows = solve(problem(moves={"data": FLOWS.assign(probability=0.01), "pattern": pattern})).flows
    assert flows["count"].iloc[-1] == approx(0.01 * PEOPLE[2].sum(), rel=0.01)


def test_a_blank_rate_of_moves_is_filled_from_the_neighbouring_ages():
    table = FLOWS.merge(frame("rate", 0.01, age=["0-19", "20-39", "40+"]), how="cross")
    found, wanted = (solve(problem(moves=each)) for each in (changed(table, "age == '20-39'"), table))
    assert found.flows["count"].to_numpy() == approx(wanted.flows["count"].to_numpy())


def test_moves_may_change_their_age_groups_between_years():
    first, second = (
        frame("probability", 0.01, age=ages) for ages in (["0-19", "20+"], ["0-9", "10-39", "40+"])
    )
    table = FLOWS.merge(pd.concat([first.assign(year=2000), second.assign(year=2001)]), how="cross")
    found, wanted = (solve(problem(years=2, moves=each)) for each in (table, FLOWS.assign(probability=0.01)))
    assert found.flows["count"].to_numpy() == approx(wanted.flows["count"].to_numpy())


def test_a_half_life_halves_the_unbalanced_part():
    table = FLOWS.assign(count=[0, 300, 100])
    flows = solve(problem(years=3, moves={"data": table, "half_life": 2})).flows.query("year == 2002")
    flows = flows.set_index(["origin", "destination"])["count"]
    assert [flows["Norte", "Sur"], flows["Sur", "Norte"]] == approx([250, 150], rel=0.05)


def test_an_empty_region_takes_its_immigrants_and_is_warned_of_its_emigrants():
    table = frame("count", 100.0, region=REGIONS)
    census = cells("count", PEOPLE * np.array([1, 1, 0])[:, None, None])
    result = solve(problem(years=2, census=census, immigration=table, emigration=table))
    assert array(result.events, "immigration").sum(axis=(2, 3)) == approx(100)
    assert "too few people for this count" in said(result)
    assert_contract(result)


def test_unnamed_rates_by_region_are_not_added_up_in_a_problem_without_regions():
    keys = problem(
        census=sums(cells("count", PEOPLE), ["sex", "age"]), emigration=frame("value", 0.01, region=REGIONS)
    )
    assert "Keep one with `where`" in faults(keys)[0]


def test_what_is_left_out_is_said():
    result = solve(problem(fertility=None))
    assert result.events[["immigration", "emigration", "moves_out"]].to_numpy().sum() == 0
    assert result.rates.query("region == 'Sur'")["fertility"].sum() == approx(2.1, rel=0.01)
    assert "model schedule" in said(result) and "so zero: immigration, emigration" in said(result)
    assert "never made up" in faults(problem(mortality=None))[0]
