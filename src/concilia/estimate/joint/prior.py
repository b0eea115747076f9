"""What is believed of the shared effects beforehand. ``docs/joint.md`` gives the reason for each figure.

Effects are relative changes, held as ``[unit, kind]``. A unit is a region, or the last one for tables
without regions. Each unit's are the sum of its own draw and of one that all share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, sparse

from concilia.estimate.joint.space import START, Space
from concilia.estimate.observed import HALF_A_PERSON, TERMS_OF, Census, Figures, Register
from concilia.estimate.study import Study
from concilia.model.axes import Floats, Ints
from concilia.model.rates import COMPONENT_OF

LEVEL_YEARS = 10.0  # over which a level's correlation falls to 1/e
COMPLETENESS_YEARS = 20.0
PATTERN_AGES = 10.0  # likewise over age
BETWEEN_SEXES = 0.75  # the correlation of their age patterns
BETWEEN_CENSUSES = 0.5  # the correlation of their coverage
CELL_SPREAD = 0.5  # a cell's own relative noise beyond chance, as a part of the spread
# Assumed gross flows mostly stand for moves between the regions, which cancel in the nation. About a quarter
# of migration is international, and half the error in its age pattern is not common to both directions.
NATIONAL_PATTERN = 1 / 8
START_SPREAD, COHORT_SPREAD, START_CELL_SPREAD = 0.3, 0.1, 0.05

# Close where migration turns fastest: leaving school, and first jobs.
_KNOTS = np.array([0, 1, 5, 10, 15, 18, 20, 22, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 80, 90, 100])


@dataclass(eq=False)
class Prior:
    """``designs`` say how each source's cells, and each table's figures, load on the effects.

    ``noise`` is the standard deviation of each table's figures that is theirs alone. The units' own draws
    of the ``centred`` kinds cancel over the units, by their ``weights``.
    """

    units: int
    weights: Floats
    centred: Floats = field(default_factory=lambda: np.zeros(0))
    designs: dict[object, sparse.csr_array] = field(default_factory=dict)
    noise: dict[Figures, Floats] = field(default_factory=dict)
    own: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    shared: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def shape(self) -> tuple[int, int]:
        return self.units, len(self.own)

    def covariance_times(self, effects: Floats) -> Floats:
        total = effects.sum(axis=0)
        own = (effects - np.outer(self.weights, total * self.centred)) @ self.own @ self.own.T
        return self._centre(own) + total @ self.shared @ self.shared.T

    def _centre(self, own: Floats) -> Floats:
        return own - self.weights @ own * self.centred

    def draw(self, random: np.random.Generator) -> Floats:
        own = random.standard_normal((self.units, self.own.shape[1])) @ self.own.T
        return self._centre(own) + self.shared @ random.standard_normal(self.shared.shape[1])


@dataclass(eq=False)
class _Builder:
    """Collects groups of effects: the loadings of items on each group's kinds, and its two covariances."""

    own: list[Floats] = field(default_factory=list)
    shared: list[Floats] = field(default_factory=list)
    loads: dict[object, list[tuple[Ints, Floats]]] = field(default_factory=dict)

    centred: list[Floats] = field(default_factory=list)

    def group(self, own: Floats, shared: Floats, *, centred: bool = False) -> int:
        """Return its first kind."""
        first = sum(map(len, self.own))
        self.own.append(_factor(own))
        self.shared.append(_factor(shared))
        self.centred.append(np.full(len(own), float(centred)))
        return first

    def load(self, item: object, kind: Ints, weight: Floats | float = 1.0) -> None:
        self.loads.setdefault(item, []).append((kind, np.asarray(weight, float)))

    def load_pattern(
        self,
        item: object,
        first: int,
        knots: Ints,
        sex: Ints,
        age: Floats,
        sexes: int,
        size: Floats | float = 1.0,
    ) -> None:
        """Straight lines between the knots. A sex of -1 is the mean of both."""
        after = np.clip(np.searchsorted(knots, age, side="right"), 1, len(knots) - 1)
        part = np.clip((age - knots[after - 1]) / (knots[after] - knots[after - 1]), 0, 1)
        choices = (
            [(sex, size)] if (sex >= 0).all() else [(each + 0 * sex, size / sexes) for each in range(sexes)]
        )
        for own, weight in choices:
            self.load(item, first + own * len(knots) + after - 1, weight * (1 - part))
            self.load(item, first + own * len(knots) + after, weight * part)

    def design(self, item: object, unit: Ints, units: int) -> sparse.csr_array:
        kinds, loads = sum(map(len, self.own)), self.loads.get(item, [])
        if not loads:
            return sparse.csr_array((unit.size, units * kinds))
        columns = np.stack([unit * kinds + kind for kind, _ in loads], axis=-1).astype(np.int32)
        weights = np.stack([np.broadcast_to(weight, unit.shape) for _, weight in loads], axis=-1)
        starts = np.arange(unit.size + 1, dtype=np.int32) * len(loads)
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (unit.size, units * kinds))


