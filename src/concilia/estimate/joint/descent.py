"""Top down: the whole country from its summed tables, and then each parent's places, level by level."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse

from concilia.estimate.joint.family.closing import Closed, closed
from concilia.estimate.joint.family.last_resort import Impasse
from concilia.estimate.joint.family.passes import Fit, estimated
from concilia.estimate.joint.family.siblings import Family
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.joint.place.expected import in_streams
from concilia.estimate.joint.place.model import Spreads
from concilia.estimate.joint.routing import Routed, routed
from concilia.estimate.workers import results_of
from concilia.messages import pgettext
from concilia.model.axes import Floats

_WORTH_WORKERS = 150  # places in a level, to repay starting processes


@dataclass(eq=False)
class Descent:
    """By level: the accounts ``x[place, entry]``, each family's ``fits``, and any ``impasses``."""

    hierarchy: Hierarchy
    x: dict[int, Floats] = field(default_factory=dict)
    fits: dict[int, list[Fit]] = field(default_factory=dict)
    impasses: dict[int, list[Impasse]] = field(default_factory=dict)
    solvers: list[str] = field(default_factory=list)
    routed: Routed | None = None
    _done: float = 0.0

    @property
    def spreads(self) -> dict[int, list[Spreads]]:
        """By level and place."""
        spreads = {}
        for level, fits in self.fits.items():
            by_family = [fit.spreads(place) for fit in fits for place in range(len(fit.multiples))]
            spreads[level] = [
                by_family[place] for place in np.argsort(np.concatenate(self.hierarchy.children(level)))
            ]
        return spreads

    def families(self, level: int) -> Iterator[Family]:
        above = self.x.get(level + 1)
        for number in range(len(self.hierarchy.children(level))):
            yield self.hierarchy.family(level, number, None if above is None else above[number])

    def run(self) -> None:
        hierarchy = self.hierarchy
        for level in reversed(range(hierarchy.top + 1)):
            children = hierarchy.children(level)
            self.x[level] = np.empty((sum(map(len, children)), hierarchy.settings[level].vector.size))
            self.fits[level] = []
            for places, (fit, account) in zip(children, self._estimates(level, children), strict=True):
                self._keep(level, places, account)
                fit.x = fit.x[:0].copy()
                self.fits[level].append(fit)
            self.route(level)

    def _estimates(self, level: int, children: Sequence[np.ndarray]) -> Iterator[tuple[Fit, Closed]]:
        workers = self.hierarchy.study.workers
        many = len(self.x[level]) >= _WORTH_WORKERS
        if len(children) == 1 or not (many or workers.executor):
            yield from map(
                partial(estimated, advance=self._advance, workers=workers if many else None),
                self.families(level),
            )
            return
        for places, result in zip(
            children, results_of(estimated, self.families(level), workers), strict=True
        ):
            self._advance(len(places))
            yield result

    def _advance(self, places: float) -> None:
        levels = self.hierarchy.study.geography.levels[: self.hierarchy.top]
        self._done += places
        self.hierarchy.study.progress(
            pgettext("stage", "Joint"), int(self._done), max(sum(map(len, levels)), 1)
        )

    def _keep(self, level: int, places: np.ndarray, account: Closed) -> None:
        self.x[level][places] = account.x
        self.impasses.setdefault(level, []).extend(account.impasses)
        self.solvers += account.solvers

    def close_again(
        self,
        level: int,
        kept: Callable[[Family], Sequence[sparse.csr_array]] = lambda family: (),
        *,
        moves_held: bool = False,
    ) -> None:
        for family in self.families(level):
            x = self.x[level][family.places]
            self._keep(
                level, family.places, closed(family, x, tied=False, moves_held=moves_held, kept=kept(family))
            )

    def route(
        self, level: int, kept: Callable[[Family], Sequence[sparse.csr_array]] = lambda family: ()
    ) -> None:
        """Where the flows cannot be what the places want, the places take them as they are."""
        hierarchy = self.hierarchy
        if (
            level != hierarchy.moves_level
            or hierarchy.study.schedules.destinations is None
            or self.impasses[level]
        ):
            return
        vector, x = hierarchy.settings[level].vector, self.x[level]
        self.routed = routed(hierarchy, x)
        moves = in_streams(vector, self.routed.moves)
        for stream in (each for each in vector.streams if each.is_moves):
            vector.view(x, stream.name)[...] = vector.view(moves, stream.name)
        if not self.routed.balanced:
            self.close_again(level, kept, moves_held=True)
