"""What is believed beforehand, through the years, and the rates that it gives for one of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from concilia.methods.life_table import LifeTable, build_life_table
from concilia.model.axes import AFTER, BEFORE, Axes, Floats, Ints, by_cohort, ratio, sums_by, with_newborn
from concilia.model.rates import Quota, Rates
from concilia.model.routes import Pairs, Routes, band_sums

#: Of a region's people in a year, each way, where only a net is known.
ASSUMED_RATE = 0.02
#: Beyond a register, the mean of this many of its nearest years serves.
POOLED_YEARS = 5


@dataclass(frozen=True, eq=False)
class Series:
    """Arrays for some calendar ``years``, in order: interpolated between them, and held beyond them."""

    years: Ints
    values: tuple[Floats, ...]

    def at(self, year: float) -> Floats:
        after = int(np.searchsorted(self.years, year))
        if after == len(self.years):
            return self.values[-1]
        if after == 0 or self.years[after] == year or self.values[after] is self.values[after - 1]:
            return self.values[after]
        weight = (year - self.years[after - 1]) / (self.years[after] - self.years[after - 1])
        return (1 - weight) * self.values[after - 1] + weight * self.values[after]

    def mapped(self, function: Callable[[Floats], Floats]) -> Series:
        """Years that share an array still do."""
        values = {id(each): each for each in self.values}
        values = {key: function(each) for key, each in values.items()}
        return Series(self.years, tuple(values[id(each)] for each in self.values))

    def within(self, first: int, last: int) -> Series:
        """The same in these years, without the arrays that only others need."""
        kept = slice(
            max(int(np.searchsorted(self.years, first, side="right")) - 1, 0),
            np.searchsorted(self.years, last) + 1,
        )
        return Series(self.years[kept], self.values[kept])


def constant(values: Floats) -> Series:
    return Series(np.array([0]), (values,))


@dataclass(frozen=True, eq=False)
class Destinations:
    """`Routes` through the years. With ``half_life``, the unbalanced part of each pair's flows fades."""

    pairs: Pairs
    shares: Series
    band: Ints
    half_life: float | None = None


@dataclass(frozen=True, eq=False)
class Quotas:
    """A `Quota` through the years. Its ``counts`` are in cells, of which only each group's sum holds."""

    counts: Series
    group: Ints
    pattern: Series

    def at(self, year: int) -> Quota | None:
        counts = self.counts.at(year)
        return Quota(sums_by(self.group, counts), self.group, self.pattern.at(year)) if counts.any() else None


@dataclass(frozen=True, eq=False)
class Schedules:
    """Each series holds cells, as in `Rates`.

    ``migration`` has any of ``emigration``, ``immigration``, ``immigrants`` and ``leaving``. Those named
    in ``central`` are per person-year, and are turned here into events per member at the year's start.
    """

    axes: Axes
    mortality: Series
    fertility: Series
    sex_shares: Floats  # births of each sex per member of the first, at one birth per woman
    migration: Mapping[str, Series] = field(default_factory=dict)
    central: frozenset[str] = frozenset()
    destinations: Destinations | None = None
    quotas: Quotas | None = None

    def at(self, year: int, population: Floats) -> Rates:
        """The rates of the account's ``year``, counted from 0, which starts with about this population."""
        calendar = self.axes.first_year + year
        mortality = self.mortality.at(calendar)
        given = {name: series.at(calendar) for name, series in self.migration.items()}
        if self.central:
            hazard = -np.log1p(-np.minimum(by_cohort(mortality), 1 - 1e-9))
            for name in sorted(given.keys() - {"immigrants"}):  # in one order, for one rounding
                hazard = hazard + by_cohort(given[name]) * (-1 if name == "immigration" else 1)
            lived = np.where(np.abs(hazard) < 1e-12, 1.0, ratio(np.abs(np.expm1(-hazard)), np.abs(hazard)))
            given |= {name: given[name] * lived[:, :, None, :] for name in self.central}
        nothing = np.zeros((1, *self.axes.columns))
        names = ("emigration", "immigration", "immigrants", "leaving")
        emigration, immigration, immigrants, leaving = (given.get(name, nothing) for name in names)
        rates = Rates(mortality, self.fertility.at(calendar), emigration, immigration, immigrants, leaving)
        if self.quotas is not None:
            rates = replace(rates, quota=self.quotas.at(calendar))
        if (to := self.destinations) is None:
            return rates
        routes = Routes(to.pairs, to.shares.at(calendar), to.band)
        if to.half_life is not None:
            leavers = with_newborn(population, population[..., 0])[:, :, None, :] * rates.leaving
            routes = _faded(routes, leavers, 0.5 ** (year / to.half_life))
        return replace(rates, routes=routes)


def _faded(routes: Routes, leavers: Floats, left: float) -> Routes:
    """Keep the mean of each pair's two flows, and the part ``left`` of their difference from it.

    Every pair's opposite is among the pairs.
    """
    pairs = routes.pairs
    sent = band_sums(leavers, routes.band)[pairs.origin]
    flows = sent * routes.shares
    balanced = (flows + flows[pairs.find(pairs.destination, pairs.origin)]) / 2
    return replace(routes, shares=ratio(balanced + left * (flows - balanced), sent, routes.shares))


def life_table_of(axes: Axes, rates: Floats) -> LifeTable:
    """The life tables of central death rates ``[..., sex, age]``."""
    return build_life_table(rates, axes.ages, axes.female)


def cohort_mortality(axes: Axes, rates: Floats) -> Floats:
    """Each cohort's probability of dying in each triangle, from central death rates by age.

    They sum to 1 less the life table's survival ratio L[x + 1] / L[x], or L[0] / l[0] for the newborn.
    The triangles meet at l[x + 1], so infants' deaths are split by their separation factor. The open
    group has a constant force of mortality.
    """
    table = life_table_of(axes, rates)
    lived, alive = table.person_years[..., :-1], table.survivors[..., :-1]
    reaching, force = table.survivors[..., 1:], rates[..., -1:]
    before = 1 - ratio(reaching, lived)  # of the cohort aged x at the start, before its birthday
    kept_in_open = np.where(force > 0, ratio(-np.expm1(-force), force), 1.0)
    after = np.concatenate([1 - ratio(lived, alive), 1 - kept_in_open], axis=-1)  # of those who reach x
    cells = np.zeros((*rates.shape[:-1], 2, axes.max_age + 2))
    cells[..., BEFORE, 1:-1] = before
    cells[..., AFTER, :-1] = after * (1 - cells[..., BEFORE, :-1])
    cells[..., -1] = -np.expm1(-force) / 2
    return np.clip(cells, 0.0, 1.0)  # rounding only: each is a ratio of survivors


def person_years_of(mortality: Floats) -> Floats:
    """The stationary population by age, for one birth a year, under `cohort_mortality`'s probabilities."""
    survival = 1 - by_cohort(mortality)
    lived = np.cumprod(survival[..., :-1], axis=-1)
    lived[..., -1] /= np.maximum(1 - survival[..., -1], 0.02)
    return lived
