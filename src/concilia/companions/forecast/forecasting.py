"""Forecasts of rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.arguments import check_whole
from concilia.api.output import Output
from concilia.api.result import Result
from concilia.api.stored import read_result
from concilia.companions.forecast.arima import Order
from concilia.companions.forecast.forecast_tables import (
    NAMES,
    Fitted,
    forecast_tables,
    note_fit,
    note_forecast,
)
from concilia.companions.forecast.lee_carter import LeeCarter, fit_lee_carter
from concilia.companions.forecast.observed_rates import History, account_history, table_history
from concilia.companions.life_tables.death_rates import read_named
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.tables.labels.names import listed
from concilia.tables.reading import Source
from concilia.threads import on_one_thread

COMPONENTS = NAMES[:-1]

_MOST_YEARS = 300


@dataclass(frozen=True, eq=False)
class Forecast(Output):
    """The result of `forecast`. A table that was not forecast, or not asked for, is None.

    Attributes
    ----------
    mortality, fertility, immigration, emigration
        By ``year`` and the source's ``region``, ``sex`` and ``age``: the median ``rate``, and ``low`` and
        ``high`` (90%). A problem takes each as a schedule.
    rates
        The same, for a table whose component was not named.
    models
        By ``component`` and ``term``: the share of variance ``explained``, the ARIMA's ``p``, ``d`` and
        ``q``, and the index's yearly ``drift``.
    indices
        Each term's ``index`` (k) by ``year``: observed, and then forecast with ``low`` and ``high``.
    loadings
        Each term's ``loading`` (b) by cell. A label is blank where it holds for all.
    paths
        With ``draws``: the ``rate`` by ``component``, ``draw``, year and cell.
    """

    models: pd.DataFrame
    indices: pd.DataFrame
    loadings: pd.DataFrame
    mortality: pd.DataFrame | None = None
    fertility: pd.DataFrame | None = None
    immigration: pd.DataFrame | None = None
    emigration: pd.DataFrame | None = None
    rates: pd.DataFrame | None = None
    paths: pd.DataFrame | None = None
    _fitted: Mapping[str, Fitted] = field(default_factory=dict, repr=False)


@on_one_thread
def forecast(
    source: Source | Result,
    *,
    years: int,
    component: str | None = None,
    rank: int | None = None,
    order: Order | Sequence[Order] | None = None,
    drift: bool | None = None,
    draws: int = 0,
    seed: int = 0,
) -> Forecast:
    """Forecast rates by Lee and Carter's method, from the last observed year.

    Parameters
    ----------
    source
        A DataFrame or file with ``year``, ``rate`` and any of ``region``, ``sex`` and ``age``; or a solved
        account, as a `Result` or its folder.
    years
        How many years to forecast after the last observed one.
    component
        ``"mortality"``, ``"fertility"``, ``"immigration"`` or ``"emigration"``: what a table holds, or the
        only one to forecast from an account.
    rank
        The number of terms. By default the fewest that explain 95% of the variance, up to five.
    order
        The ARIMA order ``(p, d, q)`` of every term, or a list with one for each. Chosen by default.
    drift
        Whether the first term's trend goes on for good. By default a fall in mortality does, and trends in
        fertility and migration do not.
    draws, seed
        The number of sample paths, and their seed. Medians and intervals depend on neither.

    References
    ----------
    CONAPO, *Proyecciones de la población de México y de las entidades federativas 2016-2050*, section 4.1.

    Examples
    --------
    >>> rates = pd.DataFrame({"year": [1990, 2000, 2010], "rate": [0.04, 0.03, 0.01]})
    >>> forecast(rates, years=10, component="mortality").mortality["rate"].round(4).tolist()[-1]
    0.005
    """
    check_whole("years", years, 1, _MOST_YEARS)
    check_whole("draws", draws, 0)
    check_whole("seed", seed, 0)
    notes = Notes()
    fitted = _fit(source, component, rank, order, drift, notes)
    for name, each in fitted.items():
        note_forecast(name, each, years, notes)
    return Forecast(
        **forecast_tables(fitted, years, draws, seed),
        _fitted=fitted,
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


def fitted_models(source: Forecast | Result, notes: Notes | None = None) -> dict[str, Fitted]:
    """Not public: the models behind a forecast, or those of an account by default, for simulation.

    The keys are components. Each value has the ``last_year`` observed, the ``labels`` of its axes and a
    light, picklable ``model``, a `LeeCarter`: ``model.sample(generator, horizon)`` is one path of the rates
    as a ratio to ``model.median(horizon)``, ``[year, region, sex, age]``, from ``last_year + 1``.

    For an account these are its own regions, sexes and ages at the event, in its order; fertility has one
    sex, the mothers'. For a table, an axis missing from ``labels`` has length 1. ``notes`` gets what
    fitting an account assumed.
    """
    if isinstance(source, Forecast):
        return dict(source._fitted)
    return _fit(source, None, None, None, None, Notes() if notes is None else notes)


def _fit(
    source: Source | Result,
    component: str | None,
    rank: int | None,
    order: Any,
    drift: bool | None,
    notes: Notes,
) -> dict[str, Fitted]:
    if component is not None and component not in COMPONENTS:
        raise InputError(
            _(
                'The component "{component}" cannot be forecast. Use one of {components}.',
                component=component,
                components=listed(COMPONENTS),
            )
        )
    if drift not in (None, True, False):
        raise InputError(_("`drift` is {drift!r}. Give True or False, or leave it out.", drift=drift))
    if rank is not None:
        check_whole("rank", rank, 1)
    orders = _orders(order)
    if len(orders) > 1:
        if rank not in (None, len(orders)):
            raise InputError(
                _(
                    "There are {count} orders for {rank} terms. Give one, or one for each.",
                    count=len(orders),
                    rank=rank,
                )
            )
        rank = len(orders)
    if drift and orders and orders[0][1] != 1:
        raise InputError(
            _("A drift needs one difference, and the order is {order}. Change either.", order=orders[0])
        )
    fitted = {}
    for name, history in _histories(source, component, notes).items():
        own = False if drift is None and name not in ("mortality", "rates") else drift
        model: LeeCarter = fit_lee_carter(
            history.surface, rank=rank, orders=orders, drift=own, lead=history.span // 2
        )
        note_fit(name, history, model, notes, rank=rank, drift=drift, orders=orders)
        fitted[name] = Fitted(model, history.labels, history.surface.years.astype(int), history.last_year)
    return fitted


def _histories(source: Source | Result, component: str | None, notes: Notes) -> dict[str, History]:
    if isinstance(source, str | PathLike) and Path(source).is_dir():
        source = read_result(source)
    if isinstance(source, Result):
        return {name: account_history(source.rates, name) for name in COMPONENTS if component in (None, name)}
    name = component or "rates"
    return {name: table_history(read_named(source, name), name, notes)}


def _orders(order: Any) -> list[Order]:
    if order is None:
        return []
    try:
        given = np.atleast_2d(order)
    except ValueError:  # of unequal lengths
        given = np.empty(0)
    if given.shape[1:] != (3,) or given.dtype.kind not in "iu" or given.min() < 0 or given[:, 1].max() > 2:
        raise InputError(
            _(
                "`order` is {order!r}. Give whole numbers (p, d, q), with d up to 2, as in (0, 1, 1).",
                order=order,
            )
        )
    return [(p, d, q) for p, d, q in given.tolist()]
