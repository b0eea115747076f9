"""Regions that are the sum of others: the nation among its states, states among their municipalities.

A name proves nothing (México is a state, Guatemala a department), so the figures have to, beyond chance.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from concilia.tables.context import Context
from concilia.tables.labels.names import listed, plain
from concilia.tables.labels.vocabulary import TOTAL
from concilia.tables.layout.cells import Cells, Labels, group_ids
from concilia.tables.layout.columns import PARENT
from concilia.tables.subtotals import Audit
from concilia.tables.table import UNKNOWN

# Evidence is the number of digits that agree: one chance in ten for each.
_PROOF, _PROOF_FOR_NATION, _SUSPICION = 10.0, 4.0, 2.0
_CALLED_TOTAL = re.compile(r"(?:sub ?)?total\b.+|.+\b(?:sub)?total\)?")


@dataclass(frozen=True)
class _Regions:
    """The cells of each region, and what their figures sum to."""

    cells: Cells
    labels: Labels
    groups: np.ndarray
    positions: list[np.ndarray]
    sums: np.ndarray

    def of(self, regions: list[int]) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *(self.positions[region] for region in regions)])

    def are_equal(self, one: int, other: int) -> bool:
        return np.array_equal(*(self.cells.value[self.positions[each]] for each in (one, other)))


def remove_wider_regions(cells: Cells, key: str, audit: Audit, context: Context) -> Cells:
    labels = cells.labels[key]
    order = [code for code, text in enumerate(labels.texts) if text != TOTAL]
    if len(order) < 2:
        return cells
    known = np.flatnonzero(~np.isnan(cells.value))
    known = known[np.argsort(labels.codes[known], kind="stable")]
    ends = np.cumsum(np.bincount(labels.codes[known], minlength=len(labels.texts)))
    sums = np.bincount(labels.codes[known], cells.value[known], len(labels.texts))
    regions = _Regions(cells, labels, cells.groups(key, PARENT), np.split(known, ends[:-1]), sums)
    wider = _called_totals(regions, order)
    order = [region for region in order if region not in wider]
    if audit.additive:
        peopled = [region for region in order if sums[region] > 0]
        below, above = _nested(regions, peopled, audit), _nested(regions, peopled[::-1], audit)
        wider |= below if len(below) > len(above) else above
        wider |= _nation(regions, [region for region in order if region not in wider], audit, context)
    if not wider:
        return cells
    for region, members in wider.items():
        audit.compare(cells, regions.positions[region], regions.of(members), regions.groups, key)
    names = listed([labels.texts[region] for region in sorted(wider)])
    context.assume(
        f"taken as totals of other regions, and left out: {names}.",
        f"se tomaron como totales de otras regiones, y se omitieron: {names}.",
    )
    return cells.take(~np.isin(labels.codes, list(wider)))


def _called_totals(regions: _Regions, order: list[int]) -> dict[int, list[int]]:
    """ "Total Norte" sums the regions before it, those after it, or all: whichever comes nearest."""
    called = [
        at for at, each in enumerate(order) if _CALLED_TOTAL.fullmatch(plain(regions.labels.texts[each]))
    ]
    others = sorted(set(order) - {order[at] for at in called})
    edges, whole = [-1, *called, len(order)], regions.sums[others].sum()
    found = {}
    for before, at, after in zip(edges, called, edges[2:], strict=False) if others else ():
        choices = [order[before + 1 : at], order[at + 1 : after], others]
        sums = np.array([regions.sums[choices[0]].sum(), regions.sums[choices[1]].sum(), whole])
        gaps = np.where([bool(each) for each in choices], np.abs(sums - regions.sums[order[at]]), np.inf)
        found[order[at]] = choices[int(gaps.argmin())]
    return found


def _nested(regions: _Regions, order: list[int], audit: Audit) -> dict[int, list[int]]:
    """Regions that equal the sum of a run of those just before them, at any depth."""
    stack: list[list[int]] = []  # the finest regions within each one that is not yet part of another
    running = [0.0]
    found: dict[int, tuple[list[int], float]] = {}
    for region in order:
        size, members = regions.sums[region], [region]
        slack = float(audit.tolerance(size, 8)) * len(regions.positions[region]) ** 0.5
        start = bisect_left(running, running[-1] - size - slack)
        if start < len(stack) and abs(running[-1] - running[start] - size) <= slack:
            inner = [each for block in stack[start:] for each in block]
            evidence = _evidence(regions, region, inner, audit) if len(inner) > 1 else 0.0
            if evidence >= _SUSPICION or (len(inner) == 1 and regions.are_equal(region, inner[0])):
                found[region], members = (inner, evidence), inner
                del stack[start:], running[start + 1 :]
        stack.append(members)
        running.append(running[-1] + size)
    several = {region: each for region, each in found.items() if len(each[0]) > 1}
    covered = {member for members, _ in found.values() for member in members}
    # Each of many small matches may be chance, but not all of them in a row.
    is_system = len(several) > 1 and len(covered) >= 0.8 * (len(order) - len(found))
    if is_system and sum(evidence for _, evidence in several.values()) >= _PROOF:
        return {region: members for region, (members, _) in found.items()}
    return {region: members for region, (members, evidence) in several.items() if evidence >= _PROOF}


def _nation(regions: _Regions, order: list[int], audit: Audit, context: Context) -> dict[int, list[int]]:
    """The one region that is the sum of all the others, wherever it stands."""
    if len(order) < 3:
        return {}
    for region in dict.fromkeys([max(order, key=regions.sums.__getitem__), order[0], order[-1]]):
        members = [each for each in order if each != region]
        filled = sum(bool(regions.cells.value[regions.positions[each]].any()) for each in members)
        name = regions.labels.texts[region]
        if filled < 2 or name == UNKNOWN:
            continue
        evidence = _evidence(regions, region, members, audit, doubt_copies=filled == 2)
        if evidence >= (_PROOF_FOR_NATION if filled > 2 else _PROOF) or (evidence and not name.strip("0")):
            return {region: members}
        likely = regions.sums[region] >= 100 and (filled > 2 or region == order[0])
        near = evidence or (filled > 2 and _is_near(regions, region, members))
        if evidence >= _SUSPICION or (near and likely):
            context.warn(
                f'"{name}" is about the sum of the other regions, and was kept as a region. If it is their '
                "total, call it Total or leave it out with `where`.",
                f'"{name}" es casi la suma de las demás regiones, y se conservó como región. Si es su total, '
                "llámela Total u omítala con `where`.",
            )
    return {}


def _is_near(regions: _Regions, region: int, members: list[int]) -> bool:
    """Whether it could be a total with a misprint or a part left out, in a table that has no other."""
    totals, sums, _, _ = _side_by_side(regions, region, members, members[0])
    close = np.abs(totals - sums) <= 0.03 * np.abs(totals)
    return TOTAL not in regions.labels.texts and bool(close.sum() > 0.7 * len(close))


def _evidence(
    regions: _Regions, region: int, members: list[int], audit: Audit, *, doubt_copies: bool = True
) -> float:
    """The digits in which a region agrees with the sum of ``members``; 0 unless it does in most cells."""
    largest = max(members, key=lambda each: abs(regions.sums[each]))
    totals, sums, counts, share = _side_by_side(regions, region, members, largest)
    gaps, totals = np.abs(totals - sums), np.abs(totals)
    near = np.minimum(0.002 * totals, 0.1 * np.abs(sums - share))  # not merely near the largest member
    close = gaps <= np.maximum(audit.tolerance(totals, counts), near)
    if not close.any() or close.mean() < 0.8:
        return 0.0
    distinct, at = np.unique(totals[close], return_index=True)
    steps = np.round(distinct / audit.unit)
    zeros = sum((steps % 10**power == 0).astype(int) for power in range(1, 10))  # round figures agree easily
    digits = np.log10(np.maximum(steps / np.maximum(10.0**zeros, 2 * gaps[close][at] / audit.unit), 1.01))
    if (
        doubt_copies
        and len(distinct) > 1
        and np.abs(share - totals * share.sum() / totals.sum()).max() <= audit.unit
    ):
        return min(float(digits.max()), _SUSPICION)  # one pattern at several sizes, as in made-up tables
    return float(digits.sum())


def _side_by_side(regions: _Regions, region: int, members: list[int], largest: int) -> list[np.ndarray]:
    """For each cell that tells: the region's figure, the members' sum and number, and the largest's."""
    own, parts, values = regions.positions[region], regions.of(members), regions.cells.value
    _, groups = np.unique(regions.groups[np.concatenate([own, parts])], return_inverse=True)
    mine, theirs = groups[: len(own)], groups[len(own) :]
    weights = (values[parts], None, values[parts] * (regions.labels.codes[parts] == largest))
    sums, counts, share = (np.bincount(theirs, each, len(groups))[mine] for each in weights)
    telling = (counts > 0) & ((values[own] != 0) | (sums != 0))
    return [each[telling] for each in (values[own], sums, counts, share)]


def tell_namesakes_apart(cells: Cells, context: Context) -> Cells:
    """Regions of one name in different parents take the parent's name too."""
    regions, parents = cells.labels["region"], cells.labels[PARENT]
    _, first, pairs = np.unique(
        group_ids([regions, parents], len(cells)), return_index=True, return_inverse=True
    )
    times = np.bincount(regions.codes[first])
    names = [regions.at(at) for at in first]
    shared = [
        at
        for at, name in enumerate(names)
        if times[regions.codes[first[at]]] > 1 and name not in (TOTAL, UNKNOWN)
    ]
    if not shared:
        return cells
    for at in shared:
        parent = parents.at(first[at])
        names[at] = names[at] if parent == TOTAL else f"{names[at]} ({parent})"
    context.assume(
        f'regions that share a name are told apart by their parent, as in "{names[shared[0]]}".',
        f'las regiones homónimas se distinguen por su región mayor, como en "{names[shared[0]]}".',
    )
    return cells.relabelled("region", Labels.of(pairs, names))
