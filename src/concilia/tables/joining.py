"""Several tables as one: a file, a sheet or a range for each sex, year or area."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.messages import _, joined
from concilia.tables.cells import Cells, Labels
from concilia.tables.context import Context
from concilia.tables.labels.captions import labels_in_captions, may_be_places
from concilia.tables.labels.names import listed
from concilia.tables.labels.periods import parse_period
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.places.hierarchy import remove_wider_regions
from concilia.tables.places.identity import Place
from concilia.tables.places.levels import wider_label
from concilia.tables.sources.grid import Grid
from concilia.tables.subtotals import start_audit
from concilia.tables.table import KEYS, PARENT, Table, Tally, located


def are_disjoint(tables: Sequence[Table]) -> bool:
    """Whether they have the same keys and kind of value, and no combination of labels in common."""
    keys = list(tables[0].keys)
    if not keys or _difference(tables):
        return False
    return not pd.concat([table.frame[keys].drop_duplicates() for table in tables]).duplicated().any()


def _difference(tables: Sequence[Table]) -> bool:
    shapes = {(tuple(table.frame.columns), table.span) for table in tables}
    return len(shapes) > 1 or len({table.quantity for table in tables} - {None}) > 1


def join(tables: Sequence[Table], name: str | None = None) -> Table:
    """Tables that `are_disjoint`, one after another. Each keeps its own rows' numbers."""
    notes, checksums = Notes(), list(dict.fromkeys(table.checksum for table in tables))
    for table in tables:
        notes.extend(table.notes)
    first = tables[0]
    return replace(
        first,
        name=name or joined(" + ", [table.name for table in tables]),
        frame=pd.concat([table.frame for table in tables], ignore_index=True),
        quantity=next((table.quantity for table in tables if table.quantity), None),
        checksum=hashlib.sha256("".join(checksums).encode()).hexdigest() if checksums[1:] else first.checksum,
        notes=notes,
        year_ending_labels=any(table.year_ending_labels for table in tables),
        places={key: _stacked([table.places[key] for table in tables]) for key in first.places},
        wider_places={
            key: {
                header: _stacked([table.wider_places[key].get(header) for table in tables])
                for header in wider
            }
            for key, wider in first.wider_places.items()
        },
        tally=sum((table.tally for table in tables), Tally()),
    )


