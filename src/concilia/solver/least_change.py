"""Solving a `LeastChange`: directly where that is enough, and else in cvxpy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from concilia.errors import SolverError
from concilia.messages import _
from concilia.solver.convex import solve_convex
from concilia.solver.direct import solve_directly
from concilia.solver.elastic import least_relaxation, relaxation_costs
from concilia.solver.problem import Attached, Floats, LeastChange

DIRECT = "direct"

# Where bounds bind, OSQP solves. In a large problem, finding those bounds by a few linear solves is quicker.
_LARGE = 300
_FEW_ROUNDS, _ROUNDS = 2, 60


@dataclass(frozen=True, eq=False)
class Solution:
    """``relaxation`` was added to the targets of ``problem`` to make them hold: all zero if they did.

    Where they only just do, ``x`` may fall a little short: callers measure their own gaps.

    With a user's terms, ``problem`` has one more exact row for each of their variables, at its value.
    """

    x: Floats
    solver: str
    relaxation: Floats
    problem: LeastChange


def solve_least_change(
    problem: LeastChange, attached: Attached | None = None, solver: str = "auto"
) -> Solution:
    """The optimum. If the hard rows cannot hold, the optimum once they are relaxed as little as can be.

    The ``solver`` "osqp" goes through cvxpy also where linear algebra is enough.
    """
    if attached is not None:
        return _solve_with_terms(problem, attached, solver)
    if optimum := _optimum(problem, solver, _FEW_ROUNDS if len(problem.sd) <= _LARGE else _ROUNDS):
        return Solution(*optimum, np.zeros(len(problem.target)), problem)
    relaxation = least_relaxation(problem)[0]
    relaxed = replace(problem, target=problem.target + relaxation)
    if np.abs(relaxation).max(initial=0) < 0.5:
        with suppress(SolverError):
            return Solution(*solve_in_cvxpy(relaxed, None, solver), relaxation, problem)
        if optimum := _optimum(relaxed, "auto", _ROUNDS):
            return Solution(*optimum, relaxation, problem)
    return Solution(*_with_softened_rows(relaxed, solver), relaxation, problem)


def _optimum(problem: LeastChange, solver: str, rounds: int) -> tuple[Floats, str] | None:
    """The optimum and its solver, if the hard rows hold there."""
    if solver != "osqp":
        x = solve_directly(problem, rounds)
        return None if x is None else (x, DIRECT)
    with suppress(SolverError):
        if problem.rows(problem.row_norms == 0).holds(problem.anchor):
            return solve_in_cvxpy(problem, None, solver, fallback=False)
    return None


def _with_softened_rows(problem: LeastChange, solver: str) -> tuple[Floats, str]:
    """With the hard rows a little soft. Rows that only just hold would take absurd values to meet exactly.

    The caller measures the gaps that are left, and goes on from there or refuses.
    """
    for attempt, softness in product(dict.fromkeys((solver, "auto")), (1e-5, 1e-3, 1e-1)):
        softened = replace(
            problem, noise=np.where(problem.hard, softness * problem.row_norms + 1e-9, problem.noise)
        )
        if optimum := _optimum(softened, attempt, 2 * _ROUNDS):
            return optimum
    raise SolverError(
        _("No solver reached an accurate answer. Check that the schedules are of the right size.")
    )


def solve_in_cvxpy(
    problem: LeastChange, attached: Attached | None = None, solver: str = "auto", *, fallback: bool = True
) -> tuple[Floats, str]:
    """The optimum by OSQP, or by Clarabel if OSQP's answer does not hold in persons; and which it was."""
    import cvxpy as cp

    if not len(problem.sd) and attached is None:
        return problem.anchor, DIRECT
    z, gaps, constraints = _posed(problem)
    moved = problem.row_norms > 0
    objective = cp.sum_squares(z)
    weight = problem.scaled[1] / np.where(problem.hard, 1.0, problem.noise)
    for kept, missed in ((~problem.at_least, lambda gap: gap), (problem.at_least, cp.neg)):
        if (soft := ~problem.hard & moved & kept).any():
            objective += cp.sum_squares(cp.multiply(weight[soft], missed(gaps[soft])))
    if (exact := problem.hard & ~problem.at_least & moved).any():
        constraints.append(gaps[exact] == 0)
    if (at_least := problem.hard & problem.at_least & moved).any():
        constraints.append(gaps[at_least] >= 0)
    accepted: list[Floats] = []

    def accept() -> bool:
        if (polished := _polished(problem.rows(problem.hard & moved), _unscaled(problem, z))) is not None:
            accepted.append(polished)
        return polished is not None

    solvers = ["OSQP"] * (solver == "osqp" or attached is None or attached.form.is_quadratic)
    solvers += ["CLARABEL"] * fallback
    if attached is None:
        used = solve_convex(cp.Problem(cp.Minimize(objective), constraints), accept, solvers=solvers)
    else:
        used = _minimize(problem, attached, (z, objective, constraints), accept, solvers)
    return accepted[-1], used


