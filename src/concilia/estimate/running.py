"""Running a study by any of the three methods, from the first check to the last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from concilia.errors import Notes, SolverError
from concilia.estimate.backward.back_projection import backward
from concilia.estimate.checks.conflicts import contradiction
from concilia.estimate.checks.overlaps import overlapping_conflicts, split_spans
from concilia.estimate.checks.review import verify, warn_of_extreme_factors, warn_of_immortals, warn_of_misses
from concilia.estimate.forward import forward
from concilia.estimate.observed import Census
from concilia.estimate.study import Estimate, Study
from concilia.messages import _
from concilia.model.account import Account


def imposed(study: Study, method: str) -> Study:
    """Without the registers that a method only compares."""
    compared = "births" if method == "backward" else None
    return replace(study, registers=[each for each in study.registers if each.event != compared])


def censuses_used(study: Study, method: str) -> list[Census]:
    """Those that a method fits or starts from."""
    fitted = study.fitted_censuses
    return {"forward": fitted[:1], "backward": fitted[-1:]}.get(method, fitted)


def check_overlaps(study: Study, method: str) -> None:
    if conflicts := overlapping_conflicts(imposed(study, method)):
        raise contradiction(conflicts)


def estimate(
    study: Study, method: str, on_own_years: Callable[[Account], Study] | None = None
) -> tuple[Study, Estimate]:
    """The estimate, and the study as it was in the end.

    Schedules that come from registers start as rates on a census. ``on_own_years`` gives them again as
    rates on a first account's people, so that their factors are near 1 and mean something.
    """
    check_overlaps(study, method)
    if on_own_years is not None:
        first = _run(_quiet(study), method).account
        study = replace(study, schedules=on_own_years(first).schedules)
    solved = _run(study, method)
    verify(solved.account, imposed(study, method).registers)
    warn_of_misses(imposed(study, method), solved.account)
    warn_of_extreme_factors(study, solved)
    if method == "forward":
        warn_of_immortals(study, solved)
    return study, solved


def _quiet(study: Study) -> Study:
    return replace(study, notes=Notes())


def _run(study: Study, method: str) -> Estimate:
    from concilia.estimate.joint.passes import joint

    run = {"forward": forward, "backward": backward, "joint": joint}[method]
    study = imposed(study, method)
    if any(each.span > 1 for each in study.registers):
        yearly = [each for each in study.registers if each.span == 1]
        first = run(replace(_quiet(study), registers=yearly)).account
        study = in_single_years(study, first)
    try:
        return run(study)
    except np.linalg.LinAlgError as error:
        raise SolverError(
            _("The linear algebra broke down ({error}). Give the finest tables an `error`.", error=str(error))
        ) from None


def in_single_years(study: Study, account: Account) -> Study:
    """With totals over several years shared among them as in this account."""
    if all(each.span == 1 for each in study.registers):
        return study
    return replace(study, registers=split_spans(study, account))
