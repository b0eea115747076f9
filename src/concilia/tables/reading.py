"""The one reader."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import InputError
from concilia.tables.ages import age_label, parse_age
from concilia.tables.table import KEYS, UNKNOWN, ReadingKeys, Table

Source = str | PathLike[str] | pd.DataFrame | Table


def read(
    source: Source,
    keys: ReadingKeys = ReadingKeys(),  # noqa: B008
    *,
    name: str | None = None,
    extra_labels: Sequence[str] = (),
) -> Table:
    """Read a file or a DataFrame as a tidy table."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        name = name or "table"
        raw = source.reset_index(drop=not any(source.index.names))
        content, first = raw.to_csv().encode(), 1
    else:
        name = name or Path(source).name
        try:
            content, first = Path(source).read_bytes(), 2
        except OSError as error:
            raise InputError(f"{source}: {error.strerror}. Check the path.") from None
        raw = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, na_values=[""])
    raw = raw.rename(columns={header: ours for ours, header in keys.columns.items()})
    raw["row"] = np.arange(first, first + len(raw))
    for column, wanted in keys.where.items():
        options = wanted if isinstance(wanted, list | tuple) else [wanted]
        raw = raw[raw[column].astype(str).isin([str(each) for each in options])]
    frame = raw[[each for each in (*KEYS, *extra_labels) if each in raw]].astype(str)
    if "year" in frame:
        frame["year"] = frame["year"].astype(int)
    if "age" in frame:
        ages = {each: parse_age(each) for each in frame["age"].unique()}
        frame["age"] = frame["age"].map(
            {key: age_label(*age) if age else UNKNOWN for key, age in ages.items()}
        )
    value: Any = next((each for each in ("count", "rate", "probability", "value") if each in raw), None)
    if value is None:
        raise InputError(f"{name}: no column is named count, rate or probability.")
    frame["value"] = raw[value].astype(float) * keys.scale
    if "sd" in raw:
        frame["sd"] = raw["sd"].astype(float) * keys.scale
    frame["row"] = raw["row"]
    quantity = None if value == "value" else value
    return Table(name, frame.reset_index(drop=True), quantity, None, hashlib.sha256(content).hexdigest())
