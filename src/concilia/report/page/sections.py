"""The sections of the page between its findings and its method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from concilia.messages import _, pgettext
from concilia.report.digest.closure import Closure
from concilia.report.digest.facts import Facts
from concilia.report.figures import account, adjustments, censuses, closure, evidence, pyramids
from concilia.report.figures.chart import MOST_REGIONS, Chart
from concilia.report.figures.evidence import MOST_SERIES, Series
from concilia.report.findings.notable import Notable
from concilia.report.language import Language, number
from concilia.report.page import grids, region_grids
from concilia.report.page.grid import Grid

POPULATION_TITLE, COMPONENTS_TITLE = _("Population and censuses"), _("Components of change by year")
COVERAGE_TITLE, CLOSURE_TITLE = _("Coverage by age and sex"), _("The error of closure by sex and age")
EVIDENCE_TITLE = _("The evidence and the estimate")
POPULATION_NOTE = _("Each census stands at its own date. The vertical axis may not start at zero.")
SPREAD_NOTE = _("A census's groups are spread evenly over their ages, and an open group up to age 100.")
FEW_PEOPLE = _("Groups with fewer than {count} people estimated are left out.", count=censuses.LEAST_DRAWN)
EVIDENCE_NOTE = _(
    "An upright stroke reaches two standard errors each way, and a level one spans the years or ages "
    "that the figure is for."
)


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    chart: Chart
    notes: Sequence[str]


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    introduction: str
    parts: Sequence[Picture | Grid]


def sections(facts: Facts, lang: Language, notable: Notable, series: Sequence[Series]) -> Iterator[Section]:
    yield _population(facts, lang)
    if facts.closure is not None:
        yield _closure(facts, lang, facts.closure)
    yield _censuses(facts, lang)
    if facts.readings:
        yield _evidence(facts, lang, series)
    yield _adjustments(facts, lang)
    yield _registers(facts, lang)
    if facts.places.regions > 1:
        parts = [region_grids.notable(facts, notable)] if notable.order else []
        calm = "" if parts else _("No region stands out from the others by more than is usual.")
        yield Section(
            "regions", pgettext("section", "Regions"), calm, [*parts, region_grids.regions(facts, lang)]
        )


def _some_censuses(facts: Facts) -> str:
    return (
        _("Where the censuses do not all fit, an even selection is drawn.") if len(facts.counts) > 6 else ""
    )


def _population(facts: Facts, lang: Language) -> Section:
    whole = facts.places.whole
    moves = _("Moves between regions cancel out, and are not drawn.") if facts.total("moves_out") else ""
    single_ages = _(
        "The estimate is by single age. On the day of a census, each of its groups is divided as in the "
        "nearest year's population, aged to that day."
    )
    parts: list[Picture | Grid] = [
        Picture("population", POPULATION_TITLE, account.population(facts, lang, whole), [POPULATION_NOTE]),
        Picture(
            "components",
            COMPONENTS_TITLE,
            account.components(facts, lang),
            [_("For the whole population."), moves],
        ),
        grids.indicators(facts, lang),
        Picture(
            "pyramids",
            _("Population by age and sex, estimated and counted"),
            pyramids.pyramids(facts, lang, whole),
            [single_ages, SPREAD_NOTE, _some_censuses(facts)],
        ),
    ]
    return Section("population", pgettext("topic", "Population"), "", parts)


def _closure(facts: Facts, lang: Language, found: Closure) -> Section:
    parts: list[Picture | Grid] = [
        Picture("closure_by_age", CLOSURE_TITLE, closure.by_age(facts, found), [FEW_PEOPLE]),
        grids.closure_by_age(facts, lang, found),
    ]
    if facts.places.regions > 1:
        chosen = region_grids.chosen_note(facts, MOST_REGIONS, "closure")
        title = _("The error of closure by region")
        parts.append(Picture("closure_by_region", title, closure.by_region(facts, found), [chosen]))
        parts.append(region_grids.closure_by_region(facts, lang, found))
    introduction = _(
        "The error of closure is the change between the censuses that the births, deaths and migration do "
        "not explain. Where it is positive, the later census has more people than they lead to. It may come "
        "from either census, or from the events, migration above all. Each cohort's is summed over the "
        "years, and its share is of that cohort's last population."
    )
    return Section("closure", _("Error of closure"), introduction, parts)


def _censuses(facts: Facts, lang: Language) -> Section:
    parts: list[Picture | Grid] = [grids.censuses(facts)]
    if (by_age := censuses.coverage(facts, lang, facts.places.whole)).panels:
        note = _(
            "Lines join five-year groups, or the census's own where they are wider. Single ages off the "
            "scale are not drawn."
        )
        parts.append(Picture("coverage", COVERAGE_TITLE, by_age, [note, FEW_PEOPLE, _some_censuses(facts)]))
    if (by_region := censuses.coverage_by_region(facts, lang)).panels:
        notes = [
            _("Left of the line, the census counted fewer people than the account has."),
            region_grids.chosen_note(facts, MOST_REGIONS, "coverage"),
            _some_censuses(facts),
        ]
        parts.append(Picture("coverage_by_region", _("Coverage by region"), by_region, notes))
    introduction = _(
        "The account was built to match the census figures, so it cannot measure their coverage."
    )
    if facts.judged:
        introduction = _(
            "Coverage is the number counted over the number estimated for the day of the census. Under "
            "100%, the census found fewer people than the account. A gap may be an error of the census, or "
            "of the data behind the account, migration above all."
        )
    return Section("censuses", _("Census coverage"), introduction, parts)


def _evidence(facts: Facts, lang: Language, series: Sequence[Series]) -> Section:
    notes = [EVIDENCE_NOTE]
    if len(series) > MOST_SERIES:
        notes.append(
            _(
                "Of {count} series, {most} are drawn: those of the whole, and then those furthest from the "
                "estimate. Each place's own view has all of its series.",
                count=number(len(series)),
                most=MOST_SERIES,
            )
        )
    introduction = _(
        "Evidence is what surveys and other studies found, each figure with its standard error. One that "
        "was fitted drew the account toward itself, so only those that were just compared are an "
        "independent check."
    )
    parts: list[Picture | Grid] = [
        Picture("evidence", EVIDENCE_TITLE, evidence.evidence(facts, lang, series), notes),
        grids.evidence(facts, lang),
    ]
    return Section("evidence", pgettext("topic", "Evidence"), introduction, parts)


def _adjustments(facts: Facts, lang: Language) -> Section:
    title = pgettext("topic", "Adjustments")
    if not facts.adjustments:
        return Section("adjustments", title, adjustments.NO_ADJUSTMENTS, [])
    notes: list[str] = [_("Means are weighted by the events expected. Each panel has its own scale.")]
    if any(each.approximate for each in facts.adjustments):
        notes.append(_("Where factors differ by age or by destination, those weights are approximate."))
    parts = [Picture("factors", _("Factors by year"), adjustments.factors(facts, lang), notes)]
    if facts.places.regions > 1:
        notes = [_map_note(facts), region_grids.chosen_note(facts, MOST_REGIONS)]
        parts.append(
            Picture(
                "factor_map", _("Adjustments by region and year"), adjustments.factor_map(facts, lang), notes
            )
        )
    notes = [
        _(
            "Events that the factors added (red) or removed (blue) at each single age; for births, the "
            "mother's. A pointed end of a scale means that some cells go beyond it."
        )
    ]
    if facts.run["method"] == "joint":
        notes.append(
            _(
                "A joint result gives each factor as a mean over ages, so this shows where that mean falls, "
                "and not what the fit changed at each age."
            )
        )
    parts.append(
        Picture(
            "lexis", _("Adjustments by age and year (Lexis surface)"), adjustments.lexis(facts, lang), notes
        )
    )
    introduction = _(
        "A schedule is what was believed of a component beforehand. A factor is what it had to be "
        "multiplied by to agree with the other data: 1 leaves it as given, and 0.9 lowers it by a tenth. "
        "Events added or removed are counted on the account's own population. Only schedules that were "
        "given as inputs, and changed, are shown."
    )
    return Section("adjustments", title, introduction, parts)


def _map_note(facts: Facts) -> str:
    if any(each.regional for each in facts.adjustments):
        return _(
            "The factors that differ by region, from the largest region down. Red raises a schedule and blue "
            "lowers it; in grey, no events were expected."
        )
    return _(
        "All regions have the same factors, but their weight differs: these are the events that they added "
        "or removed, summed without their signs, from the largest region down."
    )


def _registers(facts: Facts, lang: Language) -> Section:
    title = pgettext("topic", "Registers")
    if not facts.registers:
        return Section("registers", title, account.NO_REGISTERS, [])
    note = _("Both are summed over the regions, sexes and ages that each table registers in that year.")
    fit = Picture("fit", _("Registered and modelled events"), account.fit(facts, lang), [note])
    return Section("registers", title, "", [fit, grids.registers(facts, lang)])
