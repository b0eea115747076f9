"""An account in the layout that statistical offices print: ages down and years across, place by place."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from concilia.messages import _, pgettext
from concilia.report.digest.facts import Facts
from concilia.report.language import Language
from concilia.storage.printed_sheets import Block, Row, Sheet

# More places share sheets: nobody finds one among thousands of tabs, and each holds a file open.
_MOST_SHEETS = 100

_SEXES = {
    "female": pgettext("printed", "Females"),
    "male": pgettext("printed", "Males"),
    "all": pgettext("printed", "Both sexes"),
}
# Migration is net. Gross flows may have been assumed, and those of a wider place count moves within it.
_COMPONENTS = {
    pgettext("printed", "Births"): {"births": 1},
    pgettext("printed", "Deaths"): {"deaths": 1},
    pgettext("printed", "Natural increase"): {"births": 1, "deaths": -1},
    pgettext("printed", "Net international migration"): {"immigration": 1, "emigration": -1},
    pgettext("printed", "Net internal migration"): {"moves_in": 1, "moves_out": -1},
    pgettext("printed", "Other changes"): {"other": 1},
    pgettext("printed", "Error of closure"): {"closure": 1},
}


def printed_sheets(facts: Facts, lang: Language) -> Iterator[Sheet]:
    """The whole and each place of the level below it, then their components of change, and the notes."""
    from babel.dates import format_skeleton

    run, places, day = facts.run, facts.places, format_skeleton("MMMMd", facts.start, locale=lang._locale)
    # A whole that has one region is that region.
    whole = {places.whole: lang(pgettext("printed", "Total"))} if places.regions > 1 else {}
    parts = [(place, places.shown[place]) for place in places.main.tolist()]
    together = math.ceil(len(parts) / _MOST_SHEETS)

    def titled(subject: str) -> str:
        return ". ".join(filter(None, [run["title"], lang(subject)]))

    groups = [parts[first : first + together] for first in range(0, len(parts), together)]
    for group in (*([each] for each in whole.items()), *groups):
        (_first, first), (_last, last) = group[0], group[-1]
        yield Sheet(
            first if len(group) == 1 else f"{first[:14]} - {last[:14]}",
            titled(_("Population by sex and age")),
            lang(_("Persons on {day} of each year", day=day)),
            [block for place, name in group for block in _populations(facts, lang, place, name)],
            paged=True,
        )
    yield Sheet(
        lang(pgettext("printed", "Components")),
        titled(_("Components of population change")),
        lang(_("Persons, in the twelve months from {day} of each year", day=day)),
        [_components(facts, lang, place, name) for place, name in (*whole.items(), *parts)],
    )
    version, method = run["program_version"], run["method"]
    yield Sheet(
        lang(pgettext("printed", "Notes")),
        titled(_("Notes and sources")),
        lang(_("Made with Concilia {version}, by the method `{method}`.", version=version, method=method)),
        _notes(facts, lang),
    )


def _populations(facts: Facts, lang: Language, place: int, name: str) -> Iterator[Block]:
    axes, population = facts.axes, facts.population_of(place).transpose(1, 2, 0)
    both = {"all": population.sum(axis=0)} if len(axes.sexes) > 1 else {}
    header: Row = [lang(pgettext("printed", "Age")), *range(axes.first_year, facts.end.year + 1)]
    labels = [lang(pgettext("printed", "Total")), *axes.age_labels]
    for sex, people in (both | dict(zip(axes.sexes, population, strict=True))).items():
        figures = np.vstack([people.sum(axis=0), people]).tolist()
        rows = [[label, *own] for label, own in zip(labels, figures, strict=True)]
        yield Block(f"{name}: {lang(_SEXES[sex])}", rows, header, totals=[0])


def _components(facts: Facts, lang: Language, place: int, name: str) -> Block:
    figures = {
        pgettext("printed", "Population at the start"): facts.people[:-1, place],
        **{
            label: np.sum([sign * facts.events[event][:, place] for event, sign in signs.items()], axis=0)
            for label, signs in _COMPONENTS.items()
            if signs.keys() <= facts.events.keys()
        },
        pgettext("printed", "Population at the end"): facts.people[1:, place],
    }
    # What is left of moves that cancel would print as -0.
    rows = [[lang(label), *(own.round(6) + 0.0).tolist()] for label, own in figures.items()]
    header: Row = [lang(pgettext("printed", "Year")), *facts.years.tolist()]
    return Block(name, rows, header, totals=[0, len(rows) - 1])


def _notes(facts: Facts, lang: Language) -> list[Block]:
    sections = {
        pgettext("printed", "Reading the figures"): [
            _(
                "Figures are shown to the nearest person, and their cells keep any decimals. So the parts "
                "that are shown may not add up to their total, unless the account is in whole persons."
            ),
            _("Ages are in completed years. The last group is open."),
        ],
        pgettext("printed", "Sources"): list(dict.fromkeys(each["file"] for each in facts.run["inputs"])),
        pgettext("printed", "Warnings"): facts.notes("warnings", lang.code),
        pgettext("printed", "Assumptions"): facts.notes("assumptions", lang.code),
    }
    return [
        Block(lang(title), [[lang(note)] for note in notes]) for title, notes in sections.items() if notes
    ]
