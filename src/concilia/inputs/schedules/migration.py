"""Schedules of gross migration, and what is assumed where they are not known."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.inputs.coded.table import Coded
from concilia.inputs.schedules.by_year import (
    Denominators,
    at_detail,
    on_cells,
    rates_by_age,
    series_of,
)
from concilia.inputs.schedules.from_counts import cells_from_counts
from concilia.messages import _
from concilia.messages.terms import term
from concilia.methods.model_schedules import rogers_castro, standard_people
from concilia.model.axes import Axes, Floats, by_cohort, ratio
from concilia.model.schedules import ASSUMED_RATE, Series

_OLDEST = 140
_PLAUSIBLE_RATE = 0.25


def model_pattern(axes: Axes) -> Floats:
    """Rogers and Castro's fundamental schedule, in cells."""
    return np.broadcast_to(axes.by_cell(rogers_castro(axes.ages)), (1, *axes.columns))


def at_crude_rate(pattern: Floats, cohorts: Floats, rate: float = 1.0, *, by_sex: bool = False) -> Floats:
    """A pattern scaled so that it takes this part of each region's people in a year, or of each sex there."""
    over = (2,) if by_sex else (1, 2)
    events = (by_cohort(pattern) * cohorts).sum(axis=over, keepdims=True)
    people = cohorts[..., 1:].sum(axis=over, keepdims=True)
    overall = ratio(people.sum(), events.sum(), 1 / max(by_cohort(pattern).mean(), 1e-300))
    return pattern * rate * ratio(people, events, overall)[..., None]


def assumed_flows(denominators: Denominators, rate: float = ASSUMED_RATE) -> Floats:
    return at_crude_rate(model_pattern(denominators.axes), denominators.of(None).cohorts, rate)


def departures(
    coded: Coded, denominators: Denominators, pattern: Floats | None, notes: Notes | None
) -> Series:
    """Events per person, from counts, rates or probabilities. Without ``notes`` the table is a register.

    A rate without ages holds at every age, unless there is a ``pattern``.
    """
    axes = coded.axes
    shape = model_pattern(axes) if pattern is None else pattern

    def cells(rows: Coded, year: int | None) -> Floats:
        cohorts = denominators.of(year, coded.span).cohorts
        if coded.quantity == "count":
            found = cells_from_counts(rows, cohorts, shape, notes)
        else:
            found = _from_rates(rows, cohorts, pattern, notes or Notes())
        found = np.broadcast_to(found, (len(found), *axes.columns))
        if notes is not None:
            check_level(rows, found, cohorts, notes)
        return found

    return series_of(coded, cells)


def _from_rates(coded: Coded, cohorts: Floats, pattern: Floats | None, notes: Notes) -> Floats:
    rates = rates_by_age(coded, notes)
    if coded.quantity == "probability":
        rates = 1 - (1 - np.minimum(rates, 1)) ** (1 / coded.span)
    if pattern is None or "age" in coded.frame:
        return on_cells(coded, rates)
    return rates[..., :1, None] * at_crude_rate(pattern, cohorts, by_sex="sex" in coded.frame)


def check_level(coded: Coded, cells: Floats, cohorts: Floats, notes: Notes) -> None:
    people = at_detail(coded, cohorts.sum(axis=-1))
    crude = ratio(at_detail(coded, (by_cohort(cells) * cohorts).sum(axis=-1)), people)
    if (crude[people >= 100] > _PLAUSIBLE_RATE).any():
        notes.warn(
            _(
                "{name} has an implausible share of a population migrate in a year, over {limit:.0%}. Check "
                "its units, `scale` and `span`.",
                name=coded.name,
                limit=_PLAUSIBLE_RATE,
            )
        )


def _standard_cohorts(denominators: Denominators, year: int | None, span: int = 1) -> Floats:
    """Cohorts in proportion to each region's people, but of standard ages and sexes, and none empty."""
    axes, size = denominators.axes, denominators.of(year, span).cohorts.sum(axis=(1, 2), keepdims=True)
    return np.broadcast_to((size + 1e-6) * 1e-2 * standard_people(np.arange(axes.max_age + 2)), axes.cohorts)


def _whole_open_group(axes: Axes) -> Floats:
    """By cohort: 1, but in the last, which stands for the model's migrants of all older ages too."""
    ages = np.arange(axes.max_age + 1, _OLDEST)
    migrants = rogers_castro(ages) * standard_people(ages)
    return np.append(np.ones(axes.max_age + 1), migrants.sum() / migrants[0])


def _standard_origins(denominators: Denominators, year: int | None = None, span: int = 1) -> Floats:
    """The cohorts from which the model schedule takes migrants whose ages are not known."""
    return _standard_cohorts(denominators, year, span) * _whole_open_group(denominators.axes)


def assumed_arrivals(denominators: Denominators, rate: float) -> Floats:
    """Counts of this part of each region's people."""
    cells = model_pattern(denominators.axes) * _standard_origins(denominators)[:, :, None, :]
    size = denominators.of(None).person_years.sum(axis=(1, 2))
    return cells * (rate * size / cells.sum(axis=(1, 2, 3)))[:, None, None, None]


def arrivals(coded: Coded, denominators: Denominators, notes: Notes | None) -> Series:
    """Counts that stay counts. Who lives in a region does not shape their ages or sexes."""
    axes = coded.axes

    def cells(rows: Coded, year: int | None) -> Floats:
        standard = _standard_cohorts if "age" in rows.frame else _standard_origins
        cohorts = standard(denominators, year, coded.span)
        rates = cells_from_counts(rows, cohorts, model_pattern(axes), notes, highest=np.inf)
        return rates * cohorts[:, :, None, :]

    return series_of(coded, cells)


def regions_arrivals(coded: Coded, denominators: Denominators, notes: Notes | None) -> Series:
    return denominators.for_regions(coded, lambda places: arrivals(coded, places, notes), counts=True)


def regions_departures(coded: Coded, denominators: Denominators, notes: Notes | None) -> Series:
    return denominators.for_regions(coded, lambda places: departures(coded, places, None, notes))


def note_assumed(flows: list[str], rate: float, notes: Notes) -> None:
    notes.assume(
        _(
            "Gross {flow} is assumed: a Rogers-Castro schedule at {rate:.1%} of each region's people a "
            "year. Only the net is known, and its label as international is assumed too.",
            flow=term(flows[0]),
            rate=rate,
        )
        if len(flows) == 1
        else _(
            "Gross immigration and emigration are assumed: a Rogers-Castro schedule at {rate:.1%} of each "
            "region's people a year. Only the net is known, and its label as international is assumed too.",
            rate=rate,
        )
    )


def note_pattern(name: str, notes: Notes) -> None:
    notes.assume(_("{name} has no ages: migrants' ages follow the Rogers-Castro model schedule.", name=name))


def note_registered_net(coded: Coded, flows: list[str], notes: Notes, *, scheduled: bool) -> None:
    if scheduled:
        message = _("{name} corrects [net_migration] in its own years, and in no others.", name=coded.name)
    elif len(flows) == 1:
        message = _(
            "Gross {flow} is assumed: it is what {name} needs beside the other flows. Beyond that table's "
            "years, it is the mean of the nearest five.",
            flow=term(flows[0]),
            name=coded.name,
        )
    else:
        message = _(
            "The gains in {name} are taken as immigrants, and its losses as emigrants. Beyond its years, "
            "they are the mean of the nearest five.",
            name=coded.name,
        )
    notes.assume(message)
    if "age" not in coded.keys:
        note_pattern(coded.name, notes)
