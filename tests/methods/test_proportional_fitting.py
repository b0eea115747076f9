import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from concilia.errors import ContradictionError, InputError
from concilia.methods.proportional_fitting import fit_proportionally

LAYOUTS = [[(0,), (1,), (2,)], [(0, 1), (1, 2), (0, 2)], [(0, 1), (2,)]]


def margin(table, axes):
    return table.sum(axis=tuple(set(range(table.ndim)) - set(axes)))


@given(st.integers(0, 10**6), st.sampled_from(LAYOUTS))
def test_recovers_a_table_that_is_the_seed_times_factors(number, layout):
    random = np.random.default_rng(number)
    seed = random.lognormal(size=(3, 4, 5))
    truth = seed.copy()
    for axes in layout:
        truth *= random.lognormal(size=[size if axis in axes else 1 for axis, size in enumerate(seed.shape)])
    fitted = fit_proportionally(seed, [(axes, margin(truth, axes)) for axes in layout])
    np.testing.assert_allclose(fitted, truth, rtol=1e-6)


@pytest.mark.parametrize("number", range(90))
def test_fits_exactly_when_linear_programming_finds_a_table(number):
    random, layout, shape = np.random.default_rng(number), LAYOUTS[number % 3], (3, 4, 3)
    seed = random.lognormal(0, 3, shape) * (random.random(shape) < 0.5)
    truth = random.lognormal(size=shape) * (random.random(shape) < np.where(seed > 0, 0.6, 0.06))
    cells = np.eye(seed.size).reshape(-1, *shape)
    rows = np.array([np.concatenate([margin(cell, axes).ravel() for axes in layout]) for cell in cells]).T
    bounds = [(0, None if cell else 0) for cell in seed.ravel()]
    margins = [(axes, margin(truth, axes)) for axes in layout]
    if linprog(np.zeros(seed.size), A_eq=rows, b_eq=rows @ truth.ravel(), bounds=bounds).success:
        fitted = fit_proportionally(seed, margins)
        np.testing.assert_allclose(rows @ fitted.ravel(), rows @ truth.ravel(), rtol=1e-9)
        assert not fitted[seed == 0].any()
    else:
        with pytest.raises(ContradictionError, match="margin"):
            fit_proportionally(seed, margins)


def test_a_cell_that_the_margins_force_to_zero():
    fitted = fit_proportionally([[1, 1], [0, 1]], [(0, [1, 1]), (1, [1, 1])])
    np.testing.assert_allclose(fitted, np.eye(2), atol=1e-8)


def test_axes_in_any_order_and_a_grand_total():
    truth = np.arange(1.0, 25).reshape(2, 3, 4)
    fitted = fit_proportionally(np.ones((2, 3, 4)), [((-1, 0), truth.sum(axis=1).T), ((), truth.sum())])
    np.testing.assert_allclose(fitted.sum(axis=1), truth.sum(axis=1))


def test_the_callers_arrays_are_untouched():
    seed, rows, columns = np.ones((2, 2)), np.array([0.0, 4]), np.array([1.0, 3])
    assert fit_proportionally(seed, [(0, rows), (1, columns)]).tolist() == [[0, 0], [1, 3]]
    assert (seed.tolist(), rows.tolist(), columns.tolist()) == ([[1, 1], [1, 1]], [0, 4], [1, 3])


@pytest.mark.parametrize(
    ("seed", "rows", "columns", "message"),
    [
        ([[1, 1], [1, 1]], [1, 2], [2, 2], "rows sums to 3 in all, but columns to 4"),
        ([[1, 0], [1, 0]], [2, 2], [1, 3], "columns asks for 3 at 1 of axis 1"),
        ([[1, 0], [0, 1]], [1, 3], [3, 1], "rows asks for 1 at 0 of axis 0"),
        ([[1, 1], [0, 1]], [1e6, 1e6], [1e6 + 1, 1e6 - 1], "no table has all the margins"),
    ],
)
def test_an_impossible_table_names_the_margin(seed, rows, columns, message):
    with pytest.raises(ContradictionError, match=message):
        fit_proportionally(seed, [(0, rows), (1, columns)], names=["rows", "columns"])


@pytest.mark.parametrize(
    "margins",
    [[], [(0, [1, np.nan])], [(0, [1, -1])], [(0, [1, 1, 1])], [(2, [1, 1])], [((0, 0), np.eye(2))]],
)
def test_bad_margins(margins):
    with pytest.raises(InputError):
        fit_proportionally(np.ones((2, 2)), margins)
