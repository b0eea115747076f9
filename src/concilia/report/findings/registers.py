"""The fit to the registers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from concilia.estimate.observed import HALF_A_PERSON
from concilia.messages import _
from concilia.report.digest.facts import Facts
from concilia.report.digest.registers import Registered
from concilia.report.findings import ranges
from concilia.report.language import Language, number, percent
from concilia.report.vocabulary import EVENTS, ROLES


def paragraphs(facts: Facts, lang: Language) -> Iterator[Iterable[str]]:
    if exact := [each for each in facts.registers if each.role == "exact"]:
        yield [_exact(lang, exact)]
    for each in facts.registers:
        if each.role != "exact":
            yield _register(facts, lang, each)


def _exact(lang: Language, registers: Sequence[Registered]) -> str:
    """Whole persons may miss a total that has a fraction."""
    events = lang.listed(dict.fromkeys(EVENTS[each.event] for each in registers))
    if (gap := max(each.largest_gap for each in registers)) <= HALF_A_PERSON:
        return _("The account meets every exact total of {events}, to within half a person.", events=events)
    return _(
        "The account meets the exact totals of {events}; the largest gap, in persons, is {gap}.",
        events=events,
        gap=number(gap, 2),
    )


def _register(facts: Facts, lang: Language, register: Registered) -> Iterator[str]:
    blanks = {
        "event": lang.heading(EVENTS[register.event]),
        "table": register.about["table"],
        "role": ROLES[register.role],
    }
    if register.event == "net_internal":  # its total is near zero, however badly it fits
        yield _(
            "{event} ({table}, {role}): the largest gap between the register and the account is {gap}.",
            gap=number(register.largest_gap),
            **blanks,
        )
        return
    blanks["registered"] = number(register.registered[-1], signed=register.signed)
    blanks["modelled"] = number(register.modelled[-1], signed=register.signed)
    if register.signed or register.modelled[-1] <= 0:
        yield _(
            "{event} ({table}, {role}): the register has {registered}, and the account {modelled}.", **blanks
        )
        return
    yield _(
        "{event} ({table}, {role}): the register has {registered}, or {share} of the account's {modelled}.",
        share=percent(register.completeness[-1]),
        **blanks,
    )
    yield from ranges.by_region(facts.places, register.completeness, register.modelled, percent)
