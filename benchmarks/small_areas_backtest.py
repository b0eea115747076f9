"""Predict Mexico's municipalities in 2010 from 1990 and 2000, within states, and score each method.

    python benchmarks/small_areas_backtest.py [FILE]

FILE has year, parent, region and count. Every method is given each state's true total in 2010, over
the municipalities that existed in 2000, and holds those created after 1990 at their share of 2000.
"""

import sys
from pathlib import Path

import pandas as pd

from concilia.companions.small_areas.area_tables import small_areas

DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "cases" / "mexico" / "municipalities_1990_2010.csv"
AREA = ["parent", "region"]


def within_state(counts):
    return counts.groupby("parent").transform("sum")


def predictions(counts, totals):
    """Each method's populations of 2010. ``counts`` holds only the censuses of 1990 and 2000."""
    wide = counts.pivot(index=AREA, columns="year", values="count")
    state = totals.reindex(wide.index, level="parent")
    projected = pd.DataFrame({"year": 2010, "region": totals.index, "count": totals.to_numpy()})
    found = {}
    for name, order in (("Markov chain, by growth", "growth"), ("Markov chain, by official code", "given")):
        result = small_areas(counts.sort_values(AREA), projected, order=order)
        found[name] = result.population.set_index(AREA)["count"]
    latest, both = wide[2000] / within_state(wide[2000]), wide.dropna()
    shares = both / within_state(both)
    linear = (2 * shares[2000] - shares[1990]) * within_state(latest[both.index])
    found["Constant shares"] = latest * state
    found["Linear trend in shares"] = linear.combine_first(latest) * state
    return pd.DataFrame(found)


def scores(predicted, truth):
    errors = predicted.sub(truth, axis=0).abs()
    relative = 100 * errors.div(truth, axis=0)
    return pd.DataFrame(
        {
            "mean %": relative.mean(),
            "median %": relative.median(),
            "weighted %": 100 * errors.sum() / truth.sum(),
            "negative": (predicted < 0).sum(),
        }
    )


def main(path):
    if not path.is_file():
        sys.exit(f"{path} is not there. Name a file of the municipalities' counts in 1990, 2000 and 2010.")
    counts = pd.read_csv(path, dtype={"region": str})
    wide = counts.pivot(index=AREA, columns="year", values="count")
    truth = wide.dropna(subset=2000)[2010]
    predicted = predictions(counts[counts["year"] < 2010], truth.groupby("parent").sum())
    unchanged = wide.notna().all(axis=1).groupby("parent").transform("all")[truth.index]
    for title, kept in (("All states", truth), ("States with no new municipality", truth[unchanged])):
        print(f"\n{title}: {len(kept.index.unique('parent'))} states, {len(kept):,} municipalities")
        print(scores(predicted.loc[kept.index], kept).round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT)
