"""``concilia small-areas``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from concilia.cli import options
from concilia.cli.console import deliver
from concilia.cli.reading_options import reads_a_table
from concilia.messages import _
from concilia.tables.table import ReadingKeys


@reads_a_table
def command(
    censuses: Annotated[Path, typer.Argument(help=_("Counts by year and region, at two or more dates."))],
    totals: Annotated[
        Path,
        typer.Option(help=_("Projected totals by year: a table, or the result folder of a solved account.")),
    ],
    out: options.Out,
    parents: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help=_("A column that nests the areas; repeat it, outermost first.")),
    ] = None,
    method: Annotated[
        Literal["constant", "trend", "convex"],
        typer.Option(help=_("How the probabilities are carried forward.")),
    ] = "constant",
    order: Annotated[Literal["growth", "given"], typer.Option(help=_("The order of the areas."))] = "growth",
    forbidden: Annotated[
        list[str] | None,
        typer.Option(metavar="ORIGIN=DESTINATION", help=_("A transition that cannot happen.")),
    ] = None,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Share projected totals among small areas, by a Markov chain."""
    from concilia.companions.small_areas.area_tables import small_areas
    from concilia.tables.reading import read

    table = read(censuses, keys, extra_labels=parents or ["parent"])
    pairs = options.pairs("--forbidden", forbidden)
    result = small_areas(table, totals, parents=parents or None, method=method, order=order, forbidden=pairs)
    deliver(result, out, format)
