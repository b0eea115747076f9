"""From a schedule's table to arrays by year: what every kind of schedule shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.errors import Notes
from concilia.estimate.study import Census
from concilia.inputs.age_series import AgeSeries, absent_series, add_gaps, age_series, interpolated
from concilia.inputs.coding import Coded, summed, up_to_max_age
from concilia.inputs.faults import Faults
from concilia.methods.graduation import split_rates
from concilia.model.account import Account
from concilia.model.axes import Axes, Floats, by_age_at_end, by_age_at_event, ratio, with_newborn
from concilia.model.schedules import Series
from concilia.tables.names import listed

_POOLED_YEARS = 5


@dataclass(frozen=True, eq=False)
class People:
    """Those on whom counts become rates: ``cohorts`` at a year's start, and ``person_years`` by age."""

    cohorts: Floats
    person_years: Floats


@dataclass(frozen=True, eq=False)
class Denominators:
    """The nearest census; or, for a register's own years, a first ``account`` once there is one."""

    axes: Axes
    starting: Census
    censuses: Sequence[Census]
    account: Account | None = None

    def of(self, year: int | None, span: int = 1) -> People:
        if self.account is not None and year is not None:
            years = self.account.years[year - self.axes.first_year :][:span]
            exposure = np.mean([by_age_at_event(each.exposure) for each in years], axis=0)
            return People(np.mean([each.start for each in years], axis=0), exposure)
        census = self.starting
        if year is not None:
            middle = year - self.axes.first_year + span / 2
            census = min(self.censuses, key=lambda each: abs(each.position - middle))
        return People(with_newborn(census.full, census.full[..., 0]), census.full)


def by_year(coded: Coded) -> Iterator[tuple[int | None, Coded]]:
    if "year" not in coded.frame:
        yield None, coded
        return
    for year, rows in coded.frame.groupby("year"):
        yield int(year), coded.having(rows)


def series_of(coded: Coded, cells: Callable[[Coded, int | None], Floats]) -> Series:
    """``cells`` of each of a table's years, held through its span."""
    found = [(year or 0, cells(rows, year)) for year, rows in by_year(coded)]
    knots = {}
    for (year, values), following in zip(found, [*(year for year, _ in found[1:]), np.inf], strict=True):
        knots[year] = knots[int(min(year + coded.span, following)) - 1] = values
    return Series(np.array(list(knots)), tuple(knots.values()))


def pooled_beyond(series: Series) -> Series:
    """One year's cells are too uneven to hold for good: beyond a register, its nearest five years serve."""
    if len(series.years) == 1:
        return series
    before = np.mean(series.values[:_POOLED_YEARS], axis=0)
    after = np.mean(series.values[-_POOLED_YEARS:], axis=0)
    years = np.concatenate([[series.years[0] - 1], series.years, [series.years[-1] + 1]])
    return Series(years, (before, *series.values, after))


def with_quantity(coded: Coded, section: str, allowed: Sequence[str], notes: Notes) -> Coded:
    """A value column that does not say what it is must be beyond doubt."""
    quantity, values = coded.quantity, coded.frame["value"].dropna().abs()
    if values.empty:
        raise coded.error("all its values are blank. Fill them in, or remove the table.")
    if quantity is None:
        if (values % 1 == 0).all() and values.max() > 1000:
            quantity = "count"
        elif values.max() < 1 and section != "mortality":
            quantity = "rate"
        else:
            raise coded.error(
                f"its values could be a {' or a '.join(allowed)}. Say which, as in "
                'columns = { rate = "the header of the column" }, or rename the column.'
            )
        notes.assume(
            f"{coded.name}: its values are taken as a {quantity}. To say otherwise, use `columns`.",
            f"{coded.name}: sus valores se toman como {quantity}. Para indicar otra cosa, use `columns`.",
        )
    if quantity not in allowed:
        raise coded.error(f"[{section}] takes a {' or a '.join(allowed)}, and this has a {quantity}.")
    return replace(coded, quantity=quantity)


