"""The joint model: from effects and cells' own noise to an account."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from concilia.estimate.joint.prior import CELL_SPREAD, START_CELL_SPREAD, Prior, build_prior
from concilia.estimate.joint.rows import Rows, census_rows, register_rows
from concilia.estimate.joint.space import START, Space, State, space_for
from concilia.estimate.observed import Census, Figures, Register
from concilia.estimate.study import Study
from concilia.estimate.yearly.factor_classes import MOVES
from concilia.methods.graduation import split_counts
from concilia.model.account import SIGNS
from concilia.model.axes import Floats, Ints, by_age_at_end, ratio, sums_by, with_newborn
from concilia.model.rates import COMPONENT_OF, Factor, Rates
from concilia.model.routes import Routes, band_sums
from concilia.model.step import Step, step

# Moves vary through a factor at each end. Two of these multiply, so a small cell's noise is capped.
_MOST_MOVES_VARIANCE = 0.5
_BEND = 0.25  # the factor below which it falls ever more slowly


def factor_of(source: str, effects: Floats) -> Floats:
    """1 + effects, but bending so as never to reach zero.

    A move has two factors, which multiply, so each goes up as a square root.
    """
    bent = _BEND * np.exp(np.clip((1 + effects) / _BEND - 1, -6.0, 0.0))
    rising = (
        np.sqrt(1 + 2 * np.maximum(effects, 0.0)) + np.minimum(effects, 0.0)
        if source in MOVES
        else 1 + effects
    )
    return np.where(1 + effects > _BEND, rising, bent)


@dataclass(frozen=True, eq=False)
class Deviation:
    """Shared ``effects``, and by source the cells' own ``noise``: in persons, but for moves as effects."""

    effects: Floats
    noise: Mapping[str, Floats]

    def plus(self, other: Deviation, times: float = 1.0) -> Deviation:
        noise = {source: values + times * other.noise[source] for source, values in self.noise.items()}
        return Deviation(self.effects + times * other.effects, noise)


