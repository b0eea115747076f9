"""Write the tables of three invented populations. README.md gives the rules."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

SEXES = ["female", "male"]
AGES = np.arange(91)
SINGLE_AGES = [*map(str, AGES[:-1]), "90+"]
YEARS = 10

MORTALITY = np.outer([0.8, 1.25], 0.012 * np.exp(-2.5 * AGES) + 5e-4 + 3.5e-5 * np.exp(0.094 * AGES))
MORTALITY[:, -1] *= 1.4  # the open group is older than its first age
FERTILITY = 0.14 * np.exp(-0.5 * ((AGES - 28) / 6.5) ** 2) * ((AGES >= 15) & (AGES < 50))
BORN = np.array([0.488, 0.512])
MOBILITY = 0.3 + 0.4 * np.exp(-AGES / 8) + 2 * np.exp(-0.5 * ((AGES - 25) / 7) ** 2)
SHAPE = BORN[:, None] * np.exp(-np.cumsum(MORTALITY, axis=1) + MORTALITY / 2 - 0.007 * AGES)
SHAPE[:, -1] /= MORTALITY[:, -1]
SHAPE /= SHAPE.sum()


def a_year_older(people, newborn):
    older = np.concatenate([newborn[..., None], people[..., :-1]], axis=-1)
    older[..., -1] += people[..., -1]
    return older


def history(sizes, leaving=0.0, arriving=0.0, other=0.0):
    """Populations and events in whole persons, as ``[year, place, sex, age at the year's end]``.

    ``leaving`` is a rate, ``arriving`` is relative to a place's first size, and ``other`` is in persons.
    """
    first = np.multiply.outer(sizes, SHAPE).round()
    rates = np.column_stack([0.85 * MORTALITY[:, 0], (MORTALITY + MORTALITY[:, [*AGES[1:], -1]]) / 2])
    rates[:, 1] = MORTALITY[:, 1] + 0.15 * MORTALITY[:, 0]  # most infant deaths fall in the year of birth
    dying = -np.expm1(-rates)
    record = {"population": [first], "births": [], "deaths": [], "moves_in": [], "moves_out": []}
    for _ in range(YEARS):
        people = record["population"][-1]
        births = np.outer(people[:, 0] @ FERTILITY, BORN).round()
        deaths = a_year_older(people * dying[:, 1:], births * dying[:, 0]).round()
        survivors = a_year_older(people, births) - deaths
        moves_out = (np.reshape(leaving, (-1, 1, 1)) * MOBILITY * survivors).round()
        moves_in = (np.reshape(arriving, (-1, 1, 1)) * MOBILITY * first).round()
        following = survivors + moves_in - moves_out + other
        for name, values in zip(record, (following, births, deaths, moves_in, moves_out), strict=True):
            record[name].append(values)
    return {name: np.stack(values) for name, values in record.items()}


def in_groups(values, firsts):
    labels = [f"{first}-{following - 1}" for first, following in pairwise(firsts)]
    return np.add.reduceat(values, firsts, axis=-1), [*labels, f"{firsts[-1]}+"]


def write(name, values, value="count", **labels):
    """The labels are those of the axes. Beside other labels, years go across."""
    index = pd.MultiIndex.from_product(labels.values(), names=labels)
    table = pd.Series(np.ravel(values), index, name=value)
    if value == "count":
        table = table.round().astype(int)
    save(
        name,
        (table.unstack("year", sort=False) if "year" in labels and len(labels) > 1 else table).reset_index(),
    )


def save(name, table):
    path = Path(__file__).parent / name
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame(table).to_csv(path, index=False, lineterminator="\n", float_format="%.6g")


def write_census(name, people, **places):
    grouped, ages = in_groups(people, AGES[::5])
    write(name, grouped, **places, sex=SEXES, age=ages)


def rebase():
    districts, years = ["Ash", "Birch", "Cedar"], range(2012, 2012 + YEARS)
    soldiers = np.zeros((3, *SHAPE.shape))
    soldiers[2, 1, 20:25] = 6
    true = history([120_000, 80_000, 50_000], [0.03, 0.02, 0.02], [0.034, 0.022, 0.018], soldiers)
    emigration, immigration = (true["moves_out"] / 3).round(), (true["moves_in"] / 3).round()
    events = {
        "deaths": true["deaths"],
        "moves_in": true["moves_in"] - immigration,
        "moves_out": true["moves_out"] - emigration,
        "immigration": immigration,
        "emigration": emigration.copy(),
    }
    events["emigration"][:, 0, 1, 20:35] = (0.4 * emigration[:, 0, 1, 20:35]).round()
    cells = {"region": districts, "sex": SEXES, "age": SINGLE_AGES}
    write("rebase/census_2011.csv", true["population"][0], **cells)
    write("rebase/census_2021.csv", true["population"][-1], **cells)
    write("rebase/births.csv", true["births"], year=years, region=districts, sex=SEXES)
    for name, values in events.items():
        write(f"rebase/{name}.csv", values, year=years, **cells)
    write(
        "rebase/armed_forces.csv",
        [soldiers[2, 1, 20:25]] * YEARS,
        year=years,
        region=["Cedar"],
        sex=["male"],
        age=AGES[20:25],
    )
    print("rebase: emigrants not registered:", (emigration - events["emigration"]).sum())
    print("rebase: Ash in 2016:", true["population"][5, 0].sum())


def municipalities():
    # The smallest pieces of the two maps: Alameda, Brisas, Puerto, Bahía, Cumbre, El Roble, La Mina.
    sizes, years = [90_000, 30_000, 48_000, 12_000, 70_000, 6_000, 4_000], range(2010, 2010 + YEARS)
    leaving = np.array([0.015, 0.025, 0.015, 0.015, 0.02, 0.03, 0.03])
    true = history(sizes, leaving, [0.018, 0.012, 0.017, 0.045, 0.018, 0.012, 0.012])
    old = {"Alameda": [0], "Brisas": [1], "Puerto": [2, 3], "Cumbre": [4], "El Roble": [5], "La Mina": [6]}
    new = {"Alameda": [0], "Brisas": [1], "Puerto": [2], "Bahía": [3], "Cumbre": [4], "Valle Unido": [5, 6]}
    states = {"Costa": [0, 1, 2, 3], "Sierra": [4, 5, 6]}

    def summed(values, places):
        return np.stack([values[:, pieces].sum(axis=1) for pieces in places.values()], axis=1)

    write_census("municipalities/census_2010.csv", summed(true["population"], old)[0], region=list(old))
    write_census("municipalities/census_2020.csv", summed(true["population"], new)[-1], region=list(new))
    for name in ("births", "deaths"):
        totals = summed(true[name], states).reshape(YEARS, len(states), -1).sum(axis=-1)
        write(f"municipalities/{name}.csv", totals, year=years, state=list(states))
    save("municipalities/regions.csv", {"region": list(new), "state": 4 * ["Costa"] + 2 * ["Sierra"]})
    save(
        "municipalities/boundaries.csv",
        {"old": ["Puerto", "El Roble", "La Mina"], "new": ["Bahía", "Valle Unido", "Valle Unido"]},
    )
    print(
        "municipalities:",
        *zip(new, summed(true["population"], new).sum(axis=(2, 3)).T[:, [0, 5]].tolist(), strict=True),
    )


def coverage_survey():
    true, years = history([2_000_000]), range(2010, 2010 + YEARS)
    people = true["population"][:, 0]
    counted = people * np.where(AGES < 5, 0.88, 0.94)
    write_census("coverage_survey/census_2010.csv", counted[0])
    write_census("coverage_survey/census_2020.csv", counted[-1])
    (found, ages), (present, _) = (
        in_groups(each[-1].sum(axis=0), [0, 5, 15, 30, 60]) for each in (counted, people)
    )
    measured = found / present + np.random.default_rng(0).normal(0, 0.01, len(ages))
    save("coverage_survey/survey.csv", {"year": 2020, "age": ages, "value": measured.round(3), "sd": 0.01})
    for name, completeness in (("births", 0.92), ("deaths", 0.9)):
        write(
            f"coverage_survey/{name}.csv",
            completeness * true[name].reshape(YEARS, -1).sum(axis=1),
            year=years,
        )
    print(
        "coverage_survey:", people[[0, -1]].sum(axis=(1, 2)), "coverage", counted[-1].sum() / people[-1].sum()
    )


if __name__ == "__main__":
    write("mortality.csv", MORTALITY, "rate", sex=SEXES, age=SINGLE_AGES)
    write("fertility.csv", FERTILITY[15:50], "rate", age=AGES[15:50])
    rebase()
    municipalities()
    coverage_survey()
