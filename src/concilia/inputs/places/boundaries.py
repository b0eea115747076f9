"""Changes of boundary: which places ended or were made, and where those of a table's map are today."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.errors import InputError
from concilia.inputs.faults import Faults
from concilia.inputs.places.listing import Listing, column_named
from concilia.inputs.places.matching import AMBIGUOUS, Lookup, Place, Spelling, place_named, places_in
from concilia.messages import _
from concilia.tables.table import Table, TextTable, located

_ALL_OF_IT = 1 - 1e-6


@dataclass(frozen=True)
class Change:
    """People of the place ``old`` are in ``new``. Places are numbered with today's regions first."""

    old: int
    new: int
    share: float | None
    year: int | None
    row: int


@dataclass(frozen=True)
class Part:
    """Of a place's people, in one of today's regions.

    Unless it is ``stated``, the censuses' sizes gave it.
    """

    share: float
    stated: bool


@dataclass(frozen=True, eq=False)
class Boundaries:
    """``places`` are today's ``regions`` and then the former ones.

    ``counts`` has each census's people by place.
    """

    name: str
    places: Sequence[Place]
    regions: int
    changes: Sequence[Change]
    counts: Sequence[Mapping[int, float]]

    def today(self, listed: set[int], year: int) -> tuple[dict[int, dict[int, Part]], set[int]]:
        """For a table that lists these places in this year: the parts of each one that has changed since.

        Also the regions that were put together from places of which it lacks some.
        """
        parts = {place: {place: Part(1.0, True)} for place in listed}
        incomplete: set[int] = set()
        for old in dict.fromkeys(each.old for each in self.changes):
            present = {place for own in parts.values() for place in own}
            pending = [
                each for each in self.changes if each.old == old and self._is_pending(each, present, year)
            ]
            if not pending:
                continue
            going = self._shares(old, pending)
            for own in (each for each in parts.values() if old in each):
                was = own.pop(old)
                for place, part in going.items():
                    before = own.get(place, Part(0.0, True))
                    own[place] = Part(
                        before.share + was.share * part.share, before.stated and was.stated and part.stated
                    )
            for change in pending:
                others = {
                    each.old for each in self.changes if (each.new, each.year) == (change.new, change.year)
                }
                if old in incomplete or any(
                    each >= self.regions and each not in listed | self._made(listed) for each in others
                ):
                    incomplete.add(change.new)
        return {place: own for place, own in parts.items() if own != {place: Part(1.0, True)}}, incomplete

    def _made(self, places: set[int]) -> set[int]:
        """The places that these went on to be part of."""
        made: set[int] = set()
        while more := {each.new for each in self.changes if each.old in places | made} - made:
            made |= more
        return made

    def _is_pending(self, change: Change, present: set[int], year: int) -> bool:
        """A table's labels show its map where they can, and else its year does."""
        if change.old not in present or change.old >= self.regions:
            return change.old in present
        has_new = change.new in present or (
            change.new >= self.regions and bool(self._made({change.new}) & present)
        )
        newborn = any(change.old in each and change.new not in each for each in self.counts)
        if change.year is None or newborn:
            return not has_new
        return year < change.year or (not has_new and not any(change.new in each for each in self.counts[:1]))

    def _shares(self, old: int, pending: Sequence[Change]) -> dict[int, Part]:
        """What the stated shares leave goes to the other successors, by their people in a later census."""
        parts = {each.new: Part(each.share, True) for each in pending if each.share is not None}
        rest = max(1 - sum(each.share for each in parts.values()), 0.0)
        others = [each.new for each in pending if each.share is None] + [old] * (old < self.regions)
        if len(others) == 1:
            return parts | {others[0]: Part(rest, True)}
        sizes = np.array([self._arrivals(old, each) for each in others])
        if np.isnan(sizes).any():
            message = _(
                'no census says how the people of "{old}" were divided. Give each of its rows a `share`, or '
                "add a census on the new map, with compare = true if it is not to be fitted.",
                old=self.places[old].label,
            )
            raise InputError(located(self.name, pending[0].row, message))
        sizes += 1e-9
        return parts | {
            place: Part(rest * size / sizes.sum(), False) for place, size in zip(others, sizes, strict=True)
        }

    def size(self, place: int, *, latest: bool) -> float:
        """Its people in the first or last census that has it, or has all that it became; else NaN."""
        for counts in self.counts[:: -1 if latest else 1]:
            if place in counts:
                return counts[place]
        successors = [each.new for each in self.changes if each.old == place]
        return sum(self.size(each, latest=True) for each in successors) if latest and successors else np.nan

    def _arrivals(self, old: int, new: int) -> float:
        later = self.size(new, latest=True)
        feeders = [each.old for each in self.changes if each.new == new]
        if new == old or not self.counts:
            return later
        first = self.counts[0]
        if (
            new in first
            and all(each in first for each in feeders)
            and len(self.counts) > 1
            and old in self.counts[-1]
        ):
            # A transfer shows only in how much faster the one place grew than the two together.
            growth = (later + self.counts[-1][old]) / max(first[new] + first[old], 1e-9)
            later = max(later - growth * first[new], 0.0)
        elif new in first and old >= self.regions and old in first:
            later = max(later - first[new], 0.0) if len(self.counts) > 1 else np.nan
        sizes = np.nan_to_num([self.size(each, latest=False) for each in feeders], nan=1.0) + 1e-9
        return float(later * sizes[feeders.index(old)] / sizes.sum())


