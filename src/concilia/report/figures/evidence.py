"""Figures of the evidence: each source's series, with its errors, against the estimate."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.messages import _
from concilia.model.axes import Floats
from concilia.report.digest.evidence import AGREEMENT, Reading, Subject
from concilia.report.digest.facts import Facts
from concilia.report.figures import chart, labels
from concilia.report.figures.account import band
from concilia.report.figures.chart import Axis, Chart, Line, Mark, Panel
from concilia.report.findings.evidence import period, whom
from concilia.report.language import Language
from concilia.report.vocabulary import measure_of
from concilia.tables.labels.ages import parse_age

#: The page's own figure has no more series than this.
MOST_SERIES = 12

_COLOURS = (chart.VERMILION, chart.GREEN, chart.PURPLE, chart.ORANGE, chart.INK)
_MARKERS = ("circle", "square", "diamond")


@dataclass(frozen=True, eq=False)
class Series:
    """The figures of one panel. They run along the years, or ``by_age`` within one period."""

    subject: Subject
    readings: Sequence[Reading]
    by_age: bool = False


def series_of(facts: Facts) -> Iterator[Series]:
    """A subject that has more age groups than periods, as a coverage survey does, runs by age."""
    for own in _grouped(facts.readings, lambda each: (replace(each.subject, age=""), not each.subject.age)):
        ages, periods = _grouped(own, lambda each: each.subject.age), _grouped(own, period)
        if len(ages) > len(periods):
            yield from (Series(replace(each[0].subject, age=""), each, by_age=True) for each in periods)
        else:
            yield from (Series(each[0].subject, each) for each in ages)


def _grouped(readings: Iterable[Reading], key: Callable[[Reading], Hashable]) -> list[list[Reading]]:
    groups: dict[Hashable, list[Reading]] = {}
    for each in readings:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())


def evidence(facts: Facts, lang: Language, series: Sequence[Series]) -> Chart:
    """The series of the whole, and then those furthest from the estimate."""

    def rank(own: Series) -> tuple[bool, float]:
        return own.subject.place != facts.places.whole, -max(abs(each.distance) for each in own.readings)

    chosen = sorted(series, key=rank)[:MOST_SERIES]
    return Chart([panel(facts, lang, each) for each in series if each in chosen], 2.2)


def panel(facts: Facts, lang: Language, series: Series) -> Panel:
    subject, readings = series.subject, series.readings
    measure, marks = measure_of(subject.indicator, subject.event), list[Mark]()
    about = whom(facts, lang, subject)
    if series.by_age:
        reaches = np.array([_ages(each.subject.age, facts.axes.max_age) for each in readings], float)
        x_axis = Axis(labels.AGE, (0, reaches.max()), "ages")
        about.append(period(readings[0]))
    else:
        reaches = np.array([(each.year, each.year + each.span - 1) for each in readings], float)
        years = facts.start.year + np.arange(
            facts.axes.years + (subject.indicator == "population"), dtype=float
        )
        x_axis = chart.year_axis(labels.YEAR, np.append(years, reaches), 4)
        if (path := facts.paths.of(subject)) is not None:
            marks += band(path, years, 1 / measure.scale)
            marks.append(
                Line(years, measure.scale * path.value[: len(years)], chart.BLUE, _("The account"), 2)
            )
    for number, source in enumerate(facts.evidence_sources):
        if own := [at for at, each in enumerate(readings) if (each.table, each.fitted) == source]:
            marks += _source([readings[at] for at in own], reaches[own], number, measure.scale)
    estimated = measure.scale * np.array([each.estimated for each in readings])
    label = _("The account, for the same period")
    marks.append(Line(reaches.mean(axis=1), estimated, chart.BLUE, label, 0, marker="cross", size=5))
    y_axis = chart.value_axis("", chart.heights(marks), 10.0**-measure.digits)
    return Panel("\n".join(filter(None, [lang(measure.name), ", ".join(about)])), x_axis, y_axis, marks)


def _ages(label: str, max_age: int) -> tuple[int, int]:
    """The exact ages at which a group begins and ends."""
    first, last = parse_age(label) or (0, None)
    return first, max(first, max_age) + 1 if last is None else last + 1


def _source(readings: Sequence[Reading], reaches: Floats, number: int, scale: float) -> list[Mark]:
    """A marker for each figure, with a stroke across its years or ages and one over its errors."""
    given, sd = scale * np.array([(each.given, each.sd) for each in readings]).T
    (first, last), middle = reaches.T, reaches.mean(axis=1)
    x = chart.segments([middle, first], [middle, last])
    y = chart.segments([given - AGREEMENT * sd, given], [given + AGREEMENT * sd, given])
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    name, fitted = chart.shortened(readings[0].table, 40), readings[0].fitted
    label = name if fitted else _("{table}, only compared", table=name)
    return [
        Line(x, y, colour, width=1),
        Line(middle, given, colour, label, 0, (), marker, 5, hollow=not fitted),
    ]
