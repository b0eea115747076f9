"""Males alone, and no sexes, against the population of both that they were taken from."""

import pandas as pd
import pytest
from pytest import approx
from support import SEXES, array, assert_contract, frame, register, solve
from tidy_inputs import (
    BEARING,
    DYING,
    LABELS,
    LEAVING,
    PEOPLE,
    REGIONS,
    cells,
    faults,
    problem,
    said,
    sums,
)

CENSUS = cells("count", PEOPLE)
MALES = CENSUS[CENSUS["sex"] == "male"]
EVERYONE = sums(CENSUS, ["region", "age"])
MIGRANTS = {
    "years": 3,
    "emigration": cells("rate", LEAVING * [[1], [2]]),
    "immigration": cells("count", PEOPLE * LEAVING),
    "moves": frame("count", [[[30, 50]]], origin=["Norte"], destination=["Sur"], sex=SEXES),
}


@pytest.fixture(scope="module")
def both():
    return solve(problem(**MIGRANTS))


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_males_alone_with_their_births_are_the_males_of_both(both, method):
    year = 2000 if method == "forward" else 2003
    counted = both.population.query("year == @year and sex == 'male'")
    keys = MIGRANTS | {"method": method, "fertility": None, "census": {"data": counted, "date": year}}
    result = solve(problem(**keys, registered=[register(both, "births", ["region", "sex"])]))
    assert_contract(result)
    assert set(result.population["sex"]) == {"male"}
    found, wanted = (array(each.population, "count")[:, :, -1, :90] for each in (result, both))
    assert found == approx(wanted, rel=2e-3)


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_no_sexes_with_their_births_are_the_sum_of_both(both, method):
    year = 2000 if method == "forward" else 2003
    counted = sums(both.population.query("year == @year"), ["region", "age"])
    keys = MIGRANTS | {"method": method, "fertility": None, "census": {"data": counted, "date": year}}
    result = solve(problem(**keys, registered=[register(both, "births", ["region", "sex"])]))
    assert_contract(result)
    assert set(result.population["sex"]) == {"all"}
    found, wanted = (array(each.population, "count").sum(axis=2)[..., :90] for each in (result, both))
    assert found == approx(wanted, rel=4e-3)
    assert "life_expectancy_all" not in set(result.indicators["indicator"])


@pytest.mark.parametrize("census", [MALES, EVERYONE])
def test_without_women_or_births_nobody_is_born(census):
    result = solve(problem(census=census, fertility=None))
    assert result.events["births"].sum() == 0
    assert "nobody is born" in said(result)
    survivors = array(solve(problem()).population, "count")[1, :, int(census is MALES) :, 1:]
    assert result.population.query("year == 2001")["count"].sum() == approx(survivors.sum(), rel=1e-4)


@pytest.mark.parametrize(("census", "part"), [(MALES, 1.05 / 2.05), (EVERYONE, 1.0)])
@pytest.mark.parametrize("sexes", [None, ["female"], SEXES])
def test_fertility_rates_fall_on_those_who_stand_in_for_the_women(census, part, sexes):
    table = frame("rate", BEARING[15:50], age=LABELS[15:50])
    if sexes:
        table = frame("rate", BEARING[15:50] / len(sexes), sex=sexes, age=LABELS[15:50])
    result = solve(problem(census=census, fertility=table))
    assert result.events["births"].sum() == approx(part * (PEOPLE[:, 0] * BEARING).sum(), rel=0.02)
    fertility = result.indicators.query("indicator == 'total_fertility'")["value"]
    assert fertility.to_numpy() == approx(BEARING.sum(), rel=0.01)


@pytest.mark.parametrize(("census", "births"), [(MALES, 2100), (EVERYONE, 4100)])
def test_births_given_as_counts_by_sex_come_back(census, births):
    result = solve(problem(census=census, fertility=frame("count", [2000, 2100], sex=SEXES)))
    assert result.events["births"].sum() == approx(births, rel=0.01)


def test_a_later_census_by_sex_is_summed_and_a_result_without_sexes_is_a_census():
    censuses = [{"data": EVERYONE, "date": 2000}, {"data": CENSUS, "date": 2001}]
    first = solve(problem(census=censuses, years=2))
    assert first.coverage.groupby("date")["counted"].sum().to_numpy() == approx(PEOPLE.sum())
    again = solve(problem(census={"data": first.population, "date": 2001}, start=2001))
    assert array(again.population, "count") == approx(array(first.population, "count")[1:])


def test_a_table_of_the_wrong_sex_is_refused():
    females = frame("rate", DYING[:1], sex=["female"], age=LABELS)
    assert (
        "only females, and the population only males" in faults(problem(census=MALES, mortality=females))[0]
    )
    assert (
        "only females, and the census has no sexes" in faults(problem(census=EVERYONE, mortality=females))[0]
    )
    blank = pd.concat([MALES.iloc[:1].assign(count=None), MALES.iloc[1:]])
    assert f"{REGIONS[0]}, male, age 0 is blank" in faults(problem(census=blank))[0]


def test_without_infants_there_is_no_life_expectancy():
    men = cells("count", PEOPLE).query("sex == 'male'")
    result = solve(problem(years=3, census=men, fertility=None))
    life = result.indicators.query("indicator == 'life_expectancy' and region.isna()")["value"]
    assert life.notna().tolist() == [True, False, False]
