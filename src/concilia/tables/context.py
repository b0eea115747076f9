"""What every step of reading one table shares: its name, its keys, and what there is to tell."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from concilia.errors import InputError, Notes
from concilia.tables.table import ReadingKeys, located

MOST_FAULTS = 10


@dataclass(frozen=True)
class Context:
    name: str
    keys: ReadingKeys
    extra_labels: tuple[str, ...] = ()
    notes: Notes = field(default_factory=Notes)

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(located(self.name, row, message))

    def faults(self, found: Iterable[tuple[int, str]], count: int) -> list[str]:
        """The first of ``count`` faults of one kind, each a row and a message."""
        lines = [located(self.name, row, message) for row, message in islice(found, MOST_FAULTS)]
        if count > len(lines):
            lines.append(f"{self.name}: and {count - len(lines):,} more like these, {count:,} in all.")
        return lines

    def assume(self, english: str, spanish: str) -> None:
        self.notes.assume(f"{self.name}: {english}", f"{self.name}: {spanish}")

    def warn(self, english: str, spanish: str) -> None:
        self.notes.warn(f"{self.name}: {english}", f"{self.name}: {spanish}")
