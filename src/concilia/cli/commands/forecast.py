"""``concilia forecast``."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from concilia.cli import options
from concilia.cli.console import deliver
from concilia.cli.reading_options import reads_a_table
from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.table import ReadingKeys


class Component(StrEnum):
    mortality = "mortality"
    fertility = "fertility"
    immigration = "immigration"
    emigration = "emigration"


@reads_a_table
def command(
    source: Annotated[
        Path, typer.Argument(help=_("A table of rates by year, or a solved account's folder."))
    ],
    years: Annotated[int, typer.Option(min=1, help=_("Years to forecast after the last observed one."))],
    out: options.Out,
    component: Annotated[
        Component | None,
        typer.Option(help=_("What the table holds, or the only one to take from an account.")),
    ] = None,
    rank: Annotated[int | None, typer.Option(min=1, help=_("Number of Lee-Carter terms."))] = None,
    order: Annotated[
        list[str] | None,
        typer.Option(metavar="P,D,Q", help=_("ARIMA order of all terms; repeat it to give each its own.")),
    ] = None,
    drift: Annotated[
        bool | None,
        typer.Option(
            "--drift/--no-drift", help=_("Carry the trend on. By default, only a fall in mortality.")
        ),
    ] = None,
    draws: Annotated[int, typer.Option(min=0, help=_("Number of sample paths to write."))] = 0,
    seed: options.Seed = 0,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Forecast mortality, fertility and migration rates by Lee-Carter, as schedules for a problem."""
    from concilia.companions.forecast.forecasting import forecast
    from concilia.tables.reading import read

    if source.is_dir() and keys != ReadingKeys():
        raise InputError(
            _(
                "{source} is a result's folder. Leave out the options that say how to read a table.",
                source=source,
            )
        )
    result = forecast(
        source if source.is_dir() else read(source, keys),
        years=years,
        component=component.value if component else None,
        rank=rank,
        order=[_order(each) for each in order] if order else None,
        drift=drift,
        draws=draws,
        seed=seed,
    )
    deliver(result, out, format)


def _order(text: str) -> tuple[int, int, int]:
    try:
        p, d, q = map(int, text.strip("() ").split(","))
    except ValueError:
        raise InputError(_('--order "{text}": write three whole numbers, as in 0,1,1.', text=text)) from None
    return p, d, q
