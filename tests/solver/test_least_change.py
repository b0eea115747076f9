"""The direct solution against OSQP's, and conflicts against ones made on purpose."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from concilia.solver import convex, direct
from concilia.solver.direct import solve_directly
from concilia.solver.elastic import certificate, least_relaxation
from concilia.solver.least_change import solve_in_cvxpy, solve_least_change
from concilia.solver.problem import LeastChange
from concilia.solver.projection import Projection


def problem_of(seed, bounded):
    """Feasible, with soft rows and a redundant exact one; if ``bounded``, some bounds bind."""
    random = np.random.default_rng(seed)
    weight = random.lognormal(6, 2, 30)
    matrix = (random.random((9, 30)) < 0.3) * weight
    matrix[8] = matrix[0] + matrix[1]
    truth = random.uniform(0.8, 1.2, 30)
    noise = np.array([0, 0, 0, 0, 0, 0, 50, 500, 0.0])
    low, high = (
        (np.full(30, 0.8), np.full(30, 1.2)) if bounded else (np.full(30, -np.inf), np.full(30, np.inf))
    )
    at_least = np.isin(np.arange(9), [3, 4, 5]) & bounded
    sd = 0.1 * np.sqrt(weight.sum() / weight)
    return LeastChange(
        np.ones(30), sd, low, high, sparse.csr_array(matrix), matrix @ truth + 9 * noise, noise, at_least
    )


@given(st.integers(0, 10**6), st.booleans())
def test_the_direct_answer_is_osqps(seed, bounded):
    problem = problem_of(seed, bounded)
    expected, solver = solve_in_cvxpy(problem)
    assert solver == "OSQP" or bounded
    assert solve_directly(problem, 60 if bounded else 2) == pytest.approx(expected, abs=1e-5)


def test_conjugate_gradients_give_the_factorizations_answer(monkeypatch):
    problem = problem_of(1, bounded=False)
    expected = solve_directly(problem, 2)
    monkeypatch.setattr(direct, "_is_costly", lambda rows: True)
    monkeypatch.setattr(direct, "factorize", None)
    assert solve_directly(problem, 2) == pytest.approx(expected, abs=1e-9)


def test_osqp_solves_where_a_bound_binds_and_clarabel_where_osqp_stops_short(monkeypatch):
    problem = problem_of(0, bounded=True)
    first = solve_least_change(problem)
    monkeypatch.setitem(convex._SETTINGS, "OSQP", {"max_iter": 1})
    second = solve_least_change(problem)
    assert (first.solver, second.solver) == ("OSQP", "Clarabel")
    assert second.x == pytest.approx(first.x, abs=1e-5)


def test_a_proof_names_only_the_rows_in_conflict():
    sums = np.array([[1, 1], [1, 0], [0, 1.0]])
    matrix, one = sparse.csr_array(np.kron(np.eye(2), sums)), np.ones(4)
    problem = LeastChange(
        one,
        one,
        0 * one,
        np.inf * one,
        matrix,
        np.array([30, 10, 20, 77, 30, 40.0]),
        np.zeros(6),
        np.zeros(6, bool),
    )
    relaxation, _ = least_relaxation(problem)
    assert relaxation == pytest.approx([0, 0, 0, -7, 0, 0])
    assert certificate(problem, relaxation, 3).weights == pytest.approx([0, 0, 0, 1, -1, -1])
    bounded = replace(
        problem, target=np.array([30, 10, 20, 70, 30, 40.0]), high=np.array([99, 99, 99, 35.0])
    ).rows([0, 1, 2, 5])
    relaxation, _ = least_relaxation(bounded)
    assert certificate(bounded, relaxation, 3).at_high.tolist() == [False, False, False, True]


@pytest.mark.parametrize("seed", range(5))
def test_a_projection_is_the_quadratic_program_that_cvxpy_solves(seed):
    random = np.random.default_rng(seed)
    matrix, signed = random.normal(size=(6, 30)) * (random.random((6, 30)) < 0.4), random.random(30) < 0.2
    target, variance = matrix @ random.exponential(size=30), random.uniform(0.1, 3, 30)
    projection = Projection(sparse.csr_array(matrix), target, variance, signed, np.zeros(6, bool))
    for anchor in random.normal(0.5, 1, (3, 30)):
        x = cp.Variable(30)
        cp.Problem(
            cp.Minimize(cp.sum_squares((x - anchor) / np.sqrt(variance))),
            [matrix @ x == target, x[~signed] >= 0],
        ).solve("CLARABEL")
        assert projection.nearest(anchor) == pytest.approx(x.value, abs=1e-3)
