"""Reading a table as its office published it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import pandas as pd

from concilia.errors import ConciliaWarning, Notes
from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.reading import File, read
from concilia.tables.table import ACROSS, ReadingKeys, Tally

# Labels that only some methods use. They are kept, so that the tidy table can go to any of them.
_EXTRA_LABELS = ("parent", "date")


def read_table(
    source: File | Sequence[File] | pd.DataFrame,
    *,
    sheet: str | int | Sequence[str | int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    scale: float = 1.0,
    range: str | Sequence[str] | None = None,
    without: Mapping[str, object] | None = None,
    rename: Mapping[str, Mapping[str, str]] | None = None,
    fill: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Read a published table as a tidy DataFrame, without its titles, footnotes and totals.

    Parameters
    ----------
    source
        A CSV, TSV, fixed-width, xlsx, xls, ods, PC-Axis or Parquet file, or a DataFrame, which is left as it
        is. A list of files, as of sheets or ranges, gives the parts of one table.
    sheet
        The sheet of a workbook, by name or by number from 1, where several hold a table.
    encoding, decimal
        The text encoding and the decimal mark, ``"."`` or ``","``, where the file does not show them.
    columns
        The header of each column that is not recognized: ``{"region": "ENTIDAD", "count": "EMIGRANTES"}``.
    where
        The rows to keep, by a value or a list of values: ``{"year": [2000, 2010]}``.
    scale
        Multiplies the value and ``sd``: 1000 for counts in thousands, 0.001 for rates per thousand.
    range
        Read only these cells: ``"A5:K40"``.
    without
        The rows to leave out: ``{"age": ["Median age"]}``.
    rename
        Read a label as another: ``{"age": {"First year": "0"}}``.
    fill
        A label that holds for the whole table: ``{"sex": "male"}``.

    Returns
    -------
    DataFrame
        The label columns that were found, then ``count``, ``rate`` or ``probability``, and ``sd`` if there is
        one. Any function of Concilia takes it. ``attrs["assumptions"]`` lists what was assumed; what deserves
        a look, such as a total that differs from its parts, is a ``ConciliaWarning``.

    Raises
    ------
    InputError
        If a cell cannot be read, or the table can be read in two ways.

    Examples
    --------
    >>> wide = pd.DataFrame({"Edad": ["0 a 4", "5 y más", "Total"], "Hombres": [5, 40, 45]})
    >>> read_table(wide)
        sex  age  count
    0  male  0-4    5.0
    1  male   5+   40.0
    """
    keys = ReadingKeys(
        sheet,
        encoding,
        decimal,
        columns or {},
        where or {},
        scale,
        range,
        without or {},
        rename or {},
        fill or {},
    )
    frame, notes, _tally = tidy(source, keys)
    for note in notes.warnings:
        warnings.warn(str(note), ConciliaWarning, stacklevel=2)
    frame.attrs["assumptions"] = tuple(map(str, notes.assumptions))
    return frame


def tidy(
    source: File | Sequence[File] | pd.DataFrame, keys: ReadingKeys
) -> tuple[pd.DataFrame, Notes, Tally]:
    """The table with its value under its own name, and what there is to say of it."""
    table = read(source, keys, extra_labels=_EXTRA_LABELS)
    context, values = Context(table.name, keys), table.frame["value"]
    context.notes.extend(table.notes)
    quantity = table.quantity or "count"
    if table.quantity is None and (values % 1 > 0).any() and values.abs().median() < 1:
        quantity = "rate"
        context.warn(
            _(
                "it does not say what its figures are; being small, they were named `rate`. "
                "To settle it, give {advice}, or `count` or `probability` in place of `rate`.",
                advice=context.advice(columns={"rate": ACROSS}),
            )
        )
    if quantity == "count" and (table.span or 1) > 1:
        context.warn(
            _(
                "each count covers {span} years, which the tidy table does not show. "
                "Where you use it in place of the source, give span = {span}.",
                span=table.span,
            )
        )
    return table.frame.drop(columns="row").rename(columns={"value": quantity}), context.notes, table.tally
