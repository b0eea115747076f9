"""The observed rates that a forecast starts from: a table's, or a solved account's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from concilia.companions.forecast.arima import Floats
from concilia.companions.forecast.sparse_rates import Surface, implied_exposure
from concilia.companions.life_tables import life_cells as cells
from concilia.companions.life_tables.death_rates import with_quantity
from concilia.errors import InputError, Notes
from concilia.messages import _, joined
from concilia.tables.labels.ages import parse_age
from concilia.tables.table import Table

_AXES = ("year", "region", "sex", "age")
_FEWEST_YEARS = 3
# What a solver leaves of a registered zero, in events and as a rate. Its logarithm would swamp the fit.
_NO_EVENT, _NO_RATE = 1e-9, 1e-12


@dataclass(frozen=True, eq=False)
class History:
    """A surface, and the ``labels`` of those of its region, sex and age axes that the source tells apart.

    Each observation covers ``span`` years from its own.
    """

    surface: Surface
    labels: dict[str, list[str]]
    span: int = 1

    @property
    def last_year(self) -> int:
        return int(self.surface.years[-1]) + self.span - 1


def highest_rate(component: str) -> float:
    """What a problem file accepts of a schedule."""
    return 20.0 if component in ("mortality", "rates") else 1.0


def account_history(rates: pd.DataFrame, component: str) -> History:
    """One component of a result's ``rates``. Fertility has no sex: it is the women's, or the only sex's."""
    if component == "fertility":
        rates = rates[rates["sex"] == min(rates["sex"].unique())].drop(columns="sex")
    levels = _levels(rates, _("The account"))
    values, exposure = (_array(rates, levels, name) for name in (component, "exposure"))
    if not ((values >= 0) & (exposure >= 0) & np.isfinite(values + exposure)).all():
        raise InputError(
            _(
                "The account's rates have blank, absent or negative {component} or exposure. Solve it again.",
                component=component,
            )
        )
    values[values * exposure < _NO_EVENT] = 0.0
    return _history(levels, values, exposure, True, component)


def table_history(table: Table, component: str, notes: Notes) -> History:
    """A table of rates by year, and by any of region, sex and age."""
    table = _checked(table, component, notes)
    if component == "fertility" and "sex" in table.keys:
        women = table.frame["sex"] == "female"
        if not (table.frame["value"][~women] > 0).any():
            table = replace(table, frame=table.frame[women].drop(columns="sex"))
    levels = _levels(table.frame, table.name)
    rates = _array(table.frame, levels, "value")
    rates[rates < _NO_RATE] = 0.0
    _check_blanks(table, levels, rates, notes)
    exposure, sparse = implied_exposure(rates)
    history = _history(levels, np.nan_to_num(rates), exposure, sparse, component)
    if table.span and table.span > 1:
        notes.assume(
            _(
                "{name}: each rate stands at the middle of its {years} years.",
                name=table.name,
                years=table.span,
            )
        )
    return replace(history, span=table.span or 1)


def _checked(table: Table, component: str, notes: Notes) -> Table:
    table = cells.clean(with_quantity(table, "rate", notes), _AXES, notes)
    if table.quantity != "rate":
        remedy = (
            _("Divide by the population, or solve an account and forecast its result.")
            if table.quantity == "count"
            else _("`concilia lifetable` turns probabilities of dying into rates.")
        )
        fault = _("it holds a {quantity}, and a forecast takes rates.", quantity=table.quantity)
        raise InputError(table.fault(None, joined(" ", [fault, remedy])))
    if "year" not in table.keys:
        raise InputError(
            table.fault(None, _("it has no years. Name the column, as in columns year=PERIODO."))
        )
    values = table.frame["value"]
    too_high = values > highest_rate(component)
    # A cell with next to nobody in it can have any rate; many such cells mean another unit.
    if too_high.sum() > 0.05 * (values > 0).sum():
        cells.refuse(
            table,
            values.index == values.idxmax(),
            _(
                "a rate of {rate:g} is impossible. If the table is per thousand, set scale to 0.001.",
                rate=values.max(),
            ),
        )
    if too_high.any():
        row = table.frame["row"][too_high].iloc[0]
        notes.warn(
            table.fault(
                row,
                _("{count:,} rates, from this on, are implausibly high. Check them.", count=too_high.sum()),
            )
        )
    if "age" in table.keys:
        groups = (
            cells.with_age_bounds(table, Notes()).frame.drop_duplicates("age").sort_values(["first", "end"])
        )
        cells.refuse(
            replace(table, frame=groups),
            groups["first"] < groups["end"].shift(),
            lambda row: _(
                "age {age} overlaps another group. Give every year and series the same groups.",
                age=row["age"],
            ),
        )
    return table


def _first_age(label: str) -> int:
    return (parse_age(label) or (0, 0))[0]


def _levels(frame: pd.DataFrame, name: str) -> dict[str, list]:
    levels = {key: frame[key].unique().tolist() for key in _AXES if key in frame}
    levels["year"].sort()
    levels.get("sex", []).sort()
    levels.get("age", []).sort(key=_first_age)
    if (count := len(levels["year"])) < _FEWEST_YEARS:
        raise InputError(
            _(
                "{name}: a forecast needs rates for {fewest} years or more, and it has {count}. Add years; "
                "or use the rates as a schedule, which holds the last of them.",
                name=name,
                fewest=_FEWEST_YEARS,
                count=count,
            )
        )
    return levels


def _array(frame: pd.DataFrame, levels: dict[str, list], column: str) -> Floats:
    values = np.full([len(levels.get(key, [0])) for key in _AXES], np.nan)
    where = tuple(pd.Index(levels[key]).get_indexer(frame[key]) if key in levels else 0 for key in _AXES)
    values[where] = frame[column].to_numpy(float)
    return values


def _check_blanks(table: Table, levels: dict[str, list], rates: Floats, notes: Notes) -> None:
    blank = np.isnan(rates)
    if not blank.any():
        return
    keys = [key for key in levels if key != "age"]
    series = [dict(zip(keys, each, strict=True)) for each in product(*(levels[key] for key in keys))]
    empty = np.flatnonzero(blank.all(axis=-1))
    faults = [
        table.fault(
            None,
            _(
                "{cell} has no rates. Add them, or leave that year or series out of the whole table.",
                cell=cells.describe(series[n]),
            ),
        )
        for n in empty
    ]
    cells.raise_faults(faults, len(empty))
    number, age = np.argwhere(blank.reshape(len(series), -1))[0]
    notes.warn(
        _(
            "{name}: {count:,} blank or absent rates (first: {cell}) are taken as unknown, not as zero.",
            name=table.name,
            count=blank.sum(),
            cell=cells.describe(series[number], levels["age"][age]),
        )
    )


def _history(
    levels: dict[str, list], rates: Floats, exposure: Floats, pooled: bool, component: str
) -> History:
    labels = {key: own for key, own in levels.items() if key != "year"}
    ages = np.array([_first_age(label) for label in labels.get("age", ["0"])], float)
    surface = Surface(
        np.array(levels["year"], float), ages, rates, exposure, pooled, component == "mortality"
    )
    return History(surface, labels)
