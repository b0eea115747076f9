"""Sums of a population by any of region, sex and age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Grouping:
    """Whether regions and sexes are kept apart, and the first age of each group of ages.

    With ``places``, regions are summed under the number that it gives each.
    """

    by_region: bool = False
    by_sex: bool = False
    first_ages: tuple[int, ...] = (0,)
    places: tuple[int, ...] = ()

    def sums(self, counts: NDArray[Any]) -> NDArray[Any]:
        """``[..., group]`` from ``[..., region, sex, age]``, with age running fastest."""
        summed = tuple(axis for axis, kept in ((-3, self.by_region), (-2, self.by_sex)) if not kept)
        sums = np.add.reduceat(counts.sum(axis=summed, keepdims=True), self.first_ages, axis=-1)
        if self.by_region and self.places:
            order = np.argsort(self.places, kind="stable")
            firsts = np.unique(np.take(self.places, order), return_index=True)[1]
            sums = np.add.reduceat(sums.take(order, axis=-3), firsts, axis=-3)
        return sums.reshape(*counts.shape[:-3], -1)
