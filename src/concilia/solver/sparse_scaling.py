"""Scaling a sparse matrix without the cost of a product with a diagonal one."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from concilia.solver.problem import Floats


def with_rows_scaled(matrix: sparse.csr_array, scale: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def with_columns_scaled(matrix: sparse.csr_array, scale: Floats) -> sparse.csr_array:
    return sparse.csr_array(
        (matrix.data * scale[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )
