"""From counts of events to rates: those of a schedule, or of a register that stands in for one.

Throughout, a table given without ``notes`` is a register. Its blank and absent cells are unknown, and are
taken from their neighbours; the cells that a schedule leaves out are zero.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from concilia.errors import Notes
from concilia.inputs.coded.age_series import AgeSeries, absent_series, age_series, interpolated
from concilia.inputs.coded.sums import up_to_max_age
from concilia.inputs.coded.table import Coded, grouped, groups_differ
from concilia.inputs.faults import refuse_rows
from concilia.inputs.schedules.by_year import at_detail, filled, on_cells, shape_of
from concilia.messages import _
from concilia.methods.graduation import split_rates
from concilia.model.axes import Floats, Ints, by_age_at_end, by_age_at_event, ratio
from concilia.model.schedules import POOLED_YEARS


def from_other_years(coded: Coded) -> Coded:
    """A register whose blank and absent cells are filled from the years that have them."""
    frame = coded.frame[coded.frame.groupby("year")["value"].transform("count") > 0]
    labels = [key for key in (*coded.keys, "last") if key in frame and key != "year"]
    cell = grouped(frame, labels).ngroup().to_numpy()
    years, year = np.unique(frame["year"], return_inverse=True)
    values = np.full((cell.max() + 1, len(years)), 0.0 if coded.by_pair else np.nan)
    values[cell, year] = frame["value"]
    if not np.isnan(values).any():
        return coded.having(frame)
    values = _across_years(values, years)
    if coded.by_pair or groups_differ(frame, [key for key in coded.series_keys if key != "year"]):
        return coded.having(frame.assign(value=values[cell, year]))
    every = frame.iloc[np.repeat(np.unique(cell, return_index=True)[1], len(years))]
    return coded.having(every.assign(year=np.tile(years, len(values)), value=values.ravel()))


def _across_years(values: Floats, years: Ints) -> Floats:
    """Each cell interpolated between its own years; and beyond them, as a whole table, its nearest five."""
    filled_in = interpolated(values, years, np.ones(len(years), bool))
    for order in (slice(None), slice(None, None, -1)):
        known = ~np.isnan(values[:, order])
        rank = np.cumsum(known, axis=1)
        nearest = known & (rank <= POOLED_YEARS)
        mean = ratio(np.sum(values[:, order], axis=1, where=nearest), nearest.sum(axis=1) * 1.0, np.nan)
        filled_in[:, order] = np.where(rank == 0, mean[:, None], filled_in[:, order])
    return filled_in


def group_rates(
    coded: Coded, exposure: Floats, notes: Notes | None, highest: float
) -> Iterator[tuple[AgeSeries, Floats]]:
    """One year's counts over their ``exposure[region, sex, age]``, in the table's own groups.

    Blank and absent cells are NaN. A cell with next to nobody in it gets the ``highest`` rate.
    """
    exposure = at_detail(coded, exposure)
    for part in age_series(up_to_max_age(coded)):
        people, fewest = part.sums(exposure[part.cells]), part.values / highest
        if notes is not None and (fewest > people + 1).any():
            _warn_of_too_few(coded, int(part.rows[fewest > people + 1].min()), notes)
        yield part, ratio(part.values, np.fmax(people, fewest), 0 * part.values)


def _warn_of_too_few(coded: Coded, row: int, notes: Notes) -> None:
    notes.warn(
        _(
            "{name}, row {row}: the census has too few people for this count, so its rate falls short of "
            "it. Check both.",
            name=coded.name,
            row=row,
        )
    )


def with_all_series(by_age: Floats) -> Floats:
    """A region or sex that a register leaves out takes the mean of the others."""
    for axis in (0, 1):
        known = ~np.isnan(by_age)
        count = known.sum(axis=axis, keepdims=True) * 1.0
        by_age = np.where(known, by_age, ratio(np.nansum(by_age, axis=axis, keepdims=True), count, np.nan))
    return np.nan_to_num(by_age)


def cells_from_counts(
    coded: Coded,
    cohorts: Floats,
    pattern: Floats,
    notes: Notes | None,
    *,
    highest: float = 1.0,
    all_ages: bool = True,
) -> Floats:
    """Events per member of ``cohorts`` that give one year of a table's counts.

    ``pattern``, in cells, gives the shape over the ages and sexes that the table does not tell apart.
    Unless the event befalls ``all_ages``, there is none before a register's first age or after its last.
    """
    people = cohorts[:, :, None, :]
    if notes is not None and (absent := absent_series(coded)):
        notes.warn(
            _(
                "{name} has no rows for {summary}: they are taken as zero.",
                name=coded.name,
                summary=absent.summary,
            )
        )
    if "age" in coded.frame:
        rates, totals = _single_ages(coded, _exposure(coded, cohorts), notes, highest, all_ages)
        cells = on_cells(coded, with_all_series(rates))
        if "sex" not in coded.frame:
            cells = cells * ratio(pattern, pattern.mean(axis=-3, keepdims=True), 1.0)
    else:
        cells, totals = pattern + 1e-12 * coded.axes.time_lived, _totals(coded, cohorts, notes)
    expected = at_detail(coded, (cells * people).sum(axis=(2, 3)))
    level = ratio(totals / coded.span, expected, 1.0 if "age" in coded.frame else 0 * totals)
    if "age" in coded.frame:
        level = np.nan_to_num(level, nan=1.0)
    return cells * with_all_series(level[..., None])[..., None]


def _exposure(coded: Coded, cohorts: Floats) -> Floats:
    """The years lived in a table's span, by its kind of age."""
    if coded.at_end:
        return by_age_at_end(cohorts) * np.minimum(coded.axes.ages + 0.5, coded.span)
    return by_age_at_event(cohorts[:, :, None, :] * coded.axes.time_lived) * coded.span


