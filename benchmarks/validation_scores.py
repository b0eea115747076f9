"""How the validation reads a real case's tables, and scores an estimate against its truth."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import concilia

CELL = ["region", "sex", "age"]
PERCENT, SQUARED, PERSONS, MILLIONS = "{:.2%}", "{:.2f}", "{:,.0f}", "{:.2f}"
DRAWS = 200


@dataclass(frozen=True)
class Score:
    """A figure of ours, the range that it must lie in, and the same figure by other means."""

    name: str
    value: float
    form: str
    others: dict[str, float]
    low: float = -np.inf
    high: float = np.inf

    @property
    def reached(self):
        return bool(self.low <= self.value <= self.high)

    def row(self):
        show = self.form.format
        target = (
            f"{show(self.low)} to {show(self.high)}" if self.low > -np.inf else f"at most {show(self.high)}"
        )
        if self.high == np.inf:
            target = ""
        elif not self.reached:
            target += ": **missed**"
        others = "; ".join(f"{name} {show(value)}" for name, value in self.others.items())
        return {"Score": self.name, "Concilia": show(self.value), "Beside it": others, "Target": target}


def solve(problem, **options):
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", concilia.ConciliaWarning
        )  # real data earn some; the result keeps them
        return problem.solve(**options)


def with_first_ages(frame):
    """Each age group as its first age, and an unknown age as -1."""
    if "age" not in frame:
        return frame
    return frame.assign(age=frame["age"].astype(str).str.extract(r"^(\d+)")[0].fillna("-1").astype(int))


def read(path):
    """With pandas alone, so that the usual methods owe nothing to Concilia's reader."""
    return with_first_ages(pd.read_csv(path, dtype={"region": str}))


def cube(frame, keys=CELL, column="count"):
    """An array with an axis for each key, its labels sorted. Other keys are summed; an absent cell is NaN."""
    sums = frame.groupby(list(keys))[column].sum(min_count=1)
    if len(keys) == 1:
        return sums.to_numpy(float)
    cells = pd.MultiIndex.from_product(sums.index.levels)
    return sums.reindex(cells).to_numpy(float).reshape(cells.levshape)


def by_year(frame, column="count"):
    return cube(frame, ["year", *CELL], column)


def population(result, column="count"):
    return by_year(with_first_ages(result.population), column)


def census(path):
    """``[region, sex, age group]``, with those of unknown age spread in proportion."""
    frame = read(path)
    known = cube(frame[frame["age"] >= 0])
    return known * (cube(frame, CELL[:2]) / known.sum(axis=-1))[..., None]


def truth_of(path):
    return by_year(read(path.parent / "truth" / "population.csv"))


def conapo(path):
    """For 1 January of 1980, 1990, 2000 and 2010."""
    return by_year(read(path.parent / "truth" / "conapo_population.csv"))


def national_rates(path):
    return cube(read(path), ["sex", "age"], "rate")


def in_fives(people):
    return np.add.reduceat(people, np.arange(0, people.shape[-1], 5), axis=-1)


def cell_error(estimate, truth):
    """``sum |estimate - truth| / sum truth``."""
    if estimate.shape != truth.shape:
        raise ValueError(f"An estimate of shape {estimate.shape} cannot be scored on {truth.shape}.")
    return float(np.abs(estimate - truth).sum() / truth.sum())


def share_error(estimate, truth):
    """The squared errors of the regions' shares, summed, in squared percentage points. Regions come first."""
    ours, true = (each.reshape(len(each), -1).sum(axis=1) / each.sum() for each in (estimate, truth))
    return float(((100 * (ours - true)) ** 2).sum())


def share_held(low, high, truth):
    """How often the intervals hold the truth, over cells of 100 persons or more."""
    return float(((low <= truth) & (truth <= high))[truth >= 100].mean())


def markdown(rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
