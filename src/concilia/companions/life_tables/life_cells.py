"""The cells of the tables that a life table is made from: their values, ages and labels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from concilia.errors import InputError, Notes
from concilia.inputs.faults import Faults, refuse_rows
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.tables.labels.ages import age_label, parse_age
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.table import UNKNOWN, Table

Ages = NDArray[np.int_]

NO_END = 1000


def refuse(table: Table, bad: Any, message: str | Callable[[Any], str]) -> None:
    """Raise for the rows of a table where ``bad`` holds; ``message`` may be a function of the row."""
    refuse_rows(table.name, table.frame, bad, message)


def raise_faults(texts: Sequence[str], count: int) -> None:
    """Raise the first faults of ``count``, if there are any."""
    faults = Faults()
    faults.add(*texts, count=count)
    faults.stop_if_any()


def describe(labels: Mapping[str, object], age: str | None = None) -> str:
    """Name a cell in a message, as in ``2000, Colima, female, age 5-9``."""
    ages = [_("age {age}", age=age)] if age else []
    words = [term(str(label)) if key == "sex" else label for key, label in labels.items()]
    return joined(", ", [*words, *ages]) or _("the table")


def age_labels(ages: Ages) -> list[str]:
    """The labels of groups with these lower bounds, the last one open."""
    ends = [*(ages[1:] - 1), None]
    return [age_label(first, last) for first, last in zip(ages, ends, strict=True)]


def clean(table: Table, allowed: tuple[str, ...], notes: Notes) -> Table:
    """Check a table's columns and values, and spread its counts of unknown age, sex or region."""
    notes.extend(table.notes)
    frame = table.frame
    if frame.empty:
        raise InputError(table.fault(None, _("it has no rows. Check the file, and any filter on it.")))
    if extra := [key for key in table.keys if key not in allowed]:
        raise InputError(
            table.fault(
                None,
                _(
                    "it has {extra}, but only {allowed} fit here.",
                    extra=listed(extra),
                    allowed=listed(allowed),
                ),
            )
        )
    refuse(
        table,
        (frame["value"] < 0) | np.isinf(frame["value"]),
        _("the value is negative or infinite. Correct it."),
    )
    if table.quantity == "probability":
        refuse(
            table,
            frame["value"] > 1,
            _("a probability is above 1. If it is per thousand, set scale to 0.001."),
        )
    repeated = frame.duplicated(list(table.keys)) if table.keys else np.arange(len(frame)) > 0
    refuse(table, repeated, _("an earlier row has the same labels. Remove one, or add them up."))
    return _prorate_within_series(table, notes)


def _prorate_within_series(table: Table, notes: Notes) -> Table:
    """Unknown counts go to the known cells that share their known labels, by their size, or are refused.

    An account's inputs have a laxer rule, `spread_unknown`: where those cells are all zero it borrows the
    pattern of the rest of the table, and it leaves out rates of unknown age. An account must place every
    person, and its schedules are only a first guess. Here the age pattern is the result, so none is made up.
    """
    frame, keys = table.frame, [key for key in table.keys if key != "year"]
    unknown = frame[keys].eq(UNKNOWN)
    vague = unknown.any(axis=1)
    if not vague.any():
        return table
    if table.quantity != "count":
        refuse(table, vague, _("only counts can have an unknown age, sex or region. Remove the row."))
    known = frame[~vague].assign(everyone=0)
    added = np.zeros(len(known))
    holding = vague & (frame["value"] > 0)
    for pattern, rows in frame[holding].assign(everyone=0).groupby([unknown[key] for key in keys]):
        by = ["everyone", *(key for key in table.keys if key == "year" or not pattern[keys.index(key)])]
        base = known.groupby(by)["value"].sum().rename("base")
        rows = rows.join(base, on=by)
        refuse(
            replace(table, frame=rows),
            ~(rows["base"] > 0),
            _("there are no known cells to spread this count over."),
        )
        share = (rows.set_index(by)["value"] / rows["base"].to_numpy()).rename("share")
        added += known.join(share, on=by)["share"].fillna(0).to_numpy()
    if holding.any():
        amount = frame["value"][holding].sum()
        notes.assume(
            _(
                "{name}: {amount:,.0f} of unknown age, sex or region were spread in proportion.",
                name=table.name,
                amount=amount,
            )
        )
    return replace(table, frame=known.assign(value=known["value"] * (1 + added)).drop(columns="everyone"))


