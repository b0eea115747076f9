"""An estimate's account, summed to the places of a level."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from concilia.estimate.study import Estimate, Study
from concilia.model.account import Account, Year
from concilia.model.axes import BEFORE, Floats, by_cohort, ratio
from concilia.model.geography import Geography


def account_at(study: Study, estimate: Estimate, level: int) -> Account:
    """A place's moves are those that cross its border. Its years keep the flows of the regions."""
    if level == 0:
        return estimate.account
    geography, years = study.geography, []
    for index, year in enumerate(estimate.account.years):
        events = {name: geography.summed(cells, level) for name, cells in year.events.items()}
        pooled = estimate.pooled_moves.get(level, ())
        crossing = pooled[index] if index < len(pooled) else _crossing(geography, year, level)
        for name, cohorts in crossing.items():
            weights = events[name] + 1e-12 * study.axes.time_lived
            before = summable(cohorts * ratio(weights[:, :, BEFORE], by_cohort(weights)))
            events[name] = np.stack([before, cohorts - before], axis=2)
        years.append(Year(geography.summed(year.start, level), events, None, given_flows=year.flows))
    return Account(replace(study.axes, regions=geography.levels[level].places), years)


def summable(counts: Floats) -> Floats:
    """Cut to a binary fraction that floats add up exactly, so that the parts of a whole number sum to it."""
    return np.trunc(counts * 2.0**24) / 2.0**24


def _crossing(geography: Geography, year: Year, level: int) -> dict[str, Floats]:
    """``[place, sex, cohort]``. Moves that no flows tell are within a place, or known only by its net."""
    places, cohorts = len(geography.levels[level]), year.start.shape[1:]
    net = geography.summed(by_cohort(year.events["moves_in"] - year.events["moves_out"]), level)
    leaving: Floats = np.zeros(net.shape)
    if (flows := year.flows) is not None and (places > 1 or geography.outside is not None):
        node = geography.nodes(level)
        origin, destination = node[flows.pairs.origin], node[flows.pairs.destination]
        band = np.broadcast_to(
            np.arange(np.prod(cohorts)).reshape(cohorts[0], 1, -1), year.events["deaths"].shape[1:]
        )
        leaving = flows.leaving(
            np.where((origin != destination) & (origin < places), origin, -1), places, band
        )
    net = np.where(np.abs(net) < 1e-4, 0.0, net) if places == 1 and geography.outside is None else net
    leaving = np.maximum(leaving.reshape(net.shape), -net)
    return {"moves_in": leaving + net, "moves_out": leaving}
