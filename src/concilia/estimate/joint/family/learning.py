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
from scipy import linalg
from scipy.linalg import lapack

from concilia.estimate.joint.place import posterior
from concilia.estimate.joint.place.effects import YOUNG
from concilia.estimate.joint.place.errors import COVERAGE_LEVEL, COVERAGE_PATTERN, HEAPING, NOISE, SYSTEMATIC
from concilia.estimate.joint.place.model import SHOCKS, PlaceModel, Spreads
from concilia.model.axes import Floats

_OWN_WEIGHT, _AGE_WEIGHT = 6.0, 2.0  # pseudo-observations
_LOG_SPREAD, _AGE_LOG_SPREAD = 2.3, 1.5  # of a shared variance: ten times it is one standard deviation
_WIDEST_ERROR = 3.0  # times its stated size, for a table's systematic errors; and the inverse for its noise
_OF_TABLES = (COVERAGE_LEVEL, COVERAGE_PATTERN, HEAPING, SYSTEMATIC, NOISE)


def is_of_tables(name: str) -> bool:
    return name.split()[0] in _OF_TABLES


@dataclass(frozen=True, eq=False)
class Statistics:
    """Energy and freedom, in that order: of each part by name, and ``[2, age]`` of the single ages."""

    parts: dict[str, Floats]
    ages: Floats


def combined(shared: Spreads, own: Spreads) -> Spreads:
    parts = {name: shared.of(name) * own.of(name) for name in {*shared.parts, *own.parts}}
    return Spreads(parts, shared.ages * own.ages, own.outliers)


def applied(spreads: Spreads) -> Spreads:
    """A table's noise is learned so that it does not pass for migration, but never exceeds the stated one."""
    parts = {
        name: min(value, 1.0) if name.startswith(NOISE) else value for name, value in spreads.parts.items()
    }
    return replace(spreads, parts=parts)


class Likelihood:
    """Of one place's learning rows, which are few enough for dense matrices."""

    def __init__(self, model: PlaceModel, own: Spreads) -> None:
        self.model, sums = model, model.learning_rows
        sensitivity, self.loadings, self.misfit, self.noise = (
            model.sensitivity,
            model.loadings,
            model.misfit,
            model.noise,
        )
        self.table = model.table_of
        if sums is not None:
            sensitivity, self.table = sensitivity.summed(sums), self.table[sums.indices[sums.indptr[:-1]]]
            self.loadings, self.misfit, self.noise = (
                sums @ self.loadings,
                sums @ self.misfit,
                sums @ self.noise,
            )
        self.chance = posterior.noise_covariance(sensitivity, model.chance(own))
        self.shocks = (
            posterior.noise_covariance(sensitivity, model.prior.shocks) if model.prior.shocks.any() else None
        )
        self.soft_tables = np.unique(self.table[(self.noise > 0) & (self.table >= 0)])

    def statistics(self, spreads: Spreads) -> Statistics:
        model, noise = self.model, self.noise.copy()
        ages = np.zeros((2, len(model.setting.vector.axes.ages)))
        if not len(noise):
            return Statistics({}, ages)
        for number in self.soft_tables:
            noise[self.table == number] *= spreads.of(f"{NOISE} {number}")
        loadings = self.loadings * np.sqrt(model.effect_variances(spreads))
        cells = self.chance if self.shocks is None else self.chance + spreads.of(SHOCKS) * self.shocks
        factor = posterior.cholesky(cells, loadings, noise)
        multipliers = posterior.dense_inverse(factor)(self.misfit)
        whitened = linalg.solve_triangular(factor, loadings, lower=True, check_finite=False)
        by_effect = np.stack([(multipliers @ loadings) ** 2, np.einsum("ij,ij->j", whitened, whitened)])
        parts: dict[str, Floats] = {}
        for part, columns in model.effects.columns:
            if part.name is not None:
                parts[part.name] = parts.get(part.name, 0.0) + by_effect[:, columns].sum(axis=1)
            if part.name is not None and part.ages is not None:
                ages += [np.bincount(part.ages, each, ages.shape[1]) for each in by_effect[:, columns]]
        lower = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        diagonal = lower.diagonal()
        if self.shocks is not None and any(part.name == "passing_pattern" for part in model.effects.parts):
            trace = 2 * np.einsum("ij,ij->", lower, self.shocks) - diagonal @ self.shocks.diagonal()
            parts[SHOCKS] = spreads.of(SHOCKS) * np.array([multipliers @ self.shocks @ multipliers, trace])
        for number in self.soft_tables:
            own = noise * (self.table == number)
            parts[f"{NOISE} {number}"] = np.array([own @ multipliers**2, own @ diagonal])
        return Statistics(parts, ages)


def updated(
    shared: Spreads, owns: Sequence[Spreads], statistics: Sequence[Statistics], *, share: bool
) -> tuple[Spreads, list[Spreads]]:
    """One step for some siblings. Unless they ``share`` what they learn, only their own multiples move."""
    names = sorted({name for each in statistics for name in each.parts})
    energy, freedom = (
        np.array([[each.parts.get(name, np.zeros(2)) for name in names] for each in statistics])
        .reshape(len(owns), len(names), 2)
        .transpose(2, 0, 1)
    )
    of_tables = np.array([is_of_tables(name) for name in names], bool)
    own = np.array([[each.of(name) for name in names] for each in owns])
    common = np.array([shared.of(name) for name in names])
    narrowest = np.array([_WIDEST_ERROR**-2 if name.startswith(NOISE) else 1.0 for name in names])
    widest = np.array([np.inf if name.startswith((NOISE, HEAPING)) else _WIDEST_ERROR**2 for name in names])
    weight = np.where(of_tables, 1e9, _OWN_WEIGHT)
    new_common, new_own = _step(common, own, energy, freedom, weight, _LOG_SPREAD if share else None)
    new_common = np.where(of_tables, np.clip(new_common, narrowest, widest), new_common)

    energy, freedom = np.array([each.ages for each in statistics]).transpose(1, 0, 2)
    if "lasting_single_ages" in names:  # its variance has just moved, and the effects have not
        column = names.index("lasting_single_ages")
        energy = energy * (common * own / (new_common * new_own))[:, column, None]
    ages = np.arange(energy.shape[1])
    tails = np.array([np.broadcast_to(each.ages, energy.shape[1:]) for each in owns])
    profile, tails = _step(
        np.broadcast_to(shared.ages, energy.shape[1:]),
        tails,
        energy,
        freedom,
        np.where((ages >= YOUNG[0]) & (ages <= YOUNG[1]), _AGE_WEIGHT, 1e9),
        _AGE_LOG_SPREAD if share and len(owns) > 1 else None,
    )
    return Spreads({**shared.parts, **dict(zip(names, new_common, strict=True))}, profile), [
        Spreads(dict(zip(names, multiples, strict=True)), ages, each.outliers)
        for each, multiples, ages in zip(owns, new_own, tails, strict=True)
    ]


def _step(
    shared: Floats,
    own: Floats,
    energy: Floats,
    freedom: Floats,
    weight: Floats | float,
    log_spread: float | None,
) -> tuple[Floats, Floats]:
    """New ``shared[kind]`` and ``own[place, kind]``, for effects whose size and freedom stay as they are."""
    squares, freedom = np.maximum(energy, 0.0) * shared * own, np.maximum(freedom, 0.0)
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
