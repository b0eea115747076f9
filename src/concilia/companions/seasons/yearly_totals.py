"""A result's years as arrays again, from its tables alone: a stored result has nothing else."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from concilia.api.frames import cell_levels
from concilia.api.result import Result
from concilia.companions.regional_figures import places_outside
from concilia.companions.seasons.cyclic_chain import CHANGES, Totals
from concilia.errors import InputError
from concilia.messages import _
from concilia.model.axes import Axes, Floats, by_age_at_end, with_newborn


@dataclass(frozen=True, eq=False)
class YearlyTotals:
    """An account whose first day is ``start``."""

    axes: Axes
    start: datetime.date
    years: Sequence[Totals]

    def first_day(self, year: int) -> datetime.date:
        return self.start.replace(year=self.start.year + year)


def yearly_totals(result: Result) -> YearlyTotals:
    table, run = result._table("population"), result.run
    start = datetime.date.fromisoformat(run["start"])
    sexes = tuple(sorted(table["sex"].unique()))
    axes = Axes(tuple(table["region"].unique()), sexes, run["max_age"], start.year, run["years"])
    [population] = _arrays(result, "population", ["count"], axes, axes.years + 1)
    names = [name for name in result._table("events").columns if name in CHANGES]
    events = dict(zip(names, _arrays(result, "events", names, axes, axes.years), strict=True))
    [exposure] = _arrays(result, "rates", ["exposure"], axes, axes.years)
    flows, years = result._table("flows"), []
    if flows["destination"].isna().any():
        flows = _through_one_place(events, axes)
    regions = pd.Index([*axes.regions, *places_outside(flows, axes.regions)])
    for year in range(axes.years):
        own = flows[flows["year"] == start.year + year]
        pairs = regions.get_indexer(own["origin"]), regions.get_indexer(own["destination"])
        if any((each < 0).any() for each in pairs):
            raise InputError(
                _(
                    "The result's table flows has regions that its population lacks. Restore it, or solve "
                    "again."
                )
            )
        moves = sparse.csr_array((own["count"].to_numpy(float), pairs), shape=(len(regions),) * 2)
        cohorts = with_newborn(population[year], events["births"][year, ..., 0])
        end = _cohorts_at_end(cohorts, population[year + 1], exposure[year])
        own_events = {event: each[year] for event, each in events.items()}
        years.append(Totals(cohorts, end, own_events, moves, closed=not run.get("outside")))
        _check_balance(years[-1], start.year + year)
    return YearlyTotals(axes, start, years)


def _through_one_place(events: Mapping[str, Floats], axes: Axes) -> pd.DataFrame:
    """Where the flows have no destinations: each region's moves, as if all went by way of a further place."""
    cells = {"year": np.repeat(axes.first_year + np.arange(axes.years), len(axes.regions))}
    regions = list(axes.regions) * axes.years
    return pd.concat(
        pd.DataFrame(
            cells | {"origin": origin, "destination": to, "count": events[event].sum(axis=(2, 3)).ravel()}
        )
        for event, origin, to in (("moves_out", regions, ""), ("moves_in", "", regions))
    )


def _arrays(result: Result, name: str, columns: Sequence[str], axes: Axes, years: int) -> list[Floats]:
    """``[year, region, sex, age]`` for each column, whatever the order of the rows."""
    frame, levels = result._table(name), cell_levels(axes, years)
    codes = [pd.Index(own).get_indexer(frame[key]) for key, own in levels.items()]
    arrays = np.full((len(columns), years, *axes.populations), np.nan)
    if len(frame) == arrays[0].size and all((each >= 0).all() for each in codes):
        arrays[:, *codes] = frame[list(columns)].to_numpy(float).T
    if np.isnan(arrays).any():
        raise InputError(
            _(
                "The result's table {name} does not have one figure for each cell. Restore it, or solve "
                "again.",
                name=name,
            )
        )
    return list(arrays)


def _cohorts_at_end(start: Floats, closing: Floats, exposure: Floats) -> Floats:
    """Tables join the last two cohorts. The person-years of the last single age tell them apart again.

    This inverts `Year.exposure`.
    """
    entering = 6 * exposure[..., -2] - start[..., -3] - 2 * closing[..., -2] - 2 * start[..., -2]
    entering = np.clip(entering, 0.0, closing[..., -1])[..., None]  # rounding only
    return np.concatenate([closing[..., :-1], entering, closing[..., -1:] - entering], axis=-1)


def _check_balance(totals: Totals, year: int) -> None:
    change = sum(CHANGES[event] * own for event, own in totals.events.items())
    if not np.allclose(totals.present + change, by_age_at_end(totals.end), rtol=0, atol=0.01):
        raise InputError(
            _(
                "The result's population and events do not balance in {year}: one was edited. Restore it, "
                "or solve again.",
                year=year,
            )
        )
