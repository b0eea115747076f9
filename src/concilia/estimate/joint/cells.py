"""From the joint problem's bands back to an account's cells and flows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from concilia.estimate.joint.model import Model
from concilia.estimate.joint.preparing import fit_moves, moves_registers
from concilia.estimate.joint.space import State
from concilia.estimate.yearly.factor_classes import MOVES
from concilia.model.account import EVENTS, Year, without_rounding
from concilia.model.axes import Floats, ratio, with_newborn
from concilia.model.routes import Routes, band_sums
from concilia.model.step import Step


def settled_flows(model: Model, state: State, steps: Sequence[Step]) -> tuple[State, Floats | None]:
    """Moves as ``[year, pair, band]``, within their bounds and meeting their own exact totals.

    The state comes back with its factors of moves within those bounds.
    """
    if not model.routes:
        return state, None
    study, band, scaled = model.study, model.space.bands["moves_out"], dict(state.scaled)
    for event in MOVES:
        freedom, sums = study.freedom[event], scaled[event].sum(axis=-1, keepdims=True)
        level = ratio(sums, state.base[event].sum(axis=-1, keepdims=True), 1.0)
        scaled[event] = scaled[event] * ratio(np.clip(level, freedom.low, freedom.high), level, 1.0)
    pairs = model.routes[0][0].pairs
    flows = np.empty((len(steps), len(pairs), int(band.max()) + 1))
    for year, (step, (routes, own)) in enumerate(zip(steps, model.routes, strict=True)):
        push, pull = (ratio(scaled[event][year], state.base[event][year], 1.0) for event in MOVES)
        shares = routes.shares[:, own] * push[pairs.origin] * pull[pairs.destination]
        flows[year] = band_sums(step.expected["moves_out"], band)[pairs.origin] * shares
        if registers := moves_registers(study, year):
            rates = replace(model.rates[year], routes=Routes(pairs, shares, band))
            fitted = fit_moves(study, year, step.start, rates, registers).year
            flows[year] = (fitted.routes or routes).flows(fitted.events["moves_out"], band)
    return replace(state, scaled=scaled), flows


def years_of(model: Model, state: State, steps: Sequence[Step], flows: Floats | None) -> list[Year]:
    """Each band's events shared among its cells as the step expects them."""
    space, years = model.space, []
    population = without_rounding(state.start[0, ..., 1:])
    for index, (step, rates) in enumerate(zip(steps, model.rates, strict=True)):
        cells, routes = dict.fromkeys(EVENTS, np.broadcast_to(0.0, space.axes.cells)), None
        for event, band in space.bands.items():
            if event != "moves_in":
                weights = (
                    step.expected[event] + 1e-9 * rates.per_person(event) + 1e-30 * space.axes.time_lived
                )
                cells[event] = weights * ratio(state.events[event][index], band_sums(weights, band))[:, band]
        if flows is not None and rates.routes is not None:
            pairs = rates.routes.pairs
            sent = state.events["moves_out"][index][pairs.origin]
            routes = Routes(pairs, ratio(flows[index], sent), space.bands["moves_out"])
            cells["moves_in"] = routes.carry(cells["moves_out"])
        years.append(Year(with_newborn(population, cells["births"].sum(axis=(2, 3))), cells, routes))
        population = years[-1].closing
    return years
