"""The rows under the header: which of them are data, and the labels that each has or inherits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    VALUE_ROLES,
    header_role,
    is_phrase,
    roles_in,
)
from concilia.tables.layout.adding import merges
from concilia.tables.layout.blocks import second_table
from concilia.tables.layout.data_rows import data_rows, is_labelled
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import fill_down, kind_of_label, unstack
from concilia.tables.layout.selection import bare
from concilia.tables.layout.summaries import is_summary, summary_rows, tell_summaries
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.places.levels import is_code
from concilia.tables.roles.columns import find_column
from concilia.tables.roles.values import Plan
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS, Column

_MOST_REMARKS = 500


@dataclass(frozen=True)
class Body:
    """Positions of the rows of data in the grid, their labels by our names, and their other labels."""

    rows: np.ndarray
    labels: dict[str, Labels]
    others: dict[Column, Labels]
    worked_out: np.ndarray  # the rows of medians and percentages, which were left out
    merged: dict[str, Labels]  # as they were before `rename` gave several of them one name


def read_body(
    grid: Grid, figures: Figures, layout: Layout, plan: Plan, ledger: Ledger, context: Context
) -> Body:
    roles, values = plan.roles, [column.index for column in plan.values]
    rows = data_rows(grid, figures, layout, plan, ledger)
    if not len(rows):
        raise context.error(_("there are no rows of figures under the header."))
    _check_headed(grid, figures, rows, layout, plan, context)
    asked = (*context.keys.where, *context.keys.without)
    filtered = [each for each in roles.figures if any(map(each.answers_to, asked))]
    names = {column: name for name, column in roles.labels.items()}
    columns = sorted([*names, *roles.others, *filtered], key=lambda column: column.index)
    ledger.settle_columns([each for each in columns if _holds_labels(each, plan)], Fate.NO_FIGURE)
    found = {column: Labels.of(grid.codes[rows, column.index], grid.texts) for column in columns}
    _check_one_table(found, names, grid, rows, layout, context)
    if names and "year" in plan.across:
        _check_no_more_years(
            grid, rows[found[min(names, key=lambda each: each.index)].equals("")], layout, values, context
        )
    found = _with_names_among_codes(found, plan)
    merged = {names[column]: found[column] for column in names if merges(names[column], context)}
    found, all_rows = _renamed(found, names, plan, context), rows
    has_value = grid.block(rows, values).max(axis=1) > 0
    worked_out = rows[:0]
    if names:
        first = min(names, key=lambda column: (column.index < grid.added, column.index))
        found[first], headings = _with_centred_heads(found[first], grid, figures, rows, values)
        ledger.settle_rows(rows[headings], Fate.NO_FIGURE)
        has_value &= ~headings
        keep = ~summary_rows(
            {name: found[column] for column, name in names.items() if name in KEYS}, has_value
        )
        if not keep.all() and (keep & has_value).any():
            tell_summaries(
                [found[column].take(~keep) for column in names], rows[~keep], names, ledger, context
            )
            found = {column: each.take(keep) for column, each in found.items()}
            rows, has_value, worked_out = rows[keep], has_value[keep], rows[~keep]
    found = fill_down(found, names, context)
    labels = {name: found[column] for column, name in names.items()}
    labels = unstack(
        labels,
        has_value,
        taken={*labels, *plan.across, *(["region"] if roles.places else [])},
        context=context,
    )
    keep = has_value.copy()
    if not keep.all():  # a row without figures is a blank if its labels are whole, and otherwise a heading
        keep |= is_labelled(labels, len(rows))
        labels = {name: each.take(keep) for name, each in labels.items()}
    others = {column: each.take(keep) for column, each in found.items() if column not in names}
    merged = {name: each.take(np.isin(all_rows, rows[keep])) for name, each in merged.items()}
    return Body(rows[keep], labels, others, worked_out, merged)


def remarks(grid: Grid, layout: Layout, plan: Plan, body: Body) -> list[str]:
    """What may name a unit beside the title: the headers in use, and the texts of rows that are not data."""
    spare = np.arange(len(grid.codes)) >= layout.start
    spare[body.rows] = spare[body.worked_out] = False
    codes = np.unique(grid.codes[spare])[:_MOST_REMARKS].tolist()
    used = [*plan.roles.labels.values(), *plan.values]
    beside = [f"{column.header} {each.texts[0]}" for column, each in body.others.items() if column.numeric]
    headers = dict.fromkeys(cell for column in used for cell in column.cells)
    return [*headers, *beside, *(grid.texts[code] for code in codes if not grid.texts[code].isdecimal())]


def _holds_labels(column: Column, plan: Plan) -> bool:
    """Numbers are labels under a header of labels, or before all labels, where they number the rows."""
    roles = plan.roles
    if column in roles.labels.values() or any(column in level.columns for level in roles.levels.values()):
        return True
    if any(column.cells):
        return header_role(column.header) not in VALUE_ROLES
    return not column.numeric or all(
        column.index < each.index for each in roles.labels.values() if each.index >= column.added
    )


def _with_names_among_codes(found: dict[Column, Labels], plan: Plan) -> dict[Column, Labels]:
    """A total's name may start in the column of codes, and leave that of names empty."""
    for level in plan.roles.levels.values():
        if level.name and level.code and "" in found[level.name].texts:
            names, codes = found[level.name], found[level.code]
            moved = names.equals("") & ~codes.test(lambda text: is_code(text) or not text)
            found[level.name] = Labels.of(
                np.where(moved, codes.codes + len(names.texts), names.codes), [*names.texts, *codes.texts]
            )
            found[level.code] = codes.put(moved, "")
    return found


