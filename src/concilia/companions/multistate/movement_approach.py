"""Multistate life tables (Ledent, *Tablas de vida de estados múltiples*), and the movement approach.

Matrices have the axes (age, origin, destination): they are the transposes of Ledent's, whose equation
numbers are cited. ``ages`` holds the lower bounds of the groups, and the last group is open.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from concilia.methods.life_table import LifeTable
from concilia.methods.model_schedules import fit_rogers_castro, rogers_castro
from concilia.methods.old_ages import Floats

MOVEMENT_METHODS = ("chiang", "exponential", "linear")
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class MultistateTable:
    """For one person in each state at the start of each age group: where they are at its end
    (``probabilities``, zero in the open group), the years they live in each state within it (``lived``),
    and their chance of dying in each state (``dying``).

    All else follows by products, so no matrix of survivors is inverted and a radix may be empty (46, 80).
    """

    ages: NDArray[np.int_]
    probabilities: Floats
    lived: Floats
    dying: Floats

    def survivors(self) -> Floats:
        """l, by state at the first age and state now, for a radix of 1 in each (25)."""
        survivors = [np.eye(self.lived.shape[-1])]
        for step in self.probabilities[:-1]:
            survivors.append(survivors[-1] @ step)
        return np.array(survivors)

    def expectancy(self) -> Floats:
        """e, the years left to live in each state, by state of residence at each age (44)."""
        expectancy = self.lived.copy()
        for group in reversed(range(len(self.ages) - 1)):
            expectancy[group] += self.probabilities[group] @ expectancy[group + 1]
        return expectancy

    def survivorship(self) -> Floats:
        """s = inv(L[x]) L[x+n] (62); NaN in the open group, and before a closed group of another width."""
        proportions = np.full_like(self.lived, np.nan)
        proportions[:-1] = np.linalg.pinv(self.lived[:-1]) @ self.probabilities[:-1] @ self.lived[1:]
        proportions[np.flatnonzero(np.diff(self.ages, 2))] = np.nan
        return np.where(np.abs(proportions) < ROUNDING, 0, proportions)

    def improper(self) -> NDArray[np.bool_]:
        """The (age, origin) pairs whose probabilities are negative, undefined, or sum to more than 1."""
        proper = (self.probabilities >= 0).all(axis=-1) & (self.probabilities.sum(axis=-1) <= 1 + ROUNDING)
        return ~proper


def from_rates(ordinary: LifeTable, moves: Floats, method: str) -> MultistateTable:
    """The movement approach, from each state's ``ordinary`` table and the rates of ``moves``.

    ``"exponential"`` holds the rates constant in each group (71, 78), and ``"linear"`` makes the
    survivors linear (83, 85). ``"chiang"`` is the exponential form with each state's clock set so that
    its risk of dying is that of its ordinary table, to which it reduces when no one moves. In all three,
    events over person-years give back the rates.
    """
    mortality = ordinary.rates.T
    exits = exit_matrix(mortality, moves)
    widths = np.diff(ordinary.ages)[:, None, None]
    identity = np.eye(mortality.shape[1])
    if method == "linear":
        lived = widths * np.linalg.inv(identity + widths / 2 * exits[:-1])
        probabilities = identity - lived @ exits[:-1]
    else:
        risk = mortality[:-1] * widths[:, 0]
        clock = np.ones_like(risk)
        if method == "chiang":
            np.divide(-np.log1p(-ordinary.probabilities.T[:-1]), risk, out=clock, where=risk > 0)
        probabilities, shares = _exponential(widths * clock[:, :, None] * exits[:-1])
        lived = widths * shares * clock[:, None, :]
    dying = lived * mortality[:-1, None, :]
    return close_table(ordinary.ages, probabilities, lived, dying, mortality[-1], moves[-1])


def exit_matrix(mortality: Floats, moves: Floats) -> Floats:
    """M: all the rates out of a state on the diagonal, and minus the rates of moving off it."""
    return diagonal(mortality + moves.sum(axis=-1)) - moves


def diagonal(values: Floats) -> Floats:
    """Diagonal matrices from the last axis."""
    return values[..., None] * np.eye(values.shape[-1])


def close_table(
    ages: NDArray[np.int_],
    probabilities: Floats,
    lived: Floats,
    dying: Floats,
    mortality: Floats,
    moves: Floats,
) -> MultistateTable:
    """Add to the closed groups' matrices an open group with these constant rates: L = l inv(M) (79)."""
    last = np.linalg.inv(exit_matrix(mortality, moves))
    pairs = ((probabilities, np.zeros_like(last)), (lived, last), (dying, last * mortality))
    whole = (np.concatenate([closed, [open_group]]) for closed, open_group in pairs)
    return MultistateTable(ages, *(np.where((each < 0) & (each > -ROUNDING), 0, each) for each in whole))


def smooth_moves(moves: Floats, ages: NDArray[np.int_]) -> Floats:
    """Each pair of states' rates, replaced by a Rogers-Castro schedule with the same sum over the ages."""
    smoothed = np.zeros_like(moves)
    widths = np.append(np.diff(ages), np.diff(ages)[-1:])
    for origin, destination in np.argwhere(moves.any(axis=0)):
        rates = moves[:, origin, destination]
        schedule = rogers_castro(ages, fit_rogers_castro(rates, ages))
        smoothed[:, origin, destination] = schedule * (rates @ widths) / (schedule @ widths)
    return smoothed


def _exponential(risks: Floats) -> tuple[Floats, Floats]:
    """exp(-R) and its mean over the group, from one block matrix: R is near singular at young ages."""
    from scipy.linalg import expm

    states = risks.shape[-1]
    blocks = np.zeros((len(risks), 2 * states, 2 * states))
    blocks[:, :states, :states] = -risks
    blocks[:, :states, states:] = np.eye(states)
    blocks = expm(blocks)
    return blocks[:, :states, :states], blocks[:, :states, states:]
