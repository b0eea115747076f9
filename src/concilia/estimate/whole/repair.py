"""Meeting the rows that the first rounding missed, by integer programs on the counts around them.

Each round reaches further. The first rounds only turn counts between their floor and their ceiling; the
later ones may go beyond, for the exact rows alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy import sparse

from concilia.estimate.place_flows import listed_level
from concilia.estimate.whole.equations import Equations
from concilia.estimate.whole.system import NEARLY, Counts, Rows, Term, floor_and_fraction
from concilia.model.axes import Flags, Floats, Ints
from concilia.solver.integer import Steps, cheapest_steps

_NARROW_ROUNDS, _ROUNDS = 5, 9
#: In the first round: counts for each missed row, of those from one term of a row, and in one program.
_REACH, _FROM_A_ROW, _AT_ONCE = 30, 4, 10_000
#: Costs, beside a few for turning a count: of a person beyond that, and of one that a row misses.
_BEYOND, _MISSED, _MISSED_EXACT = 150.0, 100.0, 3000.0
#: In the first round a row is worth only this, so that an unlikely change waits for a wider choice.
_EARLY = 4.0

Room = Mapping[Rows, tuple[Floats, Floats]]


def repair(equations: Equations, random: np.random.Generator) -> list[Rows]:
    """Change the whole counts. Give the rows of which an exact one is still missed."""
    every = [*equations.balances, *equations.sums]
    room = {rows: rows.room() for rows in every}
    for number in range(_ROUNDS):
        wide = number >= _NARROW_ROUNDS
        missed = {rows: _missed(*room[rows]) * (rows.exact if wide else 1) for rows in every}
        if not (missed := {rows: persons for rows, persons in missed.items() if persons.any()}):
            break
        reach = _Reach(equations, number - wide * (_NARROW_ROUNDS - 1), wide, random)
        _solve(reach.around(missed), every, room, reach)
    return [rows for rows in every if (_missed(*room[rows]) * rows.exact).any()]


def _missed(least: Floats, most: Floats) -> Floats:
    return np.maximum(np.maximum(least, -most), 0)


@dataclass(frozen=True, eq=False)
class _Reach:
    """How far a round looks. Only a ``wide`` one may change a count by more than one."""

    equations: Equations
    size: int
    wide: bool
    random: np.random.Generator
    _noise: dict[Counts, Floats] = field(default_factory=dict)

    def order(self, counts: Counts, cells: Ints) -> Ints:
        """A program that is too large is cut between regions in one round, and between years in the next."""
        place = np.minimum(*counts.places_of(cells))
        return place + self.size % 2 * counts.year * len(self.equations.regions)

    def cost(self, counts: Counts, cells: Ints) -> Floats:
        """Of turning each count: the shift in its log odds at which a draw would have gone the other way.

        Counts then cross as often up as down. With fixed costs, small regions would lose their rare events.
        """
        if counts not in self._noise:
            self._noise[counts] = self.random.random(counts.real.size, np.float32)
        chance = np.clip(np.abs(counts.real.ravel()[cells] - counts.whole.ravel()[cells]), NEARLY, 1 - NEARLY)
        noise = self._noise[counts][cells].astype(float)
        return 0.01 + np.log1p(noise / ((1 - noise) * chance))

    def around(self, missed: Mapping[Rows, Floats]) -> dict[Counts, Ints]:
        """Outward from the missed rows: along the cohorts of their counts, and through their other rows."""
        chosen: dict[Counts, Flags] = {}
        seen = {rows: persons > 0 for rows, persons in missed.items()}
        for rows, persons in missed.items():
            self._add(chosen, rows, persons)
        enough = _REACH * 4**self.size * sum(int(each.sum()) for each in seen.values()) * (self.size > 0)
        along, across = self.equations.balances, self.equations.sums
        steps, idle = [along] * (1 + self.size) + [across] * 3, 0
        for number, step in enumerate(cycle(steps)):
            cells = {counts: np.flatnonzero(mask) for counts, mask in chosen.items()}
            last = number > 0 and sum(map(len, cells.values())) >= enough
            idle += 1
            for rows in along if last else step:
                reached = np.zeros(len(rows) + 1, bool)
                for term in (each for each in rows.terms if each.counts in cells):
                    reached[term.rows_of(cells[term.counts])] = True
                if (new := reached[:-1] & ~seen.get(rows, np.False_)).any():
                    seen[rows], idle = reached[:-1] | seen.get(rows, False), 0
                    self._add(chosen, rows, new)
            if last or idle > len(steps):
                break
        return {counts: np.flatnonzero(mask) for counts, mask in chosen.items()}

    @cached_property
    def _lots(self) -> tuple[Floats, Floats]:
        """Of each place, and of each column. The outside has no balance to keep, and so comes first."""
        axes, geography = self.equations.axes, self.equations.study.geography
        places = self.random.exponential(size=len(axes.regions) + 1)
        places[len(geography.levels[listed_level(self.equations.study)]) :][:1] = 0.0
        return places, self.random.exponential(size=np.prod(axes.columns))

    def _turns(self, counts: Counts, cells: Ints) -> Floats:
        """The cheapest first.

        Later, all rows prefer the same places and cohorts, so that changes can meet.
        """
        (places, bands), (origin, destination) = self._lots, counts.places_of(cells)
        lots = places[origin] + places[destination] + bands[cells % counts.real.shape[1]]
        return self.cost(counts, cells) + 4 * self.size * lots

    def _add(self, chosen: dict[Counts, Flags], rows: Rows, weight: np.ndarray) -> None:
        """From each row, counts in proportion to its weight."""
        for term in rows.terms:
            counts = term.counts
            cells = np.flatnonzero(term.spread(np.append(weight > 0, False)))
            real = counts.real.ravel()[cells]
            free = np.abs(real - counts.whole.ravel()[cells]) > NEARLY
            cells = cells[free | (self.wide and (counts.stock or np.abs(real) > NEARLY))]
            row = term.rows_of(cells)
            order = np.lexsort([self._turns(counts, cells), row])
            row = row[order]
            taken = np.arange(len(row)) - np.searchsorted(row, row) < _FROM_A_ROW * 2**self.size * weight[row]
            chosen.setdefault(counts, np.zeros(counts.real.size, bool))[cells[order[taken]]] = True


def _solve(chosen: Mapping[Counts, Ints], every: Sequence[Rows], room: Room, reach: _Reach) -> None:
    """Change the chosen counts, and the room that is left in their rows."""
    sizes = [len(cells) for cells in chosen.values()]
    first = dict(zip(chosen, np.cumsum([0, *sizes]), strict=False))
    parts = {rows: _entries(rows.terms, chosen, first, sum(sizes)) for rows in every}
    if not (parts := {rows: part for rows, part in parts.items() if len(part[0])}):
        return
    matrix = sparse.vstack([entries for _used, entries in parts.values()], format="csr")
    least, most = (np.concatenate([room[rows][n][used] for rows, (used, _) in parts.items()]) for n in (0, 1))
    exact = np.concatenate([rows.exact[used] for rows, (used, _) in parts.items()])
    steps: dict[int, list[tuple[Floats, ...]]] = defaultdict(list)
    for counts, cells in chosen.items():
        for kind, step in enumerate(_steps(counts, cells, reach)):
            steps[kind].append(step)
    change = cheapest_steps(
        matrix,
        (least, most),
        [Steps(*map(np.concatenate, zip(*each, strict=True))) for each in steps.values()],
        penalty=np.where(
            exact & reach.wide, _MISSED_EXACT, _MISSED if reach.wide else _EARLY * 3**reach.size
        ),
        may_worsen=~exact & reach.wide,
        order=np.concatenate([reach.order(counts, cells) for counts, cells in chosen.items()]),
        at_once=_AT_ONCE * 2**reach.size,
        thorough=reach.size > 2,
    )
    for counts, cells in chosen.items():
        counts.whole.ravel()[cells] += change[first[counts] : first[counts] + len(cells)]
    for rows, (used, entries) in parts.items():
        for bound in room[rows]:
            bound[used] -= entries @ change


def _entries(
    terms: Sequence[Term], chosen: Mapping[Counts, Ints], first: Mapping[Counts, int], width: int
) -> tuple[Ints, sparse.csr_array]:
    """The rows that have any of the chosen counts, and their signs on those."""
    entries = [(np.zeros(0, np.intp),) * 3]
    for term in (each for each in terms if each.counts in chosen):
        row = term.rows_of(chosen[term.counts])
        within = np.flatnonzero(row >= 0)
        entries.append((row[within], first[term.counts] + within, np.full(len(within), int(term.sign))))
    row, column, sign = map(np.concatenate, zip(*entries, strict=True))
    used, row = np.unique(row, return_inverse=True)
    return used, sparse.csr_array((sign, (row, column)), (len(used), width))


def _steps(counts: Counts, cells: Ints, reach: _Reach) -> Iterator[tuple[Floats, Floats]]:
    """Each way in which the counts may change: by how much at most, and at what cost for each person."""
    real, whole = counts.real.ravel()[cells], counts.whole.ravel()[cells]
    floor, fraction = floor_and_fraction(real)
    turning = reach.cost(counts, cells)
    yield np.maximum(floor + (fraction > 0) - whole, 0), turning
    yield np.minimum(floor - whole, 0), turning
    if reach.wide:
        for persons in range(reach.size):  # each further person costs more, which shares a change out
            cost = turning + _BEYOND * (1 + persons + np.abs(whole - real) // 1)
            yield np.ones(len(cells)), cost
            yield -1.0 * (counts.signed | (np.minimum(floor, whole) > persons)), cost
