"""How divided places' people were shared out, from the censuses on either side of the change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from concilia.model.axes import ratio, sums_by

_MOST_ROUNDS, _MET = 2000, 1e-10


def fitted_shares(
    known: Mapping[int, Mapping[int, float]],
    open_ends: Mapping[int, Sequence[int]],
    earlier: Mapping[int, float],
    later: Mapping[int, float],
) -> dict[tuple[int, int], float]:
    """The share of each old place in each of its ``open_ends``, beside the shares that are ``known``.

    Places that traded people are taken to have grown alike. The shares then follow by proportional
    fitting, to the old places' ``earlier`` people and the new ones' ``later``.
    """
    pairs = [(old, new) for old, ends in open_ends.items() for new in ends]
    old, new = np.array(pairs).T
    size = max(*known, *later) + 1
    before = {place: np.nan_to_num(people, nan=1.0) + 1e-9 for place, people in earlier.items()}
    rest, arrived, after = np.zeros((3, size))
    for place, stated in known.items():
        rest[place] = max(1 - sum(stated.values()), 0.0)
        for end in stated.keys() & later.keys():
            arrived[end] += stated[end] * before[place]
    leaving = rest * np.array([before.get(place, 0.0) for place in range(size)])
    after[list(later)] = np.array(list(later.values())) + 1e-9
    links = sparse.coo_array((np.ones(len(pairs)), (old, new + size)), (2 * size, 2 * size))
    senders, receivers = connected_components(links, directed=False)[1].reshape(2, size)
    people = sums_by(senders, leaving, 2 * size) + sums_by(receivers, arrived, 2 * size)
    shrinking = ratio(people, sums_by(receivers, after, 2 * size))[receivers]
    arriving = np.maximum(after * shrinking - arrived, 1e-9 * after * shrinking)
    shares = np.ones(len(pairs))
    for _round in range(_MOST_ROUNDS):
        fitted = shares * ratio(arriving, sums_by(new, shares * leaving[old], size), 1.0)[new]
        fitted *= ratio(rest, sums_by(old, fitted, size))[old]
        gap, shares = np.abs(fitted - shares).max(), fitted
        if gap < _MET:
            break
    return dict(zip(pairs, shares.tolist(), strict=True))
