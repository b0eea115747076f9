"""Adding up rows where a key asks for it: classes that `where` lists, and labels that `rename` merges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Cells, Labels, first_of_groups, group_ids
from concilia.tables.context import Context, as_list
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import is_total, total_of
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.table import Column


def merges(key: str, context: Context) -> bool:
    """Whether `rename` gives several labels one name, other than that of a total."""
    names = [name for name in context.keys.rename.get(key, {}).values() if not is_total(name)]
    return len(set(names)) < len(names)


def merged_labels(before: Labels, after: Labels) -> Labels:
    """The former names of those labels that now share one. All others are blank."""
    pairs = np.unique(np.column_stack([after.codes, before.codes]), axis=0)
    shared = np.flatnonzero(np.bincount(pairs[:, 0]) > 1)
    return before.put(~np.isin(after.codes, shared), "")


def classes_to_add(others: Mapping[Column, Labels], context: Context) -> dict[Column, Labels]:
    """The columns of which `where` lists several labels, and no total."""
    several = [key for key, values in context.keys.where.items() if len(as_list(values)) > 1]
    return {
        column: labels
        for column, labels in others.items()
        if any(map(column.answers_to, several))
        and not any(is_total(text) or total_of(text) for text in labels.texts)
    }


def add_classes(
    cells: Cells, placed: list[Labels], classes: dict[Column, Labels], ledger: Ledger, context: Context
) -> tuple[Cells, np.ndarray]:
    """The sums, and which of the cells stand for them. A sum with a blank part is blank."""
    first, groups = first_of_groups(group_ids(placed, len(cells)))
    keep = np.zeros(len(cells), bool)
    keep[first] = True
    if keep.all():
        return cells, keep
    finest, numbered = first_of_groups(group_ids([*placed, *classes.values()], len(cells)))
    if len(finest) < len(cells):
        again = int((finest[numbered] != np.arange(len(cells))).argmax())
        raise context.error(
            _(
                "it has the same labels as row {first}, so the classes cannot be added up. Leave one out "
                "with `where`, `without` or `range`.",
                first=cells.row[finest[numbered[again]]],
            ),
            cells.row[again],
        )
    for column, labels in classes.items():
        context.assume(
            _(
                'the figures of {labels} under "{header}" were added up.',
                labels=listed([text for text in labels.texts if text]),
                header=column.header,
            )
        )
    ledger.settle(cells.source[~keep & cells.is_total()], Fate.TOTAL)
    ledger.settle(cells.source[~keep], Fate.READ)
    return replace(cells.take(keep), value=np.bincount(groups, cells.value)), keep
