"""Labels as written to labels as Concilia writes them. One that cannot be read becomes empty."""

from __future__ import annotations

import re
from functools import lru_cache
from itertools import pairwise

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Labels
from concilia.tables.context import Context
from concilia.tables.labels.ages import OLDEST, Age, age_from_date, age_label, parse_age
from concilia.tables.labels.names import fold, listed
from concilia.tables.labels.periods import is_date, parse_period, period_lengths
from concilia.tables.labels.vocabulary import (
    NINES,
    OPEN,
    TOTAL,
    any_of,
    header_role,
    is_abroad,
    is_nation,
    is_open_class,
    is_phrase,
    is_total,
    is_unknown,
    label_in_heading,
    sex_of,
    total_of,
    total_or_unknown,
)
from concilia.tables.table import PLACES, UNKNOWN

_CODE_AND_NAME = re.compile(r"(\d+)(?: ?[-.:] ?| )+([^\W\d].*)")
_CALL = re.compile(r"^\.{2,}\s*|(?<=[\w+])(?:\s\w/|\s?\*{1,3}|\s?[¹²³⁴⁵⁶⁷⁸⁹]+/?|(?:\s?\(\d\))+)$")
_LEGEND = re.compile(r"(\d) ?[-=:.]? ?([^\W\d]+(?: [^\W\d]+)*)")  # "Sex (1 = female, 2 = male)"
_CODED = re.compile(r"^(?:[A-Z\d_]+: |\d\d[._] ?(?!\d+(?:$|_|\+)))")  # "A04: 0-4", and "01_0 a 4" for sorting
_DATED = re.compile(rf"{any_of('date_link')} ", re.IGNORECASE)  # "9 de Julio" has no code


@lru_cache(maxsize=16384)
def code_and_name(text: str) -> tuple[str, str]:
    """Of a cell such as "01 Stockholm". The code is empty where there is none."""
    name = " ".join(_CALL.sub("", text).split())
    found = _CODE_AND_NAME.fullmatch(name)
    return (found[1], found[2]) if found and not _DATED.match(found[2]) else ("", name)


def read_labels(name: str, written: Labels, header: str, context: Context) -> Labels:
    if (
        name in ("sex", "age")
        and all(map(_CODED.match, written.texts))
        and not all(map(parse_age, written.texts[:2]))
    ):
        written = written.renamed(lambda text: _CODED.sub("", text))
    texts = [text for text in written.texts if text not in ("", TOTAL)]
    if name in PLACES:
        found = _places(texts, _named_like_totals(written), context)
    elif name == "year":
        found = _years(texts, context)
    elif name == "sex":
        found = _sexes(texts, header, context)
    elif name == "age":
        found = _ages(texts, context)
    else:
        found = {text: TOTAL if is_total(text) or is_nation(text) else text for text in texts}
    if name in ("year", "sex", "age"):  # "Total" with any other word, which the figures then have to bear out
        found |= {text: TOTAL for text in texts if not found.get(text) and _is_called_total(text)}
    return written.renamed(lambda text: TOTAL if text == TOTAL else found.get(text, ""))


def _is_called_total(text: str) -> bool:
    rest = total_of(text)
    return rest is not None and not re.search(r"\d", rest) and not any(map(sex_of, rest.split()))


def _years(texts: list[str], context: Context) -> dict[str, str]:
    found = {
        text: str(period[0])
        for text in texts
        if (period := parse_period(text) or parse_period(label_in_heading(text) or ""))
    }
    if dates := [text for text in found if is_date(text)]:
        context.assume(
            _('a date stands for its year: "{date}" is {year}.', date=dates[0], year=found[dates[0]])
        )
    return found | {text: TOTAL for text in texts if text not in found and is_total(text)}


def span_of(kept: list[str], written: list[str], context: Context) -> int | None:
    """The length of the periods that are kept; all those written help to tell it."""
    periods = {text: period for text in written if (period := parse_period(text))}
    lengths = period_lengths(set(periods.values()))
    examples = {lengths[periods[text]]: text for text in reversed(kept) if text in periods}
    if len(examples) > 1:
        usual = max(examples, key=[lengths[periods[text]] for text in kept if text in periods].count)
        odd = [text for text in kept if text in periods and lengths[periods[text]] != usual]
        raise _mixed_periods(list(examples.values()), odd, context)
    ranges = [text for text in kept if text in periods and periods[text][0] < periods[text][1]]
    single = {first for first, last in (periods[text] for text in kept if text in periods) if first == last}
    if changes := [text for text in ranges if periods[text][0] in single]:
        raise _mixed_periods([str(periods[changes[0]][0]), changes[0]], ranges, context)
    for length, text in examples.items():
        if periods[text][0] < periods[text][1]:
            context.assume(
                _(
                    '"{period}" is a period of length {length} that starts in {year}.',
                    period=text,
                    length=length,
                    year=periods[text][0],
                )
            )
            return length
    return None


