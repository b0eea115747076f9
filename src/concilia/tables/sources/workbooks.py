"""The sheets of an xlsx, xls or ods workbook."""

from __future__ import annotations

import html
import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.context import Context, as_list
from concilia.tables.labels.names import fold, listed
from concilia.tables.sources.grid import Grid, check_bytes, grid_of_rows
from concilia.tables.sources.lost_cells import lost_xls_cells, mend_ods, mend_xlsx


def open_sheets(content: bytes, context: Context) -> dict[str, Grid]:
    """The sheets that ``sheet`` names, or else all that are not hidden."""
    try:
        is_zip = content.startswith(b"PK")
        book = CalamineWorkbook.from_filelike(io.BytesIO(_mended(content, context) if is_zip else content))
        lost = {} if is_zip else lost_xls_cells(content)
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        sheets = {
            name: _rows(book, name, lost.get(book.sheet_names.index(name), {}))
            for name in _asked_for(book.sheet_names, context) or visible
        }
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise context.error(
            _(
                "this cannot be opened as a workbook ({cause}). If it is a zip file, unpack it; "
                "otherwise save it again as xlsx, without a password.",
                cause=str(error),
            )
        ) from None
    return {name: grid_of_rows(rows, context) for name, rows in sheets.items()}


def _mended(content: bytes, context: Context) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), context)
        files = dict.fromkeys(archive.namelist())

        def text(path: str) -> str:
            return archive.read(path).decode(errors="replace") if path in files else ""

        def tags(xml: str, tag: str) -> list[dict[str, str]]:
            return [
                dict(re.findall(r'(\w+)="([^"]*)"', each)) for each in re.findall(rf"[<:]{tag} [^>]*>", xml)
            ]

        book = text("xl/workbook.xml")
        targets = {
            each["Id"]: each["Target"] for each in tags(text("xl/_rels/workbook.xml.rels"), "Relationship")
        }
        paths = {
            html.unescape(sheet["name"]): "xl/" + targets.get(sheet["id"], "").removeprefix("/xl/")
            for sheet in tags(book, "sheet")
        }
        changed = {}
        for path in (
            [paths[name] for name in _asked_for(list(paths), context) or paths] if paths else ["content.xml"]
        ):
            xml = text(path)
            mended = (
                mend_xlsx(xml, 'fullCalcOnLoad="1"' in book, context) if paths else mend_ods(xml, context)
            )
            if mended != xml:
                changed[path] = mended
        if not changed:
            return content
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as new:
            for path in files:
                new.writestr(path, changed.get(path) or archive.read(path))
        return copy.getvalue()


def _rows(book: CalamineWorkbook, name: str, lost: dict[tuple[int, int], str]) -> list[list[Any]]:
    rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for at, row in enumerate(rows):
        if bool in map(type, row):  # True equals 1
            rows[at] = [str(cell) if type(cell) is bool else cell for cell in row]
    for (at, column), text in lost.items():
        rows += [[] for _row in range(at + 1 - len(rows))]
        rows[at] += [""] * (column + 1 - len(rows[at]))
        rows[at][column] = text
    return rows


def _asked_for(names: list[str], context: Context) -> list[str]:
    found = []
    for wanted in map(str, [] if context.keys.sheet is None else as_list(context.keys.sheet)):
        named = [name for name in names if fold(name) == fold(wanted)]
        if not named and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            named = [names[int(wanted) - 1]]
        if not named:
            raise context.error(
                _(
                    'there is no sheet "{sheet}". Give `sheet` one of {sheets}, or its number from 1.',
                    sheet=wanted,
                    sheets=listed(names, 40),
                )
            )
        found.append(wanted if wanted in named else named[0])
    return found
