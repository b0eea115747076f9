"""Paths between two counts, and the events along them (Mina). Time is the last axis, in years."""

from __future__ import annotations

import calendar
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Shape = Literal["geometric", "linear", "logistic"]


@dataclass(frozen=True)
class Periods:
    """By region and period: the annual ``growth_rate``, and the ``exposure`` that annual rates multiply."""

    growth_rate: Array
    exposure: Array


def anniversary(start: date, years: int) -> date:
    """The same day ``years`` later; 28 February stands in for the 29th."""
    year = start.year + years
    return date(year, start.month, min(start.day, calendar.monthrange(year, start.month)[1]))


def years_between(start: date, end: date) -> float:
    """Whole years, and the days left over as 365ths.

    >>> round(years_between(date(1990, 3, 12), date(1995, 11, 5)), 6)
    5.652055
    """
    whole = end.year - start.year - (anniversary(start, end.year - start.year) > end)
    return whole + (end - anniversary(start, whole)).days / 365


def path_between(
    first: Array, last: Array, times: Array, span: float, shape: Shape, logistic: tuple[float, float]
) -> Array:
    """The population at ``times``, from ``first`` at 0 to ``last`` at ``span``.

    ``logistic`` holds ``a`` and ``b`` of ``k1 + k2 / (1 + exp(a + b t))``; the counts fix ``k1`` and ``k2``.
    """
    first, last = first[..., None], last[..., None]
    done = _logistic_progress(times, span, *logistic) if shape == "logistic" else times / span
    inside = first * (last / first) ** done if shape == "geometric" else first + (last - first) * done
    return np.where(times == span, last, inside)


def _logistic_progress(times: Array, span: float, a: float, b: float) -> Array:
    """The part of the change done by each time, in a form that neither overflows nor cancels."""
    if b > 0:
        a, b = -a, -b  # the same curve
    heights = np.exp(np.logaddexp(0, a + b * span) - np.logaddexp(0, a + b * times))
    return np.asarray(np.expm1(b * times) / np.expm1(b * span) * heights)


def periods_of(population: Array, times: Array) -> Periods:
    """Growth and exposure between successive ``times``.

    A whole year's exposure is its starting population. A fraction ``f`` takes ``((1 + r)^f - 1) / r``
    of it (Mina, equation 3), which makes its growth exactly the annual rate times the exposure.
    """
    start, lengths = population[..., :-1], np.diff(times)
    change = np.diff(population) / start
    growth_rate = np.expm1(np.log1p(change) / lengths)
    part = np.divide(change, growth_rate, out=np.broadcast_to(lengths, start.shape).copy(), where=change != 0)
    return Periods(growth_rate, start * part)


def crude_rates(mean: Array, change: float, times: Array) -> Array:
    """A crude rate for each period, on a line that moves by ``change`` between the two counts.

    As in Mina's appendix, a year takes the rate of its first day, and the last fraction that of its last.
    """
    moments = np.where(np.diff(times) < 1, times[1:], times[:-1])
    return np.asarray(mean[..., None] + change * (moments / times[-1] - 0.5))
