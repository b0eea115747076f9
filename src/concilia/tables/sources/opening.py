"""Opening a file, by what it holds and whatever its name ends in."""

from __future__ import annotations

import gzip
import io
import zlib
from pathlib import Path

import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.names import nearest
from concilia.tables.sources.decoding import decode
from concilia.tables.sources.grid import MOST_BYTES, Grid, check_bytes, check_size, grid_of_frame
from concilia.tables.sources.pc_axis import declared_encoding, grid_of_pc_axis, is_pc_axis
from concilia.tables.sources.separators import grid_of_text
from concilia.tables.sources.workbooks import open_sheets

_ZIP, _OLD_EXCEL, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1"


def load(path: Path, context: Context) -> bytes:
    try:
        if path.exists() and not path.is_file() and not path.is_fifo():
            raise InputError(_("{path}: this is a folder or a device. Name a table's file.", path=path))
        check_bytes(path.stat().st_size, context)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*")] if path.parent.is_dir() else []
        close = nearest(path.name, beside)
        hint = _('Did you mean "{name}"?', name=close) if close else _("Check the path.")
        raise InputError(_("{path}: there is no such file. {hint}", path=path, hint=hint)) from None
    except OSError as error:
        raise InputError(
            _("{path}: {cause}. If another program has it open, close it.", path=path, cause=error.strerror)
        ) from None
    check_bytes(len(content), context)
    return content


def open_grids(content: bytes, context: Context) -> dict[str, Grid]:
    """The sheets that may hold the table, by name. Other formats have one, named ''."""
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return open_sheets(content, context)
    if content.startswith(_PARQUET):
        return {"": grid_of_frame(_parquet(content, context), context)}
    if content.startswith(_GZIP):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise context.error(_("this compressed file is damaged. Download it again.")) from None
        check_bytes(len(content), context)
    if is_pc_axis(content):
        return {"": grid_of_pc_axis(decode(content, context, declared_encoding(content)), context)}
    return {"": grid_of_text(decode(content, context), context)}


def _parquet(content: bytes, context: Context) -> pd.DataFrame:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise context.error(_("reading Parquet needs pyarrow. Run: pip install pyarrow")) from None
    try:
        file = ParquetFile(io.BytesIO(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns, context)
        return file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # pyarrow has no one error for a damaged file
        raise context.error(
            _("this Parquet file is damaged ({cause}). Write it again.", cause=str(error))
        ) from None
