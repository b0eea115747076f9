"""Inverting one year's step by sweeps of the step itself.

The start p solves  p L_T + arrivals = end.  Each sweep is a Jacobi iteration, with s the survival of each
cohort on the diagonal of L_T::

    p <- p + (end - step(p)) / s
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from concilia.estimate.backward.inverse import open_share
from concilia.estimate.study import Study
from concilia.estimate.yearly.factor_classes import FactorPartition
from concilia.estimate.yearly.rate_floors import FlooredRates
from concilia.model.account import Year, without_rounding
from concilia.model.axes import Floats, by_cohort, ratio
from concilia.model.rates import EVENT_OF, Factors, Rates
from concilia.model.routes import band_sums
from concilia.model.step import Step, step_cohorts

MOST_ROUNDS = 45
_LOSSES = ("mortality", "emigration", "moves_out")


@dataclass(eq=False)
class FromEnd:
    """Solves p L_T = end - arrivals by sweeps of the step, each cell corrected through its own survival.

    L_T's blocks are diagonal but for moves, so this needs no matrix. Whatever start is ``held`` for the
    exposures, the year returned is the end less its events, and balances exactly.
    """

    end: Floats
    held: Floats
    at_risk_of_dying: Floats | None = None  # NaN where the held start serves
    direction: int = -1
    changes: list[float] = field(default_factory=list)
    frozen: bool = False

    def step(self, floored: FlooredRates, factors: Factors) -> Step:
        step = step_cohorts(self.held, floored.rates, factors, floored.transients, births="skip")
        if self.at_risk_of_dying is None:
            return step
        shrunk_deaths = self.at_risk_of_dying[:, :, None, :] * floored.rates.mortality
        expected = np.where(np.isnan(shrunk_deaths), step.expected["deaths"], shrunk_deaths)
        deaths = expected * (factors["mortality"].cells() if "mortality" in factors else 1.0)
        return replace(
            step, events={**step.events, "deaths": deaths}, expected=step.expected | {"deaths": expected}
        )

    def unknown(self, step: Step) -> Floats:
        return self.end - step.change

    def settled(self, step: Step, partition: FactorPartition | None) -> bool:
        wanted = np.maximum(self.unknown(step), 0.0)
        missing = np.abs(wanted - self.held)
        if self.frozen or (missing <= 1e-8 + 1e-12 * wanted).all():
            return True
        self.changes.append(float(missing.max()))
        # Cohorts of a person or two, whose deaths are registered together, can trade them without end.
        stalled = len(self.changes) > 8 and 0.1 * self.changes[-8] < self.changes[-1] < 0.5
        self.frozen = stalled or len(self.changes) >= MOST_ROUNDS
        self.held = np.maximum(
            self.held + (self.unknown(step) - self.held) / _response(step, partition, self.at_risk_of_dying),
            0.0,
        )
        return False

    def year(self, step: Step) -> Year:
        return Year(without_rounding(self.unknown(step)), step.events, step.routes)


def _response(step: Step, partition: FactorPartition | None, at_risk_of_dying: Floats | None) -> Floats:
    """How many more end the year for one more at its start. Events pinned by a total do not respond."""
    lost = np.zeros(step.start.shape)
    for component in _LOSSES:
        events = step.events[EVENT_OF[component]]
        classes = partition.classes.get(component) if partition else None
        if classes is not None and classes.count and not classes.by_pair:
            in_class = np.append(classes.class_sums(band_sums(events, classes.grid.band)), np.inf)
            pinned = np.where(classes.registered, in_class[classes.label], np.inf)[:, classes.grid.band]
            events = events * (1 - ratio(events, pinned))
        lost += by_cohort(events) * (
            np.isnan(at_risk_of_dying) if component == "mortality" and at_risk_of_dying is not None else 1
        )
    at_risk = step.start + by_cohort(step.events["moves_in"] + step.events["immigration"] / 2)
    return np.clip(1 - ratio(lost, at_risk), 0.05, 1.0)


def from_end(closing: Floats, rates: Rates, factors: Factors) -> FromEnd:
    """With the open group split by the prior, and a first start from a few sweeps at these factors."""
    stayed = closing[..., -1:] * open_share(closing, rates.mortality)[..., None]
    end = np.concatenate([closing[..., :-1], closing[..., -1:] - stayed, stayed], axis=-1)
    side = FromEnd(end, end / np.maximum(1 - by_cohort(rates.mortality), 0.05))
    for _ in range(2):
        side.settled(side.step(FlooredRates(rates), factors), None)
    return FromEnd(end, side.held)


def reverse_survival(study: Study, population: Floats, years: int) -> Floats:
    """The population at the account's start that the schedules alone would take to this one in ``years``."""
    for index in reversed(range(years)):
        population = from_end(population, study.schedules.at(index, population), {}).held[..., 1:]
    return population
