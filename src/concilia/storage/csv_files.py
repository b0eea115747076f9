"""Result tables as CSV that keeps every digit, and that a spreadsheet opens without running a formula."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

from concilia.storage.column_kinds import Kinds, labels, restore
from concilia.storage.contents import Parts, parts_of

_BLOCK_NUMBERS = 100_000
_EXACT_INTEGERS = 1e15
_PLAIN_BELOW = 1e16  # from here on a float is written with an exponent
_NULL = len("null,")
_COMMA, _NEWLINE, _GAP = ord(","), ord("\n"), 0xFF  # UTF-8 never has the last
_NO_DECIMAL, _NO_NULL = (np.array(np.void(bytes([_GAP]) * len(text))) for text in (".0", "null"))

# From 3.1 on, pandas reads every digit unasked, and warns if asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}

# Text that already has apostrophes before the sign gets one more, so that taking one off is exact.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')


def csv_text(frame: pd.DataFrame) -> str:
    """A frame as the text of its CSV file."""
    return b"".join(csv_lines(parts_of(frame))).decode()


def read_csv(path: Path, kinds: Kinds) -> pd.DataFrame:
    names = [_unguarded(name) for name in pd.read_csv(path, nrows=0).columns]
    types = {name: float if kinds.get(name) == "number" else object for name in names}
    frame = pd.read_csv(
        path, header=0, names=names, dtype=types, keep_default_na=False, na_values=[""], **_EXACT_FLOATS
    )
    for name in names:
        if types[name] is object:
            codes, texts = labels(frame[name])
            frame[name] = np.array([_unguarded(text) for text in texts], dtype=object)[codes]
    return restore(frame, kinds)


def csv_lines(table: Parts) -> Iterator[bytes | memoryview]:
    """The file, some lines at a time."""
    yield b",".join(_cell(name, "text") for name in table.kinds) + b"\n"
    for frame in table.frames:
        figures: dict[int, np.ndarray] = {}
        texts: dict[int, _Labels] = {}
        slots, alone = 0, frame.shape[1] == 1
        for name, column in frame.items():
            kind = table.kinds[str(name)]
            if not alone and (values := _as_figures(column, kind)) is not None:
                figures[slots], slots = values, slots + 1
            else:
                coded = _as_labels(column, kind, b'""' * alone)  # readers skip an empty line
                slots += (coded.padded.itemsize + 1) // _NULL
                texts[slots - 1] = coded
        step = max(_BLOCK_NUMBERS // max(slots, 1), 1)
        for first in range(0, len(frame), step):
            yield _lines(figures, texts, slice(first, min(first + step, len(frame))), slots)


@dataclass(frozen=True)
class _Labels:
    """Each row's code, and each code's bytes, padded with gaps to the width of some ``null,null``."""

    codes: np.ndarray
    padded: np.ndarray


def _lines(
    figures: Mapping[int, np.ndarray], texts: Mapping[int, _Labels], rows: slice, slots: int
) -> memoryview:
    """Rows as one list of JSON numbers, ``slots`` to a row, which is then made CSV in place.

    orjson gives the shortest digits that read back exactly, as `repr` does, straight from an array. Each
    label is given room as nulls, and is written over them; its column is listed under the last of these.
    No object is made for a row or a cell, and all but the digits is done without Python's lock.
    """
    values = np.full((rows.stop - rows.start, slots), np.nan)
    block = {slot: column[rows] + 0.0 for slot, column in figures.items()}  # no negative zero
    for slot, column in block.items():
        values[:, slot] = column
    line = np.frombuffer(orjson.dumps(values.ravel(), option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)[1:].copy()
    line[-1] = _COMMA  # in the place of the closing bracket
    ends = np.flatnonzero(line == _COMMA).reshape(values.shape)

    def overwrite(before: np.ndarray, content: np.ndarray) -> None:
        width = content.itemsize
        np.ndarray(len(line) - width + 1, content.dtype, line, strides=(1,))[before - width] = content

    for slot, column in block.items():
        overwrite(ends[:, slot][(column == np.trunc(column)) & (np.abs(column) < _PLAIN_BELOW)], _NO_DECIMAL)
        overwrite(ends[:, slot][np.isnan(column)], _NO_NULL)
    for slot, each in texts.items():
        overwrite(ends[:, slot], each.padded.take(each.codes[rows]))
    line[ends[:, -1]] = _NEWLINE
    return line[line != _GAP].data


def _as_labels(column: pd.Series, kind: str, blank: bytes) -> _Labels:
    codes, texts = labels(column)
    cells = [_cell(text, kind) or blank for text in texts]
    width = (max(map(len, cells)) // _NULL + 1) * _NULL - 1
    padded = b"".join(cell.ljust(width, bytes([_GAP])) for cell in cells)
    return _Labels(codes, np.frombuffer(padded, f"V{width}"))


def _as_figures(column: pd.Series, kind: str) -> np.ndarray | None:
    """None for labels, and for what JSON or a float cannot hold: infinities and huge integers."""
    if kind not in ("number", "integer"):
        return None
    values = column.to_numpy() if column.dtype == np.int64 else column.to_numpy(dtype=float, na_value=np.nan)
    limit = np.inf if kind == "number" else _EXACT_INTEGERS
    return None if (values >= limit).any() or (values <= -limit).any() else values


def _cell(text: str, kind: str) -> bytes:
    if kind == "number":
        text = "0" if text == "-0.0" else text.removesuffix(".0")
    if kind == "text" and _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
