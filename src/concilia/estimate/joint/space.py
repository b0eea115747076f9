"""The joint problem's unknowns: events by year, region and band, and the first population.

A band is a cohort, cut in two where a register tells its triangles apart. Births have only as many bands
as their registers need. Arrays are ``[year, region, band]``; cohorts are ``[year, region, sex, cohort]``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.estimate.event_sums import parts_of
from concilia.estimate.study import Study
from concilia.estimate.yearly.factor_classes import MOVES, group_of
from concilia.model.account import EVENTS, SIGNS, Year
from concilia.model.axes import Axes, Floats, Ints, by_age_at_end, sums_by, with_newborn
from concilia.model.rates import Rates
from concilia.model.routes import band_sums, common_bands

#: The first population, as a source of change beside the events. Its arrays are ``[1, region, sex and age]``.
START = "start"


@dataclass(frozen=True, eq=False)
class Space:
    """``bands`` has only the events that the problem has at all."""

    axes: Axes
    years: int
    bands: Mapping[str, Ints]

    @property
    def regions(self) -> int:
        return len(self.axes.regions)

    @property
    def cohorts(self) -> tuple[int, int, int, int]:
        return self.years, *self.axes.cohorts

    def shape(self, source: str) -> tuple[int, int, int]:
        if source == START:
            return 1, self.regions, len(self.axes.sexes) * (self.axes.max_age + 1)
        return self.years, self.regions, int(self.bands[source].max()) + 1

    def per_band(self, event: str, by_column: np.ndarray) -> np.ndarray:
        """A property of columns that each band's own share; of several, the last."""
        band = self.bands[event]
        found = np.empty(band.max() + 1, by_column.dtype)
        found[band.ravel()] = np.broadcast_to(by_column, band.shape).ravel()
        return found

    @cached_property
    def cohort_of(self) -> dict[str, Ints]:
        """For each source, the flat cohort that each of its cells changes."""
        _, sexes, size = self.axes.cohorts
        cohort = (np.arange(sexes)[:, None] * size + np.arange(size))[:, None, :]
        within = {
            event: self.per_band(event, cohort[..., :1] if event == "births" else cohort)
            for event in self.bands
        }
        within[START] = cohort[:, 0, 1:].ravel()
        first = np.arange(self.years * self.regions).reshape(self.years, -1, 1) * sexes * size
        return {source: (first[: self.shape(source)[0]] + own).ravel() for source, own in within.items()}

    def by_cohort(self, source: str, values: Floats) -> Floats:
        """Flat."""
        return sums_by(self.cohort_of[source], values.ravel(), int(np.prod(self.cohorts)))

    def to_cohorts(self, source: str, weights: Floats | float = 1.0) -> sparse.csr_array:
        """``[cell, cohort]``."""
        cohort = self.cohort_of[source]
        entries = (
            np.broadcast_to(np.ravel(weights), cohort.shape).astype(float),
            cohort,
            np.arange(len(cohort) + 1),
        )
        return sparse.csr_array(entries, (len(cohort), int(np.prod(self.cohorts))))

    def stacked(self, cells: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
        """Each year's cells of every event, in bands."""
        return {
            event: np.stack([band_sums(each[event], band) for each in cells])
            for event, band in self.bands.items()
        }

    def balanced(self, first: Floats, events: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The cohorts at the start and the end of every year."""
        change = sum(
            SIGNS[event] * self.by_cohort(event, values) for event, values in events.items() if event in SIGNS
        )
        change = np.reshape(change, self.cohorts)
        born = self.by_cohort("births", events["births"]).reshape(self.cohorts)[..., 0]
        start = np.empty(self.cohorts)
        for year in range(self.years):
            start[year] = with_newborn(first, born[year])
            first = by_age_at_end(start[year] + change[year])
        return start, start + change


@dataclass(frozen=True, eq=False)
class State:
    """An account in bands, which may yet have negative cells.

    ``base`` are the events at factors of 1, and ``scaled`` at each one's own factor alone. The latter are the
    events themselves but for moves, which have a factor at each end. ``smooth`` is without cells' own noise.
    """

    start: Floats
    end: Floats
    events: Mapping[str, Floats]
    base: Mapping[str, Floats]
    scaled: Mapping[str, Floats]
    smooth: Mapping[str, Floats]

    def year(self, index: int) -> Year:
        """With its change as one event: enough for relating a census to it."""
        change = (self.end[index] - self.start[index])[:, :, None, :] * np.full((2, 1), 0.5)
        return Year(self.start[index], dict.fromkeys(EVENTS, 0 * change) | {"immigration": change}, None)


def space_for(study: Study, rates: Sequence[Rates]) -> Space:
    axes = study.axes
    sexes, _, cohorts = axes.columns
    by_sex = np.broadcast_to(np.arange(sexes)[:, None, None], axes.columns)
    found = {"births": by_sex, "deaths": by_sex * cohorts + np.arange(cohorts)}
    if any(each.immigration.any() or each.immigrants.any() for each in rates):
        found["immigration"] = found["deaths"]
    if any(each.emigration.any() for each in rates):
        found["emigration"] = found["deaths"]
    bands = [("moves", each.routes.band) for each in rates if each.routes is not None]
    if bands:
        found["moves"] = found["deaths"]
    for register in study.registers:
        bands += [
            (part.event, own.band)
            for own in register.years.values()
            for part in parts_of(register.event, own)
        ]
    for terms in map(study.terms, range(len(rates))):
        sums = [each.sums(moves=True) for each in terms.quantities] if terms else []
        bands += [(part.event, part.selection.band) for each in sums for part in each.parts]
    for event, band in bands:
        if (group := group_of(event)) in found and band.any():
            found[group] = common_bands(found[group], band)[0]
    if "moves" in found:
        found |= dict.fromkeys(MOVES, found.pop("moves"))
    return Space(axes, len(rates), found)
