"""A schedule is held beyond its years, as its author may mean. If the year held is unusual, the run warns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.estimate.observed import TERMS_OF
from concilia.inputs.coded.table import Coded
from concilia.inputs.schedules.by_year import Denominators, at_detail
from concilia.inputs.schedules.sources import Sources
from concilia.messages import _
from concilia.methods.outliers import excess_of_last
from concilia.model.axes import Floats, Ints
from concilia.model.schedules import POOLED_YEARS

_EVENT_OF = {
    "mortality": "deaths",
    "fertility": "births",
    "immigration": "immigration",
    "emigration": "emigration",
    "net_migration": "net_international",
    "moves": "moves",
}
_FEWEST_YEARS = 3  # two are a change that was meant


def warn_of_unusual_held_years(sources: Sources, census: Denominators, notes: Notes) -> None:
    for section, coded in sources.tables.items():
        if section not in _EVENT_OF or "year" not in coded.frame or coded.span > 1:
            continue
        for direction in (1, -1):
            years = _yearly_end(np.unique(coded.frame["year"])[::direction], direction)
            if len(years) >= _FEWEST_YEARS and _is_held(sources, coded, section, years[-1], direction):
                _warn_if_unusual(coded, section, years, census, notes)


def _yearly_end(years: Ints, direction: int) -> Ints:
    """The last few of these years that follow each other."""
    years = years[-POOLED_YEARS:]
    return years[years == years[-1] - direction * np.arange(len(years))[::-1]]


def _is_held(sources: Sources, coded: Coded, section: str, year: int, direction: int) -> bool:
    """Whether the account goes beyond this year, and no register sets the level there."""
    flows, axes = TERMS_OF[_EVENT_OF[section]].keys(), coded.axes
    registered = [each.frame["year"] for event, each in sources.registers if flows & TERMS_OF[event].keys()]
    account = axes.first_year + np.arange(axes.years)
    return bool((direction * (account - year) > 0).any()) and not any(
        (direction * (years - year) > 0).any() for years in registered
    )


def _warn_if_unusual(coded: Coded, section: str, years: Ints, census: Denominators, notes: Notes) -> None:
    rows = coded.frame[coded.frame["year"].isin(years)]
    place = next((key for key in ("region", "origin") if key in rows), None)
    events = rows["value"] * (1.0 if coded.quantity == "count" else _people(coded, section, rows, census))
    labels = [rows[key] for key in coded.keys if key != "year"]
    every_year = events.groupby(labels).transform("count") == len(years) if labels else events.notna()
    cells = np.argsort(years)[np.searchsorted(np.sort(years), rows["year"])], rows[place] if place else -1
    counts, gross = np.zeros((2, len(years), len(coded.axes.regions) + 1))
    np.add.at(counts, cells, events.where(every_year, 0.0))
    np.add.at(gross, cells, events.abs().where(every_year, 0.0))
    counts[:, -1], gross[:, -1] = counts.sum(axis=1), gross.sum(axis=1)
    excess = excess_of_last(counts, gross[-1], _EVENT_OF[section])
    if excess.max() > 1:
        notes.warn(
            _(
                "{name}: {year} is unusual in {place}, and all the years beyond the table repeat it. If it "
                "does not last, add a year to the table with the level that does.",
                name=coded.name,
                year=int(years[-1]),
                place=_("the whole population") if excess[-1] > 1 else coded.axes.regions[excess.argmax()],
            )
        )


def _people(coded: Coded, section: str, rows: pd.DataFrame, census: Denominators) -> Floats:
    """About as many as each row's rate or probability acts on in a year."""
    people = census.at(coded.level, outside=coded.has_outside).of(None).person_years
    if section == "fertility":
        people = np.broadcast_to(people[:, :1], people.shape) / people.shape[1]
    rows, oldest = rows.rename(columns={"origin": "region"}), coded.axes.max_age
    younger = np.cumsum(np.insert(at_detail(coded.having(rows), people), 0, 0.0, axis=-1), axis=-1)
    region, sex = rows.get("region", 0), np.minimum(rows.get("sex", 0), younger.shape[1] - 1)
    first, last = np.minimum(rows.get("age", 0), oldest), np.minimum(rows.get("last", oldest), oldest)
    in_group = younger[region, sex, last + 1] - younger[region, sex, first]
    # A probability of dying is of the whole age group.
    return in_group / (last + 1 - first if (section, coded.quantity) == ("mortality", "probability") else 1)
