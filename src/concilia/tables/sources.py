"""Opening a file, by what it holds and whatever its name ends in."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from concilia.errors import InputError
from concilia.tables.context import Context
from concilia.tables.decoding import decode
from concilia.tables.grid import Grid, check_size, grid_of_frame, grid_of_rows
from concilia.tables.names import fold, listed, nearest
from concilia.tables.separators import grid_of_text

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

MOST_BYTES = 1_000_000_000

_ZIP, _OLD_EXCEL, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1"


def load(path: Path, context: Context) -> bytes:
    try:
        if path.exists() and not path.is_file() and not path.is_fifo():
            raise InputError(f"{path}: this is a folder or a device. Name a table's file.")
        _check_bytes(path.stat().st_size, context)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*")] if path.parent.is_dir() else []
        close = nearest(path.name, beside)
        hint = f'Did you mean "{close}"?' if close else "Check the path."
        raise InputError(f"{path}: there is no such file. {hint}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. If another program has it open, close it.") from None
    _check_bytes(len(content), context)
    return content


def _check_bytes(size: int, context: Context) -> None:
    if size > MOST_BYTES:
        raise context.error(
            f"it holds more than the limit of {MOST_BYTES / 1e6:,.0f} MB. Keep only the rows that you need."
        )


def open_grids(content: bytes, context: Context) -> dict[str, Grid]:
    """The sheets that may hold the table, by name. Other formats have one, named ''."""
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _sheets(content, context)
    if content.startswith(_PARQUET):
        return {"": grid_of_frame(_parquet(content, context), context)}
    if content.startswith(_GZIP):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise context.error("this compressed file is damaged. Download it again.") from None
        _check_bytes(len(content), context)
    return {"": grid_of_text(decode(content, context), context)}


def _parquet(content: bytes, context: Context) -> pd.DataFrame:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise context.error("reading Parquet needs pyarrow. Run: pip install pyarrow") from None
    try:
        file = ParquetFile(io.BytesIO(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns, context)
        return file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # pyarrow has no one error for a damaged file
        raise context.error(f"this Parquet file is damaged ({error}). Write it again.") from None


def _sheets(content: bytes, context: Context) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(_ZIP):
            _check_unpacked(content, context)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _sheet_names(book, context)
        }
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise context.error(
            f"this cannot be opened as a workbook ({error}). If it is a zip file, unpack it; "
            "otherwise save it again as xlsx, without a password."
        ) from None
    return {
        # True equals 1, and would share its code.
        name: grid_of_rows(([str(c) if type(c) is bool else c for c in row] for row in rows), context)
        for name, rows in sheets.items()
    }


def _check_unpacked(content: bytes, context: Context) -> None:
    """A small workbook can unpack to gigabytes, or have one far cell for which all between is allocated."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_bytes(sum(entry.file_size for entry in archive.infolist()), context)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                far = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', sheet))
                last = re.match(
                    rb'<c r="[A-Z]+(\d+)', sheet[sheet.rfind(b"<c r=", 0, sheet.rfind(b"</c>")) :]
                )
                if far and last:
                    letters = max(far, key=lambda each: (len(each), each))
                    width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                    check_size(int(last[1]), width, context)


def _sheet_names(book: CalamineWorkbook, context: Context) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names, wanted = book.sheet_names, context.keys.sheet
    if wanted is None:
        return [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    if named := [name for name in names if fold(name) == fold(str(wanted))]:
        return named[:1]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return [names[int(wanted) - 1]]
    raise context.error(
        f'there is no sheet "{wanted}". Give `sheet` one of {listed(names)}, or its number from 1.'
    )
