"""Reading every table of a folder, following the reader's own advice where it asks for a key."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from concilia.drafting.uses import Use, subject_in, use_of, use_of_text
from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.advice import advice_in
from concilia.tables.reading import read, read_text
from concilia.tables.table import QUANTITIES, ReadingKeys, Table

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".ods", ".px", ".parquet")
_MOST_KEYS = 4
_SAFE_TO_FOLLOW = {"scale", "fill"}  # advice in a warning that adds what the title says, and drops nothing


@dataclass(frozen=True)
class Found:
    """One table of a file, read with ``keys``. Without a ``use``, its ``doubts`` say why it is left aside."""

    file: str
    keys: dict[str, Any] = field(default_factory=dict)
    table: Table | None = None
    use: Use | None = None
    doubts: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        chosen = [self.keys.get("sheet"), *map(self.keys.get("columns", {}).get, QUANTITIES)]
        marks = [" + ".join(each) if isinstance(each, list) else each for each in chosen if each]
        return f"{self.file} ({', '.join(marks)})" if marks else self.file


def survey(folder: Path) -> list[Found]:
    if not folder.is_dir():
        raise InputError(
            _("{folder}: this is not a folder. Name the one that holds the tables.", folder=folder)
        )
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in SUFFIXES and path.is_file() and not path.name.startswith(("~$", "."))
    ]
    if not paths:
        raise InputError(
            _(
                "{folder}: it holds no table. Put in it files that end in {suffixes}.",
                folder=folder,
                suffixes=", ".join(SUFFIXES),
            )
        )
    return [found for path in paths for found in _as_text(path) or _tables(path, Found(path.name))]


def _as_text(path: Path) -> list[Found]:
    """A list of regions, or of boundary changes, is a small file."""
    try:
        use = use_of_text(read_text(path)) if path.stat().st_size < 1_000_000 else None
    except (InputError, OSError):
        return []
    return [Found(path.name, use=use)] if use else []


def _tables(path: Path, found: Found, depth: int = 0) -> Iterator[Found]:
    try:
        table = read(path, ReadingKeys(**found.keys))
    except InputError as error:
        yield from _after_refusal(path, found, error.faults[0], depth)
        return
    for warning in table.notes.warnings:
        for advice in advice_in(warning):
            if advice.keys.keys() <= _SAFE_TO_FOLLOW - found.keys.keys():
                doubt = _("its title suggests {advice}. Remove that line if it is wrong.", advice=advice)
                yield from _tables(
                    path,
                    replace(found, keys={**found.keys, **advice.keys}, doubts=(*found.doubts, doubt)),
                    depth,
                )
                return
    names = [
        *map(found.keys.get("columns", {}).get, QUANTITIES),
        found.keys.get("sheet"),
        path.stem,
        table.title,
    ]
    use, doubts = use_of(table, [str(name) for name in names if name])
    yield replace(found, table=table, use=use, doubts=(*found.doubts, *doubts, *table.notes.warnings))


def _after_refusal(path: Path, found: Found, fault: str, depth: int) -> Iterator[Found]:
    """Each sheet is a table, and so is each column that names an event. Any other advice is only a guess."""
    offered = advice_in(fault)
    if not offered or depth == _MOST_KEYS:
        yield replace(found, doubts=(*found.doubts, fault))
        return
    choices = [
        keys
        for keys in offered[-1].choices
        if "sheet" in keys or any(subject_in(keys["columns"].get(name, "")) for name in QUANTITIES)
    ]
    doubts = found.doubts if choices else (*found.doubts, fault)
    for keys in choices or [offered[0].keys]:
        yield from _tables(path, replace(found, keys={**found.keys, **keys}, doubts=doubts), depth + 1)
