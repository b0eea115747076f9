"""Cells and ranges as a spreadsheet names them. Rows and columns count from 0 here."""

from __future__ import annotations

import re

from concilia.messages import _
from concilia.tables.context import Context

_FAR = 2**40


def column_index(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def cell_name(row: int, column: int) -> str:
    letters, rest = "", column + 1
    while rest > 0:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def range_bounds(context: Context) -> tuple[int, int, int, int]:
    """The first row and column of `range`, and those just past it. "A5:K", "A:K" and "5:40" also do."""
    text = str(context.keys.range).upper().replace("$", "").replace(" ", "")
    if found := re.fullmatch(r"(?=\w)([A-Z]{0,4})([1-9]\d{0,8})?:(?=\w)([A-Z]{0,4})([1-9]\d{0,8})?", text):
        top, left = int(found[2] or 1) - 1, column_index(found[1] or "A")
        bottom, right = int(found[4] or _FAR), column_index(found[3]) + 1 or _FAR
        if top < bottom and left < right:
            return top, left, bottom, right
    raise context.error(
        _(
            '`range` is "{range}". Give the first cell of the header and the last of the table, as "A5:K40".',
            range=context.keys.range,
        )
    )
