"""The cheapest whole steps that bring sums within their bounds, by HiGHS::

    minimize  cost' z + penalty' s    subject to  least <= matrix (direction z) ± s <= most,  z whole

The linear program comes first. Where the rows form a network, its vertex is whole already.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from concilia.solver.problem import Flags, Floats

_MOST_NODES = 200  # a limit of work and not of time, so that the answer is always the same


@dataclass(frozen=True, eq=False)
class Steps:
    """Each variable may change by up to its ``limit``, which is signed, at a ``cost`` for each unit."""

    limit: Floats
    cost: Floats


def cheapest_steps(
    matrix: sparse.csr_array,
    room: tuple[Floats, Floats],
    steps: Sequence[Steps],
    *,
    penalty: Floats,
    may_worsen: Flags,
    order: NDArray[np.intp],
    at_once: int,
    thorough: bool,
) -> NDArray[np.int32]:
    """Each variable's change. No row ends further from its ``room`` than it began, unless it may worsen.

    Linked variables are solved together, ``at_once`` at a time in their ``order``, so some rows that could be
    met may not be. Unless ``thorough``, whole steps are sought only among those of the linear program.
    """
    least, most = (each.astype(float) for each in room)
    graph = sparse.block_array([[None, matrix.T], [matrix, None]])
    group = connected_components(graph, directed=False)[1][: matrix.shape[1]]
    ordered, by_column = np.lexsort([order, group]), sparse.csc_array(matrix)
    change = np.zeros(matrix.shape[1], np.int32)
    for first in range(0, len(ordered), at_once):
        columns = ordered[first : first + at_once]
        rows = np.unique(by_column[:, columns].indices)
        if not ((least[rows] > 0) | (most[rows] < 0)).any():
            continue
        part = by_column[:, columns][rows]
        short, over = np.maximum(least[rows], 0), np.maximum(-most[rows], 0)
        slack = [np.where(may_worsen[rows], np.inf, each) for each in (short, over)]
        limit = np.concatenate([*(each.limit[columns] for each in steps), slack[0], -slack[1]])
        cost = np.concatenate([*(each.cost[columns] for each in steps), penalty[rows], penalty[rows]])
        identity = sparse.eye_array(len(rows))
        program = sparse.hstack([*[part] * len(steps), identity, identity], format="csc")
        taken = _whole_answer(program, least[rows], most[rows], limit, cost, 2 * len(rows), thorough)
        change[columns] = taken[: -2 * len(rows)].reshape(len(steps), -1).sum(axis=0)
        least[rows] -= part @ change[columns]
        most[rows] -= part @ change[columns]
    return change


def _whole_answer(
    matrix: sparse.csc_array,
    least: Floats,
    most: Floats,
    limit: Floats,
    cost: Floats,
    slacks: int,
    thorough: bool,
) -> Floats:
    """The last columns are the ``slacks``. Where HiGHS finds nothing, nothing changes."""

    def solve(used: Flags, whole: bool) -> Floats:
        limits, answer = limit[used], np.zeros(len(limit))
        search = milp(
            cost[used] * np.sign(limits),
            constraints=LinearConstraint(matrix[:, used], least, most),
            bounds=Bounds(np.minimum(limits, 0), np.maximum(limits, 0)),
            integrality=int(whole),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.3},
        )
        if search.x is not None:
            answer[used] = search.x
        return answer

    answer = solve(limit != 0, whole=False)
    if np.abs(answer - np.rint(answer)).max() > 1e-6:
        tried = thorough | (np.abs(answer) > 1e-6) | (np.arange(len(limit)) >= len(limit) - slacks)
        answer = solve((limit != 0) & tried, whole=True)
    return np.rint(answer)
