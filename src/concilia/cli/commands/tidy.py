"""``concilia tidy``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from concilia.cli.console import say_notes
from concilia.cli.reading_options import reads_a_table
from concilia.tables.table import ReadingKeys


@reads_a_table
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, text, Excel, ods or Parquet file.")],
    *,
    keys: ReadingKeys,
) -> None:
    """Print a table, as it was understood, as tidy CSV."""
    from concilia.api.reading import tidy
    from concilia.storage.csv_files import csv_text

    frame, notes = tidy(file, keys)
    say_notes(notes.assumptions, notes.warnings)
    # As bytes, so that what is sent to a file is UTF-8 whatever the console's code page.
    typer.echo(csv_text(frame).encode(), nl=False)
