"""Solving with a script's terms, by sequential quadratic programming on their `NormalForm`.

Each round takes the curves as straight at the point x, and puts their curvature H in the objective::

    minimize    f(z) + cost' d + d' H d / 2
    subject to  the constraints at x + d,    quantities = matrix z + offset

The step d is in standard deviations and each row has unit norm, so the solver sees the same numbers in a
village and in the world. An answer is returned only when the curves, evaluated at it, bear out the round that
gave it: the constraints hold, and the optimality conditions have not moved.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from concilia.errors import SolverError
from concilia.messages import _
from concilia.solver.convex import solve_convex
from concilia.solver.normal_form import Affine, Kink, NormalForm, stacked
from concilia.solver.problem import Floats

_MOST_ROUNDS = 150
_DECREMENT = 1e-9  # of the objective, in which a total missed by a standard deviation is 1
_VIOLATION = 1e-10  # in standard deviations


@dataclass(frozen=True, eq=False)
class _Point:
    """``x`` with the curves' own values in it, and their ``slopes``."""

    x: Floats
    slopes: list[Floats]


def _point(form: NormalForm, x: Floats) -> _Point | None:
    x, slopes = x.copy(), []
    for curve in form.curves:
        if (evaluated := curve.at(curve.arguments.at(x))) is None:
            return None
        x[curve.columns] = evaluated[0]
        slopes.append(evaluated[1])
    return _Point(x, slopes)


def _tangent(form: NormalForm, point: _Point) -> sparse.csr_array:
    """The change in all of x, from that in the entries which are not the curves' values."""
    size, blocks, done = len(point.x), [], 0
    identity = sparse.eye_array(size, format="csr")
    for curve, slopes in zip(form.curves, point.slopes, strict=True):
        blocks += [
            identity[done : curve.columns.start],
            sparse.csr_array(slopes) @ curve.arguments.widened(size),
        ]
        done = curve.columns.stop
    return sparse.vstack([*blocks, identity[done:]], format="csr")


def _norms(matrix: sparse.csr_array, scale: Floats) -> Floats:
    return np.sqrt(matrix.power(2) @ scale[: matrix.shape[1]] ** 2)


def _scales(form: NormalForm, tangent: sparse.csr_array, sd: Floats) -> Floats:
    """How far each entry can readily move: a quantity by its ``sd``, and others with those tied to them."""
    size = len(form.x)
    ties = [abs(form.equalities.matrix @ tangent), abs(form.inequalities.matrix @ tangent)]
    for kink in form.kinks:
        if kink.value is not None:
            rows = abs(stacked([kink.value, *kink.arguments], size).matrix)
            ties.append(sparse.csr_array(rows.max(axis=0).reshape(1, -1)))
    for curve in form.curves:
        ties.append(abs(curve.arguments.widened(size)))
    tied = sparse.vstack(ties, format="csr")
    tied.eliminate_zeros()
    scale, entries = np.zeros(size), tied.tocoo()
    scale[: len(sd)] = np.where(sd > 0, sd, 1e-3 * np.abs(form.x[: len(sd)]) + 1e-3)
    while True:
        reach = np.zeros(size)
        np.maximum.at(reach, entries.col, _norms(tied, scale)[entries.row] / entries.data)
        if not (new := (scale == 0) & (reach > 0)).any():
            return np.where(scale > 0, scale, 1.0)
        scale[new] = reach[new]


def _root_of_curvature(form: NormalForm, point: _Point, weights: Floats, scale: Floats) -> sparse.csr_array:
    """R, for which R' R is the Hessian of the Lagrangian."""
    blocks = [sparse.csr_array((0, len(scale)))]
    for curve, slopes in zip(form.curves, point.slopes, strict=True):
        if (curve_weights := weights[curve.columns]).any():
            arguments = curve.arguments
            hessian = curve.curvature(
                arguments.at(point.x), slopes, curve_weights, _norms(arguments.matrix, scale)
            )
            unit = np.sqrt(np.abs(hessian.diagonal())) + 1e-300
            sizes, directions = np.linalg.eigh(hessian / unit / unit[:, None])
            root = (directions * np.sqrt(np.maximum(sizes, 0.0))).T[sizes > 1e-5] * unit
            blocks.append(sparse.csr_array(root) @ arguments.widened(len(scale)))
    return sparse.vstack(blocks, format="csr")


def _added_slope(form: NormalForm, point: _Point, moved: _Point, weights: Floats, step: Floats) -> float:
    """What the Lagrangian's slope along a step gains between two points."""
    slope = 0.0
    for curve, before, after in zip(form.curves, point.slopes, moved.slopes, strict=True):
        slope += weights[curve.columns] @ (after - before) @ (curve.arguments.widened(len(step)) @ step)
    return float(slope)


