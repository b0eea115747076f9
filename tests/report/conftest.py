"""Small synthetic countries, solved once for all the report's tests."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from synthetic_result import synthetic_result

import concilia

#: Names that a page, a spreadsheet or a plot might take for code.
ODD_NAMES = ["<script>window.hit=1</script>", "=1+1", "$a^$", '"><img src=x>{0}', "_東京\x1b"]


def census(regions=("North", "South", "Isle"), sexes=("female", "male"), top=100, sizes=None):
    ages = [*map(str, range(top)), f"{top}+"]
    frame = pd.MultiIndex.from_product([regions, sexes, ages], names=["region", "sex", "age"]).to_frame(
        index=False
    )
    sizes = 4000.0 / np.arange(1, len(regions) + 1) if sizes is None else sizes
    frame["count"] = np.kron(np.repeat(sizes, len(sexes)), np.exp(-((np.arange(top + 1) / 62) ** 4)))
    return frame


def schedules(top=100):
    age = np.arange(top + 1)
    labels = [*map(str, range(top)), f"{top}+"]
    return {
        "mortality": pd.DataFrame({"age": labels, "rate": 0.0006 + 0.00004 * np.exp(0.092 * age)}),
        "fertility": pd.DataFrame({"age": labels, "rate": np.where((age >= 20) & (age < 40), 0.1, 0.0)}),
    }


def solve(counted=None, **keys):
    keys = {"start": 2000, "years": 4, **schedules(keys.get("max_age", 100))} | keys
    keys.setdefault("census", [{"data": census() if counted is None else counted, "date": "2000-01-01"}])
    options = {name: keys.pop(name) for name in ("draws", "whole") if name in keys}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", concilia.ConciliaWarning)
        return concilia.Problem(**keys).solve(**options)


def counted_in(result, year):
    return result.population.query("year == @year")[["region", "sex", "age", "count"]]


def registered(result, event, by, times=1.0):
    frame = result.events.groupby(["year", *by], as_index=False, sort=False)[event].sum()
    return {"event": event, "data": frame.assign(count=frame[event] * times).drop(columns=event)}


@pytest.fixture(scope="session")
def country():
    """The makers of synthetic countries."""
    makers = (census, schedules, solve, counted_in, registered)
    return SimpleNamespace(odd_names=ODD_NAMES, **{maker.__name__: maker for maker in makers})


@pytest.fixture(scope="session")
def odd():
    """Odd names, an empty region, factors by region, and a later census that missed a tenth of one region."""
    regions = [*ODD_NAMES, "Nobody"]
    first = census(regions, sizes=[4000, 900, 2500, 1200, 700, 0])
    plain = solve(first)
    later = counted_in(plain, 2004).copy()
    later.loc[later["region"] == "=1+1", "count"] *= 0.9
    deaths = registered(plain, "deaths", ["region"])
    deaths["data"]["count"] *= np.where(deaths["data"]["region"] == "$a^$", 1.2, 1.0)
    return solve(
        title="<script>window.hit=1</script> $a^$ & =1+1",
        census=[{"data": first, "date": "2000-01-01"}, {"data": later, "date": "2004-01-01"}],
        registered=[deaths],
    )


@pytest.fixture(scope="session")
def odd_page(odd):
    return odd.report()


@pytest.fixture(scope="session")
def union():
    """Levels, closure, evidence and all else that a result may have."""
    return synthetic_result()


@pytest.fixture(scope="session")
def union_page(union):
    return union.report()
