"""A schedule's zero must not forbid a registered event."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.estimate.event_sums import Part, Totals
from concilia.estimate.study import Study
from concilia.estimate.yearly.factor_classes import expected_on, grids_for, group_of
from concilia.messages import _
from concilia.messages.terms import term
from concilia.methods.model_schedules import model_fertility, rogers_castro, standard_people
from concilia.model.axes import Axes, Flags, Floats, by_cohort, ratio, sums_by
from concilia.model.rates import Rates
from concilia.model.routes import band_sums
from concilia.model.step import Step

_RATE_OF = {
    "births": "fertility",
    "deaths": "mortality",
    "immigration": "immigrants",
    "emigration": "emigration",
}
_NOBODY = 0.01
_FLOOR_SHARE = 0.01  # of a total
_MOTHERS = (8, 69)


@dataclass(frozen=True, eq=False)
class FlooredRates:
    """The rates of a year, and the `step`'s ``transients``, with what its totals needed added.

    The floors are under the totals that had no events at all, or else ``everywhere`` that a total reaches.
    """

    rates: Rates
    transients: Floats | None = None
    everywhere: bool = False


def floored_step(
    study: Study, totals: Sequence[Totals], floored: FlooredRates, run: Callable[[FlooredRates], Step]
) -> tuple[FlooredRates, Step]:
    """The step, once every total has some events under it to scale."""
    step, axes = run(floored), study.axes
    for each in totals:
        if (rows := totals_without_events(each, step, axes, floored.rates)).any():
            floored = with_transients(floored, each, rows, step, axes)
            step = run(floored)
            rows = totals_without_events(each, step, axes, floored.rates)
        if rows.any() and each.parts and not any(study.freedom[name].fixed for name in each.components):
            floored = with_floors(floored, each, np.abs(each.values) * rows, step, axes)
            step = run(floored)
            if each.components[0] not in study.unscheduled:
                name, event = each.register.name, each.register.event
                study.notes.warn(
                    _(
                        "{name} registers {event} where the schedule gives none. A model age pattern was "
                        "used there.",
                        name=name,
                        event=term(event),
                    )
                )
    return floored, step


def totals_without_events(totals: Totals, step: Step, axes: Axes, rates: Rates) -> Flags:
    """The totals that are not zero, though next to nothing is expected under them."""
    expected = np.zeros(totals.size)
    for part in totals.parts:
        if group_of(part.event) != "moves":
            expected += totals.add_up(
                part.selection, band_sums(step.expected[part.event], part.selection.band)
            )
        elif (expected <= 1e-6 * np.abs(totals.values)).any():
            grid = grids_for(axes, rates.routes, [(part.event, part.selection.band)])["moves"]
            index = grid.index(part, len(axes.regions))
            flows = expected_on(grid, "moves", step.expected, rates.routes)
            expected += sums_by(index, flows, totals.size)
    return (totals.values != 0) & (expected <= 1e-6 * np.abs(totals.values))


def with_transients(
    floored: FlooredRates, totals: Totals, rows: Flags, step: Step, axes: Axes
) -> FlooredRates:
    """Put one transient in the empty cohorts under these totals of departures or deaths."""
    if len(totals.parts) != 1 or totals.parts[0].event not in ("deaths", "emigration", "moves_out"):
        return floored
    part, regions = totals.parts[0], len(axes.regions)
    index = np.append(rows, False)[part.selection.index]
    if part.selection.by_pair and step.routes is not None:
        index = step.routes.pairs.leaving @ index.astype(float) > 0
    chosen = np.broadcast_to(index[:, part.selection.band], (regions, *axes.columns)).any(axis=2)
    at_risk = step.start
    if part.event == "deaths":
        at_risk = at_risk - by_cohort(step.events["emigration"] + step.events["moves_out"])
    transients = np.maximum(
        chosen & (at_risk < _NOBODY), 0.0 if floored.transients is None else floored.transients
    )
    return replace(floored, transients=transients) if transients.any() else floored


def with_floors(
    floored: FlooredRates, totals: Totals, wanted: Floats, step: Step, axes: Axes
) -> FlooredRates:
    """Let about ``wanted`` events happen under each total, by a model pattern, where the rates are zero."""
    rates = floored.rates
    people = np.maximum(step.start, 0) + (0.0 if floored.transients is None else floored.transients)
    for part in totals.parts:
        if group_of(part.event) == "moves":
            rates = _floored_moves(rates, part, wanted, people, axes)
        else:
            rates = _floored(rates, part, wanted, people, axes)
    return replace(floored, rates=rates)


def _pattern(event: str, axes: Axes) -> Floats:
    ages = axes.ages
    if event == "births":
        youngest = _MOTHERS[0] if axes.max_age >= 50 else 0  # with so few ages, they are not years of life
        return axes.by_cell(model_fertility(ages) + 1e-6 * ((ages >= youngest) & (ages <= _MOTHERS[1])))
    if event == "immigration":
        return axes.by_cell(rogers_castro(ages) * standard_people(ages))
    return axes.by_cell(np.exp(0.08 * (ages - 100.0)) if event == "deaths" else rogers_castro(ages))


def _floored(rates: Rates, part: Part, wanted: Floats, people: Floats, axes: Axes) -> Rates:
    name = _RATE_OF[part.event]
    index = part.selection.cells(len(axes.regions))
    rate = getattr(rates, name)
    pattern = _pattern(part.event, axes) * (rate == 0)
    base = {"births": people[:, :1], "immigration": np.ones_like(people)}.get(part.event, people)
    expected = np.broadcast_to(pattern * base[:, :, None, :], index.shape)
    sums = sums_by(index, expected, len(wanted))
    return replace(rates, **{name: rate + pattern * np.append(ratio(wanted, sums), 0.0)[index]})


def _floored_moves(rates: Rates, part: Part, wanted: Floats, people: Floats, axes: Axes) -> Rates:
    if (routes := rates.routes) is None:
        return rates
    grid = grids_for(axes, routes, [(part.event, part.selection.band)])["moves"]
    index, origin = grid.index(part, len(axes.regions)), routes.pairs.origin
    shares = grid.take(routes.shares, routes.band, grid.units)
    # Where nobody leaves, some are let go, but only along the pairs that need them.
    closed = band_sums(rates.leaving * people[:, :, None, :], grid.band) == 0
    leaving = rates.leaving + closed[:, grid.band] * _pattern("moves_out", axes) * (rates.leaving == 0)
    shares = np.where(closed[origin], 0.0, shares)
    at_risk = band_sums(leaving * people[:, :, None, :], grid.band)[origin] * (shares == 0)
    sums = sums_by(index, at_risk, len(wanted))
    shares = shares + (at_risk > 0) * np.append(ratio(wanted, sums), 0.0)[index]
    return replace(rates, leaving=leaving, routes=replace(routes, shares=shares, band=grid.band))


def with_floors_everywhere(
    floored: FlooredRates, totals: Sequence[Totals], step: Step, axes: Axes
) -> FlooredRates:
    """A floor in every cell under a total whose rate is zero, if there are any such."""
    widened = floored
    for each in totals:
        widened = with_floors(widened, each, _FLOOR_SHARE * np.abs(each.values), step, axes)
    return (
        replace(widened, everywhere=True)
        if _possible_cells(widened.rates, axes) > _possible_cells(floored.rates, axes)
        else floored
    )


def warn_of_floors(study: Study) -> None:
    study.notes.warn(
        _(
            "The totals could be met only with events in cells where a schedule gives none. A model age "
            "pattern was used there."
        )
    )


def _possible_cells(rates: Rates, axes: Axes) -> int:
    """In how many cells and flows something can happen."""
    count = sum(
        np.count_nonzero(np.broadcast_to(getattr(rates, name), axes.cells)) for name in _RATE_OF.values()
    )
    if (routes := rates.routes) is None:
        return int(count)
    leaving = band_sums(np.broadcast_to(rates.leaving > 0, axes.cells).astype(float), routes.band)
    return int(count + (leaving[routes.pairs.origin] * (routes.shares > 0)).sum())
