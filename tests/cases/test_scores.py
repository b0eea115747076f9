"""The scores and the usual methods, on figures worked by hand and on identities."""

import numpy as np
import pytest
import validation_usual as usual
from hypothesis import given
from hypothesis import strategies as st
from validation import with_table
from validation_scores import Score, cell_error, share_error, share_held


def test_scores_worked_by_hand():
    assert cell_error(np.array([12.0, 27]), np.array([10.0, 30])) == 5 / 40
    assert share_error(np.array([[30.0, 22], [40, 8]]), np.array([500.0, 500])) == pytest.approx(8)
    assert share_held(np.array([90, 210, 0]), np.array([110, 220, 1]), np.array([100, 200, 99])) == 0.5


def test_arrays_of_other_shapes_are_not_scored():
    with pytest.raises(ValueError, match="shape"):
        cell_error(np.ones((2, 3)), np.ones(3))


@pytest.mark.parametrize("value", [0.81, np.nan])
def test_a_miss_is_shown_as_one(value):
    score = Score("Share error", value, "{:.2f}", {}, high=0.8)
    assert not score.reached
    assert score.row()["Target"] == "at most 0.80: **missed**"


@given(st.floats(1e-4, 1e-2), st.floats(0.02, 0.07))
def test_the_usual_methods_leave_a_stationary_population_as_it_is(level, slope):
    rates = level * np.exp(slope * np.arange(101)) * np.array([[1.0], [1.2]])
    people = (1000 * np.array([[usual.GIRLS], [1 - usual.GIRLS]]) * usual.person_years(rates))[None]
    assert usual.reverse_survival(people, [rates] * 10) == pytest.approx(people)
    between = usual.cohort_interpolation(people, people, np.full((10, 1), 1000.0), rates)
    assert between == pytest.approx(np.stack([people] * 11))


def test_a_table_is_replaced_and_the_text_around_it_kept():
    page = "Before\n\n<!-- table: a -->\n\n| old |\n| 1 |\n\nBetween\n\n| other |\n"
    assert with_table(page, "a", "| new |") == page.replace("| old |\n| 1 |", "| new |")
    assert with_table("<!-- table: a -->\n\nAfter\n", "a", "| new |").endswith("\n\n| new |\n\nAfter\n")
    with pytest.raises(SystemExit, match="table: b"):
        with_table(page, "b", "| new |")
