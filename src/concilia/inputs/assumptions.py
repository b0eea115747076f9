"""What a run assumes about how its tables are used, beyond what reading each one has said."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.observed import Census
from concilia.estimate.place_flows import known_level
from concilia.estimate.study import Study
from concilia.inputs.coded.table import OPEN, Coded
from concilia.messages import _
from concilia.model.schedules import ASSUMED_RATE


def note_schedule(section: str, coded: Coded, notes: Notes) -> None:
    frame, name = coded.frame, coded.name
    if "sd" in frame:
        notes.assume(
            _(
                "{name}: a schedule has no use for `sd`. How far it may give way is set by `spread` in "
                "[factors].",
                name=name,
            )
        )
    if section == "pattern":
        return
    if "year" in frame:
        _note_years(coded, notes)
    if "age" in frame and section not in ("mortality", "fertility"):
        first, last = int(frame["age"].min()), int(frame["last"].max())
        if first > 0 or last < OPEN:
            ages = f"{first}+" if last == OPEN else f"{first}-{last}"
            notes.assume(_("{name} covers the ages {ages}: at the others it is zero.", name=name, ages=ages))


def _note_years(coded: Coded, notes: Notes) -> None:
    own = np.unique(np.unique(coded.frame["year"])[:, None] + np.arange(coded.span))
    others = np.setdiff1d(coded.axes.first_year + np.arange(coded.axes.years), own)
    between = (others > own[0]) & (others < own[-1])
    if between.any():
        years = ranges(others[between])
        notes.assume(_("{name} is interpolated for {years}.", name=coded.name, years=years))
    if not between.all():
        years = ranges(others[~between])
        notes.assume(_("{name} is held as in its nearest year for {years}.", name=coded.name, years=years))


def note_censuses(method: str, study: Study, start: Census) -> None:
    notes = study.notes
    if study.axes.sexes == ("all",):
        notes.assume(_('{name} has no sexes, so the account has the one sex "all".', name=start.name))
    if any(not label.isdigit() and label != study.axes.age_labels[-1] for label in start.age_labels):
        notes.assume(
            _(
                "{name}: age groups were split smoothly into single ages, keeping each group's total.",
                name=start.name,
            )
        )
    if start.position % 1:
        notes.assume(
            _(
                "{name} ({date}) is carried along cohort lines to the first day of a model year.",
                name=start.name,
                date=start.date,
            )
        )
    if start.sd.any() and method == "forward":
        notes.assume(
            _(
                '{name} is taken as it stands: only method = "joint" corrects a first census by its error.',
                name=start.name,
            )
        )
    if method == "forward" and len({each.position for each in study.censuses}) > 1:
        notes.assume(
            _(
                "Forward builds on {name} ({date}) alone, and leaves the other censuses unused. With method "
                '= "joint", two past censuses show each region\'s lasting migration, which usually halves '
                "the error of later years.",
                name=start.name,
                date=start.date,
            )
        )
    for census in study.censuses:
        if census is not start and (census.compare or method != "joint"):
            notes.assume(
                _(
                    "{name} ({date}) is compared with the account, not fitted.",
                    name=census.name,
                    date=census.date,
                )
            )


def note_registers(method: str, study: Study) -> None:
    notes, axes = study.notes, study.axes
    for register in study.registers:
        if method == "backward" and register.event == "births":
            notes.assume(
                _(
                    "Going backward, births follow from the children found: {name} is compared, not imposed.",
                    name=register.name,
                )
            )
        elif register.event == "other":
            notes.assume(
                _(
                    "{name}: each figure is taken as it stands, and falls on the people that it covers by "
                    "their number.",
                    name=register.name,
                )
            )
        elif register.span > 1:
            notes.assume(
                _(
                    "{name}: each total over {span} years is shared among them as the schedules would have "
                    "it.",
                    name=register.name,
                    span=register.span,
                )
            )
    bare = [year for year in range(axes.years) if not any(year in each.years for each in study.registers)]
    if bare and study.registers and method != "joint":
        years = ranges(np.array(bare) + axes.first_year)
        notes.assume(
            _("Nothing is registered in {years}: those years keep the last factors found.", years=years)
        )


def note_levels(method: str, study: Study) -> None:
    geography, notes, routes = study.geography, study.notes, study.schedules.destinations is not None
    level = known_level(study)
    if method == "joint" and level:
        notes.assume(
            _(
                "Moves within each {level} are assumed. They are what the other figures need, and they are "
                "internal: they sum to zero there. Their gross size starts from {rate:.0%} of the people a "
                "year.",
                level=geography.levels[level].name,
                rate=ASSUMED_RATE,
            )
            if routes
            else _(
                "No moves are given, so they are assumed. They are what the other figures need, and they "
                "are internal: they sum to zero in the whole. Their gross size starts from {rate:.0%} of "
                "the people a year.",
                rate=ASSUMED_RATE,
            )
        )
    elif routes and level:
        notes.assume(
            _(
                "Moves are known by {level}. Each region takes part in them by its people, and nobody moves "
                "within a {level}.",
                level=geography.levels[level].name,
            )
        )


def note_evidence(study: Study) -> None:
    for each in (each for each in study.evidence if each.compare):
        study.notes.assume(_("{name} is compared with the account, not fitted.", name=each.name))
