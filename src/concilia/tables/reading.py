"""The one reader: a file or a DataFrame, as its author laid it out, to a tidy table."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.tables.context import Context
from concilia.tables.hierarchy import remove_wider_regions, tell_namesakes_apart
from concilia.tables.labels.names import listed, nearest, plain
from concilia.tables.labels.numbers import find_figures
from concilia.tables.layout.body import read_body
from concilia.tables.layout.captions import check_sex, check_unit, quantity_in
from concilia.tables.layout.cells import Cells
from concilia.tables.layout.columns import PARENT, find_roles
from concilia.tables.layout.header import find_layout
from concilia.tables.layout.melting import melt
from concilia.tables.layout.values import plan_values
from concilia.tables.sources.grid import Grid, grid_of_frame
from concilia.tables.sources.opening import load, open_grids
from concilia.tables.subtotals import remove_age_subtotals, remove_totals, start_audit
from concilia.tables.table import KEYS, PLACES, QUANTITIES, UNKNOWN, ReadingKeys, Table

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Table

_AS_FOUND = ReadingKeys()


def read(
    source: Source,
    keys: ReadingKeys = _AS_FOUND,
    *,
    name: str | None = None,
    extra_labels: Sequence[str] = (),
) -> Table:
    """Read a file or a DataFrame as a tidy table; a ``Table`` is returned as it is.

    ``name`` is what messages call it, and ``extra_labels`` are further label columns, kept as text.
    Blanks, negative values, duplicates and unknowns are kept, for those who know demography to judge.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):
        context = _context(name or "table", keys, extra_labels)
        grid = grid_of_frame(pd.DataFrame(source), context)
        content = grid.codes.tobytes() + "\n".join(grid.texts).encode(errors="replace")
    elif isinstance(source, str | PathLike):
        context = _context(name or Path(source).name, keys, extra_labels)
        content = load(Path(source), context)
        grid = _pick_sheet(open_grids(content, context), context)
    else:
        raise InputError(
            f"{name or 'table'}: give a file's path or a DataFrame, not {type(source).__name__}."
        )
    return replace(_understand(grid, context), checksum=hashlib.sha256(content).hexdigest())


def _context(name: str, keys: ReadingKeys, extra_labels: Sequence[str]) -> Context:
    context = Context(name, keys, tuple(extra_labels))
    if keys.decimal not in (None, ".", ","):
        raise context.error(f'`decimal` is "{keys.decimal}". Give "." or ",".')
    if not isinstance(keys.scale, Real) or not 0 < keys.scale < math.inf:
        raise context.error(f"`scale` is {keys.scale}. Give a positive number, such as 1000 or 0.001.")
    if not isinstance(keys.columns, Mapping) or not isinstance(keys.where, Mapping):
        raise context.error("`columns` and `where` map names to values, as in where = { year = 2000 }.")
    ours = [*KEYS, *QUANTITIES, "sd", *extra_labels]
    for each in keys.columns:
        if each not in ours:
            close = nearest(str(each), ours)
            hint = (
                f'Did you mean "{close}"?' if close else f"Put one of {listed(ours)} first, then the header."
            )
            raise context.error(f'`columns` has "{each}", which is not a name that Concilia uses. {hint}')
    if sum(each in keys.columns for each in QUANTITIES) > 1:
        raise context.error("`columns` names more than one value. Keep one of count, rate and probability.")
    columns = {ours: str(header) for ours, header in keys.columns.items()}
    where = {str(key): value for key, value in keys.where.items()}
    return replace(context, keys=replace(keys, columns=columns, where=where))


