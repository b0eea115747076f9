"""Changes of boundary: where the places of a table's map are today."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from concilia.errors import InputError, Notes
from concilia.inputs.places.dividing import fitted_shares
from concilia.inputs.places.matching import Place
from concilia.messages import _
from concilia.tables.labels.names import listed
from concilia.tables.table import located


@dataclass(frozen=True)
class Change:
    """People of the place ``old`` are in ``new``. Places are numbered with today's regions first."""

    old: int
    new: int
    share: float | None
    year: int | None
    row: int


@dataclass(frozen=True)
class Count:
    """A census's ``people`` by place."""

    year: int
    people: Mapping[int, float]


@dataclass(frozen=True)
class Part:
    """Of a place's people, in one of today's regions. Unless ``stated``, the censuses' sizes gave it."""

    share: float
    stated: bool


@dataclass(frozen=True)
class OldMap:
    """The ``parts`` of each of a table's places that has changed since.

    The ``incomplete`` regions were put together from places of which the table lacks some. In ``twice``,
    a place stands beside the one that it became.
    """

    parts: dict[int, dict[int, Part]]
    incomplete: set[int]
    twice: list[Change]


WHOLE = Part(1.0, True)


def by_place(changes: Iterable[Change], end: Callable[[Change], int]) -> dict[int, list[Change]]:
    found: dict[int, list[Change]] = {}
    for change in changes:
        found.setdefault(end(change), []).append(change)
    return found


