"""The transition approach to multistate life tables (Ledent, section 3.3).

``cohorts`` has the axes (age at the end of the period, origin, destination): the proportion of those in
the origin at its start who are in the destination at its end. The first cohort was born during the
period, and the last is the open group.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from concilia.companions.multistate.movement_approach import (
    MultistateTable,
    close_table,
    diagonal,
    smooth_moves,
)
from concilia.methods.life_table import LifeTable
from concilia.methods.old_ages import Floats

TRANSITION_METHODS = ("spline", "average", "recursion")


def from_survivors(
    cohorts: Floats, ages: NDArray[np.int_], span: int, ordinary: LifeTable, method: str
) -> MultistateTable:
    """The table from proportions among survivors, and each state's ``ordinary`` table (101).

    The groups of ``ordinary`` are ``span`` years wide, and become those of the result. People face
    the mortality of the state in which they began the group, and those who die stay in it.
    """
    if method == "spline":
        conditional = _spline_moves(cohorts, ages, span, ordinary.ages[:-1])
    else:
        conditional = _recursion(cohorts) if method == "recursion" else _average(cohorts)
    dying = diagonal(ordinary.probabilities.T[:-1])
    surviving = (1 - ordinary.probabilities.T[:-1])[..., None]
    lived = dying * ordinary.separation.T[:-1, None, :]
    lived += span / 2 * surviving * (np.eye(cohorts.shape[-1]) + conditional)
    moves = _leaving(cohorts[-1]) / span
    return close_table(ordinary.ages, surviving * conditional, lived, dying, ordinary.rates[:, -1], moves)


def from_survivorship(cohorts: Floats, ages: NDArray[np.int_], method: str) -> MultistateTable:
    """The table from survivorship proportions, deaths included, for groups as wide as the period.

    The last cohort's survival is T[z] / T[z-n], which gives the open group its life expectancy.
    """
    span = int(ages[1] - ages[0])
    surviving = cohorts.sum(axis=-1)
    conditional = cohorts / surviving[..., None]
    risks = -np.log(surviving.clip(max=1))
    # The open cohort is older than one more closed cohort would be: continue the rise below it instead.
    rise = np.divide(risks[-2], risks[-3], out=np.ones_like(risks[0]), where=risks[-3] > 0)
    risks[-1] = np.minimum(risks[-2] * rise, risks[-1])
    if method == "recursion":
        probabilities = _recursion(cohorts)
    elif method == "average":
        probabilities = _average(conditional * np.exp(-risks)[..., None])
    else:
        moving = _spline_moves(conditional, ages, span, ages[:-1])
        probabilities = moving * np.exp(-_spline_risks(risks, ages))[..., None]

    lived = span / 2 * (np.eye(cohorts.shape[-1]) + probabilities)
    reaching = probabilities.sum(axis=-1)
    mortality = reaching[-1] * (1 - surviving[-1]) / (surviving[-1] * lived[-1].sum(axis=-1))
    moves = _leaving(conditional[-1]) / span
    return close_table(ages, probabilities, lived, diagonal(1 - reaching), mortality, moves)


def smooth_cohorts(cohorts: Floats, ages: NDArray[np.int_], span: int) -> Floats:
    """Smooth by Rogers-Castro the moves of the cohorts that lived through the whole period."""
    whole = ages >= span
    surviving = cohorts[whole].sum(axis=-1, keepdims=True)
    moves = smooth_moves(_leaving(cohorts[whole] / surviving), ages[whole] - span // 2)
    return np.concatenate([cohorts[~whole], surviving * with_stayers(moves)])


def fill_youngest(cohorts: Floats, ages: NDArray[np.int_], span: int, missing: int) -> Floats:
    """Give the first ``missing`` cohorts the next one's moves, in proportion to the time they lived."""
    exposure, _ = _exposure(ages, span)
    scaled = _leaving(cohorts[missing]) * (exposure[:missing] / exposure[missing])[:, None, None]
    return np.concatenate([with_stayers(scaled), cohorts[missing:]])


def with_stayers(moves: Floats) -> Floats:
    """Complete each row to 1 on the diagonal."""
    return moves + diagonal(1 - moves.sum(axis=-1))


def _leaving(proportions: Floats) -> Floats:
    return proportions * (1 - np.eye(proportions.shape[-1]))


def _recursion(cohorts: Floats) -> Floats:
    """Rogers: (97) solved for each p from the one before, starting from L[0] / n = (I + p[0]) / 2."""
    identity = np.eye(cohorts.shape[-1])
    steps = [2 * cohorts[0] - identity]
    for cohort in cohorts[1:-1]:
        steps.append(np.linalg.pinv(steps[-1]) @ (identity + steps[-1]) @ cohort - identity)
    return np.array(steps)


def _average(cohorts: Floats) -> Floats:
    """Rees and Wilson (98). The newborn lived half the period, so their matrix counts twice over."""
    return (np.concatenate([[cohorts[0] @ cohorts[0]], cohorts[1:-1]]) + cohorts[1:]) / 2


def _exposure(ages: NDArray[np.int_], span: int) -> tuple[Floats, Floats]:
    """The share of the period that each cohort lived, and the age x whose p[x] it stands for."""
    bounds = np.append(ages, 2 * ages[-1] - ages[-2])
    at_end = np.arange(bounds[-1]) + 0.5
    years = np.minimum(at_end, span)
    share, middle = (
        np.add.reduceat(each, ages) / np.diff(bounds) for each in (years / span, at_end - years / 2)
    )
    return share, middle - span / 2


def _spline_moves(conditional: Floats, ages: NDArray[np.int_], span: int, wanted: NDArray[np.int_]) -> Floats:
    """Each pair's cubic spline over age, through the square roots so that it cannot turn negative."""
    exposure, starts = _exposure(ages, span)
    moves = _leaving(conditional)
    left = moves.sum(axis=-1, keepdims=True)
    whole_period = 1 - (1 - left).clip(min=0) ** (1 / exposure[:, None, None])
    moves *= np.divide(whole_period, left, out=np.ones_like(left), where=left > 0)
    return with_stayers(_spline(starts, np.sqrt(moves), wanted) ** 2)


def _spline_risks(risks: Floats, ages: NDArray[np.int_]) -> Floats:
    """The risk of dying in each closed group, by a spline through the cohorts' logarithms."""
    starts = ages[1:] - (ages[1] - ages[0]) / 2
    later = np.exp(_spline(starts, np.log(risks[1:].clip(min=1e-12)), ages[1:-1]))
    # Infancy fits no smooth curve. The first two cohorts span the first group and half the second.
    first = np.maximum(risks[0] + risks[1] - later[0] / 2, risks[0])
    return np.concatenate([[first], later])


def _spline(known: Floats, values: Floats, wanted: NDArray[np.int_]) -> Floats:
    from scipy.interpolate import CubicSpline

    return CubicSpline(known, values, bc_type="natural")(np.clip(wanted, known[0], known[-1]))
