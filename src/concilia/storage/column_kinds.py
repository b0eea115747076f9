"""The kind of each result column, so that every format stores it and gives it back alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from concilia.tables.table import KEYS

Kinds = Mapping[str, str]

# Columns that hold text even where every label looks like a number.
LABELS = (*(key for key in KEYS if key != "year"), "parent", "table", "event", "component", "indicator")

_KIND_OF_CONTENT = {
    "integer": "integer",
    "floating": "number",
    "mixed-integer-float": "number",
    "boolean": "boolean",
    "date": "date",
    "datetime64": "timestamp",
}


def column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    """Each column's kind: text, integer, number, boolean, date or timestamp."""
    kinds = {}
    for name, column in frame.items():
        values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
        kinds[str(name)] = _KIND_OF_CONTENT.get(pd.api.types.infer_dtype(values), "text")
    if len(kinds) != frame.shape[1]:
        raise ValueError(f"A result table names a column twice: {list(frame.columns)}.")
    return kinds


def blocks(frame: pd.DataFrame, rows: int) -> Iterator[list[pd.Series]]:
    """The frame's columns, some rows at a time, which bounds the memory that writing takes."""
    for first in range(0, len(frame), rows):
        yield [column for _, column in frame.iloc[first : first + rows].items()]


def numbers(column: pd.Series) -> np.ndarray:
    """A column as floats, NaN where blank, and with no negative zero."""
    return column.to_numpy(dtype=float, na_value=np.nan) + 0.0


def labels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's index into the column's distinct texts, of which the last, at -1, is the blank."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.array.codes, column.cat.categories
    else:
        codes, distinct = pd.factorize(column)
    stamped = isinstance(distinct, pd.DatetimeIndex)
    texts = [str(each).removesuffix(" 00:00:00") if stamped else str(each) for each in distinct.tolist()]
    return codes, [*texts, ""]


def restore(frame: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    """Give the columns of a frame just read their kinds; where ``kinds`` is silent, go by the content."""
    return pd.DataFrame({name: _restored(column, kinds.get(name)) for name, column in frame.items()})


def _restored(column: pd.Series, kind: str | None) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        column = column.mask(column == "")
    kind = kind or _guessed(column)
    if kind == "number":
        return column.astype(float)
    if kind == "integer":
        return pd.to_numeric(column).astype("Int64" if column.hasnans else "int64")
    if kind == "boolean":
        truth = column.map({"True": True, "False": False, True: True, False: False})
        return truth.astype("boolean" if truth.hasnans else bool)
    if kind in ("date", "timestamp"):
        stamps = pd.to_datetime(column, format="ISO8601")
        return stamps.dt.date if kind == "date" else stamps
    return column.astype(str).mask(column.isna())


def _guessed(column: pd.Series) -> str:
    if column.name in LABELS:
        return "text"
    try:
        column.astype(float)
    except ValueError:
        return "text"
    return "integer" if column.name == "year" else "number"
