"""Rates that rest on few events: how they changed, and where they stand in the last year.

Arrays are ``[year, region, sex, age]``. A cell with enough events is left exactly as observed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from concilia.companions.forecast.arima import Floats

#: Events in a year at which a change is measured on its own, to 3%.
ENOUGH_FOR_CHANGE = 1000.0
#: Events at which a level stands on its own, to 5%.
ENOUGH_FOR_LEVEL = 400.0

_ENOUGH_FOR_REGION = 100.0
_EXACT = 1e7  # events behind a rate that is taken at its word
_STIFFNESS = 100.0  # a log rate's second difference by single age is about 0.1
_BORROWED_VARIANCE = 0.02  # of the log of a rate that is taken from other ages and regions


@dataclass(frozen=True, eq=False)
class Surface:
    """Observed ``rates`` and their ``exposure``, which is zero where a rate is not known.

    ``ages`` are the groups' first ages. With ``pooled`` all regions change alike. With ``mortal`` no rate is
    truly zero; otherwise those are that lie beyond the youngest and the oldest event.
    """

    years: Floats
    ages: Floats
    rates: Floats
    exposure: Floats
    pooled: bool
    mortal: bool

    @property
    def events(self) -> Floats:
        return self.rates * self.exposure

    def pool(self, values: Floats) -> Floats:
        return values.sum(axis=-3, keepdims=True) if self.pooled else values


def _over(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1.0), otherwise)


def implied_exposure(rates: Floats) -> tuple[Floats, bool]:
    """Exposure for rates that come without any (NaN where blank), and whether most rest on few events.

    Rates are taken at their word, unless zeros come and go. Then the scatter from year to year tells the
    exposure, since a Poisson rate's variance is its mean over its exposure.
    """
    known = ~np.isnan(rates)
    values = np.nan_to_num(rates)
    mean = _over(values.sum(axis=0), known.sum(axis=0))
    bends = np.diff(rates, 2, axis=0)
    variance = _over(np.nansum(bends**2, axis=0), 6.0 * (~np.isnan(bends)).sum(axis=0))
    flickers = (rates == 0).any(axis=0) & (mean > 0)
    noisy = flickers | (flickers.sum(axis=-1, keepdims=True) >= 3)
    exact = _over(np.array(_EXACT), mean)
    exposure = np.where(noisy & (variance > 0), np.minimum(_over(mean, variance), exact), exact)
    ages = np.arange(rates.shape[-1])
    for series in map(tuple, np.argwhere(noisy.all(axis=-1) & (mean > 0).any(axis=-1))):
        seen = mean[series] > 0
        exposure[series] = np.interp(ages, ages[seen], exposure[series][seen])
    sparse = ((exposure * mean)[mean > 0] < _ENOUGH_FOR_REGION).sum() > (mean > 0).sum() / 2
    return exposure * known, bool(sparse)


def _widened(events: Floats, expected: Floats, enough: float) -> tuple[Floats, Floats]:
    """Both, summed over as many ages on either side as it takes to expect ``enough`` events."""
    events, expected = np.broadcast_arrays(events, expected)
    own = np.stack([events, expected])
    sums = own.copy()
    for reach in range(1, own.shape[-1]):
        short = sums[1] < enough
        if not short.any():
            break
        sums[..., reach:] += short[..., reach:] * own[..., :-reach]
        sums[..., :-reach] += short[..., :-reach] * own[..., reach:]
    return sums[0], sums[1]


def _log_ratio(events: Floats, expected: Floats) -> Floats:
    """No event at all counts as half of one, and as no less than a twentieth of those expected."""
    none = np.clip(_over(np.array(0.5), expected, 1.0), 0.05, 1.0)
    return np.log(np.where(events > 1e-6 * expected, _over(events, expected, 1.0), none))


def log_changes(surface: Surface) -> tuple[Floats, Floats, Floats]:
    """The log of each year's rates over their mean; its sampling variance; and each cell's yearly events.

    Events are set against those that each cell's own mean rate gives, so that neither a shift of people
    between regions nor one between pooled ages passes for a change in rates.
    """
    usual = _over(surface.events.sum(axis=0), surface.exposure.sum(axis=0))
    events, expected = surface.pool(surface.events), surface.pool(surface.exposure * usual)
    found, around = _widened(events, expected, ENOUGH_FOR_CHANGE)
    return _log_ratio(found, around), _over(np.ones(1), around.mean(axis=0)), expected.mean(axis=0)


def overall_changes(surface: Surface) -> tuple[Floats, float]:
    """The log of each year's events in all over those that the cells' mean rates give, and its variance."""
    usual = _over(surface.events.sum(axis=0), surface.exposure.sum(axis=0))
    events, expected = (each.sum(axis=(1, 2, 3)) for each in (surface.events, surface.exposure * usual))
    return _log_ratio(events, expected), 1 / max(float(expected[-1]), 1.0)


def regional_changes(surface: Surface, change: Floats) -> tuple[Floats, Floats]:
    """The log of each region's events over those that the common ``change`` gives, and its variance."""
    exposure = surface.exposure * np.exp(change)
    expected = exposure * _over(surface.events.sum(axis=0), exposure.sum(axis=0))
    found, expected = (each.sum(axis=(2, 3), keepdims=True) for each in (surface.events, expected))
    return _log_ratio(found, expected), _over(np.ones(1), expected.mean(axis=0))


