"""Solving a linear model in the space of its rows."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from concilia.estimate.joint.linear import AT_START, Linear
from concilia.estimate.joint.rows import (
    scaled_of,
    through_cohorts,
)
from concilia.estimate.yearly.factor_classes import MOVES
from concilia.model.account import SIGNS
from concilia.model.axes import Floats, Ints
from concilia.solver.blocks import BlockInverse, Loadings, conjugate_gradients

# Exact figures are often redundant. Each is given this variance, relative to the noise of its cells.
_RIDGE = 1e-6


class Posterior:
    """Solves for the ``fitted`` rows of a linear model. Its factorization serves later passes too.

    Every row has ``least_noise``, in persons, so that a figure which nothing can move does not pull without
    limit.
    """

    def __init__(self, linear: Linear, fitted: Ints, least_noise: float = 0.01) -> None:
        self.fitted, self._least_noise = fitted, least_noise
        model, observed, prior = linear.model, linear.observed, linear.model.prior
        noise, loadings = _covariances(linear)
        own = observed.noise[fitted] ** 2 + self._least_noise**2
        self.size = np.sqrt(np.maximum(noise.diagonal()[fitted], 0.0) + own)
        unit = sparse.diags_array(1 / self.size)
        noise = sparse.csr_array(
            unit @ noise[fitted][:, fitted] @ unit + sparse.diags_array(own / self.size**2 + _RIDGE)
        )
        region, regions = observed.rows.region[fitted], model.space.regions
        block = np.where(region >= 0, region, regions) * (regions > 1)  # one region's rows are all its own
        scaled = Loadings(
            sparse.csr_array(unit @ loadings[fitted]), prior.own, prior.shared, prior.centred, prior.weights
        )
        self._inverse = (
            BlockInverse(noise, scaled, block, regions) if len(fitted) and len(scaled.own) else np.copy
        )

    def multipliers(
        self, linear: Linear, wanted: Floats, tolerance: float, start: Floats | None = None
    ) -> Floats:
        """Zero where not fitted. `Linear.pulled` of them is the least deviation that fits."""
        fitted, size = self.fitted, self.size
        own = (linear.observed.noise[fitted] ** 2 + self._least_noise**2) / size**2 + _RIDGE

        def widened(scaled: Floats) -> Floats:
            whole = np.zeros(len(wanted))
            whole[fitted] = scaled / size
            return whole

        def apply(scaled: Floats) -> Floats:
            return linear.apply(linear.pulled(widened(scaled)))[fitted] / size + own * scaled

        first = None if start is None else start[fitted] * size
        return widened(conjugate_gradients(apply, self._inverse, wanted[fitted] / size, tolerance, first))


def _covariances(linear: Linear) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The rows' covariance from cells' noise, and their loadings on the effects, as if a factor of moves
    acted at its own end only.

    That is near enough to steer the exact solution.
    """
    model, space, terms = linear.model, linear.model.space, linear.observed.rows.terms
    noise, loadings = sparse.csr_array((len(linear.observed.rows),) * 2), linear.coverage
    on_start, on_end = through_cohorts(space, linear.observed.rows, linear.rates, linear.kept, linear.bearing)
    for through, sources in (
        (on_start, [each for each in model.sources if each in AT_START]),
        (on_end, [each for each in model.sources if each not in AT_START]),
    ):
        shocks, shock_loadings = (
            np.zeros(linear.kept.size),
            sparse.csr_array((linear.kept.size, loadings.shape[1])),
        )
        for source in sources:
            variance = linear.variances[source].ravel()
            persons = (
                np.sqrt(1.5) * linear.state.base[source].ravel()
                if source in MOVES
                else np.ones(len(variance))
            )
            design = sparse.diags_array(persons * linear.slope(source).ravel()) @ model.prior.designs[source]
            variance = variance * persons**2
            shocks += space.by_cohort(source, variance)
            shock_loadings += space.to_cohorts(source, SIGNS.get(source, 1.0)).T @ design
            if direct := [terms[name] for name in (source, scaled_of(source)) if name in terms]:
                own = sum(direct[1:], direct[0])
                cross = own @ space.to_cohorts(source, SIGNS.get(source, 1.0) * variance) @ through.T
                noise += own @ sparse.diags_array(variance) @ own.T + cross + cross.T
                loadings = loadings + own @ design
        noise += through @ sparse.diags_array(shocks) @ through.T
        loadings = loadings + through @ sparse.csr_array(shock_loadings)
    return sparse.csr_array(noise), sparse.csr_array(loadings)
