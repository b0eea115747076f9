"""One place's marginal likelihood, as the energy and freedom from which its spreads are learned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from concilia.estimate.joint.place import posterior
from concilia.estimate.joint.place.errors import NOISE
from concilia.estimate.joint.place.model import SHOCKS, PlaceModel, Spreads
from concilia.estimate.joint.place.prior import is_soft_migration
from concilia.estimate.joint.place.rows import joined_values
from concilia.model.axes import Flags, Floats, sums_by

_ROWS_PER_BLOCK = 100


@dataclass(frozen=True, eq=False)
class Statistics:
    """Energy and freedom, in that order: of each part by name, and ``[2, age]`` of the single ages."""

    parts: dict[str, Floats]
    ages: Floats


class Likelihood:
    """Of one place's learning rows, which are few enough for dense matrices.

    Each part keeps its covariance of the rows, as a packed lower triangle. Only the single ages' changes its
    shape. The rows are put in the order of the oldest of those ages that reaches them, so that a block of
    ages works on the last rows alone.
    """

    def __init__(self, model: PlaceModel, multiples: Spreads) -> None:
        self.model, sums = model, model.learning_rows
        sensitivity, loadings = model.sensitivity, model.loadings
        misfit, noise, table = model.misfit, model.noise, model.table_of
        if sums is not None:
            sensitivity, table = sensitivity.summed(sums), table[sums.indices[sums.indptr[:-1]]]
            loadings, misfit, noise = sums @ loadings, sums @ misfit, sums @ noise
        self._single_ages = _SingleAges(model, loadings)
        order = self._single_ages.row_order
        sensitivity, loadings = sensitivity.take(order), loadings[order]
        self._misfit, self._noise, self._table = misfit[order], noise[order], table[order]
        # Migration does jump from year to year, so that is no sign of noise in its register.
        migration = [each.table.number for each in model.rows if is_soft_migration(each)]
        self._soft_tables = np.setdiff1d(table[noise > 0], [-1, *migration])
        self._covariances: dict[str | None, Floats] = {}
        if not len(noise):
            return
        chance = posterior.noise_covariance(sensitivity, model.chance(multiples))
        self._covariances[None] = _packed(chance.T)
        smooth = [(part.name, span) for part, span in model.effects.columns if part.ages is None]
        for name in dict.fromkeys(name for name, _span in smooth):
            of_name = np.hstack([loadings[:, span] for each, span in smooth if each == name])
            squares = posterior.with_squares(np.zeros(chance.shape, order="F"), of_name)
            self._covariances[name] = self._covariances.get(name, 0.0) + _packed(squares)
        if model.prior.shocks.any():
            self._covariances[SHOCKS] = _packed(posterior.noise_covariance(sensitivity, model.prior.shocks).T)

    def inverse(self, spreads: Spreads) -> posterior.Inverse | None:
        """Of the covariance of the model's own rows, if those are the learning rows."""
        if self.model.learning_rows is not None or not len(self._noise):
            return None
        order = self._single_ages.row_order
        in_order = posterior.dense_inverse(self._factor(spreads))
        return lambda values: in_order(values[order])[np.argsort(order)]

    def statistics(self, spreads: Spreads) -> Statistics:
        if not len(self._noise):
            return Statistics({}, np.zeros((2, self._single_ages.age_count)))
        factor = self._factor(spreads)
        multipliers = posterior.dense_inverse(factor)(self._misfit)
        statistics = self._single_ages.statistics(spreads, factor, multipliers)
        inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        # Summed against a packed triangle, these give its quadratic form and its trace with the inverse.
        weights = np.stack([_both_triangles(np.outer(multipliers, multipliers).T), _both_triangles(inverse)])
        for name, covariance in self._covariances.items():
            # Where registers give migration by age, the censuses have nothing to teach of its shocks.
            if name is not None and (name != SHOCKS or "passing_pattern" in self._covariances):
                statistics.parts[name] = spreads.of(name) * (weights @ covariance)
        of_figures = self._figure_noise(spreads)
        for number in self._soft_tables:
            noise = of_figures * (self._table == number)
            statistics.parts[f"{NOISE} {number}"] = np.array(
                [noise @ multipliers**2, noise @ inverse.diagonal()]
            )
        return statistics

    def _figure_noise(self, spreads: Spreads) -> Floats:
        noise = self._noise.copy()
        for number in self._soft_tables:
            noise[self._table == number] *= spreads.of(f"{NOISE} {number}")
        return noise

    def _factor(self, spreads: Spreads) -> Floats:
        packed = np.zeros(len(self._covariances[None]))
        for name, covariance in self._covariances.items():
            blas.daxpy(covariance, packed, a=spreads.of(name))
        total = lapack.dtpttr(len(self._noise), packed, uplo="L")[0]
        self._single_ages.add_covariance(total, spreads)
        return posterior.factor_with_noise(total, self._figure_noise(spreads))


