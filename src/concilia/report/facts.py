"""All that the report says of a result, each part worked out once and only when it is asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from concilia.model.axes import Floats, Ints, ratio
from concilia.report.adjustments import Adjustment, adjustments_of
from concilia.report.comparisons import Count, Registered, counts_of, registers_of
from concilia.report.digest import ENOUGH, Digest, decimal_year


class Facts(Digest):
    @cached_property
    def adjustments(self) -> list[Adjustment]:
        return adjustments_of(self)

    @cached_property
    def counts(self) -> list[Count]:
        return counts_of(self)

    @cached_property
    def judged(self) -> list[Count]:
        """The censuses that the account was free to differ from."""
        return [each for each in self.counts if not each.taken]

    @cached_property
    def registers(self) -> list[Registered]:
        return registers_of(self)

    @property
    def person_years(self) -> Floats:
        """By year and region."""
        return (self.by_region[1:] + self.by_region[:-1]) / 2

    @cached_property
    def events_adjusted(self) -> Floats:
        """By year and region: each component's gain or loss of events, summed without their signs."""
        return sum((np.abs(each.added) for each in self.adjustments), np.zeros(self.person_years.shape))

    @cached_property
    def adjusted_rate(self) -> Floats:
        """Events adjusted per person and year, by region."""
        return ratio(self.events_adjusted.sum(axis=0), self.person_years.sum(axis=0), np.nan)

    def chosen_regions(self, most: int, *, by_coverage: bool = False) -> Ints:
        """All of them, or else half the largest and half the most adjusted, from large to small.

        With ``by_coverage``, or without adjustments, the distance from a census takes their place.
        """
        size = self.by_region[-1]
        order = np.argsort(-size.round(3), kind="stable")
        if len(order) <= most:
            return order
        by_coverage = by_coverage or not self.adjustments
        distance = np.zeros(len(size)) if by_coverage else np.nan_to_num(self.adjusted_rate)
        for count in self.judged if by_coverage else []:
            distance = np.fmax(distance, np.abs(count.by_region(len(size))[0] - 1))
        rest = order[most // 2 :]
        notable = np.argsort(-(distance * (size >= ENOUGH))[rest].round(9), kind="stable")
        return np.concatenate([order[: most // 2], rest[np.sort(notable[: most - most // 2])]])

    def year_of(self, count: Count) -> int:
        """The model year whose first day is nearest."""
        return min(max(round(decimal_year(count.date) - decimal_year(self.start)), 0), self.axes.years)

    @cached_property
    def on_prior(self) -> Floats:
        """In a back-projection, the people of the earliest population who rest on the prior, by age."""
        if self.run["method"] != "backward":
            return np.zeros(self.axes.max_age + 1)
        share = self.arrays(self.table("determined"), ["prior_share"], 1)["prior_share"][0]
        return (share * self.population[0]).sum(axis=(0, 1))

    def first_prior_age(self, count: Count) -> int | None:
        """From this age on, the estimate on a census's date is more the prior's than the data's."""
        mostly = np.flatnonzero(self.on_prior > self.population[0].sum(axis=(0, 1)) / 2)
        return min(int(mostly[0]) + self.year_of(count), self.axes.max_age) if len(mostly) else None

    def passed_back(self, first: int) -> float:
        """The part of a uniform error in the last census that reaches an earlier population.

        That population is its survivors, plus its deaths and emigrants, less its immigrants. All of
        these grow with the last census, except those that a register holds and immigrants from a table.
        """
        alive = (
            self.axes.ages > np.minimum(np.arange(self.axes.years) - first, self.axes.max_age - 1)[:, None]
        )
        alive[:first] = False
        nets = ("net_international", "net_migration")
        held = {name: self._registered_years(name, *nets) for name in ("immigration", "emigration")}
        held["deaths"] = self._registered_years("deaths")
        held["immigration"] |= self.source("immigration") != "assumed"
        fixed = {name: (self.events_by_age[name] * alive)[years].sum() for name, years in held.items()}
        people = self.by_region[first].sum()
        return float(1 - ratio(fixed["deaths"] + fixed["emigration"] - fixed["immigration"], people))

    def _registered_years(self, *events: str) -> np.ndarray:
        found = np.zeros(self.axes.years, bool)
        for each in self.registers:
            if each.event in events:
                found |= np.isin(
                    self.years, each.rows["year"].unique()[:, None] + np.arange(each.about["span"])
                )
        return found
