"""What yearly registers tell of single years, which neither a drifting level nor a lasting pattern holds.

An epidemic or an exodus makes one year unlike its neighbours. A year's figures by sex or age also differ from
another's by more than chance. Without effects of their own, both would be put down to the register's noise,
or met by absurd patterns in the years around.

Only registers say in which year people migrated. A year's effects leave a faint trace in the next census, on
the cohorts that were then newborn or leaving school. It is far less sure than the model takes it to be, and
would overrule a soft register. So under one, they move each cohort's migrants between the years of a period,
and only the mean level changes how many it has. With ``w`` a cell's scale and ``δ`` such an effect,

    source = w (δ − the cohort's mean of δ, weighted by w + the period's mean level)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from concilia.estimate.joint.place.closure import lifelines, parts_of_years
from concilia.estimate.joint.place.effects import CELL_SPREAD, Part
from concilia.estimate.joint.place.rows import Rows, stacked
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.vector import BIRTHS, Stream
from concilia.model.axes import Flags, Floats, ratio, sums_by
from concilia.model.geography import sums_of_rows

#: The names of parts.
MORTALITY_FIGURES, MIGRATION_FIGURES = "mortality_figures", "migration_figures"

_YEARS_AROUND = 2  # on either side
_UNUSUAL = 3.0  # standard deviations
_MEDIAN_DISTANCE = 0.6745  # of a normal from its mean


@dataclass(frozen=True, eq=False)
class Yearly:
    """A stream's ``figures`` that are each of one year, by register. ``scale`` is the vector's."""

    setting: Setting
    stream: Stream
    figures: Sequence[tuple[Rows, Flags]]
    scale: Floats

    def parts(self, usual: Sequence[Part], centre: Floats, *, single_ages: bool) -> list[Part]:
        """The stream's ``usual`` parts, and those that the figures call for. ``centre`` was expected."""
        if not self.figures:
            return list(usual)
        levels = [each for each in usual if each.is_level and each.seen]
        others = [each for each in usual if each not in levels]
        yearly = [*levels, *self._unusual_years(centre), *self._own_effects(single_ages)]
        if self.stream.is_migration and not any(rows.exact.any() for rows, _chosen in self.figures):
            yearly = [self._without_trace(each) for each in yearly]
        return [*yearly, *others]

    def _unusual_years(self, centre: Floats) -> list[Part]:
        """A level of its own for each year that stands out from those around it.

        That is beyond its error, and beyond how the other years differ: a register that jumps in all of them
        has no unusual year.
        """
        vector, name = self.setting.vector, self.stream.name
        if self.setting.is_stated(self.stream):
            return []
        scale, variance = vector.packed({name: vector.view(self.scale, name)}), np.zeros(vector.years)
        for rows, chosen in self.figures:
            years, year = np.unique(rows.cover.year[chosen].astype(np.intp), return_inverse=True)
            by_figure = (
                rows.values - rows.matrix @ centre,
                abs(rows.matrix) @ scale,
                np.abs(rows.values),
                rows.table.sd[rows.figures] * rows.share,
            )
            gap, size, events, sd = (sums_by(year, each[chosen]) for each in by_figure)
            level = ratio(gap, size)
            around = sliding_window_view(np.pad(level, _YEARS_AROUND, "reflect"), 2 * _YEARS_AROUND + 1)
            departure = np.abs(level - np.median(np.delete(around, _YEARS_AROUND, axis=1), axis=1))
            # An error is in proportion to its figure, and would otherwise excuse any large one.
            noise = ratio(np.minimum(sd, np.median(sd)) / np.sqrt(2) + np.sqrt(events), size)
            usual = np.maximum(noise, np.median(departure) / _MEDIAN_DISTANCE)
            variance[years] = np.maximum(variance[years], departure**2 - (_UNUSUAL * usual) ** 2)
        factor = np.diag(np.sqrt(variance))[:, variance > 0]
        return [Part(None, self.setting.coordinates.slices[name, "years"], factor, is_level=True)] * bool(
            factor.size
        )

    def _own_effects(self, single_ages: bool) -> list[Part]:
        """One for each figure by sex or age. With ``single_ages``, the cells' noise serves those by age."""
        setting, stream = self.setting, self.stream
        circular, cells = setting.is_circular(stream), setting.vector.slices[stream.name]
        sums = [
            rows.matrix[chosen & ~circular[rows.cover.year.astype(np.intp)]]
            for rows, chosen in self.figures
            if stream.name != BIRTHS
            and (not single_ages if rows.cover.has_ages else len(set(rows.cover.sex)) > 1)
        ]
        if not any(each.nnz for each in sums):
            return []
        factor = (
            CELL_SPREAD * self.scale[cells, None] * abs(stacked(sums, len(self.scale))[:, cells]).T.toarray()
        )
        name = MIGRATION_FIGURES if stream.is_migration else MORTALITY_FIGURES
        return [Part(None if setting.is_stated(stream) else name, None, factor, sources=cells)]

    def _without_trace(self, part: Part) -> Part:
        setting, vector, effects = self.setting, self.setting.vector, part.factor.shape[1]
        size = vector.view(self.scale, self.stream.name)[..., None]
        given = (
            size * part.factor[:, None] if part.is_level else part.factor.reshape(*size.shape[:2], effects)
        )
        sources = given.copy()
        for years in parts_of_years(setting):
            line, within = vector.on_bands(lifelines(setting, years)), years[:, None, None]
            sums, weights = (
                sums_of_rows(line.ravel(), (within * each).reshape(line.size, -1), int(line.max()) + 1)
                for each in (given, size)
            )
            mean = years @ part.factor / years.sum() if part.is_level else 0.0
            sources += within * size * (mean - ratio(sums, weights)[line])
        cells = vector.slices[self.stream.name]
        return replace(part, coordinates=None, factor=sources.reshape(-1, effects), sources=cells)
