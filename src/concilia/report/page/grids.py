"""The page's tables of the whole."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from concilia.messages import N_, _, pgettext
from concilia.model.axes import ratio
from concilia.report.digest.closure import Closure
from concilia.report.digest.evidence import AGREEMENT
from concilia.report.digest.facts import Facts
from concilia.report.digest.tables import spaced
from concilia.report.figures import labels
from concilia.report.figures.closure import LAST_AGE, PERSONS
from concilia.report.findings.evidence import furthest_first, period, whom
from concilia.report.findings.learned import spreads
from concilia.report.language import MISSING, Language, number, percent
from concilia.report.page import grid
from concilia.report.page.grid import Grid, from_to, signed
from concilia.report.vocabulary import (
    EVENTS,
    LEVELS,
    MEASURES,
    PRIOR_PARTS,
    ROLES,
    SEXES,
    measure_of,
    moves_with,
)

#: The table of evidence has no more figures than this.
_MOST_READINGS = 30

_USES = {
    "census": N_("Census of {what}"),
    "registered": N_("Register of {what}"),
    "mortality": N_("Mortality schedule"),
    "fertility": N_("Fertility schedule"),
    "moves": N_("Internal migration schedule"),
    "pattern": N_("Age pattern of moves"),
    "emigration": N_("Emigration schedule"),
    "immigration": N_("Immigration schedule"),
    "net_migration": N_("Net migration schedule"),
    "regions": N_("Regions and their levels"),
    "boundaries": N_("Changes of boundaries"),
    "evidence": N_("Evidence from a survey or study"),
}


def balance(facts: Facts, lang: Language) -> Grid:
    total = facts.total
    flows = {EVENTS["births"]: total("births"), EVENTS["deaths"]: -total("deaths")}
    if facts.only_net:
        flows[EVENTS["net_migration"]] = total("net_international")
    else:
        flows |= {EVENTS["immigration"]: total("immigration"), EVENTS["emigration"]: -total("emigration")}
    if facts.outside:
        flows[moves_with(facts.outside)] = total("net_internal")
    flows |= {EVENTS[name]: total(name) for name in facts.signed_changes}
    first, last = (
        [_("Population on {date}", date=lang.date(date)), number(facts.people[at, -1]), ""]
        for at, date in ((0, facts.start), (-1, facts.end))
    )
    rows = [
        [lang.heading(name), signed(count), signed(count / facts.axes.years)] for name, count in flows.items()
    ]
    header = [pgettext("column", "Component"), PERSONS, _("Yearly mean")]
    notes = [] if facts.run.get("whole") else [grid.ROUNDING]
    return Grid("balance", _("The balance of the period"), header, [first, *rows], footer=[last], notes=notes)


def indicators(facts: Facts, lang: Language) -> Grid:
    years, rows = spaced(facts.axes.years, 3 if facts.run["draws"] else 5), []
    for name, measure in MEASURES.items():
        own = facts.indicator(name).of(-1)
        pooled = name == "life_expectancy" and facts.axes.sexes != ("all",)  # each sex has its own
        if np.isfinite(own.value[years]).any() and not pooled:
            texts = (
                [
                    number(measure.scale * each[year], measure.digits)
                    for each in (own.value, own.low, own.high)
                ]
                for year in years
            )
            cells = [
                value if low == MISSING else f"{value} ({lang(from_to(low, high))})"
                for value, low, high in texts
            ]
            rows.append([measure.name, *cells])
    notes = [model_years(facts, lang), _("Mean age and dependency are those of that day.")]
    notes += [_("90% intervals are in brackets.")] if facts.run["draws"] else []
    header = [grid.INDICATOR, *map(str, facts.years[years])]
    return Grid("indicators", pgettext("title", "Indicators"), header, rows, notes=notes)


def model_years(facts: Facts, lang: Language) -> str:
    return _(
        "Throughout, a year is named for its first day: {year} is the twelve months from {date}.",
        date=lang.date(facts.start),
        year=facts.start.year,
    )


def censuses(facts: Facts) -> Grid:
    def quality(value: float | None, form: Callable[[float], str]) -> str:
        return MISSING if value is None else form(value)

    rows = [
        [
            count.date.isoformat() + (f" ({count.about['census']})" if count.shares_its_date else ""),
            ROLES[count.role],
            number(count.counted[-1]),
            number(count.estimated[-1]),
            MISSING if count.taken else percent(count.coverage[-1], 2),
            quality(count.about["unknown_age"], partial(percent, digits=2)),
            quality(count.about["whipple"], partial(number, digits=2)),
            quality(count.about["myers"], partial(number, digits=1)),
            quality(count.about["sex_ratio"], lambda value: number(100 * value, 1)),
        ]
        for count in facts.counts
    ]
    header: list[str] = [grid.DATE, grid.USE, labels.COUNTED, labels.ESTIMATED, grid.COVERAGE]
    header += [_("Age unknown"), "Whipple", "Myers", _("Males per 100 females")]
    note = _(
        "The indices measure heaping on preferred ages, and need single ages. Without heaping, Whipple's is "
        "1 and Myers's is 0."
    )
    return Grid("censuses", _("The censuses and their quality"), header, rows, 2, notes=[note])


def registers(facts: Facts, lang: Language) -> Grid:
    rows = [
        [
            each.about["table"],
            lang.heading(EVENTS[each.event]),
            ROLES[each.role],
            *map(number, (len(each.rows), each.registered[-1], each.modelled[-1])),
            number(each.largest_gap, 1),
        ]
        for each in facts.registers
    ]
    header = [grid.TABLE, pgettext("column", "Event"), grid.USE, pgettext("column", "Figures")]
    header += [pgettext("events", "Registered"), pgettext("events", "Modelled"), _("Largest gap")]
    note = _(
        "Totals are over all of a table's figures within the period. The largest gap is that of any one "
        "figure, in persons."
    )
    return Grid("registers", _("The registers beside the account"), header, rows, 3, notes=[note])


def closure_by_age(facts: Facts, lang: Language, closure: Closure) -> Grid:
    groups, sexes = closure.in_five_years(), facts.axes.sexes
    persons, people = (
        np.column_stack([each[-1], each[-1].sum(axis=1)]) for each in (groups.persons, groups.people)
    )
    if len(sexes) > 1:
        persons, people = (np.vstack([each, each.sum(axis=0)]) for each in (persons, people))
        sexes = (*sexes, "all")
    header: list[str] = [LAST_AGE]
    columns = [[*groups.labels, grid.TOTAL]]
    for sex, own, share in zip(sexes, persons, ratio(persons, people, np.nan), strict=True):
        header += [SEXES[sex], f"{lang(SEXES[sex])} (%)"]
        columns += [list(map(signed, own)), [signed(100 * each, 2) for each in share]]
    *rows, total = zip(*columns, strict=True)
    return Grid("closure", _("The error of closure by sex and age group"), header, rows, footer=[total])


def evidence(facts: Facts, lang: Language) -> Grid:
    rows, readings = [], furthest_first(facts.readings)
    for each in readings[:_MOST_READINGS]:
        measure = measure_of(each.subject.indicator, each.subject.event)
        figures = (number(measure.scale * value, measure.digits) for value in (each.given, each.estimated))
        error = number(measure.scale * each.sd, measure.digits + (measure.digits > 0))
        what = ", ".join([*whom(facts, lang, each.subject), period(each)])
        source = each.table if each.fitted else _("{table}, only compared", table=each.table)
        rows.append([measure.name, what, source, *figures, error, signed(each.distance, 1)])
    header = [grid.INDICATOR, pgettext("column", "For"), grid.TABLE, pgettext("evidence", "Given")]
    header += [pgettext("evidence", "Estimated"), _("Standard error"), _("Gap, in standard errors")]
    notes = [
        _(
            "Figures more than {errors:.0f} standard errors from the estimate come first. About one in "
            "twenty is, by chance alone.",
            errors=AGREEMENT,
        )
    ]
    if len(readings) > len(rows):
        notes.append(_("Of {count} figures, {most} are listed.", count=number(len(readings)), most=len(rows)))
    return Grid("evidence", _("The evidence beside the account"), header, rows, 3, notes=notes)


def learned(facts: Facts, lang: Language) -> Grid:
    def form(value: float | np.floating) -> str:
        return np.format_float_positional(value, 2, unique=False, fractional=False, trim="-")

    rows = []
    for each in spreads(facts):
        low, high = form(each.learned.min()), form(each.learned.max())
        figures = form(np.median(each.start)), form(np.median(each.learned))
        level = LEVELS[each.level] or _("the whole")
        rows.append(
            [
                lang.heading(PRIOR_PARTS[each.part]),
                level,
                *figures,
                from_to(low, high) if low != high else MISSING,
            ]
        )
    header = [_("Part of the prior"), pgettext("column", "Level"), pgettext("spread", "At the start")]
    header += [pgettext("spread", "Learned"), _("Range among parents")]
    if all(row[-1] == MISSING for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    note = _("Standard deviations. Where each parent's places learned their own, the median is given.")
    return Grid("learned", _("What the prior learned from the censuses"), header, rows, 2, notes=[note])


def inputs(facts: Facts) -> Grid:
    def use(text: str) -> str:
        kind, _space, rest = text.partition(" ")
        return _(_USES[kind], what=EVENTS[rest]) if kind in _USES else text

    rows = [
        [each["file"], use(each["use"]), each["sha256"] or MISSING, number(each["rows"])]
        for each in facts.run["inputs"]
    ]
    header = [grid.TABLE, grid.USE, "SHA-256", pgettext("column", "Rows")]
    return Grid("inputs", pgettext("title", "Inputs"), header, rows, 3)
