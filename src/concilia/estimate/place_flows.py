"""A year's moves between a level's places: as known, or assumed below the level that knows them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from concilia.estimate.study import Study
from concilia.model.account import Year
from concilia.model.axes import Floats, Ints, ratio, sums_by
from concilia.model.flows import Flows, RoutedFlows
from concilia.model.geography import Geography, sums_of_rows
from concilia.model.routes import Pairs, band_sums, pairs_of

_MOST_PLACES = 300  # among more, assumed flows are too many to list, and too small to mean anything
_PART_CELLS = 1_000_000
_MOST_ROUNDS, _MET = 500, 1e-7


@dataclass(frozen=True, eq=False)
class PlaceFlows:
    """``counts[pair, band]``. Places are numbered in their level, with any outside last. -1 is not known."""

    origin: Ints
    destination: Ints
    counts: Floats


@dataclass(frozen=True, eq=False)
class PlacePairs:
    """Origins and destinations at a ``level``.

    Registers number the pairs of ``regions``. Each of these is ``counted_under`` one of those, or -1.
    """

    level: int
    origin: Ints
    destination: Ints
    regions: Pairs
    counted_under: Ints


@dataclass(frozen=True, eq=False)
class CountedFlows:
    """Flows in whole persons: ``counts[pair of places, band]``. A band is no wider than a cohort."""

    places: PlacePairs
    counts: sparse.csr_array
    band: Ints
    time_lived: Floats

    @property
    def pairs(self) -> Pairs:
        return self.places.regions

    def _summed(self, group: Ints, groups: int, band: Ints) -> Floats:
        """Where ``band`` is the finer, moves are shared by the time spent in each triangle."""
        time = np.broadcast_to(self.time_lived, band.shape) + 0.0
        time[sums_by(self.band, time)[self.band] == 0] = 1.0
        share = time / sums_by(self.band, time)[self.band]
        bands = sparse.csr_array((share.ravel(), (self.band.ravel(), band.ravel())))
        kept = np.flatnonzero(group >= 0)
        sums = sparse.csr_array((np.ones(len(kept)), (group[kept], kept)), (groups, len(group)))
        return (sums @ self.counts @ bands).toarray()

    def sums(self, band: Ints) -> Floats:
        return self._summed(self.places.counted_under, len(self.pairs), band)

    def leaving(self, group: Ints, groups: int, band: Ints) -> Floats:
        return self._summed(np.append(group, -1)[self.places.counted_under], groups, band)

    def at_level(self, geography: Geography, level: int, band: Ints) -> PlaceFlows:
        """At its own level or a higher one."""
        node = geography.nodes(level, self.places.level)
        origin, destination = node[self.places.origin], node[self.places.destination]
        pairs = pairs_of(int(node.max()) + 1, origin, destination)
        counts = self._summed(pairs.find(origin, destination), len(pairs), band)
        flows = PlaceFlows(pairs.origin, pairs.destination, counts)
        if level:
            return flows
        return _with_unplaced(
            flows, self._summed(np.where(origin == destination, origin, -1), len(node), band)
        )


def place_pairs(study: Study, flows: Flows | None, level: int, origin: Ints, destination: Ints) -> PlacePairs:
    """Each is counted under a pair of regions that joins the same places of the known level."""
    geography, known = study.geography, known_level(study)
    regions = pairs_of(1, origin[:0], origin[:0]) if flows is None else flows.pairs
    node, known_place = geography.nodes(known), geography.nodes(known, level)
    pairs = pairs_of(int(node.max()) + 1, node[regions.origin], node[regions.destination])
    example = np.empty(len(pairs) + 1, np.intp)
    example[pairs.find(node[regions.origin], node[regions.destination])] = np.arange(len(regions))
    example[-1] = -1
    return PlacePairs(
        level,
        origin,
        destination,
        regions,
        example[pairs.find(known_place[origin], known_place[destination])],
    )


def known_level(study: Study) -> int:
    """The lowest at which moves are known by origin and destination."""
    geography = study.geography
    if study.schedules.destinations is not None:
        return study.detail.get("moves", 0)
    return geography.whole * geography.has_levels


def listed_level(study: Study) -> int:
    """The lowest whose flows name their destinations."""
    sizes = [len(each) for each in study.geography.levels[: known_level(study)]]
    return sum(size > _MOST_PLACES for size in sizes)


def flows_at(study: Study, years: Sequence[Year], level: int, band: Ints) -> Iterator[PlaceFlows]:
    """A part at a time. ``years`` is one year at each level, from the regions up to the known one."""
    geography, flows = study.geography, years[0].flows
    if isinstance(flows, CountedFlows) and level >= flows.places.level:
        if len((between := flows.at_level(geography, level, band)).counts):
            yield between
    elif level < known_level(study):
        if years[level].events["moves_out"].any() or years[level].events["moves_in"].any():
            yield _assumed(
                geography, years[level], level, band, list(flows_at(study, years, level + 1, band))
            )
    elif flows is not None and level == 0:
        for part in _by_origins(flows, max(_PART_CELLS // (int(band.max()) + 1), 1)):
            yield PlaceFlows(part.pairs.origin, part.pairs.destination, part.sums(band))
    elif flows is not None:
        node = geography.nodes(level)
        pairs = pairs_of(int(node.max()) + 1, node[flows.pairs.origin], node[flows.pairs.destination])
        counts = np.zeros((len(pairs), int(band.max()) + 1))
        for part in _by_origins(flows, max(_PART_CELLS // counts.shape[1], 1)):
            counts += sums_of_rows(
                pairs.find(node[part.pairs.origin], node[part.pairs.destination]), part.sums(band), len(pairs)
            )
        yield PlaceFlows(pairs.origin, pairs.destination, counts)


def _by_origins(flows: Flows, size: int) -> Iterator[Flows]:
    """About ``size`` pairs at a time. An origin's pairs share its movers, and so stay together."""
    if not isinstance(flows, RoutedFlows):
        yield flows
        return
    routes, origin = flows.routes, flows.pairs.origin
    for first, stop in pairwise([*np.unique(np.searchsorted(origin, origin[::size])), len(origin)]):
        pairs = replace(
            routes.pairs, origin=origin[first:stop], destination=flows.pairs.destination[first:stop]
        )
        yield replace(flows, routes=replace(routes, pairs=pairs, shares=routes.shares[first:stop]))


