"""What commands say on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from concilia.api.output import Output


def say(text: str) -> None:
    print(text, file=sys.stderr)


def say_notes(assumptions: Sequence[str], warnings: Sequence[str]) -> None:
    for note in assumptions:
        say(f"Assumed: {note}")
    for note in warnings:
        say(f"Warning: {note}")


def deliver(output: Output, out: Path, format: str) -> None:
    """Write a companion method's result, and say what it assumed."""
    output.write(out, format=format)
    say_notes(output.assumptions, output.warnings)
    say(f"Results are in {out}")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield ``report(stage, done, total)``, which draws a bar where standard error is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
