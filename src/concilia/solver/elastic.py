"""When hard rows cannot all hold: the least relaxation, and the few rows and bounds that force it.

The relaxation is v - u in the elastic linear program, and the proof is its dual (Farkas's lemma)::

    minimize  costs' (u + v)    subject to  matrix x + u - v = target,  low <= x <= high,  u, v >= 0
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from concilia.errors import SolverError
from concilia.messages import _
from concilia.solver.problem import Flags, Floats, LeastChange

# An inequality says that people cannot be fewer than none, so a total always gives way before it does.
_INEQUALITY_COST = 1e3
_NEGLIGIBLE = 1e-7
_NOTHING = 1e-9  # persons: a variable that moves so few is rounding error, not a way out
_NUMERICAL_TROUBLE = 4


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof that some rows cannot hold together.

    ``weights`` combine the rows, with 1 on the one that was relaxed. ``at_low`` and ``at_high`` are the
    variables whose bounds the proof needs.
    """

    weights: Floats
    at_low: Flags
    at_high: Flags


def relaxation_costs(problem: LeastChange) -> Floats:
    """Between equal changes, the widest total is the one to move: the nation rather than one state."""
    return np.where(problem.at_least, _INEQUALITY_COST, 1 + 1e-3 / (1 + np.diff(problem.matrix.indptr)))


def linked_rows(problem: LeastChange) -> NDArray[np.intp]:
    """A label for each set of hard rows that share variables, directly or through others."""
    links = sparse.csr_array(sparse.diags_array(problem.hard.astype(float)) @ abs(problem.matrix))
    links.eliminate_zeros()
    graph = sparse.block_array([[None, links], [links.T, None]]) if links.shape[1] else links @ links.T
    return connected_components(graph, directed=False)[1][: len(problem.target)]


def least_relaxation(problem: LeastChange) -> tuple[Floats, Floats]:
    """What to add to each target so that all hold, least in the 1-norm so that few move; and such an x."""
    hard = np.flatnonzero(problem.hard)
    rows = problem.rows(hard)
    x = _elastic(rows, relaxation_costs(rows))[0]
    return -problem.shortfall(x), x


def certificate(problem: LeastChange, relaxation: Floats, row: int) -> Certificate:
    """Why ``row`` had to be relaxed, once the others have been."""
    group = linked_rows(problem)
    linked, relaxed = group == group[row], np.abs(relaxation) > _NEGLIGIBLE
    relaxed[row] = False
    target = np.where(relaxed, problem.target + relaxation, problem.target)
    # Other relaxed rows have conflicts of their own, and are left out unless this one needs them.
    for near in (np.flatnonzero(linked & ~relaxed), np.flatnonzero(linked)):
        alone, rows = near == row, replace(problem, target=target).rows(near)
        # The others may move at a price, so that rounding in their relaxation cannot make this infeasible.
        x, duals, at_low, at_high = _elastic(rows, np.where(alone, 1.0, 1e4), pinned=~alone)
        if abs(rows.shortfall(x)[alone][0]) > min(abs(relaxation[row]) / 2, 0.25):
            break
    weights = np.zeros(len(relaxation))
    weights[near] = duals / (duals[alone][0] or 1.0)
    weights[np.abs(weights) < _NEGLIGIBLE] = 0.0
    weights[row] = 1.0
    return Certificate(weights, at_low, at_high)


def _elastic(
    problem: LeastChange, costs: Floats, pinned: Flags | None = None
) -> tuple[Floats, Floats, Flags, Flags]:
    """Minimize the cost of missing the rows. Return x, the rows' duals, and the bounds that bind.

    ``pinned`` rows are first tried as true constraints: rows that are merely redundant then get no dual.
    """
    from scipy.optimize import linprog  # slow to import, and only a contradiction needs it

    count, variables = problem.matrix.shape
    unit = (
        np.asarray(abs(problem.matrix).max(axis=0).todense()).ravel()
        if count and variables
        else 0 * problem.sd
    )
    used = np.flatnonzero(unit > _NOTHING)
    x = np.clip(problem.anchor, problem.low, problem.high)
    if not count:
        return x, np.zeros(0), np.zeros(variables, bool), np.zeros(variables, bool)
    identity = sparse.eye_array(count)
    matrix = sparse.hstack(
        [problem.matrix[:, used] @ sparse.diags_array(1 / unit[used]), identity, -identity]
    )
    cost = np.concatenate([np.zeros(len(used)), costs, np.where(problem.at_least, 0.0, costs)])
    answer: Any = None
    for fixed in ([] if pinned is None else [pinned]) + [np.zeros(count, bool)]:
        room = np.where(np.concatenate([fixed, fixed & ~problem.at_least]), 0.0, np.inf)
        low = np.concatenate([problem.low[used] * unit[used], np.zeros(2 * count)])
        high = np.concatenate([problem.high[used] * unit[used], room])
        for presolve in (True, False):
            bounds, options = (
                np.column_stack([low, high]),
                {"presolve": presolve, "maxiter": 20 * sum(matrix.shape) + 1000},
            )
            answer = linprog(
                cost, A_eq=matrix, b_eq=problem.target, bounds=bounds, method="highs-ds", options=options
            )
            if answer.status != _NUMERICAL_TROUBLE:
                break
        if answer.success:
            break
    else:
        raise SolverError(_("The search for contradictions failed: {reason}", reason=answer.message))
    x[used] = np.clip(answer.x[: len(used)] / unit[used], problem.low[used], problem.high[used])
    at_low, at_high = np.zeros((2, variables), bool)
    at_low[used] = np.abs(answer.lower.marginals[: len(used)]) > _NEGLIGIBLE
    at_high[used] = np.abs(answer.upper.marginals[: len(used)]) > _NEGLIGIBLE
    return x, answer.eqlin.marginals, at_low, at_high
