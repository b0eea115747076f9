"""Warnings of what the joint account had to suppose in order to fit."""

from __future__ import annotations

import numpy as np

from concilia.estimate.checks.conflicts import persons
from concilia.estimate.joint.model import Model
from concilia.estimate.joint.rows import census_rows
from concilia.estimate.joint.space import State
from concilia.messages import translated
from concilia.messages.terms import term
from concilia.model.axes import ratio

_MANY_SD, _ENOUGH_PERSONS = 8.0, 25.0
_MANY_ERRORS = 3.0


def warn_of_strain(model: Model, state: State) -> None:
    _warn_of_cells(model, state)
    for census in (each for each in model.censuses if each.error):
        estimated = census_rows(model.space, census, state).measure(state).sum()
        if (
            abs((coverage := float(ratio(census.values.sum(), estimated, 1.0))) - 1)
            > _MANY_ERRORS * census.error
        ):
            model.study.notes.warn(
                f"{census.name} comes out with a coverage of {coverage:.1%}, far beyond its error of "
                f"{census.error:.1%}. Check its date and scale, and the exact tables.",
                f"{census.name} resulta con una cobertura de {coverage:.1%}, muy por encima de su error de "
                f"{census.error:.1%}. Revise su fecha y su escala, y las tablas exactas.",
            )


def _warn_of_cells(model: Model, state: State) -> None:
    """An exact figure that is simply wrong can often be met, by absurd migration or deaths in one cohort."""
    space, axes = model.space, model.study.axes
    variances = model.variances(state)
    for event in (each for each in ("immigration", "emigration", "deaths") if each in variances):
        gap = np.abs(state.events[event] - state.smooth[event])
        distance = ratio(gap, np.sqrt(variances[event])) * (gap > _ENOUGH_PERSONS)
        if (far := int((distance > _MANY_SD).sum())) == 0:
            continue
        cell = int(distance.argmax())
        year, region, sex, cohort = np.unravel_index(space.cohort_of[event][cell], space.cohorts)
        when, age = (
            f"{axes.first_year + year}, {axes.regions[region]}",
            axes.age_labels[min(cohort, axes.max_age)],
        )
        found, usual = (persons(float(each[event].flat[cell])) for each in (state.events, state.smooth))
        model.study.notes.warn(
            f"To meet the data, {event} is far from its age pattern in {far:,} cells. The farthest ({when}, "
            f"{axes.sexes[sex]}, age {age} at the end) has {found}, where {usual} would be usual. Check the "
            "exact figures for that cohort, or give their tables an `error`.",
            f"Para cumplir con los datos, {far:,} celdas de {translated(term(event), 'es')} se alejan "
            f"mucho de su patrón por edad. La más lejana ({when}, "
            f"{translated(term(axes.sexes[sex]), 'es')}, edad {age} al final) tiene "
            f"{found}, cuando lo usual sería {usual}. Revise las cifras exactas de esa cohorte, o dé un "
            "`error` a sus tablas.",
        )
