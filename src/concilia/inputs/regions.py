"""The regions of a problem, and finding them under other spellings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.errors import InputError
from concilia.inputs.faults import MOST_ALIKE, Faults
from concilia.inputs.schema import MOST_REGIONS
from concilia.model.axes import Ints
from concilia.tables.names import fold, listed, nearest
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
            [UNKNOWN_CODE if name == UNKNOWN else self.codes.get(fold(name), UNMATCHED) for name in names],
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
        faults.add(*texts, count=len(strangers))
        return codes[rows]

    def _stranger(self, name: str, unmatched: list[str]) -> str:
        text = f'region "{name}" is not in {self.source}. '
        if name.isdigit() and (same := [each for each in unmatched if each.lstrip("0") == name.lstrip("0")]):
            return (
                text
                + f'It has "{same[0]}": a spreadsheet may have dropped the zeros. Restore them, or use [aliases].'
            )
        if close := nearest(name, unmatched or self.names):
            return text + f'Is it "{close}"? If so, add "{name}" = "{close}" to [aliases].'
        if unmatched:
            return text + f"Unmatched there: {listed(unmatched, 5)}. If one is the same, add it to [aliases]."
        return text + "Remove its rows, or keep the others with `where`."


def regions_of(census: Table, aliases: Mapping[str, str]) -> Regions:
    if "region" not in census.keys:
        return Regions((ALL,), census.name, {ALL: 0}, whole=True)
    spellings = [name for name in census.frame["region"].unique() if name != UNKNOWN]
    if len(spellings) > MOST_REGIONS:
        raise InputError(
            census.fault(
                None,
                f"it has {len(spellings):,} regions, and the limit is {MOST_REGIONS:,}. Check that the region "
                "column is the right one, or solve the country in parts.",
            )
        )
    if not spellings:
        raise InputError(census.fault(None, "it names no region. Name them, or remove the region column."))
    same = _same_names(aliases.items())
    first: dict[str, str] = {}
    for name in spellings:
        first.setdefault(same.get(fold(name), fold(name)), name)
    codes = {key: code for code, key in enumerate(first)}
    codes |= {key: codes[leader] for key, leader in same.items() if leader in codes}
    return Regions(tuple(first.values()), census.name, codes)


def _same_names(aliases: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each name in the aliases, one that stands for all its spellings, whichever way they were written."""
    leader: dict[str, str] = {}
    for left, right in aliases:
        old, new = (leader.setdefault(fold(name), fold(name)) for name in (left, right))
        leader = {name: new if own == old else own for name, own in leader.items()}
    return leader
