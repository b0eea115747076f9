"""What one year's step takes: rates, and the factors on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from concilia.model.axes import Floats, Ints, by_cohort, ratio, sums_by
from concilia.model.routes import Routes

COMPONENTS = ("mortality", "fertility", "immigration", "emigration", "moves_out", "moves_in")

#: The event that each component's factor acts on.
EVENT_OF = dict(
    zip(COMPONENTS, ("deaths", "births", "immigration", "emigration", "moves_out", "moves_in"), strict=True)
)
COMPONENT_OF = {event: component for component, event in EVENT_OF.items()}

RATE_OF = COMPONENT_OF | {"moves_out": "leaving", "moves_in": "leaving"}


@dataclass(frozen=True, eq=False)
class Quota:
    """Emigrants given as ``counts``, one for each ``group`` of cells.

    They come from whoever is in the group, at rates in proportion to the ``pattern``.
    """

    counts: Floats
    group: Ints
    pattern: Floats

    def rates_on(self, cohorts: Floats) -> Floats:
        """The probabilities that take the counts from these cohorts, as far as each has people."""
        expected = sums_by(self.group, self.pattern * np.maximum(cohorts, 0.0)[:, :, None, :])
        rates = self.pattern * ratio(self.counts, expected)[self.group]
        return rates / np.maximum(by_cohort(rates), 1.0)[:, :, None, :]


@dataclass(frozen=True, eq=False)
class Rates:
    """Arrays of cells. All but the counts are events per member of the cohort at the year's start.

    Their region axis has length 1 where they hold in every region.

    Attributes
    ----------
    mortality
        The probability of dying in each triangle (Bustos's D).
    fertility
        Births per woman present at mid-year, by the child's sex (his alpha f and (1 - alpha) f).
    emigration, leaving
        The probabilities of leaving the country, and of moving to another region.
    immigration, immigrants
        Arrivals from abroad: in proportion to the region's own people, and as a count.
    routes
        Where those who leave go (``leaving`` times a share is his E), or None if nobody moves.
    other
        A signed count that is no birth, death or move. Those who come or go so face no risk in the year.
    quota
        Further emigrants, as counts.
    """

    mortality: Floats
    fertility: Floats
    emigration: Floats
    immigration: Floats
    immigrants: Floats
    leaving: Floats
    routes: Routes | None = None
    other: Floats | None = None
    quota: Quota | None = None

    def on(self, cohorts: Floats) -> Rates:
        """With the quota among the probabilities of emigrating, as it falls on these cohorts."""
        if self.quota is None:
            return self
        return replace(self, emigration=self.emigration + self.quota.rates_on(cohorts), quota=None)

    def per_person(self, event: str) -> Floats:
        """The rate of an event, without any count; for moves, that of leaving."""
        return getattr(self, RATE_OF[event])

    def as_in_paper(self) -> Rates:
        """Without the newborn cohort and the open group: nothing befalls the newborn, and the oldest die."""
        names = ("mortality", "emigration", "immigration", "immigrants", "leaving")
        arrays: dict[str, Any] = {name: np.array(getattr(self, name)) for name in names}
        for array in arrays.values():
            array[..., 0] = 0.0
        arrays["mortality"][..., -1] = 0.5
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Factor:
    """``values[unit, band]``; ``band`` names each column's band.

    A unit is a region, or a pair of regions where ``by_pair``. A single unit holds for all.
    """

    values: Floats
    band: Ints
    by_pair: bool = False

    def cells(self) -> Floats:
        """An array that broadcasts over cells."""
        return self.values[:, :, None, None] if self.values.shape[1] == 1 else self.values[:, self.band]


def cell_factor(cells: Floats) -> Factor:
    """A factor for each cell."""
    return Factor(cells.reshape(len(cells), -1), np.arange(cells[0].size).reshape(cells.shape[1:]))


#: By component. One that is left out is 1.
Factors = dict[str, Factor]


def steered(routes: Routes, factors: Factors) -> Routes:
    """The routes with the factors of their origins (or pairs) and destinations multiplied in."""
    for component, region in (("moves_out", routes.pairs.origin), ("moves_in", routes.pairs.destination)):
        if factor := factors.get(component):
            shared = factor.by_pair or len(factor.values) == 1
            routes = routes.scaled(factor.values if shared else factor.values[region], factor.band)
    return routes
