"""Registered tables: what is matched, what is left unregistered, and the schedules taken from them."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SEXES, array, assert_contract, frame, solve
from tidy_inputs import (
    ABRIDGED,
    DYING,
    FIVES,
    LEAVING,
    PEOPLE,
    REGIONS,
    cells,
    changed,
    faults,
    first_age,
    in_years,
    problem,
    said,
    sums,
)

import concilia

DEATHS = cells("count", 1.1 * PEOPLE * DYING).assign(year=2000)
FLOWS = frame("count", [[0, 300, 100], [40, 0, 10], [70, 20, 0]], origin=REGIONS, destination=REGIONS)


def registering(data, event="deaths", keys=None, **own):
    return problem(registered={"event": event, "data": data, **own}, **(keys or {}))


def figures(result, *by):
    return result.fit.set_index(list(by))["registered"]


@pytest.mark.parametrize("by", [[], ["region"], ["sex", "year"], ["age"], ["region", "age", "age"]])
def test_by_is_the_same_as_summing_first(by):
    table = sums(DEATHS, ["year", "region", "sex", "age"], FIVES)
    found = solve(registering(table, by=by))
    wanted = solve(registering(sums(table, dict.fromkeys(["year", *by]))))
    assert array(found.population, "count") == approx(array(wanted.population, "count"))
    assert found.events["deaths"].sum() == approx(DEATHS["count"].sum(), abs=0.5)


def test_sums_over_differing_age_groups_take_the_groups_that_all_fit():
    own = zip(REGIONS, ([0, 1, 5, 40, 85], [0, 5, 20, 40, 70], [0, 5, 40, 70, 95]), strict=True)
    table = pd.concat(
        sums(DEATHS[DEATHS["region"] == name], ["year", "region", "age"], starts) for name, starts in own
    )
    wanted = sums(DEATHS, ["age"], [0, 5, 40]).set_index("age")["count"].to_dict()
    assert figures(solve(registering(table, by="age")), "age").to_dict() == approx(wanted)
    whole = {"census": sums(cells("count", PEOPLE), ["sex", "age"])}
    assert figures(solve(registering(table, keys=whole)), "age").to_dict() == approx(wanted)


@pytest.mark.parametrize("keys", [{}, {"census": sums(cells("count", PEOPLE), ["sex", "age"])}])
def test_a_sum_that_lacks_a_cell_is_not_registered(keys):
    table = in_years(sums(DEATHS, ["region", "sex"]), [2000, 2001]).iloc[:-1]
    result = solve(registering(table, keys=keys | {"years": 2}, by=[]))
    assert result.fit["year"].tolist() == [2000]
    assert "not registered" in said(result)


def test_in_a_problem_without_regions_a_sum_that_lacks_one_is_not_registered():
    table = in_years(sums(DEATHS, ["region"]), [2000, 2001]).iloc[:-1]
    result = solve(
        registering(table, keys={"years": 2, "census": sums(cells("count", PEOPLE), ["sex", "age"])})
    )
    assert figures(result, "year").to_dict() == approx({2000: DEATHS["count"].sum()})


@pytest.mark.parametrize(
    ("ages", "registered"),
    [
        (["0-84", "85-89", "90-94", "95+"], {"0-84": 100, "85+": 300}),
        (["0-79", "80-89", "90+"], {"0-79": 100, "80+": 200}),
        (["0-84", "85-99", "100-109"], {"0-84": 100, "85+": 200}),
        (["0-84", "85"], {"0-84": 100, "85+": 100}),
        (["0-84", "85-89", "95+"], {"0-84": 100}),
        (["0-84", "85-89"], {"0-84": 100}),
        (["0-84", "90+"], {"0-84": 100}),
    ],
)
def test_the_open_group_is_registered_only_if_all_its_ages_are(ages, registered):
    table = frame("count", 100, year=[2000], age=ages)
    assert figures(solve(registering(table, keys={"max_age": 85})), "age").to_dict() == registered


@pytest.mark.parametrize("blank", [True, False])
def test_a_blank_or_absent_cell_is_not_zero(blank):
    table = changed(sums(DEATHS, ["year", "region"]), "region == 'Sur'")
    result = solve(registering(table if blank else table.dropna()))
    assert array(result.events, "deaths")[0, 2].sum() == approx(
        array(solve(problem()).events, "deaths")[0, 2].sum(), rel=0.15
    )
    assert result.fit["region"].tolist() == REGIONS[:2]


def test_an_absent_pair_is_zero_and_a_blank_one_is_not_registered():
    table = changed(FLOWS.assign(year=2000).drop(index=1), "origin == 'Sur' and destination == 'León'")
    flows = solve(registering(table, "moves", {"moves": FLOWS})).flows.set_index(["origin", "destination"])[
        "count"
    ]
    assert flows.get(("Norte", "León"), 0) == approx(0, abs=0.5)
    assert flows["Sur", "León"] > 5


@pytest.mark.parametrize("label", ["region", "sex", "age"])
def test_unknowns_are_spread_in_proportion(label):
    table = sums(DEATHS, ["year", "region", "sex", "age"], [0, 50, 80])
    unknown = sums(
        table.assign(**{label: "unknown"}, count=table["count"] / 10), ["year", "region", "sex", "age"]
    )
    result = solve(registering(pd.concat([table, unknown])))
    assert result.fit["registered"].to_numpy() == approx(1.1 * table["count"].to_numpy())
    assert f"{unknown['count'].sum():,.0f} of unknown {label} (9.09%)" in said(result)


def test_sd_in_persons_is_the_same_as_that_error():
    table = pd.DataFrame({"year": [2000], "count": [1.3 * DEATHS["count"].sum()]})
    exact, loose, own, plain = (
        solve(keys).events["deaths"].sum()
        for keys in (
            registering(table),
            registering(table, error=0.1),
            registering(table.assign(sd=table["count"] / 10)),
            problem(),
        )
    )
    assert own == approx(loose) and plain < loose < exact


def test_a_span_is_the_total_of_its_years_and_outside_years_are_left_out():
    table = pd.DataFrame({"year": [1997, 2000, 2003], "count": [1, 6000, 1]})
    result = solve(registering(table, keys={"years": 4}, span=3))
    assert result.events.query("year < 2003")["deaths"].sum() == approx(6000, abs=0.5)
    assert "outside the account are left out (1997" in said(result)


def test_ages_at_the_end_of_a_span_name_cohorts():
    table = frame("count", [50, 400, 900], year=[2000], age=["0-2", "3-29", "30+"])
    events = solve(registering(table, "immigration", {"years": 3}, span=3, age_at="end")).events
    cohort = np.searchsorted([3, 30], first_age(events) + 2002 - events["year"], side="right")
    assert events.groupby(cohort)["immigration"].sum().tolist() == approx([50, 400, 900], abs=0.5)


CASES = {
    "deaths": (sums(DEATHS, ["region", "sex", "age"], ABRIDGED), {"mortality": None}),
    "births": (frame("count", [2000, 1000, 500], region=REGIONS), {"fertility": None}),
    "emigration": (sums(cells("count", PEOPLE * LEAVING), ["region", "age"], FIVES), {}),
    "immigration": (frame("count", [20, 900, 300], region=REGIONS), {}),
    "moves_out": (frame("count", [20, 900, 300], region=REGIONS), {}),
    "moves_in": (frame("count", [500, 400, 300], region=REGIONS), {}),
    "moves": (FLOWS, {}),
}


@pytest.mark.parametrize("event", CASES)
@pytest.mark.parametrize("blank", ["year == 2001", "year == 2001 and place == 'León'"])
def test_a_schedule_from_a_register_bridges_its_blanks_and_goes_on_after_it(event, blank):
    table, keys = CASES[event]
    blank = blank.replace("place", "origin" if event == "moves" else "region")
    result = solve(
        registering(changed(in_years(table, [2000, 2001, 2002]), blank), event, keys | {"years": 4})
    )
    found = array(result.events, "moves_out" if event == "moves" else event).sum(axis=(2, 3))
    assert found[0].sum() == approx(table["count"].sum(), abs=0.5)
    assert found[1:] == approx(np.tile(found[0], (3, 1)), rel=0.12)
    assert_contract(result)


def test_ages_that_a_register_leaves_out_have_events_too():
    table = sums(cells("count", PEOPLE * 0.01), ["age"], FIVES).iloc[3:13].assign(year=2000)
    result = solve(registering(table, "emigration"))
    assert result.events["emigration"].sum() == approx(0.01 * PEOPLE.sum(), rel=0.02)


def test_blank_deaths_at_the_oldest_ages_go_on_rising():
    table = changed(sums(DEATHS, ["year", "age"], FIVES), "age in ['75-79', '80-84', '85+']")
    result = solve(registering(table, keys={"mortality": None}))
    assert result.events["deaths"].sum() == approx(DEATHS["count"].sum(), rel=0.05)


def test_deaths_of_the_young_alone_make_no_mortality():
    keys = registering(DEATHS[first_age(DEATHS) < 5], keys={"mortality": None})
    assert "never made up" in faults(keys)[0]


def test_one_years_lack_of_deaths_at_the_oldest_ages_does_not_last():
    table = changed(DEATHS, "age == '100+'", 0.0)
    result = solve(registering(table, keys={"mortality": None, "years": 2}, age_at="end"))
    assert array(result.rates, "mortality")[1, ..., 100].min() > 0.1


def test_births_of_one_sex_give_the_others():
    table = frame("count", 1000.0, year=[2000], region=REGIONS, sex=SEXES).drop(index=1)
    births = array(solve(registering(table, "births", {"fertility": None})).events, "births")[0, 0, :, 0]
    assert births == approx([1000, 1050], rel=0.03)


@pytest.mark.parametrize("event", ["net_migration", "net_international", "net_internal"])
def test_a_net_is_met_with_assumed_gross_flows(event):
    result = solve(registering(frame("count", [300, -200, -100], year=[2000], region=REGIONS), event))
    gains, losses = ("moves_in", "moves_out") if event == "net_internal" else ("immigration", "emigration")
    net = (array(result.events, gains) - array(result.events, losses)).sum(axis=(0, 2, 3))
    assert net == approx([300, -200, -100], abs=0.5)
    assert result.events[losses].sum() == approx(0.02 * PEOPLE.sum(), rel=0.05)
    assert result.flows.empty == (event != "net_internal")


def test_births_in_thousands_look_implausible_also_by_age():
    table = frame("count", 1.0, year=[2000], age=["15-19", "20-29", "30-49"])
    assert "implausible" in said(concilia.Problem(**registering(table, "births")).check())


def test_spanish_notes_have_no_english_events_or_sexes():
    table = frame("value", 100.0, year=[2000], region=REGIONS, sex=SEXES).iloc[:-1]
    result = solve(registering(table, "moves_out", {"emigration": pd.DataFrame({"value": [0.01]})}))
    spanish = " ".join(result.run["spanish"].values()).replace("the registered moves_out table", "")
    assert "Sur, hombres" in spanish and "salidas internas" in spanish and "inmigración" in spanish
    assert not {"male", "moves_out", "rate", "immigration"} & set(re.findall(r"\w+", spanish))
