"""A script's terms in the joint method: a small cvxpy problem on the few quantities that they name.

Given all the data, the quantities are normal. So minimizing their own quadratic form with the script's terms
solves the whole problem with those terms, and every cell then moves by its covariance with them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from concilia.errors import InputError, SolverError
from concilia.estimate.joint.conditioning.lone_figures import LoneFigure, lone_figures
from concilia.estimate.joint.conditioning.quantities import Linear, as_arrays, linear_quantity
from concilia.estimate.joint.conditioning.response import response_to
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.family.siblings import Family
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.terms import Quantity, Terms, impossible_terms
from concilia.messages import _, joined
from concilia.model.axes import Floats
from concilia.solver import Infeasible
from concilia.solver.least_change import solve_least_change
from concilia.solver.problem import LeastChange

_MOST_ROUNDS = 20
_FIXED = 1e-4  # persons squared: a direction with less variance is fixed by exact figures
_SETTLED, _FIGURES_SETTLED = 1e-6, 1e-3  # of a quantity's standard deviation


def add_terms(descent: Descent) -> None:
    """With any lone figures, which are to the account what penalties are."""
    hierarchy = descent.hierarchy
    terms, quantities = _terms_of(hierarchy)
    figures = list(lone_figures(descent))
    if not quantities and not figures:
        return
    values, rows, persons = as_arrays(descent, _linear(descent, quantities, figures))
    response = response_to(descent, descent.spreads, rows)
    root, inverse = _roots(response.covariance, persons)
    sd = np.sqrt((root**2).sum(axis=1)) * np.where(
        np.arange(len(values)) < len(quantities), _SETTLED, _FIGURES_SETTLED
    )
    standard: Floats = np.zeros(root.shape[1])
    for _round in range(_MOST_ROUNDS):
        before, year = standard, hierarchy.study.axes.first_year + (quantities[0][0] if quantities else 0)
        standard = _solve(terms, figures, values - root @ before, root, year)
        if (np.abs(root @ (standard - before)) <= sd + 1e-10 * np.abs(values)).all():
            return
        for level, changes in response.changes.items():
            descent.x[level] += changes @ (inverse @ (standard - before))
        for level in reversed(range(hierarchy.top + 1)):
            kept = partial(
                _rows_of, [each[: len(quantities)] for each in rows] if level == 0 and quantities else ()
            )
            descent.close_again(level, kept)
            descent.route(level, kept)
        if descent.impasses[0]:
            return
        figures = list(lone_figures(descent))
        values, rows, persons = as_arrays(descent, _linear(descent, quantities, figures))
    if quantities:
        raise SolverError(
            _("The joint account did not settle on the calibration script's terms. Loosen them.")
        )
    hierarchy.study.notes.warn(
        _(
            "The joint passes had not settled on the figures for single places, in {tables}. They are far "
            "from the other data: check them, and their `sd`.",
            tables=joined(", ", [each.name for each in hierarchy.lone]),
        )
    )


def _terms_of(hierarchy: Hierarchy) -> tuple[Terms | None, list[tuple[int, Quantity]]]:
    """Those of all fitted years together, and each quantity with its year."""
    by_year = {year: terms for year in range(hierarchy.years) if (terms := hierarchy.study.terms(year))}
    quantities = [(year, each) for year, terms in by_year.items() for each in terms.quantities]
    if any(each.by_pair for _year, each in quantities):
        raise InputError(
            _(
                "The joint method has no unknowns for single pairs of regions, so a calibration script "
                "cannot name a destination. Register those moves as a table, or use moves_out and moves_in."
            )
        )
    constraints = [each for of_year in by_year.values() for each in of_year.constraints]
    penalties = [each for of_year in by_year.values() for each in of_year.penalties]
    return Terms(
        [each for _year, each in quantities], constraints, penalties
    ) if quantities else None, quantities


def _linear(
    descent: Descent, quantities: Sequence[tuple[int, Quantity]], figures: Sequence[LoneFigure]
) -> list[Linear]:
    return [*(linear_quantity(descent, *each) for each in quantities), *(each.linear for each in figures)]


def _rows_of(rows: Sequence[sparse.csr_array], family: Family) -> list[sparse.csr_array]:
    return [rows[place] for place in family.places] if rows else []


def _roots(covariance: Floats, persons: Floats) -> tuple[Floats, Floats]:
    """Quantities are ``root @ standard``, and their rows' multipliers ``inverse @ standard``.

    The rows are in persons, of which each quantity's unit holds so many ``persons``.
    """
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0.0) + 1e3 * _FIXED)
    variances, directions = np.linalg.eigh((covariance + covariance.T) / 2 / np.outer(sd, sd))
    free = (variances > 1e-7) & (variances > 10 * _FIXED * ((directions / sd[:, None]) ** 2).sum(axis=0))
    scale = np.sqrt(variances[free])
    return (sd / persons)[:, None] * directions[:, free] * scale, directions[:, free] / scale / sd[:, None]


def _solve(
    terms: Terms | None, figures: Sequence[LoneFigure], values: Floats, root: Floats, year: int
) -> Floats:
    """The ``values`` and the rows of the ``root`` are the terms' quantities, and then the figures."""
    one, named = np.ones(root.shape[1]), len(values) - len(figures)
    given, sd = (np.array([getattr(each, name) for each in figures]) for name in ("given", "sd"))
    scaled, misfit = root[named:] / sd[:, None], (given - values[named:]) / sd
    if terms is None:
        return np.linalg.solve(np.diag(one) + scaled.T @ scaled, scaled.T @ misfit)
    # No count goes below zero, however hard a penalty pushes.
    counts = np.flatnonzero([each.kind != "indicator" and not each.is_signed for each in terms.quantities])
    problem = LeastChange(
        0 * one,
        one,
        -np.inf * one,
        np.inf * one,
        sparse.csr_array(np.vstack([scaled, root[counts]])),
        np.append(misfit, -values[counts]),
        np.append(1 + 0 * sd, 0.0 * counts),
        np.append(sd < 0, counts >= 0),
    )
    try:
        return solve_least_change(
            problem, terms.attached(values[:named], sparse.csr_array(root[:named]), np.zeros(named))
        ).x
    except Infeasible:
        raise impossible_terms(year, totals=True) from None
