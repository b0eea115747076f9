"""The joint method, from a study to its estimate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from concilia.errors import SolverError
from concilia.estimate.checks.review import largest_exact_gap
from concilia.estimate.joint.accounts import LevelEvents, levels_of, rates_of, years_of
from concilia.estimate.joint.conditioning.lone_figures import with_lone_sources
from concilia.estimate.joint.conditioning.script import add_terms
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.diagnosis import learned, warn_of_trouble
from concilia.estimate.joint.going_on import projection_after
from concilia.estimate.joint.hierarchy import Hierarchy, informed_years
from concilia.estimate.joint.impasses import contradiction_of
from concilia.estimate.joint.projection import first_guess, projected
from concilia.estimate.observed import HALF_A_PERSON
from concilia.estimate.outside import with_outside
from concilia.estimate.reproducing import chained, reproduced
from concilia.estimate.study import Estimate, Passes, Study
from concilia.estimate.yearly.projection import note_projection
from concilia.estimate.yearly.variables import simplified
from concilia.messages import _
from concilia.model.account import Account


def joint(study: Study) -> Estimate:
    opened, censuses = with_outside(study), study.fitted_censuses
    years = informed_years(study, censuses)
    hierarchy = Hierarchy(study, censuses, projected(opened, years, [first_guess(opened)]))
    descent = Descent(with_lone_sources(hierarchy))
    descent.run()
    if not descent.impasses[0]:
        add_terms(descent)
    if not np.isfinite(descent.x[0]).all():
        raise SolverError(_("The joint passes broke down. Give the finest tables an `error`."))
    regions = LevelEvents(descent, 0)
    account = Account(study.axes, years_of(descent, regions.estimated))
    gap = largest_exact_gap(account, descent.hierarchy.sources)
    # A wider place's impasse is no fault of the inputs if its regions have met every figure after all.
    if (descent.impasses[0] or gap >= HALF_A_PERSON) and (error := contradiction_of(descent)):
        raise error
    warn_of_trouble(descent, account)
    estimate = _estimate(descent, regions, account, gap)
    if years == study.axes.years:
        note_projection(study, [])
        return estimate
    return _with_projection(study, estimate, projection_after(descent, regions, account))


def _estimate(descent: Descent, regions: LevelEvents, account: Account, gap: float) -> Estimate:
    hierarchy = descent.hierarchy
    passes = sum(max(fit.passes for fit in fits) for fits in descent.fits.values())
    return Estimate(
        account,
        *reproduced(account.years, rates_of(descent)),
        [Passes(None, passes, tuple(dict.fromkeys(["direct", *descent.solvers])), gap)],
        levels=[simplified(each) for each in levels_of(regions)],
        spreads=descent.spreads,
        learned=learned(descent),
        pooled_moves={
            level: LevelEvents(descent, level).moves_by_cohort() for level in range(1, hierarchy.moves_level)
        },
    )


def _with_projection(study: Study, fitted: Estimate, later: Estimate) -> Estimate:
    axes, years, levels = study.axes, len(fitted.account.years), list(fitted.levels or ())
    study.notes.assume(
        _(
            "From {year} there are no censuses or registers: those years go on as a projection, with the "
            "last factors.",
            year=axes.first_year + years,
        )
    )
    # Unless something changes them, later years have the very factors that the last fitted one sums up.
    changed = np.cumsum(
        [study.terms(year) is not None or study.projection != "markov" for year in range(years, axes.years)]
    )
    levels += [
        of_year if other else levels[-1]
        for of_year, other in zip(later.levels or later.factors, changed, strict=True)
    ]
    rates, factors = later.rates, later.factors
    if study.geography.has_levels:  # the pooled moves are not in the step's own
        rates, factors = reproduced(later.account.years, rates)
    return replace(
        fitted,
        account=Account(axes, [*fitted.account.years, *later.account.years]),
        rates=chained(fitted.rates, rates),
        factors=chained(fitted.factors, factors),
        passes=[*fitted.passes, *later.passes],
        levels=levels,
    )
