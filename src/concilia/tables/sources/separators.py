"""Text to cells: separated by a mark, or lined up in columns."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.sources.grid import Grid, grid_of_lines, grid_of_rows

_ALIGNED = "aligned"
_FIGURE = re.compile(r"[-+−]?[.,]?\d(?:[\d.,']|\s\d)*(?:[eE][-+]?\d+| [a-z]{1,3})?|[-.:]{1,3}")
_WIDE_GAP = re.compile(r"\s{2,}")
_SAMPLE = 100_000


def grid_of_text(text: str, context: Context) -> Grid:
    if re.match(r"\s*(?:<[!?a-zA-Z]|[{\[]\s*[\"{\[]|%PDF)", text[:200]):
        raise context.error(
            _("this is a web page, XML, JSON or PDF file, not a table. Save it as CSV or xlsx.")
        )
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator([line[:5000] for line in text[:_SAMPLE].splitlines()[:300]])
    is_packed = separator == "\t" and re.match(
        r"(?:\w+,)+\w+\\\w+\t", text
    )  # Eurostat puts labels in one cell
    if separator in "\t;|," and '"' not in text and not is_packed and not context.keys.range:
        return replace(grid_of_lines(_even_lines(text, separator), separator, context), separator=separator)
    lines = io.StringIO(text, newline=None)
    rows: Iterable[list[str]]
    if separator == _ALIGNED:
        rows = _aligned_rows([line.expandtabs().rstrip() for line in lines])
    else:
        rows = _separated_rows(lines, separator, '"' in text, context)
    if is_packed:
        rows = (row[0].split(",") + row[1:] if row else row for row in rows)
    return replace(grid_of_rows(rows, context), separator=separator)


def _even_lines(text: str, separator: str) -> str:
    """Each ends in a line feed, and no cell starts with a space."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for mark in (separator, "\n") if " " in text else ():
        text = re.sub(f"{re.escape(mark)} +", mark, text.lstrip(" "))
    return text if text.endswith("\n") else text + "\n"


def _separator(lines: list[str]) -> str:
    """The mark that sets figures apart. The comma comes last, since it also stands in numbers and titles."""
    scores = {mark: _score(lines, mark) for mark in ("\t", ";", "|", _ALIGNED, ",")}
    best = np.max(list(scores.values()), axis=0)
    if best.any():
        return next(mark for mark, score in scores.items() if (score >= 0.6 * best).any())
    first = next((line.strip() for line in lines if line.strip()), "")
    spaced = _score(lines, " ")[0] >= len(lines) / 2
    return next((mark for mark in ("\t", ";", "|", ",") if mark in first), " " if spaced else ",")


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines have figures between such separators, and how long those figures are."""
    if separator == _ALIGNED:
        rows = [_WIDE_GAP.split(line.strip()) for line in lines if _is_aligned(line)]
    else:
        lines = [line for line in lines if separator != "," or not _is_aligned(line)]
        split = (csv.reader([line], delimiter=separator) for line in lines if separator in line)
        rows = [next(reader) for reader in split]
        rows = [row for row in rows if len(row) > 1]
        rows = rows if len(rows) > 1 else []  # a table has a header too
    lengths = [sum(len(cell) for cell in row[:50] if _FIGURE.fullmatch(cell.strip(' "'))) for row in rows]
    return sum(map(bool, lengths)), sum(lengths)


def _is_aligned(line: str) -> bool:
    cells = _WIDE_GAP.split(line.strip())
    padded = any(cell.endswith(",") or cell.startswith(",") for cell in cells)
    return len(cells) > 1 and not padded and _FIGURE.fullmatch(cells[-1]) is not None


def _separated_rows(
    lines: Iterable[str], separator: str, quoted: bool, context: Context
) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    start = 0
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        if not quoted:
            yield from reader
        for row in reader:
            if reader.line_num > start + 1 and _swallows_rows(row, separator):
                raise csv.Error
            start = reader.line_num
            yield row
    except (csv.Error, ValueError):
        message = _(
            'a quotation mark (") opens here and is not closed, or a cell is too long. Correct the row.'
        )
        raise context.error(message, start + 1 if quoted else None) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """A cell may hold line breaks, but not the rows of figures that follow it."""
    ends_in_figure = re.compile(rf"{re.escape(separator)}-?[\d.]+$")
    return any(ends_in_figure.search(line) for cell in row if "\n" in cell for line in cell.split("\n"))


def _aligned_rows(lines: list[str]) -> Iterable[list[str]]:
    is_data = [_is_aligned(line) for line in lines]
    data = [line for line, flag in zip(lines, is_data, strict=True) if flag]
    if not data:
        return ([line] for line in lines)
    above = lines[: is_data.index(True)]
    headers = [line for line in above if _WIDE_GAP.search(line.strip()) and len(line) > 0.7 * len(data[0])]
    header = headers[-1] if headers else data[0]
    top = lines.index(header)
    while top and lines[top - 1] and _WIDE_GAP.search(lines[top - 1]):
        top -= 1
    table = [line.strip() for line in lines[top:] if _WIDE_GAP.search(line)]
    if len({len(_WIDE_GAP.split(line)) for line in table}) == 1:  # with no empty cell, places do not matter
        return (_WIDE_GAP.split(line.strip()) if at >= top else [line] for at, line in enumerate(lines))
    starts = _column_starts(data, header)
    return (_cut(line, starts) for line in lines)


def _column_starts(data: list[str], header: str) -> list[int]:
    """Columns part where every line is blank. A gap of one space parts them only between two headers."""
    taken = np.zeros(max(map(len, data)) + 2, bool)
    for line in data:
        taken[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le", "replace"), np.uint32) != ord(" ")
    runs = np.flatnonzero(np.diff(taken)).reshape(-1, 2).tolist()
    starts = [0]
    for (_start, end), (start, stop) in pairwise(runs):
        headed = header[start:stop].strip() and not header[end:start].strip()
        if start - end > 1 or (headed and header[starts[-1] : end].strip()):
            spaces = [at for at in range(end, start) if not header[at : at + 2].strip()] or range(end, start)
            starts.append(spaces[len(spaces) // 2])
    return starts


def _cut(line: str, starts: list[int]) -> list[str]:
    """A word that crosses a boundary, as headers do, goes whole to the column that holds more of it."""
    cuts = []
    for start in starts:
        left = line.rfind(" ", 0, start) + 1
        right = line.find(" ", start) % (len(line) + 1)
        cuts.append(start if start >= len(line) else left if start - left <= right - start else right)
    return [line[start:stop] for start, stop in zip(cuts, [*cuts[1:], None], strict=True)]
