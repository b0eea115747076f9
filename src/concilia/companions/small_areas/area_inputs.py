"""The censuses, totals and forbidden pairs of a small-area projection, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.companions.regional_figures import counts_by, positions
from concilia.companions.small_areas.shares import DATES_NEEDED
from concilia.errors import InputError, Notes
from concilia.tables.labels.names import fold, listed
from concilia.tables.table import Table


def census_counts(table: Table, levels: list[str], method: str, notes: Notes) -> pd.DataFrame:
    """A row for each area and a column for each census that the method uses; zero where not counted."""
    if not {"sex", "age"} & set(table.keys):  # with a column for each census, a new area has a blank
        table = replace(table, frame=table.frame.dropna(subset="value"))
    counts = counts_by(table, ["year", *levels], notes)
    areas = pd.MultiIndex.from_frame(counts.index.to_frame(index=False)[levels].drop_duplicates())
    years = sorted(int(year) for year in counts.index.unique("year"))
    if len(years) < DATES_NEEDED[method]:
        raise InputError(
            table.fault(
                None,
                f'the method "{method}" needs {DATES_NEEDED[method]} censuses, and there are only '
                f"{listed(years)}. Add one, or choose another method.",
            )
        )
    used = years if method == "convex" else years[-DATES_NEEDED[method] :]
    cells = counts.to_dict()
    wide = pd.DataFrame({year: [cells.get((year, *area), 0.0) for area in areas] for year in used}, areas)
    if empty := [year for year in used if not wide[year].any()]:
        raise InputError(table.fault(None, f"every count of {empty[0]} is zero. Correct or remove them."))
    _refuse_subtotals(table, wide)
    return wide


def _refuse_subtotals(table: Table, counts: pd.DataFrame) -> None:
    """A parent listed again as an area of another would be counted twice."""
    if counts.index.nlevels < 2:
        return
    latest = counts.iloc[:, -1]
    sums = {fold(name): total for name, total in latest.groupby(level=-2).sum().items()}
    for (*_, parent, region), count in latest[latest > 0].items():
        if fold(region) != fold(parent) and np.isclose(sums.get(fold(region), 0), count, rtol=1e-4):
            raise InputError(
                table.fault(
                    None,
                    f'"{region}" is listed as an area, and again as the parent of others. List only the '
                    "smallest areas, with a column for each stage above them, and name those with --parents.",
                )
            )


def projected_totals(
    table: Table, counts: pd.DataFrame, censuses: str, notes: Notes
) -> dict[tuple[str, ...], pd.Series]:
    """The totals by year from the last census on: of the whole, under ``()``, or of each outermost parent."""
    last = counts.columns[-1]
    by_region = "region" in table.keys
    totals = counts_by(table, ["year", "region"] if by_region else ["year"], notes)
    wide = (totals.unstack("region") if by_region else totals.to_frame()).sort_index()
    if wide.index[-1] < last:
        raise InputError(
            table.fault(
                None, f"it ends in {wide.index[-1]}, before the last census, {last}. Add later years."
            )
        )
    if wide.index[0] < last:
        notes.assume(f"{table.name}: the years before the last census, {last}, were left out.")
    wide = wide.loc[last:]
    counted = _counted(table, wide, counts, censuses, notes)
    found = {}
    for parent, (column, count) in counted.items():
        total = found[parent] = wide[column]
        if total.isna().any():
            year = total.index[total.isna()][0]
            raise InputError(table.fault(None, f'"{column}" has no total for {year}. Add it.'))
        # Wider than any census's error and any real growth: the totals are of something else.
        if not abs(np.log(max(total.iloc[0], 1e-9) / count)) < 0.2 + 0.06 * (total.index[0] - last):
            notes.warn(
                f"{table.name} has {total.iloc[0]:,.0f} for {listed(parent) or 'the whole'} in "
                f"{total.index[0]}, but its areas had {count:,.0f} in {last}. Check the units, and that "
                "no area is missing."
            )
    return found


def _counted(
    table: Table, totals: pd.DataFrame, counts: pd.DataFrame, censuses: str, notes: Notes
) -> dict[tuple[str, ...], tuple[str, float]]:
    """For each holder of a total, its column in ``totals`` and its count in the last census."""
    regions, nested = list(totals.columns), counts.index.nlevels > 1
    outermost = counts.iloc[:, -1].groupby(level=0, sort=False).sum()
    if len(regions) == 1 and not (nested and fold(regions[0]) in map(fold, outermost.index)):
        if "region" in table.keys:
            notes.assume(f'{table.name}: "{regions[0]}" is the sum of all the areas in {censuses}.')
        return {(): (regions[0], outermost.sum())}
    if not nested:
        raise InputError(
            f"{table.name} has totals for {listed(regions)}, but {censuses} does not say which areas lie in "
            "each. Add a column parent to it, or give the totals of the whole."
        )
    if gone := list(outermost.index[outermost == 0]):
        notes.warn(f"Not counted in {counts.columns[-1]}, so left out: {listed(gone)}.")
    parents = list(outermost.index[outermost > 0])
    columns = [regions[place] for place in positions(parents, censuses, regions, table.name)]
    if unused := [region for region in regions if region not in columns]:
        notes.warn(
            f"{table.name}: {censuses} has no areas in {listed(unused)}, so their totals were not used."
        )
    return {(name,): (column, outermost[name]) for name, column in zip(parents, columns, strict=True)}


def forbidden_pairs(
    pairs: Sequence[tuple[str, str]], counts: pd.DataFrame, censuses: str
) -> set[tuple[str, str]]:
    """The pairs, folded, once each is known to name two areas of one parent."""
    parents: dict[str, set[tuple[str, ...]]] = {}
    for area in counts.index if pairs else ():
        for depth, name in enumerate(area):
            parents.setdefault(fold(name), set()).add(area[:depth])
    folded = set()
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2:
            raise InputError('Give forbidden as a list of pairs, as in [("Town", "Rest")].')
        origin, destination = (fold(str(name)) for name in pair)
        if origin == destination or not parents.get(origin, set()) & parents.get(destination, set()):
            raise InputError(
                f'The transition from "{pair[0]}" to "{pair[1]}" cannot be forbidden: {censuses} has no such '
                "two areas under one parent. Check their names."
            )
        folded.add((origin, destination))
    return folded