def with_boundaries(
    table: TextTable,
    renamed: Mapping[str, str],
    listing: Listing,
    censuses: Sequence[Table],
    spelling: Spelling,
    *,
    listed_today: bool,
) -> tuple[Listing, Boundaries]:
    """The regions after all changes.

    ``censuses`` are in order of date. The listing may be of today already.
    """
    counted = [_people_by_place(each) for each in censuses if "region" in each.keys]
    places = list(listing.regions)
    changes = _changes(table, renamed, places, [place for each in counted for place in each], spelling)
    lookup = Lookup(places, spelling)
    counts = [
        {number: people for place, people in each.items() if (number := lookup.find(place)) >= 0}
        for each in counted
    ]
    counts = [
        each for each in counts if 2 * len(each) > len(listing.regions) - len(changes)
    ]  # not of wider places
    today = [
        n
        for n in range(len(places))
        if (n < len(listing.regions) if listed_today else _lives_on(n, changes, counts))
    ]
    _check_ends(table, changes, places, set(today), listing)
    for change in changes:
        if len(places[change.new].wider) != len(listing.levels):
            places[change.new] = replace(places[change.new], wider=places[change.old].wider)
    order = today + sorted(set(range(len(places))) - set(today))
    renumbered = {old: new for new, old in enumerate(order)}
    boundaries = Boundaries(
        table.name,
        [places[n] for n in order],
        len(today),
        [replace(each, old=renumbered[each.old], new=renumbered[each.new]) for each in changes],
        [{renumbered[place]: people for place, people in each.items()} for each in counts],
    )
    return replace(listing, regions=boundaries.places[: len(today)]), boundaries


def _people_by_place(census: Table) -> dict[Place, float]:
    people = census.frame.groupby("region", sort=False)["value"].sum(min_count=1).dropna()
    return dict(zip(places_in(census, "region", people.index), people, strict=True))


def _lives_on(place: int, changes: Sequence[Change], counts: Sequence[Mapping[int, float]]) -> bool:
    if not (own := [each for each in changes if each.old == place]):
        return True
    shares = [each.share for each in own]
    if None not in shares:
        return sum(filter(None, shares)) < _ALL_OF_IT
    with_new = [each for each in counts if all(change.new in each for change in own)]
    return bool(with_new) and place in with_new[-1]


