"""The component step on synthetic arrays, against the paper's equations written out, and the Markov step."""

from dataclasses import replace
from math import exp

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import brentq

from concilia.estimate.checks.review import verify
from concilia.model.account import Account
from concilia.model.axes import Axes, by_age_at_event, by_cohort
from concilia.model.components.moves import moves_of
from concilia.model.components.projection import component_step
from concilia.model.components.ties import entropy_factor, tied_births, tied_dying
from concilia.model.rates import COMPONENTS, Factor, Rates
from concilia.model.routes import Routes, pairs_of
from concilia.model.schedules import Destinations, Schedules, cohort_mortality, constant, life_table_of
from concilia.model.step import step

AGES = np.arange(101)
DEATH_RATES = np.array([[1.0], [1.3]]) * (0.02 * (AGES == 0) + 4e-4 + 4e-5 * np.exp(0.092 * AGES))
FERTILITY = 0.14 * np.exp(-(((AGES - 27) / 8) ** 2)) * ((AGES >= 15) & (AGES < 50))
SEX_SHARES = np.array([100, 104]) / 204
PEOPLE = 1e5 * np.exp(-((AGES / 55) ** 2)) * np.array([[1.0], [0.97]]) * (1 + 0.2 * (AGES % 5 == 0))


def axes_of(regions, sexes=2, max_age=100):
    return Axes(tuple(map(str, range(regions))), ("female", "male")[:sexes], max_age, 2020, 1)


def rates_of(axes, population, frailty=(1,), fertility=(1,), shares=None, **migration):
    """From central rates. Those of migration are by region, and hold at every age."""

    def by_region(values):
        return np.reshape(values, (-1, 1, 1)).astype(float)

    destinations = None
    if shares is not None:
        pairs = pairs_of(len(shares), *np.nonzero(shares))
        own = constant(np.array(shares)[pairs.origin, pairs.destination, None])
        destinations = Destinations(pairs, own, np.zeros(axes.columns, np.intp))
    return Schedules(
        axes,
        constant(cohort_mortality(axes, by_region(frailty) * DEATH_RATES)),
        constant(axes.by_cell(by_region(fertility) * SEX_SHARES[:, None] * FERTILITY)),
        SEX_SHARES,
        {
            name: constant(axes.by_cell(by_region(each) * np.ones((2, 101))))
            for name, each in migration.items()
        },
        frozenset(migration),
        destinations,
    ).at(0, population)


def three_states(**changes):
    """Nobody is scheduled to move from the first to the third."""
    axes = axes_of(3)
    population = np.stack([PEOPLE, PEOPLE * 0.3 * np.exp(-AGES / 90), PEOPLE * 0.1 * np.exp(AGES / 90)])
    keys = {
        "frailty": (1, 1.4, 0.8),
        "fertility": (1, 1.4, 0.7),
        "shares": [[0, 1, 0], [0.7, 0, 0.3], [0.5, 0.5, 0]],
        "leaving": (0.01, 0.03, 0.02),
        "emigration": (0.004, 0.01, 0.002),
        "immigration": (0.003, 0.001, 0.006),
    }
    return axes, population, rates_of(axes, population, **keys | changes)


def papers_nation(iota, epsilon):
    """(5.2) to (5.11), one number at a time, up to the open group: ``[sex][cohort]`` of each figure."""
    lived = life_table_of(axes_of(1), DEATH_RATES).person_years
    found = {name: [[0.0] * 100, [0.0] * 100] for name in ("end", "deaths", "immigration", "emigration")}

    def cohort(sex, number, people, sm, time):
        found["end"][sex][number] = people * sm * exp(time * (iota - epsilon))
        found["deaths"][sex][number] = people * (1 - sm)
        found["emigration"][sex][number] = people * (1 - exp(-time * epsilon)) * (1 + sm) / (2 * sm)
        found["immigration"][sex][number] = people * (exp(time * iota) - 1) * (1 + sm) / (2 * sm)

    for sex in (0, 1):
        for x in range(99):
            cohort(sex, x + 1, PEOPLE[sex, x], lived[sex, x + 1] / lived[sex, x], 1)
    births = [(PEOPLE[0, x] + found["end"][0][x]) / 2 * FERTILITY[x] for x in range(15, 50)]
    for sex in (0, 1):
        cohort(sex, 0, sum(births) * SEX_SHARES[sex], lived[sex, 0], 0.5)
    return {name: np.array(values) for name, values in found.items()}, np.array(births)


def nation(iota, epsilon):
    axes, population = axes_of(1), PEOPLE[None]
    return component_step(axes, population, rates_of(axes, population, immigration=iota, emigration=epsilon))


