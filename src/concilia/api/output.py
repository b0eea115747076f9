"""What a companion method returns: named DataFrames, with the run's assumptions and warnings."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path

import pandas as pd

from concilia.storage.folders import write_folder
from concilia.user_warnings import issue_warnings
from concilia.version import __version__

FORMAT_VERSION = 1


def run_file(run: Mapping[str, object]) -> dict[str, bytes]:
    return {"run.json": (json.dumps(run, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()}


@dataclass(frozen=True, eq=False)
class Output:
    """Base of the companion methods' results. Each DataFrame field is a file of the same name."""

    assumptions: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        issue_warnings(self.warnings)

    @classmethod
    def _kind(cls) -> str:
        """The class's name in plain words."""
        return re.sub(r"(?<!^)([A-Z])", r" \1", cls.__name__).lower()

    def write(self, out: str | PathLike[str], *, format: str = "csv") -> None:
        """Write every table, and ``run.json``, to the folder ``out``, as csv, xlsx or parquet."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        frames = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
        run = {
            "format_version": FORMAT_VERSION,
            "program_version": __version__,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }
        write_folder(Path(out), frames, format, run_file(run), kind=self._kind())
