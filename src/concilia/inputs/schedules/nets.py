"""A net as schedules: its gains are immigrants, and its losses emigrants, on top of any other flows.

So a net gives the account that the same migrants would give as gross flows, and bends no other flow.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.estimate.event_sums import totals_of
from concilia.estimate.outside import open_schedules, with_people_outside
from concilia.inputs.coded.table import Coded
from concilia.inputs.registers import build_register
from concilia.inputs.schedules.by_year import Denominators, by_year, pooled_beyond
from concilia.inputs.schedules.from_counts import from_other_years
from concilia.inputs.schedules.migration import (
    arrivals,
    check_level,
    model_pattern,
    regions_arrivals,
    regions_departures,
)
from concilia.messages import joined
from concilia.model.account import Year
from concilia.model.axes import Axes, Ints, ratio
from concilia.model.routes import common_bands
from concilia.model.schedules import Quotas, Schedules, Series
from concilia.model.step import step_cohorts

_SIGNS = {"immigration": 1, "emigration": -1}


def nets_to_take(registers: Iterable[tuple[str, Coded]], *, moves: bool) -> list[tuple[str, Coded, Ints]]:
    """The registers to take a net from, and the years of each: those that no better one has.

    A better one is without moves in it, then with regions, ages and more figures.
    """

    def merit(register: tuple[str, Coded]) -> tuple[bool, bool, int, bool, int]:
        event, coded = register
        international = event == "net_international" or not moves
        return (
            international,
            "region" in coded.keys,
            -coded.level,
            "age" in coded.keys,
            int(coded.frame["value"].count()),
        )

    nets = _parts_joined([each for each in registers if each[0] in ("net_international", "net_migration")])
    taken, covered = [], np.zeros(0, int)
    for event, coded in sorted(nets, key=merit, reverse=True):
        own = np.unique(coded.frame["year"][coded.frame["value"].notna()])[:, None] + np.arange(coded.span)
        if len(years := np.setdiff1d(own, covered)):
            taken.append((event, coded, years))
            covered = np.union1d(covered, years)
    return taken


def _parts_joined(registers: list[tuple[str, Coded]]) -> list[tuple[str, Coded]]:
    """Tables of one kind with no series in common, such as one for each sex or region, as one table."""

    def kind(event: str, coded: Coded) -> tuple[object, ...]:
        return event, coded.keys, coded.level, coded.span, coded.at_end, coded.axes.regions

    tables: list[tuple[str, Coded]] = []
    for event, coded in registers:
        for number, (other_event, other) in enumerate(tables):
            if kind(event, coded) == kind(other_event, other) and not _share_a_series(coded, other):
                name = joined(", ", [other.name, coded.name])
                frame = pd.concat([other.frame, coded.frame], ignore_index=True)
                tables[number] = event, replace(other, name=name, frame=frame)
                break
        else:
            tables.append((event, coded))
    return tables


def _share_a_series(first: Coded, second: Coded) -> bool:
    keys = [key for key in first.keys if key != "age"]
    return not first.frame[keys].drop_duplicates().merge(second.frame[keys].drop_duplicates()).empty


def nearest_years(axes: Axes, own: Ints, others: Ints) -> Ints:
    """The account's years that are nearer to one of these than to any of the ``others``."""
    years = axes.first_year + np.arange(axes.years)
    to_own, to_others = (np.abs(years[:, None] - each).min(axis=1) for each in (own, others))
    return years[to_own < to_others]


def unexplained(event: str, coded: Coded, planned: Callable[[int], Year] | None) -> Coded:
    """A registered net, less the net of the flows that are ``planned`` for each year, if any are."""
    coded = from_other_years(coded)
    coded = coded.having(coded.frame[coded.frame["value"].notna()])
    if planned is None:
        return coded
    register = build_register(replace(coded, undivided={}), event, 0.0, None, Notes())
    values = register.values.copy()
    for index in register.years:
        year = planned(index)
        for totals in totals_of([register], index, moves=True):
            values[totals.figures] -= totals.measure(year)
    return coded.having(coded.frame.assign(value=values))


