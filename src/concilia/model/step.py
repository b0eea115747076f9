"""One year of Bustos's Markov chain, with a newborn cohort, an open group and international migration.

It gives  p(t) = p(t - 1) L_T + arrivals  without building L_T. For each cohort::

    events = factor * rate * people at risk
    end = start - deaths - emigration - moves out + immigration + moves in + other

where the newborn's start is the year's births.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from concilia.model.account import Year
from concilia.model.axes import Floats, by_cohort, ratio, with_newborn
from concilia.model.rates import EVENT_OF, Factors, Rates, cell_factor, steered
from concilia.model.routes import Routes


@dataclass(frozen=True, eq=False)
class Step(Year):
    """A year, with the events ``expected`` of its exposures if each one's own factor were 1.

    The expected ``moves_out`` are those who leave before any factor of origin or destination.
    """

    expected: dict[str, Floats]


def step(
    population: Floats, rates: Rates, factors: Factors | None = None, transients: Floats | None = None
) -> Step:
    """The year that follows from a population.

    People move first and then face their origin's mortality (2.16 to 2.19). Births come from the women
    present at mid-year (2.29 to 2.31). Both count where they occur, and take that place's factor.
    Immigrants are exposed for half a year.

    Parameters
    ----------
    transients
        By cohort, people at risk of leaving or dying beyond those that the chain counts. A register can
        need them: someone joins an empty cohort, and leaves it again within the year.
    """
    return step_cohorts(with_newborn(population), rates, factors, transients, births="enter")


def step_cohorts(
    start: Floats,
    rates: Rates,
    factors: Factors | None = None,
    transients: Floats | None = None,
    *,
    births: Literal["enter", "count", "skip"] = "count",
) -> Step:
    """As `step`, from cohorts. The newborn stay as they are given, unless the year's ``births`` enter.

    A caller that needs no births can skip them, and they are zero.
    """
    scale = {
        EVENT_OF[name]: factor.cells() for name, factor in (factors or {}).items() if "moves" not in name
    }
    routes = None if rates.routes is None else steered(rates.routes, factors or {})
    reach = None if routes is None else routes.total()

    def scaled(event: str, values: Floats) -> Floats:
        return values * scale[event] if event in scale else values

    nothing = np.broadcast_to(0.0, (len(start), *rates.fertility.shape[1:]))
    # The newborn take part of a quota, and so leave a few more mothers at home: a second round has that.
    for _round in range(2 if births == "enter" and rates.quota is not None else 1):
        bearing = nothing if births == "skip" else _births(start, rates.on(start), routes, reach, scale)
        born = scaled("births", bearing)
        if births == "enter":
            start = with_newborn(start[..., 1:], born.sum(axis=(2, 3)))
    expected, rates = {"births": bearing}, rates.on(start)
    people = start[:, :, None, :]
    may_leave = people if transients is None else people + transients[:, :, None, :]
    expected["immigration"] = people * rates.immigration + rates.immigrants
    expected["emigration"] = may_leave * rates.emigration
    expected["moves_out"] = may_leave * rates.leaving
    events = {event: scaled(event, expected[event]) for event in ("immigration", "emigration")}

    if routes is None or reach is None:
        events["moves_in"] = events["moves_out"] = nothing
    else:
        events["moves_out"] = expected["moves_out"] * reach
        events["moves_in"] = routes.carry(expected["moves_out"])
    expected["deaths"] = _deaths(start, events, rates.mortality, routes, expected["moves_out"])
    if transients is not None:
        expected["deaths"] += transients[:, :, None, :] * rates.mortality
    events |= {"births": born, "deaths": scaled("deaths", expected["deaths"])}
    if rates.other is not None:
        events["other"] = np.broadcast_to(rates.other, nothing.shape)
    return Step(start, events, routes, expected)


def reproducing(year: Year, rates: Rates) -> tuple[Rates, Factors]:
    """Rates, and a factor for each cell, from which the step gives this year, however it was found."""
    events, people = year.events, year.start[:, :, None, :]
    emigration = ratio(events["emigration"], people, rates.emigration)
    rates = replace(rates, emigration=emigration, routes=year.routes, quota=None)
    if year.routes is not None:
        rates = replace(
            rates, leaving=ratio(events["moves_out"], people * year.routes.total(), rates.leaving)
        )
    factors: Factors = {}
    for component in ("immigration", "mortality", "fertility"):  # each one's exposure depends on the last
        event = EVENT_OF[component]
        expected = step_cohorts(year.start, rates, factors).expected[event]
        factors[component] = cell_factor(ratio(events[event], expected, 1.0))
    return rates, factors


def _births(
    start: Floats, rates: Rates, routes: Routes | None, reach: Floats | None, scale: dict[str, Floats]
) -> Floats:
    """Expected births. Women who move keep their origin's fertility for the year (2.29)."""
    births = np.zeros((len(start), *rates.fertility.shape[1:]))
    fertile = np.flatnonzero(rates.fertility.any(axis=(0, 1, 2)))
    if not len(fertile):
        return births
    ages = slice(max(fertile[0], 1), fertile[-1] + 1)

    def of_women(values: Floats, event: str = "") -> Floats:
        values = values[:, 0, :, ages]
        if event not in scale:
            return values
        return values * (scale[event][:, 0, :, ages] if scale[event].shape[-1] > 1 else scale[event][:, 0])

    women, fertility = start[:, 0, ages], rates.fertility[..., ages]
    dying = np.minimum(by_cohort(of_women(rates.mortality, "deaths")), 1.0)
    alive = women * (1 - dying / 2)
    going = by_cohort(of_women(rates.emigration, "emigration"))
    if reach is not None:
        going = going + by_cohort(of_women(rates.leaving) * of_women(reach))
    arrivals: Floats = of_women(rates.immigration, "immigration") * women[:, None]
    arrivals = by_cohort(arrivals + of_women(rates.immigrants, "immigration"))
    present = alive * np.maximum(1 - going / 2, 0.0) + arrivals / 2 * (1 - dying / 4)
    births[..., ages] = present[:, None, None, :] * fertility
    if routes is not None:
        movers = (alive[:, None] * of_women(rates.leaving) / 2)[:, None]
        births[..., ages] += routes.carry_with(movers, fertility, routes.band[:1, :, ages])
    return births


def _deaths(
    start: Floats, events: dict[str, Floats], mortality: Floats, routes: Routes | None, leavers: Floats
) -> Floats:
    """Expected deaths, at the place of death."""
    stayers = start - by_cohort(events["emigration"] + events["moves_out"])
    immigrants = by_cohort(events["immigration"])
    of_arrivals = (immigrants / 2)[:, :, None, :] * mortality
    if routes is not None and len(mortality) == 1:
        of_arrivals += by_cohort(events["moves_in"])[:, :, None, :] * mortality
    elif routes is not None:
        of_arrivals += routes.carry_with(leavers, mortality, routes.band)
    if stayers.min() < 0:  # more left than were there at the start: the rest had arrived in the year
        arrivals = immigrants + by_cohort(events["moves_in"])
        of_arrivals *= np.clip(1 + ratio(stayers, arrivals), 0.0, 1.0)[:, :, None, :]
        stayers = np.maximum(stayers, 0.0)
    return stayers[:, :, None, :] * mortality + of_arrivals
