"""The rows that ``where`` and ``without`` keep, and those that differ only in an unplaced column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from concilia.messages import _, joined
from concilia.tables.cells import Labels, first_of_groups, group_ids
from concilia.tables.context import Context, as_list
from concilia.tables.labels.ages import age_label, parse_age
from concilia.tables.labels.captions import may_be_places
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.labels.parsing import code_and_name
from concilia.tables.labels.vocabulary import (
    TOTAL,
    header_role,
    is_code_header,
    is_header_name,
    is_percentage,
    is_total,
    is_urban_or_rural,
    sex_of,
    total_of,
)
from concilia.tables.roles.columns import find_column
from concilia.tables.roles.place_columns import which_are_origins
from concilia.tables.sources.grid import text_of
from concilia.tables.table import PARENT, PLACES, Column

_MOST_CLASSES = 30


@dataclass(frozen=True)
class Labelled:
    """The labels of every figure: as ``written`` and as ``understood`` by our names, and the ``others``."""

    written: dict[str, Labels]
    understood: dict[str, Labels]
    headers: Mapping[str, Column]
    others: dict[Column, Labels]

    def take(self, keep: np.ndarray) -> Labelled:
        if keep.all():
            return self
        written, understood = (
            {name: each.take(keep) for name, each in found.items()}
            for found in (self.written, self.understood)
        )
        return Labelled(
            written,
            understood,
            self.headers,
            {column: each.take(keep) for column, each in self.others.items()},
        )

    def forms(self, key: str, option: str, context: Context) -> tuple[str | None, list[Labels]]:
        """Our name for what a key of ``where`` or ``without`` names, if it has one, and its labels."""
        names = {column: name for name, column in self.headers.items()}
        name = "region in 1" if key == PARENT and "region in 1" in self.written else fold(key)
        if name not in self.written:
            by_role = (
                header_role(key) if not any(each.answers_to(key) for each in (*names, *self.others)) else None
            )
            if by_role not in self.written:
                across = [Column(-1, (each,), False) for each in self.written if each not in self.headers]
                column = find_column(key, [*names, *self.others, *across], context, option)
                if column not in names:
                    return None, [self.others[column]]
            name = str(by_role) if by_role in self.written else names[column]
        forms = [self.written[name], self.understood[name]]
        if name in PLACES:
            forms.append(self.written[name].renamed(lambda text: code_and_name(text)[0] or text))
        return name, forms


def select(labelled: Labelled, keep: np.ndarray, seen: list[str], context: Context) -> np.ndarray:
    """Narrow ``keep`` by each filter. A value matches a label as it was written or as it was understood.

    ``seen`` are all the texts of the source, some of whose rows and columns are gone by now.
    """
    for key, asked in context.keys.where.items():
        name, forms = labelled.forms(key, "where", context)
        values = [text_of(value) for value in as_list(asked)]
        found, absent = _matching(values, name, forms, keep)
        if not found.any():
            there = ["Total" if text == TOTAL else text for text in forms[0].take(keep).texts]
            close = nearest(values[0], there) if values and not values[0].isdecimal() else None
            cause = _(
                "`where` keeps no row: {key} is never {values}. It has {labels}.",
                key=key,
                values=listed(values),
                labels=listed(there),
            )
            raise context.error(
                joined(" ", [cause, _('Did you mean "{name}"?', name=close)]) if close else cause
            )
        if absent:
            context.warn(
                _("`where` asks for {key} {values}, which no row has.", key=key, values=listed(absent))
            )
        keep = found
    for key, asked in context.keys.without.items():
        name, forms = labelled.forms(key, "without", context)
        found, absent = _matching(
            [text_of(value) for value in as_list(asked)], name, forms, np.ones_like(keep)
        )
        if absent and (absent := [value for value in absent if fold(value) not in set(map(fold, seen))]):
            context.warn(
                _("`without` names {key} {values}, which no row has.", key=key, values=listed(absent))
            )
        if name:  # a total that has lost a part can no longer be checked
            totals, unreadable = forms[1].equals(TOTAL), forms[1].equals("")
            found |= totals & ((found & ~totals & ~unreadable).any() and (keep & ~found & ~totals).any())
        keep = keep & ~found
        if not keep.any():
            raise context.error(_("`without` leaves no row: it names every {key}.", key=key))
    return keep


def _matching(
    values: list[str], name: str | None, forms: list[Labels], keep: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The rows that have one of the values, and the values that no row has."""
    spellings = {value: _spellings(value, name) for value in values}
    wanted = set().union(*spellings.values())
    found = keep & np.logical_or.reduce([each.test(lambda text: bare(text) in wanted) for each in forms])
    present = {bare(text) for each in forms for text in each.take(found).texts}
    return found, [value for value in values if present.isdisjoint(spellings[value])]


