"""Fitted forecasts as tables, and what their user has to be told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.frames import grid_frame
from concilia.companions.forecast.arima import SHORT, Floats, Order
from concilia.companions.forecast.last_year import unusual_change
from concilia.companions.forecast.lee_carter import LeeCarter
from concilia.companions.forecast.observed_rates import History, highest_rate
from concilia.companions.life_tables.life_cells import describe
from concilia.errors import InputError, Notes
from concilia.messages import N_, _, joined, pgettext
from concilia.model.axes import Ints

#: The tables of rates. Each one's place also picks its stream of random numbers.
NAMES = ("mortality", "fertility", "immigration", "emigration", "rates")

_TITLES = {
    "mortality": pgettext("forecast of", "Mortality"),
    "fertility": pgettext("forecast of", "Fertility"),
    "immigration": pgettext("forecast of", "Immigration"),
    "emigration": pgettext("forecast of", "Emigration"),
    "rates": pgettext("forecast of", "Rates"),
}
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
            _(
                "{draws:,} sample paths would take {rows:,} rows, and the limit is {limit:,}. Ask for "
                "fewer, or for one component. The intervals need none.",
                draws=draws,
                rows=rows,
                limit=_MOST_PATH_ROWS,
            )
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


def _about(name: str, message: str) -> str:
    return joined(": ", [_TITLES[name], message])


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
            _(
                "The series is short, {count} observations: only simple models are chosen, and the "
                "intervals know nothing of changes larger than those observed.",
                count=count,
            ),
        )
    if (change := unusual_change(history.surface)) is not None:
        unusual = _(
            "the last observed year, {year}, is unusual: its rates differ by {change:+.0%} from the trend of "
            "the years before. The forecast sets out from it. If that will not last, end the series earlier.",
            year=history.last_year,
            change=change,
        )
        notes.warn(_about(name, unusual))
    if history.surface.pooled and len(model.start) > 1:
        notes.assume(
            _("Each region's rates start from its own, and their medians change as those of the whole."),
        )
    if model.steadied:
        steadied, rates = model.steadied, model.start.size
        notes.assume(
            _about(
                name,
                _(
                    "{steadied:,} of {rates:,} starting rates have few events, and draw on earlier years "
                    "and neighbouring ages.",
                    steadied=steadied,
                    rates=rates,
                ),
            )
        )
    if not model.indices.any():
        notes.warn(
            _about(
                name,
                _("the rates never changed, so they are held; the intervals say nothing of future change."),
            )
        )
        return
    if rank is not None and len(model.models) < rank:
        notes.warn(
            _about(
                name,
                _(
                    "the rank is {count}, not {rank}: nothing more varies.",
                    count=len(model.models),
                    rank=rank,
                ),
            )
        )
    if drift is None and not (orders and orders[0][1] != 1):
        _note_drift(name, model, notes)


def _note_drift(name: str, model: LeeCarter, notes: Notes) -> None:
    if name == "rates":
        notes.assume(
            _("The rates' component is not named: as in mortality, a fall goes on and a rise does not.")
        )
    if name not in ("mortality", "rates"):
        notes.assume(
            _("Trends in fertility and migration are not carried on for good. To do so, set `drift`."),
        )
    elif not model.models[0].drift:
        notes.warn(
            _about(
                name,
                _("the observed years end no lower than they began, and no rise is carried on. See `drift`."),
            )
        )


def note_forecast(name: str, fitted: Fitted, years: int, notes: Notes) -> None:
    """Warn of a forecast whose end deserves a look."""
    model, year = fitted.model, fitted.last_year + years
    with np.errstate(over="ignore", invalid="ignore"):
        median = model.median(years)
    if not np.isfinite(median).all():
        raise InputError(_about(name, _("the forecast grows without bound. Leave out `order` and `drift`.")))
    alive = model.start > 0
    change = median[-1] / np.where(alive, model.start, 1.0)
    checks = {
        N_("by {year}, {count:,} median rates more than double (first: {cell})."): change > _STEEP_RISE,
        N_("by {year}, {count:,} median rates fall below a twentieth (first: {cell})."): alive
        & (change < _STEEP_FALL),
        N_("by {year}, {count:,} median rates are too high for a schedule (first: {cell})."): (
            median.max(axis=0) > highest_rate(name)
        ),
    }
    for template, chosen in checks.items():
        if chosen.any():
            at = dict(zip(("region", "sex", "age"), np.argwhere(chosen)[0], strict=True))
            cell = {key: own[at[key]] for key, own in fitted.labels.items()}
            age = cell.pop("age", None)
            finding = _(template, year=year, count=chosen.sum(), cell=describe(cell, age))
            remedy = _("Check them, and try without unusual years or `drift`.")
            notes.warn(_about(name, joined(" ", [finding, remedy])))
    if alive.any() and np.median(model.spread(years)[-1][alive]) > _WIDE:
        notes.warn(_about(name, _("by {year} most intervals reach over ten times the median.", year=year)))
