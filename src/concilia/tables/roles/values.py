"""Choosing the columns that hold the value."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.context import Context, as_list
from concilia.tables.labels.captions import may_be_places
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.vocabulary import (
    TOTAL,
    VALUE_ROLES,
    header_role,
    is_header_name,
    is_statistic,
    roles_in,
    words,
)
from concilia.tables.layout.header import Layout
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.roles.across import Heading, header_levels, read_headings
from concilia.tables.roles.columns import Roles, find_column
from concilia.tables.roles.matrices import places_across, without_codes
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
        chosen = _asked_for(context.keys.columns[asked], headings, roles, context)
    else:
        if not places and not roles.places:
            headings = _with_places_in_series(headings, levels, free, context)
        chosen = _choose(headings, bool(asked), context)
    keys = [key for key in KEYS if any(key in heading.labels for heading in chosen)]
    across = {key: [heading.labels.get(key, TOTAL) for heading in chosen] for key in keys}
    values = [heading.column for heading in chosen]
    measure = max((heading.measure for heading in chosen), key=len)
    quantity = asked or next((name for name in QUANTITIES if name == header_role(measure)), None)
    _question_bare_ages(
        across.get("age", []), [layout.title, *(each.header for each in roles.columns)], context
    )
    _check_distinct(values, across, quantity or "count", context)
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


def _bare(text: str) -> str:
    return "".join(words(text)) + "%" * ("%" in text)


def _asked_for(header: str, headings: list[Heading], roles: Roles, context: Context) -> list[Heading]:
    wanted = _bare(header)
    whole = [
        each for each in headings if header == each.column.number or fold(header) == fold(each.column.header)
    ]
    chosen = [each for each in headings if each in whole or (wanted and wanted == _bare(each.measure))]
    levels = (
        [each for each in headings if wanted and wanted == _bare(each.cells[depth])]
        for depth in range(len(headings[0].cells))
    )
    under = next(filter(None, levels), [])  # "Total" may head a block of columns, and a column in each block
    if len({_bare(each.measure) for each in (*chosen, *under)}) == 1 or not chosen:
        chosen = [each for each in headings if each in chosen or each in under]
    if len({_bare(each.measure) for each in chosen}) > 1:
        chosen = _choose(chosen, True, context)
    if not chosen:
        find_column(header, roles.columns, context, "columns")
        raise context.error(
            _('`columns` names "{header}" both as a label and as the value. Keep one.', header=header)
        )
    return chosen


def _choose(headings: list[Heading], asked: bool, context: Context) -> list[Heading]:
    """The one measure that the columns hold. The reader does not pick among several."""
    counts = [each for each in headings if not _is_derived(each, headings)] or headings
    wide = any(heading.labels for heading in counts)
    measures: dict[str, list[Heading]] = {}
    for heading in counts:
        if heading.labels or heading.is_total or not wide or fold(heading.measure) in VALUE_ROLES:
            measures.setdefault(_bare(heading.measure), []).append(heading)
    if wide and "" in measures:
        _add_total(measures, counts)
    ours = [name for name in measures if name in (*VALUE_ROLES, "obsvalue")]
    if len(ours) == 1:
        return measures[ours[0]]
    if len(measures) == 1:
        return next(iter(measures.values()))
    most = max(len(found) for name, found in measures.items() if name)
    if "" in measures and (asked or (wide and len(measures[""]) > most)):
        return measures[""]
    placed = {each for found in measures.values() for each in found}
    alone = [[each] for each in counts if each not in placed]
    raise _which_value(sorted([*measures.values(), *alone], key=lambda found: found[0].column.index), context)


def _is_derived(heading: Heading, headings: list[Heading]) -> bool:
    """Percentages, medians and margins of error, unless the word stands over every column."""
    return any(
        is_statistic(cell) and any(each.cells[depth] != cell for each in headings)
        for depth, cell in enumerate(heading.cells)
        if cell
    )


def _add_total(measures: dict[str, list[Heading]], headings: list[Heading]) -> None:
    """ "Population" or "Total population" beside "Males" and "Females" is their total."""
    parts = measures[""]
    keys = {key for each in parts for key in each.labels}
    counts = [each for each in headings if header_role(each.measure) == "count"]
    totals = [each for each in counts if each.is_total]
    if not totals and keys <= {"sex", "age"} and not any(each.is_total and not each.labels for each in parts):
        totals = [
            each for each in counts if keys.isdisjoint(each.labels) and fold(each.measure) not in VALUE_ROLES
        ]
        totals = totals if len(totals) == 1 else []
    names = {_bare(each.measure) for each in totals}
    if len(names) == 1 and all(each in totals for each in measures.get(min(names), [])):
        measures.pop(min(names), None)
        for each in totals:  # "Population aged 5 and over" is all that there is
            each.labels = {key: text for key, text in each.labels.items() if key in keys}
        measures[""] = totals + parts


def _name_of(found: list[Heading]) -> str:
    """What `columns` can call all the columns of one measure."""
    if len(found) == 1 and not found[0].labels:
        return found[0].column.header
    shared = [cell for cell in found[0].cells if cell and all(cell in each.cells for each in found)]
    return found[0].measure or (shared[-1] if shared else ACROSS)


def _which_value(measures: list[list[Heading]], context: Context) -> InputError:
    names = [_name_of(found) for found in measures]
    best = max(
        range(len(names)),
        key=lambda at: (len(measures[at]), len(measures[at]) == 1 and header_role(names[at]) in VALUE_ROLES),
    )
    offers = [
        context.advice(columns={role if (role := header_role(name)) in QUANTITIES else "count": name})
        for name in names
    ]
    blanks = {"names": listed(names, 30), "advice": offers[best].among(each.keys for each in offers)}
    if context.has_no_places and may_be_places([found[0].measure for found in measures if found[0].measure]):
        return context.error(
            _(
                "several columns could hold the value: {names}. If they are regions, give {regions}. "
                "Otherwise say which to read, as in {advice}, or with `rate` or `probability` in place of "
                "`count`.",
                regions=context.advice(columns={"region": ACROSS}),
                **blanks,
            )
        )
    return context.error(
        _(
            "several columns could hold the value: {names}. Say which, as in {advice}. "
            "The value may be a `count`, a `rate` or a `probability`.",
            **blanks,
        )
    )


def _question_bare_ages(ages: list[str], around: list[str], context: Context) -> None:
    """1, 2, 3 across the columns may as well be birth orders, months or codes."""
    first = next((text for text in ages if text != TOTAL), "")
    if first.isdecimal() and int(first) == 1 and not any("age" in roles_in(text) for text in around):
        context.warn(
            _(
                "the numbers {names} across the columns were taken as ages, though no word says so.",
                names=listed(ages[ages.index(first) :], 3),
            )
        )


def _check_distinct(
    values: list[Column], across: dict[str, list[str]], quantity: str, context: Context
) -> None:
    seen: dict[tuple[str, ...], Column] = {}
    for at, column in enumerate(values):
        if (twin := seen.setdefault(tuple(each[at] for each in across.values()), column)) != column:
            raise context.error(
                _(
                    'columns {first} and {second} ("{header}") have the same year, sex and age. Read one '
                    "part of the table with `range`, or one column alone with {advice}.",
                    first=twin.number[1:],
                    second=column.number[1:],
                    header=column.header,
                    advice=context.advice(columns={quantity: twin.number}),
                )
            )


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
