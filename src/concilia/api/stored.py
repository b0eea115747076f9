"""Opening a result that was written earlier."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path

from concilia.api.frames import COLUMNS
from concilia.api.output import FORMAT_VERSION
from concilia.api.result import Result, table_names
from concilia.errors import InputError
from concilia.storage.folders import read_folder
from concilia.tables.labels.names import listed


def read_result(folder: str | PathLike[str]) -> Result:
    """Open the folder that ``concilia solve`` or `Result.write` wrote, in any format.

    Its tables, figures and report are those of the original. It does not hold the matrices.
    """
    folder = Path(folder)
    again = "Give the folder that `concilia solve --out` wrote."
    frames = read_folder(folder)  # first: it mends a write that was interrupted
    try:
        run = json.loads((folder / "run.json").read_bytes())
        version, method = int(run["format_version"]), run.get("method")
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder}: it has no readable run.json. {again}") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: it has format {version}, and this Concilia reads up to {FORMAT_VERSION}. Upgrade "
            "Concilia."
        )
    if method not in ("forward", "backward", "joint"):
        raise InputError(f"{folder}: it is not a solved account. {again}")
    for name in table_names(method):
        if name not in frames:
            raise InputError(f"{folder}: the table {name} is missing. Restore it, or solve again.")
        if absent := [column for column in COLUMNS[name] if column not in frames[name]]:
            raise InputError(
                f"{folder}: the table {name} has lost {listed(absent)}. Restore it, or solve again."
            )
    return Result(run, frames)