def _stacked(frames: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    stacked = pd.concat(frames).fillna("")
    return stacked[~stacked.index.duplicated()]


def join_parts(tables: list[Table], captions: list[str], context: Context) -> Table:
    """The parts of one table. Their ``captions``, or else their titles, may give a label that they lack."""
    if _difference(tables):
        faults = [
            table.fault(
                None, _("it has the columns {names}.", names=listed([*table.keys, table.quantity or "value"]))
            )
            for table in tables
        ]
        cause = _("the parts of a table need the same columns, and periods of one length.")
        raise InputError(located(context.name, None, cause), *faults)
    free = {"sex", "year"} - set(tables[0].keys)
    named, _lead, names = labels_in_captions(captions, free)
    titled = labels_in_captions([table.title for table in tables], free)[0]
    choices = [titled | named]
    if names and not tables[0].places and may_be_places(names):
        choices.append(named | {"region": names})
    for found in choices:
        labelled = _with_labels(tables, found)
        if are_disjoint(labelled):
            for key, labels in found.items():
                context.assume(
                    _(
                        "by their names or titles, the parts are `{key}` {labels}.",
                        key=key,
                        labels=listed(labels),
                    )
                )
            whole = join(_without_totals(labelled, found, context), context.name)
            whole.notes.extend(context.notes)
            return _without_wider_regions(whole, labelled, context)
    raise context.error(
        _(
            "its parts {names} have rows with the same labels, and nothing in their names or titles tells "
            "them apart. Read each as a table of its own, with `fill` for the label that it lacks.",
            names=listed(captions),
        )
    )


def _without_wider_regions(whole: Table, parts: list[Table], context: Context) -> Table:
    """One part may hold the nation, and the others its regions."""
    frame, places = whole.frame, whole.places.get("region")
    if places is None or len({frozenset(part.places["region"].index) for part in parts}) == 1:
        return whole
    labels = {}
    for key in whole.keys:
        codes, texts = pd.factorize(frame[key])
        labels[wider_label("region", 1) if key == PARENT else key] = Labels.of(codes, list(map(str, texts)))
    values, positions = frame["value"].to_numpy() / context.keys.scale, np.arange(len(frame))
    cells = Cells(labels, values, None, frame["row"].to_numpy(), positions)
    column = Grid(np.zeros((len(frame), 1), np.int32), [""], np.full(1, np.nan))
    ledger, context = Ledger(column, ~np.isnan(values)[:, None], 0), replace(context, notes=whole.notes)
    audit = start_audit(cells, whole.quantity, context.keys.scale != 1, ledger)
    known = {label: Place(label, code) for label, code in zip(places.index, places["code"], strict=True)}
    kept = remove_wider_regions(cells, "region", known, audit, context)
    if kept is cells:
        return whole
    audit.tell({}, context)
    ledger.settle(kept.source, Fate.READ)
    counted = ledger.close([], context)
    stayed = places.index.isin(kept.labels["region"].texts)
    return replace(
        whole,
        frame=frame.iloc[kept.source].reset_index(drop=True),
        places={**whole.places, "region": places[stayed]},
        wider_places={
            **whole.wider_places,
            "region": {
                header: each[each.index.isin(places.index[stayed])]
                for header, each in whole.wider_places["region"].items()
            },
        },
        tally=whole.tally + replace(counted, read=-counted.totals - counted.others),
    )


def _with_labels(tables: list[Table], found: dict[str, list[str]]) -> list[Table]:
    labelled = []
    for at, table in enumerate(tables):
        own: dict[str, object] = {key: labels[at] for key, labels in found.items()}
        if period := parse_period(str(own.get("year"))):
            own["year"] = period[0]
            table = replace(table, span=period[1] - period[0] + ((period[1] - period[0]) % 5 == 4) or None)
        frame = table.frame.assign(**own)
        order = [*(key for key in KEYS if key in frame), *(name for name in frame if name not in KEYS)]
        table = replace(table, frame=frame[order])
        if "region" in own:
            places = pd.DataFrame({"code": "", "name": own["region"]}, index=[own["region"]])
            table = replace(
                table, places={"region": places}, wider_places={"region": {}}, place_headers={"region": ()}
            )
        labelled.append(table)
    return labelled


def _without_totals(tables: list[Table], found: dict[str, list[str]], context: Context) -> list[Table]:
    """A part for both sexes, or for all areas, is compared with the others."""
    is_total = [any(labels[at].lower() == "total" for labels in found.values()) for at in range(len(tables))]
    parts = [table for table, whole in zip(tables, is_total, strict=True) if not whole]
    if len(parts) == len(tables):
        return tables
    figures = pd.concat([table.frame for table in parts])
    tally = parts[0].tally
    for at in (at for at, whole in enumerate(is_total) if whole):
        own, same = tables[at], figures
        for key, labels in found.items():
            same = same if labels[at].lower() == "total" else same[same[key] == own.frame[key].iloc[0]]
        printed, summed = own.frame["value"].sum(), same["value"].sum()
        fits = own.quantity in ("rate", "probability") or abs(printed - summed) <= 1e-4 * abs(printed)
        tally += replace(own.tally, read=0) + (
            Tally(totals=own.tally.read) if fits else Tally(others=own.tally.read)
        )
        if fits:
            context.assume(_("{part} is the total of the others, and was left out.", part=own.name))
        else:
            context.warn(
                _(
                    "{part} was taken as the total of the others, and left out, though it sums to "
                    "{printed:,.0f} and they to {summed:,.0f}.",
                    part=own.name,
                    printed=printed,
                    summed=summed,
                )
            )
    return [replace(parts[0], tally=tally), *parts[1:]]