def _mixed_periods(examples: list[str], odd: list[str], context: Context) -> Exception:
    return context.error(
        _(
            "its periods differ in length: {periods}. Keep those of one length, with `where` or with "
            "{advice}.",
            periods=listed(examples),
            advice=context.advice(without={"year": odd}),
        )
    )


def _sexes(texts: list[str], header: str, context: Context) -> dict[str, str]:
    found = {
        text: sex
        for text in texts
        if (sex := sex_of(text) or total_or_unknown(text) or sex_of(label_in_heading(text) or ""))
    }
    letters = {fold(text) for text in texts}
    # M is "mujeres" beside H or V, and "male" or "masculino" beside F.
    # In Dutch it is "man" beside V, so V counts only under a header that is known.
    if ("h" in letters or ("v" in letters and (not header or header_role(header)))) and "f" not in letters:
        found |= dict.fromkeys("Mm", "female")
    elif letters & {"f", "w"} or (fold(header) in ("sex", "gender") and not letters & {"h", "v"}):
        found |= dict.fromkeys("Mm", "male")
    legend = {
        code: meaning
        for code, word in _LEGEND.findall(header)
        if (meaning := sex_of(word) or total_or_unknown(word))
    }
    if legend:
        return found | legend
    if letters == {"1", "2", "3"}:  # the figures have to show that 3 is both
        context.assume(_("sex 1 is male and 2 is female."))
        return {"1": "male", "2": "female", "3": NINES}
    if {"1", "2"} <= letters <= {"0", "1", "2", "9", ""} | set(map(fold, found)):
        context.assume(_("sex 1 is male and 2 is female, as in ISO 5218; 9 is unknown, and 0 both."))
        found |= {"0": TOTAL, "1": "male", "2": "female", "9": UNKNOWN}
    return found


def _ages(texts: list[str], context: Context) -> dict[str, str]:
    ages = {
        text: age
        for text in texts
        if (age := parse_age(text) or parse_age(_CALL.sub("", text)) or parse_age(_total_ages(text)))
    }
    dates = {text: age for text in texts if text not in ages and (age := age_from_date(text))}
    if dates:
        shown = ", ".join(f'"{text}" = {age_label(*age)}' for text, age in list(dates.items())[:4])
        context.assume(_("ages that a spreadsheet had turned into dates were restored: {ages}.", ages=shown))
    ages |= dates
    for text, (first, _last) in ages.items():  # a lone dash opens the last age upwards, the first downwards
        if text.endswith("-") and len(ages) > 1 and first == min(age[0] for age in ages.values()):
            ages[text] = 0, first
    lasts = {last for _, last in ages.values()}
    for text, (first, last) in ages.items():  # after 80-84, "over 85" is meant to take in 85
        if last is None and str(first) not in text and first - 2 in lasts and first - 1 not in lasts:
            ages[text] = first - 1, None
    ages = _from_lower_bounds(_without_upper_bounds(ages, context), context)
    found = {text: age_label(*age) for text, age in ages.items()}
    for text in texts:
        if text not in found:
            found[text] = (
                OPEN if is_open_class(text) else NINES if text == "999" else total_or_unknown(text) or ""
            )
    return found


def _total_ages(text: str) -> str:
    """The ages of "Total 0-14"."""
    return text.partition(" ")[2] if total_of(text) else ""


def _without_upper_bounds(ages: dict[str, Age], context: Context) -> dict[str, Age]:
    """In 0-5, 5-10, 10-15, each group ends before the age at which the next starts."""
    groups = sorted(set(ages.values()), key=lambda age: age[0])
    if len(groups) < 3 or any(first == last or last != after[0] for (first, last), after in pairwise(groups)):
        return ages
    found = {text: (first, last and last - 1) for text, (first, last) in ages.items()}
    text = next(iter(found))
    context.assume(
        _(
            'each age group ends where the next starts: "{text}" is {age}.',
            text=text,
            age=age_label(*found[text]),
        )
    )
    return found


