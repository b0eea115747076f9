"""A tidy table with its labels as the account's codes, checked row by row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from concilia.errors import InputError
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import FigureKeys
from concilia.inputs.places.gazetteer import Gazetteer
from concilia.inputs.places.matching import UNKNOWN_CODE, UNMATCHED
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.axes import Axes, Floats, Ints
from concilia.model.geography import Geography
from concilia.tables.labels.ages import age_label, parse_age
from concilia.tables.labels.names import listed
from concilia.tables.table import KEYS, PLACES, Quantity, Table, located

OPEN = 999
SEXES = ("female", "male")
_LARGEST = 1e11  # about all the people who have ever lived


@dataclass(frozen=True, eq=False)
class Undivided:
    """The regions whose figures are known only in sum: each one's ``leader``, and the ``labels`` of those.

    ``people`` weigh the regions' ratios.
    """

    leader: Ints
    labels: Mapping[int, str]
    people: Floats


@dataclass(frozen=True, eq=False)
class Coded:
    """``frame`` has the table's own labels as integers (-1 for unknown), ``value``, ``row`` and maybe ``sd``.

    With ``age``, the first age of a group, goes ``last``, which is `OPEN` for an open one. A table is not
    ``intact`` once rows that could not be placed have been left out, and then only its values are checked.
    The regions of its ``axes`` are the places of its own ``level``, and then any outside that it names.
    """

    name: str
    frame: pd.DataFrame
    quantity: Quantity | None
    span: int
    at_end: bool
    axes: Axes
    intact: bool = True
    geography: Geography = field(kw_only=True)
    level: int = field(default=0, kw_only=True)
    undivided: Mapping[int | None, Undivided] = field(default_factory=dict, kw_only=True)  # by year

    def holders(self, year: int | None = None) -> Ints:
        """For each of the account's regions, the place whose figure counts it."""
        own = self.undivided.get(year) or self.undivided.get(None)
        return self.geography.containing(self.level) if own is None else own.leader

    @property
    def has_places(self) -> bool:
        return any(key in self.frame for key in PLACES)

    @property
    def has_outside(self) -> bool:
        return self.by_pair and len(self.axes.regions) > len(self.geography.levels[self.level])

    @property
    def keys(self) -> list[str]:
        return [key for key in KEYS if key in self.frame]

    @property
    def series_keys(self) -> list[str]:
        """The labels of a series over age."""
        return [key for key in self.keys if key != "age"]

    @property
    def quantity_term(self) -> str:
        """For a message."""
        return term(self.quantity or "count")

    @property
    def by_pair(self) -> bool:
        return "origin" in self.frame and "destination" in self.frame

    @property
    def known(self) -> pd.Series:
        """The rows with no unknown label."""
        return ~self.frame[self.keys].eq(UNKNOWN_CODE).any(axis=1)

    def having(self, frame: pd.DataFrame) -> Coded:
        return replace(self, frame=frame.reset_index(drop=True))

    def error(self, message: str) -> InputError:
        return InputError(located(self.name, None, message))

    def describe(self, row: Any) -> str:
        """A row's labels, for a message."""
        parts = []
        for key in (key for key in KEYS if key in row):
            code = int(row[key])
            if key == "year" or code < 0:
                parts.append(str(code) if key == "year" else _("{label} unknown", label=term(key)))
            elif key == "age":
                parts.append(_("age {ages}", ages=group_label(code, int(row["last"]))))
            elif key == "sex":
                parts.append(term(coded_sexes(self.axes)[code]))
            else:
                region = self.axes.regions[code]
                parts.append(_("to {region}", region=region) if key == "destination" else region)
        return joined(", ", parts) if parts else _("the total")


def coded_sexes(axes: Axes) -> tuple[str, ...]:
    """What the codes of ``sex`` stand for. A population's only sex is always 0."""
    return SEXES[::-1] if axes.sexes == ("male",) else SEXES


def group_label(first: int, last: int) -> str:
    return age_label(first, None if last >= OPEN else last)


def grouped(frame: pd.DataFrame, keys: Sequence[str]) -> Any:
    """``groupby``, in order of appearance, that also takes no keys at all."""
    return frame.groupby(list(keys) or np.zeros(len(frame), int), sort=False)


