"""From age groups of any widths to single ages, for many series at once.

Age is the last axis. ``ages`` holds the lower bounds of the groups, and the last group is open.
Results have the ages 0 to ``max_age``, the last one open; those below ``ages[0]`` are zero.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from concilia.methods.life_table import build_life_table, childhood_shape, closed_rates
from concilia.methods.old_ages import SLOPES, USUAL_SLOPE, Floats, kannisto, logit, refit_oldest

__all__ = ["refit_oldest", "split_counts", "split_mortality", "split_rates"]

_STEEPEST_FALL = 0.05  # from a group to its neighbour, for the shape only: zero has no logarithm
_PASSES = 6
_LAST_AGE = 110


def split_counts(counts: ArrayLike, ages: ArrayLike, max_age: int) -> Floats:
    """Counts by single age: smooth, never negative, and with each group's total.

    An open group that starts below ``max_age`` is spread as a stationary population whose death rate is
    0.07 at age 80.
    """
    counts, ages = np.asarray(counts, dtype=float), np.asarray(ages)
    closed = _spread(counts[..., :-1], ages)
    if ages[-1] >= max_age:
        last = closed[..., max_age:].sum(axis=-1, keepdims=True) + counts[..., -1:]
        return np.concatenate([closed[..., :max_age], last], axis=-1)
    shape = _usual_decay(ages[-1], max_age)
    return np.concatenate([closed, counts[..., -1:] * (shape / shape.sum(axis=-1, keepdims=True))], axis=-1)


def split_rates(rates: ArrayLike, ages: ArrayLike, max_age: int) -> Floats:
    """Fertility or migration rates by single age: smooth, never negative, with each closed group's mean.

    The open group is held flat. Rates past ``max_age`` are averaged over the stationary population
    of `split_counts`.
    """
    rates, ages = np.asarray(rates, dtype=float), np.asarray(ages)
    closed = _spread(rates[..., :-1] * np.diff(ages), ages)
    flat = np.repeat(rates[..., -1:], max(max_age - ages[-1], 0) + 1, axis=-1)
    single = np.concatenate([closed, flat], axis=-1)
    if ages[-1] > max_age:
        weights = _usual_decay(max_age, ages[-1])
        single[..., max_age] = single[..., max_age:] @ (weights / weights.sum())
    return single[..., : max_age + 1]


def split_mortality(rates: ArrayLike, ages: ArrayLike, max_age: int, female: ArrayLike) -> Floats:
    """Death rates by single age that keep each group's survival, and the open group's life expectancy.

    A first group wider than a year is split by `childhood_shape`, which puts 80% of the risk of ages
    0-4 at age 0. An open group that starts below ``max_age`` rises by a Kannisto curve. Rates past
    ``max_age`` become one, the inverse of the life expectancy there. ``ages`` starts at 0.
    """
    table = build_life_table(rates, ages, female)
    rates, ages, widths = table.rates, table.ages, np.diff(table.ages)
    closed = rates[..., :-1]
    if (widths > 1).any():
        risks = _spread_risk(-np.log1p(-table.probabilities[..., :-1]), ages)
        split = closed_rates(-np.expm1(-risks), np.arange(ages[-1] + 1), female)
        closed = np.where(np.repeat(widths == 1, widths), np.repeat(closed, widths, axis=-1), split)
    last = rates[..., -1:]
    if ages[-1] < max_age:
        before = closed[..., -1:] if len(widths) else np.zeros_like(last)
        last = _rising_rates(before, last, np.arange(ages[-1], max(max_age, _LAST_AGE) + 1), female)
    single = np.concatenate([closed, last], axis=-1)
    if single.shape[-1] > max_age + 1:
        single[..., max_age] = _mean_rate(single[..., max_age:], np.arange(max_age, single.shape[-1]), female)
    return single[..., : max_age + 1]


def _spread(totals: Floats, bounds: NDArray[np.int_], standard: Floats | None = None) -> Floats:
    """Share closed groups' totals among their ages, by a smooth positive curve.

    The curve's square root has the least squared second differences for its group means, and those
    means are corrected in a few passes until the curve itself has the groups' totals. Mortality gives a
    ``standard`` for the curve to multiply, and is smoothed in logarithms, as it rises geometrically.
    Logarithms would give fertility a second peak after its steep start.
    """
    widths, starts = np.diff(bounds), bounds[:-1] - bounds[0]
    single = np.repeat(totals, widths, axis=-1)
    if (widths > 1).any():
        scale = np.sqrt if standard is None else np.log
        weights = widths if standard is None else np.add.reduceat(standard, starts)
        means = wanted = scale(_positive_levels(totals / weights))
        least = np.repeat(wanted, widths, axis=-1) / 10
        for _ in range(_PASSES):
            smooth = means @ _smoother(tuple(widths))
            curve = (
                np.maximum(smooth, least) ** 2
                if standard is None
                else standard * np.exp(smooth.clip(-300, 300))
            )
            sums = np.add.reduceat(curve, starts, axis=-1)
            means = means + wanted - scale(sums / weights)
        single *= curve / np.repeat(sums, widths, axis=-1)
    return np.concatenate([np.zeros((*totals.shape[:-1], bounds[0])), single], axis=-1)


def _positive_levels(levels: Floats) -> Floats:
    levels = np.nan_to_num(levels)
    highest = levels.max(axis=-1, keepdims=True)
    levels = np.divide(levels, highest, out=np.ones_like(levels), where=highest > 0)
    for side in (levels, levels[..., ::-1]):
        for group in range(1, side.shape[-1]):
            side[..., group] = np.maximum(side[..., group], _STEEPEST_FALL * side[..., group - 1])
    return levels.clip(min=1e-30)


@lru_cache(maxsize=32)
def _smoother(widths: tuple[int, ...]) -> Floats:
    """The matrix that takes group means to the least curved single-age series that has them."""
    groups, years = len(widths), sum(widths)
    if groups == 1:
        return np.ones((1, years))
    averaging = np.repeat(np.diag(1 / np.array(widths)), widths, axis=1)
    curvature = np.diff(np.eye(years), 2, axis=0)
    system = np.block([[curvature.T @ curvature, averaging.T], [averaging, np.zeros((groups, groups))]])
    return np.linalg.solve(system, np.eye(years + groups)[:, years:])[:years].T


def _spread_risk(risks: Floats, ages: NDArray[np.int_]) -> Floats:
    """Share each closed group's cumulated risk among its ages. Infancy is too unlike them to smooth."""
    standard = childhood_shape(ages[-1])
    infant = risks[..., :1] * (standard[0] / standard[: ages[1]].sum())
    if ages[1] > 1:
        risks = np.concatenate([infant, risks[..., :1] - infant, risks[..., 1:]], axis=-1)
        ages = np.insert(ages, 1, 1)
    single = _spread(risks[..., 1:], ages[1:], standard[1:])
    single[..., :1] = infant
    return single


