"""Sheets to be read or printed by people: titled blocks of figures or text, one below another."""

from __future__ import annotations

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
_TEXT_WIDTH, _LINE_HEIGHT, _TALLEST_ROW = 110, 15, 409


@dataclass(frozen=True)
class Block:
    """Each row is a label and its figures; ``totals`` are the positions of those in bold.

    Without a ``header``, each row is one paragraph.
    """

    title: str
    rows: Sequence[Row]
    header: Row = ()
    totals: Sequence[int] = ()


@dataclass(frozen=True)
class Sheet:
    """``name`` is changed as far as a workbook demands. With ``paged``, each block starts a page."""

    name: str
    title: str
    subtitle: str
    blocks: Sequence[Block]
    paged: bool = False


def add_sheets(book: Any, sheets: Iterable[Sheet]) -> None:
    """Add them to an XlsxWriter workbook, which then opens at the first."""
    styles = {
        name: book.add_format(style)
        for name, style in {
            "title": {"bold": True, "font_size": 14},
            "block": {"bold": True, "font_size": 12},
            "corner": {"bold": True, "top": 1, "bottom": 1},
            "header": {"bold": True, "top": 1, "bottom": 1, "align": "right"},
            "figure": {"num_format": "#,##0"},
            "total": {"num_format": "#,##0", "bold": True},
            "paragraph": {"text_wrap": True, "valign": "top"},
        }.items()
    }
    taken = {"history", *(each.name.casefold() for each in book.worksheets())}  # Excel keeps the first
    for number, sheet in enumerate(sheets):
        page = book.add_worksheet(_free_name(sheet.name, taken))
        _lay_out(page, sheet)
        _fill(page, sheet, styles)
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
    page.hide_gridlines(2)
    page.fit_to_pages(1, 0)
    page.set_footer("&C&P / &N")
    columns = max(len(block.header) for block in sheet.blocks)
    if not columns:
        page.set_column(0, 0, _TEXT_WIDTH)
        return
    labels = max(len(str(row[0])) for block in sheet.blocks for row in block.rows)
    page.set_column(0, 0, max(labels + 2, 10))
    page.set_column(1, columns - 1, 14)
    page.freeze_panes(0, 1)
    if columns > 8:
        page.set_landscape()


def _fill(page: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    if sum(len(block.rows) + 3 for block in sheet.blocks) + 2 > SHEET_ROWS:
        raise InputError(
            _(
                'The sheet "{name}" would have more rows than a workbook allows. Use the format csv.',
                name=page.name,
            )
        )
    write_cell(page, 0, 0, sheet.title, styles["title"])
    write_cell(page, 1, 0, sheet.subtitle, None)
    line, starts = 2, []
    for block in sheet.blocks:
        starts.append(line := line + 1)
        write_cell(page, line, 0, block.title, styles["block"])
        line += 1
        for column, heading in enumerate(block.header):
            write_cell(page, line, column, heading, styles["header" if column else "corner"])
        line += bool(block.header)
        for position, row in enumerate(block.rows):
            style = styles["total" if position in block.totals else "figure" if block.header else "paragraph"]
            if not block.header:  # not every program fits a row to its wrapped text
                page.set_row(line, min(_LINE_HEIGHT * (1 + len(str(row[0])) // _TEXT_WIDTH), _TALLEST_ROW))
            for column, value in enumerate(row):
                write_cell(page, line, column, value, style)
            line += 1
    if sheet.paged:
        page.set_h_pagebreaks(starts[1 : _MOST_PAGE_BREAKS + 1])
