"""Figures with their labels, one entry for each cell of the source."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from concilia.tables.labels.vocabulary import TOTAL


@dataclass(frozen=True)
class Labels:
    """A column of text, as positions in ``texts``, which are distinct and in order of first use."""

    codes: np.ndarray
    texts: list[str]

    @staticmethod
    def of(codes: np.ndarray, texts: Sequence[str]) -> Labels:
        found, used = pd.factorize(codes, size_hint=1024)
        positions: dict[str, int] = {}
        merged = [positions.setdefault(texts[code], len(positions)) for code in used.tolist()]
        if len(positions) < len(merged):
            found = np.array(merged)[found]
        return Labels(found.astype(np.int32), list(positions))

    def take(self, which: np.ndarray) -> Labels:
        return Labels.of(self.codes[which], self.texts)

    def renamed(self, rename: Callable[[str], str]) -> Labels:
        return Labels.of(self.codes, [rename(text) for text in self.texts])

    def put(self, which: np.ndarray, text: str) -> Labels:
        return Labels.of(np.where(which, len(self.texts), self.codes), [*self.texts, text])

    def test(self, holds: Callable[[str], object]) -> np.ndarray:
        return np.array([bool(holds(text)) for text in self.texts], bool)[self.codes]

    def equals(self, text: str) -> np.ndarray:
        return self.codes == (self.texts.index(text) if text in self.texts else -1)

    def at(self, position: int) -> str:
        return self.texts[self.codes[position]]


def group_ids(columns: Iterable[Labels], length: int) -> np.ndarray:
    """Number from 0 the combinations of these labels."""
    ids, size = np.zeros(length, np.int64), 1
    for labels in columns:
        if size * len(labels.texts) > 2**62:
            ids, size = pd.factorize(ids)[0], length
        ids, size = ids * len(labels.texts) + labels.codes, size * len(labels.texts)
    return ids if size <= length else pd.factorize(ids)[0]


def first_of_groups(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each group first comes, and the groups numbered in that order."""
    numbered, distinct = pd.factorize(groups)
    first = np.zeros(len(distinct), int)
    first[numbered[::-1]] = np.arange(len(groups))[::-1]
    return first, numbered


@dataclass(frozen=True)
class Cells:
    """``row`` is as the user sees it, and ``source`` the cell's position in the flattened grid."""

    labels: dict[str, Labels]
    value: np.ndarray
    sd: np.ndarray | None
    row: np.ndarray
    source: np.ndarray

    def __len__(self) -> int:
        return len(self.value)

    def take(self, which: np.ndarray) -> Cells:
        if which.all():
            return self
        labels = {name: each.take(which) for name, each in self.labels.items()}
        sd = None if self.sd is None else self.sd[which]
        return Cells(labels, self.value[which], sd, self.row[which], self.source[which])

    def relabelled(self, name: str, labels: Labels) -> Cells:
        return replace(self, labels={**self.labels, name: labels})

    def without(self, *names: str) -> Cells:
        return replace(self, labels={name: each for name, each in self.labels.items() if name not in names})

    def groups(self, *across: str) -> np.ndarray:
        """Cells share a number where they differ only in the labels named."""
        return group_ids(self.without(*across).labels.values(), len(self))

    def is_total(self) -> np.ndarray:
        found = np.zeros(len(self), bool)
        for labels in self.labels.values():
            found |= labels.equals(TOTAL)
        return found

    def describe(self, position: int) -> str:
        """The row of a cell and the labels that it has."""
        texts = [text for labels in self.labels.values() if (text := labels.at(position)) != TOTAL]
        return f"{self.row[position]} ({', '.join(texts)})" if texts else str(self.row[position])
