"""The keys that name a table, and say how to read it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from concilia.tables.table import ReadingKeys

MOST_YEARS = 300


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number, not true or false")
    return value


def _sheet(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | None):
        raise ValueError("it must be a sheet's name or its number")
    return value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, coerce_numbers_to_str=True
    )


class TableKeys(Keys):
    """A table is a ``file``, or in Python its ``data``; either may stand alone for the whole section."""

    needs_table: ClassVar[bool] = True  # False where a section has keys that make sense without one

    file: Path | None = None
    data: pd.DataFrame | None = None
    span: Annotated[Whole, Field(ge=1, le=MOST_YEARS)] | None = None
    age_at: Literal["event", "end"] = "event"
    sheet: Annotated[str | int | None, BeforeValidator(_sheet)] = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = {}
    where: dict[str, Any] = {}
    scale: Annotated[Number, Field(gt=0)] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _alone(cls, value: object) -> object:
        if isinstance(value, pd.DataFrame | str | Path):
            value = {"file": value}
        if isinstance(value, Mapping) and isinstance(value.get("file"), pd.DataFrame) and "data" not in value:
            return {"data" if key == "file" else key: each for key, each in value.items()}
        if isinstance(value, Mapping) and isinstance(value.get("file"), str):
            return {**value, "file": value["file"].replace("\\", "/")}  # written on Windows, run anywhere
        return value

    @model_validator(mode="after")
    def _one_source(self) -> TableKeys:
        if self.file is not None and "\0" in str(self.file):
            raise ValueError("its `file` is not a file's name. Correct it")
        if self.file is not None and self.data is not None:
            raise ValueError("give `file` or `data`, not both")
        for_a_table = self.model_fields_set & TableKeys.model_fields.keys() - {"file", "data"}
        if not self.given and (for_a_table or self.needs_table):
            raise ValueError('it needs a table. Add file = "name.csv"')
        return self

    @property
    def given(self) -> bool:
        return self.file is not None or self.data is not None

    @property
    def reading(self) -> ReadingKeys:
        return ReadingKeys(self.sheet, self.encoding, self.decimal, self.columns, self.where, self.scale)
