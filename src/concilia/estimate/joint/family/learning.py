"""Learning the spreads, by marginal likelihood.

For the effects of one part, with variance v, MacKay's (1992) fixed point is

    v ← v × energy / freedom,    energy = Σ (posterior mean)² / v,    freedom = Σ (1 − posterior variance / v)

A place's variance is its siblings' *shared* one times a multiple of its *own*, which is drawn toward 1 by
some pseudo-observations. The shared one is log-normal about where it starts. Single ages have both kinds once
more, which gives the lasting pattern its heavy tails.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from concilia.estimate.joint.place import posterior
from concilia.estimate.joint.place.effects import YOUNG
from concilia.estimate.joint.place.errors import COVERAGE_PATTERN, HEAPING, NOISE, SYSTEMATIC
from concilia.estimate.joint.place.model import SHOCKS, PlaceModel, Spreads
from concilia.estimate.joint.place.prior import is_soft_migration
from concilia.estimate.joint.place.timing import MORTALITY_FIGURES
from concilia.model.axes import Floats

_OWN_WEIGHT, _AGE_WEIGHT = 6.0, 2.0  # pseudo-observations
_LOG_SPREAD, _AGE_LOG_SPREAD = 2.3, 1.5  # of a shared variance: ten times it is one standard deviation
_WIDEST_ERROR = 3.0  # times its stated size, for a table's systematic errors; and the inverse for its noise
# Variances, as multiples of the starting ones. Wider swings from year to year could meet any figure.
_WIDEST = {"mortality_level": 9.0, "fertility_level": 9.0, MORTALITY_FIGURES: 1.0}
_OF_TABLES = (COVERAGE_PATTERN, HEAPING, SYSTEMATIC, NOISE)


def is_of_tables(name: str) -> bool:
    return name.split()[0] in _OF_TABLES


@dataclass(frozen=True, eq=False)
class Statistics:
    """Energy and freedom, in that order: of each part by name, and ``[2, age]`` of the single ages."""

    parts: dict[str, Floats]
    ages: Floats


def combined(shared: Spreads, multiples: Spreads) -> Spreads:
    parts = {name: shared.of(name) * multiples.of(name) for name in {*shared.parts, *multiples.parts}}
    return Spreads(parts, shared.ages * multiples.ages, multiples.outliers)


def applied(spreads: Spreads) -> Spreads:
    """A table's noise is learned so that it does not pass for migration, but never exceeds the stated one."""
    parts = {
        name: min(value, 1.0) if name.startswith(NOISE) else value for name, value in spreads.parts.items()
    }
    return replace(spreads, parts=parts)


class Likelihood:
    """Of one place's learning rows, which are few enough for dense matrices.

    Each part keeps its covariance of the rows, as a lower triangle. Only the single ages' changes its shape.
    """

    def __init__(self, model: PlaceModel, multiples: Spreads) -> None:
        sums, sensitivity, loadings = model.learning_rows, model.sensitivity, model.loadings
        self._misfit, self._noise, self._table = model.misfit, model.noise, model.table_of
        if sums is not None:
            sensitivity, self._table = sensitivity.summed(sums), self._table[sums.indices[sums.indptr[:-1]]]
            loadings, self._misfit, self._noise = sums @ loadings, sums @ self._misfit, sums @ self._noise
        self._age_count = len(model.setting.vector.axes.ages)
        # Migration does jump from year to year, so that is no sign of noise in its register.
        migration = [each.table.number for each in model.rows if is_soft_migration(each)]
        self._soft_tables = np.setdiff1d(self._table[self._noise > 0], [-1, *migration])
        self._by_age = [
            (each, loadings[:, span]) for each, span in model.effects.columns if each.ages is not None
        ]
        self._covariances: dict[str | None, Floats] = {}
        if not len(self._noise):
            return
        self._covariances[None] = _lower(posterior.noise_covariance(sensitivity, model.chance(multiples)))
        for part, columns in model.effects.columns:
            if part.ages is None:
                self._covariances[part.name] = _with_squares(
                    self._covariances.get(part.name), loadings[:, columns]
                )
        if model.prior.shocks.any():
            shocks = _lower(posterior.noise_covariance(sensitivity, model.prior.shocks))
            # Where registers give migration by age, the censuses have nothing to teach of its shocks.
            name = SHOCKS if "passing_pattern" in self._covariances else None
            self._covariances[name] = self._covariances.get(name, 0.0) + shocks * (
                1.0 if name else multiples.of(SHOCKS)
            )

    def statistics(self, spreads: Spreads) -> Statistics:
        noise, ages = self._noise.copy(), np.zeros((2, self._age_count))
        if not len(noise):
            return Statistics({}, ages)
        for number in self._soft_tables:
            noise[self._table == number] *= spreads.of(f"{NOISE} {number}")
        total: Floats = np.zeros((len(noise),) * 2, order="F")
        for name, covariance in self._covariances.items():
            blas.daxpy(covariance.ravel("K"), total.ravel("K"), a=spreads.of(name))
        by_age = np.broadcast_to(spreads.ages, self._age_count)
        single = [
            (part, of_part * np.sqrt(spreads.of(part.name) * by_age[part.ages]))
            for part, of_part in self._by_age
        ]
        for _part, loadings in single:
            total = _with_squares(total, loadings)
        factor = posterior.factor_with_noise(total, noise)
        multipliers = posterior.dense_inverse(factor)(self._misfit)
        parts: dict[str, Floats] = {}
        for part, loadings in (each for each in single if each[0].name):
            whitened = blas.dtrsm(1.0, factor, loadings.T, side=1, lower=1, trans_a=1)
            by_effect = np.stack([(multipliers @ loadings) ** 2, np.einsum("ij,ij->i", whitened, whitened)])
            parts[str(part.name)] = parts.get(str(part.name), 0.0) + by_effect.sum(axis=1)
            ages += [np.bincount(np.asarray(part.ages), each, self._age_count) for each in by_effect]
        inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        for name, covariance in self._covariances.items():
            if name is not None:
                trace = (
                    2 * inverse.ravel("K") @ covariance.ravel("K")
                    - inverse.diagonal() @ covariance.diagonal()
                )
                energy = multipliers @ blas.dsymv(1.0, covariance, multipliers, lower=1)
                parts[name] = spreads.of(name) * np.array([energy, trace])
        for number in self._soft_tables:
            table_noise = noise * (self._table == number)
            parts[f"{NOISE} {number}"] = np.array(
                [table_noise @ multipliers**2, table_noise @ inverse.diagonal()]
            )
        return Statistics(parts, ages)


