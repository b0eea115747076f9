"""What each column holds. A header proposes a role, and the content has to agree."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context
from concilia.tables.labels.ages import OLDEST, age_from_date, parse_age
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.labels.numbers import Figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    VALUE_ROLES,
    header_role,
    is_code_header,
    is_header_name,
    is_total,
    level_of,
    sex_of,
    side_of,
    starts_with_keyword,
    total_or_unknown,
)
from concilia.tables.layout.across import has_facet
from concilia.tables.layout.header import Layout
from concilia.tables.places.levels import Level, find_levels, holds_codes, wider_label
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


class _Contents(dict[Column, Labels]):
    """The labels of each column in the rows that have numbers, worked out when first asked for."""

    def __init__(self, body: np.ndarray, texts: list[str]) -> None:
        self.body, self.texts = body, texts

    def __missing__(self, column: Column) -> Labels:
        self[column] = Labels.of(self.body[:, column.index], self.texts)
        return self[column]


def find_roles(grid: Grid, figures: Figures, layout: Layout, context: Context) -> Roles:
    body = grid.codes[layout.start :]
    is_number = figures.is_number(body)
    with_numbers = (is_number[:, 1:] if layout.start and is_number[:, 1:].any() else is_number).any(axis=1)
    body = body if with_numbers.all() else body[with_numbers]  # without the footnotes
    columns, contents = _columns(grid, figures, layout, body), _Contents(body, grid.texts)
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
                role = _agreed_role(role, column, contents, candidates)
            elif (
                role == "figure" and not any(map(column.answers_to, wanted)) and _is_padded(column, contents)
            ):
                role = "code"
            candidates.setdefault(role, []).append(column)
    _drop_repeats(candidates, named, contents, grid, layout, context)
    for name in (*context.extra_labels, "sd", "year", "sex", "age"):
        if name not in named and name in candidates:
            named[name] = min(candidates[name], key=lambda column: _rank(column, name))
    if "date" in candidates and "date" not in named:
        named.setdefault("year", candidates["date"][0])
    for column in candidates.get("unnamed", []):
        placed = named | {key: candidates[key][-1] for key in PLACES if key in candidates}
        kind = _kind_of_content(column, contents[column].texts, placed)
        if kind and kind not in placed and context.keys.columns.get(kind) != ACROSS:
            if kind in PLACES:
                candidates[kind] = [column]
            else:
                named[kind] = column
            context.assume(_('by its labels, column "{header}" is `{key}`.', header=column.header, key=kind))
    places = _places(candidates, named, contents, context)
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
    spanned = column.numeric and len(cells) > 1 and not is_header_name(cells[0])
    if spanned and header_role(cells[1]) in PLACES and column.index > column.added:
        return "figure"  # "State of Bahia" under "Destination"
    return role or "unnamed"


def _is_padded(column: Column, contents: _Contents) -> bool:
    """Figures have no zeros before them."""
    sample = contents.body[:: max(len(contents.body) // 50, 1), column.index].tolist()
    return sum(bool(re.fullmatch(r"0\d+", contents.texts[code])) for code in sample) > len(sample) / 4


def _agreed_role(role: str, column: Column, contents: _Contents, before: Mapping[str, list[Column]]) -> str:
    """The header's role, unless the column plainly holds something else. ``before`` are those at its left."""
    texts = [text for text in contents[column].texts[:500] if text and not total_or_unknown(text)]
    if not column.numeric:
        return (min(map(len, texts), default=0) > 2 and _typed_content(texts)) or role
    header, wholes = column.header, [text for text in texts if text.isdecimal()]
    if not texts or is_code_header(header) or _is_padded(column, contents):
        return role
    if not any(before.get(key) for key in ("unnamed", *KEYS)) and "figure" not in before:
        return role  # every table starts with a label
    if role == "year":
        return role if is_header_name(header) or all(map(is_calendar_year, texts)) else "figure"
    if role in ("age", "sex"):
        fit = [
            text for text in texts if (parse_age(text) if role == "age" else len(text) < 3) or text == "999"
        ]
        fits = len(fit) > 0.8 * len(texts) or (is_header_name(header) and len(fit) > len(texts) / 2)
        return role if fits and (starts_with_keyword(header) or "figure" not in before) else "figure"
    if len(wholes) < 0.8 * len(texts) or not starts_with_keyword(header):
        return "figure"
    if is_header_name(header) and (level_of(header) or role != "region"):
        return role if "figure" not in before or _are_like_codes(wholes, len(contents.body)) else "figure"
    return role if "figure" not in before and _are_like_codes(wholes, len(contents.body)) else "figure"


def _are_like_codes(distinct: list[str], rows: int) -> bool:
    """Codes come again and again, or are few and small, or are all of one length."""
    small = max(map(int, distinct)) <= max(2 * len(distinct), OLDEST)
    return 2 * len(distinct) <= rows or small or (len(distinct) > 9 and len(set(map(len, distinct))) == 1)


