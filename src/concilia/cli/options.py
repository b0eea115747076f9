"""Options that mean the same on every command."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from concilia.errors import InputError
from concilia.messages import _


class FileFormat(StrEnum):
    csv = "csv"
    xlsx = "xlsx"
    parquet = "parquet"


ProblemFile = Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help=_("The problem file."))]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help=_("Folder for the results."))]
Format = Annotated[FileFormat, typer.Option("--format", help=_("Format of the result tables."))]
Seed = Annotated[int, typer.Option("--seed", min=0, help=_("Seed of the random draws."))]
Draws = Annotated[int, typer.Option("--draws", min=0, help=_("Number of random draws."))]


def pairs(option: str, items: list[str] | None) -> list[tuple[str, str]]:
    """Split the NAME=VALUE items of a repeated option."""
    found = []
    for item in items or []:
        name, sign, value = item.partition("=")
        if not sign or not name.strip():
            raise InputError(
                _(
                    '{option} "{item}": write it as NAME=VALUE, and repeat the option for more.',
                    option=option,
                    item=item,
                )
            )
        found.append((name.strip(), value.strip()))
    return found
