"""Spreading an open age group as a stable population (Lotka), which goes on from the ages below it::

    people[x] = c L[x] exp(-r x)

L is the life table's person-years. The growth r is the one at which the last closed ages and the open group
both have the people counted in them, so there is no step between the two.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

#: A year; wider than any old population has shown for long.
GROWTH = (-0.02, 0.06)
_AGES_BELOW = 5
_BORROWED = 100.0  # persons: a small region's growth is drawn toward that of all regions


def spread_open_group(people: Floats, first_open: NDArray[np.intp], person_years: Floats) -> Floats:
    """``people[region, sex, age]``, with those from the age ``first_open[region, sex]`` spread anew.

    Where the life table has nobody that old, they stay as they are.
    """
    lived, people = np.broadcast_to(person_years, people.shape), people.copy()
    for first in np.unique(first_open[first_open < people.shape[-1] - 1]):
        below = min(_AGES_BELOW, first)
        chosen = (first_open == first) & (lived[..., first] > 0)
        counted = people[..., first - below :] * chosen[..., None]
        older, all_ages = counted[..., below:].sum(axis=-1), counted.sum(axis=-1)
        overall = older.sum(axis=0) / np.maximum(all_ages.sum(axis=0), 1e-300)
        share = ((older + _BORROWED * overall) / (all_ages + _BORROWED))[chosen]
        shape = _stable_shape(lived[chosen][:, first - below :], below, share)[:, below:]
        people[chosen, first:] = older[chosen][:, None] * shape / shape.sum(axis=-1, keepdims=True)
    return people


def _stable_shape(lived: Floats, below: int, share: Floats) -> Floats:
    """The stable population with this ``share`` past its first ``below`` ages: by bisection on the growth."""
    years = np.tile(np.arange(lived.shape[-1], dtype=float), (len(lived), 1))
    # The last age is open too. If its survivors fall in a straight line, they are this much older.
    years[:, -1] += 2 / 3 * lived[:, -1] / np.maximum(lived[:, -2], 1e-300)
    low, high = (np.full(len(lived), bound if below else 0.0) for bound in GROWTH)
    for _halving in range(30):
        growth = (low + high) / 2
        shape = lived * np.exp(-growth[:, None] * years)
        too_old = shape[:, below:].sum(axis=-1) > share * shape.sum(axis=-1)
        low, high = np.where(too_old, growth, low), np.where(too_old, high, growth)
    return shape
