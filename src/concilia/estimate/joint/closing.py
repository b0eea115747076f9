"""From the posterior's mode to an account: no count below zero, and every exact figure met in persons.

With the shared effects held, this is a least change to the cells, each by its own noise. A cohort's balance
is exactly linear in its events, so its rows are exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from concilia.errors import ContradictionError, SolverError
from concilia.estimate import conflicts
from concilia.estimate.joint.limits import Limits
from concilia.estimate.joint.model import Model
from concilia.estimate.joint.preparing import fit_moves, moves_registers
from concilia.estimate.joint.rows import (
    Rows,
    census_rows,
    cohort_rows,
    register_rows,
    scaled_of,
    stack,
    through_cohorts,
)
from concilia.estimate.joint.script import Script
from concilia.estimate.joint.space import START, State
from concilia.estimate.layout import MOVES
from concilia.estimate.year_fit import cohort_name
from concilia.model.account import EVENTS, ROUNDING, SIGNS, Year, without_rounding
from concilia.model.axes import Flags, Floats, by_age_at_end, ratio, with_newborn
from concilia.model.rates import COMPONENT_OF
from concilia.model.routes import Routes, band_sums
from concilia.model.step import Step
from concilia.solver.least_change import Solution, solve_least_change
from concilia.solver.problem import LeastChange

_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Moves:
    """One year's moves in cells."""

    cells: dict[str, Floats]
    routes: Routes


def settled_moves(model: Model, state: State, steps: Sequence[Step]) -> tuple[State, list[Moves]]:
    """Moves in cells, within their bounds and meeting their own exact totals; and the state with them."""
    if not model.routes:
        return state, []
    study, band, found = model.study, model.space.bands["moves_out"], []
    scaled = dict(state.scaled)
    for event in MOVES:
        freedom = study.freedom[event]
        level = ratio(
            scaled[event].sum(axis=-1, keepdims=True), state.base[event].sum(axis=-1, keepdims=True), 1.0
        )
        scaled[event] = scaled[event] * ratio(np.clip(level, freedom.low, freedom.high), level, 1.0)
    for year, (step, (routes, _)) in enumerate(zip(steps, model.routes, strict=True)):
        push, pull = (ratio(scaled[event][year], state.base[event][year], 1.0) for event in MOVES)
        sent, pulled = (
            step.expected["moves_out"] * push[:, band],
            routes.scaled(pull[routes.pairs.destination], band),
        )
        moves = Moves(
            {"moves_out": sent * pulled.total(), "moves_in": pull[:, band] * routes.carry(sent)}, pulled
        )
        if registers := moves_registers(study, year):
            rates = replace(
                model.rates[year], leaving=model.rates[year].leaving * push[:, band], routes=pulled
            )
            fitted = fit_moves(study, year, step.start, rates, registers).year
            moves = Moves({event: fitted.events[event] for event in MOVES}, fitted.routes or pulled)
        found.append(moves)
    events = dict(state.events) | {
        event: np.stack([band_sums(each.cells[event], band) for each in found]) for event in MOVES
    }
    start, end = model.space.balanced(state.start[0, ..., 1:], events)
    return replace(state, start=start, end=end, events=events, scaled=scaled), found


