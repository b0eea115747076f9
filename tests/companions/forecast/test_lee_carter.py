import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from lee_carter_surfaces import AGES, FIRST, LEVEL, SECOND, coverage, surface, true_rates

from concilia.companions.forecast.lee_carter import fit_lee_carter

WALK = [(0, 1, 0)]


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-9), (0.003, 0.03)])
def test_known_terms_are_recovered(noise, tolerance):
    generator = np.random.default_rng(0)
    loadings = np.linalg.qr(np.stack([FIRST, SECOND], axis=1))[0].T
    loadings *= np.sign(loadings.sum(axis=1, keepdims=True))
    walks = np.cumsum(generator.normal([-1, 0], 1, (30, 2)), axis=0)
    indices = np.linalg.qr(walks - walks.mean(axis=0))[0].T * [[4], [1]]
    logs = indices.T @ loadings + noise * generator.normal(size=(30, 20))
    model = fit_lee_carter(surface(LEVEL * np.exp(logs)[:, None, None]), rank=2, orders=WALK)
    sizes = np.abs(loadings).sum(axis=1, keepdims=True)
    assert model.loadings[:, 0, 0] * sizes == pytest.approx(loadings, abs=tolerance)
    assert model.indices / sizes == pytest.approx(indices, abs=tolerance)
    assert model.explained == pytest.approx([16 / 17, 1 / 17], abs=tolerance / 10)


def test_a_steady_fall_goes_on_from_the_last_year():
    rates = LEVEL * np.exp(-0.02 * np.outer(np.arange(50), FIRST))[:, None, None]
    model = fit_lee_carter(surface(rates[:10]), rank=3)
    assert len(model.models) == 1
    assert model.median(40) == pytest.approx(rates[10:], rel=1e-9)


@pytest.mark.parametrize("keys", [{"observed": 8}, {"observed": 7, "step": 10}])
def test_intervals_hold_nine_tenths_of_the_truth(keys):
    assert coverage(250, **keys)[[0, 9, 39]] == pytest.approx(0.9, abs=0.055)


def test_a_small_populations_intervals_fall_short_only_far_ahead():
    shares = coverage(250, observed=8, people=1000)
    assert shares[[0, 9]] == pytest.approx(0.9, abs=0.055)
    assert 0.8 < shares[39] < 0.955  # 0.84: eight noisy years often hide the fall


def test_paths_have_the_quantiles_of_the_closed_form():
    generator = np.random.default_rng(2)
    regional = np.exp(np.cumsum(generator.normal(0, 0.02, (20, 3, 1, 1)), axis=0))
    rates = generator.poisson(1e6 * true_rates(generator, 20, second=0.02) * regional) / 1e6
    model = fit_lee_carter(surface(rates, exposure=1e6), rank=2, orders=[(1, 1, 0), (0, 1, 1)], lead=2)
    model = pickle.loads(pickle.dumps(model))
    assert model.leftovers[1].any()
    paths = np.stack([model.sample(generator, 20) for _ in range(4000)])
    for bound, share in ((1 / model.spread(20), 0.05), (1, 0.5), (model.spread(20), 0.95)):
        assert (paths < bound).mean(axis=0) == pytest.approx(share, abs=0.08 * np.sqrt(share * (1 - share)))


@pytest.mark.parametrize("counted", [True, False])
def test_zero_cells_start_near_the_truth(counted):
    rates = np.random.default_rng(3).poisson(300 * LEVEL, (10, 6, 1, len(AGES))) / 300
    assert (rates[-1] == 0).mean() > 0.3
    start = fit_lee_carter(surface(rates, exposure=300 if counted else None)).start
    assert np.median(np.abs(np.log(start / LEVEL))) < 0.15
    assert start.sum() == pytest.approx(6 * LEVEL.sum(), rel=0.1)


def test_no_exposure_is_not_a_zero_rate():
    rates = LEVEL * np.ones((10, 2, 1, 1))
    exposure = np.full(rates.shape, 1e7)
    rates[-3:, 1, 0, 5] = exposure[-3:, 1, 0, 5] = rates[:, 0, 0, -1] = exposure[:, 0, 0, -1] = 0
    median = fit_lee_carter(surface(rates, exposure=exposure)).median(5)
    assert median == pytest.approx(LEVEL * np.ones((5, 2, 1, 1)), rel=1e-3)


def test_people_who_shift_between_regions_make_no_trend():
    rates = LEVEL * np.ones((10, 1, 1, 1)) * np.array([1, 2])[:, None, None]
    exposure = 1e7 * np.stack([np.arange(1, 11), np.arange(10, 0, -1)], axis=1)[:, :, None, None]
    assert fit_lee_carter(surface(rates, exposure=exposure)).median(40)[-1] == pytest.approx(rates[-1])


@given(arrays(int, (5, 2, 1, len(AGES)), elements=st.integers(0, 4)), st.sampled_from([None, 0.5, 50, 1e6]))
def test_any_counts_give_a_finite_forecast(counts, exposure):
    model = fit_lee_carter(surface(counts / (exposure or 100), exposure=exposure))
    path = model.median(10) * model.sample(np.random.default_rng(0), 10)
    assert np.isfinite(path).all()
    assert (path >= 0).all()
    assert (model.spread(10) >= 1).all()