class _Round:
    """The quadratic program at one point. ``step`` is in units that make its curvature about 1."""

    def __init__(self, form: NormalForm, point: _Point, sd: Floats, cost: Floats) -> None:
        self.form, self.point, self.tangent = form, point, _tangent(form, point)
        self.scale = _scales(form, self.tangent, sd)
        self.root = _root_of_curvature(form, point, self.weights(cost), self.scale)
        self.unit = 1 / np.sqrt(self.scale**-2 + self.root.power(2).sum(axis=0) / 2)
        self.free = free = np.ones(len(self.unit), bool)
        for curve in form.curves:
            free[curve.columns] = False
        self.change = sparse.csr_array(self.tangent @ sparse.diags_array(self.unit))[:, free]
        self.step = cp.Variable(int(free.sum()))

    def weights(self, cost: Floats) -> Floats:
        """Of each entry in the Lagrangian."""
        return cost + self.form.inequalities.matrix.T @ self.form.multipliers

    def sizes(self, rows: Affine) -> Floats:
        norms = _norms(rows.widened(len(self.scale)) @ self.tangent, self.scale)
        return np.where(norms > 0, norms, 1.0)

    def scaled(self, rows: Affine, sizes: Floats | float, lowest: float = -np.inf) -> Any:
        divided = sparse.diags_array(1 / np.broadcast_to(sizes, len(rows.constant)))
        slopes = sparse.csr_array(divided @ rows.widened(len(self.scale)) @ self.change)
        return slopes @ self.step + np.maximum(rows.at(self.point.x) / sizes, lowest)

    def objective(self, cost: Floats) -> Any:
        linear = (cost @ self.change) @ self.step
        return linear + cp.sum_squares(self.root @ self.change @ self.step) / 2 if self.root.nnz else linear

    def kink(self, kink: Kink) -> Any:
        """Norms and piecewise linear atoms are in proportion to their arguments, so all can be scaled."""
        atom, size = kink.atom, 1.0
        if kink.value is not None and _is_homogeneous(atom):
            size = float(self.sizes(kink.value).max())
        arguments = [
            cp.reshape(self.scaled(each, size), each.shape, order="F")
            if each.matrix.nnz
            else cp.Constant(each.constant.reshape(each.shape, order="F") / size)
            for each in kink.arguments
        ]
        if isinstance(atom, cp.Variable):
            return atom == arguments[0]
        if kink.value is None:
            return atom.copy(arguments)
        gap = cp.vec(atom.copy(arguments), order="F") - self.scaled(kink.value, size)
        return gap <= 0 if atom.is_atom_convex() else gap >= 0


def _is_homogeneous(atom: Any) -> bool:
    plain = atom.copy([cp.Variable(each.shape) for each in atom.args])
    return bool(plain.is_pwl()) or "norm" in type(atom).__name__.lower()


@dataclass(frozen=True, eq=False)
class Posed:
    """The caller's problem in ``z``, of unit variances. The quantities are ``matrix z + offset``."""

    z: Any
    objective: Any
    constraints: Sequence[Any]
    matrix: sparse.csr_array
    offset: Floats


def minimize_with(
    form: NormalForm, posed: Posed, accept: Callable[[], bool], *, penalized: bool, solvers: Sequence[str]
) -> str:
    """Solve in place, and return the solver's name. ``accept`` and ``solvers`` are as in `solve_convex`."""
    cost, sd = form.cost * penalized, _norms(posed.matrix, np.ones(posed.matrix.shape[1]))
    point = _point(form, form.x)
    for _round in range(_MOST_ROUNDS):
        if point is None:
            break
        model = _Round(form, point, sd, cost)
        solver = _solve(model, posed, cost, accept, solvers)
        step = model.change @ model.step.value
        weights, moved = model.weights(cost), _point(form, point.x + step)
        if moved is not None and _is_optimal(model, moved, weights, step):
            form.x = moved.x
            return solver
        point = _damped(model, weights, step)
    raise SolverError(
        _(
            "No accurate answer was found with the calibration script's terms. Check that each penalty has a "
            "least value, and that each constraint leaves some room."
        )
    )


def _solve(
    model: _Round, posed: Posed, cost: Floats, accept: Callable[[], bool], solvers: Sequence[str]
) -> str:
    form, count = model.form, len(posed.offset)
    scale = model.scale[:count]
    gaps = Affine(sparse.eye_array(count, format="csr"), -posed.offset, (count,))
    moved = sparse.csr_array(sparse.diags_array(1 / scale) @ posed.matrix) @ posed.z
    constraints = [*posed.constraints, model.scaled(gaps, scale) == moved, *map(model.kink, form.kinks)]
    if len(form.equalities.constant):
        constraints.append(model.scaled(form.equalities, model.sizes(form.equalities)) == 0)
    sizes = model.sizes(form.inequalities)
    if len(sizes):  # a limit a million standard deviations away is as good as any further one
        constraints.append(model.scaled(form.inequalities, sizes, lowest=-1e6) <= 0)
    problem = cp.Problem(cp.Minimize(posed.objective + model.objective(cost)), constraints)
    solver = solve_convex(problem, accept, solvers=solvers)
    if len(sizes):
        form.multipliers = np.maximum(constraints[-1].dual_value, 0.0) / sizes
    return solver


def _is_optimal(model: _Round, moved: _Point, weights: Floats, step: Floats) -> bool:
    """Whether the curves add nothing at the step's end to what the round took them for."""
    form, point = model.form, model.point
    rows = form.inequalities
    unforeseen = rows.at(moved.x) - np.maximum(rows.at(point.x + step), 0.0)
    rounding = 1e-15 * (abs(rows.matrix) @ np.abs(moved.x))
    decrement = max(abs(_added_slope(form, point, moved, weights, step)), np.sum((model.root @ step) ** 2))
    return bool(decrement <= _DECREMENT and (unforeseen <= _VIOLATION * model.sizes(rows) + rounding).all())


def _damped(model: _Round, weights: Floats, step: Floats) -> _Point | None:
    """As far along the step as the curves stay in their domains, and bend about as the round took them to."""
    foreseen = np.sum((model.root @ step) ** 2) + 2 * np.max((step / model.scale) ** 2 * model.free)
    for length in 0.5 ** np.arange(80):
        moved = _point(model.form, model.point.x + length * step)
        if (
            moved is not None
            and _added_slope(model.form, model.point, moved, weights, step) <= 1.5 * foreseen
        ):
            return moved
    return None
