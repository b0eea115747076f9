"""The step against a literal, dense build of Bustos's (2.16) to (2.35), and against its own matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.model.axes import Axes, by_age_at_end, by_cohort
from concilia.model.matrices import as_vector, build_chain
from concilia.model.null_space import left_null_space
from concilia.model.rates import Factor, Rates
from concilia.model.routes import Routes, pairs_of
from concilia.model.schedules import cohort_mortality, life_table_of, person_years_of
from concilia.model.step import reproducing, step


def paper_matrices(dying, moving, fertility, alpha):
    """``dying[sex, region, age]``, ``moving[sex, origin, destination, age]``, ``fertility[region, age]``."""
    _, regions, ages = dying.shape
    one, shift, span = np.eye(ages), np.eye(ages, k=1), range(regions)

    def blocks(sex, i, j):
        d, others = np.diag(dying[sex, i]), np.diag(moving[sex, i].sum(axis=0))
        e = np.diag(moving[sex, i, j])
        if i == j:  # 2.16, 2.18, 2.30
            return (
                (one - others) @ (one - d) @ shift,
                (one - others) @ d,
                (one - d / 2) @ (one - others / 2) @ fertility[i],
            )
        return e @ (one - d) @ shift, e @ d, (one - d / 2) @ (e / 2) @ fertility[i]  # 2.17, 2.19, 2.29

    def first_column(vector):
        return np.column_stack([vector, np.zeros((ages, ages - 1))])

    females = np.block(
        [[blocks(0, i, j)[0] + first_column(alpha * blocks(0, i, j)[2]) for j in span] for i in span]
    )  # 2.32
    boys = np.block([[first_column((1 - alpha) * blocks(0, i, j)[2]) for j in span] for i in span])  # 2.33
    males = np.block([[blocks(1, i, j)[0] for j in span] for i in span])
    dead = [np.block([[blocks(sex, i, j)[1] for j in span] for i in span]) for sex in (0, 1)]
    zero = np.zeros_like(males)
    return np.block([[females, boys], [zero, males]]), np.block(
        [[dead[0], zero], [zero, dead[1]]]
    )  # 2.35, 2.22


def as_cells(by_age):
    """``[region, sex, start age]`` in two equal triangles, with something for the newborn to switch off."""
    cohorts = np.concatenate([np.full((*by_age.shape[:-1], 1), 0.07), by_age], axis=-1)
    return np.stack([cohorts / 2] * 2, axis=-2)


def all_pairs(regions):
    return pairs_of(regions, *np.divmod(np.arange(regions**2), regions))


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(3, 9))
def test_the_step_is_the_papers_chain(seed, regions, ages):
    random, alpha, pairs = np.random.default_rng(seed), 0.48, all_pairs(regions)
    dying = random.uniform(0, 0.5, (2, regions, ages))
    dying[..., -1] = 1  # the paper has no open group
    moving = random.uniform(0, 0.2, (2, regions, regions, ages)) * (1 - np.eye(regions))[..., None]
    fertility, population = random.uniform(0, 0.3, (regions, ages)), random.uniform(0, 1, (regions, 2, ages))
    living, dead = paper_matrices(dying, moving, fertility, alpha)

    leaving = moving.sum(axis=2)
    shares = (moving / leaving[:, :, None])[:, pairs.origin, pairs.destination].transpose(1, 0, 2)
    band = np.arange(2)[:, None, None] * ages + np.maximum(np.arange(ages + 1) - 1, 0) * np.ones((2, 1), int)
    born = as_cells(fertility[:, None] * np.array([alpha, 1 - alpha])[:, None])
    none = np.zeros((1, 2, 2, ages + 1))
    routes = Routes(pairs, shares.reshape(len(pairs), -1), band)
    rates = Rates(
        as_cells(dying.transpose(1, 0, 2)),
        born,
        none,
        none,
        none,
        as_cells(leaving.transpose(1, 0, 2)),
        routes,
    )
    rates = rates.as_in_paper()
    year, chain, vector = step(population, rates), build_chain(population.shape, rates), as_vector(population)

    assert np.abs(as_vector(year.closing) - vector @ living).max() < 1e-12
    assert np.abs(as_vector(by_cohort(year.events["deaths"])[..., 1:]) - vector @ dead).max() < 1e-12
    assert np.abs(chain.living.toarray() - living).max() < 1e-12
    whole = np.block([[living, dead], [0 * dead, np.eye(len(dead))]])  # 2.34
    assert np.abs(chain.whole.toarray() - whole).max() < 1e-12


def random_year(seed, regions=3, ages=7, sexes=2):
    random, cells, pairs = np.random.default_rng(seed), (regions, sexes, 2, ages + 1), all_pairs(regions)
    band = random.permutation(np.arange(np.prod(cells[1:])) % 3).reshape(cells[1:])
    shares = random.uniform(0.1, 1, (len(pairs), 3))
    routes = Routes(pairs, shares / (pairs.leaving @ shares)[pairs.origin], band) if regions > 1 else None
    rates = Rates(
        *(random.uniform(0, top, cells) for top in (0.2, 0.1, 0.05, 0.05, 9, 0.1 * (regions > 1))), routes
    )
    rates.fertility[..., -3:] = 0
    names = ("mortality", "fertility", "immigration", "emigration", "moves_out", "moves_in")
    factors = {name: Factor(random.uniform(0.6, 1.4, (regions, 3)), band[:, ::-1]) for name in names}
    return random.uniform(10, 1000, (regions, sexes, ages)), rates, factors


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 2))
def test_the_matrices_give_the_whole_step_with_its_factors(seed, regions, sexes):
    population, rates, factors = random_year(seed, regions, sexes=sexes)
    chain = build_chain(population.shape, rates, factors)
    found = as_vector(population) @ chain.living + chain.arrivals
    assert found == pytest.approx(as_vector(step(population, rates, factors).closing), rel=1e-12)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_null_space_is_that_of_a_dense_decomposition(seed, regions):
    population, rates, factors = random_year(seed, regions)
    if seed % 2:  # an age at which one region's women all die, and mothers among the oldest
        rates.mortality[0, 0, :, 3], rates.fertility[..., -2:] = 0.5, 0.01
        rates.immigration[...], factors = 0, {}
    living = build_chain(population.shape, rates, factors).living
    null = left_null_space(living, regions, population.shape[-1]).toarray()
    assert (
        len(null) == np.linalg.matrix_rank(null) == living.shape[0] - np.linalg.matrix_rank(living.toarray())
    )
    assert np.abs(null @ living).max() < 1e-10


@given(st.integers(0, 10**6))
def test_any_year_can_be_given_again_by_cell_factors(seed):
    population, rates, factors = random_year(seed)
    year = step(population, rates, factors)
    again = step(population, *reproducing(year, rates))
    for event, cells in year.events.items():
        assert again.events[event] == pytest.approx(cells, abs=1e-9)


def test_deaths_take_the_factor_of_the_place_of_death_and_the_rate_of_the_origin():
    pairs, cells = pairs_of(2, np.array([0]), np.array([1])), (2, 1, 2, 4)
    none, band = np.zeros(cells), np.zeros(cells[1:], int)
    mortality = np.broadcast_to(np.array([0.05, 0.15])[:, None, None, None], cells)
    leaving = np.broadcast_to(np.array([0.1, 0.0])[:, None, None, None], cells)
    immigrants = none.copy()
    immigrants[1, 0, :, 1] = 20
    rates = Rates(mortality, none, none, none, immigrants, leaving, Routes(pairs, np.ones((1, 1)), band))
    population = np.array([[[1000.0, 0, 0]], [[0, 0, 0]]])
    deaths = step(population, rates, {"mortality": Factor(np.array([[1.0], [2.0]]), band)}).events["deaths"]
    assert deaths.sum(axis=(1, 2, 3)) == pytest.approx([800 * 0.1, 2 * (200 * 0.1 + 40 * 0.3 / 2)])


def test_a_life_tables_own_population_is_stationary_and_dies_at_its_rates():
    axes = Axes(("all",), ("female", "male"), 100, 2000, 1)
    central = (0.03 * np.exp(-2.0 * axes.ages) + 4e-4 + 4e-5 * np.exp(0.09 * axes.ages)) * np.ones((1, 2, 1))
    table, mortality = life_table_of(axes, central), cohort_mortality(axes, central)
    assert person_years_of(mortality) == pytest.approx(table.person_years)
    start = np.concatenate([np.ones((1, 2, 1)), table.person_years], axis=-1)
    deaths = start[:, :, None] * mortality
    assert by_age_at_end(start - by_cohort(deaths)) == pytest.approx(table.person_years)
    at_each_age = by_age_at_end(deaths[:, :, 1]) + deaths[:, :, 0, 1:]
    assert at_each_age == pytest.approx(table.deaths)


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_cohorts_survive_by_the_life_tables_survival_ratios(level):
    axes = Axes(("all",), ("female",), 100, 2000, 1)
    central = level * (0.03 * np.exp(-2.0 * axes.ages) + 4e-5 * np.exp(0.09 * axes.ages))[None, None]
    closed = life_table_of(axes, central).person_years[0, 0, :-1]
    survival = 1 - by_cohort(cohort_mortality(axes, central))[0, 0]
    assert survival[:-2] == pytest.approx(closed / np.append(1.0, closed[:-1]))
    assert survival[-1] == pytest.approx(np.exp(-central[0, 0, -1]))
