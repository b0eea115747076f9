"""A table of seasonal patterns, checked, and laid over model years that start on any date."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from concilia.companions.seasons.cyclic_chain import Pattern
from concilia.errors import InputError, Notes
from concilia.inputs.faults import Faults
from concilia.messages import _, joined, pgettext
from concilia.messages.terms import term
from concilia.model.account import EVENTS
from concilia.model.axes import Floats
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.table import Table

#: The months in each kind of period.
MONTHS_IN = {"quarter": 3, "month": 1}

_PERIOD_NAMES = {"quarter": pgettext("period", "quarter"), "month": pgettext("period", "month")}
_KIND_OF = {"quarter": "quarter", "trimestre": "quarter", "month": "month", "mes": "month"}
_PERIOD_COLUMNS = (*_KIND_OF, "period", "periodo")
LABELS = (*_PERIOD_COLUMNS, "event", "evento")

_SPANISH = {
    "nacimientos": "births",
    "defunciones": "deaths",
    "inmigracion": "immigration",
    "emigracion": "emigration",
}
_EVENTS = {event: event for event in (*EVENTS, "moves")} | _SPANISH
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_NAMED = {
    **{
        name[:length]: ("month", number)
        for names in _MONTH_NAMES
        for number, name in enumerate(names.split(), 1)
        for length in (3, 4, None)
    },
    **dict.fromkeys(("set", "setiembre"), ("month", 9)),
    **{name: ("quarter", number) for number, name in enumerate(("i", "ii", "iii", "iv"), 1)},
}
_NUMBERED = re.compile(r"(q|t|quarter|trimestre)?(m)?(\d\d?)")


@dataclass(frozen=True, eq=False)
class Seasonality:
    """``shares[event][period, region]``, by calendar ``period``; NaN for a region without a pattern."""

    period: str = "quarter"
    shares: Mapping[str, Floats] = field(default_factory=dict)

    def over(self, first: datetime.date) -> Pattern:
        """The parts of the model year that starts on this day. A period that it cuts is shared by days."""
        days = cuts(first, first.replace(year=first.year + 1), self.period)
        lengths = np.array([(end - day).days for day, end in pairwise(days)], float)
        period = np.array([(day.month - 1) // MONTHS_IN[self.period] for day in days[:-1]])
        part = (lengths / np.bincount(period, lengths)[period])[:, None]
        return Pattern(
            lengths / lengths.sum(), {event: own[period] * part for event, own in self.shares.items()}
        )


def cuts(first: datetime.date, last: datetime.date, period: str) -> list[datetime.date]:
    """These two days, and the first day of each calendar period between them."""
    months = range(1, 13, MONTHS_IN[period])
    days = (datetime.date(year, month, 1) for year in range(first.year, last.year + 1) for month in months)
    return [first, *(day for day in days if first < day < last), last]


def seasonality_of(tables: Sequence[Table], regions: tuple[str, ...], notes: Notes) -> Seasonality:
    """Each event's figures as shares of its year. A region's own pattern goes before one for all regions."""
    periods, frames = zip(*(_checked(table, regions, notes) for table in tables), strict=True)
    names = joined(pgettext("between names", " and "), [table.name for table in tables])
    if len(set(periods)) > 1:
        raise InputError(
            _(
                "{names}: some are by quarter and some by month. Give all the patterns by one of them.",
                names=names,
            )
        )
    sums = pd.concat([frame.pivot_table("value", ["event", "region"], "period", "sum") for frame in frames])
    sums = sums.sort_index()  # the region -1, for all, comes first
    shares: dict[str, Floats] = {}
    for (event, region), figures, again in zip(
        sums.index, sums.to_numpy(), sums.index.duplicated(), strict=True
    ):
        what = (
            _("{event} in {region}", event=term(event), region=regions[region])
            if region >= 0
            else term(event)
        )
        if again:
            raise InputError(
                _("{names}: the pattern of {event} is given twice. Keep one.", names=names, event=what)
            )
        if not figures.sum() > 0:
            raise InputError(
                _(
                    "{names}: the pattern of {event} is zero in every {period}. Remove those rows.",
                    names=names,
                    event=what,
                    period=_PERIOD_NAMES[periods[0]],
                )
            )
        own = shares.setdefault(event, np.full((len(figures), len(regions)), np.nan))
        own[:, slice(None) if region < 0 else [region]] = (figures / figures.sum())[:, None]
    _note_even(shares, regions, notes)
    return Seasonality(periods[0], shares)


def _checked(table: Table, regions: tuple[str, ...], notes: Notes) -> tuple[str, pd.DataFrame]:
    """The kind of period, and the rows with ``period``, ``event`` and ``region`` in our own terms."""
    notes.extend(table.notes)
    if pooled := [key for key in ("year", "sex", "age") if key in table.keys]:
        notes.assume(
            _(
                "{name}: its figures are added up over {pooled}, into one pattern for all.",
                name=table.name,
                pooled=listed(pooled),
            )
        )
    frame, faults = table.frame.rename(columns={"evento": "event"}), Faults()
    columns = [name for name in _PERIOD_COLUMNS if name in frame]
    if (
        len(columns) != 1
        or "event" not in frame
        or "origin" in frame
        or "destination" in frame
        or frame.empty
    ):
        found = listed(table.keys) or pgettext("columns", "none")
        raise InputError(
            table.fault(
                None,
                _(
                    "a pattern has the columns `event`, one of `quarter` and `month`, `share` or `count`, "
                    "and perhaps `region`. This has {found}.",
                    found=found,
                ),
            )
        )
    if table.quantity in ("rate", "probability"):
        raise InputError(
            table.fault(
                None,
                _("it holds a {quantity}. Give each period's `share` or `count`.", quantity=table.quantity),
            )
        )
    parsed = {label: _parse_period(label) for label in frame[columns[0]].unique()}
    period = _KIND_OF.get(columns[0]) or _kind_of_labels(list(parsed.values()), table.name, notes)
    count = 12 // MONTHS_IN[period]
    numbers = {label: n for label, (kind, n) in parsed.items() if kind in (None, period) and 1 <= n <= count}
    codes = {fold(name): code for code, name in enumerate(regions)}
    places = frame["region"] if "region" in frame else pd.Series("", frame.index)
    own = frame.drop(columns=columns).assign(
        period=frame[columns[0]].map(numbers),
        event=frame["event"].map(fold).map(_EVENTS),
        region=places.map(fold).map(codes if "region" in frame else {"": -1}),
    )

    def stranger(row: Mapping[str, str]) -> str:
        close = nearest(row["region"], regions)
        fault = _('region "{region}" is not in the account.', region=row["region"])
        return joined(" ", [fault, _('Is it "{close}"?', close=close) if close else _("Remove it.")])

    events = listed([*EVENTS, "moves"])
    for bad, message in (
        (
            own["period"].isna(),
            lambda row: _(
                '"{label}" is not a {period}. Number them 1 to {count}.',
                label=row[columns[0]],
                period=_PERIOD_NAMES[period],
                count=count,
            ),
        ),
        (
            own["event"].isna(),
            lambda row: _(
                'the event "{event}" is not known. Choose among {events}.', event=row["event"], events=events
            ),
        ),
        (own["region"].isna(), stranger),
        (~(own["value"] >= 0), _("the figure is blank or negative. Give a share or a count, 0 or more.")),
    ):
        faults.add_rows(table.name, frame, bad, message)
    faults.stop_if_any()
    own = own.astype({"period": int, "region": int})
    _check_complete(table.name, own, period)
    return period, own


def _check_complete(name: str, frame: pd.DataFrame, period: str) -> None:
    faults, periods = Faults(), set(range(1, 12 // MONTHS_IN[period] + 1))
    series = [key for key in frame if key not in ("period", "value", "sd", "row")]
    faults.add_rows(
        name, frame, frame.duplicated([*series, "period"]), _("it repeats an earlier row. Remove one.")
    )
    for _labels, rows in frame.groupby(series):
        if absent := sorted(periods - set(rows["period"])):
            faults.add(
                _(
                    "{name}, row {row}: this pattern of {event} lacks the {period} {absent}. Give every "
                    "{period}, with 0 where nothing happens.",
                    name=name,
                    row=rows["row"].iloc[0],
                    event=term(rows["event"].iloc[0]),
                    period=_PERIOD_NAMES[period],
                    absent=listed(absent),
                )
            )
    faults.stop_if_any()


def _parse_period(label: str) -> tuple[str | None, int]:
    """The kind of period, where the label tells it, and its number: 0 if it names none."""
    text = fold(label).rstrip(".")
    if found := _NUMBERED.fullmatch(text):
        return ("quarter" if found[1] else "month" if found[2] else None), int(found[3])
    return _NAMED.get(text, (None, 0))


def _kind_of_labels(parsed: list[tuple[str | None, int]], name: str, notes: Notes) -> str:
    if kind := next((kind for kind, _ in parsed if kind), None):
        return kind
    if max(number for _, number in parsed) > 4:
        return "month"
    notes.assume(_("{name}: the periods 1 to 4 are the quarters of the calendar year.", name=name))
    return "quarter"


def _note_even(shares: Mapping[str, Floats], regions: tuple[str, ...], notes: Notes) -> None:
    moves = any(event.startswith("moves") for event in shares)
    even = [event for event in EVENTS[:4] if event not in shares] + ["moves"] * (
        not moves and len(regions) > 1
    )
    if even:
        notes.assume(
            _(
                "There is no pattern of {even}: they fall evenly through the year.",
                even=listed(list(map(term, even))),
            )
        )
    for event, own in shares.items():
        if not event.startswith("moves_") and (
            absent := [regions[n] for n in np.flatnonzero(np.isnan(own[0]))]
        ):
            notes.assume(
                _(
                    "There is no pattern of {event} for {absent}: there they fall evenly.",
                    event=term(event),
                    absent=listed(absent, 5),
                )
            )
