"""Totals that overlap, over all years at once and with no demography: only that events are not negative.

The exact totals agree if some events e >= 0 have  incidence @ e = totals.  A total over several years is
shared out by the e that does so and minimizes  sum (e - e_0)^2 / e_0,  with e_0 from a first account.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from concilia.errors import Conflict
from concilia.estimate.checks.conflicts import Rows, contradiction, explain, in_conflict
from concilia.estimate.event_sums import Part, Sums, parts_of
from concilia.estimate.observed import TERMS_OF, Register, Selection
from concilia.estimate.study import Study
from concilia.estimate.yearly.factor_classes import Grid, grids_for, group_of, incidence
from concilia.model.account import Account, Year
from concilia.model.axes import Floats, Ints, ratio
from concilia.model.routes import Routes, band_sums
from concilia.solver.direct import solve_directly
from concilia.solver.elastic import least_relaxation
from concilia.solver.least_change import solve_least_change
from concilia.solver.problem import LeastChange

_QUICK_ROUNDS = 5  # of the direct solver, which mostly finds such events sooner than a linear program


@dataclass(frozen=True, eq=False)
class _Block:
    """The cells of one group of events in one year, and the figures of all registers that they count in."""

    year: int
    group: str
    grid: Grid
    matrix: sparse.csr_array

    def events(self, year: Year) -> Floats:
        if self.group == "moves" and year.routes is not None:
            return year.routes.flows(year.events["moves_out"], self.grid.band).ravel()
        return band_sums(year.events[self.group], self.grid.band).ravel()


def _blocks(study: Study, registers: Sequence[Register]) -> list[_Block]:
    axes, to = study.axes, study.schedules.destinations
    routes = (
        None if to is None else Routes(to.pairs, np.ones((len(to.pairs), 1)), np.zeros(axes.columns, np.intp))
    )
    blocks = []
    for year in range(axes.years):
        sums = [Sums(len(each.values), _parts(each, year, routes is not None)) for each in registers]
        parts = [part for each in sums for part in each.parts]
        grids = grids_for(axes, routes, [(part.event, part.selection.band) for part in parts])
        for group in sorted({group_of(part.event) for part in parts}):
            blocks.append(
                _Block(year, group, grids[group], incidence(sums, group, grids[group], len(axes.regions)))
            )
    return blocks


def _parts(register: Register, year: int, moves: bool) -> list[Part]:
    return parts_of(register.event, register.years[year], moves=moves) if year in register.years else []


def _problem(
    registers: Sequence[Register], blocks: Sequence[_Block], events: Floats | None = None
) -> LeastChange:
    target = np.concatenate([each.values for each in registers])
    matrix = sparse.hstack(
        [sparse.csr_array((len(target), 0)), *(each.matrix for each in blocks)], format="csr"
    )
    anchor = np.zeros(matrix.shape[1]) if events is None else events
    sd = np.sqrt(anchor + 1e-6 * (1 + anchor.mean() if len(anchor) else 1))
    noise = np.concatenate([each.sd for each in registers])
    return LeastChange(
        anchor, sd, 0 * anchor, np.inf + anchor, matrix, target, noise, np.zeros(len(target), bool)
    )


def _rows(registers: Sequence[Register]) -> Rows:
    return Rows([(each, np.arange(len(each.values))) for each in registers])


def overlapping_conflicts(study: Study) -> list[Conflict]:
    """The conflicts among exact totals themselves, in every year."""
    exact = [each for each in study.registers if (each.sd == 0).any() and each.event != "other"]
    touched = Counter(
        group for each in exact for group in {group_of(event) for event in TERMS_OF[each.event]}
    )
    registers = [
        each
        for each in exact
        if each.event == "net_internal" or any(touched[group_of(event)] > 1 for event in TERMS_OF[each.event])
    ]
    if not registers:
        return []
    problem = _problem(registers, _blocks(study, registers))
    if solve_directly(problem.rows(problem.hard), _QUICK_ROUNDS) is not None:
        return []
    return explain(study, problem, least_relaxation(problem)[0], _rows(registers))


def split_spans(study: Study, first: Account) -> list[Register]:
    """Every register by single years. A total over several is shared out as in a ``first`` account.

    The shares change as little as they must to agree with the yearly totals that they overlap.
    """
    registers = [each for each in study.registers if each.event != "other"]
    blocks = _blocks(study, registers)
    problem = _problem(
        registers, blocks, np.concatenate([each.events(first.years[each.year]) for each in blocks])
    )
    soft_span = np.concatenate([(each.sd > 0) & (each.span > 1) for each in registers])
    kept = np.flatnonzero(problem.hard | soft_span)
    # A soft total keeps its whole value, and its error: it is only shared out here.
    solution = solve_least_change(
        replace(problem, noise=np.where(soft_span, problem.noise * 1e-3, 0)).rows(kept)
    )
    if in_conflict(solution.relaxation):
        relaxation = np.zeros(len(problem.target))
        relaxation[kept] = solution.relaxation
        raise contradiction(explain(study, problem, relaxation, _rows(registers)))
    by_year = np.zeros((study.axes.years, len(problem.target)))
    ends = np.cumsum([each.matrix.shape[1] for each in blocks])
    for block, events in zip(blocks, np.split(solution.x, ends[:-1]), strict=True):
        by_year[block.year] += block.matrix @ events
    ends = np.cumsum([len(each.values) for each in registers])
    return [each for each in study.registers if each.event == "other"] + [
        register if register.span == 1 else _yearly(register, values, study.axes.first_year)
        for register, values in zip(registers, np.split(by_year, ends[:-1], axis=1), strict=True)
    ]


def _yearly(register: Register, by_year: Floats, first_year: int) -> Register:
    """One figure for each year of each of a register's own."""
    selections: dict[int, Selection] = {}
    sources: list[Ints] = []
    years: list[Ints] = []
    for year, selection in register.years.items():
        figures = np.unique(selection.index[selection.index >= 0])
        index = np.where(
            selection.index >= 0, sum(map(len, sources)) + np.searchsorted(figures, selection.index), -1
        )
        selections[year] = Selection(index, selection.band, selection.by_pair)
        sources.append(figures)
        years.append(np.full(len(figures), year))
    source, year_of = np.concatenate(sources), np.concatenate(years)
    values = by_year[year_of, source]
    share = ratio(np.abs(values), np.abs(by_year).sum(axis=0)[source], 1 / register.span)
    soft = register.sd[source] > 0
    values = values + soft * share * (register.values - by_year.sum(axis=0))[source]
    labels = {
        name: getattr(register, name)[source] for name in ("rows", "region", "sex", "age", "destination")
    }
    sd = register.sd[source] * np.maximum(share, 1e-3)
    return replace(
        register, values=values, sd=sd, year=year_of + first_year, years=selections, span=1, **labels
    )
