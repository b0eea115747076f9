"""Telling apart the inputs whose figures share one table of a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from concilia.model.axes import Flags


def rows_of_each(
    frame: pd.DataFrame, sources: Sequence[Mapping[str, Any]], keys: Mapping[str, str], restarts: Flags
) -> Iterator[Flags]:
    """``keys`` gives, for each column that names a source, the source's key in run.json.

    Two sources can have the same names, as one file registered by region and again by age does. The
    second then begins where the order of the rows ``restarts``, or where other labels are filled in.
    """
    names = [[each[key] for key in keys.values()] for each in sources]
    for position, name in enumerate(names):
        rows = np.logical_and.reduce([frame[key] == value for key, value in zip(keys, name, strict=True)])
        if names.count(name) > 1 and rows.any():
            labelled = frame.filter(["region", "destination", "sex", "age"]).notna().to_numpy()
            anew = np.append(False, restarts | (labelled[1:] != labelled[:-1]).any(axis=1))
            block = np.cumsum(anew & rows)
            rows &= np.minimum(block - block[rows][0], names.count(name) - 1) == names[:position].count(name)
        yield rows
