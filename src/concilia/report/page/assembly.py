"""The report as one HTML page, and the summary for a notebook. The templates have no words of their own."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from concilia.messages import Message, _, pgettext
from concilia.report.digest.facts import Facts
from concilia.report.figures.evidence import series_of
from concilia.report.figures.svg import markup_of
from concilia.report.findings.notable import notable
from concilia.report.findings.summary import WARNINGS, findings, subtitle, title
from concilia.report.language import Language, number, percent
from concilia.report.page import grids
from concilia.report.page.grid import population_in
from concilia.report.page.place_views import CHANGE, packed_views
from concilia.report.page.sections import sections

_WORDS = {
    "kind": _("Demographic reconciliation report"),
    "findings": pgettext("section", "Findings"),
    "method": _("Method and inputs"),
    "figure": pgettext("caption", "Figure"),
    "table": pgettext("caption", "Table"),
    "warnings": WARNINGS,
    "no_warnings": pgettext("warnings", "None."),
    "assumptions": pgettext("title", "Assumptions"),
    "no_assumptions": _("None beyond those of the method."),
    "sort": _("Click a heading to sort."),
    "search": _("Find a place by name or code"),
    "whole_view": _("The whole, year by year"),
    "no_script": _("With JavaScript, this page also has a view of each place."),
}
_METHODS = {
    "forward": _(
        "The starting census is carried forward one year at a time, by region, sex and single age. Each "
        "year, the schedules are changed as little as will meet the registered totals. Other censuses are "
        "compared, not fitted. Every cohort balances, and no count is negative."
    ),
    "backward": _(
        "The latest census is carried back one year at a time, by region, sex and single age, restoring "
        "those who died or left and removing those who arrived. Births follow from the children found. "
        "Earlier censuses and registered births are compared, not fitted. Every cohort balances, and no "
        "count is negative."
    ),
    "joint": _(
        "Censuses, registers and schedules are fitted together by weighted least squares, by sex and single "
        "age: first the whole, and then the regions of each place, so that they sum to it. Each source "
        "gives way according to its stated error, and exact figures do not. Every cohort balances, and no "
        "count is negative."
    ),
}


@cache
def _templates(lang: Language) -> Environment:
    return Environment(
        loader=PackageLoader("concilia.report.page"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: lang(value) if isinstance(value, Message) else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def _filled(template: str, facts: Facts, lang: Language, **parts: object) -> str:
    return (
        _templates(lang)
        .get_template(template)
        .render(
            lang=lang,
            words=_WORDS,
            title=title(facts),
            subtitle=subtitle(facts, lang),
            findings=findings(facts, lang),
            warnings=facts.notes("warnings", lang.code),
            **parts,
        )
    )


def notebook_summary(facts: Facts, lang: Language) -> str:
    # A notebook typesets what stands between two dollar signs, unless they are in different elements.
    return _filled("notebook.html", facts, lang).replace("$", "<span>$</span>")


def page(facts: Facts, lang: Language) -> str:
    signs, series = notable(facts, lang), list(series_of(facts))
    return _filled(
        "page.html",
        facts,
        lang,
        drawn=partial(markup_of, lang=lang),
        searchable=facts.places.regions > 1,
        headlines=list(_headlines(facts)),
        balance=grids.balance(facts, lang),
        sections=list(sections(facts, lang, signs, series)),
        method=lang.paragraph(_method(facts)),
        learned=grids.learned(facts, lang),
        assumptions=facts.notes("assumptions", lang.code),
        inputs=grids.inputs(facts),
        views=packed_views(facts, lang, signs, series),
        made=_(
            "Made with Concilia {version}. The result's tables hold every figure in full.",
            version=facts.run["program_version"],
        ),
    )


def _method(facts: Facts) -> Iterator[str]:
    run = facts.run
    yield _METHODS[run["method"]]
    if run["draws"]:
        yield _(
            "The 90% intervals come from {draws} draws (seed {seed}), and hold only if the stated errors do.",
            draws=number(run["draws"]),
            seed=run["seed"],
        )
    if run.get("solver") == "osqp" and run["method"] != "joint":
        yield _("Each year's convex problem was solved with OSQP.")


def _headlines(facts: Facts) -> Iterator[tuple[str, str]]:
    first, last = facts.people[[0, -1], -1]
    yield number(first), population_in(facts.start.year)
    yield number(last), population_in(facts.end.year)
    if first > 0:
        yield percent(last / first - 1, signed=True), CHANGE
    if "closure" in facts.events:
        yield number(facts.total("closure"), signed=True), _("Error of closure")
    if facts.judged:
        count = facts.judged[0 if facts.run["method"] == "backward" else -1]
        yield percent(count.coverage[-1], 2), _("Coverage of the {year} census", year=count.date.year)
