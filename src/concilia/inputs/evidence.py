"""Tables of evidence: outside estimates of an indicator, each with its standard deviation."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.estimate.observed import Census, Evidence, Figures, Register
from concilia.inputs.censuses import HALF_A_YEAR, counted_cells, position_of
from concilia.inputs.coded.observed_fields import codes_of, figure_fields
from concilia.inputs.coded.old_maps import as_sums
from concilia.inputs.coded.table import Coded
from concilia.inputs.faults import Faults, refuse_rows
from concilia.inputs.keys.schema import EvidenceKeys
from concilia.inputs.registers import build_register, in_account
from concilia.messages import _
from concilia.model.axes import Floats, Ints, sums_by
from concilia.model.indicator_slopes import OF_RATES
from concilia.model.indicators import HIGHEST_FERTILITY, LONGEST_LIFE, SHORTEST_LIFE
from concilia.tables.labels.names import listed

#: The least and the most that each can be.
_RANGES = {
    "total_fertility": (0.3, HIGHEST_FERTILITY),
    "life_expectancy": (SHORTEST_LIFE, LONGEST_LIFE),
    "infant_mortality": (1e-4, 0.5),
    "under_five_mortality": (1e-4, 0.7),
    "population": (0.0, np.inf),
    "coverage": (0.3, 2.0),
    "completeness": (0.02, 3.0),
}


def build_evidence(
    coded: Coded,
    keys: EvidenceKeys,
    start: datetime.date,
    censuses: Sequence[Census],
    registers: Sequence[Register],
    notes: Notes,
) -> Evidence:
    coded = _checked(_with_sd(coded, keys.error, notes), keys.indicator)
    recorded, tables = None, tuple[Figures, ...]()
    if keys.indicator in ("population", "coverage"):
        coded = as_sums(_with_years(coded, keys, censuses))
        by_year = [coded.having(rows) for _year, rows in coded.frame.groupby("year")]
        made = [_of_people(each, keys, start, censuses, notes) for each in by_year]
        tables, counted = tuple(table for table, _counted in made), [each for _table, each in made]
        coded = coded.having(pd.concat([each.frame for each in by_year]))
        recorded = np.concatenate(counted) if keys.indicator == "coverage" else None
    else:
        coded = in_account(coded, notes)
    if keys.indicator == "completeness":
        table, recorded = _of_events(coded, str(keys.event), registers)
        coded, tables = as_sums(coded), (table,)
    positions = [int(np.ceil(each.position)) - 1 for each in tables if isinstance(each, Census)]
    year = codes_of(coded.frame, "year")
    return Evidence(
        **figure_fields(coded, 0.0),
        indicator=keys.indicator,
        event=keys.event or "",
        year=year,
        span=coded.span,
        last_year=max(positions) if positions else int(year.max()) + coded.span - 1 - coded.axes.first_year,
        compare=keys.compare,
        tables=tables,
        recorded=recorded,
    )


def _with_sd(coded: Coded, error: float | None, notes: Notes) -> Coded:
    frame = coded.frame[coded.frame["value"].notna()]
    if frame.empty:
        raise coded.error(_("all its values are blank. Fill them in, or remove the table."))
    if len(blank := coded.frame["row"][coded.frame["value"].isna()]):
        notes.assume(
            _(
                "{name}: {count:,} blank values (first in row {row}) are left out.",
                name=coded.name,
                count=len(blank),
                row=int(blank.iloc[0]),
            )
        )
    sd = frame["sd"] if "sd" in frame else pd.Series(np.nan, frame.index)
    return coded.having(frame.assign(sd=sd if error is None else sd.fillna(error * frame["value"])))


def _checked(coded: Coded, indicator: str) -> Coded:
    frame, faults, (low, high) = coded.frame, Faults(), _RANGES[indicator]
    if "origin" in frame or "destination" in frame:
        raise coded.error(
            _("evidence is by `region`, and this has an origin or a destination. Name it in `columns`.")
        )
    if indicator in OF_RATES and "age" in frame:
        raise coded.error(
            _("{indicator} is of no age group, and this has ages. Remove that column.", indicator=indicator)
        )
    if indicator == "total_fertility" and (coded.axes.sexes[0] != "female" or coded.axes.max_age < 50):
        raise coded.error(
            _("total_fertility needs an account of women up to age 50. Remove the table, or raise `max_age`.")
        )

    def impossible(row: dict[str, float]) -> str:
        value = row["value"]
        if indicator in ("coverage", "completeness"):
            remedy = _(
                "It is a fraction, counted over true: 0.95 for an omission of 5%. For percentages, add "
                "scale = 0.01."
            )
        elif value > high and low <= value / 1000 <= high:
            remedy = _("For figures per thousand, add scale = 0.001.")
        else:
            remedy = _(
                "It lies between {low:g} and {high:g}. Correct it, or `indicator`.", low=low, high=high
            )
        return _("{value:g} is no {indicator}. {remedy}", value=value, indicator=indicator, remedy=remedy)

    wrong = ~frame["value"].between(low, high)
    faults.add_rows(coded.name, frame, wrong, impossible)
    faults.add_rows(
        coded.name,
        frame,
        ~(frame["sd"] > 0),
        _("evidence needs a standard deviation above 0. Give a column `sd`, or the key `error`."),
    )
    faults.add_rows(
        coded.name,
        frame,
        ~wrong & (frame["sd"] > frame["value"]) & (indicator != "population"),
        _("its `sd` is larger than its value. Give both in the same unit."),
    )
    faults.add_rows(
        coded.name,
        frame,
        ~coded.known,
        _("evidence cannot be of an unknown region, sex or age. Remove the row."),
    )
    if "age" in frame:
        faults.add_rows(
            coded.name,
            frame,
            frame["age"] > coded.axes.max_age,
            _("its ages lie within the open group. Raise `max_age`."),
        )
    if "sex" in frame:
        other = (frame["sex"] >= len(coded.axes.sexes)) | (
            (frame["sex"] > 0) & (indicator == "total_fertility")
        )
        faults.add_rows(
            coded.name,
            frame,
            other | (coded.axes.sexes == ("all",)),
            _("the account has no such figure for that sex. Remove the row, or the column."),
        )
    faults.stop_if_any()
    return coded


def _with_years(coded: Coded, keys: EvidenceKeys, censuses: Sequence[Census]) -> Coded:
    frame = coded.frame
    if keys.date is not None:
        if "year" in frame:  # a count at the turn of a year may go by either
            slack = frame["year"].nunique() == 1 and keys.date.month in (1, 12)
            frame = frame[(frame["year"] - keys.date.year).abs() <= slack]
        if frame.empty:
            raise coded.error(
                _(
                    "it has no rows of {year}, the year of its `date`. Correct one of them.",
                    year=keys.date.year,
                )
            )
        undivided = coded.undivided.get(frame["year"].iloc[0] if "year" in frame else None)
        coded = replace(coded, undivided={} if undivided is None else {None: undivided})
        return coded.having(frame.assign(year=keys.date.year))
    if "year" in frame:
        return coded
    if keys.indicator == "coverage" and len(years := {each.date[:4] for each in censuses}) == 1:
        return coded.having(frame.assign(year=int(years.pop())))
    raise coded.error(_("it has no year. Add a `year` column, or the key `date`."))


def _of_people(
    coded: Coded, keys: EvidenceKeys, start: datetime.date, censuses: Sequence[Census], notes: Notes
) -> tuple[Census, Floats]:
    """One year's rows as a count of people; and for a coverage, those whom the census counted."""
    year, frame = int(coded.frame["year"].iloc[0]), coded.frame.drop(columns="year")
    cells, fields = counted_cells(coded.having(frame), year), figure_fields(coded, 0.0)
    if keys.indicator == "population":
        date = keys.date or start.replace(year=year)
        if not -HALF_A_YEAR <= (position := position_of(date, start)) <= coded.axes.years + HALF_A_YEAR:
            raise coded.error(
                _("its date, {date}, is outside the account. Correct it, or remove those rows.", date=date)
            )
        if keys.date is None:
            notes.assume(
                _(
                    "{name} has no `date`, so each figure is of the first day of its model year.",
                    name=coded.name,
                )
            )
        return Census(
            **fields, date=date.isoformat(), position=position, cells=cells, population=None
        ), np.zeros(0)
    own = [
        each for each in censuses if each.date.startswith(keys.date.isoformat() if keys.date else str(year))
    ]
    dates = listed(sorted({each.date for each in censuses}))
    refuse_rows(
        coded.name,
        frame,
        np.full(len(frame), not own),
        _(
            "there is no census in {year} for it to be the coverage of; the problem has {dates}. Correct "
            "the year.",
            year=year,
            dates=dates,
        ),
    )
    census = min(own, key=lambda each: (each.compare, each.population is None))
    if census.population is None:
        counted = _within(coded, census, [census.cells], [cells])
    else:
        counted = sums_by(cells, census.population, len(frame))
    table = Census(**fields, date=census.date, position=census.position, cells=cells, population=None)
    return replace(table, **_true_counts(table, counted)), counted


