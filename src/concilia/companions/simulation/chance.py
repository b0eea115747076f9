"""One year of the chain in whole persons: multinomial transitions and random births (Bustos, 2.7).

The mean of a drawn year is the `step`, and its events come in the same order.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from concilia.companions.simulation.scattering import Scattering, scattering_of
from concilia.model.account import ROUNDING, Year, without_rounding
from concilia.model.axes import AFTER, BEFORE, Flags, Floats, Ints, by_age_at_end, by_cohort, ratio
from concilia.model.rates import Factors, Rates, cell_factor, steered
from concilia.model.step import step, step_cohorts

#: By component, what a forecast's path multiplies a year's rates by, in cells.
Ratios = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Mending:
    """Takes a mean to the account's: each person is ``kept`` with a probability, and some are ``added``."""

    kept: Floats
    added: Floats


@dataclass(frozen=True, eq=False)
class Odds:
    """A year's ``rates`` and ``factors``, with no probability past 1.

    Where their step does not give the account, the ``births`` and the cohorts at the ``end`` are mended.
    ``gap`` is the size of that, in persons, and ``overfull`` counts the cohorts whose odds were scaled to 1.
    """

    rates: Rates
    factors: Factors
    births: Mending | None
    end: Mending | None
    gap: float
    overfull: int


def odds_of(year: Year, rates: Rates, factors: Factors) -> Odds:
    """The odds whose mean, from this year's opening population, is its closing one."""
    rates, factors, overfull = _within_one(rates.on(year.start), factors, year.start.shape)
    born = step(year.opening, rates, factors).start[..., 0]
    end = step_cohorts(year.start, rates, factors).end
    births = _mending(born, year.start[..., 0])
    gap = np.abs(born - year.start[..., 0]).sum() + np.abs(end - year.end).sum()
    gap, changed = gap if births or _mending(end, year.end) else 0.0, np.abs(end - year.end) > ROUNDING
    if rates.other is not None:  # no draw gives other changes, so the mending brings them, and is no gap
        rates = replace(rates, other=None)
        end = step_cohorts(year.start, rates, factors).end
    return Odds(rates, factors, births, _mending(end, year.end), float(gap), int((overfull & changed).sum()))


def _mending(mean: Floats, wanted: Floats) -> Mending | None:
    if np.allclose(mean, wanted, rtol=1e-9, atol=1e-3):
        return None
    return Mending(np.minimum(ratio(wanted, mean, 1.0), 1.0), np.maximum(wanted - mean, 0.0))


def _factor(factors: Factors, name: str) -> Floats:
    return factors[name].cells() if name in factors else np.ones((1, 1, 1, 1))


def _leaving(rates: Rates, factors: Factors) -> Floats:
    """The probability of moving to another region, in cells."""
    if rates.routes is None:
        return np.zeros_like(rates.leaving)
    return rates.leaving * steered(rates.routes, factors).total()


def _within_one(rates: Rates, factors: Factors, cohorts: tuple[int, ...]) -> tuple[Rates, Factors, Flags]:
    """A register can ask more of a small cohort than it starts with, since others join it in the year."""
    going = by_cohort(rates.emigration * _factor(factors, "emigration") + _leaving(rates, factors))
    # Whoever moves in brings the rate of their origin to this place's factor.
    highest = rates.mortality if rates.routes is None else rates.mortality.max(axis=0, keepdims=True)
    dying = by_cohort(highest * _factor(factors, "mortality"))
    if going.max() > 1:
        excess = np.maximum(going, 1.0)[:, :, None, :]
        rates = replace(rates, emigration=rates.emigration / excess, leaving=rates.leaving / excess)
    if dying.max() > 1:
        excess = np.repeat(np.maximum(dying, 1.0)[:, :, None, :], 2, axis=2)
        factors = factors | {"mortality": cell_factor(_factor(factors, "mortality") / excess)}
    return rates, factors, np.broadcast_to((going > 1) | (dying > 1), cohorts)


def _probability(values: Floats) -> Floats:
    return np.clip(values, 0.0, 1.0)  # rounding only: `_within_one` has dealt with the rest


def _on_path(probability: Floats, cells: Floats, path: Floats | None) -> Floats:
    """A path multiplies the hazard, so the probability stays one. ``cells`` weigh its two triangles."""
    if path is None:
        return probability
    return 1 - (1 - probability) ** ratio(by_cohort(cells * path), by_cohort(cells), 1.0)


def _poisson(mean: Floats, random: np.random.Generator) -> Ints:
    return random.poisson(without_rounding(mean))


def _mended(counts: Ints, mending: Mending | None, random: np.random.Generator) -> Ints:
    return (
        counts if mending is None else random.binomial(counts, mending.kept) + random.poisson(mending.added)
    )


