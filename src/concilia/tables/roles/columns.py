"""What each column holds. A header proposes a role, and the content has to agree."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    VALUE_ROLES,
    header_role,
    is_code_header,
    is_header_name,
    is_phrase,
    is_total,
    says,
)
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import kind_of_label
from concilia.tables.places.levels import Level, wider_label
from concilia.tables.roles.across import has_facet
from concilia.tables.roles.content import Contents, agreed_role, is_padded, kind_of_content
from concilia.tables.roles.place_columns import find_places
from concilia.tables.sources.grid import Grid
from concilia.tables.table import ACROSS, KEYS, PARENT, PLACES, QUANTITIES, Column


@dataclass(frozen=True)
class Roles:
    """``named`` are labels by our names, and ``places`` the levels of each key of places.

    ``figures`` may hold the value, and ``others`` are labels with no name of ours.
    """

    named: dict[str, Column]
    places: dict[str, list[Level]]
    figures: list[Column]
    sd: Column | None
    others: list[Column]

    @cached_property
    def levels(self) -> dict[str, Level]:
        return {
            wider_label(key, depth): level
            for key, levels in self.places.items()
            for depth, level in enumerate(levels)
        }

    @cached_property
    def labels(self) -> dict[str, Column]:
        return self.named | {name: level.shown for name, level in self.levels.items()}

    @property
    def columns(self) -> list[Column]:
        found = [*self.labels.values(), *self.figures, *self.others, *([self.sd] if self.sd else [])]
        return sorted(found, key=lambda column: column.index)


def find_roles(grid: Grid, figures: Figures, layout: Layout, context: Context) -> Roles:
    body = grid.codes[layout.start :]
    is_number = figures.is_number(body)
    with_numbers = (is_number[:, 1:] if layout.start and is_number[:, 1:].any() else is_number).any(axis=1)
    body = body if with_numbers.all() else body[with_numbers]  # without the footnotes
    columns, contents = _columns(grid, figures, layout, body), Contents(body, grid.texts)
    named = {
        name: find_column(header, columns, context, "columns")
        for name, header in context.keys.columns.items()
        if name not in QUANTITIES and header != ACROSS
    }
    wanted = [header for name, header in context.keys.columns.items() if name in QUANTITIES]
    candidates: dict[str, list[Column]] = {}
    for column in columns:
        if column not in named.values():
            role = "figure" if any(map(column.answers_to, wanted)) else _role(column, context)
            if role in KEYS and not column.answers_to(role):
                role = agreed_role(role, column, contents, candidates)
            elif role == "figure" and not any(map(column.answers_to, wanted)) and is_padded(column, contents):
                role = "code"
            elif (
                role == "figure"
                and not any(map(column.answers_to, wanted))
                and _holds_years(column, contents)
            ):
                role = "year"
            role = "unnamed" if context.keys.columns.get(role) == ACROSS and role in KEYS else role
            candidates.setdefault(role, []).append(column)
    _drop_repeats(candidates, named, contents, grid, layout, context)
    for name in (*context.extra_labels, "sd", "year", "sex", "age"):
        if name not in named and name in candidates:
            own = candidates[name]
            named[name] = min(own, key=lambda column: _rank(column, name, contents)) if own[1:] else own[0]
    if "date" in candidates and "date" not in named:
        named.setdefault("year", candidates["date"][0])
    for column in candidates.get("unnamed", []):
        placed = named | {key: candidates[key][-1] for key in PLACES if key in candidates}
        kind = kind_of_content(column, contents[column].texts, placed)
        if kind and kind not in placed and context.keys.columns.get(kind) != ACROSS:
            if kind in PLACES:
                candidates[kind] = [column]
            else:
                named[kind] = column
            context.assume(_('by its labels, column "{header}" is `{key}`.', header=column.header, key=kind))
    places = find_places(candidates, named, contents, context)
    values, sd = candidates.get("figure", []), named.pop("sd", None)
    roles = Roles(
        {name: each for name, each in named.items() if name not in (*PLACES, PARENT)}, places, values, sd, []
    )
    taken = {column.index for column in roles.columns}
    roles.others.extend(column for column in columns if column.index not in taken)
    return roles


def _columns(grid: Grid, figures: Figures, layout: Layout, body: np.ndarray) -> list[Column]:
    stacks = zip(*(grid.row(index) for index in layout.header), strict=True)
    filled, numeric = (body > 0).sum(axis=0), figures.is_figure(body).sum(axis=0)
    return [
        Column(index, stack, bool(2 * numeric[index] >= filled[index]), grid.added)
        for index, stack in enumerate(stacks)
        if any(stack) or filled[index]
    ]


def find_column(header: str, columns: Iterable[Column], context: Context, key: str) -> Column:
    columns = list(columns)
    for column in sorted(columns, key=lambda column: column.header != header):
        if column.answers_to(header):
            return column
    headers = list(dict.fromkeys(column.header for column in columns))
    close = nearest(header, headers)
    hint = (
        _('Did you mean "{name}"?', name=close)
        if close
        else _("The columns are {names}.", names=listed(headers))
    )
    raise context.error(
        _('`{key}` names "{header}", and there is no such column. {hint}', key=key, header=header, hint=hint)
    )


def _role(column: Column, context: Context) -> str:
    cells = [cell for cell in reversed(column.cells) if cell]
    for name in context.extra_labels:
        if name != PARENT and (column.answers_to(name) or (cells and header_role(cells[0]) == name)):
            return name
    if not cells:
        return "unnamed"
    if has_facet(cells[0]) and (column.numeric or not header_role(cells[0])):
        return "figure"
    if column.numeric and is_total(cells[0]):
        return "figure"
    role = header_role(cells[0]) if column.numeric else next(filter(None, map(header_role, cells)), None)
    if role in VALUE_ROLES:
        return "figure" if column.numeric or fold(cells[0]) in VALUE_ROLES else "unnamed"
    if role is None and column.numeric:
        return "code" if is_code_header(cells[0]) else "figure"
    if role == "remark" and column.numeric and is_phrase("unit", cells[0]) and cells[1:]:
        return "figure"
    spanned = column.numeric and len(cells) > 1 and not is_header_name(cells[0])
    if spanned and header_role(cells[1]) in PLACES and column.index > column.added:
        return "figure"  # "State of Bahia" under "Destination"
    return role or "unnamed"


def _holds_years(column: Column, contents: Contents) -> bool:
    """ "Años" heads both ages and years."""
    if header_role(column.header) or has_facet(column.header) or not says("age_unit", column.header):
        return False
    return all(map(is_calendar_year, contents[column].texts))


def _drop_repeats(
    candidates: dict[str, list[Column]],
    named: dict[str, Column],
    contents: Contents,
    grid: Grid,
    layout: Layout,
    context: Context,
) -> None:
    """A wide table may repeat its labels on each page. With other labels, those are tables side by side."""
    labels = sorted(
        [*named.values(), *(each for key in KEYS for each in candidates.get(key, []))],
        key=lambda each: each.index,
    )
    figures = [each.index for each in candidates.get("figure", [])]
    for first in labels if figures else ():
        twins = [
            each
            for each in labels
            if each.header == first.header and each.index > max(first.index, figures[0])
        ]
        same = [
            (contents.body[:, each.index] == contents.body[:, first.index]).mean() > 0.8 for each in twins
        ]
        if not all(same):
            lefts = [each.index for each in (first, *twins)]
            ranges = [
                grid.range_name(layout.header[0], left, len(grid.codes) - 1, end - 1)
                for left, end in zip(lefts, [*lefts[1:], grid.codes.shape[1]], strict=True)
            ]
            raise context.error(
                _(
                    'the header "{header}" comes again over other labels, so tables stand side by side. '
                    "To read them as one, give {advice}; or give one of these ranges alone.",
                    header=first.header,
                    advice=context.advice(range=ranges),
                )
            )
        for key in [key for key in KEYS if key in candidates]:
            candidates[key] = [each for each in candidates[key] if each not in twins]
            if not candidates[key]:
                del candidates[key]


def _rank(column: Column, name: str, contents: Contents) -> tuple[bool, ...]:
    is_readable = name in map(kind_of_label, contents[column].texts[:20])
    header = column.header
    return not column.answers_to(name), not is_readable, is_code_header(header), not is_header_name(header)
