"""What populations decide: seats, and shares of federal revenue (Bustos, section 1.1)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from concilia.errors import InputError
from concilia.messages import _

Array = NDArray[np.float64]

WEIGHTS = (0.6, 0.3, 0.1)


@dataclass(frozen=True)
class Apportionment:
    """Each region's ``quota`` and certain ``seats``. Those ``tied`` have equal claims to the seats left."""

    quota: Array
    seats: NDArray[np.int64]
    tied: NDArray[np.bool_]


def largest_remainder(population: Array, seats: int, minimum: int = 0) -> Apportionment:
    """Hamilton's method, in exact arithmetic. A tie for the last seats leaves them unassigned.

    Regions whose quota is under ``minimum`` get the minimum, and the others share what is left.

    Examples
    --------
    >>> largest_remainder(np.array([700.0, 260.0, 40.0]), 10, minimum=1).seats.tolist()
    [7, 2, 1]
    """
    if seats < 1 or minimum < 0:
        raise InputError(_("The seats must be 1 or more, and the minimum 0 or more."))
    if minimum * len(population) > seats:
        raise InputError(
            _(
                "{count} regions with a minimum of {minimum} need {needed} seats, but there are {seats}. "
                "Lower the minimum, or add seats.",
                count=len(population),
                minimum=minimum,
                needed=minimum * len(population),
                seats=seats,
            )
        )
    # Twelve digits hold any population, and shed the binary noise that would hide a tie.
    quotas = _quotas([Fraction(f"{count:.12g}") for count in population], seats, minimum)
    won = np.array([int(quota) for quota in quotas])
    left, tied = seats - won.sum(), np.zeros(len(won), bool)
    if left:
        remainders = np.array([quota % 1 for quota in quotas], dtype=object)
        last, runner_up = sorted(remainders, reverse=True)[left - 1 : left + 1]
        won += remainders > runner_up
        tied = (remainders == last) & (last == runner_up)
    return Apportionment(np.array(quotas, dtype=float), won, tied)


def _quotas(counts: list[Fraction], seats: int, minimum: int) -> list[Fraction]:
    people, left = sum(counts, Fraction()), seats
    for count in sorted(counts):
        if count * left >= minimum * people:
            break
        people, left = people - count, left - minimum
    return [max(count * left / people, Fraction(minimum)) for count in counts]


def revenue_coefficients(population: Array, gdp: Array, taxes: Array) -> Array:
    """``C1``, ``C2`` and ``C3`` of equations 1.2 to 1.4, by coefficient and region. Each sums to one.

    ``gdp`` holds, by region, the two years before the fiscal year; ``taxes`` the four. Oldest first.
    """
    merits = np.array([gdp[:, 1] / gdp[:, 0], (taxes[:, 1:] / taxes[:, :-1]).mean(axis=1), taxes[:, -1]])
    claims = merits * population
    return np.asarray(claims / claims.sum(axis=1, keepdims=True))


def revenue_shares(coefficients: Array, base: Array, fund: float) -> Array:
    """Equation 1.1: each region's amount in the base year, and its part of the fund's growth since."""
    return np.asarray(base + (fund - base.sum()) * (np.array(WEIGHTS) @ coefficients))
