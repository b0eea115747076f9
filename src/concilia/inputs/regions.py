"""The regions of a problem, and finding them under other spellings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from concilia.errors import InputError
from concilia.inputs.faults import MOST_ALIKE, Faults
from concilia.inputs.keys.schema import MOST_REGIONS
from concilia.messages import _
from concilia.model.axes import Ints
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.table import UNKNOWN, Table

ALL = "all"
UNKNOWN_CODE, UNMATCHED = -1, -2


@dataclass(frozen=True)
class Regions:
    """The ``names`` of the census ``source``. A problem whose census has none is ``whole``."""

    names: tuple[str, ...]
    source: str
    codes: Mapping[str, int]
    whole: bool = False

    def match(self, table: Table, column: str, faults: Faults) -> Ints:
        """The code of each row's region. A name that is not among them is a fault."""
        rows, names = pd.factorize(table.frame[column])
        codes = np.array(
            [self.codes.get(fold(name), UNMATCHED) for name in names],
            np.intp,
        )
        strangers = np.flatnonzero(codes == UNMATCHED)
        unmatched = [self.names[n] for n in np.setdiff1d(np.arange(len(self.names)), codes)]
        texts = [
            table.fault(
                table.frame["row"].iloc[int(np.argmax(rows == n))], self._stranger(names[n], unmatched)
            )
            for n in strangers[:MOST_ALIKE]
        ]
        faults.add(*texts, count=len(strangers), source=table.name)
        return codes[rows]

    def _stranger(self, name: str, unmatched: list[str]) -> str:
        return _(
            'region "{name}" is not in {source}. {remedy}',
            name=name,
            source=self.source,
            remedy=self._remedy(name, unmatched),
        )

    def _remedy(self, name: str, unmatched: list[str]) -> str:
        if name.isdigit() and (same := [each for each in unmatched if each.lstrip("0") == name.lstrip("0")]):
            return _(
                'It has "{region}": a spreadsheet may have dropped the zeros. Restore them, or use '
                "[aliases].",
                region=same[0],
            )
        if close := nearest(name, unmatched or self.names):
            return _('Is it "{close}"? If so, add "{name}" = "{close}" to [aliases].', close=close, name=name)
        if unmatched:
            return _(
                "Unmatched there: {unmatched}. If one is the same, add it to [aliases].",
                unmatched=listed(unmatched, 5),
            )
        return _(
            'Remove its rows, or add "{name}" = "unknown" to [aliases] to spread them over the others.',
            name=name,
        )


def regions_of(census: Table, aliases: Mapping[str, str]) -> Regions:
    if "region" not in census.keys:
        return Regions((ALL,), census.name, {ALL: 0}, whole=True)
    same = _same_names(aliases.items()) if aliases else {}
    nowhere = same.get(UNKNOWN, UNKNOWN)
    spellings = [
        name for name in census.frame["region"].unique() if same.get(key := fold(name), key) != nowhere
    ]
    if len(spellings) > MOST_REGIONS:
        raise InputError(
            census.fault(
                None,
                _(
                    "it has {count:,} regions, and the limit is {limit:,}. Check that the region column is "
                    "the right one, or solve the country in parts.",
                    count=len(spellings),
                    limit=MOST_REGIONS,
                ),
            )
        )
    if not spellings:
        raise InputError(census.fault(None, _("it names no region. Name them, or remove the region column.")))
    first: dict[str, str] = {}
    for name in spellings:
        first.setdefault(same.get(fold(name), fold(name)), name)
    codes = {key: code for code, key in enumerate(first)} | {nowhere: UNKNOWN_CODE}
    codes |= {key: codes[leader] for key, leader in same.items() if leader in codes}
    return Regions(tuple(first.values()), census.name, codes)


def _same_names(aliases: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each name in the aliases, one that stands for all its spellings, whichever way round they are."""
    rows, names = pd.factorize(np.array([fold(name) for pair in aliases for name in pair], object))
    links = sparse.coo_array((np.ones(len(rows) // 2), (rows[::2], rows[1::2])), shape=(len(names),) * 2)
    group = connected_components(links, directed=False)[1]
    leaders = np.unique(group, return_index=True)[1]
    return dict(zip(names, names[leaders[group]], strict=True))
