import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.companions.small_areas.shares import project_shares
from concilia.companions.small_areas.transitions import (
    lerda_triangle,
    stochastic_powers,
    transition_matrix,
    trended,
)

# Partida, table 1, and the matrices of tables 2 and 3 for 1960-70, 1970-80 and five years.
VALLEY = np.array([[5730380, 1477625], [9963214, 1618734], [15026266, 2057929]])
RINGS = np.array([[3013402, 2342303, 374675], [3248274, 5272720, 1442220], [2799360, 7957287, 4269619]])
TABLE_2 = [
    [[0.96104, 0.46898], [0.03896, 0.53102]],
    [[0.98304, 0.24187], [0.01696, 0.75813]],
    [[0.99089, 0.12997], [0.00911, 0.87003]],
]
TABLE_3 = [
    [[0.57744, 0.05430, 0.00303], [0.34734, 0.84451, 0.02104], [0.07522, 0.10119, 0.97593]],
    [[0.50930, 0.03737, 0.00368], [0.33738, 0.78248, 0.03797], [0.15332, 0.18014, 0.95835]],
    [[0.71008, 0.02338, 0.00190], [0.21108, 0.88069, 0.02021], [0.07883, 0.09593, 0.97789]],
]
censuses = (
    st.integers(2, 8)
    .flatmap(
        lambda areas: st.lists(
            st.lists(st.integers(1, 10**6), min_size=areas, max_size=areas), min_size=3, max_size=3
        )
    )
    .map(lambda counts: np.array(counts, float))
)


def shares_of(counts):
    return counts / counts.sum(axis=-1, keepdims=True)


def assert_stochastic(matrix):
    assert matrix.min() >= 0
    np.testing.assert_allclose(matrix.sum(axis=0), 1, atol=1e-12)


@pytest.mark.parametrize("order", ["growth", "given"])
@pytest.mark.parametrize(("counts", "printed"), [(VALLEY, TABLE_2), (RINGS, TABLE_3)])
def test_partidas_matrices(counts, printed, order):
    matrices = project_shares(counts, [1960, 1970, 1980], [1985], order=order).matrices
    assert list(matrices) == [(1960, 10), (1970, 10), (1980, 5)]
    np.testing.assert_allclose(list(matrices.values()), printed, atol=0.0005)


@pytest.mark.parametrize("complements", [False, True])
def test_the_triangle_is_lerdas_recursion(complements):
    before, after = np.array([0.4, 0.3, 0.2, 0.1]), np.array([0.3, 0.28, 0.24, 0.18])
    if complements:
        before, after = after, before
    old, new = (1 - before, 1 - after) if complements else (before, after)
    beta = [new[0] / old[0]]
    for j in range(1, 4):
        rest = 1 - sum(beta)
        beta.append(new[j] * beta[-1] * rest / (new[j - 1] * rest + old[j] * beta[-1]))
    alpha = 1 / (1 - np.cumsum([0, *beta[:-1]]))
    np.testing.assert_allclose(lerda_triangle(before, after), np.tril(np.outer(beta, alpha)))


@given(censuses)
def test_a_matrix_in_any_order_carries_one_census_to_the_next(counts):
    before, after, _ = shares_of(counts)
    matrix = transition_matrix(before, after)
    assert_stochastic(matrix)
    np.testing.assert_allclose(matrix @ before, after, rtol=1e-9)


@given(censuses, st.sampled_from(["constant", "trend", "convex"]))
def test_shares_stay_shares(counts, method):
    chain = project_shares(counts, [1990, 1995, 2005], [2005, 2008, 2015, 2047], method=method)
    assert_stochastic(chain.shares.T)
    np.testing.assert_allclose(chain.shares[0], shares_of(counts[-1]))
    for matrix in chain.matrices.values():
        assert_stochastic(matrix)


@given(censuses)
def test_the_default_order_ignores_the_order_of_the_rows(counts):
    one, other = (project_shares(each[1:], [2000, 2010], [2020]).shares for each in (counts, counts[:, ::-1]))
    np.testing.assert_allclose(np.sort(one), np.sort(other), rtol=1e-7)


@pytest.mark.parametrize("method", ["constant", "trend", "convex"])
def test_shares_that_never_changed_never_will(method):
    counts = np.outer([1, 1.1, 1.7], [3, 7, 11, 7])
    chain = project_shares(counts, [1990, 2000, 2010], [2013, 2050], method=method)
    np.testing.assert_allclose(chain.shares, [shares_of(counts[0])] * 2, atol=1e-6)


def test_an_exact_root_is_kept():
    [(root, exact)] = stochastic_powers(np.array(TABLE_2[1]), [0.5])
    assert exact
    np.testing.assert_allclose(root @ root, TABLE_2[1])


@pytest.mark.parametrize(
    "matrix",
    [
        [[0.1, 0.9], [0.9, 0.1]],
        [[0.5, 0.5], [0.5, 0.5]],
        [[0.5, 0, 0], [0.5, 0.5, 0], [0, 0.5, 1]],
        [[0.5, 0, 0], [0.49, 0.5, 0], [0.01, 0.5, 1]],
    ],
)
def test_a_matrix_without_a_stochastic_root(matrix):
    [(root, exact)] = stochastic_powers(np.array(matrix), [0.5])
    assert not exact
    assert_stochastic(root)
    assert not root[np.array(matrix) == 0].any()


def test_partidas_trending_probabilities():
    earlier, latest = np.array(TABLE_2[:2])
    for periods, printed in enumerate([(0.12474, 0.00738), (0.06433, 0.00321), (0.03318, 0.00140)], 1):
        matrix = trended(earlier, latest, (10, 10), periods)
        assert (matrix[0, 1], matrix[1, 0]) == pytest.approx(printed, abs=1e-5)


def test_a_rising_probability_stops_short_of_one():
    later = trended(np.array([[0.8, 0], [0.2, 1]]), np.array([[0.4, 0], [0.6, 1]]), (10, 10), 2)
    np.testing.assert_allclose(later, [[0.1, 0], [0.9, 1]])


def test_the_convex_estimate_recovers_a_simulated_chain():
    truth = np.array([[0.5, 0.05, 0], [0.4, 0.7, 0.1], [0.1, 0.25, 0.9]])
    counts = np.array([np.linalg.matrix_power(truth, step) @ [900, 60, 40] for step in range(8)])
    chain = project_shares(counts[:6], range(1950, 2001, 10), [2020], method="convex", allowed=truth > 0)
    np.testing.assert_allclose(chain.matrices[1950, 10], truth, atol=0.002)
    assert chain.matrices[1950, 10][0, 2] == 0
    np.testing.assert_allclose(chain.shares[0], counts[7] / 1000, atol=1e-4)
