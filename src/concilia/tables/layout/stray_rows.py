"""Rows that belong neither to the header nor to the figures: columns' numbers, and headings set apart."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.layout.header import Layout
from concilia.tables.sources.grid import Grid

_SEARCHED_ROWS = 40
_NUMBER = re.compile(r"(\d{1,3})|\((\d{1,3})\)")


def without_numbering(grid: Grid, figures: Figures, context: Context) -> Grid:
    """Empty the rows that number the columns under their headers: 1, 2, 3, or A, 1, 2, or (1), (2), (3)."""
    filled = [] if grid.header_rows else np.flatnonzero(grid.codes[:_SEARCHED_ROWS].any(axis=1)).tolist()
    for above, row, below in zip(filled, filled[1:], filled[2:], strict=False):
        numbers = grid.codes[above][figures.is_number(grid.codes[above])].tolist()
        if not all(is_calendar_year(grid.texts[code]) for code in numbers):
            break
        if _numbers_columns(grid, figures, above, row, below):
            context.assume(_("row {row} numbers the columns, and was passed over.", row=row + 1))
            same = (grid.codes == grid.codes[row]).all(axis=1)
            return replace(grid, codes=np.where(same[:, None], 0, grid.codes))
    return grid


def _numbers_columns(grid: Grid, figures: Figures, above: int, row: int, below: int) -> bool:
    cells = {at: cell for at, cell in enumerate(grid.row(row)) if cell}
    found = {at: number for at, cell in cells.items() if (number := _NUMBER.fullmatch(cell))}
    numbers = [int(each[1] or each[2]) for each in found.values()]
    if len(numbers) < 2 or numbers != list(range(1, len(numbers) + 1)):
        return False
    heads, under = grid.row(above), grid.row(below)
    if any(
        len(cell) > 1 or len(under[at]) < 2 or at > min(found)
        for at, cell in cells.items()
        if at not in found
    ):
        return False
    if all(each[2] for each in found.values()):
        return True
    # Under one header for all they are ages or codes, and beside figures as small they are figures too.
    last = list(found)[-2:]
    named = all(heads[at] for at in last) and len({heads[at] for at in last}) > 1
    sizes = np.fmax(figures.point, figures.comma)[grid.codes[below:, last[-1]][:_SEARCHED_ROWS]]
    sizes = sizes[~np.isnan(sizes)]
    return named and len(sizes) > 1 and bool(sizes.min() > 10 * len(numbers))


def lower_headings(grid: Grid, figures: Figures, layout: Layout) -> Grid:
    """A heading on a row of its own, in a column of its own, is written beside the rows under it."""
    body = grid.codes[layout.start :]
    if grid.header_rows or not len(body) or figures.is_figure(body[0, grid.added + 1 :]).any():
        return grid
    has_figure = figures.is_figure(body[:, grid.added + 1 :]).any(axis=1)
    left = grid.added + int(body[has_figure, grid.added :].any(axis=0).argmax())
    columns = [at for at in range(grid.added, left) if body[: has_figure.argmax(), at].any()]
    if not columns:
        return grid
    codes = grid.codes.copy()
    for at in columns:
        last = np.maximum.accumulate(np.where(body[:, at] > 0, np.arange(len(body)), 0))
        codes[layout.start :, at] = np.where(has_figure, body[last, at], 0)
        end = layout.start + np.flatnonzero(has_figure)[-1] + 1
        codes[end:, at] = grid.codes[end:, at]  # the notes
    return replace(grid, codes=codes)
