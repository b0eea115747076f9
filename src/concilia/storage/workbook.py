"""Result tables as one workbook, with a sheet for each."""

from __future__ import annotations

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from concilia.storage.column_kinds import Kinds, blocks, restore
from concilia.storage.contents import Parts
from concilia.storage.printed_sheets import Sheet, add_sheets
from concilia.storage.sheet_cells import SHEET_ROWS
from concilia.storage.table_sheets import write_table_sheet

_BLOCK_ROWS = 20_000
_MOST_WITHOUT_ZIP64 = 2**31 - 1
_BOLD = 1  # the number of the first style that is used
_CREATED = datetime(2000, 1, 1)  # fixed, so that the same tables give the same bytes
_CONTINUED = re.compile(r" \(\d+\)$")


def write_workbook(path: Path, tables: Mapping[str, Parts], printed: Iterable[Sheet]) -> None:
    """Write a sheet for each table; one that is too long goes on in ``name (2)``, ``name (3)``, ...

    The tables' sheets go straight into the archive. All else is copied from a workbook that XlsxWriter
    makes, in which they are empty.
    """
    with (
        tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        sizes: dict[str, tuple[int, int]] = {}
        for name, table in tables.items():
            for part, own in groupby(_blocks(table), key=itemgetter(0)):
                sheet = f"{name} ({part + 1})" if part else name
                with archive.open(f"xl/worksheets/sheet{len(sizes) + 1}.xml", "w") as file:
                    filled = (block for _part, block in own if block)
                    sizes[sheet] = (
                        write_table_sheet(file, sheet, table.kinds, filled, _BOLD),
                        len(table.kinds),
                    )
        with zipfile.ZipFile(_without_tables(Path(scratch), sizes, printed)) as rest:
            written = set(archive.namelist())
            for member in (each for each in rest.infolist() if each.filename not in written):
                huge = member.file_size > _MOST_WITHOUT_ZIP64
                with (
                    rest.open(member) as source,
                    archive.open(member.filename, "w", force_zip64=huge) as file,
                ):
                    shutil.copyfileobj(source, file)


def _blocks(table: Parts) -> Iterator[tuple[int, list[pd.Series]]]:
    """Each with the number of its sheet. The first is empty, so that a table without rows has a sheet."""
    yield 0, []
    rows = 0
    for frame in table.frames:
        while len(frame):
            part, used = divmod(rows, SHEET_ROWS)
            fitting, frame = frame.iloc[: SHEET_ROWS - used], frame.iloc[SHEET_ROWS - used :]
            yield from ((part, block) for block in blocks(fitting, _BLOCK_ROWS))
            rows += len(fitting)


def _without_tables(folder: Path, sizes: Mapping[str, tuple[int, int]], printed: Iterable[Sheet]) -> Path:
    import xlsxwriter

    path = folder / "rest.xlsx"
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
    book.set_properties({"created": _CREATED})
    bold = book.add_format({"bold": True})
    for name, (rows, columns) in sizes.items():
        sheet = book.add_worksheet(name)
        # A style gets its number when a row that has it is left for the next.
        sheet.write_column(0, 0, [0, 0], bold)
        if columns:
            sheet.autofilter(0, 0, rows, columns - 1)  # the workbook names each filter's range
    add_sheets(book, printed)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # the OSError that it wraps
    return path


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
