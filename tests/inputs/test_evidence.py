"""Each kind of evidence beside the account's own figure, and what is refused."""

from functools import cache

import pandas as pd
import pytest
from nested_country import by_method, nested, totals
from support import country, register, solve
from tidy_inputs import faults, said

STATES = pd.DataFrame({"region": ["R0", "R1", "R2"], "state": ["Norte", "Norte", "Sur"]})


def keys(*evidence, **changes):
    regions = {"data": STATES, "levels": "state"}
    return country(years=2) | {"regions": regions, "evidence": list(evidence)} | changes


@cache
def truth():
    return solve(keys())


def survey(indicator, value, sd=0.01, year=2000, keys=None, **labels):
    row = {"year": year, **labels, "value": value, "sd": sd}
    data = pd.DataFrame([{name: each for name, each in row.items() if each is not None}])
    return {"indicator": indicator, "data": data, **(keys or {})}


def estimated(*evidence, **changes):
    return solve(keys(*evidence, **changes)).evidence["estimated"].tolist()


@pytest.mark.parametrize(
    "name, value",
    [
        ("total_fertility", 2.0),
        ("life_expectancy", 70),
        ("infant_mortality", 0.02),
        ("under_five_mortality", 0.03),
    ],
)
def test_an_indicator_is_as_in_the_table_at_every_level(name, value):
    sex = "" if name in set(truth().indicators["indicator"]) else "_female"
    found = estimated(
        *(
            survey(name, value, year=2001, region=place, sex=sex[1:] or None)
            for place in ("R1", "Norte", None)
        )
    )
    rows = pd.concat([truth().indicators, truth().at_level("state").indicators.dropna(subset="region")])
    rows = (
        rows[(rows["year"] == 2001) & (rows["indicator"] == name + sex)]
        .fillna("")
        .set_index("region")["value"]
    )
    assert found == pytest.approx(rows[["R1", "Norte", ""]].tolist())


def test_any_part_of_the_population_on_a_date():
    people = truth().population.query("year == 2001")
    children = people[people["age"].isin(list("01234"))]
    found = estimated(
        survey("population", 9e3, 50, None, {"date": 2001}, region="R2", age="0-4"),
        survey("population", 9e3, 50, 2001, region="Norte", sex="male"),
        survey("population", 9e3, 50, None, {"date": 2001}),
    )
    expected = children.query("region == 'R2'"), people.query("region != 'R2' and sex == 'male'"), people
    assert found == pytest.approx([each["count"].sum() for each in expected])


def test_a_coverage_and_a_completeness_are_recorded_over_estimated():
    later = truth().population.query("year == 2002").drop(columns="year")
    censuses = [*keys()["census"], {"data": later.assign(count=0.9 * later["count"]), "date": 2002}]
    deaths = register(truth(), "deaths", ["region", "sex"])
    found = estimated(
        survey("coverage", 0.95, year=2002, region="Norte", age="0-14"),
        survey("completeness", 0.95, keys={"event": "deaths", "span": 2}, region="Sur"),
        census=censuses,
        registered=[deaths],
    )
    assert found == pytest.approx([0.9, 1.0], abs=1e-3)


def test_a_blank_value_is_left_out_with_a_note():
    data = pd.DataFrame({"year": [2000, 2001], "value": [None, 2.0], "sd": 0.1})
    result = solve(keys({"indicator": "total_fertility", "data": data}))
    assert result.evidence["year"].tolist() == [2001] and "1 blank values" in said(result)


def test_error_stands_for_sd():
    result = solve(keys(survey("total_fertility", 2.0, None, keys={"error": 0.05})))
    assert result.evidence[["given", "sd"]].iloc[0].tolist() == pytest.approx([2.0, 0.1])


@pytest.mark.parametrize("value, sd, scale", [(95, 1, 0.01), (950, 10, 0.001)])
def test_the_scale_that_is_advised_holds_for_the_sd_too(value, sd, scale):
    result = solve(keys(survey("coverage", value, sd, keys={"scale": scale})))
    assert result.evidence[["given", "sd"]].iloc[0].tolist() == pytest.approx([0.95, 0.01])


