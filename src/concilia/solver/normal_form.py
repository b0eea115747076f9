"""A script's cvxpy terms, taken apart into numbers that can be centred and scaled.

cvxpy would hand a solver the logarithm of a billion persons as it stands, and no solver finds a person in
that. So each nonlinear atom gets unknowns of its own for its values, and all the rest is linear in x::

    minimize    cost' x
    subject to  equalities(x) = 0,    inequalities(x) <= 0
                x[curve] = atom(arguments(x))      for smooth atoms: squares, logarithms, powers
                x[kink] >= atom(arguments(x))      for the others: abs, max, norms; <= if concave

The rules of disciplined convexity make the last inequality as good as an equality.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from concilia.solver.problem import Floats

# cvxpy's names for them, in lower case. Some have a suffix in some of its versions.
_SMOOTH = ("power", "exp", "log", "log1p", "entr", "kl_div", "rel_entr", "logistic", "xexp")
_SMOOTH_OF_VECTORS = ("log_sum_exp", "geo_mean", "geomean", "quad_over_lin", "quadform")


@dataclass(frozen=True, eq=False)
class Affine:
    """``matrix x + constant``: an expression of this ``shape``, in cvxpy's order of entries."""

    matrix: sparse.csr_array
    constant: Floats
    shape: tuple[int, ...]

    def widened(self, columns: int) -> sparse.csr_array:
        """The matrix with a column for each of the unknowns that came after it too."""
        matrix = self.matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))

    def at(self, x: Floats) -> Floats:
        return self.matrix @ x[: self.matrix.shape[1]] + self.constant


def stacked(parts: Sequence[Affine], columns: int) -> Affine:
    matrices = [sparse.csr_array((0, columns)), *(each.widened(columns) for each in parts)]
    constant = np.concatenate([np.zeros(0), *(each.constant for each in parts)])
    return Affine(sparse.vstack(matrices, format="csr"), constant, constant.shape)


@dataclass(frozen=True, eq=False)
class Curve:
    """A smooth ``atom`` of its own ``variables``, which stand for the ``arguments``."""

    atom: Any
    variables: Sequence[Any]
    arguments: Affine
    columns: slice

    def at(self, arguments: Floats) -> tuple[Floats, Floats] | None:
        """The values, and their slopes ``[value, argument]``. None outside the atom's domain."""
        ends = np.cumsum([each.size for each in self.variables])
        for variable, value in zip(self.variables, np.split(arguments, ends[:-1]), strict=True):
            variable.value = value.reshape(variable.shape, order="F")
        with np.errstate(all="ignore"):
            values, gradients = np.ravel(self.atom.value, order="F"), self.atom.grad
        if any(gradients[each] is None for each in self.variables):
            return None
        slopes = np.hstack([_slopes(gradients[each], each.size).toarray() for each in self.variables])
        return (values, slopes) if np.isfinite(values).all() and np.isfinite(slopes).all() else None

    def curvature(self, arguments: Floats, slopes: Floats, weights: Floats, scale: Floats) -> Floats:
        """The Hessian of the weighted values, by differences. Only the speed of convergence rests on it."""
        hessian = np.zeros((len(arguments),) * 2)
        for number, change in enumerate(np.diag(1e-6 * np.abs(arguments) + 1e-8 * np.minimum(scale, 1.0))):
            if change[number] and (moved := self.at(arguments + change)) is not None:
                hessian[number] = weights @ (moved[1] - slopes) / change[number]
        return (hessian + hessian.T) / 2


@dataclass(frozen=True, eq=False)
class Kink:
    """An ``atom`` that the solver takes as it is, and its ``value``. A cone or a user's variable has none."""

    atom: Any
    arguments: Sequence[Affine]
    value: Affine | None


def _slopes(gradient: Any, size: int) -> sparse.csr_array:
    """cvxpy's gradient for a variable of this size, as ``[value, entry]``."""
    return sparse.csr_array((gradient if sparse.issparse(gradient) else np.reshape(gradient, (size, -1))).T)


