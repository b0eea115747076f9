"""A table on an older map, as one of today's regions. No figure is counted twice.

Merged places' counts are added. A divided place's are shared among its parts, so that every region has some
to start from; but only their sum binds the account, unless it is a census's and the shares were stated.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from concilia.errors import Notes
from concilia.inputs.coded.map_notes import note_changes
from concilia.inputs.coded.sums import summed
from concilia.inputs.coded.table import Coded, Undivided
from concilia.inputs.faults import refuse_rows
from concilia.inputs.places.boundaries import WHOLE, Boundaries, OldMap, Part
from concilia.messages import _
from concilia.tables.table import PLACES

_OUTSIDE = -9  # while the former places take the numbers after today's

Parts = Mapping[int, Mapping[int, Part]]


def on_todays_map(
    coded: Coded,
    boundaries: Boundaries,
    notes: Notes,
    own_year: int | None,
    *,
    census: bool,
    schedule: bool = False,
) -> Coded:
    """The table's places number today's regions, any outside, and then the former places.

    ``own_year`` is that of its date, if it has one. In a ``schedule``, the rates of some of a merged place's
    parts serve for it all.
    """
    frame, today = coded.frame, boundaries.regions
    places = len(coded.axes.regions) - (len(boundaries.places) - today)
    columns = [key for key in PLACES if key in frame]
    rates = coded.quantity in ("rate", "probability")
    pieces, undivided, maps = [], {}, []
    for year, rows in frame.groupby("year") if "year" in frame else [(None, frame)]:
        rows = rows.assign(
            **{
                key: rows[key]
                .mask(rows[key] >= places, rows[key] - places + today)
                .mask((rows[key] == today) & (places > today), _OUTSIDE)
                for key in columns
            }
        )
        when = year or own_year or coded.axes.first_year
        rows = _without_places_to_be(rows, columns, boundaries, when)
        listed = {int(n) for key in columns for n in rows[key].unique() if n >= 0}
        if year and not (schedule or coded.by_pair):  # a place with figures in a later year has not ended
            later = frame[columns[0]][(frame["year"] > year) & (frame["value"].fillna(0) != 0)].unique()
            listed |= {int(n) - places + today for n in later if n >= places}
        old_map = boundaries.today(listed, when)
        _refuse_twice(coded, rows, columns[0], old_map, boundaries)
        if (rates and schedule) or coded.by_pair:
            old_map = replace(old_map, incomplete=set())
        for key in columns if old_map.parts else ():
            rows = _moved(coded, rows, key, old_map, boundaries, mean=rates and key != "destination")
        pieces.append(rows.assign(**{key: rows[key].mask(rows[key] == _OUTSIDE, today) for key in columns}))
        maps.append(old_map)
        loose = [
            place
            for place, own in old_map.parts.items()
            if len(own) > 1 and not (census and all(each.stated for each in own.values()))
        ]
        if loose and not schedule:
            undivided[year] = _undivided(old_map.parts, loose, boundaries)
    note_changes(coded, maps, boundaries, bool(undivided), notes)
    axes = replace(coded.axes, regions=coded.axes.regions[:places])
    return replace(
        coded.having(pd.concat(pieces).sort_values("row", kind="stable")), axes=axes, undivided=undivided
    )


def _refuse_twice(
    coded: Coded, rows: pd.DataFrame, key: str, old_map: OldMap, boundaries: Boundaries
) -> None:
    became = {each.old: each.new for each in old_map.twice}
    first = rows.drop_duplicates(key) if became else rows[:0]
    refuse_rows(
        coded.name,
        first,
        first[key].isin(became),
        lambda row: _(
            '"{old}" stands beside "{new}", which it became, and could be counted twice. Keep one map in '
            "each year; if each has a part of the year, add them up.",
            old=boundaries.places[int(row[key])].label,
            new=boundaries.places[became[int(row[key])]].label,
        ),
    )


def _without_places_to_be(
    rows: pd.DataFrame, columns: list[str], boundaries: Boundaries, year: int
) -> pd.DataFrame:
    """A table with a row for every place of all its years leaves blank those that did not exist."""
    if len(columns) > 1:
        return rows
    region, first = rows[columns[0]], boundaries.counts[0].people if boundaries.counts else {}
    filled = rows["value"].notna().groupby(region).transform("any")
    peopled = rows["value"].fillna(0).ne(0).groupby(region).transform("any")
    unmade = [
        each.new for each in boundaries.changes if each.year and year < each.year and each.new not in first
    ]
    changed = region.isin([place for each in boundaries.changes for place in (each.old, each.new)])
    unended = region.isin([each.old for each in boundaries.changes if each.year and year < each.year])
    made_later = region.isin(unmade)
    empty = (made_later | (region >= boundaries.regions)) & ~peopled & (rows["value"].sum() != 0)
    return rows[(unended & ~made_later) | ~((changed & ~filled) | empty)]


def _moved(
    coded: Coded,
    rows: pd.DataFrame,
    key: str,
    old_map: OldMap,
    boundaries: Boundaries,
    *,
    mean: bool,
) -> pd.DataFrame:
    """With ``mean``, a region weighs its sources' values by their people, and else sums their shares."""
    reached = {region for own in old_map.parts.values() for region in own}
    parts = {place: {place: WHOLE} for place in reached & set(rows[key])} | old_map.parts
    links = pd.DataFrame(
        [(place, region, part.share) for place, own in parts.items() for region, part in own.items()],
        columns=[key, "to", "weight"],
    )
    if mean:
        people = (
            links["weight"]
            * np.nan_to_num([boundaries.size(each, latest=False) for each in links[key]], nan=1.0)
            + 1e-9
        )
        links["weight"] = people / people.groupby(links["to"]).transform("sum")
    links["sources"] = links.groupby("to")[key].transform("size")
    changed = rows[key].isin(parts)
    moved = rows[changed].merge(links, on=key)
    moved[key], moved["value"] = moved.pop("to"), moved["value"] * moved["weight"]
    if "sd" in moved:
        moved["sd"] *= moved["weight"] if mean else np.sqrt(moved["weight"])
    total = summed(coded.having(moved), coded.keys).frame
    if not coded.by_pair:  # a sum that lacks one of its places would pass for the whole
        width = (moved["last"] - moved["age"] + 1 if "age" in moved else 1) / moved["sources"]
        found = summed(replace(coded.having(moved.assign(value=width)), quantity="count"), coded.keys).frame
        complete = found["value"] > (found["last"] - found["age"] + 1 if "age" in found else 1) - 1e-6
        known = ~total[coded.keys].eq(-1).any(axis=1)
        total["value"] = total["value"].where(~known | (complete & ~total[key].isin(old_map.incomplete)))
    return pd.concat([rows[~changed], total], ignore_index=True)


