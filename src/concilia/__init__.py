"""Demographic reconciliation: censuses, registers and migration estimates in one balanced account.

Only the names listed here are public. Each is imported when first used, so that the command starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from concilia.errors import (
    ConciliaError,
    ConciliaWarning,
    Conflict,
    ContradictionError,
    InputError,
    SolverError,
)
from concilia.version import __version__

if TYPE_CHECKING:
    from concilia.api.allocation import allocate_seats, share_revenue
    from concilia.api.forecast import forecast
    from concilia.api.intercensal import intercensal
    from concilia.api.life_tables import life_table
    from concilia.api.multistate import multistate_table
    from concilia.api.problem import Problem, load
    from concilia.api.proportional_fitting import fit_margins
    from concilia.api.reading import read_table
    from concilia.api.result import Result
    from concilia.api.seasons import population_on, seasons
    from concilia.api.simulation import simulate
    from concilia.api.small_areas import small_areas
    from concilia.api.stored import read_result
    from concilia.api.terms import YearModel

_MODULE_OF = {
    "Problem": "problem",
    "Result": "result",
    "YearModel": "terms",
    "allocate_seats": "allocation",
    "fit_margins": "proportional_fitting",
    "forecast": "forecast",
    "intercensal": "intercensal",
    "life_table": "life_tables",
    "load": "problem",
    "multistate_table": "multistate",
    "population_on": "seasons",
    "read_result": "stored",
    "read_table": "reading",
    "seasons": "seasons",
    "share_revenue": "allocation",
    "simulate": "simulation",
    "small_areas": "small_areas",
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
    return getattr(importlib.import_module(f"concilia.api.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