def check_rates(coded: Coded, too_high: np.ndarray, remedy: str = "Correct it.") -> None:
    """Refuse impossible rates: once for the table if they look per thousand, and else row by row."""
    frame, faults = coded.frame, Faults()
    positive = frame["value"].abs() > 0
    if too_high.sum() > max(0.2 * positive.sum(), 1 if positive.sum() > 1 else 0):
        worst = frame.loc[frame["value"].abs().where(too_high).idxmax()]
        faults.add(
            f"{coded.name}, row {int(worst['row'])}: a {coded.quantity} of {worst['value']:g} is impossible, and the "
            "table looks per thousand. If so, add scale = 0.001."
        )
    else:
        faults.add_rows(
            coded.name,
            frame,
            too_high,
            lambda row: (
                f"a {coded.quantity} of {row['value']:g} is impossible ({coded.describe(row)}). {remedy} If "
                "the table is per thousand, add scale = 0.001."
            ),
        )
    faults.stop_if_any()


def check_every_series(coded: Coded, faults: Faults) -> None:
    faults.add(
        *(
            f"{coded.name}: it has no rows for {each}. Add them, or remove the column so that one schedule holds for all."
            for each in absent_series(coded)
        )
    )


def filled(
    coded: Coded, part: AgeSeries, values: Floats, notes: Notes, *, logarithms: bool = False
) -> Floats:
    """Blanks filled from the neighbouring ages, with a warning."""
    blank = np.isnan(part.values) & (part.rows > 0)
    if blank.all(axis=1, where=part.rows > 0).any():
        series = int(blank.all(axis=1, where=part.rows > 0).argmax())
        where = coded.describe(part.labels.iloc[series].to_dict())
        raise coded.error(f"{where} (row {part.rows[series].max()}) is blank at every age. Fill it in.")
    if blank.any():
        row = int(part.rows[blank].min())
        notes.warn(
            f"{coded.name}: {int(blank.sum()):,} blank values (first in row {row}) were filled from the neighbouring ages.",
            f"{coded.name}: {int(blank.sum()):,} valores en blanco (el primero en la fila {row}) se llenaron con las edades vecinas.",
        )
    return interpolated(values, part.starts, part.inside, logarithms=logarithms)


def shape_of(coded: Coded) -> tuple[int, int, int]:
    """Of a population at the table's own detail."""
    regions, sexes, ages = coded.axes.populations
    return regions if "region" in coded.frame else 1, sexes if "sex" in coded.frame else 1, ages


def at_detail(coded: Coded, values: Floats) -> Floats:
    """Summed over the regions or sexes that the table does not tell apart."""
    return values.sum(
        axis=tuple(n for n, key in enumerate(("region", "sex")) if key not in coded.frame), keepdims=True
    )


def on_cells(coded: Coded, by_age: Floats) -> Floats:
    """Yearly rates by the table's kind of age, in cells. An age at the end of a span is up to a span later."""
    axes = coded.axes
    if not coded.at_end:
        return axes.by_cell(by_age)
    ages = [np.minimum(axes.age_at_end + later, axes.max_age) for later in range(coded.span)]
    return np.mean([by_age[..., each] for each in ages], axis=0) * axes.time_lived


def rates_by_age(coded: Coded, notes: Notes) -> Floats:
    """One year's fertility or migration rates by single age. They are zero outside the table's ages."""
    faults, rates = Faults(), np.zeros(shape_of(coded))
    check_every_series(coded, faults)
    for part in age_series(coded):
        add_gaps(coded, part, part.inside, "Add the row, with 0 if that is the rate.", faults)
        values = np.nan_to_num(filled(coded, part, part.values, notes))
        rates[part.code("region"), part.code("sex")] = split_rates(values, part.starts, coded.axes.max_age)
    faults.stop_if_any()
    return rates


