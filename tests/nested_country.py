"""A synthetic country of six regions in four districts in two states, and its true account."""

from functools import cache

import pandas as pd
from support import census, country, solve

PLACES = pd.DataFrame(
    {
        "region": [f"R{n}" for n in range(6)],
        "district": ["Alto", "Alto", "Bajo", "Costa", "Costa", "Delta"],
        "state": ["Norte"] * 3 + ["Sur"] * 3,
    }
)
LEVELS = ["region", "district", "state"]
METHODS = ["forward", "backward", "joint"]
YEARS = 2


def nested(**changes):
    """The keys of its projection, with these changed or, where None, left out."""
    keys = country(regions=6, years=YEARS, max_age=12) | {"regions": {"data": PLACES, "levels": LEVELS[1:]}}
    return {key: value for key, value in (keys | changes).items() if value is not None}


@cache
def truth():
    return solve(nested())


def by_method(method, result=None, **changes):
    """With the censuses of a ``result`` that the method needs."""
    result = result or truth()
    last = 2000 + result.run["years"]
    years = {"forward": [2000], "backward": [last], "joint": [2000, last]}[method]
    return nested(**{"method": method, "census": [census(result, year) for year in years]} | changes)


def relabelled(table, names):
    """Counts under other names, summed. Moves within one place are left out."""
    places = [key for key in ("region", "origin", "destination") if key in table]
    table = table.assign(**{key: table[key].replace(names) for key in places})
    if len(places) == 2:
        table = table[table["origin"] != table["destination"]]
    return table.groupby(list(table.columns.drop("count")), sort=False, as_index=False)["count"].sum()


def at(level, table):
    return relabelled(table, dict(zip(PLACES["region"], PLACES[level], strict=True)))


def totals(table, column="count", year=None):
    """By region."""
    return (table if year is None else table[table["year"] == year]).groupby("region")[column].sum()