def test_a_closed_nation_is_the_papers():
    year, (paper, births) = nation(0, 0), papers_nation(0, 0)
    np.testing.assert_allclose(year.end[0, :, :100], paper["end"], rtol=1e-12)
    np.testing.assert_allclose(by_cohort(year.events["deaths"])[0, :, :100], paper["deaths"], rtol=1e-10)
    np.testing.assert_allclose(by_age_at_event(year.events["births"])[0, :, 15:50].sum(axis=0), births)


def test_an_open_nation_has_the_papers_population_and_births():
    year, (paper, births) = nation(0.004, 0.01), papers_nation(0.004, 0.01)
    np.testing.assert_allclose(year.end[0, :, :70], paper["end"][:, :70], rtol=1e-6)
    np.testing.assert_allclose(year.end[0, :, :100], paper["end"], rtol=2e-4)
    ours = by_age_at_event(year.events["births"])[0, :, 15:50].sum(axis=0)
    np.testing.assert_allclose(ours, births, rtol=1e-7)


def test_the_papers_imbalance_goes_where_the_manual_says():
    iota, epsilon = 0.004, 0.01
    year, (paper, _) = nation(iota, epsilon), papers_nation(iota, epsilon)
    start, eta = year.start[0, :, 1:70], iota - epsilon
    ours = {name: by_cohort(cells)[0, :, 1:70] for name, cells in year.events.items()}
    paper = {name: values[:, 1:70] for name, values in paper.items()}
    assert (
        np.abs(start - paper["deaths"] + paper["immigration"] - paper["emigration"] - paper["end"]).max() > 3
    )
    np.testing.assert_allclose(ours["deaths"], paper["deaths"] * (1 + exp(eta)) / 2, rtol=1e-6)
    lived = (start - paper["deaths"] / 2) * (exp(eta) - 1) / eta
    np.testing.assert_allclose(ours["immigration"], iota * lived, rtol=2e-4)
    np.testing.assert_allclose(ours["emigration"], epsilon * lived, rtol=2e-4)


def test_central_rates_of_moves_act_by_their_matrix_exponential():
    axes, population, rates = three_states(frailty=(1,), emigration=0, immigration=0, leaving=(0.1, 0.3, 0.2))
    year = component_step(axes, population, rates, central_moves=True)
    epsilon = np.array([[0.1, -0.21, -0.1], [-0.1, 0.3, -0.1], [0, -0.09, 0.2]])  # (5.14)
    survivors = year.start * (1 - by_cohort(rates.mortality))
    np.testing.assert_allclose(year.end[:, 0, 20], expm(-epsilon) @ survivors[:, 0, 20], rtol=1e-5)
    np.testing.assert_allclose(year.end[:, 0, 0], expm(-epsilon / 2) @ survivors[:, 0, 0], rtol=1e-4)


def test_a_region_is_reached_by_way_of_another():
    axes, population, rates = three_states(emigration=0, immigration=0, leaving=(0.2, 0.2, 0))
    year = component_step(axes, population * np.array([1, 0, 0])[:, None, None], rates, central_moves=True)
    flows = year.routes.flows(year.events["moves_out"], np.zeros(axes.columns, np.intp))[:, 0]
    second_to_third = year.routes.pairs.find(np.array([1]), np.array([2]))[0]
    assert year.events["moves_in"][2].sum() == pytest.approx(flows[second_to_third])
    assert year.closing[2].sum() == pytest.approx(population[0].sum() * 0.2 * 0.06 / 2, rel=0.2)


@given(st.integers(0, 10**6), st.sampled_from([0.01, 1, 15]))
def test_moves_equal_scipys_exponential_where_destinations_differ_by_triangle(seed, level):
    random = np.random.default_rng(seed)
    pairs = pairs_of(4, *random.integers(4, size=(2, 9)))
    routes = Routes(pairs, random.random((len(pairs), 3)), random.integers(3, size=(1, 2, 3)))
    people, leaving = random.random((4, 1, 3)) * 1e6, random.random((4, 1, 2, 3)) * level
    out, into = moves_of(people, leaving, routes)
    for cohort in range(3):
        matrix = np.zeros((4, 4))
        for triangle in (0, 1):
            shares = routes.shares[:, routes.band[0, triangle, cohort]]
            matrix[pairs.destination, pairs.origin] += leaving[pairs.origin, 0, triangle, cohort] * shares
        wanted = expm(matrix - np.diag(matrix.sum(axis=0))) @ people[:, 0, cohort]
        np.testing.assert_allclose((people + by_cohort(into - out))[:, 0, cohort], wanted, atol=1e-6)


