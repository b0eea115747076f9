"""Moves by the matrix exponential (CONAPO 2018, equations 5.14 to 5.20), which is never built."""

from __future__ import annotations

import numpy as np
from scipy.special import exprel, pdtrc

from concilia.model.axes import Floats, by_cohort
from concilia.model.rates import Rates
from concilia.model.routes import Routes

_NEARLY_ALL = 1 - 1e-6  # only an infinite rate empties a cohort


def net_loss(rates: Rates) -> Floats:
    """What migration of every kind takes from each cohort, per member at the year's start."""
    moving = 0.0 if rates.routes is None else rates.leaving * rates.routes.total()
    return by_cohort(moving + rates.emigration - rates.immigration)


def central_leaving(rates: Rates, were_central: bool) -> Floats:
    """``leaving`` per person-year, where `Rates` have it per member at the year's start.

    Counted moves include those of people who came within the year, so only deaths shorten their exposure.
    Rates that ``were_central`` were converted on a cohort that migration thins too, and that is undone.
    """
    lived = 1 - by_cohort(rates.mortality) / 2
    if were_central:
        lived = lived * exprel(np.log1p(-np.minimum(net_loss(rates) / lived, _NEARLY_ALL)))
    return rates.leaving / lived[:, :, None, :]


def moves_of(survivors: Floats, leaving: Floats, routes: Routes) -> tuple[Floats, Floats]:
    """The cells of moves out and in that take the ``survivors`` P to exp(-epsilon) P.

    They are the rates times the person-years, the integral of exp(-epsilon t) P. So whoever reaches a
    region by way of another counts in both moves, and no pair is needed that the routes lack. The integral
    is Jensen's series (uniformization), whose terms are sparse products and never negative.
    """
    going = leaving * routes.total()
    exits = by_cohort(going)
    pace = max(float(exits.max()), 1e-9)
    people, lived, jumps = survivors, np.zeros(survivors.shape), 0
    while (weight := pdtrc(jumps, pace) / pace) > 1e-17:  # the time spent between two jumps of the chain
        lived += weight * people
        arriving = by_cohort(routes.carry(people[:, :, None, :] * leaving))
        people, jumps = people * (1 - exits / pace) + arriving / pace, jumps + 1
    return lived[:, :, None, :] * going, routes.carry(lived[:, :, None, :] * leaving)
