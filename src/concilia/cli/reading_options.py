"""The options that say how a command's main table is read."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from concilia.cli.options import pairs
from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.table import ReadingKeys

Sheet = Annotated[
    list[str] | None,
    typer.Option("--sheet", help=_("Sheet of a workbook, by name or number.")),
]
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
Range = Annotated[
    list[str] | None, typer.Option("--range", metavar="A5:K40", help=_("Read only these cells."))
]
Without = Annotated[
    list[str] | None,
    typer.Option("--without", metavar="NAME=VALUE", help=_("Leave these rows out, as in region=EU27.")),
]
Rename = Annotated[
    list[str] | None,
    typer.Option("--rename", metavar="NAME:OLD=NEW", help=_("Read a label as another, as in age:Infants=0.")),
]
Fill = Annotated[
    list[str] | None,
    typer.Option("--fill", metavar="NAME=VALUE", help=_("A label for the whole table, as in sex=male.")),
]


def _reading_keys(
    *,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    columns: Columns = None,
    where: Where = None,
    scale: Scale = 1.0,
    range: Range = None,
    without: Without = None,
    rename: Rename = None,
    fill: Fill = None,
) -> ReadingKeys:
    return ReadingKeys(
        sheet=_one_or_all(sheet),
        encoding=encoding,
        decimal=decimal,
        columns=dict(pairs("--columns", columns)),
        where=_gathered("--where", where),
        scale=scale,
        range=_one_or_all(range),
        without=_gathered("--without", without),
        rename=_renamings(rename),
        fill=dict(pairs("--fill", fill)),
    )


def _one_or_all(items: list[str] | None) -> str | list[str] | None:
    return items[0] if items and len(items) == 1 else items or None


def _gathered(option: str, items: list[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, value in pairs(option, items):
        found.setdefault(name, []).append(value)
    return found


def _renamings(items: list[str] | None) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for item in items or []:
        if not (parts := re.fullmatch(r"([^:=]+?)[:=.](.*)[=:](.+)", item)):
            raise InputError(
                _('--rename "{item}": write it as NAME:OLD=NEW, and repeat the option for more.', item=item)
            )
        found.setdefault(parts[1].strip(), {})[parts[2].strip()] = parts[3].strip()
    return found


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
