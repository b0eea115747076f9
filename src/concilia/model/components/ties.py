"""What ties the regions to the nation in CONAPO's component method (2018, section 5.2)."""

from __future__ import annotations

import numpy as np

from concilia.errors import ContradictionError, SolverError
from concilia.methods.life_table import entropy
from concilia.methods.proportional_fitting import fit_proportionally
from concilia.model.axes import Axes, Floats, by_age_at_event, ratio, with_newborn
from concilia.model.schedules import life_table_of, person_years_of


def tied_dying(start: Floats, dying: Floats, national: Floats) -> Floats:
    """The regions' probabilities of dying, by cohort, that give the ``national`` one (5.12 to 5.13).

    One factor k scales every region's survival. Where it would raise one above 1, or nobody survives to be
    scaled, the factor is on the probabilities of dying instead.
    """
    pooled = ratio((start * dying).sum(axis=0), start.sum(axis=0), national[0])
    # This is 1 - k (1 - dying), written so that small probabilities keep their digits.
    by_survival = dying + (1 - dying) * ratio(national - pooled, 1 - pooled)
    possible = (by_survival >= 0).all(axis=0) & (pooled < 1)
    return np.where(possible, by_survival, dying * ratio(national, pooled, 1.0))


def within_room(wanted: Floats, room: Floats) -> tuple[Floats, Floats]:
    """What each region gives, and the excess that it had no ``room`` for.

    The other regions give the excess, in proportion to the room that they have left.
    """
    given = np.minimum(wanted, room)
    excess, left = wanted - given, room - given
    return given + left * np.minimum(ratio(excess.sum(axis=0), left.sum(axis=0)), 1.0), excess


def tied_births(
    axes: Axes, regional: Floats, at_national_rates: Floats, national: Floats
) -> tuple[Floats, bool]:
    """The ``regional`` births, fitted to the nation's by child's sex and mother's age (5.25, annex A).

    Each region keeps its share of all births, if any table allows it: the flag says whether one did.
    An age with no births at the regions' own rates takes those at the nation's.
    """
    unmatched = by_age_at_event(regional).sum(axis=0) <= 0
    cells = np.where(unmatched[:, axes.age_at_event], at_national_rates, regional)
    seed, wanted = by_age_at_event(cells), by_age_at_event(national)[0]
    fitted, kept = seed, True
    if seed.any():
        totals = seed.sum(axis=(1, 2)) * (wanted.sum() / seed.sum())
        try:
            fitted = fit_proportionally(seed, [(0, totals), ((1, 2), wanted)])
        except (ContradictionError, SolverError):
            kept = False
    fitted = ratio(fitted, fitted.sum(axis=0)) * wanted
    return ratio(cells, seed[..., axes.age_at_event]) * fitted[..., axes.age_at_event], kept


def entropy_factor(axes: Axes, mortality: Floats, tied: Floats) -> Floats:
    """``[region, sex]``: the factor on all of a life table's rates that gives it the ``tied`` expectancy.

    It is (tied e0 / e0) ** (-1 / H), of which 1 + delta in (5.26) is the first order, and is never negative.
    """
    lived = person_years_of(mortality)
    deaths = by_age_at_event(with_newborn(lived, 1.0)[:, :, None, :] * mortality)
    keyfitz = np.nan_to_num(entropy(life_table_of(axes, ratio(deaths, lived, 1.0))))
    gain = ratio(person_years_of(tied).sum(axis=-1), lived.sum(axis=-1), 1.0)
    with np.errstate(divide="ignore", over="ignore"):
        factor = gain ** -ratio(np.ones(keyfitz.shape), keyfitz)
    return np.where(np.isfinite(factor), factor, 1.0)
