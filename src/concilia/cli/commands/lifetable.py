"""``concilia lifetable``."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from concilia.cli import options
from concilia.cli.console import deliver
from concilia.cli.reading_options import reads_a_table
from concilia.messages import _
from concilia.tables.table import ReadingKeys


class Rule(StrEnum):
    midpoint = "midpoint"
    conapo = "conapo"


@reads_a_table
def command(
    mortality: Annotated[
        Path, typer.Argument(help=_("Death rates, probabilities of dying or deaths, by age."))
    ],
    out: options.Out,
    population: Annotated[Path | None, typer.Option(help=_("Mid-period population, for deaths."))] = None,
    span: Annotated[int | None, typer.Option(min=1, help=_("Years that the deaths cover."))] = None,
    rule: Annotated[Rule, typer.Option(help=_("Where deaths fall within an age group."))] = Rule.midpoint,
    radix: Annotated[float, typer.Option(help=_("Survivors at the first age."))] = 100_000,
    format: options.Format = options.FileFormat.csv,
    *,
    keys: ReadingKeys,
) -> None:
    """Build life tables, single or abridged, for each year, region and sex."""
    from concilia.companions.life_tables.tabulating import life_table
    from concilia.tables.reading import read

    table = read(mortality, keys)
    deliver(life_table(table, population=population, span=span, rule=rule.value, radix=radix), out, format)
