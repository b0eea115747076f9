"""Replace a set of files in a folder: all of them or none.

The folder may hold the user's own files, or be the working directory, so it is never itself renamed.
New files are written in full to a hidden folder inside it. Then the old ones all move aside before any
new one moves in, so that the two never stand together. ``run.json`` leaves first and arrives last: a
folder that has it is whole. A swap that a kill interrupts is undone by the next writer or reader.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from concilia.storage.manifest import unchanged

SEAL = "run.json"
_WORK = ".concilia-swap"
_LOCK = ".concilia-lock"
_JOURNAL = "arriving.json"


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield an empty place for new files. On leaving, a swap that did not finish is undone."""
    with _locked(folder):
        _undo(folder)
        try:
            (folder / _WORK / "old").mkdir(parents=True)
            (folder / _WORK / "new").mkdir()
            yield folder / _WORK / "new"
        finally:
            _undo(folder)


def swap(folder: Path, leaving: Iterable[str], arriving: Mapping[str, str]) -> None:
    """Put the staged files, given with their checksums, in the place of those ``leaving``."""
    work = folder / _WORK
    (work / "draft").write_bytes(json.dumps(dict(arriving)).encode())
    for path in (*(work / "new" / name for name in arriving), work / "draft"):
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    (work / "draft").replace(work / _JOURNAL)
    _move(reversed(_seal_last(leaving)), folder, work / "old")
    _move(_seal_last(arriving), work / "new", folder)


def recover(folder: Path) -> None:
    """Bring back the earlier files, if a run was killed while replacing them."""
    if _interrupted(folder / _WORK):
        with _locked(folder):
            _undo(folder)


def try_lock(folder: Path) -> None:
    """Raise what the system would, if no file can be made in the folder."""
    with _locked(folder):
        pass


def _interrupted(work: Path) -> bool:
    return (work / _JOURNAL).exists() and bool(_files(work / "new"))


def _undo(folder: Path) -> None:
    work = folder / _WORK
    if _interrupted(work):
        arriving = json.loads((work / _JOURNAL).read_bytes())
        arrived = {name: digest for name, digest in arriving.items() if not (work / "new" / name).exists()}
        _move(unchanged(folder, arrived), folder, work / "new")
        aside = [name for name in _files(work / "old") if not os.path.lexists(folder / name)]
        _move(_seal_last(aside), work / "old", folder)
    (work / _JOURNAL).unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)


def _files(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def _seal_last(names: Iterable[str]) -> list[str]:
    """Each sub-folder's seal comes after its tables, and the folder's own after all."""
    return sorted(names, key=lambda name: (name == SEAL, name.endswith(f"/{SEAL}"), name))


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    """A sub-folder is made for its first file, and goes with its last."""
    for name in names:
        (target / name).parent.mkdir(exist_ok=True)
        try:
            (source / name).replace(target / name)
        finally:
            for emptied in (source / name, target / name) if "/" in name else ():
                with suppress(OSError):
                    emptied.parent.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Wait for any other run that is writing here. The system frees the lock of one that is killed."""
    path = folder / _LOCK
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        with suppress(FileNotFoundError):  # its last holder has just removed it
            if _take(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
                break
        os.close(descriptor)
        time.sleep(0.05)
    try:
        yield
    finally:
        # Windows removes no open file; elsewhere it must go while it is still held.
        if sys.platform == "win32":
            os.close(descriptor)
            with suppress(OSError):
                path.unlink()
        else:
            path.unlink(missing_ok=True)
            os.close(descriptor)


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network drives have no locks, which is no reason to refuse to write
        return True
    return True
