"""ARIMA models of one time index, reduced to the arrays that a forecast needs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from concilia.errors import InputError, SolverError
from concilia.messages import _

Floats = NDArray[np.float64]
Order = tuple[int, int, int]

RANDOM_WALK: Order = (0, 1, 0)
#: Years ahead for which a model is tabulated.
REACH = 400
#: With fewer observations than this a series is short: a test of stationarity has no power.
SHORT = 20

_CHANGES_PER_COEFFICIENT = 8
_LARGEST_ROOT = 0.97
_MOST_NOISE = 0.9  # of the changes' variance: a short series cannot show that nothing lasts
# Among many candidates one wins by chance, and its intervals are too narrow: ask for clear evidence.
_CLEAR_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class Arima:
    """A fitted model of an index.

    Attributes
    ----------
    median
        The change since the last observation, 1 to `REACH` years ahead.
    response
        What one standard shock has added to the index 0, 1, ... years later.
    drift, drift_error
        The lasting change in a year, and its standard error. An index may have the error without a drift.
    shocks
        The residuals, one for each change between observations.
    freedom
        The degrees of freedom of the shocks' variance.
    """

    order: Order
    median: Floats
    response: Floats
    drift: float
    drift_error: float
    shocks: Floats
    freedom: int
    criterion: float = np.inf
    largest_root: float = 0.0


def random_walk(index: Floats, years: Floats, *, drift: bool) -> Arima:
    """A random walk observed in any years (Li, Lee and Tuljapurkar's case of limited data)."""
    gaps, period = np.diff(years), years[-1] - years[0]
    slope = float((index[-1] - index[0]) / period) if drift else 0.0
    shocks = (np.diff(index) - slope * gaps) / np.sqrt(gaps)
    freedom = len(shocks) - drift
    deviation = np.sqrt(shocks @ shocks / freedom)
    median = slope * np.arange(1.0, REACH + 1)
    return Arima(
        RANDOM_WALK, median, np.full(REACH, deviation), slope, deviation / np.sqrt(period), shocks, freedom
    )


def without_noise(walk: Arima, years: Floats, noise: float) -> Arima:
    """A random walk whose observations each had a sampling error of variance ``noise``.

    That error does not add up over the years. Taken for shocks, it would give a small population absurd
    intervals.
    """
    variance, share, period = walk.response[0] ** 2, 2 * np.mean(1 / np.diff(years)), np.ptp(years)
    noise = min(noise, _MOST_NOISE * variance / share)
    lasting = variance - share * noise
    response = np.sqrt(lasting + noise * np.eye(1, REACH)[0])
    return replace(walk, response=response, drift_error=np.sqrt(lasting / period + 2 * noise / period**2))


def fit_arima(index: Floats, years: Floats, order: Order, *, drift: bool) -> Arima:
    """The model of a given order. Only one with a single difference can have a drift."""
    walk = random_walk(index, years, drift=drift)
    if order == RANDOM_WALK or not index.any():
        return walk
    if (np.diff(years) != 1).any():
        raise InputError(
            _(
                "The order {order} needs rates for every year, and these have gaps. Leave the order out, or "
                "give 0,1,0.",
                order=order,
            )
        )
    if len(index) < (needed := sum(order) + 4):
        raise InputError(
            _(
                "The order {order} needs {needed} observed years, and there are {count}. Give a lower "
                "order, or leave it out.",
                order=order,
                needed=needed,
                count=len(index),
            )
        )
    if order[1] == 1 and _is_exact(walk, index):
        return walk
    if (model := _estimated(index, order, drift and order[1] == 1)) is None:
        raise SolverError(
            _(
                "The fit of an ARIMA{order} did not converge. Give another order, or leave it out.",
                order=order,
            )
        )
    return model


def choose_arima(index: Floats, years: Floats, *, drift: bool, may_revert: bool) -> Arima:
    """The simplest model, unless a tame one has a clearly lower AICc.

    The index is differenced once, unless it ``may_revert`` to its mean and a KPSS test on a long series
    agrees. Two differences are never chosen: they would carry the last years' slope on for good.
    """
    walk = random_walk(index, years, drift=drift)
    most = min((len(index) - 1) // _CHANGES_PER_COEFFICIENT, 3)
    if (np.diff(years) != 1).any() or not most or _is_exact(walk, index):
        return walk
    differences = 0 if may_revert and not drift and len(index) >= SHORT and _stationary(index) else 1
    orders = [(p, differences, q) for p in range(3) for q in range(3) if p + q <= most]
    simplest, *others = (_estimated(index, order, drift) for order in orders)
    tame = [model for model in others if model and _is_tame(model, index)]
    best = min(tame, key=lambda model: model.criterion, default=None)
    if best and simplest and best.criterion < simplest.criterion - _CLEAR_GAIN:
        return best
    # White noise is chosen on the evidence; where a closer model was only too near a unit root, walk.
    closest = min((model.criterion for model in others if model), default=np.inf)
    if simplest and not differences and closest >= simplest.criterion - _CLEAR_GAIN:
        return simplest
    return walk


def _is_exact(walk: Arima, index: Floats) -> bool:
    """A straight line leaves nothing for further coefficients to fit."""
    return bool(walk.response[0] <= 1e-6 * np.ptp(index))


def _is_tame(model: Arima, index: Floats) -> bool:
    """Its memory fades, and apart from the drift its median moves no further than the index ever did."""
    beyond_drift = model.median - model.drift * np.arange(1, REACH + 1)
    return model.largest_root <= _LARGEST_ROOT and bool(np.abs(beyond_drift).max() <= np.ptp(index))


def _stationary(index: Floats) -> bool:
    """Whether the KPSS test of a constant level passes at 10%."""
    from statsmodels.tools.sm_exceptions import InterpolationWarning
    from statsmodels.tsa.stattools import kpss

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InterpolationWarning)  # of the p-value, which is not used
        test = kpss(index, nlags=int(3 * np.sqrt(len(index)) / 13), result_object=True)
    return bool(test.statistic < test.critical_values["10%"])


def _estimated(index: Floats, order: Order, drift: bool) -> Arima | None:
    """By maximum likelihood, on changes of unit size; None if that fails."""
    from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning
    from statsmodels.tsa.arima.model import ARIMA

    p, differences, q = order
    changes = np.diff(index, differences)
    unit = float(changes.std())
    if unit <= 1e-9 * np.ptp(index):
        return None
    with warnings.catch_warnings():
        # Of starting values, and of overflows on the way; where the search ends is checked below.
        for kind in (EstimationWarning, ConvergenceWarning, RuntimeWarning):
            warnings.simplefilter("ignore", kind)
        try:
            model = ARIMA(changes / unit, order=(p, 0, q), trend="c" if drift else "n")
            fit = model.fit(method_kwargs={"maxiter": 200}, cov_type="none")
        except (np.linalg.LinAlgError, ValueError):
            return None
        # The line search also gives up when it starts at the optimum, as it does without coefficients.
        flat = np.abs(fit.mle_retvals["gopt"]).max() < 1e-3
        if not (fit.mle_retvals["converged"] or flat) or not np.isfinite(fit.llf):
            return None
        roots = np.abs(1 / np.concatenate([fit.arroots, fit.maroots]))
        tabulated = _tabulated(fit, index, order, unit, drift)
        return replace(tabulated, criterion=float(fit.aicc), largest_root=float(roots.max(initial=0)))


def _tabulated(fit: Any, index: Floats, order: Order, unit: float, drift: bool) -> Arima:
    from scipy.signal import lfilter

    p, differences, q = order
    count = len(index) - differences
    freedom = count - p - q - drift
    deviation = unit * np.sqrt(fit.params[-1] * count / freedom)
    median = unit * fit.forecast(REACH)
    response = deviation * lfilter(fit.polynomial_ma, fit.polynomial_ar, np.eye(1, REACH)[0])
    for level in reversed(range(differences)):
        median, response = np.diff(index, level)[-1] + np.cumsum(median), np.cumsum(response)
    # A moving average that all but undoes the difference would claim a drift known exactly.
    error = max(abs(response[-1]) / np.sqrt(count), deviation * np.sqrt(12 / count**3))
    shocks = np.concatenate([np.zeros(differences), unit * fit.resid])[1:]
    slope = float(unit * fit.params[0]) if drift else 0.0
    return Arima(order, median - index[-1], response, slope, error * (differences == 1), shocks, freedom)
