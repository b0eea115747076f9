"""The mortality schedule: from rates, probabilities or deaths to each cohort's probability of dying."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from concilia.errors import Notes
from concilia.inputs.coded.age_series import AgeSeries, add_gaps, age_series, interpolated
from concilia.inputs.coded.table import OPEN, Coded
from concilia.inputs.faults import Faults
from concilia.inputs.schedules.by_year import (
    Denominators,
    People,
    at_detail,
    check_every_series,
    filled,
    pooled_beyond,
    series_of,
    shape_of,
)
from concilia.inputs.schedules.from_counts import cells_from_counts, group_rates, with_all_series
from concilia.messages import _
from concilia.methods.graduation import split_mortality
from concilia.methods.life_table import rates_from_probabilities
from concilia.methods.old_ages import refit_oldest
from concilia.model.axes import Axes, Flags, Floats, by_cohort, ratio, with_newborn
from concilia.model.schedules import Series, cohort_mortality, person_years_of

_PLAUSIBLE_LIFE = (20, 95)
_OLD, _OLDEST = 65, 80  # a curve can go on from the first of these ages, and mends all from the second
_CHILDREN = 5


def covers_all_ages(coded: Coded) -> bool:
    """Whether a table has figures from birth to old age, past which a curve can go on."""
    frame = coded.frame[coded.frame["value"].notna()]
    return "age" in frame and frame["age"].min() == 0 and frame["last"].max() >= _OLD - 1


def _check(coded: Coded) -> None:
    frame, faults = coded.frame, Faults()
    if coded.quantity == "count" and "age" not in frame:
        raise coded.error(
            _("deaths without ages make no schedule, and mortality is never made up. Give rates by age.")
        )
    given = frame if coded.axes.max_age < _OLD else frame[frame["value"].notna()]
    if "age" in frame and (last := given["last"].max()) < _OLD - 1:
        faults.add(
            _(
                "{name}: its figures stop at age {last}, and mortality is never made up. Add the older "
                "ages, the last with a plus.",
                name=coded.name,
                last=last,
            )
        )
    if coded.quantity != "count" and coded.at_end and (coded.span > 1 or not _by_single_age(coded)):
        faults.add(
            _(
                '{name}: with age_at = "end", a {quantity} of dying is for one year and single ages. Give '
                "it by age at death, or give the deaths.",
                name=coded.name,
                quantity=coded.quantity_term,
            )
        )
    check_every_series(coded, faults)
    for part in age_series(coded):
        needed = (np.cumsum(part.listed[::-1])[::-1] > 0) & (part.starts <= max(coded.axes.max_age, _OLDEST))
        add_gaps(coded, part, needed, _("Add the row; a blank is filled from the neighbouring ages."), faults)
    faults.stop_if_any()


def _by_single_age(coded: Coded) -> bool:
    frame = coded.frame
    return "age" not in frame or bool(((frame["age"] == frame["last"]) | (frame["last"] == OPEN)).all())


def scheduled_mortality(coded: Coded, denominators: Denominators, notes: Notes) -> Series:
    _check(coded)
    mended: list[int] = []
    series = series_of(coded, lambda rows, year: _cells(rows, denominators, year, notes, mended))
    if mended:
        rows = [row for row in mended if row]
        if rows:
            notes.warn(
                _(
                    "{name}: {count:,} zero, blank or absent rates at the oldest ages (first in row {row}) "
                    "were refitted from the ages below.",
                    name=coded.name,
                    count=len(mended),
                    row=min(rows),
                )
            )
        else:
            notes.warn(
                _(
                    "{name}: {count:,} zero, blank or absent rates at the oldest ages were refitted from "
                    "the ages below.",
                    name=coded.name,
                    count=len(mended),
                )
            )
    _warn_if_implausible(coded, series, notes)
    return series


def of_both_sexes(series: Series, sex_ratio: float) -> Series:
    """Each sex's probabilities, weighted by its people in the stationary population."""

    def pooled(cells: Floats) -> Floats:
        people = with_newborn(person_years_of(cells), 1.0) * np.array([[1.0], [sex_ratio]])
        weights = ratio(people, people.sum(axis=1, keepdims=True), 0.5)
        return (cells * weights[:, :, None, :]).sum(axis=1, keepdims=True)

    return Series(series.years, tuple(map(pooled, series.values)))


