"""Years that go on by the component method, and what a run says of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.study import Passes, Study
from concilia.estimate.yearly.year_fit import YearFit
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
    found = component_step(study.axes, population, rates, kept, basis, central_moves=central)
    return Projected(
        Year(found.start, found.events, found.routes),
        rates,
        _with_life_tables(study, kept, found.mortality_factor),
        kept,
        Passes(study.axes.first_year + index, 0, (), 0.0),
        np.zeros(found.start.shape, bool),
        found.basis,
        found.reassigned.sum(axis=(1, 2)),
        found.overdrawn.sum(axis=(1, 2)),
        found.births_fitted,
    )


def _with_life_tables(study: Study, kept: Factors, by_sex: Floats) -> Factors:
    """The kept factors, with that of mortality times the life tables' adjustment ``[region, sex]``."""
    if np.abs(by_sex - 1).max() < 1e-9:
        return kept
    sex = np.indices(study.axes.columns)[0]
    before = kept.get("mortality", Factor(np.ones((1, 1)), 0 * sex))
    band, own, theirs = common_bands(before.band, sex)
    return kept | {"mortality": Factor(before.values[:, own] * by_sex[:, theirs], band)}


def note_projection(study: Study, fits: Sequence[YearFit]) -> None:
    """Say which years took the component method, if it was asked for. The account's others took Markov's."""
    if study.projection != "components":
        return
    axes, notes = study.axes, study.notes
    projected = {fit.passes.year or 0: fit for fit in fits if isinstance(fit, Projected)}
    if not projected:
        notes.warn(
            '`projection = "components"` has no effect: it is for years that are projected forward with '
            "nothing registered, and this account has none. Raise `years`, or remove the key.",
            '`projection = "components"` no tiene efecto: es para los años que se proyectan hacia adelante '
            "sin nada registrado, y esta cuenta no tiene ninguno. Aumente `years`, o quite la clave.",
        )
        return
    english = f"CONAPO's component method gives {ranges(list(projected))}"
    spanish = f"El método de los componentes del CONAPO da {ranges(list(projected))}"
    if others := [axes.first_year + n for n in range(axes.years) if axes.first_year + n not in projected]:
        english += f"; the Markov step gives {ranges(others)}"
        spanish += f"; el paso markoviano da {ranges(others)}"
    notes.assume(f"{english}.", f"{spanish}.")
    if len(axes.regions) > 1:
        notes.assume(
            "In the component method the nation is projected first, at the regions' rates weighted by "
            "their people in the first projected year, and the regions are scaled to it. Each region keeps "
            "that year's share of immigration and of emigration, at every age, whatever its own later "
            "rates.",
            "En el método de los componentes se proyecta primero el país, con las tasas de las regiones "
            "ponderadas por su población del primer año proyectado, y las regiones se ajustan a él. Cada "
            "región conserva su parte de la inmigración y de la emigración de ese año, en todas las "
            "edades, sean cuales sean sus tasas posteriores.",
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
            f"Fixed shares of emigration exceed the people of some cohorts, by {count} persons in all "
            f"(most: {worst(reassigned)}). Those cohorts came out empty, and the rest left from the other "
            "regions, in proportion to their people. The nation's figures did not change.",
            f"Las partes fijas de la emigración superan a las personas de algunas cohortes, por {count} en "
            f"total (sobre todo: {worst(reassigned)}). Esas cohortes quedaron vacías, y el resto salió de "
            "las demás regiones, en proporción a su población. Las cifras del país no cambiaron.",
        )
    overdrawn = np.array([fit.overdrawn for fit in projected.values()])
    if overdrawn.any():
        notes.warn(
            f"The rates, with the factors kept, would take more people than there are in {overdrawn.sum():,} "
            f"cohort-years of the component method (most: {worst(overdrawn)}). No more were taken than there "
            "were. Check the schedules, and the factors of the last registered year.",
            "Las tasas, con los factores conservados, quitarían más personas de las que hay en "
            f"{overdrawn.sum():,} cohortes-año del método de los componentes (sobre todo: "
            f"{worst(overdrawn)}). No se quitaron más de las que había. Revise las tasas, y los factores "
            "del último año registrado.",
        )
    if unfitted := [year for year, fit in projected.items() if not fit.births_fitted]:
        notes.warn(
            f"In {ranges(unfitted)}, too many ages have no births for each region to keep its share of "
            "them. The nation's births of each mother's age were shared out in proportion to the regions' "
            "own.",
            f"En {ranges(unfitted)} hay demasiadas edades sin nacimientos para que cada región conserve "
            "su parte. Los nacimientos del país de cada edad de la madre se repartieron en proporción a "
            "los de las regiones.",
        )
