"""Tables whose year is the one in which a model year ends."""

from __future__ import annotations

import datetime
from dataclasses import replace

from concilia.errors import InputError, Notes
from concilia.inputs.keys.schema import EventKeys
from concilia.messages import _
from concilia.tables.table import Table


def by_first_years(table: Table, keys: EventKeys, start: datetime.date, years: int, notes: Notes) -> Table:
    """With `year_ending`, each row under the year in which it starts.

    Without, a warning if it seems to need it.
    """
    if not keys.year_ending:
        if "year" in table.keys and table.span is None:
            name = " + ".join(path.name for path in keys.paths) or table.name  # one file may give many tables
            _warn_if_ending(table, name, keys.span or 1, start, years, notes)
        return table
    if "year" not in table.keys or table.span is not None:
        message = _("`year_ending` is for a column of single years, and this has none. Remove the key.")
        raise InputError(table.fault(None, message))
    span = keys.span or 1
    notes.assume(
        _(
            "{name} goes by the year ending: its {year} is the time up to {date}.",
            name=table.name,
            year=start.year + span,
            date=start.replace(year=start.year + span),
        )
    )
    return replace(table, frame=table.frame.assign(year=table.frame["year"] - span))


def _warn_if_ending(
    table: Table, name: str, span: int, start: datetime.date, years: int, notes: Notes
) -> None:
    given = table.frame["year"][table.frame["value"].notna()]
    mid_year = (start.month, start.day) != (1, 1)
    if table.year_ending_labels:
        message = _(
            "{name} names its years by their end, but each is taken as the year in which a model year "
            "starts. If its events are of the year up to that date, add `year_ending = true`.",
            name=name,
        )
    elif mid_year and given.min() == start.year + span and given.max() >= start.year + years:
        message = _(
            "{name} has nothing for {first}, the account's first year, and has {last}, after its last. If "
            "its {next} is the year up to {date}, add `year_ending = true`; otherwise its events fall a "
            "year late.",
            name=name,
            first=start.year,
            last=start.year + years,
            next=start.year + span,
            date=start.replace(year=start.year + span),
        )
    else:
        return
    notes.warn(message)
