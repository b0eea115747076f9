"""Regions that are the sum of others which do not stand next to them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from concilia.tables.places.evidence import Regions

# A region, its members, and the digits that would agree by chance among as many sets as were tried.
Candidate = tuple[int, list[int], float]

_MOST_FOR_ALGEBRA = 300
_MOST_FOR_RUNS = 600
_MOST_FOR_SUBSETS = 28
_MOST_TRIED = 50


def scattered_sums(regions: Regions, order: list[int]) -> Iterator[Candidate]:
    """With more cells than regions, algebra finds every sum. With fewer, sets of regions are tried."""
    if not 3 < len(order) <= _MOST_FOR_RUNS:
        return
    figures = _full_cells(regions, order)
    if len(figures) > len(order) + 1 and len(order) <= _MOST_FOR_ALGEBRA:
        found = _by_algebra(figures, regions.audit.unit * regions.audit.rounded)
    elif len(figures) and not regions.audit.rounded:
        weights = np.random.default_rng(0).integers(1, 2**62, len(figures))
        marks = weights @ figures.astype(np.int64)  # wraps around, and still adds as the figures do
        found = _by_subsets(marks) if len(order) <= _MOST_FOR_SUBSETS else _by_runs(marks)
    else:
        return
    for _turn, (whole, members, chance) in zip(range(_MOST_TRIED), found, strict=False):
        yield order[whole], [order[member] for member in members], chance


def _full_cells(regions: Regions, order: list[int]) -> np.ndarray:
    """Cells by regions: the largest of those that all regions have, a few more than there are regions."""
    positions = regions.of(order)
    groups, values = regions.groups[positions], regions.cells.value[positions]
    weight = np.bincount(groups, np.abs(values)) * (np.bincount(groups) == len(order))
    kept = np.argsort(-weight, kind="stable")[: min(len(order) + 30, np.count_nonzero(weight))]
    row = np.full(len(weight), len(kept))
    row[kept] = np.arange(len(kept))
    figures = np.zeros((len(kept) + 1, len(order)))
    figures[row[groups], np.repeat(np.arange(len(order)), [len(regions.positions[at]) for at in order])] = (
        values
    )
    return figures[:-1].clip(-1e15, 1e15)


def _by_algebra(figures: np.ndarray, rounding: float) -> Iterator[Candidate]:
    """From the smallest region up, one that adds no direction of its own is made of those before it."""
    rising = np.argsort(np.abs(figures).sum(axis=0), kind="stable")
    figures = figures[:, rising]
    left = np.abs(np.diag(np.linalg.qr(figures, mode="r")))
    sizes = np.linalg.norm(figures, axis=0)
    made = left <= np.minimum(rounding * figures.size**0.5, 1e-3 * sizes) + 1e-10 * sizes
    for whole in np.flatnonzero(made)[-_MOST_TRIED:].tolist():
        before = np.flatnonzero(~made[:whole])
        if len(before) > 1:
            shares = np.linalg.lstsq(figures[:, before], figures[:, whole], rcond=None)[0]
            if (shares > 0.5).sum() > 1 and np.abs(shares - (shares > 0.5)).max() < 0.25:
                yield int(rising[whole]), rising[before[shares > 0.5]].tolist(), len(before) * math.log10(2)


def _by_runs(marks: np.ndarray) -> Iterator[Candidate]:
    running = np.concatenate([np.zeros(1, np.int64), np.cumsum(marks)])
    starts, ends = np.triu_indices(len(running), 2)
    sums, rising = running[ends] - running[starts], np.argsort(marks)
    wholes = rising[np.searchsorted(marks[rising], sums).clip(max=len(marks) - 1)]
    for at in np.flatnonzero((marks[wholes] == sums) & ((wholes < starts) | (wholes >= ends))).tolist():
        yield int(wholes[at]), list(range(starts[at], ends[at])), math.log10(len(sums) * len(marks))


def _by_subsets(marks: np.ndarray) -> Iterator[Candidate]:
    """Every subset is one of the first half of the regions with one of the second."""
    half = len(marks) // 2
    lows, highs = _subset_sums(marks[:half]), _subset_sums(marks[half:])
    rising = np.argsort(highs, kind="stable")
    ordered = highs[rising]
    for whole in range(len(marks)):
        wanted = marks[whole] - lows
        at = np.searchsorted(ordered, wanted).clip(max=len(highs) - 1)
        hits = np.flatnonzero(ordered[at] == wanted)
        sets = [bits for bits in (hits | rising[at[hits]] << half).tolist() if not bits >> whole & 1]
        if sets and (bits := max(sets, key=int.bit_count)).bit_count() > 1:
            members = [member for member in range(len(marks)) if bits >> member & 1]
            yield whole, members, len(marks) * math.log10(2)


def _subset_sums(marks: np.ndarray) -> np.ndarray:
    sums = np.zeros(1, np.int64)
    for at in range(len(marks)):
        sums = np.concatenate([sums, sums + marks[at : at + 1]])
    return sums