def overlapped_rows(frame: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """For each row, the ``row`` with the same ``keys`` whose ages run into its own, or NaN."""
    ordered = frame[frame["age"] >= 0].sort_values([*keys, "age"], kind="stable")
    before = grouped(ordered, keys)[["last", "row"]].shift()
    return before["row"].where(ordered["age"] <= before["last"]).reindex(frame.index)


def groups_differ(frame: pd.DataFrame, keys: Sequence[str]) -> bool:
    """Whether rows with the same ``keys`` have age groups that overlap without being the same."""
    if "age" not in frame:
        return False
    if not keys:  # asked for each year of every schedule, where pandas's own cost would be most of it
        groups = pd.unique(frame["age"].to_numpy() * (OPEN + 1) + frame["last"].to_numpy())
        first, last = np.divmod(np.sort(groups), OPEN + 1)
        return bool(((first[1:] <= last[:-1]) & (first[:-1] >= 0)).any())
    return bool(overlapped_rows(frame.drop_duplicates([*keys, "age", "last"]), keys).notna().any())


def code_table(
    table: Table, keys: FigureKeys, places: Gazetteer, axes: Axes, faults: Faults, *, signed: bool = False
) -> Coded:
    """The faults of the rows are kept, and the rows mended or left out, so that other faults can be found.

    Only ``signed`` tables may have negative values. In a problem without regions, a table keeps its own.
    """
    source = table.frame
    if source.empty:
        raise InputError(table.fault(None, _("it has no rows. Check the file, and any `where`.")))
    if keys.span and table.span and keys.span != table.span:
        message = _(
            "its periods are of {period} years, but `span` is {span}. Remove `span`.",
            period=table.span,
            span=keys.span,
        )
        raise InputError(table.fault(None, message))
    if places.whole and places.geography.outside is None and {"origin", "destination"} & set(table.keys):
        message = _(
            "it has moves between regions, but {source} has no regions. Remove the table.",
            source=places.source,
        )
        raise InputError(table.fault(None, message))
    geography = places.geography
    found = (places.of_table(table) if places.whole and "region" in source else places).match(
        table, keys.level, faults
    )
    axes = replace(axes, regions=found.labels)
    frame = _codes(table, found.codes, axes)
    matched = ~frame[[key for key in PLACES if key in frame]].eq(UNMATCHED).any(axis=1)
    span, at_end = keys.span or table.span or 1, keys.age_at == "end"
    coded = Coded(
        table.name,
        frame,
        table.quantity,
        span,
        at_end,
        axes,
        bool(matched.all()),
        geography=geography,
        level=found.level,
    )
    return _without_repeats(_with_possible_values(coded, faults, signed), faults)


def check_labels(table: Table, allowed: Sequence[str]) -> None:
    if extra := [key for key in table.keys if key not in allowed]:
        message = _(
            "it has {extra}, but here a table has any of {allowed}. Name them in `columns`.",
            extra=listed(extra),
            allowed=listed(allowed),
        )
        raise InputError(table.fault(None, message))


def _codes(table: Table, places: Mapping[str, Ints], axes: Axes) -> pd.DataFrame:
    source = table.frame
    frame = source.filter(["year", "value", "sd", "row"]).reset_index(drop=True).assign(**places)
    if "sex" in source:
        rows, labels = pd.factorize(source["sex"], use_na_sentinel=False)
        frame["sex"] = pd.Index(coded_sexes(axes)).get_indexer(labels)[rows]
    if "age" in source:
        rows, labels = pd.factorize(source["age"])
        ages = [parse_age(label) or (UNKNOWN_CODE, UNKNOWN_CODE) for label in labels]
        bounds = np.array([(first, OPEN if last is None else last) for first, last in ages])
        frame[["age", "last"]] = bounds[rows]
    return frame


def _with_possible_values(coded: Coded, faults: Faults, signed: bool) -> Coded:
    frame, name = coded.frame, coded.name
    huge, negative = frame["value"].abs() > _LARGEST, (frame["value"] < 0) & (not signed)
    faults.add_rows(
        name,
        frame,
        huge,
        lambda row: _("{value:g} is too large. Correct it, or `scale`.", value=row["value"]),
    )
    faults.add_rows(
        name,
        frame,
        negative & ~huge,
        lambda row: _(
            "{value:g} is negative. Correct it, or leave it blank if it stands for a missing figure. Only "
            "net migration and other changes can be negative.",
            value=row["value"],
        ),
    )
    if "sd" in frame:
        wrong = (frame["sd"] < 0) | (frame["sd"] > _LARGEST)
        faults.add_rows(name, frame, wrong, _("`sd` is negative or too large. Give persons, or 0 for exact."))
    return coded.having(frame.assign(value=frame["value"].mask(huge | negative, 0.0)))


def _without_repeats(coded: Coded, faults: Faults) -> Coded:
    places = coded.frame[[key for key in PLACES if key in coded.frame]]
    frame = coded.frame[~places.eq(UNMATCHED).any(axis=1)]
    keys = [key for key in (*coded.keys, "last") if key in frame]
    if keys and not frame.duplicated(keys).any() and not groups_differ(frame, []):
        return coded.having(frame)
    # Several kinds of unknown (abroad, not stated) are one label here, and are added up later.
    placed = frame[places.columns].ge(0).all(axis=1)
    same = grouped(frame, keys)
    repeated = (same.cumcount() > 0) & placed
    faults.add_rows(
        coded.name,
        frame.assign(earlier=same["row"].transform("first")),
        repeated,
        lambda row: _(
            "{labels} is a duplicate of row {row}. Remove one, add them up, or choose between them with "
            "`where`.",
            labels=coded.describe(row),
            row=int(row["earlier"]),
        ),
    )
    if "age" in frame:
        earlier = overlapped_rows(frame[placed & ~repeated], coded.series_keys).reindex(frame.index)
        faults.add_rows(
            coded.name,
            frame.assign(earlier=earlier),
            earlier.notna(),
            lambda row: _(
                "{labels} overlaps the ages of row {row}. Remove one.",
                labels=coded.describe(row),
                row=int(row["earlier"]),
            ),
        )
        coded = replace(coded, intact=coded.intact and not earlier.notna().any())
    return coded.having(frame[~repeated])
