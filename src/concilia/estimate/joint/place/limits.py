"""Bounds on factors.

They hold for each year's level in a place: its events over those expected of its people.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.estimate.joint.place.expected import Expected
from concilia.estimate.joint.place.rows import event_sums, joined_values, stacked
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.vector import BIRTHS, AccountVector
from concilia.model.axes import Floats, Ints
from concilia.solver.sparse_scaling import with_columns_scaled

_LEEWAY = 0.02
_HAIR = 1e-4  # persons


@dataclass(frozen=True, eq=False)
class Limits:
    """``matrix x >= least``.

    Each row's ``labels`` are its event, its year, and whether it is an upper bound.
    """

    matrix: sparse.csr_array
    least: Floats
    labels: list[tuple[str, int, bool]]

    def nearly_hold(self, x: Floats) -> bool:
        return bool((self.matrix @ x - self.least >= -_LEEWAY * (abs(self.matrix) @ np.abs(x)) / 2 - 1).all())


def expected_sums(
    vector: AccountVector, expected: Expected, event: str, figure: Ints, count: int
) -> tuple[sparse.csr_array, Floats]:
    """The expected events under each ``figure[year, band]``, as a matrix on the account and a constant."""
    sums = event_sums(vector, event, figure, count)
    constant = sums @ vector.packed({event: expected.counts[event]})
    if event != BIRTHS:
        return with_columns_scaled(
            sums, vector.packed({event: expected.rates[event]})
        ) @ vector.to_exposed, constant
    by_year = sums[:, vector.slices[BIRTHS]] @ sparse.block_diag(
        list(expected.birth_shares[:, :, None]), "csr"
    )
    bearing = sparse.block_diag(list(expected.fertility[:, None, :]), "csr")
    return sparse.csr_array(by_year @ bearing @ vector.to_mothers), constant


def limits_of(
    setting: Setting,
    expected: Expected,
    x: Floats,
    *,
    exact: bool = False,
    moves: bool = True,
    pinned: Collection[tuple[str, int, bool]] = (),
) -> Limits:
    """On the people of ``x``, so that no bound is kept by inventing others.

    To be ``exact``, they follow the account's own people too, as far as a little leeway goes. A level
    stays on the bounds that are ``pinned``.
    """
    vector = setting.vector
    matrices, least, labels = [], [], []
    for event in (
        each.name for each in setting.varying if len(each.events) == 1 and (moves or not each.is_moves)
    ):
        if not (freedom := setting.freedom_of(event)).bounded:
            continue
        year = np.broadcast_to(np.arange(vector.years)[:, None], vector.shapes[event])
        events = event_sums(vector, event, year, vector.years)
        following, constant = expected_sums(vector, expected, event, year, vector.years)
        held = following @ np.maximum(x, 0.0) + constant
        for bound, sign in ((freedom.low, 1), (freedom.high, -1)):
            if 0 < bound < np.inf or (bound == 0 and sign < 0):
                matrices += [sign * events, *[sign * (events - bound * following)] * exact]
                least += [
                    sign * bound * held - exact * bound * (_LEEWAY * held + 1),
                    *[sign * bound * constant] * exact,
                ]
                labels += [(event, each, sign < 0) for each in range(vector.years)] * (1 + exact)
            if years := [each for each in range(vector.years) if (event, each, sign < 0) in pinned]:
                matrices.append(-sign * (events - bound * following)[years])
                least.append(-sign * bound * constant[years] - _HAIR)
                labels += [(event, each, sign < 0) for each in years]
    return Limits(stacked(matrices, vector.size), joined_values(least), labels)
