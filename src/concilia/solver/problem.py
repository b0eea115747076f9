"""The one form of quadratic program that reconciliation needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

if TYPE_CHECKING:
    from concilia.solver.normal_form import NormalForm

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class LeastChange:
    """The ``x`` between ``low`` and ``high`` that is nearest to ``anchor`` and fits the rows::

        minimize    sum ((x - anchor) / sd)^2  +  sum over soft rows ((matrix x - target) / noise)^2
        subject to  matrix x = target in rows whose noise is 0, or >= in those that are ``at_least``

    Rows are in persons.
    """

    anchor: Floats
    sd: Floats
    low: Floats
    high: Floats
    matrix: sparse.csr_array
    target: Floats
    noise: Floats
    at_least: Flags

    @property
    def hard(self) -> Flags:
        return self.noise == 0

    @cached_property
    def row_norms(self) -> Floats:
        """Of the matrix, with each variable in its own standard deviations. 0 where nothing moves a row."""
        return np.sqrt(self.matrix.power(2) @ self.sd**2)

    @cached_property
    def scaled(self) -> tuple[sparse.csr_array, Floats]:
        """The matrix for unit variances and rows of unit norm, and what each row was divided by."""
        size = np.hypot(self.row_norms, self.noise)
        size[size == 0] = 1.0
        return sparse.csr_array(
            sparse.diags_array(1 / size) @ self.matrix @ sparse.diags_array(self.sd)
        ), size

    def shortfall(self, x: Floats) -> Floats:
        """By how much each hard row's target is missed."""
        gap = self.target - self.matrix @ x
        return np.where(self.at_least, np.maximum(gap, 0.0), gap) * self.hard

    def tolerance(self, x: Floats) -> Floats:
        """A ten-millionth of a person, or what floating point allows in a large total."""
        return 1e-7 + 1e-13 * (abs(self.matrix) @ np.abs(x))

    def holds(self, x: Floats) -> bool:
        return bool((np.abs(self.shortfall(x)) <= self.tolerance(x)).all())

    def rows(self, kept: NDArray[Any]) -> LeastChange:
        parts = {name: getattr(self, name)[kept] for name in ("matrix", "target", "noise", "at_least")}
        return replace(self, **parts)

    def with_exact_rows(self, matrix: sparse.csr_array, target: Floats) -> LeastChange:
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            target=np.concatenate([self.target, target]),
            noise=np.concatenate([self.noise, np.zeros(len(target))]),
            at_least=np.concatenate([self.at_least, np.zeros(len(target), bool)]),
        )


@dataclass(frozen=True, eq=False)
class Attached:
    """A script's terms, on quantities that equal ``matrix x + offset``. Its penalties may be left out."""

    matrix: sparse.csr_array
    offset: Floats
    form: NormalForm
    penalized: bool = True
