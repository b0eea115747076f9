"""The cells of any source, before anything is known of their meaning."""

from __future__ import annotations

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain, count, islice
from typing import Any

import numpy as np
import pandas as pd

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.ages import age_label
from concilia.tables.sources.addresses import cell_name, range_bounds
from concilia.tables.sources.letters import are_bare, split_cells

MOST_BYTES = 1_000_000_000
MOST_CELLS = 200_000_000
MOST_COLUMNS = 50_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
# An apostrophe that only keeps a spreadsheet from taking text for a formula, a number or a date.
_PROTECTED = re.compile(r"'+[-=+@\t\r]|'[\d.,+-]+$")
# INEGI keeps a code's zeros with a formula such as =CONCATENAR(0,01).
_JOINED_DIGITS = re.compile(r"=CONCAT\w*\(([\d ,;]{1,30})\)")
_FIGURE = re.compile(r"[-+]?\d[\d., ]*")
_SPARSE_AREA = 20_000_000
_NUMBERS = (int, float, np.integer, np.floating, Decimal)


@dataclass(frozen=True)
class Grid:
    """Each cell is a position in ``texts``, so that all work is done once for each distinct cell.

    Code 0 is the empty cell. ``numbers`` holds those that the source stored as numbers, and NaN for text.
    ``header_rows`` is known for DataFrames, whose rows are counted from the first under the header.
    ``added`` columns at the left are not the source's, and ``outside`` counts the numbers beyond `range`.
    """

    codes: np.ndarray
    texts: list[str]
    numbers: np.ndarray
    header_rows: int = 0
    separator: str = ""
    added: int = 0
    outside: int = 0

    def row(self, index: int) -> list[str]:
        return [self.texts[code] for code in self.codes[index].tolist()]

    def block(self, rows: np.ndarray, columns: list[int]) -> np.ndarray:
        return self.codes[rows[:, None], np.array(columns, int)]

    def row_number(self, index: Any) -> Any:
        return index + 1 - self.header_rows

    def range_name(self, top: int, left: int, bottom: int, right: int) -> str:
        corners = ((top, left), (bottom, right))
        return ":".join(
            dict.fromkeys(cell_name(row - self.header_rows, column - self.added) for row, column in corners)
        )


def check_bytes(size: int, context: Context) -> None:
    if size > MOST_BYTES:
        raise context.error(
            _(
                "it holds more than the limit of {size:,.0f} MB. Keep only the rows that you need.",
                size=MOST_BYTES / 1e6,
            )
        )


def check_size(
    rows: int,
    columns: int,
    context: Context,
    *,
    most: int = MOST_CELLS,
    filled: int | None = None,
    last: str = "",
) -> None:
    """Every cell up to the ``last`` takes memory, so a large area must not be nearly all empty."""
    if filled is not None and rows * columns > max(_SPARSE_AREA, 20 * filled):
        raise context.error(
            _(
                "it reaches over {rows:,} rows and {columns:,} columns, nearly all empty, as far as {cell}. "
                "Delete the stray cells, or in a file of text give the table's `range`.",
                rows=rows,
                columns=columns,
                cell=last,
            )
        )
    if columns > MOST_COLUMNS or rows * columns > most:
        raise context.error(
            _(
                "it reaches over {rows:,} rows and {columns:,} columns; the limits are {most_columns:,} "
                "columns and {most:,} cells. Split it, and give the parts as a list of files.",
                rows=rows,
                columns=columns,
                most_columns=MOST_COLUMNS,
                most=most,
            )
        )


def grid_of_rows(rows: Iterable[Sequence[object]], context: Context) -> Grid:
    """Rows may differ in length. They are taken a few at a time, and only their codes are kept."""
    known: defaultdict[object, int] = defaultdict(count(1).__next__, {"": 0})
    pieces, lengths = [np.zeros(0, np.int32)], list[int]()
    outside: list[int] = []
    remaining, width = _within_range(rows, outside, context) if context.keys.range else iter(rows), 1
    while batch := list(islice(remaining, 256)):
        sizes = list(map(len, batch))
        lengths += sizes
        width = max(width, *sizes)
        check_size(len(lengths), width, context)
        pieces.append(np.fromiter(map(known.__getitem__, chain.from_iterable(batch)), np.int32, sum(sizes)))
    codes = _in_rows(np.concatenate(pieces), np.array(lengths, int), context)
    return replace(_grid(codes, list(known)), outside=sum(outside))


