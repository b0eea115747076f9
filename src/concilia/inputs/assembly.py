"""From a problem's keys to a checked study, with every fault found on the way."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from concilia.errors import InputError, Notes
from concilia.estimate.conflicts import ranges
from concilia.estimate.study import DEFAULT_FREEDOM, Census, Freedom, Study, Weights
from concilia.inputs import censuses
from concilia.inputs.coding import SEXES, Coded, as_one_region, code_table, in_own_sexes, without_stayers
from concilia.inputs.faults import Faults
from concilia.inputs.quality import census_quality, warn_of_levels
from concilia.inputs.regions import Regions, regions_of
from concilia.inputs.registers import build_register, tidy_register
from concilia.inputs.schedule_tables import Denominators, with_quantity
from concilia.inputs.schedules import ScheduleBuilder, Sources
from concilia.inputs.schema import ProblemKeys, TableKeys
from concilia.inputs.unknowns import spread_unknown
from concilia.model.account import Account
from concilia.model.axes import Axes
from concilia.model.schedules import person_years_of
from concilia.tables.reading import read
from concilia.tables.table import KEYS, Table

_BY_REGION = ("year", "region", "sex", "age")
_BY_PAIR = ("year", "origin", "destination", "sex", "age")
_QUANTITIES = {
    "fertility": ("rate", "count"),
    "immigration": ("rate", "count"),
    "net_migration": ("rate", "count"),
}


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study, what it was read from (``files``), and the ``quality`` of its censuses."""

    study: Study
    files: Sequence[dict[str, object]]
    quality: pd.DataFrame
    builder: ScheduleBuilder

    def on_own_years(self, account: Account) -> Study:
        """The study with the schedules that come from registers taken on this account's own people."""
        builder = replace(
            self.builder, own_years=replace(self.builder.census, account=account), notes=Notes()
        )
        to = self.study.schedules.destinations
        return replace(self.study, schedules=builder.build(to.pairs if to else None))


def assemble(keys: ProblemKeys, folder: Path, name: str) -> Inputs:
    return _Assembly(keys, folder, name).run()


