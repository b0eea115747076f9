"""What deserves a warning in an estimate, and the last check before it is believed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from concilia.errors import SolverError
from concilia.estimate.checks.conflicts import persons
from concilia.estimate.event_sums import modelled
from concilia.estimate.observed import HALF_A_PERSON, Census, Figures, Register
from concilia.estimate.place_flows import known_level
from concilia.estimate.study import Estimate, Study
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.account import EVENTS, Account
from concilia.model.axes import Floats, by_cohort, ratio
from concilia.model.dates import population_at, year_of
from concilia.model.rates import EVENT_OF
from concilia.model.routes import band_sums

MANY_SD = 4.0
_EXTREME = {"mortality": 2.0, "fertility": 2.0}  # a factor beyond this or its inverse; 5 for migration
_ENOUGH_EVENTS = 100.0  # with fewer expected, chance alone gives extreme factors


def measured(figures: Figures, account: Account) -> Floats:
    """What an account gives for each figure of a census or a register."""
    if isinstance(figures, Register):
        return modelled(figures, account.years)
    if not isinstance(figures, Census):
        raise TypeError("Figures are registered or counted.")
    year, fraction = year_of(figures.position, len(account.years))
    return figures.totals(population_at(account.years[year], fraction))


def largest_exact_gap(account: Account, tables: Sequence[Figures]) -> float:
    gaps = (
        np.abs(measured(each, account) - each.values)[each.sd == 0] for each in tables if not each.sd.all()
    )
    return max((float(each.max()) for each in gaps), default=0.0)


def verify(account: Account, imposed: Sequence[Figures], *, outside: bool) -> None:
    """Measure what always holds on the account itself. A breach is our fault, and is never shipped."""
    faults = []
    for index, year in enumerate(account.years):
        when = account.axes.first_year + index
        lowest = min(
            float(each.min())
            for each in (year.start, year.end, *map(year.events.get, EVENTS))
            if each is not None
        )
        if not lowest >= 0 or not np.isfinite(year.end).all():
            faults.append(_("a count in {when} is {lowest:.3g}", when=when, lowest=lowest))
        if index and np.abs(year.opening - account.years[index - 1].closing).max() > 1e-4:
            faults.append(_("a cohort does not balance at the start of {when}", when=when))
        unmatched = by_cohort(year.events["moves_in"].sum(axis=0) - year.events["moves_out"].sum(axis=0))
        if not outside and np.abs(unmatched).max() > 1e-4:
            faults.append(_("moves in and out differ in {when}", when=when))
    for table in imposed:
        if (gap := largest_exact_gap(account, [table])) >= HALF_A_PERSON:
            faults.append(
                _("an exact total of {name} is missed by {gap:,.1f} persons", name=table.name, gap=gap)
            )
    if faults:
        raise SolverError(
            _(
                "The answer failed its last check, and was not kept: {faults}.",
                faults=joined("; ", faults[:3]),
            )
        )


def warn_of_misses(study: Study, account: Account, registers: Sequence[Register]) -> None:
    for register in registers:
        values = modelled(register, account.years)
        distance = ratio(np.abs(values - register.values), register.sd)
        if far := int((distance > MANY_SD).sum()):
            worst = int(distance.argmax())
            warn_of_miss(study, register, worst, values[worst], distance[worst], far)


def warn_of_miss(
    study: Study, table: Figures, figure: int, estimated: float, distance: float, count: int
) -> None:
    """Of the farthest of a ``count`` of figures."""
    labels = {
        "name": table.name,
        "row": table.rows[figure],
        "given": persons(table.values[figure]),
        "estimated": persons(estimated),
        "distance": distance,
        "limit": MANY_SD,
        "far": count,
    }
    if isinstance(table, Register):
        message = _(
            "{name}, row {row} ({where}): {given} is registered, but the account has {estimated}, "
            "{distance:.0f} standard deviations away. Figures of this table missed by more than "
            "{limit:.0f}: {far:,}. Check them, or raise its error.",
            where=joined(", ", [table.year[figure], *table.label(figure, study.axes)]),
            **labels,
        )
    else:
        message = _(
            "{name}, row {row} ({where}): {given} were counted, but the account has {estimated}, "
            "{distance:.0f} standard deviations away. Figures of this table missed by more than "
            "{limit:.0f}: {far:,}. Check them, or raise its error.",
            where=joined(", ", table.label(figure, study.axes)),
            **labels,
        )
    study.notes.warn(message)


def warn_of_extreme_factors(study: Study, estimate: Estimate) -> None:
    """Only of components with a schedule of the user's, for a factor to cast doubt on."""
    axes = study.axes
    assumed = ("moves_in", "moves_out") if estimate.spreads and known_level(study) else ()
    for component in (name for name in EVENT_OF if name not in (*study.unscheduled, *assumed)):
        limit, extremes = _EXTREME.get(component, 5.0), []
        for index, (year, factors) in enumerate(
            zip(estimate.account.years, estimate.levels or estimate.factors, strict=True)
        ):
            factor = factors.get(component)
            if factor is None or not ((factor.values > limit) | (factor.values < 1 / limit)).any():
                continue
            if factor.by_pair and (flows := year.flows) is not None:
                events = flows.sums(factor.band)
            else:
                events = band_sums(year.events[EVENT_OF[component]], factor.band)
            events = events.sum(axis=0, keepdims=True) if len(factor.values) == 1 else events
            enough = (
                np.maximum(events, ratio(events, factor.values, np.inf if factor.values.size == 1 else 0.0))
                >= _ENOUGH_EVENTS
            )
            size = np.abs(np.log(np.maximum(factor.values, 1e-9))) * enough
            if size.max() > np.log(limit):
                unit, band = np.unravel_index(size.argmax(), size.shape)
                place = (
                    ""
                    if len(size) == 1 or factor.by_pair
                    else f", {study.geography.levels[0].named(int(unit))}"
                )
                extremes.append((size.max(), factor.values[unit, band], f"{axes.first_year + index}{place}"))
        if extremes:
            value, where = max(extremes)[1:]
            value = np.round(value, 6)
            study.notes.warn(
                _(
                    "The {component} factor is extreme in {count} of {years} years, and reaches {value:.3g} "
                    "({where}). Check the units of its schedule and of the totals.",
                    component=term(component),
                    count=len(extremes),
                    years=axes.years,
                    value=value,
                    where=where,
                )
            )


def warn_of_immortals(study: Study, estimate: Estimate) -> None:
    """A small region's last registered year may have no deaths at the open age: that factor is kept."""
    axes = study.axes
    registered = [max(each.years) for each in study.registers if each.event == "deaths"]
    factor = estimate.factors[-1].get("mortality")
    if registered and max(registered) < axes.years - 1 and factor and not factor.cells()[..., -1].all():
        year, oldest = axes.first_year + max(registered), axes.age_labels[-1]
        study.notes.warn(
            _(
                "Some regions registered no deaths at {oldest} in {year}, and later years keep that factor "
                "of zero: nobody of that age dies there. Register deaths in wider age groups, or bound "
                "[factors] mortality.",
                oldest=oldest,
                year=year,
            )
        )
