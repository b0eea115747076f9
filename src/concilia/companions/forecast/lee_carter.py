"""Lee and Carter's model with several terms, from the last observed year (CONAPO, 4.1 to 4.3).

log rate[T + h] = log rate[T] + sum over terms of loading * (index[T + h] - index[T])
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.companions.forecast.arima import (
    RANDOM_WALK,
    REACH,
    Arima,
    Floats,
    Order,
    choose_arima,
    fit_arima,
    without_noise,
)
from concilia.companions.forecast.sparse_rates import (
    ENOUGH_FOR_CHANGE,
    Surface,
    log_changes,
    regional_changes,
    starting_rates,
)
from concilia.errors import InputError
from concilia.messages import _

#: No path or bound lies further than this factor from the median. Three observations give tails so
#: heavy that a draw could overflow.
FURTHEST = 1000.0

_MOST_TERMS = 5
_EXPLAINED = 0.95
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class LeeCarter:
    """A fitted model of ``[region, sex, age]`` rates: arrays only, so it pickles and is cheap to send.

    `median` gives the central forecast and `sample` one random path as a ratio to it, both as
    ``[year, region, sex, age]`` for the years after the last observed one.

    Attributes
    ----------
    start
        The rates of the last observed year.
    loadings
        ``[term, region, sex, age]``, with one region where all change alike (b).
    indices
        ``[term, observed year]`` (k), with each one's ARIMA in ``models``.
    explained
        Each term's share of the variance of the log rates over time.
    mixing
        Times its transpose, the correlation of the terms' shocks.
    leftovers
        Yearly steps that the terms leave unexplained, each ``[step, region, sex, age]`` or broadcasting to
        it. Random mixtures of them go on as a random walk, which keeps neighbouring ages together.
    start_error
        The standard deviation of the log of ``start``.
    trend_error
        The standard error of the leftovers' drift, for each unit of their yearly deviation.
    steadied
        How many of the starting rates rest on more than their own last year.
    lead
        Years between the last observation and the end of its period.
    """

    start: Floats
    loadings: Floats
    indices: Floats
    models: tuple[Arima, ...]
    explained: Floats
    mixing: Floats
    leftovers: tuple[Floats, ...]
    start_error: Floats
    trend_error: float
    steadied: int
    lead: int

    def change(self, horizon: int) -> Floats:
        """The median as a ratio to the last observed year. Its region axis may have length 1."""
        medians = np.stack([model.median[self._steps(horizon) - 1] for model in self.models], axis=1)
        return np.exp(np.tensordot(medians, self.loadings, 1))

    def median(self, horizon: int) -> Floats:
        """The central forecast of the rates."""
        return self.start * self.change(horizon)

    def sample(self, generator: np.random.Generator, horizon: int) -> Floats:
        """One path as a ratio to the median; times `change` it is a ratio to the last observed year.

        It draws the shocks, their variance, the drifts and the error of the starting rates. Nothing keeps a
        rate times this ratio below 1: apply it to a hazard, not to a probability.
        """
        steps, normal = self._steps(horizon), generator.standard_normal
        last, rank = steps[-1], len(self.models)
        scale = np.sqrt(self._freedom / generator.chisquare(self._freedom))
        drifts = self._drift_errors * (self.mixing @ normal(rank))
        shocks = self.mixing @ normal((rank, last))
        indices = np.stack(
            [np.convolve(own, model.response[:last]) for own, model in zip(shocks, self.models, strict=True)]
        )
        logs = np.tensordot(indices[:, steps - 1].T + steps[:, None] * drifts, self.loadings, 1)
        logs = logs + self.start_error * normal(self.start.shape)
        for leftover in self.leftovers:
            mixture = normal((last, len(leftover))) + self.trend_error * normal(len(leftover))
            logs += np.tensordot(np.cumsum(mixture, axis=0)[steps - 1], leftover, 1)
        return _bounded(scale * logs)

    def spread(self, horizon: int) -> Floats:
        """The factor on either side of the median that holds 90% of the paths, in closed form."""
        steps = self._steps(horizon)
        common = np.einsum("hjk,j...,k...->h...", self._covariance(horizon), self.loadings, self.loadings)
        walked = (steps + (steps * self.trend_error) ** 2)[:, None, None, None]
        leftover = sum((each**2).sum(axis=0) for each in self.leftovers)
        variance = np.maximum(common, 0) + walked * leftover + self.start_error**2
        return _bounded(self._quantile * np.sqrt(variance))

    def index_forecast(self, horizon: int) -> tuple[Floats, Floats]:
        """Each index's median and the half width of its 90% interval, ``[term, year]``."""
        medians = np.stack([model.median[self._steps(horizon) - 1] for model in self.models])
        deviations = np.sqrt(np.einsum("hjj->jh", self._covariance(horizon)))
        return self.indices[:, -1:] + medians, self._quantile * deviations

    def _steps(self, horizon: int) -> np.ndarray:
        if not 0 < horizon <= REACH - self.lead:
            raise InputError(
                _(
                    "A forecast reaches 1 to {most} years ahead, not {horizon}.",
                    most=REACH - self.lead,
                    horizon=horizon,
                )
            )
        return self.lead + np.arange(1, horizon + 1)

    def _covariance(self, horizon: int) -> Floats:
        steps = self._steps(horizon)
        responses = np.stack([model.response for model in self.models], axis=1)
        shocks = np.cumsum(responses[:, :, None] * responses[:, None, :], axis=0)[steps - 1]
        drifts = steps[:, None, None] ** 2 * np.outer(self._drift_errors, self._drift_errors)
        return (shocks + drifts) * (self.mixing @ self.mixing.T)

    @property
    def _drift_errors(self) -> Floats:
        return np.array([model.drift_error for model in self.models])

    @property
    def _freedom(self) -> int:
        return self.models[0].freedom

    @property
    def _quantile(self) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(self._freedom, 0.95))


