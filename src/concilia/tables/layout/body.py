"""The rows under the header: which of them are data, and the labels that each has or inherits."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from concilia.errors import InputError
from concilia.tables.context import Context
from concilia.tables.labels.names import plain
from concilia.tables.labels.numbers import Figures
from concilia.tables.layout.cells import Labels
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import fill_down, kind_of_label, unstack
from concilia.tables.layout.values import Plan
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS, Column

_NOTE = re.compile(
    r"\W*(?:sources?|fuentes?|fontes?|notes?|notas?|footnotes?|kalla|elaboracion|copyright"
    r"|(?:last|latest) updated?|(?:extracted|generated|downloaded)(?: on)?|fecha de \w+)"
    r"(?: ?\d{0,2} ?[:.]|$)"
)
_RULE = re.compile(r"[-=_+: ─═]{3,}")
_REMARK = re.compile(r"\W+$|[*#©†¹²³]|\(?\w\)\s|\w/\s|\[\w+\]|.*:(?:\s|$)|(?:\S+ ){8}|(?:\S+ ){2}.*\w{3}\.$")


@dataclass(frozen=True)
class Body:
    """Positions of the rows of data in the grid, their labels by our names, and their other labels."""

    rows: np.ndarray
    labels: dict[str, Labels]
    others: dict[Column, Labels]


def read_body(grid: Grid, figures: Figures, layout: Layout, plan: Plan, context: Context) -> Body:
    roles, values = plan.roles, [column.index for column in plan.values]
    rows = _data_rows(grid, figures, layout, plan)
    if not len(rows):
        raise context.error("there are no rows of figures under the header.")
    _check_headed(grid, figures, rows, plan, context)
    filtered = [each for each in roles.figures if any(map(each.answers_to, context.keys.where))]
    names = {column: name for name, column in roles.labels.items()}
    columns = sorted([*names, *roles.others, *filtered], key=lambda column: column.index)
    found = {column: Labels.of(grid.codes[rows, column.index], grid.texts) for column in columns}
    _check_one_table(found, names, grid.row_number(rows), context)
    has_value = grid.block(rows, values).max(axis=1) > 0
    if names:
        first = min(names, key=lambda column: column.index)
        found[first], has_value = _with_centred_heads(found[first], has_value, grid, rows, values)
    found = fill_down(found, names, context)
    labels = {name: found[column] for column, name in names.items()}
    labels = unstack(labels, has_value, taken={*labels, *plan.across}, context=context)
    keep = has_value.copy()
    if not keep.all():  # a row without figures is a blank if its labels are whole, and otherwise a heading
        keep |= _is_labelled(labels, len(rows))
        labels = {name: each.take(keep) for name, each in labels.items()}
    others = {column: each.take(keep) for column, each in found.items() if column not in names}
    return Body(rows[keep], labels, others)


def _data_rows(grid: Grid, figures: Figures, layout: Layout, plan: Plan) -> np.ndarray:
    """Without empty rows, repeated headers and footnotes."""
    rows = layout.start + np.flatnonzero(grid.codes[layout.start :].any(axis=1))
    if grid.header_rows or not len(rows):
        return rows
    codes = grid.codes[rows]
    keep = np.ones(len(rows), bool)
    for index in layout.header:
        same = np.flatnonzero(codes[:, 0] == grid.codes[index, 0])
        keep[same[(codes[same] == grid.codes[index]).all(axis=1)]] = False
    first = Labels.of(codes[np.arange(len(rows)), (codes > 0).argmax(axis=1)], grid.texts)
    has_figure = figures.is_figure(codes[:, [column.index for column in plan.values]]).any(axis=1)
    alone = (codes > 0).sum(axis=1) == 1
    notes = first.test(lambda text: _NOTE.match(plain(text[:60])))
    if notes.any():  # "Fuente" is also a town: with figures, it is a note only apart from the table's end
        after = rows > rows[has_figure & ~notes].max(initial=-1)
        apart = (np.diff(rows, prepend=rows[0]) > 1) | first.test(lambda text: ":" in text)
        footer = np.logical_or.accumulate(notes & after & apart)
        keep &= ~notes | (has_figure & ~footer)
    has_number = figures.is_number(codes).any(axis=1)
    if not (has_number & has_figure).all():
        keep &= has_figure | ~alone | ~first.test(_is_remark)
        keep &= has_number | ~first.test(_RULE.fullmatch)
        labelled = grid.block(rows[:1], [column.index for column in plan.roles.labels.values()]).any()
        keep[0] &= (
            labelled
            or figures.is_number(codes[0]).any()
            or not plan.roles.labels
            or bool(kind_of_label(first.at(0)))
        )  # units
    end = np.flatnonzero(keep & has_figure).max(initial=-1) + 1
    keep[end:] &= _goes_on(grid, rows[end:], rows[end - 1] if end else layout.start - 1, plan)
    return rows[keep]


def _is_remark(text: str) -> bool:
    return _REMARK.match(text[:200]) is not None and not kind_of_label(text)


def _goes_on(grid: Grid, tail: np.ndarray, last: int, plan: Plan) -> np.ndarray:
    """Which rows after the last figure are rows of data whose value is blank or unreadable."""
    labels = {
        name: Labels.of(grid.codes[tail, each.index], grid.texts) for name, each in plan.roles.labels.items()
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
    labels: Labels, has_value: np.ndarray, grid: Grid, rows: np.ndarray, values: list[int]
) -> tuple[Labels, np.ndarray]:
    """A sex or a year alone on its row, over the figures, heads the rows below as if it stood at the left."""
    if len(values) < 2:
        return labels, has_value
    alone = np.flatnonzero(labels.equals(""))
    alone = alone[(grid.codes[rows[alone]] > 0).sum(axis=1) == 1]
    heads = Labels.of(grid.codes[rows[alone]].max(axis=1), grid.texts)
    for text in heads.texts:
        if kind_of_label(text) in ("sex", "total", "year") and alone[0] == 0:
            here = np.zeros(len(rows), bool)
            here[alone[heads.equals(text)]] = True
            labels, has_value = labels.put(here, text), has_value & ~here
    return labels, has_value


def _check_headed(grid: Grid, figures: Figures, rows: np.ndarray, plan: Plan, context: Context) -> None:
    """Numbers under no header are often the rest of a number that a comma has cut in two."""
    start = min(column.index for column in plan.values)
    bare = [each.index for each in plan.roles.others if not any(each.cells) and each.index > start]
    stray = np.argwhere(figures.is_number(grid.block(rows, bare)))
    remedy = "Give the column a header, or delete it."
    if grid.separator == ",":
        remedy = "If a number or a name in the row has a comma, put it in quotes; otherwise add a header."
    if len(stray):
        found = (
            (
                grid.row_number(rows[row]),
                f'"{grid.texts[grid.codes[rows[row], bare[at]]]}" has no header. {remedy}',
            )
            for row, at in stray
        )
        raise InputError(*context.faults(found, len(stray)))


def _check_one_table(
    found: dict[Column, Labels], names: dict[Column, str], numbers: np.ndarray, context: Context
) -> None:
    for column in names:
        again = found[column].equals(column.header)
        if any(column.cells) and again.any():
            raise context.error(
                f'the header "{column.header}" comes again over other columns: a second table starts here. '
                "Give each table a file or a sheet of its own.",
                numbers[again.argmax()],
            )
