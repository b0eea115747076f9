"""Figures of the evidence: each source's series, with its errors, against the estimate."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from concilia.messages import _
from concilia.report.digest.evidence import AGREEMENT, Reading, Subject
from concilia.report.digest.facts import Facts
from concilia.report.figures import chart, labels
from concilia.report.figures.account import band
from concilia.report.figures.chart import Chart, Line, Mark, Panel
from concilia.report.findings.evidence import whom
from concilia.report.language import Language
from concilia.report.vocabulary import measure_of

#: The page's own figure has no more series than this.
MOST_SERIES = 12

_COLOURS = (chart.VERMILION, chart.GREEN, chart.PURPLE, chart.ORANGE, chart.INK)
_MARKERS = ("circle", "square", "diamond")


class Series:
    """The figures of the evidence, by what they measure."""

    def __init__(self, facts: Facts, lang: Language) -> None:
        self._facts, self._lang = facts, lang
        self.readings: dict[Subject, list[Reading]] = {}
        for each in facts.readings:
            self.readings.setdefault(each.subject, []).append(each)

    @cached_property
    def _sources(self) -> list[tuple[str, bool]]:
        return list(dict.fromkeys((each.table, each.fitted) for each in self._facts.readings))

    def chart(self) -> Chart:
        """Those of the whole, and then those furthest from the estimate."""

        def rank(subject: Subject) -> tuple[bool, float]:
            return subject.place != self._facts.places.whole, -max(
                abs(each.distance) for each in self.readings[subject]
            )

        chosen = set(sorted(self.readings, key=rank)[:MOST_SERIES])
        return Chart([self.panel(subject) for subject in self.readings if subject in chosen], 2.2)

    def panel(self, subject: Subject) -> Panel:
        facts, readings = self._facts, self.readings[subject]
        measure, marks = measure_of(subject.indicator, subject.event), list[Mark]()
        years = facts.start.year + np.arange(
            facts.axes.years + (subject.indicator == "population"), dtype=float
        )
        if (path := facts.paths.of(subject)) is not None:
            marks += band(path, years, 1 / measure.scale)
            marks.append(
                Line(years, measure.scale * path.value[: len(years)], chart.BLUE, _("The account"), 2)
            )
        first, last = np.array([(each.year, each.year + each.span - 1) for each in readings], float).T
        estimated = measure.scale * np.array([each.estimated for each in readings])
        label = _("The account, for the same period")
        marks.append(Line((first + last) / 2, estimated, chart.BLUE, label, 0, marker="cross", size=5))
        for source in dict.fromkeys((each.table, each.fitted) for each in readings):
            own = [each for each in readings if (each.table, each.fitted) == source]
            marks += _source(own, self._sources.index(source), measure.scale)
        x_axis = chart.year_axis(labels.YEAR, np.concatenate([years, first, last]), 4)
        y_axis = chart.value_axis("", chart.heights(marks), 10.0**-measure.digits)
        title = [self._lang(measure.name), ", ".join(whom(facts, self._lang, subject))]
        return Panel("\n".join(filter(None, title)), x_axis, y_axis, marks)


def _source(readings: Sequence[Reading], number: int, scale: float) -> list[Mark]:
    """A marker for each figure, with a stroke across its years and one over its errors."""
    first, span, given, sd = np.array([(each.year, each.span, each.given, each.sd) for each in readings]).T
    middle, given, reach = first + (span - 1) / 2, scale * given, scale * AGREEMENT * sd
    x = chart.segments([middle, first], [middle, first + span - 1])
    y = chart.segments([given - reach, given], [given + reach, given])
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    name, fitted = chart.shortened(readings[0].table, 40), readings[0].fitted
    label = name if fitted else _("{table}, only compared", table=name)
    return [
        Line(x, y, colour, width=1),
        Line(middle, given, colour, label, 0, (), marker, 5, hollow=not fitted),
    ]
