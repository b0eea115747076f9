"""From the places' posterior means to accounts: balanced, never below zero, and true to every exact figure.

The places are scaled to their parent and projected onto their own constraints, in turn. A last least change
then meets what binds them together. Where either finds no answer, a linear program says why.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from concilia.estimate.joint.family.constraints import (
    FamilyConstraints,
    PlaceConstraints,
    family_constraints,
    place_constraints,
)
from concilia.estimate.joint.family.last_resort import Impasse, least_change
from concilia.estimate.joint.family.siblings import Family
from concilia.estimate.joint.family.tie import reverse_negative_flows, tie
from concilia.estimate.joint.place.vector import ENDS, FIRST
from concilia.model.axes import Floats
from concilia.solver.projection import Projection

_TYING_ROUNDS, _TIED = 8, 2e-5  # the part of the parent's people that may be left over
_NEWTON_ROUNDS, _GRADIENT_ROUNDS = 12, 150
_BALANCED, _MET = 1e-7, 0.25  # persons
_MOST_IMPASSES = 5


@dataclass(frozen=True, eq=False)
class Closed:
    """With any ``impasses``, ``x`` meets the figures as they would have to change."""

    x: Floats
    impasses: list[Impasse]
    solvers: list[str]


def closed(
    family: Family,
    x: Floats,
    *,
    tied: bool = True,
    moves_held: bool = False,
    kept: Sequence[sparse.csr_array] = (),
) -> Closed:
    """``kept`` has, for each place, rows whose sum over the family must stay as it is."""
    together = family_constraints(family, x, moves_held=moves_held, kept=kept)
    closing = _Closing(family, x.copy(), moves_held)
    if tied and family.parent is not None:
        closing.tie_to_parent()
    else:
        reverse_negative_flows(family.setting.vector, closing.x)
        closing.project_each()
    # A date beyond the account's ends is reached by the account's own growth, which has just changed.
    beyond = any(not 0 <= date <= family.setting.vector.years for date in family.setting.census_dates)
    for _round in range(3 if beyond and closing.has_exact_census() else 0):
        closing.forget()
        closing.project_each()
        together = family_constraints(family, closing.x, moves_held=moves_held, kept=kept)
        closing.bind(together)
    closing.bind(together)
    return Closed(closing.x, closing.impasses, closing.solvers)


@dataclass(eq=False)
class _Closing:
    family: Family
    x: Floats
    moves_held: bool
    impasses: list[Impasse] = field(default_factory=list)
    solvers: list[str] = field(default_factory=list)
    _constraints: dict[int, PlaceConstraints] = field(default_factory=dict)
    _projections: dict[int, Projection] = field(default_factory=dict)
    _at_fault: set[int] = field(default_factory=set)

    def has_exact_census(self) -> bool:
        years = self.family.setting.vector.years
        return any(
            (each.position < 0 or each.position > years) and not each.sd.all() for each in self.family.tables
        )

    def forget(self) -> None:
        self._constraints.clear()
        self._projections.clear()

    def tie_to_parent(self) -> None:
        family, vector, parent = self.family, self.family.setting.vector, self.family.parent
        gross = family.gross(self.x)
        for _round in range(_TYING_ROUNDS if parent else 0):
            tie(vector, self.x, parent, gross)  # type: ignore[arg-type]
            self.project_each()
            if self.impasses or self._left_over() < _TIED:
                return

    def _left_over(self) -> float:
        vector, parent = self.family.setting.vector, self.family.parent
        if parent is None:
            return 0.0
        people = [
            (vector.view(self.x, name).sum(axis=0), parent.vector.view(parent.x, name))
            for name in (FIRST, ENDS)
        ]
        return float(
            sum(np.abs(summed - of_parent).sum() for summed, of_parent in people)
            / (1 + sum(each[1].sum() for each in people))
        )

    def project_each(self) -> None:
        for place in range(len(self.family)):
            if len(self.impasses) < _MOST_IMPASSES and not self._balanced_by_net(place):
                self._project(place, self.x[place])

    def _balanced_by_net(self, place: int) -> bool:
        """With nothing exact to meet, any counts make an account once a free net takes each cohort's gap."""
        family, x = self.family, self.x[place]
        setting, vector = family.setting, family.setting.vector
        nets = [each for each in setting.varying if each.signed and not (each.is_moves and self.moves_held)]
        exact = any(
            ((each.sd == 0) & (each.sharers == 1))[each.index[place][each.index[place] >= 0]].any()
            for each in family.tables
        )
        if not nets or exact or setting.bounded or vector.stream_of("closure") or x[~vector.signed].min() < 0:
            return False
        gaps = (vector.balance @ x).reshape(vector.shapes[ENDS])
        vector.view(x, nets[-1].name)[...] += vector.on_bands(gaps) * setting.band_shares
        return True

    def _constraints_of(self, place: int) -> PlaceConstraints:
        if place not in self._constraints:
            self._constraints[place] = place_constraints(
                self.family, place, self.x[place], moves_held=self.moves_held
            )
        return self._constraints[place]

    def _projection(self, place: int) -> Projection:
        """Each bound has a slack, after the account's own entries."""
        if place not in self._projections:
            vector, constraints = self.family.setting.vector, self._constraints_of(place)
            bounds, cohorts = len(constraints.limits.least), vector.balance.shape[0]
            matrix = sparse.vstack(
                [vector.balance, constraints.matrix, constraints.limits.matrix], format="csr"
            )
            if bounds:
                slacks = -sparse.eye_array(matrix.shape[0], bounds, k=bounds - matrix.shape[0])
                matrix = sparse.hstack([matrix, slacks], format="csr")
            self._projections[place] = Projection(
                matrix,
                np.concatenate([np.zeros(cohorts), constraints.target, constraints.limits.least]),
                np.append(
                    constraints.variance,
                    100 * (constraints.limits.matrix.power(2) @ constraints.variance) + 1,
                ),
                np.append(vector.signed, np.zeros(bounds, bool)),
                np.arange(matrix.shape[0]) >= cohorts,
            )
        return self._projections[place]

    def _nearest(self, place: int, anchor: Floats) -> Floats | None:
        projection, limits = self._projection(place), self._constraints_of(place).limits
        x = projection.nearest(np.append(anchor, np.maximum(limits.matrix @ anchor - limits.least, 0.0)))
        if x is None:
            return None
        gaps, cohorts = np.abs(projection.gaps(x)), self.family.setting.vector.balance.shape[0]
        holds = gaps[:cohorts].max() < _BALANCED + 1e-14 * x.max() and gaps.max() < _MET
        return x[: len(anchor)] if holds else None

    def _project(self, place: int, anchor: Floats) -> None:
        if (x := self._nearest(place, anchor)) is not None:
            self.x[place] = x
        elif place not in self._at_fault:
            self._by_least_change([place], None)

    def _by_least_change(self, places: list[int], together: FamilyConstraints | None) -> None:
        constraints = [self._constraints_of(place) for place in places]
        self.x[places], solver, impasse = least_change(
            self.family, places, self.x[places], constraints, together
        )
        self.solvers.append(solver)
        if impasse is not None:
            self.impasses.append(impasse)
            self._at_fault.update(places)

    def bind(self, together: FamilyConstraints) -> None:
        """Newton's method on the multipliers of the rows that the places share."""
        if self.impasses or not len(together.target):
            return
        tolerance, largest = together.tolerance + 1e-13 * np.abs(together.target), np.inf
        for _round in range(_NEWTON_ROUNDS):
            gaps = together.gaps(self.x)
            largest, before = float(np.abs(gaps).max()), largest
            if (np.abs(gaps) < tolerance).all() and (largest < 1e-4 or largest > before / 2):
                return
            multipliers = self._multipliers(together, gaps)
            anchors = [
                account + self._constraints_of(place).variance * (matrix.T @ multipliers)
                for place, (account, matrix) in enumerate(zip(self.x, together.matrices, strict=True))
            ]
            moved = [self._nearest(place, anchor) for place, anchor in enumerate(anchors)]
            if any(each is None for each in moved):
                break
            self.x[...] = moved
        if not (np.abs(together.gaps(self.x)) < tolerance).all():
            self._by_least_change(list(range(len(self.family))), together)

    def _multipliers(self, together: FamilyConstraints, gaps: Floats) -> Floats:
        """By conjugate gradients. Rows that the places' own figures already decide have no effect."""
        size = self.family.setting.vector.size
        places = [
            (self._projection(place), matrix, matrix.T) for place, matrix in enumerate(together.matrices)
        ]
        diagonal = (
            sum(
                matrix.power(2) @ projection.free_variance[:size]
                for projection, matrix, _transposed in places
            )
            + 1e-9
        )

        def response(multipliers: Floats) -> Floats:
            total = 1e-8 * diagonal * multipliers
            for projection, matrix, transposed in places:
                force = np.zeros(len(projection.variance))
                force[:size] = transposed @ multipliers
                total += matrix @ projection.response(force)[:size]
            return total

        operator = linalg.LinearOperator((len(gaps),) * 2, response, dtype=float)
        preconditioner = sparse.diags_array(1 / diagonal)
        return linalg.cg(operator, gaps, rtol=1e-5, atol=1e-7, maxiter=_GRADIENT_ROUNDS, M=preconditioner)[0]
