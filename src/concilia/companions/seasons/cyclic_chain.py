"""A year's events spread over its seasons: Bustos's cyclic chain (2.7), held to the yearly account.

Events here are ``[region, sex, age]``, by age at the end of the year, with births at age 0.
A year is cut into *parts*, and a *timing* is the share of an event's yearly total in each part.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.model.account import ROUNDING, SIGNS, Year, without_rounding
from concilia.model.axes import Flags, Floats, by_age_at_end, ratio, with_newborn

#: What each event does to those present on the first day. The last two are signed, where they occur.
CHANGES = {"births": 1.0, **SIGNS, "other": 1.0, "closure": 1.0}
_EXITS = ("deaths", "emigration")


@dataclass(frozen=True, eq=False)
class Totals:
    """A year as tables hold it: cohorts at its ``start`` and ``end``, and ``flows[from, to]``.

    The flows may have one place more than the cohorts, the last, which lies outside the account. Where
    that is ``closed``, as many move in as out at every time.
    """

    start: Floats
    end: Floats
    events: Mapping[str, Floats]
    flows: sparse.csr_array
    closed: bool = True

    @property
    def present(self) -> Floats:
        """Those alive on the first day, by age at the end of the year."""
        return by_age_at_end(with_newborn(self.start[..., 1:]))

    def as_year(self) -> Year:
        """With each cohort's net change as its only event, which is all that cohort lines use."""
        change = np.stack([np.zeros(self.end.shape), self.end - self.start], axis=2)
        return Year(self.start, dict.fromkeys(SIGNS, 0 * change) | {"immigration": change}, None)


@dataclass(frozen=True, eq=False)
class Pattern:
    """``timings[event][part, region]``, of parts whose ``lengths`` sum to 1. NaN where none was given."""

    lengths: Floats
    timings: Mapping[str, Floats]

    def of(self, event: str, regions: int) -> Floats:
        even = np.broadcast_to(self.lengths[:, None], (len(self.lengths), regions))
        return np.where(np.isnan(timing := self.timings.get(event, even)), even, timing)


@dataclass(frozen=True, eq=False)
class SeasonalYear:
    """``events[event][part, ...]``, and the timing of ``birthdays[part, region]``.

    ``retimed`` events had to leave their pattern, or a cohort would have gone below zero.
    """

    totals: Totals
    lengths: Floats
    events: Mapping[str, Floats]
    birthdays: Floats
    retimed: float

    def _until(self, parts: Floats, fraction: float) -> Floats:
        """Within a part, events fall evenly."""
        elapsed = np.clip((fraction - np.cumsum(self.lengths)) / self.lengths + 1, 0.0, 1.0)
        return np.tensordot(elapsed, parts, 1)

    def between(self, first: float, last: float) -> dict[str, Floats]:
        """The events between two fractions of the year."""
        return {
            event: without_rounding(self._until(parts, last) - self._until(parts, first))
            for event, parts in self.events.items()
        }

    def population(self, fraction: float) -> Floats:
        """The population that far into the year."""
        totals = self.totals
        alive = totals.present + sum(
            CHANGES[name] * self._until(own, fraction) for name, own in self.events.items()
        )
        # Tables join the events of the two oldest cohorts: these share the season by their sizes.
        oldest = ((1 - fraction) * totals.start + fraction * totals.end)[..., -2:]
        oldest = alive[..., -1:] * ratio(oldest, oldest.sum(axis=-1, keepdims=True), 0.5)
        cohorts = without_rounding(np.concatenate([alive[..., :-1], oldest], axis=-1))
        older = np.minimum(self._until(self.birthdays, fraction), 1.0)[:, None, None]
        population = older * by_age_at_end(cohorts) + (1 - older) * cohorts[..., 1:]
        population[..., 0] += (1 - older[..., 0]) * cohorts[..., 0]  # the newborn are all aged 0
        return population


