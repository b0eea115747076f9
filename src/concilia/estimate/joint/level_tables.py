"""Every census and register as the places of one level see it.

Figures of narrower places are added up, in the cells that all of them have in common. A sum with a part that
is not given is no figure. One of a wider place, or of a region that was later divided, is *shared*.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from concilia.estimate.joint.place.vector import Bands
from concilia.estimate.observed import HALF_A_PERSON, Census, Figures, Register
from concilia.model.axes import Flags, Floats, Ints, sums_by
from concilia.model.geography import Geography
from concilia.model.routes import Pairs

POPULATION = "population"
GROSS_MOVES = ("moves", "moves_out", "moves_in")


@dataclass(frozen=True, eq=False)
class LevelTable:
    """``index[place, column]`` is a figure, or -1. ``column`` is by sex and age, or by year and band.

    ``number`` tells the source. The figures are ``data`` at their own level and above; below it they only
    bind the places' sum. ``sharers`` counts each figure's places, and ``weight`` sums their ``sizes``.
    ``source_figure`` is one of the source's own that it holds, and ``summed`` says whether it has more.
    """

    number: int
    event: str
    error: float
    position: float
    data: bool
    column: Ints
    index: Ints
    sizes: Floats
    values: Floats
    sd: Floats
    sharers: Floats
    weight: Floats
    source_figure: Ints
    summed: Flags

    def of_places(self, places: Ints) -> LevelTable:
        index = self.index[places]
        kept = np.unique(index[index >= 0])
        by_figure = {
            name: getattr(self, name)[kept]
            for name in ("values", "sd", "sharers", "weight", "source_figure", "summed")
        }
        local = np.where(index >= 0, np.searchsorted(kept, index), -1)
        return replace(self, index=local, sizes=self.sizes[places], **by_figure)


@dataclass(frozen=True, eq=False)
class _Layer:
    """``index[unit, column]`` of one source, which counts with a ``sign`` in each unit's ``place``, or -1."""

    source: Figures
    index: Ints
    place: Ints
    sign: float = 1.0


