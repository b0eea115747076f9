"""Rows that belong neither to the header nor to the figures: columns' numbers, and headings set apart."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import is_note, says
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import kind_of_label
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
    """A heading on a row of its own, in a column that has no header, is written beside the rows under it."""
    body = grid.codes[layout.start :]
    if grid.header_rows or not len(body) or figures.is_figure(body[0, grid.added + 1 :]).any():
        return grid
    has_figure = figures.is_figure(body[:, grid.added + 1 :]).sum(axis=1) > 0
    left = grid.added + int(body[has_figure, grid.added :].any(axis=0).argmax())
    codes, end = grid.codes.copy(), np.flatnonzero(has_figure).max(initial=-1) + 1
    for at in range(grid.added, left):
        heads = Labels.of(body[:end, at], grid.texts)
        given = heads.test(lambda text: text and not is_note(text) and not says("continued", text))
        names = heads.take(given).texts
        opens = given[: has_figure.argmax()].any() and not grid.codes[layout.header, at].any()
        if opens and (len(names) > 1 or kind_of_label(names[0]) in ("sex", "year")):
            last = np.maximum.accumulate(np.where(given, np.arange(end), 0))
            codes[layout.start : layout.start + end, at] = np.where(has_figure[:end], body[last, at], 0)
    return replace(grid, codes=codes)
