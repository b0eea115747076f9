"""A year's moves between a level's places: as known, or assumed below the level that knows them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from concilia.estimate.study import Study
from concilia.model.account import Year
from concilia.model.axes import Floats, Ints, ratio
from concilia.model.flows import Flows, RoutedFlows
from concilia.model.geography import Geography, sums_of_rows
from concilia.model.routes import band_sums, pairs_of

_MOST_PLACES = 300  # among more, assumed flows are too many to list, and too small to mean anything
_PART_CELLS = 1_000_000
_MOST_ROUNDS, _MET = 500, 1e-7


@dataclass(frozen=True, eq=False)
class PlaceFlows:
    """``counts[pair, band]``. Places are numbered in their level, with any outside last. -1 is not known."""

    origin: Ints
    destination: Ints
    counts: Floats


def known_level(study: Study) -> int:
    """The lowest at which moves are known by origin and destination."""
    geography = study.geography
    if study.schedules.destinations is not None:
        return study.detail.get("moves", 0)
    return geography.whole * geography.has_levels


def flows_at(study: Study, years: Sequence[Year], level: int, band: Ints) -> Iterator[PlaceFlows]:
    """A part at a time. ``years`` is one year at each level, from the regions up to the known one."""
    geography, flows = study.geography, years[0].flows
    if level < known_level(study):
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
    own = np.arange(parents)
    between[own, own] = np.maximum(sums_of_rows(parent, leaving, parents) - between.sum(axis=1), 0.0)
    push, pull = leaving + 0.0, arriving + 0.0
    for _round in range(_MOST_ROUNDS):
        pushes, pulls = (sums_of_rows(parent, each, parents) for each in (push, pull))
        weights = pushes[:, None] * pulls
        weights[own, own] -= sums_of_rows(parent, push * pull, parents)  # nobody moves to their own place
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
    return PlaceFlows(
        origin, destination, push[origin] * link[parent[origin], parent[destination]] * pull[destination]
    )
