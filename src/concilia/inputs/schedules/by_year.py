"""From a schedule's table to arrays by year: what every kind of schedule shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from concilia.errors import Notes
from concilia.estimate.observed import Census
from concilia.estimate.outside import with_people_outside
from concilia.inputs.coded.age_series import AgeSeries, absent_series, add_gaps, age_series, interpolated
from concilia.inputs.coded.table import Coded
from concilia.inputs.faults import Faults, refuse_rows
from concilia.messages import _
from concilia.messages.terms import term
from concilia.methods.graduation import split_rates
from concilia.model.account import Account
from concilia.model.axes import Axes, Floats, by_age_at_event, with_newborn
from concilia.model.geography import Geography
from concilia.model.schedules import POOLED_YEARS, Series

_RATE_OR_COUNT = ("fertility", "immigration", "net_migration")


@dataclass(frozen=True, eq=False)
class People:
    """Those on whom counts become rates: ``cohorts`` at a year's start, and ``person_years`` by age."""

    cohorts: Floats
    person_years: Floats


@dataclass(frozen=True, eq=False)
class Denominators:
    """The nearest census; or, for a register's own years, a first ``account`` once there is one.

    The people are those of the places of a ``level``, and with ``outside`` as many again.
    """

    axes: Axes
    starting: Census
    censuses: Sequence[Census]
    geography: Geography
    account: Account | None = None
    level: int = 0
    outside: bool = False

    def at(self, level: int, *, outside: bool = False) -> Denominators:
        places = self.geography.node_names(level) if outside else self.geography.levels[level].places
        return replace(self, axes=replace(self.axes, regions=places), level=level, outside=outside)

    def of(self, year: int | None, span: int = 1) -> People:
        people = self._of_regions(year, span)
        summed = [self.geography.summed(each, self.level) for each in (people.cohorts, people.person_years)]
        return People(*(map(with_people_outside, summed) if self.outside else summed))

    def for_regions(
        self, coded: Coded, schedule: Callable[[Denominators], Series], *, counts: bool = False
    ) -> Series:
        """A ``schedule`` of a table's own places.

        Their rates hold in each region, and ``counts`` go by its people.
        """
        series = schedule(self.at(coded.level))
        if not coded.level:
            return series
        place, sizes = self.geography.containing(coded.level), self.starting.full.sum(axis=(1, 2)) + 1e-6
        share = (sizes / np.bincount(place, sizes)[place])[:, None, None, None] if counts else 1.0
        series = series.within(self.axes.first_year - 1, self.axes.first_year + self.axes.years + 1)
        return series.mapped(lambda cells: cells[place] * share)

    def _of_regions(self, year: int | None, span: int) -> People:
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
    found, faults = [], Faults()
    for year, rows in by_year(coded):
        with faults.collect():
            found.append((year or 0, cells(rows, year)))
    faults.stop_if_any()
    knots = {}
    for (year, values), following in zip(found, [*(year for year, _cells in found[1:]), np.inf], strict=True):
        knots[year] = knots[int(min(year + coded.span, following)) - 1] = values
    return Series(np.array(list(knots)), tuple(knots.values()))


def pooled_beyond(series: Series) -> Series:
    """One year's cells are too uneven to hold for good: beyond a register, its nearest five years serve."""
    before = np.mean(series.values[:POOLED_YEARS], axis=0)
    after = np.mean(series.values[-POOLED_YEARS:], axis=0)
    years = np.concatenate([[series.years[0] - 1], series.years, [series.years[-1] + 1]])
    return Series(years, (before, *series.values, after))


