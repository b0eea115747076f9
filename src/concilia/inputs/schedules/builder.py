"""Choosing the source of each schedule: its own table, a register, or a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from concilia.errors import InputError, Notes
from concilia.inputs.coded.age_series import absent_series
from concilia.inputs.coded.table import Coded
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import ProblemKeys
from concilia.inputs.schedules import fertility, migration, mortality, moves
from concilia.inputs.schedules.by_year import Denominators, pooled_beyond
from concilia.inputs.schedules.from_counts import from_other_years
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.axes import Floats
from concilia.model.routes import Pairs
from concilia.model.schedules import Destinations, Schedules, Series, constant

_MOVES = ("moves", "moves_out", "moves_in", "net_internal")


@dataclass(frozen=True, eq=False)
class Sources:
    """The coded ``tables`` by section of the problem, and the ``registers`` with their events."""

    name: str
    keys: ProblemKeys
    tables: Mapping[str, Coded]
    registers: Sequence[tuple[str, Coded]]

    def register(self, event: str) -> Coded | None:
        """The one to estimate a schedule from: with ages, then the most labels, then the most figures."""
        return self._best.get(event)

    @cached_property
    def _best(self) -> dict[str, Coded]:
        def merit(register: tuple[str, Coded]) -> tuple[bool, bool, int, int]:
            event, coded = register
            usable = event != "deaths" or mortality.covers_all_ages(coded)
            return usable, "age" in coded.keys, len(coded.keys), int(coded.frame["value"].count())

        best = dict(sorted(self.registers, key=merit, reverse=True)[::-1])  # the best comes last, and stays
        return {
            event: coded if event.startswith("net_") else from_other_years(coded)
            for event, coded in best.items()
        }

    @property
    def between_censuses(self) -> bool:
        return self.keys.method == "joint" and sum(not each.compare for each in self.keys.census) > 1

    @property
    def finds_births(self) -> bool:
        """Whether a later census has the children who were born in the account."""
        return self.between_censuses or self.keys.method == "backward"

    def pairs(self, denominators: Denominators) -> Pairs | None:
        if "moves" not in self.tables and not any(map(self.register, _MOVES)):
            return None
        size = denominators.starting.full.sum(axis=(1, 2))
        table = self.tables.get("moves")
        pairs = moves.pairs_for(table, self.registers, size, opposite=self.keys.moves.half_life is not None)
        return pairs if len(pairs) else None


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

    def build(self, pairs: Pairs | None, dying: Series | None = None) -> Schedules:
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
            if pairs is not None:
                flows["leaving"], destinations = self._moves(pairs)
            else:
                self._note_no_moves()
        faults.stop_if_any()
        central = frozenset(name for name in flows if self._is_central(name))
        return Schedules(axes, dying or self.mortality(), bearing, shares, flows, central, destinations)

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
        if len(self.census.axes.regions) > 1:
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
            dying = mortality.scheduled_mortality(table, self.census, self.notes)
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
        return mortality.registered_mortality(deaths, self.own_years)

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
            return fertility.scheduled_fertility(table, shares, self.census, self.notes)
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
        return fertility.registered_fertility(births, shares, self.own_years)

    def _international(self, faults: Faults) -> dict[str, Series]:
        sources, both = self.sources, ["immigration", "emigration"]
        flows: dict[str, Series] = {}
        if net := sources.tables.get("net_migration"):
            if gross := [name for name in both if name in sources.keys.schedules]:
                raise InputError(
                    _(
                        "{name}: [net_migration] and [{section}] would count it twice. Keep one.",
                        name=sources.name,
                        section=gross[0],
                    )
                )
            migration.note_assumed(both, migration.ASSUMED_RATE, self.notes)
            self.unscheduled.update(both)
            self.assumed.update(both)
            return migration.gross_from_net(net, self.census, self.notes)
        missing = [name for name in both if name not in sources.tables and sources.register(name) is None]
        for name in (name for name in both if name not in missing):
            with faults.collect():
                flows |= self._gross(name)
        netted = any(map(sources.register, ("net_international", "net_migration")))
        if missing and (netted or sources.between_censuses):
            # Beside one known flow and no known net, a full 2% the other way would be a claim about the net.
            rate = migration.ASSUMED_RATE / (1 if netted or len(missing) == 2 else 10)
            flows |= dict.fromkeys(missing, constant(migration.assumed_flows(self.census, rate)))
            self.unscheduled.update(missing)
            self.assumed.update(missing)
            migration.note_assumed(missing, rate, self.notes)
        elif missing:
            self.notes.assume(
                _(
                    "Neither scheduled nor registered, and so zero: {flows}.",
                    flows=joined(", ", map(term, missing)),
                )
            )
        return flows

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
            name, series = "immigrants", migration.arrivals(coded, denominators, notes)
        else:
            series = migration.departures(coded, denominators, None, notes)
        return {name: series if table else pooled_beyond(series)}

    def _moves(self, pairs: Pairs) -> tuple[Series, Destinations]:
        table = self.sources.tables.get("moves")
        coded = table or self.sources.register("moves")
        pattern = self._pattern(coded)
        if table is not None:
            leaving, to = moves.moves_from_table(table, pairs, pattern, self.census, self.notes)
        else:
            leaving, to = self._registered_moves(coded, pairs, pattern)
            self.unscheduled.update(("moves_out", "moves_in"))
        if (half_life := self.sources.keys.moves.half_life) is not None:
            self.notes.assume(
                _(
                    "The unbalanced part of the moves between each pair of regions halves every "
                    "{half_life:g} years.",
                    half_life=half_life,
                )
            )
        return leaving, replace(to, half_life=half_life)

    def _pattern(self, coded: Coded | None) -> Floats | None:
        """For the moves by origin and destination, if any. A pattern may state its own kind of age."""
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
        return moves.pattern_of(table, None if stated else coded, self.census, self.notes)

    def _registered_moves(
        self, coded: Coded | None, pairs: Pairs, pattern: Floats | None
    ) -> tuple[Series, Destinations]:
        if coded is not None:
            self._from_register("moves_out", coded)
            leaving, to = moves.moves_from_table(coded, pairs, pattern, self.own_years, None)
            return pooled_beyond(leaving), replace(to, shares=pooled_beyond(to.shares))
        margins = {event: own for event in ("moves_out", "moves_in") if (own := self.sources.register(event))}
        if margins:
            self._from_register("moves_out", next(iter(margins.values())))
        return moves.moves_from_margins(margins, pairs, pattern, self.own_years, self.notes)
