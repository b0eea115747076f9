"""Cells to numbers, with either decimal mark."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.sources.grid import Grid

TEXT, EMPTY, MISSING, DASH, NUMBER, FLAGGED = range(6)

_PLAIN = re.compile(r"-?\d{1,30}(?:\.(?:\d{1,2}|\d{4,}))?|-?(?:0|\d{4,30})\.\d{3}", re.ASCII)
_FLAG = re.compile(r"(?<=[\d:])(?:\s[bcdefnprsuz]{1,3}|\s?\*{1,3}|\s?[(\[][a-z]{1,3}[)\]]|\s[a-z1-9]/)$")
_MISSING = re.compile(
    r"\.{1,4}|…|:|#?n[./]? ?[ad]\.?|nan|null|none|<na>|s[./]?[di]\.?|x|\[[xcz]\]", re.IGNORECASE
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
    written = np.flatnonzero(np.isnan(point))
    texts = [grid.texts[code] for code in written.tolist()]
    plain = _PLAIN.fullmatch
    point[written] = [float(text) if plain(text) else math.nan for text in texts]
    comma = point.copy()
    comma[written[np.array(["." in text for text in texts], bool)]] = math.nan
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
    grid: Grid, figures: Figures, codes: np.ndarray, rows: np.ndarray, is_rate: bool, context: Context
) -> str:
    """The decimal mark of these cells. Where ``1,234`` could be either, the others have to settle it."""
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
                f'"{mark}" marks thousands, as in "{texts[0]}". If it marks decimals, give `decimal`.',
                f'"{mark}" separa los miles, como en "{texts[0]}". Si separa decimales, indique `decimal`.',
            )
            return other
    raise context.error(
        f'"{texts[0]}" may have decimals or thousands, and no other figure tells which. '
        f'Give decimal = "{mark}" if they are decimals, or decimal = "{other}" if they are thousands.',
        row,
    )


def _say_mark(text: str, row: int, context: Context) -> None:
    context.warn(
        f'"{text}" in row {row} was read with decimals. If the point marks thousands, give decimal = ",".',
        f'"{text}" en la fila {row} se leyó con decimales. Si el punto separa miles, indique decimal = ",".',
    )


def _marks_thousands(doubtful: list[str], unmarked: np.ndarray) -> bool:
    """Whoever writes 627 and not 627,000 drops zeros from decimals, and would write 100,2 for 100,200."""
    if not len(unmarked) or np.abs(unmarked).max() >= 1000 or not unmarked.any() or (unmarked % 1).any():
        return False
    return len(doubtful) >= 50 or any(text.endswith("0") for text in doubtful)


def tell_marks(grid: Grid, figures: Figures, codes: np.ndarray, rows: np.ndarray, context: Context) -> None:
    """Say what became of the cells that are not plain numbers."""
    kinds = figures.kind[codes]
    for kind, say, english, spanish in (
        (MISSING, context.assume, "read as blank", "se leyeron como vacías"),
        (FLAGGED, context.assume, "read without the flag", "se leyeron sin su marca"),
        (DASH, context.warn, "read as zero; empty those that are not known", "se leyeron como cero"),
    ):
        found = np.flatnonzero(kinds == kind)
        if len(found):
            shown = listed([grid.texts[codes[found[0]]]])
            say(
                f"cells such as {shown} in row {rows[found[0]]} ({len(found):,} in all) were {english}.",
                f"las celdas como {shown} en la fila {rows[found[0]]} ({len(found):,} en total) {spanish}.",
            )
