"""The page's tables of places."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from concilia.messages import _, pgettext
from concilia.model.axes import Floats, Ints, ratio
from concilia.report.digest.closure import Closure
from concilia.report.digest.facts import Facts
from concilia.report.digest.places import Places
from concilia.report.figures.closure import SHARE
from concilia.report.findings.notable import Notable
from concilia.report.language import Language, number
from concilia.report.page import grid
from concilia.report.page.grid import Grid, population_in, signed
from concilia.report.vocabulary import EVENTS, LEVELS, SEXES

#: The table of regions lists no more than this, and that of those that deserve a look no more than this.
_MOST_ROWS, _MOST_NOTABLE = 100, 15


def notable(facts: Facts, found: Notable) -> Grid:
    chosen = found.order[:_MOST_NOTABLE]
    rows = [
        [facts.places.in_full(at), " ".join(found.reasons[at]), number(facts.people[-1, at])] for at in chosen
    ]
    notes = [
        _(
            "A sign is a reason to look, and no proof of an error: a university or a new suburb gives some "
            "too."
        )
    ]
    if len(found.order) > len(chosen):
        notes.append(
            _(
                "Of {count} places that show a sign, these are the strongest cases of each kind. Each "
                "place's own view has its signs.",
                count=number(len(found.order)),
            )
        )
    header = [grid.PLACE, pgettext("column", "Why"), population_in(facts.end.year)]
    return Grid(
        "notable", _("The places that most deserve a look"), header, rows, 2, notes=notes, places=chosen
    )


@dataclass(frozen=True, eq=False)
class _Rows:
    """Of a table of regions: those ``chosen``, the others together if there are any, and the whole."""

    places: Places
    chosen: Ints

    @property
    def others(self) -> Ints:
        return np.setdiff1d(self.places.main, self.chosen)

    def gathered(self, values: Floats) -> Floats:
        """From values by place."""
        rest = [values[self.others].sum()] * bool(len(self.others))
        return np.concatenate([values[self.chosen], rest, values[-1:]])

    def grid(
        self,
        name: str,
        title: str,
        lang: Language,
        columns: Mapping[str, Iterable[str]],
        notes: Sequence[str],
    ) -> Grid:
        places, count = self.places, len(self.chosen)
        rest = [_("Other regions ({count})", count=number(len(self.others)))] * bool(len(self.others))
        names = [*(places.shown[at] for at in self.chosen), *rest, grid.TOTAL]
        rows = list(zip(names, *columns.values(), strict=True))
        header = [lang.heading(LEVELS[places.levels[places.main_level]]), *columns]
        return Grid(
            name, title, header, rows[:count], 1, rows[count:], notes, self.chosen.tolist(), sortable=True
        )


def closure_by_region(facts: Facts, lang: Language, closure: Closure) -> Grid:
    persons, share = closure.by_place()
    rows = _Rows(facts.places, facts.chosen_regions(_MOST_ROWS, np.abs(share)))
    total, people = rows.gathered(persons), rows.gathered(facts.people[-1])
    columns: dict[str, Iterable[str]] = {population_in(facts.end.year): map(number, people)}
    for at, sex in enumerate(facts.axes.sexes if len(facts.axes.sexes) > 1 else ()):
        columns[SEXES[sex]] = map(signed, rows.gathered(closure.persons[:, at].sum(axis=1)))
    columns[lang.heading(EVENTS["closure"])] = map(signed, total)
    columns[SHARE] = (signed(100 * each, 2) for each in ratio(total, people, np.nan))
    notes = [chosen_note(facts, _MOST_ROWS, "closure")]
    return rows.grid("closure_by_region", _("The error of closure by region and sex"), lang, columns, notes)


def regions(facts: Facts, lang: Language) -> Grid:
    rows = _Rows(facts.places, facts.chosen_regions(_MOST_ROWS))
    columns = dict(_columns(facts, lang, rows.gathered))
    if np.isfinite(margins := _margins(facts, rows)).any():
        columns[_("90% margin in {year} (±)", year=facts.end.year)] = map(number, margins)
    notes = [
        chosen_note(facts, _MOST_ROWS),
        _("Natural change and net migration, internal and international, are for the whole period."),
    ]
    if facts.adjustments:
        notes.append(
            _("“Adjusted” is the events that the factors added or removed, per 1,000 people and year.")
        )
    return rows.grid("regions", _("Regions and their shares"), lang, columns, notes)


def _margins(facts: Facts, rows: _Rows) -> Floats:
    """They do not add up, so the other regions together have none."""
    if not (bounds := facts.interval("population", facts.places.main_level)):
        return np.array([np.nan])
    margins = (bounds.high[-1] - facts.people[-1])[rows.chosen]
    whole = facts.indicator("population").high[-1, -1] - facts.people[-1, -1]
    return np.array([*margins, *[np.nan] * bool(len(rows.others)), whole])


def chosen_note(facts: Facts, most: int, by: str = "") -> str:
    """Which regions are shown, where not all are. ``by`` is coverage or closure, if not the default."""
    if len(facts.places.main) <= most:
        return ""
    count, half = number(len(facts.places.main)), most // 2
    if by == "closure":
        return _(
            "Of {count} regions, the {half} largest are shown, and the {half} others whose closure is the "
            "largest share, leaving very small ones for last.",
            count=count,
            half=half,
        )
    if facts.adjustments and not by:
        return _(
            "Of {count} regions, the {half} largest are shown, and the {half} most adjusted of the others, "
            "leaving very small ones for last.",
            count=count,
            half=half,
        )
    if any(each.by_region for each in facts.judged):
        return _(
            "Of {count} regions, the {half} largest are shown, and the {half} others that are furthest from "
            "a census, leaving very small ones for last.",
            count=count,
            half=half,
        )
    return _("Of {count} regions, the {most} largest are shown.", count=count, most=most)


def growth(first: Floats, last: Floats, years: int) -> Floats:
    """In percent a year; NaN where either end has nobody."""
    return 100 * np.log(np.where(last >= 0.5, ratio(last, first * (first >= 0.5), np.nan), np.nan)) / years


def _columns(
    facts: Facts, lang: Language, gathered: Callable[[Floats], Floats]
) -> Iterator[tuple[str, Iterable[str]]]:
    first, last = (gathered(facts.people[at]) for at in (0, -1))
    total = {name: gathered(values.sum(axis=0)) for name, values in facts.events.items()}
    ends = ((facts.start.year, first), (facts.end.year, last))
    for year, people in ends:
        yield population_in(year), map(number, people)
    for year, people in ends[bool(facts.signed_changes or facts.run["draws"]) :]:  # those need the room
        shares = ratio(people, people[-1], np.nan)
        yield _("Share in {year} (%)", year=year), (number(100 * each, 2) for each in shares)
    yield grid.GROWTH, (signed(each, 2) for each in growth(first, last, facts.axes.years))
    yield _("Natural change"), map(signed, total["births"] - total["deaths"])
    yield lang.heading(EVENTS["net_migration"]), map(signed, total["net_migration"])
    if changes := facts.signed_changes:
        head = lang.heading(lang.listed(EVENTS[name] for name in changes))
        yield head, map(signed, np.sum([total[name] for name in changes], axis=0))
    for count in [each for each in facts.judged if each.by_region][-1:]:
        coverage = ratio(gathered(count.counted), gathered(count.estimated), np.nan)
        yield _("Coverage in {year} (%)", year=count.date.year), (number(100 * each, 1) for each in coverage)
    if facts.adjustments:
        events, people = (gathered(each.sum(axis=0)) for each in (facts.events_adjusted, facts.person_years))
        yield _("Adjusted per 1,000"), (number(1000 * each, 1) for each in ratio(events, people, np.nan))