def with_age_bounds(table: Table, notes: Notes) -> Table:
    """Replace ``age`` by ``first`` and ``end``, the exact ages between which each row lies."""
    if "age" not in table.keys:
        raise InputError(table.fault(None, _("it has no ages. Name the age column, as in columns age=EDAD.")))
    parsed = {label: parse_age(label) or (0, 0) for label in table.frame["age"].unique()}
    first = {label: age[0] for label, age in parsed.items()}
    end = {label: NO_END if age[1] is None else age[1] + 1 for label, age in parsed.items()}
    starts = sorted(first.values())
    steps = np.diff([start for start in starts if start != 1])
    bare = all(age[1] in (age[0], None) for age in parsed.values())
    if bare and len(steps) > 1 and set(steps) == {5} and starts[-1] % 5 == 0:
        following = dict(zip(starts, [*starts[1:], NO_END], strict=True))
        end = {label: following[start] for label, start in first.items()}
        notes.assume(
            _(
                "{name}: each age is the start of a group, and {age} of the open one.",
                name=table.name,
                age=starts[-1],
            )
        )
    labels = table.frame["age"]
    return replace(table, frame=table.frame.assign(first=labels.map(first), end=labels.map(end)))


def age_grid(table: Table, notes: Notes) -> Ages:
    """The lower bounds of a table's age groups, which must follow each other; the last is taken as open."""
    groups = table.frame.drop_duplicates(["first", "end"]).sort_values(["first", "end"])
    groups = groups.assign(before=groups["age"].shift(), reached=groups["end"].shift())
    refuse(
        replace(table, frame=groups),
        groups["reached"].notna() & (groups["reached"] != groups["first"]),
        lambda row: _(
            "age {age} does not start where age {before} ends. Give every series the same groups, with no "
            "gap or overlap.",
            age=row["age"],
            before=row["before"],
        ),
    )
    last = groups.iloc[-1]
    if last["end"] != NO_END:
        notes.warn(
            _(
                "{name}: the last age, {age}, is taken as the open group {first}+.",
                name=table.name,
                age=last["age"],
                first=last["first"],
            )
        )
    return groups["first"].to_numpy(dtype=int)


def match_names(table: Table, column: str, names: list[str], other: str) -> Table:
    """Spell a column's names as ``other`` does; case, accents and spacing do not count."""
    spelling = {fold(name): name for name in names}
    given = table.frame[column]
    matched = given.map(
        {name: name if name in names else spelling.get(fold(name)) for name in given.unique()}
    )

    def message(row: Any) -> str:
        close = nearest(row[column], names)
        remedy = (
            _('If it is "{close}", spell both alike.', close=close)
            if close
            else _("Add it there, or remove it here.")
        )
        return joined(
            " ",
            [
                _('{column} "{label}" is not in {other}.', column=column, label=row[column], other=other),
                remedy,
            ],
        )

    refuse(table, matched.isna() & ~given.duplicated(), message)
    return replace(table, frame=table.frame.assign(**{column: matched}))


def positions(frame: pd.DataFrame, labels: pd.DataFrame) -> NDArray[np.intp]:
    """The row of ``labels`` that each row of ``frame`` has, or -1."""
    if labels.columns.empty:
        return np.zeros(len(frame), dtype=np.intp)
    return pd.MultiIndex.from_frame(labels).get_indexer(pd.MultiIndex.from_frame(frame[labels.columns]))


def distinct(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The combinations of these labels in their order of appearance; one empty row if there are no keys."""
    return (frame[keys].drop_duplicates() if keys else frame[keys].head(1)).reset_index(drop=True)


def records(labels: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of ``labels``, also where it has no columns."""
    return labels.to_dict("records") or [{} for _ in range(len(labels))]
