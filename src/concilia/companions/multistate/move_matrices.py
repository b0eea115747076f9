"""Tables by origin and destination, as the matrices of a multistate life table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from concilia.companions.life_tables import life_cells as cells
from concilia.companions.life_tables.death_rates import AgeSeries, population_at_risk
from concilia.companions.life_tables.life_cells import Ages
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.methods.old_ages import Floats
from concilia.tables.labels.names import fold, listed
from concilia.tables.table import Table

PAIR = ["origin", "destination"]
_MOST_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class System:
    """One year and sex: its ``labels``, its ``states``, their ``moves`` and their ``mortality``, if given."""

    labels: dict[str, Any]
    states: list[str]
    moves: Table
    mortality: AgeSeries | None


def check_size(name: str, states: int, ages: int) -> None:
    """Refuse a table too large to hold, before any of it is built."""
    if states**2 * ages > _MOST_CELLS:
        raise InputError(
            _(
                "{name}: {states:,} states by {ages:,} ages make a table of {rows:,} rows, and the limit is "
                "{limit:,}. Join some states, or use wider age groups.",
                name=name,
                states=states,
                ages=ages,
                rows=states**2 * ages,
                limit=_MOST_CELLS,
            )
        )


def systems(moves: Table, mortality: AgeSeries | None, notes: Notes) -> Iterator[System]:
    """Each year and sex of the moves, with its mortality. A rate holds for any label that it lacks."""
    if not set(PAIR) <= set(moves.keys):
        raise InputError(moves.fault(None, _("moves need an origin and a destination. Name those columns.")))
    moves = cells.clean(moves, ("year", *PAIR, "sex", "age"), notes)
    cells.refuse(
        moves,
        moves.frame["value"].isna() & (moves.frame["origin"] != moves.frame["destination"]),
        _("the value is blank. Write 0, or remove the row, if no one made this move."),
    )
    moves, states = _states(moves, mortality, notes)
    labels = cells.distinct(moves.frame, [key for key in ("year", "sex") if key in moves.keys])
    if mortality is not None:
        mortality = _same_year(mortality, moves, notes)
        labels = _with_mortality_labels(labels, moves, mortality)
    own = [key for key in labels if key in moves.keys]
    for series in cells.records(labels):
        rows = moves.frame[(moves.frame[own] == pd.Series({key: series[key] for key in own})).all(axis=1)]
        yield System(series, states, replace(moves, frame=rows), _mortality_of(mortality, series, states))


def _states(moves: Table, mortality: AgeSeries | None, notes: Notes) -> tuple[Table, list[str]]:
    spellings: dict[str, str] = {}
    for name in pd.unique(moves.frame[PAIR].to_numpy().ravel("F")):
        spellings.setdefault(fold(name), name)
    states, source = list(spellings.values()), moves.name
    if mortality is not None and "region" in mortality.labels:
        states, source = list(mortality.labels["region"].unique()), mortality.name
    for column in PAIR:
        moves = cells.match_names(moves, column, states, source)
    cells.refuse(
        moves, moves.frame.duplicated(list(moves.keys)), _("an earlier row names the same move. Keep one.")
    )
    if apart := [state for state in states if fold(state) not in spellings]:
        notes.warn(
            _(
                "{moves} does not name {apart}: no one enters or leaves there.",
                moves=moves.name,
                apart=listed(apart),
            )
        )
    return moves, states


def _same_year(mortality: AgeSeries, moves: Table, notes: Notes) -> AgeSeries:
    if "year" not in mortality.labels or "year" not in moves.keys:
        return mortality
    years, wanted = mortality.labels["year"].unique(), moves.frame["year"].unique()
    if len(years) > 1:
        return mortality
    if list(wanted) != list(years):
        notes.warn(
            _(
                "{mortality} is for {first}, and is used with the moves of {wanted}.",
                mortality=mortality.name,
                first=years[0],
                wanted=listed(list(wanted)),
            )
        )
    return replace(mortality, labels=mortality.labels.drop(columns="year"))


def _with_mortality_labels(labels: pd.DataFrame, moves: Table, mortality: AgeSeries) -> pd.DataFrame:
    extra = [key for key in ("year", "sex") if key in mortality.labels and key not in labels]
    further = cells.distinct(mortality.labels, extra)
    if len(further) > 1 and moves.quantity == "count":
        raise InputError(
            _(
                "{mortality} is by {extra}, and the counts of {moves} are not. Give both the same detail.",
                mortality=mortality.name,
                extra=listed(extra),
                moves=moves.name,
            )
        )
    labels = labels.merge(further, how="cross")
    return labels[[key for key in ("year", "sex") if key in labels]]


def _mortality_of(mortality: AgeSeries | None, series: dict[str, Any], states: list[str]) -> AgeSeries | None:
    if mortality is None:
        return None
    wanted = pd.DataFrame({**series, "region": states})
    rows = cells.positions(wanted, mortality.labels)
    absent = [cells.describe(each) for each in cells.records(wanted[rows < 0])]
    cells.raise_faults(
        [
            _("{mortality} has no mortality for {each}. Add it.", mortality=mortality.name, each=each)
            for each in absent
        ],
        len(absent),
    )
    return replace(mortality, labels=wanted, values=mortality.values[rows])


def move_rates(system: System, ages: Ages, population: Table | None, notes: Notes) -> Floats:
    """Yearly rates (age, origin, destination) on the mortality's ``ages``; flat within a wider group."""
    moves, states = system.moves, system.states
    check_size(moves.name, len(states), len(ages))
    staying = moves.frame["origin"] == moves.frame["destination"]
    stayers = moves.frame["value"][staying].sum()
    if moves.quantity == "probability":
        raise InputError(
            moves.fault(None, _("these are probabilities: use the method spline, average or recursion."))
        )
    if stayers > 0:
        notes.warn(
            _(
                "{moves}: rows of stayers are ignored, and the others count as moves. If they compare "
                "residence at two dates, as a census does, use the method spline.",
                moves=moves.name,
            )
        )
    frame = moves.frame[~staying]
    if "age" not in frame:
        notes.assume(_("{moves} has no ages: its rates hold at every age.", moves=moves.name))
        frame = frame.assign(age=f"{ages[0]}+")
    moves = cells.with_age_bounds(replace(moves, frame=frame), notes)
    first, end = _slices(moves, ages, _("the mortality"))
    origin, destination = (pd.Index(states).get_indexer(frame[key]) for key in PAIR)
    values = frame["value"].to_numpy(dtype=float)
    if moves.quantity == "count":
        values = _per_person(moves, system, origin, population, notes)
    if (values > 1).any():
        notes.warn(
            _(
                "{moves}: a rate is {rate:,.3g} moves per person a year. Check its scale.",
                moves=moves.name,
                rate=values.max(),
            )
        )

    rates = np.zeros((len(ages), len(states), len(states)))
    overlap = np.zeros(len(frame), dtype=bool)
    covered = np.zeros(len(ages), dtype=bool)
    for group in range(len(ages)):
        rows = np.flatnonzero((first <= group) & (group < end))
        rates[group, origin[rows], destination[rows]] = values[rows]
        overlap[rows] |= pd.Index(origin[rows] * len(states) + destination[rows]).duplicated()
        covered[group] = len(rows) > 0
    cells.refuse(moves, overlap, _("its ages overlap those of an earlier row for the same move. Remove one."))
    if len(frame) and not covered.all():
        empty = np.array(cells.age_labels(ages))[~covered]
        notes.assume(
            _(
                "{moves} has no rows at ages {empty}: no one moves then.",
                moves=moves.name,
                empty=listed(list(empty), 6),
            )
        )
    return rates


