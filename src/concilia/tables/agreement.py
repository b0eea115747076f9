"""Checks that the figures are what their labels make them out to be."""

from __future__ import annotations

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Cells, first_of_groups
from concilia.tables.context import Context
from concilia.tables.labels.ages import OLDEST, age_label, parse_age
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import NINES, TOTAL, is_percentage, label_in_heading, says, sex_of
from concilia.tables.table import ACROSS, PLACES, UNKNOWN

_MOST_GROUPS = 25


def _is_sum_of_others(cells: Cells, key: str, label: str) -> bool:
    labels, values = cells.labels[key], np.nan_to_num(cells.value)
    groups, own = cells.groups(key), labels.equals(label)
    totals = np.bincount(groups, values * own)
    sums = np.bincount(groups, values * (~own & ~labels.equals(TOTAL)))
    telling = (totals != 0) & (sums != 0)
    return bool(telling.any() and np.isclose(totals, sums, rtol=0.01)[telling].mean() > 0.8)


def settle_nines(cells: Cells, context: Context) -> Cells:
    """Offices write 999 both for all ages and for an unknown one."""
    if "age" not in cells.labels or NINES not in cells.labels["age"].texts:
        return cells
    if _is_sum_of_others(cells, "age", NINES):
        meaning = TOTAL
        context.assume(_("age 999 is the sum of the others, and was read as their total."))
    else:
        meaning = UNKNOWN
        advice = context.advice(rename={"age": {"999": "Total"}})
        context.warn(
            _("age 999 was read as unknown. If it stands for all ages, give {advice}.", advice=advice)
        )
    return cells.relabelled(
        "age", cells.labels["age"].renamed(lambda text: meaning if text == NINES else text)
    )


def check_age_codes(cells: Cells, header: str, context: Context) -> None:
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
    if not (says("grouped", header) or (totals and len(codes) > 9)):
        return
    groups = [code for code in codes if code not in totals]
    meanings = {str(code): "Total" for code in totals}
    meanings |= {
        str(code): age_label(5 * at, None if code == groups[-1] else 5 * at + 4)
        for at, code in enumerate(groups)
    }
    raise context.error(
        _(
            'the numbers {first} to {last} under "{header}" seem to be codes of age groups, not ages. Say '
            "what each stands for with `rename`. If they are groups of five years, that is {advice}.",
            first=codes[0],
            last=codes[-1],
            header=header,
            advice=context.advice(rename={"age": meanings}),
        )
    )


def check_labels(cells: Cells, year_header: str, context: Context) -> None:
    for key in PLACES:
        if key in cells.labels and (
            sexes := [
                each
                for each in cells.labels[key].texts
                if len(each) > 4 and (sex_of(each) or sex_of(label_in_heading(each) or ""))
            ]
        ):
            row = int(cells.row[cells.labels[key].equals(sexes[0]).argmax()])
            raise context.error(
                _(
                    "{labels} stands among the places, and is a sex. Read each sex apart, with `range` and "
                    "`fill`, or leave such rows out with `without`.",
                    labels=listed(sexes),
                ),
                row,
            )
    years = [text for text in cells.labels["year"].texts if text != TOTAL] if "year" in cells.labels else []
    if years and max(map(int, years)) < 100 and year_header != "year":
        context.warn(
            _(
                "the years {years} seem to be codes. If so, say what each stands for with `rename`.",
                years=listed(years),
            )
        )


def check_percentages(cells: Cells, measure: str, title: str, context: Context) -> None:
    values = cells.value[~np.isnan(cells.value)]
    if not len(values) or np.abs(values).max() > 100.5 or context.keys.scale != 1:
        return
    totals = cells.value[cells.is_total()]
    sum_to_100 = (np.abs(totals - 100) < 0.2).any() and bool((values % 1 > 0).any())
    if is_percentage(measure) or is_percentage(title) or sum_to_100:
        header = next((each for name, each in context.keys.columns.items() if name == "count"), ACROSS)
        context.warn(
            _(
                "its figures seem to be percentages, which are not counts. To read them as fractions, give "
                "{advice}.",
                advice=context.advice(columns={"rate": header}, scale=0.01),
            )
        )


def check_overlaps(cells: Cells, context: Context) -> None:
    """Broad groups, such as 18+ beside groups of five years, count some people again."""
    ages = cells.labels["age"]
    bounds = {
        at: (age[0], OLDEST if age[1] is None else age[1])
        for at, age in enumerate(map(parse_age, ages.texts))
        if age
    }
    finest, broad, given = list[int](), list[str](), ~np.isnan(cells.value)
    for at in sorted(bounds, key=lambda at: bounds[at][1] - bounds[at][0]):
        crossed = [
            each for each in finest if bounds[each][0] <= bounds[at][1] and bounds[at][0] <= bounds[each][1]
        ]
        if not crossed:
            finest.append(at)
            continue
        groups = cells.groups("age")  # censuses may close at different ages
        if np.isin(groups[given & (ages.codes == at)], groups[given & np.isin(ages.codes, crossed)]).any():
            broad.append(ages.texts[at])
    if broad:
        context.warn(
            _(
                "the ages {ages} overlap others, and were kept. If they count the same people again, give "
                "{advice}.",
                ages=listed(broad),
                advice=context.advice(without={"age": broad}),
            )
        )


def check_repeats(cells: Cells, context: Context) -> None:
    """Both figures are kept, and whoever sums the table has to know."""
    labels, groups, rows = cells.labels, cells.groups(), cells.row
    if not len(groups) or np.bincount(groups).max() < 2:
        return
    first, numbered = first_of_groups(groups)
    again = np.flatnonzero(first[numbered] != np.arange(len(groups)))
    context.warn(
        _(
            "figures have the same labels as others ({count:,} in all), as in rows {first} and {second} "
            "({labels}). All were kept, and none was added. Keep one of each with `where`, `without` or "
            "`range`.",
            count=len(again),
            first=rows[first[numbered[again[0]]]],
            second=rows[again[0]],
            labels=", ".join(each.at(again[0]) for each in labels.values()),
        )
    )
