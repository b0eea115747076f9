"""The ``concilia`` command."""

from __future__ import annotations

import copy
import importlib
import inspect
import io
import pkgutil
import sys
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import Annotated, Any, get_args

import typer
from typer.models import ParameterInfo

from concilia.cli import commands
from concilia.cli.console import say, saying_warnings
from concilia.cli.language import speaking, spoken
from concilia.cli.typer_words import Command, Group, usage_error
from concilia.errors import ConciliaError, SolverError
from concilia.messages import _
from concilia.messages.catalogue import languages
from concilia.version import __version__

_FIRST = ("solve", "check", "init", "example", "tidy")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"concilia {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help=_("Show the version."))
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    """Each module of ``commands`` gives the command of its name, as its function ``command``.

    The function's docstring is its help, and goes into the catalogues like any message.
    """
    app = typer.Typer(
        cls=Group,
        help=spoken(
            _("Turn censuses, registers and migration estimates into one balanced demographic account.")
        ),
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_with_language(_root))
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        summary = spoken(_(inspect.cleandoc(command.__doc__)))
        app.command(name.replace("_", "-"), cls=Command, help=summary)(_with_language(command))
    return app


def _with_language(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the option ``--lang``, and put its other options' help into that language."""
    option = typer.Option(
        "--lang", help=_("The language; by default English, or at a terminal the system's.")
    )
    choices = StrEnum("Language", languages())  # type: ignore[misc]
    lang = inspect.Parameter(
        "lang", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[choices | None, option]
    )
    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [each.replace(annotation=_with_spoken_help(each.annotation)) for each in (*own, lang)]

    def with_language(*, lang: str | None, **given: Any) -> None:
        command(**given)  # `speaking` has read `lang` already

    with_language.__annotations__ = {each.name: each.annotation for each in parameters}
    with_language.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return with_language


def _with_spoken_help(annotation: Any) -> Any:
    match get_args(annotation):
        case (kind, ParameterInfo() as shared):
            option = copy.copy(shared)
            option.help = shared.help and spoken(shared.help)
            return Annotated[kind, option]
    return annotation


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a letter
    with speaking(sys.argv[1:] if arguments is None else arguments):
        try:
            with saying_warnings():
                return build_app()(args=arguments, prog_name="concilia", standalone_mode=False) or 0
        except typer.TyperException as error:
            say(usage_error(error))
            return error.exit_code
        except ConciliaError as error:
            say(error._message())
            return error.exit_code
        except MemoryError:
            say(
                _(
                    "The machine ran out of memory. Close other programs, or use fewer regions, years or "
                    "draws."
                )
            )
            return SolverError.exit_code
