"""One place's linear model with its figures, and its solution for given spreads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.estimate.joint.level_tables import POPULATION
from concilia.estimate.joint.place import posterior
from concilia.estimate.joint.place.closure import UNRECORDED
from concilia.estimate.joint.place.dynamics import Dynamics
from concilia.estimate.joint.place.effects import Effects
from concilia.estimate.joint.place.errors import NOISE, errors_of
from concilia.estimate.joint.place.expected import Expected
from concilia.estimate.joint.place.limits import limits_of
from concilia.estimate.joint.place.prior import Surroundings, is_soft_migration, prior_of
from concilia.estimate.joint.place.rows import Rows, joined_values, stacked
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.vector import BIRTHS, DEATHS, ENDS, FIRST
from concilia.model.axes import Flags, Floats, Ints, ratio
from concilia.solver.sparse_scaling import with_rows_scaled

SHOCKS = "cohort_shocks"
_TAILS_FROM = 3.0  # standard deviations of a cell's noise
_BOUND_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Spreads:
    """Variances as multiples of the starting ones: of ``parts`` by name, and of single ``ages`` on top.

    ``outliers`` are the cells whose own noise has a wider variance, and by how much.
    """

    parts: Mapping[str, float] = field(default_factory=dict)
    ages: Floats | float = 1.0
    outliers: tuple[Ints, Floats] = (np.zeros(0, np.intp), np.zeros(0))

    def of(self, name: str | None) -> float:
        return self.parts.get(name or "", 1.0)


@dataclass(frozen=True, eq=False)
class Measurements:
    """Further rows with a noise of their own alone, such as a survey's."""

    matrix: sparse.csr_array
    values: Floats
    sd: Floats

    def joined(self, matrix: sparse.csr_array, values: Floats, sd: Floats) -> Measurements:
        rows = stacked([self.matrix, matrix], matrix.shape[1])
        return Measurements(rows, np.append(self.values, values), np.append(self.sd, sd))


@dataclass(frozen=True, eq=False)
class Solution:
    """``misses`` are the figures' own noise, in its stated standard deviations. ``noise`` is the cells'."""

    x: Floats
    misses: Floats
    noise: Floats


