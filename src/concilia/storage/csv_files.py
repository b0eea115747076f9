"""Result tables as CSV that keeps every digit, and that a spreadsheet opens without running a formula."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

from concilia.storage.column_kinds import Kinds, labels, restore
from concilia.storage.contents import Parts, parts_of

# Few enough to stay in the processor's cache, and to hand Python's lock often to other threads.
_BLOCK_ROWS = 2_000
_MOST_JOINED_LABELS = 50_000
_EXACT_INTEGERS = 1e15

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


def csv_lines(table: Parts) -> Iterator[bytes]:
    """The file, some lines at a time."""
    yield b",".join(_cell(name, "text") for name in table.kinds)
    for frame in table.frames:
        fields = _fields(frame, table.kinds)
        for first in range(0, len(frame), _BLOCK_ROWS):
            rows = slice(first, min(first + _BLOCK_ROWS, len(frame)))
            pieces = [b""] * (len(fields) * (rows.stop - first))
            for position, field in enumerate(fields):
                pieces[position :: len(fields)] = field.texts(rows)
            yield b"".join(pieces)
    yield b"\n"


@dataclass(frozen=True)
class _Labels:
    """Neighbouring columns of labels: each row's code, and each code's text with its separators."""

    codes: np.ndarray
    distinct: np.ndarray

    def texts(self, rows: slice) -> list[bytes]:
        return self.distinct.take(self.codes[rows]).tolist()

    def beside(self, other: _Labels) -> _Labels:
        pairs = np.add.outer(self.distinct, other.distinct).ravel()
        return _Labels(self.codes.astype(np.int32) * len(other.distinct) + other.codes, pairs)


@dataclass(frozen=True)
class _Figures:
    """Neighbouring columns of numbers, written by orjson: it gives the shortest digits that read back
    exactly, as `repr` does, but straight from an array and twenty times as fast."""

    columns: list[np.ndarray]

    def texts(self, rows: slice) -> list[bytes]:
        values = np.stack([column[rows] for column in self.columns], axis=1) + 0.0  # no negative zero
        whole = values == np.trunc(values)
        if whole.all() and np.abs(values).max() < _EXACT_INTEGERS:
            text = orjson.dumps(values.astype(np.int64), option=orjson.OPT_SERIALIZE_NUMPY)
        else:
            text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
            if whole[:, :-1].any():
                text = text.replace(b".0,", b",")
            if whole[:, -1].any():
                text = text.replace(b".0]", b"]")
            if np.isnan(values).any():
                text = text.replace(b"null", b"")
        return text[2:-2].split(b"],[")


def _fields(frame: pd.DataFrame, kinds: Kinds) -> list[_Labels | _Figures]:
    """A row in as few pieces as may be, since time goes by the piece. Each row begins with its line break."""
    columns = [(column, kinds[str(name)]) for name, column in frame.items()]
    alone = len(columns) == 1
    figures = [None if alone else _as_figures(column, kind) for column, kind in columns]
    fields: list[_Labels | _Figures] = []
    for position, ((column, kind), values) in enumerate(zip(columns, figures, strict=True)):
        last, separator = fields[-1] if fields else None, b"," if position else b"\n"
        if values is not None and isinstance(last, _Figures):
            last.columns.append(values)
            continue
        if values is None:
            codes, texts = labels(column)
            cells = [separator + (_cell(text, kind) or b'""' * alone) for text in texts]  # or readers skip it
            label = _Labels(codes, np.array(cells, object))
        else:
            label = _Labels(np.zeros(len(frame), np.int8), np.array([separator], object))
        most = min(_MOST_JOINED_LABELS, len(frame) // 4)
        if isinstance(last, _Labels) and len(last.distinct) * len(label.distinct) <= max(
            most, len(last.distinct)
        ):
            fields[-1] = last.beside(label)
        else:
            fields.append(label)
        if values is not None:
            fields.append(_Figures([values]))
    return fields


def _as_figures(column: pd.Series, kind: str) -> np.ndarray | None:
    """None for labels, and for what JSON or a float cannot hold: infinities and huge integers."""
    if kind not in ("number", "integer") or column.name == "year":
        return None
    values = column.to_numpy(dtype=float, na_value=np.nan)
    beyond = np.isinf(values) if kind == "number" else np.abs(values) >= _EXACT_INTEGERS
    return None if beyond.any() else values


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