def _changes(
    table: TextTable,
    renamed: Mapping[str, str],
    places: list[Place],
    counted: Sequence[Place],
    spelling: Spelling,
) -> list[Change]:
    """In the order in which they happened. Places that are not yet among the ``places`` are added."""
    old, new = (str(column_named(table, name, renamed)) for name in ("old", "new"))
    share, year = (column_named(table, name, renamed, needed=False) for name in ("share", "year"))
    known, elsewhere = (
        Lookup(list(places), spelling),
        Lookup(list({each.label: each for each in counted}.values()), spelling),
    )
    added: dict[str, int] = {}
    faults, changes = Faults(), []

    def number(text: str, row: int) -> int:
        if (found := known.find(place := place_named(text))) >= 0:
            return found
        if not text or AMBIGUOUS in (found, other := elsewhere.find(place)):
            raise InputError(
                table.fault(
                    row,
                    _('"{place}" names no one place. Give its code, or its label in the census.', place=text),
                )
            )
        place = elsewhere.places[other] if other >= 0 else place
        if spelling(place.label) not in added:
            added[spelling(place.label)] = len(places)
            places.append(place)
        return added[spelling(place.label)]

    for row, cells in zip(table.frame.index, table.frame.to_dict("records"), strict=True):
        with faults.collect():
            part, when = (_number(table, row, cells, header) for header in (share, year))
            if part is not None and not 0 < part <= 1:
                raise InputError(
                    table.fault(
                        row,
                        _(
                            "its `share` is {share:g}. Give a fraction over 0 and up to 1, as 0.25 for 25%.",
                            share=part,
                        ),
                    )
                )
            changes.append(
                Change(
                    number(cells[old], row),
                    number(cells[new], row),
                    part,
                    None if when is None else int(when),
                    row,
                )
            )
    faults.stop_if_any()
    return _in_order(table, [each for each in changes if each.old != each.new], places)


def _number(table: TextTable, row: int, cells: Mapping[str, str], header: str | None) -> float | None:
    if header is None or not cells[header]:
        return None
    try:
        return float(cells[header].replace(",", "."))
    except ValueError:
        message = _(
            'its {header} is "{text}", which is no number. Correct it, or leave it blank.',
            header=header,
            text=cells[header],
        )
        raise InputError(table.fault(row, message)) from None


def _in_order(table: TextTable, changes: list[Change], places: Sequence[Place]) -> list[Change]:
    """By year; and a place is made before it is changed, unless two places trade parts."""
    seen: dict[tuple[int, int], int] = {}
    for change in changes:
        if seen.setdefault((change.old, change.new), change.row) != change.row:
            raise InputError(
                table.fault(
                    change.row, _("it repeats row {row}. Remove one.", row=seen[change.old, change.new])
                )
            )
        if sum(each.share or 0 for each in changes if each.old == change.old) > 2 - _ALL_OF_IT:
            raise InputError(
                table.fault(
                    change.row,
                    _(
                        'the shares of "{old}" add up to more than 1. Correct them.',
                        old=places[change.old].label,
                    ),
                )
            )
    ordered, left = [], sorted(changes, key=lambda each: each.year or 0)
    while left:
        made = {each.new for each in left if each.year is None or each.year <= (left[0].year or each.year)}
        ordered += (ready := [each for each in left if each.old not in made] or left[:1])
        left = [each for each in left if each not in ready]
    return ordered


def _check_ends(
    table: TextTable, changes: Sequence[Change], places: Sequence[Place], today: set[int], listing: Listing
) -> None:
    faults, olds = Faults(), {each.old for each in changes}
    for change in changes:
        shares = [each.share for each in changes if each.old == change.old]
        if change.new not in today and change.new not in olds:
            message = _(
                '"{new}" is not in {source}, and no other row says what became of it. Add it there.',
                new=places[change.new].label,
                source=listing.source,
            )
        elif change.old not in today and None not in shares and sum(filter(None, shares)) < _ALL_OF_IT:
            message = _(
                'the shares of "{old}" leave some of its people, but it is not in {source}. Add it there, '
                "or correct them.",
                old=places[change.old].label,
                source=listing.source,
            )
        elif (
            change.old not in today
            and change.new not in today
            and any((each.old, each.new) == (change.new, change.old) for each in changes)
        ):
            message = _(
                '"{old}" and "{new}" each become the other. Remove one row.',
                old=places[change.old].label,
                new=places[change.new].label,
            )
        else:
            continue
        faults.add(table.fault(change.row, message))
    faults.stop_if_any()
