"""Every published quantity, worked out on each draw of a place, and its squared errors summed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.joint.level_tables import LevelTable
from concilia.estimate.joint.place.vector import BIRTHS, ENDS, FIRST
from concilia.estimate.observed import Figures, Register
from concilia.estimate.study import Study
from concilia.model.account import Account
from concilia.model.axes import Floats, Ints, by_age_at_end, by_cohort, ratio
from concilia.model.geography import sums_of_rows
from concilia.model.indicators import indicators_of
from concilia.model.routes import band_sums


class SquaredErrors:
    """A table's figures are measured at its own level. The ``accounts`` are by level."""

    def __init__(self, study: Study, hierarchy: Hierarchy, accounts: Sequence[Account]) -> None:
        self._hierarchy, self._accounts = hierarchy, accounts
        self._by_place: dict[int, dict[str, Floats]] = {level: {} for level in range(len(accounts))}
        named: dict[str, Figures] = {f"census {n}": each for n, each in enumerate(study.censuses)}
        named |= {f"register {n}": each for n, each in enumerate(study.registers)}
        named |= {
            f"evidence {n} {k}": table
            for n, each in enumerate(study.evidence)
            for k, table in enumerate(each.tables)
        }
        self._names, sources = list(named), list(named.values())
        self._groups = [_groups(name, each) for name, each in named.items()]
        self._by_figure = {
            name: np.zeros(groups.max() + 1) for name, groups in zip(named, self._groups, strict=True)
        }
        self._tables: list[list[LevelTable]] = [
            [
                each
                for each in hierarchy.summing.tables_at(level, sources)
                if hierarchy.summing.level_of(source := sources[each.number]) == level
                and (each.event != "moves_in" or getattr(source, "event", "") != "moves")
            ]
            for level in range(len(accounts))
        ]

    def add(self, level: int, place: int, x: Floats, errors: Floats) -> None:
        """``errors[entry, draw]`` of one place's account ``x``."""
        squares, places = self._by_place[level], len(self._accounts[level].axes.regions)
        for name, values in self._of_place(level, place, errors):
            squares.setdefault(name, np.zeros((places, *values.shape)))[place] += values
        for rows in self._hierarchy.settings[level].row_maker.rows(self._tables[level], place, x):
            total = self._by_figure[self._names[rows.table.number]]
            group = self._groups[rows.table.number][rows.table.source_figure[rows.figures]]
            total += (sums_of_rows(group, rows.matrix @ errors, len(total)) ** 2).sum(axis=1)

    def of_level(self, level: int) -> dict[str, Floats]:
        """With the year first, as results have them. Indicators have the whole as one more place."""
        places, whole = self._by_place[level], self._by_place[len(self._accounts) - 1]
        squares = {
            name: np.moveaxis(values, 0, 1)
            for name, values in places.items()
            if not name.startswith("indicators")
        }
        squares |= {
            name: np.concatenate([values, whole[name]])
            for name, values in places.items()
            if name.startswith("indicators")
        }
        return squares | self._by_figure

    def _of_place(self, level: int, place: int, errors: Floats) -> Iterator[tuple[str, Floats]]:
        setting, account = self._hierarchy.settings[level], self._accounts[level]
        vector, draws = setting.vector, errors.shape[1]
        change = np.concatenate([np.zeros((1, len(errors))), errors.T])  # the first is the estimate itself
        starts, ends = vector.starts(change), vector.view(change, ENDS)
        people = np.concatenate([vector.view(change, FIRST)[:, None], by_age_at_end(ends)], axis=1)
        yield "population", (people**2).sum(axis=0)
        yield BIRTHS, (starts[..., 0] ** 2).sum(axis=0)[..., None] * (vector.axes.ages == 0)
        cells = {
            event: np.stack(
                [year.events.get(event, 0 * year.events[BIRTHS])[place] for year in account.years]
            )
            for event in {*account.years[0].events, *account.years[-1].events}
        }
        for stream in vector.changing:
            by_age = self._by_age_at_end(vector.view(change, stream.name))
            squares = (by_age**2).sum(axis=0)
            if len(stream.events) == 1:
                yield stream.name, squares
                continue
            # Nothing shows how many went each way, so the prior's doubt of that remains.
            gain, loss = (by_age_at_end(by_cohort(cells[event])) for event in stream.events)
            both_ways = np.minimum(gain, loss)
            for event, gross in zip(stream.events, (gain, loss), strict=True):
                unseen = both_ways + (setting.freedom_of(event).spread * both_ways) ** 2
                yield event, squares * ratio(gross, gain + loss, 0.5) ** 2 + draws * unseen
        for event in (each for each in cells if not vector.stream_of(each)):
            yield event, np.zeros(people.shape[1:])[1:]
        drawn = indicators_of(
            replace(account.axes, regions=("",) * len(change)),
            np.moveaxis(people + account.population[:, place], 0, 1),
            self._drawn_years(level, place, cells, change, starts, ends),
            self._hierarchy.study.schedules.sex_shares,
        )
        for index, values in enumerate(drawn):
            table = np.stack(list(values.values()), axis=1)
            yield f"indicators {index}", (np.nan_to_num(table[1:] - table[0]) ** 2).sum(axis=0)

    def _by_age_at_end(self, by_band: Floats) -> Floats:
        bands = self._hierarchy.bands
        cohorts = band_sums(by_band.reshape(-1, by_band.shape[-1]), bands.cohort)
        return by_age_at_end(cohorts.reshape(*by_band.shape[:-1], *bands.axes.cohorts[1:]))

    def _drawn_years(
        self, level: int, place: int, cells: dict[str, Floats], change: Floats, starts: Floats, ends: Floats
    ) -> Iterator[tuple[Floats, Floats, dict[str, Floats]]]:
        """Each year's start, end and events, by draw. Only births and deaths need their cells."""
        vector = self._hierarchy.settings[level].vector
        for index, year in enumerate(self._accounts[level].years):
            events = {
                name: np.full((len(change), 1, 1, 1), counts[index].sum()) for name, counts in cells.items()
            }
            for stream in vector.streams:
                name, errors = next(iter(stream.events)), vector.view(change, stream.name)[:, index]
                if name in (BIRTHS, "deaths"):
                    weights, band = (
                        cells[name][index] + 1e-12 * vector.axes.time_lived + 1e-300,
                        vector.bands.of(name),
                    )
                    events[name] = cells[name][index] + errors[:, band] * (
                        weights / band_sums(weights[None], band)[0, band]
                    )
                else:
                    events[name] = events[name] + errors.sum(axis=1)[:, None, None, None]
            yield year.start[place] + starts[:, index], year.end[place] + ends[:, index], events


def _groups(name: str, figures: Figures) -> Ints:
    """A register's intervals are of its sums by year and place."""
    if isinstance(figures, Register) and name.startswith("register"):
        return figures.by_year_and_region()[0]
    return np.arange(len(figures.values))
