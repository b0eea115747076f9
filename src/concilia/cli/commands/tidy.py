"""``concilia tidy``."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from concilia.cli.console import say, say_notes
from concilia.cli.reading_options import reads_a_table
from concilia.errors import InputError
from concilia.messages import _, joined
from concilia.tables.advice import advice_in
from concilia.tables.table import ReadingKeys

if TYPE_CHECKING:
    import pandas as pd


@reads_a_table
def command(
    file: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help=_("A CSV, text, Excel, ods, PC-Axis or Parquet file; or several parts of one table."),
        ),
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help=_("Write the tidy table to this CSV file."))
    ] = None,
    *,
    keys: ReadingKeys,
) -> None:
    """Print a table, as it was understood, as tidy CSV."""
    from concilia.api.reading import tidy
    from concilia.storage.csv_files import csv_text

    if out is not None:
        _check_out(out, file)
    try:
        frame, notes, tally = tidy(file, keys)
    except InputError as error:
        raise InputError(*map(_with_options, error.faults)) from None
    say_notes(notes.assumptions, list(map(_with_options, notes.warnings)))
    if out is None:
        # As bytes, so that what is sent to a file is UTF-8 whatever the console's code page.
        typer.echo(csv_text(frame).encode(), nl=False)
    else:
        _write(frame, out)
    say(tally.message)


def _with_options(message: str) -> str:
    """Messages offer keys as a problem file takes them."""
    options = [advice.as_options() for advice in advice_in(message)]
    return joined("\n  ", [message, *(_("As options: {options}", options=each) for each in options)])


def _check_out(out: Path, files: Sequence[Path]) -> None:
    if out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(_("{path}: --out names the table that is being read. Give another name.", path=out))
    if out.is_dir() or out.suffix.lower() not in (".csv", ".txt"):
        raise InputError(
            _("{path}: the tidy table is CSV. Give --out a file's name that ends in .csv.", path=out)
        )


def _write(frame: pd.DataFrame, out: Path) -> None:
    from concilia.storage.csv_files import csv_text

    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(codecs.BOM_UTF8 + csv_text(frame).encode())  # without the mark, Excel garbles accents
    except OSError as error:
        raise InputError(
            _("{path}: {cause}. If another program has it open, close it.", path=out, cause=error.strerror)
        ) from None
    say(_("The tidy table is in {path}", path=out))
