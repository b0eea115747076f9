"""The keys of a problem, from its file or from Python."""

from __future__ import annotations

import datetime
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from concilia.errors import InputError
from concilia.inputs.keys.key_faults import key_faults, toml_remedy
from concilia.inputs.keys.table_keys import MOST_YEARS, Keys, Number, TableKeys, Whole
from concilia.messages import _
from concilia.tables.table import located

MOST_REGIONS = 10_000
PROBLEM_FORMAT = 1
_MOST_BYTES = 10_000_000


def _date(value: object) -> datetime.date:
    text = str(value).strip()
    if not (match := re.fullmatch(r"([12]\d{3})(?:[-/.](\d\d?)[-/.](\d\d?)(?:[T ]\d\d:\d\d.*)?)?", text)):
        raise ValueError(
            _('"{text}" is not a year or a date. Write it as 2000, or year first as 2000-02-14', text=text)
        )
    try:
        return datetime.date(int(match[1]), int(match[2] or 1), int(match[3] or 1))
    except ValueError:
        raise ValueError(
            _('"{text}" is not in the calendar. Write year, month and day, as 2000-02-14', text=text)
        ) from None


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | Path | Mapping | pd.DataFrame) else value


Date = Annotated[datetime.date, BeforeValidator(_date)]
Error = Annotated[Number, Field(ge=0, le=1)]
Event = Literal[
    "births",
    "deaths",
    "immigration",
    "emigration",
    "net_international",
    "moves_in",
    "moves_out",
    "moves",
    "net_internal",
    "net_migration",
    "other",
]
Indicator = Literal[
    "total_fertility",
    "life_expectancy",
    "infant_mortality",
    "under_five_mortality",
    "population",
    "coverage",
    "completeness",
]
Label = Literal["year", "region", "origin", "destination", "sex", "age"]


class FigureKeys(TableKeys):
    """A table of figures, whose places are of one ``level``."""

    level: str | None = None


class EventKeys(FigureKeys):
    year_ending: bool = False


class RegionsKeys(TableKeys):
    levels: Annotated[list[str], BeforeValidator(_as_list)] = Field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        """What `columns` may name, beside `region`."""
        return ["name", "code", *self.levels]

    @model_validator(mode="after")
    def _each_once(self) -> RegionsKeys:
        if len({each.casefold() for each in ("region", *self.levels)}) <= len(self.levels):
            raise ValueError(
                _("`levels` names each level above the regions once. Remove the repeat, or `region`")
            )
        return self


class CensusKeys(FigureKeys):
    date: Date | None = None
    error: Error = 0.0
    compare: bool = False

    @model_validator(mode="after")
    def _of_one_day(self) -> CensusKeys:
        if self.span not in (None, 1) or self.age_at == "end":
            raise ValueError(_("a census is of one day, so `span` and `age_at` do not apply. Remove them"))
        return self


class FertilityKeys(EventKeys):
    needs_table: ClassVar[bool] = False

    sex_ratio: Annotated[Number, Field(ge=0.5, le=2)] = 1.05


class MovesKeys(EventKeys):
    needs_table: ClassVar[bool] = False

    pattern: EventKeys | None = None
    half_life: Annotated[Number, Field(gt=0)] | None = None


class RegisteredKeys(EventKeys):
    event: Event
    error: Error = 0.0
    by: Annotated[list[Label], BeforeValidator(_as_list)] | None = None


class EvidenceKeys(EventKeys):
    indicator: Indicator
    error: Error | None = None
    event: Event | None = None
    date: Date | None = None
    compare: bool = False

    @model_validator(mode="after")
    def _with_its_keys(self) -> EvidenceKeys:
        if (self.indicator == "completeness") != (self.event is not None):
            raise ValueError(
                _('`event` goes with indicator = "completeness", and with no other. Add or remove it')
            )
        if self.event in ("moves", "other") or (self.event or "").startswith("net_"):
            raise ValueError(
                _("a completeness is of births, deaths, or migrants in one direction. Change `event`")
            )
        of_a_day = self.indicator in ("population", "coverage")
        if of_a_day and (self.span not in (None, 1) or self.year_ending):
            raise ValueError(
                _("this indicator is of one day, so `span` and `year_ending` do not apply. Remove them")
            )
        if self.date and not of_a_day:
            raise ValueError(
                _("this indicator is of whole years, so `date` does not apply. Give a column `year`")
            )
        return self


class FactorKeys(Keys):
    bounds: tuple[Annotated[Number, Field(ge=0)], Annotated[float, Field(ge=0)]] | None = None
    fixed: bool = False
    spread: Annotated[Number, Field(gt=0, le=100)] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> FactorKeys:
        if self.bounds and self.bounds[0] > self.bounds[1]:
            raise ValueError(_("bounds are [low, high], and low is above high. Swap them"))
        if self.fixed and self.bounds and not self.bounds[0] <= 1 <= self.bounds[1]:
            raise ValueError(
                _("a fixed factor is 1, which its bounds forbid. To hold it at x, give bounds = [x, x]")
            )
        return self


