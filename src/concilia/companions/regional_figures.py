"""One figure for each region, from whatever detail a table has: shared by the companion methods."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.inputs.faults import refuse_rows
from concilia.messages import _, joined, pgettext
from concilia.messages.terms import term
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.reading import Source, read
from concilia.tables.table import UNKNOWN, Table

_SUMMED = ("sex", "age")


@runtime_checkable
class Solved(Protocol):
    """A solved account, or any result with a table ``population``."""

    @property
    def population(self) -> pd.DataFrame: ...


def read_named(source: Source, name: str, extra_labels: Sequence[str] = ()) -> Table:
    """Messages call a file by its own name, and a DataFrame by its argument's."""
    return read(source, name=name if isinstance(source, pd.DataFrame) else None, extra_labels=extra_labels)


def read_population(source: Source | Solved, name: str) -> Table:
    """A table of counts, or the population of a solved account or of its result folder."""
    if isinstance(source, str | PathLike) and Path(source).is_dir():
        from concilia.api.stored import read_result

        name, source = str(source), read_result(source)
    if not isinstance(source, pd.DataFrame) and isinstance(source, Solved):
        source = source.population.drop(columns=["low", "high", "share"], errors="ignore")
    return read_named(source, name)


def checked_frame(table: Table, notes: Notes, *, positive: bool = False) -> pd.DataFrame:
    """The table's rows, each name spelled one way, once none is blank, negative or repeated."""
    notes.extend(table.notes)
    frame = table.frame.copy()
    if frame.empty:
        raise InputError(table.fault(None, _("there are no rows of figures. Check the file and the filter.")))
    for label in table.keys:
        if label != "year":
            refuse_rows(
                table.name, frame, frame[label].isna(), _("the {label} is blank. Fill it in.", label=label)
            )
            spellings: dict[str, str] = {}
            frame[label] = frame[label].map(
                {name: spellings.setdefault(fold(name), name) for name in frame[label].unique()}
            )
    values = frame["value"]
    refuse_rows(
        table.name, frame, ~np.isfinite(values), _("the figure is blank. Fill it in, or remove the row.")
    )
    refuse_rows(table.name, frame, values < 0, _("the figure is negative. Correct it."))
    if positive:
        refuse_rows(
            table.name, frame, values == 0, _("the figure is zero, so it has no rate of growth. Correct it.")
        )
    repeated = frame.duplicated(list(table.keys)) if table.keys else np.arange(len(frame)) > 0
    labels = ", ".join(table.keys) or pgettext("the same", "labels")
    refuse_rows(
        table.name,
        frame,
        repeated,
        _("an earlier row has the same {labels}. Remove one, or tell them apart.", labels=labels),
    )
    return frame


def figures_by(table: Table, labels: Sequence[str], notes: Notes, *, positive: bool = False) -> pd.Series:
    """The table's figures by ``labels``, in the order of its rows, summed over sex and age."""
    if missing := [label for label in labels if label not in table.keys]:
        raise InputError(
            table.fault(
                None, _("no column holds the {label}. Add one, or name it with --columns.", label=missing[0])
            )
        )
    summed = [label for label in _SUMMED if label in table.keys]
    frame = checked_frame(table, notes, positive=positive and not summed)
    for label in table.keys:
        if label not in (*labels, *summed) and frame[label].nunique() > 1:
            found = listed(list(frame[label].unique()))
            raise InputError(
                table.fault(
                    None,
                    _(
                        "the column {label} holds {found}. Keep the rows of one, as with --where.",
                        label=label,
                        found=found,
                    ),
                )
            )
    if summed:
        _check_complete(table, frame, labels, summed)
        labels_summed = joined(pgettext("between names", " and "), map(term, summed))
        notes.assume(_("{name} was summed over {labels}.", name=table.name, labels=labels_summed))
    figures = frame.groupby(list(labels), sort=False).agg(value=("value", "sum"), row=("row", "first"))
    if positive:
        refuse_rows(
            table.name, figures, figures["value"] == 0, _("this region's figures sum to zero. Correct them.")
        )
    return figures["value"]


