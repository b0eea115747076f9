import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from concilia.companions.forecast.arima import choose_arima, fit_arima, random_walk


def series(length, memory, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=length))


@pytest.mark.parametrize(
    ("order", "drift"), [((1, 1, 0), True), ((0, 1, 1), False), ((2, 0, 0), False), ((1, 2, 0), False)]
)
def test_a_given_order_agrees_with_statsmodels_on_the_undifferenced_series(order, drift):
    index = series(80, 0.5) + 0.3 * drift
    for _ in range(order[1]):
        index = np.cumsum(index)
    ours = fit_arima(index, np.arange(80.0), order, drift=drift)
    theirs = ARIMA(index, order=order, trend="t" if drift else "n").fit().get_forecast(15)
    assert index[-1] + ours.median[:15] == pytest.approx(theirs.predicted_mean, abs=0.02)
    unbiased = np.sqrt((80 - order[1]) / ours.freedom)
    assert np.sqrt(np.cumsum(ours.response[:15] ** 2)) == pytest.approx(theirs.se_mean * unbiased, rel=0.01)


def test_a_walk_seen_in_uneven_years():
    walk = random_walk(np.array([0.0, -3, -9]), np.array([0.0, 4, 9]), drift=True)
    assert walk.median[:2] == pytest.approx([-1, -2])
    assert walk.response[0] ** 2 == pytest.approx(1 / 4 + 1 / 5)
    assert walk.drift_error == pytest.approx(walk.response[0] / 3)


def test_the_true_order_is_chosen_on_long_series():
    def chosen(index):
        return choose_arima(index, np.arange(200.0), drift=False, may_revert=True).order

    assert chosen(np.cumsum(series(200, 0.0) + 0.2)) == (0, 1, 0)
    assert chosen(np.cumsum(series(200, 0.7))) == (1, 1, 0)
    assert [chosen(series(200, 0.0, seed)) for seed in range(5)].count((0, 0, 0)) >= 3


@given(st.lists(st.floats(-1, 1), min_size=3, max_size=11), st.floats(1, 2))
def test_no_chosen_model_explodes(changes, acceleration):
    index = np.cumsum(changes * acceleration ** np.arange(len(changes)))
    model = choose_arima(index, np.arange(len(index), dtype=float), drift=False, may_revert=True)
    assert np.abs(model.median).max() <= np.ptp(index)
    assert np.isfinite(model.response).all()
