"""What became of each figure under a table's header."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from concilia.messages import joined, ngettext
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.sources.grid import Grid
from concilia.tables.table import Column, Tally

_SHOWN = 6


class Fate(IntEnum):
    NO_FIGURE = 0  # text, or a number that is a label
    UNEXPLAINED = 1
    READ = 2
    TOTAL = 3
    BY_KEY = 4
    WARNED_OF = 5


class Ledger:
    """Every number starts unexplained, so one that no step accounts for ends in a warning.

    A cell goes by its position in the flattened grid.
    """

    def __init__(self, grid: Grid, is_number: np.ndarray, start: int) -> None:
        self.grid = grid
        self.fates = is_number.astype(np.int8)
        self.fates[:start] = Fate.NO_FIGURE

    def positions(self, rows: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        return (rows[:, None] * self.fates.shape[1] + np.array(columns, int)).ravel()

    def settle(self, positions: np.ndarray, fate: Fate) -> None:
        flat = self.fates.reshape(-1)
        flat[positions[flat[positions] == Fate.UNEXPLAINED]] = fate

    def settle_rows(self, rows: np.ndarray, fate: Fate) -> None:
        self.settle(self.positions(rows, range(self.fates.shape[1])), fate)

    def settle_columns(self, columns: Sequence[Column], fate: Fate) -> None:
        for column in columns:
            fates = self.fates[:, column.index]
            fates[fates == Fate.UNEXPLAINED] = fate

    def is_open(self, column: Column) -> bool:
        return bool((self.fates[:, column.index] == Fate.UNEXPLAINED).any())

    def close(self, columns: Sequence[Column], context: Context) -> Tally:
        rows, across = np.nonzero(self.fates == Fate.UNEXPLAINED)
        if len(rows):
            named = {each.index: each.header for each in columns}
            headers = [
                named.get(at, Column(at, (), True, self.grid.added).header)
                for at in np.unique(across).tolist()
            ]
            context.warn(
                ngettext(
                    "{count:,} figure was left out: {cells}, under {headers}. If that is right, say so with "
                    "`without` or `range`.",
                    "{count:,} figures were left out: {cells}, under {headers}. If that is right, say so "
                    "with `without` or `range`.",
                    len(rows),
                    cells=self.name_cells(rows, across),
                    headers=listed(headers),
                )
            )
        counts = np.bincount(self.fates.ravel(), minlength=len(Fate)).tolist()
        others = counts[Fate.UNEXPLAINED] + counts[Fate.WARNED_OF]
        return Tally(counts[Fate.READ], counts[Fate.TOTAL], counts[Fate.BY_KEY] + self.grid.outside, others)

    def name_cells(self, rows: np.ndarray, columns: np.ndarray) -> str:
        """The rectangles that hold these cells, as a spreadsheet names them."""
        bands, sides = (_runs(np.unique(each)) for each in (rows, columns))
        names = [
            self.grid.range_name(top, left, bottom, right)
            for top, bottom in bands[: _SHOWN + 1]
            for left, right in sides[: _SHOWN + 1]
            if ((rows >= top) & (rows <= bottom) & (columns >= left) & (columns <= right)).any()
        ]
        return joined(", ", names[:_SHOWN] + ["..."] * (len(names) > _SHOWN))

    def name_rows(self, rows: np.ndarray) -> str:
        """Their figures that are still unexplained."""
        at, columns = np.nonzero(self.fates[rows] == Fate.UNEXPLAINED)
        return self.name_cells(rows[at], columns) if len(at) else ""

    def name_columns(self, columns: Sequence[Column]) -> str:
        rows = np.flatnonzero(self.fates[:, [each.index for each in columns]].any(axis=1))
        if not len(rows):
            return ""
        sides = _runs(np.array(sorted(each.index for each in columns)))
        names = [self.grid.range_name(rows[0], left, rows[-1], right) for left, right in sides[:_SHOWN]]
        return ", ".join(names + ["..."] * (len(sides) > _SHOWN))


def _runs(rising: np.ndarray) -> list[tuple[int, int]]:
    return [(run[0], run[-1]) for run in np.split(rising, np.flatnonzero(np.diff(rising) > 1) + 1)]
