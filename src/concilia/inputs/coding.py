"""A tidy table with its labels as the account's codes, checked row by row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.inputs.faults import Faults
from concilia.inputs.regions import UNKNOWN_CODE, UNMATCHED, Regions
from concilia.inputs.schema import TableKeys
from concilia.model.axes import Axes
from concilia.tables.ages import age_label, parse_age
from concilia.tables.names import listed
from concilia.tables.table import KEYS, UNKNOWN, Quantity, Table

OPEN = 999
SEXES = ("female", "male")
PLACES = ("region", "origin", "destination")


@dataclass(frozen=True, eq=False)
class Coded:
    """``frame`` has the table's own labels as integers (-1 for unknown), ``value``, ``row`` and maybe ``sd``.

    With ``age``, the first age of a group, goes ``last``, which is `OPEN` for an open one.
    """

    name: str
    frame: pd.DataFrame
    quantity: Quantity | None
    span: int
    at_end: bool
    axes: Axes

    @property
    def keys(self) -> list[str]:
        return [key for key in KEYS if key in self.frame]

    @property
    def series_keys(self) -> list[str]:
        """The labels of a series over age."""
        return [key for key in self.keys if key != "age"]

    def having(self, frame: pd.DataFrame) -> Coded:
        return replace(self, frame=frame.reset_index(drop=True))

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def describe(self, row: Any) -> str:
        """A row's labels, for a message."""
        parts = []
        for key in (key for key in KEYS if key in row):
            code = int(row[key])
            if key == "year" or code < 0:
                parts.append(str(code) if key == "year" else f"{key} {UNKNOWN}")
            elif key == "age":
                parts.append(f"age {group_label(code, int(row['last']))}")
            else:
                parts.append(SEXES[code] if key == "sex" else self.axes.regions[code])
        return ", ".join(parts) or "the total"


def group_label(first: int, last: int) -> str:
    return age_label(first, None if last >= OPEN else last)


def grouped(frame: pd.DataFrame, keys: Sequence[str]) -> Any:
    """``groupby``, in order of appearance, that also takes no keys at all."""
    return frame.groupby(list(keys) or np.zeros(len(frame), int), sort=False)


def code_table(
    table: Table,
    keys: TableKeys,
    regions: Regions,
    axes: Axes,
    allowed: Sequence[str],
    *,
    signed: bool = False,
) -> Coded:
    """Raises with all the faults of the rows. Only ``signed`` tables may have negative values."""
    if table.frame.empty:
        raise InputError(table.fault(None, "it has no rows. Check the file, and any `where`."))
    if extra := [key for key in table.keys if key not in allowed]:
        message = (
            f"it has {listed(extra)}, but here a table has any of {listed(allowed)}. Name them in `columns`."
        )
        raise InputError(table.fault(None, message))
    if keys.span and table.span and keys.span != table.span:
        message = (
            f"its periods are of {table.span} years, but `span` is {keys.span}. Correct or remove `span`."
        )
        raise InputError(table.fault(None, message))
    faults, source = Faults(), table.frame
    frame = pd.DataFrame(
        {key: source[key].to_numpy() for key in ("year", "value", "sd", "row") if key in source}
    )
    for key in (key for key in PLACES if key in source):
        frame[key] = _places(table, key, regions, faults)
    if "sex" in source:
        frame["sex"] = pd.Index(SEXES).get_indexer(source["sex"])
    if "age" in source:
        rows, labels = pd.factorize(source["age"])
        ages = [parse_age(label) or (UNKNOWN_CODE, UNKNOWN_CODE) for label in labels]
        frame[["age", "last"]] = np.array([(first, OPEN if last is None else last) for first, last in ages])[
            rows
        ]
    coded = Coded(table.name, frame, table.quantity, keys.span or table.span or 1, keys.age_at == "end", axes)
    matched = ~frame[[key for key in PLACES if key in frame]].eq(UNMATCHED).any(axis=1)
    _check_rows(coded.having(frame[matched]), faults, signed, named=not regions.whole)
    faults.stop_if_any()
    return coded


def _places(table: Table, key: str, regions: Regions, faults: Faults) -> np.ndarray:
    if not regions.whole:
        return regions.match(table, key, faults)
    if key != "region":
        raise InputError(
            table.fault(None, f"it has moves between regions, but {regions.source} has no regions.")
        )
    return pd.factorize(table.frame[key])[0]  # summed later, by `as_one_region`


