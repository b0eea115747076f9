"""Numbers that stand for something other than the year, sex or age that they seem to be."""

from __future__ import annotations

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Cells, Labels
from concilia.tables.context import Context
from concilia.tables.labels.ages import age_label, parse_age
from concilia.tables.labels.names import listed
from concilia.tables.labels.parsing import read_labels
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import NINES, TOTAL, is_total, roles_in, says, words
from concilia.tables.layout.melting import Melted
from concilia.tables.ledger import Ledger
from concilia.tables.places.evidence import PROOF_FOR_NATION, Regions
from concilia.tables.subtotals import start_audit
from concilia.tables.table import ACROSS, UNKNOWN

_FEWEST_GROUPS, _MOST_GROUPS = 13, 25


def settle_codes(melted: Melted, headers: dict[str, str], ledger: Ledger, context: Context) -> Cells:
    """Total codes become totals. Others that the figures or the header belie are questioned."""
    cells = _settle_nines(melted.cells, context)
    if "age" in cells.labels:
        _check_age_codes(cells, headers.get("age", ACROSS), context)
    for key in ("year", "sex", "age"):
        if key in cells.labels:
            cells = _settle_total(cells, key, melted.spellings[key].written, ledger, context)
    if "sex" in cells.labels and NINES in cells.labels["sex"].texts:
        raise context.error(
            _(
                "sex is 1, 2 or 3, and the figures do not show which is which. Say what each stands for, as "
                "in {advice}.",
                advice=context.advice(rename={"sex": {"1": "male", "2": "female", "3": UNKNOWN}}),
            )
        )
    if "year" in cells.labels:
        _check_year_codes(cells.labels["year"], headers.get("year", ""), context)
    return cells


def _is_sum_of_others(cells: Cells, key: str, label: str) -> bool:
    labels, values = cells.labels[key], np.nan_to_num(cells.value)
    groups, own = cells.groups(key), labels.equals(label)
    totals = np.bincount(groups, values * own)
    sums = np.bincount(groups, values * (~own & ~labels.equals(TOTAL)))
    telling = (totals != 0) & (sums != 0)
    return bool(telling.any() and np.isclose(totals, sums, rtol=0.01)[telling].mean() > 0.8)


def _settle_nines(cells: Cells, context: Context) -> Cells:
    """Offices write 999 both for all ages and for an unknown one."""
    if "age" not in cells.labels or NINES not in cells.labels["age"].texts:
        return cells
    if _is_sum_of_others(cells, "age", NINES):
        meaning = TOTAL
        context.assume(
            _("{key} {code} is the sum of the others, and was read as their total.", key="age", code="999")
        )
    else:
        meaning = UNKNOWN
        advice = context.advice(rename={"age": {"999": "Total"}})
        context.warn(
            _("age 999 was read as unknown. If it stands for all ages, give {advice}.", advice=advice)
        )
    return cells.relabelled(
        "age", cells.labels["age"].renamed(lambda text: meaning if text == NINES else text)
    )


def _check_age_codes(cells: Cells, header: str, context: Context) -> None:
    """A few numbers in a row are the codes of groups if the header speaks of groups, or one sums the rest."""
    texts = [text for text in cells.labels["age"].texts if text not in (TOTAL, UNKNOWN)]
    if (
        not 3 < len(texts) <= _MOST_GROUPS
        or not all(map(str.isdecimal, texts))
        or "age" in context.keys.rename
    ):
        return
    codes = sorted(map(int, texts))
    if codes[0] > 1 or codes[-1] - codes[0] != len(codes) - 1:
        return
    totals = [code for code in (codes[0], codes[-1]) if _is_sum_of_others(cells, "age", str(code))]
    is_sure = says("grouped", header) or (totals and len(codes) > 9)
    if not is_sure and (codes[0] == 0 or len(codes) < _FEWEST_GROUPS):
        return
    groups = [code for code in codes if code not in totals]
    meanings = {str(code): "Total" for code in totals}
    meanings |= {
        str(code): age_label(5 * at, None if code == groups[-1] else 5 * at + 4)
        for at, code in enumerate(groups)
    }
    message = _(
        'the numbers {first} to {last} under "{header}" seem to be codes of age groups, not ages. Say '
        "what each stands for with `rename`. If they are groups of five years, that is {advice}.",
        first=codes[0],
        last=codes[-1],
        header=header,
        advice=context.advice(rename={"age": meanings}),
    )
    if is_sure:
        raise context.error(message)
    context.warn(message)