class FactorsKeys(Keys):
    """``moves`` stands for both ``moves_out`` and ``moves_in``."""

    mortality: FactorKeys | None = None
    fertility: FactorKeys | None = None
    immigration: FactorKeys | None = None
    emigration: FactorKeys | None = None
    moves: FactorKeys | None = None
    moves_out: FactorKeys | None = None
    moves_in: FactorKeys | None = None


class BackwardKeys(Keys):
    prior_weight: Annotated[Number, Field(gt=0)] | None = None
    smoothness_weight: Annotated[Number, Field(ge=0)] | None = None


def _by_event(value: object) -> object:
    """In Python, ``{"births": frame}`` is short for a list of exact tables."""
    if isinstance(value, Mapping) and "event" not in value and not {"file", "data"} & value.keys():
        return [
            {"event": event, **(each if isinstance(each, Mapping) else {"file": each})}
            for event, each in value.items()
        ]
    return _as_list(value)


class ProblemKeys(Keys):
    format_version: Annotated[Whole, Field(ge=1, le=PROBLEM_FORMAT)] = 1
    title: str = ""
    method: Literal["forward", "backward", "joint"] = "forward"
    projection: Literal["markov", "components"] = "markov"
    start: Date
    years: Annotated[Whole, Field(ge=1, le=MOST_YEARS)]
    max_age: Annotated[Whole, Field(ge=2, le=130)] = 100
    census: Annotated[list[CensusKeys], BeforeValidator(_as_list), Field(min_length=1)]
    regions: RegionsKeys | None = None
    boundaries: TableKeys | None = None
    outside: Annotated[str, Field(min_length=1)] | None = None
    closure: bool = False
    mortality: EventKeys | None = None
    fertility: FertilityKeys = FertilityKeys()
    moves: MovesKeys = MovesKeys()
    emigration: EventKeys | None = None
    immigration: EventKeys | None = None
    net_migration: EventKeys | None = None
    registered: Annotated[list[RegisteredKeys], BeforeValidator(_by_event)] = Field(default_factory=list)
    evidence: Annotated[list[EvidenceKeys], BeforeValidator(_as_list)] = Field(default_factory=list)
    aliases: dict[str, str] = Field(default_factory=dict)
    factors: FactorsKeys = FactorsKeys()
    backward: BackwardKeys = BackwardKeys()

    @model_validator(mode="after")
    def _closure_between_censuses(self) -> ProblemKeys:
        if self.closure and self.method != "joint":
            raise ValueError(
                _('`closure` needs method = "joint", which fits the censuses at both ends. Change one')
            )
        if self.closure and len({each.date for each in self.census if not each.compare}) < 2:
            raise ValueError(
                _("`closure` needs two censuses that are fitted, of different dates. Add one, or remove it")
            )
        return self

    @property
    def has_moves(self) -> bool:
        events = [each.event for each in self.registered]
        return self.moves.given or any(each.startswith("moves") or each == "net_internal" for each in events)

    @property
    def schedules(self) -> dict[str, EventKeys]:
        """The schedules that have a table, by section, and the moves' ``pattern``."""
        sections = ("mortality", "fertility", "moves", "emigration", "immigration", "net_migration")
        found = {section: getattr(self, section) for section in sections} | {"pattern": self.moves.pattern}
        return {section: own for section, own in found.items() if own is not None and own.given}


def read_problem_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            _("{path}: cannot be read (No such file or directory). Check the path.", path=path)
        ) from None
    except OSError as error:
        raise InputError(
            _("{path}: cannot be read ({reason}). Check the path.", path=path, reason=error.strerror)
        ) from None
    if len(content) > _MOST_BYTES or path.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods", ".parquet"):
        raise InputError(
            _(
                "{name}: this is not a problem file, which is TOML text of up to 10 MB that names the "
                "tables. To see how a table is read, use `concilia tidy`.",
                name=path.name,
            )
        )
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # Notepad's "ANSI"
    try:
        return tomllib.loads("\n".join(text.splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            _(
                "{name}: this is not valid TOML: {error}. {remedy}",
                name=path.name,
                error=str(error),
                remedy=toml_remedy(text, str(error)),
            )
        ) from None


def parse_keys(keys: Mapping[str, Any], name: str) -> ProblemKeys:
    """Raises with every fault of the keys at once."""
    try:
        return ProblemKeys.model_validate(dict(keys))
    except ValidationError as error:
        faults = key_faults(error, ProblemKeys)
    raise InputError(*dict.fromkeys(located(name, None, fault) for fault in faults))
