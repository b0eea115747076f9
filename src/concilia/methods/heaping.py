"""Indices of the preference for final digits in reported ages.

``counts`` has single ages from 0 on its last axis, the last one open. An index is NaN where the
single ages stop short of its range, or no one is in it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from concilia.methods.old_ages import Floats


def whipple(counts: ArrayLike) -> Floats:
    """Whipple's index on ages 23 to 62: 1 without heaping, 5 if every age ends in 0 or 5."""
    adults = _ages(counts, 23, 62)
    with np.errstate(invalid="ignore"):
        return 5 * adults[..., 2::5].sum(axis=-1) / adults.sum(axis=-1)


def myers(counts: ArrayLike) -> Floats:
    """Myers's (1940) blended index on ages 10 to 89: 0 without heaping, 90 if all end in one digit."""
    chosen = _ages(counts, 10, 89)
    decades = chosen.reshape(*chosen.shape[:-1], 8, 10)
    digits = np.arange(10)
    blended = ((digits + 1) * decades[..., :-1, :] + (9 - digits) * decades[..., 1:, :]).sum(axis=-2)
    with np.errstate(invalid="ignore"):
        return 50 * np.abs(blended / blended.sum(axis=-1, keepdims=True) - 0.1).sum(axis=-1)


def _ages(counts: ArrayLike, first: int, last: int) -> Floats:
    counts = np.asarray(counts, dtype=float)
    if counts.shape[-1] <= last + 1:
        return np.full((*counts.shape[:-1], last - first + 1), np.nan)
    return counts[..., first : last + 1]
