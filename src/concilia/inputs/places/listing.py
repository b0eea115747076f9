"""A problem's regions with their wider places: from [regions], or else from the starting census."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.errors import InputError, Notes
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import MOST_REGIONS
from concilia.inputs.places.matching import Spelling, place_named, places_in
from concilia.messages import _
from concilia.model.geography import REGION, Geography, Level, whole_level
from concilia.tables.labels import vocabulary
from concilia.tables.labels.names import fold, listed
from concilia.tables.places.identity import Place
from concilia.tables.table import UNKNOWN, Table, TextTable, located

ALL = "all"


@dataclass(frozen=True)
class Listing:
    """The ``regions`` of a ``source``, the names of its ``levels``, and the ``headers`` of its own column."""

    source: str
    regions: Sequence[Place]
    levels: tuple[str, ...] = ()
    headers: tuple[str, ...] = ()

    def checked(self) -> Listing:
        if len(self.regions) > MOST_REGIONS:
            message = _(
                "it has {count:,} regions, and the limit is {limit:,}. Check that the region column is "
                "the right one, or solve the country in parts.",
                count=len(self.regions),
                limit=MOST_REGIONS,
            )
            raise InputError(located(self.source, None, message))
        if not self.regions:
            raise InputError(
                located(self.source, None, _("it names no region. Name them, or remove the region column."))
            )
        return self


def listing_of_census(census: Table, spelling: Spelling, notes: Notes) -> Listing:
    """A region goes by the first of its spellings."""
    if "region" not in census.keys:
        return Listing(census.name, [Place(ALL)])
    first: dict[str, Place] = {}
    for place in places_in(census, "region", census.frame["region"].unique()):
        first.setdefault(spelling(place.label), place)
    first.pop(spelling(UNKNOWN), None)
    regions, headers = list(first.values()), list(census.wider_places.get("region", {}))
    whole = [
        n for n in range(len(headers)) if all(each.wider[n].label not in ("", UNKNOWN) for each in regions)
    ]
    for header in (header for n, header in enumerate(headers) if n not in whole):
        notes.warn(
            _(
                '{name}: some regions have no "{header}", so that is no level of the account. Fill it in.',
                name=census.name,
                header=header,
            )
        )
    regions = [replace(each, wider=tuple(each.wider[n] for n in whole)) for each in regions]
    levels = tuple(_level_name(headers[n]) for n in whole)
    return Listing(census.name, regions, levels, census.place_headers.get("region", ())).checked()


def _level_name(header: str) -> str:
    """It names a folder too, and the lowest level is the regions'."""
    name = "".join(each if each.isalnum() or each in " -" else "_" for each in header).strip()
    return f"wider {name}" if fold(name) == REGION else name


def column_named(
    table: TextTable, name: str, renamed: Mapping[str, str], *, needed: bool = True
) -> str | None:
    """Its header as written. ``renamed`` is the table's key `columns`."""
    wanted = fold(renamed.get(name, name))
    header = next((each for each in table.frame.columns if fold(each) == wanted), None)
    if header is None and (needed or name in renamed):
        message = _(
            'it has no column "{header}", only {headers}. Say which it is, as in columns = {{ {name} = '
            '"..." }}.',
            header=renamed.get(name, name),
            headers=listed(list(table.frame.columns)),
            name=name,
        )
        raise InputError(table.fault(None, message))
    return header


