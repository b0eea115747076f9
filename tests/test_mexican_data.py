import runpy

import numpy as np
import pandas as pd
import pytest

from concilia.storage.folders import csv_text

SEXES = ("female", "male")


@pytest.fixture(scope="module")
def table(root):
    return lambda name: pd.read_csv(root / "data" / "mexico" / f"{name}.csv")


def test_the_illustrative_tables_are_what_their_script_builds(root):
    folder = root / "data" / "mexico"
    built = runpy.run_path(str(folder / "build.py"))["tables"]()
    assert len(built) == 5
    for name, frame in built.items():
        assert (folder / name).read_bytes().decode() == csv_text(frame), name


def test_the_national_totals_give_the_population_that_bustos_prints(table):
    growth = table("births")["count"] - table("deaths")["count"] + table("net_international")["count"]
    end = table("census_2000")["count"].sum() + growth.sum()
    assert end == 111_945_367
    assert end == pytest.approx(111_946_585, abs=2000)  # his table 5; four figures are in thousands


def test_the_censuses_keep_the_published_totals_and_shares(table):
    printed = table("published/state_shares").set_index("region")
    np.testing.assert_allclose(printed.sum(), 100, atol=0.065)
    assert len(printed) == 32
    for name, total in (("census_2000", 97_483_412), ("census_2010", 112_336_538)):
        states = table(name).groupby("region", sort=False)["count"].sum()
        assert states.sum() == total
        pd.testing.assert_series_equal(100 * states / total, printed[name], check_names=False, rtol=7e-4)
    assert table("census_2010").query("sex == 'male'")["count"].sum() == 54_855_231


def test_moves_change_the_shares_as_the_rule_says(table):
    printed, moves = table("published/state_shares").set_index("region"), table("moves")
    net = moves.groupby("destination")["count"].sum() - moves.groupby("origin")["count"].sum()
    points = 5 * 100 * net[printed.index] / 97_483_412
    np.testing.assert_allclose(points, printed.model_2005 - printed.census_2000, atol=0.005)


def test_the_uns_rates_stand_to_the_totals_of_2000_as_the_readme_says(table):
    people = table("census_2000").groupby(["sex", "age"])["count"].sum()
    fertility = table("fertility").query("year == 2000").set_index("age").rate
    mortality = table("mortality").query("year == 2000").set_index(["sex", "age"]).rate
    assert (fertility * people["female"]).sum() == pytest.approx(2_432_453, rel=0.05)
    infants = sum(people[sex, "0-4"] * (mortality[sex, "0"] + 4 * mortality[sex, "1-4"]) / 5 for sex in SEXES)
    assert ((mortality * people).sum() + infants) / 437_667 == pytest.approx(1.23, abs=0.01)
