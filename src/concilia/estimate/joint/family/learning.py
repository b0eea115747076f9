"""Learning the spreads, by marginal likelihood.

For the effects of one part, with variance v, MacKay's (1992) fixed point is

    v ← v × energy / freedom,    energy = Σ (posterior mean)² / v,    freedom = Σ (1 − posterior variance / v)

A place's variance is its siblings' *shared* one times a multiple of its *own*, which is drawn toward 1 by
some pseudo-observations. The shared one is log-normal about where it starts. Single ages have both kinds once
more, which gives the lasting pattern its heavy tails.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from concilia.estimate.joint.family.likelihood import Statistics
from concilia.estimate.joint.place.effects import YOUNG
from concilia.estimate.joint.place.errors import COVERAGE_PATTERN, HEAPING, NOISE, SYSTEMATIC
from concilia.estimate.joint.place.model import Spreads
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


def combined(shared: Spreads, multiples: Spreads) -> Spreads:
    parts = {name: shared.of(name) * multiples.of(name) for name in {*shared.parts, *multiples.parts}}
    return Spreads(parts, shared.ages * multiples.ages, multiples.outliers)


def applied(spreads: Spreads) -> Spreads:
    """A table's noise is learned so that it does not pass for migration, but never exceeds the stated one."""
    parts = {
        name: min(value, 1.0) if name.startswith(NOISE) else value for name, value in spreads.parts.items()
    }
    return replace(spreads, parts=parts)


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
