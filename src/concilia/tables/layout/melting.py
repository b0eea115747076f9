"""From rows and columns to one labelled cell for each figure that the keys keep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.cells import Cells, Labels, group_ids
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.numbers import Figures, decimal_mark, tell_marks
from concilia.tables.labels.parsing import number_open_class, read_labels, span_of
from concilia.tables.labels.periods import names_year_ending
from concilia.tables.labels.vocabulary import OPEN, TOTAL, is_abroad
from concilia.tables.layout.adding import add_classes, classes_to_add, merged_labels
from concilia.tables.layout.body import Body
from concilia.tables.layout.selection import Labelled, check_unplaced, select
from concilia.tables.layout.unreadable import unreadable_figures, unreadable_labels
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.places.identity import Spelling
from concilia.tables.roles.values import Plan
from concilia.tables.sources.grid import Grid, text_of
from concilia.tables.table import KEYS, PLACES, Column


@dataclass(frozen=True)
class Melted:
    """``constants`` are the labels that all rows share in unplaced columns, such as a unit."""

    cells: Cells
    spellings: dict[str, Spelling]
    span: int | None
    year_ending: bool
    constants: list[str]
    abroad: np.ndarray


def melt(grid: Grid, figures: Figures, plan: Plan, body: Body, ledger: Ledger, context: Context) -> Melted:
    width = len(plan.values)
    rows = np.repeat(grid.row_number(body.rows), width)
    sources = ledger.positions(body.rows, [column.index for column in plan.values]).reshape(-1, 1)
    if plan.roles.sd:
        if width > 1:
            raise context.error(_("one `sd` column cannot serve several columns of values. Give each a row."))
        sources = np.column_stack([sources, ledger.positions(body.rows, [plan.roles.sd.index])])
    codes = grid.codes.reshape(-1)[sources]

    labelled, keep = _labelled(plan, body, context), np.ones(len(rows), bool)
    labels = labelled.understood
    if "age" in labels and OPEN in labels["age"].texts:
        around = [each for name, each in labelled.written.items() if name != "age"]
        groups = group_ids([*around, *_telling(labelled.others, len(body.rows))], len(rows))
        labels["age"], keep = number_open_class(
            labels["age"], groups, figures.is_number(codes[:, 0]), context
        )
    keep = select(labelled, keep, grid.texts, context)
    ledger.settle(sources[~keep].ravel(), Fate.BY_KEY)
    beside = grid.block(body.worked_out, [column.index for column in plan.values])
    mark = decimal_mark(grid, figures, codes, rows, beside, plan.quantity in ("rate", "probability"), context)
    all_years = labelled.written["year"].texts if "year" in labels else []
    keep &= ~_totals_of_other_classes(labelled, keep, plan, sources[:, 0], ledger, context)
    if not keep.all():
        labelled, codes, rows, sources = labelled.take(keep), codes[keep], rows[keep], sources[keep]
    written, labels = labelled.written, labelled.understood

    numbers = (figures.point if mark == "." else figures.comma)[codes]
    for name in [name for name, each in written.items() if each.texts == [""]]:
        del labels[name]
        shown = name if name in (*KEYS, *context.extra_labels) else labelled.headers[name].header
        context.assume(_("`{key}` is empty throughout, and was left out.", key=shown))
    faults = unreadable_labels(written, labels, rows, context)
    faults += unreadable_figures(grid, figures, sources, numbers, mark, context)
    if faults:
        raise InputError(*faults)
    tell_marks(grid, figures, codes[:, 0], rows, context)

    labels = {name: each for name, each in labels.items() if each.texts != [TOTAL]}
    cells = Cells(labels, numbers[:, 0], numbers[:, 1] if plan.roles.sd else None, rows, sources[:, 0])
    ledger.settle(sources[:, 1:].ravel(), Fate.READ)
    of_places = {each for level in plan.roles.levels.values() for each in level.columns}
    others = {column: each for column, each in labelled.others.items() if column not in of_places}
    others |= _numeric_labels(grid, figures, plan, rows)
    if others or body.merged:
        parts = ~cells.is_total()
        placed = [
            *map(written.__getitem__, labels),
            *(labelled.others[each] for each in of_places & set(labelled.others)),
        ]
        are_counts = cells.sd is None and (
            plan.quantity == "count" or (plan.quantity is None and not (cells.value % 1 > 0).any())
        )
        classes = classes_to_add(others, context) if are_counts else {}
        for name in body.merged.keys() & labels.keys() if are_counts else ():
            before = body.merged[name].take(np.searchsorted(grid.row_number(body.rows), rows))
            classes[labelled.headers[name]] = merged_labels(before, written[name])
        check_unplaced(
            [each.take(parts) for each in (*placed, *classes.values())],
            {column: each.take(parts) for column, each in others.items() if column not in classes},
            rows[parts],
            are_counts,
            context,
        )
        if classes:
            cells, kept = add_classes(cells, placed, classes, ledger, context)
            labelled = labelled.take(kept)
            written = labelled.written
    span = span_of(written["year"].texts, all_years, context) if "year" in labels else None
    dated = [
        *all_years,
        *(
            each.header.replace("_", " ")
            for each in (*plan.values[:3], plan.roles.labels.get("year"))
            if each
        ),
    ]
    year_ending = "year" in labels and any(map(names_year_ending, dated))
    constants = [each.texts[0] for each in others.values() if len(each.texts) == 1]
    return Melted(cells, _spellings(labelled, plan), span, year_ending, constants, _abroad(written, context))


def _labelled(plan: Plan, body: Body, context: Context) -> Labelled:
    width, height = len(plan.values), len(body.rows)

    def down(labels: Labels) -> Labels:
        return labels if width == 1 else Labels(np.repeat(labels.codes, width), labels.texts)

    written = {name: down(labels) for name, labels in body.labels.items()}
    for key, texts in plan.across.items():
        across = Labels.of(np.arange(width), texts)
        written[key] = Labels(np.tile(across.codes, height), across.texts)
    for key, label in context.keys.fill.items():
        if key in written and "" not in written[key].texts:
            raise context.error(
                _("`fill` gives {key}, which the table has already. To keep some rows, use `where`.", key=key)
            )
        empty = Labels(np.zeros(width * height, np.int32), [""])
        written[key] = written.get(key, empty).renamed(lambda text, label=label: text or text_of(label))  # type: ignore[misc]
    headers = {name: column for name, column in plan.roles.labels.items() if name in written}
    understood = {
        name: read_labels(name, each, headers[name].header if name in headers else "", context)
        for name, each in written.items()
    }
    return Labelled(
        written, understood, headers, {column: down(each) for column, each in body.others.items()}
    )


def _spellings(labelled: Labelled, plan: Plan) -> dict[str, Spelling]:
    found = {name: Spelling(each) for name, each in labelled.written.items()}
    for name, level in plan.roles.levels.items():
        if own := labelled.written.get(name):
            columns = labelled.others | {level.shown: own}
            code, text = (columns[each] if each else None for each in (level.code, level.name))
            found[name] = Spelling(own, code, text)
    return found


def _telling(others: dict[Column, Labels], height: int) -> list[Labels]:
    """Unplaced columns that may part the table, such as a unit or a variant; not flags or row numbers."""
    return [each for each in others.values() if "" not in each.texts and len(each.texts) * 20 < height]


def _totals_of_other_classes(
    labelled: Labelled, keep: np.ndarray, plan: Plan, sources: np.ndarray, ledger: Ledger, context: Context
) -> np.ndarray:
    """Where only one class of an unplaced column is broken down, the totals of the others have no parts."""
    found = np.zeros(len(keep), bool)
    classes = {
        column: each for column, each in labelled.others.items() if not column.numeric and each.texts[1:]
    }
    down = [
        each for name, each in labelled.understood.items() if TOTAL in each.texts and name not in plan.across
    ]
    if not classes or not down:
        return found
    totals = np.logical_or.reduce([each.equals(TOTAL) for each in down])
    groups = group_ids(labelled.understood.values(), len(keep))
    for column, each in classes.items():
        own = np.unique(each.codes[keep & ~totals])
        same = np.isin(each.codes, own)
        if len(own) == 1 and (lost := keep & totals & ~same & np.isin(groups, groups[keep & same])).any():
            context.warn(
                _(
                    'the rows whose "{header}" is {labels} are not broken down as the others are, and were '
                    "left out. If that is right, give {advice}.",
                    header=column.header,
                    labels=listed(each.take(lost).texts),
                    advice=context.advice(where={column.header: each.texts[own[0]]}),
                )
            )
            ledger.settle(sources[lost], Fate.WARNED_OF)
            found |= lost
    return found


def _numeric_labels(grid: Grid, figures: Figures, plan: Plan, rows: np.ndarray) -> dict[Column, Labels]:
    """A column of a few whole numbers, left of the value, may be the code of a cause or a variant."""
    found = {}
    for column in plan.roles.figures[:5]:
        if column.index < plan.values[0].index:
            codes = grid.codes[rows - grid.row_number(0), column.index]
            if not (figures.point[codes] % 1 > 0).any():
                found[column] = Labels.of(codes, grid.texts)
    return found


def _abroad(written: dict[str, Labels], context: Context) -> np.ndarray:
    found = np.zeros(0, bool)
    for name in PLACES:
        if names := [text for text in written[name].texts if is_abroad(text)] if name in written else []:
            here = written[name].test(names.__contains__)
            found = here | found if len(found) else here
            (context.assume if name == "region" else context.warn)(
                _(
                    "{key} {labels} was read as unknown. To leave it out, give {advice}.",
                    key=name,
                    labels=listed(names),
                    advice=context.advice(without={name: names}),
                )
            )
    return found
