"""``concilia init``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from concilia.cli.console import answer
from concilia.cli.language import language
from concilia.messages import _


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help=_("The folder that holds the tables."))],
) -> None:
    """Draft a problem file from the tables in a folder."""
    from concilia.drafting.draft import Comment, describe, draft, note_faults, write_draft
    from concilia.drafting.survey import survey

    tables = survey(folder)
    for found in tables:
        answer(describe(found))
    lines = draft(tables, folder.resolve().name)
    path = write_draft(lines, folder, language())
    doubts = sum(isinstance(line, Comment) and line.is_doubt for line in lines) + note_faults(
        path, language()
    )
    answer(
        _(
            "The draft is {path}. Settle its lines marked CHECK ({doubts}), and then run `concilia check` on "
            "it.",
            path=path,
            doubts=doubts,
        )
    )
