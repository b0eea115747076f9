"""Choosing the counts that are rounded up: each with its own chance, and so many in each sum.

A running sum S rounded to floor(S + u), for one uniform u, is unbiased, and so is each step of it. Both stay
within one of the truth. `chance_up` is that rule given the sum's rounding so far. Counts are then drawn
together by Pareto sampling: each has the score logit(chance) + logistic noise, and a sum takes the highest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from concilia.estimate.whole.system import NEARLY, floor_and_fraction
from concilia.model.axes import Flags, Floats, Ints, ratio, sums_by

_SWEEPS = 4
#: A row shifts its log odds by about this at most, or a small region would take up what large ones cannot.
_TILT = 4.0
#: With so few counts of like size, a row's chances are not pulled to their real sum.
_FEW = 3.0
_BEYOND_ANY_SCORE = 1e3


def chance_up(error: Floats, fraction: Floats) -> Floats:
    """That a step with this ``fraction`` is rounded up, in a sum that is ``error`` above its real value."""
    within = np.abs(error) < 1 - NEARLY
    # S + u - floor(S + u) is uniform on an interval of this top and width.
    top, width = np.minimum(1 - error, 1.0), np.where(within, 1 - np.abs(error), 1.0)
    # A sum that is a whole person out is drawn back, but no unlikely event is called up for that.
    recovering = fraction - np.sign(error) * fraction * (1 - fraction)
    return np.where(within, np.clip((top - 1 + fraction) / width, 0.0, 1.0), recovering)


@dataclass(frozen=True, eq=False)
class Quota:
    """How many of the counts in each ``row`` go up. Row -1 is none."""

    row: Ints
    ups: Floats

    def shortfall(self, score: Floats) -> Floats:
        return np.subtract(self.ups, np.bincount(self.row[score > 0] + 1, minlength=len(self.ups) + 1)[1:])


def quota_of(
    row: Ints,
    chance: Floats,
    fraction: Floats,
    needed: Floats,
    error: Floats,
    exact: Flags,
    random: np.random.Generator,
) -> Quota:
    """For rows that are ``error`` too high so far, and whose real sums are ``needed`` more than the sure
    ones.

    An ``exact`` row that ends here is met. Others lean toward their real sums, but only as far as they could
    lean the other way: a chance cannot fall below zero, and rare events would become rarer still.
    """
    size, spread = len(error), fraction * (1 - fraction)
    mean, variance = (sums_by(row, each, size) for each in (chance, chance * (1 - chance)))
    many = ratio(sums_by(row, spread, size) ** 2, sums_by(row, spread**2, size))
    wanted: Floats = mean + np.maximum(1 - ratio(_FEW, many, 1.0), 0.0) * (needed - mean)
    wanted -= np.clip(error * np.minimum(variance, 1.0), -variance, variance)
    floor, rest = floor_and_fraction(needed)
    ends = exact & (np.abs(needed - error - np.rint(needed - error)) < 100 * NEARLY)
    wanted = np.where(ends, needed - error, np.clip(wanted, floor, floor + (rest > 0)))
    wanted = mean + np.clip(wanted - mean, -_TILT * variance, _TILT * variance)
    left_alone = np.append(~ends & (many < 1 + NEARLY), True)  # a lone count has been drawn already
    return Quota(np.where(left_alone[row], -1, row), np.floor(wanted + random.uniform(1e-3, 1 - 1e-3, size)))


def scores(chance: Floats, random: np.random.Generator) -> Floats:
    """Positive with that chance."""
    noise = random.random(len(chance)) + 1e-17
    return np.log(chance * (1 - noise) / ((1 - chance) * noise))


def meet(score: Floats, quotas: Sequence[Quota]) -> None:
    """Shift the scores of each row in turn. Where quotas cross, the last is met and the others nearly."""
    for _sweep in range(_SWEEPS):
        if sum(shift(score, each) for each in quotas) == 0:
            break


def shift(score: Floats, quota: Quota) -> bool:
    """Whether any row had to be shifted."""
    cells = np.flatnonzero(np.append(quota.shortfall(score) != 0, False)[quota.row])
    if not len(cells):
        return False
    cells = cells[np.argsort(quota.row[cells] * _BEYOND_ANY_SCORE - score[cells])]
    row, ranked = quota.row[cells], score[cells]
    first = np.flatnonzero(np.diff(row, prepend=-1))
    size = np.diff(first, append=len(row))
    ups = np.clip(quota.ups[row[first]], 0, size).astype(np.intp)
    last_up, first_down = ranked[first + np.maximum(ups - 1, 0)], ranked[first + np.minimum(ups, size - 1)]
    cut = (last_up + first_down) / 2 + 0.5 * (ups == 0) - 0.5 * (ups == size)
    score[cells] -= np.repeat(cut, size)
    return True


def match(score: Floats, leaving: Quota, arriving: Quota) -> None:
    """Meet both margins of flows, where they can be, by a maximum flow.

    The closest calls are turned first.
    """
    size = len(leaving.ups) + len(arriving.ups)
    # The outside is one more node, which takes up the balance.
    origin = np.where(leaving.row < 0, size, leaving.row)
    destination = np.where(arriving.row < 0, size, arriving.row + len(leaving.ups))
    for closeness in (1.0, 2.0, 4.0, np.inf):
        supply = np.concatenate([leaving.shortfall(score), -arriving.shortfall(score)])
        if not supply.any():
            return
        cells = np.flatnonzero(np.abs(score) < closeness)
        up = score[cells] > 0
        tail = np.where(up, destination[cells], origin[cells])
        head = np.where(up, origin[cells], destination[cells])
        score[cells[_augmenting(tail, head, np.append(supply, -supply.sum()))]] *= -1


def _augmenting(tail: Ints, head: Ints, supply: Floats) -> Ints:
    """The arcs, each of capacity one, that carry as much as they can from the nodes' supplies to demands."""
    nodes, source, sink = np.flatnonzero(supply), len(supply), len(supply) + 1
    gives = supply[nodes] > 0
    ends = (np.append(tail, np.where(gives, source, nodes)), np.append(head, np.where(gives, nodes, sink)))
    capacity = np.append(np.ones(len(tail)), np.abs(supply[nodes])).astype(np.int32)
    graph = sparse.csr_array((capacity, tuple(each.astype(np.int32) for each in ends)), (sink + 1,) * 2)
    flow = maximum_flow(graph, source, sink).flow.tocoo()
    # Arcs between the same two nodes were added up: the first so many of them carry the flow.
    code = tail * (sink + 1) + head
    order, used = np.argsort(code, kind="stable"), (flow.data > 0) & (np.maximum(flow.row, flow.col) < source)
    first = np.searchsorted(code[order], flow.row[used].astype(np.intp) * (sink + 1) + flow.col[used])
    count = flow.data[used]
    return order[np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())]
