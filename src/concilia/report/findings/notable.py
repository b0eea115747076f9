"""The places that most deserve a look, and why.

Each sign of trouble is a gap in persons or events, beside those that it is a part of. What chance alone
could give is taken off the gap, so that a village is not listed for a few people.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np

from concilia.messages import _, joined
from concilia.model.axes import Floats, Ints, ratio
from concilia.report.digest.evidence import Reading
from concilia.report.digest.facts import Facts
from concilia.report.findings.censuses import dated
from concilia.report.findings.evidence import disagreement, period
from concilia.report.language import Language, number, percent
from concilia.report.vocabulary import EVENTS, measure_of

#: A gap within this many standard deviations of a Poisson count, or of a survey's error, is chance.
_CHANCE = 3.0
#: From these shares on, a gap is worth a look. Migration and adjustments are by the year.
_COVERAGE, _CLOSURE, _SWING, _SAW_TEETH, _COMPLETENESS = 0.03, 0.02, 0.03, 0.05, 0.10
_MIGRATION, _ADJUSTED = 0.02, 0.005


@dataclass(frozen=True)
class Sign:
    """``severity`` is the gap over the least that is worth a look."""

    place: int
    severity: float
    reason: str


@dataclass(frozen=True)
class Notable:
    """Each place's ``reasons``, the gravest first. Places are in the ``order`` that takes each kind of
    sign in turn, so that no one kind fills the list."""

    order: list[int]
    reasons: dict[int, list[str]]


def notable(facts: Facts, lang: Language) -> Notable:
    if facts.places.regions == 1:
        return Notable([], {})
    kinds = [
        _coverage(facts, lang),
        _closure(facts),
        _evidence(facts),
        _swing(facts),
        _saw_teeth(facts),
        _migration(facts),
        _completeness(facts),
        _adjusted(facts),
    ]
    ranked = [sorted(signs, key=lambda each: -each.severity) for signs in kinds]
    in_turn = [sign for signs in zip_longest(*ranked) for sign in signs if sign]
    reasons: dict[int, list[str]] = {}
    for sign in sorted(in_turn, key=lambda each: -each.severity):
        reasons.setdefault(sign.place, []).append(lang(sign.reason))
    return Notable(list(dict.fromkeys(sign.place for sign in in_turn)), reasons)


def _beyond(gap: Floats, base: Floats, least: float) -> Iterator[tuple[int, float]]:
    """The places, other than the whole, whose gap is worth a look, with its severity."""
    severity = (ratio(np.abs(gap) - _CHANCE * np.sqrt(np.abs(base)), base) / least).round(9)
    return ((int(place), float(severity[place])) for place in np.flatnonzero(severity[:-1] >= 1))


def _coverage(facts: Facts, lang: Language) -> Iterator[Sign]:
    for count in facts.judged:
        coverage, date = count.coverage, dated(count, lang)
        for place, severity in _beyond(
            count.counted - coverage[-1] * count.estimated, count.estimated, _COVERAGE
        ):
            reason = _(
                "The census of {date} has a coverage of {coverage}, against {whole} in the whole.",
                date=date,
                coverage=percent(coverage[place]),
                whole=percent(coverage[-1]),
            )
            yield Sign(place, severity, reason)


def _closure(facts: Facts) -> Iterator[Sign]:
    if "closure" in facts.events:
        persons, people = facts.events["closure"].sum(axis=0), facts.people[-1]
        for place, severity in _beyond(persons, people, _CLOSURE):
            reason = _(
                "Its error of closure is {persons}, or {share} of its last population.",
                persons=number(persons[place], signed=True),
                share=percent(persons[place] / people[place], signed=True),
            )
            yield Sign(place, severity, reason)


def _evidence(facts: Facts) -> Iterator[Sign]:
    furthest: dict[int, Reading] = {}
    for each in facts.readings:
        place = each.subject.place
        if place < facts.places.whole and abs(each.distance) > abs(
            furthest[place].distance if place in furthest else _CHANCE
        ):
            furthest[place] = each
    for place, each in furthest.items():
        what = joined(
            ", ", [measure_of(each.subject.indicator, each.subject.event).name, each.table, period(each)]
        )
        yield Sign(place, abs(each.distance) / _CHANCE, disagreement(what, each))


def _swing(facts: Facts) -> Iterator[Sign]:
    """Between two censuses, a place's share of the whole is held against a steady change of that share.

    That is by equal steps, at a constant rate, or anything between the two.
    """
    share = np.maximum(ratio(facts.people, facts.people[:, -1:]), 0)
    for first, last in pairwise(sorted({facts.year_of(each) for each in facts.counts})):
        along = np.linspace(0, 1, last - first + 1)[:, None]
        by_steps = share[first] + along * (share[last] - share[first])
        by_rate = share[first] ** (1 - along) * share[last] ** along
        steady = np.clip(share[first : last + 1], by_rate, by_steps) * facts.people[first : last + 1, -1:]
        gaps = facts.people[first : last + 1] - steady
        year: Ints = np.abs(gaps).round(6).argmax(axis=0)
        gap, base = (each[year, np.arange(len(year))] for each in (gaps, steady))
        for place, severity in _beyond(gap, base, _SWING):
            reason = _(
                "In {year} its population is {share} off a steady path between the censuses.",
                year=facts.start.year + first + int(year[place]),
                share=percent(gap[place] / base[place], signed=True),
            )
            yield Sign(place, severity, reason)


def _saw_teeth(facts: Facts) -> Iterator[Sign]:
    """Each age's share of the whole's people is held against the mean of its two neighbours'."""
    if facts.axes.max_age < 3:
        return
    by_year = (_teeth(facts.places.summed(np.einsum("rsa->ra", each))[:, :-1]) for each in facts.population)
    squares, sizes, people, worst_age = map(np.stack, zip(*by_year, strict=True))
    # Poisson counts give each gap a variance of 1.5 times the count. Twice their sum is beyond chance.
    severity = (np.sqrt(np.maximum(ratio(squares - 3 * people, sizes), 0)) / _SAW_TEETH).round(9)
    for place in np.flatnonzero(severity.max(axis=0)[:-1] >= 1):
        year = int(severity[:, place].argmax())
        reason = _(
            "Its pyramid of {year} is jagged: a single age differs from its neighbours by about {share}, "
            "and most at age {age}.",
            year=facts.start.year + year,
            share=percent(np.sqrt(squares[year, place] / sizes[year, place]), 0),
            age=int(worst_age[year, place]),
        )
        yield Sign(int(place), float(severity[year, place]), reason)


