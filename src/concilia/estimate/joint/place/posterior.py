"""A normal prior on the sources, given some rows. All is solved in the space of the rows:

    K = G D Gᵀ + L V Lᵀ + N,    a = K⁻¹ y,    effects = V Lᵀ a,    cells' noise = D Gᵀ a

G is the rows' sensitivity and D the variance of each cell's own noise. L has the rows' loadings on the
effects, whose variances are V, and N is the figures' own noise. Few rows make a dense K. For many, G D Gᵀ is
sparse, as a figure by age touches few cohorts, and Woodbury's identity adds the rest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas

from concilia.estimate.joint.place.dynamics import Sensitivity
from concilia.model.axes import Floats
from concilia.solver.direct import factorize
from concilia.solver.sparse_scaling import with_columns_scaled

#: Up to this many rows, or a few for each effect, their covariance is dense.
FEW_ROWS, _ROWS_PER_EFFECT = 700, 2.5

# Exact figures are often redundant. Each is given this part of its variance as noise, and a hundredth of a
# person, so that one which nothing can move does not pull without limit.
_RIDGE, _LEAST_VARIANCE = 1e-10, 1e-4

_BLOCK = 96  # columns

Inverse = Callable[[Floats], Floats]


def _noise_terms(sensitivity: Sensitivity, variance: Floats) -> tuple[sparse.csr_array, Floats, Floats]:
    """The covariances that cells' noise gives the rows, the rows and the births, and the births."""
    direct, on_births = sensitivity.transposed
    weighted, births = (
        with_columns_scaled(each, variance) for each in (sensitivity.direct, sensitivity.on_births)
    )
    if not variance.all():
        weighted = weighted.copy()
        weighted.eliminate_zeros()
    return weighted @ direct, (weighted @ on_births).toarray(), (births @ on_births).toarray()


def noise_covariance(sensitivity: Sensitivity, variance: Floats) -> Floats:
    """G D Gᵀ, dense."""
    rows, mixed, births = _noise_terms(sensitivity, variance)
    through = sensitivity.through_births
    half = (mixed + through @ births / 2) @ through.T
    return rows.toarray() + half + half.T


def with_squares(lower: Floats, loadings: Floats) -> Floats:
    """Add L Lᵀ to a lower triangle, in place if that is contiguous."""
    return (
        blas.dsyrk(1.0, loadings.T, 1.0, lower, trans=1, lower=1, overwrite_c=1) if loadings.size else lower
    )


def factor_with_noise(covariance: Floats, noise: Floats) -> Floats:
    """Cholesky's, of K, from the diagonal of N and a lower triangle of the rest, which is overwritten."""
    diagonal = np.einsum("ii->i", covariance)
    diagonal += noise + _LEAST_VARIANCE + _RIDGE * diagonal
    return linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)


def dense_inverse(factor: Floats) -> Inverse:
    return lambda values: linalg.cho_solve((factor, True), values, check_finite=False)


def inverse_covariance(
    sensitivity: Sensitivity, variance: Floats, loadings: Floats, noise: Floats
) -> Inverse:
    """K⁻¹, for ``[row]`` or ``[row, case]``. ``loadings`` are L √V."""
    if not len(noise):
        return np.copy
    if len(noise) <= max(FEW_ROWS, _ROWS_PER_EFFECT * loadings.shape[1]):
        covariance = with_squares(noise_covariance(sensitivity, variance).T, loadings)
        return dense_inverse(factor_with_noise(covariance, noise))
    rows, mixed, births = _noise_terms(sensitivity, variance)
    diagonal = (
        noise + _LEAST_VARIANCE + _RIDGE * (rows.diagonal() + np.einsum("ij,ij->i", loadings, loadings))
    )
    factors = factorize(rows + sparse.diags_array(diagonal))
    years = len(births)
    columns = np.hstack([loadings, sensitivity.through_births, mixed])
    middle = linalg.block_diag(
        np.eye(loadings.shape[1]), np.block([[0 * births, np.eye(years)], [np.eye(years), -births]])
    )
    solved = factors.solve(np.asfortranarray(columns))
    inner = linalg.lu_factor(middle + _symmetric_product(columns, solved), check_finite=False)
    return lambda values: factors.solve(values) - solved @ linalg.lu_solve(inner, solved.T @ values)


def _symmetric_product(left: Floats, right: Floats) -> Floats:
    """``left.T @ right``, from its upper blocks, and without the rows in which those are zero."""
    product = np.zeros((left.shape[1],) * 2)
    for first in range(0, left.shape[1], _BLOCK):
        block = left[:, first : first + _BLOCK]
        if len(used := np.flatnonzero(block.any(axis=1))):
            rows = slice(used[0], used[-1] + 1)
            product[first : first + _BLOCK, first:] = block[rows].T @ right[rows, first:]
    return np.triu(product) + np.triu(product, 1).T
