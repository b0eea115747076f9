"""Rates and factors from which the step gives an account that was not found by the step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from concilia.model.account import ADJUSTMENTS, Year
from concilia.model.axes import ratio
from concilia.model.flows import ScaledFlows
from concilia.model.rates import Factors, Rates
from concilia.model.routes import Routes, band_sums
from concilia.model.step import reproducing


@dataclass(frozen=True, eq=False)
class OnDemand(Sequence[Any]):
    """Items that are as large as a year of the account, and seldom wanted: each is made when asked for."""

    makers: Sequence[Callable[[], Any]]

    def __len__(self) -> int:
        return len(self.makers)

    def __getitem__(self, index: Any) -> Any:
        return OnDemand(self.makers[index]) if isinstance(index, slice) else self.makers[index]()


def chained(*parts: Sequence[Any]) -> OnDemand:
    return OnDemand([partial(part.__getitem__, index) for part in parts for index in range(len(part))])


def reproduced(years: Sequence[Year], rates: Sequence[Rates]) -> tuple[Sequence[Rates], Sequence[Factors]]:
    pairs = list(zip(years, rates, strict=True))
    return OnDemand([partial(_part, *pair, 0) for pair in pairs]), OnDemand(
        [partial(_part, *pair, 1) for pair in pairs]
    )


def _part(year: Year, rates: Rates, which: int) -> Rates | Factors:
    events, flows = dict(year.events), year.flows
    if adjustments := [events.pop(name) for name in ADJUSTMENTS if name in events]:
        rates = replace(rates, other=np.sum(adjustments, axis=0))
    routes = year.routes
    if (
        isinstance(flows, ScaledFlows)
        and flows.routes.pairs is flows.pairs
        and len(flows.push) == len(year.start)
    ):
        sent = band_sums(events["moves_out"], flows.band)[flows.pairs.origin]
        routes = Routes(flows.pairs, ratio(flows.between_places(flows.band), sent), flows.band)
    elif routes is None:  # with no origin among the regions, a mover is to them as a migrant from abroad
        rates = replace(rates, immigrants=rates.immigrants + events["moves_in"], leaving=0 * rates.leaving)
        for event, alike in (("moves_in", "immigration"), ("moves_out", "emigration")):
            events[alike], events[event] = events[alike] + events[event], 0 * events[event]
    return reproducing(Year(year.start, events, routes), rates)[which]