@dataclass(eq=False)
class Closing:
    model: Model
    mode: State
    limits: Limits
    script: Script | None
    solvers: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        model, mode = self.model, self.mode
        variances = model.variances(mode)
        self.values = {**mode.events, START: mode.start[:1, ..., 1:].reshape(model.space.shape(START))}
        self.free = {each: np.flatnonzero(variances[each] > 0) for each in model.sources if each not in MOVES}
        self.anchor = self._joined(self.values)
        self.sd = np.sqrt(self._joined(variances))
        self.exact = [(each, np.flatnonzero(each.sd == 0)) for each in model.tables]
        self.guarded = np.zeros(model.space.cohorts, bool)
        self.pins: dict[int, float] = {}

    def _joined(self, arrays: dict[str, Floats]) -> Floats:
        return np.concatenate(
            [np.zeros(0), *(arrays[each].ravel()[free] for each, free in self.free.items())]
        )

    def run(self) -> State:
        """Guards on cohorts, and a script's constraints, are added as they are found to be broken."""
        x = np.maximum(self.anchor, 0.0)
        state, relaxation = self._state(x), np.zeros(0)
        for _ in range(_MOST_ROUNDS):
            rows, target, at_least = self._rows(state)
            gap = target - rows.measure(state)
            gap[: len(relaxation)] += relaxation
            missed = np.where(at_least, np.maximum(gap, 0), np.abs(gap)) > 1e-4 + 1e-12 * np.abs(target)
            if not self._tighten(state) and not missed.any() and state.end.min() > -ROUNDING:
                return state
            rows, target, at_least = self._rows(state)
            matrix = self._matrix(rows)
            target = target - rows.measure(state) + matrix @ x
            problem = LeastChange(
                self.anchor, self.sd, 0 * x, np.inf + x, matrix, target, 0 * target, at_least
            )
            solution = solve_least_change(problem)
            if np.abs(solution.relaxation).max(initial=0) >= conflicts.CONFLICT:
                raise self._contradiction(solution, state)
            self.solvers.append(solution.solver)
            x, relaxation = solution.x, solution.relaxation[: sum(len(own) for _, own in self.exact)]
            state = self._state(x)
        raise SolverError(
            "The joint account did not settle on its exact figures. Give the least sure table an `error`."
        )

    def largest_gap(self, state: State) -> float:
        rows, target, at_least = self._rows(state)
        return float(np.abs(target - rows.measure(state))[~at_least].max(initial=0))

    def _state(self, x: Floats) -> State:
        values = {each: own.copy() for each, own in self.values.items()}
        for (source, free), own in zip(
            self.free.items(),
            np.split(x, np.cumsum([len(each) for each in self.free.values()])),
            strict=False,
        ):
            values[source].flat[free] = own
        first = values.pop(START).reshape(self.model.first.shape)
        start, end = self.model.space.balanced(first, values)
        scaled = dict(self.mode.scaled) | {event: own for event, own in values.items() if event not in MOVES}
        return replace(self.mode, start=start, end=end, events=values, scaled=scaled)

    def _tighten(self, state: State) -> bool:
        """Whether anything was added."""
        short = (state.end < -ROUNDING / 10) & ~self.guarded
        self.guarded |= short
        if self.script is None:
            return bool(short.any())
        values = self.script.rows(state).measure(state)
        allowed = self.script.nearest_allowed(values)
        moved = np.flatnonzero(np.abs(allowed - values) > 1e-8 * np.abs(values) + 1e-9)
        self.pins |= {int(n): float(allowed[n]) for n in moved}
        return bool(short.any() or len(moved))

    def _bounded(self) -> list[tuple[int, int]]:
        """The rows of the limits, but for moves, with 1 for a lower bound and -1 for an upper one."""
        size, found = self.model.space.years * self.model.space.regions, []
        for number, event in enumerate(self.limits.events):
            freedom = self.model.study.freedom[COMPONENT_OF[event]]
            signs = [] if event in MOVES else [1] * (freedom.low > 0) + [-1] * bool(np.isfinite(freedom.high))
            found += [(row, sign) for sign in signs for row in range(number * size, (number + 1) * size)]
        return found

    def _rows(self, state: State) -> tuple[Rows, Floats, Flags]:
        """Exact figures; then guards and bounds, which are inequalities; then a script's pinned quantities."""
        model, space = self.model, self.model.space
        tables = [census_rows(space, each, state) for each in model.censuses] + [
            register_rows(space, each) for each in model.registers
        ]
        parts = [rows.take(own) for rows, (_, own) in zip(tables, self.exact, strict=True)]
        targets = [each.values[own] for each, own in self.exact]
        exact = sum(map(len, parts))
        parts.append(cohort_rows(space, self.guarded))
        targets.append(np.zeros(len(parts[-1])))
        if bounded := self._bounded():
            row, sign = np.array(bounded).T
            rows, (low, high) = self.limits.rows.take(row), self.limits.bounds(state)
            parts.append(
                Rows(
                    rows.region,
                    {name: sparse.diags_array(sign * 1.0) @ each for name, each in rows.terms.items()},
                )
            )
            targets.append(np.where(sign > 0, low[row], -high[row]))
        at_least = np.arange(sum(map(len, parts))) >= exact
        if self.script is not None and self.pins:
            parts.append(self.script.rows(state).take(np.array(list(self.pins))))
            targets.append(np.array(list(self.pins.values())))
        return stack(parts), np.concatenate(targets), np.append(at_least, np.zeros(len(self.pins), bool))

    def _matrix(self, rows: Rows) -> sparse.csr_array:
        space = self.model.space
        on_start, on_end = through_cohorts(space, rows, {}, np.ones(space.cohorts))
        blocks = [sparse.csr_array((len(rows), 0))]
        for source, free in self.free.items():
            block = (on_end if source in SIGNS else on_start) @ space.to_cohorts(
                source, SIGNS.get(source, 1.0)
            )[free].T
            for name in (each for each in (source, scaled_of(source)) if each in rows.terms):
                block = block + rows.terms[name][:, free]
            blocks.append(block)
        return sparse.hstack(blocks, format="csr")

    def _contradiction(self, solution: Solution, state: State) -> ContradictionError:
        study, space = self.model.study, self.model.space
        axes, first = study.axes, study.axes.first_year
        limits = [
            (
                first + year,
                f"No more can die or leave in {first + year} than there are people ({cohort_name(axes, tuple(cell))}).",
            )
            for year, *cell in np.argwhere(self.guarded)
        ]
        for row, sign in self._bounded():
            number, year, region = np.unravel_index(
                row, (len(self.limits.events), space.years, space.regions)
            )
            name = COMPONENT_OF[self.limits.events[number]]
            where = f" ({first + year}, {axes.regions[region]})."
            limits.append(
                (first + year, conflicts.bound_line(name, study.freedom[name], sign < 0)[:-1] + where)
            )
        given = [
            each
            for each in study.fitted_censuses
            if START not in self.model.sources and each not in self.model.censuses
        ]
        rows = conflicts.Rows(self.exact, limits, given=given[0] if given else None)
        return conflicts.contradiction(conflicts.explain(study, solution.problem, solution.relaxation, rows))


def years_of(model: Model, state: State, steps: Sequence[Step], moves: Sequence[Moves]) -> list[Year]:
    """Each band's events shared among its cells as the step expects them."""
    space, years = model.space, []
    population = without_rounding(state.start[0, ..., 1:])
    for index, (step, rates) in enumerate(zip(steps, model.rates, strict=True)):
        cells = dict.fromkeys(EVENTS, np.broadcast_to(0.0, space.axes.cells)) | (
            moves[index].cells if moves else {}
        )
        own = {
            "births": rates.fertility,
            "deaths": rates.mortality,
            "immigration": rates.immigration,
            "emigration": rates.emigration,
        }
        for event in (each for each in space.bands if each not in MOVES):
            weights, band = step.expected[event] + 1e-9 * own[event], space.bands[event]
            cells[event] = weights * ratio(state.events[event][index], band_sums(weights, band))[:, band]
        start = with_newborn(population, cells["births"].sum(axis=(2, 3)))
        years.append(Year(start, cells, moves[index].routes if moves else None))
        population = by_age_at_end(years[-1].end)
    return years
