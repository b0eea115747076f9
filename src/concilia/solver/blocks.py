"""Conjugate gradients for a nearly block-diagonal covariance, with a few effects that blocks share.

The system is  (B + U C U') x = b,  but for some noise between blocks: B is block-diagonal, and U loads the
shared effects, of covariance C. The preconditioner is Woodbury's identity::

    B^-1 - B^-1 U (I + C U' B^-1 U)^-1 C U' B^-1
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from concilia.solver.direct import factorize
from concilia.solver.problem import Floats

_DENSE_ROWS = 1200


@dataclass(frozen=True, eq=False)
class Loadings:
    """How rows load on effects ``[unit, kind]``, flattened.

    Each unit draws its own effects with the covariance factor ``own``; all add a draw with ``shared``. From
    the ``centred`` kinds, the mean of the units' own draws by their ``weights`` is taken away.
    """

    matrix: sparse.csr_array
    own: Floats
    shared: Floats
    centred: Floats
    weights: Floats

    def common(self) -> tuple[sparse.csr_array, Floats]:
        """Loadings and a covariance for all that units have in common: what is shared, and the centring.

        The first columns are the kinds, summed over units.
        """
        kinds, centred = len(self.own), np.flatnonzero(self.centred)
        identity = sparse.eye_array(kinds, format="csr")
        sums = sparse.kron(np.ones((len(self.weights), 1)), identity)
        means = sparse.kron(self.weights[:, None], identity[:, centred])
        unit_covariance = self.own @ self.own.T * self.centred
        covariance = np.block(
            [
                [
                    self.shared @ self.shared.T + self.weights @ self.weights * unit_covariance,
                    -unit_covariance[:, centred],
                ],
                [-unit_covariance[:, centred].T, np.zeros((len(centred),) * 2)],
            ]
        )
        return sparse.csr_array(self.matrix @ sparse.hstack([sums, means], format="csr")), covariance


class BlockInverse:
    """The inverse of ``noise`` plus the loadings' covariance, but for the noise that links different blocks.

    The rows of a block below ``units`` load on that unit's effects alone. The last block may load on any.
    """

    def __init__(
        self, noise: sparse.csr_array, loadings: Loadings, block: NDArray[np.intp], units: int
    ) -> None:
        self._folded, common = loadings.common()
        unit_covariance, information = loadings.own @ loadings.own.T, np.zeros(common.shape)
        order = np.argsort(block, kind="stable")
        self._blocks: list[tuple[NDArray[np.intp], Callable[[Floats], Floats]]] = []
        for rows in np.split(order, np.flatnonzero(np.diff(block[order])) + 1):
            used = np.unique(self._folded[rows].indices)
            loads, kinds, within = (
                self._folded[rows][:, used],
                used[used < len(unit_covariance)],
                noise[rows][:, rows],
            )
            factor = np.zeros((len(used), loadings.own.shape[1]))
            factor[: len(kinds)] = loadings.own[kinds]
            factor = factor[:, factor.any(axis=0)]
            if block[rows[0]] == units:
                solve, block_information = _dense_inverse(
                    within.toarray() + _over_all_units(loadings.matrix[rows], unit_covariance), loads
                )
            elif len(rows) <= _DENSE_ROWS:
                effects = loads @ factor
                solve, block_information = _dense_inverse(within.toarray() + effects @ effects.T, loads)
            else:
                solve, block_information = _sparse_inverse(within, factor, loads)
            information[np.ix_(used, used)] += block_information
            self._blocks.append((rows, solve))
        self._shared = np.linalg.solve(np.eye(len(common)) + common @ information, common)

    def _by_block(self, vector: Floats) -> Floats:
        solved = np.empty_like(vector)
        for rows, solve in self._blocks:
            solved[rows] = solve(vector[rows])
        return solved

    def __call__(self, vector: Floats) -> Floats:
        first = self._by_block(vector)
        return first - self._by_block(self._folded @ (self._shared @ (self._folded.T @ first)))


def _dense_columns(matrix: sparse.csr_array) -> tuple[NDArray[np.intp], Floats]:
    used = np.unique(matrix.indices)
    return used, matrix[:, used].toarray()


def _over_all_units(matrix: sparse.csr_array, unit_covariance: Floats) -> Floats:
    kinds, columns = len(unit_covariance), sparse.csc_array(matrix)
    total = np.zeros((matrix.shape[0],) * 2)
    for first in range(0, matrix.shape[1], kinds):
        used, dense = _dense_columns(sparse.csr_array(columns[:, first : first + kinds]))
        total += dense @ unit_covariance[np.ix_(used, used)] @ dense.T
    return total


def _dense_inverse(matrix: Floats, loads: sparse.csr_array) -> tuple[Callable[[Floats], Floats], Floats]:
    """A function that applies the inverse, and ``loads' inverse loads``."""
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-10
    lower, _ = linalg.lapack.dpotri(linalg.cholesky(matrix, lower=True, check_finite=False), lower=True)
    inverse, dense = lower + np.tril(lower, -1).T, loads.toarray()
    return (lambda values: inverse @ values), dense.T @ inverse @ dense


def _sparse_inverse(
    noise: sparse.csr_array, factor: Floats, loads: sparse.csr_array
) -> tuple[Callable[[Floats], Floats], Floats]:
    """As `_dense_inverse`, of noise + loads factor factor' loads', by Woodbury's identity."""
    factors, transposed = factorize(noise), sparse.csr_array(loads.T)
    information = transposed @ factors.solve(loads.toarray(order="F"))
    # Redundant rows make this so large that rounding can take an eigenvalue below zero.
    sizes, directions = np.linalg.eigh(factor.T @ information @ factor)
    half = (factor @ directions / np.sqrt(1 + np.abs(sizes))).T

    def solve(values: Floats) -> Floats:
        return factors.solve(values - loads @ (half.T @ (half @ (transposed @ factors.solve(values)))))

    explained = half @ information
    return solve, information - explained.T @ explained


def conjugate_gradients(
    apply: Callable[[Floats], Floats],
    preconditioner: Callable[[Floats], Floats],
    right_side: Floats,
    tolerance: float,
    start: Floats | None = None,
    most: int = 300,
) -> Floats:
    """Solve ``apply(x) = right_side`` to a residual of the tolerance on average, five times it at most."""
    x = np.zeros(len(right_side)) if start is None else start.copy()
    residual = right_side - apply(x) if x.any() else right_side.copy()
    direction, last = np.zeros(len(right_side)), np.inf
    for _ in range(most):
        if (
            residual @ residual <= tolerance**2 * len(right_side)
            and np.abs(residual).max(initial=0) <= 5 * tolerance
        ):
            break
        preconditioned = preconditioner(residual)
        if (size := float(residual @ preconditioned)) <= 0:
            break
        direction, last = preconditioned + size / last * direction, size
        applied = apply(direction)
        length = size / (direction @ applied)
        x += length * direction
        residual -= length * applied
    return x