def planned_year(schedules: Schedules, denominators: Denominators, index: int, *, own_moves: bool) -> Year:
    """By the schedules alone. With ``own_moves``, a first account has those that the registers led to."""
    cohorts = denominators.of(schedules.axes.first_year + index).cohorts
    regions = len(cohorts)
    if (outside := denominators.geography.outside) is not None:
        schedules, cohorts = open_schedules(schedules, outside), with_people_outside(cohorts)
    stepped = step_cohorts(cohorts, schedules.at(index, cohorts[..., 1:]), births="skip")
    year = Year(cohorts[:regions], {name: cells[:regions] for name, cells in stepped.events.items()}, None)
    if not own_moves or denominators.account is None:
        return year
    fitted = denominators.account.years[index].events
    return replace(year, events={**year.events, **{name: fitted[name] for name in ("moves_in", "moves_out")}})


def with_net(
    schedules: Schedules,
    coded: Coded,
    flows: Sequence[str],
    denominators: Denominators,
    notes: Notes,
    extended: Callable[[Series], Series] = lambda series: series,
) -> Schedules:
    """The schedules with the net added to these ``flows``; ``extended`` beyond the table's years."""
    for flow in flows:
        part = coded.having(coded.frame.assign(value=(_SIGNS[flow] * coded.frame["value"]).clip(lower=0)))
        if coded.quantity != "count":
            schedules = _added(schedules, flow, extended(regions_departures(part, denominators, notes)))
        elif flow == "immigration":
            places = denominators.at(coded.level)
            counts = arrivals(part, places, notes)
            for year, rows in by_year(part):
                cohorts = places.of(year, coded.span).cohorts
                check_level(rows, ratio(counts.at(year or 0), cohorts[:, :, None, :]), cohorts, notes)
            schedules = _added(
                schedules,
                "immigrants",
                extended(regions_arrivals(part, denominators, notes) if coded.level else counts),
            )
        elif (part.frame["value"] > 0).any():
            rates = extended(regions_departures(part, denominators, notes))
            trace = 1e-9 * model_pattern(coded.axes)  # for the people whom the census does not have yet
            pattern = replace(rates, values=tuple(each + trace for each in rates.values))
            quotas = Quotas(
                extended(regions_arrivals(part, denominators, notes)),
                _groups(part)[coded.geography.containing(coded.level)],
                pattern,
            )
            schedules = replace(schedules, quotas=_joined(schedules.quotas, quotas))
    return schedules


def only_in(axes: Axes, years: Ints, series: Series) -> Series:
    """Zero in the account's other years."""
    account, nothing = axes.first_year + np.arange(axes.years), 0 * series.values[0]
    pooled = pooled_beyond(series)
    return Series(account, tuple(pooled.at(int(year)) if year in years else nothing for year in account))


def _sum(first: Series | None, second: Series) -> Series:
    if first is None:
        return second
    years = np.union1d(first.years, second.years)
    return Series(years, tuple(first.at(year) + second.at(year) for year in years))


def _added(schedules: Schedules, name: str, series: Series) -> Schedules:
    migration = schedules.migration
    return replace(schedules, migration={**migration, name: _sum(migration.get(name), series)})


def _joined(first: Quotas | None, second: Quotas) -> Quotas:
    if first is None:
        return second
    group = common_bands(first.group, second.group)[0]
    return Quotas(_sum(first.counts, second.counts), group, _sum(first.pattern, second.pattern))


def _groups(coded: Coded) -> Ints:
    """One label for the cells that the table never tells apart."""
    axes, frame = coded.axes, coded.frame
    region, sex = (
        index * (key in frame)
        for key, index in zip(("region", "sex"), np.indices(axes.cells, sparse=True), strict=False)
    )
    starts = np.union1d(frame["age"], frame["last"] + 1) if "age" in frame else np.zeros(0)
    age = np.searchsorted(starts, axes.age_at_end if coded.at_end else axes.age_at_event, side="right")
    label = (region * len(axes.sexes) + sex) * (len(starts) + 1) + age
    return np.unique(label, return_inverse=True)[1].reshape(axes.cells)
