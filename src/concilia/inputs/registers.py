"""Registered tables: which cells of which years each figure covers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.estimate.conflicts import ranges
from concilia.estimate.study import Register, Selection
from concilia.inputs.age_series import absent_series
from concilia.inputs.coding import Coded, grouped, in_own_sexes, summed, up_to_max_age, without_stayers
from concilia.inputs.faults import Faults
from concilia.inputs.figures import codes_of, figure_fields, index_by_age
from concilia.inputs.schema import RegisteredKeys
from concilia.inputs.unknowns import spread_unknown
from concilia.model.axes import Axes
from concilia.model.routes import Pairs
from concilia.tables.names import listed


def tidy_register(coded: Coded, keys: RegisteredKeys, notes: Notes) -> tuple[str, Coded]:
    """The event, and the table summed as asked, inside the account, with its unknowns spread."""
    if coded.quantity in ("rate", "probability"):
        raise coded.error(
            f"a registered table holds counts, and this has a {coded.quantity}. Give it as a schedule."
        )
    coded = _in_account(without_stayers(replace(coded, quantity="count")), notes)
    if keys.by is not None:
        coded = _summed_by(coded, [key for key in keys.by if key != "year"], notes)
    coded = in_own_sexes(spread_unknown(coded, notes), notes)
    if coded.frame["value"].isna().all():
        raise coded.error(
            "all its figures in the account's years are blank. Fill them in, or remove the table."
        )
    return _with_places(coded, keys.event)


def _in_account(coded: Coded, notes: Notes) -> Coded:
    axes, frame, span = coded.axes, coded.frame, coded.span
    first, last = axes.first_year, axes.first_year + axes.years - 1
    if "year" not in frame:
        if span != axes.years:
            raise coded.error(
                f"it has no year. Add a `year` column, or span = {axes.years} if it covers the whole account."
            )
        return coded.having(frame.assign(year=first))
    inside = (frame["year"] >= first) & (frame["year"] + span - 1 <= last)
    years = np.unique(frame["year"][inside])
    if not inside.any():
        has = f"{frame['year'].min()} to {frame['year'].max() + span - 1}" if len(frame) else "no rows"
        raise coded.error(
            f"it has no year in the account, which runs from {first} to {last}: it has {has}. "
            "Check `start`, `years` and `span`, or remove the table."
        )
    if (np.diff(years) < span).any():
        raise coded.error(f"its years {listed(list(years))} overlap, as each covers {span}. Check `span`.")
    if not inside.all():
        left = ranges(frame["year"][~inside].to_numpy())
        notes.assume(
            f"{coded.name}: the years outside the account are left out ({left}).",
            f"{coded.name}: se omiten los años fuera de la cuenta ({left}).",
        )
    return coded.having(frame[inside])


def _summed_by(coded: Coded, by: list[str], notes: Notes) -> Coded:
    """A sum that lacks a region or a sex would pass for a whole, so it is not registered."""
    if absent := [key for key in by if key not in coded.keys]:
        raise coded.error(
            f"`by` names {listed(absent)}, but the table has only {listed(coded.keys)}. Correct `by`."
        )
    if "sex" in coded.keys and "sex" not in by and len(coded.axes.sexes) == 1:
        coded = in_own_sexes(spread_unknown(coded, notes), notes)
    keep, frame = ["year", *by], coded.frame
    whole = pd.Series(True, frame.index)
    for key, count in (("region", len(coded.axes.regions)), ("sex", len(coded.axes.sexes))):
        if key in frame and key not in by:
            known = frame.assign(known=frame[key].where(frame[key] >= 0))
            whole &= grouped(known, keep)["known"].transform("nunique") == count
    whole |= frame[keep].lt(0).any(axis=1)
    total = summed(coded.having(frame.assign(value=frame["value"].where(whole))), keep)
    if blank := int((total.frame["value"].isna() & ~total.frame[keep].lt(0).any(axis=1)).sum()):
        notes.warn(
            f"{coded.name}: {blank:,} of its sums `by` lack a region or a sex or have a blank, so they are not registered.",
            f"{coded.name}: a {blank:,} de sus sumas `by` les falta una región, un sexo o una celda: no se registran.",
        )
    return total


def _with_places(coded: Coded, event: str) -> tuple[str, Coded]:
    """An origin alone is the region of those who move out, and a destination alone of those who move in."""
    places = tuple(key for key in ("region", "origin", "destination") if key in coded.keys)
    fits: dict[tuple[str, tuple[str, ...]], str] = {
        ("moves", ()): "moves_out",
        ("moves", ("origin",)): "moves_out",
        ("moves", ("destination",)): "moves_in",
        ("moves", ("origin", "destination")): "moves",
        ("moves_out", ("origin",)): "moves_out",
        ("emigration", ("origin",)): "emigration",
        ("moves_in", ("destination",)): "moves_in",
        ("immigration", ("destination",)): "immigration",
    }
    if (found := fits.get((event, places))) is None and (event == "moves" or places not in ((), ("region",))):
        wanted = "`origin` and `destination`" if event == "moves" else "`region`"
        raise coded.error(
            f'it has {listed(places)}, but event = "{event}" goes by {wanted}. Change `event`, `columns` or `by`.'
        )
    if len(places) == 1:
        coded = coded.having(coded.frame.rename(columns={places[0]: "region"}))
    if len(coded.axes.regions) == 1 and (event.startswith("moves") or event == "net_internal"):
        raise coded.error(
            "it registers moves between regions, but the problem has only one. Remove the table."
        )
    return found or event, coded


def build_register(coded: Coded, event: str, error: float, pairs: Pairs | None, notes: Notes) -> Register:
    coded = up_to_max_age(coded)
    if pairs is not None and event == "moves":
        coded = _with_absent_pairs(coded, pairs, notes)
    _note_gaps(coded, event, notes)
    coded = coded.having(coded.frame[coded.frame["value"].notna()])
    frame, axes = coded.frame, coded.axes
    if pairs is not None and event == "moves":
        units, count = pairs.find(codes_of(frame, "origin"), codes_of(frame, "destination")), len(pairs)
    else:
        units, count = np.maximum(codes_of(frame, "region"), 0), len(axes.regions) if "region" in frame else 1
    years = {}
    for year, rows in frame.groupby("year"):
        shape = (count, len(axes.sexes) if "sex" in frame else 1, axes.max_age + 1 if "age" in frame else 1)
        index = index_by_age(rows, units[rows.index], shape)
        for step in range(coded.span):
            older = (coded.span - 1 - step) * coded.at_end  # by the end of the span
            years[int(year) - axes.first_year + step] = _selection(
                index, axes, coded.at_end, older, event == "moves"
            )
    return Register(
        **figure_fields(coded, error),
        event=event,
        year=codes_of(frame, "year"),
        destination=codes_of(frame, "destination"),
        years=years,
        span=coded.span,
    )


def _selection(index: np.ndarray, axes: Axes, at_end: bool, older: int, by_pair: bool) -> Selection:
    units, sexes, ages = index.shape
    age = np.minimum((axes.age_at_end if at_end else axes.age_at_event) + older, ages - 1)
    starts = np.append(True, (index[..., 1:] != index[..., :-1]).any(axis=(0, 1)))
    used, group = np.unique(np.flatnonzero(starts)[np.cumsum(starts)[age] - 1], return_inverse=True)
    sex = np.minimum(np.arange(len(axes.sexes)), sexes - 1)[:, None, None]
    return Selection(index[..., used].reshape(units, -1), sex * len(used) + group.reshape(age.shape), by_pair)


def _with_absent_pairs(coded: Coded, pairs: Pairs, notes: Notes) -> Coded:
    frame = coded.frame
    others = [key for key in ("year", "sex", "age", "last") if key in frame]
    every = frame[others].drop_duplicates()
    if "age" in frame:
        faults, ordered = Faults(), every.sort_values(others)
        before = grouped(ordered, others[:-2])["last"].shift()
        faults.add_rows(
            coded.name,
            frame.loc[ordered.index],
            ordered["age"] <= before,
            "its age group overlaps those of other pairs of regions. Use the same groups for all pairs.",
        )
        faults.stop_if_any()
    every = every.merge(pd.DataFrame({"origin": pairs.origin, "destination": pairs.destination}), how="cross")
    found = every.merge(frame, how="left")
    if not (absent := found["row"].isna()).any():
        return coded
    notes.assume(
        f"{coded.name}: pairs of regions without a row count as zero. To leave one unregistered, give it a blank.",
        f"{coded.name}: los pares de regiones sin fila cuentan como cero. Para no registrar uno, déjelo en blanco.",
    )
    return coded.having(pd.concat([frame, found[absent].assign(value=0.0, row=0)]))


def _note_gaps(coded: Coded, event: str, notes: Notes) -> None:
    blank, absent = coded.frame["value"].isna(), absent_series(coded)
    if blank.any():
        row = int(coded.frame["row"][blank].iloc[0])
        notes.assume(
            f"{coded.name}: {int(blank.sum()):,} blank figures (first in row {row}) are not registered, rather than zero.",
            f"{coded.name}: {int(blank.sum()):,} cifras en blanco (la primera en la fila {row}) no se registran; no son cero.",
        )
    if absent:
        notes.assume(
            f"{coded.name} has no rows for {listed(absent, 3)}: {event} there are not registered, rather than zero.",
            f"{coded.name} no tiene filas para {listed(absent, 3)}: ahí no hay registro de {event}; no es cero.",
        )
    if "age" in coded.keys and event != "births":
        covered = (np.minimum(coded.frame["last"], coded.axes.max_age) - coded.frame["age"] + 1).rename(
            "ages"
        )
        short = (
            grouped(coded.frame.assign(ages=covered), coded.series_keys)["ages"].sum() <= coded.axes.max_age
        )
        if short.any() and event != "moves":
            notes.assume(
                f"{coded.name} leaves out some ages in {int(short.sum()):,} series: they are not registered, rather than zero.",
                f"{coded.name} omite algunas edades en {int(short.sum()):,} series: no se registran; no son cero.",
            )