def _from_lower_bounds(ages: dict[str, Age], context: Context) -> dict[str, Age]:
    """0, 1, 5, 10 and so on are the first ages of groups."""
    firsts = sorted({first for first, _ in ages.values()})
    if len(firsts) < 2 or any(
        last != first and (last or first < firsts[-1]) for first, last in ages.values()
    ):
        return ages
    grouped = [first for first in firsts if first >= 5]
    young = firsts[: len(firsts) - len(grouped)]
    if any(first % 5 for first in grouped) or young not in ([], [0], [0, 1], [0, 1, 2, 3, 4]):
        return ages
    if len(grouped) < 2 and not (grouped and young in ([0], [0, 1])):
        return ages
    widths = [high - low for low, high in pairwise(firsts)]
    # A width that narrows again is a missing group, which has to stay a gap.
    widths = np.minimum.accumulate(widths[::-1])[::-1].tolist()
    lasts: dict[int, int | None] = {
        first: first + width - 1 for first, width in zip(firsts, widths, strict=False)
    }
    groups = [age_label(first, lasts.get(first)) for first in firsts]
    shown = ", ".join(groups if len(groups) < 7 else [*groups[:3], "...", *groups[-2:]])
    context.assume(_("each age is the first of a group, and the last group is open: {ages}.", ages=shown))
    return {text: (first, lasts.get(first)) for text, (first, _) in ages.items()}


def number_open_class(
    ages: Labels, groups: np.ndarray, has_value: np.ndarray, context: Context
) -> tuple[Labels, np.ndarray]:
    """An open class with no number follows the last age with a figure in its group.

    Also returns the cells to keep: not the blank ages that the open class takes in.
    """
    bounds = [parse_age(text) for text in ages.texts]
    after = np.array([age[1] + 1 if age and age[1] is not None else 0 for age in bounds])[ages.codes]
    is_open = ages.equals(OPEN)
    starts = np.zeros(groups.max() + 1, int)
    np.maximum.at(starts, groups[has_value], after[has_value])
    counted = np.bincount(groups[is_open & has_value], minlength=len(starts)) > 0
    starts = np.where(counted & (starts > 0), starts, after.max()).clip(max=OLDEST)
    names = [*ages.texts, "", *(age_label(first, None) for first in range(1, OLDEST + 1))]
    numbered = Labels.of(np.where(is_open, len(ages.texts) + starts[groups], ages.codes), names)
    shown = listed(numbered.take(is_open).texts)
    context.assume(_("the open age class starts after the last age that has a figure: {ages}.", ages=shown))
    return numbered, after <= starts[groups]


def _named_like_totals(written: Labels) -> set[str]:
    """Suma is a town. A total by such a word opens or closes the table, or comes again for each block."""
    times, ends = np.bincount(written.codes), (0, len(written.texts) - 1)
    return {
        text
        for at, text in enumerate(written.texts)
        if at not in ends
        and is_phrase("total", text)
        and times[at] <= np.median(times)
        and written.codes[-1] != at
    }


def _places(texts: list[str], towns: set[str], context: Context) -> dict[str, str]:
    worded = [text for text in texts if not text.isdecimal()]
    if not worded:
        return {text: text for text in texts}
    special = {text: TOTAL for text in worded if (is_total(text) or is_nation(text)) and text not in towns}
    special |= {text: UNKNOWN for text in worded if is_unknown(text) or is_abroad(text)}
    names = {text: " ".join(_CALL.sub("", text).split()) for text in texts if text not in special}
    if len(set(names.values())) < len({" ".join(text.split()) for text in names}):
        names = {text: text for text in names}  # the marks tell regions apart
    coded = {text: found[2] for text, name in names.items() if (found := _CODE_AND_NAME.fullmatch(name))}
    distinct = len(set(map(fold, coded.values()))) == len(coded)
    dated = any(map(_DATED.match, coded.values()))
    if coded and distinct and not dated and len(coded) >= max(len(names) - 1, min(len(names), 2)):
        text = next(iter(coded))
        context.assume(
            _('codes before names were dropped: "{text}" is "{name}".', text=text, name=coded[text])
        )
        names |= coded
    return names | special