def _bounded(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -np.log(FURTHEST), np.log(FURTHEST)))


def decompose(logs: Floats, weights: Floats, rank: int | None) -> tuple[Floats, Floats, Floats]:
    """The loadings, indices and explained shares of centred ``logs[year, ...]``, by weighted SVD.

    A term's loadings sum to 1 in absolute value, as Lee and Carter's do. Without a ``rank``, it is the
    lowest that explains 95%, up to five and to a third of the observations. Terms that are only rounding
    are left out, so fewer than ``rank`` may come back.
    """
    flat = logs.reshape(len(logs), -1)
    left, singular, _ = np.linalg.svd(flat * np.sqrt(weights).ravel(), full_matrices=False)
    real = int((singular > _ROUNDING * max(singular[0], 1.0)).sum())
    if not real:
        return np.zeros((1, *logs.shape[1:])), np.zeros((1, len(logs))), np.zeros(1)
    explained = singular**2 / (singular @ singular)
    if rank is None:
        rank = min(int((np.cumsum(explained) < _EXPLAINED).sum()) + 1, _MOST_TERMS, len(logs) // 3)
    indices = left[:, : min(rank, real)].T
    loadings = indices @ flat * (weights.ravel() > 0)
    size = np.abs(loadings).sum(axis=1) * np.where(loadings @ weights.ravel() < 0, -1, 1)
    loadings = (indices @ flat / size[:, None]).reshape(-1, *logs.shape[1:])
    return loadings, indices * size[:, None], explained[: len(indices)]


def fit_lee_carter(
    surface: Surface,
    *,
    rank: int | None = None,
    orders: Sequence[Order] = (),
    drift: bool | None = None,
    lead: int = 0,
) -> LeeCarter:
    """Fit the terms and their time series.

    ``orders`` has one order for all terms, one for each, or none to have them chosen. Only the first term
    can have a ``drift``; with None it has one if that lowers the rates.
    """
    logs, noise, events = log_changes(surface)
    logs, years = logs - logs.mean(axis=0), surface.years
    loadings, indices, explained = decompose(logs, np.minimum(events / ENOUGH_FOR_CHANGE, 1.0), rank)
    fitted = np.tensordot(indices.T, loadings, 1)
    drifting = bool(indices[0, -1] < indices[0, 0]) if drift is None else drift
    models = []
    for term, (index, loading) in enumerate(zip(indices, loadings, strict=True)):
        if orders:
            model = fit_arima(index, years, orders[term % len(orders)], drift=drifting and not term)
        else:
            model = choose_arima(index, years, drift=drifting and not term, may_revert=term > 0)
        if model.order == RANDOM_WALK and index.any():
            model = without_noise(model, years, 1 / (events * loading**2).sum())
        if drift is False:
            model = replace(model, drift_error=0.0)
        models.append(model)
    start, variance, steadied = starting_rates(surface, fitted)
    leftover, scatter = _lasting_and_passing(logs - fitted, noise, years)
    leftovers = [leftover]
    if surface.pooled and len(start) > 1:
        leftovers.append(_lasting_and_passing(*regional_changes(surface, logs), years)[0])
    return LeeCarter(
        start=start,
        loadings=loadings,
        indices=indices,
        models=tuple(models),
        explained=explained,
        mixing=_mixing(models),
        leftovers=tuple(leftovers),
        start_error=np.sqrt(variance * (variance > 1e-6) + scatter),
        trend_error=0.0 if drift is False else float(np.ptp(surface.years) ** -0.5),
        steadied=int(steadied.sum()),
        lead=lead,
    )


def _lasting_and_passing(residuals: Floats, noise: Floats, years: Floats) -> tuple[Floats, Floats]:
    """Split the residuals' changes into the steps of a random walk, and the variance of what passes.

    Changes of pure noise have an autocorrelation of -1/2, and those of a random walk have none. Nor can
    more last than is left once the sampling variance, ``noise``, is taken away.
    """
    changes = np.diff(residuals, axis=0)
    variance = (changes**2).mean(axis=0)
    varying = (variance > _ROUNDING**2) & (noise > 0)
    correlations = (changes[1:] * changes[:-1]).mean(axis=0)[varying] / variance[varying]
    lasting = 0.0
    if varying.any():
        dispersion = np.mean(variance[varying] / (2 * noise[varying]))
        lasting = max(0.0, min(1 + 2 * correlations.mean(), 1 - 1 / dispersion))
    steps = changes * np.sqrt(lasting / len(changes) / np.diff(years))[:, None, None, None]
    return steps, (1 - lasting) * variance


def _mixing(models: Sequence[Arima]) -> Floats:
    """Indices are uncorrelated by construction, but their yearly shocks are not."""
    shocks = np.stack([model.shocks for model in models])
    sizes = np.linalg.norm(shocks, axis=1, keepdims=True)
    shocks = shocks / np.where(sizes > 0, sizes, 1.0)
    correlation = shocks @ shocks.T
    np.fill_diagonal(correlation, 1.0)
    return np.linalg.cholesky(correlation + 1e-10 * np.eye(len(models))).astype(float)
