"""An account in the layout that statistical offices print: ages down and years across, place by place."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from concilia.messages import _, pgettext, translated
from concilia.model.axes import Floats
from concilia.storage.printed_sheets import Block, Row, Sheet

Tables = Callable[[str], pd.DataFrame]
Spoken = Callable[[str], str]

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


@dataclass(frozen=True)
class _Place:
    """``population[sex, age, year]``, and each of the ``events`` by year."""

    name: str
    population: Floats
    events: Mapping[str, Floats]


@dataclass(frozen=True)
class _Layout:
    years: list[int]
    sexes: list[str]
    ages: list[str]
    spoken: Spoken

    def pyramids(self, place: _Place) -> Iterator[Block]:
        both = {"all": place.population.sum(axis=0)} if len(self.sexes) > 1 else {}
        header: Row = [self.spoken(pgettext("printed", "Age")), *self.years]
        labels = [self.spoken(pgettext("printed", "Total")), *self.ages]
        for sex, people in (both | dict(zip(self.sexes, place.population, strict=True))).items():
            figures = np.vstack([people.sum(axis=0), people]).tolist()
            rows = [[label, *own] for label, own in zip(labels, figures, strict=True)]
            yield Block(f"{place.name}: {self.spoken(_SEXES[sex])}", rows, header, totals=[0])

    def components(self, place: _Place) -> Block:
        people = place.population.sum(axis=(0, 1))
        figures = {
            pgettext("printed", "Population at the start"): people[:-1],
            **{
                label: np.sum([sign * place.events[event] for event, sign in signs.items()], axis=0)
                for label, signs in _COMPONENTS.items()
                if signs.keys() <= place.events.keys()
            },
            pgettext("printed", "Population at the end"): people[1:],
        }
        # What is left of moves that cancel would print as -0.
        rows = [[self.spoken(label), *(own.round(6) + 0.0).tolist()] for label, own in figures.items()]
        header: Row = [self.spoken(pgettext("printed", "Year")), *self.years[:-1]]
        return Block(place.name, rows, header, totals=[0, len(rows) - 1])


def printed_sheets(
    run: Mapping[str, Any], table: Tables, regions: pd.DataFrame | None, lang: str
) -> Iterator[Sheet]:
    """The whole and each place of the level below it, then their components of change, and the notes."""
    spoken = partial(translated, lang=lang)
    population = table("population")
    years, sexes, ages = (population[key].unique().tolist() for key in ("year", "sex", "age"))
    layout = _Layout(sorted(years), sexes, ages, spoken)
    whole, *parts = _places(population, table("events"), regions, layout)
    day = _day_of_year(datetime.date.fromisoformat(run["start"]), lang)

    def titled(subject: str) -> str:
        return ". ".join(filter(None, [run["title"], spoken(subject)]))

    title = titled(_("Population by sex and age"))
    together = max(math.ceil(len(parts) / _MOST_SHEETS), 1)
    for places in ([whole], *(parts[first : first + together] for first in range(0, len(parts), together))):
        name = places[0].name if len(places) == 1 else f"{places[0].name[:14]} - {places[-1].name[:14]}"
        blocks = [block for place in places for block in layout.pyramids(place)]
        yield Sheet(name, title, spoken(_("Persons on {day} of each year", day=day)), blocks, paged=True)
    yield Sheet(
        spoken(pgettext("printed", "Components")),
        titled(_("Components of population change")),
        spoken(_("Persons, in the twelve months from {day} of each year", day=day)),
        [layout.components(place) for place in (whole, *parts)],
    )
    yield Sheet(
        spoken(pgettext("printed", "Notes")),
        titled(_("Notes and sources")),
        spoken(
            _(
                "Made with Concilia {version}, by the method `{method}`.",
                version=run["program_version"],
                method=run["method"],
            )
        ),
        _notes(run, lang),
    )


def _day_of_year(start: datetime.date, lang: str) -> str:
    from babel.dates import format_skeleton

    return format_skeleton("MMMMd", start, locale="en_GB" if lang == "en" else lang)


def _places(
    population: pd.DataFrame, events: pd.DataFrame, regions: pd.DataFrame | None, layout: _Layout
) -> list[_Place]:
    """The whole comes first, and stands alone where it has only one part."""
    lowest = population["region"].unique().tolist()
    names, place_of = _highest_places(lowest, regions)

    def sums(frame: pd.DataFrame, columns: Sequence[str], **levels: Sequence[object]) -> dict[str, Floats]:
        shape = (len(names), *map(len, levels.values()))
        codes = [pd.Index(own).get_indexer(frame[key]) for key, own in levels.items()]
        cell = np.ravel_multi_index((place_of[pd.Index(lowest).get_indexer(frame["region"])], *codes), shape)
        return {
            name: np.bincount(cell, frame[name], math.prod(shape)).reshape(shape).astype(float)
            for name in columns
        }

    people = sums(population, ["count"], sex=layout.sexes, age=layout.ages, year=layout.years)["count"]
    columns = {event for signs in _COMPONENTS.values() for event in signs} & set(events)
    totals = sums(events, sorted(columns), year=layout.years[:-1])
    if len(names) == 1:
        return [_Place(names[0], people[0], {event: own[0] for event, own in totals.items()})]
    whole = {event: own.sum(axis=0) for event, own in totals.items()}
    return [
        _Place(layout.spoken(pgettext("printed", "Total")), people.sum(axis=0), whole),
        *(
            _Place(name, people[n], {event: own[n] for event, own in totals.items()})
            for n, name in enumerate(names)
        ),
    ]


def _highest_places(lowest: list[str], regions: pd.DataFrame | None) -> tuple[list[str], np.ndarray]:
    "The names of the places of the highest level, and which of them holds each of the ``lowest`` regions."
    if regions is None or regions.empty:
        return lowest, np.arange(len(lowest))
    rows = regions[["region", "name", "parent", "level"]].astype(object).fillna("")
    # Places of two levels may share a label, so the climb goes a level at a time.
    levels = [own.set_index("region") for _level, own in rows.groupby("level", sort=False)]
    labels, highest = lowest, None
    while holding := [own for own in levels if set(labels) <= set(own.index)]:
        highest = max(holding, key=lambda own: ((own["parent"] != "").any(), len(own)))
        levels = [own for own in levels if own is not highest]
        parents = highest["parent"].loc[labels].tolist()
        if not all(parents):
            break
        labels, highest = parents, None
    place_of, found = pd.factorize(pd.Series(labels))
    names = [label if highest is None else highest["name"][label] or label for label in found]
    return names, place_of


def _notes(run: Mapping[str, Any], lang: str) -> list[Block]:
    stored = run.get("spanish", {}) if lang == "es" else {}  # a stored result has its notes as mere text
    sections = {
        pgettext("printed", "Reading the figures"): [
            _(
                "Figures are shown to the nearest person, and their cells keep any decimals. So the parts "
                "that are shown may not add up to their total, unless the account is in whole persons."
            ),
            _("Ages are in completed years. The last group is open."),
        ],
        pgettext("printed", "Sources"): list(dict.fromkeys(each["file"] for each in run["inputs"])),
        pgettext("printed", "Warnings"): run["warnings"],
        pgettext("printed", "Assumptions"): run["assumptions"],
    }
    return [
        Block(translated(title, lang), [[stored.get(note) or translated(note, lang)] for note in notes])
        for title, notes in sections.items()
        if notes
    ]
