"""Period life tables, single and abridged, for many series at once (CONAPO 2018, annex B).

Age is the last axis. ``ages`` holds the lower bounds of the groups, and the last group is open.
``female`` is broadcast over the other axes; 0.5 stands for both sexes together.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from concilia.methods.old_ages import Floats, refit_oldest

Rule = Literal["midpoint", "conapo"]

_LEAST_SURVIVAL = 1e-15  # keeps q below 1 in floating point
_CONAPO_CHILDREN = {1: 0.44, 2: 0.47, 3: 0.49, 4: 0.5}  # (B.8)


@dataclass(frozen=True, eq=False)
class LifeTable:
    """The columns of a life table with radix 1.

    ``rates`` is m, ``separation`` a (years lived in the group by those who die in it),
    ``probabilities`` q, ``survivors`` l, ``deaths`` d, ``person_years`` L and ``expectancy`` e.
    Where the open group's rate is zero no one in it dies: its L, and every e, is infinite.
    """

    ages: NDArray[np.int_]
    rates: Floats
    separation: Floats
    probabilities: Floats
    survivors: Floats
    deaths: Floats
    person_years: Floats
    expectancy: Floats

    @property
    def years_remaining(self) -> Floats:
        """T, the person-years lived from each age on (B.10)."""
        return np.cumsum(self.person_years[..., ::-1], axis=-1)[..., ::-1]


def infant_separation(m0: ArrayLike, female: ArrayLike) -> Floats:
    """The part of a year lived by infants who die, a0: Andreev and Kingkade's (2015) rule in m0."""
    m0 = np.asarray(m0, dtype=float)
    girls = np.select([m0 < 0.01724, m0 < 0.06891], [0.14903 - 2.05527 * m0, 0.04667 + 3.88089 * m0], 0.31411)
    boys = np.select([m0 < 0.023, m0 < 0.08307], [0.14929 - 1.99545 * m0, 0.02832 + 3.26021 * m0], 0.29915)
    return _by_sex(female, girls, boys)


def childhood_shape(years: int) -> Floats:
    """Our rule for how the risk of dying falls after birth: 80% of that under age 5 is in the first year."""
    return np.append([0.8, 0.09, 0.05, 0.035, 0.025], np.full(years, 0.02))[:years]


def build_life_table(
    rates: ArrayLike, ages: ArrayLike, female: ArrayLike, *, rule: Rule = "midpoint"
) -> LifeTable:
    """The life table of central death rates, by Chiang's formula (B.6), closed with L = l / m.

    Age 0 takes `infant_separation`, and the group 1-4 Coale and Demeny's West rule. Elsewhere
    ``"midpoint"`` puts deaths in the middle of their group; ``"conapo"`` takes (B.8) at ages 1 to 4
    and a constant risk from 5 (B.9). Chiang's q would pass 1 at high rates, so whatever part of
    width times rate exceeds 1 acts as a constant risk. Always d / L = m.
    """
    rates, ages = _broadcast(rates, female), np.array(ages)
    widths = np.diff(ages)
    risk = rates[..., :-1] * widths
    share = _separation_shares(rates[..., :-1], ages, female, rule)
    dying = np.minimum(_chiang(risk, share), 1 - _LEAST_SURVIVAL)
    surviving = 1 - dying
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        lived = widths * np.where(risk > 1, dying / risk, 1 - (1 - share) * dying)
        separation = np.where(risk > 1, (lived - widths * surviving) / dying, share * widths)
        last = 1 / np.abs(rates[..., -1:])  # abs, as 1 / -0.0 is negative

    one = np.ones_like(last)
    survivors = np.cumprod(_join(one, surviving), axis=-1).clip(min=np.finfo(float).tiny)
    probabilities, lived = _join(dying, one), _join(lived, last)
    expectancy = lived.copy()
    for group in reversed(range(len(widths))):  # not T / l, which fails once l underflows
        expectancy[..., group] += surviving[..., group] * expectancy[..., group + 1]
    deaths = survivors * probabilities
    return LifeTable(
        ages, rates, _join(separation, last), probabilities, survivors, deaths, survivors * lived, expectancy
    )


