"""Registered tables: which cells of which years each figure covers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.observed import Register, Selection
from concilia.inputs.coded.age_series import absent_series
from concilia.inputs.coded.observed_fields import codes_of, figure_fields, index_by_age
from concilia.inputs.coded.old_maps import as_sums
from concilia.inputs.coded.sums import as_one_region, in_own_sexes, up_to_max_age, whole_sums, without_stayers
from concilia.inputs.coded.table import OPEN, Coded, grouped, overlapped_rows
from concilia.inputs.coded.unknowns import spread_unknown
from concilia.inputs.faults import refuse_rows
from concilia.inputs.keys.schema import RegisteredKeys
from concilia.inputs.move_map import MoveMap
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Axes, Ints
from concilia.model.routes import Pairs, pairs_of
from concilia.tables.labels.names import listed

_MOTHERS, _ANYONE = (15, 49), (0, OPEN)  # the ages that a whole table must have


def tidy_register(coded: Coded, keys: RegisteredKeys, axes: Axes, notes: Notes) -> tuple[str, Coded]:
    """The event, and the table inside the account, summed as asked, with its unknowns spread."""
    if coded.quantity != "count":
        raise coded.error(
            _(
                "a registered table holds counts, and this has a {quantity}. Give it as a schedule.",
                quantity=coded.quantity_term,
            )
        )
    coded = in_account(without_stayers(coded), notes)
    if len(axes.sexes) == 1 and "sex" in coded.keys:
        coded = in_own_sexes(spread_unknown(coded, notes) if (coded.frame["sex"] < 0).any() else coded, notes)
    elif len(axes.sexes) == 1:
        coded = in_own_sexes(coded, notes)
    if keys.by is not None:
        coded = _summed_by(coded, [key for key in dict.fromkeys(keys.by) if key != "year"], keys.event, notes)
    coded = spread_unknown(as_one_region(coded, axes, notes, whole=True), notes)
    needed = None if coded.by_pair else _MOTHERS if keys.event == "births" else _ANYONE
    coded = up_to_max_age(coded, needed)
    if coded.frame["value"].isna().all():
        raise coded.error(
            _(
                "each of its figures in the account's years is blank, or a sum with a blank or absent part. "
                "Fill them in, or remove the table."
            )
        )
    return _with_places(coded, keys.event)


def in_account(coded: Coded, notes: Notes) -> Coded:
    axes, frame, span = coded.axes, coded.frame, coded.span
    first, last = axes.first_year, axes.first_year + axes.years - 1
    if "year" not in frame:
        if span != axes.years:
            raise coded.error(
                _(
                    "it has no year. Add a `year` column, or span = {years} if it covers the whole account.",
                    years=axes.years,
                )
            )
        return coded.having(frame.assign(year=first))
    inside = (frame["year"] >= first) & (frame["year"] + span - 1 <= last)
    years = np.unique(frame["year"][inside])
    if not inside.any():
        raise coded.error(
            _(
                "it has no year in the account, which runs from {first} to {last}: it has {earliest} to "
                "{latest}. Check `start`, `years` and `span`, or remove the table.",
                first=first,
                last=last,
                earliest=frame["year"].min(),
                latest=frame["year"].max() + span - 1,
            )
        )
    if (np.diff(years) < span).any():
        raise coded.error(
            _(
                "its years {years} overlap, as each covers {span}. Check `span`.",
                years=listed(list(years)),
                span=span,
            )
        )
    if not inside.all():
        left = ranges(frame["year"][~inside].to_numpy())
        notes.assume(
            _("{name}: the years outside the account are left out ({left}).", name=coded.name, left=left)
        )
    return coded.having(frame[inside])


def _summed_by(coded: Coded, by: list[str], event: str, notes: Notes) -> Coded:
    if absent := [key for key in by if key not in coded.keys]:
        raise coded.error(
            _(
                "`by` names {absent}, but the table has only {keys}. Correct `by`.",
                absent=listed(absent),
                keys=listed(coded.keys),
            )
        )
    if "age" not in by and event != "births" and (short := _short_series(coded)):
        notes.warn(
            _(
                "{name} leaves out some ages in {short:,} series: `by` sums the ages that it has.",
                name=coded.name,
                short=short,
            )
        )
    total = whole_sums(coded, ["year", *by])
    if not total.has_places:
        total = replace(
            total, axes=replace(total.axes, regions=coded.geography.levels[0].places), level=0, undivided={}
        )
    if blank := int((total.frame["value"].isna() & total.known).sum()):
        notes.warn(
            _(
                "{name}: {blank:,} of its sums `by` lack a region or a sex or have a blank, so they are not "
                "registered.",
                name=coded.name,
                blank=blank,
            )
        )
    return total


def _short_series(coded: Coded) -> int:
    """How many series lack some age. An absent pair of regions is zero, so moves lack none."""
    if "age" not in coded.keys or coded.by_pair:
        return 0
    frame = coded.frame[coded.known]
    ages = grouped(frame.assign(ages=frame["last"] - frame["age"] + 1), coded.series_keys)["ages"].sum()
    return int((ages <= OPEN).sum())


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
        wanted = _("`origin` and `destination`") if event == "moves" else "`region`"
        raise coded.error(
            _(
                'it has {places}, but event = "{event}" goes by {wanted}. Change `event`, `columns` or `by`.',
                places=listed(places),
                event=event,
                wanted=wanted,
            )
        )
    if len(places) == 1:
        coded = coded.having(coded.frame.rename(columns={places[0]: "region"}))
    alone = len(coded.geography.nodes(0)) == 1
    if alone and (event.startswith("moves") or event == "net_internal"):
        raise coded.error(
            _(
                "it registers moves between regions, but the problem has only one. Remove the table, or "
                "name the rest of a larger country with `outside`."
            )
        )
    return found or event, coded


def build_register(coded: Coded, event: str, error: float, moves: MoveMap | None, notes: Notes) -> Register:
    places = len(coded.axes.regions)
    if moves is not None and event == "moves":
        coded = _with_absent_pairs(coded, _checked_pairs(coded, moves), notes)
    _note_gaps(coded, event, notes)
    coded = as_sums(coded)
    coded = coded.having(coded.frame[coded.frame["value"].notna()])
    frame, axes, years = coded.frame, coded.axes, {}
    for year, rows in frame.groupby("year"):
        if moves is not None and event == "moves":
            own_pairs, of_pairs = _own_pairs(coded, moves, places, int(year))
            units, count = (
                own_pairs.find(codes_of(rows, "origin"), codes_of(rows, "destination")),
                len(own_pairs),
            )
        else:
            units, count = (
                np.maximum(codes_of(rows, "region"), 0),
                len(axes.regions) if "region" in frame else 1,
            )
            of_pairs = None if moves is None else _crossing_pairs(coded, event, moves)
        shape = (count, len(axes.sexes) if "sex" in frame else 1, axes.max_age + 1 if "age" in frame else 1)
        index = index_by_age(rows[units >= 0], units[units >= 0], shape)
        if of_pairs is not None:
            index = np.concatenate([index, np.full((1, *shape[1:]), -1)])[of_pairs]
        elif "region" in frame:
            index = index[coded.holders(int(year))]
        for step in range(coded.span):
            older = (coded.span - 1 - step) * coded.at_end  # by the end of the span
            years[int(year) - axes.first_year + step] = _selection(
                index, axes, coded.at_end, older, of_pairs is not None
            )
    return Register(
        **figure_fields(coded, error),
        event=event,
        year=codes_of(frame, "year"),
        destination=codes_of(frame, "destination_label" if "destination_label" in frame else "destination"),
        years=years,
        span=coded.span,
    )


def _own_pairs(
    coded: Coded, moves: MoveMap, places: int, year: int | None = None
) -> tuple[Pairs, Ints | None]:
    """Of a table's ``places``, with routes in the account; and the one that each route counts in, or -1."""
    node = np.append(coded.holders(year), len(coded.geography.levels[coded.level]))
    origin, destination = node[moves.pairs.origin], node[moves.pairs.destination]
    named = np.maximum(origin, destination) < places
    pairs = pairs_of(places, origin[named], destination[named])
    return pairs, np.where(named, pairs.find(origin, destination), -1)


