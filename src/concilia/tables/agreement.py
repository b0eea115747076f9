"""Checks that the figures are what their labels make them out to be."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Cells, first_of_groups, group_ids
from concilia.tables.context import Context
from concilia.tables.labels.ages import OLDEST, parse_age
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import (
    TOTAL,
    VALUE_ROLES,
    header_role,
    is_header_name,
    is_percentage,
    is_phrase,
    is_urban_or_rural,
    label_in_heading,
    roles_in,
    says,
    sex_of,
    words,
)
from concilia.tables.table import ACROSS, PLACES, UNKNOWN


def check_places(cells: Cells, context: Context) -> None:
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


def settle_classes(cells: Cells, header: str, context: Context) -> Cells:
    """Labels that only their position made regions may name measures, or the urban and rural parts."""
    if "region" not in cells.labels or header == "region" or "region" in context.keys.columns:
        return cells
    names = [text for text in cells.labels["region"].texts if text not in (TOTAL, UNKNOWN)]
    measures = [text for text in names if _is_measure(text)]
    if len(names) == 1 == len(cells.labels["region"].texts) and (
        (measures and context.is_kept("region", names[0]))
        or (is_header_name(names[0]) and header_role(names[0]) in cells.without("region").labels)
    ):
        return cells.without("region")  # it only names what is counted, or the labels beside it
    if len(measures) > 1 and 2 * len(measures) >= len(names):
        raise context.error(
            _(
                "{labels} stand where regions would, and are not places. Read one of them, as in {advice}.",
                labels=listed(measures),
                advice=context.advice(where={"region": measures[0]}),
            )
        )
    areas = [text for text in names if is_urban_or_rural(text) and len(words(text)) < 3]
    if len(areas) > 1 and not all(context.is_kept("region", text) for text in areas):
        context.warn(
            _(
                "{labels} were taken as regions. To read the places that they are parts of, give {advice}.",
                labels=listed(areas),
                advice=context.advice(without={"region": areas}),
            )
        )
    return cells


def _is_measure(text: str) -> bool:
    return header_role(text) in VALUE_ROLES or is_phrase("category", text)


def settle_cohorts(cells: Cells, header: str, caption: str, context: Context) -> Cells:
    """A year of birth is the year of a table only if it counts births."""
    if "year" not in cells.labels or not says("birth", header) or "year" in context.keys.columns:
        return cells
    years, ages = cells.labels["year"], cells.labels.get("age")
    if (
        ages
        and len(years.texts) == len(ages.texts) == len(np.unique(group_ids([years, ages], len(cells)))) > 2
    ):
        context.assume(_('"{header}" only repeats the age, and was left out.', header=header))
        return cells.without("year")
    if not says("births", caption):
        context.warn(
            _(
                '"{header}" was taken as the year of the figures, which is right only of births. If it is, '
                "give {advice}.",
                header=header,
                advice=context.advice(columns={"year": header}),
            )
        )
    return cells


def check_age_unit(header: str, context: Context) -> None:
    if (
        says("shorter_than_years", header)
        and "year" not in roles_in(header)
        and "age" not in context.keys.rename
    ):
        raise context.error(
            _(
                'the ages under "{header}" are not in years. Say with `rename` which age in years each is.',
                header=header,
            )
        )


def check_percentages(cells: Cells, measure: str, title: str, context: Context) -> None:
    values = cells.value[~np.isnan(cells.value)]
    if not len(values) or np.abs(values).max() > 100.5 or context.keys.scale != 1:
        return
    if (
        is_percentage(measure)
        or is_percentage(title)
        or ((values % 1 > 0).any() and _sum_to_100(cells, measure))
    ):
        header = next((each for name, each in context.keys.columns.items() if name == "count"), ACROSS)
        context.warn(
            _(
                "its figures seem to be percentages, which are not counts. To read them as fractions, give "
                "{advice}.",
                advice=context.advice(columns={"rate": header}, scale=0.01),
            )
        )


def _sum_to_100(cells: Cells, measure: str) -> bool:
    """A total is 100, or else the parts are, in most groups, over some of the keys."""
    if (np.abs(cells.value[cells.is_total()] - 100) < 0.2).any():
        return True
    if measure in VALUE_ROLES:  # a tidy table may hold shares on purpose
        return False
    parts = cells.take(~cells.is_total() & ~np.isnan(cells.value))
    keys = (over for count in range(len(parts.labels)) for over in combinations(parts.labels, count + 1))
    sums = (np.bincount(first_of_groups(parts.groups(*over))[1], parts.value) for over in keys)
    return len(parts) > 1 and any((np.abs(each - 100) < 0.75).mean() > 0.9 for each in sums)


def check_lost_thousands(cells: Cells, context: Context) -> None:
    """A spreadsheet that takes the point for decimals makes 1.234 of 1,234, and leaves 987 as it is."""
    is_broken = cells.value % 1 > 0
    if not is_broken.any() or context.keys.decimal:
        return
    broken, whole = cells.value[is_broken], cells.value[~is_broken & (cells.value > 0)]
    digits = [np.allclose(broken, broken.round(places), rtol=1e-12, atol=0) for places in (2, 3)]
    if (
        digits != [False, True]
        or not 1 < broken.min() <= broken.max() < 1000
        or len(whole) < len(broken) / 20
    ):
        return
    if np.median(whole) > np.median(broken):
        context.warn(
            _(
                "its small figures have decimals and its large ones do not, as {figure} in row {row} beside "
                "{whole:.0f}. A spreadsheet may have taken marks of thousands for decimals: if so, read the "
                "office's own file. If they are decimals, give {advice}.",
                figure=broken[0],
                row=cells.row[is_broken][0],
                whole=whole.max(),
                advice=context.advice(decimal="."),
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