def _slices(moves: Table, ages: Ages, other: str) -> tuple[Ages, Ages]:
    """The groups of ``ages`` that each row covers, from the first to before the second."""
    first, end = (moves.frame[key].to_numpy(dtype=int) for key in ("first", "end"))
    reaches_the_end = (end == cells.NO_END) | ((first == ages[-1]) & (end == end.max(initial=0)))
    cells.refuse(
        moves,
        ~(np.isin(first, ages) & (np.isin(end, ages) | reaches_the_end)) & ~moves.frame["age"].duplicated(),
        lambda row: _(
            "age {age} cuts across the age groups of {other}. Use the same groups, or sums of them.",
            age=row["age"],
            other=other,
        ),
    )
    return np.searchsorted(ages, first), np.searchsorted(ages, end)


def _per_person(moves: Table, system: System, origin: Ages, population: Table | None, notes: Notes) -> Floats:
    labels = pd.DataFrame({**system.labels, "region": system.states})
    people = population_at_risk(population, moves, labels, notes)
    first, end = _slices(moves, people.ages, people.name)
    below = np.pad(people.values.cumsum(axis=1), ((0, 0), (1, 0)))
    exposure = (below[origin, end] - below[origin, first]) * (moves.span or 1)
    counts = moves.frame["value"].to_numpy(dtype=float)
    cells.refuse(
        moves,
        (counts > 0) & (exposure == 0),
        _("{people} has no one there to move. Correct either.", people=people.name),
    )
    return np.divide(counts, exposure, out=np.zeros_like(counts), where=exposure > 0)
