"""The populations that L_T cannot tell apart."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse


def left_null_space(living: sparse.csr_array, regions: int, ages: int) -> sparse.csr_array:
    """Rows v with v L_T = 0: changes to a population that leave the next year's as it is.

    Each sex's end age is reached from its own cohorts only, so the work is on blocks of regions by regions.
    The open group's block has two cohorts, and so always a null space. Births, which tie the blocks
    together, then rule out whatever would change them.
    """
    size = living.shape[0]
    first = np.arange(0, size, ages).reshape(-1, regions)  # [sex, region]: the state of age 0
    bases = [sparse.csr_array((0, size))]
    for states in first:
        for age in range(1, ages):
            rows = np.concatenate([states + age - 1, *([states + age] if age == ages - 1 else [])])
            block = living[rows][:, states + age]
            if len(rows) == regions and (2 * np.abs(block.diagonal()) > abs(block).sum(axis=1) + 1e-9).all():
                continue  # diagonally dominant, so regular
            basis = sparse.csr_array(linalg.null_space(block.toarray().T, rcond=1e-11).T)
            bases.append(basis @ sparse.eye_array(size, format="csr")[rows])
    candidates = sparse.vstack(bases, format="csr")
    births = candidates @ living[:, first.ravel()]
    bearing = abs(births).sum(axis=1) > 1e-12
    if not bearing.any():
        return candidates
    mixes = sparse.csr_array(linalg.null_space(births[bearing].toarray().T, rcond=1e-11).T)
    return sparse.vstack([candidates[~bearing], mixes @ candidates[bearing]], format="csr")
