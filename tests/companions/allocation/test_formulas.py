import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.companions.allocation.formulas import largest_remainder
from concilia.errors import InputError


def test_the_alabama_paradox():
    assert largest_remainder(np.array([6, 6, 2]), 10).seats.tolist() == [4, 4, 2]
    assert largest_remainder(np.array([6, 6, 2]), 11).seats.tolist() == [5, 5, 1]


def test_raising_one_region_to_the_minimum_can_push_another_under_it():
    result = largest_remainder(np.array([790, 205, 5]), 10, minimum=2)
    assert result.seats.tolist() == result.quota.tolist() == [6, 2, 2]


@pytest.mark.parametrize("unit", [1, 0.1, 1.1e3])
def test_a_tie_between_unequal_regions_is_left_open(unit):
    result = largest_remainder(np.array([1, 3, 4]) * unit, 4)
    assert (result.seats.tolist(), result.tied.tolist()) == ([0, 1, 2], [True, True, False])


def test_equal_remainders_that_both_win_are_no_tie():
    result = largest_remainder(np.array([18, 18, 4]), 4)
    assert (result.seats.tolist(), result.tied.any()) == ([2, 2, 0], False)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=9), st.integers(0, 3), st.integers(1, 50))
def test_every_seat_is_given_or_disputed(counts, minimum, extra):
    seats = minimum * len(counts) + extra
    result = largest_remainder(np.array(counts), seats, minimum)
    left = seats - result.seats.sum()
    assert 0 < left < result.tied.sum() or left == result.tied.sum() == 0
    assert result.quota.sum() == pytest.approx(seats)
    assert (np.abs(result.seats - result.quota) < 1).all() and result.seats.min() >= minimum
    assert (
        largest_remainder(np.array(counts[::-1]), seats, minimum).seats.tolist()
        == result.seats.tolist()[::-1]
    )


def test_too_few_seats_for_the_minimum():
    with pytest.raises(InputError, match="need 6 seats"):
        largest_remainder(np.ones(3), 5, minimum=2)
