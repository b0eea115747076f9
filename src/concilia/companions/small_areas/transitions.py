"""Transition matrices between small areas, from their shares at two or more dates (Partida).

Matrices act on column vectors, ``c(t + h) = P c(t)``: ``P[j, i]`` is the probability of passing
from area ``i`` to area ``j``, and each column sums to one.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from concilia.messages import _
from concilia.methods.proportional_fitting import Array, Labels, fit_proportionally
from concilia.solver import solve_convex

Mask = NDArray[np.bool_]

_ROUNDING = 1e-12
_PRIOR_WEIGHT = 1e-6  # only settles what the dates leave open


def lerda_triangle(before: Array, after: Array) -> Array:
    """Lerda's lower triangular matrix (Partida, 13 and 14). Reverse the areas for the upper one.

    His recursion amounts to this: of the people who reach an area, a fraction stops there and the
    rest pass on to the next. Where the net flow past an area runs backwards, that fraction would
    exceed one, and comes from the complements of the shares.
    """
    onward = np.cumsum(before - after)
    onward[np.abs(onward) < _ROUNDING * after.min()] = 0
    stopping = np.where(onward >= 0, after, 1 - after)
    reaching = stopping + np.abs(onward)
    stops = np.divide(stopping, reaching, out=np.ones(len(after)), where=reaching > 0)
    stops[-1] = 1
    matrix, passing = np.zeros((len(after), len(after))), np.zeros(len(after))
    for area, fraction in enumerate(stops):
        passing[area] = 1
        matrix[area] = passing * fraction
        passing *= 1 - fraction
    return matrix


def transition_matrix(
    before: Array, after: Array, allowed: Mask | None = None, *, labels: Labels = None
) -> Array:
    """The mean of Lerda's two triangles, fitted by Nair's method so that ``P @ before = after``.

    The shares are positive and sum to one. The result depends on their order.

    Examples
    --------
    >>> transition_matrix(np.array([0.795, 0.205]), np.array([0.86024, 0.13976])).round(3).tolist()
    [[0.961, 0.469], [0.039, 0.531]]
    """
    upper = lerda_triangle(before[::-1], after[::-1])[::-1, ::-1]
    seed = (lerda_triangle(before, after) + upper) / 2
    if allowed is not None and not allowed.all():
        seed = np.maximum(seed, _ROUNDING) * allowed  # a detour may need a cell that Lerda leaves empty
    flows = fit_proportionally(
        seed * before,
        [(1, before), (0, after)],
        tolerance=1e-11,
        names=[_("the earlier distribution"), _("the later distribution")],
        labels=labels,
    )
    return flows / flows.sum(axis=0)


def convex_matrix(shares: Array, fractions: Array, prior: Array, allowed: Mask) -> Array:
    """The one stochastic matrix that best carries each row of ``shares`` to the next, by least squares.

    Interval ``k`` lasts ``fractions[k]`` of the matrix's period, at most all of it, and takes that
    fraction of its change. Among matrices that fit alike, the nearest to ``prior`` is taken.
    """
    import cvxpy

    matrix = cvxpy.Variable(prior.shape, bounds=[np.zeros(prior.shape), allowed.astype(float)])
    root = np.sqrt(shares.mean(axis=0))
    starts = shares[:-1].T * fractions
    errors = cvxpy.multiply(matrix @ starts - starts - np.diff(shares, axis=0).T, 1 / root[:, None])
    distance = cvxpy.multiply(matrix - prior, root[None, :])
    # Divided through by the prior's weight, which would otherwise be lost in the solver's tolerance.
    cost = cvxpy.sum_squares(errors / np.sqrt(_PRIOR_WEIGHT)) + cvxpy.sum_squares(distance)

    def cleaned() -> Array:
        return np.maximum(np.asarray(matrix.value), 0) * allowed

    solve_convex(
        cvxpy.Problem(cvxpy.Minimize(cost), [cvxpy.sum(matrix, axis=0) == 1]),
        accept=lambda: bool(np.abs(cleaned().sum(axis=0) - 1).max() < 1e-7),
    )
    return cleaned() / cleaned().sum(axis=0)


def trended(earlier: Array, latest: Array, spans: tuple[float, float], periods: int) -> Array:
    """The matrix ``periods`` after ``latest``, if each area's probability of leaving keeps its trend.

    Whichever of leaving and staying fell between the two matrices goes on falling in the same ratio,
    so neither leaves [0, 1]. Those who leave keep the latest destinations.
    """
    stayed, stays = np.diag(earlier) ** (spans[1] / spans[0]), np.diag(latest)
    power = periods * spans[1] / np.mean(spans)
    moves = latest - np.diag(stays)
    leaves = moves.sum(axis=0)
    with np.errstate(all="ignore"):  # each ratio is used only where it is under one
        leaving = np.select(
            [stays > stayed, stays < stayed],
            [leaves * ((1 - stays) / (1 - stayed)) ** power, 1 - stays * (stays / stayed) ** power],
            leaves,
        )
    moves *= np.divide(leaving, leaves, out=np.zeros(len(leaves)), where=leaves > 0)
    return moves + np.diag(np.maximum(1 - moves.sum(axis=0), 0))


def stochastic_powers(matrix: Array, fractions: Iterable[float]) -> Iterator[tuple[Array, bool]]:
    """For each fraction between 0 and 1, a stochastic ``matrix ** fraction``, and whether it is exact.

    The principal power may have negative entries, or fill a transition that ``matrix`` forbids. It is
    then mixed with ``(1 - fraction) I + fraction P``, which never does, by the least amount that cures it.
    """
    from scipy.linalg import expm

    logarithm = _real_logarithm(matrix)
    for fraction in fractions:
        line = (1 - fraction) * np.eye(len(matrix)) + fraction * matrix
        power = line if logarithm is None else expm(fraction * logarithm)
        improper = (power < -_ROUNDING) | ((line == 0) & (power > _ROUNDING))
        weight = (power[improper] / (power - line)[improper]).max(initial=0)
        mixed = np.maximum((1 - weight) * power + weight * line, 0) * (line > 0)  # only rounding is left
        yield mixed / mixed.sum(axis=0), logarithm is not None and not improper.any()


def _real_logarithm(matrix: Array) -> Array | None:
    from scipy.linalg import logm

    roots = np.linalg.eigvals(matrix)
    if ((roots.real < 1e-9) & (np.abs(roots.imag) < 1e-9)).any():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # "may be inaccurate": judged below
        logarithm = logm(matrix)
    sound = np.abs(logarithm.imag).max() < 1e-9 and np.abs(logarithm.sum(axis=0)).max() < 1e-9
    return np.asarray(logarithm.real) if sound else None
