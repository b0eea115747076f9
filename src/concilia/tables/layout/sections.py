"""Labels that are written once for a block of rows."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Labels, group_ids
from concilia.tables.context import Context
from concilia.tables.labels.ages import age_from_date, parse_age
from concilia.tables.labels.periods import is_calendar_year, parse_period
from concilia.tables.labels.vocabulary import (
    TOTAL,
    is_header_name,
    is_nation,
    is_open_class,
    is_phrase,
    is_total,
    is_unknown,
    label_in_heading,
    sex_of,
    total_of,
)
from concilia.tables.table import KEYS, Column


def kind_of_label(text: str) -> str | None:
    """One of total, unknown, sex, age and year; None for a name."""
    if is_total(text) or is_header_name(total_of(text) or ""):
        return "total"
    if is_unknown(text):
        return "unknown"
    if sex_of(text) and len(text) > 1:
        return "sex"
    if parse_age(text) or is_open_class(text) or age_from_date(text):
        return "age"
    if parse_period(text):
        return "year"
    word = label_in_heading(text) or ""
    return (
        "sex"
        if len(word) > 3 and sex_of(word)
        else "total"
        if is_total(word)
        else "year"
        if is_calendar_year(word)
        else None
    )


def _last_given(given: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))


def fill_down(
    columns: dict[Column, Labels], names: dict[Column, str], context: Context
) -> dict[Column, Labels]:
    """Carry down a label that stands only on the first row of its block.

    Labels to its right that are empty on that row, or on a row called Total, mean all: it is a total.
    """
    if not any("" in labels.texts for labels in columns.values()):
        return columns
    filled = dict(columns)
    length = len(next(iter(columns.values())).codes)
    heads = np.zeros(length, bool)
    for column, labels in columns.items():
        if column in names and labels.texts != [""]:
            labels = labels.put(labels.equals("") & heads, TOTAL)
        blank = labels.equals("")
        if _is_given_once(column, blank, columns, names):
            labels, heads = labels.take(_last_given(~blank)), heads | ~blank
            context.assume(_('an empty cell under "{header}" has the label above it.', header=column.header))
        filled[column] = labels
    totals = np.zeros(length, bool)
    for column, labels in columns.items():
        if column in names or not column.numeric:
            totals |= labels.test(lambda text: is_total(text) or is_nation(text))
    for column in names:
        if filled[column].texts != [""]:
            filled[column] = filled[column].put(filled[column].equals("") & totals, TOTAL)
    return filled


def _is_given_once(
    column: Column, blank: np.ndarray, columns: dict[Column, Labels], names: dict[Column, str]
) -> bool:
    """Whether the empty cells of a column are a layout, and not labels that someone forgot."""
    own, beside = columns[column], [each for each in names if each != column]
    repeats = (np.diff(own.codes) == 0) & ~own.equals("")[1:]
    if not beside or blank.mean() < 0.3 or blank[0] or repeats.any():
        return False
    if any(each.index > column.index for each in beside):
        return True
    rows = group_ids([own.take(_last_given(~blank)), *map(columns.__getitem__, beside)], len(blank))
    return column in names and bool(np.bincount(rows).max() == 1)


def unstack(
    labels: dict[str, Labels], has_value: np.ndarray, *, taken: Collection[str], context: Context
) -> dict[str, Labels]:
    """Split a column that holds several keys in turn: a region, then its sexes, then their ages."""
    repeats = np.bincount(group_ids(labels.values(), len(has_value))).max() > 1
    for name, column in labels.items():
        opening = column.texts[0]
        headed = not has_value[0] or is_nation(opening) or (name != "sex" and sex_of(opening))
        if name not in KEYS or len(column.texts) < 3 or not (repeats or headed):
            continue
        if any(len(text) > 1 and is_phrase("persons", text) for text in column.texts) and "sex" in map(
            kind_of_label, column.texts
        ):
            column = column.renamed(lambda text: "Total" if is_phrase("persons", text) else text)
        kinds = Labels.of(column.codes, [_stacked_kind(text, name) for text in column.texts])
        order = _nesting(kinds, name, taken, has_value)
        if order and (split := _split(column, kinds, order, has_value)):
            keys = ", ".join(f"`{key}`" for key in order)
            context.assume(
                _("one column holds {keys}: each heading applies to the rows below it.", keys=keys)
            )
            return {**{key: each for key, each in labels.items() if key != name}, **split}
    return labels


def _stacked_kind(text: str, name: str) -> str:
    if name not in ("age", "year") and text.isdecimal() and not is_calendar_year(text):
        return "region"  # a code
    kind = kind_of_label(text) if text else "unknown"
    return kind or ("sex" if name == "sex" and len(text) == 1 else "region")


def _nesting(kinds: Labels, name: str, taken: Collection[str], has_value: np.ndarray) -> list[str]:
    """The keys of a stacked column from the outermost, which starts it and is rarest; or none."""
    counts = dict(zip(kinds.texts, np.bincount(kinds.codes).tolist(), strict=True))
    if "sex" in counts and (bare := int((kinds.equals("sex") & ~has_value).sum())) > 1:
        counts["sex"] = bare  # a block with a heading may end in a total that names its sex again
    keys = sorted((kind for kind in counts if kind in KEYS), key=counts.__getitem__)
    if len(keys) < 2 or any(key in taken and key != name for key in keys) or kinds.at(0) == keys[-1]:
        return []
    if counts[keys[-1]] < 2 * counts[keys[-2]]:
        return []
    return sorted(keys, key=lambda key: key != kinds.at(0))


def _split(
    column: Labels, kinds: Labels, order: list[str], has_value: np.ndarray
) -> dict[str, Labels] | None:
    depth = np.array([order.index(kind) if kind in order else len(order) - 1 for kind in kinds.texts])[
        kinds.codes
    ]
    inner = len(order) - 1
    # "Total" heads a block if it has no figures, or if it opens the table and no other block has one.
    totals = kinds.equals("total")
    depth[totals & ~has_value] = inner - 1
    if totals[0] and depth[1] < inner:
        depth[0] = depth[1]
    elif totals[0] and (totals.sum() == 1 or totals[1]):
        depth[0] = 0
    unknown = np.flatnonzero(kinds.equals("unknown")[:-1] & ~column.equals("")[:-1])
    opening = column.codes[np.argmax(depth[1:] == inner) + 1]
    depth[unknown[column.codes[unknown + 1] == opening]] = inner - 1
    starts = column.codes[1:][(depth[1:] == inner) & (depth[:-1] < inner)]
    if (depth[0] == inner and not totals[0]) or (starts == opening).sum() <= len(starts) / 2:
        return None  # the labels do not start again after each heading, so these are misprints
    split = {}
    for level, key in enumerate(order):
        last = _last_given(depth <= level)
        split[key] = column.take(last).put(depth[last] != level, TOTAL)
    split[order[-1]] = split[order[-1]].put((depth < inner) & ~has_value, "")
    return split