def starting_rates(surface: Surface, change: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The last year's rates, the sampling variance of their logs, and which of them were steadied.

    A rate counts in proportion to its expected events, up to `ENOUGH_FOR_LEVEL`. The rest comes from the
    cell's rate over all years, brought up to date by the fitted log ``change``; and where that too has few
    events, from a smooth age pattern at the region's level.
    """
    events = surface.events.sum(axis=0)
    exposure = (surface.exposure * np.exp(change - change[-1])).sum(axis=0)
    borrowed = _borrowed(surface, events, exposure)
    in_all = np.maximum(borrowed * exposure, events)
    trust = np.minimum(in_all / ENOUGH_FOR_LEVEL, 1.0) * ((events > 0) | (not surface.mortal))
    lasting = trust * _over(events, exposure) + (1 - trust) * borrowed
    variance = _over(trust**2, in_all) + (1 - trust) ** 2 * _BORROWED_VARIANCE

    last, in_last = surface.rates[-1], lasting * surface.exposure[-1]
    trust = np.minimum(in_last / ENOUGH_FOR_LEVEL, 1.0) * ((last > 0) | (not surface.mortal))
    start = trust * last + (1 - trust) * lasting
    return start, _over(trust**2, in_last) + (1 - trust) ** 2 * variance, (trust < 1) & (start > 0)


def _borrowed(surface: Surface, events: Floats, exposure: Floats) -> Floats:
    all_events, all_exposure = surface.pool(events), surface.pool(exposure)
    pattern = _over(all_events, all_exposure)
    for series in map(tuple, np.argwhere((all_events < ENOUGH_FOR_LEVEL).any(axis=-1))):
        pattern[series] = _smooth_pattern(surface, all_events[series], all_exposure[series])
    if not surface.pooled:
        return pattern
    found, expected = _widened(events, exposure * pattern, _ENOUGH_FOR_REGION)
    trust = np.minimum(expected / _ENOUGH_FOR_REGION, 1.0) * ((found > 0) | (not surface.mortal))
    return pattern * (trust * _over(found, expected) + 1 - trust)


def _smooth_pattern(surface: Surface, events: Floats, exposure: Floats) -> Floats:
    """Whittaker's graduation of log rates by Poisson likelihood, which keeps the total of events."""
    pattern, seen = _over(events, exposure), np.flatnonzero(events > 0)
    if len(seen) < 2:
        return pattern
    inside = slice(None) if surface.mortal else slice(seen[0], seen[-1] + 1)
    ages = surface.ages[inside]
    logs = np.interp(ages, surface.ages[seen], np.log(pattern[seen]))
    events, exposure = events[inside], exposure[inside]
    slopes = np.diff(np.eye(len(ages)), axis=0) / np.diff(ages)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt((ages[2:] - ages[:-2]) / 2)[:, None]
    if ages[0] == 0:
        bends[:1] *= 0.01  # infants lie on no curve with children
    penalty = _STIFFNESS * bends.T @ bends
    for _ in range(100):
        expected = exposure * np.exp(logs)
        step = np.linalg.solve(np.diag(expected + 1e-9) + penalty, events - expected - penalty @ logs)
        logs += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-8:
            break
    pattern[inside] = np.exp(logs)
    return pattern
