"""Which columns belong to the regions, the origins and the destinations."""

from __future__ import annotations

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import (
    is_header_name,
    level_of,
    side_of,
    total_or_unknown,
)
from concilia.tables.places.levels import Level, find_levels, holds_codes
from concilia.tables.roles.content import Contents
from concilia.tables.table import PARENT, PLACES, Column


def find_places(
    candidates: dict[str, list[Column]], named: dict[str, Column], contents: Contents, context: Context
) -> dict[str, list[Level]]:
    """Of several columns of places, the finest; names before codes. The wider ones are kept with it."""
    found = {key: [*([named[key]] if key in named else []), *candidates.get(key, [])] for key in PLACES}
    codes = [each for each in candidates.get("code", []) if is_header_name(each.header)]
    if "region" not in named:
        _part_sides(found, named, contents, context)
    if not any(found.values()):
        found["region"] = codes[:1]
    elif any(found[side] for side in ("origin", "destination")) and "region" not in named:
        _lend_to_sides(found, contents)
    spare = [
        each for each in candidates.get("unnamed", []) if not any(each.cells) and each not in named.values()
    ]
    return {
        key: _levels(key, own, codes, spare, named, contents, context) for key, own in found.items() if own
    }


def _levels(
    key: str,
    own: list[Column],
    codes: list[Column],
    spare: list[Column],
    named: dict[str, Column],
    contents: Contents,
    context: Context,
) -> list[Level]:
    """Bare ``codes``, and ``spare`` columns without a header, count if they pair with one of its ``own``."""
    own = [each for each in own if contents[each].texts != [""] or each in named.values()] or codes[:1] or own
    beside = {each for each in (*codes, *spare) if any(abs(each.index - one.index) == 1 for one in own)}
    lacks_names = all(holds_codes(each, contents[each].texts) for each in own)
    loose = {
        each
        for each in beside.union(codes if key == "region" else ()).difference(own)
        if holds_codes(each, contents[each].texts) or (lacks_names and each.index > own[-1].index)
    }
    parents = (
        [named.get(PARENT), *(each for each in own if each.answers_to(PARENT))] if key == "region" else []
    )
    parent = next(filter(None, parents), None)
    columns = sorted({*own, *loose, *filter(None, [parent])}, key=lambda each: each.index)
    levels = find_levels(key, {each: contents[each] for each in columns}, named.get(key), parent, loose)
    rest, shown = (
        [each.header for each in own if not any(each in level.columns for level in levels)],
        levels[0].shown,
    )
    if rest and key not in named and not shown.answers_to(key):
        context.assume(
            _(
                '`{key}` is the column "{header}", not {others}.',
                key=key,
                header=shown.header,
                others=listed(rest),
            )
        )
    return levels


def _part_sides(
    found: dict[str, list[Column]], named: dict[str, Column], contents: Contents, context: Context
) -> None:
    """Two columns that cross the same places are the sides of moves."""
    own = found["region"]
    for one, other in ((one, other) for one in own for other in own if one.index < other.index):
        names = [
            {text for text in contents[each].texts if text and not total_or_unknown(text)}
            for each in (one, other)
        ]
        shared, same = len(names[0] & names[1]), contents.body[:, one.index] == contents.body[:, other.index]
        kinds = {level_of(one.header), level_of(other.header)}
        kinds -= set() if one.numeric else {None}  # the codes of two kinds of place overlap by chance
        if shared < max(2, 0.6 * max(map(len, names))) or same.mean() > 0.6 or len(kinds) > 1:
            continue
        sides = [side_of(one.header), side_of(other.header)]
        if sides[0] == sides[1] or found["origin"] or found["destination"]:
            raise which_are_origins(one, other, context)
        pair = (one, other) if sides[0] == "origin" or sides[1] == "destination" else (other, one)
        for key, column in zip(("origin", "destination"), pair, strict=True):
            found[key], named[key] = [column], column
            own.remove(column)
            context.assume(_('by the header, "{header}" is `{key}`.', header=column.header, key=key))
        return


def which_are_origins(one: Column, other: Column, context: Context) -> Exception:
    return context.error(
        _(
            "{headers} cross the same regions, and nothing says which are the origins. "
            "Give {origins} or {destinations}.",
            headers=listed([one.header, other.header]),
            origins=context.advice(columns={"origin": one.header, "destination": other.header}),
            destinations=context.advice(columns={"origin": other.header, "destination": one.header}),
        )
    )


def _lend_to_sides(found: dict[str, list[Column]], contents: Contents) -> None:
    """Beside a side of moves, a column of regions is its code or its wider place, or else a mere label."""
    sides = [side for side in ("origin", "destination") if found[side]]
    for column in [each for each in found["region"] if each.header != "region"]:
        for side in sides:
            main = contents[found[side][0]]
            if len(
                np.unique(main.codes.astype(int) * len(contents[column].texts) + contents[column].codes)
            ) <= len(main.texts):
                found[side].append(column)
                found["region"].remove(column)
                break
    if len(sides) == 2:
        found["region"] = [each for each in found["region"] if each.answers_to("region")]
