"""Reading the tables that a problem names, and keeping the list of them."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from concilia.errors import Notes
from concilia.inputs.schema import ProblemKeys, TableKeys
from concilia.tables.reading import read
from concilia.tables.table import Table


class Loader:
    """``files`` says what was read, and for which use."""

    def __init__(self, keys: ProblemKeys, folder: Path, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self.files: list[dict[str, object]] = []
        self._frames: Counter[str] = Counter()
        paths = {
            each.file for each in (*keys.census, *keys.schedules.values(), *keys.registered) if each.file
        }
        self._names = {path: _short_name(path, paths) for path in paths}

    def read(self, keys: TableKeys, use: str) -> Table:
        if keys.file is None:
            self._frames[use] += 1
            number = f" {self._frames[use]}" if self._frames[use] > 1 else ""
            table = read(keys.data, keys.reading, name=f"the {use} table{number}")
        else:
            table = read(self.folder / keys.file, keys.reading, name=self._names[keys.file])
        self.notes.extend(table.notes)
        self.files.append(
            {"file": table.name, "use": use, "rows": len(table.frame), "sha256": table.checksum}
        )
        return table


def _short_name(path: Path, paths: set[Path]) -> str:
    """With as many of its folders as it takes to tell it from the others."""
    depth = 1
    while depth < len(path.parts) and sum(each.parts[-depth:] == path.parts[-depth:] for each in paths) > 1:
        depth += 1
    return Path(*path.parts[-depth:]).as_posix()