def _check_complete(table: Table, frame: pd.DataFrame, labels: Sequence[str], summed: list[str]) -> None:
    """A region that lacks a sex or an age would be summed short."""
    known = frame[~frame.filter([*summed, "region"]).eq(UNKNOWN).any(axis=1)]
    cells = known.groupby(list(labels))["row"].transform("size")
    dates = [known[label] for label in ("year", "date") if label in labels]
    most = cells.groupby(dates).transform("max") if dates else cells.max()
    either = joined(pgettext("between names", " or "), map(term, summed))
    refuse_rows(
        table.name,
        known,
        (cells < most) & ~known.duplicated(list(labels)),
        _(
            "this region lacks a row of {either} that others have. Add it, with 0 if it is empty.",
            either=either,
        ),
    )


def counts_by(table: Table, labels: Sequence[str], notes: Notes, *, positive: bool = False) -> pd.Series:
    """As `figures_by`, for people: those of unknown region are spread in proportion."""
    if table.quantity not in (None, "count"):
        raise InputError(
            table.fault(None, _("it holds a {quantity}, but counts are needed.", quantity=table.quantity))
        )
    counts = figures_by(table, labels, notes, positive=positive)
    places = [label for label in labels if label not in ("year", "date")]
    for depth in reversed(range(len(places))):
        index = counts.index.to_frame()
        unknown = (index[places[depth:]] == UNKNOWN).all(axis=1)
        if not unknown.any():
            continue
        within = [index[label].to_numpy() for label in labels if label not in places[depth:]]
        groups = within or [np.zeros(len(counts))]
        whole, known = (each.groupby(groups).transform("sum") for each in (counts, counts * ~unknown))
        spread = unknown & (known > 0)
        if depth == 0 and (unknown & ~spread & (counts > 0)).any():
            raise InputError(
                table.fault(
                    None, _("at some date every {place} is unknown. Name them.", place=term(places[0]))
                )
            )
        if counts[spread].sum():
            notes.assume(
                _(
                    "{name}: {count:,.0f} people of unknown {place} were spread in proportion.",
                    name=table.name,
                    count=counts[spread].sum(),
                    place=term(places[depth]),
                )
            )
        counts = (counts * (whole / known).where(known > 0, 1))[~spread if depth else ~unknown]
    return counts


def positions(
    wanted: Sequence[str], wanted_in: str, found: Sequence[str], found_in: str, label: str = "region"
) -> list[int]:
    """Where each of ``wanted`` stands in ``found``, whatever its case, accents and spacing."""
    places = {fold(str(name)): place for place, name in enumerate(found)}
    keys = [fold(str(name)) for name in wanted]
    absent = [name for name, key in zip(wanted, keys, strict=True) if key not in places]
    if not absent:
        return [places[key] for key in keys]
    used = set(keys)
    spare = [str(found[place]) for key, place in places.items() if key not in used]
    like = nearest(str(absent[0]), spare)
    first = absent[0]
    fault = _(
        "{found_in} lacks the {label} {absent}, which {wanted_in} has.",
        found_in=found_in,
        label=label,
        absent=listed(absent),
        wanted_in=wanted_in,
    )
    remedy = (
        _('If "{first}" is "{like}", spell them alike.', first=first, like=like)
        if like
        else _("Add the rows, or spell them alike.")
    )
    raise InputError(joined(" ", [fault, remedy]))


def same_regions(figures: pd.Series, name: str, regions: Sequence[str], regions_in: str) -> pd.Series:
    """``figures`` in the order and spelling of ``regions``; the two must have the same regions."""
    ordered = figures.iloc[positions(regions, regions_in, list(figures.index), name)]
    positions(list(figures.index), name, regions, regions_in)
    return ordered.set_axis(list(regions))


def places_outside(flows: pd.DataFrame, regions: Sequence[str]) -> list[str]:
    """The one place with no population that an account's moves may cross to and from; or none."""
    known = flows[["origin", "destination"]].isin(list(regions))
    others = {*flows["origin"][~known["origin"]], *flows["destination"][~known["destination"]]}
    return list(others) if len(others) == 1 else []


def check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(
            _(
                'The {option} "{value}" is not known. Choose among {choices}.',
                option=option,
                value=value,
                choices=listed(choices),
            )
        )
