"""Sheets to be read or printed by people: blocks of figures or text, one below another."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from concilia.errors import InputError
from concilia.messages import _
from concilia.storage.sheet_cells import SHEET_ROWS, write_cell

Row = Sequence[str | float]

_NAME_UNITS = 31  # of UTF-16
_NOT_IN_A_NAME = re.compile(r"[\[\]:*?/\\\x00-\x1f]")
_MOST_PAGE_BREAKS = 1023
_TEXT_WIDTH, _LINE_HEIGHT, _TALLEST_ROW = 88, 15, 409
#: A page has no more years than this, and lies on its side if they take more letters than this.
_YEARS_ACROSS, _UPRIGHT_LETTERS = 12, 125


@dataclass(frozen=True)
class Block:
    """Rows that share their ``labels``. ``totals`` are the positions of those in bold."""

    labels: Sequence[str]
    rows: Sequence[Row]
    totals: Sequence[int] = ()


@dataclass(frozen=True)
class Sheet:
    """``name`` is changed as far as a workbook demands. With ``paged``, each block starts a page.

    The ``heading`` and the ``header`` stay in view, and are on every page. So that a page says whose figures
    it has wherever it begins, each row has its block's labels, then one of its own, and then its figures.
    Without a header, a block is a title and its paragraphs.
    """

    name: str
    heading: Sequence[str]
    blocks: Sequence[Block]
    header: Row = ()
    paged: bool = False


def add_sheets(book: Any, sheets: Iterable[Sheet]) -> None:
    """Add them to an XlsxWriter workbook, which then opens at the first."""
    styles = {
        name: book.add_format(style)
        for name, style in {
            "title": {"bold": True, "font_size": 14},
            "block": {"bold": True, "font_size": 12, "text_wrap": True, "valign": "top"},
            "corner": {"bold": True, "top": 1, "bottom": 1},
            "header": {"bold": True, "top": 1, "bottom": 1, "align": "right"},
            "repeated": {"font_color": "#666666"},
            "figure": {"num_format": "#,##0"},
            "total": {"num_format": "#,##0", "bold": True},
            "paragraph": {"text_wrap": True, "valign": "top"},
        }.items()
    }
    taken = {"history", *(each.name.casefold() for each in book.worksheets())}  # Excel keeps the first
    for number, sheet in enumerate(sheets):
        page = book.add_worksheet(_free_name(sheet.name, taken))
        page.hide_gridlines(2)
        page.set_margins(0.5, 0.5)
        page.set_footer("&L&A&R&P / &N")
        for line, text in enumerate(sheet.heading):
            write_cell(page, line, 0, text, None if line else styles["title"])
        if sheet.header:
            _lay_out(page, sheet)
            _fill_figures(page, sheet, styles)
        else:
            _fill_paragraphs(page, sheet, styles)
        if not number:
            page.activate()
            page.set_first_sheet()


def _free_name(wanted: str, taken: set[str]) -> str:
    plain, number = _NOT_IN_A_NAME.sub(" ", wanted), 1
    while True:
        suffix = f" {number}" if number > 1 else ""
        cut = plain.encode("utf-16-le")[: 2 * (_NAME_UNITS - len(suffix))].decode("utf-16-le", "ignore")
        name = (cut.strip("' ") or "_") + suffix
        if name.casefold() not in taken:
            taken.add(name.casefold())
            return name
        number += 1


def _lay_out(page: Any, sheet: Sheet) -> None:
    cells = [[*block.labels, block.rows[0][0]] for block in sheet.blocks]
    labels, years = len(cells[0]), len(sheet.header) - len(cells[0])
    widths = [max(len(str(row[at])) for row in (sheet.header, *cells)) for at in range(labels)]
    widths[-1] = max(widths[-1], *(len(str(row[0])) for row in sheet.blocks[0].rows))
    largest = max(
        abs(float(each)) for block in sheet.blocks for at in block.totals for each in block.rows[at][1:]
    )
    figure_width = max(len(f"{-largest:,.0f}"), 7) + 1
    for column, width in enumerate(widths):
        page.set_column(column, column, width + 1)
    page.set_column(labels, labels + years - 1, figure_width)
    page.freeze_panes(len(sheet.heading) + 1, labels)
    page.repeat_rows(0, len(sheet.heading))
    page.repeat_columns(0, labels - 1)
    across = math.ceil(years / _YEARS_ACROSS)
    page.fit_to_pages(across, 0)
    if sum(widths) + figure_width * math.ceil(years / across) > _UPRIGHT_LETTERS:
        page.set_landscape()


def _fill_figures(page: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    line, starts = len(sheet.heading), []
    if line + sum(len(block.rows) + 1 for block in sheet.blocks) > SHEET_ROWS:
        raise InputError(
            _(
                'The sheet "{name}" would have more rows than a workbook allows. Use the format csv.',
                name=page.name,
            )
        )
    for column, text in enumerate(sheet.header):
        write_cell(page, line, column, text, styles["corner" if isinstance(text, str) else "header"])
    for block in sheet.blocks:
        starts.append(line := line + 1)
        for position, row in enumerate(block.rows):
            total = position in block.totals
            for column, label in enumerate(block.labels):
                write_cell(page, line, column, label, styles["repeated" if position else "total"])
            for column, value in enumerate(row, len(block.labels)):
                write_cell(page, line, column, value, styles["total" if total else "figure"])
            line += 1
    if sheet.paged:
        page.set_h_pagebreaks(starts[1 : _MOST_PAGE_BREAKS + 1])


def _fill_paragraphs(page: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    page.set_column(0, 0, _TEXT_WIDTH)
    page.fit_to_pages(1, 0)
    line = len(sheet.heading)
    for block in sheet.blocks:
        for position, text in enumerate([*block.labels, *(str(row[0]) for row in block.rows)]):
            line += 1
            # Not every program fits a row to its wrapped text.
            page.set_row(line, min(_LINE_HEIGHT * (1 + len(text) // _TEXT_WIDTH), _TALLEST_ROW))
            write_cell(page, line, 0, text, styles["paragraph" if position else "block"])
        line += 1
