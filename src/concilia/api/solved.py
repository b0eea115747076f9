"""An estimate as the tidy tables of a result, at one level."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from concilia.api import comparisons
from concilia.api.factor_frame import factor_frame, factors_of_places
from concilia.api.frames import COLUMNS, cell_levels, empty_frame, grid_frame, joined_frames, labels
from concilia.estimate.intervals import Intervals
from concilia.estimate.place_flows import flows_at, known_level
from concilia.estimate.study import Estimate, Study
from concilia.estimate.wider_places import account_at
from concilia.model.account import ADJUSTMENTS, EVENTS, Account, Year
from concilia.model.axes import Floats, by_age_at_end, by_cohort, ratio, with_newborn
from concilia.model.geography import REGION
from concilia.model.indicators import central_rates, indicators

_SIGNED = ("net_migration", "growth", *ADJUSTMENTS)


def events_by_age(year: Year, names: Sequence[str] = EVENTS) -> dict[str, Floats]:
    """By age at the end of the year. Births stand at age 0."""
    nothing = np.zeros(year.opening.shape)
    events = {
        name: by_age_at_end(by_cohort(year.events[name])) if name in year.events else nothing
        for name in names
    }
    events["births"] = np.zeros(year.opening.shape)
    events["births"][..., 0] = year.start[..., 0]
    return events


def _stacked(of_year: Callable[[Year], Mapping[str, Floats]], years: Sequence[Year]) -> dict[str, Floats]:
    """Filled a year at a time, so that a large table is not in memory twice."""
    stacked: dict[str, Floats] = {}
    for index, year in enumerate(years):
        for name, values in of_year(year).items():
            if not index:
                stacked[name] = np.empty((len(years), *values.shape))
            stacked[name][index] = values
    return stacked


@dataclass(frozen=True, eq=False)
class Solved:
    """Each method gives the table of its name, with categorical labels.

    ``intervals`` and ``accounts`` go by level. An estimate in whole persons comes with the ``unrounded`` one.
    """

    study: Study
    estimate: Estimate
    intervals: Mapping[int, Intervals] = field(default_factory=dict)
    level: int = 0
    accounts: dict[int, Account] = field(default_factory=dict)
    unrounded: Estimate | None = None

    @property
    def modelled(self) -> Estimate:
        """The estimate that the rates and factors give."""
        return self.unrounded or self.estimate

    def table(self, name: str) -> pd.DataFrame:
        if name in ("fit", "coverage", "completeness", "evidence"):
            compared = comparisons.Comparisons(self.study, self.estimate.account, self.intervals, self.level)
            return getattr(compared, name)()
        return getattr(self, name)()

    @property
    def optional_tables(self) -> list[str]:
        study = self.study
        named = any(any(each.codes) for each in study.geography.levels) or study.geography.has_levels
        return [
            name
            for name, has in (
                ("regions", named or len(study.axes.regions) > 1),
                ("closure", study.closure),
                ("evidence", study.evidence),
            )
            if has
        ]

    def _account_at(self, level: int) -> Account:
        if level not in self.accounts:
            self.accounts[level] = account_at(self.study, self.estimate, level)
        return self.accounts[level]

    @cached_property
    def account(self) -> Account:
        return self._account_at(self.level)

    def _bounds(
        self, name: str, values: Floats, prefix: str = "", floor: Floats | float = 0.0
    ) -> dict[str, Floats]:
        if not self.intervals:
            return {}
        low, high = self.intervals[min(self.level, max(self.intervals))].around(name, values, floor)
        if self.unrounded and not name.startswith("indicators"):
            low, high = np.rint(low), np.rint(high)
        return {f"{prefix}low": low, f"{prefix}high": high}

    def population(self) -> pd.DataFrame:
        axes, count = self.account.axes, self.account.population
        return grid_frame(
            cell_levels(axes, axes.years + 1), {"count": count, **self._bounds("population", count)}
        )

    def events(self) -> pd.DataFrame:
        axes, years = self.account.axes, self.account.years
        names = [*EVENTS, *(name for name in ADJUSTMENTS if any(name in year.events for year in years))]
        values = _stacked(partial(events_by_age, names=names), years)
        for event in names:
            values |= self._bounds(
                event, values[event], f"{event}_", -np.inf if event in ADJUSTMENTS else 0.0
            )
        return grid_frame(cell_levels(axes, axes.years), values)

    def rates(self) -> pd.DataFrame:
        axes, shares = self.account.axes, self.study.schedules.sex_shares
        return grid_frame(
            cell_levels(axes, axes.years),
            _stacked(partial(central_rates, sex_shares=shares), self.account.years),
        )

    def flows(self) -> pd.DataFrame:
        return joined_frames(list(self.flow_parts(by_age=False)), COLUMNS["flows"])

    def flow_parts(self, *, by_age: bool) -> Iterator[pd.DataFrame]:
        """At least one. For thousands of regions, the whole table by age would take many gigabytes."""
        study, axes, nothing = self.study, self.study.axes, True
        cells = {"sex": axes.sexes, "age": axes.age_labels} if by_age else {}
        band = by_age * (np.arange(len(axes.sexes))[:, None, None] * (axes.max_age + 1) + axes.age_at_end)
        names, accounts = (
            study.geography.node_names(self.level),
            [self._account_at(n) for n in range(max(known_level(study), 1))],
        )
        for index in range(axes.years):
            for part in flows_at(study, [each.years[index] for each in accounts], self.level, band):
                pairs, width = part.counts.shape
                frame = grid_frame(
                    {"year": [axes.first_year + index] * pairs, **cells}, {"count": part.counts}
                )
                frame.insert(1, "origin", labels(np.repeat(part.origin, width), names))
                frame.insert(2, "destination", labels(np.repeat(part.destination, width), names))
                nothing = False
                yield frame
        if nothing:
            yield empty_frame(("year", "origin", "destination", *cells, "count"))

    def factors(self) -> pd.DataFrame:
        factors = self.estimate.levels or self.estimate.factors
        account = account_at(self.study, self.unrounded, self.level) if self.unrounded else self.account
        if self.level:
            factors = factors_of_places(self.study, self.modelled.account, factors, self.level)
        return factor_frame(account, factors, self.study.geography.node_names(self.level))

    def indicators(self) -> pd.DataFrame:
        axes, frames = self.account.axes, []
        regions = np.append(np.arange(len(axes.regions)), -1)
        for index, found in enumerate(indicators(self.account, self.study.schedules.sex_shares)):
            values = np.stack(list(found.values()), axis=1)
            floor = np.array([-np.inf if name.startswith(_SIGNED) else 0.0 for name in found])
            frame = grid_frame(
                {"year": [axes.first_year + index] * len(regions), "indicator": list(found)},
                {"value": values, **self._bounds(f"indicators {index}", values, floor=floor)},
            )
            frame.insert(1, "region", labels(np.repeat(regions, len(found)), axes.regions))
            frames.append(frame)
        return joined_frames(frames, COLUMNS["indicators"])

    def determined(self) -> pd.DataFrame:
        if (share := self.estimate.prior_share) is None:
            return empty_frame(COLUMNS["determined"])
        if self.level:
            people = self.estimate.account.population[0] + 1e-9
            share = np.divide(
                *(self.study.geography.summed(each, self.level) for each in (share * people, people))
            )
        frame = grid_frame(cell_levels(self.account.axes, None), {"prior_share": share})
        frame.insert(3, "determined_by", labels((share.ravel() > 0).astype(np.intp), ("data", "prior")))
        return frame

    def regions(self) -> pd.DataFrame:
        levels, frames = self.study.geography.levels, []
        for number in range(self.level, len(levels) - 1):
            level, above = levels[number], np.array(levels[number + 1].places, object)
            own = {
                "region": level.places,
                "code": level.codes or "",
                "name": level.names or "",
                "parent": above[level.parent],
            }
            frames.append(pd.DataFrame(own | {"level": REGION if number == self.level else level.name}))
        frame = pd.concat(frames, ignore_index=True)
        return frame.mask(frame == "").astype("category")

    def closure(self) -> pd.DataFrame:
        """Each cohort's over all years, by its age on the account's last day, and as a share of it then."""
        if not self.study.closure:
            return empty_frame(COLUMNS["closure"])
        persons: Floats = np.zeros(self.account.axes.populations)
        for year in self.account.years:
            persons = by_age_at_end(
                with_newborn(persons)
                + (by_cohort(year.events["closure"]) if "closure" in year.events else 0.0)
            )
        people = self.account.population[-1]
        share = ratio(persons, np.where(people >= 0.5, people, 0.0), np.nan)
        return grid_frame(cell_levels(self.account.axes, None), {"persons": persons, "share": share})