def _undivided(parts: Parts, loose: list[int], boundaries: Boundaries) -> Undivided:
    ends = np.array([(next(iter(parts[place])), region) for place in loose for region in parts[place]]).T
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (boundaries.regions,) * 2)
    group = connected_components(graph, directed=False)[1]
    leader = np.unique(group, return_index=True)[1][group]
    labels: dict[int, list[str]] = {}
    for place in sorted(parts):
        if (first := int(leader[next(iter(parts[place]))])) in leader[ends[0]]:
            labels.setdefault(first, []).append(boundaries.places[place].label)
    people = np.nan_to_num(
        [boundaries.size(each, latest=True) for each in range(boundaries.regions)], nan=1.0
    )
    return Undivided(leader, {first: " + ".join(own) for first, own in labels.items()}, people + 1e-9)


def as_sums(coded: Coded) -> Coded:
    """With one row for the parts of a divided figure, at the first of them. A ratio is their mean.

    Its ``label`` is a further place. Moves between the parts are in no figure.
    """
    frame, places = coded.frame, list(coded.axes.regions)
    if not coded.undivided or not coded.has_places:
        return coded
    pieces, columns = [], [key for key in PLACES if key in frame]
    for year, rows in frame.groupby("year") if "year" in frame else [(None, frame)]:
        label = np.arange(len(coded.axes.regions))
        if (own := coded.undivided.get(year) or coded.undivided.get(None)) is not None:
            places += [each for each in dict.fromkeys(own.labels.values()) if each not in places]
            label[list(own.labels)] = [places.index(each) for each in own.labels.values()]
            rows = _at_leaders(coded, rows, columns, own)
        to = {"destination_label": label[rows["destination"]]} if coded.by_pair else {}
        pieces.append(rows.assign(label=label[rows[columns[0]]], **to))
    return replace(coded.having(pd.concat(pieces)), axes=replace(coded.axes, regions=tuple(places)))


def _at_leaders(coded: Coded, rows: pd.DataFrame, columns: list[str], own: Undivided) -> pd.DataFrame:
    leader = np.append(own.leader, len(own.leader))  # with any outside
    if coded.quantity != "count":
        weight = (own.people / np.bincount(own.leader, own.people)[own.leader])[rows[columns[0]]]
        rows = rows.assign(value=rows["value"] * weight, sd=rows["sd"] * np.sqrt(weight))
    rows = rows.assign(**{key: leader[rows[key]] for key in columns})
    rows = rows[rows["origin"] != rows["destination"]] if coded.by_pair else rows
    return summed(coded.having(rows), coded.keys).frame
