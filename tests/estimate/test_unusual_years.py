"""An unusual year at the end of a table is never carried on in silence."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SEXES, array, assert_contract, frame, register, solve
from tidy_inputs import (
    ABRIDGED,
    BEARING,
    DYING,
    LABELS,
    LEAVING,
    PEOPLE,
    REGIONS,
    cells,
    in_groups,
    in_years,
    problem,
    said,
    sums,
)

import concilia

SHOCK = np.array([300, 300, 300, 300, 3000])
YEARS = range(2000, 2005)


def net(result):
    """By year and region."""
    return (array(result.events, "immigration") - array(result.events, "emigration")).sum(axis=(2, 3))


@pytest.mark.parametrize("event", ["net_migration", "immigration"])
@pytest.mark.parametrize("tables", ["one", "one each", "blank"])
@pytest.mark.parametrize("method", ["forward", "backward"])
def test_a_region_whose_figures_end_early_on_a_shock_takes_the_mean_of_five(event, tables, method):
    order = slice(None, None, 1 if method == "forward" else -1)
    counts = np.full((8, 3), 300.0)
    counts[:, 2] = [*SHOCK, np.nan, np.nan, np.nan]
    table = frame("count", counts[order], year=range(2000, 2008), region=REGIONS)
    parts = {
        "blank": [table],
        "one": [table.dropna()],
        "one each": [rows.dropna() for _region, rows in table.groupby("region")],
    }[tables]
    keys = problem(
        years=8,
        method=method,
        census={"data": cells("count", PEOPLE), "date": 2000 if method == "forward" else 2008},
        immigration=frame("count", 300.0, region=REGIONS) if event == "immigration" else None,
    )
    result = solve(keys | {"registered": [{"event": event, "data": each} for each in parts]})
    assert net(result)[order] == approx(np.nan_to_num(counts, nan=SHOCK.mean()), rel=1e-3)
    assert "is unusual, with 3,000 in Sur" in said(result)


def test_an_epidemics_first_year_does_not_hide_its_second():
    keys = problem(years=7)
    table = register(solve(keys), "deaths")["data"].query("year < 2005")
    table["count"] *= [1, 1, 1, 1.45, 1.5]
    result = solve(keys | {"registered": [{"event": "deaths", "data": table}]})
    factors = result.factors.query("component == 'mortality'")["factor"].to_numpy()
    assert factors[5:] == approx(factors[:5].mean())
    assert "2004 is unusual" in said(result)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("first", [2000, 2003])
def test_a_longer_national_net_beside_a_regional_one_stays_counts(sign, first):
    regional = frame("count", 300.0, year=range(2000, 2003), region=REGIONS)
    national = pd.DataFrame({"year": range(2000, 2008), "count": [900] * 3 + [sign * 9000] * 5})
    tables = [regional, national.query("year >= @first")]
    old = cells("count", PEOPLE[..., ::-1] if sign > 0 else PEOPLE)  # whose ages arrivals must not copy
    keys = problem(years=12, census=old)
    result = solve(keys | {"registered": [{"event": "net_migration", "data": each} for each in tables]})
    assert_contract(result)
    assert net(result).sum(axis=1) == approx([900] * 3 + [sign * 9000] * 9, abs=0.1)
    alone = solve(keys | {"registered": [{"event": "net_migration", "data": national}]})
    by_age = [
        (array(each.events, "immigration") - array(each.events, "emigration"))[5].sum(axis=0)
        for each in (result, alone)
    ]
    assert np.abs(by_age[0] - by_age[1]).sum() < 0.05 * 9000


RATES = frame("rate", DYING, sex=SEXES, age=LABELS)
SCHEDULES = {
    "death rates": ("mortality", RATES),
    "probabilities of dying": (
        "mortality",
        sums(RATES, ["sex", "age"], ABRIDGED, "rate").assign(
            probability=lambda each: -np.expm1(-each.pop("rate")).clip(lower=-0.6)
        ),
    ),
    "fertility": ("fertility", frame("rate", BEARING[15:50], age=LABELS[15:50])),
    "a net": ("net_migration", pd.DataFrame({"count": [-3000.0]})),
    "immigrants": ("immigration", frame("count", 1000.0, region=REGIONS)),
    "emigration": (
        "emigration",
        in_groups(cells("rate", LEAVING), [0, 20]).drop_duplicates(["region", "age"]),
    ),
    "moves": ("moves", pd.DataFrame({"origin": REGIONS[:2], "destination": REGIONS[1:], "rate": 0.01})),
}


def warnings_with(name, levels, **changes):
    section, table = SCHEDULES[name]
    table = in_years(table.drop(columns="sex") if name == "emigration" else table, YEARS)
    value = table.columns.intersection(["count", "rate", "probability"])[0]
    table[value] *= np.array(levels)[table["year"] - 2000]
    return "\n".join(concilia.Problem(**problem(**{"years": 8, section: table} | changes)).check().warnings)


@pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
@pytest.mark.parametrize("name", SCHEDULES)
def test_a_schedule_that_is_held_at_an_unusual_year_is_warned_of(name):
    shock = [1, 1, 1, 1, 1.6]
    assert "2004 is unusual in the whole population" in warnings_with(name, shock)
    assert "2000 is unusual" in warnings_with(name, shock[::-1], start=1998, census=cells("count", PEOPLE))
    assert "unusual" not in warnings_with(name, shock, years=5)
    assert "unusual" not in warnings_with(name, [1, 0.9, 0.8, 0.7, 0.6])


@pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
@pytest.mark.parametrize(("year", "warned"), [(2004, True), (2005, False)])
def test_a_register_beyond_a_schedule_sets_the_level(year, warned):
    deaths = {"event": "deaths", "data": pd.DataFrame({"year": [year], "count": [3000]})}
    assert ("unusual" in warnings_with("death rates", [1, 1, 1, 1, 1.6], registered=[deaths])) == warned


def test_one_regions_unusual_year_in_a_schedule_is_named_and_held():
    counts = np.column_stack([np.full((5, 2), 30_000), SHOCK])
    result = solve(problem(years=7, immigration=frame("count", counts, year=YEARS, region=REGIONS)))
    assert net(result)[4:, 2] == approx(3000)
    assert "2004 is unusual in Sur" in said(result)
