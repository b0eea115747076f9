"""The tables that schedules can come from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from concilia.errors import InputError
from concilia.inputs.coded.table import Coded
from concilia.inputs.keys.schema import ProblemKeys
from concilia.inputs.move_map import MoveMap, with_border
from concilia.inputs.schedules import mortality, moves
from concilia.inputs.schedules.by_year import Denominators
from concilia.inputs.schedules.from_counts import from_other_years
from concilia.messages import _

GROSS = ("immigration", "emigration")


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

        best = dict(sorted(self._usable, key=merit, reverse=True)[::-1])  # the best comes last, and stays
        return {
            event: coded if event.startswith("net_") else from_other_years(coded)
            for event, coded in best.items()
        }

    @cached_property
    def moves_level(self) -> int:
        """The lowest at which gross moves are given; or else their nets."""
        gross = [each for event, each in self.registers if event.startswith("moves")]
        gross += [each for section, each in self.tables.items() if section == "moves"]
        nets = [each for event, each in self.registers if event == "net_internal"]
        levels = [[each.level for each in own if each.has_places] for own in (gross, nets)]
        return min(levels[0] or levels[1], default=0)

    @property
    def international_level(self) -> int | None:
        """The lowest at which international migration is given, if any place's is."""
        tables = [each for name, each in self.tables.items() if name in (*GROSS, "net_migration")]
        tables += [each for event, each in self.registers if event in (*GROSS, "net_international")]
        return min((each.level for each in tables if each.has_places), default=None)

    @property
    def _usable(self) -> list[tuple[str, Coded]]:
        """Moves between wider places say nothing of the routes of narrower ones."""
        return [
            (event, each)
            for event, each in self.registers
            if not (event.startswith("moves") and each.has_places and each.level != self.moves_level)
        ]

    @property
    def moves_table(self) -> Coded | None:
        table = self.tables.get("moves")
        return table if table is not None and table.level == self.moves_level else None

    @property
    def without_gross(self) -> list[str]:
        """The international flows that have no table of their own. A scheduled net stands for both."""
        if "net_migration" not in self.tables:
            return [name for name in GROSS if name not in self.tables and self.register(name) is None]
        if gross := [name for name in GROSS if name in self.keys.schedules]:
            raise InputError(
                _(
                    "{name}: [net_migration] and [{section}] would count it twice. Keep one.",
                    name=self.name,
                    section=gross[0],
                )
            )
        return list(GROSS)

    @property
    def has_registered_moves(self) -> bool:
        return any(map(self.register, ("moves", "moves_out", "moves_in", "net_internal")))

    @property
    def between_censuses(self) -> bool:
        return self.keys.method == "joint" and sum(not each.compare for each in self.keys.census) > 1

    @property
    def finds_births(self) -> bool:
        """Whether a later census has the children who were born in the account."""
        return self.between_censuses or self.keys.method == "backward"

    def move_map(self, denominators: Denominators) -> MoveMap | None:
        if "moves" not in self.tables and not self.has_registered_moves:
            return None
        geography, source = denominators.geography, self.moves_table or self.register("moves")
        named = source is not None and source.has_outside
        size = denominators.at(self.moves_level, outside=named).of(None).person_years.sum(axis=(1, 2))
        pairs = moves.pairs_for(
            self.moves_table, self._usable, size, opposite=self.keys.moves.half_life is not None
        )
        known = pairs if named or geography.outside is None else with_border(pairs)
        sizes = denominators.starting.full.sum(axis=(1, 2))
        return MoveMap(geography, self.moves_level, known, pairs, sizes) if len(known) else None
