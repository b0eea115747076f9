"""From rows and columns to one labelled cell for each figure that ``where`` keeps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.errors import InputError
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.numbers import EMPTY, MISSING, TEXT, Figures, decimal_mark, tell_marks
from concilia.tables.labels.parsing import REMEDIES, number_open_class, read_labels, span_of
from concilia.tables.labels.vocabulary import OPEN, TOTAL, is_abroad
from concilia.tables.layout.body import Body
from concilia.tables.layout.cells import Cells, Labels, group_ids
from concilia.tables.layout.selection import check_unplaced, select
from concilia.tables.layout.values import Plan
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS, PLACES, Column


@dataclass(frozen=True)
class Melted:
    """``constants`` are the labels that all rows share in unplaced columns, such as a unit."""

    cells: Cells
    span: int | None
    constants: list[str]
    abroad: np.ndarray


def melt(grid: Grid, figures: Figures, plan: Plan, body: Body, context: Context) -> Melted:
    width, height = len(plan.values), len(body.rows)

    def down(labels: Labels) -> Labels:
        return Labels(np.repeat(labels.codes, width), labels.texts)

    written = {name: down(labels) for name, labels in body.labels.items()}
    written |= {
        key: Labels.of(np.tile(np.arange(width), height), texts) for key, texts in plan.across.items()
    }
    others = {column: down(labels) for column, labels in body.others.items()}
    rows = np.repeat(grid.row_number(body.rows), width)
    codes = grid.block(body.rows, [column.index for column in plan.values]).reshape(-1, 1)
    if plan.roles.sd:
        if width > 1:
            raise context.error("one `sd` column cannot serve several columns of values. Give each a row.")
        codes = np.column_stack([codes, grid.codes[body.rows, plan.roles.sd.index]])

    headers = {name: column.header for name, column in plan.roles.labels.items()}
    labels = {name: read_labels(name, each, headers.get(name, ""), context) for name, each in written.items()}
    keep = np.ones(len(rows), bool)
    if "age" in labels and OPEN in labels["age"].texts:
        around = [*(each for name, each in written.items() if name != "age"), *_telling(others, height)]
        has_value = figures.is_number(codes[:, 0])
        labels["age"], keep = number_open_class(
            labels["age"], group_ids(around, len(rows)), has_value, context
        )
    keep = select(written, labels, plan.roles.labels, others, keep, context)

    mark = decimal_mark(grid, figures, codes, rows, plan.quantity in ("rate", "probability"), context)
    all_years = written["year"].texts if "year" in written else []
    if not keep.all():
        written, labels = (
            {name: each.take(keep) for name, each in found.items()} for found in (written, labels)
        )
        others = {column: each.take(keep) for column, each in others.items()}
        codes, rows = codes[keep], rows[keep]
    numbers = (figures.point if mark == "." else figures.comma)[codes]
    for name in [name for name, each in written.items() if each.texts == [""]]:
        del labels[name]
        context.assume(
            f"`{name}` is empty throughout, and was left out.", f"`{name}` está vacía y se omitió."
        )
    faults = _unreadable_labels(written, labels, rows, context)
    faults += _unreadable_figures(grid, figures, codes, numbers, rows, mark, context)
    if faults:
        raise InputError(*faults)
    tell_marks(grid, figures, codes[:, 0], rows, context)

    labels = {name: each for name, each in labels.items() if each.texts != [TOTAL]}
    cells = Cells(labels, numbers[:, 0], numbers[:, 1] if plan.roles.sd else None, rows)
    others |= _numeric_labels(grid, figures, plan, rows)
    if others:
        parts = ~cells.is_total()
        placed = [written[name].take(parts) for name in labels]
        check_unplaced(
            placed, {column: each.take(parts) for column, each in others.items()}, rows[parts], context
        )
    span = span_of(written["year"].texts, all_years, context) if "year" in labels else None
    constants = [each.texts[0] for each in others.values() if len(each.texts) == 1]
    return Melted(cells, span, constants, _abroad(written, context))


def _telling(others: dict[Column, Labels], height: int) -> list[Labels]:
    """Unplaced columns that may part the table, such as a unit or a variant; not flags or row numbers."""
    return [each for each in others.values() if "" not in each.texts and len(each.texts) * 20 < height]


def _numeric_labels(grid: Grid, figures: Figures, plan: Plan, rows: np.ndarray) -> dict[Column, Labels]:
    """A column of a few whole numbers, left of the value, may be the code of a cause or a variant."""
    found = {}
    for column in plan.roles.figures:
        if column.index < plan.values[0].index:
            codes = grid.codes[rows - grid.row_number(0), column.index]
            if not (figures.point[codes] % 1 > 0).any():
                found[column] = Labels.of(codes, grid.texts)
    return found


def _unreadable_labels(
    written: dict[str, Labels], labels: dict[str, Labels], rows: np.ndarray, context: Context
) -> list[str]:
    found = []
    for name, each in labels.items():
        if name in KEYS and "" in each.texts:
            bad = each.equals("")
            texts = written[name].take(bad)
            for text, row in zip(
                texts.texts, rows[bad][np.unique(texts.codes, return_index=True)[1]], strict=True
            ):
                remedy = REMEDIES.get(name, "Write its name, unknown or total")
                cause = f"{name} {listed([text])} cannot be read" if text else f"{name} is empty"
                found.append((int(row), f"{cause}. {remedy}, or leave such rows out with `where`."))
    return context.faults(sorted(found), len(found))


def _unreadable_figures(
    grid: Grid,
    figures: Figures,
    codes: np.ndarray,
    numbers: np.ndarray,
    rows: np.ndarray,
    mark: str,
    context: Context,
) -> list[str]:
    def message(code: int) -> str:
        shown = listed([grid.texts[code]])
        if figures.kind[code] == TEXT:
            return f"{shown} is not a number. Correct it, or empty the cell if the figure is not known."
        return f'{shown} is not a number where "{mark}" marks decimals. Correct it, or give `decimal`.'

    bad = np.argwhere(np.isnan(numbers) & ~np.isin(figures.kind[codes], (EMPTY, MISSING)))
    return context.faults(((int(rows[at]), message(codes[at, side])) for at, side in bad), len(bad))


def _abroad(written: dict[str, Labels], context: Context) -> np.ndarray:
    found = np.zeros(0, bool)
    for name in PLACES:
        if names := [text for text in written[name].texts if is_abroad(text)] if name in written else []:
            here = written[name].test(is_abroad)
            found = here | found if len(found) else here
            (context.assume if name == "region" else context.warn)(
                f"{name} {listed(names)} was read as unknown. To leave it out, use `where`.",
                f"{name} {listed(names)} se leyó como desconocido. Para omitirlo, use `where`.",
            )
    return found
