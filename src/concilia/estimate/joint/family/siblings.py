"""The places under one parent: all that a worker needs to estimate them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from concilia.estimate.joint.family.tie import Parent, tie
from concilia.estimate.joint.level_tables import LevelTable
from concilia.estimate.joint.place.closure import going_on
from concilia.estimate.joint.place.errors import overcounts
from concilia.estimate.joint.place.expected import Expected, in_streams
from concilia.estimate.joint.place.model import PlaceModel
from concilia.estimate.joint.place.prior import Surroundings
from concilia.estimate.joint.place.rows import RowMaker, Rows
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.surveys import Survey, measurements
from concilia.estimate.joint.place.vector import DEATHS
from concilia.methods.stable_population import GROWTH
from concilia.model.axes import Floats, Ints, ratio, sums_by

_SMOOTHING_AGES, _OLD = 10.0, 60
_GROWTH_SD = 0.02  # a few people tell little of their growth


@dataclass(frozen=True, eq=False)
class Family:
    """``places`` number them in their level. The top place has no ``parent``, and is alone."""

    setting: Setting
    places: Ints
    expected: Expected
    tables: Sequence[LevelTable]
    surveys: Sequence[Survey]
    parent: Parent | None

    def __len__(self) -> int:
        return len(self.places)

    def of(self, chosen: Ints) -> Family:
        """Some of its places, with a setting of their own."""
        tables = [each.of_places(chosen) for each in self.tables]
        surveys = [each.of_places(chosen) for each in self.surveys]
        return Family(
            replace(self.setting), self.places[chosen], self.expected.of(chosen), tables, surveys, self.parent
        )

    def rows(self, place: int, x: Floats, *, data: bool = True) -> list[Rows]:
        tables = [each for each in self.tables if each.data or not data]
        return self.setting.row_maker.rows(tables, place, x)

    def gross(self, x: Floats) -> Floats:
        """The expected events of these accounts' people, with a net's two events added up."""
        vector = self.setting.vector
        return in_streams(vector, self.expected.events(vector, np.maximum(vector.starts(x), 0.0)), gross=True)


class Linearization:
    """A family about some ``reference[place, entry]``, from which each place's model is made."""

    def __init__(
        self, family: Family, reference: Floats, *, skewed: bool = False, last: bool = False
    ) -> None:
        """``skewed`` weighs against overcounts.

        That moves the estimate, and is kept from narrowing its intervals.
        """
        self._skewed, self._last = skewed, last
        self.family, self.reference = family, reference
        vector, parent = family.setting.vector, family.parent
        starts = np.maximum(vector.starts(reference), 0.0)
        self._centre = family.expected.streams(vector, starts)
        self._gross = family.gross(reference)
        self._shares: Floats
        if parent is None:
            self._lineage = _stationary(family)
            starts[0, 0, :, 1:] = family.expected.first[
                0
            ]  # the first population's prior owes nothing to a pass
            self._ages, self._shares = _smoothed(starts[0], self._lineage), np.ones((1, vector.years))
            self._lineage = self._lineage[:, 1:]
            return
        tie(vector, self._centre, parent, self._gross, people=False)
        self._ages = np.maximum(parent.vector.starts(parent.x), 0.0)
        self._lineage = self._ages[0, :, 1:] + 1e-6
        people = starts.sum(axis=(2, 3))
        self._shares = ratio(people, people.sum(axis=0))

    def of(self, chosen: Ints) -> Linearization:
        """All that the models of some places need."""
        part = copy.copy(self)
        part.family, part.reference = self.family.of(chosen), self.reference[chosen]
        part._centre, part._gross, part._shares = (
            self._centre[chosen],
            self._gross[chosen],
            self._shares[chosen],
        )
        return part

    def model(self, place: int) -> PlaceModel:
        family, x = self.family, self.reference[place]
        base = self._shares[place, :, None, None] * self._ages
        expected = family.expected.of(place)
        surveyed = any(place in each.place for each in family.surveys if each.indicator != "total_fertility")
        around = Surroundings(x, self._centre[place], base, self._lineage, self._last, surveyed)
        measured = measurements(family.setting.vector, expected, x, family.surveys, place)
        rows = family.rows(place, x)
        if self._skewed:
            measured = measured.joined(*overcounts(rows, x))
        if family.setting.vector.stream_of("closure"):
            measured = measured.joined(
                *going_on(family.setting, rows, self._centre[place], self._gross[place])
            )
        return PlaceModel(family.setting, expected, around, rows, measured)


def _stationary(family: Family) -> Floats:
    """``[sex, cohort]``: the life table's people, under the first year's mortality."""
    vector = family.setting.vector
    shape = vector.axes.cohorts[1:]
    dying = np.bincount(vector.bands.cohort, family.expected.rates[DEATHS][0, 0]).reshape(shape)
    people = np.ones(shape)
    people[:, 1:] = np.cumprod(np.clip(1 - dying[:, :-1], 0.3, 1.0), axis=1)
    people[:, -1] /= np.maximum(dying[:, -1], 0.02)
    return people


def _smoothed(cohorts: Floats, stationary: Floats) -> Floats:
    """The life table's people, at the level of each age's wide neighbourhood.

    The oldest have only younger neighbours, so their cohorts also go on shrinking as those of the old do.
    """
    age = np.arange(cohorts.shape[-1]) - 1.0
    past, weights = np.maximum(age - _OLD, 0.0), cohorts * (age >= _OLD) * (age < age[-1])
    centred = past - ratio(weights @ past, weights.sum(axis=-1))[..., None]
    born = np.log(np.maximum(cohorts / stationary, 1e-9))
    slope = (weights * centred * born).sum(axis=-1) / ((weights * centred**2).sum(axis=-1) + _GROWTH_SD**-2)
    stable = stationary * np.exp(-np.clip(-slope, *GROWTH)[..., None] * past)
    sums = [ndimage.gaussian_filter1d(each, _SMOOTHING_AGES, mode="constant") for each in (cohorts, stable)]
    return stable * ratio(*sums)


def less_common_errors(
    tables: Sequence[LevelTable], parent: Parent, parent_tables: Sequence[LevelTable]
) -> list[LevelTable]:
    """Each soft figure takes its part of what the parent's estimate changed in their sum.

    That passes down the coverage, the heaping and the completeness that the places have in common.
    """
    above = {
        (each.table.number, each.table.event): each
        for each in RowMaker(parent.vector).rows([each for each in parent_tables if each.data], 0, parent.x)
    }
    corrected = []
    for table in tables:
        if (sums := above.get((table.number, table.event))) is None or not table.sd.any() or not table.data:
            corrected.append(table)
            continue
        gaps = np.append((sums.matrix @ parent.x - sums.values) * ~sums.is_shared, 0.0)
        holder = np.full(len(table.values) + 1, -1)
        holder[table.index] = np.broadcast_to(sums.table.index[0], table.index.shape)
        holder = holder[:-1]
        if not table.error:
            weights = table.sd**2
        elif table.event.startswith("net_") or table.event == "other":
            weights = table.weight + 1e-9
        else:
            weights = table.values + 1e-3 * table.weight / table.weight.mean()
        shares = ratio(weights, np.append(sums_by(holder, weights, len(gaps) - 1), 0.0)[holder])
        corrected.append(replace(table, values=table.values + shares * gaps[holder]))
    return corrected
