"""Reading the tables that a problem names, and keeping the list of them."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from concilia.errors import Notes
from concilia.inputs.keys.schema import ProblemKeys, RegisteredKeys
from concilia.inputs.keys.table_keys import TableKeys
from concilia.tables.reading import read
from concilia.tables.table import Table


class Loader:
    """``files`` says what was read, and for which use."""

    def __init__(self, keys: ProblemKeys, folder: Path, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self.files: list[dict[str, object]] = []
        self._taken: Counter[str] = Counter()
        tables = [each for each in (*keys.census, *keys.schedules.values(), *keys.registered) if each.file]
        self._uses = Counter(each.file for each in tables)
        paths = {each.file for each in tables if each.file}
        self._names = {path: _short_name(path, paths) for path in paths}

    def read(self, keys: TableKeys, use: str) -> Table:
        """Each registered table gets a name of its own, as results go by it."""
        name = f"the {use} table" if keys.file is None else self._file_name(keys.file, keys)
        if keys.file is None or isinstance(keys, RegisteredKeys):
            self._taken[name] += 1
            name += f" {self._taken[name]}" if self._taken[name] > 1 else ""
        table = read(keys.data if keys.file is None else self.folder / keys.file, keys.reading, name=name)
        self.notes.extend(table.notes)
        self.files.append(
            {"file": table.name, "use": use, "rows": len(table.frame), "sha256": table.checksum}
        )
        return table

    def _file_name(self, file: Path, keys: TableKeys) -> str:
        """With the sheet, or the rows kept, where a file serves more than once."""
        chosen = [] if keys.sheet is None else [f"sheet {keys.sheet}"]
        chosen += [f"{name} = {value}" for name, value in keys.where.items()]
        return self._names[file] + (f" ({', '.join(chosen)})" if chosen and self._uses[file] > 1 else "")


def _short_name(path: Path, paths: set[Path]) -> str:
    """With as many of its folders as it takes to tell it from the others."""
    depth = 1
    while depth < len(path.parts) and sum(each.parts[-depth:] == path.parts[-depth:] for each in paths) > 1:
        depth += 1
    return Path(*path.parts[-depth:]).as_posix()
