"""A year's moves by origin and destination, kept as factors: the flows themselves may be too many to hold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from concilia.model.axes import Floats, Ints, ratio
from concilia.model.geography import sums_of_rows
from concilia.model.routes import Pairs, Routes, band_sums

_CELLS_AT_ONCE = 2_000_000


class Flows(Protocol):
    @property
    def pairs(self) -> Pairs:
        """Of regions, with any outside after them."""

    def sums(self, band: Ints) -> Floats:
        """``[pair, band]``, where ``band`` names each column's band."""

    def leaving(self, group: Ints, groups: int, band: Ints) -> Floats:
        """``[group, band]``: the same, summed by each pair's ``group``. Group -1 is left out."""


@dataclass(frozen=True, eq=False)
class RoutedFlows:
    """Those who leave each origin's cells go by the routes' shares."""

    routes: Routes
    moves_out: Floats

    @property
    def pairs(self) -> Pairs:
        return self.routes.pairs

    def sums(self, band: Ints) -> Floats:
        return self.routes.flows(self.moves_out, band)

    def leaving(self, group: Ints, groups: int, band: Ints) -> Floats:
        """For groups that each hold whole origins, without listing the flows."""
        routes, of_origin = self.routes, np.full(self.pairs.regions, -1)
        of_origin[self.pairs.origin[group >= 0]] = group[group >= 0]
        chosen = replace(routes, shares=routes.shares * (group >= 0)[:, None])
        return sums_of_rows(
            of_origin, band_sums(self.moves_out * ratio(chosen.total(), routes.total()), band), groups
        )


@dataclass(frozen=True, eq=False)
class ScaledFlows:
    """A flow is its route's share, times ``push[origin, band]`` and ``pull[destination, band]``.

    ``band`` is at least as fine as any that is asked for. Where the routes are between wider places, each
    flow is put down to the one of the regions' ``pairs`` that ``represents`` it.
    """

    routes: Routes
    push: Floats
    pull: Floats
    band: Ints
    pairs: Pairs
    represents: Ints

    def own_bands(self, band: Ints) -> Ints:
        """For each of its own bands, the one of ``band`` that it lies in."""
        theirs = np.empty(self.push.shape[1], np.intp)
        theirs[self.band.ravel()] = band.ravel()
        return theirs

    def between_places(self, band: Ints) -> Floats:
        """``[route, band]``."""
        pairs, shares, wanted = self.routes.pairs, self.own_bands(self.routes.band), self.own_bands(band)
        sums, step = np.zeros((len(pairs), int(band.max()) + 1)), max(_CELLS_AT_ONCE // len(shares), 1)
        for part in (slice(first, first + step) for first in range(0, len(pairs), step)):
            flows = self.routes.shares[part][:, shares] * self.push[pairs.origin[part]]
            sums[part, : wanted.max() + 1] = band_sums(flows * self.pull[pairs.destination[part]], wanted)
        return sums

    def sums(self, band: Ints) -> Floats:
        sums = np.zeros((len(self.pairs), int(band.max()) + 1))
        sums[self.represents] = self.between_places(band)
        return sums

    def leaving(self, group: Ints, groups: int, band: Ints) -> Floats:
        return sums_of_rows(group[self.represents], self.between_places(band), groups)
