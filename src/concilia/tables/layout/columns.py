"""What each column holds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from concilia.tables.context import Context
from concilia.tables.labels.ages import age_from_date, parse_age
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    VALUE_ROLES,
    header_role,
    is_code_header,
    is_header_name,
    is_total,
    is_urban_or_rural,
    sex_of,
    total_or_unknown,
)
from concilia.tables.layout.across import has_facet
from concilia.tables.layout.cells import Labels, group_ids
from concilia.tables.layout.header import Layout
from concilia.tables.sources.grid import Grid
from concilia.tables.table import ACROSS, PLACES, QUANTITIES, Column

PARENT = "parent"


@dataclass(frozen=True)
class Roles:
    """``labels`` by our names; ``figures`` may hold the value; ``others`` are labels with no name of ours."""

    labels: dict[str, Column]
    figures: list[Column]
    sd: Column | None
    others: list[Column]


def find_roles(grid: Grid, figures: Figures, layout: Layout, context: Context) -> Roles:
    body = grid.codes[layout.start :]
    with_numbers = figures.is_number(body).any(axis=1)
    body = body if with_numbers.all() else body[with_numbers]  # without the footnotes
    columns = _columns(grid, figures, layout, body)
    named = _named_by_user(columns, context)
    wanted = [header for name, header in context.keys.columns.items() if name in QUANTITIES]
    candidates: dict[str, list[Column]] = {}
    for column in columns:
        if column not in named.values():
            role = "figure" if any(map(column.answers_to, wanted)) else _role(column, context)
            candidates.setdefault(role, []).append(column)

    def content(column: Column) -> Labels:
        return Labels.of(body[:, column.index], grid.texts)

    for name in (*context.extra_labels, "sd", "year", "sex", "age"):
        if name not in named and name in candidates:
            named[name] = min(candidates[name], key=lambda column: _rank(column, name))
    for name in PLACES:
        if name not in named and name in candidates:
            named |= _places(name, {each: content(each) for each in candidates[name]}, named, context)
    if "date" in candidates and "date" not in named:
        named.setdefault("year", candidates["date"][0])
    for column in candidates.get("unnamed", []):
        if (kind := _kind_of_content(column, content(column).texts, named)) and kind not in named:
            named[kind] = column
            _say_kind(column, kind, context)
    codes = [each for each in candidates.get("code", []) if is_header_name(each.header)]
    if codes and not any(name in named for name in PLACES):
        named["region"] = codes[0]
    values = candidates.get("figure", [])
    taken = {column.index for column in (*named.values(), *values)}
    sd = named.pop("sd", None)
    return Roles(named, values, sd, [column for column in columns if column.index not in taken])


def _columns(grid: Grid, figures: Figures, layout: Layout, body: np.ndarray) -> list[Column]:
    stacks = zip(*(grid.row(index) for index in layout.header), strict=True)
    filled, numeric = (body > 0).sum(axis=0), figures.is_figure(body).sum(axis=0)
    return [
        Column(index, stack, bool(2 * numeric[index] >= filled[index]))
        for index, stack in enumerate(stacks)
        if any(stack) or filled[index]
    ]


def _named_by_user(columns: list[Column], context: Context) -> dict[str, Column]:
    named = {}
    for name, header in context.keys.columns.items():
        if name not in QUANTITIES and header != ACROSS:
            named[name] = find_column(header, columns, context, "columns")
    return named


def find_column(header: str, columns: Iterable[Column], context: Context, key: str) -> Column:
    columns = list(columns)
    for column in sorted(columns, key=lambda column: column.header != header):
        if column.answers_to(header):
            return column
    headers = list(dict.fromkeys(column.header for column in columns))
    close = nearest(header, headers)
    hint = f'Did you mean "{close}"?' if close else f"The columns are {listed(headers)}."
    raise context.error(f'`{key}` names "{header}", and there is no such column. {hint}')


def _role(column: Column, context: Context) -> str:
    cells = [cell for cell in reversed(column.cells) if cell]
    for name in context.extra_labels:
        if column.answers_to(name) or (cells and header_role(cells[0]) == name):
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
    spanned = column.numeric and len(cells) > 1 and not is_header_name(cells[0])
    if spanned and header_role(cells[1]) in PLACES and column.index > 0:
        return "figure"  # "Estado de México" under "Destino"
    return role or "unnamed"


def _rank(column: Column, name: str) -> tuple[bool, bool, bool]:
    return not column.answers_to(name), is_code_header(column.header), not is_header_name(column.header)


def _places(
    name: str, contents: dict[Column, Labels], named: dict[str, Column], context: Context
) -> dict[str, Column]:
    """Of several columns of places, the finest; names before codes. A wider one is kept as its parent."""

    def is_code(column: Column) -> bool:
        return column.numeric or is_code_header(column.header)

    def detail(column: Column) -> tuple[bool, float, bool, int]:
        texts = contents[column].texts
        fit = not column.answers_to(PARENT) and not (len(texts) < 6 and any(map(is_urban_or_rural, texts)))
        return fit, len(texts) * (0.8 if is_code(column) else 1), column.answers_to(name), column.index

    finest, *rest = sorted(contents, key=detail, reverse=True)
    found = {name: finest}
    own = contents[finest]
    for column in sorted(rest, key=is_code):
        pairs = len(np.unique(group_ids([own, contents[column]], len(own.codes))))
        nested = (
            1 < len(contents[column].texts) < pairs < 1.5 * len(own.texts) + len(contents[column].texts) - 1
        )
        nested = column.answers_to(PARENT) or (nested and detail(column)[0])
        if name == "region" and nested and PARENT not in named:
            found.setdefault(PARENT, column)
    if rest and not finest.answers_to(name):
        context.assume(
            f'`{name}` is the column "{finest.header}", not {listed([each.header for each in rest])}.',
            f'`{name}` es la columna "{finest.header}", y no {listed([each.header for each in rest])}.',
        )
    return found


def _kind_of_content(column: Column, texts: list[str], named: dict[str, Column]) -> str | None:
    """Sexes, years and age groups are told by their labels. Names are regions only under an empty header."""
    texts = [text for text in texts if text and not total_or_unknown(text)]
    if not texts:
        return None
    if all(sex_of(text) or text in ("M", "m") for text in texts) and max(map(len, texts)) + len(texts) > 2:
        return "sex"
    if all(map(is_calendar_year, texts)):
        return "year"
    ages = sum(bool(parse_age(text) or age_from_date(text)) for text in texts)
    if ages >= len(texts) / 2 and not all(text.isdecimal() for text in texts):
        return None if any(column.cells) and texts[0][0] in "123456789" else "age"  # "1-2" may be children
    first = column.index <= max((each.index + 1 for each in named.values()), default=1)
    if not any(column.cells) and not column.numeric and first and not any(name in named for name in PLACES):
        return "region" if max(map(len, texts)) > 1 or column.index == 0 else None
    return None


def _say_kind(column: Column, kind: str, context: Context) -> None:
    context.assume(
        f'by its labels, column "{column.header}" is `{kind}`.',
        f'por sus etiquetas, la columna "{column.header}" es `{kind}`.',
    )
