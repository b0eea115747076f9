"""The regularized inverse of one year: the earlier cohorts, from a noisy count of their survivors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from concilia.estimate.study import Weights
from concilia.methods.stable_population import GROWTH
from concilia.model.axes import Floats, by_age_at_end, by_cohort, ratio
from concilia.model.schedules import person_years_of
from concilia.solver.least_change import solve_least_change
from concilia.solver.problem import LeastChange

_TREND_AGES = 20
# How much a birth cohort truly differs from its neighbours: in a country, and further in one region and sex.
_COHORT_SD, _LOCAL_COHORT_SD = 0.1, 0.05


def old_age_growth(population: Floats, mortality: Floats) -> Floats:
    """By sex, how fast the old have been growing: the slope over age of people to life-table person-years.

    It is fitted on the 20 ages below the open group, in all regions together, weighted by their people, so
    that the few oldest, whose ages are least reliable, count least.
    """
    ages = slice(max(population.shape[-1] - 1 - _TREND_AGES, 0), -1)
    stationary = np.broadcast_to(person_years_of(mortality), population.shape)[..., ages]
    people = population[..., ages]
    level = ratio(people.sum(axis=-1, keepdims=True), stationary.sum(axis=-1, keepdims=True))
    people, stationary = people.sum(axis=0), (stationary * level).sum(axis=0)
    born = np.log(np.maximum(ratio(people, stationary, 1.0), 1e-9))
    age = np.arange(people.shape[-1], dtype=float)
    age = age - ratio(people @ age, people.sum(axis=-1))[:, None]
    return np.clip(-ratio((people * age * born).sum(axis=-1), (people * age**2).sum(axis=-1)), *GROWTH)


def _stable(population: Floats, mortality: Floats, growth: Floats) -> Floats:
    """The life table's person-years, falling faster by this growth over the last ages."""
    ages = np.arange(population.shape[-1])
    past = np.maximum(ages - ages[-1] + 1 + _TREND_AGES, 0)
    return np.broadcast_to(person_years_of(mortality) * np.exp(-growth[:, None] * past), population.shape)


def open_share(population: Floats, mortality: Floats) -> Floats:
    """``[region, sex]``: the part of the open group that was already in it a year before.

    This settles the null space of L_T. In a stable population the group was exp(-growth) of its present
    size, and the life table says how many of those survived. Growth is never taken below zero: the group
    then cannot swell as the years go back, whatever the census's error. Where it is larger than the ages
    below it suggest, as when ages are exaggerated, it loses a quarter of that excess with each year back.
    """
    growth, dying = old_age_growth(population, mortality), by_cohort(mortality)
    # A small region's register may have no deaths in the open group: the oldest of all regions stand in.
    dying = np.where(dying[..., -1] > 0, dying[..., -1], dying[..., -6:].mean(axis=(0, 2)))
    stable, below = _stable(population, mortality, growth), slice(-1 - _TREND_AGES, -1)
    expected = stable[..., -1] * ratio(population[..., below].sum(axis=-1), stable[..., below].sum(axis=-1))
    lasting = np.clip(ratio(expected.sum(axis=0), population[..., -1].sum(axis=0), 1.0), 0.1, 1.0) ** 0.25
    return np.broadcast_to((1 - dying) * np.exp(-np.maximum(growth, 0.0)) * lasting, population.shape[:2])


def life_table_prior(population: Floats, mortality: Floats) -> Floats:
    """A smooth population of this one's level at each age, with the life table's decline at old ages.

    It is the life table's person-years times the births that the neighbouring ages imply. Neighbours count
    by their people, so at the top the level comes from the more reliable ages below.
    """
    ages = np.arange(population.shape[-1])
    stable = _stable(population, mortality, old_age_growth(population, mortality))
    kernel = np.exp(-0.5 * ((ages[:, None] - ages) / 4.0) ** 2)
    return stable * ratio(population @ kernel, stable @ kernel)


def shrunk_survivors(end: Floats, mortality: Floats) -> Floats:
    """Cohorts' survivors without most of the chance in them: a guide to how many were at risk.

    A death at one age belongs to either of two cohorts. Sharing it by their survivors alone gives more deaths
    to whichever was luckier, and that error feeds on itself year after year. So each count is drawn toward a
    smooth one, the more the smaller it is (a gamma-Poisson mean): first all regions together, then each.
    """
    closed = end[..., :-2]
    expected = life_table_prior(by_age_at_end(end), mortality)[..., :-1]
    pooled = _COHORT_SD**-2
    expected = expected * (pooled + closed.sum(axis=(0, 1))) / (pooled + expected.sum(axis=(0, 1)))
    local = _LOCAL_COHORT_SD**-2
    shrunk = np.concatenate([expected * (local + closed) / (local + expected), end[..., -2:]], axis=-1)
    # The open group's two cohorts go on from the last closed one, as the life table has it.
    survival = np.broadcast_to(1 - by_cohort(mortality), end.shape)
    entering = shrunk[..., -3] * survival[..., -2]
    whole = entering / np.maximum(1 - open_share(by_age_at_end(end), mortality), 0.05)
    whole = whole * (pooled + end[..., -2:].sum(axis=(0, 1, 2))) / (pooled + whole.sum())
    whole = whole * (pooled + end[..., -2:].sum(axis=-1)) / (pooled + whole)
    stayed = open_share(by_age_at_end(end), mortality)
    shrunk[..., -2], shrunk[..., -1] = whole * (1 - stayed), whole * stayed
    return shrunk


def inverse_problem(
    counted: Floats, sd: Floats, kept: Floats, arrivals: Floats, prior: Floats, weights: Weights
) -> LeastChange:
    """In the ratio of each cohort at the year's start to its ``prior``::

        minimize  |(p L_T + arrivals - counted) / sd|^2 + lambda |ratio - 1|^2 + mu |second differences|^2

    with no ratio below 0. ``kept`` is the diagonal of L_T; its other blocks are in ``arrivals``.
    """
    cohorts = prior.shape[-1]
    each_series = sparse.eye_array(prior.size // cohorts)
    survivors = sparse.kron(each_series, sparse.csr_array(by_age_at_end(np.eye(cohorts)).T), format="csr")
    bends = sparse.kron(each_series, sparse.csr_array(np.diff(np.eye(cohorts), 2, axis=0)), format="csr")
    bends = bends if weights.smoothness > 0 else bends[:0]
    matrix = sparse.vstack([survivors @ sparse.diags_array((kept * prior).ravel()), bends], format="csr")
    target = np.concatenate([(counted - by_age_at_end(arrivals)).ravel(), np.zeros(bends.shape[0])])
    noise = np.concatenate([sd.ravel(), np.full(bends.shape[0], max(weights.smoothness, 1e-300) ** -0.5)])
    one = np.ones(prior.size)
    sd = one * weights.prior**-0.5
    return LeastChange(one, sd, 0 * one, np.inf * one, matrix, target, noise, np.zeros(len(target), bool))


def regularized(
    counted: Floats,
    sd: Floats,
    kept: Floats,
    arrivals: Floats,
    prior: Floats,
    weights: Weights,
    solver: str = "auto",
) -> tuple[Floats, str]:
    """The population at the year's end that the regularized inverse leads to, and the solver used."""
    solution = solve_least_change(inverse_problem(counted, sd, kept, arrivals, prior, weights), None, solver)
    return by_age_at_end(kept * prior * solution.x.reshape(prior.shape) + arrivals), solution.solver
