"""Running a study by any of the three methods, from the first check to the last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from concilia.errors import Notes, SolverError
from concilia.estimate.backward.back_projection import backward
from concilia.estimate.checks.conflicts import contradiction
from concilia.estimate.checks.overlaps import overlapping_conflicts, split_spans
from concilia.estimate.checks.plausibility import warn_of_implausible
from concilia.estimate.checks.review import verify, warn_of_extreme_factors, warn_of_immortals, warn_of_misses
from concilia.estimate.evidence import warn_of_disagreement
from concilia.estimate.forward import forward
from concilia.estimate.observed import Census
from concilia.estimate.outside import with_outside, without_outside
from concilia.estimate.study import Estimate, Study
from concilia.messages import _
from concilia.model.account import Account


def imposed(study: Study, method: str) -> Study:
    """Without the registers that a method only compares."""
    compared = "births" if method == "backward" else None
    return replace(study, registers=[each for each in study.registers if each.event != compared])


def censuses_used(study: Study, method: str) -> list[Census]:
    """Those that a method fits or starts from."""
    full = study.full_censuses
    return {"forward": full[:1], "backward": full[-1:]}.get(method, study.fitted_censuses)


def check_totals(study: Study, method: str) -> None:
    """The contradictions that show without solving."""
    if conflicts := overlapping_conflicts(with_outside(imposed(study, method))):
        raise contradiction(conflicts)
    if method == "joint" and not study.closure:
        from concilia.estimate.joint.gaps import check_gaps

        check_gaps(study)


def estimate(
    study: Study, method: str, on_own_years: Callable[[Account], Study] | None = None
) -> tuple[Study, Estimate]:
    """The estimate, and the study as it was in the end.

    Schedules that come from registers start as rates on a census. For the yearly methods, ``on_own_years``
    gives them again as rates on a first account's people, so that their factors are near 1 and mean
    something.
    """
    check_totals(study, method)
    if on_own_years is not None and method != "joint":
        first = _run(_quiet(study), method).account
        study = replace(study, schedules=on_own_years(first).schedules)
    solved, registers = _run(study, method), imposed(study, method).registers
    exact = [*registers, *study.fitted_censuses] if method == "joint" else registers
    verify(solved.account, exact, outside=study.geography.outside is not None)
    # The joint method judges its own rows, after their completeness. It has none for single pairs of regions.
    warn_of_misses(
        study,
        solved.account,
        [each for each in registers if method != "joint" or each.event in ("moves", "other")],
    )
    warn_of_extreme_factors(study, solved)
    warn_of_implausible(study, solved.account)
    warn_of_disagreement(study, solved.account)
    if method == "forward":
        warn_of_immortals(study, solved)
    return study, solved


def _quiet(study: Study) -> Study:
    return replace(study, notes=Notes())


def _run(study: Study, method: str) -> Estimate:
    try:
        if method == "joint":
            from concilia.estimate.joint.method import joint

            return joint(study)
        run = forward if method == "forward" else backward
        return without_outside(study, _yearly(with_outside(imposed(study, method)), run))
    except np.linalg.LinAlgError as error:
        raise SolverError(
            _("The linear algebra broke down ({error}). Give the finest tables an `error`.", error=str(error))
        ) from None


def _yearly(study: Study, run: Callable[[Study], Estimate]) -> Estimate:
    """Totals over several years are first shared among them as in a run without them."""
    yearly = [each for each in study.registers if each.span == 1 or each.event == "other"]
    if len(yearly) < len(study.registers):
        study = replace(
            study, registers=split_spans(study, run(replace(_quiet(study), registers=yearly)).account)
        )
    return run(study)
