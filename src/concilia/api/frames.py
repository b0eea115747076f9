"""An estimate as the tidy tables of a result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.factor_frame import factor_frame
from concilia.estimate.event_sums import modelled
from concilia.estimate.intervals import Intervals
from concilia.estimate.observed import Figures, Register
from concilia.estimate.study import Estimate, Study
from concilia.model.account import EVENTS, Year
from concilia.model.axes import Axes, Floats, by_age_at_end, by_cohort, ratio, sums_by
from concilia.model.dates import population_at, year_of
from concilia.model.indicators import central_rates, indicators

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
}

#: Tables that only one method gives.
METHOD_OF = {"completeness": "joint", "determined": "backward"}


def labels(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """Blank where a code is -1."""
    return pd.Categorical.from_codes(codes, list(names))


def grid_frame(levels: Mapping[str, Sequence[Any]], values: Mapping[str, Floats]) -> pd.DataFrame:
    """One row for each combination of the levels, the last running fastest, as in the arrays."""
    shape = [len(each) for each in levels.values()]
    columns: dict[str, Any] = {}
    for axis, (name, own) in enumerate(levels.items()):
        position = np.arange(len(own), dtype=np.int32).reshape(
            [-1 if n == axis else 1 for n in range(len(shape))]
        )
        codes = np.broadcast_to(position, shape).ravel()
        columns[name] = np.asarray(own, np.int64)[codes] if name == "year" else labels(codes, own)
    return pd.DataFrame(columns | {name: np.ravel(each) for name, each in values.items()}, copy=False)


def cell_levels(axes: Axes, years: int | None) -> dict[str, Sequence[Any]]:
    levels: dict[str, Sequence[Any]] = {"region": axes.regions, "sex": axes.sexes, "age": axes.age_labels}
    return levels if years is None else {"year": range(axes.first_year, axes.first_year + years), **levels}


def events_by_age(year: Year) -> dict[str, Floats]:
    """By age at the end of the year. Births stand at age 0."""
    events = {event: by_age_at_end(by_cohort(year.events[event])) for event in EVENTS}
    events["births"] = np.zeros(year.opening.shape)
    events["births"][..., 0] = year.start[..., 0]
    return events


@dataclass(frozen=True, eq=False)
class Solved:
    """Each method gives the table of its name, with categorical labels."""

    study: Study
    estimate: Estimate
    intervals: Intervals | None = None

    def table(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = getattr(self, name)()
        return frame

    @property
    def _years(self) -> Sequence[Year]:
        return self.estimate.account.years

    def _bounds(self, name: str, values: Floats, prefix: str = "", floor: float = 0.0) -> dict[str, Floats]:
        return (
            {}
            if self.intervals is None
            else dict(
                zip(
                    (f"{prefix}low", f"{prefix}high"), self.intervals.around(name, values, floor), strict=True
                )
            )
        )

    def _stacked(self, by_year: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
        return {name: np.stack([each[name] for each in by_year]) for name in by_year[0]}

    def population(self) -> pd.DataFrame:
        axes, count = self.study.axes, self.estimate.account.population
        return grid_frame(
            cell_levels(axes, axes.years + 1), {"count": count, **self._bounds("population", count)}
        )

    def events(self) -> pd.DataFrame:
        axes, values = self.study.axes, self._stacked([events_by_age(year) for year in self._years])
        for event in EVENTS:
            values |= self._bounds(event, values[event], f"{event}_")
        return grid_frame(cell_levels(axes, axes.years), values)

    def rates(self) -> pd.DataFrame:
        axes = self.study.axes
        return grid_frame(
            cell_levels(axes, axes.years),
            self._stacked([central_rates(year, self.study.schedules.sex_shares) for year in self._years]),
        )

    def flows(self, *, by_age: bool = False) -> pd.DataFrame:
        axes, frames = self.study.axes, []
        band = np.arange(len(axes.sexes))[:, None, None] * (axes.max_age + 1) + axes.age_at_end
        detail = {"sex": axes.sexes, "age": axes.age_labels} if by_age else {}
        for index, year in enumerate(self._years):
            if year.routes is not None:
                pairs, count = year.routes.pairs, year.routes.flows(year.events["moves_out"], band * by_age)
                frame = grid_frame(
                    {"year": [axes.first_year + index] * len(pairs), **detail}, {"count": count}
                )
                frame.insert(1, "origin", labels(np.repeat(pairs.origin, count.shape[1]), axes.regions))
                frame.insert(
                    2, "destination", labels(np.repeat(pairs.destination, count.shape[1]), axes.regions)
                )
                frames.append(frame)
        return _joined(frames, ("year", "origin", "destination", *detail, "count"))

    def factors(self) -> pd.DataFrame:
        return factor_frame(self.study, self.estimate)

    def _labelled(self, figures: Figures) -> dict[str, Any]:
        axes = self.study.axes
        found = {"region": labels(figures.region, axes.regions)}
        if isinstance(figures, Register):
            found["destination"] = labels(figures.destination, axes.regions)
        return found | {
            "sex": labels(figures.sex, axes.sexes),
            "age": labels(figures.age, figures.age_labels),
        }

    def fit(self) -> pd.DataFrame:
        frames = []
        for each in self.study.registers:
            found = modelled(each, self._years)
            values = {"registered": each.values, "modelled": found, "gap": found - each.values}
            frame = pd.DataFrame(
                {
                    "table": str(each.name),
                    "year": each.year,
                    "event": each.event,
                    **self._labelled(each),
                    **values,
                }
            )
            frames.append(frame.sort_values("year", kind="stable"))
        return _joined(frames, COLUMNS["fit"])

    def coverage(self) -> pd.DataFrame:
        frames = []
        for number, census in enumerate(self.study.censuses):
            index, fraction = year_of(census.position, len(self._years))
            estimated = census.totals(population_at(self._years[index], fraction))
            coverage = ratio(census.values, estimated, np.where(census.values > 0, np.nan, 1.0))
            values = {"counted": census.values, "estimated": estimated, "coverage": coverage}
            if bounds := self._bounds(f"census {number}", estimated):
                values |= {
                    "low": ratio(census.values, bounds["high"], coverage),
                    "high": ratio(
                        census.values, bounds["low"], np.where(bounds["high"] > 0, np.nan, coverage)
                    ),
                }
            frame = pd.DataFrame({"date": census.date, **self._labelled(census), **values})
            frames.append(frame.iloc[np.lexsort((census.age, census.sex, census.region))])
        return _joined(sorted(frames, key=lambda each: each["date"].iloc[0]), COLUMNS["coverage"])

    def indicators(self) -> pd.DataFrame:
        axes, account = self.study.axes, self.estimate.account
        frames = []
        regions = np.append(np.arange(len(axes.regions)), -1)
        for index, found in enumerate(indicators(account, self.study.schedules.sex_shares)):
            values = np.stack(list(found.values()), axis=1)
            floor = np.array(
                [-np.inf if name.startswith(("net_migration", "growth")) else 0.0 for name in found]
            )
            bounds = self._bounds(f"indicators {index}", values, floor=floor)  # type: ignore[arg-type]
            frame = grid_frame(
                {"year": [axes.first_year + index] * len(regions), "indicator": list(found)},
                {"value": values, **bounds},
            )
            frame.insert(1, "region", labels(np.repeat(regions, len(found)), axes.regions))
            frames.append(frame)
        return _joined(frames, COLUMNS["indicators"])

    def completeness(self) -> pd.DataFrame:
        frames = []
        for number, each in enumerate(self.study.registers):
            group, year, region = each.by_year_and_region()
            registered, estimated = (
                sums_by(group, values) for values in (each.values, modelled(each, self._years))
            )
            net = each.event.startswith("net_")  # a ratio of two nets means nothing
            values = {"registered": registered, "estimated": estimated}
            values["completeness"] = ratio(registered, estimated, np.nan) * (np.nan if net else 1.0)
            if bounds := self._bounds(f"register {number}", estimated):
                values |= {
                    name: ratio(registered, bounds[other], np.nan) * (np.nan if net else 1.0)
                    for name, other in (("low", "high"), ("high", "low"))
                }
            regions = labels(region, self.study.axes.regions)
            frames.append(
                pd.DataFrame(
                    {"table": str(each.name), "year": year, "event": each.event, "region": regions, **values}
                )
            )
        return _joined(frames, COLUMNS["completeness"])

    def determined(self) -> pd.DataFrame:
        if (share := self.estimate.prior_share) is None:
            return _joined([], COLUMNS["determined"])
        frame = grid_frame(cell_levels(self.study.axes, None), {"prior_share": share})
        frame.insert(3, "determined_by", labels((share.ravel() > 0).astype(np.intp), ("data", "prior")))
        return frame


def empty_frame(columns: Sequence[str]) -> pd.DataFrame:
    texts = ("table", "event", "date", "region", "origin", "destination", "sex", "age", "determined_by")
    return pd.DataFrame(
        {
            name: pd.Series(dtype=str if name in texts else int if name == "year" else float)
            for name in columns
        }
    )


def _joined(frames: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """Labels stay categorical, though each table has its own age groups."""
    if not frames:
        return empty_frame(columns)
    joined = {}
    for name, kind in frames[0].dtypes.items():
        parts = [frame[name] for frame in frames]
        if isinstance(kind, pd.CategoricalDtype):
            names = list(dict.fromkeys(label for part in parts for label in part.cat.categories))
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
