"""Result tables as CSV that keeps every digit, and that a spreadsheet opens without running a formula."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic_core import to_json

from concilia.storage.column_kinds import Kinds, blocks, column_kinds, labels, numbers, restore

_BLOCK_ROWS = 20_000

# From 3.1 on, pandas reads every digit unasked, and warns if asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}

# Text that already has apostrophes before the sign gets one more, so that taking one off is exact.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')


def csv_text(frame: pd.DataFrame) -> str:
    """A frame as the text of its CSV file."""
    return b"".join(_lines(frame)).decode()


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with path.open("wb") as file:
        file.writelines(_lines(frame))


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


def _lines(frame: pd.DataFrame) -> Iterator[bytes]:
    kinds = column_kinds(frame)
    yield b",".join(_cell(name, "text") for name in kinds) + b"\n"
    for block in blocks(frame, _BLOCK_ROWS):
        cells = [_cells(column, kind) for column, kind in zip(block, kinds.values(), strict=True)]
        if len(cells) == 1:  # readers skip an empty line
            cells = [[cell or b'""' for cell in cells[0]]]
        yield b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def _cells(column: pd.Series, kind: str) -> list[bytes]:
    if kind == "number":
        return _number_cells(numbers(column))
    codes, texts = labels(column)
    return np.array([_cell(text, kind) for text in texts], dtype=object)[codes].tolist()


def _number_cells(values: np.ndarray) -> list[bytes]:
    # The shortest digits that read back exactly, as repr gives, at several times its speed.
    text = (to_json(values.tolist())[1:-1] + b",").replace(b".0,", b",")
    if not np.isfinite(values).all():
        text = text.replace(b"NaN", b"").replace(b"Infinity", b"inf")
    return text.split(b",")[:-1]


def _cell(text: str, kind: str) -> bytes:
    if kind == "text" and _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
