"""The keys that name a table, and say how to read it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from concilia.messages import _
from concilia.tables.context import as_list
from concilia.tables.table import ReadingKeys

MOST_YEARS = 300

_BACKSLASHES = str.maketrans(
    {"\\": "/", "\t": "/t", "\n": "/n", "\r": "/r", "\f": "/f", "\b": "/b", "\x1b": "/e"}
)


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(_("it must be a number, not true or false"))
    return value


def _sheet(value: object) -> object:
    sheets = value if isinstance(value, list | tuple) else [] if value is None else [value]
    if any(isinstance(each, bool) or not isinstance(each, str | int) for each in sheets):
        raise ValueError(_("it must be a sheet's name or its number, or a list of them"))
    return value


def _range(value: object) -> object:
    if value is not None and not all(isinstance(each, str) for each in as_list(value)):
        raise ValueError(_('it must be cells in quotes, as in range = "A5:K40"'))
    return value


def _files(value: object) -> object:
    if isinstance(value, list | tuple) and value:
        return list(map(_file, value))
    return value if value is None else _file(value)


def _file(value: object) -> Path:
    """A path written on Windows runs anywhere, even where TOML took its \\t or \\n for one character."""
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise ValueError(_('it must be the name of a file, in quotes, as in file = "name.csv"'))
    return Path(value.translate(_BACKSLASHES)) if isinstance(value, str) else value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, coerce_numbers_to_str=True
    )


class TableKeys(Keys):
    """A table is a ``file``, or in Python its ``data``; either may stand alone for the whole section."""

    needs_table: ClassVar[bool] = True  # False where a section has keys that make sense without one

    file: Annotated[Path | list[Path] | None, BeforeValidator(_files)] = None
    data: pd.DataFrame | None = None
    span: Annotated[Whole, Field(ge=1, le=MOST_YEARS)] | None = None
    age_at: Literal["event", "end"] = "event"
    sheet: Annotated[str | int | list[str | int] | None, BeforeValidator(_sheet)] = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = {}
    where: dict[str, Any] = {}
    scale: Annotated[Number, Field(gt=0)] = 1.0
    range: Annotated[str | list[str] | None, BeforeValidator(_range)] = None
    without: dict[str, Any] = {}
    rename: dict[str, dict[str, str]] = {}
    fill: dict[str, str] = {}

    @model_validator(mode="before")
    @classmethod
    def _alone(cls, value: object) -> object:
        if isinstance(value, pd.DataFrame | str | Path) or (
            isinstance(value, list) and value and all(isinstance(each, str | Path) for each in value)
        ):
            value = {"file": value}
        if isinstance(value, Mapping) and isinstance(value.get("file"), pd.DataFrame) and "data" not in value:
            return {"data" if key == "file" else key: each for key, each in value.items()}
        return value

    @model_validator(mode="after")
    def _one_source(self) -> TableKeys:
        if self.file is not None and self.data is not None:
            raise ValueError(_("give `file` or `data`, not both"))
        for_a_table = self.model_fields_set & TableKeys.model_fields.keys() - {"file", "data"}
        if not self.given and (for_a_table or self.needs_table):
            raise ValueError(_('it needs a table. Add file = "name.csv"'))
        return self

    @property
    def given(self) -> bool:
        return self.file is not None or self.data is not None

    @property
    def paths(self) -> list[Path]:
        return [] if self.file is None else as_list(self.file)

    @property
    def reading(self) -> ReadingKeys:
        return ReadingKeys(**{name: getattr(self, name) for name in ReadingKeys.__dataclass_fields__})