def test_states_are_tied_as_the_paper_has_it():
    """(5.12) to (5.22) for one cohort, in a year whose people are spread unlike those of the basis."""
    axes, first, rates = three_states(shares=None, leaving=0)
    basis, population = component_step(axes, first, rates).basis, first[::-1]
    year = component_step(axes, population, rates, basis=basis)
    people, sm = population[:, 1, 80], 1 - by_cohort(rates.mortality)[:, 1, 81]
    national_sm = np.average(sm, weights=first[:, 1, 80])
    k = people.sum() * national_sm / (people @ sm)
    assert abs(k - 1) > 1e-3
    end, markov = people * sm * k, step(first, rates)
    for event, sign in (("immigration", 1), ("emigration", -1)):
        share = markov.events[event].sum(axis=(1, 2, 3)) / markov.events[event].sum()
        national = year.nation.events[event]
        np.testing.assert_allclose(year.events[event], share[:, None, None, None] * national)
        end += sign * share * national[0, 1, :, 81].sum() * 2 * national_sm / (1 + national_sm)
    np.testing.assert_allclose(year.end[:, 1, 81], end, rtol=1e-12)


def test_survival_is_not_scaled_above_one():
    start, dying = np.array([100.0, 100.0]).reshape(2, 1, 1), np.array([0.0, 0.02]).reshape(2, 1, 1)
    np.testing.assert_allclose(tied_dying(start, dying, np.full((1, 1, 1), 0.005)).ravel(), [0, 0.01])


def test_births_follow_annex_a():
    axes, random = axes_of(3, 1, 4), np.random.default_rng(1)
    own, national = (axes.by_cell(random.random((n, 1, 5))) for n in (3, 1))
    table, by_age = by_age_at_event(own)[:, 0], by_age_at_event(national)[0, 0]
    by_state = table.sum(axis=1) * by_age.sum() / table.sum()
    for _ in range(200):
        table = table * by_age / table.sum(axis=0)
        table = table * (by_state / table.sum(axis=1))[:, None]
    births, kept = tied_births(axes, own, own, national)
    assert kept
    np.testing.assert_allclose(by_age_at_event(births)[:, 0], table, rtol=1e-7)


def test_births_that_no_table_fits_keep_the_nations_ages():
    axes = axes_of(2, 1, 3)
    own = axes.by_cell(np.array([[[0, 5.0, 0, 0]], [[0, 0, 5.0, 0]]]))
    national = axes.by_cell(np.array([[[0, 8.0, 2.0, 0]]]))
    births, kept = tied_births(axes, own, own, national)
    assert not kept
    np.testing.assert_allclose(births.sum(axis=0), national[0])


@pytest.mark.parametrize("true", [0.9, 0.99, 1.05])
def test_entropy_finds_the_factor_between_two_life_tables(true):
    axes = axes_of(1)
    tables = (cohort_mortality(axes, DEATH_RATES[None] * each) for each in (1, true))
    np.testing.assert_allclose(entropy_factor(axes, *tables) - 1, true - 1, rtol=0.03)


def test_the_adjusted_life_table_has_the_tied_expectancy():
    axes, first, rates = three_states(frailty=(1, 1.1, 0.95))
    year = component_step(axes, first[::-1], rates, basis=component_step(axes, first, rates).basis)
    sm = 1 - by_cohort(rates.mortality)[:, 0]
    national = np.average(sm, axis=0, weights=step(first, rates).start[:, 0])
    survival = sm[0] * national / np.average(sm, axis=0, weights=year.start[:, 0])
    wanted = np.cumprod(survival[:-1]) @ np.append(np.ones(100), 1 / (1 - survival[-1]))
    exact = brentq(lambda x: life_table_of(axes, DEATH_RATES * x).expectancy[0, 0] - wanted, 0.5, 2)
    assert abs(exact - 1) > 0.01
    assert year.mortality_factor[0, 0] - 1 == pytest.approx(exact - 1, rel=0.03)


def test_a_share_of_emigration_beyond_a_states_people_is_given_by_the_others():
    axes, population, rates = three_states(shares=None, leaving=0, immigration=0)
    population[1, :, 30] = 1.0
    year = component_step(axes, population, rates)
    assert np.argwhere(year.reassigned).tolist() == [[1, 0, 31], [1, 1, 31]]
    np.testing.assert_allclose(year.end[1, :, 31], 0, atol=1e-9)
    np.testing.assert_allclose(year.end.sum(axis=0), year.nation.end[0])


