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
from concilia.inputs.coded.sums import summed
from concilia.inputs.coded.table import Coded, Undivided
from concilia.inputs.places.boundaries import Boundaries, Part
from concilia.messages import _
from concilia.tables.labels.names import listed
from concilia.tables.table import PLACES

_OUTSIDE = -9  # while the former places take the numbers after today's

Parts = Mapping[int, Mapping[int, Part]]


def on_todays_map(
    coded: Coded, boundaries: Boundaries, notes: Notes, *, census_year: int | None = None
) -> Coded:
    """The table's places number today's regions, any outside, and then the former places."""
    frame, today = coded.frame, boundaries.regions
    places = len(coded.axes.regions) - (len(boundaries.places) - today)
    columns = [key for key in PLACES if key in frame]
    rates = coded.quantity in ("rate", "probability")
    pieces, undivided, merged, divided = [], {}, set[str](), set[str]()
    for year, rows in frame.groupby("year") if "year" in frame else [(None, frame)]:
        rows = rows.assign(
            **{
                key: rows[key]
                .mask(rows[key] >= places, rows[key] - places + today)
                .mask((rows[key] == today) & (places > today), _OUTSIDE)
                for key in columns
            }
        )
        when = census_year or year or coded.axes.first_year
        rows = _without_places_to_be(rows, columns, boundaries, when)
        parts, incomplete = boundaries.today(
            {int(n) for key in columns for n in rows[key].unique() if n >= 0}, when
        )
        for key in columns if parts else ():
            rows = _moved(
                coded,
                rows,
                key,
                parts,
                incomplete,
                boundaries,
                mean=rates and key != "destination",
                whole=rates,
            )
        pieces.append(rows.assign(**{key: rows[key].mask(rows[key] == _OUTSIDE, today) for key in columns}))
        for place, own in parts.items():
            (divided if len(own) > 1 else merged).add(boundaries.places[place].label)
        loose = [
            place
            for place, own in parts.items()
            if len(own) > 1 and not (census_year and all(each.stated for each in own.values()))
        ]
        if loose and len(columns) == 1 and not rates:
            undivided[year] = _undivided(parts, loose, boundaries)
    _note(coded, sorted(merged), sorted(divided), bool(undivided), notes)
    axes = replace(coded.axes, regions=coded.axes.regions[:places])
    return replace(
        coded.having(pd.concat(pieces).sort_values("row", kind="stable")), axes=axes, undivided=undivided
    )


def _without_places_to_be(
    rows: pd.DataFrame, columns: list[str], boundaries: Boundaries, year: int
) -> pd.DataFrame:
    """A table with a row for every place of all its years leaves blank those that did not exist."""
    if len(columns) > 1:
        return rows
    region = rows[columns[0]]
    filled = rows["value"].notna().groupby(region).transform("any")
    peopled = rows["value"].fillna(0).ne(0).groupby(region).transform("any")
    unmade = [
        each.new
        for each in boundaries.changes
        if each.year and year < each.year and each.new not in (boundaries.counts or [{}])[0]
    ]
    changed = region.isin([place for each in boundaries.changes for place in (each.old, each.new)])
    return rows[
        ~(
            (changed & ~filled)
            | ((region.isin(unmade) | (region >= boundaries.regions)) & ~peopled & (rows["value"].sum() != 0))
        )
    ]


def _moved(
    coded: Coded,
    rows: pd.DataFrame,
    key: str,
    parts: Parts,
    incomplete: set[int],
    boundaries: Boundaries,
    *,
    mean: bool,
    whole: bool,
) -> pd.DataFrame:
    """With ``mean``, a region weighs its sources' values by their people, and else sums their shares."""
    reached = {region for own in parts.values() for region in own}
    parts = {**{place: {place: Part(1.0, True)} for place in reached & set(rows[key])}, **parts}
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
        total["value"] = total["value"].where(~known | (complete & (whole | ~total[key].isin(incomplete))))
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
    return Undivided(leader, {first: " + ".join(own) for first, own in labels.items()})


def _note(coded: Coded, merged: list[str], divided: list[str], undivided: bool, notes: Notes) -> None:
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


def as_sums(coded: Coded) -> Coded:
    """With one row for the parts of a divided figure, at the first of them.

    Its ``label`` is a further place.
    """
    frame, places = coded.frame, list(coded.axes.regions)
    if not coded.undivided or "region" not in frame:
        return coded
    pieces = []
    for year, rows in frame.groupby("year") if "year" in frame else [(None, frame)]:
        if (own := coded.undivided.get(year) or coded.undivided.get(None)) is None:
            pieces.append(rows.assign(label=rows["region"]))
            continue
        places += [each for each in dict.fromkeys(own.labels.values()) if each not in places]
        rows = summed(coded.having(rows.assign(region=own.leader[rows["region"]])), coded.keys).frame
        label = np.arange(len(own.leader))
        label[list(own.labels)] = [places.index(each) for each in own.labels.values()]
        pieces.append(rows.assign(label=label[rows["region"]]))
    return replace(coded.having(pd.concat(pieces)), axes=replace(coded.axes, regions=tuple(places)))
