"""Death rates for life tables, from rates, probabilities, or deaths and population."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from concilia.companions.life_tables import life_cells as cells
from concilia.companions.life_tables.life_cells import Ages
from concilia.errors import InputError, Notes
from concilia.messages import _, joined
from concilia.methods.life_table import Rule, rates_from_probabilities
from concilia.methods.old_ages import Floats, refit_oldest
from concilia.tables.labels.names import listed
from concilia.tables.reading import Source, read
from concilia.tables.table import Table

SERIES_KEYS = ("year", "region", "sex")


@dataclass(frozen=True, eq=False)
class AgeSeries:
    """The ``values`` (series, age) of a table, and each series' ``labels``; NaN where blank or absent."""

    name: str
    labels: pd.DataFrame
    ages: Ages
    values: Floats

    @property
    def female(self) -> Floats:
        if "sex" not in self.labels:
            return np.full(len(self.labels), 0.5)
        return self.labels["sex"].map({"female": 1.0, "male": 0.0}).astype(float).fillna(0.5).to_numpy()

    def cells(self, chosen: NDArray[np.bool_], most: int = 10) -> list[str]:
        """The names of the first chosen cells."""
        labels, ages = cells.records(self.labels), cells.age_labels(self.ages)
        return [cells.describe(labels[series], ages[age]) for series, age in np.argwhere(chosen)[:most]]

    def refuse(self, bad: NDArray[np.bool_], message: str) -> None:
        cells.raise_faults(
            [joined("", [self.name, " (", cell, "): ", message]) for cell in self.cells(bad)], int(bad.sum())
        )

    def grouped(self, ages: Ages) -> Floats:
        """The sums over wider groups, whose bounds are among this table's."""
        return np.add.reduceat(self.values, np.searchsorted(self.ages, ages), axis=-1)


def read_named(source: Source, name: str, span: int | None = None) -> Table:
    """Read a table, calling a DataFrame ``name``; ``span`` gives the years it covers where it does not."""
    table = read(source, name=name if isinstance(source, pd.DataFrame) else None)
    if span is None:
        return table
    if not (span >= 1 and float(span).is_integer()):
        raise InputError(_("The span is {span}. Give a whole number of years, 1 or more.", span=span))
    if table.span not in (None, span):
        raise InputError(
            table.fault(
                None,
                _("its periods last {years} years, not {span}. Leave span out.", years=table.span, span=span),
            )
        )
    return replace(table, span=int(span))


def with_quantity(table: Table, quantity: str, notes: Notes) -> Table:
    """Take a table that does not name its values to hold ``quantity``."""
    if table.quantity is not None:
        return table
    notes.assume(
        _(
            "{name} does not say what its values are: each is taken as a {quantity}.",
            name=table.name,
            quantity=quantity,
        )
    )
    return replace(table, quantity=quantity)  # type: ignore[arg-type]


def age_series(table: Table, notes: Notes) -> AgeSeries:
    """One series by age for each year, region and sex of a table."""
    table = cells.clean(table, (*SERIES_KEYS, "age"), notes)
    labels = cells.distinct(table.frame, [key for key in SERIES_KEYS if key in table.keys])
    table = cells.with_age_bounds(table, notes)
    ages = cells.age_grid(table, notes)
    values = np.full((len(labels), len(ages)), np.nan)
    values[cells.positions(table.frame, labels), np.searchsorted(ages, table.frame["first"])] = table.frame[
        "value"
    ]
    return AgeSeries(table.name, labels, ages, values)


def population_at_risk(
    population: Table | None, events: Table, labels: pd.DataFrame, notes: Notes
) -> AgeSeries:
    """The population of each series in ``labels``, summed over any region or sex that they do not tell."""
    if population is None:
        raise InputError(
            events.fault(None, _("it holds counts. Give the population at risk too, or give rates."))
        )
    if population.quantity not in ("count", None):
        raise InputError(
            population.fault(
                None, _("a population is a count, but this has a {quantity}.", quantity=population.quantity)
            )
        )
    people = age_series(replace(population, quantity="count"), notes)
    own = _same_years(people, events, labels, notes)
    if lacking := [key for key in labels if key not in own]:
        raise InputError(
            _(
                "{people} has no {lacking}, which {events} has. Add it.",
                people=people.name,
                lacking=listed(lacking),
                events=events.name,
            )
        )
    if "region" in labels:
        names = list(own["region"].unique())
        regions = replace(events, frame=labels.assign(row=None))
        labels = cells.match_names(regions, "region", names, people.name).frame.drop(columns="row")
    elif "region" in own or ("sex" in own and "sex" not in labels):
        notes.assume(
            _(
                "{people} is summed over the regions or sexes that {events} does not tell apart.",
                people=people.name,
                events=events.name,
            )
        )
    series = cells.positions(own, labels)
    sums = np.zeros((len(labels), len(people.ages)))
    np.add.at(sums, series[series >= 0], people.values[series >= 0])
    summed = [key for key in own if key not in labels]
    parts = math.prod(own[key][series >= 0].nunique() for key in summed)
    sums[np.bincount(series[series >= 0], minlength=len(labels)) < max(parts, 1)] = np.nan  # summed short
    found = AgeSeries(people.name, labels, people.ages, sums)
    found.refuse(
        np.isnan(sums),
        _("the population is blank or absent, and {events} needs it. Fill it in.", events=events.name),
    )
    return found


