"""Whether the last observed year is unusual. A forecast sets out from it, and carries it into every other.

A register's own test (`methods.outliers`) is of signed counts in five years. This one is of the
logarithms of rates in ten, which a forecast's trend moves.
"""

from __future__ import annotations

import numpy as np

from concilia.companions.forecast.sparse_rates import Surface, overall_changes

_MOST_EARLIER, _FEWEST_EARLIER = 10, 4
_DEVIATIONS = 4.0
_LEAST_CHANGE = 0.05  # a smoother series than that is no reason to doubt its last year
_MAD_TO_DEVIATION = 1.4826


def unusual_change(surface: Surface) -> float | None:
    """The last year's rates over the trend of those before it, less 1, where that is beyond their scatter.

    The trend is Theil and Sen's line and the scatter a median, so an epidemic's first year hides no second.
    A trend that only slows or stops makes no year unusual.
    """
    logs, variance = overall_changes(surface)
    years, earlier = (each[:-1][-_MOST_EARLIER:] for each in (surface.years - surface.years[-1], logs))
    if len(years) < _FEWEST_EARLIER:
        return None
    first, second = np.triu_indices(len(years), 1)
    slope = np.median((earlier[second] - earlier[first]) / (years[second] - years[first]))
    carried = earlier - slope * years
    gap = logs[-1] - np.median(carried)
    scatter = _MAD_TO_DEVIATION * np.median(np.abs(carried - np.median(carried)))
    scatter *= len(years) / (len(years) - 2)  # the line was drawn through these same years
    stalled = slope * years[-1]  # the gap, had the trend stopped at the observation before
    beyond = gap - np.clip(gap, min(stalled, 0.0), max(stalled, 0.0))
    far = abs(beyond) > _DEVIATIONS * max(scatter, variance**0.5) and abs(np.expm1(beyond)) > _LEAST_CHANGE
    return float(np.expm1(gap)) if far else None
