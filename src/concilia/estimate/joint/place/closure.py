"""The error of closure: between two censuses, each cohort's gap falls evenly on the years that it lived.

Where migration is not registered by single age, a cohort's gap is not known, but the place's is. That one
then falls evenly on the years.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from concilia.estimate.joint.place.effects import PASSING, Part, between, fading, root
from concilia.estimate.joint.place.rows import Rows, event_sums, stacked
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.vector import ENDS, Stream
from concilia.estimate.observed import HALF_A_PERSON, TERMS_OF
from concilia.model.axes import Floats, Ints, ratio

UNRECORDED = "unrecorded_migration"

# Of a cohort, in a year. A closure's level is so wide that no flow competes with it for a place's gap.
_LEVEL, _PATTERN = 0.2, 1e-3
UNRECORDED_SPREAD = 2e-4
_KNOT_AGES, _PATTERN_AGES = 5, 10.0


def parts_of_years(setting: Setting) -> Iterator[Floats]:
    """For each period between censuses, the part of each year that lies in it."""
    year = np.arange(setting.vector.years)
    for first, last in pairwise(setting.census_dates):
        if (part := np.clip(np.minimum(year + 1, last) - np.maximum(year, first), 0, 1)).any():
            yield part


def lifelines(setting: Setting, part: Floats) -> Ints:
    """``[year, sex, cohort]``: its sex and age at the end of a period, flat. The open group is one."""
    axes = setting.vector.axes
    year, sex, cohort = np.indices(setting.vector.shapes[ENDS])
    return sex * len(axes.ages) + np.clip(cohort + np.flatnonzero(part)[-1] - year, 0, axes.max_age)


def closure_parts(setting: Setting, starts: Floats, *, by_cohort: bool, single_ages: bool) -> list[Part]:
    """``starts`` are about the place's cohorts."""
    sources, parts = setting.vector.slices["closure"], []
    for gaps in _cohort_gaps(setting, starts, even_years=not by_cohort):
        pattern = _over_cohorts(setting, gaps, single_ages)
        pattern *= _LEVEL if by_cohort else _PATTERN
        parts.append(Part(None, None, _LEVEL * gaps.sum(axis=1, keepdims=True), sources=sources))
        parts.append(Part(None if by_cohort else "closure", None, pattern, sources=sources))
    return parts


def unrecorded_parts(setting: Setting, stream: Stream, starts: Floats, *, single_ages: bool) -> list[Part]:
    """What a soft register misses, or an exact census does. Like a closure, it goes by the cohort.

    Whether more of it came early or late in its period is unseen.
    """
    sources, parts = setting.vector.slices[stream.name], []
    for years, gaps in zip(
        parts_of_years(setting), _cohort_gaps(setting, starts, even_years=False), strict=True
    ):
        factor = UNRECORDED_SPREAD * _over_cohorts(setting, gaps, single_ages)
        early = PASSING * np.sqrt(2) * np.cos(np.pi * (np.cumsum(years) - years / 2) / years.sum())
        timing = factor * np.repeat(early, setting.vector.shapes[stream.name][1])[:, None]
        parts += [
            Part(UNRECORDED, None, factor, sources=sources),
            Part(UNRECORDED, None, timing, sources=sources, seen=False),
        ]
    return parts


def _over_cohorts(setting: Setting, gaps: Floats, single_ages: bool) -> Floats:
    axes = setting.vector.axes
    knots = np.unique(np.append(axes.ages[::_KNOT_AGES], axes.max_age))
    smooth = between(knots, axes.ages * 1.0) @ root(fading(knots, _PATTERN_AGES))
    return np.hstack([gaps @ np.kron(setting.coordinates.sexes, smooth), *[gaps] * single_ages])


def _cohort_gaps(setting: Setting, starts: Floats, *, even_years: bool) -> Iterator[Floats]:
    """For each period, ``[cell, cohort]``: a gap as large as the cohort times the period's years.

    That holds however few of them it lived, since the gap is the censuses' as much as the years'.
    """
    vector, axes, people = setting.vector, setting.vector.axes, starts + 1e-3
    for part in parts_of_years(setting):
        years, sexes, cohorts = np.nonzero(np.broadcast_to(part[:, None, None], people.shape))
        line = lifelines(setting, part)[years, sexes, cohorts]
        cell, lines = people[years, sexes, cohorts], len(axes.sexes) * len(axes.ages)
        in_year = np.bincount(years * lines + line, cell)[years * lines + line]
        lived = np.maximum(np.bincount(line, cell / in_year), 1e-9)
        size = np.bincount(line, cell) / lived * part.sum() / lived
        gaps = np.zeros((*people.shape, lines))
        gaps[years, sexes, cohorts, line] = part[years] * size[line] * cell / in_year
        if even_years:
            sums = gaps.sum(axis=(1, 2))
            excess = sums - np.outer(part, sums.sum(axis=0) / part.sum())
            gaps -= (
                ratio(people, people.sum(axis=(1, 2), keepdims=True))[..., None] * excess[:, None, None, :]
            )
        by_band = gaps.reshape(vector.years, -1, lines).take(vector.bands.cohort, axis=1)
        by_band *= setting.band_shares[:, None]
        yield by_band.reshape(-1, lines)


def going_on(
    setting: Setting, rows: Sequence[Rows], centre: Floats, gross: Floats
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Rows, values and standard deviations that keep a gap out of the years with no register.

    There, a stream departs from its expected events, the ``centre``, as it does in the registered years
    beside them.
    """
    vector, year, matrices = setting.vector, np.arange(setting.vector.years), []
    for stream in setting.varying:
        tables = [
            each.table for each in rows if stream.events.keys() & TERMS_OF.get(each.table.event, {}).keys()
        ]
        registered = np.any([(each.column >= 0).any(axis=1) for each in tables] or [year < 0], axis=0)
        size = vector.view(gross, stream.name).sum(axis=1)
        anchored = registered.any() or (stream.is_migration and not stream.is_moves)
        if anchored and size.all() and not registered.all():
            weights = np.eye(len(year))
            weights[:, registered] -= between(year[registered], year * 1.0) if registered.any() else 0.0
            totals = event_sums(
                vector, stream.name, np.broadcast_to(year[:, None], vector.shapes[stream.name]), len(year)
            )
            matrices.append(sparse.csr_array(weights[~registered] * size[~registered, None] / size) @ totals)
    matrix = stacked(matrices, vector.size)
    return matrix, matrix @ centre, np.full(matrix.shape[0], HALF_A_PERSON)


def even_years(setting: Setting) -> sparse.csr_array:
    """Rows that are zero when the whole years of each period have one and the same closure."""
    vector = setting.vector
    years = np.broadcast_to(np.arange(vector.years)[:, None], vector.shapes["closure"])
    totals = event_sums(vector, "closure", years, vector.years)
    pairs = [pair for part in parts_of_years(setting) for pair in pairwise(np.flatnonzero(part == 1))]
    earlier, later = np.array(pairs, np.intp).reshape(-1, 2).T
    return totals[later] - totals[earlier]
