"""The mortality and moves of one year of a solved account."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from concilia.companions.life_tables.life_cells import positions
from concilia.companions.multistate.move_matrices import check_size
from concilia.companions.regional_figures import places_outside
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.tables.labels.ages import parse_age
from concilia.tables.table import Table

_NAME = _("the account")


def account_tables(account: Any, year: int | None, notes: Notes) -> tuple[Table, Table]:
    """Rates of moving and of dying, from an object with a result's ``rates`` and ``flows``."""
    years = sorted(account.rates["year"].unique())
    if year is None:
        year = int(years[-1])
        notes.assume(_("The table is that of {year}, the account's last year.", year=year))
    if year not in years:
        raise InputError(
            _(
                "The account has no rates for {year}. Choose a year from {first} to {last}.",
                year=year,
                first=years[0],
                last=years[-1],
            )
        )
    rates = _of_year(account.rates, year)
    states, ages = list(rates["region"].unique()), sorted(rates["age"].unique(), key=_first_age)
    check_size(_NAME, len(states), len(ages))
    notes.assume(_("International migration is left out: people leave the table only by dying."))

    if account.flows["destination"].isna().any():
        raise InputError(
            _("The account does not know where its regions' movers went. Use a wider level, with `at_level`.")
        )
    flows = _of_year(_finest_flows(account), year)
    if outside := places_outside(flows, states):
        notes.assume(_('Moves to and from "{place}" are left out too.', place=outside[0]))
    if "age" not in flows and len(states) > 1:
        notes.assume(
            _("The account's flows have no sex or age: those who leave a region all share its destinations.")
        )
    moves = []
    for sex, own in rates.groupby("sex", sort=False):
        leaving = own.pivot(index="age", columns="region", values="moves_out").loc[ages, states].fillna(0)
        own_flows = flows[flows["sex"] == sex] if "sex" in flows else flows
        shares = _destination_shares(own_flows, ages, [*states, *outside])[:, : len(states)]
        if (stranded := (leaving > 0).any() & ~shares.any(axis=(0, 2))).any():
            raise InputError(
                _(
                    'People leave "{region}" in the account\'s rates, but not in its flows.',
                    region=stranded.idxmax(),
                )
            )
        index = pd.MultiIndex.from_product([ages, states, states], names=["age", "origin", "destination"])
        values = (leaving.to_numpy()[..., None] * shares[..., : len(states)]).ravel()
        moves.append(index.to_frame(index=False).assign(year=year, sex=sex, value=values))
    mortality = rates[["year", "region", "sex", "age"]].assign(value=rates["mortality"])
    return _rate_table(pd.concat(moves, ignore_index=True)), _rate_table(mortality)


def _finest_flows(account: Any) -> pd.DataFrame:
    try:
        return account.flows_by_age()
    except (InputError, AttributeError):  # stored without that detail
        return account.flows


def _of_year(frame: pd.DataFrame, year: int) -> pd.DataFrame:
    labels = [key for key in ("region", "origin", "destination", "sex", "age") if key in frame]
    return frame[frame["year"] == year].astype(dict.fromkeys(labels, str))


def _first_age(label: str) -> int:
    age = parse_age(label)
    if age is None:
        raise InputError(
            _('The account\'s rates have the age "{label}". Give them as they were written.', label=label)
        )
    return age[0]


def _destination_shares(flows: pd.DataFrame, ages: list[str], states: list[str]) -> Any:
    """(age at the move, origin, destination). Where no one of an age left, the shares of all ages."""
    counts = np.zeros((len(ages), len(states), len(states)))
    origin, destination = (pd.Index(states).get_indexer(flows[key]) for key in ("origin", "destination"))
    age = positions(flows, pd.DataFrame({"age": ages})) if "age" in flows else np.zeros(len(flows), dtype=int)
    if min(each.min(initial=0) for each in (age, origin, destination)) < 0:
        raise InputError(
            _("The account's flows name a region or an age that its rates lack. Use one result's tables.")
        )
    np.add.at(counts, (age, origin, destination), flows["count"].to_numpy() * (origin != destination))
    everyone = counts.sum(axis=0)
    if "age" in flows:
        # A move at age x is made by someone who ends the year aged x or x + 1; the newborn's are all at 0.
        counts[0] *= 2
        counts[:-1] += counts[1:].copy()
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, everyone)
    totals = counts.sum(axis=-1, keepdims=True)
    return np.divide(counts, totals, out=np.zeros_like(counts), where=totals > 0)


def _rate_table(frame: pd.DataFrame) -> Table:
    return Table(_NAME, frame.assign(row=None).reset_index(drop=True), "rate")
