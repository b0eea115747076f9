"""Reading the tables that a problem names, and keeping the list of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from concilia.errors import InputError, Notes
from concilia.inputs.keys.schema import CensusKeys, EvidenceKeys, ProblemKeys, RegisteredKeys
from concilia.inputs.keys.table_keys import TableKeys
from concilia.inputs.places.listing import column_named
from concilia.messages import _, joined
from concilia.tables.context import as_list
from concilia.tables.joining import are_disjoint, join
from concilia.tables.labels.names import fold, listed
from concilia.tables.reading import read, read_text
from concilia.tables.table import ReadingKeys, Table, TextTable

# Keys that only say how to read a table; censuses that are joined agree in all the others.
_READING = {"file", "data", *ReadingKeys.__dataclass_fields__}


class Loader:
    """``files`` says what was read, and for which use."""

    def __init__(self, keys: ProblemKeys, folder: Path, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self.files: list[dict[str, object]] = []
        self._taken: Counter[str] = Counter()
        tables = (*keys.census, *keys.schedules.values(), *keys.registered, *keys.evidence)
        self._uses = Counter(path for each in tables for path in each.paths)
        # By the identity of their keys, which a DataFrame leaves unhashable.
        self._ready: dict[int, Table] = {}

    def read(self, keys: TableKeys, use: str) -> Table:
        table = self._ready.pop(id(keys), None) or self._read(keys, use)
        self._record(table, use)
        return table

    def read_text(self, keys: TableKeys, use: str, labels: Sequence[str]) -> TextTable:
        """A table without figures, such as the regions or the boundaries."""
        table = read_text(self._source(keys), keys.reading, name=self._name(keys, use), labels=labels)
        self._record(table, use)
        if chosen := [key for key in ("where", "without", "rename", "fill") if getattr(keys, key)]:
            raise InputError(
                table.fault(
                    None, _("`{key}` is for tables of figures. Remove it, and edit the file.", key=chosen[0])
                )
            )
        return table

    def join_censuses(self, keys: ProblemKeys) -> ProblemKeys:
        """The problem with one census for those of one date, with equal keys and no label in common.

        `read` then gives the joined table for it.
        """
        alike: list[list[CensusKeys]] = []
        for own in keys.census:
            shared = own.model_dump(exclude=_READING)
            group = next((each for each in alike if each[0].model_dump(exclude=_READING) == shared), None)
            if group is None:
                alike.append(group := [])
            group.append(own)
        gone = set()
        for group in (each for each in alike if len(each) > 1):
            with suppress(InputError):  # told when the table is read for its use
                tables = [self._read(own, f"census {own.date}") for own in group]
                self._ready |= {id(own): table for own, table in zip(group, tables, strict=True)}
                for same in self._by_level(keys, tables):
                    if len(same) > 1 and are_disjoint(parts := [tables[n] for n in same]):
                        self._ready[id(group[same[0]])] = join(parts)
                        gone |= {id(group[n]) for n in same[1:]}
                        names = listed([table.name for table in parts])
                        self.notes.assume(
                            _("{names} have no label in common, and were joined as one census.", names=names)
                        )
        return keys.model_copy(update={"census": [each for each in keys.census if id(each) not in gone]})

    def _by_level(self, keys: ProblemKeys, tables: Sequence[Table]) -> list[list[int]]:
        """Their numbers. A census of wider places has no label of the regions', yet is no part of theirs."""
        wider = [each for table in tables for each in table.wider_places.get("region", {}).values()]
        levels = [set(map(fold, each.to_numpy().ravel())) for each in wider]
        if (own := keys.regions) is not None:
            listing = read_text(self._source(own), own.reading, labels=own.labels)
            levels += [
                set(map(fold, listing.frame[column_named(listing, name, own.columns)])) for name in own.levels
            ]
        groups: dict[tuple[object, ...], list[int]] = {}
        for number, table in enumerate(tables):
            labels = set(map(fold, table.frame["region"].unique())) if "region" in table.keys else set()
            among = (2 * len(labels & each) > len(labels) for each in levels)
            groups.setdefault((table.keys, *among), []).append(number)
        return list(groups.values())

    def _read(self, keys: TableKeys, use: str) -> Table:
        return read(self._source(keys), keys.reading, name=self._name(keys, use))

    def _source(self, keys: TableKeys) -> list[Path] | pd.DataFrame:
        return [self.folder / path for path in keys.paths] or keys.data

    def _record(self, table: Table | TextTable, use: str) -> None:
        self.notes.extend(table.notes)
        self.files.append(
            {"file": table.name, "use": use, "rows": len(table.frame), "sha256": table.checksum}
        )

    def _name(self, keys: TableKeys, use: str) -> str:
        """Each registered table gets a name of its own, as results go by it."""
        name = self._file_name(keys) if keys.paths else _("the {use} table", use=use)
        if not keys.paths or isinstance(keys, RegisteredKeys | EvidenceKeys):
            self._taken[name] += 1
            return joined(" ", [name, self._taken[name]]) if self._taken[name] > 1 else name
        return name

    def _file_name(self, keys: TableKeys) -> str:
        """With the sheet, or the rows kept, where a file serves more than once."""
        name = " + ".join(_short_name(path, {path, *self._uses}) for path in keys.paths)
        chosen: list[str] = (
            []
            if keys.sheet is None
            else [_("sheet {sheet}", sheet=" + ".join(map(str, as_list(keys.sheet))))]
        )
        chosen += [] if keys.range is None else as_list(keys.range)
        chosen += [f"{key} = {value}" for key, value in keys.where.items()]
        if not chosen or self._uses[keys.paths[0]] == 1:
            return name
        return joined("", [name, " (", joined(", ", chosen), ")"])


def _short_name(path: Path, paths: set[Path]) -> str:
    """With as many of its folders as it takes to tell it from the others."""
    depth = 1
    while depth < len(path.parts) and sum(each.parts[-depth:] == path.parts[-depth:] for each in paths) > 1:
        depth += 1
    return Path(*path.parts[-depth:]).as_posix()
