"""What the joint method learned, and warnings of what it had to suppose in order to fit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from concilia.estimate.checks.conflicts import persons
from concilia.estimate.checks.review import MANY_SD, measured, warn_of_miss, warn_of_misses
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.family.passes import MOST_PASSES, SETTLED, Fit, Miss
from concilia.estimate.joint.place import closure, effects
from concilia.estimate.joint.place.errors import HEAPING, NOISE, SYSTEMATIC
from concilia.estimate.joint.place.model import SHOCKS
from concilia.estimate.joint.place.timing import MIGRATION_FIGURES, MORTALITY_FIGURES
from concilia.estimate.observed import Census, Evidence, Figures
from concilia.estimate.study import Study
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.account import Account
from concilia.model.axes import Floats, by_age_at_end, ratio, with_newborn

_MANY_ERRORS = 3.0
_ODD_SD, _ODD_SHARE = 8.0, 0.25  # of a cohort, beyond both its neighbours
_REFUTED = 2.0  # times the stated error


def learned(descent: Descent) -> list[dict[str, object]]:
    """Each family's shared spreads, as relative standard deviations."""
    hierarchy = descent.hierarchy
    freedom, levels = hierarchy.study.freedom, hierarchy.study.geography.levels
    migration = freedom["immigration"].spread
    starts = {
        "mortality_level": freedom["mortality"].spread,
        "mortality_pattern": freedom["mortality"].spread,
        "fertility_level": freedom["fertility"].spread,
        "fertility_pattern": freedom["fertility"].spread,
        "migration_level": migration,
        "lasting_pattern": migration,
        "lasting_single_ages": migration * effects.SINGLE_AGES,
        "passing_pattern": migration * effects.PASSING,
        MORTALITY_FIGURES: freedom["mortality"].spread * effects.CELL_SPREAD,
        MIGRATION_FIGURES: migration * effects.CELL_SPREAD,
        SHOCKS: migration * effects.CELL_SPREAD,
        closure.UNRECORDED: closure.UNRECORDED_SPREAD,
        "first_population": effects.FIRST_SPREAD,
        "cohort_steps": effects.COHORT_SPREAD,
        "cohort_sizes": effects.COHORT_SPREAD,
    }
    return [
        {
            "level": levels[level].name or None,
            "parent": (levels[level + 1].places[number] or None) if level < hierarchy.top else None,
            "part": name,
            "start": start,
            "learned": round(start * float(np.sqrt(fit.shared.of(name))), 6),
        }
        for level, fits in descent.fits.items()
        for number, fit in enumerate(fits)
        for name, start in starts.items()
        if name in fit.shared.parts
    ]


def warn_of_trouble(descent: Descent, account: Account) -> None:
    hierarchy, notes = descent.hierarchy, descent.hierarchy.study.notes
    if (moved := descent.fits[hierarchy.top][0].moved) > SETTLED:
        notes.warn(
            _(
                "The joint passes had not settled after {passes}: the last moved the account by {moved:.2%}. "
                "The schedules are far from the data. Improve them, or raise `spread` in [factors].",
                passes=MOST_PASSES,
                moved=moved,
            )
        )
    if descent.routed and descent.routed.changed >= 1:
        notes.warn(
            _(
                "No flows along the known routes give every region the moves that its figures ask for. "
                "{count} moves were changed, and other events took up the difference. Check the table of "
                "moves.",
                count=persons(descent.routed.changed),
            )
        )
    tables = len(hierarchy.censuses) + len(hierarchy.study.registers)
    for number, source in enumerate(hierarchy.sources[:tables]):
        if not _warn_of_refuted_error(descent, number, source, account):
            _warn_of_misses(descent, number, source)
    for census in (each for each in hierarchy.censuses if each.error):
        _warn_of_coverage(descent, census, account)
    warn_of_misses(
        hierarchy.study, account, [each for each in hierarchy.study.registers if each in hierarchy.lone]
    )
    _warn_of_odd_cohorts(hierarchy.study, account)


def _fits_of(descent: Descent, source: Figures) -> Iterator[Fit]:
    """Those of the families whose places have the table's own figures."""
    yield from descent.fits[descent.hierarchy.summing.level_of(source)]


