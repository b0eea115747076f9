"""How the evidence agrees with the estimate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from concilia.messages import _, ngettext
from concilia.report.digest.evidence import AGREEMENT, Reading, Subject
from concilia.report.digest.facts import Facts
from concilia.report.language import Language, number
from concilia.report.vocabulary import ROLES, SEXES, measure_of

_MOST_NAMED = 3


def whom(facts: Facts, lang: Language, subject: Subject) -> list[str]:
    """The place, sex and ages of a figure, each only where it is not for all."""
    places = facts.places
    place = (
        places.in_full(subject.place)
        if subject.place < places.whole and places.regions > 1
        else subject.unlisted
    )
    sex = lang(SEXES[subject.sex]) if len(facts.axes.sexes) > 1 else ""
    return [each for each in (place, sex, subject.age) if each]


def period(reading: Reading) -> str:
    return f"{reading.year}-{reading.year + reading.span - 1}" if reading.span > 1 else str(reading.year)


def furthest_first(readings: Iterable[Reading]) -> list[Reading]:
    return sorted(readings, key=lambda each: -abs(each.distance) if each.disagrees else 0)


def paragraphs(facts: Facts, lang: Language) -> Iterator[Iterable[str]]:
    tables: dict[tuple[str, str, str, bool], list[Reading]] = {}
    for each in facts.readings:
        tables.setdefault((each.table, each.subject.indicator, each.subject.event, each.fitted), []).append(
            each
        )
    return (_table(facts, lang, readings) for readings in tables.values())


def _table(facts: Facts, lang: Language, readings: Sequence[Reading]) -> Iterator[str]:
    first, apart = readings[0], furthest_first(each for each in readings if each.disagrees)
    blanks = {
        "indicator": measure_of(first.subject.indicator, first.subject.event).name,
        "table": first.table,
        "role": ROLES["fitted" if first.fitted else "compared"],
        "errors": number(AGREEMENT),
    }
    if apart:
        yield ngettext(
            "{indicator}, from {table} ({role}): {count:,} figure of {total:,} is more than {errors} "
            "standard errors from the estimate.",
            "{indicator}, from {table} ({role}): {count:,} figures of {total:,} are more than {errors} "
            "standard errors from the estimate.",
            len(apart),
            total=len(readings),
            **blanks,
        )
    else:
        yield _(
            "{indicator}, from {table} ({role}): within {errors} standard errors of the estimate.", **blanks
        )
    for each in apart[:_MOST_NAMED]:
        yield disagreement(", ".join([*whom(facts, lang, each.subject), period(each)]), each)


def disagreement(what: str, reading: Reading) -> str:
    measure = measure_of(reading.subject.indicator)
    return _(
        "{what}: {given} given against {estimated} estimated, {distance} standard errors away.",
        what=what,
        given=number(measure.scale * reading.given, measure.digits),
        estimated=number(measure.scale * reading.estimated, measure.digits),
        distance=number(abs(reading.distance), 1),
    )
