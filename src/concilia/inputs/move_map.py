"""The places between which moves are known, and the pairs of regions that stand for theirs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from concilia.model.axes import Floats, Ints, ratio, sums_by
from concilia.model.geography import Geography
from concilia.model.routes import Pairs, pairs_of
from concilia.model.schedules import Destinations, Series

#: The part of a region's moves that is taken to cross the border, where only their totals are known.
ACROSS_THE_BORDER = 0.25
_MOST_PAIRS = 20_000  # up to so many, every region of one place sends movers to every region of another


@dataclass(frozen=True, eq=False)
class MoveMap:
    """``known`` pairs are of the places of a ``level``, with any outside last.

    ``sizes`` are the regions' people.

    The schedule itself is made for the ``scheduled`` ones, which may leave the outside out.
    """

    geography: Geography
    level: int
    known: Pairs
    scheduled: Pairs
    sizes: Floats

    @property
    def pairs(self) -> Pairs:
        """Of the regions."""
        return self._of_regions[0]

    @cached_property
    def _of_regions(self) -> tuple[Pairs, Ints, Floats]:
        """The pairs, the known one that each belongs to, and its part of an origin's movers along that."""
        if not self.level:
            return self.known, np.arange(len(self.known)), np.ones(len(self.known))
        node = self.geography.nodes(self.level)
        sizes = np.append(self.sizes, 1.0)[: len(node)] + 1.0
        members = np.split(np.argsort(node, kind="stable"), np.cumsum(np.bincount(node))[:-1])
        ends = [
            (members[a], members[b]) for a, b in zip(self.known.origin, self.known.destination, strict=True)
        ]
        link = _every_pair if sum(len(a) * len(b) for a, b in ends) <= _MOST_PAIRS else _few_pairs
        origin, destination, weight = map(
            np.concatenate, zip(*(link(a, b, sizes) for a, b in ends), strict=True)
        )
        order = np.lexsort((destination, origin))
        origin, destination = origin[order], destination[order]
        return (
            Pairs(len(node), origin, destination),
            self.known.find(node[origin], node[destination]),
            weight[order],
        )

    def of_regions(
        self, leaving: Series, to: Destinations, *, crossing: float
    ) -> tuple[Series, Destinations]:
        """From the schedule of the scheduled pairs.

        That part of the moves is ``crossing``, if it has none that are.
        """
        if self.scheduled.regions < self.known.regions:
            leaving, to = self._opened(leaving, to, crossing if len(self.scheduled) else 1.0)
        if not self.level:
            return leaving, to
        pairs, known, weight = self._of_regions
        node = self.geography.nodes(self.level)
        shares = to.shares.mapped(lambda each: each[known] * weight[:, None])
        return leaving.mapped(lambda each: each[node] if len(each) > 1 else each), replace(
            to, pairs=pairs, shares=shares
        )

    def _opened(self, leaving: Series, to: Destinations, crossing: float) -> tuple[Series, Destinations]:
        """As many come from outside as go there, and they settle where the others do."""
        places, inner, known = self.scheduled.regions, self.scheduled, self.known
        people = self.geography.summed(self.sizes, self.level) + 1.0
        share, within = people / people.sum(), known.find(inner.origin, inner.destination)

        def with_outside(rates: Floats) -> Floats:
            rates = np.broadcast_to(rates, (places, *rates.shape[1:]))
            return np.concatenate([rates, crossing * np.tensordot(share, rates, 1)[None]])

        def shares(own: Floats) -> Floats:
            opened = np.zeros((len(known), own.shape[1]))
            opened[within] = (1 - crossing) * own
            opened[known.destination == places] = crossing
            arrivals = inner.arriving @ (own * share[inner.origin, None]) + 1e-3 * share[:, None]
            opened[known.origin == places] = ratio(arrivals, arrivals.sum(axis=0))
            return opened

        return leaving.mapped(with_outside), replace(to, pairs=known, shares=to.shares.mapped(shares))


def with_border(pairs: Pairs) -> Pairs:
    """With a pair each way between every place and the outside."""
    every, outside = np.arange(pairs.regions), np.full(pairs.regions, pairs.regions)
    return pairs_of(
        pairs.regions + 1,
        np.concatenate([pairs.origin, every, outside]),
        np.concatenate([pairs.destination, outside, every]),
    )


def _every_pair(origins: Ints, destinations: Ints, sizes: Floats) -> tuple[Ints, Ints, Floats]:
    weights = sizes[destinations] / sizes[destinations].sum()
    return (
        np.repeat(origins, len(destinations)),
        np.tile(destinations, len(origins)),
        np.tile(weights, len(origins)),
    )


def _few_pairs(origins: Ints, destinations: Ints, sizes: Floats) -> tuple[Ints, Ints, Floats]:
    """Both places' people stand in a line, and each goes to the region across from them.

    Every destination then gets its share of the movers by its size, as with all pairs.
    """
    first, second = (np.cumsum(sizes[each]) / sizes[each].sum() for each in (origins, destinations))
    ends = np.union1d(first[:-1], np.append(second[:-1], 1.0))
    widths = np.diff(ends, prepend=0.0)
    origin, destination = (
        np.minimum(np.searchsorted(each, ends - widths / 2), len(each) - 1) for each in (first, second)
    )
    codes, pair = np.unique(origin * len(destinations) + destination, return_inverse=True)
    origin, destination = np.divmod(codes, len(destinations))
    widths = sums_by(pair, widths)
    return origins[origin], destinations[destination], widths / sums_by(origin, widths)[origin]