def test_a_flow_takes_its_shares_in_the_first_year_that_has_any():
    axes, population, closed = three_states(immigration=0)
    basis = component_step(axes, population, closed).basis
    later = three_states(immigration=(0, 0.01, 0), emigration=(0.01, 0, 0))[2]
    shares = component_step(axes, population, later, basis=basis).basis.shares
    assert shares["immigration"].tolist() == [0, 1, 0]
    np.testing.assert_array_equal(shares["emigration"], basis.shares["emigration"])


def test_it_agrees_with_the_markov_step_under_the_same_factors():
    axes, population, rates = three_states()
    band = np.zeros(axes.columns, np.intp)
    factors = {name: Factor(np.array([[0.8], [1.1], [1.3]]), band) for name in COMPONENTS}
    ours, markov = component_step(axes, population, rates, factors), step(population, rates, factors)
    np.testing.assert_allclose(ours.closing.sum(axis=(1, 2)), markov.closing.sum(axis=(1, 2)), rtol=2e-3)
    for event, cells in markov.events.items():
        np.testing.assert_allclose(
            ours.events[event].sum(axis=(1, 2, 3)), cells.sum(axis=(1, 2, 3)), rtol=0.05
        )
        assert ours.events[event].sum() == pytest.approx(cells.sum(), rel=0.015)


def random_rates(random, axes, level, zeros, pairs):
    def cells(size=1.0):
        shape = (random.choice([1, len(axes.regions)]), *axes.columns)
        return random.random(shape) * (random.random(shape) >= zeros) * axes.time_lived * level * size

    pairs = pairs_of(len(axes.regions), *random.integers(len(axes.regions), size=(2, pairs)))
    routes = Routes(pairs, random.random((len(pairs), 2)), random.integers(2, size=axes.columns))
    immigrants = cells(random.choice([0, 50]))
    return Rates(cells(), cells(), cells(), cells(), immigrants, cells(), routes if len(pairs) else None)


def check_contract(axes, years):
    verify(Account(axes, years), [], outside=False)
    for year in years:
        np.testing.assert_allclose(year.start[..., 0], year.events["births"].sum(axis=(2, 3)))
        np.testing.assert_allclose(year.end.sum(axis=0), year.nation.end[0], rtol=1e-9, atol=1e-6)
        for event in ("births", "deaths", "immigration", "emigration"):
            total = by_age_at_event if event == "births" else by_cohort
            ours, national = total(year.events[event]).sum(axis=0), total(year.nation.events[event])[0]
            np.testing.assert_allclose(ours, national, rtol=1e-9, atol=1e-6)
        assert (year.mortality_factor >= 0).all()
        if year.routes is not None:
            flows, pairs = (
                year.routes.flows(year.events["moves_out"], np.indices(axes.columns)[2]),
                year.routes.pairs,
            )
            for event, sums in (("moves_in", pairs.arriving), ("moves_out", pairs.leaving)):
                np.testing.assert_allclose(sums @ flows, year.events[event].sum(axis=(1, 2)), atol=1e-6)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.integers(1, 2),
    st.sampled_from([0, 0.02, 0.5, 3]),
    st.sampled_from([0, 0.5, 0.9]),
    st.sampled_from([0, 0.5, 1]),
    st.booleans(),
)
def test_the_contract_holds_whatever_the_rates(seed, regions, sexes, level, zeros, empty, central):
    random, axes = np.random.default_rng(seed), axes_of(regions, sexes, 5)
    population = 10 ** random.uniform(-1, 6, axes.populations) * (random.random(axes.populations) >= empty)
    population[random.random(regions) < empty / 2] = 0
    years, basis = [], None
    for _ in range(3):
        rates, band = random_rates(random, axes, level, zeros, 6), random.integers(2, size=axes.columns)
        factors = {name: Factor(random.random((regions, 2)) * 2, band) for name in COMPONENTS}
        population.setflags(write=False)
        years.append(component_step(axes, population, rates, factors, basis, central_moves=central))
        population, basis = years[-1].closing, years[-1].basis
    check_contract(axes, years)


def test_thousands_of_regions_keep_their_own_pairs():
    random, axes = np.random.default_rng(0), axes_of(5000, 1, 5)
    rates = random_rates(random, axes, 0.02, 0, 20_000)
    year = component_step(axes, random.random(axes.populations) * 1000, rates)
    assert year.routes.pairs is rates.routes.pairs
    check_contract(axes, [year])


def test_rates_that_take_more_than_everyone_are_flagged():
    axes, population, rates = three_states()
    assert not component_step(axes, population, rates).overdrawn.any()
    year = component_step(axes, population, replace(rates, mortality=rates.mortality * 3))
    np.testing.assert_array_equal(year.overdrawn, by_cohort(rates.mortality) > 1 / 3)
    assert year.overdrawn.any()
