"""The page's tables, as text ready to be set."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from concilia.model.axes import Floats, ratio
from concilia.report.facts import Facts
from concilia.report.language import MISSING, Words, capital, number, percent

#: The table of regions lists no more than this.
MOST_ROWS = 100

_signed = partial(number, signed=True)
_INDICATORS = {  # what each is multiplied by, and its decimals
    "total_fertility": (1, 2),
    "life_expectancy_female": (1, 1),
    "life_expectancy_male": (1, 1),
    "infant_mortality": (1000, 1),
    "crude_birth_rate": (1000, 1),
    "crude_death_rate": (1000, 1),
    "net_migration_rate": (1000, 1),
    "mean_age": (1, 1),
    "dependency_ratio": (100, 1),
}


@dataclass(frozen=True)
class Grid:
    """The first ``labels`` columns are text, and the others figures. The ``footer`` is never sorted."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    footer: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()


def _header(words: Words, *keys: str) -> list[str]:
    return [words(f"column.{key}") for key in keys]


def balance(facts: Facts, words: Words) -> Grid:
    total, years = facts.total, facts.axes.years
    assumed = {"immigration", "emigration"} & set(facts.assumed_flows)
    flows = {"births": total("births"), "deaths": -total("deaths")}
    if assumed:
        flows["net_migration"] = total("immigration") - total("emigration")
    else:
        flows |= {"immigration": total("immigration"), "emigration": -total("emigration")}
    first, last = (
        [words("row.population_on", date=words.date(date)), number(facts.by_region[at].sum()), ""]
        for at, date in ((0, facts.start), (-1, facts.end))
    )
    rows = [
        [capital(words(f"event.{name}")), _signed(count), _signed(count / years)]
        for name, count in flows.items()
    ]
    header = _header(words, "component", "persons", "yearly")
    return Grid("balance", header, [first, *rows], footer=[last], notes=[words("note.rounding")])


def indicators(facts: Facts, words: Words) -> Grid:
    years = facts.years[
        np.unique(np.linspace(0, len(facts.years) - 1, 3 if facts.run["draws"] else 5).round()).astype(int)
    ]
    rows = []
    for name, (scale, digits) in _INDICATORS.items():
        own = facts.indicator(name).set_index("year").reindex(years)
        if own["value"].notna().any():
            shown = own[[column for column in ("value", "low", "high") if column in own]].to_numpy(float)
            cells = [_with_bounds([number(scale * value, digits) for value in each], words) for each in shown]
            rows.append([words(f"indicator.{name}"), *cells])
    notes = [words("note.model_years", date=words.date(facts.start), year=facts.start.year)]
    notes += [words("note.intervals")] if facts.run["draws"] else []
    return Grid("indicators", [words("column.indicator"), *map(str, years)], rows, notes=notes)


def _with_bounds(texts: Sequence[str], words: Words) -> str:
    value, *bounds = texts
    return (
        f"{value} ({words('word.range', low=bounds[0], high=bounds[1])})"
        if bounds and value != MISSING
        else value
    )


def censuses(facts: Facts, words: Words) -> Grid:
    def quality(value: float | None, form: Callable[[float], str]) -> str:
        return MISSING if value is None else form(value)

    rows = [
        [
            count.date.isoformat(),
            words(
                "role.taken" if count.taken else "role.fitted" if count.about["fitted"] else "role.compared"
            ),
            number(count.counted),
            number(count.estimated),
            MISSING if count.taken else percent(count.coverage, 2),
            quality(count.about["unknown_age"], partial(percent, digits=2)),
            quality(count.about["whipple"], partial(number, digits=2)),
            quality(count.about["myers"], partial(number, digits=1)),
            quality(count.about["sex_ratio"], lambda value: number(100 * value, 1)),
        ]
        for count in facts.counts
    ]
    keys = (
        "census",
        "use",
        "counted",
        "estimated",
        "coverage",
        "unknown_age",
        "whipple",
        "myers",
        "sex_ratio",
    )
    return Grid("censuses", _header(words, *keys), rows, 2, notes=[words("note.quality")])