def regroup(table: LifeTable, ages: ArrayLike) -> LifeTable:
    """The same table in wider groups, whose bounds are among its own; l, T and e stay as they were."""
    ages = np.array(ages)
    starts = np.searchsorted(table.ages, ages)
    survivors, expectancy = table.survivors[..., starts], table.expectancy[..., starts]
    deaths, lived = (np.add.reduceat(each, starts, axis=-1) for each in (table.deaths, table.person_years))
    since_start = table.ages - ages[np.searchsorted(ages, table.ages, side="right") - 1] + table.separation
    lived_by_dead = np.add.reduceat(table.deaths * since_start, starts, axis=-1)
    middles = np.ones_like(deaths) * np.append(np.diff(ages), 0) / 2
    separation = np.divide(lived_by_dead, deaths, out=middles, where=deaths > 0)
    return LifeTable(
        ages, deaths / lived, separation, deaths / survivors, survivors, deaths, lived, expectancy
    )


def closed_rates(
    probabilities: ArrayLike, ages: ArrayLike, female: ArrayLike, *, rule: Rule = "midpoint"
) -> Floats:
    """The rates that give the ``len(ages) - 1`` closed groups these probabilities of dying."""
    dying, ages = np.minimum(_broadcast(probabilities, female), 1 - _LEAST_SURVIVAL), np.asarray(ages)
    widths = np.diff(ages)
    rates = -np.log1p(-dying) / widths
    for _ in range(8):  # the separation depends on the rate, but weakly
        share = _separation_shares(rates, ages, female, rule)
        turn = 1 / (2 - share)
        risk = np.where(dying > turn, 1 + np.log((1 - turn) / (1 - dying)), dying / (1 - (1 - share) * dying))
        rates = risk / widths
    return rates


def rates_from_probabilities(
    q: ArrayLike, ages: ArrayLike, female: ArrayLike, *, rule: Rule = "midpoint"
) -> Floats:
    """The central rates whose life table has the probabilities of dying ``q``.

    A q of 1 or NaN in the open group says nothing, so its rate is extrapolated from the ages below.
    A smaller one is taken to cover as many years as the group before it.
    """
    q, ages = _broadcast(q, female), np.asarray(ages)
    closed = closed_rates(q[..., :-1], ages, female, rule=rule)
    width = ages[-1] - ages[-2] if len(ages) > 1 else 1
    last = -np.log1p(-np.where(q[..., -1:] < 1, q[..., -1:], np.nan)) / width
    refitted, _ = refit_oldest(_join(closed, last), ages)
    return _join(closed, np.where(np.isnan(last), np.nan_to_num(refitted[..., -1:]), last))


def entropy(table: LifeTable) -> Floats:
    """Keyfitz's H: the years of life that deaths cut short (e-dagger), over the life expectancy.

    A fall of 1% in every rate lengthens life by about H%. It is NaN where life has no end.
    """
    expectancy = table.expectancy
    share = table.separation[..., :-1] / np.diff(table.ages)
    with np.errstate(invalid="ignore"):
        at_death = _join(
            (1 - share) * expectancy[..., :-1] + share * expectancy[..., 1:], expectancy[..., -1:]
        )
        return (table.deaths * at_death).sum(axis=-1) / expectancy[..., 0]


def _broadcast(values: ArrayLike, female: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float) * np.ones((*np.shape(female), 1))


def _by_sex(female: ArrayLike, girls: Floats, boys: Floats) -> Floats:
    share = np.asarray(female, dtype=float)
    return share * girls + (1 - share) * boys


def _join(*parts: Floats) -> Floats:
    return np.concatenate(parts, axis=-1)


def _chiang(risk: Floats, share: Floats) -> Floats:
    """q from width times rate, and a over width."""
    moderate = np.minimum(risk, 1)
    dying = moderate / (1 + (1 - share) * moderate)
    return dying - (1 - dying) * np.expm1(moderate - risk)


def _separation_shares(rates: Floats, ages: NDArray[np.int_], female: ArrayLike, rule: Rule) -> Floats:
    """a over width, in the closed groups."""
    widths = np.diff(ages)
    share = np.full(rates.shape, 0.5)
    if rule == "conapo":
        risk = np.clip(rates * widths, 1e-6, 1)
        share = 1 / risk - 1 / np.expm1(risk)
        for age, value in _CONAPO_CHILDREN.items():
            share[..., (ages[:-1] == age) & (widths == 1)] = value
    if len(widths) == 0 or ages[0] != 0:
        return share

    shape = childhood_shape(widths[0])
    shape /= shape.sum()
    infant = infant_separation(rates[..., 0] * widths[0] * shape[0], female)
    share[..., 0] = (shape[0] * infant + shape[1:] @ (np.arange(1, widths[0]) + 0.5)) / widths[0]
    if list(ages[:3]) == [0, 1, 5]:
        q0 = np.minimum(_chiang(rates[..., 0], infant), 0.1)
        share[..., 1] = _by_sex(female, 1.524 - 1.627 * q0, 1.653 - 3.013 * q0) / 4
    return share
