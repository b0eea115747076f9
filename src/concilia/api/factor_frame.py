"""The table of factors: one row for each, with a blank label where it holds for all."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from concilia.estimate.study import Study
from concilia.model.account import Account, Year
from concilia.model.axes import Axes, Ints, ratio
from concilia.model.rates import COMPONENTS, EVENT_OF, Factor, Factors
from concilia.tables.labels.ages import age_label


def factors_of_places(
    study: Study, account: Account, by_year: Sequence[Factors], level: int
) -> list[Factors]:
    """Each place's events over those that its regions' factors of 1 would give."""
    band, summed = np.zeros(study.axes.columns, np.intp), partial(study.geography.summed, level=level)

    def mean(year: Year, component: str, factor: Factor) -> Factor:
        events = year.events[EVENT_OF[component]]
        if factor.by_pair and (flows := year.flows) is not None:
            moves, regions = flows.sums(factor.band), len(events)
            totals = [
                (flows.pairs.leaving @ each.sum(axis=1))[:regions]
                for each in (moves, ratio(moves, factor.values))
            ]
        else:
            totals = [each.sum(axis=(1, 2, 3)) for each in (events, ratio(events, factor.cells()))]
        return Factor(ratio(summed(totals[0]), summed(totals[1]), 1.0)[:, None], band)

    return [
        {
            name: each if len(each.values) == 1 and not each.by_pair else mean(year, name, each)
            for name, each in factors.items()
        }
        for year, factors in zip(account.years, by_year, strict=True)
    ]


def factor_frame(account: Account, by_year: Sequence[Factors], places: Sequence[str]) -> pd.DataFrame:
    """The ``places`` are the account's regions, and any outside."""
    axes = account.axes
    frames: list[dict[str, Any]] = []
    one = Factor(np.ones((1, 1)), np.zeros(axes.columns, np.intp))
    years = account.years
    present = [
        name
        for name in COMPONENTS
        if name in COMPONENTS[:2] or any(year.events[EVENT_OF[name]].any() for year in years)
    ]
    for index, (year, factors) in enumerate(zip(years, by_year, strict=True)):
        for name in present:
            frames.append(
                {
                    "year": axes.first_year + index,
                    "component": name,
                    **_rows(axes, places, year, factors.get(name, one)),
                }
            )
    sizes = [len(each["factor"]) for each in frames]
    columns = {name: np.repeat([each[name] for each in frames], sizes) for name in ("year", "component")}
    columns |= {
        name: np.concatenate([each[name] for each in frames])
        for name in ("region", "destination", "sex", "age", "factor")
    }
    return pd.DataFrame(columns).astype(
        dict.fromkeys(("component", "region", "destination", "sex", "age"), "category")
    )


def _rows(axes: Axes, places: Sequence[str], year: Year, factor: Factor) -> dict[str, np.ndarray]:
    values = factor.values
    band, sex, age = _band_labels(axes, factor.band)
    uniform = np.ptp(values, axis=1) < 1e-11
    unit = np.repeat(np.arange(len(values)), np.where(uniform, 1, len(band)))
    piece = np.arange(len(unit)) - np.searchsorted(unit, unit)
    names = np.array([*places, None], object)
    region, destination = (unit if len(values) > 1 or factor.by_pair else -1 + 0 * unit), -1 + 0 * unit
    if factor.by_pair and (flows := year.flows) is not None:
        region, destination = flows.pairs.origin[unit], flows.pairs.destination[unit]
    return {
        "region": names[region],
        "destination": names[destination],
        "sex": np.append(sex, [None])[np.where(uniform[unit], -1, piece)],
        "age": np.append(age, [None])[np.where(uniform[unit], -1, piece)],
        "factor": values[unit, band[piece]],
    }


def _band_labels(axes: Axes, band: Ints) -> tuple[Ints, np.ndarray, np.ndarray]:
    """Each run of ages in one band: the band, its sex and its ages."""
    # Along a life, triangles alternate: after the birthday in one year, then before it in the next.
    lives = band.transpose(0, 2, 1).reshape(len(band), -1)[:, 1:]
    at_event, at_end = (ages.T.ravel()[1:] for ages in (axes.age_at_event, axes.age_at_end))
    shared = bool((lives == lives[0]).all())
    rows = []
    for sex, life in zip((None,) if shared else axes.sexes, lives, strict=False):
        starts = np.flatnonzero(np.append(True, life[1:] != life[:-1])).tolist()
        for first, stop in zip(starts, [*starts[1:], len(life)], strict=True):
            rows.append((life[first], sex, _ages(first, stop, at_event, at_end) if len(starts) > 1 else None))
    bands, sexes, ages = zip(*rows, strict=True)
    return np.array(bands), np.array(sexes, object), np.array(ages, object)


def _ages(first: int, stop: int, at_event: Ints, at_end: Ints) -> str:
    """By age at the event, or at the end of the year, whichever names these triangles whole; or else both."""

    def label(ages: Ints) -> str:
        return age_label(int(ages[first]), None if ages[stop - 1] == ages[-1] else int(ages[stop - 1]))

    for ages in (at_event, at_end):
        if (first == 0 or ages[first - 1] < ages[first]) and (
            stop == len(ages) or ages[stop - 1] < ages[stop]
        ):
            return label(ages)
    return f"{label(at_event)} ({label(at_end)} at the end)"
