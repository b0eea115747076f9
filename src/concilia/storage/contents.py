"""What a result folder is given to hold."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import TypeAlias

import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.storage.column_kinds import Kinds, column_kinds
from concilia.storage.printed_sheets import Sheet

#: A function is called when its table's turn comes, while earlier ones are being written. It may give
#: the table in parts, one or more, so that the whole is never in memory.
Table: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame | Iterator[pd.DataFrame]]
File = bytes | Callable[[], bytes]

# Windows's rules, which are the strictest, hold everywhere: results are passed around.
_NO_FOLDER_NAME = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|^[. ]|[. ]$|^$|^.{65}|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)
_RESULT_FILE = re.compile(r"\.(csv|xlsx|parquet|json|html)$", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """Tables and other files by name, and the sheets to print that a workbook has after its tables."""

    tables: Mapping[str, Table]
    files: Mapping[str, File]
    printed: Iterable[Sheet] = ()


@dataclass(frozen=True)
class Parts:
    """A table's rows, some at a time, and the kinds of its columns."""

    kinds: Kinds
    frames: Iterator[pd.DataFrame]


def parts_of(table: Table) -> Parts:
    built = table if isinstance(table, pd.DataFrame) else table()
    frames = map(_flat, [built] if isinstance(built, pd.DataFrame) else built)
    first = next(frames)
    return Parts(column_kinds(first), chain([first], frames))


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index holds labels, which must not be lost."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def check_folder_names(levels: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in levels:
        if _NO_FOLDER_NAME.search(name) or _RESULT_FILE.search(name) or name.casefold() in seen:
            raise InputError(
                _(
                    'The level "{name}" cannot be the name of its folder of results on every system. Give '
                    "it a short name of letters, digits and spaces, unlike any other level's.",
                    name=name,
                )
            )
        seen.add(name.casefold())
