"""Result tables as Parquet, which needs the extra of that name."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.storage.column_kinds import Kinds, blocks, column_kinds, labels, restore
from concilia.storage.contents import Parts

_GROUP_ROWS = 1_000_000
_ARROW_TYPES = {"number": "float64", "integer": "int64", "boolean": "bool"}


def require_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise InputError(
            _(
                "Parquet needs the extra concilia[parquet], which is not installed. Run: pip install "
                "pyarrow. Or use the format csv or xlsx."
            )
        )


def write_parquet(path: Path, table: Parts) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = table.kinds
    schema = pa.schema([(name, _ARROW_TYPES.get(kind, "string")) for name, kind in kinds.items()])
    with path.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        for block in (block for frame in table.frames for block in blocks(frame, _GROUP_ROWS)):
            arrays = [_array(column, kind) for column, kind in zip(block, kinds.values(), strict=True)]
            writer.write_table(pa.table(arrays, schema=schema))


def read_parquet(path: Path, kinds: Kinds) -> pd.DataFrame:
    require_pyarrow()
    with path.open("rb") as file:
        frame = pd.read_parquet(file)
    return restore(frame, kinds or column_kinds(frame))


def _array(column: pd.Series, kind: str) -> Any:
    import pyarrow as pa

    if kind in _ARROW_TYPES:
        return pa.array(column, from_pandas=True).cast(_ARROW_TYPES[kind])
    codes, texts = labels(column)
    return pa.array([text or None for text in texts], "string").take(pa.array(codes, mask=codes < 0))
