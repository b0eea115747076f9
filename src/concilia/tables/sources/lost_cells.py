"""What calamine would lose or choke on: errors, formulas without a result, and a stray cell far away.

It gives the first two as empty cells, and allocates every cell up to the last. So a sheet's XML is mended
before calamine sees it: the lost cells become text, and the stray ones go.
"""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.sources.addresses import cell_name, column_index
from concilia.tables.sources.grid import check_size

MOST_SHEET_CELLS = 50_000_000

_SMALL_AREA = 2_000_000
_FAR_ROWS, _FAR_COLUMNS, _MOST_STRAYS = 1000, 100, 100
_NOT_AVAILABLE = "=NA()"  # as text, #N/A is a blank

_XLSX_CELL = re.compile(r"<((?:\w+:)?)c( [^>]*)?(?<!/)>(.*?)</\1c>", re.DOTALL)
_XLSX_ADDRESS = re.compile(r'[<:]c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_XLSX_FORMULA = re.compile(r"<(?:\w+:)?f(?: [^>]*)?(?:/>|>([^<]*))")
_XLSX_VALUE = re.compile(r"<(?:\w+:)?[vt](?: [^>]*)?(?<!/)>([^<]*)")
_ODS_CELL = re.compile(
    r"<table:table-cell( [^>]*?table:formula=[^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.DOTALL
)
_ODS_TAG = re.compile(r"<table:(table|table-row|(?:covered-)?table-cell)(?=[ />])([^>]*)>")
_ODS_MANY = re.compile(r'number-(?:rows-repeated="\d{4,}|columns-repeated="\d{3,})')
_XLS_SUSPECT = re.compile(rb"\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}[\x02\x03].{5}\xff\xff", re.DOTALL)
_XLS_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: _NOT_AVAILABLE,
}


def mend_xlsx(xml: str, never_calculated: bool, context: Context) -> str:
    """Programs that cannot calculate store 0 for each result, and ask for the book to be calculated."""
    xml = _without_far_xlsx_cells(xml, context)
    has_formulas = re.search(r"[<:]f[ >/]", xml) is not None
    if not has_formulas and ' t="e"' not in xml:
        return xml
    formulas = (cell[3] for cell in _XLSX_CELL.finditer(xml) if _XLSX_FORMULA.search(cell[3]))
    zeros = never_calculated and all(_XLSX_VALUE.findall(each) in ([], ["0"]) for each in formulas)

    def mended(cell: re.Match[str]) -> str:
        prefix, attributes, inner = cell[1], cell[2] or "", cell[3]
        is_error, formula = ' t="e"' in attributes, _XLSX_FORMULA.search(inner)
        if not is_error and (not formula or ' t="str"' in attributes):
            return cell[0]
        value = "".join(_XLSX_VALUE.findall(inner))
        if not is_error and value and not zeros:
            return cell[0]
        text = value.replace("#N/A", _NOT_AVAILABLE) if is_error else f"={(formula and formula[1]) or '...'}"
        attributes = re.sub(r' t="\w+"', "", attributes)
        return f'<{prefix}c{attributes} t="str"><{prefix}v>{text or "#"}</{prefix}v></{prefix}c>'

    return _XLSX_CELL.sub(mended, xml)


def _without_far_xlsx_cells(xml: str, context: Context) -> str:
    wide = set(re.findall(r' r="([A-Z]{2,3})\d', xml))
    numbers = re.findall(r' r="[A-Z]*(\d+)"', xml[xml.rfind("row ") :])
    area = (max(map(column_index, wide), default=25) + 1) * max(map(int, numbers), default=2**20)
    if area <= _SMALL_AREA or not (found := _XLSX_ADDRESS.findall(xml)):
        return xml
    indexes = {letters: column_index(letters) for letters in {letters for letters, _row in found}}
    rows = np.array([int(row) - 1 for _letters, row in found])
    columns = np.array([indexes[letters] for letters, _row in found])
    strays = _strays(rows, columns, np.ones(len(rows)), context)
    names = {f' r="{cell_name(rows[at], columns[at])}"' for at in strays}
    return (
        _XLSX_CELL.sub(lambda cell: "" if any(name in (cell[2] or "") for name in names) else cell[0], xml)
        if names
        else xml
    )


