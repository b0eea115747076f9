"""Mortality at the oldest ages, by Kannisto's logistic curve (Thatcher, Kannisto and Vaupel, 1998)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

SLOPES = (0.05, 0.2)  # of the logit of the rate, a year: human populations lie well inside
USUAL_SLOPE = 0.1
_FITTED_YEARS = 20
_AGEING_STARTS = 30
_OLDEST = 80
_OLD = 65


def kannisto(level: Floats, slope: Floats, years: Floats) -> Floats:
    """Rates ``years`` after the age at which their logit is ``level``."""
    return np.exp(-np.logaddexp(0.0, -(level + slope * years)))


def logit(rates: Floats) -> Floats:
    """The logit, finite also for the rates near or above 1 that a handful of deaths can give."""
    bounded = np.clip(rates, 1e-12, 0.9)
    return np.log(bounded / (1 - bounded))


def refit_oldest(rates: ArrayLike, ages: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
    """Replace zero or blank death rates at the oldest ages; return the rates and where they changed.

    The oldest ages are those from 80, the open group, and an unbroken run of zeros or blanks from 65
    or later to the end. They take a Kannisto curve through the last 20 years of positive rates. A
    series with no positive rate is left as it is.
    """
    rates, ages = np.array(rates, dtype=float), np.asarray(ages)
    known = rates > 0
    none_above = np.cumsum(known[..., ::-1], axis=-1)[..., ::-1] == 0
    oldest = (ages >= min(_OLDEST, ages[-1])) | (none_above & (ages >= _OLD))
    changed = oldest & ((rates == 0) | np.isnan(rates)) & known.any(axis=-1, keepdims=True)
    series = changed.any(axis=-1)
    if series.any():
        rates[changed] = _fitted_rates(rates[series], ages)[changed[series]]
    return rates, changed


def _fitted_rates(rates: Floats, ages: NDArray[np.int_]) -> Floats:
    """The curve's rate in each group, for series (rows) with at least one positive rate."""
    middles = np.maximum(np.append((ages[:-1] + ages[1:]) / 2, ages[-1] + 2), _AGEING_STARTS)
    used = rates > 0
    used[:, -1] &= ~used[:, :-1].any(axis=1)  # the open group has no middle age: a last resort
    used[:, 0] &= ~used[:, 1:].any(axis=1)  # and infants say little about the old
    used &= middles > np.where(used, middles, 0).max(axis=1, keepdims=True) - _FITTED_YEARS
    weights = used / used.sum(axis=1, keepdims=True)
    logits = logit(np.where(used, rates, 0.5))
    level = (weights * logits).sum(axis=1, keepdims=True)
    centre = (weights * middles).sum(axis=1, keepdims=True)
    spread = (weights * (middles - centre) ** 2).sum(axis=1, keepdims=True)
    covariance = (weights * (middles - centre) * logits).sum(axis=1, keepdims=True)
    slope = np.where(spread > 1e-9, covariance / np.maximum(spread, 1e-9), USUAL_SLOPE).clip(*SLOPES)

    fitted = kannisto(level, slope, middles - centre)
    beyond = kannisto(level, slope, np.maximum(ages[-1] + 0.5 + np.arange(100), _AGEING_STARTS) - centre)
    deaths = np.exp(beyond - beyond.cumsum(axis=1)) * -np.expm1(-beyond)
    fitted[:, -1] = deaths.sum(axis=1) / (deaths / beyond).sum(axis=1)
    return fitted
