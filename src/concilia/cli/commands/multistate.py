"""``concilia multistate``."""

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


class Method(StrEnum):
    chiang = "chiang"
    exponential = "exponential"
    linear = "linear"
    spline = "spline"
    average = "average"
    recursion = "recursion"


@reads_a_table
def command(
    moves: Annotated[
        Path,
        typer.Argument(help=_("Table by origin, destination and age, or the folder of a solved account.")),
    ],
    out: options.Out,
    mortality: Annotated[
        Path | None, typer.Option(help=_("Mortality by age, and by state as region."))
    ] = None,
    population: Annotated[Path | None, typer.Option(help=_("Mid-period population, for counts."))] = None,
    method: Annotated[
        Method,
        typer.Option(help=_("The first three take a register's moves; the others, a census's transitions.")),
    ] = Method.chiang,
    span: Annotated[int | None, typer.Option(min=1, help=_("Years that the moves cover."))] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help=_("Fit Rogers-Castro schedules to the moves."))
    ] = False,
    radix: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE=COUNT", help=_("Who starts where; 100000 in each by default.")),
    ] = None,
    year: Annotated[
        int | None, typer.Option(help=_("Year of a solved account; its last by default."))
    ] = None,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Build multistate life tables: the years lived in each region or state."""
    from concilia.companions.multistate.multistate_tables import multistate_table
    from concilia.tables.reading import read

    source: object
    if moves.is_dir():
        from concilia.api.stored import read_result

        if keys != ReadingKeys():
            raise InputError(
                _(
                    "{moves} is a solved account, which takes no reading options. Use --year to choose.",
                    moves=moves,
                )
            )
        source = read_result(moves)
    else:
        source = read(moves, keys)
    tables = multistate_table(
        source,
        mortality=mortality,
        population=population,
        method=method.value,
        span=span,
        smooth=smooth,
        radix=_radix(radix),
        year=year,
    )
    deliver(tables, out, format)


def _radix(items: list[str] | None) -> dict[str, float] | None:
    persons = {}
    for state, count in options.pairs("--radix", items):
        try:
            persons[state] = float(count)
        except ValueError:
            raise InputError(
                _(
                    '--radix "{state}={count}": write the count in digits, as in 100000.',
                    state=state,
                    count=count,
                )
            ) from None
    return persons or None
