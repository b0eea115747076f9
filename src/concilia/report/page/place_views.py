"""All that the page's script needs for the view of any place. Arrays run over places first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from concilia.messages import _, pgettext
from concilia.model.axes import Floats, ratio
from concilia.report.digest.censuses import Count
from concilia.report.digest.facts import Facts
from concilia.report.digest.tables import decimal_year
from concilia.report.figures import censuses, chart, closure, labels, pyramids, svg
from concilia.report.figures.chart import Panel
from concilia.report.figures.evidence import Series, panel
from concilia.report.findings.censuses import dated
from concilia.report.findings.notable import Notable
from concilia.report.findings.summary import title
from concilia.report.language import Language
from concilia.report.page import grid, grids, sections
from concilia.report.page.packing import packed
from concilia.report.page.region_grids import growth
from concilia.report.vocabulary import EVENTS, ROLES, SEXES

CHANGE = _("Change over the period")

#: A pyramid's bars are kept in this many steps of its widest, each less than a pixel.
_STEPS = 255


def packed_views(facts: Facts, lang: Language, notable: Notable, series: Sequence[Series]) -> str:
    places = facts.places
    evidence: dict[int, list[Panel]] = {}
    for each in series:
        # The whole's view has those of places that are on no list, and of its only region.
        place = min(each.subject.place, places.whole) if places.regions > 1 else places.whole
        evidence.setdefault(place, []).append(panel(facts, lang, each))
    with_ages = [each for each in facts.counts if each.has("first") and each.has("sex")]
    content = {
        "words": _words(facts, lang),
        "style": _style(),
        "places": {
            "names": [*places.names, title(facts)],
            "shown": [*places.shown, title(facts)],
            "labels": places.labels,
            "codes": places.codes,
            "levels": [places.levels[at] for at in places.level],
            "parents": places.parent.tolist(),
        },
        "firstYear": facts.start.year,
        "firstDate": round(decimal_year(facts.start), 4),
        "dates": [
            lang.date(facts.start.replace(year=year)) for year in range(facts.start.year, facts.end.year + 1)
        ],
        "sexes": facts.axes.sexes,
        "people": facts.people.T,
        "growth": growth(facts.people[0], facts.people[-1], facts.axes.years),
        "interval": _intervals(facts),
        "components": [
            {"event": name, "label": lang.heading(EVENTS[name]), "values": facts.events[name].T}
            for name in ("births", "deaths", *facts.migration_nets, *facts.signed_changes)
        ],
        "pyramids": _pyramids(facts, with_ages),
        "censuses": [_census(facts, lang, each, with_ages) for each in facts.counts],
        "closure": _closure(facts),
        "evidence": evidence,
        "reasons": notable.reasons,
    }
    return packed(content, lang)


def _intervals(facts: Facts) -> dict[str, Floats] | None:
    if not facts.run["draws"]:
        return None
    levels = [facts.indicator("population", level) for level in range(len(facts.places.levels))]
    return {name: np.fmax.reduce([getattr(each, name) for each in levels]).T for name in ("low", "high")}


def _pyramids(facts: Facts, counts: list[Count]) -> dict[str, Any]:
    """``bars`` are by place, frame, sex and age; the frames are the years, and then these censuses.

    Each is kept as its difference from the age before, which packs far smaller.
    """
    ages = pyramids.ages_drawn(facts)

    def frames() -> Iterator[Floats]:
        """One at a time: to make each twice takes less than to hold them all."""
        for people in facts.population:
            yield pyramids.with_open_group_spread(facts.places.summed(people), ages)
        for count in counts:
            counted = count.own_groups.per_age(count.own_groups.counted, ages)
            yield counted * facts.counts_all_of(count)[:, None, None]

    widest = np.max([each.max(axis=(1, 2)) for each in frames()], axis=0)
    per_person = ratio(_STEPS, widest)[:, None, None]
    # The nudge keeps a value that is exactly halfway from being rounded by its last bit.
    bars = np.stack([(each * per_person + 0.5000001).astype(np.uint8) for each in frames()], axis=1)
    differences = np.diff(bars, prepend=np.uint8(0))
    return {"bars": differences, "widest": widest, "steps": _STEPS, "corners": pyramids.corners(facts)}


def _census(facts: Facts, lang: Language, count: Count, with_ages: list[Count]) -> dict[str, Any]:
    found = {
        "title": dated(count, lang),
        "role": ROLES[count.role],
        "fitted": count.about["fitted"],
        "taken": count.taken,
        "date": round(decimal_year(count.date), 4),
        "nearestYear": facts.year_of(count),
        "frame": facts.axes.years + 1 + with_ages.index(count) if count in with_ages else None,
        "countsApart": count.counts_apart.astype(np.uint8),
        "countsAll": facts.counts_all_of(count).astype(np.uint8),
        "counted": count.counted,
        "estimated": count.estimated,
    }
    if count.has("first") and not count.taken:
        groups = count.five_year_groups
        coverage = (censuses.drawn_coverage(groups) + 1e-7).round(1)
        found["byAge"] = {
            "ages": groups.middle,
            "sexes": censuses.sexes_of(facts, groups),
            "values": coverage,
        }
    return found


def _closure(facts: Facts) -> dict[str, Floats] | None:
    if facts.closure is None:
        return None
    groups = facts.closure.in_five_years()
    return {"ages": groups.first + 2.5, "persons": groups.persons, "share": closure.drawn_share(groups)}


def _style() -> dict[str, Any]:
    colours = {name.lower(): getattr(chart, name) for name in ("BLUE", "VERMILION", "INK", "PALE", "MIST")}
    return colours | {
        "events": labels.EVENT_STYLES,
        "sexes": labels.SEX_STYLES,
        "markers": svg.MARKERS,
        "pixels": svg.PIXELS,
        "shownCoverage": censuses.SHOWN_COVERAGE,
    }


def _words(facts: Facts, lang: Language) -> dict[str, Any]:
    """A blank that the script fills is left in its braces."""
    return {
        "back": _("Back to the whole report"),
        "noMatch": _("No place has that name or code."),
        "moreMatches": _(
            "The first {shown} of {count} places. Type more to narrow them.", shown="{shown}", count="{count}"
        ),
        "code": _("Code {code}", code="{code}"),
        "populationFirst": grid.population_in(facts.start.year),
        "populationLast": grid.population_in(facts.end.year),
        "change": CHANGE,
        "reasons": _("Why it deserves a look"),
        "path": sections.POPULATION_TITLE,
        "pathNote": sections.POPULATION_NOTE,
        "pyramid": _("Population by sex and single age"),
        "pyramidNote": lang.paragraph(
            [_("A census is drawn on the year nearest to it."), sections.SPREAD_NOTE]
        ),
        "perAge": _("Population per year of age ({unit})", unit=labels.unit(0)[1]),
        "censusOf": _("Census of {what}", what="{what}"),
        "components": sections.COMPONENTS_TITLE,
        "natural": labels.NATURAL,
        "otherComponents": _("Other components"),
        "byYear": _("Population and components, year by year"),
        "byYearNote": lang.paragraph(
            [grids.model_years(facts, lang), "" if facts.run.get("whole") else grid.ROUNDING]
        ),
        "censuses": _("Census coverage"),
        "otherBoundaries": _(
            "* The census's figures are for other boundaries, or for only a part of this place."
        ),
        "noCensus": _("No census counts this place apart."),
        "coverageByAge": sections.COVERAGE_TITLE,
        "fewPeople": sections.FEW_PEOPLE,
        "offScale": censuses.OFF_THE_SCALE,
        "closure": sections.CLOSURE_TITLE,
        "closureNote": lang.paragraph([_("In five-year groups."), sections.FEW_PEOPLE]),
        "closurePanels": {
            "persons": (closure.IN_PERSONS, closure.PERSONS),
            "share": (closure.AS_A_SHARE, closure.SHARE),
        },
        "lastAge": closure.LAST_AGE,
        "evidence": sections.EVIDENCE_TITLE,
        "evidenceNote": sections.EVIDENCE_NOTE,
        "within": _("The places within it"),
        "sexes": SEXES,
        "range": grid.from_to("{low}", "{high}"),
        "population": pgettext("topic", "Population"),
        "persons": closure.PERSONS,
        "year": labels.YEAR,
        "age": labels.AGE,
        "estimated": labels.ESTIMATED,
        "counted": labels.COUNTED,
        "interval": labels.INTERVAL,
        "censusFitted": labels.CENSUS_FITTED,
        "censusCompared": labels.CENSUS_COMPARED,
        "coverageAxis": labels.COVERAGE,
        "coverage": grid.COVERAGE,
        "date": grid.DATE,
        "use": grid.USE,
        "place": grid.PLACE,
        "growth": grid.GROWTH,
        "total": grid.TOTAL,
    }
