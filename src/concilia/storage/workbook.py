"""Result tables as one workbook, with a sheet for each."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import pandas as pd

from concilia.storage.column_kinds import Kinds, blocks, labels, numbers, restore
from concilia.storage.contents import Parts
from concilia.storage.printed_sheets import Row, Sheet, add_sheets
from concilia.storage.sheet_cells import SHEET_ROWS, write_cell

_BLOCK_ROWS = 20_000
_CREATED = datetime(2000, 1, 1)  # fixed, so that the same tables give the same bytes
_CONTINUED = re.compile(r" \(\d+\)$")


def write_workbook(path: Path, tables: Mapping[str, Parts], printed: Iterable[Sheet]) -> None:
    """Write a sheet for each table; one that is too long goes on in ``name (2)``, ``name (3)``, ..."""
    import xlsxwriter

    with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        book.set_properties({"created": _CREATED})
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            rows = _rows(table)
            for part in count(1):
                first = list(islice(rows, 1))
                if part > 1 and not first:
                    break
                sheet = book.add_worksheet(name if part == 1 else f"{name} ({part})")
                _fill(sheet, table.kinds, chain(first, islice(rows, SHEET_ROWS - 1)), bold)
        add_sheets(book, printed)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps


def read_workbook(path: Path, kinds: Mapping[str, Kinds]) -> dict[str, pd.DataFrame]:
    """The sheets that hold tables: those named in ``kinds``, if it names any, and with a full header."""
    from python_calamine import CalamineWorkbook

    parts: dict[str, list[pd.DataFrame]] = {}
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    for sheet in book.sheet_names:
        name = _CONTINUED.sub("", sheet)
        rows = book.get_sheet_by_name(sheet).to_python() if name in kinds or not kinds else []
        if rows and (sheet in kinds or _is_table(rows)):
            parts.setdefault(name, []).append(pd.DataFrame(rows[1:], columns=rows[0], dtype=object))
    return {
        name: restore(pd.concat(each, ignore_index=True), kinds.get(name, {})) for name, each in parts.items()
    }


def _is_table(rows: list[list[Any]]) -> bool:
    """A table's first row names each column in one word. A sheet to print starts with a title."""
    return all(isinstance(cell, str) and cell and " " not in cell for cell in rows[0])


def _rows(table: Parts) -> Iterator[Row]:
    for frame in table.frames:
        for block in blocks(frame, _BLOCK_ROWS):
            yield from zip(*map(_values, block, table.kinds.values()), strict=True)


def _fill(sheet: Any, kinds: Kinds, rows: Iterable[Row], bold: Any) -> None:
    for index, name in enumerate(kinds):
        sheet.set_column(index, index, max(len(name) + 4, 8 if name in ("year", "sex", "age") else 18))
        sheet.write_string(0, index, name, bold)
    sheet.freeze_panes(1, 0)
    row = 0
    for row, values in enumerate(rows, 1):
        for index, value in enumerate(values):
            write_cell(sheet, row, index, value)
    if kinds:
        sheet.autofilter(0, 0, row, len(kinds) - 1)


def _values(column: pd.Series, kind: str) -> list[float] | list[str]:
    if kind in ("number", "integer"):
        return numbers(column).tolist()
    codes, texts = labels(column)
    return [texts[code] for code in codes.tolist()]
