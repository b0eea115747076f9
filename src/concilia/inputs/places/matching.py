"""Finding a place among others: by its code, or by its name within its parent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from concilia.tables.labels.names import fold
from concilia.tables.places.identity import Place
from concilia.tables.table import UNKNOWN, Table

UNKNOWN_CODE, UNMATCHED, AMBIGUOUS = -1, -2, -3

#: What stands for all the spellings of a name.
Spelling = Callable[[str], str]


def is_code(text: str) -> bool:
    return any(map(str.isdigit, text)) and not any(len(word) > 3 and word.isalpha() for word in text.split())


def place_named(text: str, name: str = "", wider: tuple[Place, ...] = ()) -> Place:
    code = text if is_code(text) or (name and name != text) else ""
    return Place(text, code, name or ("" if code else text), wider)


def places_in(table: Table, key: str, labels: Iterable[str]) -> list[Place]:
    if (described := table.places.get(key)) is None:
        return [place_named(label) for label in labels]
    own, *wider = map(_codes_and_names, [described, *table.wider_places.get(key, {}).values()])
    return [
        Place(
            label,
            own[label][0],
            own[label][1],
            tuple(Place(name or code, code, name) for code, name in (each[label] for each in wider)),
        )
        if label in own
        else place_named(label)
        for label in labels
    ]


def _codes_and_names(places: pd.DataFrame) -> dict[str, tuple[str, str]]:
    pairs = zip(places["code"].tolist(), places["name"].tolist(), strict=True)
    return dict(zip(places.index.tolist(), pairs, strict=True))


def spelling_of(aliases: Mapping[str, str]) -> Spelling:
    """Case, accents and spacing never tell names apart, nor does the way round that an alias stands."""
    same: dict[str, str] = {}
    if aliases:
        rows, names = pd.factorize(
            np.array([fold(name) for pair in aliases.items() for name in pair], object)
        )
        links = sparse.coo_array((np.ones(len(rows) // 2), (rows[::2], rows[1::2])), shape=(len(names),) * 2)
        group = connected_components(links, directed=False)[1]
        same = dict(zip(names, names[np.unique(group, return_index=True)[1][group]], strict=True))
    return lambda text: same.get(folded := fold(text), folded)


class Lookup:
    def __init__(self, places: Sequence[Place], spelling: Spelling) -> None:
        self.places, self._spelling = places, spelling
        self._labels: dict[str, list[int]] = {}
        self._codes: dict[str, list[int]] = {}
        self._names: dict[str, list[int]] = {}
        for number, place in enumerate(places):
            for known, text in (
                (self._labels, place.label),
                (self._codes, place.code),
                (self._names, place.name),
            ):
                if text:
                    known.setdefault(spelling(text), []).append(number)
        self._parents = [self._wider(each) for each in places]
        self._any_parent = frozenset().union(*self._parents)

    def _wider(self, place: Place) -> frozenset[str]:
        return frozenset(
            self._spelling(text) for each in place.wider for text in (each.code, each.name) if text
        )

    def find(self, place: Place) -> int:
        label, code, name = map(self._spelling, (place.label, place.code, place.name))
        if label == self._spelling(UNKNOWN):
            return UNKNOWN_CODE
        if len(coded := self._codes.get(code or label, [])) == 1:
            return coded[0]
        parents = self._wider(place) & self._any_parent
        for known, text in (
            (self._labels, label),
            (self._labels, code),
            (self._names, name),
            (self._names, label),
        ):
            fitting = [
                n
                for n in known.get(text, [])
                if (parents <= self._parents[n] or not self._parents[n]) and not self._has_other_code(n, code)
            ]
            if fitting:
                return fitting[0] if len(fitting) == 1 else AMBIGUOUS
        return UNMATCHED

    def _has_other_code(self, number: int, code: str) -> bool:
        """Of the same kind. Such a place is another, whatever its name."""
        own = self._spelling(self.places[number].code)
        return len(own) == len(code) and own.isdigit() == code.isdigit() and own != code

    def namesakes(self, place: Place) -> list[str]:
        return [self.places[n].label for n in self._names.get(self._spelling(place.name or place.label), ())]
