"""Cells to numbers, with either decimal mark."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from itertools import compress

import numpy as np

from concilia.messages import N_, _
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import any_of
from concilia.tables.sources.grid import Grid
from concilia.tables.sources.letters import as_floats, count_digits

TEXT, EMPTY, MISSING, DASH, NUMBER, FLAGGED = range(6)

_FLAG = re.compile(r"(?<=[\d:])(?:\s[bcdefnprsuz]{1,3}|\s?\*{1,3}|\s?[(\[][a-z]{1,3}[)\]]|\s[a-z1-9]/)$")
_MISSING = re.compile(
    r"\.{1,6}|…|:|#?n[./]? ?[ad]\.?|nan|null|none|<na>|s[./]?[di]\.?|x|\[[xcz]\]|" + any_of("missing"),
    re.IGNORECASE,
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", **dict.fromkeys("\u00a0\u202f\u2009'’", " ")})


def _written_with(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?: \d{{3}})+|(?:,\d\d)+,\d{{3}})"
    return re.compile(rf"[-+]? ?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_WITH_POINT, _WITH_COMMA = _written_with(".", ","), _written_with(",", ".")


@dataclass(frozen=True)
class Figures:
    """For each distinct cell of a grid: its kind, and its value under each decimal mark, or NaN."""

    kind: np.ndarray
    point: np.ndarray
    comma: np.ndarray

    def is_number(self, codes: np.ndarray) -> np.ndarray:
        return self.kind[codes] >= NUMBER

    def is_figure(self, codes: np.ndarray) -> np.ndarray:
        """A number, or a mark that stands for one."""
        return self.kind[codes] >= MISSING


def find_figures(grid: Grid) -> Figures:
    point = grid.numbers.copy()
    before, after = count_digits(grid.texts)
    is_plain = np.isnan(point) & (before > 0) & ((after != 3) | (before > 3))  # 1.234 may have thousands
    point[is_plain] = as_floats(list(compress(grid.texts, is_plain.tolist())))
    comma = np.where(is_plain & (after > 0), math.nan, point)
    kind = np.full(len(point), NUMBER, np.int8)
    for code in np.flatnonzero(np.isnan(point)).tolist():
        kind[code], point[code], comma[code] = _figure(grid.texts[code])
    return Figures(kind, point, comma)


def _figure(text: str) -> tuple[int, float, float]:
    if not text or len(text) > 60:
        return TEXT if text else EMPTY, math.nan, math.nan
    bare, flags = _FLAG.subn("", text if text.isascii() and "'" not in text else text.translate(_SIGNS))
    point = comma = math.nan
    if _WITH_POINT.fullmatch(bare):
        point = float(bare.replace(",", "").replace(" ", ""))
    if bare.count(",") < 2 and _WITH_COMMA.fullmatch(bare):
        comma = float(bare.replace(".", "").replace(" ", "").replace(",", "."))
    if abs(point) < 1e300 or abs(comma) < 1e300:
        return FLAGGED if flags else NUMBER, point, comma
    if bare in ("-", "--"):
        return DASH, 0.0, 0.0
    return MISSING if _MISSING.fullmatch(bare) else TEXT, math.nan, math.nan


def decimal_mark(
    grid: Grid,
    figures: Figures,
    codes: np.ndarray,
    rows: np.ndarray,
    beside: np.ndarray,
    is_rate: bool,
    context: Context,
) -> str:
    """The decimal mark of these cells. Where ``1,234`` could be either, the others have to settle it.

    ``beside`` are the cells of the same columns in rows that were left out.
    """
    if context.keys.decimal:
        return context.keys.decimal
    distinct = np.flatnonzero(np.bincount(codes.ravel(), minlength=len(grid.texts)))
    distinct = distinct[figures.is_number(distinct)]
    point, comma = figures.point[distinct], figures.comma[distinct]
    only_point, only_comma = np.isnan(comma).sum(), np.isnan(point).sum()
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    doubtful = distinct[point != comma]
    if not len(doubtful):
        return "."
    beside = beside[figures.is_number(beside)]
    only_point, only_comma = np.isnan(figures.comma[beside]).any(), np.isnan(figures.point[beside]).any()
    if only_point != only_comma:
        return "." if only_point else ","
    texts = [grid.texts[code] for code in doubtful.tolist()]
    mark, other = (".", ",") if "." in texts[0] else (",", ".")
    row = int(rows[np.argwhere(codes == doubtful[0])[0, 0]])
    usual = (mark == "." and (grid.separator == "," or grid.header_rows > 0)) or (
        is_rate and mark != grid.separator
    )
    if not any(other in text for text in texts):
        if not _marks_thousands(texts, point[point == comma]) or (is_rate and usual):
            if usual:
                if not is_rate:
                    _say_mark(texts[0], row, context)
                return mark
        elif not usual:
            context.assume(
                _(
                    '"{mark}" marks thousands, as in "{text}". If it marks decimals, give {advice}.',
                    mark=mark,
                    text=texts[0],
                    advice=context.advice(decimal=mark),
                )
            )
            return other
    raise context.error(
        _(
            '"{text}" may have decimals or thousands, and no other figure tells which. '
            "Give {thousands} if they are thousands, or {decimals} if they are decimals.",
            text=texts[0],
            decimals=context.advice(decimal=mark),
            thousands=context.advice(decimal=other),
        ),
        row,
    )


def _say_mark(text: str, row: int, context: Context) -> None:
    context.warn(
        _(
            '"{text}" in row {row} was read with decimals. If the point marks thousands, give {advice}.',
            text=text,
            row=row,
            advice=context.advice(decimal=","),
        )
    )


def _marks_thousands(doubtful: list[str], unmarked: np.ndarray) -> bool:
    """Whoever writes 627 and not 627,000 drops zeros from decimals, and would write 100,2 for 100,200."""
    if not len(unmarked) or np.abs(unmarked).max() >= 1000 or not unmarked.any() or (unmarked % 1).any():
        return False
    return len(doubtful) >= 50 or any(text.endswith("0") for text in doubtful)


def tell_marks(grid: Grid, figures: Figures, codes: np.ndarray, rows: np.ndarray, context: Context) -> None:
    """Say what became of the cells that are not plain numbers."""
    kinds = figures.kind[codes]
    for kind, say, template in (
        (
            MISSING,
            context.assume,
            N_("cells such as {text} in row {row} ({count:,} in all) were read as blank."),
        ),
        (
            FLAGGED,
            context.assume,
            N_("cells such as {text} in row {row} ({count:,} in all) were read without the flag."),
        ),
        (
            DASH,
            context.warn,
            N_(
                "cells such as {text} in row {row} ({count:,} in all) were read as zero; empty those that "
                "are not known."
            ),
        ),
    ):
        found = np.flatnonzero(kinds == kind)
        if len(found):
            say(_(template, text=listed([grid.texts[codes[found[0]]]]), row=rows[found[0]], count=len(found)))
