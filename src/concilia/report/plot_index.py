"""The figures, by name."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.figure import Figure

from concilia.report import account_plots, adjustment_plots, census_plots
from concilia.report.drawing import house_style
from concilia.report.facts import Facts
from concilia.report.language import Words

PLOTS: dict[str, Callable[..., Figure]] = {
    "population": account_plots.population,
    "components": account_plots.components,
    "pyramids": census_plots.pyramids,
    "factors": adjustment_plots.factors,
    "factor_map": adjustment_plots.factor_map,
    "lexis": adjustment_plots.lexis,
    "fit": account_plots.fit,
    "coverage": census_plots.coverage,
    "coverage_by_region": census_plots.coverage_by_region,
}


def plot(name: str, facts: Facts, words: Words, region: str | None = None) -> Figure:
    place = {} if region is None else {"region": facts.region_index(region)}
    with house_style():
        return PLOTS[name](facts, words, **place)