def _polished(rows: LeastChange, x: Floats) -> Floats | None:
    """A solver's answer holds to its own tolerance. Move it the last hair, to hold in persons."""
    if (np.abs(rows.shortfall(x)) > 1e-3 + 1e-6 * rows.row_norms).any():
        return None
    polished = solve_directly(replace(rows, anchor=x), _ROUNDS)
    if polished is None and np.abs(rows.shortfall(x)).max(initial=0) < 1e-6:
        return x
    return polished


def _posed(problem: LeastChange) -> tuple[Any, Any, list[Any]]:
    """The scaled variable, the scaled rows less their targets, and the bounds."""
    import cvxpy as cp

    if not len(problem.sd):
        return cp.Variable(1), None, []
    matrix, size = problem.scaled
    z, constraints = cp.Variable(len(problem.sd)), []
    wanted = (problem.target - problem.matrix @ problem.anchor) / size
    for bound, sign in ((problem.low, 1), (problem.high, -1)):
        if (finite := np.isfinite(bound)).any():
            constraints.append(sign * z[finite] >= sign * ((bound - problem.anchor) / problem.sd)[finite])
    return z, (matrix @ z - wanted if len(wanted) else None), constraints


def _unscaled(problem: LeastChange, z: Any) -> Floats:
    return np.clip(problem.anchor + problem.sd * z.value, problem.low, problem.high)


def _minimize(
    problem: LeastChange,
    attached: Attached,
    posed: tuple[Any, Any, list[Any]],
    accept: Callable[[], bool],
    solvers: Sequence[str],
) -> str:
    from concilia.solver.sequential import Posed, minimize_with

    matrix = sparse.csr_array(attached.matrix.multiply(problem.sd))
    matrix.resize((len(attached.offset), posed[0].size))
    whole = Posed(*posed, matrix, attached.matrix @ problem.anchor + attached.offset)
    return minimize_with(attached.form, whole, accept, penalized=attached.penalized, solvers=solvers)


def _solve_with_terms(problem: LeastChange, attached: Attached, solver: str) -> Solution:
    """Raises `Infeasible` where no change to the totals would let the user's constraints hold."""
    relaxation = -problem.shortfall(problem.anchor) * (problem.row_norms == 0)
    try:
        x, used = solve_in_cvxpy(problem, attached, solver)
    except SolverError:
        if not len(problem.sd) or not problem.hard.any():
            raise
        x, used = _nearest_with_terms(problem, attached)
        relaxation = -problem.shortfall(x)
        # What is within the solver's tolerance is no conflict, however many persons that is.
        if (np.abs(relaxation) < 0.5 + 1e-7 * problem.row_norms).all():
            x, used = solve_in_cvxpy(replace(problem, target=problem.target + relaxation), attached, solver)
    pinned = problem.with_exact_rows(attached.matrix, attached.matrix @ x)
    return Solution(x, used, np.concatenate([relaxation, np.zeros(len(attached.offset))]), pinned)


def _nearest_with_terms(problem: LeastChange, attached: Attached) -> tuple[Floats, str]:
    """The x that keeps the user's constraints and misses the hard rows by the fewest persons."""
    import cvxpy as cp

    z, gaps, constraints = _posed(problem)
    price = problem.scaled[1] * relaxation_costs(problem) * problem.hard
    price = price / price.max()
    missed = price @ cp.neg(gaps) + (price * ~problem.at_least) @ cp.pos(gaps)
    used = _minimize(
        problem, replace(attached, penalized=False), (z, missed, constraints), lambda: True, ["CLARABEL"]
    )
    return _unscaled(problem, z), used
