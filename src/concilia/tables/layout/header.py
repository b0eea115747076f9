"""Finding the header among titles and figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.ages import parse_age
from concilia.tables.labels.names import fold
from concilia.tables.labels.numbers import TEXT, Figures
from concilia.tables.labels.periods import is_calendar_year, is_date
from concilia.tables.labels.vocabulary import VALUE_ROLES, header_role, is_header_name, is_total, sex_of
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS

_SEARCHED_ROWS = 120
_MOST_HEADER_ROWS = 6


@dataclass(frozen=True)
class Layout:
    """Positions of the header's rows and of the first row under them, and the text above them."""

    header: list[int]
    start: int
    title: str = ""


@dataclass(frozen=True)
class _Row:
    index: int
    cells: list[str]
    numbers: list[int]  # the columns that hold a number
    words: list[int]  # the columns that hold other text


def find_layout(grid: Grid, figures: Figures, context: Context) -> Layout:
    """Find the first row of figures, and go up from it for as long as rows say something of its columns."""
    if grid.header_rows:
        return Layout(list(range(grid.header_rows)), grid.header_rows)
    filled = np.flatnonzero(grid.codes.any(axis=1))[:_SEARCHED_ROWS].tolist()
    if not filled:
        raise context.error(_("the file is empty. It needs a header and rows of figures."))
    if _is_plain_header(grid.row(filled[0])):
        return Layout(filled[:1], filled[0] + 1)
    rows = [_row(grid, figures, index) for index in filled]
    if series := _series_layout(rows):
        return series
    given = {fold(header) for header in context.keys.columns.values()}
    first = _first_figures(rows, given)
    columns = _figure_columns(rows[first:])
    heads = [at for at in range(first) if any(rows[at].cells[column] for column in columns)]
    heads = [at for at in heads if not _only_marks(rows[at], columns)]
    if not heads or _is_data(rows[heads[-1]], rows[heads[0]], given):
        raise context.error(
            _(
                "no header with rows of figures under it was found. The table needs a row that names its "
                "columns, such as: region, sex, age, count. If it has one, give the table's cells with "
                "`range`."
            )
        )
    last = next((at for at in reversed(heads[-_MOST_HEADER_ROWS:]) if _names_any(rows[at], given)), heads[-1])
    top = last
    while last + 1 < first and _continues_header(rows[last + 1], rows[last], columns):
        last += 1
    while top and last - top + 1 < _MOST_HEADER_ROWS and _spans(rows[top - 1], rows[top : last + 1], columns):
        top -= 1
    _warn_of_figures_above(rows[:top], len(columns), context)
    title = " ".join(cell for row in rows[:top] for cell in row.cells if cell)
    return Layout([row.index for row in rows[top : last + 1]], rows[last].index + 1, title)


def _series_layout(rows: list[_Row]) -> Layout | None:
    """Series by date, with rows such as "Unit" and "Series ID" between their names and their figures."""
    first = next((at for at, row in enumerate(rows) if row.numbers and is_date(row.cells[0])), 0)
    described = first
    while (
        described
        and rows[described - 1].cells[0]
        and all(rows[described - 1].cells[at] for at in rows[first].numbers)
    ):
        described -= 1
    if not described or first - described < 2 or rows[first - 1].numbers:
        return None
    names, columns = rows[described - 1], rows[first].numbers
    stubs = [row.cells[0] for row in rows[described:first]]
    if (
        names.cells[0]
        or len({names.cells[at] for at in columns} - {""}) < len(columns)
        or header_role(stubs[-1]) in KEYS
    ):
        return None
    units = [
        row.cells[columns[0]] for row in rows[described:first] if len({row.cells[at] for at in columns}) == 1
    ]
    return Layout([names.index], rows[first].index, " ".join(f"({unit})" for unit in units))


def _is_data(row: _Row, top: _Row, given: set[str]) -> bool:
    """Whether what stands for a header is only the first row of a table that has none."""
    if row is not top or not row.numbers or _count_names(row, given):
        return False
    texts = [row.cells[column] for column in row.numbers]
    named = any(header_role(row.cells[column]) for column in row.words)
    rising = _rises(texts) and (len(texts) > 2 or not row.words) and len(texts) > 1
    return not (named or rising or all(map(is_calendar_year, texts)))


