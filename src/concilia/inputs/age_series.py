"""A coded table as series over age, in whatever groups each one has."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.inputs.coding import OPEN, Coded, group_label, grouped
from concilia.inputs.faults import MOST_ALIKE, Faults
from concilia.model.axes import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class AgeSeries:
    """Series with the same groups, which run from age 0 to an open one and begin at ``starts``.

    ``values[series, group]`` is NaN where blank or absent. ``rows`` is 0 where absent. The groups that are
    ``listed`` stand somewhere in the table; the others only fill its gaps and its ends.
    """

    labels: pd.DataFrame
    starts: Ints
    values: Floats
    rows: Ints
    listed: Flags

    def group(self, number: int) -> str:
        last = self.starts[number + 1] - 1 if number + 1 < len(self.starts) else OPEN
        return group_label(int(self.starts[number]), int(last))

    @property
    def inside(self) -> Flags:
        """The groups from the table's first to its last."""
        return (np.cumsum(self.listed) > 0) & (np.cumsum(self.listed[::-1])[::-1] > 0)

    def code(self, key: str) -> Ints:
        return (
            self.labels[key].to_numpy(np.intp) if key in self.labels else np.zeros(len(self.values), np.intp)
        )

    def group_of(self, ages: Ints) -> Ints:
        return np.searchsorted(self.starts, ages, side="right") - 1

    def sums(self, by_age: Floats) -> Floats:
        """Values by single age, ``[series, age]``, summed in these groups. Groups past the last age get 0."""
        return by_age @ np.eye(len(self.starts))[self.group_of(np.arange(by_age.shape[-1]))]


def age_series(coded: Coded) -> Iterator[AgeSeries]:
    """A table without ages is one open group."""
    frame = coded.frame if "age" in coded.frame else coded.frame.assign(age=0, last=OPEN)
    frame = frame.assign(series=grouped(frame, coded.series_keys).ngroup())
    groups = np.unique(frame["age"].to_numpy() * (OPEN + 1) + frame["last"].to_numpy())
    if (groups[1:] // (OPEN + 1) > groups[:-1] % (OPEN + 1)).all():
        yield _dense(frame, coded.series_keys)
        return
    ordered = frame.sort_values("age")
    signature = (ordered["age"] * (OPEN + 1) + ordered["last"]).groupby(ordered["series"]).agg(tuple)
    for _, part in frame.groupby(pd.factorize(signature)[0][frame["series"]]):
        yield _dense(part, coded.series_keys)


def _dense(frame: pd.DataFrame, keys: list[str]) -> AgeSeries:
    first, last = frame["age"].to_numpy(), frame["last"].to_numpy()
    starts = np.unique(np.concatenate([[0], np.unique(first), np.unique(last[last < OPEN]) + 1]))
    _, top, series = np.unique(frame["series"].to_numpy(), return_index=True, return_inverse=True)
    group = np.searchsorted(starts, first)
    values, rows = np.full((len(top), len(starts)), np.nan), np.zeros((len(top), len(starts)), np.intp)
    values[series, group], rows[series, group] = frame["value"], frame["row"]
    return AgeSeries(frame[keys].iloc[top], starts, values, rows, np.isin(starts, first))


def add_gaps(coded: Coded, part: AgeSeries, needed: Flags, remedy: str, faults: Faults) -> None:
    """A fault for each ``needed`` group that a series has no row for; one for a group that none has."""
    absent = (part.rows == 0) & needed
    everywhere = absent.all(axis=0) & (len(absent) > 1)
    texts = [
        f"{coded.name}: there is a gap in the ages: age {part.group(n)} is missing. {remedy}"
        for n in np.flatnonzero(everywhere)
    ]
    cells = np.argwhere(absent & ~everywhere)
    for series, group in cells[:MOST_ALIKE]:
        rows = part.rows[series]
        near = rows[rows > 0][max(np.count_nonzero(rows[:group]) - 1, 0)]
        where = coded.describe(part.labels.iloc[series].to_dict())
        texts.append(
            f"{coded.name}, row {near}: there is a gap in the ages: {where} is missing age {part.group(group)}. {remedy}"
        )
    faults.add(*texts, count=int(everywhere.sum()) + len(cells))


def absent_series(coded: Coded) -> list[str]:
    """The regions and sexes that a table leaves out in some year, though it has those columns."""
    axes, frame = coded.axes, coded.frame
    levels = {"year": np.unique(frame["year"]) if "year" in frame else (), "region": range(len(axes.regions))}
    levels = {key: own for key, own in (levels | {"sex": range(len(axes.sexes))}).items() if key in frame}
    if not levels:
        return []
    wanted = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    absent = wanted.difference(pd.MultiIndex.from_frame(frame[list(levels)].drop_duplicates()))
    return [coded.describe(dict(zip(levels, each, strict=True))) for each in absent]


def interpolated(values: Floats, starts: Ints, inside: Flags, *, logarithms: bool = False) -> Floats:
    """Blanks among the groups ``inside`` filled from the neighbouring ages. A series all blank stays so."""
    values = values.copy()
    for series in np.flatnonzero((np.isnan(values) & inside).any(axis=1)):
        own = values[series]
        known, blank = ~np.isnan(own) & inside, np.isnan(own) & inside
        if known.any() and logarithms and (own[known] > 0).all():
            own[blank] = np.exp(np.interp(starts[blank], starts[known], np.log(own[known])))
        elif known.any():
            own[blank] = np.interp(starts[blank], starts[known], own[known])
    return values
