"""Tables that stand one under another, each with its caption and the same header, made into one."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.captions import labels_in_captions, may_be_places
from concilia.tables.labels.names import listed
from concilia.tables.labels.numbers import TEXT, Figures, find_figures
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import header_role, is_note, sex_of
from concilia.tables.layout.header import Layout
from concilia.tables.layout.sections import kind_of_label
from concilia.tables.sources.grid import Grid
from concilia.tables.table import BLOCK, PLACES

_MOST_CAPTION_ROWS = 6


def join_blocks(
    grid: Grid, figures: Figures, layout: Layout, context: Context
) -> tuple[Grid, Figures, Layout]:
    """Repeated headers and captions are emptied, and what the captions say becomes columns at the left."""
    heads = _repeated_headers(grid, figures, layout)
    if len(heads) < 2:
        return grid, figures, layout
    codes = grid.codes.copy()
    levels = _differing_headers(grid, codes, layout, heads, context)
    captions = [
        _caption(grid, figures, codes, layout, head, floor)
        for floor, head in zip([-1, *heads], heads, strict=False)
    ]
    for depth in range(max(map(len, captions[1:]))):
        last = ""
        levels.append([last := rows[depth] if depth < len(rows) else last for rows in captions])
    columns = _label_columns(levels, grid, layout, _rows_repeat(codes, figures, heads))
    if not columns:
        return replace(grid, codes=codes), figures, layout
    texts, added = list(grid.texts), np.zeros((len(codes), len(columns)), np.int32)
    rows = layout.start + np.flatnonzero(figures.is_figure(codes[layout.start :]).any(axis=1))
    for at, (header, labels) in enumerate(columns.items()):
        added[layout.header[-1], at] = len(texts)
        added[rows, at] = len(texts) + np.searchsorted(heads, rows)
        texts += [header, *labels]
    numbers = np.concatenate([grid.numbers, np.full(len(texts) - len(grid.texts), np.nan)])
    grid = replace(grid, codes=np.hstack([added, codes]), texts=texts, numbers=numbers, added=len(columns))
    context.assume(
        _(
            "{count:,} blocks were read as one table, and their captions as {columns}.",
            count=len(heads),
            columns=listed(list(columns)),
        )
    )
    return grid, find_figures(grid), replace(layout, title=_shared_title(layout.title, levels))


def _repeated_headers(grid: Grid, figures: Figures, layout: Layout) -> list[int]:
    """The header's last row, and those that repeat it but perhaps for the corner."""
    head = layout.header[-1]
    own = grid.codes[head]
    if grid.header_rows or not own.any():
        return [head]
    filled = np.flatnonzero(own)
    rows = layout.start + np.flatnonzero(grid.codes[layout.start :, filled[-1]] == own[filled[-1]])
    differs = grid.codes[rows] != own
    corner = int(grid.codes[head:].any(axis=0).argmax())
    rest = [code for code in own[corner + 1 :].tolist() if code]
    if (figures.kind[rest] == TEXT).any() or sum(len(grid.texts[code]) for code in rest) >= 8:
        differs[:, corner] = False  # too much agrees for it to be a row of figures
    return [head, *rows[~differs.any(axis=1)].tolist()]


def _differing_headers(
    grid: Grid, codes: np.ndarray, layout: Layout, heads: list[int], context: Context
) -> list[list[str]]:
    """Empty the repeated header rows. A cell that differs from block to block is a caption."""
    levels = []
    for row in layout.header:
        rows = np.array(heads) - (heads[0] - row)
        if row != heads[0]:  # a later block may repeat only the last row
            rows = rows[((grid.codes[rows] > 0) == (grid.codes[row] > 0)).all(axis=1)]
        block = grid.codes[rows]
        differs = (block != block[0]).any(axis=0)
        texts = [{grid.texts[code] for code in each} for each in block[:, differs].tolist()]
        if any(len(each) > 1 for each in texts):
            raise second_table(grid, [head - (heads[0] - layout.header[0]) for head in heads], context)
        codes[rows[1:]] = 0
        if differs.any() and len(rows) == len(heads):
            levels.append([min(each) for each in texts])
            codes[row, differs] = 0
    return levels


