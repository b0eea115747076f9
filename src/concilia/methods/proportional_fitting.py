"""Iterative proportional fitting in any number of dimensions, judged by its margins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from concilia.errors import ContradictionError, InputError, SolverError
from concilia.messages import _, joined

Array = NDArray[np.float64]
Labels = Sequence[Sequence[str]] | None

_ROUNDS = 100
_SWEEPS = 4  # in a round; the scalings are then folded into the table, so they cannot overflow
_NEWTON_STEPS = 200


@dataclass(frozen=True)
class _Margin:
    """``totals`` has the table's dimensions, of length one along the axes summed over."""

    name: str
    axes: tuple[int, ...]
    totals: Array

    def of(self, table: Array) -> Array:
        return _sum_to(table, self.axes)

    def gaps(self, table: Array) -> Array:
        return np.abs(_ratio(self.of(table) - self.totals, self.totals))


def fit_proportionally(
    seed: ArrayLike,
    margins: Sequence[tuple[int | Sequence[int], ArrayLike]],
    *,
    tolerance: float = 1e-9,
    names: Sequence[str] | None = None,
    labels: Labels = None,
) -> Array:
    """Scale ``seed``, by one factor for each total, until it has the given margins.

    This is Nair's biproportional method (Partida, equations 15 to 17), in any number of dimensions.
    Where the sweeps crawl, Newton's method finds the same factors, or proves that there are none.

    Parameters
    ----------
    seed
        Non-negative table. Its zeros stay zero. No argument is changed.
    margins
        Pairs of the axes that a margin keeps and its totals, whose axes come in that order.
    tolerance
        Every total of every margin is met within this fraction of itself.
    names, labels
        For messages: a name for each margin, and for each axis the label of each position.

    Raises
    ------
    ContradictionError
        No table with the seed's zeros has these margins. The message names the margin.

    Examples
    --------
    >>> fit_proportionally([[1, 1], [1, 1]], [(0, [30, 10]), (1, [20, 20])]).tolist()
    [[15.0, 15.0], [5.0, 5.0]]
    """
    table = _counts(seed, _("The seed"))
    if not margins or not 0 < tolerance < 1:
        raise InputError(
            _("Proportional fitting needs at least one margin, and a tolerance between 0 and 1.")
        )
    names = names or [_("margin {number}", number=number + 1) for number in range(len(margins))]
    wanted = [_margin(name, *margin, table.shape) for name, margin in zip(names, margins, strict=True)]
    _check_agreement(wanted, tolerance, labels)
    for margin in wanted:
        table *= margin.totals > 0
    _check_support(table, wanted, labels)

    previous = np.inf
    for _round in range(_ROUNDS):
        fitted = _sweep(table, wanted)
        gap = _worst_gap(fitted, wanted)
        if gap <= tolerance:
            return fitted
        if not gap < 0.9 * previous:
            break
        table, previous = fitted, gap
    return _finish_by_newton(table, wanted, tolerance, labels)


def _counts(values: ArrayLike, name: str) -> Array:
    counts = np.array(values, dtype=float, order="C")
    if counts.size == 0 or not (np.isfinite(counts).all() and counts.min() >= 0):
        raise InputError(
            _("{name} has a blank, infinite or negative figure. Each must be zero or more.", name=name)
        )
    return counts


def _margin(name: str, kept: int | Sequence[int], totals: ArrayLike, shape: tuple[int, ...]) -> _Margin:
    asked = np.atleast_1d(np.array(kept, dtype=int)).tolist()
    axes = [axis % len(shape) for axis in asked if -len(shape) <= axis < len(shape)]
    if len(set(axes)) != len(asked):
        raise InputError(
            _(
                "{name} keeps the axes {asked}: name each once, among the seed's {count}.",
                name=name,
                asked=asked,
                count=len(shape),
            )
        )
    counts, expected = _counts(totals, name), tuple(shape[axis] for axis in axes)
    if counts.shape != expected:
        raise InputError(
            _(
                "{name} has the shape {shape}, but the seed's axes {asked} have {expected}.",
                name=name,
                shape=counts.shape,
                asked=asked,
                expected=expected,
            )
        )
    full = [size if axis in axes else 1 for axis, size in enumerate(shape)]
    return _Margin(name, tuple(sorted(axes)), counts.transpose(np.argsort(axes)).reshape(full))


def _sum_to(table: Array, axes: Sequence[int]) -> Array:
    return table.sum(axis=tuple(axis for axis in range(table.ndim) if axis not in axes), keepdims=True)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _worst_gap(table: Array, margins: Sequence[_Margin]) -> float:
    return float(np.max([margin.gaps(table).max() for margin in margins]))


def _place(values: Array, axes: Sequence[int], labels: Labels) -> tuple[tuple[int, ...], str]:
    """Where ``values`` is greatest, as an index and in words."""
    index = tuple(int(each) for each in np.unravel_index(values.argmax(), values.shape))
    words = [
        labels[axis][index[axis]]
        if labels
        else _("{position} of axis {axis}", position=index[axis], axis=axis)
        for axis in axes
    ]
    return index, _("at {labels}", labels=joined(", ", words)) if words else _("in all")


