"""Places across the columns, and which side of a move the rows and the columns are."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context
from concilia.tables.labels.ages import parse_age
from concilia.tables.labels.names import fold
from concilia.tables.labels.parsing import code_and_name
from concilia.tables.labels.vocabulary import (
    header_role,
    is_abroad,
    roles_in,
    side_of,
    total_or_unknown,
    words,
)
from concilia.tables.layout.header import Layout
from concilia.tables.places.levels import is_code
from concilia.tables.roles.across import has_facet
from concilia.tables.roles.columns import Roles
from concilia.tables.sources.grid import Grid
from concilia.tables.table import ACROSS, PLACES, Column

# For a level of the header: its key, and those of its cells that name places.
PlaceLevels = dict[int, tuple[str, set[str]]]

_OTHER_SIDE = {"origin": "destination", "destination": "origin"}


def places_across(
    roles: Roles, levels: list[list[str]], grid: Grid, layout: Layout, context: Context
) -> tuple[Roles, PlaceLevels]:
    stub = next((name for name in PLACES if name in roles.labels), None)
    rows = Labels.of(grid.codes[layout.start :, roles.labels[stub].index], grid.texts).texts if stub else []
    key = next((name for name in PLACES if context.keys.columns.get(name) == ACROSS), None)
    varied = [depth for depth, level in enumerate(levels) if len(set(level) - {""}) > 1]
    corner = min([*roles.labels.values(), *roles.others], key=lambda column: column.index, default=None)
    depth = max(varied, key=lambda each: _likeness(levels[each], rows)) if key and varied else None
    for each in varied if depth is None else ():
        beside = [corner.cells[each]] if corner and any(corner.cells[each + 1 :]) else []
        named = _named_place(beside) or (_named_place(levels[each - 1]) if each else None)
        if named and named not in roles.labels:
            key, depth = _OTHER_SIDE.get(stub or "", named) if named == "region" else named, each
    if stub and not {"origin", "destination"} <= set(roles.labels) and key is None:
        depth = next((each for each in varied if _is_place_level(levels[each], rows, stub != "region")), None)
    if depth is None:
        return roles, {}
    if stub == "region" and key != "region":
        key = key or _side_across(roles.labels["region"], levels[:depth], context)
        roles = replace(roles, places={_OTHER_SIDE[key]: roles.places["region"]})
    key = key or _OTHER_SIDE[stub or "origin"]
    return roles, {depth: (key, _place_heads(levels[depth], rows, key, context))}


def without_codes(levels: list[list[str]]) -> list[list[str]]:
    """A row of codes such as E92000001, over or under the names that they stand for, is emptied."""

    def only_repeats(level: list[str]) -> bool:
        if not all(is_code(cell) and len(cell) > 4 and not has_facet(cell) for cell in level):
            return False
        others = (each for each in levels if each is not level and not any(map(is_code, each)))
        return any(len(set(each)) == len(set(zip(each, level, strict=True))) > 1 for each in others)

    return [[""] * len(level) if only_repeats(level) else level for level in levels]


def _name(text: str) -> str:
    return fold(code_and_name(text)[1])


def _names(texts: Collection[str]) -> set[str]:
    return {_name(text) for text in set(texts) if text and not total_or_unknown(text)}


def _likeness(level: list[str], rows: Collection[str]) -> tuple[int, bool]:
    """How well a level could name places: by those of the rows, or else by naming nothing else."""
    heads = {cell for cell in level if cell and not total_or_unknown(cell)}
    return len(_names(level) & _names(rows)), not any(
        has_facet(cell) or header_role(cell) == "count" for cell in heads
    )


def _is_place_level(level: list[str], row_labels: Collection[str], is_side: bool) -> bool:
    """Whether a level names the places of the rows. Less is asked where these are a side of a move."""
    heads, rows = _names(level), _names(row_labels)
    shared = len(heads & rows)
    if shared and all(map(parse_age, heads)):
        return shared > 1 and heads == rows
    if is_side:
        return shared > 0 and len(heads) > 1
    return shared > 1 and shared >= 0.6 * len(rows)


def _named_place(texts: Collection[str]) -> str | None:
    """The key that a header over the columns names, if it is one of places."""
    named = {text for text in texts if text}
    role = header_role(min(named)) if len(named) == 1 else None
    return role if role in PLACES else None


def _place_heads(level: list[str], rows: Collection[str], key: str, context: Context) -> set[str]:
    """Beside a matrix stand sums, those who stayed and the like: before it, or under a phrase for a name."""
    heads, names = [cell for cell in dict.fromkeys(level) if cell], _names(rows)
    shared = [at for at, cell in enumerate(heads) if _name(cell) in names]
    if len(shared) < 2:
        return set(heads)
    start = shared[0] if len(shared) >= 0.6 * len(names) and 3 * len(shared) > len(heads) else 0

    def is_place(at: int, cell: str) -> bool:
        if at in shared or total_or_unknown(cell) or is_abroad(cell) or context.is_kept(key, cell):
            return True
        return at >= start and len(words(cell)) < 5 and roles_in(cell) <= {"region"}

    return {cell for at, cell in enumerate(heads) if is_place(at, cell)}


def _side_across(stub: Column, above: list[list[str]], context: Context) -> str:
    """The side of the columns, where the rows' header names none."""
    down = side_of(stub.header)
    across = {side_of(cell) for level in above for cell in set(level)} - {None}
    as_origins, as_destinations = (context.advice(columns={side: stub.header}) for side in _OTHER_SIDE)
    if down or (len(across) == 1 and (down := _OTHER_SIDE[str(min(across, key=str))])):
        context.assume(_('by the header, "{header}" is `{key}`.', header=stub.header, key=down))
        return _OTHER_SIDE[down]
    if any(stub.cells):
        raise context.error(
            _(
                "the same regions head the rows and the columns, and nothing says which are the origins. "
                "Give {origins} or {destinations}.",
                origins=as_origins,
                destinations=as_destinations,
            )
        )
    context.warn(_("rows were taken as origins. If they are not, give {advice}.", advice=as_destinations))
    return "destination"
