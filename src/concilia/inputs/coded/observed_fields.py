"""What censuses and registers have in common: labelled figures with their errors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from concilia.estimate.observed import HALF_A_PERSON
from concilia.inputs.coded.table import OPEN, Coded, group_label
from concilia.model.axes import Ints


def codes_of(frame: pd.DataFrame, key: str) -> Ints:
    return frame[key].to_numpy(np.intp) if key in frame else np.full(len(frame), -1)


def figure_fields(coded: Coded, error: float) -> dict[str, Any]:
    """The fields of `Figures`, one figure to a row."""
    frame = coded.frame
    values = frame["value"].to_numpy(float)
    sd = np.maximum(error * np.abs(values), HALF_A_PERSON) if error else np.zeros(len(values))
    if "sd" in frame:
        sd = np.where(frame["sd"].isna(), sd, frame["sd"])
    groups, age = np.unique(
        codes_of(frame, "age") * (OPEN + 1) + codes_of(frame, "last"), return_inverse=True
    )
    place = codes_of(frame, "origin" if "origin" in frame else "region")
    return {
        "name": coded.name,
        "values": values,
        "sd": sd,
        "error": 0.0 if "sd" in frame and frame["sd"].notna().any() else error,
        "rows": frame["row"].to_numpy(np.intp),
        "region": codes_of(frame, "label") if "label" in frame else place,
        "level": coded.level,
        "places": coded.axes.regions,
        "first_parts": dict(zip(frame["label"], place.tolist(), strict=True)) if "label" in frame else {},
        "sex": codes_of(frame, "sex"),
        "age": age if "age" in frame else codes_of(frame, "age"),
        "age_labels": tuple(group_label(*divmod(int(each), OPEN + 1)) for each in groups if "age" in frame),
    }


def index_by_age(frame: pd.DataFrame, units: Ints, shape: tuple[int, int, int]) -> Ints:
    """``[unit, sex, age]``: the frame's index label of the row that each falls in, or -1.

    An axis of length 1 stands for all. The last age is open.
    """
    _, sexes, ages = shape
    first = np.clip(codes_of(frame, "age"), 0, ages - 1) if "age" in frame else np.zeros(len(frame), np.intp)
    width = (np.minimum(codes_of(frame, "last"), ages - 1) if "age" in frame else ages - 1) - first + 1
    row = np.repeat(np.arange(len(frame)), width)
    age = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(width) - width, width)
    index = np.full(shape, -1)
    sex = codes_of(frame, "sex")[row] if "sex" in frame and sexes > 1 else 0
    index[units[row], sex, age] = frame.index.to_numpy()[row]
    return index
