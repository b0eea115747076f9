"""A first rounding, forward in time and an event at a time, that leaves few rows unmet.

Each cohort is a running sum, which keeps every count within one of its real value. The choices that this
leaves are steered toward the rows, and toward the sums that readers look at first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.estimate.whole.equations import CHANGES, Equations
from concilia.estimate.whole.sampling import Quota, chance_up, match, meet, quota_of, scores, shift
from concilia.estimate.whole.system import NEARLY, Counts, Rows, Term, floor_and_fraction, kept_near
from concilia.model.axes import Flags, Floats, Ints
from concilia.model.routes import band_sums


@dataclass(frozen=True, eq=False)
class _Steer:
    """A term of some rows, whose ``error`` so far is shared with their other terms."""

    term: Term
    error: Floats
    exact: Flags


def draw(equations: Equations, random: np.random.Generator) -> None:
    """Fill in the whole counts."""
    steers: dict[Counts, list[_Steer]] = defaultdict(list)
    stocks = [equations.stock(index) for index in range(len(equations.years) + 1)]
    for rows in (*(each for stock in stocks for each in _headlines(equations, stock)), *equations.sums):
        error: Floats = rows.real_sums() - rows.value
        for term in rows.terms:
            steers[term.counts].append(_Steer(term, error, rows.exact))
    _round(equations.first, steers.pop(equations.first), random)
    for index, year in enumerate(equations.years):
        before, of_end = stocks[index], steers.pop(year.end)
        people, error = (_aged(equations, each) for each in (before.whole, before.whole - before.real))
        for each in of_end:
            each.error[...] += each.term.sums(error, len(each.error))
        for name, counts in year.events.items():
            cohort, sign = equations.cohort_of(name, counts), CHANGES[name]
            through_end = [
                replace(each, term=replace(each.term, counts=counts, sign=sign, band=each.term.band[cohort]))
                for each in of_end
            ]
            _round(counts, [*through_end, *steers.pop(counts, ())], random, sign * error[:, cohort])
            people[:, cohort] += sign * counts.whole
            error[:, cohort] += sign * (counts.whole - counts.real)
            if name in year.parts:
                _round(year.parts[name], steers.pop(year.parts[name]), random)
        if year.flows is not None:
            _round_flows(year.flows, steers.pop(year.flows), random)
        # Two cohorts that join in the open group may be two persons out. The balance is then left to repair.
        floor, fraction = floor_and_fraction(year.end.real)
        year.end.whole[...] = np.maximum(np.clip(people, floor, floor + (fraction > 0)), 0)


def _aged(equations: Equations, cohorts: np.ndarray) -> Floats:
    """At the start of the next year, before its births."""
    return band_sums(cohorts.astype(float), equations.next_cohort)


def _headlines(equations: Equations, stock: Counts) -> Iterator[Rows]:
    """Each cohort of the places above the regions, and each region's total of each sex."""
    regions, parent = equations.regions, equations.study.geography.levels[0].parent
    width, sexes = stock.real.shape[1], len(equations.axes.sexes)
    if len(regions) > 1:
        rows = np.arange((parent.max() + 1) * width).reshape(-1, width)
        yield kept_near(Term(stock, 1.0, rows, parent, np.arange(width)))
    rows = np.arange(len(regions) * sexes).reshape(-1, sexes)
    yield kept_near(Term(stock, 1.0, rows, regions, stock.in_bands(equations.sex)))


def _round(
    counts: Counts, steers: Sequence[_Steer], random: np.random.Generator, error: Floats | None = None
) -> None:
    """``error`` is that of each count's cohort, in the direction in which the count adds to it."""
    floor, chance = floor_and_fraction(counts.real)
    if error is not None:
        chance = chance_up(error, chance)
    cells, score, quotas = _drawn(counts, floor, chance, steers, random)
    meet(score, quotas)
    counts.whole.ravel()[cells] += score > 0
    for each in steers:
        each.error[...] += each.term.sign * each.term.sums(counts.whole - counts.real, len(each.error))


def _drawn(
    counts: Counts, floor: Floats, chance: Floats, steers: Sequence[_Steer], random: np.random.Generator
) -> tuple[Ints, Floats, list[Quota]]:
    """Round down all but the sure counts. Give those left to chance, their scores, and each row's quota."""
    counts.whole[...] = floor + (chance >= 1 - NEARLY)
    cells = np.flatnonzero((chance > NEARLY) & (chance < 1 - NEARLY))
    chance, fraction = chance.ravel()[cells], (counts.real - floor).ravel()[cells]
    missing, quotas = counts.real - counts.whole, []
    for each in steers if len(cells) else ():
        term, size = each.term, len(each.error)
        needed, error = term.sums(missing, size), term.sign * each.error
        quotas.append(quota_of(term.rows_of(cells), chance, fraction, needed, error, each.exact, random))
    return cells, scores(chance, random), quotas


def _round_flows(flows: Counts, steers: Sequence[_Steer], random: np.random.Generator) -> None:
    """The first two steers are the moves out and in, which are rounded already. Any others are registers."""
    pairs = np.arange(len(flows.real))
    by_pair = Term(flows, 1.0, pairs[:, None], pairs, np.zeros(flows.real.shape[1], np.intp))
    totals = [_Steer(by_pair, np.zeros(len(pairs)), np.zeros(len(pairs), bool)), *steers[2:]]
    cells, score, quotas = _drawn(flows, *floor_and_fraction(flows.real), totals, random)
    leaving, arriving = (
        Quota(
            each.term.rows_of(cells),
            np.rint(each.error + each.term.sums(flows.real - flows.whole, len(each.error))),
        )
        for each in steers[:2]
    )
    meet(score, [*quotas, leaving, arriving])
    match(score, leaving, arriving)
    for quota in quotas[1:]:
        shift(score, quota)
    flows.whole.ravel()[cells] += score > 0
    for each in steers[2:]:
        each.error[...] += each.term.sums(flows.whole - flows.real, len(each.error))