def _same_years(people: AgeSeries, events: Table, labels: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The population's labels, with the events' year where each has no more than one."""
    own = people.labels
    ours, theirs = (list(each["year"].unique()) if "year" in each else [] for each in (own, labels))
    if len(ours) > 1 and not theirs:
        raise InputError(
            _(
                "{people} has several years, and {events} has none. Keep one of them.",
                people=people.name,
                events=events.name,
            )
        )
    if len(ours) > 1 or len(theirs) != 1:
        return own
    if ours and ours != theirs:
        notes.warn(
            _(
                "{events} is for {year}, and is divided by the population of {other_year}.",
                events=events.name,
                year=theirs[0],
                other_year=ours[0],
            )
        )
    return own.assign(year=theirs[0])


def death_rates(
    mortality: Table, population: Table | None, notes: Notes, rule: Rule = "midpoint"
) -> AgeSeries:
    """Central death rates, complete at every age and positive in the open group."""
    mortality = with_quantity(mortality, "rate" if population is None else "count", notes)
    given = age_series(mortality, notes)
    if mortality.quantity == "count":
        people = population_at_risk(population, mortality, given.labels, notes)
        given = _divide(replace(given, values=given.values / (mortality.span or 1)), people, notes)
    elif mortality.quantity == "probability":
        given = _from_probabilities(given, rule, notes)
    else:
        young = given.ages < 60
        given.refuse(
            (given.values > 1) & young, _("the rate is above 1. If it is per thousand, set scale to 0.001.")
        )
    if "sex" not in given.labels and given.ages[0] == 0:
        notes.assume(
            _(
                "{name} has no sex: children's ages at death are the mean of the two sexes' rules.",
                name=given.name,
            )
        )

    rates, changed = refit_oldest(given.values, given.ages)
    given.refuse(np.isnan(rates), _("the value is blank or absent. Fill it in, or use wider age groups."))
    given.refuse(
        (rates == 0) & (given.ages == given.ages[-1]), _("no one dies at any age. Give its mortality.")
    )
    if changed.any():
        notes.warn(
            _(
                "{name}: zero or blank mortality at the oldest ages was refitted from the ages below "
                "(cells: {count:,}; the first is {cell}).",
                name=given.name,
                count=changed.sum(),
                cell=given.cells(changed)[0],
            )
        )
    return replace(given, values=rates)


def _divide(deaths: AgeSeries, people: AgeSeries, notes: Notes) -> AgeSeries:
    ages = np.intersect1d(deaths.ages, people.ages)
    if len(ages) == 0 or ages[0] != deaths.ages[0]:
        raise InputError(
            _(
                "{people} has no group that starts at age {age}, as {deaths} has.",
                people=people.name,
                age=deaths.ages[0],
                deaths=deaths.name,
            )
        )
    if len(ages) < len(deaths.ages):
        notes.warn(
            _(
                "{deaths} was summed to the age groups it shares with {people}, up to {age}+.",
                deaths=deaths.name,
                people=people.name,
                age=ages[-1],
            )
        )
    exposure = people.grouped(ages)
    rates = np.divide(deaths.grouped(ages), exposure, out=np.full_like(exposure, np.nan), where=exposure > 0)
    found = replace(deaths, ages=ages, values=rates)
    unfilled = np.isnan(refit_oldest(rates, ages)[0])
    replace(found, name=people.name).refuse(
        (exposure == 0) & unfilled, _("no one is at risk, so there is no rate. Use wider age groups.")
    )
    return found


def _from_probabilities(given: AgeSeries, rule: Rule, notes: Notes) -> AgeSeries:
    closed = given.ages < given.ages[-1]
    given.refuse(
        (given.values == 1) & closed, _("a probability of 1 ends the table. Make this the open group.")
    )
    if (given.values[:, -1] < 1).any():
        notes.assume(
            _(
                "{name}: the open group's probability covers as many years as the group before it.",
                name=given.name,
            )
        )
    if not (given.values[:, -1] < 1).all():
        notes.assume(
            _(
                "{name}: the open group's rate is extrapolated from the ages below, by Kannisto's curve.",
                name=given.name,
            )
        )
    return replace(given, values=rates_from_probabilities(given.values, given.ages, given.female, rule=rule))
