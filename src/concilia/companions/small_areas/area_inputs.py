"""The censuses, totals and forbidden pairs of a small-area projection, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.companions.regional_figures import counts_by, positions
from concilia.companions.small_areas.shares import DATES_NEEDED
from concilia.errors import InputError, Notes
from concilia.messages import _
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
                _(
                    'the method "{method}" needs {needed} censuses, and there are only {years}. Add one, or '
                    "choose another method.",
                    method=method,
                    needed=DATES_NEEDED[method],
                    years=listed(years),
                ),
            )
        )
    used = years if method == "convex" else years[-DATES_NEEDED[method] :]
    cells = counts.to_dict()
    wide = pd.DataFrame({year: [cells.get((year, *area), 0.0) for area in areas] for year in used}, areas)
    if empty := [year for year in used if not wide[year].any()]:
        raise InputError(
            table.fault(None, _("every count of {year} is zero. Correct or remove them.", year=empty[0]))
        )
    _refuse_subtotals(table, wide)
    return wide


def _refuse_subtotals(table: Table, counts: pd.DataFrame) -> None:
    """A parent listed again as an area of another would be counted twice."""
    if counts.index.nlevels < 2:
        return
    latest = counts.iloc[:, -1]
    sums = {fold(name): total for name, total in latest.groupby(level=-2).sum().items()}
    for (*_above, parent, region), count in latest[latest > 0].items():
        if fold(region) != fold(parent) and np.isclose(sums.get(fold(region), 0), count, rtol=1e-4):
            raise InputError(
                table.fault(
                    None,
                    _(
                        '"{region}" is listed as an area, and again as the parent of others. List only the '
                        "smallest areas, with a column for each stage above them, and name those with "
                        "--parents.",
                        region=region,
                    ),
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
                None,
                _(
                    "it ends in {year}, before the last census, {last}. Add later years.",
                    year=wide.index[-1],
                    last=last,
                ),
            )
        )
    if wide.index[0] < last:
        notes.assume(
            _("{name}: the years before the last census, {last}, were left out.", name=table.name, last=last)
        )
    wide = wide.loc[last:]
    counted = _counted(table, wide, counts, censuses, notes)
    found = {}
    for parent, (column, count) in counted.items():
        total = found[parent] = wide[column]
        if total.isna().any():
            year = total.index[total.isna()][0]
            raise InputError(
                table.fault(None, _('"{column}" has no total for {year}. Add it.', column=column, year=year))
            )
        # Wider than any census's error and any real growth: the totals are of something else.
        if not abs(np.log(max(total.iloc[0], 1e-9) / count)) < 0.2 + 0.06 * (total.index[0] - last):
            holder = listed(parent) or _("the whole")
            notes.warn(
                _(
                    "{name} has {total:,.0f} for {holder} in {year}, but its areas had {count:,.0f} in "
                    "{last}. Check the units, and that no area is missing.",
                    name=table.name,
                    total=total.iloc[0],
                    holder=holder,
                    year=total.index[0],
                    count=count,
                    last=last,
                )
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
            notes.assume(
                _(
                    '{name}: "{region}" is the sum of all the areas in {censuses}.',
                    name=table.name,
                    region=regions[0],
                    censuses=censuses,
                )
            )
        return {(): (regions[0], outermost.sum())}
    if not nested:
        raise InputError(
            _(
                "{name} has totals for {regions}, but {censuses} does not say which areas lie in each. Add "
                "a column parent to it, or give the totals of the whole.",
                name=table.name,
                regions=listed(regions),
                censuses=censuses,
            )
        )
    if gone := list(outermost.index[outermost == 0]):
        notes.warn(
            _("Not counted in {year}, so left out: {gone}.", year=counts.columns[-1], gone=listed(gone))
        )
    parents = list(outermost.index[outermost > 0])
    columns = [regions[place] for place in positions(parents, censuses, regions, table.name)]
    if unused := [region for region in regions if region not in columns]:
        notes.warn(
            _(
                "{name}: {censuses} has no areas in {unused}, so their totals were not used.",
                name=table.name,
                censuses=censuses,
                unused=listed(unused),
            )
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
            raise InputError(_('Give forbidden as a list of pairs, as in [("Town", "Rest")].'))
        origin, destination = (fold(str(name)) for name in pair)
        if origin == destination or not parents.get(origin, set()) & parents.get(destination, set()):
            raise InputError(
                _(
                    'The transition from "{origin}" to "{destination}" cannot be forbidden: {censuses} has '
                    "no such two areas under one parent. Check their names.",
                    origin=pair[0],
                    destination=pair[1],
                    censuses=censuses,
                )
            )
        folded.add((origin, destination))
    return folded
