"""The mortality schedule: from rates, probabilities or deaths to each cohort's probability of dying."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.inputs.age_series import AgeSeries, add_gaps, age_series
from concilia.inputs.coding import Coded, up_to_max_age
from concilia.inputs.faults import Faults
from concilia.inputs.schedule_tables import (
    Denominators,
    cells_from_counts,
    check_every_series,
    check_rates,
    filled,
    group_rates,
    pooled_beyond,
    series_of,
    shape_of,
    with_all_series,
)
from concilia.methods.graduation import split_mortality
from concilia.methods.life_table import rates_from_probabilities
from concilia.methods.old_ages import refit_oldest
from concilia.model.axes import Floats, by_cohort, ratio
from concilia.model.schedules import Series, cohort_mortality, person_years_of

_PLAUSIBLE_LIFE = (20, 95)


def scheduled_mortality(coded: Coded, denominators: Denominators, notes: Notes) -> Series:
    frame, faults = coded.frame, Faults()
    if coded.quantity == "count" and "age" not in frame:
        raise coded.error(
            "deaths without ages make no schedule, and mortality is never made up. Give rates by age."
        )
    with faults.collect():
        if coded.quantity == "probability":
            check_rates(coded, (frame["value"] > 1).to_numpy())
        elif coded.quantity == "rate":
            young = frame["age"] < 80 if "age" in frame else True
            check_rates(coded, (frame["value"] > np.where(young, 2, 20)).to_numpy())
    check_every_series(coded, faults)
    for part in age_series(up_to_max_age(coded) if coded.quantity == "count" else coded):
        needed = (np.cumsum(part.listed[::-1])[::-1] > 0) & (part.starts <= coded.axes.max_age)
        add_gaps(coded, part, needed, "Add the row; a blank is filled from the neighbouring ages.", faults)
    faults.stop_if_any()
    mended: list[int] = []
    series = series_of(coded, lambda rows, year: _cells(rows, denominators, year, notes, mended))
    if mended:
        rows = [row for row in mended if row]
        where = f" (first in row {min(rows)})" if rows else ""
        notes.warn(
            f"{coded.name}: {len(mended):,} zero, blank or absent rates at the oldest ages{where} were refitted from the ages below.",
            f"{coded.name}: {len(mended):,} tasas nulas, en blanco o ausentes en las edades más altas se ajustaron con las edades inferiores.",
        )
    _warn_if_implausible(coded, series, notes)
    return series


def registered_mortality(coded: Coded, denominators: Denominators) -> Series:
    """Each year's own cells, unsmoothed: a later year's exact deaths need the people that these leave."""
    series = pooled_beyond(series_of(coded, lambda rows, year: _cells(rows, denominators, year, None, [])))
    first, last = (_without_immortals(series.values[n]) for n in (0, -1))
    return series if len(series.years) == 1 else Series(series.years, (first, *series.values[1:-1], last))


def _without_immortals(cells: Floats) -> Floats:
    dying = by_cohort(cells)
    refitted, changed = refit_oldest(-np.log1p(-np.minimum(dying, 0.999)), np.arange(dying.shape[-1]))
    return np.where(changed[..., None, :], -np.expm1(-refitted)[..., None, :] / 2, cells)


def _cells(
    coded: Coded, denominators: Denominators, year: int | None, notes: Notes | None, mended: list[int]
) -> Floats:
    axes = coded.axes
    if coded.quantity == "count":
        people = denominators.of(year, coded.span)
        single = (coded.frame["age"] == coded.frame["last"]) | (coded.frame["age"] >= axes.max_age)
        if notes is None and coded.at_end and coded.span == 1 and single.all():
            cells = cells_from_counts(coded, people.cohorts, np.ones(axes.columns), None)
            return cells * ratio(np.ones(1), np.maximum(by_cohort(cells), 1.0))[..., None, :]
        parts = list(group_rates(coded, people.person_years * coded.span, notes, highest=2.0))
    else:
        parts = [(part, part.values) for part in age_series(coded)]
    regions, _, ages = shape_of(coded)
    rates = np.full((regions, len(axes.sexes), ages), np.nan)
    for part, values in parts:
        for sex in [part.code("sex")] if "sex" in coded.frame else np.arange(len(axes.sexes))[:, None]:
            own = _single_ages(
                coded, part, values, axes.female[sex], notes, mended if sex[0] == part.code("sex")[0] else []
            )
            rates[part.code("region"), sex] = own
    rates = with_all_series(rates)
    if coded.quantity == "count" and coded.at_end:
        rates = _at_the_event(rates, coded.span / 2)
    return cohort_mortality(axes, rates)


def _single_ages(
    coded: Coded, part: AgeSeries, values: Floats, female: np.ndarray, notes: Notes | None, mended: list[int]
) -> Floats:
    starts, rows, max_age = part.starts, part.rows, coded.axes.max_age
    if not part.listed[-1] and starts[-2] >= max_age:  # a last age such as "100" stands for the open group
        starts, values, rows = starts[:-1], values[:, :-1], rows[:, :-1]
    unknown = np.isnan(values).all(axis=1)
    if notes is not None and coded.quantity != "count":
        young = np.zeros(part.values.shape, bool)
        young[:, : len(starts)] = (starts < min(80, starts[-1])) | np.isnan(values).all(axis=1, keepdims=True)
        blanks = AgeSeries(
            part.labels, part.starts, np.where(young, part.values, 0.0), part.rows, part.listed
        )
        values = np.where(young, filled(coded, blanks, part.values, notes, logarithms=True), part.values)[
            :, : len(starts)
        ]
    if coded.quantity == "probability":
        values = _central_rates(values, starts, female)
    refitted, changed = refit_oldest(values, starts)
    if notes is None:
        refitted = np.where(np.isnan(values), refitted, values)
    mended.extend(rows[changed].tolist())
    single = split_mortality(np.nan_to_num(refitted), starts, max_age, female)
    return np.where(unknown[:, None], np.nan, single)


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
    later = np.minimum(ages + np.where(ages >= 5, years, 0), ages[-1] - 1)
    low, part = np.floor(later).astype(int), later % 1
    shifted = (1 - part) * rates[..., low] + part * rates[..., np.minimum(low + 1, ages[-1])]
    return np.concatenate([shifted[..., :-1], rates[..., -1:]], axis=-1)


def _warn_if_implausible(coded: Coded, series: Series, notes: Notes) -> None:
    life = np.concatenate([person_years_of(each).sum(axis=-1).ravel() for each in series.values])
    low, high = _PLAUSIBLE_LIFE
    if life.min() < low or life.max() > high:
        worst = life.min() if life.min() < low else life.max()
        notes.warn(
            f"{coded.name} gives an implausible life expectancy of {worst:.0f} years. Check its units and `scale`.",
            f"{coded.name} da una esperanza de vida inverosímil de {worst:.0f} años. Revise sus unidades y `scale`.",
        )
