"""Everything that an estimation takes, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from concilia.errors import Notes
from concilia.estimate.observed import Census, Evidence, Register
from concilia.estimate.terms import Terms
from concilia.estimate.workers import Workers
from concilia.model.account import Account
from concilia.model.axes import Axes, Floats
from concilia.model.geography import Geography
from concilia.model.indicator_slopes import OF_SURVIVAL
from concilia.model.rates import COMPONENTS, Factors, Rates
from concilia.model.schedules import Schedules

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Freedom:
    """How far a component's factors may go, and how readily. A ``stated`` spread is the user's own."""

    spread: float
    low: float = 0.0
    high: float = np.inf
    fixed: bool = False
    stated: bool = False

    @property
    def resting(self) -> float:
        """The factor when no total bears on it."""
        return min(max(1.0, self.low), self.high)

    @property
    def bounded(self) -> bool:
        return self.low > 0 or self.high < np.inf


DEFAULT_FREEDOM = {name: Freedom(0.1 if name in ("mortality", "fertility") else 0.3) for name in COMPONENTS}


@dataclass(frozen=True)
class Weights:
    """Of the backward problem: lambda on the distance from the prior, and mu on its second differences."""

    prior: float = 1 / 0.5**2
    smoothness: float = 1 / 0.15**2


def no_terms(year: int) -> None:
    return None


def _no_progress(stage: str, done: int, total: int) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Study:
    """``terms`` gives a calibration script's additions to a year. ``projection`` steps unregistered years.

    ``unscheduled`` components have no schedule of the user's own; the ``assumed`` ones are gross flows
    that stand in where only a net is known. ``solver`` is "auto", or "osqp" for every yearly problem.
    ``detail`` is the lowest level at which ``moves`` and ``international`` migration are given.
    """

    axes: Axes
    schedules: Schedules
    censuses: Sequence[Census]
    registers: Sequence[Register] = ()
    freedom: Mapping[str, Freedom] = field(default_factory=lambda: DEFAULT_FREEDOM)
    weights: Weights = Weights()
    projection: str = "markov"
    unscheduled: frozenset[str] = frozenset()
    assumed: frozenset[str] = frozenset()
    terms: Callable[[int], Terms | None] = no_terms
    progress: Progress = _no_progress
    notes: Notes = field(default_factory=Notes)
    solver: str = "auto"
    geography: Geography = field(kw_only=True)
    detail: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    closure: bool = field(default=False, kw_only=True)
    evidence: Sequence[Evidence] = field(default=(), kw_only=True)
    workers: Workers = field(default=Workers(), kw_only=True)

    @property
    def fitted_evidence(self) -> list[Evidence]:
        return [each for each in self.evidence if not each.compare]

    def needs_life_tables(self, years: int) -> bool:
        """Whether evidence or a script speaks of survival in the first so many years."""
        names = [each.indicator for each in self.fitted_evidence]
        names += [each.name for terms in map(self.terms, range(years)) if terms for each in terms.quantities]
        return any(name in OF_SURVIVAL for name in names)

    @property
    def full_censuses(self) -> list[Census]:
        """The fitted ones that an account can start from."""
        return [each for each in self.fitted_censuses if each.population is not None]

    @cached_property
    def fitted_censuses(self) -> list[Census]:
        return sorted((each for each in self.censuses if not each.compare), key=lambda each: each.position)


@dataclass(frozen=True)
class Passes:
    """How one year, or the whole account where ``year`` is None, was solved."""

    year: int | None
    passes: int
    solvers: tuple[str, ...]
    largest_gap: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """An account, with the ``rates`` and ``factors`` from which the step gives each of its years.

    ``prior_share`` is, in a back-projection, the part of each starting cell that rests on the prior alone.
    ``levels`` sum up factors that differ from cell to cell, for a reader. The joint method also gives the
    ``spreads`` of each level's places, what it ``learned`` of them in brief, and the ``pooled_moves`` of each
    year at the wider levels where no flows can tell them.
    """

    account: Account
    rates: Sequence[Rates]
    factors: Sequence[Factors]
    passes: Sequence[Passes]
    prior_share: Floats | None = None
    levels: Sequence[Factors] | None = None
    spreads: Mapping[int, Sequence[Any]] = field(default_factory=dict)
    learned: Sequence[Mapping[str, object]] = ()
    pooled_moves: Mapping[int, Sequence[Mapping[str, Floats]]] = field(default_factory=dict)
