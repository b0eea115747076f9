"""Ordinary life tables."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.api.output import Output
from concilia.companions.life_tables.death_rates import death_rates, read_named
from concilia.companions.life_tables.life_cells import age_labels
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.methods.life_table import Rule, build_life_table, entropy
from concilia.tables.reading import Source
from concilia.threads import on_one_thread

_HUMAN_LIFE = (15, 105)


@dataclass(frozen=True, eq=False)
class LifeTables(Output):
    """The result of `life_table`. Both tables begin with the input's ``year``, ``region`` and ``sex``.

    Attributes
    ----------
    table
        By ``age``: ``rate`` (m), ``separation`` (a), ``probability`` (q), ``survivors`` (l),
        ``deaths`` (d), ``person_years`` (L), ``years_remaining`` (T) and ``expectancy`` (e).
    summary
        ``expectancy`` and ``entropy`` at the first age.
    """

    table: pd.DataFrame
    summary: pd.DataFrame


@on_one_thread
def life_table(
    mortality: Source,
    *,
    population: Source | None = None,
    span: int | None = None,
    rule: Rule = "midpoint",
    radix: float = 100_000,
) -> LifeTables:
    """Build a period life table for each year, region and sex of a table.

    Parameters
    ----------
    mortality
        A DataFrame or file with ``age``, single or grouped, and a central death ``rate``, a
        ``probability`` of dying or a ``count`` of deaths.
    population
        The mid-period population, for counts of deaths.
    span
        The years that counts of deaths cover, where the table does not say: 1 by default.
    rule
        Where deaths fall within an age group after infancy: ``"midpoint"``, or ``"conapo"`` for a
        constant risk from age 5.
    radix
        The survivors at the first age.

    References
    ----------
    CONAPO, *Proyecciones de la población de México y de las entidades federativas 2016-2050*, annex B.

    Examples
    --------
    >>> rates = pd.DataFrame({"age": ["60-69", "70+"], "rate": [0.02, 0.1]})
    >>> life_table(rates).table["expectancy"].round(2).tolist()
    [17.27, 10.0]
    """
    if rule not in ("midpoint", "conapo"):
        raise InputError(_('The rule "{rule}" is not known. Use "midpoint" or "conapo".', rule=rule))
    if not (math.isfinite(radix) and radix > 0):
        raise InputError(_("The radix is {radix}. Give a positive number, such as 100000.", radix=radix))
    notes = Notes()
    deaths = read_named(mortality, "mortality", span)
    people = None if population is None else read_named(population, "population")
    if people is not None and deaths.quantity in ("rate", "probability"):
        notes.warn(
            _(
                "{people} is not used: {deaths} holds a {quantity}, not deaths.",
                people=people.name,
                deaths=deaths.name,
                quantity=deaths.quantity,
            )
        )
    rates = death_rates(deaths, people, notes, rule)
    table = build_life_table(rates.values, rates.ages, rates.female, rule=rule)

    notes.assume(_("The open group, {age}+, lives 1 / rate years on average.", age=rates.ages[-1]))
    if rates.ages[0] == 0 and (rates.ages[1:2] > 1).any():
        notes.assume(_("Age 0 is not given apart: it takes 80% of the risk of dying before age 5."))
    lifespan = rates.ages[0] + table.expectancy[:, :1]
    if (odd := (lifespan < _HUMAN_LIFE[0]) | (lifespan > _HUMAN_LIFE[1])).any():
        notes.warn(
            _(
                "The mean age at death is {age:,.1f} ({cell}; such series: {count}). Check the scale of the "
                "figures, and the rate of the open group.",
                age=lifespan[odd][0],
                cell=rates.cells(odd)[0],
                count=odd.sum(),
            )
        )
    columns = {
        "rate": table.rates,
        "separation": table.separation,
        "probability": table.probabilities,
        "survivors": radix * table.survivors,
        "deaths": radix * table.deaths,
        "person_years": radix * table.person_years,
        "years_remaining": radix * table.years_remaining,
        "expectancy": table.expectancy,
    }
    rows = rates.labels.loc[rates.labels.index.repeat(len(rates.ages))].reset_index(drop=True)
    rows["age"] = np.tile(age_labels(rates.ages), len(rates.labels))
    return LifeTables(
        rows.assign(**{name: values.ravel() for name, values in columns.items()}),
        rates.labels.assign(expectancy=table.expectancy[:, 0], entropy=entropy(table)),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )
