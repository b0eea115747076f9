"""One year of CONAPO's component method: the nation first, and then its regions, tied to it.

The source is chapter 5 of CONAPO's projections of Mexico and its states, 2016-2050 (2018).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from concilia.model.account import ROUNDING, Year, without_rounding
from concilia.model.axes import Axes, Flags, Floats, by_cohort, ratio, with_newborn
from concilia.model.components.moves import central_leaving, moves_of, net_loss
from concilia.model.components.nation import births_of, in_triangles, migrant_survival, national_year
from concilia.model.components.ties import entropy_factor, tied_births, tied_dying, within_room
from concilia.model.rates import Factors, Rates, steered
from concilia.model.step import step


@dataclass(frozen=True, eq=False)
class Basis:
    """What a projection fixes in its first year. Each sums to 1 over the regions.

    ``weights``, by cohort, pool the regions' rates into the nation's. ``shares`` are the regions' parts of
    ``immigration`` and ``emigration`` (rho and theta); a flow has none until its first year.
    """

    weights: Floats
    shares: dict[str, Floats]

    def shared(self, event: str, national: Floats) -> Floats:
        """The nation's cohorts of migrants, by region (5.21)."""
        return (self.shares[event][:, None, None] if event in self.shares else self.weights) * national


@dataclass(frozen=True, eq=False)
class ComponentYear(Year):
    """A year of the regions, whose cohorts sum to the ``nation``'s.

    Attributes
    ----------
    basis
        For the next year.
    mortality_factor
        ``[region, sex]``: what the tie to the nation did to each life table (5.26).
    reassigned
        By cohort, the emigrants that a region's share asked beyond its people, and that others gave.
    overdrawn
        The cohorts whose rates, with their factors, would take more people than there are.
    births_fitted
        False if the regions' shares of births could not be kept beside the nation's births by age.
    """

    nation: Year
    basis: Basis
    mortality_factor: Floats
    reassigned: Floats
    overdrawn: Flags
    births_fitted: bool


def component_step(
    axes: Axes,
    population: Floats,
    rates: Rates,
    factors: Factors | None = None,
    basis: Basis | None = None,
    *,
    central_moves: bool = False,
) -> ComponentYear:
    """The year that follows from a population. Without a ``basis``, it is a projection's first.

    ``central_moves`` says that ``rates.leaving`` came from rates per person-year, and not from counts.

    Examples
    --------
    >>> first = component_step(axes, population, rates)  # doctest: +SKIP
    >>> second = component_step(axes, first.closing, rates, basis=first.basis)  # doctest: +SKIP
    """
    basis = _completed(basis, population, rates, factors)
    regional, over_one = _with_factors(rates, factors or {})
    pooled = _pooled(regional, basis.weights)
    if rates.quota is not None:  # counts of emigrants are summed, so they take no fixed weights
        cohorts = step(population, rates, factors).start
        counted = _with_factors(rates.on(cohorts), factors or {})[0].emigration - regional.emigration
        emigrants = (counted * cohorts[:, :, None, :]).sum(axis=0, keepdims=True)
        regional = replace(regional, emigration=regional.emigration + counted)
        pooled = replace(
            pooled, emigration=pooled.emigration + ratio(emigrants, cohorts.sum(axis=0)[:, None, :])
        )
    nation = national_year(population.sum(axis=0, keepdims=True), pooled)
    regions = _Regions(regional, central_leaving(regional, central_moves), nation, pooled.mortality, basis)

    mothers = regions.year(with_newborn(population))[0]
    births, fitted = tied_births(
        axes,
        births_of(mothers, regional.fertility),
        births_of(mothers, pooled.fertility),
        nation.events["births"],
    )
    start = with_newborn(population, births.sum(axis=(2, 3)))
    year, reassigned = regions.year(start)
    unmet = nation.start * by_cohort(pooled.emigration) - by_cohort(nation.events["emigration"]) > ROUNDING
    return ComponentYear(
        start,
        {**year.events, "births": births},
        regional.routes,
        nation,
        basis,
        entropy_factor(axes, regional.mortality, regions.in_mortality_triangles(regions.dying(start))),
        reassigned,
        (over_one | unmet | (net_loss(regional) > 1 + 1e-9)) & (start > ROUNDING),
        fitted,
    )


