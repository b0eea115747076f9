"""A result's tables as the arrays and sums that the report is told from."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import InputError
from concilia.model.account import EVENTS
from concilia.model.axes import Axes, Floats, Ints
from concilia.tables.labels.names import nearest

#: With fewer people or events than this, a ratio is mostly chance, and is not singled out.
ENOUGH = 500.0


def codes(column: pd.Series, names: Sequence[Any]) -> Ints:
    """Where each label stands among ``names``; -1 where it is blank."""
    own, labels = pd.factorize(column)
    return np.append(pd.Index(names).get_indexer(list(labels)), -1).astype(np.int32)[own]


def sums(index: Ints, values: Floats | pd.Series, size: int) -> Floats:
    """Totals by code, leaving out the blank."""
    return np.bincount(index + 1, np.asarray(values), size + 1)[1:].astype(float, copy=False)


@dataclass(frozen=True)
class Interval:
    """The bounds of a 90% interval, as arrays of the estimate's shape."""

    low: Floats
    high: Floats


class Digest:
    """Reads each table when it is first needed. Arrays run over year, region, sex and age, in that order."""

    def __init__(self, run: Mapping[str, Any], table: Callable[[str], pd.DataFrame]) -> None:
        self.run, self.table = run, table
        self.start = datetime.date.fromisoformat(run["start"])
        frame = table("population")
        regions, sexes = (tuple(frame[name].unique()) for name in ("region", "sex"))
        self.axes = Axes(regions, tuple(sorted(sexes)), run["max_age"], self.start.year, run["years"])
        self.years = self.start.year + np.arange(run["years"])
        self.end = self.start.replace(year=self.start.year + run["years"])
        self.population = self.arrays(frame, ["count"], run["years"] + 1)["count"]
        self.by_region: Floats = self.population.sum(axis=(2, 3))

    def arrays(self, frame: pd.DataFrame, columns: Sequence[str], years: int) -> dict[str, Floats]:
        """Placed by their labels, as the rows of a stored table may have been sorted since."""
        axes = self.axes
        cell = np.asarray(frame.get("year", axes.first_year), np.intp) - axes.first_year
        for name, labels in (("region", axes.regions), ("sex", axes.sexes), ("age", axes.age_labels)):
            cell = cell * len(labels) + codes(frame[name], labels)
        shape = (years, *axes.populations)
        order = slice(None) if (cell[1:] > cell[:-1]).all() else np.argsort(cell)
        if not np.array_equal(cell[order], np.arange(math.prod(shape))):
            raise InputError(
                "A table of the stored result has lost or gained rows. Restore it, or solve again."
            )
        return {name: frame[name].to_numpy(float)[order].reshape(shape) for name in columns}

    @cached_property
    def _event_sums(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        cells = self.arrays(self.table("events"), EVENTS, self.axes.years)
        return (
            {name: values.sum(axis=3) for name, values in cells.items()},
            {name: values.sum(axis=(1, 2)) for name, values in cells.items()},
        )

    @property
    def events(self) -> dict[str, Floats]:
        """By year, region and sex."""
        return self._event_sums[0]

    @property
    def events_by_age(self) -> dict[str, Floats]:
        """By year and age at its end."""
        return self._event_sums[1]

    def total(self, event: str) -> float:
        return float(self.events[event].sum())

    @cached_property
    def _indicators(self) -> pd.DataFrame:
        frame = self.table("indicators")
        return frame[frame["region"].isna() | (frame["indicator"] == "population")]

    def indicator(self, name: str, region: int | None = None) -> pd.DataFrame:
        """By year, for the whole; the population also for a region."""
        frame = self._indicators
        place = frame["region"].isna() if region is None else frame["region"] == self.axes.regions[region]
        return frame[place & (frame["indicator"] == name)].sort_values("year")

    def interval(self, name: str, region: int | None = None) -> Interval | None:
        if not self.run["draws"] or "low" not in (rows := self.indicator(name, region)):
            return None
        return Interval(rows["low"].to_numpy(), rows["high"].to_numpy())

    def final_interval(self) -> Interval | None:
        """Of each region's last population."""
        if not self.run["draws"] or "low" not in (frame := self._indicators):
            return None
        rows = frame[frame["year"] == self.end.year]
        region, size = codes(rows["region"], self.axes.regions), len(self.axes.regions)
        return Interval(sums(region, rows["low"], size), sums(region, rows["high"], size))

    def source(self, component: str) -> str:
        """Whether a component's schedule was ``given``, taken from a ``register``, or ``assumed``."""
        moves = component.startswith("moves")
        if any(each["use"] == ("moves" if moves else component) for each in self.run["inputs"]):
            return "given"
        own = {"mortality": "deaths", "fertility": "births"}.get(component, component)
        events = ("moves", "moves_in", "moves_out") if moves else (own,)
        return "register" if any(each["event"] in events for each in self.run["registers"]) else "assumed"

    @cached_property
    def assumed_flows(self) -> tuple[str, ...]:
        """The gross flows that no input gave."""
        flows = ("immigration", "emigration", "moves_out")
        return tuple(name for name in flows if self.source(name) == "assumed" and self.total(name) > 0)

    def region_index(self, region: str | None) -> int | None:
        if region is None or region in self.axes.regions:
            return None if region is None else self.axes.regions.index(region)
        close = nearest(str(region), self.axes.regions)
        remedy = f'Did you mean "{close}"?' if close else "Give a name from the table `population`."
        raise InputError(f'The account has no region "{region}". {remedy}')

    def notes(self, kind: str, lang: str) -> list[str]:
        """The ``assumptions`` or the ``warnings``."""
        translated = self.run.get("spanish", {}) if lang == "es" else {}
        return [translated.get(note, note) for note in self.run[kind]]


def decimal_year(date: datetime.date) -> float:
    first = datetime.date(date.year, 1, 1)
    return date.year + (date - first).days / ((datetime.date(date.year, 12, 31) - first).days + 1)
