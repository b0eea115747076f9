"""Where movers go: sparse destination shares, which vary by sex and age only where the data do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.model.axes import AFTER, BEFORE, Floats, Ints, by_cohort, ratio

# Up to this many flows at once, listing them all is quicker than one sparse product for each band.
_FEW_FLOWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Pairs:
    """The origins and destinations between which people can move, sorted by origin."""

    regions: int
    origin: Ints
    destination: Ints

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def leaving(self) -> sparse.csr_array:
        """``[region, pair]``: sums over each origin's pairs."""
        return self._sums(self.origin)

    @cached_property
    def arriving(self) -> sparse.csr_array:
        """``[region, pair]``: sums over each destination's pairs."""
        return self._sums(self.destination)

    def matrix(self, weights: Floats) -> sparse.csr_array:
        """``[origin, destination]``."""
        return sparse.csr_array((weights, self.destination, self.leaving.indptr), (self.regions,) * 2)

    def find(self, origin: Ints, destination: Ints) -> Ints:
        """The position of each pair, or -1."""
        if not len(self):
            return np.full(len(origin), -1)
        known, wanted = self.origin * self.regions + self.destination, origin * self.regions + destination
        position = np.minimum(np.searchsorted(known, wanted), len(self) - 1)
        return np.where(known[position] == wanted, position, -1)

    def _sums(self, region: Ints) -> sparse.csr_array:
        entries = (np.ones(len(self)), (region, np.arange(len(self))))
        return sparse.csr_array(entries, shape=(self.regions, len(self)))


def pairs_of(regions: int, origin: Ints, destination: Ints) -> Pairs:
    """The distinct pairs among these, without stayers."""
    codes = np.unique((origin * regions + destination)[origin != destination])
    return Pairs(regions, codes // regions, codes % regions)


@dataclass(frozen=True, eq=False)
class Routes:
    """``shares[pair, band]`` of those who leave an origin; ``band`` names each column's band.

    A schedule's shares sum to 1 over an origin's pairs. Factors are multiplied into them.
    """

    pairs: Pairs
    shares: Floats
    band: Ints

    def total(self) -> Floats:
        """The sum of the shares out of each cell."""
        return (self.pairs.leaving @ self.shares)[:, self.band]

    def carry(self, values: Floats, band: Ints | None = None) -> Floats:
        """Take ``values[origin, ...]`` to the destinations; ``band`` broadcasts over the other axes."""
        pairs, flat = self.pairs, values.reshape(len(values), -1)
        if self.shares.shape[1] == 1:
            return (pairs.matrix(self.shares[:, 0]).T @ flat).reshape(values.shape)
        bands = np.broadcast_to(self.band if band is None else band, values.shape[1:]).ravel()
        if len(pairs) * len(bands) <= _FEW_FLOWS and self.shares.shape[1] > 8:
            return (pairs.arriving @ (flat[pairs.origin] * self.shares[:, bands])).reshape(values.shape)
        carried = np.empty_like(flat)
        for each in np.unique(bands):
            carried[:, bands == each] = pairs.matrix(self.shares[:, each]).T @ flat[:, bands == each]
        return carried.reshape(values.shape)

    def carry_with(self, movers: Floats, rates: Floats, band: Ints) -> Floats:
        """The events, at their destinations, of ``movers`` who bring their origin's ``rates`` along.

        Both are cells, and ``band`` is that of the movers. The triangles of the result are those of the
        rates.
        """
        if (band[..., BEFORE, :] == band[..., AFTER, :]).all():
            return self.carry(by_cohort(movers)[..., None, :] * rates, band)
        return by_cohort(self.carry(movers[..., None, :, :] * rates[..., None, :], band[..., None, :, :]))

    def reach(self, values: Floats, band: Ints) -> Floats:
        """Each origin's sum of shares times ``values[destination, column]``: the transpose of `carry`."""
        pairs = self.pairs
        if len(pairs) * len(band) <= _FEW_FLOWS and self.shares.shape[1] > 8:
            return pairs.leaving @ (values[pairs.destination] * self.shares[:, band])
        reached = np.empty_like(values)
        for each in np.unique(band):
            reached[:, band == each] = pairs.matrix(self.shares[:, each]) @ values[:, band == each]
        return reached

    def flows(self, moves_out: Floats, band: Ints) -> Floats:
        """``[pair, band]``: where the cells of ``moves_out`` went, summed in any bands of columns."""
        joint, route_band, other_band = common_bands(self.band, band)
        sent = band_sums(ratio(moves_out, self.total()), joint)
        return band_sums(sent[self.pairs.origin] * self.shares[:, route_band], other_band)

    def scaled(self, factor: Floats, band: Ints) -> Routes:
        """Times ``factor[pair, band]``."""
        joint, route_band, other_band = common_bands(self.band, band)
        return replace(self, shares=self.shares[:, route_band] * factor[:, other_band], band=joint)


def common_bands(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """The coarsest bands that refine both, and the band of each of the two that they lie in."""
    size = int(second.max()) + 1
    codes, joint = np.unique(first * size + second, return_inverse=True)
    return joint.reshape(first.shape), codes // size, codes % size


def band_sums(values: Floats, band: Ints) -> Floats:
    """``[unit, band]`` from ``values[unit, ...]``, whose other axes are those of ``band``."""
    flat, bands = values.reshape(len(values), band.size), int(band.max()) + 1
    if bands == 1:
        return flat.sum(axis=1, keepdims=True)
    sums = sparse.csr_array((np.ones(band.size), band.ravel(), np.arange(band.size + 1)), (band.size, bands))
    return np.ascontiguousarray(flat @ sums)