def listing_of_table(
    table: TextTable, levels: Sequence[str], renamed: Mapping[str, str], spelling: Spelling
) -> Listing:
    faults, frame = Faults(), table.frame
    region, *wider = (str(column_named(table, name, renamed)) for name in (REGION, *levels))
    name, code = (column_named(table, each, renamed, needed=False) for each in ("name", "code"))
    rows = frame.assign(row=frame.index)
    for header in (region, *wider):
        faults.add_rows(
            table.name, rows, frame[header] == "", _('its "{header}" is blank. Fill it in.', header=header)
        )
    faults.add_rows(
        table.name,
        rows,
        frame[region].map(spelling).duplicated() & (frame[region] != ""),
        lambda row: _(
            'region "{region}" is there twice. Give namesakes their codes in that column, and their names '
            "in `name`.",
            region=row[region],
        ),
    )
    faults.stop_if_any()
    regions = []
    for row in frame.to_dict("records"):
        place = place_named(
            row[region], row[name] if name else "", tuple(place_named(row[each]) for each in wider)
        )
        regions.append(replace(place, code=row[code]) if code else place)
    if unused := [each for each in frame.columns if each not in (region, name, code, *wider)]:
        table.notes.assume(
            _(
                "{name}: the columns {columns} are not used. To make one a level, add it to `levels`.",
                name=table.name,
                columns=listed(unused),
            )
        )
    listing = Listing(table.name, regions, tuple(levels), (region,)).checked()
    _check_order(table, listing, spelling)
    for header in wider:
        _warn_of_near_twins(table, header, spelling)
    return listing


def _warn_of_near_twins(table: TextTable, header: str, spelling: Spelling) -> None:
    names: dict[str, dict[str, str]] = {}
    for text in table.frame[header].unique():
        names.setdefault("".join(filter(str.isalnum, fold(text))), {})[spelling(text)] = text
    for own in (list(each.values()) for each in names.values() if len(each) > 1):
        message = _(
            "{name}: {places} differ only in their punctuation, and are taken as different places. If they "
            "are one, write them alike.",
            name=table.name,
            places=listed(own),
        )
        table.notes.warn(message)


def _check_order(table: TextTable, listing: Listing, spelling: Spelling) -> None:
    counts = [
        len({spelling(each.wider[n].label) for each in listing.regions}) for n in range(len(listing.levels))
    ]
    for lower, higher, fewer, more in zip(
        listing.levels, listing.levels[1:], counts, counts[1:], strict=False
    ):
        if fewer < more:
            message = _(
                '"{lower}" has {fewer:,} places and "{higher}" has {more:,}. Give `levels` from the lowest '
                "to the highest.",
                lower=lower,
                fewer=fewer,
                higher=higher,
                more=more,
            )
            raise InputError(table.fault(None, message))


def levels_of(listing: Listing, spelling: Spelling) -> list[tuple[list[Place], np.ndarray]]:
    """From the regions up: each level's places, and the parent of each.

    Namesakes take their parent's name.
    """
    levels, places = [], list(listing.regions)
    for _name in listing.levels:
        numbers: dict[tuple[str, ...], int] = {}
        paths = [tuple(spelling(wider.code or wider.label) for wider in each.wider) for each in places]
        parent = np.array([numbers.setdefault(path, len(numbers)) for path in paths])
        levels.append((places, parent))
        places = [
            replace(places[n].wider[0], wider=places[n].wider[1:])
            for n in np.unique(parent, return_index=True)[1]
        ]
        repeats = Counter(spelling(each.label) for each in places)
        places = [
            replace(each, label=f"{each.label} ({each.wider[0].label if each.wider else each.code})")
            if repeats[spelling(each.label)] > 1
            else each
            for each in places
        ]
    return [*levels, (places, np.zeros(len(places), np.intp))]


def geography_of(listing: Listing, spelling: Spelling, outside: str | None) -> Geography:
    levels = [
        Level(
            name,
            tuple(each.label for each in places),
            parent,
            tuple(each.code for each in places),
            tuple(each.name for each in places),
        )
        for name, (places, parent) in zip(
            (REGION, *listing.levels), levels_of(listing, spelling), strict=True
        )
    ]
    return Geography((*levels, whole_level()), outside)


def kinds_of(headers: Sequence[str]) -> set[str]:
    """What headers say of their places, in any language. "Region" may be said of any."""
    kinds = {fold(each) for each in headers} | {
        kind for each in headers if (kind := vocabulary.level_of(each))
    }
    return kinds - {REGION, "origin", "destination"}
