"""The tables that schedules can come from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from concilia.errors import InputError
from concilia.inputs.coded.table import Coded
from concilia.inputs.keys.schema import ProblemKeys
from concilia.inputs.schedules import mortality, moves
from concilia.inputs.schedules.by_year import Denominators
from concilia.inputs.schedules.from_counts import from_other_years
from concilia.messages import _
from concilia.model.routes import Pairs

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

        best = dict(sorted(self.registers, key=merit, reverse=True)[::-1])  # the best comes last, and stays
        return {
            event: coded if event.startswith("net_") else from_other_years(coded)
            for event, coded in best.items()
        }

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

    def pairs(self, denominators: Denominators) -> Pairs | None:
        if "moves" not in self.tables and not self.has_registered_moves:
            return None
        size = denominators.starting.full.sum(axis=(1, 2))
        table = self.tables.get("moves")
        pairs = moves.pairs_for(table, self.registers, size, opposite=self.keys.moves.half_life is not None)
        return pairs if len(pairs) else None
