"""Intercensal paths: the population and its events, year by year between two counts."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from concilia.api.output import Output
from concilia.companions.intercensal.paths import (
    Array,
    Shape,
    anniversary,
    crude_rates,
    path_between,
    periods_of,
    years_between,
)
from concilia.companions.regional_figures import check_choice, counts_by, figures_by, positions, read_named
from concilia.errors import InputError, Notes
from concilia.messages import _, pgettext
from concilia.tables.labels.names import listed
from concilia.tables.reading import Source
from concilia.tables.table import Table
from concilia.threads import on_one_thread

Day = datetime.date | str | int

_HIGHEST_RATE = 0.2  # no crude rate comes near; rates per thousand do not come under


@dataclass(frozen=True, eq=False)
class Intercensal(Output):
    """The path between two counts.

    ``population`` has ``date, region, count``. For each period, from ``date`` to ``end``, ``events`` has
    ``growth, births, deaths, net_migration`` and ``rates`` their annual rates. Without crude rates,
    only the growth is filled in.
    """

    population: pd.DataFrame
    events: pd.DataFrame
    rates: pd.DataFrame


@on_one_thread
def intercensal(
    censuses: Source,
    *,
    path: Shape = "geometric",
    logistic: tuple[float, float] | None = None,
    birth_rate: float | Source | None = None,
    death_rate: float | Source | None = None,
    birth_rate_change: float = 0.0,
    death_rate_change: float = 0.0,
    dates: tuple[Day, Day] | None = None,
    at: Sequence[Day] = (),
) -> Intercensal:
    """Follow each region from one count to the next, by whole years and a last fraction.

    Parameters
    ----------
    censuses
        Counts by ``region`` at two values of ``date`` (as 1990-03-12) or of ``year``.
    path
        ``"geometric"``, ``"linear"`` or ``"logistic"``.
    logistic
        ``a`` and ``b`` of ``k1 + k2 / (1 + exp(a + b t))``. By default the curve turns half way.
    birth_rate, death_rate
        Mean crude rates per person and year: a number, or a table of ``region`` and ``rate``.
        With both, net migration is the growth that they leave unexplained.
    birth_rate_change, death_rate_change
        How much each rate moves, along a straight line, from the first count to the second.
    dates
        The days of the two counts, where the table has only their years.
    at
        Further dates for ``population``, such as mid-years.

    References
    ----------
    Mina Valdés, *Simulación de los cambios demográficos de una población entre dos fechas*.

    Examples
    --------
    >>> censuses = pd.DataFrame({"date": ["2000-06-30", "2002-06-30"], "count": [100, 121]})
    >>> intercensal(censuses).population["count"].round().tolist()
    [100.0, 110.0, 121.0]
    """
    check_choice(pgettext("option", "path"), path, ("geometric", "linear", "logistic"))
    notes = Notes()
    table = read_named(censuses, "censuses", ["date"])
    counts = _two_counts(table, dates, notes)
    (start, end), regions = counts.columns, list(counts.index)
    span = years_between(start, end)
    curve = _curve(path, logistic, span, notes)

    def along(days: Sequence[datetime.date]) -> tuple[Array, Array]:
        times = np.array([years_between(start, day) for day in days])
        return times, path_between(counts[start].to_numpy(), counts[end].to_numpy(), times, span, path, curve)

    days = [anniversary(start, years) for years in range(int(np.ceil(span)))] + [end]
    times, population = along(days)
    periods = periods_of(population, times)
    rates = {"growth": periods.growth_rate}
    if (birth_rate is None) != (death_rate is None):
        raise InputError(_("Net migration needs both a birth rate and a death rate. Give both, or neither."))
    for event, given, change in (
        ("birth", birth_rate, birth_rate_change),
        ("death", death_rate, death_rate_change),
    ):
        rates[f"{event}s"] = _rates(event, given, change, regions, table.name, times, notes)
    rates["net_migration"] = rates["growth"] - rates["births"] + rates["deaths"]

    shown = sorted({*days, *_inside(at, start, end)})
    steps = _grid(regions, date=days[:-1], end=days[1:])
    return Intercensal(
        _grid(regions, date=shown).assign(count=along(shown)[1].T.ravel()),
        steps.assign(**{name: (rate * periods.exposure).T.ravel() for name, rate in rates.items()}),
        steps.assign(**{f"{name.removesuffix('s')}_rate": rate.T.ravel() for name, rate in rates.items()}),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


def _grid(regions: Sequence[str], **days: Sequence[datetime.date]) -> pd.DataFrame:
    dated = pd.DataFrame({name: [day.isoformat() for day in each] for name, each in days.items()})
    return dated.merge(pd.DataFrame({"region": regions}), how="cross")


def _day(value: Day, where: str) -> datetime.date:
    text = str(value).strip()
    try:
        if re.fullmatch(r"\d{4}", text):
            return datetime.date(int(text), 1, 1)
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise InputError(
            _(
                '{where}: "{text}" is not a date written as year-month-day. Write it as in 1990-03-12, or '
                "give both days with --dates.",
                where=where,
                text=text,
            )
        ) from None


def _inside(at: Sequence[Day], start: datetime.date, end: datetime.date) -> list[datetime.date]:
    days = [_day(each, "at") for each in ([at] if isinstance(at, Day) else at)]
    if outside := [day for day in days if not start <= day <= end]:
        raise InputError(
            _(
                "The path runs from {start} to {end}, and does not reach {outside}.",
                start=start,
                end=end,
                outside=listed(outside),
            )
        )
    return days


def _two_counts(table: Table, dates: tuple[Day, Day] | None, notes: Notes) -> pd.DataFrame:
    """A row for each region, and a column for each of the two days, in order."""
    if "region" not in table.keys:
        table = replace(table, frame=table.frame.assign(region="all"))
    when = "year" if "year" in table.keys and "date" not in table.keys else "date"
    if when == "date":  # a year beside the date only repeats it
        table = replace(table, frame=table.frame.drop(columns="year", errors="ignore"))
    counts = counts_by(table, [when, "region"], notes, positive=True)
    labels = list(counts.index.unique(when))
    if len(labels) != 2:
        raise InputError(
            table.fault(
                None,
                _(
                    "a path needs two dates, and it has {labels}. Keep two, as with --where.",
                    labels=listed(labels),
                ),
            )
        )
    regions = list(counts.index.unique("region"))
    wide = {}
    for label in labels:
        found = counts[label]
        order = positions(
            regions,
            _("the other count"),
            list(found.index),
            _("{name}, at {date},", name=table.name, date=label),
        )
        wide[_day_of(table, when, label, dates, notes)] = found.to_numpy()[order]
    if len(wide) < 2:
        raise InputError(
            table.fault(None, _("{labels} are the same day. Correct one of them.", labels=listed(labels)))
        )
    return pd.DataFrame(wide, regions).sort_index(axis=1)


def _day_of(
    table: Table, when: str, label: str | int, dates: tuple[Day, Day] | None, notes: Notes
) -> datetime.date:
    row = table.frame.loc[table.frame[when] == label, "row"].iloc[0]
    where = _("{name}, row {row}", name=table.name, row=row)
    if dates is None:
        if str(label).isdigit() and len(str(label)) == 4:
            notes.warn(_("A count dated only by its year was put on 1 January. Give the days with --dates."))
        return _day(label, where)
    days = [_day(each, "dates") for each in dates]
    matching = [day for day in days if str(day.year) in re.findall(r"\d{4}", str(label))]
    if len(matching) != 1:
        raise InputError(
            _(
                '{where}: exactly one of the dates {days} must be in the year of "{label}".',
                where=where,
                days=listed(days),
                label=label,
            )
        )
    return matching[0]


def _curve(path: str, logistic: tuple[float, float] | None, span: float, notes: Notes) -> tuple[float, float]:
    if logistic is None:
        if path == "logistic":
            notes.assume(
                _(
                    "The logistic curve turns half way between the counts: a = 3, b = {slope:.6g}.",
                    slope=-6 / span,
                )
            )
        return 3.0, -6 / span
    if path != "logistic":
        raise InputError(
            _(
                'The parameters of a logistic curve were given, but the path is "{path}". Choose one.',
                path=path,
            )
        )
    if len(logistic) != 2 or not np.isfinite(logistic).all() or logistic[1] == 0:
        raise InputError(_("A logistic curve needs two numbers, a and b, and b cannot be zero."))
    return logistic


def _rates(
    event: str,
    given: float | Source | None,
    change: float,
    regions: list[str],
    censuses: str,
    times: Array,
    notes: Notes,
) -> Array:
    """The crude rate by region and period; blank where none is given."""
    name: str = _("The birth rate") if event == "birth" else _("The death rate")
    if given is None:
        if change:
            raise InputError(_("{name} has a change, but no level. Give the rate too.", name=name))
        return np.full((len(regions), len(times) - 1), np.nan)
    if isinstance(given, Real | float | int):
        mean = np.full(len(regions), float(given))
    else:
        table = read_named(given, f"{event}_rate")
        name = table.name
        if {"sex", "age"} & set(table.keys) or table.quantity == "count":
            raise InputError(
                table.fault(None, _("it must hold one crude rate for each region, and no more."))
            )
        figures = figures_by(table, ["region"], notes)
        mean = figures.to_numpy()[positions(regions, censuses, list(figures.index), name)]
    proper = (mean - abs(change) / 2 >= 0) & (mean + abs(change) / 2 <= _HIGHEST_RATE)
    if not proper.all():
        place = int(proper.argmin())
        raise InputError(
            _(
                '{name} gives "{region}" {rate:g}, with a change of {change:g}. It must stay between 0 and '
                "{highest_rate}: write both per person, as 0.027 for 27 per thousand.",
                name=name,
                region=regions[place],
                rate=mean[place],
                change=change,
                highest_rate=_HIGHEST_RATE,
            )
        )
    notes.assume(
        _(
            "Births and deaths are the crude rates times the population at the start of each year. Net "
            "migration is the rest of the growth, so it includes any difference in the censuses' coverage."
        )
    )
    return crude_rates(mean, change, times)