class _Assembly:
    def __init__(self, keys: ProblemKeys, folder: Path, name: str) -> None:
        self.keys, self.folder, self.name = keys, folder, name
        self.notes, self.faults = Notes(), Faults()
        self.files: list[dict[str, object]] = []

    def run(self) -> Inputs:
        keys, faults = self.keys, self.faults
        dates = censuses.census_dates(keys, self.name, self.notes)
        first = censuses.starting_census(keys, dates, self.name)
        counted = [
            self._read(own, f"census {date}", date) for own, date in zip(keys.census, dates, strict=True)
        ]
        schedules = {
            section: (own, self._read(own, section)) for section, own in self._schedule_keys().items()
        }
        registered = [(own, self._read(own, f"registered {own.event}")) for own in keys.registered]
        if (starting := counted[first]) is None:
            faults.stop_if_any()
            raise InputError(f"{self.name}: the census could not be read.")
        with faults.collect():
            regions = regions_of(starting, keys.aliases)
            self.regions, self.axes = regions, self._axes(starting, regions)
        if not hasattr(self, "axes"):
            faults.stop_if_any()

        found = {n: self._census(table, n, dates[n], n == first) for n, table in enumerate(counted) if table}
        tables = {
            name: coded
            for name, (own, table) in schedules.items()
            if table and (coded := self._schedule(name, own, table))
        }
        registers = []
        for own, table in registered:
            with faults.collect():
                if table is not None:
                    signed = own.event.startswith("net_")
                    registers.append(
                        (own, *tidy_register(self._code(table, own, KEYS, signed), own, self.notes))
                    )
        sources = Sources(self.name, keys, tables, [(event, coded) for _, event, coded in registers])
        read = {n: each for n, each in found.items() if each}
        # Without its census a schedule's own faults can still be found, on a stand-in with people everywhere.
        start = read[first][1] if first in read else _stand_in(self.axes)
        lost = len(tables) < len(schedules) or len(registers) < len(registered)
        builder = self._builder(sources, start, [census for _, census, _ in read.values()])
        with faults.collect():
            if "mortality" in tables or not lost:
                dying = builder.mortality()
                for n, (coded, census, row) in read.items():
                    if census.population is not None:
                        lived = person_years_of(dying.at(self.axes.first_year + census.position))
                        read[n] = coded, replace(census, population=censuses.single_ages(coded, lived)), row
                start = read[first][1] if first in read else start
        counts = [census for _, census, _ in read.values()]
        builder = self._builder(sources, start, counts)
        pairs = sources.pairs(builder.census)
        if faults.found:
            with faults.collect():
                builder.build(pairs)
            faults.found = [each for each in faults.found if not (lost and "never made up. Add" in each)]
            faults.stop_if_any()
        built = builder.build(pairs, dying if "mortality" in tables else None)
        totals = []
        for own, event, coded in registers:
            with faults.collect():
                totals.append(build_register(coded, event, own.error, pairs, self.notes))
                warn_of_levels(totals[-1], float(start.values.sum()), self.notes)
        faults.stop_if_any()
        censuses.note_reshaping(read[first][0], start, self.notes)
        study = Study(
            self.axes,
            built,
            counts,
            totals,
            _freedom(keys),
            _weights(keys),
            keys.projection,
            frozenset(builder.unscheduled),
            frozenset(builder.assumed),
            notes=self.notes,
        )
        _note_method(keys, study, start)
        return Inputs(study, self.files, pd.DataFrame([row for _, _, row in read.values()]), builder)

    def _schedule_keys(self) -> dict[str, TableKeys]:
        keys = self.keys
        sections = ("mortality", "fertility", "moves", "emigration", "immigration", "net_migration")
        found = {section: getattr(keys, section) for section in sections} | {"pattern": keys.moves.pattern}
        return {section: own for section, own in found.items() if own is not None and own.given}

    def _read(self, keys: TableKeys, role: str, date: datetime.date | None = None) -> Table | None:
        with self.faults.collect():
            if keys.file is None:
                taken = sum(str(each["file"]).startswith(f"the {role} table") for each in self.files)
                table = read(
                    keys.data, keys.reading, name=f"the {role} table" + (f" {taken + 1}" if taken else "")
                )
            else:
                table = read(self.folder / keys.file, keys.reading, name=self._file_name(keys.file))
            self.notes.extend(table.notes)
            self.files.append(
                {"file": table.name, "use": role, "rows": len(table.frame), "sha256": table.checksum}
            )
            return censuses.of_its_year(table, date, self.notes) if date else table
        return None

    def _file_name(self, file: Path) -> str:
        """With its folder only where two files share a name."""
        keys = self.keys
        files = {
            each.file
            for each in (*keys.census, *keys.registered, *self._schedule_keys().values())
            if each.file
        }
        return (
            file.name
            if sum(each.name == file.name for each in files) == 1
            else f"{file.parent.name}/{file.name}".lstrip("/")
        )

    def _axes(self, census: Table, regions: Regions) -> Axes:
        if absent := [key for key in ("sex", "age") if key not in census.keys]:
            raise InputError(
                census.fault(
                    None,
                    f"an account starts from a census by sex and age, and this has no {' or '.join(absent)}. Name the "
                    'column in `columns`. For females only, add a column `sex` that reads "female".',
                )
            )
        if not (census.frame["sex"] == "female").any():
            raise InputError(
                census.fault(None, "it has no females. A population has both sexes, or females only.")
            )
        sexes = SEXES if (census.frame["sex"] == "male").any() else SEXES[:1]
        return Axes(regions.names, sexes, self.keys.max_age, self.keys.start.year, self.keys.years)

    def _code(self, table: Table, keys: TableKeys, allowed: Sequence[str], signed: bool = False) -> Coded:
        return as_one_region(
            code_table(table, keys, self.regions, self.axes, allowed, signed=signed), self.regions, self.notes
        )

    def _census(
        self, table: Table, number: int, date: datetime.date, starting: bool
    ) -> tuple[Coded, Census, dict[str, object]] | None:
        keys = self.keys.census[number]
        with self.faults.collect():
            censuses.check_position(self.keys, table.name, date, starting=starting)
        with self.faults.collect():
            raw = self._code(table, keys, _BY_REGION)
            censuses.check_complete(in_own_sexes(raw, self.notes))
            coded = in_own_sexes(spread_unknown(raw, self.notes), self.notes)
            census = censuses.build_census(coded, keys, date, self.keys.start)
            return coded, census, census_quality(raw, census, self.notes)
        return None

    def _schedule(self, section: str, keys: TableKeys, table: Table) -> Coded | None:
        with self.faults.collect():
            if section == "moves" and not {"origin", "destination"} <= set(table.keys):
                raise InputError(
                    table.fault(None, "[moves] goes by `origin` and `destination`. Name them in `columns`.")
                )
            alone = {"emigration": "origin", "immigration": "destination", "pattern": "origin"}.get(
                section, ""
            )
            if "region" not in table.keys:
                table = replace(table, frame=table.frame.rename(columns={alone: "region"}))
            if section == "pattern" and table.quantity is None:
                table = replace(table, quantity="rate" if table.frame["value"].max() < 1 else "count")
            coded = self._code(
                table, keys, _BY_PAIR if section == "moves" else _BY_REGION, section == "net_migration"
            )
            coded = with_quantity(
                coded, section, _QUANTITIES.get(section, ("rate", "probability", "count")), self.notes
            )
            coded = spread_unknown(without_stayers(coded), self.notes)
            if coded.frame.empty and section == "moves":
                raise coded.error("it has only stayers. Remove [moves] if nobody moves.")
            return coded if section == "fertility" else in_own_sexes(coded, self.notes)
        return None

    def _builder(self, sources: Sources, start: Census, counts: Sequence[Census]) -> ScheduleBuilder:
        usable = [each for each in counts if each.population is not None and not each.compare]
        denominators = Denominators(self.axes, start, usable or [start])
        return ScheduleBuilder(sources, denominators, denominators, self.notes)


