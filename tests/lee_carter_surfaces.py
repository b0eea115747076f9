"""Synthetic surfaces of rates with known terms, and a known future."""

import numpy as np

from concilia.companions.forecast.lee_carter import fit_lee_carter
from concilia.companions.forecast.sparse_rates import Surface, implied_exposure

AGES = np.arange(0.0, 100, 5)
LEVEL = 2e-4 * np.exp(0.075 * AGES)
FIRST = 1.5 - AGES / 95
SECOND = np.cos(AGES / 15)


def true_rates(generator, years, *, drift=-0.015, second=0.005, memory=0.0):
    """``[year, 1, 1, age]``. The first index's changes have the autocorrelation ``memory``."""
    shocks = generator.normal(size=(2, years))
    for year in range(1, years):
        shocks[0, year] += memory * shocks[0, year - 1]
    first, other = np.cumsum([drift + 0.015 * shocks[0], second * shocks[1]], axis=1)
    return (LEVEL * np.exp(np.outer(first, FIRST) + np.outer(other, SECOND)))[:, None, None, :]


def surface(rates, *, step=1, exposure=None):
    known = implied_exposure(rates)[0] if exposure is None else exposure * np.ones(rates.shape)
    return Surface(step * np.arange(float(len(rates))), AGES, rates, known, exposure is not None, True)


def coverage(surfaces, *, observed, step=1, people=None, memory=0.0):
    """The share of true rates inside the interval, 1 to 40 years ahead. ``people`` are those of one cell."""
    generator, inside = np.random.default_rng(1), []
    for _ in range(surfaces):
        truth = true_rates(generator, (observed - 1) * step + 41, memory=memory)
        past = truth[:-40:step]
        if people:
            past = generator.poisson(people * past, (observed, 5, 1, len(AGES))) / people
        model = fit_lee_carter(surface(past, step=step, exposure=people))
        inside.append(np.abs(np.log(truth[-40:] / model.median(40))) <= np.log(model.spread(40)))
    return np.mean(inside, axis=(0, 2, 3, 4))
