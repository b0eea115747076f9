"""An account in the layout that statistical offices print: ages down and years across, place by place."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from concilia.messages import _, pgettext
from concilia.report.digest.facts import Facts
from concilia.report.findings.summary import subtitle, title
from concilia.report.language import Language
from concilia.report.vocabulary import EVENTS, SEXES
from concilia.storage.printed_sheets import Block, Sheet

# More places share sheets: nobody finds one among thousands of tabs, and each holds a file open.
_MOST_SHEETS = 100

_TOTAL, _PLACE = pgettext("printed", "Total"), pgettext("column", "Place")


def printed_sheets(facts: Facts, lang: Language) -> Iterator[Sheet]:
    """The whole and each place of the level below it, then their components of change, and the notes."""
    places, account, day = facts.places, lang(title(facts)), lang.day(facts.start)
    # A whole that has one region is that region.
    whole = [(places.whole, lang(_TOTAL))] if places.regions > 1 else []
    parts = [(place, places.shown[place]) for place in places.main.tolist()]
    together = math.ceil(len(parts) / _MOST_SHEETS)
    groups = [parts[first : first + together] for first in range(0, len(parts), together)]
    subject = [lang(_("Population by sex and age")), lang(_("Persons on {day} of each year", day=day))]
    for group in filter(None, [whole, *groups]):
        yield _populations(facts, lang, group, [". ".join(subject), account])
    yield Sheet(
        lang(pgettext("printed", "Components")),
        [
            lang(_("Components of population change")),
            lang(_("Persons, in the twelve months from {day} of each year", day=day)),
            account,
        ],
        [_components(facts, lang, place, name) for place, name in (*whole, *parts)],
        [lang(_PLACE), lang(pgettext("column", "Component")), *facts.years.tolist()],
    )
    yield Sheet(lang(pgettext("printed", "Notes")), [lang(_("Notes and sources"))], _notes(facts, lang))


def _populations(facts: Facts, lang: Language, group: Sequence[tuple[int, str]], about: list[str]) -> Sheet:
    """A sheet that several places share names the place in each row."""
    axes, shared, blocks = facts.axes, len(group) > 1, []
    ages = [lang(_TOTAL), *axes.age_labels]
    for place, name in group:
        population = facts.population_of(place).transpose(1, 2, 0)
        both = {"all": population.sum(axis=0)} if len(axes.sexes) > 1 else {}
        for sex, people in (both | dict(zip(axes.sexes, population, strict=True))).items():
            figures = np.vstack([people.sum(axis=0), people]).tolist()
            rows = [[age, *own] for age, own in zip(ages, figures, strict=True)]
            blocks.append(Block([name] * shared + [lang(SEXES[sex])], rows, totals=[0]))
    labels = [_PLACE] * shared + [pgettext("printed", "Sex"), pgettext("printed", "Age")]
    header: list[str | float] = [*map(lang, labels), *range(axes.first_year, facts.end.year + 1)]
    first, last = group[0][1], group[-1][1]
    name, heading = (f"{first[:14]} - {last[:14]}", f"{first} - {last}") if shared else (first, first)
    return Sheet(name, [heading, *about], blocks, header, paged=True)


def _components(facts: Facts, lang: Language, place: int, name: str) -> Block:
    """Migration is net. Gross flows may have been assumed, and a wider place's count the moves within it."""
    births, deaths = facts.events["births"], facts.events["deaths"]
    figures = {
        pgettext("printed", "Population at the start"): facts.people[:-1],
        EVENTS["births"]: births,
        EVENTS["deaths"]: deaths,
        pgettext("printed", "Natural increase"): births - deaths,
        **{EVENTS[each]: facts.events[each] for each in (*facts.migration_nets, *facts.signed_changes)},
        pgettext("printed", "Population at the end"): facts.people[1:],
    }
    # What is left of moves that cancel would print as -0.
    rows = [[lang.heading(label), *(own[:, place].round(6) + 0.0).tolist()] for label, own in figures.items()]
    return Block([name], rows, totals=[0, len(rows) - 1])


def _notes(facts: Facts, lang: Language) -> list[Block]:
    if facts.run.get("whole"):
        rounding = _("Figures are whole persons, and the parts add up exactly to their totals.")
    else:
        rounding = _(
            "Figures are shown to the nearest person, and their cells keep any decimals. So the parts that "
            "are shown may not add up to their total."
        )
    made = _("Made with Concilia {version}.", version=facts.run["program_version"])
    ages = _("Ages are in completed years. The last group is open.")
    sections: list[tuple[str, Sequence[str]]] = [
        (title(facts), [subtitle(facts, lang), made]),
        (pgettext("printed", "Reading the figures"), [rounding, ages]),
        (pgettext("printed", "Sources"), list(dict.fromkeys(each["file"] for each in facts.run["inputs"]))),
        (pgettext("printed", "Warnings"), facts.notes("warnings", lang.code)),
        (pgettext("printed", "Assumptions"), facts.notes("assumptions", lang.code)),
    ]
    return [Block([lang(topic)], [[lang(note)] for note in notes]) for topic, notes in sections if notes]
