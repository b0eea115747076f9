"""The options that say how a result is summed."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from concilia.errors import InputError
from concilia.messages import _

By = Annotated[
    list[str] | None,
    typer.Option(
        "--by", metavar="NAMES", help=_("Any of region, sex and age, as in region,sex; year for none.")
    ),
]
AgeGroups = Annotated[
    str | None,
    typer.Option("--age-groups", metavar="AGES", help=_("The first age of each group, as in 0,15,65.")),
]


def numbers(option: str, text: str, kind: type, example: str) -> list[Any]:
    """Split an option's list of numbers."""
    try:
        return [kind(each) for each in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            _(
                '{option} "{text}": write numbers with commas between, as in {example}.',
                option=option,
                text=text,
                example=example,
            )
        ) from None


def grouping(by: list[str] | None, age_groups: str | None) -> dict[str, Any]:
    """The arguments ``by`` and ``age_groups``, where they were given."""
    given: dict[str, Any] = {"by": " ".join(by).replace(",", " ").split()} if by else {}
    if age_groups is not None:
        given["age_groups"] = numbers("--age-groups", age_groups, int, "0,15,65")
    return given
