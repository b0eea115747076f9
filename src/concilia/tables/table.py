"""A table as it was understood, and the keys that say how to read one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field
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
PARENT = "parent"
BLOCK = "block"  # in keys, the captions of blocks that stand one under another
ACROSS = "*"  # in `columns`, the headers across the columns of figures


@dataclass(frozen=True)
class ReadingKeys:
    """What cannot be told from a file itself."""

    sheet: str | int | Sequence[str | int] | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    scale: float = 1.0
    range: str | Sequence[str] | None = None
    without: Mapping[str, object] = field(default_factory=dict)
    rename: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    fill: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    """A column of the source: its position, its cell in each header row, and whether it holds numbers.

    ``added`` columns stand at the left of the source's own, and are not counted in its number.
    """

    index: int
    cells: tuple[str, ...]
    numeric: bool
    added: int = 0

    @property
    def number(self) -> str:
        return f"#{self.index + 1 - self.added}"

    @property
    def header(self) -> str:
        """What messages call it; one with no header goes by its number, as ``#1``."""
        return " ".join(dict.fromkeys(filter(None, self.cells))) or self.number

    def answers_to(self, name: str) -> bool:
        return fold(name) in map(fold, (self.header, self.number, *filter(None, self.cells)))


@dataclass(frozen=True)
class Tally:
    """What became of the figures under a header. Each of the ``others`` is named in a warning."""

    read: int = 0
    totals: int = 0
    by_key: int = 0
    others: int = 0

    def __add__(self, other: Tally) -> Tally:
        return Tally(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def message(self) -> Message:
        return _(
            "Figures under the header: {all:,}. Read: {read:,}; totals: {totals:,}; "
            "left out by a key: {by_key:,}; left out with a warning: {others:,}.",
            all=sum(astuple(self)),
            **asdict(self),
        )


@dataclass(frozen=True)
class Table:
    """A tidy table, without its totals and subtotals.

    ``frame`` has the label columns that were found, then ``value`` (float, NaN where blank, already
    scaled), ``sd`` if the source has one, and ``row``, the row of the source as its user sees it.
    ``year`` is an integer (the first of a period); ``sex`` is ``female``, ``male`` or ``unknown``;
    ``age`` reads ``0``, ``1-4``, ``85+`` or ``unknown``; regions are text, or ``unknown``.

    ``quantity`` is what the source calls its value, or None where it does not say. ``span`` is the
    length in years of its periods (5 for ``1995-2000``), or None where it names single years or none.
    A table need have no label but the year, or none at all, as ``year, value, sd``.

    ``year_ending_labels`` says that years were written by their end, as "mid-2002", "FY2002" or "year
    ending June 2002"; ``year`` is then 2002, as written. "2001/02" names its start too, so it is the
    period 2001 with a ``span`` of 1: it needs no shifting, and does not set the flag.

    Three fields describe each of ``region``, ``origin`` and ``destination`` that the frame has:

    ``places[key]`` is indexed by the frame's labels, ``unknown`` among them. Its text columns are ``code``
    and ``name``, blank where the source has none, and then one for each wider place, from the narrowest,
    under its header as written; that holds the wider place's name, or else its code. A bare label is a
    code if it has digits and no word, or stands under a header of codes. A code that starts again in
    each wider place is made whole: 01 and 001 give 01001. Namesakes have distinct labels, such as
    "Juárez (Chiapas)", and the same ``name``; only with the extra label ``parent`` may a label repeat.
    Where all regions lie in wider ones that stood among them as rows of totals, those are the wider
    places, under the headers ``parent``, ``parent_`` and so on.

    ``wider_places[key][header]`` has the same index, and the ``code`` and ``name`` of that wider place.

    ``place_headers[key]`` has the headers of the place's own columns as written, the name's and the
    code's; none where places stood across the columns. `vocabulary.level_of` gives the kind of place
    that a header names, the same in every language.
    """

    name: str
    frame: pd.DataFrame
    quantity: Quantity | None = None
    span: int | None = None
    checksum: str = ""
    notes: Notes = field(default_factory=Notes)
    year_ending_labels: bool = False
    places: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    wider_places: Mapping[str, Mapping[str, pd.DataFrame]] = field(default_factory=dict)
    place_headers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    title: str = ""
    tally: Tally = Tally()

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(name for name in self.frame.columns if name not in ("value", "sd", "row"))

    def fault(self, row: int | None, message: str) -> Message:
        """Put the file and the row before a message."""
        return located(self.name, row, message)


@dataclass(frozen=True)
class TextTable:
    """A table without figures, such as a list of regions, as `reading.read_text` gives it.

    ``frame`` has the source's columns under their headers as written. Its cells are text, "" where blank,
    with their leading zeros. Its index is the row of the source as its user sees it.
    """

    name: str
    frame: pd.DataFrame
    checksum: str = ""
    notes: Notes = field(default_factory=Notes)

    def fault(self, row: int | None, message: str) -> Message:
        return located(self.name, row, message)


def located(name: str, row: int | None, message: str) -> Message:
    if row is None:
        return joined(": ", [name, message])
    return _("{name}, row {row}: {message}", name=name, row=row, message=message)
