"""The least change that closes some places, by the general solvers; or the figures that forbid any."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.errors import SolverError
from concilia.estimate.checks.conflicts import in_conflict
from concilia.estimate.joint.family.constraints import Chosen, FamilyConstraints, PlaceConstraints
from concilia.estimate.joint.family.siblings import Family
from concilia.estimate.joint.place.dynamics import Dynamics
from concilia.estimate.joint.place.rows import stacked
from concilia.estimate.joint.place.vector import BIRTHS, ENDS
from concilia.messages import _
from concilia.model.account import ROUNDING
from concilia.model.axes import Floats, Ints
from concilia.solver.least_change import solve_least_change
from concilia.solver.problem import LeastChange

_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Impasse:
    """The rows of the ``problem`` are the ``figures``, the ``bounds``, the ``cohorts``, and then any others.

    A bound is a place, an event, a year and whether it is the upper one. A cohort is a place, a year, a sex
    and its number. Places are numbered in their level.
    """

    problem: LeastChange
    relaxation: Floats
    figures: list[Chosen]
    bounds: list[tuple[int, str, int, bool]]
    cohorts: Ints


def least_change(
    family: Family,
    places: Sequence[int],
    x: Floats,
    constraints: Sequence[PlaceConstraints],
    together: FamilyConstraints | None,
) -> tuple[Floats, str, Impasse | None]:
    """The variables are the first population and the events. A cohort gets a row once it goes below zero."""
    vector = family.setting.vector
    adding_up = Dynamics(
        vector, np.zeros(vector.size), np.zeros(vector.shapes[ENDS][::2]), np.zeros(vector.shapes[BIRTHS])
    )
    is_source = np.tile(vector.packed({ENDS: 1.0}) == 0, len(places))
    variance = np.concatenate([each.variance for each in constraints])
    free = np.flatnonzero(is_source & (variance > 0))
    sources = np.where(is_source, np.where(vector.signed, x, np.maximum(x, 0.0)).ravel(), 0.0)
    low = np.where(np.tile(vector.signed, len(places)), -np.inf, 0.0)[free]
    anchor, held = sources[free], sources.copy()
    held[free] = 0.0

    def on_sources(matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
        return sparse.block_diag([adding_up.direct(each) for each in matrices], format="csr")

    figures, (given, values), (others, other_values) = _equalities(constraints, together, adding_up)
    bounds = on_sources([each.limits.matrix for each in constraints])
    least = np.concatenate([each.limits.least for each in constraints])
    guarded, solver = np.zeros((len(places), vector.to_ends.shape[0]), bool), ""
    for _round in range(_MOST_ROUNDS):
        guards = on_sources([vector.to_ends[in_place] for in_place in guarded])
        matrix = stacked([given, bounds, guards, others], len(held))
        target = np.concatenate([values, least, np.zeros(guards.shape[0]), other_values]) - matrix @ held
        at_least = np.repeat(
            [False, True, False], [len(values), len(least) + guards.shape[0], len(other_values)]
        )
        problem = LeastChange(
            anchor,
            np.sqrt(variance[free]),
            low,
            np.inf + anchor,
            matrix[:, free],
            target,
            0 * target,
            at_least,
        )
        solution = solve_least_change(problem)
        sources[free], solver = solution.x, solution.solver
        x = adding_up.account(sources.reshape(len(places), -1).T).T
        short = (x[:, vector.slices[ENDS]] < -ROUNDING / 10) & ~guarded
        if in_conflict(solution.relaxation):
            numbers = family.places[list(places)]
            labels = [
                (int(n), *label)
                for n, each in zip(numbers, constraints, strict=True)
                for label in each.limits.labels
            ]
            cohorts = np.argwhere(guarded.reshape(len(places), *vector.shapes[ENDS]))
            cohorts[:, 0] = numbers[cohorts[:, 0]]
            return x, solver, Impasse(problem, solution.relaxation, figures, labels, cohorts)
        if not short.any():
            return x, solver, None
        guarded |= short
    raise SolverError(
        _("The joint account did not settle on its exact figures. Give the least sure table an `error`.")
    )


def _equalities(
    constraints: Sequence[PlaceConstraints], together: FamilyConstraints | None, adding_up: Dynamics
) -> tuple[list[Chosen], tuple[sparse.csr_array, Floats], tuple[sparse.csr_array, Floats]]:
    """The figures, their rows on all the sources with their values, and the same of the other equations."""
    figures = [each for of_place in constraints for each in of_place.figures]
    matrices = [sparse.block_diag([adding_up.direct(each.matrix) for each in constraints], format="csr")]
    parts: list[PlaceConstraints | FamilyConstraints] = list(constraints)
    if together is not None:
        figures, parts = figures + together.figures, [*parts, together]
        matrices.append(sparse.hstack([adding_up.direct(each) for each in together.matrices], format="csr"))
    matrix, target = sparse.vstack(matrices, format="csr"), np.concatenate([each.target for each in parts])
    is_figure = np.concatenate(
        [
            np.arange(len(each.target)) < sum(len(numbers) for _table, numbers in each.figures)
            for each in parts
        ]
    )
    return figures, (matrix[is_figure], target[is_figure]), (matrix[~is_figure], target[~is_figure])
