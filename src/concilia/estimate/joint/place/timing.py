"""Only registers say in which year people migrated.

A year's level leaves a faint trace in the next census, on the cohorts that were then newborn or leaving
school. It is far less sure than the model takes it to be, since migrants' ages vary from year to year, and it
would overrule a soft register. So under such a register the levels move each cohort's migrants between the
years of a period, and only their mean changes how many it has. With ``w`` a cell's scale and ``δ`` the level,

    source = w (δ − the cohort's mean of δ, weighted by w + the period's mean of δ)
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from concilia.estimate.joint.place.closure import lifelines, parts_of_years
from concilia.estimate.joint.place.effects import Part
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.vector import Stream
from concilia.model.axes import Floats, ratio
from concilia.model.geography import sums_of_rows


def without_trace(setting: Setting, stream: Stream, level: Part, scale: Floats) -> Part:
    """``level`` has a factor ``[year, effect]``, and ``scale`` is the vector's."""
    vector, effects = setting.vector, level.factor.shape[1]
    size = vector.view(scale, stream.name)
    by_cell = np.repeat(level.factor[:, None], size.shape[1], axis=1)
    for part in parts_of_years(setting):
        line, weights = vector.on_bands(lifelines(setting, part)), part[:, None] * size
        sums, totals = (
            sums_of_rows(line.ravel(), each.reshape(line.size, -1), int(line.max()) + 1)
            for each in (weights[..., None] * level.factor[:, None], weights)
        )
        by_cell += part[:, None, None] * (part @ level.factor / part.sum() - ratio(sums, totals)[line])
    factor = (size[..., None] * by_cell).reshape(-1, effects)
    return replace(level, coordinates=None, factor=factor, sources=vector.slices[stream.name])
