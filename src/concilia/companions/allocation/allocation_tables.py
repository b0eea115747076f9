"""What the figures decide: seats and revenue, and who gains or loses with other figures."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from concilia.api.output import Output
from concilia.companions.allocation.formulas import (
    Array,
    largest_remainder,
    revenue_coefficients,
    revenue_shares,
)
from concilia.companions.regional_figures import (
    Solved,
    counts_by,
    figures_by,
    read_named,
    read_population,
    same_regions,
)
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.tables.labels.names import listed
from concilia.tables.reading import Source
from concilia.tables.table import UNKNOWN, Table
from concilia.threads import on_one_thread


@dataclass(frozen=True, eq=False)
class Seats(Output):
    """``seats`` has ``region, count, quota, seats, tied``.

    A comparison adds the same as ``compared_count`` and so on, and ``change``: compared seats less seats.
    """

    seats: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Revenue(Output):
    """``revenue`` has ``region, count``, the three coefficients and ``amount``.

    A comparison adds ``compared_count``, ``compared_amount`` and ``change``: compared amount less amount.
    """

    revenue: pd.DataFrame


@on_one_thread
def allocate_seats(
    population: Source | Solved,
    *,
    seats: int,
    minimum: int = 0,
    year: int | None = None,
    compare: Source | Solved | None = None,
    compare_year: int | None = None,
) -> Seats:
    """Share seats among regions by largest remainder.

    Seats for which regions tie are left unassigned, with a warning, and those regions are marked ``tied``.

    Parameters
    ----------
    population
        Counts by ``region``, a solved account, or its result folder.
    seats, minimum
        The seats in all, and the fewest that a region may have.
    year
        Which year to use, where there are several.
    compare, compare_year
        A second set of populations: another table, another year, or both.

    References
    ----------
    Bustos, *Estimación markoviana del tamaño y de las estructuras de una población*, section 1.1.

    Examples
    --------
    >>> population = pd.DataFrame({"region": ["A", "B", "C"], "count": [700, 260, 40]})
    >>> allocate_seats(population, seats=10, minimum=1).seats["seats"].tolist()
    [7, 2, 1]
    """
    if seats % 1 or minimum % 1:
        raise InputError(_("The seats and the minimum must be whole numbers."))
    notes = Notes()
    sets = _populations(population, year, compare, compare_year, notes)
    columns = {"region": sets[0].index}
    for prefix, counts in zip(("", "compared_"), sets, strict=False):
        result = largest_remainder(counts.to_numpy(), int(seats), int(minimum))
        figures = {
            "count": counts.to_numpy(),
            "quota": result.quota,
            "seats": result.seats,
            "tied": result.tied,
        }
        columns |= {prefix + name: values for name, values in figures.items()}
        if result.tied.any():
            left = seats - result.seats.sum()
            notes.warn(
                _(
                    "{counts}: {names} tie for the last {left:.0f} of the {seats} seats, left unassigned. "
                    "Settle the tie by the rule that your law gives.",
                    counts=counts.name,
                    names=listed(list(counts.index[result.tied])),
                    left=left,
                    seats=seats,
                )
            )
    if minimum:
        notes.assume(
            _(
                "Regions whose quota is under {minimum} get that many seats; the others share the rest.",
                minimum=minimum,
            )
        )
    frame = pd.DataFrame(columns)
    if len(sets) > 1:
        frame["change"] = frame["compared_seats"] - frame["seats"]
    return Seats(frame, assumptions=tuple(notes.assumptions), warnings=tuple(notes.warnings))


@on_one_thread
def share_revenue(
    population: Source | Solved,
    *,
    fund: float,
    gdp: Source,
    taxes: Source,
    base: Source | None = None,
    fiscal_year: int | None = None,
    year: int | None = None,
    compare: Source | Solved | None = None,
    compare_year: int | None = None,
) -> Revenue:
    """Share a fund by the formula of Mexico's Fondo General de Participaciones.

    Parameters
    ----------
    population, year, compare, compare_year
        As in `allocate_seats`.
    fund
        The whole fund of the fiscal year.
    gdp, taxes
        Each region's product and its own tax revenue, by ``year`` and ``region``, in a column ``value``.
        The formula takes the two years of product, and the four of taxes, before the fiscal year.
    base
        Each region's amount in the base year, which it keeps. Without it the whole fund is shared.
    fiscal_year
        By default, the year after the last that both ``gdp`` and ``taxes`` have.

    References
    ----------
    Bustos, *Estimación markoviana del tamaño y de las estructuras de una población*, equations 1.1 to 1.4.

    Examples
    --------
    >>> population = pd.DataFrame({"region": ["A", "B"], "count": [300, 100]})
    >>> flat = pd.DataFrame({"year": sorted([2006, 2007, 2008, 2009] * 2), "region": ["A", "B"] * 4})
    >>> flat["value"] = 1.0
    >>> share_revenue(population, fund=80, gdp=flat, taxes=flat).revenue["amount"].round(6).tolist()
    [60.0, 20.0]
    """
    notes = Notes()
    sets = _populations(population, year, compare, compare_year, notes)
    product, collected = (
        figures_by(table, ["year", "region"], notes, positive=True).rename(table.name)
        for table in (read_named(gdp, "gdp"), read_named(taxes, "taxes"))
    )
    if fiscal_year is None:
        fiscal_year = 1 + min(int(each.index.unique("year").max()) for each in (product, collected))
        notes.assume(
            _(
                "The fiscal year is {fiscal_year}, the one after the last with both product and taxes.",
                fiscal_year=fiscal_year,
            )
        )
    history = (
        _years_before(product, fiscal_year, 2, sets[0]),
        _years_before(collected, fiscal_year, 4, sets[0]),
    )
    kept = _base(base, fund, sets[0], notes)

    coefficients = [revenue_coefficients(counts.to_numpy(), *history) for counts in sets]
    frame = pd.DataFrame({"region": sets[0].index, "count": sets[0].to_numpy()})
    frame[["gdp_growth_share", "tax_growth_share", "tax_level_share"]] = coefficients[0].T
    frame["amount"] = revenue_shares(coefficients[0], kept, fund)
    if len(sets) > 1:
        frame["compared_count"] = sets[1].to_numpy()
        frame["compared_amount"] = revenue_shares(coefficients[1], kept, fund)
        frame["change"] = frame["compared_amount"] - frame["amount"]
    return Revenue(frame, assumptions=tuple(notes.assumptions), warnings=tuple(notes.warnings))


def _populations(
    population: Source | Solved,
    year: int | None,
    compare: Source | Solved | None,
    compare_year: int | None,
    notes: Notes,
) -> list[pd.Series]:
    """One set of counts by region, or two with the same regions; each is named after its source."""
    table = read_population(population, "population")
    first = _one_year(table, year, "--year", notes)
    if compare is None and compare_year is None:
        return [first]
    other = table if compare is None else read_population(compare, "compare")
    if compare is None and "year" not in table.keys:
        raise InputError(
            table.fault(None, _("it has no years to compare. Give a second table with --compare."))
        )
    if compare_year is None and "year" in other.keys and other.frame["year"].nunique() > 1:
        compare_year = year
    second = _one_year(other, compare_year, "--compare-year", notes)
    return [first, same_regions(second, second.name, list(first.index), first.name)]


def _one_year(table: Table, year: int | None, option: str, notes: Notes) -> pd.Series:
    frame, name = table.frame, table.name
    if "year" in table.keys:
        years = sorted(frame["year"].unique())
        if year not in years and (year is not None or len(years) > 1):
            raise InputError(
                table.fault(
                    None,
                    _(
                        "it has the years {years}. Choose one with {option}.",
                        years=listed(years),
                        option=option,
                    ),
                )
            )
        if year is not None:
            frame, name = frame[frame["year"] == year], _in_year(name, year)
    if "region" in table.keys and (unknown := frame["region"] == UNKNOWN).any():
        # Spreading them would change no share, and its rounding could hide a tie.
        notes.assume(
            _(
                "{name}: {count:,.0f} people of unknown region were left out.",
                name=name,
                count=frame["value"][unknown].sum(),
            )
        )
        frame = frame[~unknown]
    counts = counts_by(replace(table, frame=frame), ["region"], notes)
    if not counts.any():
        raise InputError(_("{name}: every population is zero, so there is nothing to share by.", name=name))
    return counts.rename(name)


def _in_year(name: str, year: int) -> str:
    return _("{name} in {year}", name=name, year=year)


def _years_before(figures: pd.Series, fiscal_year: int, many: int, population: pd.Series) -> Array:
    years = range(fiscal_year - many, fiscal_year)
    if absent := [year for year in years if year not in figures.index.unique("year")]:
        raise InputError(
            _(
                "{figures} lacks {absent}: the fiscal year {fiscal_year} needs {first} to {last}. Add them, "
                "or choose another fiscal year.",
                figures=figures.name,
                absent=listed(absent),
                fiscal_year=fiscal_year,
                first=years[0],
                last=years[-1],
            )
        )
    regions = list(population.index)
    return np.column_stack(
        [
            same_regions(figures[year], _in_year(figures.name, year), regions, population.name)
            for year in years
        ]
    )


def _base(base: Source | None, fund: float, population: pd.Series, notes: Notes) -> Array:
    if not 0 <= fund < np.inf:
        raise InputError(_("The fund is {fund}. It must be an amount of zero or more.", fund=fund))
    if base is None:
        notes.assume(_("No amounts of a base year were given, so the formula shares the whole fund."))
        return np.zeros(len(population))
    table = read_named(base, "base")
    kept = same_regions(
        figures_by(table, ["region"], notes), table.name, list(population.index), population.name
    )
    if fund < kept.sum() * (1 - 1e-12):
        raise InputError(
            _(
                "The fund, {fund:,.2f}, is less than the {count:,.2f} of {name}, and the formula shares "
                "only growth. Give the whole fund, in the same units.",
                fund=fund,
                count=kept.sum(),
                name=table.name,
            )
        )
    return np.asarray(kept, dtype=float)
