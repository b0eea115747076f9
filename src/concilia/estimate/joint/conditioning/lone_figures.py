"""Soft figures for only some places, such as a survey in one state or a count of one city.

They have no sum that a parent could be fitted to, so top down they would only take people from their
siblings. While they are few, they are left out of the descent, and move the whole account afterwards as a
script's terms do.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from concilia.estimate.joint.conditioning.quantities import Linear, linear_indicator
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.joint.level_tables import GROSS_MOVES
from concilia.estimate.joint.place.rows import RowMaker
from concilia.estimate.joint.place.surveys import surveys_at
from concilia.estimate.observed import Census, Evidence, Figures, Register

_MOST_ENTRIES = 1e8  # of the account, times the figures


@dataclass(frozen=True, eq=False)
class LoneFigure:
    given: float
    sd: float
    linear: Linear


def with_lone_sources(hierarchy: Hierarchy) -> Hierarchy:
    study, top, lone = hierarchy.study, hierarchy.top, list[Figures]()
    summed = [hierarchy.sources[each.number] for each in hierarchy.tables[top]]
    for each in study.registers:
        if (
            each.sd.all()
            and not each.error
            and each.event not in (*GROSS_MOVES, "other")
            and each not in summed
        ):
            lone.append(each)
    for evidence in study.fitted_evidence:
        surveys = surveys_at(replace(study, evidence=[evidence]), top, top, hierarchy.expected)
        whole = any(len(each.values) for each in surveys) or any(each in summed for each in evidence.tables)
        if not whole and evidence.event not in GROSS_MOVES:
            lone.append(evidence)
    room, kept = _MOST_ENTRIES / (len(study.axes.regions) * hierarchy.settings[0].vector.size), []
    for source in sorted(lone, key=lambda each: len(each.values)):
        if (room := room - len(source.values)) >= 0:
            kept.append(source)
    return replace(hierarchy, lone=kept) if kept else hierarchy


def lone_figures(descent: Descent) -> Iterator[LoneFigure]:
    """About the account as it now is."""
    for source in descent.hierarchy.lone:
        if isinstance(source, Evidence) and not source.tables:
            yield from _of_rates(descent, source)
        for table in source.tables if isinstance(source, Evidence) else [source]:
            if isinstance(table, Census | Register):
                yield from _of_counts(descent, table)


def _of_counts(descent: Descent, source: Census | Register) -> Iterator[LoneFigure]:
    hierarchy, x = descent.hierarchy, descent.x[0]
    table, maker = hierarchy.summing.of_regions(source), RowMaker(hierarchy.settings[0].vector)
    rows: list[dict[int, sparse.csr_array]] = [{} for _each in table.values]
    for region in range(len(x)):
        for region_rows in maker.rows([table], region, x[region]):
            for row, figure in enumerate(region_rows.figures):
                rows[figure][region] = region_rows.matrix[[row]]
    for given, sd, by_region in zip(table.values, table.sd, rows, strict=True):
        yield LoneFigure(
            given, sd, (sum(float((row @ x[n])[0]) for n, row in by_region.items()), by_region, 1.0)
        )


def _of_rates(descent: Descent, evidence: Evidence) -> Iterator[LoneFigure]:
    study = descent.hierarchy.study
    holder, sexes = study.geography.containing(evidence.level), np.arange(len(study.axes.sexes))
    for place, year, sex, given, sd in zip(
        evidence.region, evidence.year, evidence.sex, evidence.values, evidence.sd, strict=True
    ):
        years = range(first := year - study.axes.first_year, first + evidence.span)
        linear = linear_indicator(
            descent, evidence.indicator, years, (holder == place) | (place < 0), (sexes == sex) | (sex < 0)
        )
        if np.isfinite(linear[0]):
            yield LoneFigure(given, sd, linear)
