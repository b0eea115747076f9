"""The sheets of an xlsx, xls or ods workbook."""

from __future__ import annotations

import html
import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from concilia.errors import InputError
from concilia.tables.context import Context
from concilia.tables.labels.names import fold, listed
from concilia.tables.sources.grid import Grid, check_bytes, check_size, grid_of_rows

_ERROR_CELL = re.compile(r'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_UNCALCULATED = re.compile(
    r'<c r="([A-Z]+)(\d+)"(?![^>]* t="(?:str|e)")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def open_sheets(content: bytes, context: Context) -> dict[str, Grid]:
    """The sheet that ``sheet`` names, or else all that are not hidden."""
    try:
        parts = _sheet_parts(content, context) if zipfile.is_zipfile(io.BytesIO(content)) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: _rows(book, name, parts.get(name, ""), context) for name in _sheet_names(book, context)
        }
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise context.error(
            f"this cannot be opened as a workbook ({error}). If it is a zip file, unpack it; "
            "otherwise save it again as xlsx, without a password."
        ) from None
    return {name: grid_of_rows(rows, context) for name, rows in sheets.items()}


def _sheet_parts(content: bytes, context: Context) -> dict[str, str]:
    """The XML of each sheet of an xlsx file, by name. Other formats have none."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), context)
        files = set(archive.namelist())

        def text(path: str) -> str:
            return archive.read(path).decode(errors="replace") if path in files else ""

        def tags(path: str, tag: str) -> list[dict[str, str]]:
            found = re.findall(rf"<{tag} [^>]*>", text(path))
            return [dict(re.findall(r'(\w+)="([^"]*)"', each)) for each in found]

        paths = {each["Id"]: each["Target"] for each in tags("xl/_rels/workbook.xml.rels", "Relationship")}
        return {
            html.unescape(sheet["name"]): text("xl/" + paths.get(sheet["id"], "").removeprefix("/xl/"))
            for sheet in tags("xl/workbook.xml", "sheet")
        }


def _rows(book: CalamineWorkbook, name: str, xml: str, context: Context) -> list[list[Any]]:
    # One cell far from the table would have everything between them allocated.
    far = set(re.findall(r'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    last = re.match(r'<c r="[A-Z]+(\d+)', xml[xml.rfind("<c r=", 0, xml.rfind("</c>")) :])
    if far and last:
        check_size(int(last[1]), max(map(_column_number, far)), context)
    cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = [[str(cell) if type(cell) is bool else cell for cell in row] for row in cells]  # True equals 1
    # calamine gives #DIV/0!, and a formula that was never calculated, as empty cells.
    lost = _ERROR_CELL.findall(xml) if ' t="e"' in xml else []
    if "</f>" in xml:
        lost += [(letters, number, f"={formula}") for letters, number, formula in _UNCALCULATED.findall(xml)]
    for letters, number, text in lost:
        row, column = int(number), _column_number(letters)
        check_size(row, column, context)
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = html.unescape(text)
    return rows


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_names(book: CalamineWorkbook, context: Context) -> list[str]:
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