def seasonal_year(totals: Totals, pattern: Pattern) -> SeasonalYear:
    """Each event by its pattern, as far as there are people for it."""
    regions = len(totals.start)
    timings = {event: pattern.of(event, regions) for event in totals.events} | _timings_of_moves(
        totals, pattern
    )
    wanted = {event: timing[:, :, None, None] * totals.events[event] for event, timing in timings.items()}
    leading = (
        "moves_in" if "moves_in" in pattern.timings and "moves_out" not in pattern.timings else "moves_out"
    )
    moving = wanted[leading].sum(axis=1, keepdims=True)
    common = ratio(moving, moving.sum(axis=0), pattern.lengths[:, None, None, None])

    # A cohort whose gains and moves all share one timing goes in a straight line, so it cannot be negative.
    tied = np.zeros(totals.present.shape, bool)
    events = first = _with_tied(wanted, tied, common, totals.closed)
    while (short := (_available(totals, events) < -ROUNDING / 2).any(axis=0) & ~tied).any():
        tied |= short
        events = _with_tied(wanted, tied, common, totals.closed)
    events = events | _exits_in_time(events, _available(totals, events))
    retimed = sum(float(np.abs(events[event] - first[event]).sum()) for event in events) / 2
    return SeasonalYear(totals, pattern.lengths, events, timings["births"], retimed)


def _timings_of_moves(totals: Totals, pattern: Pattern) -> dict[str, Floats]:
    """A flow follows the pattern of its origin or its destination, or their mean if both have one."""
    flows, regions = totals.flows.tocoo(), len(totals.start)
    none = np.full((len(pattern.lengths), regions), np.nan)
    leaving, arriving = (
        np.column_stack([pattern.timings.get(event, none), none[:, 0]]) for event in ("moves_out", "moves_in")
    )
    ends = np.stack([leaving[:, flows.row], arriving[:, flows.col]])
    general = pattern.of("moves", regions)[:, np.where(flows.row < regions, flows.row, flows.col)]
    timing = ratio(np.nansum(ends, axis=0), (~np.isnan(ends)).sum(axis=0), general)
    timings = {}
    for event, region in (("moves_out", flows.row), ("moves_in", flows.col)):
        moves = np.stack(
            [np.bincount(region, each * flows.data, regions)[:regions] for each in timing], dtype=float
        )
        timings[event] = ratio(moves, moves.sum(axis=0), pattern.lengths[:, None])
    return timings


def _with_tied(wanted: Mapping[str, Floats], tied: Flags, common: Floats, closed: bool) -> dict[str, Floats]:
    """The gains and moves of ``tied`` cohorts take the ``common`` timing, as do all moves if ``closed``."""
    events = dict(wanted)
    for event in wanted.keys() - _EXITS:
        free = wanted[event] * ~tied
        if closed and event.startswith("moves"):
            free = _with_part_totals(free, common * free.sum(axis=(0, 1)))
        events[event] = free + common * (wanted[event].sum(axis=0) * tied)
    return events


def _with_part_totals(moves: Floats, targets: Floats) -> Floats:
    """Scale down the parts that have too many, and give what each region loses to those with too few.

    Each region keeps its year's total, in one pass and whatever the zeros.
    """
    kept = moves * np.minimum(ratio(targets, moves.sum(axis=1, keepdims=True)), 1.0)
    room = np.maximum(targets - kept.sum(axis=1, keepdims=True), 0.0)
    return kept + (moves - kept).sum(axis=0) * ratio(room, room.sum(axis=0))


def _available(totals: Totals, events: Mapping[str, Floats]) -> Floats:
    """Each cohort at the end of each part, had nobody died or emigrated."""
    change = np.sum([CHANGES[event] * own for event, own in events.items() if event not in _EXITS], axis=0)
    return totals.present + np.cumsum(change, axis=0)


def _exits_in_time(events: Mapping[str, Floats], available: Floats) -> dict[str, Floats]:
    """Deaths and emigration wait until the people are there, and are not needed for a later move."""
    most = np.maximum(np.minimum.accumulate(available[::-1])[::-1], 0.0)
    exits = np.stack([events[event] for event in _EXITS], axis=1)
    gone, waiting = np.zeros(most.shape[1:]), np.zeros(exits.shape[1:])
    for part in range(len(most) - 1):
        due = exits[part] + waiting
        exits[part] = due * np.clip(ratio(most[part] - gone, due.sum(axis=0), 1.0), 0.0, 1.0)
        gone, waiting = gone + exits[part].sum(axis=0), due - exits[part]
    exits[-1] += waiting
    return dict(zip(_EXITS, exits.swapaxes(0, 1), strict=True))
