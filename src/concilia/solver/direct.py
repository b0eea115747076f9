"""Solving a `LeastChange` by linear algebra, in the space of its rows.

With z = (x - anchor) / sd, scaled rows A z = b, and their variances V, the optimum has multipliers m with::

    z = clip(A' m, low, high)        b + slack - A z - V m = 0

Newton's method solves the second equation. Its matrix is A_f A_f' + V, on the variables f off their bounds.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from concilia.solver.problem import Floats, LeastChange

# Exact totals are often redundant. This keeps their system regular, and refinement takes it out again.
_RIDGE = 1e-11
_MOST_PRODUCTS = 1_000_000  # past this, the system and its fill-in cost more than conjugate gradients
_SLACK_VARIANCE = 1e9  # an inequality's slack is a variable that is all but free


def solve_directly(problem: LeastChange, rounds: int) -> Floats | None:
    """The optimum, or None if it was not reached.

    This is Newton's method on the rows' multipliers. Its first round is the answer wherever no bound binds.
    Each further one holds the variables that are at their bounds. An answer is returned only when it meets
    the optimality conditions, so it is the one that OSQP would give.
    """
    dual = _Dual(problem)
    multipliers = np.zeros(len(problem.target))
    for number in range(rounds + 1):
        unclipped, slack, gap = dual.at(multipliers)
        x = dual.variables(unclipped)
        if (np.abs(gap * dual.size) <= problem.tolerance(x) + 1e-9 * problem.noise).all():
            if dual.settle(multipliers, slack):
                return x if problem.holds(x) else None
            unclipped, slack, gap = dual.at(multipliers)
        if number == rounds:
            break
        free = (unclipped >= dual.low) & (unclipped <= dual.high)
        rows = dual.matrix if free.all() else dual.matrix[:, free]
        direction = _multipliers(rows, dual.variance + _SLACK_VARIANCE * (slack > 0), gap)
        if not np.isfinite(direction).all():
            break
        multipliers += dual.length(multipliers, unclipped, direction) * direction
        if np.abs(multipliers).max() > 1e14:  # the rows cannot hold
            break
    return None


class _Dual:
    """The scaled problem. An inequality is an equality with a slack that stays near its last value."""

    def __init__(self, problem: LeastChange) -> None:
        self.problem = problem
        self.matrix, self.size = problem.scaled
        self.movable = problem.row_norms > 0
        self.wanted = (problem.target - problem.matrix @ problem.anchor) / self.size * self.movable
        self.low, self.high = ((each - problem.anchor) / problem.sd for each in (problem.low, problem.high))
        self.variance = np.where(self.movable, (problem.noise / self.size) ** 2, 1.0)
        self.slack_centre = np.maximum(self.matrix @ np.clip(0.0, self.low, self.high) - self.wanted, 0.0)

    def _slack(self, multipliers: Floats) -> Floats:
        return np.maximum(self.slack_centre - _SLACK_VARIANCE * multipliers, 0.0) * self.problem.at_least

    def at(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """Each variable before its bounds, each row's slack, and the gap that the optimum closes."""
        unclipped, slack = self.matrix.T @ multipliers, self._slack(multipliers)
        reached = self.matrix @ np.clip(unclipped, self.low, self.high)
        return unclipped, slack, self.wanted + slack - reached - self.variance * multipliers

    def variables(self, unclipped: Floats) -> Floats:
        problem = self.problem
        x = np.clip(problem.anchor + problem.sd * unclipped, problem.low, problem.high)
        return np.where(x - problem.low < 1e-14 * np.abs(problem.anchor), problem.low, x)

    def settle(self, multipliers: Floats, slack: Floats) -> bool:
        """Whether every row with slack has a zero multiplier. If not, centre each slack where it is."""
        if (np.abs(multipliers[slack > 0]) <= 1e-12).all():
            return True
        multipliers[slack > 0], self.slack_centre = 0.0, slack
        return False

    def length(self, multipliers: Floats, unclipped: Floats, direction: Floats) -> float:
        """How far along a direction the dual keeps rising, up to the whole of it."""
        unclipped_change = self.matrix.T @ direction

        def slope(length: float) -> float:
            moved = multipliers + length * direction
            rows = self.wanted + self._slack(moved) - self.variance * moved
            return float(
                direction @ rows
                - unclipped_change @ np.clip(unclipped + length * unclipped_change, self.low, self.high)
            )

        if (first := slope(0.0)) <= 0 or slope(1.0) >= -1e-6 * first:
            return 1.0
        from scipy.optimize import brentq  # slow to import, and most runs never come here

        return float(brentq(slope, 0.0, 1.0, xtol=1e-300, rtol=1e-12, maxiter=200, disp=False))


def _multipliers(rows: sparse.csr_array, variance: Floats, wanted: Floats) -> Floats:
    """Solve (rows rows' + variance) multipliers = wanted."""
    if not wanted.any():
        return np.zeros(len(wanted))
    transposed = sparse.csr_array(rows.T)

    def apply(vector: Floats) -> Floats:
        return rows @ (transposed @ vector) + variance * vector

    if _is_costly(transposed):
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


def _is_costly(columns: sparse.csr_array) -> bool:
    """Whether forming the system would take far more than the matrix itself."""
    return bool((np.diff(columns.indptr).astype(float) ** 2).sum() > max(_MOST_PRODUCTS, 8 * columns.nnz))


def factorize(symmetric: sparse.sparray) -> linalg.SuperLU:
    """The factors of a positive definite matrix, which needs no pivoting."""
    return linalg.splu(
        sparse.csc_array(symmetric), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
