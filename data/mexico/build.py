"""Build the illustrative Mexican tables from the published ones, by the rules in data/README.md."""

from pathlib import Path

import numpy as np
import pandas as pd

from concilia.methods.model_schedules import rogers_castro
from concilia.storage.folders import csv_text
from concilia.tables.labels.ages import parse_age

HERE = Path(__file__).parent

TOTAL_2000 = 97_483_412  # Bustos, table 1
BY_SEX_2010 = {"female": 57_481_307, "male": 54_855_231}  # Bustos, table 5

# Assumed: yearly shares of the population, and men's migration rates over women's.
EXCHANGE = 0.006
EMIGRATION = 0.006
IMMIGRATION = 0.002
MEN_OVER_WOMEN = 1.5


def whole_persons(weights: np.ndarray, total: int) -> np.ndarray:
    """Share out a total in whole numbers that add up to it, by rounding the running sum."""
    running = np.cumsum(weights)
    return np.diff(np.rint(running * total / running[-1]), prepend=0).astype(int)


def census(shares: pd.Series, nation: pd.DataFrame, total: int) -> pd.DataFrame:
    """Give each state its share of the total, and the nation's structure by sex and age."""
    cells = shares.rename("share").reset_index().merge(nation[["sex", "age", "count"]], how="cross")
    cells["count"] = whole_persons((cells.share * cells["count"]).to_numpy(), total)
    return cells.drop(columns="share")


def census_2010(shares: pd.Series, nation: pd.DataFrame) -> pd.DataFrame:
    sexes = [census(shares, nation[nation.sex == sex], total) for sex, total in BY_SEX_2010.items()]
    return pd.concat(sexes).set_index("region").loc[shares.index].reset_index()


def moves(shares: pd.DataFrame) -> pd.DataFrame:
    """An even exchange in proportion to size, and net flows from the states that lose share to the rest."""
    size = shares.census_2000.to_numpy()
    change = (shares.model_2005 - shares.census_2000).to_numpy() / 5
    gain, loss = np.maximum(change, 0), np.maximum(-change, 0)
    flows = TOTAL_2000 * (EXCHANGE * np.outer(size, size) + np.outer(loss, gain / gain.sum()))
    pairs = pd.MultiIndex.from_product([shares.index, shares.index], names=["origin", "destination"])
    frame = pd.DataFrame({"count": np.rint(flows).astype(int).ravel()}, pairs).reset_index()
    return frame[frame.origin != frame.destination]


def migration(nation: pd.DataFrame, crude_rate: float) -> pd.DataFrame:
    """Rogers and Castro's schedule, at the level that gives the nation this crude rate."""
    firsts = nation.age.map(lambda label: parse_age(label)[0])
    ages = np.unique(firsts)
    shape = rogers_castro(ages)[np.searchsorted(ages, firsts)]
    shape *= np.where(nation.sex == "male", MEN_OVER_WOMEN, 1)
    rates = shape * crude_rate / np.average(shape, weights=nation["count"])
    return nation[["sex", "age"]].assign(rate=rates.round(6))


def tables() -> dict[str, pd.DataFrame]:
    printed = pd.read_csv(HERE / "published/state_shares.csv", index_col="region")
    shares = printed / printed.sum()  # as printed, they miss 100% by their rounding
    nation = dict(list(pd.read_csv(HERE / "published/un_population.csv").groupby("year")))
    return {
        "census_2000.csv": census(shares.census_2000, nation[2000], TOTAL_2000),
        "census_2010.csv": census_2010(shares.census_2010, nation[2010]),
        "moves.csv": moves(shares),
        "emigration.csv": migration(nation[2000], EMIGRATION),
        "immigration.csv": migration(nation[2000], IMMIGRATION),
    }


if __name__ == "__main__":
    for name, frame in tables().items():
        (HERE / name).write_bytes(csv_text(frame).encode())
