"""Python's warnings, for a script that never looks at a result's own."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable

from concilia.errors import ConciliaWarning


def issue_warnings(messages: Iterable[str]) -> None:
    """Each points at the line that called Concilia, and carries its message, still translatable."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("concilia."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(ConciliaWarning(message), stacklevel=level)