class NormalForm:
    """The first unknowns are the ``quantities``. ``x`` is inside every atom's domain: the last answer."""

    def __init__(
        self, quantities: Sequence[Any], values: Floats, constraints: Sequence[Any], penalties: Sequence[Any]
    ) -> None:
        self.is_quadratic = all(each.is_qpwa() for each in penalties) and all(
            each.is_pwl() for constraint in constraints for each in constraint.args
        )
        self.x: Floats = np.zeros(0)
        self.curves: list[Curve] = []
        self.kinks: list[Kink] = []
        self._equalities: list[Affine] = []
        self._inequalities: list[Affine] = []
        self._first_column: dict[int, int] = {}
        self._done = {
            id(each): self._unknown((), value) for each, value in zip(quantities, values, strict=True)
        }
        for constraint in constraints:
            self._constrain(constraint)
        costs = [self._affine(self._linear(each)) for each in penalties]
        self.cost: Floats = stacked(costs, len(self.x)).matrix.sum(axis=0)
        self.equalities = stacked(self._equalities, len(self.x))
        self.inequalities = stacked(self._inequalities, len(self.x))
        self.multipliers: Floats = np.zeros(len(self.inequalities.constant))

    def _unknown(self, shape: tuple[int, ...], start: Floats | float) -> Any:
        """New entries of x, as a variable that is always zero: `_affine` reads constants off it."""
        variable = cp.Variable(shape, value=np.zeros(shape))
        self._first_column[variable.id] = len(self.x)
        self.x = np.append(self.x, np.broadcast_to(start, variable.size))
        return variable

    def _affine(self, linear: Any) -> Affine:
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for variable, gradient in linear.grad.items():
            block = _slopes(gradient, variable.size).tocoo()
            rows.append(block.row)
            columns.append(block.col + self._first_column[variable.id])
            values.append(block.data)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        constant = linear.value.toarray() if sparse.issparse(linear.value) else linear.value
        matrix = sparse.csr_array(entries, (linear.size, len(self.x)))
        return Affine(matrix, np.ravel(constant, order="F").astype(float), linear.shape)

    def _constrain(self, constraint: Any) -> None:
        if isinstance(constraint, Equality | Inequality):
            rows = self._equalities if isinstance(constraint, Equality) else self._inequalities
            rows.append(self._affine(self._linear(constraint.args[0]) - self._linear(constraint.args[1])))
        else:
            self.kinks.append(
                Kink(constraint, [self._affine(self._argument(x)) for x in constraint.args], None)
            )

    def _linear(self, expression: Any) -> Any:
        """The expression with unknowns in place of its nonlinear atoms."""
        if not expression.variables():
            return expression
        if id(expression) in self._done:
            return self._done[id(expression)]
        if isinstance(expression, cp.Variable):  # the user's own, which keeps its sign or its bounds
            unknown = self._done[id(expression)] = self._unknown(expression.shape, 0.0)
            self.kinks.append(Kink(expression, [self._affine(unknown)], None))
            return unknown
        if expression.is_atom_convex() and expression.is_atom_concave():
            return expression.copy([self._linear(each) for each in expression.args])
        name = type(expression).__name__.lower().removesuffix("approx")
        if name == "huber":
            beyond = cp.Variable(expression.shape)
            self._done[id(beyond)] = self._unknown(expression.shape, 0.0)
            linear = self._linear(cp.square(expression.args[0] - beyond) + 2 * expression.M * cp.abs(beyond))
            del self._done[id(beyond)]
            return linear
        arguments = [self._argument(each) for each in expression.args]
        return (self._curve if name in _SMOOTH + _SMOOTH_OF_VECTORS else self._kink)(expression, arguments)

    def _argument(self, expression: Any) -> Any:
        """An atom's argument, which may not hold the values of curves: they are linear only near x."""
        linear = self._linear(expression)
        if expression.is_affine():
            return linear
        unknown = self._unknown(linear.shape, self._affine(linear).at(self.x))
        self._inequalities.append(
            self._affine(linear - unknown if expression.is_convex() else unknown - linear)
        )
        return unknown

    def _curve(self, atom: Any, arguments: Sequence[Any], *, inside: bool = False) -> Any:
        stand_ins = [cp.Variable(each.shape) if each.variables() else each for each in arguments]
        variables = [new for new, old in zip(stand_ins, arguments, strict=True) if old.variables()]
        rows = stacked([self._affine(each) for each in arguments if each.variables()], len(self.x))
        curve = Curve(atom.copy(stand_ins), variables, rows, slice(len(self.x), len(self.x) + atom.size))
        if (start := curve.at(rows.at(self.x))) is None and not inside:
            # The present values are outside its domain, so its arguments start elsewhere.
            starts = [self._unknown(each.shape, 1.0) if each.variables() else each for each in arguments]
            self._equalities += [self._affine(new - old) for new, old in zip(starts, arguments, strict=True)]
            return self._curve(atom, starts, inside=True)
        self.curves.append(curve)
        unknown = self._unknown(atom.shape, 0.0 if start is None else start[0])
        for limit in atom.copy(list(arguments))._domain():
            if limit.variables():
                self._inequalities.append(self._affine(limit.expr))
        return unknown

    def _kink(self, atom: Any, arguments: Sequence[Any]) -> Any:
        rows = [self._affine(each) for each in arguments]
        present = [cp.Constant(each.at(self.x).reshape(each.shape, order="F")) for each in rows]
        with np.errstate(all="ignore"):
            start = np.nan_to_num(np.ravel(atom.copy(present).value, order="F"), posinf=0.0, neginf=0.0)
        unknown = self._unknown(atom.shape, start)
        self.kinks.append(Kink(atom, rows, self._affine(unknown)))
        return unknown
