"""``concilia seasons``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from concilia.cli import options
from concilia.cli.console import deliver
from concilia.cli.reading_options import reads_a_table
from concilia.cli.sum_options import AgeGroups, By, grouping
from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.table import ReadingKeys


@reads_a_table
def command(
    result: Annotated[Path, typer.Argument(help=_("A solved account's result folder, or a problem file."))],
    out: options.Out,
    pattern: Annotated[
        list[Path] | None,
        typer.Option(help=_("Events' shares or counts by quarter or month; may be repeated.")),
    ] = None,
    period: Annotated[
        Literal["quarter", "month"] | None, typer.Option(help=_("By default, the pattern's, or quarters."))
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help=_("A further day, as in 2005-10-17."))
    ] = None,
    by: By = None,
    age_groups: AgeGroups = None,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Give an account's population by quarter or month, with seasonal patterns of events."""
    from concilia.companions.seasons.patterns import LABELS
    from concilia.companions.seasons.seasonal_tables import seasons
    from concilia.tables.reading import read

    if not pattern and keys != ReadingKeys():
        raise InputError(
            _("The reading options are those of the pattern. Give --pattern, or leave them out.")
        )
    tables = [read(each, keys, extra_labels=LABELS) for each in pattern or []]
    deliver(
        seasons(result, pattern=tables, period=period, at=at or (), **grouping(by, age_groups)), out, format
    )
