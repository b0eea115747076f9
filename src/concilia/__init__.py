"""Demographic reconciliation: censuses, registers and migration estimates in one balanced account.

Only the names listed here are public. Each is imported when first used, so that the command starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from concilia.version import __version__

if TYPE_CHECKING:
    from concilia.api.problem import Problem, load
    from concilia.api.reading import read_table
    from concilia.api.result import Result
    from concilia.api.stored import read_result
    from concilia.api.terms import YearModel
    from concilia.companions.allocation.allocation_tables import allocate_seats, share_revenue
    from concilia.companions.forecast.forecasting import forecast
    from concilia.companions.intercensal.path_tables import intercensal
    from concilia.companions.life_tables.tabulating import life_table
    from concilia.companions.margins import fit_margins
    from concilia.companions.multistate.multistate_tables import multistate_table
    from concilia.companions.seasons.seasonal_tables import population_on, seasons
    from concilia.companions.simulation.simulating import simulate
    from concilia.companions.small_areas.area_tables import small_areas
    from concilia.errors import (
        ConciliaError,
        ConciliaWarning,
        Conflict,
        ContradictionError,
        InputError,
        SolverError,
    )

_MODULE_OF = {
    "ConciliaError": "errors",
    "ConciliaWarning": "errors",
    "Conflict": "errors",
    "ContradictionError": "errors",
    "InputError": "errors",
    "Problem": "api.problem",
    "Result": "api.result",
    "SolverError": "errors",
    "YearModel": "api.terms",
    "allocate_seats": "companions.allocation.allocation_tables",
    "fit_margins": "companions.margins",
    "forecast": "companions.forecast.forecasting",
    "intercensal": "companions.intercensal.path_tables",
    "life_table": "companions.life_tables.tabulating",
    "load": "api.problem",
    "multistate_table": "companions.multistate.multistate_tables",
    "population_on": "companions.seasons.seasonal_tables",
    "read_result": "api.stored",
    "read_table": "api.reading",
    "seasons": "companions.seasons.seasonal_tables",
    "share_revenue": "companions.allocation.allocation_tables",
    "simulate": "companions.simulation.simulating",
    "small_areas": "companions.small_areas.area_tables",
}

__all__ = [
    "ConciliaError",
    "ConciliaWarning",
    "Conflict",
    "ContradictionError",
    "InputError",
    "Problem",
    "Result",
    "SolverError",
    "YearModel",
    "__version__",
    "allocate_seats",
    "fit_margins",
    "forecast",
    "intercensal",
    "life_table",
    "load",
    "multistate_table",
    "population_on",
    "read_result",
    "read_table",
    "seasons",
    "share_revenue",
    "simulate",
    "small_areas",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'concilia' has no attribute '{name}'")
    return getattr(importlib.import_module(f"concilia.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
