"""Finding every fault of the inputs before stopping at any."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.table import located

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

    def add(self, *faults: str, count: int = 0, source: str = "") -> None:
        """The first few of ``count`` faults of one kind, in the table ``source``, or in the one they name."""
        self.found.extend(faults[:MOST_ALIKE])
        if (more := max(count, len(faults)) - len(faults[:MOST_ALIKE])) > 0:
            source = source or re.split(r", row \d|: ", faults[0], maxsplit=1)[0]
            self.found.append(_("... and {more:,} more like these in {source}.", more=more, source=source))

    def add_rows(self, name: str, frame: pd.DataFrame, bad: Any, message: str | Callable[[Any], str]) -> None:
        """A fault for each row where ``bad`` holds; ``message`` may be a function of the row."""
        if not np.any(bad):
            return
        rows = frame[np.asarray(bad)]
        texts = [
            located(
                name, row["row"] and int(row["row"]), message if isinstance(message, str) else message(row)
            )
            for row in rows.head(MOST_ALIKE).to_dict("records")
        ]
        self.add(*texts, count=len(rows), source=name)

    def error(self) -> InputError:
        return InputError(*dict.fromkeys(self.found))

    def stop_if_any(self) -> None:
        if self.found:
            raise self.error()


def refuse_rows(name: str, frame: pd.DataFrame, bad: Any, message: str | Callable[[Any], str]) -> None:
    """Raise for the rows where ``bad`` holds, if there are any."""
    faults = Faults()
    faults.add_rows(name, frame, bad, message)
    faults.stop_if_any()
