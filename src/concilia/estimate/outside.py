"""The rest of a larger country, as one more region while the yearly step runs.

Its people are only there to move in: as many as the account's own, with their mean rates. No figure counts
them, and they are taken out of the account again.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from concilia.estimate.observed import Census, Register, Selection
from concilia.estimate.reproducing import reproduced
from concilia.estimate.study import Estimate, Study
from concilia.estimate.terms import Terms
from concilia.model.account import Account, Year
from concilia.model.axes import Floats, sums_by
from concilia.model.rates import Factor, Factors, Rates
from concilia.model.schedules import Quotas, Schedules, Series


def with_people_outside(population: Floats) -> Floats:
    return np.concatenate([population, population.sum(axis=0, keepdims=True)])


def open_census(census: Census) -> Census:
    """The outside has figures like the first region's."""
    if census.population is None:
        return replace(census, cells=np.concatenate([census.cells, np.full_like(census.cells[:1], -1)]))
    population = with_people_outside(census.population)
    figures, local = np.unique(census.cells[0], return_inverse=True)
    local = local.reshape(census.cells[:1].shape)
    values = sums_by(local, population[-1:])
    added: dict[str, np.ndarray] = {
        "values": values,
        "sd": census.error * values,
        "rows": 0 * figures,
        "sex": census.sex[figures],
    }
    added |= {"age": census.age[figures], "region": np.full(len(figures), -1)}
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(census, name), more]) for name, more in added.items()
    }
    return replace(
        census,
        cells=np.concatenate([census.cells, local + len(census.values)]),
        population=population,
        **fields,
    )


def open_schedules(schedules: Schedules, outside: str) -> Schedules:
    """That of moves has the outside already."""
    regions = len(schedules.axes.regions)

    def opened(series: Series) -> Series:
        if len(series.values[0]) != regions or regions == 1:
            return series
        return series.mapped(lambda cells: np.concatenate([cells, cells.mean(axis=0, keepdims=True)]))

    if (quotas := schedules.quotas) is not None:
        counts = quotas.counts.mapped(lambda cells: np.concatenate([cells, 0 * cells[:1]]))
        group = np.concatenate([quotas.group, 0 * quotas.group[:1] + quotas.group.max() + 1])
        quotas = Quotas(counts, group, opened(quotas.pattern))
    return replace(
        schedules,
        axes=replace(schedules.axes, regions=(*schedules.axes.regions, outside)),
        mortality=opened(schedules.mortality),
        fertility=opened(schedules.fertility),
        migration={name: opened(each) for name, each in schedules.migration.items()},
        quotas=quotas,
    )


def with_outside(study: Study) -> Study:
    if (outside := study.geography.outside) is None:
        return study
    regions, schedules = len(study.axes.regions), open_schedules(study.schedules, outside)

    def terms(year: int) -> Terms | None:
        if (given := study.terms(year)) is None:
            return None
        closed = [
            each if each.by_pair else replace(each, units=np.append(each.units, False))
            for each in given.quantities
        ]
        return replace(given, quantities=closed)

    return replace(
        study,
        axes=schedules.axes,
        schedules=schedules,
        censuses=[open_census(each) for each in study.censuses],
        registers=[_open_register(each, regions) for each in study.registers],
        terms=terms,
    )


def _open_register(register: Register, regions: int) -> Register:
    def opened(selection: Selection) -> Selection:
        if selection.by_pair:
            return selection
        index = np.broadcast_to(selection.index, (regions, selection.index.shape[1]))
        return replace(selection, index=np.concatenate([index, np.full_like(index[:1], -1)]))

    return replace(register, years={year: opened(each) for year, each in register.years.items()})


def inside_rates(rates: Rates, regions: int) -> Rates:
    arrays: dict[str, Any] = {
        name: value[:regions] for name, value in vars(rates).items() if isinstance(value, np.ndarray)
    }
    return replace(rates, **arrays)


def without_outside(study: Study, estimate: Estimate) -> Estimate:
    """From an estimate of `with_outside` of this study."""
    if study.geography.outside is None:
        return estimate
    regions = len(study.axes.regions)
    years = [
        Year(
            each.start[:-1],
            {name: cells[:-1] for name, cells in each.events.items()},
            None,
            given_flows=each.flows,
        )
        for each in estimate.account.years
    ]
    rates, factors = reproduced(years, [inside_rates(each, regions) for each in estimate.rates])

    def inside(of_year: Factors) -> Factors:
        return {
            name: each if each.by_pair else Factor(each.values[:regions], each.band)
            for name, each in of_year.items()
        }

    return replace(
        estimate,
        account=Account(study.axes, years),
        rates=rates,
        factors=factors,
        levels=[inside(each) for each in estimate.factors],
        prior_share=None if estimate.prior_share is None else estimate.prior_share[:-1],
    )