class PlaceModel:
    """Its rows are the tables' figures, then the measurements, then the bounds."""

    def __init__(
        self,
        setting: Setting,
        expected: Expected,
        around: Surroundings,
        rows: Sequence[Rows],
        measured: Measurements,
    ) -> None:
        self.setting, self.rows = setting, rows
        self.prior = prior = prior_of(setting, expected, around, rows)
        self.at_prior = prior.dynamics.account(prior.mean)
        expected_x = np.where(
            setting.vector.packed({FIRST: 1.0, ENDS: 1.0, BIRTHS: 1.0}) > 0, self.at_prior, around.centre
        )
        errors = errors_of(
            setting.coordinates, rows, around.reference, expected_x, prior.gross, top=setting.top
        )
        limits = limits_of(setting, expected, around.reference, exact=around.last)
        if around.last and not limits.nearly_hold(around.reference):  # only invented people could keep them
            limits = limits_of(setting, expected, around.reference)
        others = len(measured.values) + len(limits.least)
        self.kept: Flags = ~joined_values(prior.outright, bool)
        kept = np.append(self.kept, np.ones(others, bool))
        seen = [_as_seen(each, prior.dynamics, around.reference) for each in rows]
        matrices = [*(matrix for matrix, _values in seen), measured.matrix, limits.matrix]
        self.matrix = stacked(matrices, setting.vector.size)
        self.matrix = self.matrix if kept.all() else self.matrix[kept]
        values = joined_values([*(values for _matrix, values in seen), measured.values, limits.least])[kept]
        self.noise = np.concatenate([errors.noise, measured.sd**2, 0 * limits.least])[kept]
        self.observed = len(values) - len(limits.least)
        self.misfit = values - self.matrix @ self.at_prior
        self.sensitivity = prior.dynamics.sensitivity(self.matrix)
        parts = [each for each in prior.parts if each.seen]
        parts += [replace(each, factor=each.factor[self.kept]) for each in errors.parts]
        self.effects = Effects(
            with_rows_scaled(setting.coordinates.pattern, prior.scale), parts, prior.couplings
        )
        self.loadings = self.effects.loadings(self.sensitivity)
        blind = np.flatnonzero(
            self.by_figure([np.full(len(each.figures), is_soft_migration(each)) for each in rows], False)
        )
        for part, columns in self.effects.columns:
            if part.name == UNRECORDED:
                self.loadings[blind, columns] = 0.0

    def by_figure(self, of_rows: Sequence[np.ndarray], otherwise: object) -> np.ndarray:
        """A property of each table's figures, for the observed rows."""
        values = np.concatenate([np.full(0, otherwise), *of_rows])[self.kept]
        return np.append(values, np.full(self.observed - len(values), otherwise))

    @cached_property
    def table_of(self) -> Ints:
        """The source of each observed row, or -1."""
        return self.by_figure([np.full(len(each.figures), each.table.number) for each in self.rows], -1)

    @cached_property
    def learning_rows(self) -> sparse.csr_array | None:
        """Few enough sums of the rows for dense matrices; or None if the rows themselves are.

        They are the censuses from the first and the last inward, then totals, and then the other registers
        summed by year, and by age.
        """
        if self.observed == len(self.noise) <= posterior.FEW_ROWS:
            return None
        censuses = sorted(
            (each for each in self.rows if each.table.event == POPULATION),
            key=lambda each: each.table.position,
        )
        registers = sorted(
            (each for each in self.rows if each.table.event != POPULATION),
            key=lambda each: each.cover.has_ages,
        )
        blocks = [_sums(np.where(self.table_of < 0, np.arange(self.observed), -1), len(self.noise))]
        for number, each in enumerate([*censuses[:1], *censuses[:0:-1], *registers]):
            cover, groupings = each.cover, [np.arange(len(each.figures))]
            if each in registers and cover.has_ages and self.observed > posterior.FEW_ROWS:
                groupings = [
                    np.unique(labels, return_inverse=True)[1]
                    for labels in (cover.year, cover.first_age * 3 + cover.sex)
                ]
            for group in groupings:
                label = self.by_figure(
                    [group if rows is each else np.full(len(rows.figures), -1) for rows in self.rows], -1
                )
                block = _sums(label, len(self.noise))
                if (
                    number < min(len(censuses), 2)
                    or sum(taken.shape[0] for taken in (*blocks, block)) <= posterior.FEW_ROWS
                ):
                    blocks.append(block)
        return stacked(blocks, len(self.noise))

    def effect_variances(self, spreads: Spreads) -> Floats:
        by_age = np.broadcast_to(spreads.ages, self.setting.vector.axes.ages.shape)
        return joined_values(
            [
                spreads.of(part.name)
                * (np.ones(part.factor.shape[1]) if part.ages is None else by_age[part.ages])
                for part in self.effects.parts
            ]
        )

    def chance(self, spreads: Spreads) -> Floats:
        chance = self.prior.chance.copy()
        chance[spreads.outliers[0]] += spreads.outliers[1]
        return chance

    def cell_variances(self, spreads: Spreads) -> Floats:
        return self.chance(spreads) + spreads.of(SHOCKS) * self.prior.shocks

    def figure_noise(self, spreads: Spreads) -> Floats:
        noise = self.noise.copy()
        for number in {each.table.number for each in self.rows if each.table.error}:
            noise[: self.observed][self.table_of == number] *= spreads.of(f"{NOISE} {number}")
        return noise

    def inverse(self, spreads: Spreads, rows: Ints) -> posterior.Inverse:
        loadings = self.loadings[rows] * np.sqrt(self.effect_variances(spreads))
        sensitivity = self.sensitivity if len(rows) == len(self.noise) else self.sensitivity.take(rows)
        return posterior.inverse_covariance(
            sensitivity, self.cell_variances(spreads), loadings, self.figure_noise(spreads)[rows]
        )

    def pulled_sources(self, spreads: Spreads, multipliers: Floats) -> tuple[Floats, Floats]:
        """The sources' covariance with the rows, times ``multipliers[row, ...]``: effects, and noise."""
        effects = (self.effect_variances(spreads) * (self.loadings.T @ multipliers).T).T
        noise = (self.cell_variances(spreads) * self.sensitivity.adjoint(multipliers).T).T
        return self.effects.sources(effects), noise

    def solve(self, spreads: Spreads, inverse: posterior.Inverse | None = None) -> Solution:
        """The posterior mean. A level that passes its bound is held there until it pulls the other way.

        A place without bounds may bring the ``inverse`` of its rows' covariance.
        """
        is_bound = np.arange(len(self.noise)) >= self.observed
        active = np.zeros(len(is_bound), bool)
        for _round in range(_BOUND_ROUNDS):
            rows, multipliers = np.flatnonzero(~is_bound | active), np.zeros(len(is_bound))
            multipliers[rows] = (inverse or self.inverse(spreads, rows))(self.misfit[rows])
            effects, noise = self.pulled_sources(spreads, multipliers)
            change = self.prior.dynamics.account(effects + noise)
            broken = is_bound & (self.matrix @ change < self.misfit - 1e-2) if is_bound.any() else is_bound
            was, active = active, np.where(active, multipliers > 0, broken)
            if np.array_equal(was, active):
                break
        misses = ratio(self.figure_noise(spreads) * multipliers, np.sqrt(self.noise))[: self.observed]
        return Solution(self.at_prior + change, misses, noise)

    def outliers(self, spreads: Spreads, solution: Solution) -> tuple[Ints, Floats]:
        """Heavy tails: one shock, or one wrong figure, stays in its cohort and bends no effect."""
        excess = (solution.noise / _TAILS_FROM) ** 2 - self.cell_variances(Spreads(spreads.parts))
        excess[: self.setting.vector.slices[DEATHS].start] = 0.0
        cells = np.flatnonzero((excess > 0) & self.prior.single_ages)
        return cells, excess[cells]


def _as_seen(rows: Rows, dynamics: Dynamics, reference: Floats) -> tuple[sparse.csr_array, Floats]:
    """A soft register by age tells of its rates alone, so that its misfit is not read as a cohort's size."""
    if rows.table.event == POPULATION or not rows.cover.has_ages or rows.exact.any():
        return rows.matrix, rows.values
    following = rows.matrix @ dynamics.following
    return rows.matrix - following, rows.values - following @ reference


def _sums(label: Ints, width: int) -> sparse.csr_array:
    rows = np.flatnonzero(label >= 0)
    used, label = np.unique(label[rows], return_inverse=True)
    return sparse.csr_array((np.ones(len(rows)), (label, rows)), (len(used), width))
