"""Scaling the places under a parent so that they sum to it, cell by cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.estimate.joint.level_tables import LevelTable
from concilia.estimate.joint.place.rows import RowMaker
from concilia.estimate.joint.place.vector import ENDS, FIRST, GAIN_AND_LOSS, AccountVector
from concilia.model.axes import Floats, ratio


@dataclass(frozen=True, eq=False)
class Parent:
    """Its account ``x``. Its ``vector`` has the same streams as those under it, but for moves.

    It rests on the bounds that have these labels.
    """

    vector: AccountVector
    x: Floats
    at_bounds: frozenset[tuple[str, int, bool]] = frozenset()

    @property
    def net_moves(self) -> Floats:
        return net_moves(self.vector, self.x)

    def measured(self, table: LevelTable) -> Floats:
        """Its own part of each figure of a wider place, from a table of the places under it."""
        return RowMaker(self.vector).rows([table], 0, self.x)[0].matrix @ self.x


def net_moves(vector: AccountVector, x: Floats) -> Floats:
    """``[..., year, band]``."""
    net = 0.0 * vector.view(x, "deaths")
    for stream in (each for each in vector.streams if each.is_moves):
        net += stream.sign * vector.view(x, stream.name)
    return net


def reverse_negative_flows(vector: AccountVector, x: Floats) -> None:
    """Fewer than none who come are as many more who go, and the other way round."""
    free = {each.name for each in vector.streams if not each.held}
    for pair in (each for each in GAIN_AND_LOSS.values() if free.issuperset(each)):
        gains, losses = (vector.view(x, name) for name in pair)
        short = np.minimum(np.minimum(gains, losses), 0.0)
        gains -= short
        losses -= short


def tie(vector: AccountVector, x: Floats, parent: Parent, gross: Floats, *, people: bool = True) -> None:
    """Change ``x[place, entry]``. Counts are scaled, and nets take their gap by the ``gross`` flows.

    What the places gain from each other cancels, so moves are tied only in their net. A held stream stays.
    Without ``people``, only the events are tied.
    """
    reverse_negative_flows(vector, x)
    size = gross.sum(axis=1) + 1e-30
    shares = (size / size.sum())[:, None, None]
    streams = [each for each in vector.streams if not (each.held or each.is_moves)]
    for name in [FIRST, ENDS] * people + [each.name for each in streams if not each.signed]:
        values, wanted = vector.view(x, name), np.maximum(parent.vector.view(parent.x, name), 0.0)
        np.maximum(values, 0.0, out=values)
        values += 1e-12 * shares.reshape(-1, *[1] * wanted.ndim)
        values *= wanted / values.sum(axis=0)
    for name in (each.name for each in streams if each.signed and each.name != "other"):
        values = vector.view(x, name)
        # Shares that are the same in every cell keep the closure even over the years.
        weights = shares if name == "closure" else vector.view(gross, name) + 1e-12 * shares
        values += (parent.vector.view(parent.x, name) - values.sum(axis=0)) * ratio(
            weights, weights.sum(axis=0)
        )
    if moves := [each for each in vector.streams if each.is_moves and not each.held]:
        gap = parent.net_moves - net_moves(vector, x).sum(axis=0)
        flows = [vector.view(gross, each.name) + 1e-12 * shares for each in moves]
        for stream, weights in zip(moves, flows, strict=True):
            vector.view(x, stream.name)[...] += (
                stream.sign * gap * weights / sum(each.sum(axis=0) for each in flows)
            )
