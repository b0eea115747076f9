"""What commands print, in their language: answers on standard output, and all else on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from concilia.cli.language import language, spoken
from concilia.messages import _, translated

if TYPE_CHECKING:
    from concilia.api.output import Output


def answer(text: str) -> None:
    print(spoken(text), flush=True)


def say(text: str) -> None:
    print(spoken(text), file=sys.stderr)


def say_notes(assumptions: Sequence[str], warnings: Sequence[str]) -> None:
    for note in assumptions:
        say(_("Assumed: {note}", note=note))
    for note in warnings:
        say(_("Warning: {note}", note=note))


def deliver(output: Output, out: Path, format: str) -> None:
    """Write a companion method's result, and say what it assumed."""
    output.write(out, format=format)
    say_notes(output.assumptions, output.warnings)
    say(_("Results are in {out}", out=out))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield ``report(stage, done, total)``, which draws a bar where standard error is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console, lang = Console(stderr=True), language()  # another thread may report, which has no language
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(spoken(_("Reading")), total=None)
        yield lambda stage, done, total: bar.update(
            task, description=translated(stage, lang), completed=done, total=total
        )
