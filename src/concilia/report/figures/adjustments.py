"""Figures of what the factors did to the schedules."""

from __future__ import annotations

import numpy as np

from concilia.messages import _, pgettext
from concilia.model.axes import Floats, ratio
from concilia.report.digest.facts import Facts
from concilia.report.figures import chart, labels
from concilia.report.figures.chart import Axis, Band, Chart, Heat, Line, Mark, Panel
from concilia.report.language import Language
from concilia.report.vocabulary import ACTED_ON, COMPONENTS

NO_ADJUSTMENTS = _(
    "No schedule given as an input was adjusted. Factors on schedules that were assumed, or estimated from "
    "the registers themselves, say nothing about the data and are not drawn."
)
#: A colour scale reaches this far into the values, so that a few wild cells do not bleach the others.
_SCALE_QUANTILE = 0.99
#: Among fewer, the ends of the middle 80% would be factors that no region has.
_REGIONS_FOR_A_BAND = 10


def factors(facts: Facts, lang: Language) -> Chart:
    years, panels = facts.years.astype(float), []
    x_axis = chart.year_axis(labels.YEAR, years, 4 if len(facts.adjustments) > 2 else 6)
    for each in facts.adjustments:
        marks: list[Mark] = []
        if each.regional and facts.places.regions >= _REGIONS_FOR_A_BAND:
            regional = each.factors[:, : facts.places.regions]
            known = np.isfinite(regional).any(axis=1)
            low, high = np.nanquantile(regional[known], [0.1, 0.9], axis=1)
            marks.append(Band(years[known], low, high, "#e2e3e5", _("Middle 80% of the regions")))
        marks.append(
            Line(years, each.factors[:, -1], chart.BLUE, _("Mean factor"), marker=chart.dots(len(years)))
        )
        y_axis = chart.value_axis(_("Factor (1 = as given)"), chart.heights(marks), 0.001, rule=1)
        panels.append(Panel(lang.heading(COMPONENTS[each.component]), x_axis, y_axis, marks))
    return Chart(panels, 1.9, instead=NO_ADJUSTMENTS)


def factor_map(facts: Facts, lang: Language) -> Chart:
    """Where every region has the same factors, what they came to in each region is drawn instead."""
    if not facts.adjustments:
        return Chart(instead=NO_ADJUSTMENTS)
    chosen, maps = facts.chosen_regions(chart.MOST_REGIONS), {}
    for each in facts.adjustments:
        if each.regional:
            values = each.factors[:, chosen]
            reach = min(_reach(values - 1), 1.0)  # no factor is negative
            scale = Axis(pgettext("axis", "Factor"), (1 - reach, 1 + reach), ticks=3)
            maps[lang.heading(COMPONENTS[each.component])] = Heat(
                values, facts.start.year, chart.DIVERGING, scale
            )
    if not maps:
        values = 1000 * ratio(facts.events_adjusted, facts.person_years, np.nan)[:, chosen]
        scale = Axis(_("Events adjusted per 1,000 people"), (0, _reach(values)), ticks=5)
        maps[""] = Heat(values, facts.start.year, chart.SEQUENTIAL, scale)
    x_axis = chart.year_axis("", facts.years, {1: 6, 2: 4}.get(len(maps), 2), margin=0.5)
    y_axis = chart.names_axis(facts.places.shown[at] for at in chosen)
    panels = [Panel(title, x_axis, y_axis, [heat]) for title, heat in maps.items()]
    return Chart(panels, 0.125 * len(chosen) + 1.1, across=6)


def lexis(facts: Facts, lang: Language) -> Chart:
    x_axis = chart.year_axis("", facts.years, 4 if len(facts.adjustments) > 2 else 6, margin=0.5)
    y_axis, panels = Axis(labels.AGE, (-0.5, facts.axes.max_age + 0.5), "ages"), []
    for each in facts.adjustments:
        size, unit = labels.unit(reach := _reach(each.added_by_age))
        title = lang.heading(ACTED_ON[each.component]) + (f" ({lang(unit)})" if size > 1 else "")
        scale = Axis(title, (-reach / size, reach / size), ticks=2 if reach / size >= 1000 else 4)
        heat = Heat(each.added_by_age / size, facts.start.year, chart.DIVERGING, scale)
        panels.append(Panel(lang.heading(COMPONENTS[each.component]), x_axis, y_axis, [heat]))
    return Chart(panels, 2.7, instead=NO_ADJUSTMENTS)


def _reach(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > max(1e-6 * sizes.max(initial=0), 1e-9)]
    return float(f"{np.quantile(sizes, _SCALE_QUANTILE, method='higher'):.6g}") if len(sizes) else 1.0
