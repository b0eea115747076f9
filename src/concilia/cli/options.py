"""Options that mean the same on every command."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from concilia.errors import InputError
from concilia.tables.table import ReadingKeys


class FileFormat(StrEnum):
    csv = "csv"
    xlsx = "xlsx"
    parquet = "parquet"


ProblemFile = Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="The problem file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Format = Annotated[FileFormat, typer.Option("--format", help="Format of the result tables.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed of the random draws.")]
Draws = Annotated[int, typer.Option("--draws", min=0, help="Number of random draws.")]

Sheet = Annotated[str | None, typer.Option("--sheet", help="Sheet of a workbook, by name or number.")]
Encoding = Annotated[str | None, typer.Option("--encoding", help="Text encoding, such as cp1252.")]
Decimal = Annotated[str | None, typer.Option("--decimal", help="Decimal mark: '.' or ','.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--columns", metavar="NAME=HEADER", help="What a column holds, as in region=ENTIDAD."),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="NAME=VALUE", help="Keep these rows, as in year=2000."),
]
Scale = Annotated[float, typer.Option("--scale", help="1000 for thousands, 0.001 for rates per thousand.")]


def pairs(option: str, items: list[str] | None) -> list[tuple[str, str]]:
    """Split the NAME=VALUE items of a repeated option."""
    found = []
    for item in items or []:
        name, sign, value = item.partition("=")
        if not sign or not name.strip():
            raise InputError(f'{option} "{item}": write it as NAME=VALUE, and repeat the option for more.')
        found.append((name.strip(), value.strip()))
    return found


def _reading_keys(
    *,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    columns: Columns = None,
    where: Where = None,
    scale: Scale = 1.0,
) -> ReadingKeys:
    wanted: dict[str, list[str]] = {}
    for name, value in pairs("--where", where):
        wanted.setdefault(name, []).append(value)
    return ReadingKeys(sheet, encoding, decimal, dict(pairs("--columns", columns)), wanted, scale)


def reads_a_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading keys of its main table as options. It gets them as ``keys``."""
    own, reading = (inspect.signature(each, eval_str=True).parameters for each in (command, _reading_keys))
    parameters = [*(each for name, each in own.items() if name != "keys"), *reading.values()]

    def with_options(**given: Any) -> None:
        keys = _reading_keys(**{name: given.pop(name) for name in reading})
        command(**given, keys=keys)

    with_options.__doc__ = command.__doc__
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return with_options
