"""Censuses: their place in the account, their figures, and their people by single age."""

from __future__ import annotations

import datetime
from dataclasses import replace

import numpy as np

from concilia.errors import InputError, Notes
from concilia.estimate.study import Census
from concilia.inputs.age_series import absent_series, add_gaps, age_series
from concilia.inputs.coding import Coded, up_to_max_age
from concilia.inputs.faults import Faults
from concilia.inputs.figures import codes_of, figure_fields, index_by_age
from concilia.inputs.schema import CensusKeys, ProblemKeys
from concilia.methods.graduation import split_counts
from concilia.model.axes import Floats
from concilia.tables.names import listed
from concilia.tables.table import Table

_HALF_A_YEAR = 184 / 365


def position_of(date: datetime.date, start: datetime.date) -> float:
    """Model years from the start to a date."""
    year = date.year - ((date.month, date.day) < (start.month, start.day))
    first, after = start.replace(year=year), start.replace(year=year + 1)
    return year - start.year + (date - first).days / (after - first).days


def census_dates(problem: ProblemKeys, name: str, notes: Notes) -> list[datetime.date]:
    if (problem.start.month, problem.start.day) == (2, 29):
        raise InputError(
            f"{name}: `start` is 29 February, which most years lack. Start on the 28th or on 1 March."
        )
    if all(dates := [each.date for each in problem.census]):
        return [date for date in dates if date]
    if len(dates) > 1:
        raise InputError(
            f"{name}: each of several censuses needs its `date`. Add it, as in date = 2000-02-14."
        )
    date = problem.start.replace(year=problem.start.year + problem.years * (problem.method == "backward"))
    notes.assume(
        f"The census has no `date`, and is taken as of {date}.",
        f"El censo no tiene `date`: se toma al {date}.",
    )
    return [date]


def starting_census(problem: ProblemKeys, dates: list[datetime.date], name: str) -> int:
    """The number of the census that names the regions, and that forward or backward starts from."""
    fitted = [n for n, each in enumerate(problem.census) if not each.compare]
    if not fitted:
        raise InputError(
            f"{name}: every census has compare = true, so none is left to start from. Remove it from one."
        )
    return (max if problem.method == "backward" else min)(fitted, key=lambda n: dates[n])


def check_position(problem: ProblemKeys, name: str, date: datetime.date, *, starting: bool) -> None:
    position = position_of(date, problem.start)
    end = problem.start.replace(year=problem.start.year + problem.years)
    if not -_HALF_A_YEAR <= position <= problem.years + _HALF_A_YEAR:
        raise InputError(
            f"{name}: its date, {date}, is outside the account, which runs from {problem.start} to {end}. A census "
            "lies inside it or within half a year of an end. Correct `date`, or change `start` or `years`."
        )
    far = {"forward": position >= 1, "backward": position <= problem.years - 1}.get(problem.method, False)
    if starting and far:
        edge = "first" if problem.method == "forward" else "last"
        raise InputError(
            f"{name}: {problem.method} starts from this census, but {date} is not in the account's {edge} year "
            f'({problem.start} to {end}). Change `start` or `years`, or use method = "joint".'
        )


def of_its_year(table: Table, date: datetime.date, notes: Notes) -> Table:
    """A file may hold several censuses: the date picks one."""
    if "year" not in table.keys:
        return table
    years = sorted(table.frame["year"].unique())
    if len(years) > 1 and date.year not in years:
        message = f"it has the years {listed(years)}, and its date is {date}. Pick one with where = {{ year = ... }}."
        raise InputError(table.fault(None, message))
    if len(years) > 1:
        notes.assume(
            f"{table.name} has several years: the rows of {date.year} are the census of {date}.",
            f"{table.name} tiene varios años: las filas de {date.year} son el censo del {date}.",
        )
    elif years and abs(years[0] - date.year) > (date.month in (1, 12)):
        notes.warn(
            f"{table.name} is of {years[0]}, but its date is {date}. Check `date`.",
            f"{table.name} es de {years[0]}, pero su fecha es {date}. Revise `date`.",
        )
    rows = table.frame if len(years) <= 1 else table.frame[table.frame["year"] == date.year]
    return replace(table, frame=rows.drop(columns="year"))


