"""Which rows under the header are data, and which are notes, rules and units."""

from __future__ import annotations

import re

import numpy as np

from concilia.tables.cells import Labels
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    is_note,
)
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import kind_of_label
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.roles.values import Plan
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS

_RULE = re.compile(r"[^\w%<>]+|_+")
_REMARK = re.compile(r"\W+$|[*#©†¹²³]|\(?\w\)\s|\w/\s|\[\w+\]|.*:(?:\s|$)|(?:\S+ ){8}|(?:\S+ ){2}.*\w{3}\.$")


def data_rows(grid: Grid, figures: Figures, layout: Layout, plan: Plan, ledger: Ledger) -> np.ndarray:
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
        return is_labelled(typed, len(tail))
    unbroken = tail - last == np.arange(1, len(tail) + 1)
    is_data = is_labelled(labels, len(tail))
    for each in labels.values():
        is_data &= ~each.test(_is_remark)
    return is_data if len(labels) > 1 else np.logical_and.accumulate(unbroken & is_data)


def is_labelled(labels: dict[str, Labels], length: int) -> np.ndarray:
    whole = np.ones(length, bool)
    for name, each in labels.items():
        if name in ("year", "sex", "age"):
            whole &= each.test(lambda text: kind_of_label(text) or len(text) == 1)
        elif name in KEYS and each.texts != [""]:
            whole &= ~each.equals("")
    return whole
