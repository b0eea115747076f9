"""How strongly the figures say that one region is the sum of others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.tables.cells import Cells, Labels
from concilia.tables.labels.vocabulary import TOTAL
from concilia.tables.places.levels import wider_labels
from concilia.tables.subtotals import Audit

# Evidence is the number of digits that agree: one chance in ten for each.
PROOF, PROOF_FOR_NATION, SUSPICION = 10.0, 4.0, 2.0


@dataclass(frozen=True)
class Regions:
    """The cells of each region, and what their figures sum to. Cells of one group differ only in region."""

    cells: Cells
    labels: Labels
    groups: np.ndarray
    positions: list[np.ndarray]
    sums: np.ndarray
    audit: Audit

    @staticmethod
    def under(key: str, cells: Cells, audit: Audit) -> Regions:
        labels, size = cells.labels[key], len(cells.labels[key].texts)
        known = np.flatnonzero(~np.isnan(cells.value))
        known = known[np.argsort(labels.codes[known], kind="stable")]
        ends = np.cumsum(np.bincount(labels.codes[known], minlength=size)).tolist()
        positions = [known[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        sums = np.bincount(labels.codes[known], cells.value[known], size)
        return Regions(
            cells, labels, cells.groups(key, *wider_labels(key, cells.labels)), positions, sums, audit
        )

    def of(self, regions: list[int]) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *(self.positions[region] for region in regions)])

    def are_equal(self, one: int, other: int) -> bool:
        return np.array_equal(*(self.cells.value[self.positions[each]] for each in (one, other)))

    def is_near(self, region: int, members: list[int]) -> bool:
        """Whether it could be their total, with a misprint or a part left out."""
        totals, sums, _counts, _share = self._side_by_side([region], members, members[0])
        return bool((np.abs(totals - sums) <= 0.03 * np.abs(totals)).sum() > 0.7 * len(totals))

    def add_up_exactly(self, wholes: list[int], members: list[int]) -> bool:
        """But for rounding, in most cells."""
        totals, sums, counts, _share = self._side_by_side(wholes, members, members[0])
        return bool((np.abs(totals - sums) <= self.audit.tolerance(np.abs(totals), counts)).mean() > 0.5)

    @property
    def has_total(self) -> bool:
        return TOTAL in self.labels.texts

    def evidence(self, wholes: list[int], members: list[int], *, doubt_copies: bool = True) -> float:
        """The digits in which the sums of two sets of regions agree; 0 unless they do in most cells."""
        unit, largest = self.audit.unit, max(members, key=lambda each: abs(self.sums[each]))
        totals, sums, counts, share = self._side_by_side(wholes, members, largest)
        gaps, totals = np.abs(totals - sums), np.abs(totals)
        near = np.minimum(0.002 * totals, 0.1 * np.abs(sums - share))  # not merely near the largest member
        close = gaps <= np.maximum(self.audit.tolerance(totals, counts), near)
        if not close.any() or close.mean() < 0.8:
            return 0.0
        distinct, at = np.unique(totals[close], return_index=True)
        steps = np.round(distinct / unit)
        zeros = sum(
            (steps % 10**power == 0).astype(int) for power in range(1, 10)
        )  # round figures agree easily
        digits = np.log10(np.maximum(steps / np.maximum(10.0**zeros, 2 * gaps[close][at] / unit), 1.01))
        if (
            doubt_copies
            and len(distinct) > 1
            and np.abs(share - totals * share.sum() / totals.sum()).max() <= unit
        ):
            return min(float(digits.max()), SUSPICION)  # one pattern at several sizes, as in made-up tables
        return float(digits.sum())

    def _side_by_side(self, wholes: list[int], members: list[int], largest: int) -> list[np.ndarray]:
        """For each cell that tells: the wholes' figure, the members' sum and number, and the largest's."""
        own, parts, values = self.of(wholes), self.of(members), self.cells.value
        mine, theirs = self.groups[own], self.groups[parts]
        size = max(mine.max(initial=0), theirs.max(initial=0)) + 1
        weights = (values[parts], None, values[parts] * (self.labels.codes[parts] == largest))
        sums, counts, share = (np.bincount(theirs, each, size) for each in weights)
        totals = np.bincount(mine, values[own], size)
        telling = (np.bincount(mine, minlength=size) > 0) & (counts > 0) & ((totals != 0) | (sums != 0))
        return [each[telling] for each in (totals, sums, counts, share)]
