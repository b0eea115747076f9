"""One year's factors: a convex problem at held exposures, then the exact step, until the totals match."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse

from concilia.errors import ContradictionError, SolverError
from concilia.estimate.checks.conflicts import Rows, contradiction, explain, in_conflict
from concilia.estimate.event_sums import Totals, totals_of
from concilia.estimate.observed import Register
from concilia.estimate.study import Passes, Study
from concilia.estimate.terms import Terms, impossible_terms
from concilia.estimate.yearly import rate_floors as floors
from concilia.estimate.yearly.factor_classes import MOVES, Layout
from concilia.estimate.yearly.guards import Guards
from concilia.estimate.yearly.variables import (
    Variables,
    bound_lines,
    gave_way,
    lasting_factors,
    simplified,
    variables_of,
)
from concilia.messages import _
from concilia.model.account import ROUNDING, Year
from concilia.model.axes import Flags, Floats, ratio
from concilia.model.rates import Factor, Factors, Rates
from concilia.model.routes import band_sums
from concilia.model.step import Step
from concilia.solver import Infeasible
from concilia.solver.least_change import Solution, solve_least_change
from concilia.solver.problem import Attached, LeastChange

_GAP = 1e-5  # persons
# Each pass minimizes from the prior. Should that not settle, later ones only close the gaps that are left.
_FULL_PASSES, _MOST_PASSES = 15, 120
_BEFORE_TRACES = 3  # a conflict of the first passes may be only that of their held exposures


class Side(Protocol):
    """The end of the year that is known: the start going forward (``direction`` 1), or the end (-1)."""

    direction: int

    def step(self, support: floors.Support, factors: Factors) -> Step:
        """The year at these factors, and at the exposures now held."""

    def unknown(self, step: Step) -> Floats:
        """The cohorts at the other end, which may not be negative."""

    def settled(self, step: Step, layout: Layout) -> bool:
        """Whether the held exposures agree with this step. If not, move them."""

    def year(self, step: Step) -> Year:
        """The balanced year."""


@dataclass(frozen=True, eq=False)
class YearFit:
    """``lasting`` factors are those that the next year keeps. ``emptied`` cohorts had to give way."""

    year: Year
    rates: Rates
    factors: Factors
    lasting: Factors
    passes: Passes
    emptied: Flags


def resting_factors(study: Study) -> Factors:
    """The factors before anything is registered."""
    band = np.zeros(study.axes.columns, np.intp)
    resting = {name: each.resting for name, each in study.freedom.items()}
    return {name: Factor(np.full((1, 1), value), band) for name, value in resting.items() if value != 1}


def fit_year(
    study: Study, index: int, side: Side, rates: Rates, kept: Factors, registers: Sequence[Register]
) -> YearFit:
    """The factors of the year ``index`` that meet these registers, where ``kept`` ones serve elsewhere."""
    totals = totals_of(registers, index, moves=rates.routes is not None)
    terms = study.terms(index)
    if not totals and terms is None and side.direction > 0:
        step = side.step(floors.Support(rates), kept)
        if step.end.min() >= 0:
            passes = Passes(study.axes.first_year + index, 0, (), 0.0)
            return YearFit(side.year(step), rates, kept, kept, passes, np.zeros(step.start.shape, bool))
    return _Fitting(study, index, side, floors.Support(rates), kept, totals, terms).run()


@dataclass(eq=False)
class _Fitting:
    study: Study
    index: int
    side: Side
    support: floors.Support
    kept: Factors
    totals: list[Totals]
    terms: Terms | None
    solvers: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.axes = self.study.axes
        self.calendar = self.axes.first_year + self.index
        self.quantities = self.terms.quantities if self.terms else ()
        self.target = np.concatenate([np.zeros(0), *(each.values for each in self.totals)])
        self.noise = np.concatenate([np.zeros(0), *(each.sd for each in self.totals)])
        self.guards = Guards(self.axes, self.side.direction)
        self._lay_out()
        self.factors = self._first_factors()

    def run(self) -> YearFit:
        step = self._supported_step()
        last: Solution | None = None
        # Passes since the rows or the exposures last changed; in conflict; and in one and the same conflict.
        calm = conflicted = stuck = 0
        for _pass_number in range(_MOST_PASSES):
            closing = calm >= _FULL_PASSES
            solution, before = self._pass(step, closing), step
            step = self._with_intended_deaths(self._supported_step())
            short = self.side.unknown(step) < -ROUNDING / 10
            new_guards = bool((short & ~self.guards.cohorts).any())
            relaxed = in_conflict(solution.relaxation)
            gap = self._largest_gap(step, solution)
            settled = self.side.settled(step, self.layout)
            conflicted, stuck = conflicted + relaxed, stuck + 1 if relaxed and not new_guards else 0
            closed = settled and not relaxed and not short.any() and gap < (1e-3 if closing else _GAP)
            hopeless = stuck and (stuck > _FULL_PASSES or (settled and _same(solution, last)))
            if relaxed and (hopeless or conflicted == _BEFORE_TRACES) and self._add_traces(step):
                step, stuck, new_guards = self._supported_step(), 0, False
            elif hopeless:
                raise self._contradiction(solution, step)
            elif closed and (closing or _still(step, before)):
                return self._result(step)
            if not settled:
                step = self._supported_step()
            if new_guards:
                self.guards.add(short, step)
                self._lay_out()
            last, calm = (
                solution,
                calm + 1 if not relaxed and (closing or (settled and not new_guards)) else 0,
            )
        raise SolverError(
            _(
                "{year}: after {passes} passes the totals are still {gap:.3g} persons from their targets. "
                "Check that the schedules are of the right size, or give the finest table an `error`.",
                year=self.calendar,
                passes=_MOST_PASSES,
                gap=gap,
            )
        )

    def _with_intended_deaths(self, step: Step) -> Step:
        """Keep a guarded cohort's deaths at the count that the pass meant.

        Where nearly all die, whoever is kept from leaving dies instead, and the passes would gain nothing.
        """
        classes = self.layout.classes["mortality"]
        if not (own := classes.guarded & (classes.label >= 0)).any():
            return step
        change = ratio(self.expected["mortality"], band_sums(step.expected["deaths"], classes.grid.band), 1.0)
        factor, freedom = self.factors["mortality"], self.study.freedom["mortality"]
        values = np.where(own, np.clip(factor.values * change, freedom.low, freedom.high), factor.values)
        self.factors = self.factors | {"mortality": Factor(values, factor.band)}
        return self._supported_step()

    def _add_traces(self, step: Step) -> bool:
        """The last resort before calling a contradiction. Return whether there is anything new to try."""
        if self.support.traces:
            return False
        self.support = floors.with_traces(self.support, self.totals, step, self.axes)
        if self.support.traces:
            self.guards = Guards(self.axes, self.side.direction)
            self._lay_out()
            self.factors = self._first_factors()
        return self.support.traces

    def _lay_out(self) -> None:
        routes, guards = self.support.rates.routes, self.guards.sums()
        called = [each.sums(moves=routes is not None) for each in self.quantities]
        self.layout = Layout(self.axes, routes, self.study.freedom, self.kept, self.totals, called, guards)

    def _first_factors(self) -> Factors:
        """1 under a total, or 0 under an exact zero; the kept factors elsewhere."""
        first = {}
        for name, classes in self.layout.classes.items():
            freedom = self.study.freedom[name]
            values = classes.offset * np.where(classes.registered, freedom.resting, 1.0)
            for each in self.totals:
                if (
                    "moves" in name
                    and len(each.parts) == 1
                    and each.parts[0].event == name
                    and freedom.low == 0
                ):
                    zero = np.append((each.values == 0) & (each.sd == 0), False)
                    values[zero[classes.index(each.parts[0].selection)] & (classes.label >= 0)] = 0.0
            first[name] = Factor(values, classes.grid.band, classes.by_pair)
        return first

    def _supported_step(self) -> Step:
        routes = self.support.rates.routes
        self.support, step = floors.supported(
            self.study, self.totals, self.support, lambda support: self.side.step(support, self.factors)
        )
        if routes is not self.support.rates.routes:
            self._lay_out()
        return step

    def _pass(self, step: Step, closing: bool) -> Solution:
        """Solve for new factors, at this step's exposures."""
        layout = self.layout
        self.expected = layout.expected(step.expected, self.support.rates.routes)
        matrix, offset = layout.linear_form(self.expected, self.factors)
        variables = variables_of(layout, self.expected, self.study.freedom, self.side.direction)
        present = self._present(variables)
        guarded = self.guards.missing(step, self.side.unknown(step))
        missing = np.concatenate([self.target - self._measured(step), guarded])
        noise, count = np.concatenate([self.noise * (1e6 if closing else 1), 0 * guarded]), len(missing)
        problem = LeastChange(
            present if closing else np.ones(len(present)),
            variables.sd,
            variables.low,
            variables.high,
            matrix[:count],
            missing - offset[:count],
            noise,
            np.arange(count) >= len(self.target),
        )
        try:
            solution = solve_least_change(
                problem, self._attached(step, matrix[count:], offset[count:], present, closing)
            )
        except Infeasible:
            raise impossible_terms(self.calendar) from None
        self.solvers.append(solution.solver)
        self.factors = layout.factors(_reined(layout, solution, present))
        return solution

    def _present(self, variables: Variables) -> Floats:
        """The variables that come nearest to the present factors."""
        values = []
        for name, classes in self.layout.classes.items():
            weights = classes.own_units(self.expected[name]) + 1e-300
            scaled = classes.class_sums(weights * classes.present(self.factors.get(name)))
            values.append(scaled / np.maximum(classes.class_sums(weights * classes.offset), 1e-300))
        return np.clip(np.concatenate(values), variables.low, variables.high)

    def _measured(self, step: Step) -> Floats:
        return np.concatenate([np.zeros(0), *(each.measure(step) for each in self.totals)])

    def _attached(
        self, step: Step, matrix: sparse.csr_array, offset: Floats, present: Floats, closing: bool
    ) -> Attached | None:
        if self.terms is None:
            return None
        rows, values = matrix.tolil(), np.zeros(len(self.quantities))
        for n, quantity in enumerate(self.quantities):
            if quantity.kind == "factor":
                row, constant = self.layout.mean_factor(
                    quantity.name, quantity.selection, self.expected[quantity.name]
                )
                rows[[n]], offset[n], values[n] = row, -row @ present, row @ present + constant
            else:
                values[n] = quantity.measure(self.side.year(step))
            if quantity.kind == "population" and self.side.direction < 0:
                rows[[n]], offset[n] = 0.0, 0.0  # going back, the year's end is given
        terms = self.terms.without_penalties() if closing else self.terms
        return terms.attached(values, sparse.csr_array(rows), offset)

    def _largest_gap(self, step: Step, solution: Solution) -> float:
        """Of the exact totals, beyond what floating point allows."""
        target = self.target + solution.relaxation[: len(self.target)]
        gaps = np.abs(self._measured(step) - target) - 1e-12 * np.abs(target)
        return float(gaps[self.noise == 0].max(initial=0))

    def _result(self, step: Step) -> YearFit:
        gap = np.abs(self._measured(step) - self.target)[self.noise == 0].max(initial=0)
        passes = Passes(self.calendar, len(self.solvers), tuple(dict.fromkeys(self.solvers)), float(gap))
        if self.support.traces:
            floors.warn_of_traces(self.study)
        lasting = lasting_factors(self.layout, self.expected, self.factors)
        emptied = (
            self.guards.cohorts
            & (self.side.unknown(step) < ROUNDING)
            & gave_way(self.factors, lasting, self.axes)
        )
        return YearFit(
            self.side.year(step), self.support.rates, simplified(self.factors), lasting, passes, emptied
        )

    def _contradiction(self, solution: Solution, step: Step) -> ContradictionError:
        known = step.start if self.side.direction > 0 else self.side.year(step).end
        limits = [(self.calendar, each) for each in self.guards.limits(known)]
        rows = Rows(
            [(each.register, each.figures) for each in self.totals],
            limits,
            lambda proof, size: bound_lines(self.layout, self.study.freedom, solution.problem, proof, size),
        )
        return contradiction(explain(self.study, solution.problem, solution.relaxation, rows))


def _reined(layout: Layout, solution: Solution, present: Floats) -> Floats:
    """A flow is the product of two factors, which a pass takes for a sum, so one may not run far ahead.

    In a conflict neither may, as nothing then holds them back.
    """
    found, before = layout.split(solution.x), layout.split(present)
    if all(len(found.get(name, ())) for name in MOVES):
        for name in MOVES if in_conflict(solution.relaxation) else MOVES[1:]:
            found[name] = np.minimum(found[name], np.maximum(4 * before[name], 2.0))
    return np.concatenate(list(found.values()))


def _still(step: Step, before: Step) -> bool:
    """Whether the last pass moved no cell by a thousandth of a person, and no total by a hundredth."""
    changes = (step.events[event] - cells for event, cells in before.events.items())
    return all(np.abs(change).max() < 1e-3 and abs(change.sum()) < 1e-2 for change in changes)


def _same(solution: Solution, last: Solution | None) -> bool:
    """Whether the conflict has stopped changing size from pass to pass."""
    return last is not None and abs(np.abs(solution.relaxation).sum() - np.abs(last.relaxation).sum()) < 0.01
