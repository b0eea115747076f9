"""A small synthetic country as tidy tables, and ways to look at what is made of them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from support import SEXES, age_labels, frame

import concilia
from concilia.errors import InputError

REGIONS = ["Norte", "León", "Sur"]
AGES, LABELS = np.arange(101), age_labels(100)
FIVES = [*range(0, 90, 5)]
ABRIDGED = [0, 1, *range(5, 90, 5)]

DYING = np.outer([0.8, 1.2], 0.02 * np.exp(-2.0 * AGES) + 5e-4 + 3e-5 * np.exp(0.094 * AGES))
PEOPLE = np.multiply.outer([4000, 2000, 1000], np.exp(-np.cumsum(DYING, axis=1) - 0.02 * AGES))
BEARING = 0.14 * np.exp(-0.5 * ((AGES - 28) / 6) ** 2) * (np.abs(AGES - 32) < 18)
LEAVING = 0.004 * (0.3 + np.exp(-0.5 * ((AGES - 24) / 8) ** 2))


def cells(name, values):
    return frame(name, values, region=REGIONS, sex=SEXES, age=LABELS)


def problem(**changes):
    """A year's plain projection, with these keys changed or, where None, left out."""
    keys = {
        "start": 2000,
        "years": 1,
        "census": {"data": cells("count", PEOPLE), "date": 2000},
        "mortality": frame("rate", DYING, sex=SEXES, age=LABELS),
        "fertility": frame("rate", BEARING[15:50], age=LABELS[15:50]),
    }
    return {key: value for key, value in (keys | changes).items() if value is not None}


def first_age(table):
    return table["age"].str.extract(r"(\d+)")[0].astype(int)


def in_groups(table, starts):
    """The rows, labelled with the groups that begin at ``starts``."""
    names = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(starts)]
    names = np.array([*names, f"{starts[-1]}+"])
    return table.assign(age=names[np.searchsorted(starts, first_age(table), side="right") - 1])


def sums(table, by, starts=None, value="count"):
    table = table if starts is None else in_groups(table, starts)
    if not by:
        return pd.DataFrame({value: [table[value].sum()]})
    return table.groupby(list(by), sort=False, as_index=False)[value].sum()


def events_by_age(result, component):
    """A result's events by age at the event."""
    return result.rates.assign(count=result.rates[component] * result.rates["exposure"])


def in_years(table, years):
    return pd.concat([table.assign(year=year) for year in years], ignore_index=True)


def changed(table, query, value=np.nan):
    """With this value, or a blank, in the rows that ``query`` picks."""
    name = table.columns.intersection(["count", "rate", "probability"])[0]
    return table.assign(**{name: table[name].mask(table.eval(query), value)})


def faults(keys):
    with pytest.raises(InputError) as raised:
        concilia.Problem(**keys)
    return list(raised.value.faults)


def said(result):
    return "\n".join([*result.assumptions, *result.warnings])