def check_complete(coded: Coded) -> None:
    """A blank or absent census cell is an error. The unknown, which need not be there, are left aside."""
    if coded.quantity in ("rate", "probability"):
        raise coded.error(
            f"a census holds counts, and this has a {coded.quantity}. Name the count in `columns`."
        )
    faults = Faults()
    known = coded.having(coded.frame[~coded.frame[coded.keys].lt(0).any(axis=1)])
    if known.frame.empty:
        raise coded.error(
            "none of its rows has a known region, sex and age. Remove the column that is unknown."
        )
    remedy = "Give its count, or 0 if there was nobody."
    faults.add_rows(
        coded.name,
        known.frame,
        known.frame["value"].isna(),
        lambda row: f"{coded.describe(row)} is blank. {remedy}",
    )
    faults.add(*(f"{coded.name}: it has no rows for {each}. {remedy}" for each in absent_series(known)))
    for part in age_series(up_to_max_age(known)):
        below = np.arange(len(part.starts)) < len(part.starts) - 1
        add_gaps(coded, part, below, remedy, faults)
        top = part.starts[-1]
        closed = f'If the last group is open, write it with a plus, as in "{top - 1}+". If nobody is older, add "{top}+" with 0.'
        add_gaps(coded, part, ~below, remedy if part.listed[-1] else closed, faults)
    faults.stop_if_any()


def has_all_labels(coded: Coded) -> bool:
    keys = coded.keys
    return (
        "age" in keys
        and ("sex" in keys or len(coded.axes.sexes) == 1)
        and ("region" in keys or len(coded.axes.regions) == 1)
    )


def single_ages(coded: Coded, person_years: Floats | None) -> Floats:
    """By region, sex and single age. An open group below ``max_age`` is spread as in the life table."""
    population = np.zeros(coded.axes.populations)
    for part in age_series(up_to_max_age(coded)):
        cells = part.code("region"), part.code("sex")
        shape = None if person_years is None else np.broadcast_to(person_years, population.shape)[cells]
        population[cells] = split_counts(part.values, part.starts, coded.axes.max_age, open_shape=shape)
    return population


def build_census(coded: Coded, keys: CensusKeys, date: datetime.date, start: datetime.date) -> Census:
    """``population`` is as yet without a life table's help at the oldest ages."""
    population = single_ages(coded, None) if has_all_labels(coded) else None
    coded = up_to_max_age(coded)
    frame, (regions, sexes, ages) = coded.frame, coded.axes.populations
    shape = (regions if "region" in frame else 1, sexes if "sex" in frame else 1, ages)
    cells = index_by_age(frame, np.maximum(codes_of(frame, "region"), 0), shape)
    return Census(
        **figure_fields(coded, keys.error),
        date=date.isoformat(),
        position=position_of(date, start),
        cells=np.broadcast_to(cells, coded.axes.populations),
        population=population,
        compare=keys.compare,
    )


def note_reshaping(coded: Coded, census: Census, notes: Notes) -> None:
    """What is done to the census that an account starts from."""
    if any(not label.isdigit() and label != coded.axes.age_labels[-1] for label in census.age_labels):
        notes.assume(
            f"{census.name}: age groups were split smoothly into single ages, keeping each group's total.",
            f"{census.name}: los grupos de edad se desagregaron suavemente en edades simples, sin cambiar sus totales.",
        )
    if census.position % 1:
        notes.assume(
            f"{census.name} ({census.date}) is carried along cohort lines to the first day of a model year.",
            f"{census.name} ({census.date}) se lleva por cohortes al primer día de un año del modelo.",
        )
