"""What a run says of tables on older maps."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from concilia.errors import Notes
from concilia.inputs.coded.table import Coded
from concilia.inputs.places.boundaries import Boundaries, OldMap, by_place
from concilia.messages import _
from concilia.tables.labels.names import listed
from concilia.tables.table import PLACES


def note_changes(
    coded: Coded, maps: list[OldMap], boundaries: Boundaries, undivided: bool, notes: Notes
) -> None:
    def labels(places: Iterable[int]) -> list[str]:
        return sorted({boundaries.places[place].label for place in places})

    changed = [(place, len(own)) for each in maps for place, own in each.parts.items()]
    merged = labels(place for place, parts in changed if parts == 1)
    divided = labels(place for place, parts in changed if parts > 1)
    if incomplete := labels(place for each in maps for place in each.incomplete):
        message = _(
            "{name} has only some of the places that make up {places}, so their figures are not used. Add "
            "the others.",
            name=coded.name,
            places=listed(incomplete, 6),
        )
        notes.warn(message)
    rates = coded.quantity in ("rate", "probability")
    if rates and (merged or divided):
        message = _(
            "{name} has the former places {places}. Each of today's regions takes the rates of those it "
            "came from, weighed by their people.",
            name=coded.name,
            places=listed(merged + divided, 6),
        )
        notes.assume(message)
        return
    if merged:
        notes.assume(
            _(
                "{name}: the figures of {places} count for the regions that these became.",
                name=coded.name,
                places=listed(merged, 6),
            )
        )
    if divided and undivided:
        message = _(
            "{name}: each figure of {places} holds for the sum of its parts. Where a part needs one of its "
            "own, it goes by the `share`, or else by the people in a later census.",
            name=coded.name,
            places=listed(divided, 6),
        )
        notes.assume(message)
    elif divided:
        message = _(
            "{name}: the figures of {places} were divided among their parts, alike at every age: by the "
            "`share`, or else by the people in a later census.",
            name=coded.name,
            places=listed(divided, 6),
        )
        notes.assume(message)


def warn_of_merged_moves(coded: Coded, boundaries: Boundaries, notes: Notes) -> None:
    """For a table of each place's moves in or out, before it is put on today's map."""
    named = {coded.axes.regions[n] for key in PLACES if key in coded.frame for n in coded.frame[key].unique()}
    merged = [
        boundaries.places[new].label
        for new, changes in by_place(boundaries.changes, lambda each: each.new).items()
        if len(named & {boundaries.places[n].label for n in (new, *(each.old for each in changes))}) > 1
        and any(
            each.old >= boundaries.regions and boundaries.places[each.old].label in named for each in changes
        )
        and (
            len(changes) > 1 or any({new, changes[0].old} <= each.people.keys() for each in boundaries.counts)
        )
    ]
    if merged:
        message = _(
            "{name} has the places that were merged into {places}, and the moves between them cannot be "
            "taken out. The nets are right, and the gross moves too many. Give moves by origin and "
            "destination, if you have them.",
            name=coded.name,
            places=listed(merged, 6),
        )
        notes.warn(message)


def warn_of_wider_borders(coded: Coded, boundaries: Boundaries, notes: Notes, own_year: int | None) -> None:
    """A table of wider places is never redrawn, though a transfer may have crossed their borders."""
    holder, frame = coded.geography.containing(coded.level), coded.frame
    first = own_year or (frame["year"].min() if "year" in frame else coded.axes.first_year)
    if crossed := [
        coded.axes.regions[holder[place]]
        for each in boundaries.changes
        if max(each.old, each.new) < boundaries.regions
        and holder[each.old] != holder[each.new]
        and first < (each.year or np.inf)
        for place in (each.old, each.new)
    ]:
        message = _(
            "{name} is taken to be on today's borders, though {boundaries} moves people between {places}. "
            "If it is not, correct its figures, or give it an `error`.",
            name=coded.name,
            boundaries=boundaries.name,
            places=listed(list(dict.fromkeys(crossed)), 6),
        )
        notes.warn(message)