def _renamed(
    found: dict[Column, Labels], names: dict[Column, str], plan: Plan, context: Context
) -> dict[Column, Labels]:
    """A key that has no column of its own may be among the headings of another's, or across the columns."""
    for key, pairs in context.keys.rename.items():
        columns = [column for column, name in names.items() if name == key]
        if not columns and key not in plan.across:
            columns = list(names) if key in KEYS else [find_column(key, found, context, "rename")]
        new = {bare(old): text for old, text in pairs.items()}
        seen = {bare(text) for column in columns for text in found[column].texts}
        seen |= {bare(cell) for column in plan.values for cell in column.cells}
        seen |= {bare(old) for old, text in pairs.items() if text in plan.across.get(key, ())}
        if absent := [old for old in pairs if bare(old) not in seen]:
            context.warn(
                _("`rename` names {key} {values}, which no row has.", key=key, values=listed(absent))
            )
        for column in columns:
            found[column] = Labels.of(
                found[column].codes, [new.get(bare(text), text) for text in found[column].texts]
            )
    return found


def _with_centred_heads(
    labels: Labels, grid: Grid, figures: Figures, rows: np.ndarray, values: list[int]
) -> tuple[Labels, np.ndarray]:
    """A text alone on its row, over the figures, heads the rows below as if it stood at the left.

    Also gives those rows. A lone name, or a unit such as "Persons", is only passed over.
    """
    alone = np.flatnonzero(labels.equals(""))
    codes = grid.codes[rows[alone], grid.added :]
    is_alone = ((codes > 0).sum(axis=1) == 1) & grid.block(rows[alone], values).any(axis=1)
    alone, codes = alone[is_alone], codes[is_alone].max(axis=1, initial=0)
    heads, headings = Labels.of(codes, grid.texts), np.zeros(len(rows), bool)
    for text in heads.texts:
        here = np.zeros(len(rows), bool)
        here[alone[heads.equals(text)]] = True
        opens, kind = alone[0] == 0 and len(values) > 1, kind_of_label(text)
        if is_phrase("persons", text) and "sex" in map(kind_of_label, heads.texts):
            kind = "total"
        if figures.is_figure(codes[heads.equals(text)]).any() and not (opens and kind == "year"):
            continue
        is_name = len(heads.texts) > 1 and not roles_in(text) - {"region"}
        if (opens and (kind in ("sex", "total", "year") or is_name)) or is_summary(text):
            labels = labels.put(here, text)
        headings |= here
    return labels, headings


def _check_headed(
    grid: Grid, figures: Figures, rows: np.ndarray, layout: Layout, plan: Plan, context: Context
) -> None:
    """Numbers under no header are often the rest of a number that a comma has cut in two."""
    start = min(column.index for column in plan.values)
    bare = [each.index for each in plan.roles.others if not any(each.cells) and each.index > start]
    stray = np.argwhere(figures.is_number(grid.block(rows, bare)))
    if not len(stray):
        return
    remedy = _("Give the column a header, or delete it.")
    if grid.separator == ",":
        remedy = _("If a number or a name in the row has a comma, put it in quotes; otherwise add a header.")
    last = max(column.index for column in (*plan.values, *plan.roles.labels.values()))
    if bare[stray[:, 1].min()] > last + (grid.separator == ","):
        advice = context.advice(
            range=grid.range_name(layout.header[0], grid.added, len(grid.codes) - 1, last)
        )
        remedy = _("If it is no part of the table, give {advice}.", advice=advice)
    found = (
        (
            grid.row_number(rows[row]),
            _(
                '"{text}" has no header. {remedy}',
                text=grid.texts[grid.codes[rows[row], bare[at]]],
                remedy=remedy,
            ),
        )
        for row, at in stray
    )
    raise InputError(*context.faults(found, len(stray)))


def _check_one_table(
    found: dict[Column, Labels],
    names: dict[Column, str],
    grid: Grid,
    rows: np.ndarray,
    layout: Layout,
    context: Context,
) -> None:
    for column in names:
        again = found[column].equals(column.header)
        if any(column.cells) and again.any():
            above = (
                next(row for row, cell in zip(layout.header, column.cells, strict=True) if cell)
                - layout.header[0]
            )
            raise second_table(grid, [layout.header[0], *(rows[again] - above).tolist()], context)


def _check_no_more_years(
    grid: Grid, unlabelled: np.ndarray, layout: Layout, values: list[int], context: Context
) -> None:
    """A row of years with no label heads the table's next part."""
    block = grid.block(unlabelled, values)
    is_year = Labels.of(block.ravel(), grid.texts).test(is_calendar_year).reshape(block.shape)
    has_label = grid.codes[unlabelled, grid.added : min(values)].any(axis=1)
    heads = unlabelled[~has_label & (is_year.sum(axis=1) > 1) & (is_year | (block == 0)).all(axis=1)]
    if len(heads):
        raise second_table(grid, [layout.header[0], *heads.tolist()], context)
