"""The report as one HTML page, and the summary for a notebook."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from concilia.report import grids
from concilia.report.facts import Facts
from concilia.report.findings import findings, subtitle, title
from concilia.report.language import Words, number, percent


@dataclass(frozen=True)
class Picture:
    name: str
    address: str
    notes: Sequence[str]


@dataclass(frozen=True)
class Section:
    name: str
    introduction: str
    parts: Sequence[Picture | grids.Grid]


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("concilia.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def _filled(template: str, facts: Facts, words: Words, **parts: object) -> str:
    return (
        _templates()
        .get_template(template)
        .render(
            words=words,
            title=title(facts, words),
            subtitle=subtitle(facts, words),
            findings=findings(facts, words),
            warnings=facts.notes("warnings", words.lang),
            **parts,
        )
    )


def notebook_summary(facts: Facts, words: Words) -> str:
    # A notebook typesets what stands between two dollar signs, unless they are in different elements.
    return _filled("notebook.html", facts, words).replace("$", "<span>$</span>")


def page(facts: Facts, words: Words) -> str:
    run = facts.run
    method = [words(f"explained.{run['method']}")]
    if run["draws"]:
        method.append(words("explained.draws", draws=number(run["draws"]), seed=run["seed"]))
    return _filled(
        "page.html",
        facts,
        words,
        headlines=list(_headlines(facts, words)),
        balance=grids.balance(facts, words),
        sections=list(_sections(facts, words)),
        method=" ".join(method),
        assumptions=facts.notes("assumptions", words.lang),
        inputs=grids.inputs(facts, words),
        version=run["program_version"],
    )


def _headlines(facts: Facts, words: Words) -> Iterator[tuple[str, str]]:
    first, last = facts.by_region[[0, -1]].sum(axis=1)
    yield number(first), words("column.population", year=facts.start.year)
    yield number(last), words("column.population", year=facts.end.year)
    if first > 0:
        yield percent(last / first - 1, signed=True), words("page.change")
    if facts.judged:
        count = facts.judged[0 if facts.run["method"] == "backward" else -1]
        yield percent(count.coverage, 2), words("page.coverage", year=count.date.year)


def _sections(facts: Facts, words: Words) -> Iterator[Section]:
    from concilia.report import census_plots, drawing
    from concilia.report import plot_index as figures

    def picture(name: str, *notes: str, caption: str = "") -> Picture:
        svg = base64.b64encode(drawing.rendered(figures.plot(name, facts, words), "svg")).decode()
        notes = (words(f"caption.{caption or name}"), *filter(None, notes))
        return Picture(name, f"data:image/svg+xml;base64,{svg}", notes)

    several = len(facts.axes.regions) > 1
    chosen = grids.chosen_note(facts, words, drawing.MOST_REGIONS)
    some = words("note.some_censuses") if len(facts.counts) > 6 else ""
    trends = (
        picture("population"),
        picture("components", words("note.moves") if facts.total("moves_out") else ""),
        grids.indicators(facts, words),
    )
    yield Section("population", "", (*trends, picture("pyramids", some)))

    parts: list[Picture | grids.Grid] = [grids.censuses(facts, words)]
    if census_plots.with_ages(facts):
        parts.append(picture("coverage", words("note.few_people", count=census_plots.LEAST_DRAWN), some))
    if census_plots.with_regions(facts):
        distant = grids.chosen_note(facts, words, drawing.MOST_REGIONS, by_coverage=True)
        parts.append(picture("coverage_by_region", distant, some))
    yield Section("censuses", words("intro.censuses" if facts.judged else "intro.censuses_taken"), parts)

    parts = []
    if facts.adjustments:
        rough = words("note.approximate") if any(each.approximate for each in facts.adjustments) else ""
        parts.append(picture("factors", rough))
        if several:
            regional = any(each.regional for each in facts.adjustments)
            parts.append(picture("factor_map", chosen, caption="" if regional else "adjusted_map"))
        parts.append(picture("lexis", words("note.joint_ages") if facts.run["method"] == "joint" else ""))
    yield Section("adjustments", words("intro.adjustments" if parts else "empty.adjustments"), parts)

    parts = [picture("fit"), grids.registers(facts, words)] if facts.registers else []
    yield Section("registers", "" if parts else words("empty.fit"), parts)
    if several:
        yield Section("regions", "", [grids.regions(facts, words)])
