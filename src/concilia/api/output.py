"""What a companion method returns: named DataFrames, with the run's assumptions and warnings."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path

import pandas as pd

from concilia.tables.writing import write_folder
from concilia.version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Output:
    """Base of the companion methods' results. Each DataFrame field is a file of the same name."""

    assumptions: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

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
        text = json.dumps(run, indent=2, ensure_ascii=False) + "\n"
        write_folder(Path(out), frames, format, {"run.json": text.encode()})
