"""Each table of a problem, read, checked and put in the account's codes."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace

from concilia.errors import InputError, Notes
from concilia.estimate.observed import Census
from concilia.inputs import assumptions, censuses
from concilia.inputs.coded.sums import as_one_region, in_own_sexes, with_open_end, without_stayers
from concilia.inputs.coded.table import Coded, check_labels, code_table
from concilia.inputs.coded.unknowns import spread_unknown
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import CensusKeys, ProblemKeys, RegisteredKeys
from concilia.inputs.keys.table_keys import TableKeys
from concilia.inputs.loading import Loader
from concilia.inputs.quality import census_quality
from concilia.inputs.regions import Regions, regions_of
from concilia.inputs.registers import tidy_register
from concilia.inputs.schedules.by_year import with_quantity, without_impossible_rates
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Axes
from concilia.tables.table import Table

_BY_REGION = ("year", "region", "sex", "age")
_BY_PAIR = ("year", "origin", "destination", "sex", "age")
_REGION_IS = {"emigration": "origin", "immigration": "destination", "pattern": "origin"}


@dataclass(frozen=True, eq=False)
class Counted:
    coded: Coded
    census: Census
    quality: dict[str, object]


@dataclass(frozen=True, eq=False)
class Registered:
    keys: RegisteredKeys
    event: str
    coded: Coded


@dataclass(frozen=True, eq=False)
class CodedTables:
    """The tables that could be coded. The ``censuses`` go by number, and one is the ``starting`` one."""

    axes: Axes
    starting: int
    censuses: dict[int, Counted]
    schedules: dict[str, Coded]
    registers: list[Registered]


def code_tables(keys: ProblemKeys, name: str, loader: Loader, faults: Faults) -> CodedTables:
    dates = censuses.census_dates(keys, name, loader.notes)
    first = censuses.starting_census(keys, dates, name)
    tables = _read_censuses(keys, dates, first, loader, faults)
    coder = _coder(keys, tables.get(first), loader, faults)
    counted = {n: coder.census(table, keys.census[n], dates[n]) for n, table in tables.items()}
    schedules = {section: coder.schedule(section, own) for section, own in keys.schedules.items()}
    return CodedTables(
        coder.axes,
        first,
        {number: each for number, each in counted.items() if each},
        {section: each for section, each in schedules.items() if each},
        [each for each in map(coder.register, keys.registered) if each],
    )


def _read_censuses(
    keys: ProblemKeys, dates: list[datetime.date], first: int, loader: Loader, faults: Faults
) -> dict[int, Table]:
    tables = {}
    for number, (own, date) in enumerate(zip(keys.census, dates, strict=True)):
        with faults.collect():
            table = loader.read(own, _("census {date}", date=date))
            with faults.collect():
                censuses.check_position(keys, table.name, date, starting=number == first)
            tables[number] = censuses.of_its_year(table, date, loader.notes)
    return tables


def _coder(keys: ProblemKeys, starting: Table | None, loader: Loader, faults: Faults) -> _Coder:
    """Without the starting census, all that can be told of the other tables is whether they can be read."""
    if starting is not None:
        with faults.collect():
            regions = regions_of(starting, keys.aliases)
            return _Coder(keys, regions, censuses.axes_of(keys, starting, regions), loader, faults)
    for own in (*keys.schedules.values(), *keys.registered) if starting is None else ():
        with faults.collect():
            loader.read(own, "unused")
    raise faults.error()


@dataclass(frozen=True, eq=False)
class _Coder:
    """Each table in the account's codes, or None where its faults leave nothing more to check."""

    keys: ProblemKeys
    regions: Regions
    axes: Axes
    loader: Loader
    faults: Faults

    @property
    def notes(self) -> Notes:
        return self.loader.notes

    def census(self, table: Table, keys: CensusKeys, date: datetime.date) -> Counted | None:
        with self.faults.collect():
            check_labels(table, _BY_REGION)
            raw = with_open_end(self._code(_of_counts(table), keys), self.notes)
            censuses.check_complete(in_own_sexes(raw, self.notes))
            if raw.intact:
                coded = spread_unknown(as_one_region(raw, self.axes, self.notes), self.notes)
                coded = in_own_sexes(coded, self.notes)
                census = censuses.build_census(coded, keys, date, self.keys.start)
                return Counted(coded, census, census_quality(raw, census, self.notes))
        return None

    def schedule(self, section: str, keys: TableKeys) -> Coded | None:
        with self.faults.collect():
            table = _with_own_labels(self.loader.read(keys, term(section)), section)
            coded = self._code(table, keys, signed=section == "net_migration")
            if not coded.frame.empty:
                coded = with_quantity(without_stayers(coded) if coded.intact else coded, section, self.notes)
                coded = without_impossible_rates(coded, section, self.faults)
            if coded.intact:
                coded = spread_unknown(as_one_region(coded, self.axes, self.notes), self.notes)
                if section != "fertility":
                    coded = in_own_sexes(coded, self.notes, of_mortality=section == "mortality")
                    coded = with_open_end(coded, self.notes)
                assumptions.note_schedule(section, coded, self.notes)
                return coded
        return None

    def register(self, keys: RegisteredKeys) -> Registered | None:
        with self.faults.collect():
            table = _of_counts(self.loader.read(keys, _("registered {event}", event=term(keys.event))))
            coded = self._code(table, keys, signed=keys.event.startswith("net_"))
            if coded.intact:
                coded = with_open_end(coded, self.notes)
                return Registered(keys, *tidy_register(coded, keys, self.axes, self.notes))
        return None

    def _code(self, table: Table, keys: TableKeys, *, signed: bool = False) -> Coded:
        return code_table(table, keys, self.regions, self.axes, self.faults, signed=signed)


def _of_counts(table: Table) -> Table:
    return replace(table, quantity=table.quantity or "count")


def _with_own_labels(table: Table, section: str) -> Table:
    """Emigrants' origin is their region, and so is immigrants' destination."""
    if section == "moves" and not {"origin", "destination"} <= set(table.keys):
        raise InputError(
            table.fault(None, _("[moves] goes by `origin` and `destination`. Name them in `columns`."))
        )
    if "region" not in table.keys and section in _REGION_IS:
        table = replace(table, frame=table.frame.rename(columns={_REGION_IS[section]: "region"}))
    check_labels(table, _BY_PAIR if section == "moves" else _BY_REGION)
    return table
