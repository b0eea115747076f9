"""The schedule of internal moves: who leaves each region, and where they go."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.inputs.coded.age_series import age_series
from concilia.inputs.coded.observed_fields import codes_of, index_by_age
from concilia.inputs.coded.sums import summed, up_to_max_age
from concilia.inputs.coded.table import OPEN, Coded, grouped, groups_differ
from concilia.inputs.faults import refuse_rows
from concilia.inputs.schedules.by_year import Denominators, filled, pooled_beyond, series_of
from concilia.inputs.schedules.migration import (
    assumed_flows,
    at_crude_rate,
    departures,
    note_pattern,
)
from concilia.messages import _
from concilia.model.axes import Floats, Ints, ratio
from concilia.model.routes import Pairs, pairs_of
from concilia.model.schedules import ASSUMED_RATE, Destinations, Series, constant

_HUBS = 50  # without an origin-destination table, a pair exists where either region is among the largest
_MOST_SHARES = 5_000_000


def pairs_for(
    table: Coded | None, registers: Sequence[tuple[str, Coded]], size: Floats, *, opposite: bool
) -> Pairs:
    """The pairs that a schedule or a register names, and those that registered moves could need."""
    regions = len(size)
    named = [each.frame for each in [table, *(own for event, own in registers if event == "moves")] if each]
    origin = np.concatenate([np.zeros(0, np.intp), *(codes_of(each, "origin") for each in named)])
    destination = np.concatenate([np.zeros(0, np.intp), *(codes_of(each, "destination") for each in named)])
    inside = np.maximum(origin, destination) < regions
    origin, destination = origin[inside], destination[inside]
    if any(event in ("moves_in", "moves_out", "net_internal") for event, _coded in registers):
        hubs, everyone = np.argsort(-size, kind="stable")[:_HUBS], np.arange(regions)
        closed, unreached = np.setdiff1d(everyone, origin), np.setdiff1d(everyone, destination)
        origin = np.concatenate([origin, np.repeat(closed, len(hubs)), np.tile(hubs, len(unreached))])
        destination = np.concatenate(
            [destination, np.tile(hubs, len(closed)), np.repeat(unreached, len(hubs))]
        )
    if opposite:
        origin, destination = np.concatenate([origin, destination]), np.concatenate([destination, origin])
    return pairs_of(regions, origin, destination)


def moves_from_table(
    coded: Coded, pairs: Pairs, pattern: Floats | None, denominators: Denominators, notes: Notes | None
) -> tuple[Series, Destinations]:
    """From a table by origin and destination. Without ``notes`` it is a register."""
    if groups_differ(coded.frame, [key for key in ("year", "sex") if key in coded.keys]):
        raise coded.error(_("its pairs of regions have different age groups. Use the same groups for all."))
    coded = _without_blanks(coded, notes)
    leaving = departures(_by_origin(coded), denominators, pattern, notes)
    if coded.quantity == "count":
        coded = up_to_max_age(coded)
    band, sample = _bands(coded)

    def shares(rows: Coded, _year: int | None) -> Floats:
        units = pairs.find(codes_of(rows.frame, "origin"), codes_of(rows.frame, "destination"))
        return _as_shares(pairs, _by_band(rows, units, len(pairs), sample))

    return leaving, Destinations(pairs, series_of(coded, shares), band)


def _without_blanks(coded: Coded, notes: Notes | None) -> Coded:
    frame = coded.frame
    if notes is None:  # a register's blank pair is unknown: it starts as the typical pair out of that origin
        typical = grouped(frame, [key for key in ("origin", "age") if key in frame])["value"].transform(
            "median"
        )
        return coded.having(frame.assign(value=frame["value"].fillna(typical).fillna(0.0)))
    if coded.quantity != "count" and "age" in frame and frame["value"].isna().any():
        frame = _filled_by_age(coded, notes)
    if (blank := frame["value"].isna()).any():
        row = int(frame["row"][blank].iloc[0])
        notes.warn(
            _(
                "{name}: {count:,} blank pairs of regions (first in row {row}) are taken as zero.",
                name=coded.name,
                count=int(blank.sum()),
                row=row,
            )
        )
    return coded.having(frame.assign(value=frame["value"].fillna(0.0)))


def _filled_by_age(coded: Coded, notes: Notes) -> pd.DataFrame:
    """The rows, with the blank rates of each pair that has others taken from its neighbouring ages."""
    frame = coded.frame
    some = grouped(frame, coded.series_keys)["value"].transform("count") > 0
    parts = [frame[~some]]
    for part in age_series(coded.having(frame[some])):
        values = filled(coded, part, np.where(part.rows == 0, 0.0, part.values), notes)
        series, group = np.nonzero(part.rows)
        last = np.append(part.starts[1:] - 1, OPEN)[group]
        cells = {"age": part.starts[group], "last": last, "value": values[series, group]}
        parts.append(part.labels.iloc[series].assign(**cells, row=part.rows[series, group]))
    return pd.concat(parts, ignore_index=True)


def _by_origin(coded: Coded) -> Coded:
    """Summed over destinations, with a zero wherever an origin has no row."""
    total = summed(coded, [key for key in coded.keys if key != "destination"]).frame
    total = total.rename(columns={"origin": "region"})
    if coded.quantity != "count":
        message = _(
            "out of this origin, the {quantity} adds up to over 1. Check its rows, and `scale`.",
            quantity=coded.quantity_term,
        )
        refuse_rows(coded.name, total, total["value"] > 1 + 1e-9, message)
    others = total.filter(["year", "sex", "age", "last"]).drop_duplicates()
    every = pd.DataFrame({"region": range(len(coded.axes.regions))})
    every = every.merge(others, how="cross") if len(others.columns) else every
    found = every.merge(total, how="left").fillna({"value": 0.0, "row": int(total["row"].min())})
    return coded.having(found.astype({"row": int}))


def _bands(coded: Coded) -> tuple[Ints, Ints]:
    """Each column's band in a table, and the (sex, first age) of each band."""
    axes, frame = coded.axes, coded.frame
    starts = (
        np.unique(np.concatenate([[0], frame["age"], frame["last"] + 1]))
        if "age" in frame
        else np.zeros(1, np.intp)
    )
    age = (
        np.minimum(axes.age_at_end + (coded.span - 1) // 2, axes.max_age)
        if coded.at_end
        else axes.age_at_event
    )
    first = starts[np.searchsorted(starts, age, side="right") - 1]
    sex = np.arange(len(axes.sexes))[:, None, None] * ("sex" in frame)
    codes, band = np.unique(sex * (axes.max_age + 1) + first, return_inverse=True)
    return band.reshape(axes.columns), np.column_stack(np.divmod(codes, axes.max_age + 1))


def _by_band(coded: Coded, units: Ints, count: int, sample: Ints) -> Floats:
    """``[unit, band]``; zero where there is no row."""
    frame, axes = coded.frame, coded.axes
    shape = (count, len(axes.sexes) if "sex" in frame else 1, axes.max_age + 1 if "age" in frame else 1)
    index = index_by_age(frame, units, shape)[:, sample[:, 0], sample[:, 1]]
    return np.append(frame["value"].to_numpy(float), 0.0)[index]


def _as_shares(pairs: Pairs, flows: Floats) -> Floats:
    """Where nobody left in a band, the origin's overall shares stand in; and failing those, equal ones."""
    overall = flows.sum(axis=1, keepdims=True)
    equal = 1 / (pairs.leaving @ np.ones((len(pairs), 1)))[pairs.origin]
    overall = ratio(overall, (pairs.leaving @ overall)[pairs.origin], equal)
    return ratio(flows, (pairs.leaving @ flows)[pairs.origin], overall)


def moves_from_margins(
    registers: Mapping[str, Coded],
    pairs: Pairs,
    pattern: Floats | None,
    denominators: Denominators,
    notes: Notes,
) -> tuple[Series, Destinations]:
    """From registered moves out and in, or failing those from the regions' sizes."""
    going, entering = registers.get("moves_out"), registers.get("moves_in")
    if (source := going or entering) is None:
        leaving = constant(assumed_flows(denominators))
        if pattern is not None:
            leaving = constant(at_crude_rate(pattern, denominators.of(None).cohorts, ASSUMED_RATE))
        notes.assume(
            _(
                "Gross moves are assumed: {rate:.0%} of each region's people a year, by a Rogers-Castro "
                "schedule unless there is a `pattern`.",
                rate=ASSUMED_RATE,
            )
        )
    else:
        leaving = pooled_beyond(departures(going or _national(source), denominators, pattern, None))
        if "age" not in source.frame and pattern is None:
            note_pattern(source.name, notes)
    size = denominators.of(None).person_years.sum(axis=(1, 2))[:, None] + 1.0
    if entering is not None and "region" in entering.frame:
        notes.assume(
            _(
                "Who moved from where to where is not known: flows are assumed in proportion to {name}.",
                name=entering.name,
            )
        )
        return leaving, _by_arrivals(entering, pairs, size)
    notes.assume(
        _("Movers are assumed to choose their destinations in proportion to the regions' populations.")
    )
    shares = constant(_as_shares(pairs, size[pairs.destination]))
    return leaving, Destinations(pairs, shares, np.zeros(denominators.axes.columns, np.intp))


def _national(entering: Coded) -> Coded:
    """All regions' moves in, which are the nation's moves out. A blank counts as the others' mean."""
    frame, keep = entering.frame, [key for key in entering.keys if key != "region"]
    usual = grouped(frame, keep)["value"].transform("mean")
    return summed(entering.having(frame.assign(value=frame["value"].fillna(usual))), keep)


def _by_arrivals(entering: Coded, pairs: Pairs, size: Floats) -> Destinations:
    """Shares in proportion to each region's registered moves in, or its ``size`` where it has none."""
    if len(pairs) * len(_bands(entering)[1]) > _MOST_SHARES:
        entering = summed(entering, ["year", "region"])
    band, sample = _bands(entering)

    def shares(rows: Coded, _year: int | None) -> Floats:
        region = codes_of(rows.frame, "region")
        pull = _by_band(rows, region, len(size), sample)
        listed = _by_band(rows.having(rows.frame.assign(value=1.0)), region, len(size), sample) > 0
        known = listed & ~np.isnan(pull)
        usual = ratio(np.where(known, pull, 0).sum(axis=0), (size * known).sum(axis=0), 1.0) * size
        # A trace everywhere: in a register with an error, someone may yet have arrived where none is written.
        pull = np.where(known, pull, usual) + 1e-3 * size / size.mean()
        return _as_shares(pairs, pull[pairs.destination])

    return Destinations(pairs, pooled_beyond(series_of(entering, shares)), band)


def pattern_of(coded: Coded, moves: Coded | None, denominators: Denominators, notes: Notes) -> Floats:
    """The age and sex shape of movers, in cells. It takes the ``span`` and ``age_at`` of any ``moves``."""
    if "age" not in coded.keys:
        raise coded.error(_("a `pattern` gives the ages of movers, and this has none. Add an `age` column."))
    if "year" in coded.keys:
        if coded.frame["year"].nunique() > 1:
            raise coded.error(
                _(
                    "a `pattern` is of one period. Pick it with pattern = {{ file = ..., where = {{ year = "
                    "... }} }}."
                )
            )
        coded = coded.having(coded.frame.drop(columns="year"))
    if moves is not None:
        coded = replace(coded, span=moves.span, at_end=moves.at_end)
    frame = coded.frame
    if not (frame["value"] > 0).any():
        raise coded.error(_("a `pattern` cannot be zero at every age. Correct it, or remove it."))
    shape = coded.having(frame.assign(value=frame["value"] * 0.01 / frame["value"].max()))
    cells = departures(shape, denominators, None, notes).values[0]
    cells = cells / (cells.max() or 1) * 0.01
    # A region whose pattern is empty still has its movers, who take the others' ages.
    return np.where(cells.any(axis=(1, 2, 3), keepdims=True), cells, cells.mean(axis=0))
