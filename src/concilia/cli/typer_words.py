"""Typer's own help and usage errors, in the command's language.

Typer has no catalogue, and gives its sentences ready made. So they are recognized by their templates, and
any that a later Typer rewords stays in English.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import typer
from typer._click.formatting import HelpFormatter
from typer.core import TyperCommand, TyperGroup

from concilia.cli.language import spoken
from concilia.messages import N_, _, joined, recognized

_TEMPLATES = (
    N_("Arguments"),
    N_("Options"),
    N_("Commands"),
    N_("Show this message and exit."),
    N_("required"),
    N_("default: {value}"),
    N_("Missing command."),
    N_("Missing argument {name}."),
    N_("Missing option {name}."),
    N_("No such command {name}. Did you mean {others}?"),
    N_("No such command {name}."),
    N_("No such option: {name} (Possible options: {others})"),
    N_("No such option: {name}"),
    N_("Got unexpected extra argument(s) ({arguments})"),
    N_("Option {name} does not take a value."),
    N_("Option {name} requires an argument."),
    N_("Option {name} requires {count} arguments."),
    N_("Invalid value for {name}: {sentence}"),
    N_("Value error, {sentence}"),
    N_("{value} is not one of {choices}."),
    N_("Input should be a valid integer, unable to parse string as an integer"),
    N_("Input should be a valid number, unable to parse string as a number"),
    N_("Input should be greater than or equal to {least}"),
    N_("Path {path} is not readable."),
)
_BRACKETS = re.compile(r"(.*)\[([^][]+)\]", re.DOTALL)


def _as_message(text: str) -> str:
    return recognized(text, _TEMPLATES)


def usage_error(error: typer.TyperException) -> str:
    """What Typer would print of it."""
    context = getattr(error, "ctx", None)
    if context is not None and error.message == context.get_help():  # `concilia` alone
        return error.message
    fault = _("Error: {fault}", fault=_as_message(error.format_message()))
    if context is None:
        return fault
    hint = _("Try '{command} --help' for help.", command=context.command_path)
    return joined("\n", [context.get_usage(), hint, "", fault])


class _Formatter(HelpFormatter):
    def write_usage(self, prog: str, args: str = "", prefix: str | None = None) -> None:
        super().write_usage(prog, args, spoken(_("Usage:")) + " ")

    def write_heading(self, heading: str) -> None:
        super().write_heading(spoken(_as_message(heading)))

    def write_dl(self, rows: Sequence[tuple[str, str]], col_max: int = 30, col_spacing: int = 2) -> None:
        super().write_dl([(term, spoken(_described(text))) for term, text in rows], col_max, col_spacing)


def _described(text: str) -> str:
    """An option's help, to which Typer has added ``[default: 0; x>=0]`` or ``[required]``."""
    if found := _BRACKETS.fullmatch(text):
        return joined("", [found[1], "[", joined("; ", map(_as_message, found[2].split("; "))), "]"])
    return _as_message(text)


class _Context(typer.Context):
    formatter_class = _Formatter


class Command(TyperCommand):
    context_class = _Context


class Group(TyperGroup):
    context_class = _Context
