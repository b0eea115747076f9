"""Finding every fault of the inputs before stopping at any."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import InputError

MOST_ALIKE = 10


@dataclass
class Faults:
    found: list[str] = field(default_factory=list)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep the faults that a block raises, and go on."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.faults)

    def add(self, *faults: str, count: int = 0) -> None:
        """The first few of ``count`` faults of one kind."""
        self.found.extend(faults[:MOST_ALIKE])
        if (more := max(count, len(faults)) - len(faults[:MOST_ALIKE])) > 0:
            self.found.append(f"... and {more:,} more like these.")

    def add_rows(self, name: str, frame: pd.DataFrame, bad: Any, message: str | Callable[[Any], str]) -> None:
        """A fault for each row where ``bad`` holds; ``message`` may be a function of the row."""
        rows = frame[np.asarray(bad)]
        texts = [
            f"{name}, row {int(row['row'])}: {message if isinstance(message, str) else message(row)}"
            for row in rows.head(MOST_ALIKE).to_dict("records")
        ]
        self.add(*texts, count=len(rows))

    def stop_if_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))
