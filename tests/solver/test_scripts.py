"""Equivalent forms of one term against each other and against a root, from a village to the world."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

from concilia.errors import SolverError
from concilia.solver import Infeasible, convex
from concilia.solver.least_change import solve_least_change
from concilia.solver.normal_form import NormalForm
from concilia.solver.problem import Attached, LeastChange

SIZES = pytest.mark.parametrize("size", [3e2, 1e6, 8e9])


def solved(size, terms, solver="auto"):
    """Two quantities, each ``size`` give or take 1%."""
    q, other, none = cp.Variable(), cp.Variable(), np.zeros(0)
    items = terms(q, other)
    items = items if isinstance(items, list) else [items]
    limits = [each for each in items if isinstance(each, cp.Constraint)]
    penalties = [each for each in items if isinstance(each, cp.Expression)]
    one, matrix = np.ones(2), sparse.csr_array(0.01 * size * np.eye(2))
    problem = LeastChange(0 * one, one, -np.inf * one, np.inf * one, matrix[:0], none, none, none > 0)
    form = NormalForm([q, other], size * one, limits, penalties)
    return size + matrix @ solve_least_change(problem, Attached(matrix, size * one, form), solver).x


def close_to(persons, size):
    return pytest.approx(persons, abs=1e-3 + 1e-10 * size)


def slack(q, w):
    room = cp.Variable(nonneg=True)
    return [q - room == w]


AT_LEAST = {
    "linear": lambda q, w: q >= w,
    "share": lambda q, w: q / w >= 1,
    "log": lambda q, w: cp.log(q) >= np.log(w),
    "log of the excess": lambda q, w: cp.log(q - 0.99 * w) >= np.log(0.01 * w),
    "root": lambda q, w: cp.sqrt(q) >= np.sqrt(w),
    "inverse": lambda q, w: cp.inv_pos(q) <= 1 / w,
    "exp": lambda q, w: cp.exp(1 - q / w) <= 1,
    "square": lambda q, w: cp.square(q - 1.5 * w) <= (0.5 * w) ** 2,
    "abs": lambda q, w: cp.abs(q - 1.5 * w) <= 0.5 * w,
    "norm": lambda q, w: cp.norm(cp.hstack([q - 2 * w, 0.75 * w])) <= 1.25 * w,
    "minimum": lambda q, w: cp.minimum(cp.log(q), 40) >= np.log(w),
    "mean": lambda q, w: cp.geo_mean(cp.hstack([q, w])) >= w,
    "steep penalty": lambda q, w: 1000 * cp.pos(w - q) if w < 1e5 else cp.pos(w - q),
    "slack": slack,
}


@SIZES
@pytest.mark.parametrize("form", AT_LEAST)
@pytest.mark.parametrize("times", [1.03, 3])
def test_every_form_of_a_floor_gives_the_floor(size, form, times):
    found = solved(size, lambda q, _: AT_LEAST[form](q, times * size))
    assert found == close_to([times * size, size], size)


@SIZES
@pytest.mark.parametrize("form", ["linear", "log", "root", "square", "norm"])
def test_a_floor_that_is_met_moves_nothing(size, form):
    assert solved(size, lambda q, _: AT_LEAST[form](q, 0.9 * size)) == close_to([size, size], size)


POISSON = {
    "log": lambda q, w: q - w * cp.log(q),
    "centred": lambda q, w: q - w - w * cp.log(q / w),
    "divergence": lambda q, w: cp.kl_div(w, q),
    "entropy": lambda q, w: cp.rel_entr(w, q) + q,
}


@SIZES
@pytest.mark.parametrize("form", POISSON)
@pytest.mark.parametrize("times", [0.2, 1.02])
@pytest.mark.parametrize("solver", ["auto", "osqp"])
def test_every_form_of_a_poisson_penalty_gives_the_root_of_its_slope(size, form, times, solver):
    w = times * size
    root = optimize.brentq(lambda q: 2 * (q - size) / (0.01 * size) ** 2 + 1 - w / q, 0.1 * w, 2 * size)
    assert solved(size, lambda q, _: POISSON[form](q, w), solver) == close_to([root, size], size)


def with_own_variable(gap, sd):
    bound = cp.Variable()
    return [cp.abs(gap) <= bound, cp.square(bound / sd)]


NORMAL = {
    "square": lambda gap, sd: (gap / sd) ** 2,
    "unscaled": lambda gap, sd: cp.square(gap) / sd**2,
    "over": lambda gap, sd: cp.quad_over_lin(gap, sd**2),
    "vector": lambda gap, sd: cp.sum_squares(cp.hstack([gap, gap]) / sd) / 2,
    "one-sided": lambda gap, sd: cp.square(cp.neg(gap) / sd),
    "huber": lambda gap, sd: cp.huber(gap / sd, 10),
    "own variable": with_own_variable,
}


@SIZES
@pytest.mark.parametrize("form", NORMAL)
@pytest.mark.parametrize("error", [1e-6, 0.01])
def test_every_form_of_a_normal_penalty_gives_the_weighted_mean(size, form, error):
    found = solved(size, lambda q, other: NORMAL[form](q + other - 2.05 * size, error * size))
    assert found == close_to(size * (1 + 0.05 * 1e-4 / (2e-4 + error**2)), size)


@SIZES
def test_constraints_that_cannot_hold_are_infeasible(size):
    with pytest.raises(Infeasible):
        solved(size, lambda q, _: [cp.log(q) >= np.log(1.1 * size), cp.square(q) <= size**2])


def test_an_answer_that_a_solver_calls_inaccurate_is_refused(monkeypatch):
    short = dict.fromkeys(convex._SETTINGS["CLARABEL"], 0.0)  # out of reach
    monkeypatch.setitem(convex._SETTINGS, "CLARABEL", short)
    monkeypatch.setattr(convex, "_CLARABELS_OWN", short)
    with pytest.raises(SolverError, match="optimal_inaccurate"):
        solved(1e6, lambda q, _: cp.log(q) >= 14)
