"""The findings by topic, and as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from concilia.messages import _, joined, pgettext
from concilia.report.digest.facts import Facts
from concilia.report.findings import account, adjustments, censuses, closure, evidence, learned, registers
from concilia.report.language import Language, number, printable

WARNINGS = pgettext("topic", "Warnings")

_WIDTH = 100
_METHODS = {
    "forward": _("Forward reconciliation"),
    "backward": _("Back-projection"),
    "joint": _("Joint reconciliation"),
}
_ONE_SEX = {"female": _("females only"), "male": _("males only"), "all": _("without sexes")}


@dataclass(frozen=True)
class Finding:
    topic: str
    paragraphs: Sequence[str]


def title(facts: Facts) -> str:
    return facts.run["title"] or _(
        "Population account, {first}-{last}", first=facts.start.year, last=facts.end.year
    )


def subtitle(facts: Facts, lang: Language) -> str:
    places = facts.places
    parts = [
        _METHODS[facts.run["method"]],
        _("from {start} to {end}", start=lang.date(facts.start), end=lang.date(facts.end)),
    ]
    if places.main_level:
        parts.append(
            _(
                '{count} regions, shown as the {places} places of the level "{level}"',
                count=number(places.regions),
                places=number(len(places.main)),
                level=places.levels[places.main_level],
            )
        )
    elif places.regions > 1:
        parts.append(_("{count} regions", count=number(places.regions)))
    if len(facts.axes.sexes) == 1:
        parts.append(_ONE_SEX[facts.axes.sexes[0]])
    return lang(joined(", ", parts)) + "."


def findings(facts: Facts, lang: Language) -> list[Finding]:
    """Each topic gives paragraphs of sentences."""
    population = pgettext("topic", "Population"), [account.population(facts, lang)]
    change = [
        (pgettext("topic", "Components"), [account.change(facts)]),
        (pgettext("topic", "Closure"), closure.paragraphs(facts, lang)),
        (pgettext("topic", "Adjustments"), adjustments.paragraphs(facts, lang)),
    ]
    coverage = [
        (pgettext("topic", "Censuses"), censuses.paragraphs(facts, lang)),
        (pgettext("topic", "Limits"), censuses.limits(facts)),
    ]
    topics: list[tuple[str, Iterable[Iterable[str]]]] = [
        population,
        # A back-projection is run to judge a census, so there that comes before the rest.
        *([*coverage, *change] if facts.run["method"] == "backward" else [*change, *coverage]),
        (pgettext("topic", "Registers"), registers.paragraphs(facts, lang)),
        (pgettext("topic", "Evidence"), evidence.paragraphs(facts, lang)),
        (pgettext("topic", "Learned"), learned.paragraphs(facts, lang)),
    ]
    told = (Finding(lang(topic), list(map(lang.paragraph, paragraphs))) for topic, paragraphs in topics)
    return [each for each in told if each.paragraphs]


def summary(facts: Facts, lang: Language) -> str:
    return "\n".join(map(printable, _lines(facts, lang)))


def _lines(facts: Facts, lang: Language) -> Iterator[str]:
    yield lang(title(facts))
    yield from textwrap.wrap(subtitle(facts, lang), _WIDTH)
    told = findings(facts, lang)
    if count := len(facts.run["warnings"]):
        where = _("{count} in this run: see the report, or `warnings` in run.json.", count=count)
        told.append(Finding(lang(WARNINGS), [lang(where)]))
    for finding in told:
        yield from ("", finding.topic)
        for text in finding.paragraphs:
            yield from textwrap.wrap(
                text, _WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
            )