class _SingleAges:
    """The effects with a variance for each age, by rising age, and their loadings in blocks."""

    def __init__(self, model: PlaceModel, loadings: Floats) -> None:
        self.age_count = len(model.setting.vector.axes.ages)
        parts = [(part, span) for part, span in model.effects.columns if part.ages is not None]
        columns = joined_values([np.arange(span.start, span.stop) for _part, span in parts], np.intp)
        ages = joined_values([np.asarray(part.ages) for part, _span in parts], np.intp)
        by_age = np.argsort(ages, kind="stable")
        self._ages, loadings = ages[by_age], loadings.take(columns[by_age], axis=1)
        self._learned: dict[str, Flags] = {}
        for name, span in ((part.name, span) for part, span in parts if part.name):
            within = ((span.start <= columns) & (columns < span.stop))[by_age]
            self._learned[name] = self._learned.get(name, False) | within
        oldest = np.where(loadings != 0, self._ages, -1).max(axis=1, initial=-1)
        self.row_order = np.argsort(oldest, kind="stable")
        self._blocks = []
        for effects in np.array_split(np.arange(len(ages)), len(oldest) // _ROWS_PER_BLOCK + 1):
            if len(effects) and (reached := (oldest >= self._ages[effects[0]]).sum()):
                span = slice(effects[0], effects[-1] + 1)
                self._blocks.append((span, loadings[self.row_order[-reached:], span]))

    def _scaled(self, spreads: Spreads) -> Iterator[tuple[slice, slice, Floats]]:
        """Each block's rows, its effects, and their loadings at one standard deviation."""
        variance = np.broadcast_to(spreads.ages, self.age_count)[self._ages]
        for name, chosen in self._learned.items():
            variance = np.where(chosen, spreads.of(name) * variance, variance)
        for effects, loadings in self._blocks:
            yield slice(-len(loadings), None), effects, loadings * np.sqrt(variance[effects])

    def add_covariance(self, lower: Floats, spreads: Spreads) -> None:
        for rows, _effects, loadings in self._scaled(spreads):
            lower[rows, rows] = posterior.with_squares(lower[rows, rows], loadings)

    def statistics(self, spreads: Spreads, factor: Floats, multipliers: Floats) -> Statistics:
        by_effect = np.zeros((2, len(self._ages)))
        for rows, effects, loadings in self._scaled(spreads):
            whitened = blas.dtrsm(1.0, factor[rows, rows], loadings.T, side=1, lower=1, trans_a=1)
            by_effect[:, effects] = (
                (multipliers[rows] @ loadings) ** 2,
                np.einsum("ij,ij->i", whitened, whitened),
            )
        parts, ages = {}, np.zeros((2, self.age_count))
        for name, chosen in self._learned.items():
            parts[name] = by_effect[:, chosen].sum(axis=1)
            ages += [sums_by(self._ages, each * chosen, self.age_count) for each in by_effect]
        return Statistics(parts, ages)


def _packed(lower: Floats) -> Floats:
    return lapack.dtrttp(lower, uplo="L")[0]


def _both_triangles(lower: Floats) -> Floats:
    """Packed, with each entry off the diagonal doubled."""
    packed, size = 2 * _packed(lower), len(lower)
    packed[np.cumsum(np.arange(size + 1, 1, -1)) - size - 1] /= 2
    return packed
