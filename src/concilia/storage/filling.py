"""Filling an empty folder with tables and files, several at a time."""

from __future__ import annotations

import hashlib
import os
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from concilia.storage.contents import Contents, Parts, parts_of
from concilia.storage.csv_files import csv_lines
from concilia.storage.manifest import Manifest, checksum
from concilia.storage.parquet_files import write_parquet
from concilia.storage.workbook import write_workbook

WORKBOOK = "results.xlsx"

# Digits are made under Python's lock. A second writer has it while the first waits for the disk.
_WRITERS = 2
# After so many, the system is told to send them to the disk and reuse their memory.
_PIECES_IN_CACHE = 32


def file_names(tables: Iterable[str], format: str) -> list[str]:
    return [WORKBOOK] if format == "xlsx" else [f"{name}.{format}" for name in tables]


def fill(folder: Path, contents: Contents, format: str, kind: str) -> Manifest:
    """Threads write the first tables while this one builds the later ones, and the other files."""
    kinds, checksums, writing, abandoned = {}, {}, {}, threading.Event()
    with ThreadPoolExecutor(_WRITERS) as writers:
        try:
            sheets = {}
            for name, table in contents.tables.items():
                parts = parts_of(table)
                kinds[name] = dict(parts.kinds)
                if format == "xlsx":
                    sheets[name] = parts
                else:
                    path = folder / f"{name}.{format}"
                    writing[path.name] = writers.submit(_write_table, path, parts, abandoned)
            if format == "xlsx":
                write_workbook(folder / WORKBOOK, sheets, contents.printed)
                checksums[WORKBOOK] = checksum(folder / WORKBOOK)
            for name, file in contents.files.items():
                checksums[name] = _write(folder / name, [file if isinstance(file, bytes) else file()])
            return Manifest(
                format, {name: each.result() for name, each in writing.items()} | checksums, kinds, kind
            )
        finally:
            abandoned.set()  # so that an error or Ctrl-C does not wait for gigabytes


def _write_table(path: Path, table: Parts, abandoned: threading.Event) -> str:
    def wanted(piece: object) -> bool:
        return not abandoned.is_set()

    if path.suffix == ".csv":
        return _write(path, takewhile(wanted, csv_lines(table)))
    write_parquet(path, replace(table, frames=takewhile(wanted, table.frames)))
    return checksum(path)


def _write(path: Path, pieces: Iterable[bytes | memoryview]) -> str:
    """Write a file, and give its checksum."""
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for number, piece in enumerate(pieces, 1):
            digest.update(piece)
            file.write(piece)
            if number % _PIECES_IN_CACHE == 0 and hasattr(os, "posix_fadvise"):
                with suppress(OSError):  # it is only advice
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        file.flush()
        os.fsync(file.fileno())  # now, beside other work, rather than all at the swap
    return digest.hexdigest()
