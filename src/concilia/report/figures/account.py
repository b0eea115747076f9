"""Figures of the account itself: its population, its components, and its fit to the registers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from concilia.messages import _, pgettext
from concilia.model.axes import Floats
from concilia.report.digest.facts import Facts
from concilia.report.digest.registers import Registered
from concilia.report.digest.tables import Estimates, decimal_year
from concilia.report.figures import chart, labels
from concilia.report.figures.chart import Band, Chart, Line, Mark, Panel
from concilia.report.language import Language
from concilia.report.vocabulary import EVENTS, moves_with

NO_REGISTERS = _("The problem has no registered totals.")


def population(facts: Facts, lang: Language, place: int) -> Chart:
    people = facts.people[:, place]
    dates = decimal_year(facts.start) + np.arange(len(people))
    size, unit = labels.unit(people.max())
    bounds = facts.interval("population", facts.level_of(place))
    marks = band(bounds and bounds.of(place), dates, size)
    marks.append(Line(dates, people / size, chart.BLUE, labels.ESTIMATED, width=2))
    counts = [each for each in facts.counts if facts.counts_all_of(each)[place]]
    for fitted, label in ((True, labels.CENSUS_FITTED), (False, labels.CENSUS_COMPARED)):
        if own := [
            (decimal_year(each.date), each.counted[place])
            for each in counts
            if each.about["fitted"] == fitted
        ]:
            x, counted = np.array(own).T
            marks.append(
                Line(
                    x, counted / size, chart.VERMILION, label, 0, marker="diamond", size=6, hollow=not fitted
                )
            )
    x_axis = chart.year_axis(labels.YEAR, [dates[0] - 0.1, dates[-1] + 0.1], 7)
    y_axis = chart.value_axis(_("Population ({unit})", unit=unit), chart.heights(marks), 2 / size)
    title = "" if place == facts.places.whole else chart.shortened(facts.places.in_full(place), 80)
    return Chart([Panel(title, x_axis, y_axis, marks)], 2.7)


def band(bounds: Estimates | None, x: Floats, size: float) -> list[Mark]:
    """Of the interval, where there is one."""
    if bounds is None or not np.isfinite(bounds.low[: len(x)]).any():
        return []
    return [Band(x, bounds.low[: len(x)] / size, bounds.high[: len(x)] / size, chart.MIST, labels.INTERVAL)]


def components(facts: Facts, lang: Language) -> Chart:
    def named(*events: str) -> dict[str, str]:
        return {event: EVENTS[event] for event in events}

    contents = {labels.NATURAL: named("births", "deaths")}
    if facts.only_net:
        contents[_("Net migration (gross flows assumed)")] = {"net_international": EVENTS["net_migration"]}
    elif facts.total("immigration") + facts.total("emigration"):
        contents[_("International migration")] = named("immigration", "emigration", "net_international")
    others = {"net_internal": moves_with(facts.outside)} if facts.outside else {}
    if others := others | named(*facts.signed_changes):
        contents[_("Other components")] = others
    ticks = 4 if len(contents) > 2 else 6
    return Chart([_yearly(facts, lang, title, events, ticks) for title, events in contents.items()])


def _yearly(facts: Facts, lang: Language, title: str, events: Mapping[str, str], ticks: int) -> Panel:
    years = facts.years.astype(float)
    size, unit = labels.unit(max(np.abs(facts.events[event][:, -1]).max() for event in events))
    marks: list[Mark] = []
    for event in events:
        # The indicator of net migration has the moves with an outside place in it.
        name = "net_migration" if event == "net_international" and not facts.outside else event
        bounds = facts.interval(name)
        marks += band(bounds and bounds.of(-1), years, size)
    for event, label in events.items():
        colour, dashes = labels.EVENT_STYLES[event]
        values, marker = facts.events[event][:, -1] / size, chart.dots(len(years))
        marks.append(Line(years, values, colour, lang.heading(label), dashes=dashes, marker=marker))
    y_axis = chart.value_axis(_per_span(lang, unit, 1), chart.heights(marks), 2 / size, rule=0)
    return Panel(title, chart.year_axis(labels.YEAR, years, ticks), y_axis, marks)


def _per_span(lang: Language, unit: str, span: int) -> str:
    return lang.heading(
        _("{unit} a year", unit=unit) if span == 1 else _("{unit} in {span} years", unit=unit, span=span)
    )


def fit(facts: Facts, lang: Language) -> Chart:
    x_axis = chart.year_axis(labels.YEAR, facts.years, 4 if len(facts.registers) > 2 else 6)
    return Chart([_register(lang, each, x_axis) for each in facts.registers], 2.1, instead=NO_REGISTERS)


def _register(lang: Language, register: Registered, x_axis: chart.Axis) -> Panel:
    rows, title = register.rows, EVENTS[register.event]
    if register.event == "net_internal":  # over all regions it is near zero
        rows, title = rows[rows["registered"] >= 0], _("net internal gains")
    yearly = rows.groupby("year")[["modelled", "registered"]].sum()
    size, unit = labels.unit(np.abs(yearly.to_numpy()).max(initial=0))
    years, (modelled, registered) = yearly.index.to_numpy(float), yearly.to_numpy(float).T / size
    circles = 5 if len(years) <= 15 else 3
    marks = [
        Line(
            years,
            registered,
            chart.VERMILION,
            pgettext("events", "Registered"),
            0,
            (),
            "circle",
            circles,
            True,
        ),
        Line(years, modelled, chart.BLUE, pgettext("events", "Modelled"), marker="circle", size=2),
    ]
    y_axis = chart.value_axis(_per_span(lang, unit, register.about["span"]), chart.heights(marks), 2 / size)
    return Panel(f"{lang.heading(title)}\n{chart.shortened(register.about['table'])}", x_axis, y_axis, marks)