def _check_rows(coded: Coded, faults: Faults, signed: bool, *, named: bool) -> None:
    frame, name = coded.frame, coded.name

    def describe(row: Any) -> str:
        return coded.describe(row if named else {key: row[key] for key in row if key != "region"})

    faults.add_rows(name, frame, np.isinf(frame["value"]), "the value is infinite. Correct it.")
    if not signed:
        faults.add_rows(
            name,
            frame,
            frame["value"] < 0,
            lambda row: (
                f"{row['value']:g} is negative ({describe(row)}). Correct it, or leave it blank if it "
                "stands for a missing figure. Only net migration can be negative."
            ),
        )
    if "sd" in frame:
        faults.add_rows(name, frame, frame["sd"] < 0, "`sd` is negative. Give it in persons, or 0 for exact.")
    labels = [key for key in (*coded.keys, "last") if key in frame]
    # Several kinds of unknown (abroad, not stated) are one label here, and are added up later.
    known = ~frame[[key for key in coded.keys if key in PLACES]].eq(UNKNOWN_CODE).any(axis=1)
    first_row = grouped(frame, labels)["row"].transform("first")
    repeated = (grouped(frame, labels).cumcount() > 0) & known
    faults.add_rows(
        name,
        frame.assign(earlier=first_row),
        repeated,
        lambda row: (
            f"{describe(row)} is a duplicate of row {int(row['earlier'])}. Remove one, add them up, or "
            "choose between them with `where`."
        ),
    )
    if "age" in frame:
        rows = frame[~repeated & known & (frame["age"] >= 0)].sort_values(
            [*coded.series_keys, "age"], kind="stable"
        )
        before = grouped(rows, coded.series_keys)[["last", "row"]].shift()
        faults.add_rows(
            name,
            rows.assign(earlier=before["row"]),
            rows["age"] <= before["last"],
            lambda row: (
                f"{describe(row)} overlaps the ages of row {int(row['earlier'])}. Remove one of them."
            ),
        )


def summed(coded: Coded, keep: Sequence[str]) -> Coded:
    """Summed to these labels. A sum with a blank in it is blank; ``row`` is its first."""
    frame = coded.frame
    labels = [*keep, *(["last"] if "age" in keep else [])]
    known = ~frame[coded.keys].eq(UNKNOWN_CODE).any(axis=1)
    extra = {"blank": frame["value"].isna() & known} | ({"sd": frame["sd"] ** 2} if "sd" in frame else {})
    groups = grouped(frame.assign(**extra), labels)
    sums = groups[["value", *extra]].sum(min_count=1).assign(row=groups["row"].min())
    sums["value"] = sums["value"].mask(sums.pop("blank") > 0)
    if "sd" in sums:
        sums["sd"] = np.sqrt(sums["sd"])
    return coded.having(sums.reset_index(drop=not labels))


def as_one_region(coded: Coded, regions: Regions, notes: Notes) -> Coded:
    """In a problem without regions, a table's own are summed."""
    if not regions.whole or "region" not in coded.frame:
        return coded
    if (count := coded.frame["region"].nunique()) > 1:
        if coded.quantity in ("rate", "probability"):
            raise coded.error(
                f"it has {count} regions, but {regions.source} has none. Keep one with `where`."
            )
        notes.assume(
            f"{coded.name}: its {count} regions were summed, as {regions.source} has none.",
            f"{coded.name}: se sumaron sus {count} regiones, pues {regions.source} no tiene regiones.",
        )
    return summed(coded, [key for key in coded.keys if key != "region"])


def without_stayers(coded: Coded) -> Coded:
    frame = coded.frame
    if "origin" not in frame or "destination" not in frame:
        return coded
    return coded.having(frame[(frame["origin"] != frame["destination"]) | (frame["origin"] == UNKNOWN_CODE)])


def in_own_sexes(coded: Coded, notes: Notes) -> Coded:
    """A population of females only has no use for the males' rows."""
    frame = coded.frame
    if "sex" not in frame or len(coded.axes.sexes) == 2 or not (frame["sex"] == 1).any():
        return coded
    if not (frame["sex"] == 0).any():
        raise coded.error("it has only males, and the population only females. Remove the table.")
    notes.assume(
        f"{coded.name}: the rows of males are left out, as the population has only females.",
        f"{coded.name}: se omiten las filas de hombres, pues la población sólo tiene mujeres.",
    )
    return coded.having(frame[frame["sex"] == 0])


def up_to_max_age(coded: Coded) -> Coded:
    """Counts whose groups reach the account's open group become one open group in each series."""
    frame = coded.frame
    if "age" not in frame or not (top := frame["last"] >= coded.axes.max_age).any():
        return coded
    first = np.minimum(grouped(frame[top], coded.series_keys)["age"].transform("min"), coded.axes.max_age)
    opened = summed(coded.having(frame[top].assign(age=first, last=OPEN)), coded.keys).frame
    return coded.having(pd.concat([frame[~top], opened]).sort_values("row", kind="stable"))