def _check_agreement(margins: Sequence[_Margin], tolerance: float, labels: Labels) -> None:
    for one, other in combinations(margins, 2):
        common = [axis for axis in one.axes if axis in other.axes]
        first, second = _sum_to(one.totals, common), _sum_to(other.totals, common)
        gaps = _ratio(np.abs(first - second), np.maximum(first, second))
        if gaps.max() > tolerance:
            index, place = _place(gaps, common, labels)
            raise ContradictionError(
                _(
                    "{name} sums to {first:,.12g} {place}, but {other} to {second:,.12g}. No table has "
                    "both: correct or rescale one of them.",
                    name=one.name,
                    first=first[index],
                    place=place,
                    other=other.name,
                    second=second[index],
                )
            )


def _check_support(table: Array, margins: Sequence[_Margin], labels: Labels) -> None:
    for margin in margins:
        unmet = margin.totals * (margin.of(table) == 0)
        if unmet.any():
            index, place = _place(unmet, margin.axes, labels)
            raise ContradictionError(
                _(
                    "{name} asks for {total:,.12g} {place}, where every cell is zero in the seed or in "
                    "another margin. Correct the total, or give the possible cells a positive seed.",
                    name=margin.name,
                    total=unmet[index],
                    place=place,
                )
            )


def _sweep(table: Array, margins: Sequence[_Margin]) -> Array:
    """A round of sweeps. They change only the scaling vectors, and the table is multiplied out once."""
    scalings = [np.ones([table.shape[axis] for axis in margin.axes]) for margin in margins]
    with np.errstate(all="ignore"):  # an overflow shows in the margins, which judge the round
        for _round in range(_SWEEPS):
            for turn, margin in enumerate(margins):
                operands: list[object] = [table, list(range(table.ndim))]
                for number, other in enumerate(margins):
                    if number != turn:
                        operands += [scalings[number], list(other.axes)]
                sums = np.einsum(*operands, list(margin.axes))  # type: ignore[call-overload]
                scalings[turn] = _ratio(margin.totals.reshape(sums.shape), sums)
        fitted = table.copy()
        for margin, scaling in zip(margins, scalings, strict=True):
            fitted *= scaling.reshape(margin.totals.shape)
    return fitted


def _finish_by_newton(table: Array, margins: Sequence[_Margin], tolerance: float, labels: Labels) -> Array:
    """Damped Newton steps on the logarithms of the factors, for tables that are hard or impossible."""
    possible = table > 0
    damping = 1e-3
    for _round in range(_NEWTON_STEPS):
        if _worst_gap(table, margins) <= tolerance:
            return table
        steps = _newton_steps(table, margins, damping)
        change = np.where(possible, sum(steps), -np.inf)
        if _proves_impossible(steps, change, margins):
            raise ContradictionError(
                _(
                    "{shortfall} With the seed's zeros, no table has all the margins. Correct the totals, "
                    "or give the possible cells a positive seed.",
                    shortfall=_shortfall(table, margins, labels),
                )
            )
        # A cell grows at most e-fold in a step: within that, a Newton step always improves the fit.
        length = 1 / max(1.0, change.max())
        table = np.where(possible, np.maximum(table * np.exp(length * change), 1e-300), 0.0)
        damping = max(damping / 4, 1e-12) if length == 1 else min(damping * 4, 1.0)
    raise SolverError(
        _("Proportional fitting did not converge. {shortfall}", shortfall=_shortfall(table, margins, labels))
    )


def _newton_steps(table: Array, margins: Sequence[_Margin], damping: float) -> list[Array]:
    from scipy.sparse.linalg import LinearOperator, cg

    def stacked(cells: Array) -> Array:
        return np.concatenate([margin.of(cells).ravel() for margin in margins])

    def parted(vector: Array) -> list[Array]:
        parts = np.split(vector, np.cumsum([margin.totals.size for margin in margins])[:-1])
        return [part.reshape(margin.totals.shape) for part, margin in zip(parts, margins, strict=True)]

    totals, sums = np.concatenate([margin.totals.ravel() for margin in margins]), stacked(table)
    scale = _ratio(np.ones(len(totals)), np.sqrt(np.maximum(totals, sums)))
    curvature = LinearOperator(
        (len(totals),) * 2,
        lambda vector: scale * stacked(table * sum(parted(scale * vector))) + damping * vector,
        dtype=float,
    )
    step, _info = cg(curvature, scale * (totals - sums), rtol=1e-4, maxiter=500)
    return parted(scale * step)


def _proves_impossible(prices: Sequence[Array], cells: Array, margins: Sequence[_Margin]) -> bool:
    """Farkas's lemma: at these prices the totals are worth more than any table could be."""
    first = margins[0]
    dearest = cells.max(axis=tuple(set(range(cells.ndim)) - set(first.axes)), keepdims=True)
    most = (first.totals * np.where(first.totals > 0, dearest, 0.0)).sum()
    worth = [price * margin.totals for price, margin in zip(prices, margins, strict=True)]
    rounding = 1e-13 * sum(np.abs(each).sum() for each in worth)
    return bool(sum(each.sum() for each in worth) > most + rounding)


def _shortfall(table: Array, margins: Sequence[_Margin], labels: Labels) -> str:
    margin = max(margins, key=lambda margin: margin.gaps(table).max())
    index, place = _place(margin.gaps(table), margin.axes, labels)
    others = joined(", ", (other.name for other in margins if other is not margin))
    return _(
        "{name} asks for {total:,.12g} {place}, but fitting it with {others} left {fitted:,.12g}.",
        name=margin.name,
        total=margin.totals[index],
        place=place,
        others=others,
        fitted=margin.of(table)[index],
    )
