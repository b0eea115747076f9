"""Published age patterns of migration and fertility, for where the data have none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from concilia.methods.old_ages import Floats


@dataclass(frozen=True)
class RogersCastro:
    """The seven parameters of a migration schedule: children (1), the labour force (2) and a constant."""

    a1: float
    alpha1: float
    a2: float
    alpha2: float
    mu2: float
    lambda2: float
    c: float


# Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30.
FUNDAMENTAL = RogersCastro(a1=0.02, alpha1=0.1, a2=0.06, alpha2=0.1, mu2=20.0, lambda2=0.4, c=0.003)

# Booth (1984), Population Studies 38(3): -log(-log(share of fertility reached)) at exact ages 12 to 49.
_BOOTH = (
    *(-2.70008, -2.37295, -2.07262, -1.77306, -1.49286, -1.25061, -1.04479, -0.85927, -0.69130, -0.53325),
    *(-0.38524, -0.24423, -0.10783, 0.02564, 0.15853, 0.29147, 0.42515, 0.56101, 0.70000, 0.84272),
    *(0.99014, 1.14407, 1.30627, 1.47872, 1.66426, 1.86597, 2.08894, 2.33192, 2.62602, 2.95500),
    *(3.32873, 3.75984, 4.25499, 4.80970, 5.41311, 6.12864, 7.07022, 8.64839),
)


def rogers_castro(ages: ArrayLike, parameters: RogersCastro = FUNDAMENTAL) -> Floats:
    """Yearly migration rates in the middle of each age group; the last is as wide as the one before.

    m(x) = a1 exp(-alpha1 x) + a2 exp(-alpha2 (x - mu2) - exp(-lambda2 (x - mu2))) + c
    """
    ages = np.asarray(ages, dtype=float)
    widths = np.diff(ages)
    middles = ages + np.append(widths, widths[-1] if len(widths) else 1) / 2
    since_peak = middles - parameters.mu2
    children = parameters.a1 * np.exp(-parameters.alpha1 * middles)
    workers = parameters.a2 * np.exp(
        -parameters.alpha2 * since_peak - np.exp(-parameters.lambda2 * since_peak)
    )
    return children + workers + parameters.c


def model_fertility(ages: ArrayLike) -> Floats:
    """Each age group's share of total fertility in Booth's (1984) standard, which spans ages 12 to 49.

    The shares sum to 1: the first group takes all before it, and the last all after.
    """
    reached = np.array([0, *np.exp(-np.exp(-np.array(_BOOTH[1:]))), 1])
    return np.diff(np.interp(np.asarray(ages)[1:], np.arange(12, 51), reached), prepend=0, append=1)
