"""One year's factors: a convex problem at held exposures, then the exact step, until the totals match.

With the exposures of the last step held, the totals T are linear in the factors k. Each pass solves::

    minimize    sum ((k - 1) / sd)^2  +  sum over soft totals ((T(k) - registered) / error)^2
    subject to  T(k) = registered in exact totals,  low <= k <= high,  constrained cohorts >= 0

and the step is run again at the new factors. A cohort's constraint joins the active set once a pass has
taken it below zero. `convergence` decides what follows each pass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from concilia.errors import ContradictionError, SolverError
from concilia.estimate.checks.conflicts import Rows, contradiction, explain, in_conflict
from concilia.estimate.event_sums import Totals, totals_of
from concilia.estimate.observed import HALF_A_PERSON, Register
from concilia.estimate.study import Passes, Study
from concilia.estimate.terms import Terms, impossible_terms
from concilia.estimate.yearly import rate_floors as floors
from concilia.estimate.yearly.cohort_constraints import CohortConstraints
from concilia.estimate.yearly.convergence import (
    History,
    Outcome,
    events_settled,
    has_converged,
    is_infeasible,
    needs_floors,
)
from concilia.estimate.yearly.factor_classes import MOVES, FactorPartition
from concilia.estimate.yearly.scripted import attached_terms, refuse_other_years, warn_of_idle_penalties
from concilia.estimate.yearly.variables import (
    Variables,
    bound_lines,
    cohorts_with_own_factors,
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

_MOST_PASSES = 120


class Side(Protocol):
    """The end of the year that is known: the start going forward (``direction`` 1), or the end (-1)."""

    direction: int

    def step(self, floored: floors.FlooredRates, factors: Factors) -> Step:
        """The year at these factors, and at the exposures now held."""

    def unknown(self, step: Step) -> Floats:
        """The cohorts at the other end, which may not be negative."""

    def settled(self, step: Step, partition: FactorPartition) -> bool:
        """Whether the held exposures agree with this step. If not, move them."""

    def year(self, step: Step) -> Year:
        """The balanced year."""


@dataclass(frozen=True, eq=False)
class YearFit:
    """``lasting`` factors are those that the next year keeps. ``emptied`` cohorts were held at zero."""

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
    if (terms := study.terms(index)) is not None:
        refuse_other_years(terms, study.axes.first_year + index)
    if not totals and terms is None and side.direction > 0:
        step = side.step(floors.FlooredRates(rates), kept)
        if step.end.min() >= 0:
            passes = Passes(study.axes.first_year + index, 0, (), 0.0)
            emptied = np.zeros(step.start.shape, bool)
            return YearFit(side.year(step), rates.on(step.start), kept, kept, passes, emptied)
    return _Fitting(study, index, side, floors.FlooredRates(rates), kept, totals, terms).run()


@dataclass(eq=False)
class _Fitting:
    study: Study
    index: int
    side: Side
    floored: floors.FlooredRates
    kept: Factors
    totals: list[Totals]
    terms: Terms | None
    solvers: list[str | None] = field(default_factory=list)  # by pass; None if it had no unknowns
    attached: Attached | None = None

    def __post_init__(self) -> None:
        self.axes = self.study.axes
        self.calendar = self.axes.first_year + self.index
        self.quantities = self.terms.quantities if self.terms else ()
        self.target = np.concatenate([np.zeros(0), *(each.values for each in self.totals)])
        self.noise = np.concatenate([np.zeros(0), *(each.sd for each in self.totals)])
        self.constraints = CohortConstraints(self.axes, self.side.direction)
        self._partition_cells()
        self.factors = self._first_factors()

    def run(self) -> YearFit:
        step, history = self._floored_step(), History()
        for _pass_number in range(_MOST_PASSES):
            solution, before = self._pass(step, history.closing), step
            step = self._with_intended_deaths(self._floored_step())
            negative = self.side.unknown(step) < -ROUNDING / 10
            outcome = self._outcome(solution, step, before, negative)
            if has_converged(outcome, closing=history.closing):
                return self._result(step)
            history = history.after(outcome)
            if needs_floors(outcome, history) and self._add_floors(step):
                step, history = self._floored_step(), replace(history, repeated_conflicts=0)
                outcome = replace(outcome, new_constraints=False)
            elif is_infeasible(outcome, history):
                raise self._contradiction(solution, step)
            if not outcome.exposures_settled:
                step = self._floored_step()
            if outcome.new_constraints:
                self.constraints.add(negative, step)
                self._partition_cells()
        raise SolverError(
            _(
                "{year}: after {passes} passes the totals are still {gap:.3g} persons from their targets. "
                "Check that the schedules are of the right size, or give the finest table an `error`.",
                year=self.calendar,
                passes=_MOST_PASSES,
                gap=outcome.gap,
            )
        )

    def _outcome(self, solution: Solution, step: Step, before: Step, negative: Flags) -> Outcome:
        """Measure a pass. This moves the held exposures, if they have not settled."""
        return Outcome(
            in_conflict=in_conflict(solution.relaxation),
            relaxation=float(np.abs(solution.relaxation).sum()),
            gap=self._largest_gap(step, solution),
            negative_cohorts=bool(negative.any()),
            new_constraints=bool((negative & ~self.constraints.cohorts).any()),
            exposures_settled=self.side.settled(step, self.partition),
            events_settled=events_settled(step, before),
        )

    def _with_intended_deaths(self, step: Step) -> Step:
        """Keep a constrained cohort's deaths at the count that the pass meant.

        Where nearly all die, whoever is kept from leaving dies instead, and the passes would gain nothing.
        """
        classes = self.partition.classes["mortality"]
        if not (free_cells := classes.constrained & (classes.label >= 0)).any():
            return step
        change = ratio(self.expected["mortality"], band_sums(step.expected["deaths"], classes.grid.band), 1.0)
        factor, freedom = self.factors["mortality"], self.study.freedom["mortality"]
        values = np.where(
            free_cells, np.clip(factor.values * change, freedom.low, freedom.high), factor.values
        )
        self.factors = self.factors | {"mortality": Factor(values, factor.band)}
        return self._floored_step()

    def _add_floors(self, step: Step) -> bool:
        """The last resort before calling a contradiction. Return whether there is anything new to try."""
        if self.floored.everywhere:
            return False
        self.floored = floors.with_floors_everywhere(self.floored, self.totals, step, self.axes)
        if self.floored.everywhere:
            self.constraints = CohortConstraints(self.axes, self.side.direction)
            self._partition_cells()
            self.factors = self._first_factors()
        return self.floored.everywhere

    def _partition_cells(self) -> None:
        routes, constraints = self.floored.rates.routes, self.constraints.sums()
        scripted = [each.sums(moves=routes is not None) for each in self.quantities]
        self.partition = FactorPartition(
            self.axes, routes, self.study.freedom, self.kept, self.totals, scripted, constraints
        )

    def _first_factors(self) -> Factors:
        """1 under a total, or 0 under an exact zero; the kept factors elsewhere."""
        first = {}
        for name, classes in self.partition.classes.items():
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

    def _floored_step(self) -> Step:
        routes = self.floored.rates.routes
        self.floored, step = floors.floored_step(
            self.study, self.totals, self.floored, lambda floored: self.side.step(floored, self.factors)
        )
        if routes is not self.floored.rates.routes:
            self._partition_cells()
        return step

    def _pass(self, step: Step, closing: bool) -> Solution:
        """Solve for new factors, at this step's exposures."""
        partition = self.partition
        self.expected = partition.expected(step.expected, self.floored.rates.routes)
        matrix, offset = partition.linear_form(self.expected, self.factors)
        variables = variables_of(partition, self.expected, self.study.freedom, self.side.direction)
        present = self._present(variables)
        constrained = self.constraints.missing(step, self.side.unknown(step))
        missing = np.concatenate([self.target - self._measured(step), constrained])
        noise, count = np.concatenate([self.noise * (1e6 if closing else 1), 0 * constrained]), len(missing)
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
        if self.terms is not None:
            year, form, direction = (
                self.side.year(step),
                (matrix[count:], offset[count:]),
                self.side.direction,
            )
            attached = attached_terms(
                self.study, self.terms, year, partition, self.expected, form, present, direction
            )
            self.attached = replace(attached, penalized=not closing)
        try:
            solution = solve_least_change(problem, self.attached, self.study.solver)
        except Infeasible:
            raise impossible_terms(self.calendar) from None
        self.solvers.append(solution.solver if len(present) else None)
        self.factors = partition.factors(_limit_move_factors(partition, solution, present))
        return solution

    def _present(self, variables: Variables) -> Floats:
        """The variables that come nearest to the present factors."""
        values = []
        for name, classes in self.partition.classes.items():
            weights = classes.by_unit(self.expected[name]) + 1e-300
            scaled = classes.class_sums(weights * classes.present(self.factors.get(name)))
            values.append(scaled / np.maximum(classes.class_sums(weights * classes.offset), 1e-300))
        return np.clip(np.concatenate(values), variables.low, variables.high)

    def _measured(self, step: Step) -> Floats:
        return np.concatenate([np.zeros(0), *(each.measure(step) for each in self.totals)])

    def _largest_gap(self, step: Step, solution: Solution) -> float:
        """Of the exact totals, beyond what floating point allows."""
        target = self.target + solution.relaxation[: len(self.target)]
        gaps = np.abs(self._measured(step) - target) - 1e-12 * np.abs(target)
        return float(gaps[self.noise == 0].max(initial=0))

    def _result(self, step: Step) -> YearFit:
        gap = np.abs(self._measured(step) - self.target)[self.noise == 0].max(initial=0)
        solvers = tuple(dict.fromkeys(filter(None, self.solvers)))
        passes = Passes(self.calendar, len(self.solvers), solvers, float(gap))
        if self.terms is not None and self.attached is not None:
            warn_of_idle_penalties(self.terms, self.attached, self.study.notes)
        if self.floored.everywhere:
            floors.warn_of_floors(self.study)
        lasting = lasting_factors(self.partition, self.expected, self.factors)
        year = self.side.year(step)
        # The passes stop once no cohort is negative, which can leave an emptied one a little above zero.
        remnant = HALF_A_PERSON + 0.01 * np.maximum(year.start, year.end)
        emptied = (
            self.constraints.cohorts
            & (self.side.unknown(step) < remnant)
            & cohorts_with_own_factors(self.factors, lasting, self.axes)
        )
        rates = self.floored.rates.on(step.start)
        return YearFit(year, rates, simplified(self.factors), lasting, passes, emptied)

    def _contradiction(self, solution: Solution, step: Step) -> ContradictionError:
        known = step.start if self.side.direction > 0 else self.side.year(step).end
        limits = [(self.calendar, each) for each in self.constraints.in_words(known)]
        rows = Rows(
            [(each.register, each.figures) for each in self.totals],
            limits,
            lambda proof, size: bound_lines(
                self.partition, self.study.freedom, solution.problem, proof, size
            ),
        )
        return contradiction(explain(self.study, solution.problem, solution.relaxation, rows))


def _limit_move_factors(partition: FactorPartition, solution: Solution, present: Floats) -> Floats:
    """A flow is the product of two factors, which a pass takes for a sum, so one may not run far ahead.

    In a conflict neither may, as nothing then holds them back.
    """
    proposed, before = partition.split(solution.x), partition.split(present)
    if all(len(proposed.get(name, ())) for name in MOVES):
        for name in MOVES if in_conflict(solution.relaxation) else MOVES[1:]:
            proposed[name] = np.minimum(proposed[name], np.maximum(4 * before[name], 2.0))
    return np.concatenate(list(proposed.values()))
