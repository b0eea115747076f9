"""Intervals, from draws of each place's error. Memory does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from concilia.errors import Notes
from concilia.estimate.intervals import Intervals, intervals_of
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.joint.place.expected import in_streams
from concilia.estimate.joint.place.model import Spreads
from concilia.estimate.joint.place.vector import BIRTHS, ENDS, FIRST
from concilia.estimate.joint.projection import projected
from concilia.estimate.joint.squared_errors import SquaredErrors
from concilia.estimate.joint.tied_errors import FamilyErrors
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
    drawing = _Drawing(
        hierarchy, estimate, [_as_vectors(hierarchy, *each) for each in enumerate(accounts)], seed, draws
    )
    squares = SquaredErrors(study, hierarchy, accounts)
    for batch, first in enumerate(range(0, draws, _AT_ONCE)):
        for level, place, errors in drawing.errors(
            hierarchy.top, 0, None, batch, min(_AT_ONCE, draws - first)
        ):
            squares.add(level, place, drawing.x[level][place], errors)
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
    hierarchy: Hierarchy
    estimate: Estimate
    x: Sequence[Floats]
    seed: int
    draws: int
    _done: float = field(default=0.0, init=False)

    def errors(
        self, level: int, number: int, above: Floats | None, batch: int, count: int
    ) -> Iterator[tuple[int, int, Floats]]:
        """Each place's level, number and ``[entry, draw]``, from the parent ``number`` down."""
        family = self.hierarchy.family(level, number, None if above is None else self.x[level + 1][number])
        learned = self.estimate.spreads.get(level)
        # Cells are numbered over the fitted years alone, and these are all the years.
        spreads = [
            Spreads(learned[n].parts, learned[n].ages) if learned else Spreads() for n in family.places
        ]
        tied = FamilyErrors(family, self.x[level][family.places], spreads)

        def own_errors(place: int) -> Floats:
            seeds = np.random.SeedSequence(self.seed, spawn_key=(batch, level, int(family.places[place])))
            return tied.posterior(place).draws(np.random.default_rng(seeds), count)

        kept: dict[int, Floats] = {}
        gap: Floats | float = 0.0
        if above is not None:
            total = np.zeros((family.setting.vector.size, count))
            for place in range(len(family)):
                total += (own := own_errors(place))
                if total.size * len(kept) < _KEPT_ENTRIES:
                    kept[place] = own
            gap = tied.to_place @ (tied.of_parent @ above - tied.of_place @ total)
        for place, number_in_level in enumerate(family.places.tolist()):
            errors = (kept.pop(place) if place in kept else own_errors(place)) + tied.shares[place] * gap
            self._done += count / sum(map(len, self.x))
            self.hierarchy.study.progress(pgettext("stage", "Draws"), int(self._done), self.draws)
            yield level, number_in_level, errors
            if level:
                yield from self.errors(level - 1, number_in_level, errors, batch, count)