def group_rates(
    coded: Coded, exposure: Floats, notes: Notes | None, highest: float
) -> Iterator[tuple[AgeSeries, Floats]]:
    """One year's counts over their ``exposure[region, sex, age]``, in the table's own groups.

    Without ``notes`` the table is a register, whose absent cells are unknown, not zero; as are its blanks,
    they are taken from the neighbouring ages. A cell with next to nobody in it gets the ``highest`` rate.
    """
    exposure = at_detail(coded, exposure)
    for part in age_series(up_to_max_age(coded)):
        people = part.sums(exposure[part.code("region"), part.code("sex")])
        rates = ratio(part.values, np.fmax(people, part.values / highest), 0 * part.values)
        if notes is None:
            yield part, interpolated(rates, part.starts, part.inside)
        else:
            yield part, filled(coded, part, np.where(part.rows == 0, 0.0, rates), notes)


def with_all_series(by_age: Floats) -> Floats:
    """A region or sex that a register leaves out takes the mean of the others."""
    for axis in (0, 1):
        known = ~np.isnan(by_age)
        mean = ratio(
            np.nansum(by_age, axis=axis, keepdims=True), known.sum(axis=axis, keepdims=True) * 1.0, np.nan
        )
        by_age = np.where(known, by_age, mean)
    return np.nan_to_num(by_age)


def cells_from_counts(
    coded: Coded, cohorts: Floats, pattern: Floats, notes: Notes | None, highest: float = 1.0
) -> Floats:
    """Events per member of ``cohorts`` that give one year of a table's counts.

    ``pattern``, in cells, gives the shape over the ages and sexes that the table does not tell apart.
    """
    axes = coded.axes
    people = cohorts[:, :, None, :]
    if "age" not in coded.frame:
        cells = pattern + 1e-12 * axes.time_lived
    else:
        exposure = by_age_at_event(people * axes.time_lived) * coded.span
        if coded.at_end:
            exposure = by_age_at_end(cohorts) * np.minimum(axes.ages + 0.5, coded.span)
        by_age = np.full(shape_of(coded), 0.0 if notes else np.nan)
        for part, rates in group_rates(coded, exposure, notes, highest):
            single = split_rates(np.nan_to_num(rates), part.starts, axes.max_age)
            by_age[part.code("region"), part.code("sex")] = np.where(
                np.isnan(rates).all(axis=1)[:, None], np.nan, single
            )
        cells = on_cells(coded, with_all_series(by_age))
        if "sex" not in coded.frame:
            cells = cells * ratio(pattern, pattern.mean(axis=-3, keepdims=True), 1.0)
    return _to_totals(coded, cells, people, notes)


def _to_totals(coded: Coded, cells: Floats, people: Floats, notes: Notes | None) -> Floats:
    """Scale each series so that a year of it gives its count."""
    totals = np.full(shape_of(coded)[:2], 0.0 if notes else np.nan)
    for part in age_series(summed(coded, coded.series_keys)):
        totals[part.code("region"), part.code("sex")] = part.values[:, 0] / coded.span
    expected = at_detail(coded, (cells * people).sum(axis=(2, 3)))
    level = np.where(np.isnan(totals), np.nan, ratio(totals, expected))
    if "age" in coded.frame:
        level = np.where(np.isnan(level) | (expected <= 0), 1.0, level)
    elif notes and np.isnan(level).any():
        row = int(coded.frame["row"][coded.frame["value"].isna()].iloc[0])
        raise coded.error(f"the count in row {row} is blank. Give it, or 0.")
    if notes and (absent := absent_series(coded)):
        notes.warn(
            f"{coded.name} has no rows for {listed(absent, 3)}: they are taken as zero.",
            f"{coded.name} no tiene filas para {listed(absent, 3)}: se toman como cero.",
        )
    return cells * with_all_series(level[..., None])[..., None]
