"""Each table of a problem, read, checked and put in the account's codes."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any

from concilia.errors import InputError, Notes
from concilia.estimate.observed import Census
from concilia.inputs import assumptions, censuses
from concilia.inputs.coded.map_notes import warn_of_merged_moves, warn_of_wider_borders
from concilia.inputs.coded.old_maps import on_todays_map
from concilia.inputs.coded.sums import as_one_region, in_own_sexes, with_open_end, without_stayers
from concilia.inputs.coded.table import Coded, check_labels, code_table
from concilia.inputs.coded.unknowns import spread_unknown
from concilia.inputs.faults import Faults
from concilia.inputs.keys.schema import (
    CensusKeys,
    EventKeys,
    EvidenceKeys,
    FigureKeys,
    ProblemKeys,
    RegisteredKeys,
)
from concilia.inputs.loading import Loader
from concilia.inputs.places.changes import with_boundaries
from concilia.inputs.places.gazetteer import Gazetteer
from concilia.inputs.places.listing import listing_of_census, listing_of_table
from concilia.inputs.places.matching import spelling_of
from concilia.inputs.quality import census_quality
from concilia.inputs.registers import tidy_register
from concilia.inputs.schedules.by_year import with_quantity, without_impossible_rates
from concilia.inputs.year_ending import by_first_years
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Axes
from concilia.model.geography import Geography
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
    geography: Geography
    starting: int
    censuses: dict[int, Counted]
    schedules: dict[str, Coded]
    registers: list[Registered]
    evidence: list[tuple[EvidenceKeys, Coded]]


def code_tables(keys: ProblemKeys, name: str, loader: Loader, faults: Faults) -> CodedTables:
    dates = censuses.census_dates(keys, name, loader.notes)
    first = censuses.starting_census(keys, dates, name)
    tables = _read_censuses(keys, dates, first, loader, faults)
    first = censuses.with_most_regions(keys, dates, first, tables)
    by_date = [(dates[n].year, tables[n]) for n in sorted(tables, key=lambda n: dates[n])]
    coder = _coder(keys, tables.get(first), by_date, loader, faults)
    counted = {n: coder.census(table, keys.census[n], dates[n]) for n, table in tables.items()}
    if (starting := counted.get(first)) and starting.census.population is None:
        raise InputError(
            *faults.found,
            tables[first].fault(
                None,
                _(
                    "an account starts from a census of its regions, by age, and this is of wider places. "
                    "Add one."
                ),
            ),
        )
    schedules = {section: coder.schedule(section, own) for section, own in keys.schedules.items()}
    coded_tables = CodedTables(
        coder.axes,
        coder.places.geography,
        first,
        {number: each for number, each in counted.items() if each},
        {section: each for section, each in schedules.items() if each},
        [each for each in map(coder.register, keys.registered) if each],
        [(own, coded) for own in keys.evidence if (coded := coder.evidence(own))],
    )
    if coder.places.boundaries is not None:
        coder.places.boundaries.warn_of_idle_rows(loader.notes)
    return coded_tables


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


def _coder(
    keys: ProblemKeys,
    starting: Table | None,
    by_date: list[tuple[int, Table]],
    loader: Loader,
    faults: Faults,
) -> _Coder:
    """Without the starting census, all that can be told of the other tables is whether they can be read."""
    if starting is not None:
        with faults.collect():
            places = _gazetteer(keys, starting, by_date, loader)
            axes = censuses.axes_of(keys, starting, places.geography.levels[0].places)
            return _Coder(keys, places, axes, loader, faults)
    for own in (*keys.schedules.values(), *keys.registered) if starting is None else ():
        with faults.collect():
            loader.read(own, "unused")
    raise faults.error()


def _gazetteer(
    keys: ProblemKeys, starting: Table, by_date: list[tuple[int, Table]], loader: Loader
) -> Gazetteer:
    spelling, boundaries = spelling_of(keys.aliases), None
    if (own := keys.regions) is not None:
        regions = loader.read_text(own, term("regions"), own.labels)
        listing = listing_of_table(regions, own.levels, own.columns, spelling)
        loader.notes.extend(regions.notes)
    else:
        listing = listing_of_census(starting, spelling, loader.notes)
    if keys.boundaries is not None:
        changes = loader.read_text(keys.boundaries, term("boundaries"), ("old", "new", "share"))
        listing, boundaries = with_boundaries(
            changes, keys.boundaries.columns, listing, by_date, spelling, listed_today=own is not None
        )
        loader.notes.extend(changes.notes)
    if keys.outside is not None and not keys.has_moves:
        loader.notes.warn(
            _(
                'No table has moves to or from "{outside}", so there are none. Add them, or remove '
                "`outside`.",
                outside=keys.outside,
            )
        )
    return Gazetteer(listing, spelling, keys.outside if keys.has_moves else None, boundaries)


@dataclass(frozen=True, eq=False)
class _Coder:
    """Each table in the account's codes, or None where its faults leave nothing more to check."""

    keys: ProblemKeys
    places: Gazetteer
    axes: Axes
    loader: Loader
    faults: Faults

    @property
    def notes(self) -> Notes:
        return self.loader.notes

    def census(self, table: Table, keys: CensusKeys, date: datetime.date) -> Counted | None:
        with self.faults.collect():
            check_labels(table, _BY_REGION)
            raw = with_open_end(self._code(_of_counts(table), keys, year=date.year), self.notes)
            censuses.check_complete(in_own_sexes(raw, self.notes))
            if raw.intact:
                coded = spread_unknown(as_one_region(raw, self.axes, self.notes), self.notes)
                coded = in_own_sexes(coded, self.notes)
                census = censuses.build_census(coded, keys, date, self.keys.start)
                return Counted(coded, census, census_quality(raw, census, self.notes))
        return None

    def schedule(self, section: str, keys: EventKeys) -> Coded | None:
        with self.faults.collect():
            table = _with_own_labels(self._read(keys, term(section)), section)
            coded = code_table(
                table, keys, self.places, self.axes, self.faults, signed=section == "net_migration"
            )
            if not coded.frame.empty:
                coded = with_quantity(without_stayers(coded) if coded.intact else coded, section, self.notes)
                coded = without_impossible_rates(coded, section, self.faults)
            if coded.intact:
                coded = self._on_todays_map(coded, schedule=True)
                coded = without_stayers(coded) if self.places.boundaries else coded
                coded = spread_unknown(as_one_region(coded, self.axes, self.notes), self.notes)
                if section != "fertility":
                    coded = in_own_sexes(coded, self.notes, of_mortality=section == "mortality")
                    coded = with_open_end(coded, self.notes)
                assumptions.note_schedule(section, coded, self.notes)
                return coded
        return None

    def register(self, keys: RegisteredKeys) -> Registered | None:
        with self.faults.collect():
            table = _of_counts(self._read(keys, _("registered {event}", event=term(keys.event))))
            coded = self._code(table, keys, signed=keys.event.startswith("net_") or keys.event == "other")
            if coded.intact:
                coded = with_open_end(coded, self.notes)
                return Registered(keys, *tidy_register(coded, keys, self.axes, self.notes))
        return None

    def evidence(self, keys: EvidenceKeys) -> Coded | None:
        with self.faults.collect():
            table = self._read(keys, _("evidence of {indicator}", indicator=term(keys.indicator)))
            if self.places.whole and "region" in table.keys:
                raise InputError(
                    table.fault(
                        None,
                        _(
                            "it has regions, but the census has none. Keep the whole's rows, and remove "
                            "that column."
                        ),
                    )
                )
            earlier = len(self.faults.found)
            coded = self._code(
                replace(table, quantity="count" if keys.indicator == "population" else "rate"),
                keys,
                year=keys.date.year if keys.date else None,
            )
            return with_open_end(coded, self.notes) if len(self.faults.found) == earlier else None
        return None

    def _read(self, keys: EventKeys, use: str) -> Table:
        return by_first_years(self.loader.read(keys, use), keys, self.keys.start, self.keys.years, self.notes)

    def _code(
        self, table: Table, keys: FigureKeys, *, signed: bool = False, year: int | None = None
    ) -> Coded:
        coded = code_table(table, keys, self.places, self.axes, self.faults, signed=signed)
        gross = isinstance(keys, RegisteredKeys) and keys.event.startswith("moves") and not coded.by_pair
        if gross and self.places.boundaries and not coded.level:
            warn_of_merged_moves(coded, self.places.boundaries, self.notes)
        return self._on_todays_map(coded, year, census=isinstance(keys, CensusKeys))

    def _on_todays_map(
        self, coded: Coded, year: int | None = None, *, census: bool = False, schedule: bool = False
    ) -> Coded:
        if (boundaries := self.places.boundaries) is None or not coded.has_places or not coded.intact:
            return coded
        if not coded.level:
            return on_todays_map(coded, boundaries, self.notes, year, census=census, schedule=schedule)
        if coded.quantity == "count" and not schedule:
            warn_of_wider_borders(coded, boundaries, self.notes, year)
        return coded


def _of_counts(table: Table) -> Table:
    return replace(table, quantity=table.quantity or "count")


def _with_own_labels(table: Table, section: str) -> Table:
    """Emigrants' origin is their region, and so is immigrants' destination."""
    if section == "moves" and not {"origin", "destination"} <= set(table.keys):
        raise InputError(
            table.fault(None, _("[moves] goes by `origin` and `destination`. Name them in `columns`."))
        )
    if "region" not in table.keys and section in _REGION_IS:
        names = {_REGION_IS[section]: "region"}
        described: dict[str, Any] = {
            field: {names.get(key, key): own for key, own in getattr(table, field).items()}
            for field in ("places", "wider_places", "place_headers")
        }
        table = replace(table, frame=table.frame.rename(columns=names), **described)
    check_labels(table, _BY_PAIR if section == "moves" else _BY_REGION)
    return table