def _strays(rows: np.ndarray, columns: np.ndarray, counts: np.ndarray, context: Context) -> list[int]:
    """Positions of the few cells beyond a wide gap, where the sheet would otherwise be nearly all empty."""
    far = np.zeros(len(rows), bool)
    if (rows.max() + 1.0) * (columns.max() + 1) > max(_SMALL_AREA, 10 * counts.sum()):
        for places, gap in ((rows, _FAR_ROWS), (columns, _FAR_COLUMNS)):
            used = np.unique(places[~far])
            for edge in used[:-1][np.diff(used) > gap].tolist():
                if counts[(places > edge) & ~far].sum() <= min(_MOST_STRAYS, counts.sum() / 2):
                    far |= places > edge
                    break
    last = int(np.argmax(np.where(far, -1, (rows + 1.0) * (columns + 1))))
    height, width = int(rows[~far].max()) + 1, int(columns[~far].max()) + 1
    check_size(
        height,
        width,
        context,
        most=MOST_SHEET_CELLS,
        filled=int(counts.sum()),
        last=cell_name(rows[last], columns[last]),
    )
    strays = np.flatnonzero(far).tolist()
    if strays and not context.keys.range:
        names = [cell_name(rows[at], columns[at]) for at in strays]
        raise context.error(
            _(
                "it has stray cells far from the table: {cells}. To pass over them, give {advice}.",
                cells=", ".join(names[:6] + ["..."] * (len(names) > 6)),
                advice=context.advice(range=f"A1:{cell_name(height - 1, width - 1)}"),
            )
        )
    return strays


def mend_ods(xml: str, context: Context) -> str:
    def mended(cell: re.Match[str]) -> str:
        shown = re.sub(r"<[^>]*>", "", cell[2] or "").strip()
        if re.match(r"#[A-ZÁÉÍÓÚ¡¿]|Err:\d", shown) or 'value-type="error"' in cell[1]:
            text = _NOT_AVAILABLE if shown in ("#N/A", "#N/D") else shown or "#"
        elif "office:value-type" not in cell[1] and cell[2] is None:
            text = "=" + cell[1].partition('table:formula="')[2].partition('"')[0].partition("=")[2]
        else:
            return cell[0]
        repeats = "".join(re.findall(r' table:number-columns-repeated="\d+"', cell[1]))
        opening = f'<table:table-cell{repeats} office:value-type="string">'
        return f"{opening}<text:p>{text}</text:p></table:table-cell>"

    xml = _ODS_CELL.sub(mended, xml) if "table:formula=" in xml else xml
    return "".join(_without_far_ods_cells(sheet, context) for sheet in re.split(r"(?=<table:table[ >])", xml))


def _without_far_ods_cells(xml: str, context: Context) -> str:
    """Every sheet ends in many repeated empty cells, which cost nothing unless a filled one follows."""

    def is_followed(many: re.Match[str]) -> bool:
        end = len(xml) if "rows" in many[0] else xml.find("</table:table-row>", many.end())
        return xml.find("office:value-type", many.end(), end) >= 0

    if not any(map(is_followed, _ODS_MANY.finditer(xml))):
        return xml
    cells, row, height, column = [], 0, 0, 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = re.search(r'-repeated="(\d{1,9})"', tag[2])
        times = int(repeats[1]) if repeats else 1
        if tag[1] == "table-row":
            row, height, column = row + height, times, 0
        elif tag[1] != "table":
            column += times
            if "office:value-type" in tag[2]:
                cells.append((row + height - 1, column - 1, times * height, tag.start(2), tag.end(2)))
    rows, columns, counts, starts, ends = np.array(cells).T
    for at in reversed(_strays(rows, columns, counts, context)):
        xml = (
            xml[: starts[at]]
            + re.sub(r' office:[\w-]+="[^"]*"', "", xml[starts[at] : ends[at]])
            + xml[ends[at] :]
        )
    return xml


def lost_xls_cells(content: bytes) -> dict[int, dict[tuple[int, int], str]]:
    """By sheet, from 0, and by row and column. An empty result counts only where no formula has another."""
    if not _XLS_SUSPECT.search(content):
        return {}
    import olefile  # type: ignore[import-untyped]

    with olefile.OleFileIO(io.BytesIO(content)) as book:
        stream = book.openstream("Workbook" if book.exists("Workbook") else "Book").read()
    starts = [int.from_bytes(data[:4], "little") for kind, data in _records(stream, 0) if kind == 0x85]
    found = {}
    for sheet, start in enumerate(starts):
        errors, empty, calculated = {}, {}, False
        for kind, data in _records(stream, start):
            if kind == 0x205 and data[7]:
                errors[struct.unpack_from("<HH", data)] = _XLS_ERRORS.get(data[6], "#")
            elif kind == 0x06 and data[12:14] == b"\xff\xff" and data[6] == 2:
                errors[struct.unpack_from("<HH", data)] = _XLS_ERRORS.get(data[8], "#")
            elif kind == 0x06 and data[12:14] == b"\xff\xff" and data[6] == 3:
                empty[struct.unpack_from("<HH", data)] = "=..."
            elif kind == 0x06:
                calculated = True
        found[sheet] = errors if calculated else errors | empty
    return found


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The kind and content of each BIFF record of one part of a book. A chart is a part within a part."""
    depth = 0
    while start + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, start)
        yield kind, stream[start + 4 : start + 4 + length]
        start += 4 + length
        depth += (kind == 0x809) - (kind == 0x0A)
        if not depth:
            return
