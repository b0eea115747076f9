"""Censuses: their ages, regions and dates, and their quality."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SEXES, array, frame, solve
from tidy_inputs import (
    ABRIDGED,
    AGES,
    DYING,
    FIVES,
    LABELS,
    PEOPLE,
    REGIONS,
    cells,
    faults,
    first_age,
    problem,
    said,
    sums,
)

import concilia

CENSUS = cells("count", PEOPLE)
CELL = ["region", "sex", "age"]


def starting(result):
    return result.population.query("year == 2000")


@pytest.mark.parametrize("starts", [FIVES, ABRIDGED, [0, 15, 65], [0, 3, 4, 20, 100]])
@pytest.mark.parametrize("max_age", [10, 67, 110])
def test_groups_keep_their_totals(starts, max_age):
    found = starting(solve(problem(census=sums(CENSUS, CELL, starts), max_age=max_age)))
    common = [start for start in starts if start <= max_age]
    assert sums(found, CELL, common)["count"].to_numpy() == approx(
        sums(CENSUS, CELL, common)["count"].to_numpy()
    )
    assert found["count"].min() > 0


def test_each_region_may_have_its_own_groups_in_any_order():
    own = zip(REGIONS, (FIVES, list(AGES), [0, 1, 10, 20, 40, 60, 80]), strict=True)
    table = pd.concat(sums(CENSUS[CENSUS["region"] == name], CELL, starts) for name, starts in own)
    found = starting(solve(problem(census=table.sample(frac=1, random_state=1)))).merge(CENSUS, on=CELL)
    found = found[first_age(found) < 70]
    assert found["count_x"].to_numpy() == approx(found["count_y"].to_numpy(), rel=0.03)


def test_a_low_max_age_takes_its_single_ages_from_the_groups_as_given():
    table = sums(CENSUS, CELL, [0, 15, 65])
    low, high = (array(solve(problem(census=table, max_age=each)).population, "count") for each in (10, 100))
    assert low[0, ..., :10] == approx(high[0, ..., :10])


@pytest.mark.parametrize("labels", [["age"], ["sex"], ["region"], ["sex", "age"], CELL])
def test_unknowns_are_spread_in_proportion(labels):
    unknown = sums(CENSUS.assign(**dict.fromkeys(labels, "unknown"), count=CENSUS["count"] / 4), CELL)
    found = starting(solve(problem(census=pd.concat([CENSUS, unknown]))))
    assert found["count"].to_numpy() == approx(1.25 * PEOPLE.ravel())


@pytest.mark.parametrize(
    ("absent", "words"),
    [
        ("age == '93'", "age 93 is missing"),
        ("age == '40' and region == 'Sur' and sex == 'male'", "Sur, male is missing age 40"),
        ("region == 'Sur' and sex == 'male'", "no rows for Sur, male"),
        ("age == '100+'", 'write it as "99+"'),
    ],
)
def test_an_absent_cell_is_an_error_also_past_max_age(absent, words):
    (fault,) = faults(problem(census=CENSUS.query(f"not ({absent})"), max_age=85))
    assert words in fault


def test_bare_first_ages_name_their_groups():
    table = sums(CENSUS, CELL, FIVES)
    found, wanted = (solve(problem(census=each)) for each in (table.assign(age=first_age(table)), table))
    assert array(found.population, "count") == approx(array(wanted.population, "count"))


def test_a_problem_without_regions_has_one_and_sums_the_others():
    censuses = [{"data": sums(CENSUS, ["sex", "age"]), "date": 2000}, {"data": CENSUS, "date": 2001}]
    result = solve(problem(census=censuses))
    assert set(result.population["region"]) == {"all"}
    assert result.coverage.groupby("date")["counted"].sum().to_numpy() == approx(PEOPLE.sum())
    censuses[1]["data"] = CENSUS.iloc[1:]
    assert "Norte, female is missing age 0" in faults(problem(census=censuses))[0]


def test_a_results_own_population_is_a_census():
    first = solve(problem(census=sums(CENSUS, ["sex", "age"]), years=2))
    again = solve(problem(census={"data": first.population, "date": 2001}, start=2001))
    assert array(again.population, "count") == approx(array(first.population, "count")[1:])


@pytest.mark.parametrize("aliases", [{"Septentrión": "Norte"}, {"norte": "X", "SEPTENTRION": "x"}])
def test_regions_match_by_alias_and_despite_case_accents_and_spacing(aliases):
    table = frame("count", [30, 20, 10], region=["Septentrión", "LEON", " s ur"])
    events = solve(problem(immigration=table, aliases=aliases)).events
    assert events.groupby("region")["immigration"].sum().to_dict() == approx(
        {"Norte": 30, "León": 20, "Sur": 10}
    )


def test_an_alias_can_make_a_region_unknown():
    table = frame("count", [30, 20, 10, 6], region=[*REGIONS, "Islas"])
    assert '"Islas" = "unknown"' in faults(problem(immigration=table))[0]
    events = solve(problem(immigration=table, aliases={"Islas": "unknown"})).events
    assert array(events, "immigration").sum(axis=(0, 2, 3)) == approx([33, 22, 11])


def test_a_misspelt_region_is_one_fault_with_a_suggestion():
    (fault,) = faults(problem(mortality=cells("rate", DYING).replace("Norte", "Nortes")))
    assert 'add "Nortes" = "Norte" to [aliases]' in fault


@pytest.mark.parametrize("date", ["1999-07-02", "2000-03-12", "2000-12-31"])
def test_a_census_off_the_first_day_is_met_on_its_own(date):
    result = solve(problem(census={"data": CENSUS, "date": date}))
    assert result.coverage["coverage"][first_age(result.coverage).between(10, 50)].to_numpy() == approx(
        1, abs=1e-3
    )
    assert "along cohort lines" in said(result)


@pytest.mark.parametrize(
    ("date", "words"), [("1999-06-01", "outside the account"), ("2001-02-01", "first year")]
)
def test_a_census_in_the_wrong_place_is_refused(date, words):
    (fault,) = faults(problem(years=3, census={"data": CENSUS, "date": date}))
    assert words in fault


@pytest.mark.parametrize(("method", "year"), [("forward", 2000), ("backward", 2001)])
def test_of_two_censuses_on_one_day_the_one_not_said_to_be_compared_is_fitted(method, year):
    result = solve(
        problem(
            method=method, census=[{"data": cells("count", PEOPLE * size), "date": year} for size in (1, 2)]
        )
    )
    (compared,) = [each["census"] for each in result.run["censuses"] if not each["fitted"]]
    assert f"{compared} ({year}-01-01) is compared" in said(result)


def test_the_quality_of_a_census():
    people = np.where(AGES % 5 == 0, 300.0, 50.0) * np.array([[1], [1.5]])
    unknown = frame("count", people.sum() / 9, region=["Sur"], sex=["male"], age=["unknown"])
    check = concilia.Problem(
        **problem(census=pd.concat([frame("count", people, region=["Sur"], sex=SEXES, age=LABELS), unknown]))
    ).check()
    (row,) = check.censuses.to_dict("records")
    assert [row["unknown_age"], row["whipple"], row["myers"]] == approx([0.1, 3, 40])
    assert row["sex_ratio"] == approx(1.5 + 2.5 / 9)
    assert "heaped" in said(check) and "males per female" in said(check)


def test_the_indices_of_heaping_agree_with_demotools(shared):
    counts = pd.read_csv(shared / "reference" / "demotools" / "heaping_input.csv")
    ages = [*map(str, counts["age"][:-1]), f"{counts['age'].iloc[-1]}+"]
    census = frame("count", counts["heaped"].to_numpy(), sex=SEXES, age=ages)
    (row,) = concilia.Problem(**problem(census=census)).check().censuses.to_dict("records")
    wanted = pd.read_csv(shared / "reference" / "demotools" / "heaping_output.csv").query(
        "series == 'heaped'"
    )
    assert [row["whipple"], row["myers"]] == approx(wanted["value"].iloc[[0, 2]].tolist())


def test_files_as_published_make_a_problem(shared):
    raw, mexico = shared / "raw", shared / "cases" / "mexico"
    census = raw / "inegi_Poblacion_01_1990_2020.xlsx"
    result = solve(
        {
            "start": 2010,
            "years": 2,
            "census": {"file": census, "date": "2010-06-12"},
            "mortality": mexico / "mortality_1999_national.csv",
            "registered": {"deaths": raw / "inegi_Mortalidad_01_2010_2021.xlsx"},
        }
    )
    assert result.coverage["counted"].sum() == approx(112_336_538)
    assert result.events.query("year == 2010")["deaths"].sum() == approx(592_018, abs=1)


@pytest.mark.parametrize(("times", "warnings"), [(0.9, 0), (5, 1)])
def test_a_place_where_most_are_of_unknown_age_is_named(times, warnings):
    unknown = frame(
        "count", times * PEOPLE[2].sum(axis=1, keepdims=True), region=["Sur"], sex=SEXES, age=["unknown"]
    )
    found = solve(problem(census=pd.concat([CENSUS, unknown]))).warnings
    assert sum("(Sur)" in each and "a guess" in each for each in found) == warnings == len(found)