def _rises(texts: list[str]) -> bool:
    whole = [int(text) for text in dict.fromkeys(texts) if text.isdecimal()]
    return len(whole) == len(set(texts)) and all(low < high for low, high in pairwise(whole))


def _is_plain_header(cells: list[str]) -> bool:
    roles = [header_role(cell) for cell in cells if cell.isidentifier() and cell.islower()]
    return len(set(roles) - {None}) == len(cells) and roles[-1] in VALUE_ROLES and roles[0] in KEYS


def _row(grid: Grid, figures: Figures, index: int) -> _Row:
    codes = grid.codes[index]
    numbers, words = np.flatnonzero(figures.is_number(codes)), np.flatnonzero(figures.kind[codes] == TEXT)
    return _Row(index, grid.row(index), numbers.tolist(), words.tolist())


def _first_figures(rows: list[_Row], given: set[str]) -> int:
    """The first row with numbers that are not themselves a header, under the row that names most keys."""
    numeric = [at for at, row in enumerate(rows) if row.numbers]
    if not numeric:
        return len(rows)
    # A place may be called as a header is in some language; but then its figures follow a header of years.
    under = next((at for at in numeric if at and _is_under_years(rows[at], rows[at - 1], given)), None)
    names = [_count_names(row, given) for row in rows[: under or numeric[-1]]]
    for at in numeric:  # long files may name each label's kind in every row
        if at < len(names) and any(
            _repeats(rows[at], rows[other]) for other in (at - 1, at + 1) if other in numeric
        ):
            names[at] = 0
        if 0 < at < len(names) and _is_under_sexes(rows[at], rows[at - 1]):
            return at
    anchor = int(np.argmax(names)) if names else 0
    for at in numeric:
        above = rows[max(at - _MOST_HEADER_ROWS, 0) : at]
        headed = any(row.cells[column] for row in above for column in rows[at].numbers)
        if at == under and _told_apart(above, rows[at].numbers):
            return at
        if at > anchor and (headed or _names_any(rows[at - 1], given)) and not _is_axis(rows[at], above):
            return at
    return len(rows)


def _repeats(row: _Row, other: _Row) -> bool:
    """Whether two rows have numbers in the same columns, and the same words of a header."""
    named = [column for column in row.words if is_header_name(row.cells[column])]
    same = all(row.cells[column] == other.cells[column] for column in named)
    return same and row.numbers == other.numbers and row.numbers[-1] > max(named, default=0) > 0


def _is_under_sexes(row: _Row, above: _Row) -> bool:
    """Whether its numbers, which are no years or ages, stand under a header of sexes."""
    heads = [above.cells[column] for column in row.numbers if not _kind(row.cells[column])]
    return (
        not above.numbers
        and len(set(map(sex_of, heads)) - {None}) > 1
        and any(map(is_header_name, row.cells))
    )


def _is_under_years(row: _Row, above: _Row, given: set[str]) -> bool:
    """Whether its numbers stand under the years of a row that names the columns of all its words."""
    return (
        all(is_calendar_year(above.cells[column]) for column in row.numbers)
        and bool(row.words)
        and set(row.words) <= set(above.words)
        and _count_names(above, given) > 0
    )


def _count_names(row: _Row, given: set[str]) -> int:
    """How many cells are headers and nothing more. A title cut at its commas starts with a phrase."""
    cells = [row.cells[column] for column in row.words]
    if len(cells) == 2 and cells[0].endswith(":"):  # a caption, as "Sex:" before "Male"
        return 0
    names = [cell for cell in cells if is_header_name(cell) or fold(cell) in given]
    if not any(header_role(cell) in KEYS or fold(cell) in given for cell in names):
        return 0
    has_sexes = any(map(sex_of, cells))
    return len(names) + has_sexes - (len(names) > 1 and cells[0] not in names and cells[0].count(" ") > 1)


def _names_any(row: _Row, given: set[str]) -> bool:
    """Whether a row names a column, or has a run of years, sexes or ages."""
    if any(header_role(row.cells[column]) or fold(row.cells[column]) in given for column in row.words):
        return True
    kinds = [kind for cell in row.cells if (kind := _kind(cell))]
    return len(kinds) > len(set(kinds))


def _kind(cell: str) -> str | None:
    if is_calendar_year(cell):
        return "year"
    return "age" if parse_age(cell) else "sex" if sex_of(cell) or cell in ("M", "m") else None


