"""``concilia allocate``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from concilia.cli import options
from concilia.cli.console import deliver, say
from concilia.cli.reading_options import reads_a_table
from concilia.errors import InputError
from concilia.messages import _, pgettext
from concilia.tables.table import ReadingKeys

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 10


@reads_a_table
def command(
    population: Annotated[
        Path, typer.Argument(help=_("Counts by region, or a solved account's result folder."))
    ],
    out: options.Out,
    seats: Annotated[int | None, typer.Option(min=1, help=_("Share this many seats."))] = None,
    minimum: Annotated[int, typer.Option(min=0, help=_("The fewest seats that a region may have."))] = 0,
    fund: Annotated[float | None, typer.Option(help=_("Share this fund, by the revenue formula."))] = None,
    gdp: Annotated[Path | None, typer.Option(help=_("Product by year and region, for --fund."))] = None,
    taxes: Annotated[Path | None, typer.Option(help=_("Own taxes by year and region, for --fund."))] = None,
    base: Annotated[Path | None, typer.Option(help=_("Each region's amount in the base year."))] = None,
    fiscal_year: Annotated[int | None, typer.Option(help=_("The year of the fund."))] = None,
    year: Annotated[
        int | None, typer.Option(help=_("The year of the populations, if there are several."))
    ] = None,
    compare: Annotated[
        Path | None, typer.Option(help=_("Other populations: who would gain or lose?"))
    ] = None,
    compare_year: Annotated[int | None, typer.Option(help=_("The year of the other populations."))] = None,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Share seats or revenue by population, and show who gains with other figures."""
    from concilia.companions.allocation.allocation_tables import allocate_seats, share_revenue
    from concilia.tables.reading import read

    if population.is_dir() and keys != ReadingKeys():
        raise InputError(
            _(
                "{population} is a result folder, and takes no reading options. Leave them out.",
                population=population,
            )
        )
    source = population if population.is_dir() else read(population, keys)
    sets: dict[str, Any] = {"year": year, "compare": compare, "compare_year": compare_year}
    if seats is not None and all(each is None for each in (fund, gdp, taxes, base, fiscal_year)):
        seated = allocate_seats(source, seats=seats, minimum=minimum, **sets)
        deliver(seated, out, format)
        _say_changes(seated.seats, "+,d")
    elif fund is not None and gdp and taxes and seats is None and not minimum:
        shared = share_revenue(
            source, fund=fund, gdp=gdp, taxes=taxes, base=base, fiscal_year=fiscal_year, **sets
        )
        deliver(shared, out, format)
        _say_changes(shared.revenue, "+,.2f")
    else:
        raise InputError(
            _("Give either --seats (and --minimum), or --fund with --gdp and --taxes (and --base).")
        )


def _say_changes(frame: pd.DataFrame, style: str) -> None:
    if "change" not in frame:
        return
    changes = frame.set_index("region")["change"]
    gains, losses = (_largest(changes, sign, style) for sign in (1, -1))
    say(_("Gain with the compared figures: {gains}", gains=gains))
    say(_("Lose with the compared figures: {losses}", losses=losses))


def _largest(changes: pd.Series, sign: int, style: str) -> str:
    moved = changes[sign * changes > 0.005].sort_values(ascending=sign < 0, kind="stable")
    shown = "; ".join(f"{region} {change:{style}}" for region, change in moved.head(_MOST_SHOWN).items())
    if len(moved) > _MOST_SHOWN:
        return _("{regions}; and {count} more", regions=shown, count=len(moved) - _MOST_SHOWN)
    return shown or pgettext("regions", "none")
