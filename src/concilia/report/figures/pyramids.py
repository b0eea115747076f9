"""The population by sex and single age, with the censuses on it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np

from concilia.messages import _
from concilia.model.axes import Floats, ratio
from concilia.model.dates import shifted
from concilia.report.digest.censuses import Count
from concilia.report.digest.facts import Facts
from concilia.report.digest.tables import spaced
from concilia.report.figures import chart, labels
from concilia.report.figures.censuses import MOST_PANELS, in_place
from concilia.report.figures.chart import Axis, Chart, Panel, Steps
from concilia.report.findings.censuses import dated
from concilia.report.language import Language
from concilia.report.vocabulary import SEXES


@dataclass(frozen=True, eq=False)
class _Pyramid:
    """People by sex and single age."""

    date: datetime.date
    title: str
    estimated: Floats
    counted: Floats | None = None


def ages_drawn(facts: Facts) -> int:
    return max(facts.axes.max_age + 1, 100)


def with_open_group_spread(people: Floats, ages: int) -> Floats:
    """Evenly, up to the last age drawn."""
    if (width := ages - people.shape[-1] + 1) == 1:
        return people
    return np.concatenate([people[..., :-1], np.repeat(people[..., -1:] / width, width, axis=-1)], axis=-1)


def corners(facts: Facts) -> tuple[str, str]:
    """The first sex is on the right."""
    right, *left = (SEXES[sex] for sex in facts.axes.sexes)
    return left[0] if left else "", right


def pyramids(facts: Facts, lang: Language, place: int) -> Chart:
    shown = _pyramids(facts, lang, place)
    widest = max(
        float(side.max()) for each in shown for side in (each.estimated, each.counted) if side is not None
    )
    size, unit = labels.unit(widest)
    reach = float(f"{1.05 * (widest or 1) / size:.9g}")
    title = in_place(facts, lang(_("Population per year of age ({unit})", unit=unit)), place)
    x_axis = Axis(title, (-reach * (len(facts.axes.sexes) - 1), reach), "sizes", 5, rule=0)
    y_axis, panels = Axis(labels.AGE, (0, ages_drawn(facts)), "ages"), []
    for each in shown:
        marks = []
        for sex, sign in enumerate((1, -1)[: len(facts.axes.sexes)]):
            marks.append(Steps(sign * each.estimated[sex] / size, chart.PALE, labels.ESTIMATED, filled=True))
            if each.counted is not None:
                marks.append(Steps(sign * each.counted[sex] / size, chart.INK, labels.COUNTED, filled=False))
        panels.append(Panel(each.title, x_axis, y_axis, marks, corners(facts)))
    return Chart(panels, 3.2 if len(shown) <= 3 else 2.5)


def _pyramids(facts: Facts, lang: Language, place: int) -> list[_Pyramid]:
    """Of each census by sex and age, and of an end of the account that has none."""
    people, ages = facts.population_of(place), ages_drawn(facts)
    counts = [
        each
        for each in facts.counts
        if each.has("first") and each.has("sex") and facts.counts_all_of(each)[place]
    ]
    found = []
    for count in counts:
        groups = count.own_groups.of(place)
        estimated = with_open_group_spread(_on_the_day(facts, count, place, people), ages)
        found.append(
            _Pyramid(count.date, dated(count, lang), estimated, groups.per_age(groups.counted, ages))
        )
    for year, date in ((0, facts.start), (facts.axes.years, facts.end)):
        if not any(facts.year_of(count) == year for count in counts):
            found.append(_Pyramid(date, lang.date(date), with_open_group_spread(people[year], ages)))
    found.sort(key=lambda each: each.date)
    return [found[at] for at in spaced(len(found), MOST_PANELS)]


def _on_the_day(facts: Facts, count: Count, place: int, people: Floats) -> Floats:
    """A result has a census's day only in that census's groups.

    Each is divided among its single ages as in the nearest year's population, aged to the day.
    """
    year, groups = facts.year_of(count), count.own_groups.of(place)
    aged = shifted(people[year], facts.position_of(count) - year) + 1e-12  # so that no group is empty
    members = groups.members(aged.shape[-1])
    return aged * (ratio(groups.estimated, aged @ members.T) @ members)
