"""From the posterior's mode to an account: no count below zero, and every exact figure met in persons.

With the shared effects held, this is a least change to the cells, each by its own noise. A cohort's balance
is exactly linear in its events, so its rows are exact.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from concilia.errors import ContradictionError, SolverError
from concilia.estimate.checks import conflicts
from concilia.estimate.joint.limits import Limits
from concilia.estimate.joint.model import Model
from concilia.estimate.joint.prior import CELL_SPREAD
from concilia.estimate.joint.rows import (
    Rows,
    cohort_rows,
    scaled_of,
    stack,
    through_cohorts,
)
from concilia.estimate.joint.script import Script
from concilia.estimate.joint.space import START, State
from concilia.estimate.yearly.cohort_constraints import cohort_name
from concilia.estimate.yearly.factor_classes import MOVES
from concilia.model.account import ROUNDING, SIGNS
from concilia.model.axes import Flags, Floats
from concilia.model.rates import COMPONENT_OF
from concilia.solver.least_change import Solution, solve_least_change
from concilia.solver.problem import LeastChange

_MOST_ROUNDS = 30
_FLOWS = "flows"
_FEW_FLOWS, _MOST_FLOWS = 200_000, 8_000_000


def closed(
    model: Model, mode: State, flows: Floats | None, limits: Limits, script: Script | None
) -> tuple[State, Closing]:
    """Single flows have a say where they are few, or where nothing else will do."""
    free = all(not (each.fixed or each.bounded) for each in map(model.study.freedom.get, MOVES) if each)
    size = flows.size if flows is not None and free else np.inf
    closing = Closing(model, mode, flows, limits, script, size <= _FEW_FLOWS)
    try:
        return closing.run(), closing
    except ContradictionError:
        if not _FEW_FLOWS < size <= _MOST_FLOWS:
            raise
    closing = Closing(model, mode, flows, limits, script, True)
    return closing.run(), closing


@dataclass(eq=False)
class Closing:
    """``flows`` are the moves, ``[year, pair, band]``. They are held unless ``free_flows``."""

    model: Model
    mode: State
    flows: Floats | None
    limits: Limits
    script: Script | None
    free_flows: bool
    solvers: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        model, mode = self.model, self.mode
        variances = {each: own for each, own in model.tolerant_variances(mode).items() if each not in MOVES}
        self.values = {each: own for each, own in mode.events.items() if each not in MOVES}
        self.values[START] = mode.start[:1, ..., 1:].reshape(model.space.shape(START))
        if self.flows is not None:
            self.values[_FLOWS] = self.flows
            if self.free_flows:
                variances[_FLOWS] = self._flow_variances(self.flows)
        self.free = {each: np.flatnonzero(own > 0) for each, own in variances.items()}
        self.anchor = self._joined(self.values)
        self.sd = np.sqrt(self._joined(variances))
        self.exact = [(each, np.flatnonzero(each.sd == 0)) for each in model.tables]
        self.guarded = np.zeros(model.space.cohorts, bool)
        self.pins: dict[int, float] = {}

    def _flow_variances(self, flows: Floats) -> Floats:
        """Zero where a flow is registered, or the schedule has none."""
        model, space = self.model, self.model.space
        beyond = CELL_SPREAD * model.study.freedom["moves_out"].spread
        variances = flows + (beyond * flows) ** 2
        for year, (routes, own) in enumerate(model.routes):
            variances[year] += (
                model.of_one_person["moves_out"][year][routes.pairs.origin] * routes.shares[:, own]
            )
            for register in (
                each for each in model.study.registers if each.event == "moves" and year in each.years
            ):
                selection = register.years[year]
                variances[year] *= selection.index[:, space.per_band("moves_out", selection.band)] < 0
        return variances

    def _joined(self, arrays: dict[str, Floats]) -> Floats:
        return np.concatenate(
            [np.zeros(0), *(arrays[each].ravel()[free] for each, free in self.free.items())]
        )

    def run(self) -> State:
        """Guards on cohorts, and a script's constraints, are added as they are found to be broken."""
        x = np.maximum(self.anchor, 0.0)
        state = self._state(x)
        relaxation: Floats = np.zeros(0)
        for _ in range(_MOST_ROUNDS):
            rows, target, at_least = self._rows(state)
            gap = target - rows.measure(state)
            gap[: len(relaxation)] += relaxation
            missed = np.where(at_least, np.maximum(gap, 0), np.abs(gap)) > 1e-4 + 1e-12 * np.abs(target)
            if self._tighten(state):
                rows, target, at_least = self._rows(state)
            elif not missed.any() and state.end.min() > -ROUNDING:
                return state
            matrix = self._matrix(rows)
            target = target - rows.measure(state) + matrix @ x
            problem = LeastChange(
                self.anchor, self.sd, 0 * x, np.inf + x, matrix, target, 0 * target, at_least
            )
            solution = solve_least_change(problem)
            if conflicts.in_conflict(solution.relaxation):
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
        """The state of these variables. Its flows become ``flows``."""
        values = {each: own.copy() if each in self.free else own for each, own in self.values.items()}
        ends = np.cumsum([len(each) for each in self.free.values()], dtype=int)
        for (source, free), own in zip(self.free.items(), np.split(x, ends), strict=False):
            values[source].flat[free] = own
        first, self.flows = values.pop(START).reshape(self.model.first.shape), values.pop(_FLOWS, None)
        scaled = {**self.mode.scaled, **values}
        if self.flows is not None:
            values |= {
                event: np.stack([sums @ each for each in self.flows]) for event, sums in self._ends().items()
            }
        start, end = self.model.space.balanced(first, values)
        return replace(self.mode, start=start, end=end, events=values, scaled=scaled)

    def _ends(self) -> dict[str, sparse.csr_array]:
        pairs = self.model.routes[0][0].pairs
        return {"moves_out": pairs.leaving, "moves_in": pairs.arriving}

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
        """Exact figures; guards and bounds, which are inequalities; and a script's pinned quantities."""
        model, space = self.model, self.model.space
        tables = model.table_rows(state)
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

        def on_cells(source: str) -> sparse.csr_array:
            block = (on_end if source in SIGNS else on_start) @ space.to_cohorts(
                source, SIGNS.get(source, 1.0)
            ).T
            names = (source,) if source in MOVES else (source, scaled_of(source))
            return sum((rows.terms[name] for name in names if name in rows.terms), block)

        def on_flows(event: str, sums: sparse.csr_array) -> sparse.csr_array:
            years, _, bands = space.shape(event)
            return on_cells(event) @ sparse.kron(
                sparse.eye_array(years), sparse.kron(sums, sparse.eye_array(bands))
            )

        blocks = [sparse.csr_array((len(rows), 0))]
        for source, free in self.free.items():
            block = (
                sum(on_flows(*each) for each in self._ends().items())
                if source == _FLOWS
                else on_cells(source)
            )
            blocks.append(sparse.csr_array(block)[:, free])
        return sparse.hstack(blocks, format="csr")

    def _contradiction(self, solution: Solution, state: State) -> ContradictionError:
        study, space = self.model.study, self.model.space
        axes, first = study.axes, study.axes.first_year
        limits = [
            (
                first + year,
                f"No more can die or leave in {first + year} than there are people "
                f"({cohort_name(axes, tuple(cell))}).",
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
