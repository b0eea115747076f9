"""An account as counts and rows: each cohort's balance, the moves that match, and the exact figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from concilia.estimate.observed import TERMS_OF, Census, Figures, Register
from concilia.estimate.place_flows import PlacePairs, flows_at, known_level, listed_level, place_pairs
from concilia.estimate.study import Estimate, Study
from concilia.estimate.whole.system import NEARLY, Counts, Rows, Term, cancelling, kept_near
from concilia.estimate.wider_places import account_at
from concilia.model.account import ADJUSTMENTS, SIGNS, Year
from concilia.model.axes import Floats, Ints
from concilia.model.routes import band_sums, common_bands

#: What each event adds to its cohort, in the order in which they are rounded.
CHANGES = {
    "births": 1.0,
    **{name: SIGNS[name] for name in ("deaths", "emigration", "immigration", "moves_out", "moves_in")},
    **dict.fromkeys(ADJUSTMENTS, 1.0),
}


@dataclass(eq=False)
class YearCounts:
    """The cohorts at the year's ``end``, and their ``events``.

    Where exact figures cut across cohorts, as by the age at the event, an event has finer ``parts`` as well.
    """

    end: Counts
    events: dict[str, Counts]
    parts: dict[str, Counts] = field(default_factory=dict)
    flows: Counts | None = None
    pairs: PlacePairs | None = None


class Equations:
    """``balances`` are the cohorts' rows, and ``sums`` all others, the more binding last."""

    def __init__(self, study: Study, estimate: Estimate, tables: Sequence[Figures]) -> None:
        self.study, self.axes, account = study, study.axes, estimate.account
        self.regions, sexes, cohorts = np.arange(len(self.axes.regions)), *self.axes.cohorts[1:]
        sex, cohort = np.indices(self.axes.columns)[::2]
        #: Each column's sex, and its cohort, counted over both sexes.
        self.sex, self.cohort = sex, sex * cohorts + cohort
        self._own_rows = np.arange(len(self.regions) * sexes * cohorts).reshape(len(self.regions), -1)
        self._registers = [each for each in tables if isinstance(each, Register)]
        # The first population is held as the cohorts that ended the year before, with the last one empty.
        first = np.concatenate([account.years[0].opening, np.zeros((len(self.regions), sexes, 1))], axis=-1)
        self.first = Counts(first.reshape(len(first), -1), self.cohort, -1, stock=True)
        self.years = [self._counts(index, year) for index, year in enumerate(account.years)]
        self._add_flows(estimate)
        self.balances = [self._balance(index) for index in range(len(self.years))]
        self.sums = [
            *(rows for year in self.years for rows in self._open_group(year)),
            *(rows for year in self.years for rows in self._links(year)),
            *map(self._exact, tables),
        ]

    def stock(self, index: int) -> Counts:
        """On the first day of a year."""
        return self.years[index - 1].end if index else self.first

    @cached_property
    def next_cohort(self) -> Ints:
        """The one that each cohort is in a year later."""
        cohorts = np.arange(self.cohort.max() + 1).reshape(len(self.axes.sexes), -1)
        return np.minimum(cohorts + 1, cohorts[:, -1:]).ravel()

    def cohort_of(self, name: str, counts: Counts) -> Ints:
        """The one that each band of an event changes."""
        return counts.in_bands(self.sex * self.axes.cohorts[-1] if name == "births" else self.cohort)

    def _finest(self, band: Ints, index: int, event: str | None) -> Ints:
        """Bands that also keep apart the year's exact figures of an event, or for None those of flows."""
        for register in self._registers:
            if (selection := register.years.get(index)) is None:
                continue
            if event is None if selection.by_pair else event in TERMS_OF[register.event]:
                band = common_bands(band, selection.band)[0]
        return band

    def _counts(self, index: int, year: Year) -> YearCounts:
        counts = YearCounts(Counts(year.end.reshape(len(year.end), -1), self.cohort, index, stock=True), {})
        for name in (each for each in CHANGES if each in year.events and year.events[each].any()):
            band, signed = self.sex if name == "births" else self.cohort, name in ADJUSTMENTS
            counts.events[name] = Counts(band_sums(year.events[name], band), band, index, signed)
            if (finest := self._finest(band, index, name)).max() > band.max():
                counts.parts[name] = Counts(band_sums(year.events[name], finest), finest, index, signed)
        return counts

    def _add_flows(self, estimate: Estimate) -> None:
        """At the lowest level that lists them. A place's other moves are one more flow, to itself."""
        study, geography, level = self.study, self.study.geography, listed_level(self.study)
        accounts = [account_at(study, estimate, each) for each in range(max(known_level(study), 1))]
        for index, counts in enumerate(self.years):
            years, band = [each.years[index] for each in accounts], self._finest(self.cohort, index, None)
            listed = [
                (each.origin[known], each.destination[known], each.counts[known])
                for each in flows_at(study, years, level, band)
                for known in [each.destination >= 0]
            ]
            if (
                (level or known_level(study))
                and (listed or not geography.outside)
                and "moves_out" in counts.events
            ):
                within = geography.summed(band_sums(years[0].events["moves_out"], band), level)
                places = np.arange(len(within))
                for origin, _destination, moves in listed:
                    np.subtract.at(within, origin[origin < len(places)], moves[origin < len(places)])
                listed.append((places, places, np.maximum(within, 0.0)))
            if listed:
                origin, destination, moves = map(np.concatenate, zip(*listed, strict=True))
                counts.flows = Counts(moves, band, index, ends=(origin, destination))
                counts.pairs = place_pairs(study, years[0].flows, level, origin, destination)

    def _balance(self, index: int) -> Rows:
        year, rows, regions = self.years[index], self._own_rows, self.regions
        terms = [
            Term(self.stock(index), 1.0, rows, regions, self.next_cohort),
            Term(year.end, -1.0, rows, regions, np.arange(rows.shape[1])),
            *(
                Term(counts, CHANGES[name], rows, regions, self.cohort_of(name, counts))
                for name, counts in year.events.items()
            ),
        ]
        return cancelling(terms, rows.size)

    def _open_group(self, year: YearCounts) -> Iterator[Rows]:
        """Tables show its two cohorts as one figure."""
        sexes, cohorts = self.axes.cohorts[1:]
        rows = np.full((len(self.regions), sexes + 1), -1)
        rows[:, :-1] = np.arange(len(rows) * sexes).reshape(-1, sexes)
        band = np.where(np.arange(cohorts) >= cohorts - 2, np.arange(sexes)[:, None], sexes).ravel()
        for counts in (year.end, *(each for name, each in year.events.items() if name != "births")):
            yield kept_near(Term(counts, 1.0, rows, self.regions, band))

    def _links(self, year: YearCounts) -> Iterator[Rows]:
        """Parts sum to their events, and flows to the moves out and in."""
        geography, width = self.study.geography, self._own_rows.shape[1]
        cohorts = np.arange(width)
        for name, parts in year.parts.items():
            total = year.events[name]
            rows = np.arange(total.real.size).reshape(total.real.shape)
            yield cancelling(
                [
                    Term(each, sign, rows, self.regions, each.in_bands(total.band))
                    for each, sign in ((total, 1.0), (parts, -1.0))
                ],
                rows.size,
            )
        moves = {name: year.events[name] for name in ("moves_out", "moves_in") if name in year.events}
        if moves and geography.outside is None:
            pool = [
                Term(each, SIGNS[name], cohorts[None], 0 * self.regions, cohorts)
                for name, each in moves.items()
            ]
            yield cancelling(pool, width)
        if (flows := year.flows) is None or (pairs := year.pairs) is None:
            return
        places = len(geography.levels[pairs.level])
        rows = np.vstack([self._own_rows[:places], np.full(width, -1)])  # the outside has no account
        for name, place in (("moves_out", pairs.origin), ("moves_in", pairs.destination)):
            terms = [Term(flows, -1.0, rows, place, flows.in_bands(self.cohort))]
            if name in moves:
                terms.append(Term(moves[name], 1.0, rows, geography.containing(pairs.level), cohorts))
            yield cancelling(terms, places * width)

    def _exact(self, table: Figures) -> Rows:
        exact = table.sd == 0
        row = np.append(np.where(exact, np.cumsum(exact) - 1, -1), -1)
        values: Floats = table.values[exact]
        terms = list(self._registered(table, row)) if isinstance(table, Register) else []
        if isinstance(table, Census):
            stock, ages = self.stock(round(table.position)), self.axes.max_age + 1
            age = stock.in_bands(self.sex * ages + self.axes.age_at_end)
            cells = np.broadcast_to(table.cells, self.axes.populations).reshape(len(self.regions), -1)
            terms.append(Term(stock, 1.0, row[cells], self.regions, age))
        return Rows(terms, values, np.abs(values - np.rint(values)) <= NEARLY, table.name)

    def _registered(self, register: Register, row: Ints) -> Iterator[Term]:
        for index, selection in register.years.items():
            year, rows, band = self.years[index], row[selection.index], selection.band
            if selection.by_pair:
                if year.flows is not None and year.pairs is not None:
                    pair = year.pairs.counted_under
                    unit = pair if len(rows) > 1 else np.minimum(pair, 0)
                    rows = np.vstack([rows, np.full(rows.shape[1], -1)])
                    yield Term(year.flows, 1.0, rows, unit, year.flows.in_bands(band))
                continue
            for name, sign in TERMS_OF[register.event].items():
                if (counts := year.events.get(name)) is not None:
                    if not np.array_equal(counts.in_bands(band)[counts.band], band):
                        counts = year.parts[name]
                    unit = self.regions * (len(rows) > 1)
                    yield Term(counts, sign, rows, unit, counts.in_bands(band))
