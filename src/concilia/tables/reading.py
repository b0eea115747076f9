"""The one reader: a file or a DataFrame, as its author laid it out, to a tidy table."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.messages import _, joined
from concilia.tables.context import Context, as_list
from concilia.tables.joining import join_parts
from concilia.tables.labels.captions import check_sex, labels_in_captions
from concilia.tables.labels.names import listed, nearest
from concilia.tables.labels.vocabulary import is_note
from concilia.tables.sources.grid import Grid, grid_of_frame, text_of
from concilia.tables.sources.opening import load, open_grids
from concilia.tables.table import KEYS, PARENT, QUANTITIES, ReadingKeys, Table, TextTable, located
from concilia.tables.understanding import holds_table, understand

File: TypeAlias = str | PathLike[str]
Source: TypeAlias = File | pd.DataFrame | Table

_AS_FOUND = ReadingKeys()


def read(
    source: Source | Sequence[File],
    keys: ReadingKeys = _AS_FOUND,
    *,
    name: str | None = None,
    extra_labels: Sequence[str] = (),
) -> Table:
    """Read a file or a DataFrame as a tidy table; a ``Table`` is returned as it is.

    Several files, sheets or ranges are the parts of one table. ``name`` is what messages call it, and
    ``extra_labels`` are further label columns, kept as text. Blanks, negative values, duplicates and
    unknowns are kept, for those who know demography to judge.
    """
    if isinstance(source, Table):
        return source
    context = _context(name or _name_of(source), keys, extra_labels)
    tables, captions = [], []
    for grid, checksum, caption, own in _parts(source, context):
        tables.append(replace(_understood(grid, own), checksum=checksum))
        captions.append(caption)
    table = tables[0] if len(tables) == 1 else join_parts(tables, captions, context)
    if "sex" not in table.keys:
        check_sex(
            " ".join([table.title, *(captions if len(tables) == 1 else ())]),
            replace(context, notes=table.notes),
        )
    return table


def read_text(
    source: File | Sequence[File] | pd.DataFrame,
    keys: ReadingKeys = _AS_FOUND,
    *,
    name: str | None = None,
    labels: Sequence[str] = (),
) -> TextTable:
    """Read a table of text, such as a list of regions. Of the keys, `sheet`, `encoding` and `range` apply.

    The header is the first row that fills most of the columns. Empty rows and closing notes are passed over.
    ``labels`` are the further names that `columns` may have.
    """
    context = replace(_context(name or _name_of(source), keys, tuple(labels)), is_text=True)
    (grid, checksum, _caption, context), *others = _parts(source, context)
    if others:
        raise context.error(_("this table is read from one file and one sheet. Name only one."))
    filled = (grid.codes > 0).sum(axis=1)
    if not filled.any():
        raise context.error(_("the file is empty. It needs a header and rows under it."))
    head = int((filled > filled.max() / 2).argmax())
    rows = [row for row in np.flatnonzero(filled).tolist() if row >= max(head + 1, grid.header_rows)]
    while rows and filled[rows[-1]] == 1 and is_note(max(grid.row(rows[-1]))):
        rows.pop()
    columns = np.flatnonzero(grid.codes[[head, *rows]].any(axis=0))
    headers = [grid.texts[grid.codes[head, column]] or f"#{column + 1}" for column in columns.tolist()]
    if twice := [header for header in headers if headers.count(header) > 1]:
        raise context.error(
            _('two columns have the header "{header}". Rename one.', header=twice[0]), head + 1
        )
    cells = np.array(grid.texts, object)[grid.block(np.array(rows, int), columns.tolist())]
    frame = pd.DataFrame(
        cells, pd.Index(grid.row_number(np.array(rows, int)), name="row"), headers, dtype=str
    )
    return TextTable(context.name, frame, checksum, context.notes)


def _name_of(source: object) -> str:
    files = source if isinstance(source, list | tuple) else [source]
    return " + ".join(Path(each).name for each in files if isinstance(each, str | PathLike)) or "table"


def _parts(source: object, context: Context) -> Iterator[tuple[Grid, str, str, Context]]:
    """For each file, range and sheet: its cells, its checksum, the name that tells it apart, its context."""
    if isinstance(source, pd.DataFrame | pd.Series):
        grid = grid_of_frame(pd.DataFrame(source), context)
        content = grid.codes.tobytes() + "\n".join(grid.texts).encode(errors="replace")
        yield grid, hashlib.sha256(content).hexdigest(), "", context
        return
    files: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not files or not all(isinstance(file, str | PathLike) for file in files):
        raise context.error(_("give a file's path or a DataFrame, not {kind}.", kind=type(source).__name__))
    ranges = as_list(context.keys.range)
    for path in map(Path, files):
        of_file = replace(context, name=path.name, notes=Notes()) if len(files) > 1 else context
        content = load(path, of_file)
        checksum = hashlib.sha256(content).hexdigest()
        for cells in ranges:
            own = replace(of_file, keys=replace(context.keys, range=cells))
            sheets = _pick_sheets(open_grids(content, own), own)
            for sheet, grid in sheets.items():
                marks = [sheet] * (len(sheets) > 1) + [cells] * (len(ranges) > 1)
                part = replace(own, name=joined("", [own.name, f" ({', '.join(marks)})"])) if marks else own
                caption = " ".join(
                    [path.stem] * (len(files) > 1) + [sheet] * (len(sheets) > 1 or len(files) == 1)
                )
                yield grid, checksum, caption, part


def _understood(grid: Grid, context: Context) -> Table:
    """A workbook that was never calculated fails in many ways, and the cause is always the same."""
    try:
        return understand(grid, context)
    except InputError as error:
        formulas = [
            code for code, text in enumerate(grid.texts) if text.startswith("=") and not grid.separator
        ]
        if not formulas or grid.header_rows or '"=' in str(error):
            raise
        row, column = np.argwhere(np.isin(grid.codes, formulas))[0].tolist()
        cause = _(
            "cell {cell} is a formula without a result. Open the workbook, let it calculate, and save it.",
            cell=grid.range_name(row, column, row, column),
        )
        raise InputError(*error.faults, located(context.name, row + 1, cause)) from None


def _context(name: str, keys: ReadingKeys, extra_labels: Sequence[str]) -> Context:
    context = Context(name, keys, tuple(extra_labels))
    if keys.decimal not in (None, ".", ","):
        raise context.error(_('`decimal` is "{mark}". Give "." or ",".', mark=keys.decimal))
    if not isinstance(keys.scale, Real) or not 0 < keys.scale < math.inf:
        raise context.error(
            _("`scale` is {scale}. Give a positive number, such as 1000 or 0.001.", scale=keys.scale)
        )
    examples = {
        "columns": '{ region = "ENTIDAD" }',
        "where": "{ year = 2000 }",
        "without": '{ age = ["Median age"] }',
        "rename": '{ age = { "First year" = "0" } }',
        "fill": '{ sex = "male" }',
    }
    for key, example in examples.items():
        given = getattr(keys, key)
        if not isinstance(given, Mapping) or (
            key == "rename" and not all(isinstance(each, Mapping) for each in given.values())
        ):
            raise context.error(
                _("`{key}` maps names to values, as in {key} = {example}.", key=key, example=example)
            )
    if not as_list(keys.sheet) or not as_list(keys.range):
        raise context.error(_("a list of sheets or ranges is empty. Name one, or remove the key."))
    _check_names(
        "columns", keys.columns, [*KEYS, *QUANTITIES, "sd", *dict.fromkeys([PARENT, *extra_labels])], context
    )
    _check_names("fill", keys.fill, [*KEYS, *(each for each in extra_labels if each != PARENT)], context)
    if sum(each in keys.columns for each in QUANTITIES) > 1:
        raise context.error(
            _("`columns` names more than one value. Keep one of count, rate and probability.")
        )
    keys = replace(
        keys,
        columns={ours: str(header) for ours, header in keys.columns.items()},
        where={str(key): value for key, value in keys.where.items()},
        without={str(key): value for key, value in keys.without.items()},
        rename={
            str(key): {text_of(old): text_of(new) for old, new in pairs.items()}
            for key, pairs in keys.rename.items()
        },
    )
    return replace(context, keys=keys)


def _check_names(key: str, given: Mapping[str, object], ours: list[str], context: Context) -> None:
    for each in given:
        if each not in ours:
            close = nearest(str(each), ours)
            hint = (
                _('Did you mean "{name}"?', name=close)
                if close
                else _("Put one of {names} first.", names=listed(ours))
            )
            raise context.error(
                _(
                    '`{key}` has "{name}", which is not a name that Concilia uses. {hint}',
                    key=key,
                    name=each,
                    hint=hint,
                )
            )


def _pick_sheets(grids: dict[str, Grid], context: Context) -> dict[str, Grid]:
    """Those asked for; or the one that holds a table, beside covers and notes; or one by sex or year."""
    filled = [name for name, grid in grids.items() if grid.codes.any()] or list(grids)[:1]
    if context.keys.sheet is not None or len(filled) == 1:
        return grids if context.keys.sheet is not None else {filled[0]: grids[filled[0]]}
    tables = [
        name
        for name in filled
        if context.is_text or holds_table(grids[name], replace(context, notes=Notes()))
    ]
    if len(tables) == 1:
        context.assume(_('the table is that of sheet "{sheet}".', sheet=tables[0]))
    elif not tables:
        raise context.error(
            _(
                "no sheet seems to hold a table: {sheets}. Say which to read, with `sheet`.",
                sheets=listed(filled),
            )
        )
    elif not _are_parts(tables):
        pairs = (list(pair) for pair in combinations(tables[:60], 2))
        sexes = next((pair for pair in pairs if _are_parts(pair, {"female", "male"})), None)
        choices = [*([sexes] if sexes else []), *(each for each in tables if each not in (sexes or ()))]
        raise context.error(
            _(
                "several sheets hold a table: {sheets}. Say which to read, as in {advice}.",
                sheets=listed(tables, 40),
                advice=context.advice(sheet=sexes or tables[0]).among({"sheet": each} for each in choices),
            )
        )
    return {name: grids[name] for name in tables}


def _are_parts(sheets: list[str], sexes: set[str] | None = None) -> bool:
    """Whether the names of sheets differ only by sex or year."""
    found, _lead, names = labels_in_captions(sheets, ("sex", "year"))
    distinct = len(set(zip(*found.values(), strict=True))) == len(sheets)
    named = set(found.get("sex", ()))
    return distinct and not names and (named == sexes if sexes else not named or named >= {"female", "male"})
