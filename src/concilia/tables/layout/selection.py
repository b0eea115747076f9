"""Keeping the rows that ``where`` asks for, and refusing to mix rows that differ in an unplaced column."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from concilia.tables.context import Context
from concilia.tables.labels.ages import age_label, parse_age
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.labels.vocabulary import TOTAL, header_role, is_code_header, is_total, sex_of
from concilia.tables.layout.cells import Labels, group_ids
from concilia.tables.layout.columns import find_column
from concilia.tables.sources.grid import text_of
from concilia.tables.table import Column


def select(
    written: Mapping[str, Labels],
    understood: Mapping[str, Labels],
    headers: Mapping[str, Column],
    others: Mapping[Column, Labels],
    keep: np.ndarray,
    context: Context,
) -> np.ndarray:
    """Narrow ``keep`` by each filter. A value matches a label as it was written or as it was understood."""
    names = {column: name for name, column in headers.items()}
    for key, asked in context.keys.where.items():
        name = fold(key) if fold(key) in written else None
        if name is None and not any(column.answers_to(key) for column in (*names, *others)):
            name = header_role(key) if header_role(key) in written else None
        if name is None:
            across = [Column(-1, (each,), False) for each in written if each not in headers]
            column = find_column(key, [*names, *others, *across], context, "where")
            name = names.get(column)
        forms = [others[column]] if name is None else [written[name], understood[name]]
        values = list(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
        keep = _matching(key, [text_of(value) for value in values], name, forms, keep, context)
    return keep


def _matching(
    key: str, values: list[str], name: str | None, forms: list[Labels], keep: np.ndarray, context: Context
) -> np.ndarray:
    spellings = {value: _spellings(value, name) for value in values}
    wanted = set().union(*spellings.values())
    found = keep & np.logical_or.reduce([each.test(lambda text: _bare(text) in wanted) for each in forms])
    present = {_bare(text) for each in forms for text in each.take(found).texts}
    absent = [value for value in values if present.isdisjoint(spellings[value])]
    if not found.any():
        there = ["Total" if text == TOTAL else text for text in forms[0].take(keep).texts]
        close = nearest(values[0], there) if values and not values[0].isdecimal() else None
        hint = f' Did you mean "{close}"?' if close else ""
        raise context.error(
            f"`where` keeps no row: {key} is never {listed(values)}. It has {listed(there)}.{hint}"
        )
    if absent:
        context.warn(
            f"`where` asks for {key} {listed(absent)}, which no row has.",
            f"`where` pide {key} {listed(absent)}, que ninguna fila tiene.",
        )
    return found


def _bare(text: str) -> str:
    """TOML and spreadsheets both drop the leading zeros of a code."""
    return text.lstrip("0") or "0" if text.isdecimal() else fold(text)


def _spellings(value: str, name: str | None) -> set[str]:
    found = {_bare(value)}
    if name and is_total(value):
        found.add(fold(TOTAL))
    if name == "sex" and (sex := sex_of(value)):
        found.add(sex)
    if name == "age" and (age := parse_age(value)):
        found.add(age_label(*age))
    return found


def check_unplaced(
    placed: list[Labels], others: Mapping[Column, Labels], rows: np.ndarray, context: Context
) -> None:
    """Refuse where only a column that has no place tells rows apart; otherwise say that it was left out."""
    varied = {column: labels for column, labels in others.items() if len(labels.texts) > 1}
    if not varied:
        return
    groups = group_ids(placed, len(rows))
    first = np.zeros(groups.max() + 1, int)
    first[groups[::-1]] = np.arange(len(rows))[::-1]
    twin = first[groups]
    for column, labels in sorted(varied.items(), key=lambda each: (each[0].numeric, len(each[1].texts))):
        differs = labels.codes != labels.codes[twin]
        numbering = column.numeric and len(labels.texts) > len(rows) / 2 and not is_code_header(column.header)
        if differs.any() and not numbering and header_role(column.header) != "remark":
            at = int(differs.argmax())
            example = next((text for text in labels.texts if is_total(text)), labels.texts[0])
            header = listed([column.header])
            raise context.error(
                f"rows {rows[twin[at]]} and {rows[at]} differ only in {header}, which is not a year, region, "
                f"sex or age: it has {listed(labels.texts)}. Keep one with where = {{ {header} = "
                f'"{example}" }}, or say what it is, as in columns = {{ region = {header} }}.'
            )
    named = [each for each in varied if not each.numeric and any(each.cells)]
    dropped = [each.header for each in named if header_role(each.header) != "remark"]
    if dropped:
        context.assume(
            f"the labels under {listed(dropped)} were left out; no two rows differ only in them.",
            f"se omitieron las etiquetas bajo {listed(dropped)}; ningún par de filas difiere solo en ellas.",
        )
