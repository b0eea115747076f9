"""The options that say how a command's main table is read."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from concilia.cli.options import pairs
from concilia.messages import _
from concilia.tables.table import ReadingKeys

Sheet = Annotated[str | None, typer.Option("--sheet", help=_("Sheet of a workbook, by name or number."))]
Encoding = Annotated[str | None, typer.Option("--encoding", help=_("Text encoding, such as cp1252."))]
Decimal = Annotated[str | None, typer.Option("--decimal", help=_("Decimal mark: '.' or ','."))]
Columns = Annotated[
    list[str] | None,
    typer.Option("--columns", metavar="NAME=HEADER", help=_("What a column holds, as in region=ENTIDAD.")),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="NAME=VALUE", help=_("Keep these rows, as in year=2000.")),
]
Scale = Annotated[float, typer.Option("--scale", help=_("1000 for thousands, 0.001 for rates per thousand."))]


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
