"""From a problem's keys to a checked study, with every fault found on the way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.estimate.observed import Census, Evidence, Register
from concilia.estimate.study import DEFAULT_FREEDOM, Freedom, Study, Weights
from concilia.inputs import assumptions, censuses
from concilia.inputs.evidence import build_evidence
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import ProblemKeys
from concilia.inputs.loading import Loader
from concilia.inputs.move_map import MoveMap
from concilia.inputs.problem_tables import CodedTables, Counted, Registered, code_tables
from concilia.inputs.quality import warn_of_levels
from concilia.inputs.registers import build_register
from concilia.inputs.schedules.builder import ScheduleBuilder
from concilia.inputs.schedules.by_year import Denominators
from concilia.inputs.schedules.sources import Sources
from concilia.model.account import Account
from concilia.model.axes import Axes
from concilia.model.schedules import Schedules, Series, constant, person_years_of


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study, what it was read from (``files``), and the ``quality`` of its censuses."""

    study: Study
    files: Sequence[dict[str, object]]
    quality: pd.DataFrame
    builder: ScheduleBuilder
    move_map: MoveMap | None

    def on_own_years(self, account: Account) -> Study:
        """The study with the schedules that come from registers taken on this account's own people."""
        builder = replace(
            self.builder, own_years=replace(self.builder.census, account=account), notes=Notes()
        )
        return replace(self.study, schedules=builder.build(self.move_map))


def assemble(keys: ProblemKeys, folder: Path, name: str) -> Inputs:
    """Raises with every fault that the tables have."""
    notes, faults = Notes(), Faults()
    loader = Loader(keys, folder, notes)
    keys = loader.join_censuses(keys)
    tables = code_tables(keys, name, loader, faults)
    sources = Sources(name, keys, tables.schedules, [(each.event, each.coded) for each in tables.registers])
    dying = _mortality(_builder(sources, tables, notes), faults)
    if dying is not None:
        tables = replace(
            tables, censuses={n: _with_life_table(each, dying) for n, each in tables.censuses.items()}
        )
    else:  # its faults are known; those of the other schedules are still to be found
        dying = constant(np.zeros((1, *tables.axes.columns)))
    builder = _builder(sources, tables, notes)
    move_map = sources.move_map(builder.census)
    with faults.collect():
        schedules = builder.build(move_map, dying)
    registers = _registers(tables.registers, move_map, builder.census.starting, notes, faults)
    counts, evidence = [each.census for each in tables.censuses.values()], []
    complete = (len(counts), len(registers)) == (len(keys.census), len(keys.registered))
    for own, coded in tables.evidence if complete else ():
        with faults.collect():
            evidence.append(build_evidence(coded, own, keys.start, counts, registers, notes))
    faults.stop_if_any()
    quality = pd.DataFrame([each.quality for each in tables.censuses.values()])
    return Inputs(
        _study(builder, schedules, counts, registers, evidence), loader.files, quality, builder, move_map
    )


def _study(
    builder: ScheduleBuilder,
    schedules: Schedules,
    counts: list[Census],
    registers: list[Register],
    evidence: list[Evidence],
) -> Study:
    sources, keys = builder.sources, builder.sources.keys
    detail = {"moves": sources.moves_level, "international": sources.international_level}
    study = Study(
        schedules.axes,
        schedules,
        counts,
        registers,
        _freedom(keys),
        _weights(keys),
        keys.projection,
        frozenset(builder.unscheduled),
        frozenset(builder.assumed),
        notes=builder.notes,
        geography=builder.census.geography,
        detail={name: level for name, level in detail.items() if level is not None},
        closure=keys.closure,
        evidence=evidence if keys.method == "joint" else [replace(each, compare=True) for each in evidence],
    )
    assumptions.note_censuses(keys.method, study, builder.census.starting)
    assumptions.note_registers(keys.method, study)
    assumptions.note_levels(keys.method, study)
    assumptions.note_evidence(study)
    return study


def _builder(sources: Sources, tables: CodedTables, notes: Notes) -> ScheduleBuilder:
    """Without its census a schedule's own faults can still be found, on a stand-in with people everywhere."""
    counts = {number: each.census for number, each in tables.censuses.items()}
    start = counts.get(tables.starting) or _stand_in(tables.axes)
    usable = [each for each in counts.values() if each.population is not None and not each.compare]
    denominators = Denominators(tables.axes, start, usable or [start], tables.geography)
    return ScheduleBuilder(sources, denominators, denominators, notes)


def _mortality(builder: ScheduleBuilder, faults: Faults) -> Series | None:
    """Its absence is no further fault where the table that might have given it had faults of its own."""
    keys, sources = builder.sources.keys, builder.sources
    if "mortality" in keys.schedules:
        lost = "mortality" not in sources.tables
    else:
        found = sum(event == "deaths" for event, _ in sources.registers)
        lost = found < sum(each.event == "deaths" for each in keys.registered)
    with faults.collect():
        return None if lost else builder.mortality()
    return None


def _with_life_table(counted: Counted, dying: Series) -> Counted:
    """An open group below ``max_age`` is spread with the life table of the census's own date."""
    coded, census = counted.coded, counted.census
    if census.population is None:
        return counted
    lived = person_years_of(dying.at(coded.axes.first_year + census.position))
    return replace(counted, census=replace(census, population=censuses.single_ages(coded, lived)))


def _registers(
    registered: Sequence[Registered], move_map: MoveMap | None, start: Census, notes: Notes, faults: Faults
) -> list[Register]:
    registers = []
    for each in registered:
        with faults.collect():
            registers.append(build_register(each.coded, each.event, each.keys.error, move_map, notes))
            warn_of_levels(registers[-1], float(start.values.sum()), notes)
    return registers


def _stand_in(axes: Axes) -> Census:
    people, none = np.full(axes.populations, 1e6), np.zeros(0, np.intp)
    return Census("", np.zeros(0), np.zeros(0), 0.0, none, none, none, none, (), "", 0.0, none, people)


def _freedom(keys: ProblemKeys) -> dict[str, Freedom]:
    freedom = dict(DEFAULT_FREEDOM)
    for name, default in DEFAULT_FREEDOM.items():
        own = getattr(keys.factors, name) or (keys.factors.moves if name.startswith("moves") else None)
        if own is not None:
            low, high = own.bounds or (default.low, default.high)
            freedom[name] = Freedom(
                own.spread or default.spread, low, high, own.fixed, own.spread is not None
            )
    return freedom


def _weights(keys: ProblemKeys) -> Weights:
    given = {"prior": keys.backward.prior_weight, "smoothness": keys.backward.smoothness_weight}
    return Weights(**{name: value for name, value in given.items() if value is not None})
