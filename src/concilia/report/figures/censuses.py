"""Figures of the censuses' coverage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from concilia.messages import _
from concilia.model.axes import Floats
from concilia.report.digest.censuses import AgeGroups, Count
from concilia.report.digest.facts import Facts
from concilia.report.digest.tables import spaced
from concilia.report.figures import chart, labels
from concilia.report.figures.chart import Axis, Band, Chart, Line, Mark, Panel
from concilia.report.findings.censuses import dated
from concilia.report.language import Language
from concilia.report.vocabulary import SEXES

#: No figure has more panels than this; the first and the last census are always among them.
MOST_PANELS = 9
#: An age group with fewer people estimated is not drawn: its coverage is chance.
LEAST_DRAWN = 100
#: Coverage beyond these percentages is marked at the edge, so that the rest can be read.
SHOWN_COVERAGE = (50.0, 160.0)
OFF_THE_SCALE = _("Off the scale")


def in_place(facts: Facts, title: str, place: int) -> str:
    return (
        title
        if place == facts.places.whole
        else f"{chart.shortened(facts.places.in_full(place), 50)}: {title}"
    )


def sexes_of(facts: Facts, groups: AgeGroups) -> Sequence[str]:
    return facts.axes.sexes if groups.counted.shape[-2] == len(facts.axes.sexes) else ("all",)


def drawn_coverage(groups: AgeGroups) -> Floats:
    """In percent; NaN where it is not drawn."""
    return np.where(groups.estimated >= LEAST_DRAWN, 100 * groups.coverage, np.nan).round(6)


def coverage(facts: Facts, lang: Language, place: int) -> Chart:
    counts = [each for each in facts.judged if each.counts_apart[place] and each.has("first")]
    counts = [counts[at] for at in spaced(len(counts), MOST_PANELS)]
    marks = [_coverage_lines(facts, each, place) for each in counts]
    top = facts.axes.max_age + 5
    x_axis = Axis(in_place(facts, lang(labels.AGE), place), (0, top), "ages")
    y_axis = chart.value_axis(
        labels.COVERAGE, chart.heights([each for own in marks for each in own]), 1, rule=100
    )
    for count, own in zip(counts, marks, strict=True):
        if (age := facts.first_prior_age(count)) is not None:
            low, high = np.repeat([y_axis.limits], 2, axis=0).T
            own.insert(0, Band(np.array([age, top], float), low, high, "#e8e9ea", _("Mostly the prior")))
    return Chart(
        [Panel(dated(count, lang), x_axis, y_axis, own) for count, own in zip(counts, marks, strict=True)],
        2.7 if len(counts) < 3 else 2.0,
        instead=_("There is no census by age that the account was free to differ from."),
    )


def _coverage_lines(facts: Facts, count: Count, place: int) -> list[Mark]:
    """Lines join five-year groups, where heaping mostly cancels. Single ages, if large enough, are dots."""
    groups, singles = count.five_year_groups.of(place), count.own_groups.of(place)
    values, marks = drawn_coverage(groups), list[Mark]()
    if len(singles.first) > len(groups.first) and np.median(singles.estimated) >= 10 * LEAST_DRAWN:
        own = _on_the_scale(drawn_coverage(singles))[:, singles.first == singles.last]
        ages = np.tile(singles.middle[singles.first == singles.last], len(own))
        marks.append(Line(ages, own.ravel(), chart.GREY, _("Single ages"), 0, marker="circle", size=1.5))
    for sex, own in zip(sexes_of(facts, groups), _on_the_scale(values), strict=True):
        colour, dashes, marker = labels.SEX_STYLES[sex]
        marks.append(Line(groups.middle, own, colour, SEXES[sex], 1.2, dashes, marker))
    if (beyond := np.isfinite(values) & np.isnan(_on_the_scale(values))).any():
        ages, edge = (
            np.broadcast_to(groups.middle, values.shape)[beyond],
            np.clip(values[beyond], *SHOWN_COVERAGE),
        )
        marks.append(Line(ages, edge, chart.INK, OFF_THE_SCALE, 0, marker="cross", size=4))
    return marks


def _on_the_scale(values: Floats) -> Floats:
    return np.where((values >= SHOWN_COVERAGE[0]) & (values <= SHOWN_COVERAGE[1]), values, np.nan)


def coverage_by_region(facts: Facts, lang: Language) -> Chart:
    if not (counts := [each for each in facts.judged if each.by_region]):
        return Chart(instead=_("There is no census by region that the account was free to differ from."))
    counts = [counts[at] for at in spaced(len(counts), 6)]
    chosen = facts.chosen_regions(chart.MOST_REGIONS, facts.census_distance)
    chosen = chosen[np.argsort(counts[-1].coverage[chosen].round(8), kind="stable")]
    values = [100 * each.coverage[chosen] for each in counts]
    x_axis = chart.value_axis(labels.COVERAGE, values, 1, rule=100, ticks=max(3, 7 // len(counts)))
    y_axis = chart.names_axis(facts.places.shown[at] for at in chosen)
    panels = [
        Panel(
            dated(count, lang) if len(counts) < 3 else str(count.date.year), x_axis, y_axis, stems(own, 100)
        )
        for count, own in zip(counts, values, strict=True)
    ]
    return Chart(panels, 0.135 * len(chosen) + 0.7, across=6)


def stems(values: Floats, origin: float) -> list[Mark]:
    """A dot for each row, on a stroke from the origin."""
    rows = np.arange(len(values), dtype=float)
    return [
        Line(chart.segments(origin, values), chart.segments(rows, rows), chart.SKY),
        Line(values, rows, chart.BLUE, width=0, marker="circle", size=4),
    ]
