"""The shares of a parent's small areas, projected by a Markov chain (Partida)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from concilia.companions.small_areas.transitions import (
    Mask,
    convex_matrix,
    stochastic_powers,
    transition_matrix,
    trended,
)
from concilia.messages import _
from concilia.methods.proportional_fitting import Array

Method = Literal["constant", "trend", "convex"]
Order = Literal["growth", "given"]

DATES_NEEDED = {"constant": 2, "trend": 3, "convex": 3}


@dataclass(frozen=True)
class Chain:
    """``shares`` by projected year and area, and what they rest on.

    ``matrices``, by first year and span, are between the areas ``chained``: those estimated, then the one
    for the first step of the projection, if that is shorter than a period.
    ``exact`` is false where a fractional power had to be made stochastic.
    """

    shares: Array
    chained: Mask
    matrices: dict[tuple[int, int], Array]
    exact: bool = True


def project_shares(
    counts: Array,
    censuses: Sequence[int],
    years: Sequence[int],
    *,
    method: Method = "constant",
    order: Order = "growth",
    allowed: Mask | None = None,
    names: Sequence[str] | None = None,
) -> Chain:
    """Project the areas' shares to ``years``, none of them before the last census.

    ``counts`` is by census and area, with zero where an area was not counted. Only areas counted in
    every census enter the chain: the others keep their latest share. ``allowed[j, i]`` is false
    where no one may pass from ``i`` to ``j``.
    """
    chained = np.asarray(counts.min(axis=0) > 0)
    latest = counts[-1] / (counts[-1].sum() or 1)
    projected = np.tile(latest, (len(years), 1))
    if chained.sum() < 2:
        return Chain(projected, chained, {})

    areas = np.flatnonzero(chained)
    if order == "growth":
        # The one order in which both of Lerda's triangles always exist. Size settles equal growth.
        areas = areas[np.lexsort((counts[-1, areas], counts[-1, areas] / counts[-2, areas]))]
    shares = counts[:, areas] / counts[:, areas].sum(axis=1, keepdims=True)
    permitted = np.ones((len(areas),) * 2, bool) if allowed is None else allowed[np.ix_(areas, areas)]
    labels = [f'"{names[area]}"' if names else _("area {number}", number=area) for area in areas.tolist()]
    matrices = _estimate(shares, censuses, method, permitted, labels)
    periods = list(matrices)

    def matrix_of(period: int) -> Array:
        if method != "trend":
            return matrices[periods[-1]]
        earlier, last = periods[-2:]
        return trended(matrices[earlier], matrices[last], (earlier[1], last[1]), period + 1)

    ahead = [year - censuses[-1] for year in years]
    path, first_step, exact = _run(shares[-1], matrix_of, periods[-1][1], ahead, constant=method != "trend")
    matrices |= {(censuses[-1], span): matrix for span, matrix in first_step.items()}
    projected[:, areas] = path * latest[areas].sum()
    back = np.ix_(np.argsort(areas), np.argsort(areas))
    return Chain(projected, chained, {period: each[back] for period, each in matrices.items()}, exact)


def _estimate(
    shares: Array, censuses: Sequence[int], method: Method, allowed: Mask, labels: Sequence[str]
) -> dict[tuple[int, int], Array]:
    spans = np.diff(censuses)
    matrices = {
        (censuses[k], int(span)): transition_matrix(shares[k], shares[k + 1], allowed, labels=[labels] * 2)
        for k, span in enumerate(spans)
    }
    if method != "convex":
        return matrices
    fractions, identity = spans / spans.max(), np.eye(len(allowed))
    prior = identity + sum(each - identity for each in matrices.values()) / fractions.sum()
    return {(censuses[0], int(spans.max())): convex_matrix(shares, fractions, prior, allowed)}


def _run(
    start: Array, matrix_of: Callable[[int], Array], span: int, ahead: Sequence[int], *, constant: bool
) -> tuple[Array, dict[int, Array], bool]:
    """Whole periods use the matrix itself, so that the error of a fractional power never accumulates."""
    starts = [start]
    for period in range(max(ahead) // span):
        starts.append(matrix_of(period) @ starts[-1])
    path = np.array([starts[years // span] for years in ahead])

    waiting: dict[int, dict[int, list[int]]] = {}  # period, then years into it, to rows of the path
    for row, years in enumerate(ahead):
        if years % span:
            waiting.setdefault(0 if constant else years // span, {}).setdefault(years % span, []).append(row)
    first_step, shortest, all_exact = {}, min(filter(None, ahead), default=0), True
    for period, parts in waiting.items():
        powers = stochastic_powers(matrix_of(period), [part / span for part in parts])
        for (part, rows), (power, exact) in zip(parts.items(), powers, strict=True):
            if part == shortest and period == 0:
                first_step[part] = power
            path[rows] = path[rows] @ power.T
            all_exact &= exact
    return path, first_step, all_exact
