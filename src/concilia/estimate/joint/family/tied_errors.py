"""How far each place's estimate may be from the truth, once it has been tied to its parent.

With ε a place's error given its own figures alone, w its share of the people, and E its parent's error,

    e = ε + w (E − Σ ε)

Shares that are the same in every cell keep each cohort balanced, and each exact figure met.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.estimate.joint.family.siblings import Family, Linearization
from concilia.estimate.joint.place.effects import Effects
from concilia.estimate.joint.place.model import PlaceModel, Spreads
from concilia.estimate.joint.place.posterior import Inverse
from concilia.estimate.joint.place.rows import joined_values
from concilia.estimate.joint.place.vector import ENDS, FIRST, AccountVector
from concilia.model.axes import Floats

_ROUNDING = 1e-3  # persons: what the solves leave in a cell that an exact figure gives


@dataclass(frozen=True, eq=False)
class PlacePosterior:
    """Its figures are held as they are; bounds do not narrow it. Arrays are ``[entry, case]``."""

    model: PlaceModel
    spreads: Spreads

    @cached_property
    def _inverse(self) -> Inverse:
        return self.model.inverse(self.spreads, np.arange(self.model.observed))

    def _less_what_is_seen(self, sources: Floats, seen: Floats) -> Floats:
        multipliers = np.zeros(seen.shape)
        multipliers[: self.model.observed] = self._inverse(seen[: self.model.observed])
        effects, noise = self.model.pulled_sources(self.spreads, multipliers)
        return self.model.prior.dynamics.account(sources - effects - noise)

    def draws(self, random: np.random.Generator, count: int) -> Floats:
        """A draw of the prior, less what the fit would recover of it from its figures and their errors."""
        model, prior = self.model, self.model.prior
        effects = np.sqrt(model.effect_variances(self.spreads))[:, None]
        effects = effects * random.standard_normal((len(effects), count))
        variance = np.where(prior.known, 0.0, model.cell_variances(self.spreads)) + prior.unseen
        noise, cells = np.zeros((len(variance), count)), np.flatnonzero(variance)
        noise[cells] = np.sqrt(variance[cells])[:, None] * random.standard_normal(
            (len(cells), count), np.float32
        )
        unseen = Effects(model.effects.basis, [each for each in prior.parts if not each.seen], ())
        sd = joined_values(
            [np.full(each.factor.shape[1], np.sqrt(self.spreads.of(each.name))) for each in unseen.parts]
        )
        noise += unseen.sources(sd[:, None] * random.standard_normal((len(sd), count)))
        seen = model.loadings @ effects + model.sensitivity.apply(noise)
        seen += np.sqrt(model.figure_noise(self.spreads))[:, None] * random.standard_normal(seen.shape)
        errors = self._less_what_is_seen(model.effects.sources(effects) + noise, seen)
        return np.where(np.abs(errors) < _ROUNDING, 0.0, errors)

    def covariance_with(self, rows: sparse.csr_array) -> Floats:
        """``[entry, row]``."""
        model = self.model
        sensitivity = model.prior.dynamics.sensitivity(rows)
        loadings = model.effects.loadings(sensitivity, figures=False)
        effects = model.effect_variances(self.spreads)[:, None] * loadings.T
        noise = model.cell_variances(self.spreads)[:, None] * sensitivity.adjoint(np.eye(rows.shape[0]))
        seen = model.loadings @ effects + model.sensitivity.apply(noise)
        return self._less_what_is_seen(model.effects.sources(effects) + noise, seen)


class FamilyErrors:
    """A family about its own accounts ``x``.

    Ties are written on the parent's entries, with moves as one net.
    """

    def __init__(self, family: Family, x: Floats, spreads: Sequence[Spreads]) -> None:
        self.family, self._spreads = family, spreads
        self._linear = Linearization(replace(family, setting=replace(family.setting)), x)
        vector = family.setting.vector
        people = vector.view(x, ENDS).sum(axis=(1, 2, 3)) + 1e-9
        self.shares = people / people.sum()
        self.of_place = _to_ties(vector, vector)
        self.of_parent = _to_ties(family.parent.vector if family.parent else vector, vector)
        self.to_place = sparse.csr_array(
            self.of_place.T.multiply(1 / np.maximum(abs(self.of_place).sum(axis=1), 1))
        )

    def posterior(self, place: int) -> PlacePosterior:
        return PlacePosterior(self._linear.model(place), self._spreads[place])


def _to_ties(vector: AccountVector, below: AccountVector) -> sparse.csr_array:
    """``[tie, entry]``, for the ties of places with the vector ``below``."""
    names = [FIRST, ENDS, *(each.name for each in below.streams if not each.is_moves)]
    whole = sparse.eye_array(vector.size, format="csr")
    net = sparse.csr_array((vector.band_cohort.size, vector.size))
    for stream in (each for each in vector.streams if each.is_moves):
        net = net + stream.sign * whole[vector.slices[stream.name]]
    return sparse.vstack([*(whole[vector.slices[name]] for name in names), net], format="csr")
