"""The fertility schedule: births per woman in cells, by the child's sex."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.inputs.coding import Coded, summed
from concilia.inputs.schedule_tables import (
    Denominators,
    cells_from_counts,
    check_rates,
    on_cells,
    pooled_beyond,
    rates_by_age,
    series_of,
)
from concilia.methods.model_schedules import model_fertility
from concilia.model.axes import Axes, Floats, ratio
from concilia.model.schedules import Series, constant

_REPLACEMENT = 2.1
_PLAUSIBLE_CHILDREN = (0.5, 10)


def sex_shares(axes: Axes, sex_ratio: float) -> Floats:
    return (np.array([1.0, sex_ratio]) / (1 + sex_ratio))[: len(axes.sexes)]


def _model(axes: Axes) -> Floats:
    return axes.by_cell(model_fertility(axes.ages))[None, None]


def model_schedule(axes: Axes, shares: Floats, notes: Notes) -> Series:
    notes.warn(
        f"There is no [fertility] and no births are registered, so a model schedule of {_REPLACEMENT} children per "
        "woman is assumed. Give rates, even if zero.",
        f"No hay [fertility] ni nacimientos registrados: se supone un patrón modelo de {_REPLACEMENT} hijos por "
        "mujer. Indique las tasas, aunque sean cero.",
    )
    return constant(_REPLACEMENT * _model(axes) * shares[:, None, None])


def scheduled_fertility(coded: Coded, shares: Floats, denominators: Denominators, notes: Notes) -> Series:
    """With only females in it, a table's sex is the mothers'. With both, it is the child's."""
    frame, axes = coded.frame, coded.axes
    both = "sex" in frame and bool((frame["value"][frame["sex"] == 1] > 0).any())
    if both:
        notes.assume(
            f"{coded.name}: its sexes are taken as the child's, and added up; `sex_ratio` splits the births.",
            f"{coded.name}: sus sexos se toman como los del hijo, y se suman; `sex_ratio` reparte los nacimientos.",
        )
    if "sex" in frame:
        coded = _both_sexes(coded if both else coded.having(frame[frame["sex"] == 0]))
    if coded.quantity == "count":
        series = _from_counts(coded, shares, 1.0 if both else shares.sum(), denominators, notes)
    else:
        check_rates(coded, (coded.frame["value"] > 1).to_numpy(), "Give births per woman and year, by age.")
        series = series_of(
            coded, lambda rows, _: _from_rates(rows, denominators, notes) * shares[:, None, None]
        )
    if "age" not in coded.keys:
        notes.assume(
            f"{coded.name} has no ages: mothers' ages follow a model pattern (Booth's standard), and a rate is per woman aged 15-49.",
            f"{coded.name} no tiene edades: se usa un patrón modelo (el estándar de Booth), y la tasa es por mujer de 15-49 años.",
        )
    children = np.concatenate([each.sum(axis=(1, 2, 3)) for each in series.values]) / shares.sum()
    low, high = _PLAUSIBLE_CHILDREN
    if axes.max_age >= 50 and (children.max() > high or 0 < children.max() < low):
        notes.warn(
            f"{coded.name} gives an implausible total fertility of {children.max():.3g}. Check its units, `scale` and `span`.",
            f"{coded.name} da una fecundidad global inverosímil de {children.max():.3g}. Revise sus unidades, `scale` y `span`.",
        )
    return series


def registered_fertility(coded: Coded, shares: Floats, denominators: Denominators) -> Series:
    covered = shares[np.unique(coded.frame["sex"])].sum() if "sex" in coded.frame else shares.sum()
    return pooled_beyond(_from_counts(_both_sexes(coded), shares, covered, denominators, None))


def _both_sexes(coded: Coded) -> Coded:
    return summed(coded, [key for key in coded.keys if key != "sex"])


def _from_counts(
    coded: Coded, shares: Floats, covered: float, denominators: Denominators, notes: Notes | None
) -> Series:
    """The counts are the part ``covered`` of all births."""

    def cells(rows: Coded, year: int | None) -> Floats:
        women = denominators.of(year, coded.span).cohorts[:, :1].copy()
        women[..., 0] = 0.0
        return cells_from_counts(rows, women, _model(coded.axes), notes) * shares[:, None, None] / covered

    return series_of(coded, cells)


def _from_rates(coded: Coded, denominators: Denominators, notes: Notes) -> Floats:
    rates = rates_by_age(coded, notes)
    if "age" in coded.frame:
        return on_cells(coded, rates)
    women, pattern = denominators.of(None).person_years[:, 0].sum(axis=0), model_fertility(coded.axes.ages)
    return rates[..., :1, None] * _model(coded.axes) * ratio(women[15:50].sum(), women @ pattern)
