"""Solving a `LeastChange` by linear algebra, in the space of its rows."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from concilia.solver.problem import Floats, LeastChange

# Exact totals are often redundant. This keeps their system regular, and refinement takes it out again.
_RIDGE = 1e-11
_MOST_PRODUCTS = 4_000_000  # past this, forming the system costs more than conjugate gradients


def solve_directly(problem: LeastChange, rounds: int) -> Floats | None:
    """The optimum, or None if it was not reached.

    One round solves as if no bound bound. Each further one holds the bounds and inequalities that the
    last one broke, and frees those that pull the wrong way. An answer is returned only when it meets the
    optimality conditions, so it is the one that OSQP would give.
    """
    matrix, size = problem.scaled
    wanted = (problem.target - problem.matrix @ problem.anchor) / size
    low, high = (problem.low - problem.anchor) / problem.sd, (problem.high - problem.anchor) / problem.sd
    variance = (problem.noise / size) ** 2
    movable = problem.row_norms > 0
    margin = 1e-9 / np.maximum(abs(problem.matrix).sum(axis=0) * problem.sd, 1e-9)  # in persons
    active = movable & ~problem.at_least
    at_low, at_high = low > 0, high < 0
    for _ in range(rounds):
        held = np.where(at_low, low, np.where(at_high, high, 0.0))
        free = ~(at_low | at_high)
        rows = matrix if active.all() else matrix[active]
        multipliers = np.zeros(len(wanted))
        multipliers[active] = _multipliers(
            rows if free.all() else rows[:, free], variance[active], wanted[active] - rows @ held
        )
        pull = matrix.T @ multipliers
        x = problem.anchor + problem.sd * np.where(free, pull, held)
        broken = problem.at_least & movable & (problem.shortfall(x) > problem.tolerance(x))
        now = (
            pull < np.where(at_low, low + margin, low - margin),
            pull > np.where(at_high, high - margin, high + margin),
            np.where(problem.at_least, broken | (active & (multipliers > 0)), active),
        )
        if all(np.array_equal(new, old) for new, old in zip(now, (at_low, at_high, active), strict=True)):
            x = np.where(at_low, problem.low, np.where(at_high, problem.high, x))
            x = np.clip(x, problem.low, problem.high)  # by no more than the margin
            return x if problem.holds(x) else None
        at_low, at_high, active = now
    return None


def _multipliers(rows: sparse.csr_array, variance: Floats, wanted: Floats) -> Floats:
    """Solve (rows rows' + variance) multipliers = wanted."""
    if not wanted.any():
        return np.zeros(len(wanted))
    transposed = sparse.csr_array(rows.T)

    def apply(vector: Floats) -> Floats:
        return rows @ (transposed @ vector) + variance * vector

    if (np.diff(transposed.indptr).astype(float) ** 2).sum() > max(_MOST_PRODUCTS, 8 * rows.nnz):
        system = linalg.LinearOperator((len(wanted),) * 2, apply, dtype=float)
        with np.errstate(all="ignore"):  # inconsistent rows break it down, and are then factorized
            multipliers, failed = linalg.cg(system, wanted, rtol=1e-14, maxiter=500)
        if not failed:
            return multipliers
    factors = factorize(rows @ transposed + sparse.diags_array(variance + _RIDGE))
    multipliers = factors.solve(wanted)
    for _ in range(4):
        multipliers += factors.solve(wanted - apply(multipliers))
    return multipliers


def factorize(symmetric: sparse.sparray) -> linalg.SuperLU:
    """The factors of a positive definite matrix, which needs no pivoting."""
    return linalg.splu(
        sparse.csc_array(symmetric), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
