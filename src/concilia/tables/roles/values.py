"""The columns that hold the value, their labels, and what becomes of the others."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from concilia.messages import _, joined
from concilia.tables.context import Context, as_list
from concilia.tables.labels.captions import may_be_places
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.vocabulary import (
    TOTAL,
    VALUE_ROLES,
    header_role,
    is_header_name,
    is_statistic,
)
from concilia.tables.layout.header import Layout
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.roles.across import Heading, header_levels, read_headings
from concilia.tables.roles.columns import Roles
from concilia.tables.roles.matrices import places_across, without_codes
from concilia.tables.roles.measures import asked_for, choose
from concilia.tables.sources.grid import Grid, text_of
from concilia.tables.table import ACROSS, KEYS, QUANTITIES, Column, Quantity

_INTERVAL = ("low", "high")  # beside a count in Concilia's own results


@dataclass(frozen=True)
class Plan:
    """The columns of the value, the labels that they have ``across``, and the roles of all other columns."""

    roles: Roles
    values: list[Column]
    across: dict[str, list[str]]
    quantity: Quantity | None
    measure: str


def plan_values(roles: Roles, grid: Grid, layout: Layout, ledger: Ledger, context: Context) -> Plan:
    if not roles.figures:
        raise context.error(
            _(
                "no column of figures was found among {headers}. Name it as `count`, `rate` or `probability` "
                "in `columns`.",
                headers=listed([each.header for each in roles.columns]),
            )
        )
    levels = without_codes(_renamed(header_levels(roles.figures), roles, context))
    roles, places = places_across(roles, levels, grid, layout, context)
    free = [key for key in KEYS if key not in roles.labels]
    headings = _wanted(read_headings(roles.figures, levels, free, places), roles, ledger, context)
    asked = next((name for name in QUANTITIES if name in context.keys.columns), None)
    if asked and context.keys.columns[asked] != ACROSS:
        chosen = asked_for(context.keys.columns[asked], headings, roles, context)
    else:
        if not places and not roles.places:
            headings = _with_places_in_series(headings, levels, free, context)
        chosen = choose(headings, bool(asked), context)
    keys = [key for key in KEYS if any(key in heading.labels for heading in chosen)]
    across = {key: [_label(heading, key, context) for heading in chosen] for key in keys}
    sexes = {heading.labels["sex"] for heading in chosen if "sex" in heading.labels}
    if len(sexes) == 1 and "age" in keys and all(each.is_total for each in chosen if "sex" in each.labels):
        across["sex"] = [min(sexes)] * len(chosen)  # ages, and then "Total males"
    values = [heading.column for heading in chosen]
    measure = max((heading.measure for heading in chosen), key=len)
    quantity = asked or next((name for name in QUANTITIES if name == header_role(measure)), None)
    _check_distinct(values, across, grid, context)
    used = {column.index for column in values}
    left = [each.column for each in headings if each.column.index not in used]
    _tell_left_out(left, chosen, bool(asked), quantity or "count", ledger, context)
    return Plan(replace(roles, figures=left), values, across, quantity, measure)


def _renamed(levels: list[list[str]], roles: Roles, context: Context) -> list[list[str]]:
    new = {
        fold(old): text
        for key, pairs in context.keys.rename.items()
        if key in KEYS and key not in roles.labels
        for old, text in pairs.items()
    }
    return [[new.get(fold(cell), cell) for cell in level] for level in levels] if new else levels


def _label(heading: Heading, key: str, context: Context) -> str:
    """Whole cells were renamed before they were read. A label that is part of one is renamed here."""
    text = heading.labels.get(key, TOTAL)
    return text if text in heading.cells else context.keys.rename.get(key, {}).get(text, text)


def _wanted(headings: list[Heading], roles: Roles, ledger: Ledger, context: Context) -> list[Heading]:
    """``without`` also leaves out a column whose header could not be read as a label."""
    unwanted = {
        fold(text_of(value))
        for key, values in context.keys.without.items()
        if key in KEYS and key not in roles.labels
        for value in as_list(values)
    }
    gone = [each for each in headings if each.measure and not unwanted.isdisjoint(map(fold, each.cells))]
    ledger.settle_columns([each.column for each in gone], Fate.BY_KEY)
    return [each for each in headings if each not in gone] or headings


def _with_places_in_series(
    headings: list[Heading], levels: list[list[str]], free: list[str], context: Context
) -> list[Heading]:
    """Where one level names the measure, as in "Residents ; Male ; North", names on another are places."""
    measured = any(len(set(level)) == 1 and header_role(level[0]) in VALUE_ROLES for level in levels)
    named = [
        depth
        for depth, level in enumerate(levels)
        if len(set(level)) > 1
        and any(cell and cell in each.measure for each, cell in zip(headings, level, strict=False))
    ]
    if not measured or len(named) != 1 or len(levels) == len(headings[0].column.cells):
        return headings
    names = list(dict.fromkeys(levels[named[0]]))
    if not may_be_places(names) or len(headings) < len(levels[0]):
        return headings
    context.warn(
        _(
            "{names} were taken as regions. If they are, give {advice}; if not, name one as the value in "
            "`columns`.",
            names=listed(names, 4),
            advice=context.advice(columns={"region": ACROSS}),
        )
    )
    return read_headings([each.column for each in headings], levels, free, {named[0]: ("region", set(names))})


def _check_distinct(values: list[Column], across: dict[str, list[str]], grid: Grid, context: Context) -> None:
    seen: dict[tuple[str, ...], Column] = {}
    for at, column in sorted(enumerate(values), key=lambda each: each[1].index):
        if (twin := seen.setdefault(tuple(each[at] for each in across.values()), column)) != column:
            quantity = next((name for name in QUANTITIES if name in context.keys.columns), "count")
            alone = context.advice(columns={quantity: twin.number})
            remedy = _("To read the first alone, give {advice}.", advice=alone)
            if len(seen) > 1 and not grid.header_rows and not context.keys.range:
                cells = grid.range_name(0, grid.added, len(grid.codes) - 1, column.index - 1)
                remedy = _(
                    "To read the columns before the second, give {advice}.",
                    advice=context.advice(range=cells),
                )
            cause = _(
                'columns {first} and {second} ("{header}") have the same year, sex and age.',
                first=twin.number[1:],
                second=column.number[1:],
                header=column.header,
            )
            raise context.error(joined(" ", [cause, remedy]))


def _tell_left_out(
    left: list[Column], chosen: list[Heading], asked: bool, quantity: str, ledger: Ledger, context: Context
) -> None:
    keys = [key for key in KEYS if any(key in heading.labels for heading in chosen)]
    for column in left if keys and not asked else ():
        numbered = re.match(r"[^\w%]*\d", column.header) and not is_header_name(column.header)
        if numbered and column.index > chosen[0].column.index and not is_statistic(column.header):
            raise context.error(
                _(
                    'the header "{header}" is not a year, a sex or an age like those beside it. Read it as '
                    "one with `rename`, or leave it out with {advice}.",
                    header=column.header,
                    advice=context.advice(without={keys[-1]: [column.header]}),
                )
            )
    filtered = [
        each for each in left if any(map(each.answers_to, (*context.keys.where, *context.keys.without)))
    ]
    ledger.settle_columns(
        [*filtered, *(each for each in left if each.header in _INTERVAL and not keys)], Fate.NO_FIGURE
    )
    left = [each for each in left if ledger.is_open(each)]
    if left and not asked:
        context.warn(
            _(
                "the figures under {headers} ({cells}) were left out. If that is right, give {advice}; "
                "to read one of them instead, name it there.",
                headers=listed(list(dict.fromkeys(column.header for column in left))),
                cells=ledger.name_columns(left),
                advice=context.advice(columns={quantity: ACROSS}),
            )
        )
    ledger.settle_columns(left, Fate.BY_KEY if asked else Fate.WARNED_OF)