def _usual_decay(first: int, last: int) -> Floats:
    """A stationary population from age ``first`` to the open age ``last``."""
    ages = np.arange(first, max(last, _LAST_AGE) + 1)
    rates = kannisto(logit(np.array(0.07)), np.array(USUAL_SLOPE), (ages - 80).astype(float))
    lived = build_life_table(rates, ages, True).person_years
    return np.append(lived[: last - first], lived[last - first :].sum())


def _mean_rate(rates: Floats, ages: NDArray[np.int_], female: ArrayLike) -> Floats:
    return 1 / build_life_table(rates, ages, female).expectancy[..., 0]


def _rising_rates(before: Floats, mean: Floats, ages: NDArray[np.int_], female: ArrayLike) -> Floats:
    """A Kannisto curve on ``ages`` with the life expectancy 1 / ``mean``.

    It goes on from the rate ``before`` it where a human slope allows that; its level does the rest.
    """
    level = logit(np.where(before > 0, before, mean / 2))
    years = ages - ages[0] + 1.0

    def excess(rates: Floats) -> Floats:
        return _mean_rate(rates, ages, female)[..., None] - mean

    low, high = (np.full_like(mean, slope) for slope in SLOPES)
    curve = kannisto(level, _find_root(lambda x: excess(kannisto(level, x, years)), low, high, 4), years)
    # The mean of rising rates lies between the first and the last, which brackets the factor.
    low, high = mean / curve[..., -1:], mean / curve[..., :1]
    return curve * _find_root(lambda factor: excess(factor * curve), low, high, 14)


def _find_root(function: Callable[[Floats], Floats], low: Floats, high: Floats, steps: int) -> Floats:
    """Where each of many smooth rising functions is zero, or the nearer bound: the secant method."""
    previous, current, was = high, low, function(high)
    for _ in range(steps):
        now = function(current)
        slope = np.divide(current - previous, now - was, out=np.zeros_like(now), where=now != was)
        previous, current, was = current, np.clip(current - now * slope, low, high), now
    return current
