"""Sums of a year's events: the rows of its problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from concilia.estimate.observed import TERMS_OF, Register, Selection
from concilia.model.account import SIGNS, Year
from concilia.model.axes import Floats, Ints, sums_by
from concilia.model.rates import COMPONENT_OF
from concilia.model.routes import band_sums


@dataclass(frozen=True, eq=False)
class Part:
    """The cells of one event, with a sign, in each of some rows."""

    event: str
    sign: float
    selection: Selection


@dataclass(frozen=True, eq=False)
class Sums:
    """``size`` rows, each a signed sum of cells."""

    size: int
    parts: Sequence[Part]

    def measure(self, year: Year) -> Floats:
        total = np.zeros(self.size)
        for part in self.parts:
            selection = part.selection
            if selection.by_pair and (flows := year.flows) is not None:
                total += part.sign * self.add_up(selection, flows.sums(selection.band))
            elif not selection.by_pair and part.event in year.events:
                total += part.sign * self.add_up(
                    selection, band_sums(year.events[part.event], selection.band)
                )
        return total

    def add_up(self, selection: Selection, values: Floats) -> Floats:
        """Rows from ``values[unit, band]``."""
        index = np.broadcast_to(selection.index, values.shape)
        return sums_by(index, values, self.size)


@dataclass(frozen=True, eq=False)
class Totals(Sums):
    """The ``figures`` of a register that fall in one year."""

    register: Register
    figures: Ints

    @property
    def values(self) -> Floats:
        return self.register.values[self.figures]

    @property
    def sd(self) -> Floats:
        return self.register.sd[self.figures]

    @property
    def components(self) -> list[str]:
        return [COMPONENT_OF[part.event] for part in self.parts]


def parts_of(event: str, selection: Selection, *, moves: bool = True) -> list[Part]:
    """Moves are left out where there are none, and where they cancel: in a net over all regions."""
    terms = TERMS_OF["moves" if selection.by_pair else event]
    if not moves or (event.startswith("net_") and len(selection.index) == 1):
        terms = {name: sign for name, sign in terms.items() if not name.startswith("moves")}
    return [Part(name, sign, selection) for name, sign in terms.items()]


def totals_of(registers: Sequence[Register], year: int, *, moves: bool) -> list[Totals]:
    """Those that factors can meet."""
    return [
        each for register in registers if register.event != "other" for each in _totals(register, year, moves)
    ]


def _totals(register: Register, year: int, moves: bool) -> Iterator[Totals]:
    if (selection := register.years.get(year)) is None:
        return
    figures = np.unique(selection.index[selection.index >= 0])
    local = np.where(selection.index >= 0, np.searchsorted(figures, selection.index), -1)
    parts = parts_of(register.event, Selection(local, selection.band, selection.by_pair), moves=moves)
    yield Totals(len(figures), parts, register, figures)


def modelled(register: Register, years: Sequence[Year]) -> Floats:
    """What an account gives for each of a register's figures."""
    values = np.zeros(len(register.values))
    for year, selection in register.years.items():
        terms = TERMS_OF["moves" if selection.by_pair else register.event]
        values += Sums(len(values), [Part(*each, selection) for each in terms.items()]).measure(years[year])
    return values


def cohort_sums(index: Ints, direction: int) -> Sums:
    """What the year adds to the cohorts that ``index`` puts in each row: going forward (1), or back (-1).

    Going forward, the newborn's births are part of it.
    """
    regions, sexes, _ = index.shape
    wanted = index.max(axis=0) >= 0
    # Cohorts that count alike in every region share a band.
    patterns, which = np.unique(index[:, wanted], axis=1, return_inverse=True)
    band = np.full(wanted.shape, patterns.shape[1])
    band[wanted] = which.ravel()
    band = np.stack([band, band], axis=1)
    by_band = np.column_stack([patterns, np.full(regions, -1)])[:, : band.max() + 1]
    parts = [Part(event, direction * sign, Selection(by_band, band)) for event, sign in SIGNS.items()]
    if direction > 0 and wanted[:, 0].any():
        by_sex = np.broadcast_to(np.arange(sexes)[:, None, None], band.shape)
        parts.append(Part("births", 1, Selection(index[..., 0], by_sex)))
    return Sums(int(index.max()) + 1, parts)
