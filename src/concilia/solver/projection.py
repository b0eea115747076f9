"""Projecting many points, one after another, onto the same sparse equations and signs.

    minimize    sum (x - anchor)^2 / variance
    subject to  matrix x = target;   x >= 0 where it is not ``signed``

This is the primal-dual active set method (Hintermüller, Ito and Kunisch 2002). The factorization is kept
for as long as the same variables rest on zero, so a nearby point costs two triangular solves.
"""

from __future__ import annotations

import numpy as np
import qdldl
from scipy import sparse

from concilia.solver.problem import Flags, Floats

_MOST_ROUNDS = 40
_REFINEMENTS = 6
# Relative to a row's own variance. Where redundant rows disagree, those that ``give_way`` take the gap.
_RIDGE, _RIDGE_GIVING_WAY = 1e-14, 1e-10
_NEGLIGIBLE = 1e-9
_TRACE = 1e-30  # keeps the entries of a variable on zero, so that one ordering of the rows serves throughout


class Projection:
    """A variable whose variance is zero stays as it is given."""

    def __init__(
        self, matrix: sparse.csr_array, target: Floats, variance: Floats, signed: Flags, give_way: Flags
    ) -> None:
        size = np.sqrt(matrix.power(2) @ variance)
        self._size = np.where(size > 0, size, 1.0)
        self._matrix = sparse.csr_array(sparse.diags_array(1 / self._size) @ matrix)
        self._transposed = self._matrix.T
        self._ridge = np.where(size > 0, np.where(give_way, _RIDGE_GIVING_WAY, _RIDGE), 1.0)
        self.target, self.variance, self._unbounded = target, variance, signed | (variance == 0)
        self._factors: qdldl.Solver = None
        self._pattern = b""
        self._hold(np.zeros(len(variance), bool))

    def _hold(self, on_zero: Flags) -> None:
        self._on_zero, self.free_variance = on_zero, np.where(on_zero, 0.0, self.variance)
        weighted = self._matrix.copy()
        weighted.data = weighted.data * (self.free_variance + _TRACE * self.variance)[weighted.indices]
        system = sparse.triu(weighted @ self._transposed + sparse.diags_array(self._ridge), format="csc")
        if (pattern := system.indptr.tobytes() + system.indices.tobytes()) == self._pattern:
            self._factors.update(system, upper=True)
        else:
            self._factors, self._pattern = qdldl.Solver(system, upper=True), pattern

    def nearest(self, anchor: Floats) -> Floats | None:
        """None if the variables on zero do not settle. Rows that cannot hold are met as nearly as may be."""
        target = self.target / self._size
        for _round in range(_MOST_ROUNDS):
            x, pull = np.where(self._on_zero, 0.0, anchor), anchor
            for _refinement in range(_REFINEMENTS):
                gap = target - self._matrix @ x
                if np.abs(gap * self._size).max(initial=0) < _NEGLIGIBLE + 1e-15 * np.abs(x).max():
                    break
                pull = pull + self.variance * (self._transposed @ self._factors.solve(gap))
                x = np.where(self._on_zero, 0.0, pull)
            on_zero = np.where(self._on_zero, pull < _NEGLIGIBLE, pull < -_NEGLIGIBLE) & ~self._unbounded
            if np.array_equal(on_zero, self._on_zero):
                return np.where(self._unbounded, x, np.maximum(x, 0.0))
            self._hold(on_zero)
        self._hold(np.zeros(len(anchor), bool))
        return None

    def response(self, force: Floats) -> Floats:
        """The change in the nearest point when the anchor moves by ``variance * force``."""
        change = self.free_variance * force
        return change - self.free_variance * (self._transposed @ self._factors.solve(self._matrix @ change))

    def gaps(self, x: Floats) -> Floats:
        return self.target - self._size * (self._matrix @ x)