def registers(facts: Facts, words: Words) -> Grid:
    rows = [
        [
            each.about["table"],
            capital(words(f"event.{each.event}")),
            words(f"role.{each.role}"),
            number(len(each.rows)),
            *(number(total) for total in each.totals()),
            number(each.rows["gap"].abs().max(), 1),
        ]
        for each in facts.registers
    ]
    header = _header(words, "table", "event", "use", "figures", "registered", "modelled", "largest_gap")
    return Grid("registers", header, rows, 3, notes=[words("note.registers")])


def regions(facts: Facts, words: Words) -> Grid:
    names, chosen = facts.axes.regions, facts.chosen_regions(MOST_ROWS)
    others = np.setdiff1d(np.arange(len(names)), chosen)
    groups = {words("row.others", count=number(len(others))): others} if len(others) else {}
    groups[words("row.total")] = np.arange(len(names))

    def gathered(values: Floats) -> Floats:
        return np.concatenate([values[chosen], [values[group].sum() for group in groups.values()]])

    columns = {words("column.region"): [*(names[at] for at in chosen), *groups]}
    columns |= {head: list(cells) for head, cells in _region_columns(facts, words, gathered)}
    notes = [words("note.regions"), *([words("note.adjusted")] if facts.adjustments else [])]
    if (bounds := facts.final_interval()) and (whole := facts.interval("population")):
        # Margins do not add up, so the other regions together have none.
        margins = [*(bounds.high - facts.by_region[-1])[chosen], *[np.nan] * (len(groups) - 1)]
        margins.append(whole.high[-1] - facts.by_region[-1].sum())
        columns[words("column.margin", year=facts.end.year)] = list(map(number, margins))
    if len(others):
        notes.insert(0, chosen_note(facts, words, MOST_ROWS))
    rows = list(zip(*columns.values(), strict=True))
    return Grid("regions", list(columns), rows[: len(chosen)], footer=rows[len(chosen) :], notes=notes)


def chosen_note(facts: Facts, words: Words, most: int, *, by_coverage: bool = False) -> str:
    """Which regions are shown, where not all are."""
    if len(facts.axes.regions) <= most:
        return ""
    kind = "distant" if any(each.has("region") for each in facts.judged) else "large"
    if facts.adjustments and not by_coverage:
        kind = "adjusted"
    return words(f"note.chosen_{kind}", half=most // 2, most=most, count=number(len(facts.axes.regions)))


def _region_columns(
    facts: Facts, words: Words, gathered: Callable[[Floats], Floats]
) -> Iterable[tuple[str, Iterable[str]]]:
    first, last = (gathered(facts.by_region[at]) for at in (0, -1))
    total = {name: gathered(values.sum(axis=(0, 2))) for name, values in facts.events.items()}
    ends = ((facts.start.year, first), (facts.end.year, last))
    for year, people in ends:
        yield words("column.population", year=year), map(number, people)
    for year, people in ends:
        yield (
            words("column.share", year=year),
            (number(100 * each, 2) for each in ratio(people, people[-1], np.nan)),
        )
    growth = (
        np.log(np.where(last >= 0.5, ratio(last, first * (first >= 0.5), np.nan), np.nan)) / facts.axes.years
    )
    yield words("column.growth"), (_signed(100 * each, 2) for each in growth)
    yield words("column.natural"), map(_signed, total["births"] - total["deaths"])
    net = total["immigration"] - total["emigration"] + total["moves_in"] - total["moves_out"]
    yield words("column.net_migration"), map(_signed, net)
    for count in [each for each in facts.judged if each.has("region")][-1:]:
        counted, estimated = map(gathered, count.totals_by_region(len(facts.axes.regions)))
        coverage = ratio(counted, estimated, np.nan)
        yield words("column.coverage_in", year=count.date.year), (number(100 * each, 1) for each in coverage)
    if facts.adjustments:
        rate = ratio(
            gathered(facts.events_adjusted.sum(axis=0)), gathered(facts.person_years.sum(axis=0)), np.nan
        )
        yield words("column.adjusted"), (number(1000 * each, 1) for each in rate)


def inputs(facts: Facts, words: Words) -> Grid:
    def use(text: str) -> str:
        kind, _, rest = text.partition(" ")
        return words(f"use.{kind}", what=words(f"event.{rest}") if kind == "registered" else rest)

    rows = [
        [each["file"], use(each["use"]), each["sha256"] or MISSING, number(each["rows"])]
        for each in facts.run["inputs"]
    ]
    return Grid("inputs", _header(words, "table", "use", "checksum", "rows"), rows, 3)
