"""Opening a result that was written earlier."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path

from concilia.api.frames import COLUMNS
from concilia.api.output import FORMAT_VERSION
from concilia.api.result import Result, table_names
from concilia.errors import InputError
from concilia.messages import _
from concilia.storage.folders import read_folder
from concilia.tables.labels.names import listed


def read_result(folder: str | PathLike[str]) -> Result:
    """Open the folder that ``concilia solve`` or `Result.write` wrote, in any format.

    Its tables, figures and report are those of the original. It does not hold the matrices.
    """
    folder = Path(folder)
    again = _("Give the folder that `concilia solve --out` wrote.")
    frames = read_folder(folder)  # first: it mends a write that was interrupted
    try:
        run = json.loads((folder / "run.json").read_bytes())
        version, method = int(run["format_version"]), run.get("method")
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            _("{folder}: it has no readable run.json. {again}", folder=folder, again=again)
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            _(
                "{folder}: it has format {version}, and this Concilia reads up to {latest}. Upgrade "
                "Concilia.",
                folder=folder,
                version=version,
                latest=FORMAT_VERSION,
            )
        )
    if method not in ("forward", "backward", "joint"):
        raise InputError(_("{folder}: it is not a solved account. {again}", folder=folder, again=again))
    for name in table_names(method):
        if name not in frames:
            raise InputError(
                _(
                    "{folder}: the table {name} is missing. Restore it, or solve again.",
                    folder=folder,
                    name=name,
                )
            )
        if absent := [column for column in COLUMNS[name] if column not in frames[name]]:
            raise InputError(
                _(
                    "{folder}: the table {name} has lost {absent}. Restore it, or solve again.",
                    folder=folder,
                    name=name,
                    absent=listed(absent),
                )
            )
    result, levels = Result(run, frames), run.get("levels") or []
    result._levels |= {
        name: read_result(folder / name) for name in levels if (folder / name / "run.json").exists()
    }
    for number, name in enumerate(levels):
        if name in result._levels:
            result._levels[name]._levels |= {
                each: result._levels[each] for each in levels[number + 1 :] if each in result._levels
            }
    return result
