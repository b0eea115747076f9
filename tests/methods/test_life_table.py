import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from concilia.methods.life_table import (
    build_life_table,
    entropy,
    rates_from_probabilities,
    regroup,
)

pytestmark = pytest.mark.filterwarnings("error")

SINGLE, ABRIDGED, FIVES = np.arange(101), np.r_[0, 1, 5:90:5], np.r_[0:90:5]
RATES = 0.02 * np.exp(-2.0 * SINGLE) + 0.0004 + 1 / (1 + np.exp(-0.1 * (SINGLE + 0.5 - 106)))
grids, rules = st.sampled_from([SINGLE, ABRIDGED, FIVES]), st.sampled_from(["midpoint", "conapo"])


def assert_agrees(theirs, female, years):
    table = build_life_table(theirs["nMx"], theirs["Age"], female)
    assert_allclose(table.probabilities, theirs["nqx"], rtol=1e-9)
    for ours, column in ((table.survivors, "lx"), (table.deaths, "ndx"), (table.person_years, "nLx")):
        assert_allclose(1e5 * ours[:-1], theirs[column][:-1], rtol=1e-9)
    assert table.expectancy[0] == pytest.approx(theirs["ex"].iloc[0], abs=years)


def test_single_ages_agree_with_demotools(shared):
    tables = pd.read_csv(shared / "reference/demotools/lt_single_output.csv").groupby(["sex", "level"])
    assert len(tables) == 6
    for (sex, _), theirs in tables:
        assert_agrees(theirs, sex == "f", 0.03)


def test_abridged_ages_agree_with_demotools(shared):
    theirs = pd.read_csv(shared / "reference/demotools/lt_abridged_output.csv")
    assert_agrees(theirs[theirs["axmethod"] == "pas"], True, 0.2)


def test_conapo_rule_is_annex_b():
    table = build_life_table(RATES, SINGLE, True, rule="conapo")
    assert_allclose(table.separation[1:5], [0.44, 0.47, 0.49, 0.5])
    assert_allclose(table.probabilities[5:-1], 1 - np.exp(-RATES[5:-1]))


@given(st.data(), grids, rules)
def test_any_rates_give_a_proper_table(data, ages, rule):
    rates = data.draw(arrays(float, (2, len(ages)), elements=st.floats(0, 3) | st.floats(0, 1e9)))
    rates[:, -1] += 0.01
    before = rates.copy()
    table = build_life_table(rates, ages, [True, False], rule=rule)
    assert (table.probabilities[:, :-1] < 1).all() and (table.probabilities >= 0).all()
    assert (table.separation[:, :-1] <= np.diff(ages)).all() and (table.separation > 0).all()
    assert_allclose(table.deaths.sum(axis=1), 1)
    assert_allclose(table.person_years * rates, table.deaths, atol=1e-12)
    assert_allclose(table.expectancy[:, 0], table.years_remaining[:, 0])
    assert (rates == before).all()


@given(grids, rules, st.floats(0.01, 2), st.booleans())
def test_probabilities_give_the_rates_back(ages, rule, level, female):
    rates = level * RATES[ages]
    q = build_life_table(rates, ages, female, rule=rule).probabilities
    assert_allclose(rates_from_probabilities(q, ages, female, rule=rule)[:-1], rates[:-1], rtol=1e-7)


def test_the_open_rate_is_extrapolated():
    table = build_life_table(RATES, SINGLE, True)
    found = rates_from_probabilities(np.append(table.probabilities[:85], 1), SINGLE[:86], True)
    assert 1 / found[-1] == pytest.approx(table.expectancy[85], rel=0.02)


def test_no_one_dies_at_zero_rates():
    table = build_life_table(np.zeros(101), SINGLE, True)
    assert (table.survivors == 1).all() and np.isinf(table.expectancy).all()


def test_entropy_is_the_elasticity_of_life_expectancy():
    table, lower = (build_life_table(factor * RATES, SINGLE, True) for factor in (1, 0.999))
    assert entropy(table) == pytest.approx((lower.expectancy[0] / table.expectancy[0] - 1) / 0.001, rel=0.01)
    assert entropy(build_life_table(np.full(9, 0.1), np.arange(60, 69), True)) == pytest.approx(1)


def test_regrouping_keeps_survivors_and_person_years():
    single = build_life_table(RATES, SINGLE, True)
    table = regroup(single, FIVES)
    assert_allclose(table.years_remaining, single.years_remaining[FIVES])
    assert_allclose(
        table.person_years, np.append(5 * table.survivors[1:], 0) + table.separation * table.deaths
    )