def _of_events(coded: Coded, event: str, registers: Sequence[Register]) -> tuple[Register, Floats]:
    if not (own := [each for each in registers if each.event == event]):
        raise coded.error(
            _(
                'it is the completeness of "{event}", which is not registered. Add that table, or correct '
                "`event`.",
                event=event,
            )
        )
    register = max(own, key=lambda each: (bool(each.sd.any()), len(each.values)))
    table = build_register(coded, event, 0.0, None, Notes())
    regions, years = len(coded.geography.levels[0]), sorted({*register.years, *table.years})

    def cells(figures: Register, year: int) -> Ints:
        return (
            figures.years[year].cells(regions)
            if year in figures.years
            else np.full((regions, *coded.axes.columns), -1)
        )

    registered = _within(
        as_sums(coded),
        register,
        [cells(register, year) for year in years],
        [cells(table, year) for year in years],
    )
    return replace(table, **_true_counts(table, registered)), registered


def _within(coded: Coded, recorded: Figures, theirs: Sequence[Ints], own: Sequence[Ints]) -> Floats:
    """The sum of the ``recorded`` figures in each row of the evidence, from each cell's figure in both."""
    count = len(coded.frame) + 1
    links = np.unique(
        np.concatenate(
            [np.unique(first * count + second + 1) for first, second in zip(theirs, own, strict=True)]
        )
    )
    figure, row = np.divmod(links, count)
    cut = np.isin(figure, figure[np.append(False, np.diff(figure) == 0)]) & (figure >= 0)
    totals = sums_by(np.where(figure >= 0, row - 1, -1), recorded.values[figure], count - 1)
    refuse_rows(
        coded.name,
        coded.frame,
        np.isin(np.arange(1, count), row[cut]) | (totals <= 0),
        _(
            "{name} has no figures for just these years, places and ages. Use its own, or wider ones.",
            name=recorded.name,
        ),
    )
    return totals


def _true_counts(ratios: Figures, recorded: Floats) -> dict[str, Any]:
    """What was recorded over its ratio to the truth, with the ratio's relative error."""
    values = recorded / ratios.values
    return {"values": values, "sd": np.maximum(values * ratios.sd / ratios.values, 0.5)}
