"""Project one problem by the component method and by the Markov step, and measure the differences.

    python benchmarks/components_against_markov.py [PROBLEM.toml [YEARS]]

The problem is lengthened to YEARS (50). Years with something registered are the same in both runs.
The last column renews the weights and shares every year, to show how much comes from fixing them.
"""

import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from concilia.api.problem import load
from concilia.errors import ConciliaWarning
from concilia.model.components.projection import component_step

DEFAULT = Path(__file__).resolve().parents[1] / "problems" / "mexico_2000_2010.toml"
EVENTS = ["births", "deaths", "immigration", "emigration", "moves_out"]


def solved(problem, years, projection):
    problem = problem.replace(years=years, projection=projection)
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ConciliaWarning):
        result = problem.solve()
    print(f"{projection}: {time.perf_counter() - began:.1f} s", *result.warnings, sep="\n  ")
    return result


def without_basis(axes, population, rates, factors, basis, **options):
    return component_step(axes, population, rates, factors, **options)


def differences(components, markov, year):
    """In percent of the Markov step's: the events of a year, and the population at its end."""
    ours, theirs = (
        each.population.query("year == @year + 1", local_dict={"year": year}).set_index(
            ["region", "sex", "age"]
        )["count"]
        for each in (components, markov)
    )
    regions = (ours.groupby("region").sum() / theirs.groupby("region").sum() - 1).abs()
    events = [each.events.loc[each.events["year"] == year, EVENTS].sum() for each in (components, markov)]
    found = {
        "population": ours.sum() / theirs.sum() - 1,
        "regions, mean size": regions.mean(),
        "regions, largest size": regions.max(),
        "cells, summed sizes": (ours - theirs).abs().sum() / theirs.sum(),
    }
    return 100 * pd.concat([pd.Series(found), (events[0] / events[1] - 1).dropna()])


def main(path, years):
    problem = load(path)
    components, markov = (solved(problem, years, each) for each in ("components", "markov"))
    calendar = sorted(set(markov.events["year"]) - set(markov.fit["year"]))
    if not calendar:
        sys.exit("Every year has something registered. Ask for more years.")
    spans = [span for span in sorted({1, 10, len(calendar)}) if span <= len(calendar)]
    table = {f"year {span}": differences(components, markov, calendar[span - 1]) for span in spans}
    with patch("concilia.estimate.yearly.projection.component_step", without_basis):
        renewed = solved(problem, years, "components")
    table[f"year {spans[-1]}, renewed"] = differences(renewed, markov, calendar[-1])
    print(f"\nComponents less Markov, in percent, projecting from {calendar[0]}")
    print(pd.DataFrame(table).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT, int(sys.argv[2]) if len(sys.argv) > 2 else 50)