@dataclass(frozen=True, eq=False)
class Summing:
    """``sizes`` are the regions' people, and ``pairs`` those of the schedules."""

    geography: Geography
    bands: Bands
    years: int
    pairs: Pairs | None
    sizes: Floats

    def tables_at(self, level: int, sources: Sequence[Figures]) -> list[LevelTable]:
        tables = []
        margins: dict[str, tuple[int, Register]] = {}
        for number, source in enumerate(sources):
            if isinstance(source, Census):
                tables.append(self._census(level, number, source))
            elif isinstance(source, Register) and source.event not in GROSS_MOVES:
                tables.append(self._register(level, number, source))
            elif isinstance(source, Register) and (source.region >= 0).all() and source.level <= level:
                for event in ("moves_in", "moves_out") if source.event == "moves" else (source.event,):
                    if source.level == level:
                        tables.append(self._moves(level, number, [(event, source)]))
                    elif event not in margins or source.level > margins[event][1].level:
                        margins[event] = (number, source)
        if len(margins) == 2:  # moves within a wider place cancel only in its net
            ends = [(event, source) for event, (_number, source) in margins.items()]
            tables.append(self._moves(level, margins["moves_in"][0], ends))
        return [each for each in tables if len(each.values) and (each.data or not each.sd.all())]

    def of_regions(self, source: Census | Register) -> LevelTable:
        """Figure for figure, whatever its level. It is not of gross moves."""
        return self._census(0, -1, source) if isinstance(source, Census) else self._register(0, -1, source)

    def _census(self, level: int, number: int, census: Census) -> LevelTable:
        cells = census.cells.reshape(len(census.cells), -1)
        differs = np.append(True, (cells[:, 1:] != cells[:, :-1]).any(axis=0))
        column = (np.cumsum(differs) - 1).reshape(census.cells.shape[1:])
        layer = _Layer(census, cells[:, differs], self.geography.containing(level))
        return self._summed(level, number, POPULATION, column, [layer])

    def _register(self, level: int, number: int, register: Register) -> LevelTable:
        column, (index,) = self._columns([register])
        place = self.geography.containing(level)
        layer = _Layer(register, np.broadcast_to(index, (len(place), index.shape[1])), place)
        return self._summed(level, number, register.event, column, [layer])

    def _moves(self, level: int, number: int, ends: Sequence[tuple[str, Register]]) -> LevelTable:
        """One end's moves across the places' borders, or the net of both."""
        column, indices = self._columns([register for _event, register in ends])
        layers = []
        for (event, register), index in zip(ends, indices, strict=True):
            place = self.geography.containing(level)
            if self.pairs is not None and next(iter(register.years.values())).by_pair:
                origin, destination = self.pairs.origin, self.pairs.destination
                registered_in = self.geography.nodes(register.level)
                node = np.append(place, -1)[destination if event == "moves_in" else origin]
                place = np.where(registered_in[origin] != registered_in[destination], node, -1)
            layers.append(
                _Layer(register, index, place, -1.0 if len(ends) > 1 and event == "moves_out" else 1.0)
            )
        return self._summed(level, number, ends[0][0] if len(ends) == 1 else "net_internal", column, layers)

    def _columns(self, registers: Sequence[Register]) -> tuple[Ints, list[Ints]]:
        """The columns that tell apart the cells of all these registers, and each one's index on them."""
        event = registers[0].event
        column = np.full((self.years, self.bands.count(event)), -1)
        indices: list[list[Ints]] = [[] for _each in registers]
        for year in (year for year in range(self.years) if any(year in each.years for each in registers)):
            selections = [each.years.get(year) for each in registers]
            band_in_each = [
                0 * column[0] if each is None else self.bands.per_band(event, each.band)
                for each in selections
            ]
            bands, local = np.unique(np.stack(band_in_each), axis=1, return_inverse=True)
            column[year] = column.max() + 1 + local.ravel()
            for parts, register, selection, band in zip(indices, registers, selections, bands, strict=True):
                units = len(next(iter(register.years.values())).index)
                parts.append(
                    np.full((units, len(band)), -1) if selection is None else selection.index[:, band]
                )
        return column, [np.hstack(each) for each in indices]

    def _summed(
        self, level: int, number: int, event: str, column: Ints, layers: Sequence[_Layer]
    ) -> LevelTable:
        """Figures that touch the same cell of a place are linked, and each set of linked ones is summed."""
        sizes = self.geography.summed(self.sizes, level)
        cells = np.arange(len(sizes) * layers[0].index.shape[1]).reshape(len(sizes), -1)
        firsts = np.cumsum([cells.size, *(len(each.source.values) for each in layers)])
        links, lacking = [], []
        for layer, first in zip(layers, firsts, strict=False):
            index, cell = layer.index[layer.place >= 0], cells[layer.place[layer.place >= 0]]
            links.append(np.stack([cell[index >= 0], first + index[index >= 0]]))
            lacking.append(cell[index < 0])
        ends = np.hstack(links)
        graph = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (firsts[-1],) * 2)
        count, group = connected_components(graph, directed=False)
        whole = np.zeros(count, bool)
        whole[group[ends[0]]] = True
        if event != "other":  # of which there is none where none is registered
            whole[group[np.concatenate(lacking)]] = False
        figure = np.where(whole, np.cumsum(whole) - 1, -1)[group]
        index, parts, count = (
            figure[: cells.size].reshape(cells.shape),
            figure[cells.size :],
            int(whole.sum()),
        )

        values = sums_by(parts, np.concatenate([each.sign * each.source.values for each in layers]), count)
        sd = np.sqrt(sums_by(parts, np.concatenate([each.source.sd**2 for each in layers]), count))
        source = layers[0].source
        # A table's relative error is taken to hold for its sums too, so that no cut of a place changes it.
        if error := source.error * (len(layers) == 1):
            sd = np.maximum(error * np.abs(values), HALF_A_PERSON)
        source_figure = np.full(count + 1, -1)
        source_figure[parts[: len(source.values)]] = np.arange(len(source.values))
        alone = (np.bincount(parts + 1, minlength=count + 1)[1:] == 1) & (len(layers) == 1)
        place, shared = np.divmod(
            np.unique((np.arange(len(sizes))[:, None] * count + index)[index >= 0]), count or 1
        )
        return LevelTable(
            number,
            event,
            error,
            source.position if isinstance(source, Census) else np.nan,
            self.level_of(source) <= level,
            column,
            index,
            sizes,
            values,
            sd,
            sums_by(shared, np.ones(len(place)), count),
            sums_by(shared, sizes[place], count),
            source_figure[:-1],
            ~alone,
        )

    def level_of(self, source: Figures) -> int:
        return min(source.level, self.top) if (source.region >= 0).all() else self.top

    @property
    def top(self) -> int:
        """The lowest level that is all of the country."""
        return next(number for number, level in enumerate(self.geography.levels) if len(level) == 1)
