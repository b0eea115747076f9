"""Which of the measures across the columns is the value: the one named, or the only one."""

from __future__ import annotations

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.captions import may_be_places
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.vocabulary import (
    VALUE_ROLES,
    header_role,
    is_statistic,
    words,
)
from concilia.tables.roles.across import Heading
from concilia.tables.roles.columns import Roles, find_column
from concilia.tables.table import ACROSS, PLACES, QUANTITIES


def _bare(text: str) -> str:
    return "".join(words(text)) + "%" * ("%" in text)


def asked_for(header: str, headings: list[Heading], roles: Roles, context: Context) -> list[Heading]:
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
        chosen = choose(chosen, True, context)
    if not chosen:
        find_column(header, roles.columns, context, "columns")
        raise context.error(
            _('`columns` names "{header}" both as a label and as the value. Keep one.', header=header)
        )
    return chosen


def choose(headings: list[Heading], asked: bool, context: Context) -> list[Heading]:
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
    placed = {each for found in measures.values() for each in found}
    alone = [[each] for each in counts if each not in placed]
    # "Women heads" is not the value merely because it names a sex, beside "Population".
    is_rivalled = (
        len(placed) == 1
        and "" not in measures
        and any(header_role(each.measure) == "count" for (each,) in alone)
    )
    if len(measures) == 1 and not is_rivalled:
        return next(iter(measures.values()))
    most = max(_size(found) for name, found in measures.items() if name)
    if "" in measures and (asked or (wide and _size(measures[""]) > most)):
        return measures[""]
    raise _which_value(sorted([*measures.values(), *alone], key=lambda found: found[0].column.index), context)


def _size(found: list[Heading]) -> int:
    """How many columns of a measure its labels tell apart."""
    return len({tuple(each.labels.items()) for each in found})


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
    sizes = list(map(_size, measures))
    best = max(
        range(len(names)),
        key=lambda at: (sizes[at], sizes[at] == 1 and header_role(names[at]) in VALUE_ROLES),
    )
    offers = [
        context.advice(columns={role if (role := header_role(name)) in QUANTITIES else "count": name})
        for name in names
    ]
    blanks = {"names": listed(names, 30), "advice": offers[best].among(each.keys for each in offers)}
    is_open = context.has_no_places and ACROSS not in map(context.keys.columns.get, PLACES)
    if is_open and may_be_places(_distinct_words(measures)):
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


def _distinct_words(measures: list[list[Heading]]) -> list[str]:
    """Each measure without the words that all have, such as "Estimate"."""
    named = [found[0].measure.split() for found in measures if found[0].measure]
    shared = set.intersection(*map(set, named)) if len(named) > 1 else set()
    shared = {word for word in shared if header_role(word) not in VALUE_ROLES}
    return [" ".join(word for word in each if word not in shared) for each in named]
