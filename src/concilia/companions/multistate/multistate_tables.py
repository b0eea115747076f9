"""Multistate life tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.output import Output
from concilia.companions.life_tables.death_rates import death_rates, read_named, with_quantity
from concilia.companions.life_tables.life_cells import age_labels, describe
from concilia.companions.multistate.account_year import account_tables
from concilia.companions.multistate.approaches import build_table
from concilia.companions.multistate.move_matrices import System, systems
from concilia.companions.multistate.movement_approach import MOVEMENT_METHODS, MultistateTable
from concilia.companions.multistate.transition_approach import TRANSITION_METHODS
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.methods.old_ages import Floats
from concilia.tables.labels.names import fold, listed
from concilia.tables.reading import Source
from concilia.tables.table import Table
from concilia.threads import on_one_thread

_RADIX = 100_000


@dataclass(frozen=True, eq=False)
class MultistateTables(Output):
    """The result of `multistate_table`. Each table begins with the inputs' ``year`` and ``sex``.

    Attributes
    ----------
    summary
        For those who start in ``origin``, the ``expectancy`` of life in ``destination``, and its
        ``share`` of their life.
    by_birth
        For the radix of ``origin``, in ``destination`` at each ``age``: ``survivors``, ``deaths``,
        ``person_years`` and ``expectancy``.
    by_residence
        For one person in ``origin`` at the start of each ``age``: the ``probability`` of being in
        ``destination`` at its end, the ``survivorship`` proportion, and the ``expectancy`` of life there.
    by_region
        For all radices together, in each ``region`` and ``age``: the ``probability`` that a resident dies
        in the group, ``survivors``, ``deaths``, ``person_years``, and the ``expectancy`` of life there of
        anyone alive.
    """

    summary: pd.DataFrame
    by_birth: pd.DataFrame
    by_residence: pd.DataFrame
    by_region: pd.DataFrame


@on_one_thread
def multistate_table(
    moves: Source | Any,
    *,
    mortality: Source | None = None,
    population: Source | None = None,
    method: str = "chiang",
    span: int | None = None,
    smooth: bool = False,
    radix: Mapping[str, float] | None = None,
    year: int | None = None,
) -> MultistateTables:
    """Build a multistate life table for each year and sex: of regions, marital states or any others.

    Parameters
    ----------
    moves
        A DataFrame or file by ``origin``, ``destination`` and ``age``; or a solved account, which brings
        its own mortality.
    mortality
        As for `life_table`, with the state as ``region``. Without ``region`` it holds in every state.
    population
        The mid-period population by ``region``, for counts of moves or deaths.
    method
        For moves as a register counts them, as a ``rate`` or ``count``: ``"chiang"``, ``"exponential"``
        or ``"linear"``. For residence at two dates as a census gives it, as a ``count`` or
        ``probability`` by age at the later date: ``"spline"``, ``"average"`` or ``"recursion"``.
    span
        The years that ``moves`` covers, where it does not say.
    smooth
        Replace the age pattern of each move by a fitted Rogers-Castro schedule.
    radix
        The persons who start in each state; 0 in those left out. By default, 100,000 in every state.
    year
        The year of a solved account; its last by default.

    References
    ----------
    Ledent, J., *Tablas de vida de estados múltiples: perspectivas de movimiento y transición*.

    Examples
    --------
    >>> moves = pd.DataFrame({"origin": ["well"], "destination": ["ill"], "rate": [0.1]})
    >>> dying = pd.DataFrame({"region": ["well", "ill"], "age": "65+", "rate": [0.025, 0.2]})
    >>> multistate_table(moves, mortality=dying, radix={"well": 1}).summary["expectancy"].tolist()
    [8.0, 4.0]
    """
    methods = (*MOVEMENT_METHODS, *TRANSITION_METHODS)
    if method not in methods:
        raise InputError(
            _(
                'The method "{method}" is not known. Use one of {methods}.',
                method=method,
                methods=listed(methods),
            )
        )
    notes = Notes()
    people = None if population is None else read_named(population, "population")
    if not isinstance(moves, pd.DataFrame) and hasattr(moves, "rates"):
        if method in TRANSITION_METHODS or any(each is not None for each in (mortality, population, span)):
            raise InputError(
                _(
                    "A solved account brings its own rates. Give no mortality, population or span, and one "
                    "of the methods {movement_methods}.",
                    movement_methods=listed(MOVEMENT_METHODS),
                )
            )
        moving, dying = account_tables(moves, year, notes)
    elif year is not None:
        raise InputError(
            _("year chooses among the years of a solved account. For a table, keep that year's rows.")
        )
    else:
        moving, dying = _tables(moves, mortality, people, method, span, notes)

    rates = None if dying is None else death_rates(dying, people, notes)
    parts = [
        _frames(
            system, build_table(system, people, method, smooth, notes), _radix(radix, system.states), notes
        )
        for system in systems(moving, rates, notes)
    ]
    frames = (pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True))
    return MultistateTables(*frames, assumptions=tuple(notes.assumptions), warnings=tuple(notes.warnings))


def _tables(
    moves: Source, mortality: Source | None, people: Table | None, method: str, span: int | None, notes: Notes
) -> tuple[Table, Any]:
    moving = read_named(moves, "moves", span)
    dying = None if mortality is None else read_named(mortality, "mortality")
    if method in MOVEMENT_METHODS:
        moving = with_quantity(moving, "rate" if people is None else "count", notes)
    else:
        moving = with_quantity(moving, "count" if (moving.frame["value"] > 1).any() else "probability", notes)
    counts_deaths = dying is not None and dying.quantity in ("count", None)
    if counts_deaths and dying is not None and dying.span is None and (moving.span or 1) > 1:
        notes.assume(
            _(
                "The deaths of {dying} are those of one year, though the moves cover {span}.",
                dying=dying.name,
                span=moving.span,
            )
        )
    if (
        people is not None
        and not counts_deaths
        and (moving.quantity != "count" or method in TRANSITION_METHODS)
    ):
        notes.warn(_("{people} is not used: no count has to be divided by it.", people=people.name))
    return moving, dying


def _radix(radix: Mapping[str, float] | None, states: list[str]) -> Floats:
    if radix is None:
        return np.full(len(states), float(_RADIX))
    if not isinstance(radix, Mapping):
        raise InputError(_('Give the radix by state, as in {{"{state}": 100000}}.', state=states[0]))
    persons, folded = np.zeros(len(states)), [fold(state) for state in states]
    for state, count in radix.items():
        if fold(str(state)) not in folded:
            raise InputError(
                _(
                    'The radix names "{state}", which is not a state. They are {states}.',
                    state=state,
                    states=listed(states),
                )
            )
        if not (math.isfinite(count) and count >= 0):
            raise InputError(
                _('The radix of "{state}" is {count}. Give a number of persons.', state=state, count=count)
            )
        persons[folded.index(fold(str(state)))] += count
    if not persons.any():
        raise InputError(_("The radix is empty. Give some state a positive number of persons."))
    return persons


def _frames(system: System, table: MultistateTable, radix: Floats, notes: Notes) -> tuple[pd.DataFrame, ...]:
    survivors = radix[:, None] * table.survivors()
    expectancy, survivorship = table.expectancy(), table.survivorship()
    remaining = survivors @ expectancy
    counts = {
        "survivors": survivors,
        "deaths": survivors @ table.dying,
        "person_years": survivors @ table.lived,
    }
    states, ages, born = np.array(system.states), age_labels(table.ages), radix > 0
    if (negative := np.argwhere(survivorship < -1e-6)).size:
        age, origin, destination = negative[0]
        notes.warn(
            _(
                "Some survivorship proportions are negative, first from {origin} to {destination} ({cell}). "
                "Rates change too much between age groups for them to serve in a projection; the other "
                "columns do not depend on them.",
                origin=states[origin],
                destination=states[destination],
                cell=describe(system.labels, ages[age]),
            )
        )

    def frame(axes: dict[str, Any], columns: dict[str, Floats]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        values = {name: np.moveaxis(each, 0, -1).ravel() for name, each in columns.items()}
        return pd.DataFrame({**system.labels, **index, **values})

    by_birth = {**counts, "expectancy": _per_survivor(remaining, survivors)}
    at_start = expectancy[:1, born]
    return (
        frame(
            {"origin": states[born], "destination": states},
            {"expectancy": at_start, "share": at_start / at_start.sum(axis=-1, keepdims=True)},
        ),
        frame(
            {"origin": states[born], "destination": states, "age": ages},
            {name: each[:, born] for name, each in by_birth.items()},
        ),
        frame(
            {"origin": states, "destination": states, "age": ages},
            {"probability": table.probabilities, "survivorship": survivorship, "expectancy": expectancy},
        ),
        frame(
            {"region": states, "age": ages},
            {
                "probability": table.dying.sum(axis=-1),
                **{name: each.sum(axis=1) for name, each in counts.items()},
                "expectancy": _per_survivor(remaining.sum(axis=1), survivors.sum(axis=1)),
            },
        ),
    )


def _per_survivor(years: Floats, survivors: Floats) -> Floats:
    alive = survivors.sum(axis=-1, keepdims=True)
    return np.divide(years, alive, out=np.full_like(years, np.nan), where=alive > 0)
