"""What all places of a level have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from concilia.estimate.joint.place.effects import Coordinates, Part
from concilia.estimate.joint.place.rows import RowMaker
from concilia.estimate.joint.place.vector import AccountVector, Stream
from concilia.estimate.study import Freedom
from concilia.methods.model_schedules import rogers_castro
from concilia.model.axes import Flags, Floats
from concilia.model.rates import COMPONENT_OF
from concilia.model.routes import band_sums


@dataclass(frozen=True, eq=False)
class Setting:
    """Data tell of each stream in its first ``informed`` years. ``census_dates`` are positions, in order.
    On ``other_dates``, too, something tells how many have migrated so far.
    An event is ``circular`` in the years in which its schedule was made from its own register, and
    ``timed`` if any register has it.

    Each worker takes a copy of its own, since the cached matrices are not shared safely.
    """

    vector: AccountVector
    freedom: Mapping[str, Freedom]
    informed: Mapping[str, int]
    census_dates: Sequence[float]
    other_dates: Sequence[float]
    top: bool
    timed: frozenset[str]
    circular: Mapping[str, Flags]

    def freedom_of(self, event: str) -> Freedom:
        return self.freedom[COMPONENT_OF[event]]

    def is_stated(self, stream: Stream) -> bool:
        """Whether its spread is the user's own."""
        return any(self.freedom_of(event).stated for event in stream.events)

    def is_circular(self, stream: Stream) -> Flags:
        """By year: whether all of it was made from its registers, and so meets them already."""
        return np.all([self.circular[event] for event in stream.events], axis=0)

    @property
    def bounded(self) -> bool:
        return any(self.freedom_of(event).bounded for each in self.varying for event in each.events)

    def _periods(self, dates: Sequence[float]) -> Floats:
        """``[year, period]``: the part of each year that lies before, between or after these dates.

        A part of a year at either end of the account belongs to the period beside it.
        """
        years, bounds = self.vector.years, [0.0]
        for date in sorted(dates):
            bounds += [date] * (bounds[-1] + 1 <= date <= years - 1)
        year, ends = np.arange(years)[:, None], np.array([*bounds, years])
        return np.clip(np.minimum(year + 1, ends[1:]) - np.maximum(year, ends[:-1]), 0.0, 1.0)

    @cached_property
    def coordinates(self) -> Coordinates:
        spells = self._periods([*self.census_dates, *self.other_dates])
        return Coordinates(self.vector, self._periods(self.census_dates), spells)

    @cached_property
    def row_maker(self) -> RowMaker:
        return RowMaker(self.vector)

    @cached_property
    def varying(self) -> list[Stream]:
        """The streams that have a spread."""
        return [each for each in self.vector.streams if each.free and each.name not in ("other", "closure")]

    @cached_property
    def stream_parts(self) -> dict[str, list[Part]]:
        """A `spread` that the user states is not learned."""
        parts = {}
        for stream in self.varying:
            timed = bool(self.timed & stream.events.keys())
            usual = self.coordinates.stream_parts(
                stream, self.informed[stream.name], timed=timed, top=self.top
            )
            stated = self.is_stated(stream)
            # A level that is its register's by construction would seem never to vary.
            circular = np.any([self.circular[event] for event in stream.events], axis=0)
            parts[stream.name] = [
                replace(each, name=None) if stated or (circular.any() and each.is_level) else each
                for each in usual
            ]
            between = ~circular & (np.arange(self.vector.years) < max(self.census_dates))
            if stream.is_migration and not stated and circular.any() and between.any():
                parts[stream.name].append(replace(usual[0], factor=usual[0].factor * between[:, None]))
        return parts

    @cached_property
    def first_parts(self) -> dict[bytes, list[Part]]:
        """By the first ages of the groups that a place's censuses have; filled as they are met."""
        return {}

    @cached_property
    def migrant_ages(self) -> Floats:
        """By band: a model schedule of migration, with a mean of 1 over the cohorts."""
        axes = self.vector.axes
        cells = np.broadcast_to(axes.by_cell(rogers_castro(axes.ages)), (1, *axes.columns))
        pattern = band_sums(cells, self.vector.bands.cohorts)[0]
        return pattern * np.prod(axes.cohorts[1:]) / pattern.sum()

    @cached_property
    def band_shares(self) -> Floats:
        """Each band's part of its cohort's year."""
        axes, bands = self.vector.axes, self.vector.bands
        time = band_sums(np.broadcast_to(axes.time_lived, (1, *axes.columns)), bands.cohorts)[0]
        return time / np.bincount(bands.cohort, time)[bands.cohort]
