"""A workbook's cells, in which text stays text."""

from __future__ import annotations

import math
from typing import Any

from concilia.errors import InputError
from concilia.messages import _

SHEET_ROWS = 1_048_575  # a sheet's limit, less the header
_CELL_LETTERS = 32_767


def write_cell(sheet: Any, row: int, column: int, value: str | float, style: Any = None) -> None:
    """NaN and empty text leave the cell blank."""
    if isinstance(value, str):
        _write_text(sheet, row, column, value, style)
    elif math.isfinite(value):
        sheet.write_number(row, column, value, style)
    elif math.isinf(value):
        sheet.write_string(row, column, str(value), style)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _CELL_LETTERS:
        raise InputError(
            _(
                'Sheet "{sheet}", row {row}: the text "{text}..." is longer than a workbook\'s cell can '
                "hold. Shorten it, or use the format csv.",
                sheet=sheet.name,
                row=row + 1,
                text=text[:30],
            )
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
    elif text:
        sheet.write_string(row, column, text, style)