def _stand_in(axes: Axes) -> Census:
    people, none = np.full(axes.populations, 1e6), np.zeros(0, np.intp)
    return Census("", none * 0.0, none * 0.0, 0.0, none, none, none, none, (), "", 0.0, none, people)


def _freedom(keys: ProblemKeys) -> dict[str, Freedom]:
    freedom = dict(DEFAULT_FREEDOM)
    for name, default in DEFAULT_FREEDOM.items():
        own = getattr(keys.factors, name) or (keys.factors.moves if name.startswith("moves") else None)
        if own is not None:
            low, high = own.bounds or (default.low, default.high)
            freedom[name] = Freedom(own.spread or default.spread, low, high, own.fixed)
    return freedom


def _weights(keys: ProblemKeys) -> Weights:
    given = {"prior": keys.backward.prior_weight, "smoothness": keys.backward.smoothness_weight}
    return Weights(**{name: value for name, value in given.items() if value is not None})


def _note_method(keys: ProblemKeys, study: Study, start: Census) -> None:
    notes, axes = study.notes, study.axes
    for census in study.censuses:
        if census is not start and (census.compare or keys.method != "joint"):
            notes.assume(
                f"{census.name} ({census.date}) is compared with the account, not fitted.",
                f"{census.name} ({census.date}) se compara con la cuenta; no se ajusta.",
            )
    for register in study.registers:
        if keys.method == "backward" and register.event == "births":
            notes.assume(
                f"Going backward, births follow from the children found: {register.name} is compared, not imposed.",
                f"Hacia atrás, los nacimientos resultan de los niños hallados: {register.name} se compara; no se impone.",
            )
        elif register.span > 1:
            notes.assume(
                f"{register.name}: each total over {register.span} years is shared among them as the schedules would have it.",
                f"{register.name}: cada total de {register.span} años se reparte entre ellos según las tasas previas.",
            )
    bare = [year for year in range(axes.years) if not any(year in each.years for each in study.registers)]
    if bare and study.registers and keys.method != "joint":
        years = ranges(np.array(bare) + axes.first_year)
        notes.assume(
            f"Nothing is registered in {years}: those years keep the last factors found.",
            f"No hay nada registrado en {years}: esos años conservan los últimos factores hallados.",
        )
