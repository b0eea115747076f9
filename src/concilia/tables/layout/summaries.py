"""Rows that are no parts of a total: medians, ratios, percentages and "of which"."""

from __future__ import annotations

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context, as_list
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.vocabulary import (
    is_keyword,
    is_statistic,
    roles_in,
    says,
    words,
)
from concilia.tables.layout.sections import kind_of_label
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.table import Column


def is_summary(text: str) -> bool:
    """ "Median age", "%" and "of which" are; a place may have one such word among others."""
    if says("of_which", text) or (text.endswith(" :") and kind_of_label(text) in (None, "unknown")):
        return True  # REDATAM writes so, under a table, those whom it does not count
    if text.isdecimal() or not (is_statistic(text) or "rate" in roles_in(text)):
        return False
    return "%" in text or sum(map(is_keyword, words(text))) >= min(2, len(words(text)))


def summary_rows(labels: dict[str, Labels], has_value: np.ndarray) -> np.ndarray:
    """Rows of medians or ratios, and those under a heading such as "Percent", up to the next heading."""
    found = np.zeros(len(has_value), bool)
    for each in labels.values():
        if any(map(is_summary, each.texts)):
            own = each.test(is_summary)
            headings = ~has_value & ~each.test(lambda text: not text or kind_of_label(text))
            found |= own | (own & headings)[np.maximum.accumulate(np.where(headings, np.arange(len(own)), 0))]
    return found


def tell_summaries(
    labels: list[Labels], rows: np.ndarray, names: dict[Column, str], ledger: Ledger, context: Context
) -> None:
    for (column, key), each in zip(names.items(), labels, strict=True):
        asked = [
            value
            for name, values in context.keys.without.items()
            if name == key or column.answers_to(name)
            for value in as_list(values)
        ]
        texts = [text for text in each.texts if is_summary(text)]
        untold = [text for text in texts if fold(text) not in {fold(str(value)) for value in asked}]
        if untold and (cells := ledger.name_rows(rows)):
            context.warn(
                _(
                    "the rows of {labels} ({cells}) are no parts of the table's total, and were left out. "
                    "If that is right, give {advice}.",
                    labels=listed(untold),
                    cells=cells,
                    advice=context.advice(without={key: untold}),
                )
            )
            ledger.settle_rows(rows, Fate.WARNED_OF)
    ledger.settle_rows(rows, Fate.BY_KEY)
