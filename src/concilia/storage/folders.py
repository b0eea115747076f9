"""The one writer of result folders, and the way back from them."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.storage.contents import Contents, File, Table, check_folder_names
from concilia.storage.csv_files import csv_text, read_csv
from concilia.storage.filling import WORKBOOK, file_names, fill
from concilia.storage.manifest import MANIFEST, Manifest, checksum, read_manifest, unchanged
from concilia.storage.parquet_files import read_parquet, require_pyarrow
from concilia.storage.printed_sheets import Sheet
from concilia.storage.swap import SEAL, recover, staging, swap, try_lock
from concilia.storage.workbook import read_workbook
from concilia.user_warnings import issue_warnings

__all__ = ["check_destination", "csv_text", "read_folder", "write_folder"]

FORMATS = ("csv", "xlsx", "parquet")


def check_destination(
    out: Path, format: str, *, tables: Iterable[str] = (), kind: str = "", subfolders: Iterable[str] = ()
) -> None:
    """Refuse, before a long run, a folder that its results could not be written to.

    Nothing is created. Name the ``tables`` and ``subfolders`` to come, to learn as early of a user's file
    in their way.
    """
    if format not in FORMATS:
        raise InputError(_('The format "{format}" is unknown. Use csv, xlsx or parquet.', format=format))
    if format == "parquet":
        require_pyarrow()
    check_folder_names(subfolders := list(subfolders))
    names = [*file_names(tables, format), SEAL]
    with _explained(out):
        nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(
                _(
                    "{nearest} is a file, and results go in a folder. Name another with --out.",
                    nearest=nearest,
                )
            )
        # Not by `tempfile`: on Windows it takes a refusal for a name in use, and tries two billion more.
        if nearest != out:
            (probe := nearest / f".concilia-probe-{uuid.uuid4().hex}").mkdir()
            probe.rmdir()
        else:
            try_lock(out)
            recover(out)
            _refuse_another_kind(out, kind)
            below = [f"{folder}/{name}" for folder in subfolders for name in names]
            for name in _ours(out, names + below):
                (out / name).open("r+b").close()  # fails while Excel has it open


def write_folder(
    out: Path,
    frames: Mapping[str, Table],
    format: str,
    extra_files: Mapping[str, File],
    *,
    kind: str = "",
    printed: Iterable[Sheet] = (),
    subfolders: Mapping[str, Contents] | None = None,
) -> None:
    """Write tables and other files to the folder ``out``, in the place of an earlier run's.

    Either all of them are written, or the folder stays as it was. A file that Concilia did not write,
    or that was edited since, is never replaced or removed; nor are results of another ``kind``.
    Each of the ``subfolders`` can be read as a folder of results itself.
    """
    subfolders = subfolders or {}
    check_destination(out, format, tables=frames, kind=kind, subfolders=subfolders)
    with _explained(out), _made(out), staging(out) as stage:
        manifest = fill(stage, Contents(frames, extra_files, printed), format, kind)
        for folder, contents in subfolders.items():
            (stage / folder).mkdir()
            files = _listed(stage / folder, fill(stage / folder, contents, format, kind))
            manifest.files.update({f"{folder}/{name}": digest for name, digest in files.items()})
        arriving = _listed(stage, manifest)
        swap(out, _ours(out, arriving), arriving)


def _listed(folder: Path, manifest: Manifest) -> dict[str, str]:
    """Write the manifest, and give the checksums of all the files, its own too."""
    manifest.write(folder)
    return {**manifest.files, MANIFEST: checksum(folder / MANIFEST)}


def read_folder(folder: Path) -> dict[str, pd.DataFrame]:
    """The tables that ``write_folder`` wrote, in whichever format: labels as text, blanks as missing.

    A replacement that a killed run left half done is undone first, so read other files after this.
    """
    if not folder.is_dir():
        raise InputError(
            _("{folder} is not a folder. Name the folder that a run wrote its results to.", folder=folder)
        )
    path = folder
    try:
        recover(folder)
        manifest = read_manifest(folder) or _found(folder)
        _warn_of_changes(folder, manifest)
        if manifest.format == "xlsx":
            path = folder / WORKBOOK
            return read_workbook(path, manifest.tables)
        frames = {}
        for name, kinds in manifest.tables.items():
            path = folder / f"{name}.{manifest.format}"
            frames[name] = (read_csv if manifest.format == "csv" else read_parquet)(path, kinds)
    except InputError:
        raise
    except Exception as error:  # each format's library has errors of its own for a damaged file
        raise InputError(
            _(
                "{path}: cannot be read as a result ({error}). If it was moved or edited, run Concilia "
                "again.",
                path=path,
                error=error,
            )
        ) from error
    return frames


def _warn_of_changes(folder: Path, manifest: Manifest) -> None:
    paths = [folder / name for name in file_names(manifest.tables, manifest.format) if name in manifest.files]
    issue_warnings(
        [
            _(
                "{path} is not as Concilia wrote it: it was edited, or cut short in copying. Its figures may "
                "be wrong or missing. Restore it, or run Concilia again.",
                path=path,
            )
            for path in paths
            if checksum(path) != manifest.files[path.name]
        ]
    )


def _found(folder: Path) -> Manifest:
    """What a folder holds that was copied without its hidden manifest."""
    if (folder / SEAL).is_file():
        if (folder / WORKBOOK).is_file():
            return Manifest("xlsx")
        for format in ("parquet", "csv"):
            if paths := sorted(folder.glob(f"*.{format}")):
                return Manifest(format, tables={path.stem: {} for path in paths})
    raise InputError(
        _(
            "{folder} holds no results: it needs {seal} and the tables written with it.",
            folder=folder,
            seal=SEAL,
        )
    )


def _refuse_another_kind(out: Path, kind: str) -> None:
    manifest = read_manifest(out)
    if manifest and manifest.kind not in ("", kind) and (out / SEAL).is_file():
        raise InputError(
            _(
                "{out} holds the {kind} of another command, which these results would replace. Nothing was "
                "written. Name another folder with --out, or empty this one.",
                out=out,
                kind=manifest.kind,
            )
        )


def _ours(out: Path, wanted: Iterable[str]) -> list[str]:
    """The files of an earlier run. Refuses if any other file has a name that is ``wanted``."""
    manifest = read_manifest(out)
    ours = [*unchanged(out, manifest.files), MANIFEST] if manifest else []
    wanted = list(dict.fromkeys([*wanted, MANIFEST]))
    # A link in the place of a sub-folder would take its results elsewhere.
    folders = [out / name.partition("/")[0] for name in wanted if "/" in name]
    wanted += {path.name: None for path in folders if path.is_symlink() or not path.is_dir()}
    faults = [
        _in_the_way(out / name, changed=manifest is not None and name in manifest.files)
        for name in wanted
        if name not in ours and os.path.lexists(out / name)
    ]
    if faults:
        raise InputError(*faults)
    return ours


def _in_the_way(path: Path, *, changed: bool) -> str:
    if changed:
        return _(
            "{path}: was changed after Concilia wrote it, and a result of the same name would replace it. "
            "Nothing was written. Move or delete it, or name another folder with --out.",
            path=path,
        )
    return _(
        "{path}: is in the way, and a result of the same name would replace it. Nothing was written. Move "
        "or delete it, or name another folder with --out.",
        path=path,
    )


@contextmanager
def _made(out: Path) -> Iterator[None]:
    """Make the folder, and take it away again if nothing could be written to it."""
    new = [path for path in (out, *out.parents) if not path.exists()]
    out.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for path in new:
                path.rmdir()
        raise


@contextmanager
def _explained(out: Path) -> Iterator[None]:
    """Turn the system's refusals into messages with a remedy."""
    try:
        yield
    except OSError as error:
        path = Path(str(error.filename or ""))
        if path.parent.parent != out or path.parent.name.startswith("."):  # as it stands in a hidden folder
            path = out / path.name
        if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (never raises)
            raise InputError(
                _(
                    "{path}: is open in another program, such as Excel, or is read-only. Close it, or name "
                    "another folder with --out. Earlier results are as they were.",
                    path=path,
                )
            ) from error
        cause = error.strerror or str(error)
        raise InputError(
            _(
                "{out}: cannot be written to ({cause}). Mend that, or name another folder with --out. "
                "Earlier results are as they were.",
                out=out,
                cause=cause,
            )
        ) from error
