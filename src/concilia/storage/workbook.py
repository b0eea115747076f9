"""Result tables as one workbook, with a sheet for each and text that stays text."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.storage.column_kinds import Kinds, blocks, column_kinds, labels, numbers, restore

SHEET_ROWS = 1_048_575  # a sheet's limit, less the header
_CELL_LETTERS = 32_767
_BLOCK_ROWS = 20_000
_CREATED = datetime(2000, 1, 1)  # fixed, so that the same tables give the same bytes
_CONTINUED = re.compile(r" \(\d+\)$")


def write_workbook(path: Path, frames: Mapping[str, pd.DataFrame]) -> None:
    """Write a sheet for each frame; one that is too long goes on in ``name (2)``, ``name (3)``, ..."""
    import xlsxwriter

    with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        book.set_properties({"created": _CREATED})
        bold = book.add_format({"bold": True})
        for name, frame in frames.items():
            kinds = column_kinds(frame)
            for part, first in enumerate(range(0, max(len(frame), 1), SHEET_ROWS), start=1):
                sheet = book.add_worksheet(name if part == 1 else f"{name} ({part})")
                _fill(sheet, frame.iloc[first : first + SHEET_ROWS], kinds, bold)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps


def read_workbook(path: Path, kinds: Mapping[str, Kinds]) -> dict[str, pd.DataFrame]:
    from python_calamine import CalamineWorkbook

    parts: dict[str, list[pd.DataFrame]] = {}
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    for sheet in book.sheet_names:
        if rows := book.get_sheet_by_name(sheet).to_python():
            part = pd.DataFrame(rows[1:], columns=rows[0], dtype=object)
            parts.setdefault(_CONTINUED.sub("", sheet), []).append(part)
    return {
        name: restore(pd.concat(each, ignore_index=True), kinds.get(name, {})) for name, each in parts.items()
    }


def _fill(sheet: Any, frame: pd.DataFrame, kinds: Kinds, bold: Any) -> None:
    for index, name in enumerate(kinds):
        sheet.set_column(index, index, max(len(name) + 4, 8 if name in ("year", "sex", "age") else 18))
        sheet.write_string(0, index, name, bold)
    sheet.freeze_panes(1, 0)
    if kinds:
        sheet.autofilter(0, 0, len(frame), len(kinds) - 1)
    row = 0
    for block in blocks(frame, _BLOCK_ROWS):
        columns = [_values(column, kind) for column, kind in zip(block, kinds.values(), strict=True)]
        for values in zip(*columns, strict=True):
            row += 1
            for index, value in enumerate(values):
                if isinstance(value, str):
                    _write_text(sheet, row, index, value)
                elif math.isfinite(value):
                    sheet.write_number(row, index, value)
                elif math.isinf(value):
                    sheet.write_string(row, index, str(value))


def _values(column: pd.Series, kind: str) -> list[float] | list[str]:
    if kind in ("number", "integer"):
        return numbers(column).tolist()
    codes, texts = labels(column)
    return [texts[code] for code in codes.tolist()]


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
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
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(row, column, text)
