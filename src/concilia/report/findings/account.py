"""The population and its components."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from concilia.messages import _
from concilia.report.digest.facts import Facts
from concilia.report.language import Language, number, percent


def population(facts: Facts, lang: Language) -> Iterator[str]:
    first, last = facts.people[[0, -1], -1]
    yield _(
        "The population went from {first} on {start} to {last} on {end}.",
        first=number(first),
        last=number(last),
        start=lang.date(facts.start),
        end=lang.date(facts.end),
    )
    if first > 0 and last > 0:
        yield _(
            "That is a change of {change} ({share}), or {yearly} a year.",
            change=number(round(last) - round(first), signed=True),
            share=percent(last / first - 1, signed=True),
            yearly=percent(np.log(last / first) / facts.axes.years, 2, signed=True),
        )
    if (bounds := facts.interval("population")) is not None:
        for at, date in ((0, facts.start), (-1, facts.end)):
            if (high := bounds.high[at, -1]) - (low := bounds.low[at, -1]) >= 1:
                yield _(
                    "The 90% interval for {year} is {low} to {high}.",
                    year=date.year,
                    low=number(low),
                    high=number(high),
                )
    if whole := facts.run.get("whole"):
        yield _(
            "Populations and events are in whole persons; the largest change in rounding them was {change}.",
            change=number(whole["largest_change"], 2),
        )


def change(facts: Facts) -> Iterator[str]:
    total = facts.total
    yield _(
        "The account has {births} births and {deaths} deaths: a natural change of {net}.",
        births=number(total("births")),
        deaths=number(total("deaths")),
        net=number(total("births") - total("deaths"), signed=True),
    )
    yield _international(facts)
    if "moves_out" in facts.assumed_flows:
        yield _("Gross moves between regions are assumed: only each region's net should be quoted.")
    elif facts.assumes_local_moves:
        yield _(
            "Moves are known only between wider places. Those within them are assumed: of a region, only "
            "the net should be quoted."
        )
    elif facts.outside:
        yield _(
            "The regions have {arrivals} arrivals from each other and from {place}, and {departures} "
            "departures.",
            arrivals=number(total("moves_in")),
            departures=number(total("moves_out")),
            place=facts.outside,
        )
    elif total("moves_out") > 0:
        yield _("Moves between regions number {count}.", count=number(total("moves_out")))
    if facts.outside:
        net = number(total("net_internal"), signed=True)
        yield _("The net of the moves with {place} is {net}.", place=facts.outside, net=net)
    if "other" in facts.events:
        net = number(total("other"), signed=True)
        yield _("Other changes, which are no births, deaths or moves, come to {net}.", net=net)


def _international(facts: Facts) -> str:
    gross = {name: number(facts.total(name)) for name in ("immigration", "emigration")}
    net = number(facts.total("net_international"), signed=True)
    guessed = [name for name in gross if name in facts.assumed_flows]
    if len(guessed) > 1:
        return _(
            "Net migration is {net}. The gross flows behind it, and their label as international, are "
            "assumed: only the net should be quoted.",
            net=net,
        )
    if guessed == ["immigration"]:
        return _(
            "Net migration is {net}. There are {emigration} emigrants; gross immigration is assumed, and "
            "should not be quoted.",
            net=net,
            emigration=gross["emigration"],
        )
    if guessed:
        return _(
            "Net migration is {net}. There are {immigration} immigrants; gross emigration is assumed, and "
            "should not be quoted.",
            net=net,
            immigration=gross["immigration"],
        )
    if facts.total("immigration") + facts.total("emigration") > 0:
        return _(
            "Net international migration is {net}, from {immigration} immigrants and {emigration} emigrants.",
            net=net,
            **gross,
        )
    return _("It has no international migration.")
