"""What can go wrong, and what a run has to tell its user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from concilia.messages import Message, joined


class ConciliaError(Exception):
    """Base of every error that Concilia raises on purpose."""

    exit_code = 1

    def _message(self) -> Message:
        """The whole text, which can still be translated."""
        return joined("\n", self.args)

    def __str__(self) -> str:
        return str(self._message())


class InputError(ConciliaError, ValueError):
    """Bad input or usage. Each of ``faults`` names the file, the row, the cause and the remedy."""

    exit_code = 2

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults


@dataclass(frozen=True)
class Conflict:
    """Figures that cannot all hold: their ``year``, ``events`` and ``tables``, and the gap in ``persons``."""

    year: int
    events: tuple[str, ...]
    tables: tuple[str, ...]
    persons: float
    message: str


class ContradictionError(ConciliaError):
    """The inputs contradict each other; ``conflicts`` says which, and by how much."""

    exit_code = 3

    def __init__(self, message: str, conflicts: Sequence[Conflict] = ()) -> None:
        super().__init__(message, tuple(conflicts))
        self.conflicts = tuple(conflicts)

    def _message(self) -> Message:
        return joined("\n", [self.args[0], *(conflict.message for conflict in self.conflicts)])


class SolverError(ConciliaError):
    """The solver found no answer, though none of the inputs could be shown to be at fault."""

    exit_code = 4


class ConciliaWarning(UserWarning):
    """A result was found, and something about it deserves a look."""


@dataclass
class Notes:
    """Collects the assumptions and warnings of a run, each once, in order, and still translatable."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, message: str) -> None:
        if message not in self.assumptions:
            self.assumptions.append(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def extend(self, other: Notes) -> None:
        for message in other.assumptions:
            self.assume(message)
        for message in other.warnings:
            self.warn(message)
