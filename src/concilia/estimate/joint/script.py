"""A script's terms in the joint method: a small cvxpy problem on the few quantities that they name."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from concilia.errors import InputError
from concilia.estimate.joint.linear import Linear
from concilia.estimate.joint.model import Deviation, Model
from concilia.estimate.joint.posterior import Posterior
from concilia.estimate.joint.rows import Rows, quantity_row, stack
from concilia.estimate.joint.space import State
from concilia.estimate.terms import Quantity, Terms, impossible_terms
from concilia.model.axes import Floats, Ints
from concilia.solver import Infeasible
from concilia.solver.least_change import solve_least_change
from concilia.solver.problem import LeastChange

# A direction whose variance the data have cut to this part of the prior's is fixed by exact figures.
_FIXED = 1e-7


@dataclass(eq=False)
class Script:
    """Given everything else, the quantities are normal. So minimizing their own quadratic form with the
    script's terms solves the whole problem with those terms."""

    model: Model
    quantities: list[tuple[int, Quantity]]
    terms: Terms
    root: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def rows(self, state: State) -> Rows:
        return stack(
            [quantity_row(self.model.space, year, quantity, state) for year, quantity in self.quantities]
        )

    def pull(
        self, linear: Linear, posterior: Posterior, rows: Ints, values: Floats, tolerance: float
    ) -> tuple[Deviation, Floats]:
        """What the terms add to a solution in which the quantities have these values; and its multipliers."""

        def conditioned(weights: Floats) -> tuple[Floats, Floats]:
            multipliers = np.zeros(len(linear.observed.rows))
            multipliers[rows] = weights
            moved = linear.apply(linear.pulled(multipliers))
            scale = np.sqrt(max(float(multipliers @ moved), 1e-300))
            return multipliers - scale * posterior.multipliers(linear, moved / scale, tolerance / 100), moved[
                rows
            ]

        columns = [conditioned(each) for each in np.eye(len(rows))]
        sd = np.sqrt(np.maximum([moved[n] for n, (_, moved) in enumerate(columns)], 1e-300))
        covariance = np.array([linear.apply(linear.pulled(each))[rows] for each, _ in columns]) / np.outer(
            sd, sd
        )
        variances, directions = np.linalg.eigh((covariance + covariance.T) / 2)
        free = variances > _FIXED
        self.root = sd[:, None] * directions[:, free] * np.sqrt(variances[free])
        weights = directions[:, free] @ (self._solve(values, self.terms) / np.sqrt(variances[free])) / sd
        multipliers = weights @ np.array([each for each, _ in columns])
        return linear.pulled(multipliers), multipliers

    def nearest_allowed(self, values: Floats) -> Floats:
        """The least change to the quantities that keeps the script's constraints."""
        return values + self.root @ self._solve(values, self.terms.without_penalties())

    def _solve(self, values: Floats, terms: Terms) -> Floats:
        none, one = np.zeros(0), np.ones(self.root.shape[1])
        problem = LeastChange(
            0 * one, one, -np.inf * one, np.inf * one, sparse.csr_array((0, len(one))), none, none, none > 0
        )
        try:
            return solve_least_change(
                problem, terms.attached(values, sparse.csr_array(self.root), 0 * values)
            ).x
        except Infeasible:
            raise impossible_terms(
                self.model.study.axes.first_year + self.quantities[0][0], totals=True
            ) from None


def script_for(model: Model) -> Script | None:
    by_year = {year: terms for year in range(model.space.years) if (terms := model.study.terms(year))}
    if not by_year:
        return None
    quantities = [(year, each) for year, terms in by_year.items() for each in terms.quantities]
    if any(each.by_pair for _, each in quantities):
        raise InputError(
            "The joint method has no unknowns for single pairs of regions, so a calibration script cannot "
            "name a destination. Register those moves as a table, or use moves_out and moves_in."
        )
    constraints = [each for terms in by_year.values() for each in terms.constraints]
    penalties = [each for terms in by_year.values() for each in terms.penalties]
    return Script(model, quantities, Terms([each for _, each in quantities], constraints, penalties))
