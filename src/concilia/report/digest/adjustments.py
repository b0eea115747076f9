"""The factors, weighed by the events that they act on, so that they can be summed up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.model.axes import Floats, Ints, ratio
from concilia.model.rates import COMPONENTS
from concilia.report.digest.places import codes
from concilia.report.digest.tables import Digest
from concilia.tables.labels.ages import parse_age

#: A factor nearer to 1 than this reads as 1 in any figure of the report.
_UNCHANGED = 5e-4
_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class Adjustment:
    """What a component's factors did to a schedule that the user gave.

    ``expected`` events, at a factor of 1, and the events ``added`` to them are by year and place;
    ``added_by_age`` is by year and age at the event. They are exact unless the factors differ by age or by
    pair of regions (``approximate``), as a result does not hold the schedules themselves.
    """

    component: str
    expected: Floats
    added: Floats
    added_by_age: Floats
    regional: bool
    approximate: bool

    @property
    def mean(self) -> float:
        return float(self.by_place[-1])

    @property
    def by_place(self) -> Floats:
        """The mean factor over the years. NaN where no events were expected."""
        return 1 + ratio(self.added.sum(axis=0), self.expected.sum(axis=0), np.nan)

    @property
    def factors(self) -> Floats:
        """The mean factor by year and place."""
        return 1 + ratio(self.added, self.expected, np.nan)

    @property
    def total(self) -> float:
        """The events added in all."""
        return float(self.added[:, -1].sum())


def adjustments_of(digest: Digest) -> list[Adjustment]:
    """Of the components whose schedule was given and changed. A factor on any other is no finding."""
    table: pd.DataFrame = digest.table("factors")
    if digest.outside:  # it has no population, so its own rates act on no event of the account's cells
        table = table[table["region"] != digest.outside]
    changed = set(table["component"][(table["factor"] - 1).abs() > _UNCHANGED].unique())
    names = [name for name in COMPONENTS if name in changed and digest.source(name) == "given"]
    if not names:
        return []
    columns = ["exposure", *(name for name in names if name != "moves_in")]
    rates = digest.arrays(digest.table("rates"), columns, digest.axes.years)
    found = [_adjustment(digest, name, table[table["component"] == name], rates) for name in names]
    return [each for each in found if each.expected.any()]


def _adjustment(digest: Digest, component: str, rows: pd.DataFrame, rates: dict[str, Floats]) -> Adjustment:
    events, exposure = _events(digest, component, rates)
    factor = _by_cell(digest, rows)
    approximate = bool(rows["age"].notna().any() or rows["destination"].notna().any())
    # The events expected are `cells` times `scale`, a product that is too large to be worth forming.
    scale = np.ones(factor.shape)
    if approximate:
        if component != "fertility" and factor.shape[-1] > 1:
            factor = _aligned(events, exposure, factor, -1 if component == "moves_in" else 1)
        cells = _fitted_schedule(events, exposure, factor)
    elif (factor > _ZERO).all():
        cells, scale = events, 1 / factor
    else:
        cells = np.where(
            factor > _ZERO, events / np.maximum(factor, _ZERO), _fitted_schedule(events, exposure, factor)
        )
    scale, gain = (np.broadcast_to(each, cells.shape) for each in (scale, scale * (factor - 1)))
    expected, added = (
        digest.places.summed(np.einsum("yrsa,yrsa->yr", cells, each), axis=1) for each in (scale, gain)
    )
    by_age = np.einsum("yrsa,yrsa->ya", cells, gain)
    regional = bool(np.ptp(factor, axis=1).max() > _UNCHANGED)
    return Adjustment(component, expected, added, by_age, regional, approximate)


def _events(digest: Digest, component: str, rates: dict[str, Floats]) -> tuple[Floats, Floats]:
    """With their exposure, labelled as their factors are: births by the child's sex and the mother's age."""
    exposure = rates["exposure"]
    if component == "moves_in":
        return digest.arrays(digest.table("events"), [component], digest.axes.years)[component], exposure
    if component != "fertility":
        return rates[component] * exposure, exposure
    # Only the mothers' ages come from the rates: in an account of one sex, they give births of both.
    women = exposure[:, :, :1]
    mothers = rates[component][:, :, :1] * women
    by_age = ratio(mothers, mothers.sum(axis=3, keepdims=True))
    return digest.events_by_sex["births"][..., None] * by_age, np.broadcast_to(women, exposure.shape)


def _aligned(events: Floats, exposure: Floats, factor: Floats, step: int) -> Floats:
    """The factors by the kind of age that the events have.

    Their labels do not say whether an age is at the event or at the end of the year. If it is the
    other kind, an age's events are half under the factor a ``step`` away. The right reading is the one
    that gives a smooth schedule.
    """

    def beside(values: Floats, shift: int) -> Floats:
        return values.take(np.arange(values.shape[-1]) + shift, axis=-1, mode="clip")

    def misfit(reading: Floats) -> float:
        expected = _fitted_schedule(events, exposure, reading)
        smooth = (beside(expected, -1) + beside(expected, 1)) / 2
        return float(np.abs(events - smooth * reading)[..., 2:-2].sum())

    return min(factor, (factor + beside(factor, step)) / 2, key=misfit)


def _fitted_schedule(events: Floats, exposure: Floats, factor: Floats) -> Floats:
    """Expected events as exposure times an age pattern times a level for each year and region.

    Events over their factor would lose every cell whose factor is 0, as many are in small regions, and so
    overstate the mean factor. This fit gives each year and region its events back, and keeps those cells.
    """
    at_risk = exposure * factor
    by_age, by_place = events.sum(axis=(0, 1)), events.sum(axis=(2, 3))
    level = np.ones(by_place.shape)
    for _ in range(4):
        pattern = _age_pattern(by_age, np.einsum("yrsa,yr->sa", at_risk, level))
        modelled = np.einsum("yrsa,sa->yr", at_risk, pattern)
        level = ratio(by_place, modelled * (modelled > _ZERO), 1.0)
    return exposure * pattern * level[:, :, None, None]


def _age_pattern(events: Floats, at_risk: Floats) -> Floats:
    """Rates by sex and age. An age whose factors are all 0 takes its rate from its neighbours."""
    ages = np.arange(events.shape[1])
    pattern = ratio(events, at_risk)
    for rates, known in zip(pattern, at_risk > 1e-6 * at_risk.max(), strict=True):
        rates[:] = np.interp(ages, ages[known], rates[known], left=0, right=0) if known.any() else 0
    return pattern


def _by_cell(digest: Digest, rows: pd.DataFrame) -> Floats:
    """The factors as an array that broadcasts over cells: the mean of the rows that cover each."""
    axes = digest.axes
    year = rows["year"].to_numpy(np.intp) - axes.first_year
    region, sex = codes(rows["region"], axes.regions), codes(rows["sex"], axes.sexes)
    first, stop = _age_spans(rows["age"], axes.max_age)
    weight = _pair_weights(digest, rows, region)
    # A last slot of region and of sex takes the blank, whose code is -1. Ages go in as steps up and down.
    shape = (axes.years, 1 + len(axes.regions) * (region.max() >= 0), 1 + len(axes.sexes) * (sex.max() >= 0))
    totals = []
    for values in (weight * rows["factor"].to_numpy(), weight):
        steps = np.zeros((*shape, stop.max() + 1))
        np.add.at(steps, (year, region, sex, first), values)
        np.add.at(steps, (year, region, sex, stop), -values)
        cells = steps.cumsum(axis=3)[..., :-1]
        cells = cells[:, :-1] + cells[:, -1:] if shape[1] > 1 else cells
        totals.append(cells[:, :, :-1] + cells[:, :, -1:] if shape[2] > 1 else cells)
    return np.maximum(ratio(totals[0], totals[1] * (totals[1] > _ZERO), 1.0), 0.0)


def _age_spans(ages: pd.Series, max_age: int) -> tuple[Ints, Ints]:
    """Each row's first age and the one after its last. Without any ages, one stands for all."""
    own, labels = pd.factorize(ages)
    spans = [parse_age(label.split(" (")[0]) or (0, None) for label in labels]
    bounds = [(first, max_age + 1 if last is None else last + 1) for first, last in spans]
    first, stop = np.array([*bounds, (0, max_age + 1 if bounds else 1)])[own].T
    return first, stop


def _pair_weights(digest: Digest, rows: pd.DataFrame, origin: Ints) -> Floats:
    """Among an origin's destinations, each factor counts by the moves expected there."""
    if rows["destination"].isna().all():
        return np.ones(len(rows))
    regions = (*digest.axes.regions, *filter(None, [digest.outside]))
    destination = codes(rows["destination"], regions)
    flows: pd.DataFrame = digest.table("flows")
    pairs = codes(flows["origin"], regions) * len(regions) + codes(flows["destination"], regions)
    own = origin * len(regions) + destination
    moved = flows["count"].groupby(pairs).sum()
    mean = rows["factor"].groupby(own).mean()
    weight = (moved / mean.where(mean > _ZERO)).reindex(own).fillna(0.0).to_numpy()
    return np.where(destination >= 0, weight + 1e-6, 1.0)