def _code_of_total(cells: Cells, key: str, written: Labels, ledger: Ledger) -> str | None:
    """The number among the labels whose figures are, beyond chance, the sum of all the others'."""
    own = [at for at, text in enumerate(written.texts) if not is_total(text)]
    codes = [at for at in own if written.texts[at].isdecimal() and not is_calendar_year(written.texts[at])]
    if len(own) < 3 or not codes:
        return None
    sums = np.bincount(written.codes, np.nan_to_num(cells.value))
    code = max(codes, key=sums.__getitem__)
    if not np.isclose(2 * sums[code], sums[own].sum(), rtol=0.01):
        return None
    figures = Regions.under(key, cells.relabelled(key, written), start_audit(cells, None, False, ledger))
    evidence = figures.evidence([code], [at for at in own if at != code])
    return written.texts[code] if evidence >= PROOF_FOR_NATION else None


def _settle_total(cells: Cells, key: str, written: Labels, ledger: Ledger, context: Context) -> Cells:
    """Sex 9, age 99 and year 9999 may be totals. If a lower code is, the others are not what they seem."""
    code = _code_of_total(cells, key, written, ledger)
    meaning = cells.labels[key].at(int(written.equals(code).argmax())) if code else TOTAL
    if code is None or meaning == TOTAL:
        return cells
    others = sorted((text for text in written.texts if text.isdecimal() and text != code), key=int)
    if meaning in ("female", "male") or any(int(text) > int(code) for text in others):
        sexes = dict(zip(others, ("male", "female"), strict=False)) if key == "sex" else {}
        raise context.error(
            _(
                "{key} {code} is the sum of the others, so these numbers are codes. Say what each stands "
                "for, as in {advice}.",
                key=key,
                code=code,
                advice=context.advice(rename={key: {code: "Total", **sexes}}),
            )
        )
    context.assume(
        _("{key} {code} is the sum of the others, and was read as their total.", key=key, code=code)
    )
    if key == "age" and len(others) == len(written.texts) - 1:  # without it, they may be the firsts of groups
        return cells.relabelled(key, read_labels(key, written.put(written.equals(code), TOTAL), "", context))
    return cells.relabelled(key, cells.labels[key].put(written.equals(code), TOTAL))


def question_bare_ages(written: Labels, header: str, around: list[str], context: Context) -> None:
    """Where no word says so, a few numbers may as well be birth orders, months, codes or years cut short."""
    texts = [text for text in written.texts if parse_age(text)]
    if not texts or not texts[0].isdecimal() or "age" in context.keys.columns:
        return
    is_few = len(texts) < 10 and "1-4" not in texts
    units = (word for text in texts for word in words(text) if len(word) > 1 and says("age_unit", word))
    worded = any("age" in roles_in(text) for text in around) or any(units)
    if (is_few or int(texts[0]) == 1) and not worded:
        context.warn(
            _(
                "the numbers {names} were taken as ages, though no word says so. If they are, give {advice}.",
                names=listed(texts, 4),
                advice=context.advice(columns={"age": header}),
            )
        )


def _check_year_codes(labels: Labels, header: str, context: Context) -> None:
    """A model's years may count from 0, under our own header; but not beside those of the calendar."""
    years = [text for text in labels.texts if text != TOTAL]
    odd = [text for text in years if not 1000 <= int(text) < 3000]
    if odd and (header != "year" or len(odd) < len(years)):
        context.warn(
            _(
                "the years {years} seem to be codes. If so, say what each stands for with `rename`.",
                years=listed(odd),
            )
        )
