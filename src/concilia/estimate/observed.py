"""Censuses and registers: their figures, and the cells that each figure sums."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Axes, Floats, Ints, sums_by

#: Each event that can be registered, as a signed sum of the account's own.
TERMS_OF: dict[str, dict[str, float]] = {
    "births": {"births": 1},
    "deaths": {"deaths": 1},
    "immigration": {"immigration": 1},
    "emigration": {"emigration": 1},
    "net_international": {"immigration": 1, "emigration": -1},
    "moves_in": {"moves_in": 1},
    "moves_out": {"moves_out": 1},
    "moves": {"moves_out": 1},
    "net_internal": {"moves_in": 1, "moves_out": -1},
    "other": {"other": 1},
    "net_migration": {"immigration": 1, "emigration": -1, "moves_in": 1, "moves_out": -1},
}

#: An exact total is met if it is missed by less than this many persons.
HALF_A_PERSON = 0.5

#: Past this age, a census's error grows by e every so many ages.
AGES_TRUE_UNTIL, EXAGGERATION_AGES = 70, 10.0


@dataclass(frozen=True, eq=False)
class Selection:
    """Which figure each cell counts in: ``index[unit, band]``, or -1 for none.

    ``band`` names each column's band. A unit is a region, or a pair of regions where ``by_pair``.
    A single unit stands for all.
    """

    index: Ints
    band: Ints
    by_pair: bool = False

    def cells(self, regions: int) -> Ints:
        return np.broadcast_to(self.index[:, self.band], (regions, *self.band.shape))


@dataclass(frozen=True, eq=False)
class Figures:
    """The figures of one input table, with their labels. A label of -1 means the sum over that axis.

    ``sd`` is in persons, 0 where exact. ``error`` is the table's relative error, of which a part is shared
    between figures; it is 0 where they are exact or have their own ``sd``. ``age`` indexes ``age_labels``.
    ``region`` indexes ``places``, which are of a ``level``; without those, the account's regions. A
    place that was since divided comes after today's, and has the first of its regions in ``first_parts``.
    """

    name: str
    values: Floats
    sd: Floats
    error: float
    rows: Ints
    region: Ints
    sex: Ints
    age: Ints
    age_labels: tuple[str, ...]
    level: int = field(default=0, kw_only=True)
    places: tuple[str, ...] = field(default=(), kw_only=True)
    first_parts: Mapping[int, int] = field(default_factory=dict, kw_only=True)

    @property
    def middle_ages(self) -> Floats:
        bounds = {label: [int(age) for age in label.rstrip("+").split("-")] for label in self.age_labels}
        return np.array([np.mean(each) + 2 * label.endswith("+") for label, each in bounds.items()])[self.age]

    def label(self, figure: int, axes: Axes) -> list[str]:
        """The labels that a figure has, in words."""
        region, sex, age = self.region[figure], self.sex[figure], self.age[figure]
        parts = [(self.places or axes.regions)[region]] if region >= 0 else []
        if sex >= 0:
            parts.append(term(axes.sexes[sex]))
        if age >= 0:
            parts.append(_("age {ages}", ages=self.age_labels[age]))
        return parts


@dataclass(frozen=True, eq=False)
class Register(Figures):
    """Registered totals. ``years`` has the cells of each model year, counted from 0, that they cover."""

    event: str
    year: Ints
    destination: Ints
    years: Mapping[int, Selection]
    span: int = 1

    def by_year_and_region(self) -> tuple[Ints, Ints, Ints]:
        """Each figure's group, and the year and region of each group."""
        groups, group = np.unique(np.stack([self.year, self.region]), axis=1, return_inverse=True)
        return group.ravel(), groups[0], groups[1]

    def label(self, figure: int, axes: Axes) -> list[str]:
        parts = super().label(figure, axes)
        if self.destination[figure] >= 0:
            parts.insert(
                int(self.region[figure] >= 0),
                _("to {region}", region=(self.places or axes.regions)[self.destination[figure]]),
            )
        return parts


@dataclass(frozen=True, eq=False)
class Census(Figures):
    """A count at a ``position`` in model years. ``cells`` names the figure of each cell of a population.

    ``population`` is the count by region, sex and single age, where it has all three.
    """

    date: str
    position: float
    cells: Ints
    population: Floats | None
    compare: bool = False

    @property
    def widening(self) -> Floats:
        if not self.error or not self.age_labels:
            return np.ones(len(self.values))
        return widening(self.middle_ages, self.error)

    @property
    def full(self) -> Floats:
        if self.population is None:
            raise ValueError(f"{self.name} lacks regions, sexes or ages.")
        return self.population

    def totals(self, population: Floats) -> Floats:
        """A population, summed as this census is."""
        return sums_by(self.cells, population, len(self.values))


def widening(ages: Floats, error: float) -> Floats:
    """How much a census's error widens with age, up to 100%: the old are often made older."""
    return np.minimum(np.exp(np.maximum(ages - AGES_TRUE_UNTIL, 0) / EXAGGERATION_AGES), 1 / error)


@dataclass(frozen=True, eq=False)
class Evidence(Figures):
    """Outside estimates of an ``indicator``, each over ``span`` years from its calendar ``year``.

    Those of people or events come also as ``tables`` of counts, with the same figures in the same order.
    For a coverage or a completeness, those counts are the ``recorded`` ones over the figure.
    """

    indicator: str
    event: str
    year: Ints
    span: int
    last_year: int  # counted from 0
    compare: bool
    tables: tuple[Figures, ...]
    recorded: Floats | None
