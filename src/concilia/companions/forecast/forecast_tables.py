"""Fitted forecasts as tables, and what their user has to be told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.frames import grid_frame
from concilia.companions.forecast.arima import SHORT, Floats, Order
from concilia.companions.forecast.lee_carter import LeeCarter
from concilia.companions.forecast.observed_rates import History, highest_rate
from concilia.companions.life_tables.life_cells import describe
from concilia.errors import InputError, Notes
from concilia.model.axes import Ints

#: The tables of rates. Each one's place also picks its stream of random numbers.
NAMES = ("mortality", "fertility", "immigration", "emigration", "rates")

_SPANISH = dict(zip(NAMES, ("Mortalidad", "Fecundidad", "Inmigración", "Emigración", "Tasas"), strict=True))
_MOST_PATH_ROWS = 20_000_000
_STEEP_RISE, _STEEP_FALL, _WIDE = 2.0, 0.05, 10.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """A ``model``, the ``labels`` of its axes, the years ``observed``, and the ``last_year`` they cover."""

    model: LeeCarter
    labels: dict[str, list[str]]
    observed: Ints
    last_year: int

    def future(self, years: int) -> range:
        return range(self.last_year + 1, self.last_year + 1 + years)


def forecast_tables(fitted: Mapping[str, Fitted], years: int, draws: int, seed: int) -> dict[str, Any]:
    """The tables of a `Forecast`, by name."""
    rows = draws * years * sum(each.model.start.size for each in fitted.values())
    if rows > _MOST_PATH_ROWS:
        raise InputError(
            f"{draws:,} sample paths would take {rows:,} rows, and the limit is {_MOST_PATH_ROWS:,}. Ask for "
            "fewer, or for one component. The intervals need none."
        )
    tables = {name: _rates(each, years) for name, each in fitted.items()}
    tables["models"] = _stacked({name: _models(each.model) for name, each in fitted.items()})
    tables["indices"] = _stacked({name: _indices(each, years) for name, each in fitted.items()})
    tables["loadings"] = _stacked({name: _loadings(each) for name, each in fitted.items()})
    if draws:
        paths = {name: _paths(name, each, years, draws, seed) for name, each in fitted.items()}
        tables["paths"] = _stacked(paths)
    return tables


def _grid(levels: Mapping[str, Sequence[Any]], **values: Floats) -> pd.DataFrame:
    frame = grid_frame(levels, values)
    return frame.astype({key: int if key in ("year", "term", "draw") else str for key in levels})


def _stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    columns = max((list(frame.columns) for frame in frames.values()), key=len)
    stacked = pd.concat([frame.assign(component=name) for name, frame in frames.items()], ignore_index=True)
    return stacked[["component", *columns]]


def _rates(fitted: Fitted, years: int) -> pd.DataFrame:
    median, spread = fitted.model.median(years), fitted.model.spread(years)
    levels = {"year": fitted.future(years), **fitted.labels}
    return _grid(levels, rate=median, low=median / spread, high=median * spread)


def _models(model: LeeCarter) -> pd.DataFrame:
    rows = [
        (term + 1, model.explained[term], *each.order, each.drift) for term, each in enumerate(model.models)
    ]
    return pd.DataFrame(rows, columns=["term", "explained", "p", "d", "q", "drift"])


def _indices(fitted: Fitted, years: int) -> pd.DataFrame:
    past = fitted.model.indices
    median, half = fitted.model.index_forecast(years)
    index, half = np.hstack([past, median]), np.hstack([np.nan * past, half])
    levels = {"term": range(1, len(past) + 1), "year": [*fitted.observed, *fitted.future(years)]}
    return _grid(levels, index=index, low=index - half, high=index + half)


def _loadings(fitted: Fitted) -> pd.DataFrame:
    loadings, labels = fitted.model.loadings, dict(fitted.labels)
    if len(labels.get("region", ())) > loadings.shape[1]:
        del labels["region"]
    frame = _grid({"term": range(1, len(loadings) + 1), **labels}, loading=loadings)
    return frame.reindex(columns=["term", *fitted.labels, "loading"]).astype(
        dict.fromkeys(fitted.labels.keys() - labels.keys(), object)
    )


def _paths(name: str, fitted: Fitted, years: int, draws: int, seed: int) -> pd.DataFrame:
    generator = np.random.default_rng([seed, NAMES.index(name)])
    ratios = np.stack([fitted.model.sample(generator, years) for _ in range(draws)])
    levels = {"draw": range(1, draws + 1), "year": fitted.future(years), **fitted.labels}
    return _grid(levels, rate=ratios * fitted.model.median(years))


def _about(name: str, english: str, spanish: str) -> tuple[str, str]:
    return f"{name.capitalize()}: {english}", f"{_SPANISH[name]}: {spanish}"


def note_fit(
    name: str,
    history: History,
    model: LeeCarter,
    notes: Notes,
    *,
    rank: int | None,
    drift: bool | None,
    orders: Sequence[Order],
) -> None:
    """Say what the fit took for granted; ``rank``, ``drift`` and ``orders`` are what the user asked for."""
    if (count := len(history.surface.years)) < SHORT:
        notes.warn(
            f"The series is short, {count} observations: only simple models are chosen, and the intervals "
            "know nothing of changes larger than those observed.",
            f"La serie es corta, {count} observaciones: sólo se eligen modelos sencillos, y los intervalos "
            "ignoran cambios mayores que los observados.",
        )
    if history.surface.pooled and len(model.start) > 1:
        notes.assume(
            "Each region's rates start from its own, and their medians change as those of the whole.",
            "Las tasas de cada región parten de las propias, y sus medianas cambian como las del conjunto.",
        )
    if model.steadied:
        counts = f"{model.steadied:,}", f"{model.start.size:,}"
        english = "{} of {} starting rates have few events, and draw on earlier years and neighbouring ages."
        spanish = "{} de {} tasas iniciales tienen pocos eventos, y se apoyan en otros años y edades."
        notes.assume(*_about(name, english.format(*counts), spanish.format(*counts)))
    if not model.indices.any():
        english = "the rates never changed, so they are held; the intervals say nothing of future change."
        spanish = "las tasas nunca cambiaron y se mantienen; los intervalos nada dicen de cambios futuros."
        notes.warn(*_about(name, english, spanish))
        return
    if rank is not None and len(model.models) < rank:
        notes.warn(f"{name.capitalize()}: the rank is {len(model.models)}, not {rank}: nothing more varies.")
    if drift is None and not (orders and orders[0][1] != 1):
        _note_drift(name, model, notes)


def _note_drift(name: str, model: LeeCarter, notes: Notes) -> None:
    if name == "rates":
        notes.assume(
            "The rates' component is not named: as in mortality, a fall goes on and a rise does not."
        )
    if name not in ("mortality", "rates"):
        notes.assume(
            "Trends in fertility and migration are not carried on for good. To do so, set `drift`.",
            "Las tendencias de fecundidad y migración no se prolongan sin fin. Para ello, use `drift`.",
        )
    elif not model.models[0].drift:
        english = "the observed years end no lower than they began, and no rise is carried on. See `drift`."
        spanish = "los años observados no terminan por debajo de su inicio, y no se prolonga el alza."
        notes.warn(*_about(name, english, spanish))


def note_forecast(name: str, fitted: Fitted, years: int, notes: Notes) -> None:
    """Warn of a last year that deserves a look."""
    model, year = fitted.model, fitted.last_year + years
    with np.errstate(over="ignore", invalid="ignore"):
        median = model.median(years)
    if not np.isfinite(median).all():
        raise InputError(
            f"{name.capitalize()}: the forecast grows without bound. Leave out `order` and `drift`."
        )
    alive = model.start > 0
    change = median[-1] / np.where(alive, model.start, 1.0)
    checks = {
        "more than double": alive & (change > _STEEP_RISE),
        "fall below a twentieth": alive & (change < _STEEP_FALL),
        "are too high for a schedule": median.max(axis=0) > highest_rate(name),
    }
    for what, chosen in checks.items():
        if chosen.any():
            at = dict(zip(("region", "sex", "age"), np.argwhere(chosen)[0], strict=True))
            cell = {key: own[at[key]] for key, own in fitted.labels.items()}
            age = cell.pop("age", None)
            notes.warn(
                f"{name.capitalize()}: by {year}, {chosen.sum():,} median rates {what} (first: "
                f"{describe(cell, age)}). Check them, and try without unusual years or `drift`."
            )
    if alive.any() and np.median(model.spread(years)[-1][alive]) > _WIDE:
        notes.warn(f"{name.capitalize()}: by {year} most intervals reach over ten times the median.")
