"""All that the report says of a result, each part worked out once and only when it is asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from concilia.model.axes import Flags, Floats, Ints, ratio
from concilia.report.digest.adjustments import Adjustment, adjustments_of
from concilia.report.digest.censuses import Count, counts_of
from concilia.report.digest.closure import Closure, closure_of
from concilia.report.digest.evidence import Paths, Reading, readings_of
from concilia.report.digest.registers import Registered, registers_of
from concilia.report.digest.tables import ENOUGH, Digest, decimal_year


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

    @cached_property
    def closure(self) -> Closure | None:
        return closure_of(self)

    @cached_property
    def readings(self) -> list[Reading]:
        return readings_of(self)

    @cached_property
    def evidence_sources(self) -> list[tuple[str, bool]]:
        """Each table of evidence, and whether it was fitted."""
        return list(dict.fromkeys((each.table, each.fitted) for each in self.readings))

    @cached_property
    def paths(self) -> Paths:
        return Paths(self)

    @property
    def person_years(self) -> Floats:
        """By year and place."""
        return (self.people[1:] + self.people[:-1]) / 2

    @cached_property
    def events_adjusted(self) -> Floats:
        """By year and place: each component's gain or loss in each region, summed without their signs."""
        regions = self.places.regions
        gains = sum(
            (np.abs(each.added[:, :regions]) for each in self.adjustments),
            np.zeros((self.axes.years, regions)),
        )
        return self.places.summed(gains, axis=1)

    def chosen_regions(self, most: int, distance: Floats | None = None) -> Ints:
        """All that the main page speaks of, or else half the largest and half those of greatest ``distance``.

        That is by place; by default, the most adjusted or else the furthest from a census. Large ones first.
        """
        size = self.people[-1]
        order = self.places.main[np.argsort(-size[self.places.main].round(3), kind="stable")]
        if len(order) <= most:
            return order
        if distance is None:
            adjusted = ratio(self.events_adjusted.sum(axis=0), self.person_years.sum(axis=0))
            distance = adjusted if self.adjustments else self.census_distance
        rest = order[most // 2 :]
        notable = np.argsort(-(np.nan_to_num(distance) * (size >= ENOUGH))[rest].round(9), kind="stable")
        return np.concatenate([order[: most // 2], rest[np.sort(notable[: most - most // 2])]])

    @property
    def census_distance(self) -> Floats:
        """By place: how far its worst coverage is from 1."""
        return np.fmax.reduce([0 * self.people[0], *(np.abs(each.coverage - 1) for each in self.judged)])

    def position_of(self, count: Count) -> float:
        """In years from the account's start."""
        return decimal_year(count.date) - decimal_year(self.start)

    def year_of(self, count: Count) -> int:
        """The model year whose first day is nearest."""
        return min(max(round(self.position_of(count)), 0), self.axes.years)

    def counts_all_of(self, count: Count) -> Flags:
        """By place: whether the census's figures for it are for all of it, on the account's boundaries.

        A result does not say so, but then the people estimated for those figures lie on the place's path.
        """
        position = self.position_of(count)
        year = min(max(int(position), 0), self.axes.years - 1)
        change = self.people[year + 1] - self.people[year]
        on_path = self.people[year] + (position - year) * change
        beyond = max(-position, position - self.axes.years, 0)  # there the path is only extrapolated
        slack = 1 + 0.01 * np.abs(change) + 0.001 * on_path + beyond * (np.abs(change) + 0.02 * on_path)
        return count.counts_apart & (np.abs(count.estimated - on_path) <= slack)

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

        That population is its survivors, plus those who died or left, less those who came. All of these
        grow with the last census, except those that a register holds and arrivals from a table.
        """
        alive = (
            self.axes.ages > np.minimum(np.arange(self.axes.years) - first, self.axes.max_age - 1)[:, None]
        )
        alive[:first] = False
        nets = ("net_international", "net_migration")
        held = {name: self._registered_years(name, *nets) for name in ("immigration", "emigration")}
        held["immigration"] |= self.source("immigration") != "assumed"
        held |= {name: self._registered_years(name) for name in ("deaths", *self.signed_changes)}
        if self.outside:  # only the net with that place is left of the moves
            held["moves_in"] = held["moves_out"] = self._registered_years(
                "moves", "moves_in", "moves_out", "net_internal", "net_migration"
            )
        fixed = sum(
            (1 if name in ("deaths", "emigration", "moves_out") else -1)
            * (self.events_by_age[name] * alive)[years].sum()
            for name, years in held.items()
        )
        return float(1 - ratio(fixed, self.people[first, -1]))

    def _registered_years(self, *events: str) -> Flags:
        found = np.zeros(self.axes.years, bool)
        for each in self.registers:
            if each.event in events:
                found |= np.isin(
                    self.years, each.rows["year"].unique()[:, None] + np.arange(each.about["span"])
                )
        return found