@dataclass(frozen=True, eq=False)
class Chain:
    """A year's `Odds` by cohort, worked out once for many draws.

    ``emigrating`` is of those who do not move, and ``late`` of those who do: their share after the birthday.
    ``dying`` is of those who stay, and ``at_worst`` of a mover, in the place with the highest factor.
    """

    odds: Odds
    moving: Floats
    late: Floats
    emigrating: Floats
    dying: Floats
    at_worst: Floats
    immigration: Floats
    immigrants: Floats
    band: Ints
    scattering: Scattering | None

    def draw(self, population: Ints, random: np.random.Generator, path: Ratios) -> Ints:
        """The next year's population."""
        odds, rates = self.odds, self.odds.rates
        fertility = rates.fertility * path["fertility"] if "fertility" in path else rates.fertility
        born = step(population, replace(rates, fertility=fertility), odds.factors).start[..., :1]  # type: ignore[arg-type]
        births = _mended(_poisson(born[..., 0], random), odds.births, random)
        start = np.concatenate([births[..., None], population], axis=-1)

        dying = _on_path(self.dying, rates.mortality, path.get("mortality"))
        emigrating = _on_path(self.emigrating, rates.emigration, path.get("emigration"))
        arriving = start[:, :, None, :] * self.immigration + self.immigrants
        arriving = by_cohort(arriving * path["immigration"] if "immigration" in path else arriving)
        movers = random.binomial(start, self.moving)
        end = random.binomial(start - movers, (1 - emigrating) * (1 - dying))
        end += _poisson(arriving * (1 - dying / 2), random)
        if self.scattering is not None:
            end += self._settled(movers, self.scattering, random, path.get("mortality"))
        return by_age_at_end(_mended(end, odds.end, random))  # type: ignore[arg-type, return-value]

    def _settled(
        self, movers: Ints, scattering: Scattering, random: np.random.Generator, path: Floats | None
    ) -> Ints:
        """The movers who are alive at the year's end, at their destinations.

        Only the few who would die in the worst of places are followed one by one, to see if they do.
        """
        mortality = self.odds.rates.mortality
        at_worst = np.broadcast_to(_on_path(self.at_worst, mortality, path), movers.shape)
        at_risk = random.binomial(movers, at_worst)
        cohorts = movers[0].size
        cell, row, count = self._by_route(movers - at_risk, random)
        settled = scattering.arrivals(row, cell % cohorts, count, cohorts, random).reshape(movers.shape)
        factor = _factor(self.odds.factors, "mortality")
        if len(factor) == 1:
            return settled

        cell, row, count = self._by_route(at_risk, random)
        destination = scattering.destinations(row, count, random)
        origin, sex, cohort = np.unravel_index(np.repeat(cell, count), movers.shape)
        shape = (len(movers), *mortality.shape[1:])

        def of_each(cells: Floats, region: Ints) -> Floats:
            return np.broadcast_to(cells, shape)[region, sex, :, cohort][..., None]

        own = of_each(mortality, origin)
        dying = _probability(by_cohort(own * of_each(factor, destination)))
        dying = _on_path(dying, own, None if path is None else of_each(path, origin))[:, 0]
        spared = random.random(len(dying)) * at_worst[origin, sex, cohort] >= dying
        np.add.at(settled, (destination[spared], sex[spared], cohort[spared]), 1)
        return settled

    def _by_route(self, movers: Ints, random: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        """The cohort (flattened), the `Scattering`'s row and the size of each group of movers."""
        band, regions = self.band, len(movers)
        origin = np.arange(regions)[:, None, None]
        late = random.binomial(movers, self.late)
        counts = np.stack([movers - late, late]).ravel()
        rows = np.stack([band[:, BEFORE] * regions + origin, band[:, AFTER] * regions + origin]).ravel()
        some = np.flatnonzero(counts)
        return some % movers.size, rows[some], counts[some]


def chain_of(odds: Odds) -> Chain:
    rates, factors = odds.rates, odds.factors
    leaving, mortality = _leaving(rates, factors), _factor(factors, "mortality")
    moving = _probability(by_cohort(leaving))
    routes = None if rates.routes is None or not moving.any() else steered(rates.routes, factors)
    band = np.zeros(leaving.shape[1:], np.intp) if routes is None else routes.band
    return Chain(
        odds,
        moving=moving,
        late=_probability(ratio(leaving[:, :, AFTER], moving)) * (band[:, BEFORE] != band[:, AFTER]),
        emigrating=_probability(
            ratio(by_cohort(rates.emigration * _factor(factors, "emigration")), 1 - moving)
        ),
        dying=_probability(by_cohort(rates.mortality * mortality)),
        at_worst=_probability(by_cohort(rates.mortality * mortality.max(axis=0, keepdims=True))),
        immigration=rates.immigration * _factor(factors, "immigration"),
        immigrants=rates.immigrants * _factor(factors, "immigration"),
        band=band,
        scattering=None if routes is None else scattering_of(routes),
    )


def whole_persons(population: Floats, random: np.random.Generator) -> Ints:
    """Round each cell up with the probability of its fraction, which keeps its mean."""
    return np.floor(population + random.random(population.shape)).astype(np.intp)