def _lower(covariance: Floats) -> Floats:
    return np.triu(covariance).T


def _with_squares(lower: Floats | None, loadings: Floats) -> Floats:
    """Add L Lᵀ to a lower triangle, in place."""
    lower = np.zeros((len(loadings),) * 2, order="F") if lower is None else lower
    return (
        blas.dsyrk(1.0, loadings.T, 1.0, lower, trans=1, lower=1, overwrite_c=1) if loadings.size else lower
    )


def updated(
    shared: Spreads, by_place: Sequence[Spreads], statistics: Sequence[Statistics], *, share: bool
) -> tuple[Spreads, list[Spreads]]:
    """One step for some siblings. Unless they ``share`` what they learn, only their own multiples move."""
    names = sorted({name for each in statistics for name in each.parts})
    energy, freedom = (
        np.array([[each.parts.get(name, np.zeros(2)) for name in names] for each in statistics])
        .reshape(len(by_place), len(names), 2)
        .transpose(2, 0, 1)
    )
    of_tables = np.array([is_of_tables(name) for name in names], bool)
    multiple = np.array([[each.of(name) for name in names] for each in by_place])
    common = np.array([shared.of(name) for name in names])
    narrowest = np.array([_WIDEST_ERROR**-2 if name.startswith(NOISE) else 1.0 for name in names])
    widest = np.array([np.inf if name.startswith((NOISE, HEAPING)) else _WIDEST_ERROR**2 for name in names])
    weight = np.where(of_tables, 1e9, _OWN_WEIGHT)
    new_common, new_multiple = _step(
        common, multiple, energy, freedom, weight, _LOG_SPREAD if share else None
    )
    new_common = np.where(of_tables, np.clip(new_common, narrowest, widest), new_common)
    new_common = np.minimum(new_common, [_WIDEST.get(name, np.inf) for name in names])

    energy, freedom = np.array([each.ages for each in statistics]).transpose(1, 0, 2)
    if "lasting_single_ages" in names:  # its variance has just moved, and the effects have not
        column = names.index("lasting_single_ages")
        energy = energy * (common * multiple / (new_common * new_multiple))[:, column, None]
    ages = np.arange(energy.shape[1])
    tails = np.array([np.broadcast_to(each.ages, energy.shape[1:]) for each in by_place])
    profile, tails = _step(
        np.broadcast_to(shared.ages, energy.shape[1:]),
        tails,
        energy,
        freedom,
        np.where((ages >= YOUNG[0]) & (ages <= YOUNG[1]), _AGE_WEIGHT, 1e9),
        _AGE_LOG_SPREAD if share and len(by_place) > 1 else None,
    )
    return Spreads({**shared.parts, **dict(zip(names, new_common, strict=True))}, profile), [
        Spreads(dict(zip(names, multiples, strict=True)), ages, each.outliers)
        for each, multiples, ages in zip(by_place, new_multiple, tails, strict=True)
    ]


def _step(
    shared: Floats,
    multiple: Floats,
    energy: Floats,
    freedom: Floats,
    weight: Floats | float,
    log_spread: float | None,
) -> tuple[Floats, Floats]:
    """New ``shared[kind]`` and ``multiple[place, kind]``, with the effects' size and freedom held."""
    squares, freedom = np.maximum(energy, 0.0) * shared * multiple, np.maximum(freedom, 0.0)
    if log_spread is not None:
        # The slope of the log posterior falls as the logarithm rises, so halving finds its zero.
        low, high = np.log(shared) - 5, np.log(shared) + 5
        for _halving in range(14):
            middle = (low + high) / 2
            scaled = squares / np.exp(middle)
            slope = (scaled * (weight + freedom) / (weight + scaled) - freedom).sum(axis=0) / 2
            low, high = np.where(slope > middle / log_spread**2, (middle, high), (low, middle))
        shared = np.exp((low + high) / 2)
    return shared, (weight + squares / shared) / (weight + freedom)