@dataclass(frozen=True, eq=False)
class Model:
    """``first`` is the first population: a guess if `START` is among the ``sources`` of change, else a fact.

    ``irregular`` is how far each of its cells seems to stand from that guess.
    ``censuses`` and ``registers`` are the tables that it is fitted to.
    """

    study: Study
    space: Space
    rates: Sequence[Rates]
    first: Floats
    irregular: Floats
    sources: Sequence[str]
    censuses: Sequence[Census]
    registers: Sequence[Register]
    prior: Prior

    @property
    def tables(self) -> list[Figures]:
        return [*self.censuses, *self.registers]

    def table_rows(self, state: State) -> list[Rows]:
        """The rows of each of the `tables`."""
        counted = [census_rows(self.space, each, state) for each in self.censuses]
        return counted + [register_rows(self.space, each) for each in self.registers]

    @cached_property
    def movable(self) -> Floats:
        """By year, 0 where moves are registered by origin and destination, and so stand as calibrated."""
        held = {year for each in self.study.registers if each.event == "moves" for year in each.years}
        return np.array([float(year not in held) for year in range(self.space.years)])[:, None, None]

    @cached_property
    def routes(self) -> list[tuple[Routes, Ints]]:
        """Each year's routes, and which of their bands each band of moves lies in."""
        routes = [each.routes for each in self.rates if each.routes is not None]
        return [(each, self.space.per_band("moves_out", each.band)) for each in routes]

    @cached_property
    def of_one_person(self) -> dict[str, Floats]:
        """The schedules' events for one person in each cohort."""
        space, cells = self.space, self.space.axes.cells
        return space.stacked(
            [
                {event: np.broadcast_to(each.per_person(event), cells) for event in space.bands}
                for each in self.rates
            ]
        )

    def nothing(self) -> Deviation:
        return Deviation(
            np.zeros(self.prior.shape),
            {source: np.zeros(self.space.shape(source)) for source in self.sources},
        )

    def sums(self, effects: Floats) -> dict[str, Floats]:
        """By source, the sum of the shared effects on each cell."""
        found = {
            each: (self.prior.designs[each] @ effects.ravel()).reshape(self.space.shape(each))
            for each in self.sources
        }
        return {
            source: values * self.movable if source in MOVES else values for source, values in found.items()
        }

    def variances(self, state: State) -> dict[str, Floats]:
        """Of each cell's own noise: chance, and a part of its expected events, were one more there."""
        found = {}
        for source in self.sources:
            if source == START:
                people = state.base[START]
                found[source] = (
                    people
                    + 0.01
                    + (START_CELL_SPREAD * people) ** 2
                    + self.irregular.reshape(people.shape) ** 2
                )
                continue
            beyond = CELL_SPREAD * self.study.freedom[COMPONENT_OF[source]].spread
            base = state.base[source]
            level = ratio(
                state.smooth[source].sum(axis=(1, 2), keepdims=True),
                base.sum(axis=(1, 2), keepdims=True),
                1.0,
            )
            expected = base * np.maximum(level, _BEND) + self.of_one_person[source]
            if source in MOVES:  # the chance in a flow is shared between its two ends
                found[source] = (
                    np.minimum(0.5 / (expected + 1e-9) + beyond**2, _MOST_MOVES_VARIANCE) * self.movable
                )
            else:
                # A year's births in a region are one cell, so its level already carries all but chance.
                found[source] = expected + (0.0 if source == "births" else (beyond * expected) ** 2)
        return found

    def tolerant_variances(self, state: State) -> dict[str, Floats]:
        """Widened where a cell's noise is already past three standard deviations.

        That gives it heavy tails: one shock, or one wrong figure, stays in its cohort instead of bending the
        effects that all share.
        """
        found = self.variances(state)
        for event in found.keys() - {START, *MOVES}:
            found[event] = np.maximum(found[event], (state.events[event] - state.smooth[event]) ** 2 / 9)
        return found

    def run(self, deviation: Deviation) -> tuple[State, list[Step]]:
        """The account that follows, and each year's step before noise and the factors of moves."""
        space, noise = self.space, deviation.noise
        sums = self.sums(deviation.effects)
        factor = {
            each: factor_of(each, own + noise[each] if each in MOVES else own) for each, own in sums.items()
        }
        smooth_first = self.first * factor[START].reshape(self.first.shape) if START in factor else self.first
        population = smooth_first + (noise[START].reshape(self.first.shape) if START in noise else 0.0)
        base, scaled, events = (
            {event: np.zeros(space.shape(event)) for event in space.bands} for _ in range(3)
        )
        start, end, steps = np.zeros(space.cohorts), np.zeros(space.cohorts), []
        own: dict[str, Floats]
        size = start[0].size
        for year, rates in enumerate(self.rates):
            own = {
                event: factor[event][year] if event in factor else np.ones(space.shape(event)[1:])
                for event in space.bands
            }
            factors = {
                COMPONENT_OF[each]: Factor(own[each], space.bands[each]) for each in own if each not in MOVES
            }
            steps.append(step(np.maximum(population, 0.0), rates, factors))
            for event, band in space.bands.items():
                expected = steps[-1].events[event] if event in MOVES else steps[-1].expected[event]
                base[event][year] = band_sums(expected, band)
                scaled[event][year] = events[event][year] = base[event][year] * own[event]
                if event in noise and event not in MOVES:
                    scaled[event][year] = events[event][year] = scaled[event][year] + noise[event][year]
            if self.routes:
                routes, band = self.routes[year]
                sent = band_sums(steps[-1].expected["moves_out"], space.bands["moves_out"]) * own["moves_out"]
                events["moves_out"][year] = sent * routes.reach(own["moves_in"], band)
                events["moves_in"][year] = own["moves_in"] * routes.carry(sent, band)
            by_cohort = {
                event: sums_by(space.cohort_of[event][: values[0].size], values[year].ravel(), size).reshape(
                    start[0].shape
                )
                for event, values in events.items()
            }
            start[year] = with_newborn(population, by_cohort.pop("births")[..., 0])
            end[year] = start[year] + sum(SIGNS[event] * values for event, values in by_cohort.items())
            population = by_age_at_end(end[year])
        smooth: dict[str, Floats] = {
            event: values - noise[event] if event in noise and event not in MOVES else values
            for event, values in events.items()
        }
        smooth[START] = smooth_first.reshape(space.shape(START))
        return State(
            start, end, events, base | {START: self.first.reshape(space.shape(START))}, scaled, smooth
        ), steps


def model_for(study: Study, rates: Sequence[Rates], first: Floats, censuses: Sequence[Census]) -> Model:
    """An exact census by single ages on the first day is the first population, and needs no rows."""
    space = space_for(study, rates)
    given = next((each for each in censuses if is_first_population(study, each)), None)
    sources = [event for event in space.bands if not study.freedom[COMPONENT_OF[event]].fixed]
    sources += [START] if given is None else []
    censuses = [each for each in censuses if each is not given]
    registers = [each for each in study.registers if each.event != "moves"]
    prior = build_prior(study, space, sources, censuses, registers)
    smooth, irregular = _smoothed(first)
    return Model(
        study,
        space,
        rates,
        smooth if given is None else given.full,
        irregular,
        sources,
        censuses,
        registers,
        prior,
    )


def _smoothed(population: Floats) -> tuple[Floats, Floats]:
    """The prior of the first population is smooth over age: its single ages are for the censuses to tell.

    Also what neither that nor a moderate bump in all regions explains, such as a barracks or a college.
    """
    max_age = population.shape[-1] - 1
    starts = np.append(np.arange(0, max_age - 2, 5), max_age) if max_age > 4 else np.arange(max_age + 1)
    smooth = split_counts(np.add.reduceat(population, starts, axis=-1), starts, max_age)
    bumps = np.clip(ratio(population.sum(axis=(0, 1)), smooth.sum(axis=(0, 1)), 1.0), 0.6, 1.4)
    return smooth, population - smooth * bumps


def is_first_population(study: Study, census: Census) -> bool:
    return (
        census.position == 0 and not census.sd.any() and len(census.values) == np.prod(study.axes.populations)
    )
