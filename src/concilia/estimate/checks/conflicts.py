"""Saying which figures contradict each other, by how much, and what would mend it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from concilia.errors import Conflict, ContradictionError
from concilia.estimate.observed import HALF_A_PERSON, TERMS_OF, Census, Figures, Register
from concilia.estimate.study import Freedom, Study
from concilia.estimate.terms import SCRIPT
from concilia.messages import _, joined, ngettext, pgettext
from concilia.messages.terms import term
from concilia.model.axes import Floats, Ints
from concilia.model.rates import COMPONENT_OF
from concilia.solver.elastic import Certificate, certificate, linked_rows
from concilia.solver.problem import LeastChange

_MOST_CONFLICTS = 30
_MOST_LISTED = 3

#: A relaxation this large is a conflict. A smaller one still leaves its total met.
CONFLICT = HALF_A_PERSON - 1e-3


@dataclass(frozen=True, eq=False)
class Rows:
    """What a problem's rows stand for: first ``figures`` of tables, then ``limits``, then a script's terms.

    A limit is a year and a sentence. ``bounds`` puts in words the variables' bounds that a proof needs.
    ``given`` is an exact census that the rows start from, and so has none of its own.
    """

    figures: Sequence[tuple[Figures, Ints]]
    limits: Sequence[tuple[int, str]] = ()
    bounds: Callable[[Certificate, float], list[str]] = lambda proof, persons: []
    given: Census | None = None


def in_conflict(relaxation: Floats) -> bool:
    return bool(np.abs(relaxation).max(initial=0) >= CONFLICT)


def persons(count: float) -> str:
    """A count with thousands marks, and decimals only where it has some that matter."""
    return (
        f"{count:,.0f}".replace("-0", "0")
        if abs(count - round(count)) < 0.05 or abs(count) > 1e4
        else f"{count:,.1f}"
    )


def contradiction(conflicts: Sequence[Conflict]) -> ContradictionError:
    return ContradictionError(
        _("The inputs contradict each other."), sorted(conflicts, key=lambda each: each.year)
    )


def explain(study: Study, problem: LeastChange, relaxation: Floats, rows: Rows) -> list[Conflict]:
    """One conflict for each year and set of linked tables, explained by its largest case."""
    nothing = np.zeros(0, np.intp)
    table = np.concatenate(
        [nothing, *(np.full(len(numbers), n) for n, (_figures, numbers) in enumerate(rows.figures))]
    )
    figure = np.concatenate([nothing, *(numbers for _figures, numbers in rows.figures)])
    linked = linked_rows(problem)
    groups: dict[tuple[int, tuple[int, ...]], list[int]] = {}
    relaxed = np.flatnonzero(np.abs(relaxation) >= CONFLICT)
    for row in relaxed[np.argsort(-np.abs(relaxation[relaxed]), kind="stable")]:
        if row < len(table):
            year = _year_of(rows.figures[table[row]][0], figure[row])
        else:
            year = (
                rows.limits[row - len(table)][0]
                if row - len(table) < len(rows.limits)
                else study.axes.first_year
            )
        tables = tuple(np.unique(table[linked[: len(table)] == linked[row]]))
        groups.setdefault((year, tables), []).append(int(row))
    conflicts = []
    for (year, _tables), members in sorted(groups.items())[:_MOST_CONFLICTS]:
        proof = certificate(problem, relaxation, members[0])
        conflicts.append(_Explanation(study, rows, table, figure, proof).conflict(year, members, relaxation))
    return conflicts


def _year_of(figures: Figures, figure: int) -> int:
    return int(figures.year[figure]) if isinstance(figures, Register) else int(_census(figures).date[:4])


def _census(figures: Figures) -> Census:
    if not isinstance(figures, Census):
        raise TypeError("Figures are registered or counted.")
    return figures


@dataclass(frozen=True, eq=False)
class _Explanation:
    study: Study
    rows: Rows
    table: Ints
    figure: Ints
    proof: Certificate

    def conflict(self, year: int, members: list[int], relaxation: Floats) -> Conflict:
        row, count = members[0], len(self.table)
        change, involved = float(relaxation[row]), np.flatnonzero(self.proof.weights)
        tables = [self.rows.figures[n][0] for n in np.unique(self.table[involved[involved < count]])]
        events = tuple(
            dict.fromkeys(each.event if isinstance(each, Register) else "census" for each in tables)
        )
        size = persons(abs(change))
        subject = [year, joined(pgettext("between events", " and "), map(term, events))] if events else [year]
        lines = [
            ngettext(
                "{subject}: these cannot all hold. They are {size} person apart.",
                "{subject}: these cannot all hold. They are {size} persons apart.",
                1 if size == "1" else 2,
                subject=joined(", ", subject),
                size=size,
            ),
            *self._figure_lines(involved[involved < count]),
        ]
        limits = [int(n) - count for n in involved if count <= n < count + len(self.rows.limits)]
        lines += [self.rows.limits[n][1] for n in limits[:_MOST_LISTED]]
        if len(limits) > _MOST_LISTED:
            lines.append(
                _("The same limit holds in {count:,} more places.", count=len(limits) - _MOST_LISTED)
            )
        lines += self.rows.bounds(self.proof, abs(change)) + self._fixed(tables, bool(limits))
        names = [each.name for each in tables]
        if (given := self.rows.given) and (limits or "census" in events):
            names.insert(0, given.name)
            lines.insert(1, _("{name}: the population on {date}", name=given.name, date=given.date))
        if (involved >= count + len(self.rows.limits)).any():
            names.append(SCRIPT)
            lines.append(_("The constraints of the calibration script."))
        if len(lines) == 2 and len(involved) == 1:
            lines.append(
                _(
                    "Nothing in the account can give this: it has no such people or routes, or it is below "
                    "zero."
                )
            )
        lines.append(self._remedy(row, change, several=(involved < count).sum() > 1))
        total = float(np.abs(relaxation[members]).sum())
        if len(members) > 1:
            lines.append(
                _(
                    "That is the largest of {count:,} such conflicts in {year}, {total} persons in all.",
                    count=len(members),
                    year=year,
                    total=persons(total),
                )
            )
            lines += _whole_sums(tables, year, self.study.axes.first_year)
        if self.study.geography.outside is None and set(events) in (
            {"moves_in", "moves_out"},
            {"net_internal"},
        ):
            lines.append(
                _(
                    "If the regions are part of a larger country, these figures may all be right: name the "
                    'rest of it, as in outside = "Rest of the country".'
                )
            )
        return Conflict(year, events, tuple(dict.fromkeys(names)), total, joined("\n  ", lines))

    def _name(self, figures: Figures, figure: int) -> str:
        name, labels = figures.name, figures.label(figure, self.study.axes)
        if figures.rows[figure] > 0:
            name = _("{name}, row {row}", name=name, row=figures.rows[figure])
        return joined("", [name, " (", joined(", ", labels), ")"]) if labels else name

    def _figure_lines(self, involved: Ints) -> list[str]:
        lines: list[str] = []
        for n in np.unique(self.table[involved]):
            figures, numbers = self.rows.figures[n][0], self.figure[involved[self.table[involved] == n]]
            if len(numbers) <= _MOST_LISTED:
                lines += [
                    joined(": ", [self._name(figures, each), persons(figures.values[each])])
                    for each in numbers
                ]
            else:
                total = persons(figures.values[numbers].sum())
                lines.append(
                    _(
                        "{name}, rows {rows}: {count:,} figures that sum to {total}",
                        name=figures.name,
                        rows=ranges(figures.rows[numbers]),
                        count=len(numbers),
                        total=total,
                    )
                )
        return lines

    def _fixed(self, tables: Sequence[Figures], everything: bool) -> list[str]:
        events = {event for each in tables if isinstance(each, Register) for event in TERMS_OF[each.event]}
        everything = everything or any(isinstance(each, Census) for each in tables)
        return [
            _("[factors] {component} is fixed.", component=component)
            for event, component in COMPONENT_OF.items()
            if self.study.freedom[component].fixed and (everything or event in events)
        ]

    def _remedy(self, row: int, change: float, *, several: bool) -> str:
        if row >= len(self.table):
            return _(
                "No change to one total would mend it: check the schedules there, or free their factors."
            )
        figures, figure = self.rows.figures[self.table[row]][0], self.figure[row]
        was = figures.values[figure]
        if was + change < 0 <= was and not (
            isinstance(figures, Register) and figures.event.startswith("net_")
        ):
            return _(
                "They conflict even with {name} at 0: check the schedules too.",
                name=self._name(figures, figure),
            )
        change_to = {"name": self._name(figures, figure), "old": persons(was), "new": persons(was + change)}
        if several:
            return _(
                "Least change: {name} from {old} to {new}, or as much in another of these. Or give the "
                "table an `error`.",
                **change_to,
            )
        return _("Least change: {name} from {old} to {new}. Or give the table an `error`.", **change_to)


def _whole_sums(tables: Sequence[Figures], year: int, first_year: int) -> list[str]:
    """Where two tables each cover a whole year, their totals say the most."""
    whole = [
        each
        for each in tables
        if isinstance(each, Register)
        and len(TERMS_OF[each.event]) == 1
        and year - first_year in each.years
        and (each.years[year - first_year].index >= 0).all()
    ]
    if len(whole) != 2 or len(tables) != 2:
        return []
    first, second = (each.values[each.year == year].sum() for each in whole)
    if abs(first - second) < HALF_A_PERSON:
        return []
    return [
        _(
            "Over all regions, sexes and ages, {name} has {first} and {other} has {second}: they differ by "
            "{difference}.",
            name=whole[0].name,
            first=persons(first),
            other=whole[1].name,
            second=persons(second),
            difference=persons(abs(first - second)),
        )
    ]


def ranges(numbers: Ints | Sequence[int], most: int = 6) -> str:
    """Rows or years as ``2-5, 9``."""
    rows = np.unique(np.asarray(numbers, np.intp))
    rows = rows[rows > 0]
    runs = [run for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(run)]
    texts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 1], "...", texts[-1]])


def bound_line(component: str, freedom: Freedom, upper: bool, needed: float | None = None) -> str:
    if upper:
        limit = _("[factors] {component} may not go above {bound:g}", component=component, bound=freedom.high)
    else:
        limit = _("[factors] {component} may not go below {bound:g}", component=component, bound=freedom.low)
    if needed is None or needed < 0:
        return joined("", [limit, "."])
    return _("{limit}; it would take a bound of about {needed:.4g}.", limit=limit, needed=needed)
