"""Regions that overlap others though the figures do not prove it: groups of countries, and kinds of place."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Cells, Labels
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import TOTAL, any_of, is_phrase, level_of, words
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.table import UNKNOWN, Column

_CONTINENT, _COMPASS = any_of("continent"), any_of("compass")
_GROUP = re.compile(
    rf"{any_of('country_group')}"
    rf"|(?:{_COMPASS} )*{_CONTINENT}(?: (?:{_COMPASS}|{_CONTINENT}))*(?: {any_of('excluding')} .+| un)?"
)
_MOST_KINDS = 15


def remove_country_groups(cells: Cells, key: str, header: str, ledger: Ledger, context: Context) -> Cells:
    """Known groups go where countries stand beside them. Origins may hold both, and are questioned."""
    labels = cells.labels[key]
    if level_of(header) not in (None, "country"):
        return cells
    groups = [text for text in labels.texts if _is_group(text) and not context.is_kept(key, text)]
    others = [text for text in labels.texts if text not in (*groups, TOTAL, UNKNOWN)] if groups else []
    if len(others) < 2:
        return cells
    sums = dict(
        zip(labels.texts, np.bincount(labels.codes, np.nan_to_num(cells.value)).tolist(), strict=True)
    )
    if np.isclose(2 * sums.get(TOTAL, np.nan), sum(sums.values()), rtol=1e-3):
        return cells  # the table's own total counts them beside the rest
    blanks = {"names": listed(groups), "advice": context.advice(without={key: groups})}
    if key == "region" and (len(groups) > 1 or sums[groups[0]] > max(map(sums.__getitem__, others))):
        context.warn(
            _(
                "groups of countries were left out: {names}. To read one of them, name it in `where`.",
                names=blanks["names"],
            )
        )
        gone = labels.test(set(groups).__contains__)
        ledger.settle(cells.source[gone], Fate.WARNED_OF)
        return cells.take(~gone)
    if len(groups) > 1 or level_of(header):
        context.warn(
            _("{names} may hold other countries of the table, and stayed. If so, give {advice}.", **blanks)
        )
    return cells


def _is_group(text: str) -> bool:
    return _GROUP.fullmatch(" ".join(words(text))) is not None and not is_phrase("not_a_group", text)


def question_kinds(
    before: Cells, after: Cells, columns: Sequence[Column], ledger: Ledger, context: Context
) -> None:
    """Where a column gives each row's kind of place, and most of one kind were totals, so may the rest be."""
    grid = ledger.grid
    known = before.source[~np.isnan(before.value) & ~before.is_total()]
    stayed = np.isin(known, after.source)
    for column in columns if not stayed.all() else ():
        kinds = Labels.of(grid.codes[known // grid.codes.shape[1], column.index], grid.texts)
        shares = np.bincount(kinds.codes, stayed) / np.bincount(kinds.codes)
        doubted = [text for text, share in zip(kinds.texts, shares, strict=True) if 0 < share <= 0.5]
        if doubted and len(shares) <= _MOST_KINDS and shares.max() == 1 and all(kinds.texts):
            context.warn(
                _(
                    'most regions whose "{header}" is {kinds} are totals of others, but some stayed. '
                    "If these are totals too, give {advice}.",
                    header=column.header,
                    kinds=listed(doubted),
                    advice=context.advice(without={column.header: doubted}),
                )
            )
