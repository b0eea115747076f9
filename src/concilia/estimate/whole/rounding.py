"""From an estimate to the same in whole persons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from concilia.errors import SolverError
from concilia.estimate.checks.review import verify
from concilia.estimate.observed import Census, Figures
from concilia.estimate.place_flows import CountedFlows
from concilia.estimate.running import censuses_used, imposed
from concilia.estimate.study import Estimate, Study
from concilia.estimate.whole.equations import Equations, YearCounts
from concilia.estimate.whole.first_draw import draw
from concilia.estimate.whole.repair import repair
from concilia.estimate.whole.system import Counts, floor_and_fraction
from concilia.estimate.wider_places import account_at, summable
from concilia.messages import _, joined
from concilia.model.account import Account, Year
from concilia.model.axes import Floats, by_age_at_end, by_cohort, ratio, with_newborn
from concilia.model.geography import sums_of_rows
from concilia.model.routes import band_sums

_MOVES = ("moves_out", "moves_in")


def in_whole_persons(study: Study, estimate: Estimate, method: str, seed: int = 0) -> tuple[Estimate, float]:
    """With the largest change in a population or an event of the regions' tables.

    The rates and factors are still those of the estimate.
    """
    tables, random = _exact_tables(study, method), np.random.default_rng(seed)
    equations = Equations(study, estimate, tables)
    draw(equations, random)
    if missed := repair(equations, random):
        raise SolverError(
            _(
                "No account in whole persons was found that meets {figures}. Give those tables an `error`, "
                "or solve without `whole`.",
                figures=joined(", ", [each.name for each in missed if each.name])
                or _("every exact table together"),
            )
        )
    account, change = _account(equations, estimate.account), _largest_change(equations)
    whole = [replace(each, sd=each.sd + floor_and_fraction(each.values)[1]) for each in tables]
    verify(account, whole, outside=study.geography.outside is not None)
    study.notes.assume(
        _(
            "Populations, events and flows are rounded to whole persons, up or down by a fixed draw that "
            "favours no region. Cohorts still balance, and exact figures that were whole are still met. "
            "Rates and indicators are those of the rounded account."
        )
    )
    moves = _moves_of_levels(study, estimate, account, random)
    return replace(estimate, account=account, pooled_moves=moves), change


def _exact_tables(study: Study, method: str) -> list[Figures]:
    """Those with exact figures that are sums of the account's cells."""
    tables: list[Figures] = []
    for table in (*censuses_used(study, method), *imposed(study, method).registers):
        if table.sd.all():
            continue
        if not isinstance(table, Census) or table.position in range(study.axes.years + 1):
            tables.append(table)
        else:
            study.notes.assume(
                _(
                    "{name} does not fall on the first day of a model year, so whole persons on those days "
                    "meet it only nearly. The table coverage shows how nearly.",
                    name=table.name,
                )
            )
    return tables


def _account(equations: Equations, real: Account) -> Account:
    years: list[Year] = []
    population = by_age_at_end(equations.first.whole.reshape(real.axes.cohorts).astype(float))
    for counts, year in zip(equations.years, real.years, strict=True):
        events = dict(year.events)
        for name, whole in (counts.events | counts.parts).items():
            events[name] = _in_cells(whole, year.events[name])
        start = with_newborn(population, events["births"].sum(axis=(2, 3)))
        years.append(Year(start, events, None, given_flows=_flows(counts, equations)))
        population = years[-1].closing
    return Account(real.axes, years)


def _in_cells(counts: Counts, real: Floats) -> Floats:
    """A whole count keeps its shares of triangles and of mothers' ages, which no table shows as persons."""
    weights, band = np.abs(real), counts.band
    cells = summable(weights * ratio(counts.whole.astype(float), band_sums(weights, band))[:, band]).reshape(
        len(real), -1
    )
    order = np.lexsort([-weights.sum(axis=0).ravel(), band.ravel()])
    fullest = order[np.flatnonzero(np.diff(band.ravel()[order], prepend=-1))]
    cells[:, fullest] += counts.whole - band_sums(cells, band)
    return cells.reshape(real.shape)


def _flows(counts: YearCounts, equations: Equations) -> CountedFlows | None:
    if counts.flows is None or counts.pairs is None:
        return None
    moves = sparse.csr_array(counts.flows.whole)
    return CountedFlows(counts.pairs, moves, counts.flows.band, equations.axes.time_lived)


def _largest_change(equations: Equations) -> float:
    changes = []
    for counts in (equations.first, *(each for y in equations.years for each in (y.end, *y.events.values()))):
        change: Floats = counts.whole - counts.real
        if counts.band is equations.cohort:
            change = by_age_at_end(change.reshape(equations.axes.cohorts))
        changes.append(float(np.abs(change).max()))
    return max(changes)


def _moves_of_levels(
    study: Study, estimate: Estimate, account: Account, random: np.random.Generator
) -> dict[int, Sequence[dict[str, Floats]]]:
    """Across each wider place's border, by cohort: from the flows, or rounded to fit its net."""
    geography, moves = study.geography, {}
    cohort = (
        np.arange(np.prod(study.axes.cohorts[1:])).reshape(len(study.axes.sexes), 1, -1).repeat(2, axis=1)
    )
    lower: list[dict[str, Floats]] = []
    for level in range(1, geography.whole):
        real, by_year = account_at(study, estimate, level), []
        for index, year in enumerate(account.years):
            below = lower[index] if lower else {name: by_cohort(year.events[name]) for name in _MOVES}
            most, arriving = (geography.summed(below[name], level, level - 1) for name in _MOVES)
            net = arriving - most
            if isinstance(flows := year.flows, CountedFlows) and level >= flows.places.level:
                between = flows.at_level(geography, level, cohort)
                leaving = sums_of_rows(between.origin, between.counts, len(net) + 1)[:-1].reshape(net.shape)
            else:
                leaving = np.floor(
                    by_cohort(real.years[index].events["moves_out"]) + random.random(net.shape)
                )
                leaving = np.clip(leaving, np.maximum(-net, 0), most)
            by_year.append({"moves_out": leaving, "moves_in": leaving + net})
        moves[level] = lower = by_year
    return dict(moves)
