"""Signed changes that are no birth, death or move.

They have no schedule and no factor: each is as registered.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from concilia.errors import Conflict
from concilia.estimate.checks.conflicts import contradiction, persons
from concilia.estimate.observed import HALF_A_PERSON, Register
from concilia.estimate.study import Study
from concilia.messages import _
from concilia.model.axes import Floats, ratio, sums_by, with_newborn
from concilia.model.rates import Rates

_MOST_ROUNDS = 200


def rates_from(study: Study, index: int, population: Floats) -> Rates:
    """Of a year that starts with this population."""
    rates = study.schedules.at(index, population)
    return replace(rates, other=other_changes(study, index, with_newborn(population, population[..., 0])))


def other_changes(study: Study, index: int, cohorts: Floats) -> Floats | None:
    """In cells, by the size of the ``cohorts``; None if no year has any.

    Tables that overlap are met in turn.
    """
    if not (registers := [each for each in study.registers if each.event == "other"]):
        return None
    registers = sorted(
        (each for each in registers if index in each.years), key=lambda each: not each.sd.all()
    )
    weights = (np.maximum(cohorts, 0.0) + 1e-9)[:, :, None, :] * study.axes.time_lived
    cells = np.zeros(weights.shape)
    for _round in range(_MOST_ROUNDS):
        gaps = [_meet(each, index, cells, weights) for each in registers]
        if not (registers := [each for each in registers if not each.sd.all()]) or max(gaps) < 1e-6:
            return cells
    if max(gaps) < HALF_A_PERSON / 2:
        return cells
    year, names = study.axes.first_year + index, tuple(each.name for each in registers)
    message = _(
        "{year}: the tables of other changes are {size} persons apart. Each counts all such changes. If "
        "they are of different kinds, such as prisoners and armed forces, add them up in one table.",
        year=year,
        size=persons(max(gaps)),
    )
    raise contradiction([Conflict(year, ("other",), names, max(gaps), message)])


def _meet(register: Register, index: int, cells: Floats, weights: Floats) -> float:
    """Change the ``cells``, and give the largest gap that there was."""
    figure, count = register.years[index].cells(len(cells)), len(register.values)
    people = sums_by(figure, weights, count)
    gaps = (register.values / register.span - sums_by(figure, cells, count)) * (people > 0)
    cells += weights * np.append(ratio(gaps, people), 0.0)[figure]
    return float(np.abs(gaps).max())
