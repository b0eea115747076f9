"""Years that go on by the component method, and what a run says of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.study import Passes, Study
from concilia.estimate.yearly.year_fit import YearFit
from concilia.messages import _
from concilia.model.account import ROUNDING, Year
from concilia.model.axes import Floats
from concilia.model.components.projection import Basis, component_step
from concilia.model.rates import Factor, Factors, Rates
from concilia.model.routes import common_bands


@dataclass(frozen=True, eq=False)
class Projected(YearFit):
    """A year by the component method, with what `ComponentYear` tells of it, summed by region."""

    basis: Basis
    reassigned: Floats
    overdrawn: Floats
    births_fitted: bool


def project(
    study: Study, index: int, population: Floats, rates: Rates, kept: Factors, basis: Basis | None
) -> Projected:
    # Factors that were fitted to registered moves make counts of them, whatever the schedule held.
    central = "leaving" in study.schedules.central and not kept.keys() & {"moves_out", "moves_in"}
    year = component_step(study.axes, population, rates, kept, basis, central_moves=central)
    return Projected(
        Year(year.start, year.events, year.routes),
        rates.on(year.start),
        _with_life_tables(study, kept, year.mortality_factor),
        kept,
        Passes(study.axes.first_year + index, 0, (), 0.0),
        np.zeros(year.start.shape, bool),
        year.basis,
        year.reassigned.sum(axis=(1, 2)),
        year.overdrawn.sum(axis=(1, 2)),
        year.births_fitted,
    )


def _with_life_tables(study: Study, kept: Factors, by_sex: Floats) -> Factors:
    """The kept factors, with that of mortality times the life tables' adjustment ``[region, sex]``."""
    if np.abs(by_sex - 1).max() < 1e-9:
        return kept
    sex = np.indices(study.axes.columns)[0]
    before = kept.get("mortality", Factor(np.ones((1, 1)), 0 * sex))
    band, kept_band, sex_band = common_bands(before.band, sex)
    return kept | {"mortality": Factor(before.values[:, kept_band] * by_sex[:, sex_band], band)}


def note_projection(study: Study, fits: Sequence[YearFit]) -> None:
    """Say which years took the component method, if it was asked for. The account's others took Markov's."""
    if study.projection != "components":
        return
    axes, notes = study.axes, study.notes
    projected = {fit.passes.year or 0: fit for fit in fits if isinstance(fit, Projected)}
    if not projected:
        notes.warn(
            _(
                '`projection = "components"` has no effect: it is for years that are projected forward with '
                "nothing registered, and this account has none. Raise `years`, or remove the key."
            )
        )
        return
    years = ranges(list(projected))
    if others := [axes.first_year + n for n in range(axes.years) if axes.first_year + n not in projected]:
        notes.assume(
            _(
                "CONAPO's component method gives {years}; the Markov step gives {others}.",
                years=years,
                others=ranges(others),
            )
        )
    else:
        notes.assume(_("CONAPO's component method gives {years}.", years=years))
    if len(axes.regions) > 1:
        notes.assume(
            _(
                "In the component method the nation is projected first, at the regions' rates weighted by "
                "their people in the first projected year, and the regions are scaled to it. Each region "
                "keeps that year's share of immigration and of emigration, at every age, whatever its own "
                "later rates."
            )
        )
    _warn_of_limits(study, projected)


def _warn_of_limits(study: Study, projected: dict[int, Projected]) -> None:
    years, notes = list(projected), study.notes

    def worst(values: Floats) -> str:
        year, region = np.unravel_index(values.argmax(), values.shape)
        return f"{study.axes.regions[region]}, {years[year]}"

    reassigned = np.array([fit.reassigned for fit in projected.values()])
    if reassigned.max() > ROUNDING:
        count = f"{reassigned.sum():,.1f}" if reassigned.sum() >= 0.1 else "< 0.1"
        notes.warn(
            _(
                "Fixed shares of emigration exceed the people of some cohorts, by {count} persons in all "
                "(most: {place}). Those cohorts came out empty, and the rest left from the other regions, "
                "in proportion to their people. The nation's figures did not change.",
                count=count,
                place=worst(reassigned),
            )
        )
    overdrawn = np.array([fit.overdrawn for fit in projected.values()])
    if overdrawn.any():
        notes.warn(
            _(
                "The rates, with the factors kept, would take more people than there are in {count:,} "
                "cohort-years of the component method (most: {place}). No more were taken than there were. "
                "Check the schedules, and the factors of the last registered year.",
                count=overdrawn.sum(),
                place=worst(overdrawn),
            )
        )
    if unfitted := [year for year, fit in projected.items() if not fit.births_fitted]:
        notes.warn(
            _(
                "In {unfitted}, too many ages have no births for each region to keep its share of them. The "
                "nation's births of each mother's age were shared out in proportion to the regions' own.",
                unfitted=ranges(unfitted),
            )
        )