def with_quantity(coded: Coded, section: str, notes: Notes) -> Coded:
    """A value column that does not say what it is must be beyond doubt."""
    allowed = ("rate", "count") if section in _RATE_OR_COUNT else ("rate", "probability", "count")
    choices = _("a rate or a count") if len(allowed) == 2 else _("a rate or a probability or a count")
    quantity, values = coded.quantity, coded.frame["value"].dropna().abs()
    if values.empty:
        raise coded.error(_("all its values are blank. Fill them in, or remove the table."))
    if quantity is None:
        if values.max() < 1 and section != "mortality":
            quantity = "rate"
        elif section == "pattern" or ((values % 1 == 0).all() and values.max() > 1000):
            quantity = "count"
        else:
            raise coded.error(
                _(
                    'its values could be {choices}. Say which, as in columns = {{ rate = "the header of the '
                    'column" }}, or rename the column.',
                    choices=choices,
                )
            )
        notes.assume(
            _(
                "{name}: its values are taken as a {quantity}. To say otherwise, use `columns`.",
                name=coded.name,
                quantity=term(quantity),
            )
        )
    if quantity not in allowed:
        raise coded.error(
            _(
                "[{section}] takes {choices}, and this has a {quantity}. If it is one of those, say which "
                "in `columns`.",
                section=section,
                choices=choices,
                quantity=term(quantity),
            )
        )
    return replace(coded, quantity=quantity)


def without_impossible_rates(coded: Coded, section: str, faults: Faults) -> Coded:
    """One fault for the table if its rates look per thousand, and else one for each row."""
    if coded.quantity == "count" or section == "pattern":
        return coded
    frame, size = coded.frame, coded.frame["value"].abs()
    highest: Any = 1
    if section == "mortality" and coded.quantity == "rate":
        highest = np.where(frame["age"] < 80, 2, 20) if "age" in frame else 2
    too_high, remedy = size > highest, _("For figures per thousand, add scale = 0.001.")
    if section == "fertility" and "age" not in frame:
        remedy = _(
            "Without ages, a rate is a year's births per woman aged 15-49, not total fertility. {remedy}",
            remedy=remedy,
        )
    if too_high.sum() > max(0.2 * (size > 0).sum(), 1):
        worst = frame.loc[size.where(too_high).idxmax()]
        faults.add(
            _(
                "{name}, row {row}: a {quantity} of {value:g} is impossible, and the table looks per "
                "thousand. {remedy}",
                name=coded.name,
                row=int(worst["row"]),
                quantity=coded.quantity_term,
                value=worst["value"],
                remedy=remedy,
            )
        )
    else:
        faults.add_rows(
            coded.name,
            frame,
            too_high,
            lambda row: _(
                "a {quantity} of {value:g} is impossible ({labels}). Correct it. {remedy}",
                quantity=coded.quantity_term,
                value=row["value"],
                labels=coded.describe(row),
                remedy=remedy,
            ),
        )
    return coded.having(frame.assign(value=frame["value"].mask(too_high, 0.0)))


def check_every_series(coded: Coded, faults: Faults) -> None:
    if absent := absent_series(coded):
        absent.add_to(
            faults, coded.name, _("Add them, or remove the column so that one schedule holds for all.")
        )


def filled(
    coded: Coded, part: AgeSeries, values: Floats, notes: Notes, *, logarithms: bool = False
) -> Floats:
    """Blanks filled from the neighbouring ages, with a warning."""
    blank = np.isnan(part.values) & (part.rows > 0)
    empty = np.flatnonzero(blank.all(axis=1, where=part.rows > 0))
    refuse_rows(
        coded.name,
        part.labels.iloc[empty].assign(row=part.rows[empty].max(axis=1)),
        np.ones(len(empty), bool),
        lambda row: _("{labels} is blank at every age. Fill it in.", labels=coded.describe(row)),
    )
    if blank.any():
        row = int(part.rows[blank].min())
        notes.warn(
            _(
                "{name}: {count:,} blank values (first in row {row}) were filled from the neighbouring ages.",
                name=coded.name,
                count=int(blank.sum()),
                row=row,
            )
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
    """Yearly rates by the table's kind of age, in cells. An age at a span's end is up to a span later."""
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
        add_gaps(coded, part, part.inside, _("Add the row, with 0 if that is the rate."), faults)
        with faults.collect():
            values = np.nan_to_num(filled(coded, part, part.values, notes))
            rates[part.cells] = split_rates(values, part.starts, coded.axes.max_age)
    faults.stop_if_any()
    return rates
