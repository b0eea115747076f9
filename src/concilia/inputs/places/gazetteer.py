"""A problem's places at all levels, and which of them a table's labels are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.inputs.faults import MOST_ALIKE, Faults
from concilia.inputs.places.boundaries import Boundaries
from concilia.inputs.places.listing import ALL, Listing, geography_of, kinds_of, levels_of, listing_of_census
from concilia.inputs.places.matching import AMBIGUOUS, UNMATCHED, Lookup, Spelling, places_in
from concilia.inputs.places.strangers import many_strangers, one_stranger
from concilia.messages import _
from concilia.model.axes import Ints
from concilia.tables.labels.names import fold, listed
from concilia.tables.places.identity import Place
from concilia.tables.table import PLACES, Table

#: A header of these kinds means the regions, unless a wider level is of one too.
_NARROW = {"municipality", "locality"}


@dataclass(frozen=True, eq=False)
class Matched:
    """``codes`` has each row's place, by column.

    They number the ``labels``: today's, the outside, former ones.
    """

    level: int
    labels: tuple[str, ...]
    codes: dict[str, Ints]


class Gazetteer:
    """A problem whose census has no regions is ``whole``."""

    def __init__(
        self,
        listing: Listing,
        spelling: Spelling,
        outside: str | None = None,
        boundaries: Boundaries | None = None,
    ) -> None:
        self.source, self.spelling, self.boundaries = listing.source, spelling, boundaries
        self.whole = list(listing.regions) == [Place(ALL)]
        self.geography = geography_of(listing, spelling, outside)
        levels = [places for places, _parent in levels_of(listing, spelling)]
        levels[0] = list(boundaries.places) if boundaries else levels[0]
        self._lookups = [Lookup(places, spelling) for places in levels]
        self._kinds = [kinds_of(listing.headers), *(kinds_of([name]) for name in listing.levels)]
        if outside is not None and any(each.find(Place(outside)) >= 0 for each in self._lookups):
            raise InputError(
                _(
                    '`outside` is "{outside}", which is in {source}. Name the place that has no population '
                    "here.",
                    outside=outside,
                    source=self.source,
                )
            )

    def of_table(self, table: Table) -> Gazetteer:
        """A table's own regions, in a problem that has none."""
        listing = listing_of_census(replace(table, wider_places={}), self.spelling, Notes())
        return Gazetteer(listing, self.spelling)

    def level_named(self, name: str) -> int | None:
        named = [n for n, level in enumerate(self.geography.levels[:-1]) if fold(level.name) == fold(name)]
        return next(
            iter(named or [n for n, kinds in enumerate(self._kinds) if kinds & kinds_of([name])]), None
        )

    def match(self, table: Table, level_key: str | None, faults: Faults) -> Matched:
        """A label that is no place of the table's level is a fault, and its code `UNMATCHED`."""
        columns = {key: pd.factorize(table.frame[key]) for key in PLACES if key in table.keys}
        places = {key: places_in(table, key, labels.tolist()) for key, (_rows, labels) in columns.items()}
        outside = self.geography.outside if len(columns) == 2 else None
        inside = {
            key: np.array(
                [outside is None or self.spelling(each.label) != self.spelling(outside) for each in own]
            )
            for key, own in places.items()
        }
        found = [
            {key: np.array([lookup.find(each) for each in own], np.intp) for key, own in places.items()}
            for lookup in self._lookups
        ]
        missed = [sum(int(((own[key] <= UNMATCHED) & inside[key]).sum()) for key in own) for own in found]
        level = self._level_of(table, level_key, missed, found) if columns else 0
        today, labels = (
            len(self.geography.levels[level]),
            [each.label for each in self._lookups[level].places],
        )
        if not columns:
            return Matched(level, tuple(labels[:today]), {})
        has_outside = not all(each.all() for each in inside.values())
        codes = {}
        for key, (rows, _labels) in columns.items():
            own = found[level][key]
            own = np.where(inside[key], own + has_outside * (own >= today), today)
            self._add_strangers(table, rows, places[key], own, level, faults)
            self._add_strange_parents(table, key, places[key], level, faults)
            self._refuse_mergers(table, key, rows, places[key], own)
            codes[key] = np.maximum(own, UNMATCHED)[rows]
        return Matched(level, (*labels[:today], *[str(outside)] * has_outside, *labels[today:]), codes)

    def _level_of(
        self, table: Table, key: str | None, missed: Sequence[int], found: Sequence[dict[str, Ints]]
    ) -> int:
        names = [each.name for each in self.geography.levels[:-1]]
        if key is not None:
            if (level := self.level_named(key)) is None:
                raise InputError(
                    table.fault(
                        None,
                        _(
                            'its `level` is "{level}", and the problem has {levels}. Choose one.',
                            level=key,
                            levels=listed(names),
                        ),
                    )
                )
            return level
        headed = kinds_of([header for key in PLACES for header in table.place_headers.get(key, ())])
        fitting = [n for n, count in enumerate(missed) if count == min(missed)]
        by_header = [n for n, kinds in enumerate(self._kinds) if kinds & headed]
        if min(missed):
            return next(iter([n for n in fitting if n in by_header] or fitting))
        narrow = headed & _NARROW and not any(kinds & _NARROW for kinds in self._kinds[1:])
        if named := [n for n in by_header if n > fitting[-1] and not set(by_header) & set(fitting)]:
            message = _(
                'its header says "{wider}", but its places are of "{level}". Correct them, or add level = '
                '"{level}".',
                wider=names[named[0]],
                level=names[fitting[0]],
            )
            raise InputError(table.fault(None, message))
        fitting = [n for n in fitting if n in by_header or (narrow and not n)] or fitting
        if len(fitting) > 1 and any(table.wider_places.values()):
            fitting = [
                n for n in fitting if n + max(map(len, table.wider_places.values())) < len(names)
            ] or fitting
        if any(not self._is_same(found, fitting[0], other) for other in fitting[1:]):
            message = _(
                'its places could be of {levels}. Say which, as in level = "{level}".',
                levels=listed([names[n] for n in fitting]),
                level=names[fitting[-1]],
            )
            raise InputError(table.fault(None, message))
        return fitting[0]

    def _is_same(self, found: Sequence[dict[str, Ints]], lower: int, higher: int) -> bool:
        """Whether each label is the only place that its namesake of the higher level holds."""
        holder = self.geography.containing(higher, lower)
        alone = np.append(np.where(np.bincount(holder)[holder] == 1, holder, -9), -9)
        return all(
            ((own < 0) | (alone[np.minimum(own, len(holder))] == found[higher][key])).all()
            for key, own in found[lower].items()
        )

    def _add_strangers(
        self, table: Table, rows: Ints, places: Sequence[Place], codes: Ints, level: int, faults: Faults
    ) -> None:
        if not (strangers := np.flatnonzero(codes <= UNMATCHED).tolist()):
            return
        known = self._lookups[level].places[: len(self.geography.levels[level])]
        unmatched = [known[n] for n in np.setdiff1d(np.arange(len(known)), codes)]
        first_rows = table.frame["row"].to_numpy()[np.unique(rows, return_index=True)[1]]
        if len(strangers) > MOST_ALIKE:
            message = many_strangers(
                [places[n] for n in strangers], len(places), unmatched or known, self.source
            )
            faults.add(table.fault(first_rows[strangers[0]], message))
            return
        for n in strangers:
            place = places[n]
            levels = [m for m, each in enumerate(self._lookups) if m != level and each.find(place) >= 0]
            if codes[n] == AMBIGUOUS:
                message = _(
                    'region "{name}" may be any of {places}. Add a column with its code, or with the place '
                    "that holds it.",
                    name=place.label,
                    places=listed(self._lookups[level].namesakes(place)),
                )
            elif levels:
                message = _(
                    '"{name}" is a place of "{other}", and the table is of "{level}". Remove its rows, or '
                    "give a table for each level.",
                    name=place.label,
                    other=self.geography.levels[levels[0]].name,
                    level=self.geography.levels[level].name,
                )
            else:
                may_be_outside = "destination" in table.keys and self.geography.outside is None
                message = one_stranger(place, unmatched, known, self.source, may_be_outside=may_be_outside)
            faults.add(table.fault(first_rows[n], message))

    def _add_strange_parents(
        self, table: Table, key: str, places: Sequence[Place], level: int, faults: Faults
    ) -> None:
        """A name is matched within its parent, so a parent of one of the levels must be known."""
        for depth, header in enumerate(table.wider_places.get(key, {})):
            if (wider := self.level_named(header) or 0) <= level or not any(
                self.geography.levels[wider].names
            ):
                continue
            parents = dict.fromkeys(each.wider[depth] for each in places if each.wider and not each.code)
            lookup = self._lookups[wider]
            if strangers := [each.name for each in parents if each.name and lookup.find(each) == UNMATCHED]:
                message = _(
                    'under "{header}" it has {places}, which {source} lacks. Correct that, or add it to '
                    "[aliases].",
                    header=header,
                    places=listed(strangers, 5),
                    source=self.source,
                )
                faults.add(table.fault(None, message))

    def _refuse_mergers(
        self, table: Table, key: str, rows: Ints, places: Sequence[Place], codes: Ints
    ) -> None:
        """Two names of one region cannot both have figures for the same cells."""
        for code in np.flatnonzero(np.bincount(codes[codes >= 0], minlength=1) > 1):
            own = np.flatnonzero(codes == code).tolist()
            cells = table.frame[np.isin(rows, own)].drop_duplicates(list(table.keys))
            labels = [places[n].label for n in own]
            if (
                len({fold(each) for each in labels}) > 1
                and cells.assign(**{key: ""}).duplicated(list(table.keys)).any()
            ):
                message = _(
                    "{places} each have figures of their own, but [aliases] makes them one region. That is "
                    "a merger: take them out of [aliases], and give each a row `old,new` in [boundaries].",
                    places=listed(labels),
                )
                raise InputError(table.fault(None, message))
