"""Published age patterns of migration and fertility, for where the data have none."""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from concilia.errors import InputError
from concilia.messages import _
from concilia.methods.graduation import split_counts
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

# Booth (1984), Population Studies 38(3), table 2: -log(-log(share of fertility reached)) at 15, 20, ... 45.
_BOOTH = np.array([-1.77306, -0.69130, 0.02564, 0.70000, 1.47872, 2.62602, 4.80970])

# Wider than the ranges that Rogers and Castro found; the levels are relative to the highest rate.
_LOWEST = (0.0, 0.01, 0.0, 0.01, 10.0, 0.05, 0.0)
_HIGHEST = (5.0, 0.6, 20.0, 0.6, 45.0, 1.5, 1.0)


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


def standard_people(ages: ArrayLike) -> Floats:
    """A smooth population for migrants to come from: level until old age, and down to a half at 80."""
    return 1 / (1 + np.exp((np.asarray(ages) - 80) / 5))


def model_fertility(ages: ArrayLike) -> Floats:
    """Each age group's share of total fertility in Booth's (1984) standard, split over ages 12 to 49.

    The shares sum to 1: the first group takes all before it, and the last all after.
    """
    shares = np.diff(np.exp(-np.exp(-_BOOTH)), prepend=0, append=1)
    single = split_counts(np.append(shares, 0), [12, *range(15, 51, 5)], 50)
    reached = np.append(0, single.cumsum())[np.minimum(np.asarray(ages)[1:], 50)]
    return np.diff(reached, prepend=0, append=single.cumsum()[-1])


def fit_rogers_castro(rates: ArrayLike, ages: ArrayLike) -> RogersCastro:
    """The schedule nearest to one series of rates, by the least Poisson deviance.

    The deviance is not biased by ages without events, as a fit to logarithms or roots is. It takes
    at least eight age groups.
    """
    from scipy.optimize import least_squares
    from scipy.special import kl_div

    rates = np.asarray(rates, dtype=float)
    if len(rates) <= len(_LOWEST):
        raise InputError(
            _(
                "A Rogers-Castro schedule has 7 parameters, and there are only {count} age groups to fit. "
                "Give more groups, or do not smooth.",
                count=len(rates),
            )
        )
    highest = rates.max()
    levels = np.array([highest, 1, highest, 1, 1, 1, highest])
    fitted = np.array(astuple(FUNDAMENTAL)) * [25, 1, 25, 1, 1, 1, 25]  # a peak of about 1
    if highest > 0:
        observed = rates / highest

        def residuals(values: Floats) -> Floats:
            expected = rogers_castro(ages, RogersCastro(*values))
            return np.sign(expected - observed) * np.sqrt(np.abs(kl_div(observed, expected)))

        fitted = least_squares(
            residuals,
            fitted,
            bounds=(_LOWEST, _HIGHEST),
            x_scale=fitted,
            ftol=1e-6,
            diff_step=1e-5,  # the deviance loses half its digits near a perfect fit
        ).x
    return RogersCastro(*(fitted * levels).tolist())
