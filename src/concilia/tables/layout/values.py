"""Choosing the columns that hold the value."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from concilia.tables.context import Context
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.vocabulary import TOTAL, VALUE_ROLES, header_role, is_header_name
from concilia.tables.layout.across import Heading, header_levels, named_place, place_level, read_headings
from concilia.tables.layout.cells import Labels
from concilia.tables.layout.columns import Roles, find_column
from concilia.tables.layout.header import Layout
from concilia.tables.sources.grid import Grid
from concilia.tables.table import ACROSS, KEYS, PLACES, QUANTITIES, Column, Quantity


@dataclass(frozen=True)
class Plan:
    """The columns of the value, the labels that they have ``across``, and the roles of all other columns."""

    roles: Roles
    values: list[Column]
    across: dict[str, list[str]]
    quantity: Quantity | None
    measure: str


def plan_values(roles: Roles, grid: Grid, layout: Layout, context: Context) -> Plan:
    if not roles.figures:
        headers = [
            each.header for each in sorted([*roles.labels.values(), *roles.others], key=lambda c: c.index)
        ]
        raise context.error(
            f"no column of figures was found among {listed(headers)}. Name it, as in "
            'columns = { count = "HEADER" }.'
        )
    levels = header_levels(roles.figures)
    roles, places = _places_across(roles, levels, grid, layout, context)
    free = [key for key in KEYS if key not in roles.labels]
    headings = read_headings(roles.figures, levels, free, places)
    asked = next((name for name in QUANTITIES if name in context.keys.columns), None)
    if asked and context.keys.columns[asked] != ACROSS:
        chosen = _asked_for(context.keys.columns[asked], headings, roles, context)
    else:
        chosen = _choose(headings, context)
    keys = [key for key in KEYS if any(key in heading.labels for heading in chosen)]
    across = {key: [heading.labels.get(key, TOTAL) for heading in chosen] for key in keys}
    values = [heading.column for heading in chosen]
    seen: dict[tuple[str, ...], Column] = {}
    for at, column in enumerate(values):
        if (twin := seen.setdefault(tuple(each[at] for each in across.values()), column)) != column:
            raise context.error(
                f'columns {twin.index + 1} and {column.index + 1} ("{column.header}") have the same year, '
                "sex and age. Tell them apart in the header, or choose with `columns`."
            )
    measure = max((heading.measure for heading in chosen), key=len)
    quantity = asked or next((name for name in QUANTITIES if name == header_role(measure)), None)
    left = sorted(set(roles.figures) - set(values), key=lambda column: column.index)
    return Plan(replace(roles, figures=left), values, across, quantity, measure)


def _places_across(
    roles: Roles, levels: list[list[str]], grid: Grid, layout: Layout, context: Context
) -> tuple[Roles, dict[int, str]]:
    """Find the level that names places, and which side of a move the rows and the columns are."""
    stub = next((name for name in PLACES if name in roles.labels), None)
    key = next((name for name in PLACES if context.keys.columns.get(name) == ACROSS), None)
    varied = [depth for depth, level in enumerate(levels) if len(set(level) - {""}) > 1]
    corner = min([*roles.labels.values(), *roles.others], key=lambda column: column.index, default=None)
    depth = varied[0] if key and varied else None
    for each in varied if depth is None else ():
        beside = [corner.cells[each]] if corner and any(corner.cells[each + 1 :]) else []
        named = named_place(beside) or (named_place(levels[each - 1]) if each else None)
        if named and named not in roles.labels:
            key, depth = named, each
    if stub and not {"origin", "destination"} <= set(roles.labels) and key is None:
        rows = Labels.of(grid.codes[layout.start :, roles.labels[stub].index], grid.texts).texts
        depth = next((each for each in varied if place_level(levels[each], rows, stub != "region")), None)
    if depth is None:
        return roles, {}
    if stub == "region" and key != "region":
        key = key or _columns_are_destinations(roles.labels["region"], context)
        side = "origin" if key == "destination" else "destination"
        roles = replace(roles, labels={side if name == stub else name: c for name, c in roles.labels.items()})
    return roles, {depth: key or ("destination" if stub == "origin" else "origin")}


def _columns_are_destinations(stub: Column, context: Context) -> str:
    if any(stub.cells):
        raise context.error(
            "the same regions head the rows and the columns, and nothing says which are the origins. Give "
            f'columns = {{ origin = "{stub.header}" }} or columns = {{ destination = "{stub.header}" }}.'
        )
    context.warn(
        f'rows were taken as origins. If they are not, give columns = {{ destination = "{stub.header}" }}.',
        "las filas se tomaron como orígenes y las columnas como destinos.",
    )
    return "destination"


def _asked_for(header: str, headings: list[Heading], roles: Roles, context: Context) -> list[Heading]:
    wanted = fold(header)
    chosen = [
        heading
        for heading in headings
        if heading.column.answers_to(header) or wanted in map(fold, (heading.measure, *heading.cells))
    ]
    if not chosen:
        find_column(header, [*roles.figures, *roles.labels.values(), *roles.others], context, "columns")
        raise context.error(f'`columns` names "{header}" both as a label and as the value. Keep one.')
    return chosen


def _choose(headings: list[Heading], context: Context) -> list[Heading]:
    """The one measure that the columns hold. The reader does not pick among several."""
    wide = any(heading.labels for heading in headings)
    measures: dict[str, list[Heading]] = {}
    for heading in headings:
        if heading.labels or heading.is_total or not wide or fold(heading.measure) in VALUE_ROLES:
            measures.setdefault(fold(heading.measure), []).append(heading)
    totals = [name for name, found in measures.items() if all(each.is_total for each in found)]
    if (
        wide
        and "" in measures
        and len(totals) == 1
        and header_role(measures[totals[0]][0].measure) == "count"
    ):
        measures[""] = measures.pop(totals[0]) + measures[""]  # "Población total", "Hombres", "Mujeres"
    ours = [name for name in measures if name in VALUE_ROLES or name == "obs_value"]
    if len(ours) == 1:
        chosen = measures[ours[0]]
    elif len(measures) == 1:
        (chosen,) = measures.values()
    elif wide and len(measures.get("", [])) > max(len(found) for name, found in measures.items() if name):
        chosen = measures[""]
    else:
        names = [found[0].measure or found[0].column.header for found in measures.values()]
        raise context.error(
            f"several columns could hold the value: {listed(names)}. Say which, as in "
            f'columns = {{ count = "{names[0]}" }}, or with `rate` or `probability` in place of `count`. '
            'If they are regions, give columns = { region = "*" }.'
        )
    _tell_left_out(headings, chosen, context)
    return chosen


def _tell_left_out(headings: list[Heading], chosen: list[Heading], context: Context) -> None:
    used = {heading.column.index for heading in chosen}
    left = [heading.column for heading in headings if heading.column.index not in used]
    if not left:
        return
    wide = any(heading.labels for heading in chosen)
    among = [column for column in left if wide and column.index > min(used)]
    for column in among:
        if re.match(r"\W*\d", column.header) and not is_header_name(column.header):
            raise context.error(
                f'the header "{column.header}" is not a year, a sex or an age like those beside it. '
                "Correct it, or delete the column."
            )
    names = listed([column.header for column in left])
    (context.warn if among else context.assume)(
        f"the figures under {names} were left out. To read them instead, give `columns`.",
        f"se omitieron las cifras bajo {names}. Para leerlas, indique `columns`.",
    )
