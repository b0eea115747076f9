"""Moves by sex and age, a part at a time: for thousands of regions the whole table takes many gigabytes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from concilia.api.frames import Solved, empty_frame, grid_frame, labels
from concilia.model.routes import Routes

_PART_ROWS = 1_000_000


def flow_parts(solved: Solved) -> Iterator[pd.DataFrame]:
    """By year, origin, destination, sex and age at the end of the year. There is at least one part."""
    axes, years = solved.study.axes, solved.estimate.account.years
    cells = {"sex": axes.sexes, "age": axes.age_labels}
    band = np.arange(len(axes.sexes))[:, None, None] * (axes.max_age + 1) + axes.age_at_end
    width = len(axes.sexes) * len(axes.age_labels)
    if not any(year.routes is not None and len(year.routes.pairs) for year in years):
        yield empty_frame(("year", "origin", "destination", *cells, "count"))
    for number, year in enumerate(years, axes.first_year):
        for routes in () if year.routes is None else _by_origins(year.routes, max(_PART_ROWS // width, 1)):
            pairs, count = routes.pairs, routes.flows(year.events["moves_out"], band)
            frame = grid_frame({"year": [number] * len(pairs), **cells}, {"count": count})
            frame.insert(1, "origin", labels(np.repeat(pairs.origin, width), axes.regions))
            frame.insert(2, "destination", labels(np.repeat(pairs.destination, width), axes.regions))
            yield frame


def _by_origins(routes: Routes, size: int) -> Iterator[Routes]:
    """About ``size`` pairs at a time. An origin's pairs share its movers, and so stay together."""
    origin, destination = routes.pairs.origin, routes.pairs.destination
    starts = np.unique(np.searchsorted(origin, origin[::size]))
    for first, stop in pairwise([*starts, len(origin)]):
        pairs = replace(routes.pairs, origin=origin[first:stop], destination=destination[first:stop])
        yield replace(routes, pairs=pairs, shares=routes.shares[first:stop])