def _factor(covariance: Floats) -> Floats:
    """Cholesky's, which unlike an eigenvector has no sign to differ between machines."""
    if not covariance.any():
        return covariance[:, :0]
    return linalg.cholesky(covariance + 1e-12 * covariance.max() * np.eye(len(covariance)), lower=True)


def _fading(points: np.ndarray, length: float) -> Floats:
    return np.exp(-np.abs(points[:, None] - points) / length)


def _alike(count: int, correlation: float) -> Floats:
    return correlation + (1 - correlation) * np.eye(count)


def _over_years(years: int, informed: int) -> Floats:
    """A level fades toward its schedule while there are data, and wanders from where it was after them."""
    year = np.arange(years)
    later = np.maximum(year - (informed - 1), 0)
    return _fading(year - later, LEVEL_YEARS) + np.minimum(later[:, None], later) * 2 / LEVEL_YEARS


def informed_years(study: Study, censuses: Sequence[Census], event: str | None = None) -> int:
    """How many of the account's first years the censuses or registers say something of; at least one."""
    last = [int(np.ceil(each.position)) for each in censuses]
    last += [
        max(each.years) + 1 for each in study.registers if event is None or event in TERMS_OF[each.event]
    ]
    return min(max([1, *last]), study.axes.years)


def build_prior(
    study: Study,
    space: Space,
    sources: Sequence[str],
    censuses: Sequence[Census],
    registers: Sequence[Register],
) -> Prior:
    axes, build = study.axes, _Builder()
    sexes, units = len(axes.sexes), space.regions + 1
    knots = np.append(_KNOTS[axes.max_age > _KNOTS], axes.max_age)
    pattern = np.kron(_alike(sexes, BETWEEN_SEXES), _fading(knots, PATTERN_AGES))
    local = float(space.regions > 1)  # the only region is the nation, and has no effects of its own
    unit_of: dict[object, Ints] = {}
    for source in sources:
        unit_of[source] = np.broadcast_to(np.arange(space.regions)[:, None], space.shape(source))
        if source == START:
            sex, age = np.divmod(np.arange(space.shape(START)[2]), axes.max_age + 1)
            smooth = START_SPREAD**2 * pattern
            build.load_pattern(source, build.group(local * smooth, smooth), knots, sex, age * 1.0, sexes)
            cohorts = COHORT_SPREAD**2 * np.eye(axes.max_age + 1)
            build.load(source, build.group(0 * cohorts, cohorts) + age)
            continue
        variance = study.freedom[COMPONENT_OF[source]].spread ** 2
        level = variance * _over_years(space.years, informed_years(study, censuses, source))
        build.load(source, build.group(local * level, level) + np.arange(space.years)[:, None, None])
        band = space.bands[source].ravel()
        mean_age = np.bincount(band, np.broadcast_to(axes.age_at_event, axes.columns).ravel()) / np.bincount(
            band
        )
        sex = space.per_band(source, np.arange(sexes)[:, None, None])
        if source != "births":
            internal = bool(local) and COMPONENT_OF[source] in study.assumed
            national = variance * (NATIONAL_PATTERN**2 if internal else 1.0)
            first = build.group(local * variance * pattern, national * pattern, centred=internal)
            build.load_pattern(source, first, knots, sex, mean_age, sexes)
        elif len(mean_age) > sexes:  # mothers' ages are registered; the child's sex has no pattern of its own
            mothers = variance * _fading(knots, PATTERN_AGES)
            build.load_pattern(source, build.group(local * mothers, mothers), knots, 0 * sex, mean_age, sexes)
    people = study.fitted_censuses[0].full.sum(axis=(1, 2)) + 1e-9
    prior = Prior(units, np.append(people / people.sum(), 0.0))
    _add_coverage(build, prior, [each for each in censuses if each.error], knots, pattern, sexes, local)
    for register in registers:
        _add_completeness(build, prior, register, space, knots, pattern, local)
    for table in (*censuses, *registers):
        unit_of[table] = np.where(table.region >= 0, table.region, space.regions)
        prior.noise.setdefault(table, table.sd)
    prior.designs = {item: build.design(item, unit, units) for item, unit in unit_of.items()}
    prior.own, prior.shared = (
        linalg.block_diag(np.zeros((0, 0)), *each) for each in (build.own, build.shared)
    )
    prior.centred = np.concatenate([np.zeros(0), *build.centred])
    return prior