def registered_mortality(coded: Coded, denominators: Denominators) -> Series:
    """Each year's own cells, unsmoothed: a later year's exact deaths need the people that these leave."""
    series = pooled_beyond(series_of(coded, lambda rows, year: _cells(rows, denominators, year, None, [])))
    first, last = (_without_immortals(series.values[n]) for n in (0, -1))
    return Series(series.years, (first, *series.values[1:-1], last))


def _without_immortals(cells: Floats) -> Floats:
    dying = by_cohort(cells)
    refitted, changed = refit_oldest(-np.log1p(-np.minimum(dying, 0.999)), np.arange(dying.shape[-1]))
    return np.where(changed[..., None, :], -np.expm1(-refitted)[..., None, :] / 2, cells)


def _cells(
    coded: Coded, denominators: Denominators, year: int | None, notes: Notes | None, mended: list[int]
) -> Floats:
    """Without ``notes`` the table is a register. ``mended`` gains the rows of the refitted rates."""
    axes = coded.axes
    if coded.quantity != "count":
        if coded.at_end and coded.quantity == "probability":
            coded = _as_forces(coded)
        rates = _all_series(coded, [(part, part.values) for part in age_series(coded)], notes, mended)
        return _of_cohorts(axes, rates) if coded.at_end else cohort_mortality(axes, rates)
    people = denominators.of(year, coded.span)
    if notes is None and coded.at_end and coded.span == 1 and _has_every_cohort(coded):
        cells = cells_from_counts(coded, people.cohorts, np.ones(axes.columns), None)
        return cells * ratio(np.ones(1), np.maximum(by_cohort(cells), 1.0))[..., None, :]
    exposure = _exposure(coded, people)
    parts = list(group_rates(coded, exposure, notes, highest=2.0))
    rates = _giving_counts(coded, _all_series(coded, parts, notes, mended), parts, exposure)
    return cohort_mortality(axes, _at_the_event(rates, coded.span / 2) if coded.at_end else rates)


def _giving_counts(
    coded: Coded, rates: Floats, parts: list[tuple[AgeSeries, Floats]], exposure: Floats
) -> Floats:
    """Rates by single age, scaled so that each group's people have its deaths.

    A life table shares a group's risk as in a stationary population, which the real one is not.
    """
    if "region" not in coded.frame:
        exposure = exposure.sum(axis=0, keepdims=True)
    people, expected = at_detail(coded, exposure), at_detail(coded, rates * exposure)
    scale = np.ones_like(people)
    for part, own in parts:
        counts = own * part.sums(people[part.cells])
        found = np.where(counts > 0, ratio(counts, part.sums(expected[part.cells]), 1.0), 1.0)
        scale[part.cells] = found[:, part.group_of(coded.axes.ages)]
    return rates * scale


def _has_every_cohort(coded: Coded) -> bool:
    ages = coded.frame["age"][coded.frame["value"].notna()]
    return _by_single_age(coded) and ages.max() == coded.axes.max_age


def _as_forces(coded: Coded) -> Coded:
    """The rates that give each cohort's probability of dying; the newborn are at risk for half a year."""
    frame = coded.frame
    time = np.where(frame["last"] == 0, 0.5, 1.0) if "age" in frame else 1.0
    forces = -np.log1p(-np.minimum(frame["value"], 1 - 1e-9)) / time
    return replace(coded, quantity="rate").having(frame.assign(value=forces))


def _of_cohorts(axes: Axes, rates: Floats) -> Floats:
    """Cells from rates by age at the end of the year."""
    time = by_cohort(axes.time_lived)
    return -np.expm1(-rates[..., axes.age_at_end] * time) * axes.time_lived / time


