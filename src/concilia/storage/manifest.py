"""The record of which files in a folder are ours, and of what their columns hold."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

MANIFEST = ".concilia-manifest.json"


@dataclass(frozen=True)
class Manifest:
    """``files`` maps names to SHA-256 checksums; ``tables`` maps each table to its columns' kinds.

    A sub-folder's files are named as ``state/events.csv``. It has a manifest of its own too.

    ``kind`` says what the results are, such as an account, so that one kind never replaces another.
    """

    format: str = ""
    files: dict[str, str] = field(default_factory=dict)
    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    kind: str = ""

    def write(self, folder: Path) -> None:
        (folder / MANIFEST).write_bytes(json.dumps(asdict(self), indent=1).encode() + b"\n")


def read_manifest(folder: Path) -> Manifest | None:
    """A folder's manifest, or None where it has none that makes sense."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        tables = {name: dict(kinds) for name, kinds in dict(stored["tables"]).items()}
        manifest = Manifest(str(stored["format"]), dict(stored["files"]), tables, str(stored.get("kind", "")))
    except (FileNotFoundError, IsADirectoryError, ValueError, TypeError, KeyError):
        return None
    inside = all(_is_name(part) for path in manifest.files for part in path.split("/", 1))
    return manifest if inside and all(map(_is_name, manifest.tables)) else None


def _is_name(text: str) -> bool:
    return text not in ("", "..") and Path(text).name == text


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def unchanged(folder: Path, checksums: dict[str, str]) -> list[str]:
    """The files that are still as we wrote them. One that its user has edited is no longer ours."""
    return [
        name
        for name, expected in checksums.items()
        if (folder / name).is_file()
        if not any((folder / part).is_symlink() for part in (name, name.partition("/")[0]))
        if checksum(folder / name) == expected
    ]
