"""Evidence of fertility and survival as rows, linear about a place's account."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from concilia.estimate.joint.place.expected import Expected
from concilia.estimate.joint.place.model import Measurements
from concilia.estimate.joint.place.vector import BIRTHS, DEATHS, ENDS, AccountVector
from concilia.estimate.study import Study
from concilia.model.account import exposure_between
from concilia.model.axes import Floats, Ints, ratio, sums_by
from concilia.model.indicator_slopes import OF_RATES, OF_SURVIVAL, Slopes, slopes
from concilia.model.routes import band_sums

_POOLING = 0.003  # how far a place's indicator may be from the weighted mean of its parts'


@dataclass(frozen=True, eq=False)
class Survey:
    """Figures of one ``indicator``, by ``place``, first ``year`` counted from 0, and ``sex`` or -1."""

    indicator: str
    span: int
    sex_shares: Floats
    place: Ints
    year: Ints
    sex: Ints
    values: Floats
    sd: Floats

    def of_places(self, places: Ints) -> Survey:
        kept = np.isin(self.place, places)
        arrays = {name: getattr(self, name)[kept] for name in ("year", "sex", "values", "sd")}
        return replace(self, place=np.searchsorted(places, self.place[kept]), **arrays)


def surveys_at(study: Study, level: int, top: int, expected: Sequence[Expected]) -> list[Survey]:
    """Figures for all the parts of a place give it their mean."""
    geography, surveys = study.geography, []
    for each in study.fitted_evidence:
        own_level = each.level if (each.region >= 0).all() else top
        if each.indicator not in OF_RATES or own_level > level:
            continue
        year, place = each.year - study.axes.first_year, np.maximum(each.region, 0)
        survey = Survey(
            each.indicator, each.span, study.schedules.sex_shares, place, year, each.sex, each.values, each.sd
        )
        if own_level < level:
            ages = {"total_fertility": slice(15, 50), "life_expectancy": slice(None)}.get(
                each.indicator, slice(5)
            )
            sizes = expected[own_level].first[..., ages].sum(axis=(1, 2)) + 1e-9
            survey = _pooled(survey, geography.containing(level, own_level), sizes)
        surveys.append(survey)
    return surveys


def _pooled(survey: Survey, wider: Ints, sizes: Floats) -> Survey:
    labels, group = np.unique(
        np.stack([wider[survey.place], survey.year, survey.sex]), axis=1, return_inverse=True
    )
    group, place = group.ravel(), labels[0]
    weights = sizes[survey.place] / sums_by(wider, sizes)[wider[survey.place]]
    values = sums_by(group, weights * survey.values)
    sd = np.sqrt(sums_by(group, (weights * survey.sd) ** 2) + (_POOLING * values) ** 2)
    whole = np.bincount(group) == np.bincount(wider)[place]
    return replace(
        survey,
        place=place[whole],
        year=labels[1, whole],
        sex=labels[2, whole],
        values=values[whole],
        sd=sd[whole],
    )


def measurements(
    vector: AccountVector, expected: Expected, x: Floats, surveys: Sequence[Survey], place: int
) -> Measurements:
    """Each row is in its figure's standard deviations."""
    rows, values = [], []
    for survey in surveys:
        for figure in np.flatnonzero(survey.place == place):
            sexes = (np.arange(len(vector.axes.sexes)) == survey.sex[figure]) | (survey.sex[figure] < 0)
            row, value = np.zeros(vector.size), 0.0
            for year in range(survey.year[figure], survey.year[figure] + survey.span):
                events, exposure = cells_of(vector, expected, x, survey.indicator, year)
                linear = slopes(survey.indicator, vector.axes, events, exposure, sexes, survey.sex_shares)
                row += indicator_row(vector, expected, x, survey.indicator, year, linear) / survey.span
                value += linear.value / survey.span
            if np.isfinite(value) and row.any():
                rows.append(row / survey.sd[figure])
                values.append((survey.values[figure] - value + row @ x) / survey.sd[figure])
    matrix = sparse.csr_array(np.reshape(rows, (-1, vector.size)))
    return Measurements(matrix, np.array(values), np.ones(len(values)))


def cells_of(
    vector: AccountVector, expected: Expected, x: Floats, indicator: str, year: int
) -> tuple[Floats, Floats]:
    """The cells of an indicator's event in one year, and those of exposure."""
    start, end = (np.maximum(each[year], 0.0) for each in (vector.starts(x), vector.view(x, ENDS)))
    exposure = exposure_between(start, end)
    if indicator in OF_SURVIVAL:
        time, band = np.broadcast_to(vector.axes.time_lived, exposure.shape), vector.bands.cohorts
        return time * ratio(vector.view(x, DEATHS)[year], band_sums(time[None], band)[0])[band], exposure
    mothers = expected.fertility[year] * start[0]
    return start[:, :1, None] * np.full((2, 1), 0.5) * ratio(mothers, mothers.sum()), exposure


def indicator_row(
    vector: AccountVector, expected: Expected, x: Floats, indicator: str, year: int, linear: Slopes
) -> Floats:
    """The slopes on the account's vector.

    Fertility's are those of its level alone, and tell of no one cohort.
    """
    row, on_starts = np.zeros(vector.size), np.zeros(vector.shapes[ENDS])
    if indicator in OF_SURVIVAL:
        bands = vector.bands
        vector.view(row, DEATHS)[year] = bands.per_band(DEATHS, linear.on_events)
        on_exposure = linear.on_exposure * (vector.axes.time_lived > 0)
        on_starts[year] = on_exposure[:, 0] / 3 + on_exposure[:, 1] / 6
        vector.view(row, ENDS)[year] = on_exposure[:, 0] / 6 + on_exposure[:, 1] / 3
    else:
        mothers = expected.fertility[year] * np.maximum(vector.starts(x)[year, 0], 0.0)
        per_birth = float(ratio((linear.on_events[0].mean(axis=0) * mothers).sum(), mothers.sum()))
        vector.view(row, BIRTHS)[year] = per_birth
        born = vector.view(x, BIRTHS)[year].sum()
        on_starts[year, 0] = -per_birth * born * ratio(expected.fertility[year], mothers.sum())
    return row + vector.to_starts.T @ on_starts.ravel()
