"""What commands print, in their language: answers on standard output, and all else on standard error."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from concilia.cli.language import language, spoken
from concilia.errors import ConciliaWarning
from concilia.messages import _, translated

if TYPE_CHECKING:
    from concilia.api.output import Output

# The warnings that were issued while the command ran, and whether each has been said.
_ISSUED: ContextVar[dict[str, bool]] = ContextVar("issued")


def answer(text: str) -> None:
    print(spoken(text), flush=True)


def say(text: str) -> None:
    print(spoken(text), file=sys.stderr)


def say_notes(assumptions: Sequence[str], warnings: Sequence[str]) -> None:
    for note in assumptions:
        say(_("Assumed: {note}", note=note))
    issued = _ISSUED.get({})
    others = [note for note, said in issued.items() if not said and note not in warnings]
    for note in (*others, *warnings):
        say(_("Warning: {note}", note=note))
        issued[note] = True


@contextmanager
def saying_warnings() -> Iterator[None]:
    """Hold Concilia's Python warnings until the command says its own, or ends. Each is said once."""
    issued: dict[str, bool] = {}
    token, show_other = _ISSUED.set(issued), warnings.showwarning

    def hold(message: Warning | str, *where: Any, **named: Any) -> None:
        if isinstance(message, ConciliaWarning):
            issued.setdefault(message.args[0], False)
        else:
            show_other(message, *where, **named)

    with warnings.catch_warnings(action="always", category=ConciliaWarning):
        warnings.showwarning = hold
        try:
            yield
        finally:
            say_notes((), ())
            _ISSUED.reset(token)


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