def second_table(grid: Grid, tops: list[int], context: Context) -> Exception:
    """``tops`` are the first rows of the tables' headers."""
    ends, right = [*tops[1:], len(grid.codes)], grid.codes.shape[1] - 1
    ranges = [grid.range_name(top, grid.added, end - 1, right) for top, end in zip(tops, ends, strict=True)]
    return context.error(
        _(
            "the header comes again over other columns: a second table starts here. To read the tables as "
            "one, give {advice}; or give one of these ranges alone.",
            advice=context.advice(range=ranges),
        ),
        grid.row_number(tops[1]),
    )


def _caption(
    grid: Grid, figures: Figures, codes: np.ndarray, layout: Layout, head: int, floor: int
) -> list[str]:
    """The lines of text above a header, from the nearest. Those between two blocks are emptied."""
    lines: list[str] = []
    top = layout.header[0] if floor < 0 else head
    for row in range(top - 1, floor, -1):
        filled = codes[row][codes[row] > 0]
        if not len(filled):
            continue
        cells = [grid.texts[code] for code in filled.tolist()]
        dated = len(cells) == 2 and header_role(cells[0]) in ("year", "count") and is_calendar_year(cells[1])
        has_figures = figures.is_figure(filled[1:]).any() and not dated
        if (
            floor >= 0
            and (has_figures or kind_of_label(cells[0]) in ("age", "unknown"))
            and not is_note(cells[0])
        ):
            break
        if not is_note(cells[0]) and not re.match(r"[*¹²³]|\(?\w\)\s|\w/\s|\W+$", cells[0]):
            lines.append(" ".join(dict.fromkeys(cells)))
        if floor >= 0:
            codes[row] = 0
    return lines[:_MOST_CAPTION_ROWS]


def _rows_repeat(codes: np.ndarray, figures: Figures, heads: list[int]) -> bool:
    """Whether blocks have the same rows, and are not the pages of one list."""
    rows = heads[0] + 1 + np.flatnonzero(figures.is_figure(codes[heads[0] + 1 :]).any(axis=1))
    body = codes[rows]
    is_label = (figures.kind[body] == TEXT).sum(axis=0) > len(rows) / 2
    is_label[body.any(axis=0).argmax()] = True
    blocks: dict[bytes, set[int]] = {}
    for labels, block in zip(body[:, is_label], np.searchsorted(heads, rows).tolist(), strict=True):
        blocks.setdefault(labels.tobytes(), set()).add(block)
    return sum(len(each) > 1 for each in blocks.values()) > len(blocks) / 2


def _label_columns(levels: list[list[str]], grid: Grid, layout: Layout, repeat: bool) -> dict[str, list[str]]:
    """By header, from the outermost: sexes, years, places, and as `block` whatever else differs."""
    cells = [cell for row in layout.header for cell in grid.row(row) if cell]
    taken = {header_role(cell) for cell in cells}
    taken |= {"sex"} if len({sex_of(cell) for cell in cells} - {None}) > 1 else set()
    taken |= {"year"} if len(set(filter(is_calendar_year, cells))) > 1 else set()
    columns: dict[str, list[str]] = {}
    others = []
    for level in reversed(levels):
        found, lead, rest = labels_in_captions(level, {"sex", "year"} - taken - set(columns))
        columns |= found
        if rest and header_role(lead) in PLACES:
            columns[lead] = rest
        elif rest:
            others.append(rest)
    for rest in reversed(others):
        if len(set(zip(*columns.values(), strict=True))) < len(rest):
            has_places = not {*taken, *map(header_role, columns)}.isdisjoint(PLACES)
            header = "region" if repeat and not has_places and may_be_places(rest) else BLOCK
            columns[f"{header} 2" if header in columns else header] = rest
    return columns


def _shared_title(title: str, levels: list[list[str]]) -> str:
    """Without what holds only of the first block."""
    for level in levels:
        title = title.replace(level[0], "") if len(set(level)) > 1 else title
    return title
