"""Censuses: their place in the account, their figures, and their people by single age."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from concilia.errors import InputError, Notes
from concilia.estimate.observed import Census
from concilia.inputs.coded.age_series import AgeSeries, absent_series, add_gaps, age_series
from concilia.inputs.coded.observed_fields import codes_of, figure_fields, index_by_age
from concilia.inputs.coded.old_maps import as_sums
from concilia.inputs.coded.sums import up_to_max_age
from concilia.inputs.coded.table import SEXES, Coded
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import CensusKeys, ProblemKeys
from concilia.messages import _
from concilia.methods.graduation import split_counts
from concilia.methods.stable_population import spread_open_group
from concilia.model.axes import Axes, Floats, Ints
from concilia.tables.labels.names import listed
from concilia.tables.table import Table

HALF_A_YEAR = 184 / 365
_REMEDY = _("Give its count, or 0 if there was nobody.")


def position_of(date: datetime.date, start: datetime.date) -> float:
    """Model years from the start to a date."""
    year = date.year - ((date.month, date.day) < (start.month, start.day))
    first, after = start.replace(year=year), start.replace(year=year + 1)
    return year - start.year + (date - first).days / (after - first).days


def census_dates(problem: ProblemKeys, name: str, notes: Notes) -> list[datetime.date]:
    if (problem.start.month, problem.start.day) == (2, 29):
        raise InputError(
            _(
                "{name}: `start` is 29 February, which most years lack. Start on the 28th or on 1 March.",
                name=name,
            )
        )
    if all(dates := [each.date for each in problem.census]):
        return [date for date in dates if date]
    if len(dates) > 1:
        raise InputError(
            _(
                "{name}: each of several censuses needs its `date`. Add it, as in date = 2000-02-14.",
                name=name,
            )
        )
    date = problem.start.replace(year=problem.start.year + problem.years * (problem.method == "backward"))
    notes.assume(_("The census has no `date`, and is taken as of {date}.", date=date))
    return [date]


def starting_census(problem: ProblemKeys, dates: list[datetime.date], name: str) -> int:
    """The number of the census that names the regions, and that forward or backward starts from."""
    fitted = [n for n, each in enumerate(problem.census) if not each.compare]
    if not fitted:
        raise InputError(
            _(
                "{name}: every census has compare = true, so none is left to start from. Remove it from one.",
                name=name,
            )
        )
    return (max if problem.method == "backward" else min)(fitted, key=lambda n: (dates[n], n))


def with_most_regions(
    problem: ProblemKeys, dates: list[datetime.date], first: int, tables: Mapping[int, Table]
) -> int:
    """The census to start from in place of the ``first``, where others beside it have narrower places."""
    if first not in tables or (problem.method != "joint" and problem.regions is None):
        return first
    any_date = problem.method == "joint" and problem.regions is not None
    places = {
        number: table.frame["region"].nunique() if "region" in table.keys else 1
        for number, table in tables.items()
        if "age" in table.keys
        and not problem.census[number].compare
        and (any_date or dates[number] == dates[first])
    }
    # Censuses on different maps have nearly as many; a wider level has far fewer.
    narrow = [number for number, count in places.items() if count > 0.75 * max(places.values())]
    return first if first in narrow else min(narrow, key=lambda n: (dates[n], n), default=first)


def check_position(problem: ProblemKeys, name: str, date: datetime.date, *, starting: bool) -> None:
    position = position_of(date, problem.start)
    end = problem.start.replace(year=problem.start.year + problem.years)
    if not -HALF_A_YEAR <= position <= problem.years + HALF_A_YEAR:
        raise InputError(
            _(
                "{name}: its date, {date}, is outside the account, which runs from {start} to {end}. A "
                "census lies inside it or within half a year of an end. Correct `date`, or change `start` "
                "or `years`.",
                name=name,
                date=date,
                start=problem.start,
                end=end,
            )
        )
    far = {"forward": position >= 1, "backward": position <= problem.years - 1}.get(problem.method, False)
    if starting and far:
        account = {"name": name, "date": date, "start": problem.start, "end": end}
        raise InputError(
            _(
                "{name}: forward starts from this census, but {date} is not in the account's first year "
                '({start} to {end}). Change `start` or `years`, or use method = "joint".',
                **account,
            )
            if problem.method == "forward"
            else _(
                "{name}: backward starts from this census, but {date} is not in the account's last year "
                '({start} to {end}). Change `start` or `years`, or use method = "joint".',
                **account,
            )
        )


def of_its_year(table: Table, date: datetime.date, notes: Notes) -> Table:
    """A file may hold several censuses: the date picks one."""
    if "year" not in table.keys:
        return table
    years = sorted(map(int, table.frame["year"].unique()))
    if len(years) > 1 and date.year not in years:
        raise InputError(
            _(
                "{name}: it has the years {years}, and its date is {date}. Pick one with where = {{ year = "
                "... }}.",
                name=table.name,
                years=listed(years),
                date=date,
            )
        )
    if len(years) > 1:
        notes.assume(
            _(
                "{name} has several years: the rows of {year} are the census of {date}.",
                name=table.name,
                year=date.year,
                date=date,
            )
        )
    elif years and abs(years[0] - date.year) > (date.month in (1, 12)):
        notes.warn(
            _(
                "{name} is of {year}, but its date is {date}. Check `date`.",
                name=table.name,
                year=years[0],
                date=date,
            )
        )
    rows = table.frame if len(years) <= 1 else table.frame[table.frame["year"] == date.year]
    return replace(table, frame=rows.drop(columns="year"))


def axes_of(problem: ProblemKeys, census: Table, regions: tuple[str, ...]) -> Axes:
    """The starting census sets the sexes."""
    if "age" not in census.keys:
        raise InputError(
            _(
                "{name}: an account starts from a census by age, and this has no age. Name the column in "
                "`columns`.",
                name=census.name,
            )
        )
    counted = set(census.frame["sex"].unique()) if "sex" in census.keys else set()
    sexes = tuple(sex for sex in SEXES if sex in counted) or ("all",)
    return Axes(regions, sexes, problem.max_age, problem.start.year, problem.years)


def check_complete(coded: Coded) -> None:
    """A blank or absent census cell is an error. The unknown, which need not be there, are left aside."""
    if coded.quantity != "count":
        raise coded.error(
            _(
                "a census holds counts, and this has a {quantity}. Name the count in `columns`.",
                quantity=coded.quantity_term,
            )
        )
    faults, known = Faults(), coded.having(coded.frame[coded.known])
    blank = known.frame["value"].isna()
    faults.add_rows(
        coded.name,
        known.frame,
        blank,
        lambda row: _("{labels} is blank. {remedy}", labels=coded.describe(row), remedy=_REMEDY),
    )
    if coded.intact and len(known.frame):
        if absent := absent_series(known):
            absent.add_to(faults, coded.name, _REMEDY)
        for part in age_series(known):
            _add_gaps(coded, part, faults)
    faults.stop_if_any()


def _add_gaps(coded: Coded, part: AgeSeries, faults: Faults) -> None:
    if part.listed[-1]:
        add_gaps(coded, part, np.ones(len(part.starts), bool), _REMEDY, faults)
        return
    add_gaps(coded, part, part.starts < part.starts[-1], _REMEDY, faults)
    first, top = part.starts[-2:]
    faults.add(
        _(
            '{name}, row {row}: age {top}+ is missing. If the last group is open, write it as "{first}+". '
            'If nobody is older, add "{top}+" with 0.',
            name=coded.name,
            row=part.rows[:, -2].max(),
            top=top,
            first=first,
        )
    )


def has_all_labels(coded: Coded) -> bool:
    keys = coded.keys
    return (
        "age" in keys
        and coded.level == 0
        and ("sex" in keys or len(coded.axes.sexes) == 1)
        and ("region" in keys or len(coded.axes.regions) == 1)
    )


def single_ages(coded: Coded, person_years: Floats | None) -> Floats:
    """By region, sex and single age. An open group below ``max_age`` is spread as a stable population."""
    population, first_open = np.zeros(coded.axes.populations), np.zeros(coded.axes.populations[:2], np.intp)
    for part in age_series(coded):
        population[part.cells] = split_counts(part.values, part.starts, coded.axes.max_age)
        first_open[part.cells] = part.starts[-1]
    return population if person_years is None else spread_open_group(population, first_open, person_years)


def build_census(coded: Coded, keys: CensusKeys, date: datetime.date, start: datetime.date) -> Census:
    """``population`` is as yet without a life table's help at the oldest ages."""
    population = single_ages(coded, None) if has_all_labels(coded) else None
    coded = as_sums(up_to_max_age(coded))
    return Census(
        **figure_fields(coded, keys.error),
        date=date.isoformat(),
        position=position_of(date, start),
        cells=counted_cells(coded),
        population=population,
        compare=keys.compare,
    )


def counted_cells(coded: Coded, year: int | None = None) -> Ints:
    """The row that counts each cell of the account's population, or -1."""
    frame, (places, sexes, ages), holders = coded.frame, coded.axes.populations, coded.holders(year)
    shape = (places if "region" in frame else 1, sexes if "sex" in frame else 1, ages)
    cells = index_by_age(frame, np.maximum(codes_of(frame, "region"), 0), shape)
    return np.broadcast_to(cells[holders] if "region" in frame else cells, (len(holders), sexes, ages))