def _checked_pairs(coded: Coded, moves: MoveMap) -> Pairs:
    frame, pairs = coded.frame, _own_pairs(replace(coded, undivided={}), moves, len(coded.axes.regions))[0]
    refuse_rows(
        coded.name,
        frame,
        (pairs.find(codes_of(frame, "origin"), codes_of(frame, "destination")) < 0) & (frame["value"] > 0),
        _(
            "the table of narrower places has no moves between these two. Add them there, or correct this "
            "row."
        ),
    )
    return pairs


def _crossing_pairs(coded: Coded, event: str, moves: MoveMap) -> Ints | None:
    """The table's unit that each pair of regions counts in, or -1; or None if it goes by region.

    A wider place's moves are those that cross its border.
    """
    level = coded.level if coded.has_places else moves.level
    if not event.startswith("moves") or not level:
        return None
    node, places = coded.geography.nodes(level), len(coded.geography.levels[level])
    origin, destination = node[moves.pairs.origin], node[moves.pairs.destination]
    own = destination if event == "moves_in" else origin
    return np.where((origin != destination) & (own < places), own * coded.has_places, -1)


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
        refuse_rows(
            coded.name,
            frame.loc[every.index],
            overlapped_rows(frame.loc[every.index], others[:-2]).notna(),
            _("its age group overlaps those of other pairs of regions. Use the same groups for all pairs."),
        )
    every = every.merge(pd.DataFrame({"origin": pairs.origin, "destination": pairs.destination}), how="cross")
    found = every.merge(frame, how="left")
    if not (absent := found["row"].isna()).any():
        return coded
    notes.assume(
        _(
            "{name}: pairs of regions without a row count as zero. To leave one unregistered, give it a "
            "blank.",
            name=coded.name,
        )
    )
    return coded.having(pd.concat([frame, found[absent].assign(value=0.0, row=0)]))


def _note_gaps(coded: Coded, event: str, notes: Notes) -> None:
    blank, absent = coded.frame["value"].isna(), absent_series(coded)
    if blank.any():
        row = int(coded.frame["row"][blank].iloc[0])
        notes.assume(
            _(
                "{name}: {count:,} figures that are blank, or lack a part (first in row {row}), are not "
                "registered, rather than zero.",
                name=coded.name,
                count=int(blank.sum()),
                row=row,
            )
        )
    if absent:
        notes.assume(
            _(
                "{name} has no rows for {summary}: there, nothing is registered as {event}, rather than "
                "zero.",
                name=coded.name,
                summary=absent.summary,
                event=term(event),
            )
        )
    if event != "births" and (short := _short_series(coded)):
        notes.assume(
            _(
                "{name} leaves out some ages in {short:,} series: they are not registered, rather than zero.",
                name=coded.name,
                short=short,
            )
        )
