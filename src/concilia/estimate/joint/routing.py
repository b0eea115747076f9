"""From each place's moves in and out to flows between them, by iterative scaling.

Each cohort's net is met in every place, so no population changes; so is every exact register of moves. Where
the places have gross moves of their own, those are tried first. They can be beyond any flows, as when two
regions' accounts disagree on the same movers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from concilia.estimate.joint.family.tie import net_moves
from concilia.estimate.joint.hierarchy import MOVES, Hierarchy
from concilia.estimate.joint.place.expected import gross_events
from concilia.estimate.observed import Register
from concilia.model.axes import Floats, Ints, ratio, sums_by
from concilia.model.flows import ScaledFlows
from concilia.model.geography import sums_of_rows
from concilia.model.routes import Routes, band_sums, pairs_of

_MET = 2e-7  # persons
_STILL_BALANCED = 5e-6
_MOST_ROUNDS, _PATIENCE = 3000, 40
_WORK = 2e10  # flows that may be worked out in all: more rounds would gain less than closing the places again


@dataclass(frozen=True, eq=False)
class Routed:
    """``moves`` are ``[place, year, band]``. Unless they are ``balanced``, they change some cohorts' nets.

    ``changed`` is how many moves that took from what the places wanted.
    """

    flows: list[ScaledFlows]
    moves: dict[str, Floats]
    balanced: bool
    changed: float


def routed(hierarchy: Hierarchy, x: Floats) -> Routed:
    """For the accounts ``x[place, entry]`` of the level at which pairs are known."""
    level = hierarchy.moves_level
    vector = hierarchy.settings[level].vector
    expected = hierarchy.expected[level].events(vector, np.maximum(vector.starts(x), 0.0))
    gross, net = gross_events(vector, x, expected), net_moves(vector, x)
    scaling = _Scaling(hierarchy, gross["moves_in"], gross["moves_out"], net, expected)
    streams = [each for each in vector.streams if each.is_moves]
    if not all(each.held for each in streams):
        met = len(streams) == 2 and scaling.repeat(scaling.meet_gross)
        if not met and not scaling.repeat(scaling.meet_nets):
            scaling.repeat(scaling.meet_registers)
    arriving, leaving = (
        np.stack(each, axis=1)[: len(x)] for each in zip(*map(_margins, scaling.flows), strict=True)
    )
    changes = np.abs(arriving - leaving - net)
    if balanced := bool(changes.max() < _STILL_BALANCED + 1e-12 * leaving.max()):
        leaving = np.maximum(leaving, -net)
        arriving = leaving + net
    changed = 0.0 if balanced or all(each.held for each in streams) else float(changes.sum() / 2)
    return Routed(scaling.flows, {"moves_in": arriving, "moves_out": leaving}, balanced, changed)


def _margins(flows: ScaledFlows) -> tuple[Floats, Floats]:
    """Moves in and out, ``[node, band]``."""
    band = flows.own_bands(flows.routes.band)
    return flows.pull * flows.routes.carry(flows.push, band), flows.push * flows.routes.reach(
        flows.pull, band
    )


class _Scaling:
    """Each ``meet`` method scales the ``flows`` once, and gives the largest gap that it found, in persons."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        arriving: Floats,
        leaving: Floats,
        net: Floats,
        expected: dict[str, Floats],
    ) -> None:
        study = hierarchy.study
        self.places, self.gross = len(net), (arriving, leaving)
        self.outside = study.geography.outside is not None
        self.net = np.concatenate([net, -net.sum(axis=0, keepdims=True)]) if self.outside else net
        if not self.outside:  # what rounding left of their sum could never be met
            self.net = net - net.sum(axis=0) * ratio(arriving + leaving, (arriving + leaving).sum(axis=0))
        self.flows = [_first_flows(hierarchy, year, leaving[:, year]) for year in range(hierarchy.years)]
        self.registers = [
            each for each in study.registers if each.event.startswith("moves") and not each.sd.all()
        ]
        self.bounds = {
            event: (study.freedom[event], expected[event].sum(axis=-1))
            for event in MOVES
            if study.freedom[event].bounded
        }
        self.rounds = int(
            np.clip(_WORK / (len(self.flows[0].routes.pairs) * net[0].size), _PATIENCE, _MOST_ROUNDS)
        )

    def repeat(self, meet: Callable[[], float]) -> bool:
        gaps = [np.inf] * _PATIENCE
        for _round in range(self.rounds):
            gaps.append(meet())
            if gaps[-1] < _MET + 1e-14 * self.gross[1].sum() / len(self.flows):
                return True
            if gaps[-1] > 0.9 * gaps[-_PATIENCE]:
                break
        return False

    def meet_gross(self) -> float:
        gap, inside = (
            self._meet([each for each in self.registers if each.event == "moves"]),
            slice(self.places),
        )
        for year, flows in enumerate(self.flows):
            if self.outside:
                self._toward_nets(year, slice(self.places, None), 1.0)
            for end, factor in enumerate((flows.pull, flows.push)):
                present, wanted = _margins(flows)[end][inside], self.gross[end][:, year]
                gap = max(gap, float(np.abs(present - wanted).max()))
                factor[inside] *= np.minimum(ratio(wanted, present, 1.0), 1e3)
        return gap + (self._meet(self.registers) if gap < 1e-3 else 0.0)

    def meet_nets(self) -> float:
        # Both ends of a flow move at once, so each takes half its step.
        gap = max(self._toward_nets(year, slice(None), 0.5) for year in range(len(self.flows)))
        return max(gap, self.meet_registers())

    def _toward_nets(self, year: int, nodes: slice, power: float) -> float:
        """The factor u of arriving × u − leaving / u = net."""
        flows, net = self.flows[year], self.net[nodes, year]
        arriving, leaving = (each[nodes] for each in _margins(flows))
        root = np.sqrt(net**2 + 4 * arriving * leaving)
        factor = np.where(net > 0, ratio(root + net, 2 * arriving, 1.0), ratio(2 * leaving, root - net, 1.0))
        factor = np.where(root > 0, factor, np.where(arriving > 0, 0.0, np.where(leaving > 0, np.inf, 1.0)))
        factor = np.clip(factor, 0.01, 100) ** power
        flows.pull[nodes] = np.clip(flows.pull[nodes] * factor, 0, 1e60)
        flows.push[nodes] = np.clip(flows.push[nodes] / factor, 0, 1e60)
        return float(np.abs(arriving - leaving - net).max())

    def meet_registers(self) -> float:
        gap = 0.0
        for event, (freedom, expected) in self.bounds.items():
            for year, flows in enumerate(self.flows):
                present = _margins(flows)[MOVES.index(event)][: self.places].sum(axis=1)
                level = np.clip(ratio(present, expected[:, year], 1.0), freedom.low, freedom.high)
                wanted = np.where(expected[:, year] > 0, level * expected[:, year], present)
                (flows.pull if event == "moves_in" else flows.push)[: self.places] *= ratio(
                    wanted, present, 1.0
                )[:, None]
                gap = max(gap, float(np.abs(wanted - present).max()))
        return max(gap, self._meet(self.registers))

    def _meet(self, registers: list[Register]) -> float:
        gap = 0.0
        for register in registers:
            cells = {year: self._cells(register, year) for year in register.years}
            present = np.sum(
                [sums_by(index, values, len(register.values)) for index, values in cells.values()], axis=0
            )
            exact = register.sd == 0
            gap = max(gap, float(np.abs(present - register.values)[exact].max()) / 100)
            factors = np.append(np.where(exact, ratio(register.values, present, 1.0), 1.0), 1.0)
            for year, (index, _values) in cells.items():
                self._scale(register, year, factors[index])
        return gap

    def _cells(self, register: Register, year: int) -> tuple[Ints, Floats]:
        """The figure and the moves of each of its units and bands."""
        flows, selection = self.flows[year], register.years[year]
        if selection.by_pair:
            return selection.index[flows.represents], flows.between_places(selection.band)
        moves = _margins(flows)[register.event != "moves_in"][: self.places]
        sums = band_sums(moves, flows.own_bands(selection.band))
        return np.broadcast_to(selection.index, sums.shape), sums

    def _scale(self, register: Register, year: int, factors: Floats) -> None:
        flows, selection = self.flows[year], register.years[year]
        if selection.by_pair:
            self.flows[year] = replace(flows, routes=flows.routes.scaled(factors, selection.band))
        else:
            end = flows.pull if register.event == "moves_in" else flows.push
            end[: self.places] *= factors[:, flows.own_bands(selection.band)]


