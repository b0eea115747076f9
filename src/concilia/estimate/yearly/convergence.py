"""When a year's passes have converged, when they need floors under the rates, and when they cannot hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.model.step import Step

_GAP, _GAP_WHEN_CLOSING = 1e-5, 1e-3  # persons
# Each pass minimizes from the prior. Should that not settle, later ones only close the gaps that are left.
_FULL_PASSES = 15
_BEFORE_FLOORS = 3  # a conflict of the first passes may be only that of their held exposures


@dataclass(frozen=True)
class Outcome:
    """What one pass left, as measured on the exact step.

    ``relaxation`` is the persons by which the rows had to move in order to hold, and ``gap`` the most by
    which an exact total misses its target so moved. ``new_constraints`` says that some of the
    ``negative_cohorts`` have no constraint yet.
    """

    in_conflict: bool
    relaxation: float
    gap: float
    negative_cohorts: bool
    new_constraints: bool
    exposures_settled: bool
    events_settled: bool


@dataclass(frozen=True)
class History:
    """What the passes so far come to.

    Attributes
    ----------
    stable_passes
        Since the rows or the exposures last changed.
    conflicts, repeated_conflicts
        The passes in conflict: all of them, and the last run of them on the same rows.
    relaxation, relaxation_change
        That of the last pass, and how far it was from the one before.
    """

    stable_passes: int = 0
    conflicts: int = 0
    repeated_conflicts: int = 0
    relaxation: float = np.inf
    relaxation_change: float = np.inf

    @property
    def closing(self) -> bool:
        """Whether the next pass only closes the gaps, from the present factors."""
        return self.stable_passes >= _FULL_PASSES

    def after(self, outcome: Outcome) -> History:
        unchanged = outcome.exposures_settled and not outcome.new_constraints
        stable = not outcome.in_conflict and (self.closing or unchanged)
        repeated = outcome.in_conflict and not outcome.new_constraints
        return History(
            self.stable_passes + 1 if stable else 0,
            self.conflicts + outcome.in_conflict,
            self.repeated_conflicts + 1 if repeated else 0,
            outcome.relaxation,
            abs(outcome.relaxation - self.relaxation),
        )


def has_converged(outcome: Outcome, *, closing: bool) -> bool:
    if outcome.in_conflict or outcome.negative_cohorts or not outcome.exposures_settled:
        return False
    return outcome.gap < _GAP_WHEN_CLOSING if closing else outcome.gap < _GAP and outcome.events_settled


def is_infeasible(outcome: Outcome, history: History) -> bool:
    """Whether one conflict has stopped changing size, or has outlasted the passes that could end it."""
    if not history.repeated_conflicts:
        return False
    same_size = outcome.exposures_settled and history.relaxation_change < 0.01
    return same_size or history.repeated_conflicts > _FULL_PASSES


def needs_floors(outcome: Outcome, history: History) -> bool:
    """Whether a schedule's zeros should now be tried as the cause of a conflict."""
    return outcome.in_conflict and (history.conflicts == _BEFORE_FLOORS or is_infeasible(outcome, history))


def events_settled(step: Step, before: Step) -> bool:
    """Whether the last pass moved no cell by a thousandth of a person, and no total by a hundredth."""
    changes = (step.events[event] - cells for event, cells in before.events.items())
    return all(np.abs(change).max() < 1e-3 and abs(change.sum()) < 1e-2 for change in changes)
