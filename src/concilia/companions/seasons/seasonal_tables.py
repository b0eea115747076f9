"""Quarterly and monthly populations, and the population on any date."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from concilia.api.frames import as_text, grid_frame
from concilia.api.output import Output
from concilia.api.problem import load
from concilia.api.result import Result
from concilia.api.stored import read_result
from concilia.companions.grouping_options import grouping_of
from concilia.companions.regional_figures import check_choice, read_named
from concilia.companions.seasons.cyclic_chain import seasonal_year
from concilia.companions.seasons.patterns import LABELS, MONTHS_IN, Seasonality, cuts, seasonality_of
from concilia.companions.seasons.yearly_totals import YearlyTotals, yearly_totals
from concilia.errors import InputError, Notes
from concilia.inputs.censuses import HALF_A_YEAR, position_of
from concilia.messages import _, joined, pgettext
from concilia.model.axes import by_age_at_end
from concilia.model.dates import population_at, year_of
from concilia.tables.reading import Source
from concilia.threads import on_one_thread
from concilia.user_warnings import issue_warnings

Day = str | datetime.date
_CELLS = ("region", "sex", "age")


@dataclass(frozen=True, eq=False)
class Seasons(Output):
    """The ``population`` on each ``date``, and the ``events`` from each ``date`` to the next, their ``end``.

    In ``events``, as in the account's, ``age`` is at the end of the model year.
    """

    population: pd.DataFrame
    events: pd.DataFrame


@on_one_thread
def seasons(
    result: Result | str | PathLike[str],
    *,
    pattern: Source | Sequence[Source] | None = None,
    period: str | None = None,
    at: Day | Sequence[Day] = (),
    by: str | Sequence[str] = _CELLS,
    age_groups: Sequence[int] | None = None,
) -> Seasons:
    """The population on the first day of each quarter or month, and the events in between.

    This is Bustos's cyclic chain (section 2.7), held to the yearly account at each year's end.

    Parameters
    ----------
    result
        A solved account, the folder of a stored one, or a problem file.
    pattern
        ``event``, ``quarter`` or ``month``, ``share`` or ``count``, and perhaps ``region``; or a list of
        such tables. An event that they leave out falls evenly through the year.
    period
        ``quarter`` or ``month``, of the calendar year. By default, the pattern's, or quarters.
    at
        Further days on which to give the population.
    by, age_groups
        Any of ``region``, ``sex`` and ``age``; and the first age of each group, as in ``[0, 15, 65]``.

    Examples
    --------
    >>> seasons(result, pattern="quarters.csv", by="region").population  # doctest: +SKIP
    """
    if period is not None:
        check_choice(pgettext("option", "period"), period, list(MONTHS_IN))
    account, notes = yearly_totals(_result_of(result)), Notes()
    grouping, levels = grouping_of(account.axes, by, age_groups)
    seasonality = _seasonality(pattern, account, notes)
    further = [_inside(day, account, margin=0.0) for day in ([at] if isinstance(at, Day) else at)]
    days, counts, events, retimed = [account.start], [grouping.sums(account.years[0].start[..., 1:])], [], 0.0
    for index, totals in enumerate(account.years):
        first, last = account.first_day(index), account.first_day(index + 1)
        own = {*cuts(first, last, period or seasonality.period), *(d for d in further if first < d < last)}
        year = seasonal_year(totals, seasonality.over(first))
        fractions = [position_of(day, first) for day in sorted(own)]
        counts += [grouping.sums(year.population(each)) for each in fractions[1:-1]]
        counts.append(grouping.sums(by_age_at_end(totals.end)))
        for span in pairwise(fractions):
            events.append({event: grouping.sums(each) for event, each in year.between(*span).items()})
        days, retimed = days + sorted(own)[1:], retimed + year.retimed
    _warn_of_retimed(retimed, notes)

    dates = [day.isoformat() for day in days]
    between = grid_frame(
        {"date": dates[:-1], **levels}, {e: np.stack([each[e] for each in events]) for e in events[0]}
    )
    between.insert(1, "end", between["date"].cat.rename_categories(dates[1:]))
    return Seasons(
        as_text(grid_frame({"date": dates, **levels}, {"count": np.stack(counts)})),
        as_text(between),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


@on_one_thread
def population_on(
    result: Result | str | PathLike[str],
    date: Day,
    *,
    pattern: Source | Sequence[Source] | None = None,
    by: str | Sequence[str] = _CELLS,
    age_groups: Sequence[int] | None = None,
) -> pd.DataFrame:
    """The population on one day, along cohort lines: ``date, region, sex, age, count``.

    The options are those of `seasons`. Without a pattern this is the figure that a census of that day is
    compared with, and the day may lie up to half a year outside the account.

    Examples
    --------
    >>> population_on(result, "2005-10-17", by="region")  # doctest: +SKIP
    """
    account, notes = yearly_totals(_result_of(result)), Notes()
    grouping, levels = grouping_of(account.axes, by, age_groups)
    day = _inside(date, account, margin=HALF_A_YEAR if pattern is None else 0.0)
    index, fraction = year_of(position_of(day, account.start), len(account.years))
    if pattern is None:
        count = population_at(account.years[index].as_year(), fraction)
    else:
        parts = _seasonality(pattern, account, notes).over(account.first_day(index))
        year = seasonal_year(account.years[index], parts)
        count = year.population(fraction)
        _warn_of_retimed(year.retimed, notes)
    issue_warnings(notes.warnings)
    return as_text(grid_frame({"date": [day.isoformat()], **levels}, {"count": grouping.sums(count)}))


def _result_of(source: Result | str | PathLike[str]) -> Result:
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(_("Give a solved account or its folder, not a {kind}.", kind=type(source).__name__))
    return load(source).solve() if Path(source).suffix.lower() == ".toml" else read_result(source)


def _seasonality(
    pattern: Source | Sequence[Source] | None, account: YearlyTotals, notes: Notes
) -> Seasonality:
    sources = pattern if isinstance(pattern, list | tuple) else [pattern]
    if pattern is None or not sources:
        notes.assume(_("There is no seasonal pattern: events fall evenly through each year."))
        return Seasonality()
    names = ["pattern"] if len(sources) == 1 else [f"pattern {n + 1}" for n in range(len(sources))]
    tables = [read_named(source, name, LABELS) for source, name in zip(sources, names, strict=True)]
    return seasonality_of(tables, account.axes.regions, notes)


def _inside(value: Day, account: YearlyTotals, *, margin: float) -> datetime.date:
    """The day, if it is within ``margin`` years of the account."""
    try:
        day = datetime.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise InputError(
            _('"{value}" is not a date. Write it as year-month-day, as in 2005-10-17.', value=value)
        ) from None
    years = len(account.years)
    if abs(day.year - account.start.year) > years + 1 or not (
        -margin <= position_of(day, account.start) <= years + margin
    ):
        first, last = account.start, account.first_day(years)
        fault = (
            _(
                "{day} is more than half a year outside the account, which runs from {first} to {last}.",
                day=day,
                first=first,
                last=last,
            )
            if margin
            else _(
                "{day} is outside the account, which runs from {first} to {last}.",
                day=day,
                first=first,
                last=last,
            )
        )
        raise InputError(joined(" ", [fault, _("Choose another day, or solve with more `years`.")]))
    return day


def _warn_of_retimed(events: float, notes: Notes) -> None:
    if events >= 0.05:
        notes.warn(
            _(
                "By the pattern, some cohorts would lose people before they have them. {events:,.1f} of "
                "their events were put in other periods of the same year.",
                events=events,
            )
        )