def _exposure(coded: Coded, people: People) -> Floats:
    """The years lived in a table's span, by its kind of age. Children's deaths count as at their own age."""
    lived, ages = people.person_years, coded.axes.ages
    if not coded.at_end:
        return lived * coded.span
    reached = np.minimum(ages[:, None] + np.arange(coded.span + 1), ages[-1])
    years = np.zeros((len(ages), len(ages)))
    np.add.at(years, (ages[:, None], reached), np.r_[0.5, np.ones(coded.span - 1), 0.5])
    return np.where(ages < _CHILDREN, lived * coded.span, lived @ years)


def _all_series(
    coded: Coded, parts: list[tuple[AgeSeries, Floats]], notes: Notes | None, mended: list[int]
) -> Floats:
    """Central rates by region, sex and single age. A table without sexes holds for each."""
    axes = coded.axes
    rates = np.full((shape_of(coded)[0], len(axes.sexes), axes.max_age + 1), np.nan)
    for part, values in parts:
        region, own = part.cells
        values = _without_young_blanks(coded, part, values, notes)
        for sex in [own] if "sex" in coded.frame else np.arange(len(axes.sexes))[:, None]:
            rates[region, sex], changed = _single_ages(coded, part, values, axes.female[sex], notes)
        mended.extend(part.rows[changed].tolist())
    return with_all_series(rates)


def _without_young_blanks(coded: Coded, part: AgeSeries, values: Floats, notes: Notes | None) -> Floats:
    """The blanks that are left are those of the oldest ages, which `refit_oldest` mends."""
    none_above = np.cumsum(~np.isnan(values)[:, ::-1], axis=1)[:, ::-1] == 0
    old = (part.starts >= min(_OLDEST, part.starts[-1])) | (none_above & (part.starts >= _OLD))
    old &= ~none_above[:, :1]
    if notes is None:
        found = interpolated(values, part.starts, np.ones(len(part.starts), bool), logarithms=True)
    else:
        found = filled(
            coded, replace(part, values=np.where(old, 0.0, values)), values, notes, logarithms=True
        )
    return np.where(old, values, found)


def _single_ages(
    coded: Coded, part: AgeSeries, values: Floats, female: Floats, notes: Notes | None
) -> tuple[Floats, Flags]:
    """The rates, and which groups were refitted. A register's zeros are real, and stay."""
    unknown = np.isnan(values).all(axis=1, keepdims=True)
    if coded.quantity == "probability":
        values = _central_rates(values, part.starts, female)
    refitted, changed = refit_oldest(values, part.starts)
    if notes is None:
        refitted = np.where(np.isnan(values), refitted, values)
    single = split_mortality(np.nan_to_num(refitted), part.starts, coded.axes.max_age, female)
    return np.where(unknown, np.nan, single), changed


def _central_rates(probabilities: Floats, starts: np.ndarray, female: np.ndarray) -> Floats:
    """A blank stays blank, to be refitted. Without ages, the probability is that of one year."""
    if len(starts) == 1:
        return -np.log1p(-np.minimum(probabilities, 1 - 1e-12))
    blank = np.isnan(probabilities)
    closed = np.arange(len(starts)) < len(starts) - 1
    rates = rates_from_probabilities(np.where(blank & closed, 0.0, probabilities), starts, female)
    return np.where(blank, np.nan, rates)


def _at_the_event(rates: Floats, years: float) -> Floats:
    """Rates by the age reached some years later. Those of children fall too fast to shift, and stay."""
    ages = np.arange(rates.shape[-1])
    later = np.minimum(ages + np.where(ages >= _CHILDREN, years, 0), ages[-1] - 1)
    low, part = np.floor(later).astype(int), later % 1
    shifted = (1 - part) * rates[..., low] + part * rates[..., np.minimum(low + 1, ages[-1])]
    return np.concatenate([shifted[..., :-1], rates[..., -1:]], axis=-1)


def _warn_if_implausible(coded: Coded, series: Series, notes: Notes) -> None:
    life = np.concatenate([person_years_of(each).sum(axis=-1).ravel() for each in series.values])
    low, high = _PLAUSIBLE_LIFE
    if life.min() < low or life.max() > high:
        worst = life.min() if life.min() < low else life.max()
        notes.warn(
            _(
                "{name} gives an implausible life expectancy of {worst:.0f} years. Check its units and "
                "`scale`.",
                name=coded.name,
                worst=worst,
            )
        )