@pytest.mark.parametrize(
    "table, words",
    [
        (survey("coverage", 95, 1), "scale = 0.01"),
        (survey("coverage", 0.05), "omission of 5%"),
        (survey("coverage", 0.95, 1.5), "same unit"),
        (survey("coverage", 0.95, year=2001), "no census in 2001"),
        (survey("infant_mortality", 18, 1), "scale = 0.001"),
        (survey("total_fertility", 2100, 50), "scale = 0.001"),
        (survey("total_fertility", 0.07), "lies between"),
        (survey("total_fertility", 70, 2), "lies between"),
        (survey("total_fertility", -2), "negative"),
        (survey("total_fertility", float("nan")), "blank"),
        (survey("total_fertility", 2, None), "`error`"),
        (survey("total_fertility", 2, 0), "above 0"),
        (survey("total_fertility", 2, -1), "`sd` is negative"),
        (survey("total_fertility", 2, year=1990), "no year in the account"),
        (survey("total_fertility", 2, year=None), "no year"),
        (survey("total_fertility", 2, keys={"span": 5}), "no year in the account"),
        (survey("total_fertility", 2, sex="male"), "that sex"),
        (survey("total_fertility", 2, age="15-49"), "no age group"),
        (survey("total_fertility", 2, region="Oeste"), '"Oeste"'),
        (survey("total_fertility", 2, region="unknown"), "unknown"),
        (survey("total_fertility", 2, keys={"date": 2000}), "`date`"),
        (survey("total_fertility", 2, keys={"event": "births"}), "`event`"),
        (survey("fertility", 2), "total_fertility"),
        (survey("life_expectancy", 700), "lies between"),
        (survey("completeness", 0.9), "`event`"),
        (survey("completeness", 0.9, keys={"event": "births"}), "not registered"),
        (survey("completeness", 0.9, keys={"event": "deaths"}, sex="male"), "no figures for just these"),
        (survey("completeness", 0.9, keys={"event": "net_migration"}), "one direction"),
        (survey("population", 900, 5, year=None), "`date`"),
        (survey("population", 900, 5, year=2030), "outside the account"),
        (survey("population", 900, 5, year=1990, keys={"date": 2001}), "no rows of 2001"),
        (survey("population", 900, 5, age="105-109"), "open group"),
        (survey("population", 900, 5, keys={"span": 2}), "one day"),
    ],
)
def test_bad_evidence_gets_one_clear_fault(table, words):
    [fault] = faults(keys(table, registered=[register(truth(), "deaths")]))
    assert words in fault


def test_evidence_of_one_place_on_an_old_map():
    rows = pd.DataFrame({"old": ["R0"], "new": "R1", "share": 0.5, "year": 2001})
    counted = keys()["census"][0]
    first = counted | {"data": counted["data"].query("region != 'R1'")}
    tables = [survey("population", 9e4, 900, year, region="R0") for year in (2000, 2002)]
    result = solve(keys(*tables, survey("coverage", 0.9, region="R0"), census=first, boundaries=rows))
    people = result.population.groupby(["year", "region"])["count"].sum()
    assert result.evidence["given"].tolist() == pytest.approx([9e4, 9e4, 0.9])
    assert result.evidence["sd"].tolist() == pytest.approx([900, 900, 0.01])
    assert result.evidence["estimated"].tolist() == pytest.approx(
        [people[2000][["R0", "R1"]].sum(), people[2002, "R0"], 1.0]
    )


def test_the_completeness_of_a_divided_place_is_of_its_parts_together():
    counted = keys()["census"][0]
    first = counted | {"data": counted["data"].query("region != 'R1'")}
    deaths = register(truth(), "deaths", ["region"])
    deaths["data"] = deaths["data"].query("region != 'R1'")
    rows = pd.DataFrame({"old": ["R0"], "new": "R1", "share": 0.3})
    table = survey("completeness", 0.9, keys={"event": "deaths"}, region="R0")
    found = solve(keys(table, census=first, boundaries=rows, registered=[deaths])).evidence
    assert found[["given", "sd", "estimated"]].to_numpy().tolist() == [
        pytest.approx([0.9, 0.01, 1.0], abs=1e-3)
    ]


@pytest.mark.parametrize("compare", [False, True])
def test_the_joint_method_fits_evidence_of_any_level_unless_it_is_only_compared(compare):
    people = totals(nested()["census"][0]["data"])
    wanted = {"R5": 1.02 * people["R5"], "Alto": 1.03 * people[["R0", "R1"]].sum()}
    tables = [
        survey("population", n, 20, keys={"compare": compare}, region=place) for place, n in wanted.items()
    ]
    censuses = [each | {"error": 0.05} for each in by_method("joint")["census"]]
    found = solve(by_method("joint", census=censuses, evidence=tables)).evidence
    assert ((found["estimated"] / found["given"] - 1).abs() < 0.005).tolist() == [not compare] * 2
