"""Solving a `LeastChange`: directly where that is enough, and else in cvxpy."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from concilia.errors import SolverError
from concilia.messages import _
from concilia.solver.convex import Infeasible, solve_convex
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


def solve_least_change(problem: LeastChange, attached: Attached | None = None) -> Solution:
    """The optimum. If the hard rows cannot hold, the optimum once they are relaxed as little as can be."""
    if attached is not None:
        return _solve_with_terms(problem, attached)
    nothing = np.zeros(len(problem.target))
    small = len(problem.sd) <= _LARGE
    if (x := solve_directly(problem, _FEW_ROUNDS if small else _ROUNDS)) is not None:
        return Solution(x, DIRECT, nothing, problem)
    relaxation = least_relaxation(problem)[0]
    relaxed = replace(problem, target=problem.target + relaxation)
    if np.abs(relaxation).max(initial=0) < 0.5:
        with suppress(SolverError):
            return Solution(*solve_in_cvxpy(relaxed), relaxation, problem)
        if (x := solve_directly(relaxed, _ROUNDS)) is not None:
            return Solution(x, DIRECT, relaxation, problem)
    return Solution(*_with_softened_rows(relaxed), relaxation, problem)


def _with_softened_rows(problem: LeastChange) -> tuple[Floats, str]:
    """With the hard rows a little soft. Rows that only just hold would take absurd values to meet exactly.

    The caller measures the gaps that are left, and goes on from there or refuses.
    """
    for softness in (1e-5, 1e-3, 1e-1):
        softened = replace(
            problem, noise=np.where(problem.hard, softness * problem.row_norms + 1e-9, problem.noise)
        )
        if (x := solve_directly(softened, 2 * _ROUNDS)) is not None:
            return x, DIRECT
    raise SolverError(
        _("No solver reached an accurate answer. Check that the schedules are of the right size.")
    )


def solve_in_cvxpy(problem: LeastChange, attached: Attached | None = None) -> tuple[Floats, str]:
    """The optimum by OSQP, or by Clarabel if OSQP's answer does not hold in persons; and which it was."""
    import cvxpy as cp

    if not len(problem.sd):
        if attached is not None:
            solve_convex(cp.Problem(cp.Minimize(0), _links(problem, attached, None)))
        return problem.anchor, DIRECT
    z, gaps, constraints = _posed(problem, attached)
    moved = problem.row_norms > 0
    objective = cp.sum_squares(z) + sum(attached.penalties if attached else ())
    if (soft := ~problem.hard & moved).any():
        objective += cp.sum_squares(
            cp.multiply((problem.scaled[1] / np.where(soft, problem.noise, 1))[soft], gaps[soft])
        )
    if (exact := problem.hard & ~problem.at_least & moved).any():
        constraints.append(gaps[exact] == 0)
    if (at_least := problem.at_least & moved).any():
        constraints.append(gaps[at_least] >= 0)
    accepted: list[Floats] = []

    def accept() -> bool:
        x = np.clip(problem.anchor + problem.sd * z.value, problem.low, problem.high)
        if (polished := _polished(problem.rows(problem.hard & moved), x)) is not None:
            accepted.append(polished)
        return bool(accepted)

    solver = solve_convex(cp.Problem(cp.Minimize(objective), constraints), accept)
    return accepted[0], solver


def _polished(rows: LeastChange, x: Floats) -> Floats | None:
    """A solver's answer holds to its own tolerance. Move it the last hair, to hold in persons."""
    if (np.abs(rows.shortfall(x)) > 1e-3 + 1e-6 * rows.row_norms).any():
        return None
    polished = solve_directly(replace(rows, anchor=x), _ROUNDS)
    if polished is None and np.abs(rows.shortfall(x)).max(initial=0) < 1e-6:
        return x
    return polished


def _posed(problem: LeastChange, attached: Attached | None) -> tuple[Any, Any, list[Any]]:
    """The scaled variable, the scaled rows less their targets, and the bounds and the user's constraints."""
    import cvxpy as cp

    matrix, size = problem.scaled
    z = cp.Variable(len(problem.sd))
    wanted = (problem.target - problem.matrix @ problem.anchor) / size
    constraints = _links(problem, attached, z) if attached else []
    for bound, sign in ((problem.low, 1), (problem.high, -1)):
        if (finite := np.isfinite(bound)).any():
            constraints.append(sign * z[finite] >= sign * ((bound - problem.anchor) / problem.sd)[finite])
    return z, (matrix @ z - wanted if len(wanted) else None), constraints


def _links(problem: LeastChange, attached: Attached, z: Any) -> list[Any]:
    import cvxpy as cp

    if not attached.variables:
        return list(attached.constraints)
    values = attached.matrix @ problem.anchor + attached.offset
    if z is not None:
        values = values + sparse.csr_array(attached.matrix @ sparse.diags_array(problem.sd)) @ z
    return [cp.hstack(list(attached.variables)) == values, *attached.constraints]


def _solve_with_terms(problem: LeastChange, attached: Attached) -> Solution:
    """Raises `Infeasible` where no change to the totals would let the user's constraints hold."""
    relaxation = -problem.shortfall(problem.anchor) * (problem.row_norms == 0)
    try:
        x, solver = solve_in_cvxpy(problem, attached)
    except SolverError:
        if not len(problem.sd) or not problem.hard.any():
            raise
        x, solver = _nearest_with_terms(problem, attached)
        relaxation = -problem.shortfall(x)
        if np.abs(relaxation).max() < 0.5:
            x, solver = solve_in_cvxpy(replace(problem, target=problem.target + relaxation), attached)
    pinned = problem.with_exact_rows(attached.matrix, attached.matrix @ x)
    return Solution(x, solver, np.concatenate([relaxation, np.zeros(len(attached.offset))]), pinned)


def _nearest_with_terms(problem: LeastChange, attached: Attached) -> tuple[Floats, str]:
    """The x that keeps the user's constraints and misses the hard rows by the fewest persons."""
    import cvxpy as cp

    z, gaps, constraints = _posed(problem, attached)
    price = problem.scaled[1] * relaxation_costs(problem) * problem.hard
    price = price / price.max()
    missed = price @ cp.neg(gaps) + (price * ~problem.at_least) @ cp.pos(gaps)
    solver = solve_convex(cp.Problem(cp.Minimize(missed), constraints), first="CLARABEL")
    if z.value is None:
        raise Infeasible(_("The constraints cannot all hold."))
    return np.clip(problem.anchor + problem.sd * z.value, problem.low, problem.high), solver
