import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from concilia.companions.simulation import scattering
from concilia.companions.simulation.scattering import scattering_of
from concilia.model.routes import Routes, pairs_of


def routes_of(matrices):
    """From ``[band, origin, destination]``."""
    regions = matrices.shape[1]
    pairs = pairs_of(regions, *np.indices((regions, regions)).reshape(2, -1))
    return Routes(pairs, matrices[:, pairs.origin, pairs.destination].T, np.arange(len(matrices)))


@pytest.mark.parametrize("slots", [1, 4, 4096])
@pytest.mark.parametrize("movers", [40, 5000], ids=["one by one", "at once"])
def test_destinations_are_multinomial(monkeypatch, slots, movers):
    monkeypatch.setattr(scattering, "_MOST_SLOTS", slots)
    shares = np.array([0.6, 0, 0.3, 0.002, 0.098])
    matrices = np.ones((2, 5, 5))
    matrices[1, 1] = 3 * shares
    repeats = 4000
    drawn = scattering_of(routes_of(matrices)).arrivals(
        np.full(repeats, 6), np.arange(repeats), np.full(repeats, movers), repeats, np.random.default_rng(1)
    )
    assert not drawn[1].any()
    used = shares > 0
    assert stats.chisquare(drawn.sum(axis=1)[used], repeats * movers * shares[used]).pvalue > 0.001
    expected = stats.multinomial(movers, shares[used]).cov()
    errors = np.sqrt((np.outer(*[expected.diagonal()] * 2) + expected**2) / repeats)
    assert (np.abs(np.cov(drawn[used]) - expected) < 7 * errors).all()


@given(st.integers(0, 10**6), st.integers(2, 9), st.sampled_from([3, 100, 10**9]))
def test_everyone_arrives_and_only_along_open_routes(seed, regions, most):
    random = np.random.default_rng(seed)
    matrices = random.random((3, regions, regions)) ** 8 * (random.random((3, regions, regions)) < 0.5)
    matrices *= 1 - np.eye(regions)
    by_row = matrices.reshape(-1, regions)
    rows = np.flatnonzero(by_row.any(axis=1))
    movers = random.integers(0, most, len(rows))
    arrived = scattering_of(routes_of(matrices)).arrivals(
        rows, np.arange(len(rows)), movers, len(rows), random
    )
    assert (arrived.sum(axis=0) == movers).all()
    assert not arrived.T[by_row[rows] == 0].any()
