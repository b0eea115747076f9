import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from concilia.companions.multistate.movement_approach import MOVEMENT_METHODS, exit_matrix, from_rates
from concilia.companions.multistate.transition_approach import from_survivorship
from concilia.methods.life_table import build_life_table

AGES = np.array([0, 1, 5, 10, 15])


def rates(shape, most):
    return arrays(float, shape, elements=st.just(0.0) | st.floats(1e-6, most))


@given(rates((3, 5), 0.5), rates((5, 3, 3), 3), st.sampled_from(MOVEMENT_METHODS))
def test_everyone_is_accounted_for_at_the_given_rates(mortality, moves, method):
    mortality[:, -1] += 0.01
    moves *= 1 - np.eye(3)
    table = from_rates(build_life_table(mortality, AGES, True), moves, method)
    assert_allclose(table.probabilities.sum(axis=2) + table.dying.sum(axis=2), 1)
    assert_allclose(
        np.eye(3) - table.lived @ exit_matrix(mortality.T, moves), table.probabilities, atol=1e-10
    )
    assert_allclose((table.survivors() @ table.lived).sum(axis=0), table.expectancy()[0], atol=1e-10)
    assert method == "linear" or not table.improper().any()


def test_the_exponential_form_has_the_closed_form_of_two_states():
    mortality = np.array([[0, 0, 0, 0, 1.0]] * 2)  # so M is singular below the open group
    moves = np.tile([[0, 0.3], [0.1, 0]], (5, 1, 1))
    table = from_rates(build_life_table(mortality, AGES, True), moves, "exponential")
    assert table.probabilities[2, 0, 1] == pytest.approx(0.75 * (1 - np.exp(-2)))
    assert table.lived[2, 0, 1] == pytest.approx(0.75 * (5 - (1 - np.exp(-2)) / 0.4))


def test_the_recursion_recovers_a_linear_table():
    random, ages = np.random.default_rng(1), np.arange(0, 50, 5)
    moves = random.uniform(0, 0.03, (10, 3, 3)) * (1 - np.eye(3))
    table = from_rates(build_life_table(random.uniform(0.01, 0.05, (3, 10)), ages, True), moves, "linear")
    cohorts = np.concatenate([table.lived[:1] / 5, table.survivorship()[:-2], [0.5 * np.eye(3)]])
    assert_allclose(
        from_survivorship(cohorts, ages, "recursion").probabilities, table.probabilities, atol=1e-10
    )