def _first_flows(hierarchy: Hierarchy, year: int, leaving: Floats) -> ScaledFlows:
    """The projection's routes, summed to the level, with these departures."""
    projected, band = hierarchy.projection[year], hierarchy.bands.cohorts
    routes, node = projected.rates.routes, hierarchy.study.geography.nodes(hierarchy.moves_level)
    if routes is None:
        raise ValueError("The problem has no routes.")
    leavers = projected.start[:, :, None, :] * projected.rates.leaving
    level_routes, represents = routes, np.arange(len(routes.pairs))
    if hierarchy.moves_level:
        origin, destination = node[routes.pairs.origin], node[routes.pairs.destination]
        pairs = pairs_of(int(node.max()) + 1, origin, destination)
        pair = pairs.find(origin, destination)
        sent = band_sums(leavers + 1e-9, routes.band)[routes.pairs.origin]
        level_routes = Routes(pairs, sums_of_rows(pair, sent * routes.shares, len(pairs)), routes.band)
        represents = np.empty(len(pairs), np.intp)
        represents[pair[pair >= 0]] = np.flatnonzero(pair >= 0)
    if hierarchy.study.geography.outside is not None:
        leaving = np.concatenate([leaving, band_sums(leavers[-1:] * routes.total()[-1:], band) + 1e-9])
    flows = ScaledFlows(
        level_routes, np.ones(leaving.shape), np.ones(leaving.shape), band, routes.pairs, represents
    )
    flows.push[...] = ratio(leaving, _margins(flows)[1])
    return flows
