"""A study as the joint method sees it: for each level, its places' streams, expected events and tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from concilia.estimate.joint.family.siblings import Family, less_common_errors
from concilia.estimate.joint.family.tie import Parent
from concilia.estimate.joint.level_tables import POPULATION, LevelTable, Summing
from concilia.estimate.joint.place.expected import Expected
from concilia.estimate.joint.place.limits import limits_of
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.surveys import Survey, surveys_at
from concilia.estimate.joint.place.vector import (
    BIRTHS,
    DEATHS,
    GAIN_AND_LOSS,
    AccountVector,
    Bands,
    Stream,
    bands_for,
)
from concilia.estimate.joint.projection import Projected, expected_by_level
from concilia.estimate.observed import TERMS_OF, Census, Figures, Register
from concilia.estimate.place_flows import known_level
from concilia.estimate.study import Study
from concilia.model.axes import Flags, Floats, Ints, ratio
from concilia.model.rates import COMPONENT_OF
from concilia.model.schedules import ASSUMED_RATE

_ON_A_BOUND = 1e-4

INTERNATIONAL, MOVES = GAIN_AND_LOSS["net_international"], GAIN_AND_LOSS["net_internal"]


def informed_years(study: Study, censuses: Sequence[Census], events: Sequence[str] | None = None) -> int:
    """How many of the account's first years the data say something of, for these events; at least one."""
    last = [int(np.ceil(each.position)) for each in censuses]
    last += [
        max(each.years) + 1
        for each in study.registers
        if events is None or TERMS_OF[each.event].keys() & events
    ]
    last += [each.last_year + 1 for each in study.fitted_evidence]
    return min(max([1, *last]), study.axes.years)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Lists go by level, from the regions to the ``top``. The ``censuses`` are those that are fitted."""

    study: Study
    censuses: Sequence[Census]
    projection: Sequence[Projected]
    lone: Sequence[Figures] = ()  # left out of the places' own fits

    @property
    def years(self) -> int:
        return len(self.projection)

    @property
    def top(self) -> int:
        return self.summing.top

    @cached_property
    def sources(self) -> list[Figures]:
        counted = [table for each in self.study.fitted_evidence for table in each.tables]
        return [*self.censuses, *self.study.registers, *counted]

    @cached_property
    def moves_level(self) -> int:
        """The lowest at which moves are known by pair. Below it they are only assumed, and pooled."""
        return (
            min(known_level(self.study), self.top)
            if self.study.schedules.destinations is None
            else known_level(self.study)
        )

    @cached_property
    def _named(self) -> list[tuple[str, Ints, bool]]:
        """Each event that a script names, with its bands, and whether it is named without its opposite."""
        quantities = [
            each for terms in map(self.study.terms, range(self.years)) if terms for each in terms.quantities
        ]
        return [
            (part.event, part.selection.band, each.kind != "population" and not each.name.startswith("net_"))
            for each in quantities
            for part in each.sums(moves=True).parts
        ]

    @cached_property
    def bands(self) -> Bands:
        study, axes = self.study, self.study.axes
        wanted = [
            ("moves", each.rates.routes.band) for each in self.projection if each.rates.routes is not None
        ]
        wanted += [
            (each.event, selection.band) for each in study.registers for selection in each.years.values()
        ]
        wanted += [(event, band) for event, band, _alone in self._named]
        if study.needs_life_tables(self.years):
            wanted.append((DEATHS, np.broadcast_to(axes.age_at_event, axes.columns)))
        return bands_for(axes, wanted)

    @cached_property
    def summing(self) -> Summing:
        to, regions = self.study.schedules.destinations, len(self.study.axes.regions)
        sizes = self.projection[0].start[:regions].sum(axis=(1, 2)) + 1e-6
        return Summing(self.study.geography, self.bands, self.years, to.pairs if to else None, sizes)

    @cached_property
    def tables(self) -> list[list[LevelTable]]:
        lone = [*self.lone, *(table for each in self.lone for table in getattr(each, "tables", ()))]
        return [
            [
                each
                for each in self.summing.tables_at(level, self.sources)
                if self.sources[each.number] not in lone
            ]
            for level in range(self.top + 1)
        ]

    @cached_property
    def surveys(self) -> list[list[Survey]]:
        study = replace(self.study, evidence=[each for each in self.study.evidence if each not in self.lone])
        return [surveys_at(study, level, self.top, self.expected) for level in range(self.top + 1)]

    @cached_property
    def _events(self) -> list[str]:
        """Those that befall cohorts, and that the problem has at all."""
        rates, study = [each.rates for each in self.projection], self.study
        has = {
            DEATHS: True,
            **{event: any(event in each.events for each in self.projection) for event in INTERNATIONAL},
            **dict.fromkeys(MOVES, rates[0].routes is not None or self.moves_level > 0),
            "other": any(each.event == "other" for each in study.registers),
        }
        return [event for event, present in has.items() if present]

    @cached_property
    def expected(self) -> list[Expected]:
        levels = expected_by_level(self.study.geography, self.bands, self.projection, self._events, self.top)
        return [self._with_turnover(level, each) for level, each in enumerate(levels)]

    def _with_turnover(self, level: int, expected: Expected) -> Expected:
        """Where moves among siblings are not known, as many are assumed to come as to go, at every age."""
        if level >= self.moves_level or all(self.study.freedom[event].fixed for event in MOVES):
            return expected
        setting, parent = self.settings[level], self.study.geography.levels[level].parent
        people = setting.vector.on_bands(expected.ends[:, 0].sum(axis=0)) * setting.band_shares
        rate = (
            ASSUMED_RATE
            * setting.migrant_ages
            * ratio(people.sum(), people @ (setting.migrant_ages / np.maximum(setting.band_shares, 1e-9)))
        )
        turnover = rate * (np.bincount(parent)[parent] > 1)[:, None, None]
        return replace(
            expected, rates={**expected.rates, **{event: expected.rates[event] + turnover for event in MOVES}}
        )

    @cached_property
    def settings(self) -> list[Setting]:
        study, dates = self.study, sorted({each.position for each in self.censuses})
        settings = []
        for level in range(self.top + 1):
            vector = AccountVector(self.bands, self.years, list(self._streams(level)))
            # With a closure, the censuses say little of a year's events: those go on from the registers.
            informed = {
                each.name: informed_years(study, () if study.closure else self.censuses, list(each.events))
                for each in vector.streams
            }
            settings.append(
                Setting(
                    vector,
                    study.freedom,
                    informed,
                    dates,
                    self._other_dates,
                    level == self.top,
                    *self._registered(level),
                )
            )
        return settings

    @cached_property
    def _other_dates(self) -> list[float]:
        """When evidence or a script has the people, and the ends of the years whose migrants it names."""
        dates = [each.position for each in self.sources if isinstance(each, Census)]
        years = [
            year
            for each in self.lone
            if isinstance(each, Register) and each.event not in (BIRTHS, DEATHS)
            for year in each.years
        ]
        for year in range(self.years):
            for each in terms.quantities if (terms := self.study.terms(year)) else ():
                if each.kind == "population":
                    dates.append(year + 1)
                elif any(part.event not in (BIRTHS, DEATHS) for part in each.sums(moves=True).parts):
                    years.append(year)
        return [*dates, *years, *(year + 1 for year in years)]

    def _registered(self, level: int) -> tuple[frozenset[str], dict[str, Flags]]:
        """The events that a level has by year; and the years in which a register gave their schedule."""
        timed, circular = set(), {event: np.zeros(self.years, bool) for event in COMPONENT_OF}
        for table in (each for each in self.tables[level] if each.data and each.event != POPULATION):
            events = TERMS_OF[table.event].keys() & circular.keys()
            timed |= events if getattr(self.sources[table.number], "span", 1) == 1 else set()
            for event in events - {DEATHS}:
                circular[event] |= (table.column >= 0).any(axis=1) & (
                    COMPONENT_OF[event] in self.study.unscheduled
                )
        return frozenset(timed), circular

    def _streams(self, level: int) -> Iterator[Stream]:
        study, freedom = self.study, self.study.freedom
        held = {event: freedom[component].fixed for event, component in COMPONENT_OF.items()}
        yield from (Stream(event, held[event]) for event in (BIRTHS, DEATHS))
        has_moves = MOVES[0] in self._events and (level < self.top or study.geography.outside is not None)
        pooled = has_moves and level < self.moves_level and not all(held[event] for event in MOVES)
        shared = pooled and level < study.detail.get("international", self.top)
        for net, (gain, loss) in GAIN_AND_LOSS.items():
            if net == "net_internal" and not has_moves:
                continue
            events = [event for event in (gain, loss) if event in self._events]
            apart = len(events) < 2 or any(self._is_told_apart(event, level) for event in events)
            if net == "net_internal" and level > self.moves_level and not apart:
                yield Stream(net, held[gain] and held[loss])
            elif apart or held[gain] or held[loss]:
                yield from (Stream(event, held[event], shared and event in INTERNATIONAL) for event in events)
            else:
                yield Stream(net, shared=shared and net == "net_international")
        if "other" in self._events:
            yield Stream("other")
        if study.closure:
            yield Stream("closure")

    def _is_told_apart(self, event: str, level: int) -> bool:
        """Whether anything speaks of this event alone, rather than of the net."""
        study = self.study
        alone = [
            each
            for each in study.registers
            if each.event == event or (each.event == "moves" and event in MOVES)
        ]
        asked = study.freedom[COMPONENT_OF[event]].bounded or (event, True) in {
            (name, by_itself) for name, _band, by_itself in self._named
        }
        if event in INTERNATIONAL:
            return bool(alone) or asked
        registered = any(each.level == level and (each.region >= 0).all() for each in alone)
        return (
            registered
            or (asked and level <= self.moves_level)
            or (level == self.moves_level and self._has_dead_ends)
        )

    @cached_property
    def _has_dead_ends(self) -> bool:
        """Whether some place has no route in or none out, so that its net has only one sign."""
        if (to := self.study.schedules.destinations) is None:
            return False
        node = self.study.geography.nodes(self.moves_level)
        ends = node[to.pairs.origin], node[to.pairs.destination]
        return any(len(np.unique(each[ends[0] != ends[1]])) <= node.max() for each in ends)

    def children(self, level: int) -> list[Ints]:
        """The places of a level, parent by parent."""
        parent = self.study.geography.levels[level].parent
        return np.split(np.argsort(parent, kind="stable"), np.cumsum(np.bincount(parent))[:-1])

    def _parent(self, level: int, number: int, x: Floats) -> Parent:
        limits = limits_of(self.settings[level], self.expected[level].of(number), x, exact=True)
        resting = np.flatnonzero(
            limits.matrix @ x - limits.least <= _ON_A_BOUND * (abs(limits.matrix) @ np.abs(x))
        )
        return Parent(self.settings[level].vector, x, frozenset(limits.labels[row] for row in resting))

    def family(self, level: int, number: int, parent_x: Floats | None) -> Family:
        """The places of a level under the parent of this ``number``, whose account is given."""
        places = self.children(level)[number]
        tables = [part for each in self.tables[level] if len((part := each.of_places(places)).values)]
        parent = None if parent_x is None else self._parent(level + 1, number, parent_x)
        if parent is not None:
            above = [each.of_places(np.array([number])) for each in self.tables[level + 1]]
            tables = less_common_errors(tables, parent, above)
        surveys = [each.of_places(places) for each in self.surveys[level]]
        return Family(self.settings[level], places, self.expected[level].of(places), tables, surveys, parent)
