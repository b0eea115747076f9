import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from concilia.companions.life_tables.tabulating import life_table
from concilia.errors import InputError

AGES = ["0", "1-4", "5-9", "10-14", "15+"]
RATES = pd.DataFrame({"sex": "female", "age": AGES, "rate": [0.02, 0.001, 0.0005, 0.0004, 0.016]})
PEOPLE = RATES[["sex", "age"]].assign(count=10_000.0)
DEATHS = PEOPLE.assign(count=RATES["rate"] * 10_000)


def rates_of(*arguments, **options):
    return life_table(*arguments, **options).table["rate"]


def test_rates_deaths_and_probabilities_give_one_table():
    table = life_table(RATES).table
    pd.testing.assert_frame_equal(life_table(DEATHS[::-1], population=PEOPLE).table, table)
    assert_allclose(rates_of(table[["sex", "age", "probability"]])[:-1], RATES["rate"][:-1])
    assert_allclose(rates_of(DEATHS, population=PEOPLE, span=4), RATES["rate"] / 4)


def test_each_series_meets_its_own_population():
    deaths = pd.concat([DEATHS.assign(region="Yucatán"), DEATHS.assign(region="Colima")])
    people = pd.concat([PEOPLE.assign(region="COLIMA", count=5000), PEOPLE.assign(region="yucatan")])
    assert_allclose(rates_of(deaths, population=people), np.outer([1, 2], RATES["rate"]).ravel())
    assert_allclose(rates_of(DEATHS, population=people), RATES["rate"] / 1.5)


def test_deaths_of_unknown_age_or_sex_are_spread():
    unknown = pd.DataFrame(
        {"sex": ["female", "unknown"], "age": "unknown", "count": DEATHS["count"].sum() / 10}
    )
    tables = life_table(pd.concat([DEATHS, unknown]), population=PEOPLE)
    assert_allclose(tables.table["rate"], 1.2 * RATES["rate"])
    assert "76 of unknown" in " ".join(tables.assumptions)


def test_different_age_groups_are_summed_to_those_they_share():
    people = pd.DataFrame({"sex": "female", "age": ["0-4", "5-9", "10+"], "count": [1000, 1000, 1000]})
    tables = life_table(DEATHS, population=people)
    assert_allclose(tables.table["rate"], [0.21, 0.005, 0.164])
    assert "summed" in tables.warnings[0]


def test_bare_ages_are_the_starts_of_groups():
    assert life_table(RATES.assign(age=[0, 1, 5, 10, 15])).table["age"].tolist() == AGES


def test_a_zero_open_rate_is_refitted_with_a_warning():
    tables = life_table(pd.DataFrame({"age": ["70-74", "75-79", "80+"], "rate": [0.03, 0.05, 0]}))
    assert 5 < tables.table["expectancy"].iloc[-1] < 10
    assert "age 80+" in tables.warnings[0]


def test_an_inhuman_life_expectancy_is_warned_of():
    assert "Check the scale" in life_table(DEATHS, population=PEOPLE.assign(count=1e7)).warnings[0]


@pytest.mark.parametrize(
    ("mortality", "options", "message"),
    [
        (RATES.assign(rate=RATES["rate"] * 1000), {}, "scale to 0.001"),
        (RATES.assign(rate=[0.02, None, 0.1, 0.1, 0.1]), {}, r"age 1-4\): the value is blank"),
        (RATES.assign(rate=[0.02, -1, 0.1, 0.1, 0.1]), {}, "row .*negative"),
        (RATES.assign(rate=0.0), {}, "no one dies"),
        (RATES.drop(index=2), {}, "10-14 does not start where age 1-4 ends"),
        (RATES, {"radix": 0}, "radix"),
        (RATES, {"rule": "other"}, "midpoint"),
        (
            DEATHS.drop(columns="sex"),
            {"population": pd.concat([PEOPLE.assign(region="A"), PEOPLE.assign(region="B", sex="male")])},
            "blank or absent",
        ),
        (DEATHS, {}, "Give the population"),
        (DEATHS, {"population": PEOPLE.drop(columns="sex")}, 'has no "sex"'),
        (DEATHS, {"population": PEOPLE.assign(sex="male")}, "blank or absent"),
        (DEATHS, {"population": PEOPLE.assign(count=[9, 0, 9, 9, 9])}, "no one is at risk"),
        (
            DEATHS,
            {"population": pd.concat([PEOPLE.assign(year=2000), PEOPLE.assign(year=2001)])},
            "several years",
        ),
        (DEATHS.assign(region="Colma"), {"population": PEOPLE.assign(region="Colima")}, 'If it is "Colima"'),
    ],
)
def test_bad_input_is_explained(mortality, options, message):
    with pytest.raises(InputError, match=message):
        life_table(mortality, **options)