def bare(text: str) -> str:
    """TOML and spreadsheets both drop the leading zeros of a code."""
    return text.lstrip("0") or "0" if text.isdecimal() else fold(text)


def _spellings(value: str, name: str | None) -> set[str]:
    found = {bare(value)}
    if name and is_total(value):
        found.add(fold(TOTAL))
    if name == "sex" and (sex := sex_of(value)):
        found.add(sex)
    if name == "age" and (age := parse_age(value)):
        found.add(age_label(*age))
    return found


def check_unplaced(
    placed: list[Labels],
    others: Mapping[Column, Labels],
    rows: np.ndarray,
    are_counts: bool,
    context: Context,
) -> None:
    """Refuse where only a column that has no place tells rows apart; otherwise say that it was left out."""
    varied = {column: labels for column, labels in others.items() if len(labels.texts) > 1}
    if not varied:
        return
    first, groups = first_of_groups(group_ids(placed, len(rows)))
    twin = first[groups]
    for column, labels in sorted(varied.items(), key=lambda each: (each[0].numeric, len(each[1].texts))):
        differs = labels.codes != labels.codes[twin]
        numbering = column.numeric and len(labels.texts) > len(rows) / 2 and not is_code_header(column.header)
        if differs.any() and not numbering and header_role(column.header) != "remark":
            at = int(differs.argmax())
            cause = _(
                'rows {first} and {second} differ only in "{header}", which is not a year, region, sex or '
                "age: it has {labels}.",
                first=rows[twin[at]],
                second=rows[at],
                header=column.header,
                labels=listed(labels.texts),
            )
            _check_not_sides(column, varied, context)
            raise context.error(joined(" ", [cause, *_remedies(column, labels.texts, are_counts, context)]))
    for column, labels in varied.items():
        if not column.numeric and len(labels.texts) <= _MOST_CLASSES and all(map(_is_count, labels.texts)):
            context.warn(
                _(
                    'the rows are of several things, as "{header}" says: {labels}. To read one, give '
                    "{advice}.",
                    header=column.header,
                    labels=listed(labels.texts),
                    advice=context.advice(where={column.header: labels.texts[0]}),
                )
            )
    named = [each for each in varied if not each.numeric and any(each.cells)]
    if dropped := [each.header for each in named if header_role(each.header) != "remark"]:
        context.assume(
            _(
                "the labels under {headers} were left out; no two rows differ only in them.",
                headers=listed(dropped),
            )
        )


def _is_count(text: str) -> bool:
    return header_role(text) == "count" and is_header_name(text)


def _check_not_sides(column: Column, others: Mapping[Column, Labels], context: Context) -> None:
    own = set(others[column].texts)
    for other, labels in others.items() if context.has_no_places and not column.numeric else ():
        if other != column and len(own.intersection(labels.texts)) > max(2, 0.6 * len(own)):
            left, right = sorted((column, other), key=lambda each: each.index)
            raise which_are_origins(left, right, context)


def _remedies(column: Column, texts: list[str], are_counts: bool, context: Context) -> list[str]:
    """The likeliest first."""
    total = next((text for text in texts if is_total(text)), None)
    total = total or next((text for text in texts if total_of(text) and not is_percentage(text)), None)
    where = context.advice(where={column.header: total or texts[0]})
    if total:
        remedies = [_("To read their total, give {advice}.", advice=where)]
    else:
        remedies = [_("To read one of them and leave out all the others, give {advice}.", advice=where)]
    if are_counts and not total and len(texts) <= _MOST_CLASSES:
        every = context.advice(where={column.header: texts})
        add = _("If each counts other people, add them up with {advice}.", advice=every)
        remedies.insert(0 if any(map(is_urban_or_rural, texts)) else 1, add)
    if not context.has_no_places or not may_be_places([text for text in texts if text]):
        return [*remedies, _("If it is a year, region, sex or age, say so in `columns`.")]
    regions = _(
        "If they are regions, give {advice}.", advice=context.advice(columns={"region": column.header})
    )
    return [regions, *remedies] if len(texts) > 3 else [*remedies, regions]  # a few are more often classes
