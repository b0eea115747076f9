"""Choosing the source of each schedule: its own table, a register, or a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from concilia.errors import InputError, Notes
from concilia.inputs import fertility, migration, mortality, moves
from concilia.inputs.coding import Coded
from concilia.inputs.faults import Faults
from concilia.inputs.schedule_tables import Denominators, pooled_beyond
from concilia.inputs.schema import ProblemKeys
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
        """The one to estimate a schedule from: with ages, then with the most labels, then the most figures."""
        own = [coded for name, coded in self.registers if name == event]
        return max(own, key=lambda each: ("age" in each.keys, len(each.keys), len(each.frame)), default=None)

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
            dying = dying or self.mortality()
        with faults.collect():
            bearing = self._fertility()
        with faults.collect():
            flows |= self._international(faults)
        with faults.collect():
            if pairs is not None:
                flows["leaving"], destinations = self._moves(pairs)
        faults.stop_if_any()
        tables = self.sources.tables
        sections = {"leaving": "moves", "emigration": "emigration", "immigration": "immigration"}
        central = frozenset(
            name
            for name, section in sections.items()
            if name in flows
            and (table := tables.get(section) or (section != "moves" and tables.get("net_migration")))
            and table.quantity == "rate"
        )
        return Schedules(axes, dying or self.mortality(), bearing, shares, flows, central, destinations)

    def _from_register(self, component: str, coded: Coded) -> None:
        self.estimated.add(component)
        self.unscheduled.add(component)
        section = component.removesuffix("_out")
        self.notes.assume(
            f"There is no [{section}]: it is estimated from {coded.name}, year by year.",
            f"No hay [{section}]: se estima a partir de {coded.name}, año por año.",
        )

    def mortality(self) -> Series:
        if table := self.sources.tables.get("mortality"):
            return mortality.scheduled_mortality(table, self.census, self.notes)
        deaths = self.sources.register("deaths")
        if deaths is None or "age" not in deaths.keys or deaths.frame["age"].min() > 0:
            raise InputError(
                f"{self.sources.name}: there is no [mortality], and mortality is never made up. Add it with rates by "
                "age, or register deaths at all ages."
            )
        self._from_register("mortality", deaths)
        return mortality.registered_mortality(deaths, self.own_years)

    def _fertility(self) -> Series:
        axes = self.census.axes
        shares = fertility.sex_shares(axes, self.sources.keys.fertility.sex_ratio)
        births, table = self.sources.register("births"), self.sources.tables.get("fertility")
        for counts in (births, table if table and table.quantity == "count" else None):
            if len(axes.sexes) == 1 and counts is not None and "sex" not in counts.keys:
                self.notes.assume(
                    f"{counts.name} has no sex, and the population only females: its births are taken as girls.",
                    f"{counts.name} no tiene sexo, y la población sólo mujeres: sus nacimientos se toman como niñas.",
                )
        if table:
            return fertility.scheduled_fertility(table, shares, self.census, self.notes)
        if births is None:
            self.unscheduled.add("fertility")
            return fertility.model_schedule(axes, shares, self.notes)
        self._from_register("fertility", births)
        if "age" not in births.keys:
            self.notes.assume(
                f"{births.name} has no ages: mothers' ages follow a model schedule (Booth's standard).",
                f"{births.name} no tiene edades: la edad de las madres sigue un patrón modelo (el estándar de Booth).",
            )
        return fertility.registered_fertility(births, shares, self.own_years)

    def _international(self, faults: Faults) -> dict[str, Series]:
        sources, flows = self.sources, {}
        both = ["immigration", "emigration"]
        if net := sources.tables.get("net_migration"):
            if gross := [name for name in both if name in sources.tables]:
                raise InputError(
                    f"{sources.name}: [net_migration] and [{gross[0]}] would count it twice. Keep one."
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
        joined = sources.keys.method == "joint" and sum(not each.compare for each in sources.keys.census) > 1
        if missing and (netted or joined):
            # Beside one known flow and no known net, a full 2% the other way would be a claim about the net.
            rate = migration.ASSUMED_RATE / (1 if netted or len(missing) == 2 else 10)
            flows |= dict.fromkeys(missing, constant(migration.assumed_flows(self.census, rate)))
            self.unscheduled.update(missing)
            self.assumed.update(missing)
            migration.note_assumed(missing, rate, self.notes)
        elif missing:
            self.notes.assume(
                f"Neither scheduled nor registered, and so zero: {', '.join(missing)}.",
                f"Sin tasas ni registro, y por tanto cero: {', '.join(missing)}.",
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
        tables = self.sources.tables
        table, pattern = tables.get("moves"), None
        coded = table or self.sources.register("moves")
        if "pattern" in tables:
            pattern = moves.pattern_of(tables["pattern"], coded, self.census, self.notes)
        if coded is not None and "age" not in coded.keys and coded.quantity == "count" and pattern is None:
            migration.note_pattern(coded.name, self.notes)
        if table is not None:
            leaving, to = moves.moves_from_table(table, pairs, pattern, self.census, self.notes)
        elif coded is not None:
            self._from_register("moves_out", coded)
            leaving, to = moves.moves_from_table(coded, pairs, pattern, self.own_years, None)
            leaving, to = pooled_beyond(leaving), replace(to, shares=pooled_beyond(to.shares))
        else:
            margins = {
                event: own for event in ("moves_out", "moves_in") if (own := self.sources.register(event))
            }
            if margins:
                self._from_register("moves_out", next(iter(margins.values())))
            leaving, to = moves.moves_from_margins(margins, pairs, pattern, self.own_years, self.notes)
        if table is None:
            self.unscheduled.update(("moves_out", "moves_in"))
        if (half_life := self.sources.keys.moves.half_life) is not None:
            self.notes.assume(
                f"The unbalanced part of the moves between each pair of regions halves every {half_life:g} years.",
                f"La parte no compensada de los traslados entre cada par de regiones se reduce a la mitad cada {half_life:g} años.",
            )
        return leaving, replace(to, half_life=half_life)
