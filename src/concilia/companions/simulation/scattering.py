"""Drawing where movers go: exactly multinomial, by whichever of two ways is quicker for a cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.model.axes import Floats, Ints, ratio
from concilia.model.routes import Routes

# A multinomial costs about as much for each region as placing this many persons one by one.
_PERSONS_A_REGION = 12
_MOST_SLOTS, _LARGEST_GUIDE = 4096, 2**21
_PERSONS_AT_ONCE = 2**16  # few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Scattering:
    """``shares[row, destination]``, where a *row* is ``band * regions + origin``.

    A person's destination is where ``row + u`` falls among the ``edges``, for a uniform ``u``. The ``guide``
    cuts each row into equal ``slots`` and has the destination of each, or -1 where an edge crosses it.
    """

    shares: sparse.csr_array
    edges: Floats
    guide: Ints
    slots: int

    def destinations(self, row: Ints, movers: Ints, random: np.random.Generator) -> Ints:
        """One for each person, in order, of the ``movers`` out of each ``row``."""
        slot = np.repeat(row * self.slots, movers)
        slot += random.integers(self.slots, size=len(slot), dtype=np.uint16)
        found = self.guide.take(slot)
        doubtful = np.flatnonzero(found < 0)
        row, within = np.divmod(slot[doubtful], self.slots)
        entry = np.searchsorted(self.edges, row + (within + random.random(len(row))) / self.slots, "right")
        found[doubtful] = self.shares.indices[np.minimum(entry, self.shares.indptr[row + 1] - 1)]
        return found

    def arrivals(
        self, row: Ints, cohort: Ints, movers: Ints, cohorts: int, random: np.random.Generator
    ) -> Ints:
        """``[region, cohort]``, of the ``movers`` out of each ``row``, who belong to each ``cohort``."""
        regions = self.shares.shape[1]
        arrived = np.zeros((cohorts, regions), np.intp)
        if (crowded := movers > _PERSONS_A_REGION * regions).any():
            drawn = random.multinomial(movers[crowded], self.shares[row[crowded]].toarray())
            np.add.at(
                arrived.ravel(), (cohort[crowded, None] * regions + np.arange(regions)).ravel(), drawn.ravel()
            )
            movers = movers * ~crowded
        at_once = max(_PERSONS_AT_ONCE, arrived.size)
        cuts = np.searchsorted(np.cumsum(movers), np.arange(at_once, movers.sum(), at_once))
        for part in map(slice, [0, *cuts], [*cuts, None]):
            place = self.destinations(row[part], movers[part], random)
            place += np.repeat(cohort[part] * regions, movers[part])
            arrived += np.bincount(place, minlength=arrived.size).reshape(arrived.shape)
        return arrived.T


def scattering_of(routes: Routes) -> Scattering:
    """With each origin's shares scaled to sum to 1."""
    pairs = routes.pairs
    weights = np.maximum(routes.shares, 0.0)  # a solver's zero can be a hair below
    by_band = ratio(weights, (pairs.leaving @ weights)[pairs.origin]).T
    shares = sparse.vstack([pairs.matrix(each) for each in by_band], format="csr").copy()
    shares.eliminate_zeros()
    rows, lengths = shares.shape[0], np.diff(shares.indptr)
    running = np.cumsum(np.append(0.0, shares.data))
    within = running[1:] - np.repeat(running[shares.indptr[:-1]], lengths)
    within[shares.indptr[1:][lengths > 0] - 1] = 1.0  # rounding must not leave a gap between rows
    edges = np.repeat(np.arange(rows), lengths) + np.minimum(within, 1.0)

    slots = min(_MOST_SLOTS, 2 ** (max(_LARGEST_GUIDE // rows, 1).bit_length() - 1))
    scaled = edges * slots
    widths = np.diff(np.ceil(scaled).astype(np.intp), prepend=0)
    guide = np.repeat(shares.indices.astype(np.intp), widths)
    guide[scaled[scaled % 1 > 0].astype(np.intp)] = -1
    return Scattering(shares, edges, guide, slots)
