"""Spreading counts of unknown age, sex or region in proportion."""

from __future__ import annotations

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.inputs.coded.table import Coded, grouped
from concilia.inputs.faults import Faults
from concilia.inputs.places.matching import UNKNOWN_CODE
from concilia.messages import _
from concilia.messages.terms import term

_MANY = 100.0


def spread_unknown(coded: Coded, notes: Notes) -> Coded:
    """Each unknown count goes to the known cells that share its known labels, by their size."""
    frame, keys = coded.frame, [key for key in coded.keys if key != "year"]
    unknown = frame[keys].eq(UNKNOWN_CODE)
    vague = unknown.any(axis=1)
    if not vague.any():
        return coded
    if vague.all():
        raise coded.error(
            _("every row has an unknown region, sex or age. Remove the column that is unknown.")
        )
    if coded.quantity in ("rate", "probability"):
        notes.assume(
            _(
                "{name}: {count:,} rates of unknown age, sex or region are left out.",
                name=coded.name,
                count=int(vague.sum()),
            )
        )
        return coded.having(frame[~vague])
    known, holding = frame[~vague], vague & (frame["value"].fillna(0) != 0)
    added, faults = np.zeros(len(known)), Faults()
    for pattern, rows in frame[holding].groupby([unknown[key][holding] for key in keys]):
        missing = [key for key, flag in zip(keys, pattern, strict=True) if flag]
        by = [key for key in coded.keys if key not in missing]
        added += _shares(coded, known, rows, [*by, *(["last"] if "age" in by else [])], missing, faults)
    faults.stop_if_any()
    _warn_if_most_are_unknown(coded, known, added, notes)
    total = frame["value"].abs().sum()
    for key in keys:
        if amount := frame["value"][holding & unknown[key]].abs().sum():
            notes.assume(
                _(
                    "{name}: {amount:,.0f} of unknown {key} ({share:.2%}) were spread in proportion.",
                    name=coded.name,
                    amount=amount,
                    key=term(key),
                    share=amount / total,
                )
            )
    return coded.having(known.assign(value=known["value"] + added))


def _warn_if_most_are_unknown(coded: Coded, known: pd.DataFrame, added: np.ndarray, notes: Notes) -> None:
    """A small share of the whole table can be nearly all of one place."""
    by = [key for key in ("year", "region") if key in coded.keys]
    place = grouped(known, by).ngroup().to_numpy() if by else np.zeros(len(known), np.intp)
    given, spread = (np.bincount(place, np.abs(each)) for each in (known["value"].fillna(0), added))
    if not (most := (spread > given) & (spread >= _MANY)).any():
        return
    worst = int(np.where(most, spread, 0).argmax())
    notes.warn(
        _(
            "{name}, near row {row} ({labels}): {spread:,.0f} of unknown age, sex or region were spread like "
            "only {given:,.0f} who are known, so its ages and sexes are little more than a guess. Places or "
            "years like it: {count:,}. Spread them yourself, if you have a better pattern.",
            name=coded.name,
            row=known["row"][place == worst].iloc[0],
            labels=coded.describe(known.loc[place == worst, by].iloc[0]),
            spread=spread[worst],
            given=given[worst],
            count=int(most.sum()),
        )
    )


def _shares(
    coded: Coded, known: pd.DataFrame, rows: pd.DataFrame, by: list[str], missing: list[str], faults: Faults
) -> np.ndarray:
    group = grouped(pd.concat([known, rows]), by).ngroup().to_numpy()
    own, theirs, count = group[: len(known)], group[len(known) :], int(group.max()) + 1
    size = known["value"].abs().fillna(0)
    # Where the known cells are all zero, the rest of the table gives the pattern, or else they share alike.
    elsewhere = grouped(known.assign(size=size), missing)["size"].transform("sum")
    pattern = (elsewhere + 1e-9) * known["value"].notna()
    weight = np.where(np.bincount(own, size, count)[own] > 0, size, pattern)
    sums = np.bincount(own, weight, count)
    # Where the known cells are all blank, nothing is registered, and the unknown part adds nothing to know.
    faults.add_rows(
        coded.name,
        rows,
        np.bincount(own, minlength=count)[theirs] == 0,
        lambda row: _(
            "{labels} has no known cells to be spread over. Add them, or sum a register with `by`.",
            labels=coded.describe(row),
        ),
    )
    return weight * (np.bincount(theirs, rows["value"], count) / np.where(sums > 0, sums, 1))[own]
