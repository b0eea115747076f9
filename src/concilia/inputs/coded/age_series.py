"""A coded table as series over age, in whatever groups each one has."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.inputs.coded.observed_fields import codes_of
from concilia.inputs.coded.table import OPEN, Coded, group_label, grouped, groups_differ
from concilia.inputs.faults import MOST_ALIKE, Faults
from concilia.messages import _
from concilia.model.axes import Flags, Floats, Ints, ratio
from concilia.tables.labels.names import listed
from concilia.tables.table import located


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

    @property
    def cells(self) -> tuple[Ints, Ints]:
        """Each series's region and sex, or 0 where the table does not tell them apart."""
        region, sex = (np.maximum(codes_of(self.labels, key), 0) for key in ("region", "sex"))
        return region, sex

    def group_of(self, ages: Ints) -> Ints:
        return np.searchsorted(self.starts, ages, side="right") - 1

    def sums(self, by_age: Floats) -> Floats:
        """Values by single age, ``[series, age]``, summed in these groups. Groups past the last age get 0."""
        return by_age @ np.eye(len(self.starts))[self.group_of(np.arange(by_age.shape[-1]))]


def age_series(coded: Coded) -> Iterator[AgeSeries]:
    """A table without ages is one open group."""
    frame = coded.frame if "age" in coded.frame else coded.frame.assign(age=0, last=OPEN)
    frame = frame.assign(series=grouped(frame, coded.series_keys).ngroup())
    if not groups_differ(frame, []):
        yield _dense(frame, coded.series_keys)
        return
    ordered = frame.sort_values("age")
    signature = (ordered["age"] * (OPEN + 1) + ordered["last"]).groupby(ordered["series"]).agg(tuple)
    for _signature, part in frame.groupby(pd.factorize(signature)[0][frame["series"]]):
        yield _dense(part, coded.series_keys)


def _dense(frame: pd.DataFrame, keys: list[str]) -> AgeSeries:
    first, last = frame["age"].to_numpy(), frame["last"].to_numpy()
    starts = np.unique(np.concatenate([[0], pd.unique(first), pd.unique(last[last < OPEN]) + 1]))
    top, series = np.unique(frame["series"].to_numpy(), return_index=True, return_inverse=True)[1:]
    group = np.searchsorted(starts, first)
    values, rows = np.full((len(top), len(starts)), np.nan), np.zeros((len(top), len(starts)), np.intp)
    values[series, group], rows[series, group] = frame["value"], frame["row"]
    return AgeSeries(frame[keys].iloc[top], starts, values, rows, np.isin(starts, first))


def add_gaps(coded: Coded, part: AgeSeries, needed: Flags, remedy: str, faults: Faults) -> None:
    """A fault for each ``needed`` group that a series has no row for; one for a group that none has."""
    absent = (part.rows == 0) & needed
    everywhere = absent.all(axis=0) & (len(absent) > 1)
    texts = [
        _(
            "{name}: there is a gap in the ages: age {ages} is missing. {remedy}",
            name=coded.name,
            ages=part.group(int(n)),
            remedy=remedy,
        )
        for n in np.flatnonzero(everywhere)
    ]
    cells = np.argwhere(absent & ~everywhere)
    for series, group in cells[:MOST_ALIKE]:
        rows = part.rows[series]
        near = rows[rows > 0][max(np.count_nonzero(rows[:group]) - 1, 0)]
        ages = part.group(group)
        if coded.series_keys:
            gap = _(
                "there is a gap in the ages: {series} is missing age {ages}. {remedy}",
                series=coded.describe(part.labels.iloc[series].to_dict()),
                ages=ages,
                remedy=remedy,
            )
        else:
            gap = _(
                "there is a gap in the ages: it is missing age {ages}. {remedy}", ages=ages, remedy=remedy
            )
        texts.append(located(coded.name, near, gap))
    faults.add(*texts, count=int(everywhere.sum()) + len(cells), source=coded.name)


@dataclass(frozen=True)
class Absent:
    """The ``first`` few of ``count`` series in words, and a short list of them."""

    first: list[str]
    count: int
    summary: str

    def add_to(self, faults: Faults, name: str, remedy: str) -> None:
        faults.add(
            *(
                _("{name}: it has no rows for {series}. {remedy}", name=name, series=each, remedy=remedy)
                for each in self.first
            ),
            count=self.count,
            source=name,
        )


def absent_series(coded: Coded) -> Absent | None:
    """The regions and sexes that a table leaves out in some year, though it has those columns."""
    axes, frame = coded.axes, coded.frame
    levels = {"region": np.arange(len(axes.regions)), "sex": np.arange(len(axes.sexes))}
    levels = ({"year": np.unique(frame["year"])} if "year" in frame else {}) | levels
    levels = {key: own for key, own in levels.items() if key in frame}
    found = np.zeros([len(own) for own in levels.values()], bool)
    found[tuple(np.searchsorted(own, frame[key]) for key, own in levels.items())] = True
    if not len(absent := np.argwhere(~found)):
        return None
    rows = [
        {key: levels[key][n] for key, n in zip(levels, each, strict=True)} for each in absent[:MOST_ALIKE]
    ]
    first = [coded.describe(row) for row in rows]
    summary = listed(first[:3])
    if len(absent) > 3:
        summary = _("{names} and {more:,} more", names=summary, more=len(absent) - 3)
    return Absent(first, len(absent), summary)


def interpolated(values: Floats, starts: Ints, inside: Flags, *, logarithms: bool = False) -> Floats:
    """Blanks among the groups ``inside`` filled from their neighbours. A series all blank stays so."""
    known, size = ~np.isnan(values) & inside, len(starts)
    blank = np.isnan(values) & inside & known.any(axis=1, keepdims=True)
    if not blank.any():
        return values
    below = np.maximum.accumulate(np.where(known, np.arange(size), -1), axis=1)[blank]
    above = np.minimum.accumulate(np.where(known, np.arange(size), size)[:, ::-1], axis=1)[:, ::-1][blank]
    below, above = np.where(below < 0, above, below), np.where(above == size, below, above)
    series, group = np.nonzero(blank)
    low, high = values[series, below], values[series, above]
    weight = ratio(1.0 * (starts[group] - starts[below]), 1.0 * (starts[above] - starts[below]))
    between = low + weight * (high - low)
    if logarithms:
        between = np.where(low * high > 0, low * ratio(high, low, 1.0) ** weight, between)
    values = values.copy()
    values[blank] = between
    return values
