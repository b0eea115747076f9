"""What the factors did to the schedules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from concilia.messages import N_, _
from concilia.report.digest.adjustments import Adjustment
from concilia.report.digest.facts import Facts
from concilia.report.findings import ranges
from concilia.report.language import Language, number
from concilia.report.vocabulary import ACTED_ON, COMPONENTS

_factor = partial(number, digits=3)
_UNADJUSTED = {
    "given": N_("Left as given: {components}."),
    "register": N_("Estimated from the registers themselves, so with no adjustment to report: {components}."),
    "assumed": N_("On an assumed schedule, whose factors are no finding about the data: {components}."),
    "partly assumed": N_(
        "Given only between wider places, so its factors are mixed with those of the moves assumed within "
        "them, and are no finding about the data: {components}."
    ),
}


def paragraphs(facts: Facts, lang: Language) -> Iterator[Iterable[str]]:
    regions = facts.places.regions
    ranked = sorted(facts.adjustments, key=lambda each: -np.abs(each.added[:, :regions]).sum().round(3))
    told = len(ranked) if len(ranked) <= 4 else 3
    for each in ranked[:told]:
        yield _adjustment(facts, lang, each)
    if rest := [f"{lang(COMPONENTS[each.component])} ({_factor(each.mean)})" for each in ranked[told:]]:
        yield [_("Smaller adjustments, with their mean factors: {components}.", components=lang.listed(rest))]
    registered = {each["event"].split("_")[0] for each in facts.run["registers"]}
    if {each.component.split("_")[0] for each in facts.adjustments} - {"mortality", "fertility"} - registered:
        yield [
            _(
                "Where a gross flow is not registered, the data fix at most the net: how its adjustment is "
                "shared among the flows is the method's choice."
            )
        ]
    present = {"mortality": "deaths", "fertility": "births", "immigration": "immigration"}
    present |= {"emigration": "emigration", "moves": "moves_out"}
    changed = {each.component.split("_")[0] for each in facts.adjustments}
    for source, template in _UNADJUSTED.items():
        names = [
            COMPONENTS[name]
            for name, event in present.items()
            if name not in changed and facts.source(name) == source and facts.total(event) > 0
        ]
        if names:
            yield [_(template, components=lang.listed(names))]


def _adjustment(facts: Facts, lang: Language, adjustment: Adjustment) -> Iterator[str]:
    yield _mean(facts, lang, adjustment)
    yearly = adjustment.factors[:, -1]
    if found := ranges.ends(yearly, np.isfinite(yearly), [str(year) for year in facts.years], _factor):
        yield _("The factor ranges from {low} in {lowest} to {high} in {highest}.", **found)
    if adjustment.regional:
        yield from ranges.by_region(
            facts.places, adjustment.by_place, adjustment.expected.sum(axis=0), _factor
        )


def _mean(facts: Facts, lang: Language, adjustment: Adjustment) -> str:
    blanks = {"component": lang.heading(COMPONENTS[adjustment.component]), "factor": _factor(adjustment.mean)}
    # The factors of origins and of destinations act on the same moves, so their effects do not add up.
    shared = {"moves_in", "moves_out"} <= {each.component for each in facts.adjustments}
    if shared and adjustment.component.startswith("moves"):
        return _("{component}: the schedule was multiplied by {factor} on average.", **blanks)
    size = abs(adjustment.total)
    blanks |= {"count": number(size), "events": ACTED_ON[adjustment.component]}
    if adjustment.approximate:  # so three digits are enough
        blanks["count"] = _("about {count}", count=number(round(size, min(0, 3 - len(f"{size:.0f}")))))
    if adjustment.total >= 0:
        return _(
            "{component}: the schedule was multiplied by {factor} on average, which gives {count} more "
            "{events}.",
            **blanks,
        )
    return _(
        "{component}: the schedule was multiplied by {factor} on average, which gives {count} fewer "
        "{events}.",
        **blanks,
    )
