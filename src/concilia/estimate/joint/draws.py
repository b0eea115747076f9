"""Draws from the posterior, by solving the linear model again with its prior and its data disturbed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from concilia.estimate.intervals import Intervals, summarize
from concilia.estimate.joint.linear import Linear, observations
from concilia.estimate.joint.model import Deviation, Model, model_for
from concilia.estimate.joint.posterior import Posterior
from concilia.estimate.joint.space import START, State
from concilia.estimate.running import censuses_used, imposed, in_single_years
from concilia.estimate.study import Estimate, Study, no_terms
from concilia.model.account import Account, Year
from concilia.model.axes import Floats
from concilia.model.routes import band_sums

# Of a row's residual, in its noise. An exact figure needs the finer one, for its interval to close.
_TOLERANCE, _EXACT_TOLERANCE = 0.02, 1e-4


def intervals_for(study: Study, estimate: Estimate, method: str, draws: int, seed: int) -> Intervals:
    """How far the truth may be from any method's account, under the joint prior and the data used."""
    account, fitted = estimate.account, in_single_years(imposed(study, method), estimate.account)
    censuses = censuses_used(study, method)
    rates = [
        replace(study.schedules.at(index, year.opening), routes=year.routes)
        for index, year in enumerate(account.years)
    ]
    model = model_for(replace(fitted, terms=no_terms), rates, account.population[0], censuses)
    study.notes.assume(
        f"Intervals hold 90%, from {draws:,} draws of the joint method's prior, given the data that were "
        "fitted. They leave out errors common to all sources, and are not narrowed by bounds or a script's "
        "terms.",
        f"Los intervalos son del 90%, con {draws:,} extracciones de la distribución previa del método "
        "conjunto, dados los datos ajustados. Omiten los errores comunes a todas las fuentes, y no los "
        "estrechan las cotas ni los términos de un programa.",
    )
    return summarize(study, account, _draws(model, account, draws, seed))


def _draws(model: Model, account: Account, draws: int, seed: int) -> Iterator[Account]:
    space, years = model.space, account.years
    events = space.stacked([year.events for year in years])
    start, end = np.stack([year.start for year in years]), np.stack([year.end for year in years])
    smooth = events | {START: account.population[0].reshape(space.shape(START))}
    state = State(start, end, events, smooth, events, smooth)
    linear = Linear(model, state, observations(model, state))
    noise = linear.observed.noise
    posterior = Posterior(linear, np.arange(len(noise)))
    tolerance = _TOLERANCE if noise.all() else _EXACT_TOLERANCE
    shares = [_shares(model, year) for year in years]
    for number, own_seed in enumerate(np.random.SeedSequence(seed).spawn(draws)):
        model.study.progress("Draws", number, draws)
        random = np.random.default_rng(own_seed)
        cells = {
            each: np.sqrt(own) * random.standard_normal(own.shape) for each, own in linear.variances.items()
        }
        prior = Deviation(model.prior.draw(random), cells)
        seen = linear.apply(prior) + noise * random.standard_normal(len(noise))
        draw = prior.plus(linear.pulled(posterior.multipliers(linear, seen, tolerance)), -1.0)
        yield _account(linear, account, shares, linear.events(linear.changes(draw)))


def _shares(model: Model, year: Year) -> dict[str, Floats]:
    """Each cell's part of its band."""
    found: dict[str, Floats] = {}
    for event, band in model.space.bands.items():
        weights = year.events[event] + 1e-12 * model.space.axes.time_lived + 1e-300
        found[event] = weights / band_sums(weights, band)[:, band]
    return found


def _account(
    linear: Linear, account: Account, shares: Sequence[dict[str, Floats]], changes: dict[str, Floats]
) -> Account:
    """The account plus these changes and all that follows from them. Its cells may be below zero."""
    start, _, events = linear.followed(changes)
    bands, years = linear.model.space.bands, []
    for index, (year, share) in enumerate(zip(account.years, shares, strict=True)):
        cells = {
            event: year.events[event] + share[event] * own[index][:, bands[event]]
            for event, own in events.items()
        }
        years.append(Year(year.start + start[index], {**year.events, **cells}, year.routes))
    return Account(account.axes, years)
