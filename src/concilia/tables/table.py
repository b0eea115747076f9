"""A table as it was understood, and the keys that say how to read one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from concilia.errors import Notes
from concilia.messages import Message, _, joined
from concilia.tables.labels.names import fold

if TYPE_CHECKING:
    import pandas as pd

Quantity = Literal["count", "rate", "probability"]

KEYS = ("year", "region", "origin", "destination", "sex", "age")
PLACES = ("region", "origin", "destination")
QUANTITIES: tuple[Quantity, ...] = ("count", "rate", "probability")
UNKNOWN = "unknown"
ACROSS = "*"  # in `columns`, the headers across the columns of figures


@dataclass(frozen=True)
class ReadingKeys:
    """What cannot be told from a file itself."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    scale: float = 1.0


@dataclass(frozen=True)
class Column:
    """A column of the source: its position, its cell in each header row, and whether it holds numbers."""

    index: int
    cells: tuple[str, ...]
    numeric: bool

    @property
    def header(self) -> str:
        """What messages call it; one with no header goes by its number, as ``#1``."""
        return " ".join(dict.fromkeys(filter(None, self.cells))) or f"#{self.index + 1}"

    def answers_to(self, name: str) -> bool:
        return fold(name) in map(fold, (self.header, f"#{self.index + 1}", *filter(None, self.cells)))


@dataclass(frozen=True)
class Table:
    """A tidy table, without its totals and subtotals.

    ``frame`` has the label columns that were found, then ``value`` (float, NaN where blank, already
    scaled), ``sd`` if the source has one, and ``row``, the row of the source as its user sees it.
    ``year`` is an integer (the first of a period); ``sex`` is ``female``, ``male`` or ``unknown``;
    ``age`` reads ``0``, ``1-4``, ``85+`` or ``unknown``; regions are text, or ``unknown``.

    ``quantity`` is what the source calls its value, or None where it does not say. ``span`` is the
    length in years of its periods (5 for ``1995-2000``), or None where it names single years or none.
    """

    name: str
    frame: pd.DataFrame
    quantity: Quantity | None = None
    span: int | None = None
    checksum: str = ""
    notes: Notes = field(default_factory=Notes)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(name for name in self.frame.columns if name not in ("value", "sd", "row"))

    def fault(self, row: int | None, message: str) -> Message:
        """Put the file and the row before a message."""
        return located(self.name, row, message)


def located(name: str, row: int | None, message: str) -> Message:
    if row is None:
        return joined(": ", [name, message])
    return _("{name}, row {row}: {message}", name=name, row=row, message=message)
