"""A synthetic country of three regions, small enough for chance to show."""

import numpy as np
import pandas as pd

from concilia.api.problem import Problem

REGIONS = ["Norte", "Centro", "Península"]
MAX_AGE = 60


def table(values, name, **levels):
    frame = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return frame.assign(**{name: np.broadcast_to(values, [len(each) for each in levels.values()]).ravel()})


def small_country(size=200.0, registered_years=4, **keys):
    """From 14 February 2000, for six years. ``size`` is the people of a young cell of the first region."""
    age = np.arange(MAX_AGE + 1)
    ages = [*map(str, age[:-1]), f"{MAX_AGE}+"]
    cells = {"region": REGIONS, "sex": ["female", "male"], "age": ages}
    level = np.array([1.0, 2.0, 0.5])[:, None, None]
    census = table(size * level * np.exp(-age / 70), "count", **cells)
    moves = table(
        [[0, 0.03, 0.01], [0.02, 0, 0.01], [0.05, 0.02, 0]], "rate", origin=REGIONS, destination=REGIONS
    )
    swing = np.array([1.0, 1.08, 0.95, 1.04, 0.98, 1.02])[:registered_years]
    years = range(2000, 2000 + registered_years)
    registered = [
        {"event": "births", "data": table(6 * size * swing, "count", year=years)},
        {
            "event": "deaths",
            "data": table(np.outer(1 / swing, [0.9, 2.4, 0.4]) * size, "count", year=years, region=REGIONS),
        },
    ]
    given = {
        "start": "2000-02-14",
        "years": 6,
        "max_age": MAX_AGE,
        "census": [{"data": census, "date": "2000-02-14"}],
        "mortality": table(0.002 * np.exp(age / 18) * level**0.3, "rate", **cells),
        "fertility": table(0.08, "rate", age=ages[15:45]),
        "emigration": table(0.01, "rate", age=ages),
        "immigration": table(0.008, "rate", age=ages),
        "moves": moves[moves["origin"] != moves["destination"]],
        "registered": registered if registered_years else None,
    }
    return Problem(**{name: value for name, value in (given | keys).items() if value is not None})
