"""Choosing the source of each schedule: its own table, a register, or a model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from concilia.errors import InputError, Notes
from concilia.estimate.outside import with_people_outside
from concilia.inputs.coded.age_series import absent_series
from concilia.inputs.coded.table import Coded
from concilia.inputs.faults import Faults
from concilia.inputs.move_map import ACROSS_THE_BORDER, MoveMap
from concilia.inputs.schedules import fertility, migration, mortality, moves, nets
from concilia.inputs.schedules.by_year import Denominators, pooled_beyond
from concilia.inputs.schedules.held_years import warn_of_unusual_held_years
from concilia.inputs.schedules.sources import GROSS, Sources
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.axes import Floats
from concilia.model.routes import Pairs
from concilia.model.schedules import ASSUMED_RATE, Destinations, Schedules, Series, constant


@dataclass(eq=False)
class ScheduleBuilder:
    """``estimated`` are the components taken from a register; ``unscheduled`` also has the assumed ones."""

    sources: Sources
    census: Denominators
    own_years: Denominators
    notes: Notes
    estimated: set[str] = field(default_factory=set)
    unscheduled: set[str] = field(default_factory=set)
    assumed: set[str] = field(default_factory=set)

    def build(self, move_map: MoveMap | None, dying: Series | None = None) -> Schedules:
        """Raises with the faults of all the schedules. Mortality may have been built already."""
        axes, faults = self.census.axes, Faults()
        shares = fertility.sex_shares(axes, self.sources.keys.fertility.sex_ratio)
        flows: dict[str, Series] = {}
        destinations = None
        with faults.collect():
            bearing = self._fertility(shares)
        with faults.collect():
            flows |= self._international(faults)
        with faults.collect():
            if move_map is not None:
                flows["leaving"], destinations = self._moves(move_map)
            else:
                self._note_no_moves()
        faults.stop_if_any()
        warn_of_unusual_held_years(self.sources, self.census, self.notes)
        central = frozenset(name for name in flows if self._is_central(name))
        schedules = Schedules(axes, dying or self.mortality(), bearing, shares, flows, central, destinations)
        return self._with_registered_net(self._with_scheduled_net(schedules))

    def _is_central(self, flow: str) -> bool:
        """Whether a flow was given per person-year."""
        sections = ["moves"] if flow == "leaving" else [flow, "net_migration"]
        return any(
            table.quantity == "rate" for name, table in self.sources.tables.items() if name in sections
        )

    def _note_no_moves(self) -> None:
        keys = self.sources.keys.moves
        if keys.pattern is not None or keys.half_life is not None:
            self.notes.warn(
                _(
                    "[moves] has no `file` and no moves are registered, so its `pattern` and `half_life` do "
                    "nothing."
                )
            )
        pooled = self.sources.keys.method == "joint" and self.census.geography.has_levels
        if len(self.census.axes.regions) > 1 and not pooled:
            self.notes.assume(
                _("Moves between regions are neither scheduled nor registered, and so there are none.")
            )

    def _from_register(self, component: str, coded: Coded) -> None:
        self.estimated.add(component)
        self.unscheduled.add(component)
        section = component.removesuffix("_out")
        self.notes.assume(
            _(
                "There is no [{section}]: it is estimated from {name}, year by year.",
                section=term(section),
                name=coded.name,
            )
        )
        if absent_series(coded) or coded.frame["value"].isna().any():
            self.notes.warn(
                _(
                    "Where {name} has no figure in any year, [{section}] is taken from the neighbouring "
                    "ages, or else from the other regions or the other sex.",
                    name=coded.name,
                    section=term(section),
                )
            )

    def mortality(self) -> Series:
        if table := self.sources.tables.get("mortality"):
            dying = self.census.for_regions(
                table, partial(mortality.scheduled_mortality, table, notes=self.notes)
            )
            if table.axes.sexes == self.census.axes.sexes:
                return dying
            return mortality.of_both_sexes(dying, self.sources.keys.fertility.sex_ratio)
        deaths = self.sources.register("deaths")
        if deaths is None or not mortality.covers_all_ages(deaths):
            raise InputError(
                _(
                    "{name}: there is no [mortality], and mortality is never made up. Add it with rates by "
                    "age, or register deaths at all ages.",
                    name=self.sources.name,
                )
            )
        self._from_register("mortality", deaths)
        return self.own_years.for_regions(deaths, partial(mortality.registered_mortality, deaths))

    def _fertility(self, shares: Floats) -> Series:
        axes = self.census.axes
        births, table = self.sources.register("births"), self.sources.tables.get("fertility")
        if axes.max_age < 50:
            self.notes.warn(
                _(
                    "The open group, {max_age}+, has mothers in it, and one rate of each kind for all its "
                    "ages, so births and deaths are rough. Raise `max_age`.",
                    max_age=axes.max_age,
                )
            )
        if table or births:
            fertility.note_mothers(axes, self.notes)
        if table:
            return self.census.for_regions(
                table, partial(fertility.scheduled_fertility, table, shares, notes=self.notes)
            )
        if births is None:
            self.unscheduled.add("fertility")
            if "female" in axes.sexes or self.sources.finds_births:
                return fertility.model_schedule(axes, shares, self.notes)
            return fertility.no_births(axes, self.notes)
        self._from_register("fertility", births)
        if "age" not in births.keys:
            self.notes.assume(
                _(
                    "{name} has no ages: mothers' ages follow a model schedule (Booth's standard).",
                    name=births.name,
                )
            )
        return self.own_years.for_regions(births, partial(fertility.registered_fertility, births, shares))

    def _international(self, faults: Faults) -> dict[str, Series]:
        """The gross flows that are given or assumed. Two assumed ones cancel in every cell."""
        sources = self.sources
        flows: dict[str, Series] = {}
        for name in GROSS:
            if name not in sources.without_gross:
                with faults.collect():
                    flows |= self._gross(name)
        if not (missing := sources.without_gross):
            return flows
        netted = any(map(sources.register, ("net_international", "net_migration")))
        # With `closure`, what the censuses show beyond the tables is the error of closure, and no migration.
        residual = sources.between_censuses and not sources.keys.closure
        if not (netted or residual or "net_migration" in sources.tables):
            unknown = joined(", ", map(term, missing))
            self.notes.assume(_("Neither scheduled nor registered, and so zero: {flows}.", flows=unknown))
            return flows
        self.unscheduled.update(missing)
        self.assumed.update(missing)
        if len(missing) == 2:
            migration.note_assumed(missing, ASSUMED_RATE, self.notes)
            return dict.fromkeys(missing, constant(migration.assumed_flows(self.census)))
        # Beside one known flow, a full 2% the other way would be a claim about the net. Where the net is
        # registered it gives this flow, and a trace is enough to keep every cell open.
        rate = ASSUMED_RATE / (10 if residual else 1000)
        if not netted:
            migration.note_assumed(missing, rate, self.notes)
        if missing == ["immigration"]:
            return flows | {"immigrants": constant(migration.assumed_arrivals(self.census, rate))}
        return flows | {"emigration": constant(migration.assumed_flows(self.census, rate))}

    def _with_scheduled_net(self, schedules: Schedules) -> Schedules:
        if (net := self.sources.tables.get("net_migration")) is None:
            return schedules
        if net.quantity == "count" and "age" not in net.keys:
            migration.note_pattern(net.name, self.notes)
        return nets.with_net(schedules, net, GROSS, self.census, self.notes)

    def _with_registered_net(self, schedules: Schedules) -> Schedules:
        """What the schedules leave of a registered net goes to the gross flows that are not known.

        A lesser net adds what they then leave of it, in the years for which it is the nearest.
        """
        sources, axes, moving = self.sources, self.census.axes, schedules.destinations is not None
        flows, scheduled = sources.without_gross, "net_migration" in sources.tables
        taken = nets.nets_to_take(sources.registers, moves=moving) if flows else []
        for number, (event, coded, years) in enumerate(taken):
            planned = None
            if number or scheduled or len(flows) == 1 or (moving and event == "net_migration"):
                own_moves = sources.has_registered_moves
                planned = partial(nets.planned_year, schedules, self.own_years, own_moves=own_moves)
                if own_moves or sources.keys.method != "joint":  # where schedules are only a first guess
                    self.estimated.update(flows)
            migration.note_registered_net(coded, flows, self.notes, scheduled=scheduled)
            if number and not scheduled:
                years = nets.nearest_years(axes, years, np.concatenate([each[2] for each in taken[:number]]))
            extended = partial(nets.only_in, axes, years) if number or scheduled else pooled_beyond
            rest = nets.unexplained(event, coded, planned)
            schedules = nets.with_net(schedules, rest, flows, self.own_years, Notes(), extended)
        return schedules

    def _gross(self, name: str) -> dict[str, Series]:
        table = self.sources.tables.get(name)
        coded = table or self.sources.register(name)
        if coded is None:
            return {}
        if table is None:
            self._from_register(name, coded)
        if "age" not in coded.keys and coded.quantity == "count":
            migration.note_pattern(coded.name, self.notes)
        denominators, notes = (self.census, self.notes) if table else (self.own_years, None)
        if name == "immigration" and coded.quantity == "count":
            name, series = "immigrants", migration.regions_arrivals(coded, denominators, notes)
        else:
            series = migration.regions_departures(coded, denominators, notes)
        return {name: series if table else pooled_beyond(series)}

    def _moves(self, move_map: MoveMap) -> tuple[Series, Destinations]:
        table, pairs = self.sources.moves_table, move_map.scheduled
        coded = table or self.sources.register("moves")
        census, own_years = (
            each.at(move_map.level, outside=coded is not None and coded.has_outside)
            for each in (self.census, self.own_years)
        )
        pattern = self._pattern(coded, census)
        if table is not None:
            leaving, to = moves.moves_from_table(table, pairs, pattern, census, self.notes)
        else:
            leaving, to = self._registered_moves(coded, pairs, pattern, own_years)
            self.unscheduled.update(("moves_out", "moves_in"))
        if table is None and (unused := self.sources.tables.get("moves")):
            self.notes.warn(
                _(
                    "{name} is not used: moves are registered between narrower places, and those give the "
                    "routes.",
                    name=unused.name,
                )
            )
        first = self.census.axes.first_year
        years = (first - 1, first + self.census.axes.years + 1)
        leaving, to = move_map.of_regions(
            leaving.within(*years),
            replace(to, shares=to.shares.within(*years)),
            crossing=self._crossing(move_map),
        )
        if (half_life := self.sources.keys.moves.half_life) is not None:
            self.notes.assume(
                _(
                    "The unbalanced part of the moves between each pair of regions halves every "
                    "{half_life:g} years.",
                    half_life=half_life,
                )
            )
        return leaving, replace(to, half_life=half_life)

    def _crossing(self, move_map: MoveMap) -> float:
        """The part of all moves that is assumed to cross the border, where no table says."""
        if move_map.known is move_map.scheduled:
            return 0.0
        tables = [
            (event, each)
            for event, each in self.sources.registers
            if event.startswith("moves") or event == "net_internal"
        ]
        outside = move_map.geography.outside
        if all(event == "moves" and not each.has_outside for event, each in tables):
            self.notes.warn(
                _(
                    'No table has moves to or from "{outside}", so there are none. Add them, or remove '
                    "`outside`.",
                    outside=outside,
                )
            )
            return 0.0
        if len(move_map.scheduled) and not any(each.has_outside for _event, each in tables):
            self.notes.assume(
                _(
                    'Only the net with "{outside}" is known. Gross moves to and from there are assumed, '
                    "starting from {share:.0%} of all moves.",
                    outside=outside,
                    share=ACROSS_THE_BORDER,
                )
            )
        return ACROSS_THE_BORDER

    def _pattern(self, coded: Coded | None, places: Denominators) -> Floats | None:
        """For the moves of these ``places`` by origin and destination, if any.

        A pattern may state its own kind of age.
        """
        table, keys = self.sources.tables.get("pattern"), self.sources.keys.moves.pattern
        if table is None or keys is None:
            if coded is not None and "age" not in coded.keys and coded.quantity == "count":
                migration.note_pattern(coded.name, self.notes)
            return None
        if coded is not None and "age" in coded.keys:
            self.notes.assume(
                _(
                    "{name} has its own ages, so those of {other} are not used.",
                    name=coded.name,
                    other=table.name,
                )
            )
        stated = table.span > 1 or keys.model_fields_set & {"span", "age_at"}
        pattern = moves.pattern_of(table, None if stated else coded, self.census.at(table.level), self.notes)
        if len(pattern) == 1 or (table.level == places.level and not places.outside):
            return pattern
        geography, sizes = (
            places.geography,
            self.census.starting.full.sum(axis=(1, 2))[:, None, None, None] + 1e-6,
        )
        sums = [
            geography.summed(each, places.level)
            for each in (pattern[geography.containing(table.level)] * sizes, sizes)
        ]
        return np.divide(*(map(with_people_outside, sums) if places.outside else sums))

    def _registered_moves(
        self, coded: Coded | None, pairs: Pairs, pattern: Floats | None, own_years: Denominators
    ) -> tuple[Series, Destinations]:
        if coded is not None:
            self._from_register("moves_out", coded)
            leaving, to = moves.moves_from_table(coded, pairs, pattern, own_years, None)
            return pooled_beyond(leaving), replace(to, shares=pooled_beyond(to.shares))
        margins = {event: own for event in ("moves_out", "moves_in") if (own := self.sources.register(event))}
        if margins:
            self._from_register("moves_out", next(iter(margins.values())))
        margins = {event: replace(each, axes=own_years.axes) for event, each in margins.items()}
        return moves.moves_from_margins(margins, pairs, pattern, own_years, self.notes)
