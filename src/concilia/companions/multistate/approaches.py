"""One system's multistate table by the method asked for, or the reason it has none."""

from __future__ import annotations

import numpy as np

from concilia.companions.life_tables import life_cells as cells
from concilia.companions.life_tables.death_rates import AgeSeries
from concilia.companions.life_tables.life_cells import Ages
from concilia.companions.multistate.move_matrices import System, move_rates
from concilia.companions.multistate.movement_approach import (
    MOVEMENT_METHODS,
    MultistateTable,
    from_rates,
    smooth_moves,
)
from concilia.companions.multistate.transition_approach import (
    from_survivors,
    from_survivorship,
    smooth_cohorts,
)
from concilia.companions.multistate.transition_matrices import cohort_proportions
from concilia.errors import InputError, Notes
from concilia.messages import _, joined
from concilia.methods.graduation import split_mortality
from concilia.methods.life_table import LifeTable, build_life_table, regroup
from concilia.tables.table import Table

_REMEDIES = {
    "linear": _(
        "The linear form fails where the rates out of a state, times the group's width, pass about 2. Use "
        "the method chiang or exponential, or narrower age groups."
    ),
    "recursion": _(
        "The recursion passes each age's error on to the next, with its sign changed. Use the method spline "
        "or average."
    ),
}


def build_table(
    system: System, population: Table | None, method: str, smooth: bool, notes: Notes
) -> MultistateTable:
    """The table of one year and sex; improper probabilities are an error that says where and why."""
    if method in MOVEMENT_METHODS:
        table = _movement_table(system, population, method, smooth, notes)
    else:
        table = _transition_table(system, method, smooth, notes)
    _refuse_improper(table, system, method)
    if smooth:
        notes.assume(_("Each move follows a fitted Rogers-Castro schedule, with the same sum over the ages."))
    notes.assume(
        _("In the open group, {age}+, the rates of dying and moving are constant.", age=table.ages[-1])
    )
    return table


def _movement_table(
    system: System, population: Table | None, method: str, smooth: bool, notes: Notes
) -> MultistateTable:
    mortality = system.mortality
    if mortality is None:
        raise InputError(
            _(
                "The method {method} needs the mortality beside {moves}. Give it; or, for survivorship "
                "proportions, use the method spline, average or recursion.",
                method=method,
                moves=system.moves.name,
            )
        )
    rates = move_rates(system, mortality.ages, population, notes)
    if smooth:
        rates = smooth_moves(rates, mortality.ages)
    return from_rates(build_life_table(mortality.values, mortality.ages, mortality.female), rates, method)


def _transition_table(system: System, method: str, smooth: bool, notes: Notes) -> MultistateTable:
    cohorts, ages, span = cohort_proportions(system, notes)
    if (np.diff(ages) != span).any() and (method != "spline" or system.mortality is None):
        raise InputError(
            _(
                "{moves}: its age groups are not all as wide as its period, {span} in years. Regroup them, "
                "or use the method spline with the mortality.",
                moves=system.moves.name,
                span=span,
            )
        )
    if smooth:
        cohorts = smooth_cohorts(cohorts, ages, span)
    if system.mortality is None:
        return from_survivorship(cohorts, ages, method)
    steps = np.arange(0, ages[-1] + 1, span)
    return from_survivors(cohorts, ages, span, _ordinary_table(system.mortality, steps, notes), method)


def _ordinary_table(mortality: AgeSeries, ages: Ages, notes: Notes) -> LifeTable:
    rates, given = mortality.values, mortality.ages
    if given[0] != 0:
        raise InputError(
            _(
                "{mortality} starts at age {age}. The transition approach needs it from 0.",
                mortality=mortality.name,
                age=given[0],
            )
        )
    if not np.isin(ages, given).all():
        notes.assume(
            _(
                "{mortality} was split into single ages, to fit the steps of the table.",
                mortality=mortality.name,
            )
        )
        rates, given = split_mortality(rates, given, ages[-1], mortality.female), np.arange(ages[-1] + 1)
    return regroup(build_life_table(rates, given, mortality.female), ages)


def _refuse_improper(table: MultistateTable, system: System, method: str) -> None:
    places, ages, faults = np.argwhere(table.improper()), cells.age_labels(table.ages), []
    for age, origin in places[:3]:
        row = table.probabilities[age, origin]
        state, least = system.states[origin], system.states[row.argmin()]
        if row.min() < 0:
            fault = _(
                'from "{origin}", the probability of ending in "{destination}" is {probability:.3g}.',
                origin=state,
                destination=least,
                probability=row.min(),
            )
        else:
            fault = _(
                'from "{origin}", the probability of surviving is {probability:.6g}.',
                origin=state,
                probability=row.sum(),
            )
        faults.append(
            joined("", [system.moves.name, " (", cells.describe(system.labels, ages[age]), "): ", fault])
        )
    if faults:
        remedy = _REMEDIES.get(
            method, _("Nearly everyone leaves at these ages. Use the method average, unsmoothed.")
        )
        raise InputError(
            *faults,
            joined(
                " ", [_("Improper probabilities, by age and origin: {count:,}.", count=len(places)), remedy]
            ),
        )
