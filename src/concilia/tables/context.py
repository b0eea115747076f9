"""What every step of reading one table shares: its name, its keys, and what there is to tell."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.tables.advice import Advice
from concilia.tables.labels.names import fold
from concilia.tables.table import ACROSS, QUANTITIES, ReadingKeys, located

MOST_FAULTS = 10


@dataclass(frozen=True)
class Context:
    """``is_text`` where no figures are looked for. ``has_no_places`` once no column is found to hold any."""

    name: str
    keys: ReadingKeys
    extra_labels: tuple[str, ...] = ()
    notes: Notes = field(default_factory=Notes)
    is_text: bool = False
    has_no_places: bool = False

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(located(self.name, row, message))

    def faults(self, found: Iterable[tuple[int, str]], count: int) -> list[str]:
        """The first of ``count`` faults of one kind, each a row and a message."""
        lines: list[str] = [located(self.name, row, message) for row, message in islice(found, MOST_FAULTS)]
        if count > len(lines):
            more = _("and {more:,} more like these, {count:,} in all.", more=count - len(lines), count=count)
            lines.append(located(self.name, None, more))
        return lines

    def assume(self, message: str) -> None:
        self.notes.assume(located(self.name, None, message))

    def warn(self, message: str) -> None:
        self.notes.warn(located(self.name, None, message))

    def advice(self, **keys: Any) -> Advice:
        """These keys, with what was already given under them, so that they can take its place."""
        for name, value in keys.items():
            if isinstance(value, Mapping):
                given = dict(getattr(self.keys, name))
                if name == "columns" and not set(value).isdisjoint(QUANTITIES):
                    given = {ours: header for ours, header in given.items() if ours not in QUANTITIES}
                if name == "columns":  # a column has one role
                    given = {ours: h for ours, h in given.items() if h == ACROSS or h not in value.values()}
                if name == "without":
                    value = {key: [*as_list(given.get(key, [])), *each] for key, each in value.items()}
                if name == "rename":
                    value = {key: {**given.get(key, {}), **each} for key, each in value.items()}
                keys[name] = given | dict(value)
        return Advice(keys)

    def is_kept(self, key: str, label: str) -> bool:
        """Whether ``where`` asks for this label by name, which settles any doubt of it."""
        return fold(label) in (fold(str(each)) for each in as_list(self.keys.where.get(key, [])))


def as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
