"""The error of closure, and where it is largest."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from concilia.messages import N_, _
from concilia.model.axes import Flags, Floats
from concilia.report.digest.closure import Closure
from concilia.report.digest.facts import Facts
from concilia.report.digest.tables import ENOUGH
from concilia.report.findings.censuses import LEAST_AGE_SHARE
from concilia.report.language import Language, number, percent

#: So many are named, unless they are under this part of the largest.
_MOST_NAMED, _LEAST_OF_THE_LARGEST = 3, 0.1
_AGED = {
    "female": N_("females aged {ages}"),
    "male": N_("males aged {ages}"),
    "all": N_("people aged {ages}"),
}


def paragraphs(facts: Facts, lang: Language) -> Iterator[Iterable[str]]:
    if "closure" not in facts.events:
        return
    persons, people = facts.total("closure"), facts.people[-1, -1]
    yield [
        _(
            "The error of closure, which the censuses show and the events do not explain, is {persons}, or "
            "{share} of the population on {date}.",
            persons=number(persons, signed=True),
            share=percent(persons / people if people > 0 else np.nan, 2, signed=True),
            date=lang.date(facts.end),
        )
    ]
    if facts.closure is not None:
        yield from (
            [text] for text in (*_by_region(facts, lang, facts.closure), *_by_age(facts, lang, facts.closure))
        )


def _by_region(facts: Facts, lang: Language, closure: Closure) -> Iterator[str]:
    places, (persons, share) = facts.places, closure.by_place()
    for level in dict.fromkeys((places.main_level, 0)) if places.regions > 1 else ():
        among = np.append(places.level == level, False)
        largest = _largest(lang, persons * among, share, facts.people[-1] >= ENOUGH, places.in_full)
        if largest and level == places.main_level:
            yield _("By region, it is largest in {persons}. As a share, in {shares}.", **largest)
        elif largest:
            yield _("Within those regions, it is largest in {persons}. As a share, in {shares}.", **largest)


def _by_age(facts: Facts, lang: Language, closure: Closure) -> Iterator[str]:
    groups = closure.in_five_years()
    names = [_(_AGED[sex], ages=ages) for sex in facts.axes.sexes for ages in groups.labels]
    persons, share, people = (each[-1].ravel() for each in (groups.persons, groups.share, groups.people))
    enough = people >= max(ENOUGH, LEAST_AGE_SHARE * people.sum())
    if largest := _largest(lang, persons, share, enough, names.__getitem__):
        yield _("By age on that day, it is largest among {persons}. As a share, among {shares}.", **largest)


def _largest(
    lang: Language, persons: Floats, share: Floats, enough: Flags, name: Callable[[int], str]
) -> dict[str, str]:
    """Of either sign. A share of few people is named only where there are no others."""
    some = np.abs(persons) >= 0.5
    if not some.any():
        return {}

    def listed(values: Floats, among: Flags, form: Callable[[float], str]) -> str:
        sizes = np.nan_to_num(np.abs(values)).round(9)
        order = np.flatnonzero(among)[np.argsort(-sizes[among], kind="stable")][:_MOST_NAMED]
        named = order[sizes[order] >= _LEAST_OF_THE_LARGEST * sizes[order[0]]]
        return lang.listed(_("{name} with {figure}", name=name(at), figure=form(values[at])) for at in named)

    judged = some & enough if (some & enough).any() else some
    return {
        "persons": listed(persons, some, partial(number, signed=True)),
        "shares": listed(share, judged, partial(percent, digits=2, signed=True)),
    }
