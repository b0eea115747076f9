"""A table's sheet as the XML that a workbook holds, made a column at a time.

XlsxWriter takes each cell apart, which for a country's municipalities would last a quarter of an hour.
A cell's address is optional, and is left out: each follows the one before it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import chain, repeat
from typing import IO

import numpy as np
import orjson
import pandas as pd

from concilia.storage.column_kinds import Kinds, labels, numbers
from concilia.storage.sheet_cells import CELL_LETTERS, too_long

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
    '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/><selection pane="bottomLeft"/>'
    '</sheetView></sheetViews><sheetFormatPr defaultRowHeight="15"/>'
)
_BLANK = b"<c/>"
#: What XML cannot hold is written as _xHHHH_, and so is the underscore of a text that looks like that.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4})")


def write_table_sheet(
    file: IO[bytes], name: str, kinds: Kinds, blocks: Iterable[Sequence[pd.Series]], header_style: int
) -> int:
    """Gives the number of rows under the header, which is frozen and has a filter."""
    from xlsxwriter.utility import xl_range

    widths = (max(len(each) + 4, 8 if each in ("year", "sex", "age") else 18) for each in kinds)
    columns = "".join(
        f'<col min="{at}" max="{at}" width="{width}" customWidth="1"/>' for at, width in enumerate(widths, 1)
    )
    file.write((_OPENING + (f"<cols>{columns}</cols>" if kinds else "") + '<sheetData><row r="1">').encode())
    file.write(b"".join(_text_cell(each, f' s="{header_style}"') for each in kinds) + b"</row>")
    rows = 0
    for block in blocks:
        first, rows = rows + 2, rows + len(block[0])
        cells = [
            _number_cells(numbers(column))
            if kind in ("number", "integer")
            else _text_cells(column, name, first)
            for column, kind in zip(block, kinds.values(), strict=True)
        ]
        starts = [b'<row r="%d">' % row for row in range(first, rows + 2)]
        file.write(b"".join(chain.from_iterable(zip(starts, *cells, repeat(b"</row>")))))
    filtered = f'<autoFilter ref="{xl_range(0, 0, rows, len(kinds) - 1)}"/>' if kinds else ""
    file.write(f"</sheetData>{filtered}</worksheet>".encode())
    return rows


def _number_cells(values: np.ndarray) -> list[bytes]:
    """With the shortest digits that read back exactly. NaN is blank, and an infinity is text."""
    digits = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","
    cells = (b"<c><v>" + digits.replace(b".0,", b",").replace(b",", b"</v></c>,<c><v>")).split(b",")[:-1]
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        cells[row] = _BLANK if np.isnan(values[row]) else _text_cell(str(values[row]))
    return cells


def _text_cells(column: pd.Series, sheet: str, first_row: int) -> list[bytes]:
    codes, texts = labels(column)
    cells = np.empty(len(texts), object)
    for code in np.unique(codes).tolist():
        if len(texts[code]) > CELL_LETTERS:
            raise too_long(sheet, first_row + int(np.argmax(codes == code)), texts[code])
        cells[code] = _text_cell(texts[code])
    return cells[codes].tolist()


def _text_cell(text: str, style: str = "") -> bytes:
    if not text:
        return _BLANK
    space = ' xml:space="preserve"' if text != text.strip() else ""
    text = escape(_TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text), quote=False)
    return f'<c{style} t="inlineStr"><is><t{space}>{text}</t></is></c>'.encode()
