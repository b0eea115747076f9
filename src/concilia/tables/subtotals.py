"""Checking totals against their parts, and removing them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from concilia.messages import _, joined
from concilia.tables.cells import Cells
from concilia.tables.context import Context
from concilia.tables.labels.ages import OLDEST, parse_age
from concilia.tables.labels.names import listed
from concilia.tables.labels.vocabulary import TOTAL
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.table import KEYS

_SHOWN = 3
_ENOUGH_TO_SHOW_ROUNDING = 30


@dataclass
class Audit:
    """Compares totals with their parts. ``unit`` is the last digit printed, which may be ``rounded``."""

    additive: bool
    unit: float
    rounded: bool
    ledger: Ledger
    checked: int = 0
    wrong: int = 0
    lost: int = 0
    worst: list[tuple[float, str, float]] = field(default_factory=list)
    first_lost: tuple[float, str, str] | None = None
    incomplete: str | None = None  # a key whose parts are only some of those in its totals

    def tolerance(self, totals: np.ndarray, parts: np.ndarray | int) -> np.ndarray:
        return self.rounded * self.unit * (parts + 1) / 2 + 1e-9 * np.abs(totals)

    def compare(
        self, cells: Cells, totals: np.ndarray, parts: np.ndarray, groups: np.ndarray, key: str
    ) -> None:
        """Each of ``totals`` should be the sum of the ``parts`` of its group. Both are positions."""
        totals, parts = (each[~np.isnan(cells.value[each])] for each in (totals, parts))
        size = groups.max() + 1
        sums = np.bincount(groups[parts], cells.value[parts], size)[groups[totals]]
        counts = np.bincount(groups[parts], minlength=size)[groups[totals]]
        printed = cells.value[totals]
        lost = totals[(counts == 0) & (printed != 0)]
        if len(lost) and not self.first_lost:
            self.first_lost = cells.value[lost[0]], cells.describe(lost[0]), key
        self.lost += len(lost)
        self.ledger.settle(cells.source[lost], Fate.WARNED_OF)
        self.checked += len(totals) - len(lost)
        if self.additive:
            wrong = np.flatnonzero((counts > 0) & (np.abs(printed - sums) > self.tolerance(printed, counts)))
            self.wrong += len(wrong)
            self.ledger.settle(cells.source[totals[wrong]], Fate.WARNED_OF)
            if (sums < 0.9 * printed).sum() > len(totals) / 2 and (cells.labels[key].equals(TOTAL))[
                totals
            ].all():
                self.incomplete = self.incomplete or key
            largest = wrong[np.argsort(-printed[wrong], kind="stable")[:_SHOWN]]
            self.worst += [(printed[at], cells.describe(totals[at]), sums[at]) for at in largest]
        self.ledger.settle(cells.source[totals], Fate.TOTAL)

    def accept(self, cells: Cells, totals: np.ndarray) -> None:
        """Totals that were shown to match their parts all together."""
        self.checked += len(totals)
        self.ledger.settle(cells.source[totals], Fate.TOTAL)

    def tell(self, headers: Mapping[str, str], context: Context) -> None:
        if self.checked and self.additive and not self.wrong:
            context.assume(
                _(
                    "totals and subtotals ({count:,}) were left out; all match their parts.",
                    count=self.checked,
                )
            )
        elif self.checked:
            context.assume(_("totals and subtotals ({count:,}) were left out.", count=self.checked))
        if self.wrong:
            worst = (
                _(
                    "Row {row} prints {total} and its parts sum to {parts}.",
                    row=row,
                    total=_figure(total),
                    parts=_figure(parts),
                )
                for total, row, parts in sorted(self.worst, reverse=True)[:_SHOWN]
            )
            cause = _(
                "totals differ from their parts ({wrong:,} of {count:,}); the parts are used.",
                wrong=self.wrong,
                count=self.checked,
            )
            advice = [_totals_of(self.incomplete, headers, context)] if self.incomplete else []
            remedy = (
                _("If parts are missing, read the totals with {advice}.", advice=each) for each in advice
            )
            context.warn(joined(" ", [cause, *worst, *remedy]))
        if self.first_lost:
            value, row, key = self.first_lost
            context.warn(
                _(
                    "totals whose parts are blank or absent ({count:,}) were left out, such as {total} in "
                    "row {row}. To read all totals in place of all parts, give {advice}.",
                    count=self.lost,
                    total=_figure(value),
                    row=row,
                    advice=_totals_of(key, headers, context),
                )
            )


def _totals_of(key: str, headers: Mapping[str, str], context: Context) -> str:
    return context.advice(where={key if key in KEYS else headers.get(key, key): "Total"})


def _figure(value: float) -> str:
    return f"{value:,.6f}".rstrip("0").rstrip(".")


def start_audit(cells: Cells, quantity: str | None, in_thousands: bool, ledger: Ledger) -> Audit:
    values = cells.value[~np.isnan(cells.value)]
    sample = np.abs(values[:: max(len(values) // 2000, 1)]).clip(max=1e15)
    digits = next((d for d in range(9) if np.allclose(sample, sample.round(d), rtol=1e-13, atol=0)), 9)
    additive = quantity == "count" or (quantity is None and not _totals_are_averages(cells))
    if not digits and len(np.unique(sample)) >= _ENOUGH_TO_SHOW_ROUNDING:  # estimates to the nearest hundred
        digits = -sum(not (sample % 10**power).any() for power in (1, 2, 3))
    return Audit(additive, 10.0**-digits, digits != 0 or in_thousands, ledger)


def _totals_are_averages(cells: Cells) -> bool:
    """Where the source does not say what it holds, totals that lie below a part show rates."""
    if (cells.value < 0).any():
        return False
    below = seen = 0
    for name, labels in cells.labels.items():
        if TOTAL in labels.texts:
            groups, totals = cells.groups(name), labels.equals(TOTAL)
            largest = np.full(groups.max() + 1, np.nan)
            np.fmax.at(largest, groups[~totals], cells.value[~totals])
            gaps = cells.value[totals] - largest[groups[totals]]
            below, seen = below + (gaps < 0).sum(), seen + (np.abs(gaps) > 0).sum()
    return below > seen / 2 and bool((cells.value % 1 > 0).any())


def remove_totals(cells: Cells, audit: Audit, headers: Mapping[str, str], context: Context) -> Cells:
    """Every total is compared with the finest cells, which are those that the result holds."""
    names = [name for name, labels in cells.labels.items() if TOTAL in labels.texts]
    if not names:
        return cells
    patterns = np.sum([cells.labels[name].equals(TOTAL) << bit for bit, name in enumerate(names)], axis=0)
    parts = np.flatnonzero(patterns == 0)
    if not len(parts):
        raise context.error(
            _(
                "every figure is a total over one of {keys}, so they are not crossed. Keep one breakdown, as "
                "in {advice}.",
                keys=listed([headers.get(name, name) for name in names]),
                advice=_totals_of(names[0], headers, context),
            )
        )
    for pattern in np.unique(patterns[patterns > 0]).tolist():
        over = [name for bit, name in enumerate(names) if pattern >> bit & 1]
        audit.compare(cells, np.flatnonzero(patterns == pattern), parts, cells.groups(*over), over[0])
    return cells.take(patterns == 0)


def remove_age_subtotals(cells: Cells, audit: Audit) -> Cells:
    """Remove a group such as 0-4 where its ages are there too; where these are all blank, remove them.

    This is settled apart for each year, region and sex, since censuses close at different ages.
    """
    ages = cells.labels["age"]
    bounds = [parse_age(text) or (-1, -1) for text in ages.texts]
    first = np.array([age[0] for age in bounds])
    last = np.array([OLDEST + 1 if age[1] is None else age[1] for age in bounds])
    width = last - first + 1
    keep, blank, groups = np.ones(len(cells), bool), np.isnan(cells.value), None
    for wide in np.argsort(width, kind="stable")[(width == 1).sum() :].tolist():
        inside = (first >= first[wide]) & (last <= last[wide]) & (width < width[wide])
        if not inside.any():
            continue
        groups = cells.groups("age") if groups is None else groups
        size = groups.max() + 1
        own, parts = np.flatnonzero(ages.codes == wide), np.flatnonzero(inside[ages.codes] & keep)
        given = parts[~blank[parts]]
        counts = np.bincount(groups[given], minlength=size)[groups[own]]
        sums = np.bincount(groups[given], cells.value[given], size)[groups[own]]
        whole = np.zeros(len(own), bool)
        for each in (parts, given):
            whole |= np.bincount(groups[each], width[ages.codes[each]], size)[groups[own]] == width[wide]
        whole |= audit.additive & (counts > 1) & (sums == cells.value[own])  # ages without events are absent
        stands = (counts == 0) & ~blank[own]
        keep[parts[np.isin(groups[parts], groups[own[stands]])]] = False
        keep[own[whole & ~stands]] = False
        audit.compare(cells, own[whole & ~stands], given, groups, "age")
    return cells.take(keep)
