"""The same migrants, however they are given; and what the years beyond a register take from it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import SEXES, array, assert_contract, frame, register, solve
from tidy_inputs import AGES, FIVES, LEAVING, PEOPLE, REGIONS, cells, in_years, problem, said, sums

import concilia
from concilia.methods.model_schedules import rogers_castro
from concilia.model.step import step

MOVES = pd.DataFrame({"origin": ["Norte", "Sur"], "destination": ["Sur", "León"], "count": [3000, 500]})
SHOCK = pd.DataFrame({"year": range(2000, 2005), "count": [300, 300, 300, 300, 3000]})


def net(result):
    return array(result.events, "immigration") - array(result.events, "emigration")


def people(result):
    return array(result.population, "count")


def distance(result, other):
    """As a share of the migrants, who are all that differs."""
    return np.abs(people(result)[-1] - people(other)[-1]).sum() / np.abs(net(other)).sum()


def registered(event, table, **keys):
    return {"registered": [{"event": event, "data": table, **keys}]}


@settings(max_examples=6)
@given(
    seed=st.integers(0, 10**6),
    by=st.sets(st.sampled_from(["region", "sex", "age"])).map(sorted),
    sign=st.sampled_from([1, -1]),
    moves=st.booleans(),
    projection=st.sampled_from(["markov", "components"]),
)
def test_the_same_migrants_give_the_same_account_gross_or_net_scheduled_or_registered(
    seed, by, sign, moves, projection
):
    random = np.random.default_rng(seed)
    migrants = cells("count", PEOPLE * LEAVING * random.lognormal(0.5, 0.5, (3, 2, 1)))
    table = in_years(sums(migrants, by, FIVES), range(2000, 2004))
    signed = table.assign(count=sign * table["count"])
    keys = problem(years=4, moves=MOVES if moves else None)
    gross = solve(keys | registered("immigration" if sign > 0 else "emigration", table))
    ways = [{"net_migration": signed}, registered("net_international", signed)]
    ways += [{"immigration": table}] * (sign > 0)
    if "region" in by and "age" not in by:
        ways.append({"registered": [register(gross, "net_migration", by)]})
    for way in ways:
        result = solve(keys | way)
        assert_contract(result)
        assert distance(result, gross) < (0.04 if sign > 0 else 0.08)
        assert net(result).sum() == approx(signed["count"].sum(), abs=0.01)
    projected = solve(keys | {"net_migration": signed, "projection": projection})
    assert net(projected).sum(axis=(1, 2, 3)) == approx(signed["count"].sum() / 4, rel=1e-4)


@pytest.mark.parametrize("count", [600, -600])
@pytest.mark.parametrize("method", ["forward", "backward"])
def test_a_net_given_as_counts_stays_those_counts(count, method):
    table = frame("count", np.array([1, -0.25, 0]) * count, region=REGIONS)
    counted = {"data": cells("count", PEOPLE), "date": 2000 if method == "forward" else 2015}
    result = solve(problem(years=15, method=method, census=counted, net_migration=table))
    assert net(result).sum(axis=(2, 3)) == approx(np.tile(table["count"], (15, 1)), abs=0.01)
    if method == "forward":
        chain = result.matrices(2010)
        following = chain.population.to_numpy() @ chain.L_T + chain.arrivals
        assert following.to_numpy() == approx(people(result)[11].transpose(1, 0, 2).ravel(), abs=1e-3)


@pytest.mark.parametrize("part", ["sex", "region", "year"])
def test_a_net_in_several_tables_is_the_net_in_one(part):
    table = frame("count", [[900, -200], [-50, 400], [0, 700]], year=[2000, 2001], region=REGIONS, sex=SEXES)
    parts = [{"event": "net_migration", "data": rows} for _label, rows in table.groupby(part)]
    whole = solve(problem(years=4, **registered("net_migration", table)))
    assert people(solve(problem(years=4, registered=parts))) == approx(people(whole), abs=1e-3)


def test_a_net_loss_that_outnumbers_the_people_is_said():
    result = solve(problem(years=3, net_migration=frame("count", [0, 0, -30_000], region=REGIONS)))
    assert_contract(result)
    assert "outnumbers the people" in said(result)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("way", ["net_migration", "registered"])
def test_a_flat_net_by_age_group_is_flat_by_age(sign, way):
    table = sums(cells("count", sign * 10.0 * (AGES < 60)), ["sex", "age"], FIVES).assign(year=2000)
    result = solve(problem(**{way: table if way == "net_migration" else {"net_migration": table}}))
    assert net(result)[0].sum(axis=0)[:, 1:60] == approx(sign * 30, rel=0.06)


@pytest.mark.parametrize("event", ["immigration", "net_migration"])
@pytest.mark.parametrize("scheduled", [False, True])
def test_arrivals_have_the_model_ages_whoever_lives_there(event, scheduled):
    residents = PEOPLE * np.stack([AGES >= 0, AGES >= 60, AGES < 0])[:, None]
    residents[1, 0] = 0
    table = frame("count", 5000.0, year=[2000], region=REGIONS)
    way = {event: table} if scheduled else registered(event, table)
    arrived = net(solve(problem(census=cells("count", residents), **way)))[0]
    assert arrived == approx(np.broadcast_to(arrived[0, 0], arrived.shape), abs=1e-3)
    model = rogers_castro(AGES - 0.5)[1:50]  # by age at the end of the year
    assert arrived[0, 0, 1:50] / arrived[0, 0, 1:50].sum() == approx(model / model.sum(), rel=0.05)


@pytest.mark.parametrize("known", ["immigration", "emigration"])
def test_beside_one_known_flow_a_net_gives_the_other(known):
    flows = {
        "immigration": frame("count", [900, 100, 40], region=REGIONS),
        "emigration": cells("rate", LEAVING),
    }
    truth = solve(problem(years=3, **flows))
    result = solve(
        problem(years=3, **{known: flows[known]}, registered=[register(truth, "net_migration", ["region"])])
    )
    for event in flows:
        found, wanted = (array(each.events, event).sum(axis=(2, 3)) for each in (result, truth))
        assert found == approx(wanted, rel=0.01, abs=3)


def test_a_registered_net_corrects_a_scheduled_one_only_in_its_own_years():
    keys = problem(
        years=7, net_migration=pd.DataFrame({"count": [-500]}), **registered("net_migration", SHOCK)
    )
    assert net(solve(keys)).sum(axis=(1, 2, 3)) == approx([*SHOCK["count"], -500, -500], abs=0.01)


def test_assumed_gross_flows_cancel_in_every_cell():
    counts = [{"data": cells("count", PEOPLE), "date": year} for year in (2000, 2001)]
    schedules = concilia.Problem(**problem(method="joint", census=counts))._inputs.study.schedules
    events = step(PEOPLE[::-1], schedules.at(0, PEOPLE)).events
    assert events["immigration"] == approx(events["emigration"])
    assert events["immigration"].sum() == approx(0.02 * PEOPLE.sum(), rel=0.01)


def test_other_changes_are_an_event_of_the_step():
    rates = concilia.Problem(**problem())._inputs.study.schedules.at(0, PEOPLE)
    assert "other" not in step(PEOPLE, rates).events
    changed = step(PEOPLE, replace(rates, other=np.full((1, 2, 2, 102), -0.5)))
    assert changed.events["other"].sum() == -0.5 * 3 * 2 * 2 * 102
    assert changed.events["deaths"] == approx(step(PEOPLE, rates).events["deaths"])


@pytest.mark.parametrize(
    ("event", "schedules"),
    [
        ("net_migration", {}),
        ("immigration", {}),
        ("immigration", {"immigration": pd.DataFrame({"count": [500]})}),
        (
            "net_migration",
            {"immigration": pd.DataFrame({"count": [900]}), "emigration": pd.DataFrame({"count": [300]})},
        ),
    ],
)
@pytest.mark.parametrize("method", ["forward", "backward"])
def test_the_years_beyond_a_shock_take_the_mean_of_five(event, schedules, method):
    table, date, beyond = SHOCK, 2000, slice(5, None)
    if method == "backward":
        table, date, beyond = SHOCK.assign(year=range(2007, 2002, -1)), 2008, slice(3)
    keys = problem(years=8, method=method, census={"data": cells("count", PEOPLE), "date": date}, **schedules)
    result = solve(keys | registered(event, table))
    assert net(result).sum(axis=(1, 2, 3))[beyond] == approx(840, rel=0.05 if "emigration" in keys else 1e-4)
    assert f"{table['year'].iloc[-1]} is unusual, with 3,000" in said(result)


@pytest.mark.parametrize(("event", "component"), [("deaths", "mortality"), ("moves_out", "moves_out")])
def test_one_regions_unusual_year_is_not_kept_but_a_trend_is(event, component):
    keys = problem(years=7, moves=MOVES)
    table = register(solve(keys), event, ["region"])["data"].query("year < 2005")
    trend = table.assign(count=table["count"] * (1 - 0.04 * (table["year"] - 2000)))
    shock = table.assign(
        count=table["count"].mask(table.eval("year == 2004 and region == 'Sur'"), lambda n: 2 * n)
    )
    for data, unusual in ((trend, False), (shock, True)):
        result = solve(keys | registered(event, data))
        factors = result.factors.query("component == @component and (region == 'Sur' or region.isna())")
        factors = factors["factor"].to_numpy()
        assert factors[-1] == approx(factors[:5].mean() if unusual else factors[4])
        assert ("2004 is unusual" in said(result)) == unusual


@pytest.mark.parametrize("size", [0.01, 1, 1000])
@pytest.mark.parametrize("event", ["emigration", "net_migration"])
def test_emptied_cohorts_are_always_said(size, event):
    counted = sums(cells("count", size * PEOPLE), ["sex", "age"])
    leaving = 0.7 * size * PEOPLE.sum() * (1 if event == "emigration" else -1)
    result = solve(problem(census=counted, **registered(event, frame("count", leaving, year=[2000]))))
    empty = (people(result)[1] < 1e-3 * size * PEOPLE.sum(axis=0)).sum()
    assert empty > 10 and "came out empty" in said(result)


@pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
def test_the_shared_faults(shared):
    def solved(name):
        return concilia.load(shared / "faults" / name / "p.toml").solve()

    shock = solved("net_shock_compounds")
    assert net(shock).sum(axis=(1, 2, 3))[5:] == approx(8400)
    assert people(shock)[-1].sum() == approx(1_294_597, rel=0.03)
    assert net(solved("net_count_drifts")).sum() == approx(60_000)
    assert net(solved("net_by_age_sawtooth"))[..., 1:60] == approx(1000, rel=0.03)
    assert people(solved("open_65_too_old"))[0, ..., 85:].sum() == approx(6820, rel=0.01)
    assert "in 54 cohort-years" in said(solved("emptied_cohorts_no_warning"))
