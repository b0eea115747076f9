"""A workbook's limits, and its cells, in which text stays text."""

from __future__ import annotations

from typing import Any

from concilia.errors import InputError
from concilia.messages import _

SHEET_ROWS = 1_048_575  # a sheet's limit, less the header
CELL_LETTERS = 32_767


def write_cell(sheet: Any, row: int, column: int, value: str | float, style: Any = None) -> None:
    """To an XlsxWriter sheet. Empty text leaves the cell blank."""
    if not isinstance(value, str):
        sheet.write_number(row, column, value, style)
    elif len(value) > CELL_LETTERS:
        raise too_long(sheet.name, row + 1, value)
    elif value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], *filter(None, [style]))
    elif value:
        sheet.write_string(row, column, value, style)


def too_long(sheet: str, row: int, text: str) -> InputError:
    return InputError(
        _(
            'Sheet "{sheet}", row {row}: the text "{text}..." is longer than a workbook\'s cell can '
            "hold. Shorten it, or use the format csv.",
            sheet=sheet,
            row=row,
            text=text[:30],
        )
    )