def grid_of_lines(text: str, separator: str, context: Context) -> Grid:
    """Of text without quotation marks, whose lines all end in a line feed."""
    height = text.count("\n")
    check_size(height, -(-text.count(separator) // height) + 1, context)
    flat, cells, lengths = split_cells(text, separator)
    check_size(height, int(lengths.max()), context)
    return _grid(_in_rows(flat, lengths, context), cells)


def _in_rows(flat: np.ndarray, lengths: np.ndarray, context: Context) -> np.ndarray:
    width = int(lengths.max(initial=1))
    if len(flat) == len(lengths) * width:
        return flat.reshape(-1, width)
    last = cell_name(int(lengths.argmax()), width - 1)
    check_size(len(lengths), width, context, filled=len(flat), last=last)
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < lengths[:, None]] = flat
    return codes


def _within_range(
    rows: Iterable[Sequence[object]], outside: list[int], context: Context
) -> Iterator[Sequence[object]]:
    """Cells keep their addresses. ``outside`` gains how many numbers each row loses."""
    top, left, bottom, right = range_bounds(context)
    for at, row in enumerate(rows):
        inside = top <= at < bottom
        lost = [*row[:left], *row[right:]] if inside else row
        outside.append(
            sum(
                isinstance(cell, _NUMBERS) or bool(_FIGURE.fullmatch(str(cell)))
                for cell in lost
                if cell != ""
            )
        )
        if at < bottom:
            yield [*[""] * min(left, len(row)), *row[left:right]] if inside else []


def grid_of_frame(frame: pd.DataFrame, context: Context) -> Grid:
    """Index levels become columns, unless they only number the rows or repeat a column."""
    if context.keys.range:
        raise context.error(_("`range` is for sheets and files of text. Here, use `where` and `columns`."))
    depth = frame.columns.nlevels
    columns: list[tuple[list[object], Any]] = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        numbering = name is None and frame.index.nlevels == 1 and values.dtype.kind in "iu"
        if not numbering and (name is None or name not in frame.columns):
            columns.append(([*(frame.columns.names if not columns else [""] * depth), name], values))
    for position, header in enumerate(frame.columns):
        columns.append(([*(header if depth > 1 else [header]), ""], frame.iloc[:, position]))
    check_size(len(frame), len(columns), context)
    codes = np.zeros((depth + 1 + len(frame), max(len(columns), 1)), np.int32)
    cells: list[object] = [""]
    for position, (headers, values) in enumerate(columns):
        try:
            found, distinct = pd.factorize(values)
        except TypeError:  # cells that hold lists
            found, distinct = pd.factorize(values.map(str))
        codes[: depth + 1, position] = len(cells) + np.arange(depth + 1)
        cells += ["" if re.match(r"Unnamed: \d", str(header)) else header for header in headers]
        codes[depth + 1 :, position] = np.where(found < 0, 0, found + len(cells))
        cells += distinct.tolist()
    return replace(_grid(codes, cells), header_rows=depth + 1)


def _grid(codes: np.ndarray, cells: list[Any]) -> Grid:
    is_text = set(map(type, cells)) == {str}
    texts = cells.copy() if is_text else [cell if type(cell) is str else "" for cell in cells]
    numbers, empty = np.full(len(cells), math.nan), np.zeros(len(cells), bool)
    rough = np.flatnonzero(~are_bare(texts)).tolist()
    for code in rough:
        texts[code] = text_of(cells[code])
    numbers[rough] = [_number(cells[code]) for code in rough]
    empty[rough] = [not texts[code] for code in rough]
    if empty[1:].any():
        codes[empty[codes]] = 0
    return Grid(codes, texts, numbers)


def _number(cell: object) -> float:
    number = float(cell) if isinstance(cell, _NUMBERS) and not isinstance(cell, bool) else math.nan
    return number if abs(number) < 1e300 else math.nan


def text_of(cell: object) -> str:
    """A cell as its user would type it."""
    if isinstance(cell, float | np.floating):
        whole = float(cell).is_integer() and abs(float(cell)) < 1e15
        return str(int(cell)) if whole else "" if math.isnan(cell) else str(cell)
    if isinstance(cell, str):
        text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
        if joined := _JOINED_DIGITS.fullmatch(text):
            return "".join(str(int(part)) for part in re.findall(r"\d+", joined[1]))
        text = text[1:] if _PROTECTED.match(text) else text
        return (text[2:-1] if text.startswith('="') and text.endswith('"') else text).strip()
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, pd.Interval) and cell.closed == "left" and _number(cell.left) % 1 == 0:
        return age_label(int(cell.left), None if math.isinf(cell.right) else math.ceil(cell.right) - 1)
    return str(cell)
