"""Forecasts of rates, matched to the cells and years of a simulation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from concilia.api.result import Result
from concilia.companions.forecast.forecast_tables import Fitted
from concilia.companions.forecast.forecasting import COMPONENTS, Forecast, fitted_models
from concilia.companions.regional_figures import positions
from concilia.companions.simulation.futures import RatePaths
from concilia.errors import InputError, Notes
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Axes, Ints
from concilia.tables.labels.ages import parse_age
from concilia.tables.labels.names import listed

_FEWEST_YEARS = 3


def own_models(result: Result, observed: range, notes: Notes) -> dict[str, Fitted]:
    """Fitted to the account's rates in the ``observed`` years alone: projected ones would pass for calm."""
    if len(observed) < _FEWEST_YEARS:
        raise InputError(
            _(
                "Forecast paths are fitted to the reconciled years before the simulation starts. There are "
                "{count}, and at least {fewest} are needed. Give the problem `years` beyond its registers, "
                "give a later `start`, or pass a forecast of your own.",
                count=len(observed),
                fewest=_FEWEST_YEARS,
            )
        )
    rates = result._table("rates")
    past = Result(result.run, {"rates": rates[rates["year"] < observed.stop]})
    notes.assume(
        _(
            "The forecast is fitted to the account's rates of {first} to {last}.",
            first=observed[0],
            last=observed[-1],
        )
    )
    return fitted_models(past, notes)


def given_models(forecast: object, notes: Notes) -> dict[str, Fitted]:
    models: dict[str, Fitted] = {}
    for each in forecast if isinstance(forecast, list | tuple) else [forecast]:
        if not isinstance(each, Forecast):
            raise InputError(
                _("`forecast` takes True, or what `concilia.forecast` returns, or a list of those.")
            )
        for name, fitted in fitted_models(each).items():
            if name not in COMPONENTS:
                raise InputError(_("A forecast does not say what its rates are. Make it with `component`."))
            if name in models:
                raise InputError(_("There are two forecasts of {name}. Give one.", name=term(name)))
            models[name] = fitted
        for warning in each.warnings:
            notes.warn(warning)
    return models


def rate_paths(models: dict[str, Fitted], axes: Axes, start: int, notes: Notes) -> dict[str, RatePaths]:
    """Each path sets out in the year ``start``, or after its last observed year if that is later."""
    paths = {}
    for name, fitted in models.items():
        labels, source = fitted.labels, _("the forecast of {name}", name=term(name))
        sexes = ("female",) if name == "fertility" else axes.sexes
        paths[name] = RatePaths(
            fitted.model,
            wait=max(fitted.last_year + 1 - start, 0),
            region=_matched(axes.regions, labels.get("region"), source, "region"),
            sex=_matched(sexes, labels.get("sex"), source, "sex"),
            age=_age_groups(axes, labels.get("age", ["0+"]))[axes.age_at_event],
        )
    notes.assume(
        _(
            "Each draw multiplies the account's own rates of {paths} by a forecast path over its median. "
            "The forecast gives the width of the fan; its centre stays the account.",
            paths=listed(list(map(term, paths))),
        )
    )
    return paths


def _matched(wanted: Sequence[str], found: Sequence[str] | None, source: str, label: str) -> Ints:
    if found is None or list(found) == ["all"]:
        return np.zeros(1, np.intp)
    return np.array(positions(wanted, _("the account"), found, source, label))


def _age_groups(axes: Axes, labels: Sequence[str]) -> Ints:
    """The group of each single age. Ages beyond the groups take the nearest."""
    firsts = [age[0] for label in labels if (age := parse_age(label))]
    return np.maximum(np.searchsorted(firsts, axes.ages, "right") - 1, 0)
