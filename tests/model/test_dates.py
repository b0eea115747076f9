import numpy as np
import pytest

from concilia.model.account import EVENTS, Year
from concilia.model.dates import population_at


def year_of(start, deaths):
    cells = np.zeros((1, 1, 2, len(start)))
    return Year(
        np.array([[start]], float),
        dict.fromkeys(EVENTS, cells) | {"deaths": cells + np.array(deaths) / 2},
        None,
    )


def test_a_quarter_of_each_cohort_has_had_its_birthday_a_quarter_into_the_year():
    year = year_of([40, 100, 0, 0, 8], [0, 20, 0, 0, 4])
    assert population_at(year, 0.25)[0, 0] == pytest.approx([10 + 0.75 * 95, 0.25 * 95, 0, 7])


@pytest.mark.parametrize("fraction", [-0.5, -0.2, 0.3, 0.9, 1.2, 1.5])
def test_a_stationary_population_is_the_same_on_any_date(fraction):
    lived = np.array([1000, 990, 980, 970, 960, 9500.0]) * 1e3
    year = year_of(lived, [1e4, 1e4, 1e4, 1e4, 1e4, 95e4])
    assert year.closing == pytest.approx(year.opening)
    assert population_at(year, fraction) == pytest.approx(year.opening, rel=0.01)


@pytest.mark.parametrize("edge", [0, 1])
def test_there_is_no_jump_at_the_ends_of_the_account(edge):
    year = year_of([70, 100, 30, 55, 8], [1, 20, 2, 5, 4])
    assert population_at(year, edge - 1e-9) == pytest.approx(population_at(year, edge + 1e-9))
