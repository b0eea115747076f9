"""Intervals, from draws of each place's error. Memory does not grow with their number."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.errors import Notes
from concilia.estimate.intervals import Intervals, intervals_of
from concilia.estimate.joint.conditioning.lone_figures import lone_figures, with_lone_sources
from concilia.estimate.joint.conditioning.quantities import as_arrays
from concilia.estimate.joint.conditioning.response import Response, response_to
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.family.tied_errors import FamilyErrors
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.joint.place.expected import in_streams
from concilia.estimate.joint.place.model import Spreads
from concilia.estimate.joint.place.vector import BIRTHS, ENDS, FIRST
from concilia.estimate.joint.projection import projected
from concilia.estimate.joint.uncertainty.squared_errors import SquaredErrors
from concilia.estimate.outside import with_outside, with_people_outside
from concilia.estimate.running import censuses_used, imposed
from concilia.estimate.study import Estimate, Study, no_terms
from concilia.estimate.wider_places import account_at
from concilia.messages import _, pgettext
from concilia.model.account import Account
from concilia.model.axes import Floats
from concilia.model.routes import band_sums

_AT_ONCE = 200  # draws
_KEPT_ENTRIES = 5e7  # up to so many, a family's own errors are kept rather than drawn twice


def intervals_for(
    study: Study, estimate: Estimate, method: str, draws: int, seed: int
) -> dict[int, Intervals]:
    """By level: how far the truth may be from any method's account, under the joint prior."""
    used = replace(
        imposed(study, method), terms=no_terms, evidence=study.evidence if method == "joint" else ()
    )
    quiet = replace(used, notes=Notes())
    populations = list(estimate.account.population)
    if study.geography.outside is not None:
        populations = [with_people_outside(each) for each in populations]
    hierarchy = Hierarchy(
        used, censuses_used(study, method), projected(with_outside(quiet), study.axes.years, populations)
    )
    study.notes.assume(
        _(
            "Intervals hold 90%, from {draws:,} draws of the joint method's prior, given the data that were "
            "fitted. They leave out errors common to all sources, and are not narrowed by bounds or a "
            "script's terms.",
            draws=draws,
        )
    )
    accounts = [account_at(study, estimate, level) for level in range(hierarchy.top + 1)]
    descent = Descent(
        with_lone_sources(hierarchy), {n: _as_vectors(hierarchy, n, each) for n, each in enumerate(accounts)}
    )
    # Outlying cells are numbered over the fitted years alone, and these are all the years.
    spreads = {
        level: [Spreads(each.parts, each.ages) for each in estimate.spreads.get(level, [Spreads()] * len(x))]
        for level, x in descent.x.items()
    }
    drawing, squares = _Drawing(descent, spreads, seed, draws), SquaredErrors(study, hierarchy, accounts)
    for batch, first in enumerate(range(0, draws, _AT_ONCE)):
        for level, place, errors in drawing.given_lone_figures(batch, min(_AT_ONCE, draws - first)):
            squares.add(level, place, descent.x[level][place], errors)
    return {level: intervals_of(squares.of_level(level), draws) for level in range(hierarchy.top + 1)}


def _as_vectors(hierarchy: Hierarchy, level: int, account: Account) -> Floats:
    vector, years = hierarchy.settings[level].vector, account.years
    events = {
        event: np.stack(
            [
                band_sums(year.events.get(event, 0 * year.events[BIRTHS]), vector.bands.of(event))
                for year in years
            ],
            axis=1,
        )
        for stream in vector.streams
        for event in stream.events
    }
    x = in_streams(vector, events)
    vector.view(x, FIRST)[...] = years[0].opening
    vector.view(x, ENDS)[...] = np.stack([year.end for year in years], axis=1)
    return x


@dataclass(eq=False)
class _Drawing:
    descent: Descent
    spreads: Mapping[int, Sequence[Spreads]]
    seed: int
    draws: int
    _done: float = field(default=0.0, init=False)

    @cached_property
    def _lone(self) -> tuple[list[sparse.csr_array], Floats, Response] | None:
        """The lone figures' rows by region, their ``sd`` on those rows, and the response to them."""
        if not (figures := list(lone_figures(self.descent))):
            return None
        _values, rows, persons = as_arrays(self.descent, [each.linear for each in figures])
        return rows, persons * [each.sd for each in figures], response_to(self.descent, self.spreads, rows)

    def given_lone_figures(self, batch: int, count: int) -> Iterator[tuple[int, int, Floats]]:
        """As `errors`, less what those figures would show of them.

        For that, the same errors are drawn twice.
        """
        top = self.descent.hierarchy.top
        if self._lone is None:
            yield from self.errors(top, 0, None, batch, count)
            return
        rows, sd, response = self._lone
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(batch,)))
        seen = sd[:, None] * random.standard_normal((len(sd), count))
        for level, place, errors in self.errors(top, 0, None, batch, count):
            seen += rows[place] @ errors if level == 0 else 0.0
        multipliers = np.linalg.solve(response.covariance + np.diag(sd**2), seen)
        for level, place, errors in self.errors(top, 0, None, batch, count):
            yield level, place, errors - response.changes[level][place] @ multipliers

    def errors(
        self, level: int, number: int, above: Floats | None, batch: int, count: int
    ) -> Iterator[tuple[int, int, Floats]]:
        """Each place's level, number and ``[entry, draw]``, from the parent ``number`` down."""
        hierarchy, x = self.descent.hierarchy, self.descent.x
        family = hierarchy.family(level, number, None if above is None else x[level + 1][number])
        tied = FamilyErrors(family, x[level][family.places], [self.spreads[level][n] for n in family.places])

        def own_errors(place: int) -> Floats:
            seeds = np.random.SeedSequence(self.seed, spawn_key=(batch, level, int(family.places[place])))
            return tied.posterior(place).draws(np.random.default_rng(seeds), count)

        kept: dict[int, Floats] = {}
        gap: Floats | float = 0.0
        if above is not None:
            total = np.zeros((family.setting.vector.size, count))
            for place in range(len(family)):
                total += (untied := own_errors(place))
                if total.size * len(kept) < _KEPT_ENTRIES:
                    kept[place] = untied
            gap = tied.to_place @ (tied.of_parent @ above - tied.of_place @ total)
        for place, number_in_level in enumerate(family.places.tolist()):
            errors = (kept.pop(place) if place in kept else own_errors(place)) + tied.shares[place] * gap
            before, self._done = (
                self._done,
                self._done + count / sum(map(len, x.values())) / (2 if hierarchy.lone else 1),
            )
            for done in range(math.ceil(before - 1e-9), math.ceil(self._done - 1e-9)):
                hierarchy.study.progress(pgettext("stage", "Draws"), done, self.draws)
            yield level, number_in_level, errors
            if level:
                yield from self.errors(level - 1, number_in_level, errors, batch, count)