def _drop_repeats(
    candidates: dict[str, list[Column]],
    named: dict[str, Column],
    contents: _Contents,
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


def _rank(column: Column, name: str) -> tuple[bool, bool, bool]:
    return not column.answers_to(name), is_code_header(column.header), not is_header_name(column.header)


def _places(
    candidates: dict[str, list[Column]], named: dict[str, Column], contents: _Contents, context: Context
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
    places = {}
    spare = [
        each for each in candidates.get("unnamed", []) if not any(each.cells) and each not in named.values()
    ]
    for key, own in found.items():
        if not own:
            continue
        beside = [
            each
            for each in (*codes, *spare)
            if each not in own and any(abs(each.index - c.index) == 1 for c in own)
        ]
        are_codes = all(holds_codes(each, contents[each].texts) for each in own)
        loose = {each for each in (*beside, *(codes if key == "region" else ())) if each not in own}
        loose = {
            each
            for each in loose
            if holds_codes(each, contents[each].texts) or (are_codes and each.index > own[-1].index)
        }
        parent = (
            named.get(PARENT, next((each for each in own if each.answers_to(PARENT)), None))
            if key == "region"
            else None
        )
        columns = sorted({*own, *loose, *([parent] if parent else [])}, key=lambda each: each.index)
        places[key] = find_levels(
            key, {each: contents[each] for each in columns}, named.get(key), parent, loose
        )
        used = {column for level in places[key] for column in level.columns}
        shown = places[key][0].shown
        if (
            (rest := [each.header for each in own if each not in used])
            and key not in named
            and not shown.answers_to(key)
        ):
            context.assume(
                _(
                    '`{key}` is the column "{header}", not {others}.',
                    key=key,
                    header=shown.header,
                    others=listed(rest),
                )
            )
    return places


def _part_sides(
    found: dict[str, list[Column]], named: dict[str, Column], contents: _Contents, context: Context
) -> None:
    """Two columns that cross the same places are the sides of moves."""
    own = found["region"]
    for one, other in ((one, other) for one in own for other in own if one.index < other.index):
        names = [
            {text for text in contents[each].texts if text and not total_or_unknown(text)}
            for each in (one, other)
        ]
        shared, same = len(names[0] & names[1]), contents.body[:, one.index] == contents.body[:, other.index]
        kinds = {level_of(one.header), level_of(other.header)} - {None}
        if shared < max(2, 0.6 * max(map(len, names))) or same.mean() > 0.6 or len(kinds) > 1:
            continue
        sides = [side_of(one.header), side_of(other.header)]
        if sides[0] == sides[1] or found["origin"] or found["destination"]:
            options = [{"origin": a.header, "destination": b.header} for a, b in ((one, other), (other, one))]
            raise context.error(
                _(
                    "{headers} cross the same regions, and nothing says which are the origins. "
                    "Give {origins} or {destinations}.",
                    headers=listed([one.header, other.header]),
                    origins=context.advice(columns=options[0]),
                    destinations=context.advice(columns=options[1]),
                )
            )
        pair = (one, other) if sides[0] == "origin" or sides[1] == "destination" else (other, one)
        for key, column in zip(("origin", "destination"), pair, strict=True):
            found[key], named[key] = [column], column
            own.remove(column)
            context.assume(_('by the header, "{header}" is `{key}`.', header=column.header, key=key))
        return


def _lend_to_sides(found: dict[str, list[Column]], contents: _Contents) -> None:
    """Beside a side of moves, a column of regions is its code or its wider place, or else a mere label."""
    sides = [side for side in ("origin", "destination") if found[side]]
    for column in list(found["region"]):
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


def _typed_content(texts: list[str]) -> str | None:
    if not texts:
        return None
    if all(sex_of(text) or text in ("M", "m") for text in texts) and max(map(len, texts)) + len(texts) > 2:
        return "sex"
    return "age" if all(map(parse_age, texts)) and any(" " in text for text in texts) else None


def _kind_of_content(column: Column, texts: list[str], named: dict[str, Column]) -> str | None:
    """Sexes, years and age groups are told by their labels. Names are regions only under an empty header."""
    texts = [text for text in texts if text and not total_or_unknown(text)]
    if not texts:
        return None
    if _typed_content(texts) == "sex":
        return "sex"
    if all(map(is_calendar_year, texts)):
        return "year"
    ages = sum(bool(parse_age(text) or age_from_date(text)) for text in texts)
    if ages >= len(texts) / 2 and not all(text.isdecimal() for text in texts):
        return None if any(column.cells) and texts[0][0] in "123456789" else "age"  # "1-2" may be children
    if not any(column.cells) and _are_like_ages(texts):
        return "age"
    first = column.index <= max((each.index + 1 for each in named.values()), default=1 + column.added)
    if not any(column.cells) and not column.numeric and first and not any(name in named for name in PLACES):
        return "region" if max(map(len, texts)) > 1 or column.index == 0 else None
    return None


def _are_like_ages(texts: list[str]) -> bool:
    """In any language, ages are small numbers with the same few words after them. Codes have many names."""
    numbered = [text for text in texts if re.match(r"\d{1,2}(?:\s?-\s?\d{1,2})?[ -][^\W\d]", text)]
    forms = {re.sub(r"[\d\W]+", "", text) for text in numbered}
    return len(numbered) >= max(len(texts) / 2, 2) and len(forms) <= (len(numbered) + 1) / 2