def _completed(basis: Basis | None, population: Floats, rates: Rates, factors: Factors | None) -> Basis:
    """What the basis lacks is taken from the events that this year's rates give on this population."""
    flows = ("immigration", "emigration")
    if basis is not None and len(basis.shares) == len(flows):
        return basis
    year = step(population, rates, factors)
    totals = {event: year.events[event].sum(axis=(1, 2, 3)) for event in flows}
    shares = {event: total / total.sum() for event, total in totals.items() if total.any()}
    if basis is not None:
        return Basis(basis.weights, shares | basis.shares)
    size = population.sum(axis=(1, 2), keepdims=True)
    return Basis(ratio(year.start, year.start.sum(axis=0), ratio(size, size.sum(), 1 / len(size))), shares)


def _with_factors(rates: Rates, factors: Factors) -> tuple[Rates, Flags]:
    """The rates times their factors, and the cohorts whose probability of dying had to be held to 1."""
    names = {name: name for name in ("mortality", "fertility", "emigration", "immigration")}
    scaled = {
        name: getattr(rates, name) * (factors[component].cells() if component in factors else 1.0)
        for name, component in (names | {"immigrants": "immigration"}).items()
    }
    dying = by_cohort(scaled["mortality"])
    scaled["mortality"] = scaled["mortality"] / np.maximum(dying, 1.0)[:, :, None, :]
    routes = None if rates.routes is None else steered(rates.routes, factors)
    return replace(rates, routes=routes, **scaled), dying > 1 + 1e-9


def _pooled(rates: Rates, weights: Floats) -> Rates:
    """The nation's rates. Counts of immigrants are summed."""

    def mean(cells: Floats, weights: Floats) -> Floats:
        return cells if len(cells) == 1 else (cells * weights[:, :, None, :]).sum(axis=0, keepdims=True)

    immigrants = np.broadcast_to(rates.immigrants, (len(weights), *rates.immigrants.shape[1:]))
    return Rates(
        mortality=mean(rates.mortality, weights),
        fertility=mean(rates.fertility, weights[:, :1]),
        emigration=mean(rates.emigration, weights),
        immigration=mean(rates.immigration, weights),
        immigrants=immigrants.sum(axis=0, keepdims=True),
        leaving=np.zeros_like(rates.leaving[:1]),
    )


@dataclass(frozen=True, eq=False)
class _Regions:
    """People die where they start, the survivors move, and then the nation's migrants are shared out."""

    rates: Rates
    leaving: Floats
    nation: Year
    national_mortality: Floats
    basis: Basis

    @property
    def national_dying(self) -> Floats:
        return np.minimum(by_cohort(self.national_mortality), 1.0)

    def dying(self, start: Floats) -> Floats:
        return tied_dying(start, np.minimum(by_cohort(self.rates.mortality), 1.0), self.national_dying)

    def in_mortality_triangles(self, cohorts: Floats) -> Floats:
        national = in_triangles(np.ones(self.national_dying.shape), self.national_mortality)
        return in_triangles(cohorts, self.rates.mortality, national)

    def year(self, start: Floats) -> tuple[Year, Floats]:
        """The year without its births, and the emigrants that were reassigned."""
        deaths = start * np.minimum(self.dying(start), 1.0)
        out = into = np.broadcast_to(0.0, (len(start), *self.national_mortality.shape[1:]))
        if self.rates.routes is not None:
            out, into = moves_of(start - deaths, self.leaving, self.rates.routes)
        present = without_rounding(start - deaths + by_cohort(into - out))

        national, alive = self.nation.events, migrant_survival(1 - self.national_dying)
        arriving, going = (
            self.basis.shared(event, by_cohort(national[event])) for event in ("immigration", "emigration")
        )
        gone, reassigned = within_room(going * alive, present + arriving * alive)
        # Emigrants who die abroad within the year are among the deaths so far, and come out of them.
        deaths = deaths + arriving * (1 - alive)
        dead_abroad, _ = within_room(going * (1 - alive), deaths)
        events = {
            "deaths": self.in_mortality_triangles(without_rounding(deaths - dead_abroad)),
            "immigration": in_triangles(arriving, national["immigration"]),
            "emigration": in_triangles(gone + dead_abroad, national["emigration"]),
            "moves_out": out,
            "moves_in": into,
        }
        return Year(start, events, self.rates.routes), reassigned
