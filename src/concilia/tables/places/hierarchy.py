"""Regions that are the sum of others: the nation among its states, states among their municipalities.

A name proves nothing (México is a state, Guatemala a department), so the figures have to, beyond chance.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from concilia.messages import _, ngettext
from concilia.tables.cells import Cells
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import TOTAL, total_of
from concilia.tables.places.evidence import PROOF, PROOF_FOR_NATION, SUSPICION, Regions
from concilia.tables.places.identity import Place
from concilia.tables.places.scattered import scattered_sums
from concilia.tables.subtotals import Audit
from concilia.tables.table import UNKNOWN

_MOST_IF_ONLY_NEAR = 12

Wholes = dict[int, list[int]]  # regions, and those that each is the sum of


def remove_wider_regions(
    cells: Cells, key: str, places: dict[str, Place], audit: Audit, context: Context
) -> Cells:
    """Those that are removed become the wider ``places`` of the rest, where these had none."""
    texts = cells.labels[key].texts
    order = [code for code, text in enumerate(texts) if text != TOTAL]
    if len(order) < 2:
        return cells
    regions = Regions.under(key, cells, audit)
    called = _called_totals(regions, order)
    wholes: Wholes = {}
    blocks: list[int] = []
    doubted: list[int] = []

    def rest() -> list[int]:
        gone = {*called, *wholes, *blocks}
        return [region for region in order if region not in gone]

    def peopled() -> list[int]:
        return [region for region in rest() if regions.sums[region] > 0]

    if audit.additive:
        codes = {at: places[texts[at]].code for at in rest() if texts[at] in places}
        wholes |= _by_codes(regions, codes)
        below, above = _nested(regions, peopled(), doubted), _nested(regions, peopled()[::-1], doubted)
        wholes |= below if len(below) > len(above) else above
        wholes |= _nation(regions, rest(), codes, doubted)
        wholes |= _scattered(regions, [at for at in rest() if regions.sums[at]], doubted)
        blocks += _second_partition(regions, peopled())
    if doubts := [texts[region] for region in dict.fromkeys(doubted) if region in rest()]:
        _question(doubts, key, context)
    if not (wholes or called or blocks):
        return cells
    for region, members in (called | wholes).items():
        audit.compare(cells, regions.positions[region], regions.of(members), regions.groups, key)
    names = listed([places[texts[region]].label for region in sorted([*called, *wholes, *blocks])])
    context.assume(_("taken as totals of other regions, and left out: {names}.", names=names))
    _adopt(wholes, [region for region in rest() if texts[region] != UNKNOWN], texts, places)
    return cells.take(~np.isin(regions.labels.codes, [*called, *wholes, *blocks]))


def _question(names: list[str], key: str, context: Context) -> None:
    if asked := [name for name in names if not context.is_kept(key, name)]:
        context.warn(
            ngettext(
                "{names} is about the sum of other regions, and was kept as a region. If it is their total, "
                "give {advice}.",
                "{names} are each about the sum of other regions, and were kept as regions. If they are "
                "totals, give {advice}.",
                len(asked),
                names=listed(asked),
                advice=context.advice(without={key: asked}),
            )
        )


def _adopt(wholes: Wholes, kept: list[int], texts: list[str], places: dict[str, Place]) -> None:
    chains: dict[int, list[Place]] = {region: [] for region in kept}
    for whole, members in sorted(wholes.items(), key=lambda each: len(each[1])):
        inside = [member for member in members if member in chains]
        for member in inside if len(inside) < len(kept) else ():
            chains[member].append(places[texts[whole]])
    for region, chain in chains.items():
        if chain and not places[texts[region]].wider:
            places[texts[region]] = replace(places[texts[region]], wider=tuple(chain))


def _called_totals(regions: Regions, order: list[int]) -> Wholes:
    """ "Total North" sums the regions before it, those after it, or all: whichever comes nearest."""
    called = [at for at, each in enumerate(order) if total_of(regions.labels.texts[each])]
    others = sorted(set(order) - {order[at] for at in called})
    edges, whole = [-1, *called, len(order)], regions.sums[others].sum()
    found = {}
    for before, at, after in zip(edges, called, edges[2:], strict=False) if others else ():
        choices = [order[before + 1 : at], order[at + 1 : after], others]
        sums = np.array([regions.sums[choices[0]].sum(), regions.sums[choices[1]].sum(), whole])
        gaps = np.where([bool(each) for each in choices], np.abs(sums - regions.sums[order[at]]), np.inf)
        found[order[at]] = choices[int(gaps.argmin())]
    return found


def _by_codes(regions: Regions, codes: Mapping[int, str]) -> Wholes:
    """01 and 01000 may hold 01001, wherever they stand. They do if the figures of most such codes agree."""
    coded = sorted((code, region) for region, code in codes.items() if code)
    longest = max((len(code) for code, _region in coded), default=0)
    found: Wholes = {}
    evidence = 0.0
    for code, region in sorted(coded, key=lambda each: (-len(each[0].rstrip("0")), -len(each[0]))):
        stems = [code] if len(code) < longest else []
        stems += [code[:end] for end in range(len(code) - 2, 0, -1) if not code[end:].strip("0")]
        for stem in stems:
            within = coded[bisect_left(coded, (stem,)) : bisect_left(coded, (stem + "~",))]
            members = [each for _code, each in within if each != region and each not in found]
            gap = abs(regions.sums[members].sum() - regions.sums[region])
            if members and gap <= 0.1 * abs(regions.sums[region]) and regions.is_near(region, members):
                found[region] = members
                evidence += regions.evidence([region], members, doubt_copies=False) * (len(members) > 1)
                break
    covered = {member for members in found.values() for member in members}
    return found if evidence >= PROOF_FOR_NATION and len(covered) > 0.5 * (len(coded) - len(found)) else {}


def _nested(regions: Regions, order: list[int], doubted: list[int]) -> Wholes:
    """Regions that equal the sum of a run of those just before them, at any depth."""
    stack: list[list[int]] = []  # the finest regions within each one that is not yet part of another
    running = [0.0]
    found: dict[int, tuple[list[int], float]] = {}
    counts = np.array([len(regions.positions[region]) for region in order])
    slacks = regions.audit.tolerance(regions.sums[order], 8) * counts**0.5
    for region, size, slack in zip(order, regions.sums[order].tolist(), slacks.tolist(), strict=True):
        members = [region]
        start = bisect_left(running, running[-1] - size - slack)
        if start < len(stack) and abs(running[-1] - running[start] - size) <= slack:
            inner = [each for block in stack[start:] for each in block]
            evidence = regions.evidence([region], inner) if len(inner) > 1 else 0.0
            if evidence >= SUSPICION or (len(inner) == 1 and regions.are_equal(region, inner[0])):
                found[region], members = (inner, evidence), inner
                del stack[start:], running[start + 1 :]
        stack.append(members)
        running.append(running[-1] + size)
    several = {region: each for region, each in found.items() if len(each[0]) > 1}
    covered = {member for members, _evidence in found.values() for member in members}
    doubted += [
        region for region, each in several.items() if each[1] > PROOF_FOR_NATION + np.log10(len(order)) / 2
    ]
    # Each of many small matches may be chance, but not all of them in a row.
    is_system = len(several) > 1 and len(covered) >= 0.8 * (len(order) - len(found))
    if is_system and sum(evidence for _members, evidence in several.values()) >= PROOF:
        return {region: members for region, (members, _evidence) in found.items()}
    return {region: members for region, (members, evidence) in several.items() if evidence >= PROOF}


def _nation(regions: Regions, order: list[int], codes: Mapping[int, str], doubted: list[int]) -> Wholes:
    """The one region that is the sum of all the others, wherever it stands."""
    if len(order) < 3:
        return {}
    most = max(len(regions.positions[each]) for each in order)
    has_people = np.bincount(regions.labels.codes, np.abs(regions.cells.value) > 0) > 0
    for region in dict.fromkeys([max(order, key=regions.sums.__getitem__), order[0], order[-1]]):
        members = [each for each in order if each != region]
        filled, name = has_people[members].sum(), regions.labels.texts[region]
        # A small region with as many figures as any other is not worth comparing cell by cell.
        own = regions.cells.value[regions.positions[region]]
        is_far = len(own) == most and regions.sums[members].sum() > 2 * np.abs(own).sum()
        if filled < 2 or name == UNKNOWN or is_far:
            continue
        evidence = regions.evidence([region], members, doubt_copies=filled == 2)
        if evidence >= (PROOF_FOR_NATION if filled > 2 else PROOF) or (
            evidence and set(codes.get(region, "")) == {"0"}
        ):
            return {region: members}
        likely = regions.sums[region] >= 100 and (filled > 2 or region == order[0])
        # A nation that opens the table may also count people of no region.
        opens = (
            region == order[0]
            and filled > 3
            and 1 <= regions.sums[region] / (regions.sums[members].sum() or np.inf) < 1.1
        )
        near = evidence or (
            filled > 2 and not regions.has_total and (opens or regions.is_near(region, members))
        )
        if evidence >= SUSPICION or (near and likely):
            doubted.append(region)
    return {}


def _scattered(regions: Regions, order: list[int], doubted: list[int]) -> Wholes:
    found = {}
    for region, members, chance in scattered_sums(regions, order):
        evidence = regions.evidence([region], members) - chance
        if regions.labels.texts[region] == UNKNOWN:
            continue
        if evidence >= PROOF:
            found[region] = members
        elif evidence > SUSPICION:
            doubted.append(region)
    return found


def _second_partition(regions: Regions, order: list[int]) -> list[int]:
    """A few regions, first or last, that sum to what all the others do: and so may one nation beside them."""
    if len(order) < 6:
        return []
    largest = max(order, key=regions.sums.__getitem__)
    for nation in ([], [largest]):
        others = [region for region in order if region not in nation]
        running = np.cumsum(regions.sums[others])
        cut = int(np.abs(2 * running - running[-1]).argmin()) + 1
        few, many = sorted([others[:cut], others[cut:]], key=len)
        if not 1 < len(few) < len(many) or abs(2 * running[cut - 1] - running[-1]) > 1e-3 * running[-1]:
            continue
        proved = regions.evidence(few, many) >= PROOF_FOR_NATION + np.log10(len(order))
        # Two sums of many like regions are near each other in every cell by themselves.
        proved = proved and (len(few) <= _MOST_IF_ONLY_NEAR or regions.add_up_exactly(few, many))
        if proved and (not nation or regions.is_near(largest, many)):
            regions.audit.accept(regions.cells, regions.of([*nation, *few]))
            return [*nation, *few]
    return []
