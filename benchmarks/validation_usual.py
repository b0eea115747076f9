"""What an office would do without Concilia, on plain arrays with age last. None of it calls Concilia."""

import numpy as np
from scipy.interpolate import CubicSpline

GIRLS = 1 / 2.05


def person_years(rates):
    """A life table's ``L`` for one birth, with a constant force within each age. The last age is open."""
    alive = np.exp(-np.cumsum(rates, axis=-1) + rates)
    lived = alive / rates
    lived[..., :-1] *= -np.expm1(-rates[..., :-1])
    return lived


def aged(people):
    """One age older, with nobody in the first; the open group keeps its own."""
    older = np.zeros(people.shape)
    older[..., 1:] = people[..., :-1]
    older[..., -1] += people[..., -1]
    return older


def survival(lived):
    """``L[x + 1] / L[x]``; the last two ages share ``T[x + 1] / T[x]``."""
    ratios = lived[..., 1:] / lived[..., :-1]
    ratios[..., -1] = lived[..., -1] / lived[..., -2:].sum(axis=-1)
    return np.concatenate([ratios, ratios[..., -1:]], axis=-1)


def reverse_survival(people, rates_by_year):
    """The population before these years of mortality, with no migration."""
    for rates in reversed(rates_by_year):
        lived = person_years(rates)
        last_two = people[..., -1:] * lived[..., -2:] / lived[..., -2:].sum(axis=-1, keepdims=True)
        people = np.concatenate([people[..., 1:-1], last_two], axis=-1) / survival(lived)
    return people


def added_registers(people, births, net_events):
    """Each year's births, and its other events by cohort, added as they stand. Cells may go negative."""
    for born, net in zip(births, net_events, strict=True):
        people = aged(people) + net
        people[..., 0] += born
    return people


def straight_line(dates, counts, date):
    """Each cell on the line through the counts on either side of the date, or through the nearest two."""
    after = int(np.clip(np.searchsorted(dates, date), 1, len(dates) - 1))
    part = (date - dates[after - 1]) / (dates[after] - dates[after - 1])
    return (1 - part) * counts[after - 1] + part * counts[after]


def cohort_interpolation(first, last, births, rates):
    """Survive each cohort from the first count or its birth, and spread its gap at the last evenly over time.

    ``births`` are ``[year, region]``. Cohorts that end in the open group share its relative gap.
    """
    lived = person_years(rates)
    projected = [first]
    for born in births:
        projected.append(aged(projected[-1] * survival(lived)))
        projected[-1][..., 0] = born[:, None] * np.array([GIRLS, 1 - GIRLS]) * lived[..., 0]
    return _closed(projected, last)


def split_fives(groups):
    """Single ages by a cubic spline through the people below each age. The open group stays."""
    ends, ages = 5 * np.arange(groups.shape[-1]), np.arange(5 * groups.shape[-1] - 4)
    below = np.cumsum(groups, axis=-1) - groups
    single = np.maximum(np.diff(CubicSpline(ends, below, axis=-1)(ages), axis=-1), 0)
    return np.concatenate([single, groups[..., -1:]], axis=-1)


def hamilton_perry(first, second, births, totals):
    """Ten years on, by the cohorts' change in the ten before, and all twenty years' ``births``."""
    later = second.copy()
    later[..., 10:-1] = second[..., :-11] * second[..., 10:-1] / np.maximum(first[..., :-11], 1)
    later[..., -1] *= second[..., -11:].sum(axis=-1) / first[..., -11:].sum(axis=-1)
    later[..., :10] *= (births[:9:-1] / births[9::-1]).T[:, None]
    return later * (totals / later.sum(axis=(1, 2)))[:, None, None]


def rebased(first, last, births, net_events):
    """The registers added up, with each cohort's gap at the last count spread evenly over its years."""
    return _closed(
        [added_registers(first, births[:year], net_events[:year]) for year in range(len(births) + 1)], last
    )


def _closed(projected, last):
    gap, ages, years = last - projected[-1], np.arange(last.shape[-1]), len(projected) - 1
    found = []
    for year, people in enumerate(projected):
        final_age = np.minimum(ages + years - year, ages[-1])
        part = np.minimum(year, ages + 0.5) / np.minimum(years, ages + years - year + 0.5)
        in_open_group = people * gap[..., -1:] / np.maximum(projected[-1][..., -1:], 1)
        found.append(people + part * np.where(final_age < ages[-1], gap[..., final_age], in_open_group))
    return np.stack(found)


def rates_held(people, lived, fertility, moves, pattern, emigrants, immigrants, steps):
    """A multiregional projection in five-year ages and steps, on the rates of the five years before it.

    ``moves`` are ``[origin, destination]``, with ``pattern`` their ages and sexes. All migrants are counted
    by their age at the end of a step. Those who leave are rates on the first count; immigrants stay a count.
    """
    leaving = pattern / people.sum(axis=0)
    leaving = leaving * (moves.sum(axis=1) / (leaving * people).sum(axis=(1, 2)))[:, None, None]
    emigrating, destinations = emigrants / people, moves / moves.sum(axis=1, keepdims=True)
    for _ in range(steps):
        later = aged(people * survival(lived))
        births = (5 * fertility * (people[:, 0] + later[:, 0]) / 2).sum(axis=-1)
        later[..., 0] = births[:, None] * np.array([GIRLS, 1 - GIRLS]) * lived[:, 0] / 5
        arriving = np.einsum("od,osa->dsa", destinations, later * leaving)
        people = later * (1 - leaving - emigrating) + arriving + immigrants
    return people
