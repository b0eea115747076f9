"""Forecast the last years of Sweden's and Greenland's deaths from the first, beside holding the last rates.

    python benchmarks/forecast_backtest.py [CASES]

An account is solved from the first census and the registers of the fitted years alone, and its mortality is
forecast. Each method's rates, times the true mid-year population, are scored against the registered deaths.
"""

import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import concilia
from concilia.companions.forecast.forecasting import fitted_models, forecast

DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "cases"
CELL = ["region", "sex", "age"]
DEATHS = {"sweden": "deaths_by_age.csv", "greenland": "deaths.csv"}


def account(folder, years):
    """The forward problem, cut short and held to the deaths by age."""
    registered = tomllib.loads((folder / "forward.toml").read_text(encoding="utf-8"))["registered"]
    deaths = next(each for each in registered if each["event"] == "deaths")
    deaths["file"] = DEATHS[folder.name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", concilia.ConciliaWarning)  # of the years that are left out
        problem = concilia.load(folder / "forward.toml").replace(years=years, registered=registered)
        return problem.solve(), deaths.get("age_at") == "end"


def cube(frame, labels, years, column="count"):
    cells = pd.MultiIndex.from_product([years, *(labels[key] for key in CELL)])
    values = frame.astype({"age": str}).set_index(["year", *CELL])[column].loc[cells]
    return values.to_numpy(float).reshape(cells.levshape)


def at_year_end(deaths):
    """Half of those who die at an age would have reached the next by the end of the year."""
    later = deaths / 2
    later[..., 0], later[..., -1] = deaths[..., 0] * 0.1, 0
    return deaths - later + np.roll(later, 1, axis=-1)


def by_group(deaths):
    """By year, sex and five-year age group, over all regions."""
    return np.add.reduceat(deaths.sum(axis=1), np.arange(0, deaths.shape[-1], 5), axis=-1)


def backtest(folder, fitted_years):
    result, at_end = account(folder, fitted_years)
    found = forecast(result, years=10 - fitted_years, component="mortality")
    fitted, years = fitted_models(found)["mortality"], found.mortality["year"].unique()
    people = cube(pd.read_csv(folder / "truth" / "population.csv"), fitted.labels, [*years, years[-1] + 1])
    deaths = cube(pd.read_csv(folder / DEATHS[folder.name]), fitted.labels, years)

    def expected(rates):
        counts = rates * (people[:-1] + people[1:]) / 2
        return at_year_end(counts) if at_end else counts

    median = cube(found.mortality, fitted.labels, years, "rate")
    methods = {
        "Lee-Carter": median,
        "Last rates held": cube(result.rates, fitted.labels, [fitted.last_year], "mortality"),
        "Starting rates held": fitted.model.start,
    }
    scores = pd.DataFrame({name: errors(expected(rates), deaths) for name, rates in methods.items()}).T
    generator = np.random.default_rng(0)
    draws = [
        by_group(generator.poisson(expected(median * fitted.model.sample(generator, len(years)))))
        for _ in range(1000)
    ]
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    covered = ((low <= by_group(deaths)) & (by_group(deaths) <= high)).mean()
    print(f"\n{folder.name}, {years[0]}-{years[-1]} from {fitted_years} years; groups covered: {covered:.0%}")
    print(scores.round(1).to_string())


def errors(predicted, deaths):
    def error(summed):
        return 100 * np.abs(summed(predicted) - summed(deaths)).sum() / deaths.sum()

    return {
        "yearly total %": error(lambda each: each.sum(axis=(1, 2, 3))),
        "sex and age group %": error(by_group),
        "cell %": error(lambda each: each),
    }


def main(cases):
    for country in DEATHS:
        if not (cases / country).is_dir():
            sys.exit(f"{cases / country} is not there. Name the folder that holds the cases.")
        for fitted_years in (5, 7):
            backtest(cases / country, fitted_years)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT)