def _is_axis(row: _Row, above: list[_Row]) -> bool:
    """Whether the numbers of a row are years, ages or codes across the columns."""
    texts = [row.cells[column] for column in row.numbers]
    stub, over_stub = next(pair for pair in zip(row.cells, above[-1].cells, strict=True) if pair[0])
    if is_header_name(stub) or (stub == over_stub and header_role(stub)):
        return header_role(stub) not in VALUE_ROLES or not _told_apart(above, row.numbers)
    if row.numbers[0] == 0 and header_role(over_stub) in KEYS:
        return False  # the first number is the row's own age or year
    if not _rises(texts) and not all(map(is_calendar_year, texts)):
        return False
    over = [header_role(above[-1].cells[column]) for column in row.numbers]
    unlabelled = any(above[-1].cells[: row.numbers[0]]) and not any(row.cells[: row.numbers[0]])
    lone_year = unlabelled and len(texts) == 1 and not row.words and is_calendar_year(texts[0])
    if all(over) and len(set(over)) == len(over) and not (lone_year and over[0] in KEYS):
        return False
    return unlabelled or not _told_apart(above, row.numbers)


def _told_apart(header: list[_Row], columns: Sequence[int]) -> bool:
    """Whether these rows give each of the columns a header of its own."""
    if not all(any(row.cells[column] for row in header) for column in columns):
        return False
    stacks = zip(*(carried([row.cells[column] for column in columns]) for row in header), strict=True)
    return len(set(stacks)) == len(columns)


def carried(cells: list[str]) -> list[str]:
    """Each empty cell takes the text at its left, as under a merged cell."""
    last = ""
    return [last := cell or last for cell in cells]


def _figure_columns(rows: list[_Row]) -> list[int]:
    """The columns that hold numbers, but for the first, where labels and titles stand."""
    if not rows:
        return []
    numbers = np.bincount([column for row in rows for column in row.numbers], minlength=len(rows[0].cells))
    words = np.bincount([each for row in rows if row.numbers for each in row.words], minlength=len(numbers))
    columns = np.flatnonzero((numbers > 0) & (numbers >= words)).tolist() or np.flatnonzero(numbers).tolist()
    return (
        columns[1:] if len(columns) > 1 and not any(any(row.cells[: columns[0]]) for row in rows) else columns
    )


def _only_marks(row: _Row, columns: list[int]) -> bool:
    return set(columns).isdisjoint(row.numbers) and set(columns).isdisjoint(row.words)


def _continues_header(row: _Row, above: _Row, columns: list[int]) -> bool:
    stubs = [(cell, over) for cell, over in zip(row.cells[: columns[0]], above.cells, strict=False) if cell]
    if _only_marks(row, columns):
        return bool(stubs) and all(
            is_header_name(cell) or (header_role(cell) and not over) for cell, over in stubs
        )
    alone = len(row.words) + len(row.numbers) == 1 < len(columns)  # heads a block of rows
    return not alone and all(cell == over or is_header_name(cell) for cell, over in stubs)


def _spans(row: _Row, header: list[_Row], columns: list[int]) -> bool:
    """Whether the row above a header belongs to it."""
    cells = [row.cells[column] for column in columns if row.cells[column]]
    if not cells:
        return False
    if not _told_apart(
        header, [column for column in columns if any(r.cells[column] for r in (row, *header))]
    ):
        return True
    stubs = [cell for cell in row.cells[: columns[0]] if cell]
    if (
        stubs
        and all(map(is_header_name, stubs))
        and not any(any(each.cells[: columns[0]]) for each in header)
    ):
        return True  # it names the labels, which the rows below do not
    if row.index + 1 < header[0].index or not all(header_role(cell) for cell in stubs):
        return False
    below = {_kind(each.cells[column]) for each in header for column in columns}
    if all(_kind(cell) not in (None, *below) or is_total(cell) for cell in cells):
        return (
            not stubs or len(cells) > 1 or stubs == [cell for cell in header[0].cells[: columns[0]] if cell]
        )
    return all(map(is_header_name, cells)) and (not stubs or not any(header[0].cells[: columns[0]]))


def _warn_of_figures_above(titles: list[_Row], width: int, context: Context) -> None:
    rows = [row.index + 1 for row in titles if len(row.numbers) >= width and any(row.numbers)]
    if len(rows) > 1:
        context.warn(
            _(
                "rows {first} to {last} have figures but stand above the header, and were left out.",
                first=rows[0],
                last=rows[-1],
            )
        )
