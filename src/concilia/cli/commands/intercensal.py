"""``concilia intercensal``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from concilia.cli import options
from concilia.cli.console import deliver
from concilia.cli.reading_options import reads_a_table
from concilia.messages import _
from concilia.tables.table import ReadingKeys

Rate = Annotated[
    str | None, typer.Option(metavar="RATE|FILE", help=_("Mean crude rate per person, or a table by region."))
]
Change = Annotated[float, typer.Option(help=_("How much the rate moves from the first count to the second."))]


def _number_or_file(text: str | None) -> float | Path | None:
    if text is None:
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return Path(text)


@reads_a_table
def command(
    censuses: Annotated[Path, typer.Argument(help=_("Counts by region at two dates."))],
    out: options.Out,
    path: Annotated[
        Literal["geometric", "linear", "logistic"], typer.Option(help=_("The shape of the path."))
    ] = "geometric",
    logistic: Annotated[
        tuple[float, float] | None, typer.Option(metavar="A B", help=_("Of k1 + k2 / (1 + exp(A + B t))."))
    ] = None,
    birth_rate: Rate = None,
    death_rate: Rate = None,
    birth_rate_change: Change = 0.0,
    death_rate_change: Change = 0.0,
    dates: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FIRST LAST", help=_("The days of the counts, if the table has only years.")),
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help=_("Also give the population on this day."))
    ] = None,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Give the population and its events, year by year between two counts."""
    from concilia.companions.intercensal.path_tables import intercensal
    from concilia.tables.reading import read

    result = intercensal(
        read(censuses, keys, extra_labels=["date"]),
        path=path,
        logistic=logistic,
        birth_rate=_number_or_file(birth_rate),
        death_rate=_number_or_file(death_rate),
        birth_rate_change=birth_rate_change,
        death_rate_change=death_rate_change,
        dates=dates,
        at=at or (),
    )
    deliver(result, out, format)