@dataclass(frozen=True, eq=False)
class Boundaries:
    """``places`` are today's ``regions`` and then the former ones. ``counts`` are in order of date.

    The ``stages`` follow one another, and the changes of one happen at once.
    """

    name: str
    places: Sequence[Place]
    regions: int
    stages: Sequence[Sequence[Change]]
    counts: Sequence[Count]
    _applied: set[Change] = field(default_factory=set)

    @cached_property
    def changes(self) -> list[Change]:
        return [change for stage in self.stages for change in stage]

    @cached_property
    def _from(self) -> dict[int, list[Change]]:
        return by_place(self.changes, lambda each: each.old)

    @cached_property
    def _into(self) -> dict[int, list[Change]]:
        return by_place(self.changes, lambda each: each.new)

    def today(self, places: set[int], year: int) -> OldMap:
        """For a table that lists these places in this year."""
        parts = {place: {place: WHOLE} for place in places}
        incomplete, twice, known = set[int](), [], set[int]()
        unchanged = {place for place in range(self.regions) if place not in self._into}
        whole = 2 * len(places - self._into.keys()) > len(unchanged)
        for stage in self.stages:
            present = {place for own in parts.values() for place in own}
            pending = {
                old: own
                for old, changes in by_place(stage, lambda each: each.old).items()
                if old in present and (own := self._pending(changes, present, year, whole))
            }
            going, known = self._shares(stage, pending, present), known | present
            for change in (change for own in pending.values() for change in own):
                self._applied.add(change)
                if self._ends(change) and self._makes(change) and change.new in places:
                    twice.append(change)
                if change.old in incomplete or self._lacks_a_part(change, known):
                    incomplete.add(change.new)
            parts = {place: _after(own, going) for place, own in parts.items()}
        return OldMap(
            {place: own for place, own in parts.items() if own != {place: WHOLE}}, incomplete, twice
        )

    def _ends(self, change: Change) -> bool:
        return change.old >= self.regions and change.year == self._from[change.old][-1].year

    def _makes(self, change: Change) -> bool:
        """Whether a census shows that its new place was not there before."""
        return change.year == self._into[change.new][0].year and any(
            change.old in each.people and change.new not in each.people for each in self.counts
        )

    def _is_among(self, place: int, places: Iterable[int]) -> bool:
        """Itself; or, once it has ended, what it became."""
        successors = self._from.get(place, ()) if place >= self.regions else ()
        return place in places or any(self._is_among(each.new, places) for each in successors)

    def _pending(self, changes: Sequence[Change], present: set[int], year: int, whole: bool) -> list[Change]:
        """Those of one place that are later than a table's map. Its labels show that, or else its year.

        Only a table of the ``whole`` country shows by leaving a place out that it was not yet made.
        """
        if self._ends(changes[0]):
            return list(changes)

        def is_later(change: Change) -> bool:
            if change.year is not None:
                return year < change.year
            return not any(each.year <= year and change.new in each.people for each in self.counts)

        absent = [each for each in changes if not self._is_among(each.new, present)]
        unmade = [each for each in absent if is_later(each) or (whole and not self._was_there(each))]
        transfers = [
            each
            for each in changes
            if each not in unmade
            and not self._makes(each)
            and (any(map(self._makes, unmade)) if each.year is None else is_later(each))
        ]
        return unmade + transfers

    def _was_there(self, change: Change) -> bool:
        """Whether a census from before the change has its new place."""
        return any(
            change.new in each.people
            and change.old in each.people
            and (self._ends(change) or each.year < (change.year or 0))
            for each in self.counts
        )

    def _lacks_a_part(self, change: Change, known: set[int]) -> bool:
        if change.new not in known and self._was_there(change):
            return True
        return any(
            each.old not in known and (each.old >= self.regions or change.new not in known)
            for each in self._into[change.new]
            if each.year == change.year
        )

    def _shares(
        self, stage: Sequence[Change], pending: Mapping[int, Sequence[Change]], present: set[int]
    ) -> dict[int, dict[int, Part]]:
        """What the stated shares leave goes to the other successors, the place itself among them."""
        going, open_ends, siblings = {}, {}, by_place(stage, lambda each: each.old)
        for old, changes in pending.items():
            left = 1 - sum(each.share or 0 for each in siblings[old] if each not in changes)
            going[old] = {each.new: Part(min(each.share / left, 1.0), True) for each in changes if each.share}
            others = [each.new for each in changes if not each.share] + [old] * (not self._ends(changes[0]))
            if len(others) == 1:
                going[old][others[0]] = Part(
                    max(1 - sum(part.share for part in going[old].values()), 0.0), True
                )
            elif others:
                open_ends[old] = others
        if not open_ends:
            return going
        receivers = {new for others in open_ends.values() for new in others}
        stayers = (receivers & present) - pending.keys()
        later = {new: self._size_after(new, stage) for new in receivers}
        for old, others in open_ends.items():
            if any(
                np.isnan(later[new]) or (new in stayers and not self._shows_growth(new)) for new in others
            ):
                message = _(
                    'no census says how the people of "{old}" were divided. Give each of its rows a '
                    "`share`, or add a census on the new map, with compare = true if it is not to be fitted.",
                    old=self.places[old].label,
                )
                raise InputError(located(self.name, pending[old][0].row, message))
        known = {old: {new: part.share for new, part in own.items()} for old, own in going.items()}
        known |= {place: {place: 1.0} for place in stayers}
        earlier = {place: self.size(place, latest=False) for place in known}
        for (old, new), share in fitted_shares(known, open_ends, earlier, later).items():
            going[old][new] = Part(share, False)
        return going

    def _shows_growth(self, place: int) -> bool:
        return len({each.year for each in self.counts if place in each.people}) > 1

    def _size_after(self, place: int, stage: Sequence[Change]) -> float:
        """By the last census, with the places that were carved out of it since."""
        year, last = stage[0].year, self.counts[-1].people if self.counts else {}
        carved = [
            last.get(each.new, 0.0) / len(self._into[each.new])
            for each in self._from.get(place, ())
            if place in last and year and (each.year or 0) > year and self._makes(each)
        ]
        return self.size(place, latest=True) + sum(carved)

    def size(self, place: int, *, latest: bool) -> float:
        """Its people in the first or last census that has it, or has all that it became; else NaN."""
        for count in self.counts[:: -1 if latest else 1]:
            if place in count.people:
                return count.people[place]
        successors = self._from.get(place, ()) if latest and place >= self.regions else ()
        return sum(self.size(each.new, latest=True) for each in successors) if successors else np.nan

    def warn_of_idle_rows(self, notes: Notes) -> None:
        """Once all tables are read. A transfer leaves the labels as they were, so only a year shows it."""
        if idle := [
            each
            for each in self.changes
            if each not in self._applied and each.year is None and each.old < self.regions
        ]:
            message = _(
                "{name}: the rows of {places} (the first is row {row}) change nothing, as no table's labels "
                "are older than they. For a transfer, give its `year`; for a region that joined another, a "
                "`share` of 1.",
                name=self.name,
                places=listed(list(dict.fromkeys(self.places[each.old].label for each in idle)), 6),
                row=idle[0].row,
            )
            notes.warn(message)


def _after(parts: Mapping[int, Part], going: Mapping[int, Mapping[int, Part]]) -> dict[int, Part]:
    after: dict[int, Part] = {}
    for place, was in parts.items():
        for new, part in going.get(place, {place: WHOLE}).items():
            before = after.get(new, Part(0.0, True))
            after[new] = Part(
                before.share + was.share * part.share, before.stated and was.stated and part.stated
            )
    return after
