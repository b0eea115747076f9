"""One place's whole account as a vector, and the sparse matrices that all places of a level share.

The vector holds the first population ``[sex, age]``, the cohorts at each year's end ``[year, sex, cohort]``,
and each stream of events ``[year, band]``. A *band* is a cohort, cut in two where a register tells its
triangles apart. Births have only as many bands as their registers need.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.model.account import SIGNS
from concilia.model.axes import Axes, Flags, Floats, Ints
from concilia.model.routes import common_bands

FIRST, ENDS, BIRTHS, DEATHS = "first", "ends", "births", "deaths"
GAIN_AND_LOSS = {
    "net_international": ("immigration", "emigration"),
    "net_internal": ("moves_in", "moves_out"),
}


@dataclass(frozen=True)
class Stream:
    """An event; or the net of two, where nothing that is known tells them apart.

    A ``held`` stream keeps its expected events. A ``shared`` one is its parent's, in proportion to those.
    """

    name: str
    held: bool = False
    shared: bool = False

    @property
    def events(self) -> dict[str, float]:
        """What each counts for in the stream."""
        return dict(zip(GAIN_AND_LOSS.get(self.name, (self.name,)), (1.0, -1.0), strict=False))

    @property
    def sign(self) -> float:
        """What it does to its cohort."""
        return SIGNS.get(self.name, 1.0)

    @property
    def signed(self) -> bool:
        return self.name in (*GAIN_AND_LOSS, "other", "closure")

    @property
    def is_migration(self) -> bool:
        return self.name not in (BIRTHS, DEATHS, "other", "closure")

    @property
    def is_moves(self) -> bool:
        return self.name in ("net_internal", *GAIN_AND_LOSS["net_internal"])

    @property
    def free(self) -> bool:
        return not (self.held or self.shared)


@dataclass(frozen=True, eq=False)
class Bands:
    """The band of each column of cells: of ``births``, and of the events that befall ``cohorts``."""

    axes: Axes
    births: Ints
    cohorts: Ints

    def of(self, event: str) -> Ints:
        return self.births if event == BIRTHS else self.cohorts

    def count(self, event: str) -> int:
        return int(self.of(event).max()) + 1

    def per_band(self, event: str, by_column: np.ndarray) -> np.ndarray:
        """A property of columns that each band's own share; of several, the last."""
        band = self.of(event)
        values = np.empty(self.count(event), by_column.dtype)
        values[band.ravel()] = np.broadcast_to(by_column, band.shape).ravel()
        return values

    def sex(self, event: str) -> Ints:
        return self.per_band(event, np.arange(len(self.axes.sexes))[:, None, None])

    def mean_age(self, event: str) -> Floats:
        """At the event."""
        band = self.of(event).ravel()
        ages = np.broadcast_to(self.axes.age_at_event, self.axes.columns).ravel()
        return np.bincount(band, ages) / np.bincount(band)

    @cached_property
    def cohort(self) -> Ints:
        """Each band's place among ``[sex, cohort]``, flat."""
        sexes, _triangles, cohorts = self.axes.columns
        return self.per_band(DEATHS, np.arange(sexes * cohorts).reshape(sexes, 1, cohorts))


def bands_for(axes: Axes, wanted: Iterable[tuple[str, Ints]]) -> Bands:
    """The fewest that tell apart the cohorts, and the ``wanted`` bands of each event."""
    sexes, _triangles, cohorts = axes.columns
    by_sex = np.broadcast_to(np.arange(sexes)[:, None, None], axes.columns)
    bands = {True: by_sex, False: by_sex * cohorts + np.arange(cohorts)}
    for event, band in wanted:
        if band.any():
            bands[event == BIRTHS] = common_bands(bands[event == BIRTHS], band)[0]
    return Bands(axes, bands[True], bands[False])


