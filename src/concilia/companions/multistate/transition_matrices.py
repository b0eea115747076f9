"""A census's table of residence at two dates, as the proportions of the transition approach."""

from __future__ import annotations

import numpy as np
import pandas as pd

from concilia.companions.life_tables import life_cells as cells
from concilia.companions.life_tables.death_rates import AgeSeries
from concilia.companions.life_tables.life_cells import Ages
from concilia.companions.multistate.move_matrices import PAIR, System, check_size
from concilia.companions.multistate.transition_approach import fill_youngest, with_stayers
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.methods.old_ages import Floats
from concilia.tables.table import Table

_PRINTED_ROUNDING = 0.002


def cohort_proportions(system: System, notes: Notes) -> tuple[Floats, Ages, int]:
    """Proportions (age at the end, origin, destination), their ages, and the years of the period.

    With a mortality they are among survivors, and each row sums to 1; without, it sums to the survival.
    """
    moves, states = system.moves, system.states
    if moves.quantity == "rate":
        raise InputError(
            moves.fault(None, _("these are rates: use the method chiang, exponential or linear."))
        )
    if moves.quantity == "count" and system.mortality is None:
        raise InputError(
            moves.fault(None, _("counts of survivors say nothing of deaths. Give the mortality too."))
        )
    moves = cells.with_age_bounds(moves, notes)
    ages, frame = cells.age_grid(moves, notes), moves.frame
    if len(ages) < 4:
        raise InputError(moves.fault(None, _("the transition approach needs at least four age groups.")))
    check_size(moves.name, len(states), len(ages))
    span = _span(moves, ages, notes)
    missing = int(0 < ages[0] <= span and system.mortality is not None)
    ages = np.append([0] * missing, ages).astype(int)
    if ages[0] > 0:
        raise InputError(
            moves.fault(None, _("ages are at the end of the period, and start at 0. Add the youngest."))
        )

    values = np.zeros((len(ages), len(states), len(states)))
    diagonal = np.arange(len(states))
    values[:, diagonal, diagonal] = np.nan
    origin, destination = (pd.Index(states).get_indexer(frame[key]) for key in PAIR)
    values[np.searchsorted(ages, frame["first"]), origin, destination] = frame["value"]
    values[:missing] = np.eye(len(states))
    proportions = _proportions(values, system, ages)
    if missing:
        notes.assume(
            _(
                "{moves} lacks those under {age}: they move as the next group does, for the time they lived.",
                moves=moves.name,
                age=ages[1],
            )
        )
        proportions = fill_youngest(proportions, ages, span, missing)
    return proportions, ages, span


def _span(moves: Table, ages: Ages, notes: Notes) -> int:
    if moves.span is not None:
        return moves.span
    widths = set(np.diff(ages))
    if len(widths) > 1:
        raise InputError(moves.fault(None, _("the length of its period is not known. Give it as span.")))
    span = int(widths.pop())
    notes.assume(
        _(
            "{moves}: the period is as long as its age groups, {span} in years; ages are at its end.",
            moves=moves.name,
            span=span,
        )
    )
    return span


def _proportions(values: Floats, system: System, ages: Ages) -> Floats:
    stayers = np.diagonal(values, axis1=1, axis2=2)
    totals = np.nansum(values, axis=-1)
    labels = pd.DataFrame({**system.labels, "origin": system.states})
    rows = AgeSeries(system.moves.name, labels, ages, totals.T)
    among_survivors = system.mortality is not None and system.moves.quantity == "probability"
    if among_survivors and np.isnan(stayers[1:]).all():
        rows.refuse(
            rows.values > 1 + _PRINTED_ROUNDING, _("the proportions sum to more than 1. Correct them.")
        )
        return with_stayers(np.nan_to_num(values) * (1 - np.eye(len(system.states))))
    rows.refuse(np.isnan(stayers).T, _("the stayers are missing. Add a row whose destination is its origin."))
    rows.refuse(rows.values == 0, _("no one is in this cohort. Use wider age groups, or join states."))
    if system.mortality is None:
        rows.refuse(rows.values > 1 + 1e-9, _("the proportions sum to more than 1. Correct them."))
        rows.refuse(
            (rows.values > 1 - 1e-9) & (ages == ages[-1]),
            _("no one dies in the open group. Give the mortality."),
        )
        return values
    if among_survivors:
        rows.refuse(
            np.abs(rows.values - 1) > _PRINTED_ROUNDING,
            _("proportions among survivors must sum to 1. If these allow for deaths, give no mortality."),
        )
    return values / totals[..., None]
