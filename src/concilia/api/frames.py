"""The columns of a result's tables, and building a frame from arrays and codes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from concilia.model.account import EVENTS
from concilia.model.axes import Axes, Floats

COLUMNS = {
    "population": ("year", "region", "sex", "age", "count"),
    "events": ("year", "region", "sex", "age", *EVENTS),
    "flows": ("year", "origin", "destination", "count"),
    "rates": (
        "year",
        "region",
        "sex",
        "age",
        "exposure",
        "mortality",
        "fertility",
        "immigration",
        "emigration",
        "moves_out",
    ),
    "factors": ("year", "component", "region", "destination", "sex", "age", "factor"),
    "fit": ("table", "year", "event", "region", "destination", "sex", "age", "registered", "modelled", "gap"),
    "coverage": ("date", "region", "sex", "age", "counted", "estimated", "coverage"),
    "indicators": ("year", "region", "indicator", "value"),
    "completeness": ("table", "year", "event", "region", "registered", "estimated", "completeness"),
    "determined": ("region", "sex", "age", "determined_by", "prior_share"),
    "regions": ("region", "code", "name", "parent", "level"),
    "closure": ("region", "sex", "age", "persons", "share"),
    "evidence": (
        "table",
        "indicator",
        "year",
        "span",
        "event",
        "region",
        "sex",
        "age",
        "given",
        "sd",
        "estimated",
        "fitted",
    ),
}

#: Tables that a result has only where its problem calls for them.
OPTIONAL = ("regions", "closure", "evidence")

#: Tables that only one method gives.
METHOD_OF = {"completeness": "joint", "determined": "backward"}


def labels(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """Blank where a code is -1."""
    return pd.Categorical.from_codes(codes, list(names))


def grid_frame(levels: Mapping[str, Sequence[Any]], values: Mapping[str, Floats]) -> pd.DataFrame:
    """One row for each combination of the levels, the last running fastest, as in the arrays."""
    shape = [len(each) for each in levels.values()]
    columns: dict[str, Any] = {}
    for axis, (name, level) in enumerate(levels.items()):
        once = np.asarray(level, np.int64) if name == "year" else labels(np.arange(len(level)), level).codes
        rows = np.broadcast_to(
            np.expand_dims(once, [n for n in range(len(shape)) if n != axis]), shape
        ).flatten()
        columns[name] = rows if name == "year" else labels(rows, level)
    return pd.DataFrame(columns | {name: np.ravel(each) for name, each in values.items()}, copy=False)


def cell_levels(axes: Axes, years: int | None) -> dict[str, Sequence[Any]]:
    levels: dict[str, Sequence[Any]] = {"region": axes.regions, "sex": axes.sexes, "age": axes.age_labels}
    return levels if years is None else {"year": range(axes.first_year, axes.first_year + years), **levels}


def empty_frame(columns: Sequence[str]) -> pd.DataFrame:
    texts: tuple[str, ...] = (
        "table",
        "event",
        "date",
        "region",
        "origin",
        "destination",
        "sex",
        "age",
        "determined_by",
    )
    texts += ("code", "name", "parent", "level", "indicator", "fitted")
    return pd.DataFrame(
        {
            name: pd.Series(dtype=str if name in texts else int if name == "year" else float)
            for name in columns
        }
    )


def joined_frames(frames: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """Labels stay categorical, though each table has its own age groups."""
    if not frames:
        return empty_frame(columns)
    joined = {}
    for name, kind in frames[0].dtypes.items():
        parts = [frame[name] for frame in frames]
        if isinstance(kind, pd.CategoricalDtype) and not all(
            part.cat.categories.equals(kind.categories) for part in parts
        ):
            names = list(dict.fromkeys(label for part in parts for label in part.cat.categories.tolist()))
            parts = [part.cat.set_categories(names) for part in parts]
        joined[name] = pd.concat(parts, ignore_index=True)
    return pd.DataFrame(joined)


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Plain text labels, blank where missing, in a frame that the caller may change."""
    frame = frame.copy()
    for name in frame.columns[[isinstance(kind, pd.CategoricalDtype) for kind in frame.dtypes]]:
        names = pd.Series([*frame[name].cat.categories, None, ""]).array
        frame[name] = names.take(frame[name].cat.codes.replace(-1, len(names) - 2).to_numpy(int))
    return frame