def _single_ages(
    coded: Coded, exposure: Floats, notes: Notes | None, highest: float, all_ages: bool
) -> tuple[Floats, Floats]:
    """Rates by single age that give each group's count, and each series's total with its blanks filled."""
    by_age = np.full(shape_of(coded), np.nan if notes is None else 0.0)
    totals, at_risk = by_age[..., 0].copy(), at_detail(coded, exposure)
    for part, rates in group_rates(coded, exposure, notes, highest):
        if notes is None:
            rates = interpolated(rates, part.starts, part.inside | all_ages)
        else:
            _warn_of_gaps(coded, part, notes)
            rates = filled(coded, part, np.where(part.rows == 0, 0.0, rates), notes)
        unknown, rates = np.isnan(rates).all(axis=1, keepdims=True), np.nan_to_num(rates)
        # A group without migrants is a cut-off. A curve that dived to it would ripple through the others.
        outline = interpolated(np.where(rates > 0, rates, np.nan), part.starts, part.starts >= 0)
        outline = np.nan_to_num(outline) if all_ages else rates
        single, own = split_rates(outline, part.starts, coded.axes.max_age), at_risk[part.cells]
        single = single * (rates > 0)[:, part.group_of(coded.axes.ages)] if all_ages else single
        counts = rates * part.sums(own)
        single = single * ratio(counts, part.sums(single * own), 1.0)[:, part.group_of(coded.axes.ages)]
        by_age[part.cells] = np.where(unknown, np.nan, single)
        totals[part.cells] = np.where(unknown, np.nan, np.fmax(counts, part.values)).sum(axis=1)
    return by_age, totals


def _warn_of_gaps(coded: Coded, part: AgeSeries, notes: Notes) -> None:
    if ((part.rows == 0) & part.inside).any():
        notes.warn(
            _(
                "{name} has gaps in its ages: they are taken as zero. To have one filled, give it a blank.",
                name=coded.name,
            )
        )


def _totals(coded: Coded, cohorts: Floats, notes: Notes | None) -> Floats:
    """``[region, sex]``, of a table without ages."""
    totals = np.full(shape_of(coded)[:2], np.nan if notes is None else 0.0)
    people = at_detail(coded, cohorts.sum(axis=-1))
    if notes is not None:
        refuse_rows(
            coded.name, coded.frame, coded.frame["value"].isna(), _("the count is blank. Give it, or 0.")
        )
    for part in age_series(coded):
        totals[part.cells] = part.values[:, 0]
        if notes is not None and (lost := (people[part.cells] <= 0) & (part.values[:, 0] >= 1)).any():
            _warn_of_too_few(coded, int(part.rows[lost].min()), notes)
    return totals
