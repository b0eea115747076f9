"""The table [boundaries]: its rows in order of time, and the regions that they leave."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from concilia.errors import InputError
from concilia.inputs.faults import Faults
from concilia.inputs.places.boundaries import Boundaries, Change, Count, by_place
from concilia.inputs.places.listing import Listing, column_named
from concilia.inputs.places.matching import UNMATCHED, Lookup, Spelling, place_named, places_in
from concilia.messages import _
from concilia.tables.labels.names import listed
from concilia.tables.places.identity import Place
from concilia.tables.table import Table, TextTable

_ALL_OF_IT = 1 - 1e-6
_YEARS = range(1000, 3000)


def with_boundaries(
    table: TextTable,
    renamed: Mapping[str, str],
    listing: Listing,
    censuses: Sequence[tuple[int, Table]],
    spelling: Spelling,
    *,
    listed_today: bool,
) -> tuple[Listing, Boundaries]:
    """The regions after all changes.

    ``censuses`` are in order of date, each with its year. The listing may be of today already.
    """
    counted = [(year, _people_by_place(each)) for year, each in censuses if "region" in each.keys]
    places = list(listing.regions)
    rows = _rows(table, renamed, places, [place for _year, each in counted for place in each], spelling)
    lookup = Lookup(places, spelling)
    counts = [
        Count(year, {number: people for place, people in each.items() if (number := lookup.find(place)) >= 0})
        for year, each in counted
    ]
    # A census of wider places may have some of the regions' names, but few.
    counts = [each for each in counts if 2 * len(each.people) > len(listing.regions) - len(rows)]
    by_old = by_place(rows, lambda each: each.old)
    last = {old: [each for each in own if each.year == own[-1].year] for old, own in by_old.items()}
    today = [
        n
        for n in range(len(places))
        if (n < len(listing.regions) if listed_today else n not in last or _lives_on(last[n], counts))
    ]
    changes = _without_stayers(rows)
    _check_ends(table, changes, last, places, set(today), listing)
    first = set(counts[0].people) if counts else set()
    stages = _in_stages(table, changes, places, first & set(today))
    for change in (change for stage in stages for change in stage):
        if len(places[change.new].wider) != len(listing.levels):
            places[change.new] = replace(places[change.new], wider=places[change.old].wider)
    order = today + sorted(set(range(len(places))) - set(today))
    number_of = {old: new for new, old in enumerate(order)}
    boundaries = Boundaries(
        table.name,
        [places[n] for n in order],
        len(today),
        [[replace(each, old=number_of[each.old], new=number_of[each.new]) for each in own] for own in stages],
        [Count(each.year, {number_of[place]: n for place, n in each.people.items()}) for each in counts],
    )
    return replace(listing, regions=boundaries.places[: len(today)]), boundaries


def _people_by_place(census: Table) -> dict[Place, float]:
    people = census.frame.groupby("region", sort=False)["value"].sum(min_count=1).dropna()
    return dict(zip(places_in(census, "region", people.index), people, strict=True))


def _lives_on(last: Sequence[Change], counts: Sequence[Count]) -> bool:
    """After its ``last`` changes."""
    place, year, shares = last[0].old, last[0].year, [each.share for each in last]
    stated = None not in shares
    if any(each.new == place for each in last) or (stated and sum(filter(None, shares)) < _ALL_OF_IT):
        return True
    if stated:  # all its people went, so only a census after that can show others under its name
        counts = [each for each in counts if each.year >= year] if year else counts[1:]
    with_new = [each for each in counts if all(change.new in each.people for change in last)]
    return bool(with_new) and place in with_new[-1].people


def _rows(
    table: TextTable,
    renamed: Mapping[str, str],
    places: list[Place],
    counted: Sequence[Place],
    spelling: Spelling,
) -> list[Change]:
    """In order of year. Places that are not yet among the ``places`` are added."""
    old, new = (str(column_named(table, name, renamed)) for name in ("old", "new"))
    share, year = (column_named(table, name, renamed, needed=False) for name in ("share", "year"))
    if None in (share, year) and (unused := [c for c in table.frame if c not in (old, new, share, year)]):
        table.notes.warn(
            _(
                "{name}: the columns {columns} are not used. If one is the `share` or the `year`, name it "
                "in `columns`.",
                name=table.name,
                columns=listed(unused),
            )
        )
    known = Lookup(list(places), spelling)
    elsewhere = Lookup(list({each.label: each for each in counted}.values()), spelling)
    added: dict[str, int] = {}

    def number(text: str, row: int) -> int:
        if (found := known.find(place := place_named(text))) >= 0:
            return found
        if not text or found != UNMATCHED or (other := elsewhere.find(place)) < UNMATCHED:
            message = _(
                '"{place}" names no one place. Give its code, or its label in the census.', place=text
            )
            raise InputError(table.fault(row, message))
        place = elsewhere.places[other] if other >= 0 else place
        if spelling(place.label) not in added:
            added[spelling(place.label)] = len(places)
            places.append(place)
        return added[spelling(place.label)]

    faults, rows = Faults(), []
    for row, cells in zip(table.frame.index, table.frame.to_dict("records"), strict=True):
        with faults.collect():
            part, when = _share_and_year(table, row, *(_number(table, row, cells, c) for c in (share, year)))
            rows.append(Change(number(cells[old], row), number(cells[new], row), part, when, row))
    faults.stop_if_any()
    rows.sort(key=lambda each: each.year or 0)
    _check_rows(table, rows, places)
    found = {n for n, place in enumerate(places) if n < len(known.places) or elsewhere.find(place) >= 0}
    _check_places(table, rows, places, found)
    return rows


def _number(table: TextTable, row: int, cells: Mapping[str, str], header: str | None) -> float | None:
    if header is None or not (text := cells[header]):
        return None
    try:
        value = float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if math.isfinite(value):
        return value
    message = _(
        'its {header} is "{text}", which is no number. Correct it, or leave it blank.',
        header=header,
        text=text,
    )
    raise InputError(table.fault(row, message))


def _share_and_year(
    table: TextTable, row: int, share: float | None, year: float | None
) -> tuple[float | None, int | None]:
    if share is not None and not 0 < share <= 1:
        message = _(
            "its `share` is {share:g}. Give a fraction over 0 and up to 1, as 0.25 for 25%.", share=share
        )
    elif year is not None and year not in _YEARS:
        message = _("{year:g} is no year. Give the first one on the new map, as 2012.", year=year)
    else:
        return share, None if year is None else int(year)
    raise InputError(table.fault(row, message))


def _check_places(table: TextTable, rows: Sequence[Change], places: Sequence[Place], found: set[int]) -> None:
    """A row between two places that nothing else names is likely misspelt."""
    faults, olds, news = Faults(), found | {each.old for each in rows}, found | {each.new for each in rows}
    for each in (each for each in rows if each.old not in news and each.new not in olds):
        message = _(
            'no census has "{old}" or "{new}". Correct the row, or remove it.',
            old=places[each.old].label,
            new=places[each.new].label,
        )
        faults.add(table.fault(each.row, message))
    faults.stop_if_any()


def _check_rows(table: TextTable, rows: Sequence[Change], places: Sequence[Place]) -> None:
    faults, seen = Faults(), dict[tuple[int, int, int | None], int]()
    shares: dict[tuple[int, int | None], float] = {}
    for each in rows:
        shares[each.old, each.year] = total = shares.get((each.old, each.year), 0.0) + (each.share or 0)
        if (earlier := seen.setdefault((each.old, each.new, each.year), each.row)) != each.row:
            message = _("it repeats row {row}. Remove one.", row=earlier)
        elif total > 2 - _ALL_OF_IT:
            message = _(
                'the shares of "{old}" add up to more than 1. Correct them.', old=places[each.old].label
            )
        else:
            continue
        faults.add(table.fault(each.row, message))
    faults.stop_if_any()


def _without_stayers(rows: Sequence[Change]) -> list[Change]:
    """The share that stays in a place gives that of its only other row without one."""
    changes = []
    for own in by_place(rows, lambda each: each.old).values():
        for _year, same in groupby(own, lambda each: each.year):
            group = list(same)
            unstated = [each for each in group if each.share is None]
            rest = 1 - sum(each.share or 0 for each in group)
            decided = len(unstated) == 1 and rest > 0 and any(each.new == each.old for each in group)
            changes += [
                replace(each, share=rest) if decided and each.share is None else each
                for each in group
                if each.new != each.old
            ]
    return sorted(changes, key=lambda each: (each.year or 0, each.row))


def _in_stages(
    table: TextTable, changes: Sequence[Change], places: Sequence[Place], lasting: set[int]
) -> list[list[Change]]:
    """By year. A place gets its people before it passes them on, unless it is there throughout."""
    stages, left = [], list(changes)
    while left:
        waiting = {each.new for each in left} - lasting
        undated = {each.new for each in left if each.year is None} - lasting
        years = dict.fromkeys(each.year for each in left)
        ready: list[Change] = []
        for year in years:
            blocked = waiting if year is None else undated | {e.new for e in left if e.year == year} - lasting
            if ready := [each for each in left if each.year == year and each.old not in blocked]:
                break
        if not ready:
            change = left[0]
            message = _(
                '"{old}" and "{new}" each become the other. Remove one row.',
                old=places[change.old].label,
                new=places[change.new].label,
            )
            raise InputError(table.fault(change.row, message))
        stages.append(ready)
        done = set(ready)
        left = [each for each in left if each not in done]
    return stages


def _check_ends(
    table: TextTable,
    changes: Sequence[Change],
    last: Mapping[int, Sequence[Change]],
    places: Sequence[Place],
    today: set[int],
    listing: Listing,
) -> None:
    faults = Faults()
    for change in changes:
        shares = [each.share for each in last[change.old] if each.new != each.old]
        onward = [each.year for each in last.get(change.new, ()) if each.new != each.old]
        if change.new not in today and not (onward and (onward[0] or math.inf) >= (change.year or 0)):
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
        else:
            continue
        faults.add(table.fault(change.row, message))
    faults.stop_if_any()
