"""Reading a table as its office published it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from os import PathLike

import pandas as pd

from concilia.errors import ConciliaWarning, Notes
from concilia.tables.reading import read
from concilia.tables.table import ReadingKeys

# Labels that only some methods use. They are kept, so that the tidy table can go to any of them.
_EXTRA_LABELS = ("parent", "date")


def read_table(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    scale: float = 1.0,
) -> pd.DataFrame:
    """Read a published table as a tidy DataFrame, without its titles, footnotes and totals.

    Parameters
    ----------
    source
        A CSV, TSV, fixed-width, xlsx, xls, ods or Parquet file, or a DataFrame, which is left as it is.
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
    frame, notes = tidy(source, ReadingKeys(sheet, encoding, decimal, columns or {}, where or {}, scale))
    for note in notes.warnings:
        warnings.warn(str(note), ConciliaWarning, stacklevel=2)
    frame.attrs["assumptions"] = tuple(map(str, notes.assumptions))
    return frame


def tidy(source: str | PathLike[str] | pd.DataFrame, keys: ReadingKeys) -> tuple[pd.DataFrame, Notes]:
    """The table with its value under its own name, and what there is to say of it."""
    table = read(source, keys, extra_labels=_EXTRA_LABELS)
    notes, values = Notes(), table.frame["value"]
    notes.extend(table.notes)
    quantity = table.quantity or "count"
    if table.quantity is None and (values % 1 > 0).any() and values.abs().median() < 1:
        quantity = "rate"
        notes.warn(
            f"{table.name}: it does not say what its figures are; being small, they were named `rate`. "
            'To settle it, give columns = { rate = "*" }, or `count` or `probability` in place of `rate`.'
        )
    if quantity == "count" and (table.span or 1) > 1:
        notes.warn(
            f"{table.name}: each count covers {table.span} years, which the tidy table does not show. "
            f"Where you use it in place of the source, give span = {table.span}."
        )
    return table.frame.drop(columns="row").rename(columns={"value": quantity}), notes
