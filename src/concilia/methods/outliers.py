"""Whether the last of a few years' counts of events is unusual, and so no guide to the years beyond."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_MANY_SD = 4.0
_LEAST_CHANGE = {"births": 0.1, "deaths": 0.1}  # of the usual level; a half for migration
_FEWEST_BEFORE_TWO = 3


def excess_of_last(counts: Floats, gross: Floats, event: str) -> Floats:
    """Over 1 where the last of ``counts[year, place]`` is far from the others' level and from their trend.

    An epidemic's first year would hide its second, so the last two are also tried against those before them.
    ``gross`` are the last year's events without their signs.
    """
    excess = _excess(counts[:-1], counts[-1:], gross, event)
    if len(counts) < _FEWEST_BEFORE_TWO + 2:
        return excess
    return np.maximum(excess, _excess(counts[:-2], counts[-2:], gross, event))


def _excess(before: Floats, last: Floats, gross: Floats, event: str) -> Floats:
    """Of the least far of the ``last`` years.

    Far is beyond the spread of those ``before``, beyond the chance in the events, and over the least change.
    """
    usual, intervals = np.median(before, axis=0), max(len(before) - 1, 1)
    trend = before[-1] + np.outer(1 + np.arange(len(last)), before[-1] - before[0]) / intervals
    variance = np.maximum(before.var(axis=0) * len(before) / intervals, np.maximum(gross, np.abs(usual)) + 1)
    limit = np.maximum(_MANY_SD * np.sqrt(variance), _LEAST_CHANGE.get(event, 0.5) * np.abs(usual))
    return np.minimum(np.abs(last - usual), np.abs(last - trend)).min(axis=0) / limit
