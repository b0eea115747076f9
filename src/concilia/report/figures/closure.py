"""Figures of the error of closure."""

from __future__ import annotations

import numpy as np

from concilia.messages import _, pgettext
from concilia.model.axes import Floats
from concilia.report.digest.closure import Closure
from concilia.report.digest.facts import Facts
from concilia.report.figures import chart, labels
from concilia.report.figures.censuses import LEAST_DRAWN, stems
from concilia.report.figures.chart import Axis, Chart, Line, Panel
from concilia.report.vocabulary import SEXES

IN_PERSONS, AS_A_SHARE = _("In persons"), _("As a share")
PERSONS, SHARE = pgettext("column", "Persons"), _("% of the last population")
LAST_AGE = _("Age on the account's last day")


def drawn_share(closure: Closure) -> Floats:
    """In percent; NaN where it is not drawn."""
    return np.where(closure.people >= LEAST_DRAWN, 100 * closure.share, np.nan)


def by_age(facts: Facts, closure: Closure) -> Chart:
    x_axis, panels = Axis(LAST_AGE, (0, facts.axes.max_age + 1), "ages"), []
    for title, unit, values, least in (
        (IN_PERSONS, PERSONS, closure.persons[-1], 1),
        (AS_A_SHARE, SHARE, drawn_share(closure)[-1], 0.01),
    ):
        marks = [
            Line(
                closure.first + 0.5,
                own,
                labels.SEX_STYLES[sex][0],
                SEXES[sex],
                1.2,
                labels.SEX_STYLES[sex][1],
            )
            for sex, own in zip(facts.axes.sexes, values, strict=True)
        ]
        panels.append(Panel(title, x_axis, chart.value_axis(unit, values, least, rule=0), marks))
    return Chart(panels, 2.7)


def by_region(facts: Facts, closure: Closure) -> Chart:
    persons, share = closure.by_place()
    chosen = facts.chosen_regions(chart.MOST_REGIONS, np.abs(share))
    chosen = chosen[np.argsort(share[chosen].round(9), kind="stable")]
    y_axis = chart.names_axis(facts.places.shown[at] for at in chosen)
    panels = [
        Panel(title, chart.value_axis(unit, values, least, rule=0, ticks=4), y_axis, stems(values, 0))
        for title, unit, values, least in (
            (IN_PERSONS, PERSONS, persons[chosen], 1),
            (AS_A_SHARE, SHARE, 100 * share[chosen], 0.01),
        )
    ]
    return Chart(panels, 0.135 * len(chosen) + 0.7)