def _pick_sheet(grids: dict[str, Grid], context: Context) -> Grid:
    """The one sheet that holds a table, beside covers and notes."""
    filled = [name for name, grid in grids.items() if grid.codes.any()] or list(grids)
    if len(filled) == 1:
        return grids[filled[0]]
    tables = [name for name in filled if _holds_table(grids[name], replace(context, notes=Notes()))]
    if len(tables) != 1:
        cause = "several sheets hold" if tables else "no sheet seems to hold"
        raise context.error(f"{cause} a table: {listed(tables or filled)}. Say which to read, with `sheet`.")
    context.assume(f'the table is that of sheet "{tables[0]}".', f'la tabla es la de la hoja "{tables[0]}".')
    return grids[tables[0]]


def _holds_table(grid: Grid, context: Context) -> bool:
    figures = find_figures(grid)
    try:
        roles = find_roles(grid, figures, find_layout(grid, figures, context), context)
    except InputError:
        return False
    return bool(roles.figures) and (bool(roles.labels) or len(roles.figures) > 1)


def _understand(grid: Grid, context: Context) -> Table:
    figures = find_figures(grid)
    layout = find_layout(grid, figures, context)
    plan = plan_values(find_roles(grid, figures, layout, context), grid, layout, context)
    melted = melt(grid, figures, plan, read_body(grid, figures, layout, plan, context), context)
    cells = melted.cells
    caption = plain(" ".join([layout.title, plan.measure, *melted.constants]))
    quantity = plan.quantity
    if quantity is None and (cells.value % 1 > 0).any():
        quantity = quantity_in(caption)
    if "sex" not in cells.labels:
        check_sex(caption, context)
    in_thousands = check_unit(caption, context) or context.keys.scale != 1
    audit = start_audit(cells, quantity, in_thousands)
    if len(melted.abroad):
        cells = _join_abroad(cells, melted.abroad, audit.additive)
    borrowed = PARENT in cells.labels and PARENT not in context.extra_labels
    if borrowed and "region" in cells.labels:
        cells = tell_namesakes_apart(cells, context)
    if "age" in cells.labels:
        cells = remove_age_subtotals(cells, audit)
    for key in PLACES:
        if key in cells.labels:
            cells = remove_wider_regions(cells, key, audit, context)
    cells = remove_totals(cells, audit, context)
    audit.tell(context)
    if PARENT in cells.labels and "region" not in cells.labels:  # only the parents' totals were kept
        cells = cells.relabelled("region", cells.labels[PARENT]).without(PARENT)
    elif borrowed:
        cells = _added(cells.without(PARENT), cells.labels["region"].equals(UNKNOWN), audit.additive)
    return Table(context.name, _frame(cells, context), quantity, melted.span, notes=context.notes)


def _join_abroad(cells: Cells, abroad: np.ndarray, additive: bool) -> Cells:
    """Abroad and unknown are both unknown now, and must not look like one row given twice."""
    groups = cells.groups()
    return _added(cells, np.isin(groups, groups[abroad]), additive)


def _added(cells: Cells, which: np.ndarray, additive: bool) -> Cells:
    """Add up those of these cells that have the same labels."""
    positions = np.flatnonzero(which)
    if not additive or not len(positions):
        return cells
    _, first, groups = np.unique(cells.groups()[positions], return_index=True, return_inverse=True)
    value, sd, keep = cells.value.copy(), cells.sd, ~which
    value[positions[first]] = pd.Series(value[positions]).groupby(groups).sum(min_count=1)
    if sd is not None:
        sd = sd.copy()
        sd[positions[first]] = pd.Series(sd[positions] ** 2).groupby(groups).sum(min_count=1) ** 0.5
    keep[positions[first]] = True
    return replace(cells, value=value, sd=sd).take(keep)


def _frame(cells: Cells, context: Context) -> pd.DataFrame:
    columns = {}
    for name in (*KEYS, *context.extra_labels):
        if labels := cells.labels.get(name):
            columns[name] = pd.Index(list(map(int, labels.texts)) if name == "year" else labels.texts).take(
                labels.codes
            )
    columns["value"] = cells.value * context.keys.scale
    if cells.sd is not None:
        columns["sd"] = cells.sd * context.keys.scale
    return pd.DataFrame({**columns, "row": cells.row})