def _warn_of_refuted_error(descent: Descent, number: int, source: Figures, account: Account) -> bool:
    """Each level has its say: places share the whole country's errors, and have their own too."""
    soft = source.sd > 0
    estimated = measured(source, account)
    gaps, sd = np.abs(estimated - source.values)[soft], source.sd
    if source.error and not getattr(source, "event", "").startswith("net_"):
        sd = np.maximum(sd, source.error * estimated)
    multiple = float(ratio(np.sqrt(np.pi / 2) * gaps.sum(), sd.sum()))  # a normal's mean distance
    if source.error and multiple < _MANY_ERRORS:  # the gaps may all be one draw, of the table's level
        multiple = 0.0
    # The part of the stated variance that each learned part stands for.
    noise = 1.0 if not source.error else 0.25 if isinstance(source, Census) else 0.5
    shares = {f"{NOISE} {number}": noise, f"{SYSTEMATIC} {number}": 0.25, f"{HEAPING} {number}": 0.25}
    for fits in descent.fits.values():
        if variances := [
            1 + sum(share * (fit.shared.of(name) - 1) for name, share in shares.items())
            for fit in fits
            if shares.keys() & fit.shared.parts.keys()
        ]:
            multiple = max(multiple, float(np.sqrt(np.median(variances))))
    if multiple < _REFUTED or not source.sd.any():
        return False
    if source.error:
        message = _(
            "The other data refute the `error` of {name}: it is {error:.2g}, and about {fitting:.2g} would "
            "fit. The account keeps closer to this table than it deserves. Raise its `error`.",
            name=source.name,
            error=source.error,
            fitting=min(multiple * source.error, 1.0),
        )
    else:
        message = _(
            "The other data refute the `sd` of {name}: about {multiple:.2g} times as much would fit. The "
            "account keeps closer to this table than it deserves. Raise its `sd`.",
            name=source.name,
            multiple=multiple,
        )
    descent.hierarchy.study.notes.warn(message)
    return True


def _warn_of_misses(descent: Descent, number: int, source: Figures) -> None:
    """A figure is judged after its table's coverage or completeness."""
    misses: list[Miss] = [
        each
        for fit in _fits_of(descent, source)
        for each in fit.misses
        if each.table == number and each.distance > MANY_SD
    ]
    if misses and not isinstance(source, Evidence):
        worst = max(misses, key=lambda each: each.distance)
        warn_of_miss(
            descent.hierarchy.study, source, worst.figure, worst.estimated, worst.distance, len(misses)
        )


def _warn_of_coverage(descent: Descent, census: Census, account: Account) -> None:
    estimated = measured(census, account).sum()
    if abs((coverage := float(ratio(census.values.sum(), estimated, 1.0))) - 1) > _MANY_ERRORS * census.error:
        descent.hierarchy.study.notes.warn(
            _(
                "{name} comes out with a coverage of {coverage:.1%}, far beyond its error of {error:.1%}. "
                "Check its date and scale, and the exact tables.",
                name=census.name,
                coverage=coverage,
                error=census.error,
            )
        )


def _warn_of_odd_cohorts(study: Study, account: Account) -> None:
    """An exact figure that is simply wrong can often be met, by absurd migration or deaths in one cohort."""
    axes = study.axes
    dates = sorted(
        {0, *(int(np.clip(round(each.position), 0, len(account.years))) for each in study.fitted_censuses)}
    )
    for first, last in pairwise(dates):
        change: Floats = np.zeros(axes.populations)
        for year in account.years[first:last]:
            change = by_age_at_end(with_newborn(change) + year.change)
        people, change = account.population[last][..., :-1], change[..., :-1]
        size = np.maximum(people, people - change)
        rate, beside = ratio(change, people - change + 1), (np.s_[..., :-2], np.s_[..., 2:])
        near = [rate[each] * (people - change + 1)[..., 1:-1] for each in beside]
        usual = np.clip(inner := change[..., 1:-1], np.minimum(*near), np.maximum(*near))
        size = np.maximum(*(size[each] for each in beside))
        excess = np.abs(inner - usual) - np.maximum(_ODD_SHARE * size, _ODD_SD * np.sqrt(size + 10))
        if not excess.size or excess.max() <= 0:
            continue
        region, sex, age = np.unravel_index(excess.argmax(), excess.shape)
        study.notes.warn(
            _(
                "To meet the data, the change by migration and deaths is far from its age pattern in "
                "{count:,} cohorts. The farthest ({where}, aged {age} in {year}) has {change}, where "
                "{usual} would be usual. Check the exact figures for that cohort, or give their tables an "
                "`error`.",
                count=int((excess > 0).sum()),
                where=joined(", ", [study.geography.levels[0].named(int(region)), term(axes.sexes[sex])]),
                age=age + 1,
                year=axes.first_year + last,
                change=persons(float(inner[region, sex, age].round())),
                usual=persons(float(usual[region, sex, age].round())),
            )
        )
        return
