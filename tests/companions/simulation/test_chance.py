from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.companions.simulation.chance import chain_of, odds_of, whole_persons
from concilia.model.account import Year
from concilia.model.axes import Axes, by_cohort
from concilia.model.rates import Rates, cell_factor
from concilia.model.routes import Routes, pairs_of
from concilia.model.step import step

AXES = Axes(("a", "b", "c"), ("female", "male"), 4, 2000, 1)
DRAWS = 2500


def random_year(seed, *, factors=True):
    """Rates so high, and so unlike from cell to cell, that any other order of events would show."""
    random = np.random.default_rng(seed)

    def cells(high):
        return random.uniform(0, high, AXES.cells) * (AXES.time_lived > 0)

    pairs = pairs_of(3, *np.indices((3, 3)).reshape(2, -1))
    routes = Routes(pairs, random.uniform(0.1, 0.5, (6, 3)), random.integers(3, size=AXES.columns))
    fertility = cells(0.2) * (np.arange(6) > 1)
    rates = Rates(cells(0.25), fertility, cells(0.1), cells(0.1), cells(9), cells(0.15), routes)
    names = ("mortality", "fertility", "immigration", "emigration", "moves_out", "moves_in") * factors
    found = {name: cell_factor(random.uniform(0.3, 1.6, AXES.cells)) for name in names}
    return random.integers(50, 600, AXES.populations), rates, found


def drawn(population, odds, path=None, draws=DRAWS):
    chain, random = chain_of(odds), np.random.default_rng(0)
    return np.array([chain.draw(population, random, path or {}) for _ in range(draws)])


def assert_mean(draws, expected):
    errors = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) <= 4.5 * errors + 1e-9).all()


@pytest.mark.parametrize("factors", [False, True])
def test_the_mean_is_the_step(factors):
    population, rates, found = random_year(1, factors=factors)
    year = step(population, rates, found)
    odds = odds_of(year, rates, found)
    assert (odds.births, odds.end) == (None, None)  # so the agreement is the chain's own
    assert_mean(drawn(population, odds), year.closing)


def test_covariances_are_the_multinomials_plus_poisson_births_and_immigrants():
    population, rates, factors = random_year(2)
    rates = replace(rates, immigration=0 * rates.immigration)
    closed = replace(rates, fertility=0 * rates.fertility, immigrants=0 * rates.immigrants)
    one_each = np.eye(population.size).reshape(-1, *population.shape)
    transitions = np.array([step(person, closed, factors).closing.ravel() for person in one_each])
    year = step(population, rates, factors)
    expected = np.diag(year.closing.ravel()) - transitions.T @ (population.reshape(-1, 1) * transitions)

    found = np.cov(drawn(population, odds_of(year, rates, factors)).reshape(DRAWS, -1).T)
    errors = np.sqrt((np.outer(*[expected.diagonal()] * 2) + expected**2) / DRAWS)
    assert (np.abs(found - expected) < 4.5 * errors).all()
    assert (expected < -4.5 * errors).any()  # the test can tell these from independent draws
    assert found.trace() == pytest.approx(expected.trace(), rel=0.02)


@given(st.integers(0, 10**6))
def test_moves_alone_keep_every_cohort_whole(seed):
    population, rates, factors = random_year(seed)
    names = ("mortality", "fertility", "emigration", "immigration", "immigrants")
    rates = replace(rates, **dict.fromkeys(names, 0 * rates.mortality))
    [after] = drawn(population, odds_of(step(population, rates, factors), rates, factors), draws=1)
    assert after.dtype.kind == "i"
    assert after.min() >= 0
    assert (after.sum(axis=0)[:, 1:-1] == population.sum(axis=0)[:, :-2]).all()
    assert after.sum() == population.sum()


@pytest.mark.parametrize("name", ["emigration", "leaving", "mortality"])
def test_a_cohort_that_loses_more_than_it_starts_with_keeps_its_mean(name):
    population, rates, _ = random_year(3)
    population[0, 0, 1] = 5
    rates.immigrants[0, 0, :, 2] = 40
    getattr(rates, name)[0, 0, :, 2] = 0.55 if name == "mortality" else 1.5
    year = step(population, rates)
    odds = odds_of(year, rates, {})
    assert year.end.min() >= 0
    assert odds.overfull >= 1
    assert odds.gap > 1
    assert_mean(drawn(population, odds, draws=1000), year.closing)


def test_an_account_that_the_step_does_not_give_is_still_the_mean():
    population, rates, factors = random_year(4)
    other = step(population, replace(rates, fertility=rates.fertility[::-1], mortality=rates.mortality[::-1]))
    year = Year(other.start, other.events, other.routes)
    assert_mean(drawn(population, odds_of(year, rates, factors), draws=1000), year.closing)


@pytest.mark.parametrize("name", ["mortality", "emigration", "fertility", "immigration"])
def test_a_path_multiplies_hazards_and_rates(name):
    population, rates, factors = random_year(5, factors=False)
    factors = {"mortality": cell_factor(np.ones(AXES.cells))}  # each mover's death is then drawn singly
    times = np.array([0.5, 3.0, 9.0])[:, None, None, None] * np.ones(AXES.cells)
    own = getattr(rates, name)
    if name in ("mortality", "emigration"):
        rates = replace(rates, fertility=0 * rates.fertility)
        room = 1 - by_cohort(rates.leaving * rates.routes.total()) * (name == "emigration")
        chance = by_cohort(own) / room
        changed = {name: own * ((1 - (1 - chance) ** times[:, :, 0]) / chance)[:, :, None]}
    elif name == "fertility":
        changed = {name: own * times}
    else:
        rates = replace(rates, fertility=0 * rates.fertility)
        changed = {name: own * times, "immigrants": rates.immigrants * times}
    odds = odds_of(step(population, rates, factors), rates, factors)
    expected = step(population, replace(rates, **changed), factors).closing
    assert_mean(drawn(population, odds, {name: times}, 500), expected)


def test_rounding_to_whole_persons_keeps_the_mean():
    values = np.array([0.0, 0.1, 2.5, 7.0])
    assert_mean(whole_persons(np.tile(values, (10_000, 1)), np.random.default_rng(0)), values)
