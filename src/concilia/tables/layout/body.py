"""The rows under the header: which of them are data, and the labels that each has or inherits."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context, as_list
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    VALUE_ROLES,
    header_role,
    is_keyword,
    is_note,
    is_statistic,
    roles_in,
    words,
)
from concilia.tables.layout.blocks import second_table
from concilia.tables.layout.columns import find_column
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import fill_down, kind_of_label, unstack
from concilia.tables.layout.selection import bare
from concilia.tables.layout.values import Plan
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.places.levels import is_code
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS, Column

_RULE = re.compile(r"[^\w%<>]+|_+")
_REMARK = re.compile(r"\W+$|[*#©†¹²³]|\(?\w\)\s|\w/\s|\[\w+\]|.*:(?:\s|$)|(?:\S+ ){8}|(?:\S+ ){2}.*\w{3}\.$")


@dataclass(frozen=True)
class Body:
    """Positions of the rows of data in the grid, their labels by our names, and their other labels."""

    rows: np.ndarray
    labels: dict[str, Labels]
    others: dict[Column, Labels]
    worked_out: np.ndarray  # the rows of medians and percentages, which were left out


def read_body(
    grid: Grid, figures: Figures, layout: Layout, plan: Plan, ledger: Ledger, context: Context
) -> Body:
    roles, values = plan.roles, [column.index for column in plan.values]
    rows = _data_rows(grid, figures, layout, plan, ledger)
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
    found = _renamed(_with_names_among_codes(found, plan), names, plan, context)
    has_value = grid.block(rows, values).max(axis=1) > 0
    worked_out = rows[:0]
    if names:
        first = min(names, key=lambda column: (column.index < grid.added, column.index))
        found[first], headings = _with_centred_heads(found[first], grid, figures, rows, values)
        ledger.settle_rows(rows[headings], Fate.NO_FIGURE)
        has_value &= ~headings
        keep = ~_statistics(
            {name: found[column] for column, name in names.items() if name in KEYS}, has_value
        )
        if not keep.all() and (keep & has_value).any():
            _tell_statistics(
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
        keep |= _is_labelled(labels, len(rows))
        labels = {name: each.take(keep) for name, each in labels.items()}
    others = {column: each.take(keep) for column, each in found.items() if column not in names}
    return Body(rows[keep], labels, others, worked_out)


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
        if absent := [old for old in pairs if bare(old) not in seen]:
            context.warn(
                _("`rename` names {key} {values}, which no row has.", key=key, values=listed(absent))
            )
        for column in columns:
            found[column] = Labels.of(
                found[column].codes, [new.get(bare(text), text) for text in found[column].texts]
            )
    return found


def _is_statistic(text: str) -> bool:
    """ "Median age" and "%" are; a place may have one such word among others."""
    if text.isdecimal() or not (is_statistic(text) or "rate" in roles_in(text)):
        return False
    return "%" in text or sum(map(is_keyword, words(text))) >= min(2, len(words(text)))


def _statistics(labels: dict[str, Labels], has_value: np.ndarray) -> np.ndarray:
    """Rows of medians or ratios, and those under a heading such as "Percent", up to the next heading."""
    found = np.zeros(len(has_value), bool)
    for each in labels.values():
        if any(map(_is_statistic, each.texts)):
            own = each.test(_is_statistic)
            headings = ~has_value & ~each.test(lambda text: not text or kind_of_label(text))
            found |= own | (own & headings)[np.maximum.accumulate(np.where(headings, np.arange(len(own)), 0))]
    return found


def _tell_statistics(
    labels: list[Labels], rows: np.ndarray, names: dict[Column, str], ledger: Ledger, context: Context
) -> None:
    for (column, key), each in zip(names.items(), labels, strict=True):
        asked = [
            value
            for name, values in context.keys.without.items()
            if name == key or column.answers_to(name)
            for value in as_list(values)
        ]
        texts = [text for text in each.texts if _is_statistic(text)]
        untold = [text for text in texts if fold(text) not in {fold(str(value)) for value in asked}]
        if untold and (cells := ledger.name_rows(rows)):
            context.warn(
                _(
                    "the rows of {labels} ({cells}) are worked out from other figures, and were left out. "
                    "If that is right, give {advice}.",
                    labels=listed(untold),
                    cells=cells,
                    advice=context.advice(without={key: untold}),
                )
            )
            ledger.settle_rows(rows, Fate.WARNED_OF)
    ledger.settle_rows(rows, Fate.BY_KEY)


def _data_rows(grid: Grid, figures: Figures, layout: Layout, plan: Plan, ledger: Ledger) -> np.ndarray:
    """Without empty rows and footnotes."""
    rows = layout.start + np.flatnonzero(grid.codes[layout.start :].any(axis=1))
    if grid.header_rows or not len(rows):
        return rows
    codes = grid.codes[rows, grid.added :]
    keep = np.ones(len(rows), bool)
    first = Labels.of(codes[np.arange(len(rows)), (codes > 0).argmax(axis=1)], grid.texts)
    has_figure = figures.is_figure(grid.block(rows, [column.index for column in plan.values])).any(axis=1)
    notes = first.test(is_note)
    if notes.any():  # "Fuente" is also a town: with figures, it is a note only apart from the table's end
        after = rows > rows[has_figure & ~notes].max(initial=-1)
        apart = (np.diff(rows, prepend=rows[0]) > 1) | first.test(lambda text: ":" in text)
        footer = np.logical_or.accumulate(notes & after & apart)
        keep &= ~footer & (~notes | has_figure)
        for row in rows[~keep].tolist():  # a comma may have cut a year out of a note
            dates = [at for at, cell in enumerate(grid.row(row)) if is_calendar_year(cell.rstrip("."))]
            ledger.settle(ledger.positions(np.array([row]), dates), Fate.NO_FIGURE)
    has_number = figures.is_number(codes).any(axis=1)
    if not (has_figure & has_number).all():
        alone = (codes > 0).sum(axis=1) == 1
        keep &= has_figure | ~alone | ~first.test(_is_remark)
        keep &= has_number | ~first.test(_RULE.fullmatch)
        stubs = [column.index for column in plan.roles.labels.values() if column.index >= grid.added]
        if stubs:  # units, such as "Persons" under each header
            keep &= has_number | alone | grid.block(rows, stubs).any(axis=1)
    end = np.flatnonzero(keep & has_figure).max(initial=-1) + 1
    keep[end:] &= _goes_on(grid, rows[end:], rows[end - 1] if end else layout.start - 1, plan)
    return rows[keep]


def _is_remark(text: str) -> bool:
    return _REMARK.match(text[:200]) is not None and not kind_of_label(text)


def _goes_on(grid: Grid, tail: np.ndarray, last: int, plan: Plan) -> np.ndarray:
    """Which rows after the last figure are rows of data whose value is blank or unreadable."""
    labels = {
        name: Labels.of(grid.codes[tail, each.index], grid.texts)
        for name, each in plan.roles.labels.items()
        if each.index >= grid.added
    }
    if not len(tail) or not labels:
        return np.ones(len(tail), bool)
    inner = max(labels, key=lambda name: plan.roles.labels[name].index)
    typed = {name: each for name, each in labels.items() if name in ("year", "sex", "age") and name == inner}
    if typed:
        return _is_labelled(typed, len(tail))
    unbroken = tail - last == np.arange(1, len(tail) + 1)
    is_data = _is_labelled(labels, len(tail))
    for each in labels.values():
        is_data &= ~each.test(_is_remark)
    return is_data if len(labels) > 1 else np.logical_and.accumulate(unbroken & is_data)


def _is_labelled(labels: dict[str, Labels], length: int) -> np.ndarray:
    whole = np.ones(length, bool)
    for name, each in labels.items():
        if name in ("year", "sex", "age"):
            whole &= each.test(lambda text: kind_of_label(text) or len(text) == 1)
        elif name in KEYS and each.texts != [""]:
            whole &= ~each.equals("")
    return whole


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
        if figures.is_figure(codes[heads.equals(text)]).any() and not (opens and kind == "year"):
            continue
        is_name = len(heads.texts) > 1 and not roles_in(text) - {"region"}
        if (opens and (kind in ("sex", "total", "year") or is_name)) or _is_statistic(text):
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