def _assumed(
    geography: Geography, year: Year, level: int, band: Ints, above: Sequence[PlaceFlows]
) -> PlaceFlows:
    """By proportional fitting, to each place's moves out and in and to the flows between their parents."""
    leaving, arriving = (band_sums(year.events[event], band) for event in ("moves_out", "moves_in"))
    if (places := len(leaving)) > _MOST_PLACES:
        return PlaceFlows(np.arange(places), np.full(places, -1), leaving)
    parent = geography.nodes(level + 1, level)
    parents = int(parent.max()) + 1
    between = np.zeros((parents, parents, leaving.shape[1]))
    for each in above:
        between[each.origin, each.destination] = each.counts
    if geography.outside is not None:
        leaving, arriving = (
            np.vstack([leaving, between[-1].sum(axis=0)]),
            np.vstack([arriving, between[:, -1].sum(axis=0)]),
        )
    diagonal = np.arange(parents)
    between[diagonal, diagonal] = np.maximum(
        sums_of_rows(parent, leaving, parents) - between.sum(axis=1), 0.0
    )
    push, pull = leaving + 0.0, arriving + 0.0
    for _round in range(_MOST_ROUNDS):
        pushes, pulls = (sums_of_rows(parent, each, parents) for each in (push, pull))
        weights = pushes[:, None] * pulls
        weights[diagonal, diagonal] -= sums_of_rows(parent, push * pull, parents)  # a move changes place
        link = ratio(between, np.where(weights > 1e-9 * pushes[:, None] * pulls, weights, 0.0))
        reached = np.einsum("ab...,a...->b...", link, pushes)[parent] - link[parent, parent] * push
        gap, pull = np.abs(pull * reached - arriving).max(), np.minimum(ratio(arriving, reached), 1e60)
        reach = (
            np.einsum("ab...,b...->a...", link, sums_of_rows(parent, pull, parents))[parent]
            - link[parent, parent] * pull
        )
        push = np.minimum(ratio(leaving, reach), 1e60)
        if gap < _MET * (1 + arriving.max()):
            break
    origin, destination = np.nonzero(
        (link.sum(axis=-1) > 0)[parent][:, parent] & ~np.eye(len(parent), dtype=bool)
    )
    counts = push[origin] * link[parent[origin], parent[destination]] * pull[destination]
    unplaced = (leaving - sums_of_rows(origin, counts, len(leaving)))[:places]
    return _with_unplaced(PlaceFlows(origin, destination, counts), np.where(unplaced > 1e-6, unplaced, 0.0))


def _with_unplaced(flows: PlaceFlows, unplaced: Floats) -> PlaceFlows:
    """Moves out for which no destination was found keep a row."""
    origin = np.flatnonzero(unplaced.any(axis=1))
    return PlaceFlows(
        np.append(flows.origin, origin),
        np.append(flows.destination, np.full(len(origin), -1)),
        np.vstack([flows.counts, unplaced[origin]]),
    )
