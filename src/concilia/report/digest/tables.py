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
from concilia.messages import _
from concilia.model.axes import Axes, Floats, Ints
from concilia.report.digest.places import Places, codes

#: With fewer people or events than this, a ratio is mostly chance, and is not singled out.
ENOUGH = 500.0

_EVENTS = ("births", "deaths", "immigration", "emigration", "moves_in", "moves_out")
#: The signed columns that `events` has only where they are used.
_SIGNED = ("other", "closure")


@dataclass(frozen=True)
class Estimates:
    """With the bounds of their 90% intervals. Each is NaN where the result does not give it."""

    value: Floats
    low: Floats
    high: Floats

    def of(self, place: int) -> Estimates:
        return Estimates(self.value[:, place], self.low[:, place], self.high[:, place])


class Digest:
    """Reads each table when it is first needed. Arrays run over year, region, sex and age, in that order.

    ``table`` gives None for a table that the result lacks. ``level_indicators`` gives the table
    `indicators` of a higher level, or None.
    """

    def __init__(
        self,
        run: Mapping[str, Any],
        table: Callable[[str], pd.DataFrame | None],
        level_indicators: Callable[[str], pd.DataFrame | None],
    ) -> None:
        self.run, self.table, self._level_indicators = run, table, level_indicators
        self.start = datetime.date.fromisoformat(run["start"])
        frame: pd.DataFrame = table("population")
        of_one_age = frame[frame["age"] == frame["age"].iloc[0]] if len(frame) else frame
        regions, sexes = (tuple(of_one_age[name].unique()) for name in ("region", "sex"))
        self.axes = Axes(regions, tuple(sorted(sexes)), run["max_age"], self.start.year, run["years"])
        self.places = Places(regions, table("regions"), run.get("levels") or ())
        self.years = self.start.year + np.arange(run["years"])
        self.end = self.start.replace(year=self.start.year + run["years"])
        self.outside: str | None = run.get("outside")
        self.population = self.arrays(frame, ["count"], run["years"] + 1)["count"]
        #: By year and place.
        self.people = self.places.summed(self.population.sum(axis=(2, 3)), axis=1)
        self._indicator_rows: dict[int, pd.DataFrame | None] = {}

    def arrays(self, frame: pd.DataFrame, columns: Sequence[str], years: int) -> dict[str, Floats]:
        """Placed by their labels, as the rows of a stored table may have been sorted since."""
        axes = self.axes
        labels: dict[str, Sequence[Any]] = (
            {"year": range(axes.first_year, axes.first_year + years)} if "year" in frame else {}
        )
        order = _row_order(
            frame, labels | {"region": axes.regions, "sex": axes.sexes, "age": axes.age_labels}
        )
        return {
            name: frame[name].to_numpy(float)[order].reshape(years, *axes.populations) for name in columns
        }

    def population_of(self, place: int) -> Floats:
        """By year, sex and age."""
        if place == self.places.whole:
            return self.population.sum(axis=1)
        return self.population[:, self.places.regions_of(place)].sum(axis=1)

    @cached_property
    def _event_sums(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        frame: pd.DataFrame = self.table("events")
        cells = self.arrays(frame, [*_EVENTS, *(name for name in _SIGNED if name in frame)], self.axes.years)
        by_age = cells if self.run["method"] == "backward" else {}
        return (
            {name: np.einsum("yrsa->yrs", values) for name, values in cells.items()},
            {name: np.einsum("yrsa->ya", values) for name, values in by_age.items()},
        )

    @property
    def events_by_sex(self) -> dict[str, Floats]:
        """By year, region and sex."""
        return self._event_sums[0]

    @property
    def events_by_age(self) -> dict[str, Floats]:
        """Of a back-projection: by year and age at its end."""
        return self._event_sums[1]

    @cached_property
    def events(self) -> dict[str, Floats]:
        """By year and place, with the nets. A place's gross moves include those within it."""
        found = {
            name: self.places.summed(each.sum(axis=2), axis=1) for name, each in self.events_by_sex.items()
        }
        found["net_international"] = found["immigration"] - found["emigration"]
        found["net_internal"] = found["moves_in"] - found["moves_out"]
        found["net_migration"] = found["net_international"] + found["net_internal"]
        return found

    @property
    def signed_changes(self) -> list[str]:
        """Those of `other` and `closure` that the account has."""
        return [name for name in _SIGNED if name in self.events]

    @property
    def migration_nets(self) -> tuple[str, ...]:
        """The nets that a place may be given. Where gross flows were assumed, so was their label."""
        internal = self.total("moves_in") + self.total("moves_out") > 0
        international = self.total("immigration") + self.total("emigration") > 0
        apart = internal and international and not self.only_net
        return ("net_internal", "net_international") if apart else ("net_migration",)

    def total(self, event: str) -> float:
        return float(self.events[event][:, -1].sum())

    def indicator(self, name: str, level: int = 0) -> Estimates:
        """By year, the closing date's too, and by place: for the whole and for those of one level."""
        found = np.full((3, self.axes.years + 1, self.places.whole + 1), np.nan)
        if (frame := self._indicators_of(level)) is not None:
            rows = frame[frame["indicator"] == name]
            cells = rows["year"].to_numpy(np.intp) - self.start.year, rows["place"].to_numpy()
            for values, column in zip(found, ("value", "low", "high"), strict=True):
                if column in rows:
                    values[cells] = rows[column].to_numpy(float)
        return Estimates(*found)

    def _indicators_of(self, level: int) -> pd.DataFrame | None:
        if level not in self._indicator_rows:
            frame = self._level_indicators(self.places.levels[level]) if level else self.table("indicators")
            if frame is not None:
                own = np.flatnonzero(self.places.level == level)
                at = codes(frame["region"], [self.places.labels[each] for each in own])
                frame = frame.drop(columns="region").astype({"indicator": "category"})
                frame["place"] = np.append(own, self.places.whole)[at]
            self._indicator_rows[level] = frame
        return self._indicator_rows[level]

    def interval(self, name: str, level: int = 0) -> Estimates | None:
        """An indicator, if the result has draws."""
        return self.indicator(name, level) if self.run["draws"] else None

    def level_of(self, place: int) -> int:
        """The level whose indicators have this place. The lowest's have the whole."""
        return 0 if place == self.places.whole else int(self.places.level[place])

    def source(self, component: str) -> str:
        """Whether a component's schedule was ``given``, taken from a ``register``, or ``assumed``.

        That of moves is ``partly assumed`` where only those between wider places are known.
        """
        moves = component.startswith("moves")
        if moves and self.assumes_local_moves:
            return "partly assumed"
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

    @property
    def assumes_local_moves(self) -> bool:
        """Whether moves were given only between wider places. A stored run says so only in this note."""
        return any(note.startswith("Moves within each ") for note in self.run["assumptions"])

    @property
    def only_net(self) -> bool:
        """Whether a gross international flow was assumed, so that only the net may be shown."""
        return bool({"immigration", "emigration"} & set(self.assumed_flows))

    def notes(self, kind: str, lang: str) -> list[str]:
        """The ``assumptions`` or the ``warnings``. Format 1 gives Spanish a key of its own."""
        versions = {"es": self.run.get("spanish", {}), **self.run.get("translations", {})}.get(lang, {})
        return [versions.get(note, note) for note in self.run[kind]]


def _row_order(frame: pd.DataFrame, labels: Mapping[str, Sequence[Any]]) -> slice | Ints:
    """The rows in the order of the labels, the last running fastest. Each combination must have one."""
    shape = [len(each) for each in labels.values()]
    if len(frame) == math.prod(shape):
        if all(_runs_along(frame[name], own, shape, axis) for axis, (name, own) in enumerate(labels.items())):
            return slice(None)
        found = [codes(frame[name], own) for name, own in labels.items()]
        if min(each.min() for each in found) >= 0:
            order = np.full(len(frame), -1)
            order[np.ravel_multi_index(found, shape)] = np.arange(len(frame))
            if order.min() >= 0:
                return order
    raise InputError(_("A table of the stored result has lost or gained rows. Restore it, or solve again."))


def _runs_along(column: pd.Series, labels: Sequence[Any], shape: Sequence[int], axis: int) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = column.array.codes
        wanted = column.cat.categories.get_indexer(list(labels)).astype(values.dtype)
    elif isinstance(labels, range):
        values, wanted = column.to_numpy(), np.array(labels)
    else:
        values, wanted = codes(column, labels), np.arange(len(labels))
    return bool((values.reshape(math.prod(shape[:axis]), len(labels), -1) == wanted[:, None]).all())


def decimal_year(date: datetime.date) -> float:
    first = datetime.date(date.year, 1, 1)
    return date.year + (date - first).days / ((datetime.date(date.year, 12, 31) - first).days + 1)


def spaced(count: int, most: int) -> Ints:
    """An even selection that has the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round()).astype(np.intp)
