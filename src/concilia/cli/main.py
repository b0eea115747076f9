"""The ``concilia`` command."""

from __future__ import annotations

import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from concilia.cli import commands
from concilia.cli.console import say
from concilia.errors import ConciliaError, ConciliaWarning, SolverError
from concilia.version import __version__

_FIRST = ("solve", "check", "example", "tidy")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"concilia {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Turn censuses, registers and migration estimates into one balanced demographic account."""


def build_app() -> typer.Typer:
    """Each module of ``commands`` gives the command of its name, as its function ``command``."""
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        app.command(name.replace("_", "-"))(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a letter
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConciliaWarning)  # commands print these themselves
            build_app()(args=arguments, prog_name="concilia")
    except ConciliaError as error:
        say(str(error))
        return error.exit_code
    except MemoryError:
        say("The machine ran out of memory. Close other programs, or use fewer regions, years or draws.")
        return SolverError.exit_code
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0
