"""An open age group against the stable populations that it was summed from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SEXES, array, frame, solve
from tidy_inputs import AGES, DYING, LABELS, problem, sums

from concilia.methods.stable_population import spread_open_group

LIVED = np.exp(-np.cumsum(DYING, axis=1) + DYING / 2)
LIVED[:, -1] *= np.exp(DYING[:, -1] / 2) / DYING[:, -1]  # the last age is open


@pytest.mark.parametrize("growth", [-0.01, 0.0, 0.02, 0.035])
@pytest.mark.parametrize(("first_open", "max_age"), [(50, 100), (65, 100), (80, 100), (65, 75)])
def test_a_stable_population_comes_back_without_a_step(growth, first_open, max_age):
    people = 1e4 * LIVED * np.exp(-growth * AGES)
    table = sums(frame("count", people, sex=SEXES, age=LABELS), ["sex", "age"], range(0, first_open + 1, 5))
    found = array(solve(problem(census=table, max_age=max_age)).population, "count")[0, 0]
    top = min(max_age, 90)
    assert_allclose(found[:, first_open - 5 : top], people[:, first_open - 5 : top], rtol=0.03)
    assert_allclose(found[:, top:].sum(axis=1), people[:, top:].sum(axis=1), rtol=0.05)


def test_each_region_has_its_own_growth_and_a_hamlet_borrows_theirs():
    people = 1e5 * LIVED * np.exp(-np.multiply.outer([0.0, 0.03, 0.0], AGES))[:, None]
    people[2] = 2.0 * (AGES == 70)
    found = spread_open_group(people, np.array([[65, 65], [70, 70], [65, 65]]), LIVED)
    assert_allclose(found[:2, :, :90], people[:2, :, :90], rtol=0.01)
    assert_allclose(found[2, :, 65:90] / 2, LIVED[:, 65:90] / LIVED[:, 65:].sum(axis=1)[:, None], rtol=0.2)


def test_where_the_life_table_has_nobody_the_open_group_stays():
    people = np.ones((1, 2, 101))
    assert_allclose(spread_open_group(people, np.full((1, 2), 65), LIVED * (AGES < 60)), people)