def _teeth(people: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """By place: the sums over ages of squared gaps, squared counts and counts; and the widest gap's age."""
    share, inner = people * ratio(1.0, people[-1]), people[:, 1:-1]
    gaps = inner - people[-1, 1:-1] / 2 * (share[:, :-2] + share[:, 2:])
    squares, sizes = (np.einsum("pa,pa->p", each, each) for each in (gaps, inner))
    return squares, sizes, inner.sum(axis=1), 1 + np.abs(gaps).round(6).argmax(axis=1)


def _migration(facts: Facts) -> Iterator[Sign]:
    net, people = facts.events["net_migration"].sum(axis=0), facts.person_years.mean(axis=0)
    for place, severity in _beyond(net, people, _MIGRATION * facts.axes.years):
        reason = _(
            "Its net migration is {persons}, or {share} of its population a year.",
            persons=number(net[place], signed=True),
            share=percent(net[place] / people[place] / facts.axes.years, signed=True),
        )
        yield Sign(place, severity, reason)


def _completeness(facts: Facts) -> Iterator[Sign]:
    for each in facts.registers:
        if each.signed or each.role == "exact":
            continue
        completeness = each.completeness
        for place, severity in _beyond(
            each.registered - completeness[-1] * each.modelled, each.modelled, _COMPLETENESS
        ):
            reason = _(
                "The register of {event} has {share} of the account's, against {whole} in the whole.",
                event=EVENTS[each.event],
                share=percent(completeness[place]),
                whole=percent(completeness[-1]),
            )
            yield Sign(place, severity, reason)


def _adjusted(facts: Facts) -> Iterator[Sign]:
    events, people = facts.events_adjusted.sum(axis=0), facts.person_years.mean(axis=0)
    rate = ratio(events, people) / facts.axes.years
    excess = np.maximum(rate - rate[-1], 0) * people * facts.axes.years
    for place, severity in _beyond(excess, people, _ADJUSTED * facts.axes.years):
        reason = _(
            "The factors added or removed {rate} events a year per 1,000 people, against {whole} in the "
            "whole.",
            rate=number(1000 * rate[place], 1),
            whole=number(1000 * rate[-1], 1),
        )
        yield Sign(place, severity, reason)