def _add_coverage(
    build: _Builder,
    prior: Prior,
    censuses: Sequence[Census],
    knots: Ints,
    pattern: Floats,
    sexes: int,
    local: float,
) -> None:
    """A quarter of the error's variance each: a smooth pattern, a region's level, heaping, and the cell."""
    if not censuses:
        return
    half = np.array([each.error / 2 for each in censuses])
    between = np.outer(half, half) * _alike(len(censuses), BETWEEN_CENSUSES)
    smooth = np.kron(between, pattern)
    patterns, levels = build.group(0 * smooth, smooth), build.group(local * between, (1 - local) * between)
    for number, census in enumerate(censuses):
        build.load(census, np.full(len(census.values), levels + number))
        wider = census.widening
        if census.age_labels:
            build.load_pattern(
                census, patterns + number * len(pattern), knots, census.sex, census.middle_ages, sexes, wider
            )
            heaping = half[number] ** 2 * np.eye(len(census.age_labels))
            build.load(census, build.group(0 * heaping, heaping) + census.age, wider)
        else:
            level = np.full((1, 1), 2 * half[number] ** 2)
            build.load(census, np.full(len(census.values), build.group(0 * level, level)))
        prior.noise[census] = np.maximum(wider * census.sd / 2, HALF_A_PERSON)


def _add_completeness(
    build: _Builder,
    prior: Prior,
    register: Register,
    space: Space,
    knots: Ints,
    pattern: Floats,
    local: float,
) -> None:
    """Equal parts of the error's variance: the nation, each region, ages, and the figure's own."""
    if not register.error or register.event.startswith("net_"):
        return
    regional = local * float((register.region >= 0).all())
    parts = 2 + regional + bool(register.age_labels)
    variance = register.error**2 / parts
    level = variance * _fading(np.arange(space.years), COMPLETENESS_YEARS)
    build.load(register, build.group(regional * level, level) + register.year - space.axes.first_year)
    if register.age_labels:
        first = build.group(0 * pattern, variance * pattern)
        build.load_pattern(register, first, knots, register.sex, register.middle_ages, len(space.axes.sexes))
    prior.noise[register] = np.maximum(register.sd / np.sqrt(parts), HALF_A_PERSON)
