"""What registered events leave unexplained between two exact censuses, in each place's total."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from concilia.errors import Conflict
from concilia.estimate.checks.conflicts import contradiction, persons, ranges
from concilia.estimate.joint.level_tables import POPULATION, LevelTable, Summing
from concilia.estimate.joint.place.vector import BIRTHS, bands_for
from concilia.estimate.observed import HALF_A_PERSON, TERMS_OF, Census, Figures, Register
from concilia.estimate.study import Study
from concilia.messages import _, joined
from concilia.model.account import SIGNS
from concilia.model.axes import Floats, ratio

_MANY_SD = 4.0
_WITHIN_A_YEAR = 1e-3  # of the people: how far a count between two first days may be from a straight line
_OTHER_MOTHERS = 0.01  # of births, at the ages that a register may leave out


@dataclass(frozen=True, eq=False)
class _Change:
    """What one table adds to the people, ``[place, year]``, and its standard deviation.

    NaN where not known.
    """

    source: Register
    events: frozenset[str]
    values: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class _Gap:
    """By place: the two counts, the ``change`` that the tables give, and its ``sd``, 0 where exact."""

    level: int
    censuses: tuple[Census, Census]
    counts: tuple[Floats, Floats]
    registers: Sequence[Register]
    change: Floats
    sd: Floats
    unregistered: Sequence[int]

    @property
    def size(self) -> Floats:
        return self.counts[1] - self.counts[0] - self.change


def check_gaps(study: Study) -> None:
    """Raise where nothing can take a gap. Warn where only a soft table or an unregistered year can."""
    censuses = [
        each for each in study.fitted_censuses if not each.sd.any() and 0 <= each.position <= study.axes.years
    ]
    if len(censuses) < 2 or not study.registers:
        return
    gaps = list(_gaps(study, censuses))
    conflicts: dict[float, Conflict] = {}
    for gap in gaps:
        slack = HALF_A_PERSON + _WITHIN_A_YEAR * gap.counts[0] * any(
            each.position % 1 for each in gap.censuses
        )
        if (far := (gap.sd == 0) & (np.abs(gap.size) >= slack)).any():
            conflicts.setdefault(gap.censuses[0].position, _conflict(study, gap, far))
    if conflicts:
        raise contradiction(list(conflicts.values()))
    for gap in gaps:
        if (far := (gap.sd > 0) & (np.abs(gap.size) > _MANY_SD * gap.sd + np.sqrt(gap.counts[0]))).any():
            return study.notes.warn(joined(" ", [_in_words(study, gap, far), _remedy(gap)]))
    return None


def _gaps(study: Study, censuses: Sequence[Census]) -> Iterator[_Gap]:
    """From the regions up."""
    geography, to, years = study.geography, study.schedules.destinations, study.axes.years
    bands = bands_for(
        study.axes,
        [(each.event, selection.band) for each in study.registers for selection in each.years.values()],
    )
    summing = Summing(geography, bands, years, to.pairs if to else None, np.ones(len(study.axes.regions)))
    sources: list[Figures] = [*censuses, *study.registers]
    for level in range(summing.top + 1):
        tables = [each for each in summing.tables_at(level, sources) if each.data]
        counts = {
            each.position: (censuses[each.number], _totals(each, each.column.reshape(1, -1))[0][:, 0])
            for each in tables
            if each.event == POPULATION
        }
        moving = (to is not None or geography.has_levels) and (
            level < summing.top or geography.outside is not None
        )
        needed = {BIRTHS, *(each for each in SIGNS if moving or not each.startswith("moves"))}
        needed |= {each.event for each in study.registers if each.event == "other"}
        changes = [
            _change(summing, study.registers[each.number - len(censuses)], each, needed)
            for each in tables
            if each.event != POPULATION
        ]
        if not (changes := _covering(changes, needed)):
            continue
        for (first, before), (last, after) in pairwise(counts.values()):
            year = np.arange(years)
            part = np.clip(np.minimum(year + 1, last.position) - np.maximum(year, first.position), 0, 1)
            change, sd = np.sum([_over(each, part) for each in changes], axis=0)
            blank = np.any([np.isnan(each.values).any(axis=0) for each in changes], axis=0) & (part > 0)
            unregistered = (study.axes.first_year + year[blank]).tolist()
            yield _Gap(
                level,
                (first, last),
                (before, after),
                [each.source for each in changes],
                change,
                sd,
                unregistered,
            )


def _totals(table: LevelTable, column: np.ndarray) -> tuple[Floats, Floats]:
    """``[place, row of the columns]``, and their standard deviations added up.

    A figure is split evenly over its cells.
    """
    index = np.append(table.index, np.full((len(table.index), 1), -1), axis=1)[:, column]
    cells = 1.0 * np.bincount(index[index >= 0], minlength=len(table.values))
    uncovered = (
        0.0 if table.event == "other" else np.nan
    )  # where no other change is registered, there is none
    per_cell = [
        np.append(np.where(table.sharers == 1, ratio(each, cells), np.nan), uncovered)
        for each in (table.values, table.sd)
    ]
    return per_cell[0][index].sum(axis=-1), per_cell[1][index].sum(axis=-1)


def _change(summing: Summing, source: Register, table: LevelTable, needed: set[str]) -> _Change:
    terms, bands = TERMS_OF[table.event], summing.bands
    usual = np.ones(table.column.shape[1], bool)
    if table.event == BIRTHS:
        usual = np.isin(table.column, np.flatnonzero((table.index >= 0).any(axis=0))).sum(axis=0) > 0
        usual |= np.abs(bands.mean_age(BIRTHS) - 30) < 10
    values, sd = _totals(table, table.column[:, usual])
    sign = SIGNS.get(next(iter(terms)), 1.0)
    return _Change(
        source,
        frozenset(terms.keys() & needed),
        sign * values,
        sd + _OTHER_MOTHERS * values * (not usual.all()),
    )


def _covering(changes: Sequence[_Change], needed: set[str]) -> list[_Change]:
    """Tables that count each event once, with the most exact figures; none if some event has no table."""
    chosen, left = [], set(needed)
    for each in sorted(
        changes,
        key=lambda each: (-np.count_nonzero(each.sd == 0), np.isnan(each.values).sum(), -len(each.events)),
    ):
        if each.events and each.events <= left:
            chosen.append(each)
            left -= each.events
    return [] if left else chosen


def _over(change: _Change, part: Floats) -> tuple[Floats, Floats]:
    """By place: the sum over these parts of years, and its standard deviation.

    Unregistered years are like the others.
    """
    values, known = change.values[:, part > 0], ~np.isnan(change.values[:, part > 0])
    count, weights = known.sum(axis=1), part[part > 0]
    mean = ratio(np.nansum(values, axis=1), 1.0 * count, np.nan)
    variance = ratio(np.nansum((values - mean[:, None]) ** 2, axis=1), count - 1.0, np.nan) + np.abs(mean) + 1
    blank = ~known @ weights
    sd = np.nan_to_num(change.sd[:, part > 0]) @ weights + np.where(blank > 0, blank * np.sqrt(variance), 0.0)
    if change.source.span > 1 and not (part == 1).all():  # its events may lie on either side of a census
        sd += np.abs(mean)
    total = np.nan_to_num(values) @ weights + blank * mean
    return np.where(2 * count > len(weights), total, np.nan), sd


def _in_words(study: Study, gap: _Gap, far: np.ndarray) -> str:
    level, (first, last) = study.geography.levels[gap.level], gap.censuses
    place = int(np.where(far, np.abs(gap.size), 0).argmax())
    words = _(
        "From {first} to {last}, the count of {place} goes from {before} to {after}, and the registered "
        "events give a change of {change}. That leaves a gap of {gap} over the whole period.",
        first=first.date,
        last=last.date,
        place=level.named(place) if len(level) > 1 else _("the whole population"),
        before=persons(gap.counts[0][place]),
        after=persons(gap.counts[1][place]),
        change=persons(gap.change[place]),
        gap=persons(gap.size[place]),
    )
    if far.sum() == 1:
        return words
    return joined(" ", [words, _("It is the largest of {count:,} places with a gap.", count=int(far.sum()))])


def _remedy(gap: _Gap) -> str:
    if gap.unregistered:
        return _(
            "Years with events that are not registered ({years}) were counted like the others, and now have "
            "to take it all. To show it as the error of closure instead, add `closure = true`.",
            years=ranges(gap.unregistered),
        )
    return _(
        "The tables with an `error` have to take it. To keep them, and show it as the error of closure, add "
        "`closure = true`."
    )


def _conflict(study: Study, gap: _Gap, far: np.ndarray) -> Conflict:
    first, last = (int(each.date[:4]) for each in gap.censuses)
    tables = tuple(dict.fromkeys(each.name for each in (*gap.censuses, *gap.registers)))
    lines = [
        _(
            "{first}-{last}: the censuses and the registers cannot all hold ({tables}).",
            first=first,
            last=last,
            tables=joined(", ", tables),
        ),
        _in_words(study, gap, far),
        _(
            "To keep them all, and show what they leave unexplained as the error of closure, add `closure = "
            "true`."
        ),
        _("Or give the least sure table an `error`."),
    ]
    events = ("census", *(each.event for each in gap.registers))
    return Conflict(first, events, tables, float(np.abs(gap.size[far]).sum()), joined("\n  ", lines))