@dataclass(frozen=True, eq=False)
class AccountVector:
    bands: Bands
    years: int
    streams: Sequence[Stream]

    @property
    def axes(self) -> Axes:
        return self.bands.axes

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        stocks = {FIRST: self.axes.populations[1:], ENDS: (self.years, *self.axes.cohorts[1:])}
        return stocks | {each.name: (self.years, self.bands.count(each.name)) for each in self.streams}

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()]).tolist()
        return dict(zip(self.shapes, map(slice, [0, *ends], ends), strict=False))

    @property
    def size(self) -> int:
        return self.slices[self.streams[-1].name].stop

    def view(self, x: np.ndarray, name: str) -> np.ndarray:
        """One part of ``x[..., entry]``, in its own shape. Writing to it changes ``x``."""
        return x[..., self.slices[name]].reshape(*x.shape[:-1], *self.shapes[name])

    def entries(self, name: str) -> Ints:
        return np.arange(self.slices[name].start, self.slices[name].stop).reshape(self.shapes[name])

    def packed(self, parts: Mapping[str, Floats | float], places: tuple[int, ...] = ()) -> Floats:
        """Zero where a part is left out."""
        x = np.zeros((*places, self.size))
        for name, values in parts.items():
            self.view(x, name)[...] = values
        return x

    def stream_of(self, event: str) -> Stream | None:
        return next((each for each in self.streams if event in each.events), None)

    @cached_property
    def changing(self) -> list[Stream]:
        """The streams that change a cohort. Births start one."""
        return [each for each in self.streams if each.name != BIRTHS]

    @cached_property
    def signed(self) -> Flags:
        return self.packed({each.name: each.signed for each in self.streams}) > 0

    @cached_property
    def band_cohort(self) -> Ints:
        """``[year, band]``: its cohort among those of all years, flat."""
        return np.arange(self.years)[:, None] * int(np.prod(self.shapes[ENDS][1:])) + self.bands.cohort

    @cached_property
    def next_cohort(self) -> Ints:
        """What each cohort of a year becomes in the next."""
        max_age = self.axes.max_age
        return np.minimum(np.arange(max_age + 2), max_age) + 1

    @cached_property
    def to_starts(self) -> sparse.csr_array:
        """``[cohort, entry]``: every year's cohorts at its start."""
        cohort = self.entries(ENDS) - self.slices[ENDS].start
        newborn = cohort[:, self.bands.sex(BIRTHS), 0]
        rows = (cohort[0, :, 1:], newborn, cohort[1:, :, self.next_cohort])
        columns = (self.entries(FIRST), self.entries(BIRTHS), self.entries(ENDS)[:-1])
        return self._by_cohort(rows, columns, [1.0] * 3)

    @cached_property
    def to_changes(self) -> sparse.csr_array:
        """``[cohort, entry]``: what each cohort gains in its year, less what it loses."""
        columns = [self.entries(each.name) for each in self.changing]
        return self._by_cohort(
            [self.band_cohort] * len(columns), columns, [each.sign for each in self.changing]
        )

    @cached_property
    def to_ends(self) -> sparse.csr_array:
        return self._by_cohort([self.entries(ENDS) - self.slices[ENDS].start], [self.entries(ENDS)], [1.0])

    @cached_property
    def balance(self) -> sparse.csr_array:
        """``[cohort, entry]``: zero for an account."""
        return self.to_ends - self.to_starts - self.to_changes

    def _by_cohort(
        self, rows: Sequence[Ints], columns: Sequence[Ints], signs: Sequence[float]
    ) -> sparse.csr_array:
        values = np.concatenate([np.full(each.size, sign) for each, sign in zip(rows, signs, strict=True)])
        row, column = (np.concatenate([each.ravel() for each in part]) for part in (rows, columns))
        return sparse.csr_array((values, (row, column)), (int(np.prod(self.shapes[ENDS])), self.size))

    def starts(self, x: Floats) -> Floats:
        """``[..., year, sex, cohort]``."""
        return (self.to_starts @ x.T).T.reshape(*x.shape[:-1], *self.shapes[ENDS])

    def on_bands(self, cohorts: np.ndarray) -> np.ndarray:
        """``[..., year, band]``: the value of each band's cohort."""
        return cohorts.reshape(*cohorts.shape[:-2], -1)[..., self.bands.cohort]

    @cached_property
    def lifelines(self) -> Ints:
        """``[cohort, years later]``: the cohort that it has become, flat; -1 past the last year."""
        cohort = self.entries(ENDS) - self.slices[ENDS].start
        following = np.full(cohort.size + 1, -1)
        following[cohort[:-1]] = cohort[1:, :, self.next_cohort]
        lines = [cohort.ravel()]
        for _year in range(self.years - 1):
            lines.append(following[lines[-1]])
        return np.stack(lines, axis=1)

    @cached_property
    def to_exposed(self) -> sparse.csr_array:
        """``[entry, entry]``: for each event but births, its cohort at the year's start."""
        rows = np.concatenate([self.entries(each.name).ravel() for each in self.changing])
        cohorts = np.tile(self.band_cohort.ravel(), len(self.changing))
        chosen = sparse.csr_array((np.ones(len(rows)), (rows, cohorts)), self.to_starts.shape[::-1])
        return chosen @ self.to_starts

    @cached_property
    def to_mothers(self) -> sparse.csr_array:
        """``[year and cohort, entry]``: the first sex at each year's start."""
        return self.to_starts[(self.entries(ENDS)[:, 0] - self.slices[ENDS].start).ravel()]
