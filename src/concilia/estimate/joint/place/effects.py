"""The normal effects that a place's cells share, and how they reach its sources and its figures.

A source is its ``scale`` times a sum of *coordinates*: for a stream, one for its year, one for its sex and
age, and some for its year and ages together. Each `Part` gives some coordinates a covariance, by a factor
on independent standard normal *effects*. ``docs/joint.md`` gives the reason for each figure here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from concilia.estimate.joint.place.dynamics import Sensitivity
from concilia.estimate.joint.place.vector import BIRTHS, DEATHS, FIRST, AccountVector, Stream
from concilia.model.account import ADJUSTMENTS
from concilia.model.axes import Floats, Ints

LEVEL_YEARS = 10.0  # over which a level's correlation falls to 1/e
PASSING_YEARS = 3.0  # likewise for a passing age pattern
PATTERN_AGES = 10.0  # likewise over age
BETWEEN_SEXES = 0.75  # the correlation of their age patterns
SINGLE_AGES, PASSING = 0.5, 0.5  # beside the smooth lasting pattern
CELL_SPREAD = 0.5  # a cell's own relative noise beyond chance, as a part of the spread
OPEN_GROUP = 3.0  # its one rate of dying depends on how old its people are, which no schedule says
BLURRED_AGES = 4.0  # how far apart two ages of a five-year group can be
YOUNG = (15, 35)  # the ages at which a college or a barracks can make one place unlike all others
RETIREMENT, RETIREMENT_AGE, RETIREMENT_WIDTH = 3.0, 64.0, 6.0  # a peak of migration that few schedules have
FIRST_SPREAD, FIRST_AGES, COHORT_SPREAD = 0.2, 15.0, 0.05

# Close where migration turns fastest: leaving school, and first jobs.
_KNOTS = np.array([0, 1, 5, 10, 15, 18, 20, 22, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 80, 90, 100])
_PASSING_KNOTS = np.array([0, 15, 20, 25, 30, 40, 60, 100])


@dataclass(frozen=True, eq=False)
class Part:
    """A ``factor`` on effects, whose rows are some ``coordinates``, or some ``sources``, or else the figures.

    Parts of one ``name`` have their variance learned together; one without a name keeps it. ``ages`` says,
    for a part with heavy tails, which age each effect is of. One that is not ``seen`` widens the intervals,
    but the fit leaves it alone.
    """

    name: str | None
    coordinates: slice | None
    factor: Floats
    ages: Ints | None = None
    sources: slice | None = None
    seen: bool = True
    is_level: bool = False

    @cached_property
    def quick_factor(self) -> Floats | sparse.csc_array:
        """Sparse where it is large and nearly all zeros, as that of single ages is."""
        is_sparse = self.factor.shape[1] > 50 and np.count_nonzero(self.factor) < self.factor.size / 20
        return sparse.csc_array(self.factor) if is_sparse else self.factor


@dataclass(frozen=True, eq=False)
class Coupling:
    """The coordinates ``into`` also gain ``matrix`` times those ``of`` another kind."""

    into: slice
    of: slice
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Effects:
    """``basis[entry, coordinate]`` has the scale in it."""

    basis: sparse.csr_array
    parts: Sequence[Part]
    couplings: Sequence[Coupling]

    def loadings(self, sensitivity: Sensitivity, *, figures: bool = True) -> Floats:
        """``[row, effect]``, where the first rows may be the ``figures``."""
        on_coordinates = sensitivity.times(self.basis)
        for each in self.couplings:
            on_coordinates[:, each.of] += on_coordinates[:, each.into] @ each.matrix
        loadings = np.zeros((len(on_coordinates), self.bounds[-1]))
        for part, columns in self.columns:
            if part.coordinates is not None:
                loadings[:, columns] = on_coordinates[:, part.coordinates] @ part.quick_factor
            elif part.sources is not None:
                loadings[:, columns] = sensitivity.on(part.sources).apply(part.factor)
            elif figures:
                loadings[: len(part.factor), columns] = part.factor
        return loadings

    def sources(self, effects: Floats) -> Floats:
        """``[entry, ...]`` from ``[effect, ...]``."""
        sources, coordinates = (np.zeros((size, *effects.shape[1:])) for size in self.basis.shape)
        for part, columns in self.columns:
            if part.coordinates is not None:
                coordinates[part.coordinates] += part.factor @ effects[columns]
            elif part.sources is not None:
                sources[part.sources] += part.factor @ effects[columns]
        for each in self.couplings:
            coordinates[each.into] += each.matrix @ coordinates[each.of]
        return sources + self.basis @ coordinates

    @cached_property
    def columns(self) -> list[tuple[Part, slice]]:
        return list(zip(self.parts, map(slice, self.bounds, self.bounds[1:]), strict=True))

    @cached_property
    def bounds(self) -> list[int]:
        return np.cumsum([0, *(part.factor.shape[1] for part in self.parts)]).tolist()


@dataclass(eq=False)
class Coordinates:
    """Those of one level's places: ``pattern[entry, coordinate]``, and where each ``(stream, kind)`` lies.

    ``periods[year, period]`` is the part of each year that lies before, between or after the censuses.
    ``spells`` are the same, cut wherever else the people are known.
    """

    vector: AccountVector
    periods: Floats
    spells: Floats
    slices: dict[tuple[str, str], slice] = field(default_factory=dict)

    def __post_init__(self) -> None:
        vector, axes, years = self.vector, self.vector.axes, self.vector.years
        blocks = {(FIRST, "cells"): sparse.eye_array(int(np.prod(vector.shapes[FIRST])))}
        sex, cohort = np.divmod(vector.bands.cohort, axes.max_age + 2)
        age = np.minimum(cohort, axes.max_age)
        every_year, each_year = np.ones((years, 1)), sparse.eye_array(years)
        for stream in (each for each in vector.streams if each.free and each.name not in ADJUSTMENTS):
            name, bands = stream.name, vector.bands.count(stream.name)
            blocks[name, "years"] = sparse.kron(each_year, np.ones((bands, 1)))
            if name == BIRTHS:
                blocks[name, "ages"] = sparse.kron(
                    every_year, between(self.knots, vector.bands.mean_age(name))
                )
            else:
                by_age = sparse.eye_array(len(axes.sexes) * len(axes.ages)).tocsr()[
                    sex * len(axes.ages) + age
                ]
                blocks[name, "ages"] = sparse.kron(every_year, by_age)
            if stream.is_migration:
                by_knot = (
                    np.eye(len(axes.sexes))[sex][:, :, None] * between(self.knots, age * 1.0)[:, None, :]
                )
                blocks[name, "periods"] = sparse.kron(
                    sparse.csr_array(self.periods), sparse.csr_array(by_knot.reshape(bands, -1))
                )
                blocks[name, "passing"] = sparse.kron(each_year, between(self.passing_knots, age * 1.0))
        placed, first = [], 0
        for key, block in blocks.items():
            self.slices[key] = slice(first, first := first + block.shape[1])
            rows = sparse.eye_array(vector.size, block.shape[0], k=-vector.slices[key[0]].start)
            placed.append(rows @ block)
        self.pattern = sparse.hstack(placed, format="csr")
        self.pattern.eliminate_zeros()

    @cached_property
    def knots(self) -> Ints:
        return _up_to(_KNOTS, self.vector.axes.max_age)

    @cached_property
    def passing_knots(self) -> Ints:
        return _up_to(_PASSING_KNOTS, self.vector.axes.max_age)

    @cached_property
    def sexes(self) -> Floats:
        """The factor of the sexes' correlation."""
        return root(alike(len(self.vector.axes.sexes), BETWEEN_SEXES))

    @cached_property
    def over_knots(self) -> Floats:
        return root(fading(self.knots, PATTERN_AGES))

    @cached_property
    def smooth_pattern(self) -> Floats:
        """``[sex and age, effect]``."""
        return np.kron(self.sexes, between(self.knots, self.vector.axes.ages * 1.0) @ self.over_knots)

    @cached_property
    def neighbouring_ages(self) -> sparse.csr_array:
        """``[sex and age, sex and age]``: spreads each age over those beside it."""
        ages = self.vector.axes.ages
        weights = np.maximum(BLURRED_AGES - np.abs(ages[:, None] - ages), 0.0) / BLURRED_AGES**2
        return sparse.block_diag([sparse.csr_array(weights)] * len(self.vector.axes.sexes), format="csr")

    @cached_property
    def first_population(self) -> Floats:
        """``[age, age]``: the covariance of the first population's smooth part, which is Matérn's 3/2."""
        ages = self.vector.axes.ages
        distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / FIRST_AGES
        return FIRST_SPREAD**2 * (1 + distance) * np.exp(-distance)

    def stream_parts(self, stream: Stream, informed: int, *, timed: bool, top: bool) -> list[Part]:
        """At a spread of 1. Data tell of the stream in its first ``informed`` years.

        Only registers say in which year people migrated. Unless it is so ``timed``, migration is the same in
        all years of a spell, and the rest is unseen.
        """
        name, axes, years = stream.name, self.vector.axes, self.vector.years
        over_years = root(_over_years(years, informed, LEVEL_YEARS))
        yearly = Part(None, self.slices[name, "years"], over_years, is_level=True)
        if name == BIRTHS:
            pattern = [Part("fertility_pattern", self.slices[name, "ages"], self.over_knots)]
            return [
                replace(yearly, name="fertility_level"),
                *pattern * (self.vector.bands.count(name) > len(axes.sexes)),
            ]
        ages = self.slices[name, "ages"]
        if name == DEATHS:
            return [
                replace(yearly, name="mortality_level"),
                Part("mortality_pattern", ages, self.smooth_pattern),
                Part(None, ages, OPEN_GROUP * np.kron(self.sexes, (axes.ages == axes.max_age)[:, None])),
            ]
        levels = [replace(yearly, name="migration_level")]
        if not timed:
            of_spells = self.spells @ linalg.pinv(self.spells) @ yearly.factor
            levels = [
                replace(levels[0], factor=of_spells),
                replace(levels[0], factor=yearly.factor - of_spells, seen=False),
            ]
        middles = np.arange(years) @ self.periods / self.periods.sum(axis=0)
        by_period = np.kron(root(fading(middles, LEVEL_YEARS)), np.kron(self.sexes, self.over_knots))
        by_year = np.kron(
            root(fading(np.arange(years), PASSING_YEARS)), root(fading(self.passing_knots, PATTERN_AGES))
        )
        # A place without siblings can show such ages only where they are usual.
        single_ages = axes.ages[(not top) | ((axes.ages >= YOUNG[0]) & (axes.ages <= YOUNG[1]))]
        single = np.kron(self.sexes, np.eye(len(axes.ages))[:, single_ages])
        retiring = RETIREMENT * np.exp(-0.5 * ((axes.ages - RETIREMENT_AGE) / RETIREMENT_WIDTH) ** 2)
        return [
            *levels,
            *([] if top else [Part("lasting_pattern", ages, np.tile(retiring, len(axes.sexes))[:, None])]),
            Part("lasting_pattern", ages, self.smooth_pattern),
            Part("lasting_single_ages", ages, SINGLE_AGES * single, np.tile(single_ages, len(axes.sexes))),
            Part("passing_pattern", self.slices[name, "periods"], PASSING * by_period),
            Part("lasting_pattern", self.slices[name, "passing"], PASSING * by_year, seen=False),
        ]

    def first_parts(self, groups: Floats | None) -> list[Part]:
        """Without evidence of single ages, they have no more freedom than the ``groups[group, age]`` tell.

        Each part then gives only the smoothest curve through its own means of those groups.
        """
        ages = len(self.vector.axes.ages)
        factors = {
            "first_population": root(self.first_population),
            "cohort_sizes": COHORT_SPREAD * np.eye(ages),
        }
        factors["cohort_steps"] = COHORT_SPREAD * root(fading(self.vector.axes.ages, PATTERN_AGES))
        if groups is not None:
            curve = self._curve(groups)
            factors = {
                name: curve @ root(groups @ each @ each.T @ groups.T) for name, each in factors.items()
            }
        both = np.ones((len(self.vector.axes.sexes), 1))
        level = Part(None, self.slices[FIRST, "cells"], np.full((both.size * ages, 1), FIRST_SPREAD))
        return [level] + [
            Part(
                name,
                self.slices[FIRST, "cells"],
                np.kron(self.sexes if name == "first_population" else both, each),
            )
            for name, each in factors.items()
        ]

    def _curve(self, groups: Floats) -> Floats:
        """``[age, group]``: the smoothest curve with given means of the groups."""
        crossed = groups @ self.first_population
        return linalg.solve(crossed @ groups.T, crossed, assume_a="pos").T

    def lifetime_sums(
        self, stream: Stream, scale: Floats, lineage: Floats, groups: Floats | None
    ) -> Coupling:
        """What a lasting pattern has already done to the first population: its sum over the younger ages.

        ``scale`` is the vector's. Migrants of an age have since thinned out like the ``lineage[sex, age]``.
        """
        vector = self.vector
        by_cohort = np.bincount(vector.bands.cohort, vector.view(scale, stream.name)[0]).reshape(
            len(lineage), -1
        )
        size = lineage / np.maximum(vector.view(scale, FIRST), 1e-12)
        gained = stream.sign * by_cohort[:, :-1] / np.maximum(lineage, 1e-12)
        sums = [np.tril(np.outer(*pair)) for pair in zip(size, gained, strict=True)]
        if groups is not None:
            sums = [self._curve(groups) @ (groups @ each) for each in sums]
        return Coupling(
            self.slices[FIRST, "cells"], self.slices[stream.name, "ages"], linalg.block_diag(*sums)
        )


def _up_to(knots: Ints, max_age: int) -> Ints:
    return np.append(knots[knots < max_age], max_age)


def between(knots: Ints, ages: Floats) -> Floats:
    """``[age, knot]``: straight lines between the knots."""
    return np.stack([np.interp(ages, knots, each) for each in np.eye(len(knots))], axis=1)


def root(covariance: Floats) -> Floats:
    """Cholesky's factor, which unlike an eigenvector has no sign to differ between machines."""
    return linalg.cholesky(covariance + 1e-10 * covariance.max() * np.eye(len(covariance)), lower=True)


def fading(points: np.ndarray, length: float) -> Floats:
    return np.exp(-np.abs(points[:, None] - points) / length)


def alike(count: int, correlation: float) -> Floats:
    return correlation + (1 - correlation) * np.eye(count)


def _over_years(years: int, informed: int, length: float) -> Floats:
    """A level fades toward its schedule while there are data, and wanders from where it was after them."""
    year = np.arange(years)
    later = np.maximum(year - (informed - 1), 0)
    return fading(year - later, length) + np.minimum(later[:, None], later) * 2 / length
