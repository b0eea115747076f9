"""What a run assumes about how its tables are used, beyond what reading each one has said."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.observed import Census
from concilia.estimate.study import Study
from concilia.inputs.coded.table import OPEN, Coded


def note_schedule(section: str, coded: Coded, notes: Notes) -> None:
    frame, name = coded.frame, coded.name
    if "sd" in frame:
        notes.assume(
            f"{name}: a schedule has no use for `sd`. How far it may give way is set by `spread` in "
            "[factors].",
            f"{name}: aquí no se usa `sd`. Cuánto pueden ceder las tasas se fija con `spread` en [factors].",
        )
    if section == "pattern":
        return
    if "year" in frame:
        _note_years(coded, notes)
    if "age" in frame and section not in ("mortality", "fertility"):
        first, last = int(frame["age"].min()), int(frame["last"].max())
        if first > 0 or last < OPEN:
            ages = f"{first}+" if last == OPEN else f"{first}-{last}"
            notes.assume(
                f"{name} covers the ages {ages}: at the others it is zero.",
                f"{name} cubre las edades {ages}: en las demás vale cero.",
            )


def _note_years(coded: Coded, notes: Notes) -> None:
    own = np.unique(np.unique(coded.frame["year"])[:, None] + np.arange(coded.span))
    others = np.setdiff1d(coded.axes.first_year + np.arange(coded.axes.years), own)
    between = (others > own[0]) & (others < own[-1])
    if between.any():
        years = ranges(others[between])
        notes.assume(f"{coded.name} is interpolated for {years}.", f"{coded.name} se interpola para {years}.")
    if not between.all():
        years = ranges(others[~between])
        notes.assume(
            f"{coded.name} is held as in its nearest year for {years}.",
            f"{coded.name} se mantiene como en su año más cercano para {years}.",
        )


def note_censuses(method: str, study: Study, start: Census) -> None:
    notes = study.notes
    if any(not label.isdigit() and label != study.axes.age_labels[-1] for label in start.age_labels):
        notes.assume(
            f"{start.name}: age groups were split smoothly into single ages, keeping each group's total.",
            f"{start.name}: los grupos de edad se desagregaron suavemente en edades simples, sin cambiar sus "
            "totales.",
        )
    if start.position % 1:
        notes.assume(
            f"{start.name} ({start.date}) is carried along cohort lines to the first day of a model year.",
            f"{start.name} ({start.date}) se lleva por cohortes al primer día de un año del modelo.",
        )
    if start.sd.any() and method == "forward":
        notes.assume(
            f'{start.name} is taken as it stands: only method = "joint" corrects a first census by its '
            "error.",
            f'{start.name} se toma tal cual: sólo method = "joint" corrige un primer censo según su error.',
        )
    for census in study.censuses:
        if census is not start and (census.compare or method != "joint"):
            notes.assume(
                f"{census.name} ({census.date}) is compared with the account, not fitted.",
                f"{census.name} ({census.date}) se compara con la cuenta; no se ajusta.",
            )


def note_registers(method: str, study: Study) -> None:
    notes, axes = study.notes, study.axes
    for register in study.registers:
        if method == "backward" and register.event == "births":
            notes.assume(
                f"Going backward, births follow from the children found: {register.name} is compared, not "
                "imposed.",
                f"Hacia atrás, los nacimientos resultan de los niños hallados: {register.name} se compara; "
                "no se impone.",
            )
        elif register.span > 1:
            notes.assume(
                f"{register.name}: each total over {register.span} years is shared among them as the "
                "schedules would have it.",
                f"{register.name}: cada total de {register.span} años se reparte entre ellos según las tasas "
                "previas.",
            )
    bare = [year for year in range(axes.years) if not any(year in each.years for each in study.registers)]
    if bare and study.registers and method != "joint":
        years = ranges(np.array(bare) + axes.first_year)
        notes.assume(
            f"Nothing is registered in {years}: those years keep the last factors found.",
            f"No hay nada registrado en {years}: esos años conservan los últimos factores hallados.",
        )
