"""The real cases: each function solves one and returns its result and scores. Only scores read ``truth``."""

from pathlib import Path

import numpy as np
import pandas as pd
import validation_usual as usual
from validation_scores import (
    CELL,
    Score,
    by_year,
    cell_error,
    census,
    cube,
    in_fives,
    population,
    read,
    share_error,
    share_held,
    solve,
    with_first_ages,
)

import concilia

PUBLISHED_SHARES = Path(__file__).resolve().parents[1] / "data" / "allocate"
PERCENT, SQUARED, PERSONS, MILLIONS = "{:.2%}", "{:.2f}", "{:,.0f}", "{:.2f}"
#: The 2000 census, with the births, deaths and net migration of Bustos's tables 3 and 4.
BUSTOS_TOTAL = 111_945_367
DRAWS = 200


def _truth(path):
    return by_year(read(path.parent / "truth" / "population.csv"))


def _conapo(path):
    """For 1 January of 1980, 1990, 2000 and 2010."""
    return by_year(read(path.parent / "truth" / "conapo_population.csv"))


def _national_rates(path):
    return cube(read(path), ["sex", "age"], "rate")


def _date(entry):
    day = pd.Timestamp(entry["date"])
    return day.year + (day.day_of_year - 1) / 365.25


def _mexico_on_held_rates(folder):
    people = census(folder / "census_2000.csv")
    people = np.add.reduceat(people, np.arange(18), axis=-1)  # to 85+, as the migrants come
    lived = usual.person_years(_national_rates(folder / "mortality_1999_national.csv"))
    fertility = np.zeros(people[:, 0].shape)
    fertility[:, 3:10] = cube(read(folder / "fertility_1999.csv"), ["region", "age"], "rate")
    return usual.rates_held(
        people,
        np.add.reduceat(lived, np.arange(0, 90, 5), axis=-1),
        fertility,
        np.nan_to_num(cube(read(folder / "moves_1995_2000.csv"), ["origin", "destination"])),
        cube(read(folder / "moves_ages_1995_2000.csv"), ["sex", "age"]),
        cube(read(folder / "emigration_1995_2000.csv")),
        cube(read(folder / "immigration_1995_2000.csv")),
        steps=2,
    )


def mexico_forward(path):
    result = solve(concilia.load(path))
    ours, counted = population(result)[-1], census(path.parent / "census_2010.csv")
    held = _mexico_on_held_rates(path.parent)
    printed = [
        cube(read(PUBLISHED_SHARES / name), ["region"], "value")
        for name in ("projected_2010.csv", "census_2010.csv")
    ]
    totals = {"rates held constant": held.sum(), "2010 census (June)": counted.sum()}
    errors = {
        "rates held constant": share_error(held, counted),
        "CONAPO's 2000 projection": share_error(*printed),
    }
    return result, [
        Score(
            "Mexico: total, February 2010", ours.sum(), PERSONS, totals, BUSTOS_TOTAL - 15, BUSTOS_TOTAL + 15
        ),
        Score("Mexico: share error, 2010", share_error(ours, counted), SQUARED, errors, high=0.80),
    ]


def mexico_fading(path):
    problem = concilia.load(path)
    result = solve(problem.replace(moves=problem.keys["moves"] | {"half_life": 10}))
    error = share_error(population(result)[-1], census(path.parent / "census_2010.csv"))
    return result, [Score("Mexico: share error with `half_life = 10`", error, SQUARED, {}, high=0.50)]


def sweden_forward(path):
    result = solve(concilia.load(path))
    error = cell_error(population(result)[-1], _truth(path)[-1])
    return result, [Score("Sweden: cell error, 2006", error, PERCENT, {}, high=0.045)]


def greenland_forward(path):
    result, truth, folder = solve(concilia.load(path)), _truth(path)[-1], path.parent
    signs = {"immigration": 1, "moves_in": 1, "deaths": -1, "emigration": -1, "moves_out": -1}
    added = usual.added_registers(
        census(folder / "population_2011.csv"),
        cube(read(folder / "births.csv"), ["year", "region", "sex"]),
        sum(sign * by_year(read(folder / f"{event}.csv")) for event, sign in signs.items()),
    )
    error, plain = (
        cell_error(population(result)[-1], truth),
        {"adding up the registers": cell_error(added, truth)},
    )
    return result, [Score("Greenland: cell error, 2021", error, PERCENT, plain, high=0.03)]


def sweden_backward(path):
    result, truth = solve(concilia.load(path)), _truth(path)[0]
    rates = _national_rates(path.parent / "mortality_1995.csv")
    reverse = usual.reverse_survival(census(path.parent / "population_2006.csv"), [rates] * 10)
    ours, scores = population(result)[0], []
    for name, age, high in (("all ages", 0, 0.04), ("80 and over", 80, 0.025)):
        error, plain = (cell_error(each[..., age:], truth[..., age:]) for each in (ours, reverse))
        scores.append(
            Score(f"Sweden: cell error, 1996, {name}", error, PERCENT, {"reverse survival": plain}, high=high)
        )
    return result, scores


def _mexico_by_reverse_survival(folder):
    """Ten years back from the census of 12 March 1990, and on to 1 January at the decade's growth."""
    frame = read(folder / "mortality_1980_2015.csv").sort_values(["year", *CELL])
    frame["rate"] = frame["rate"].where(frame["rate"] > 0).ffill()  # blanks and zeros, at the oldest ages
    rates = by_year(frame, "rate")
    yearly = [usual.straight_line(np.unique(frame["year"]), rates, year) for year in range(1980, 1990)]
    counted, lived = census(folder / "census_1990.csv"), usual.person_years(yearly[-1])
    single = lived * (counted / in_fives(lived))[..., np.arange(lived.shape[-1]) // 5]
    total = usual.reverse_survival(single, yearly).sum()
    return total * (total / counted.sum()) ** (70 / 365.25 / 10)


def mexico_backward(path):
    result = solve(concilia.load(path))
    others = {
        "reverse survival": _mexico_by_reverse_survival(path.parent) / 1e6,
        "1980 census (June)": read(path.parent / "census_1980.csv")["count"].sum() / 1e6,
        "CONAPO": _conapo(path)[0].sum() / 1e6,
    }
    total = population(result)[0].sum() / 1e6
    return result, [Score("Mexico: millions on 1 January 1980", total, MILLIONS, others, 63, 68)]


def sweden_joint(path):
    result, truth, folder = solve(concilia.load(path), draws=DRAWS), _truth(path)[1:-1], path.parent
    counts = [census(folder / f"population_{year}.csv") for year in (1996, 2006)]
    line = np.stack([usual.straight_line([1996, 2006], counts, year) for year in range(1997, 2006)])
    births = cube(read(folder / "births.csv"), ["year", "region"])
    cohorts = usual.cohort_interpolation(*counts, births, _national_rates(folder / "mortality_1995.csv"))
    errors = {
        "straight line": cell_error(line, truth),
        "cohort interpolation": cell_error(cohorts[1:-1], truth),
    }
    ours, low, high = (population(result, column)[1:-1] for column in ("count", "low", "high"))
    return result, [
        Score("Sweden: cell error, 1997 to 2005", cell_error(ours, truth), PERCENT, errors, high=0.0085),
        Score(
            "Sweden: truths inside the 90% intervals", share_held(low, high, truth), "{:.1%}", {}, 0.80, 0.97
        ),
    ]


def sweden_doubtful(path):
    result, truth = solve(concilia.load(path)), _truth(path)[0]
    spoiled = {"the spoiled count": cell_error(census(path.parent / "doubtful_1996.csv"), truth)}
    error = cell_error(population(result)[0], truth)
    return result, [Score("Sweden, spoiled count: cell error, 1996", error, PERCENT, spoiled, high=0.012)]


def _against_conapo(path, entries, result):
    dates, counts = (
        [_date(each) for each in entries],
        [census(path.parent / each["file"]) for each in entries],
    )
    years, truth = (1990, 2000, 2010), in_fives(_conapo(path)[1:])
    ours = in_fives(population(result)[[year - 1990 for year in years]])
    line = np.stack([usual.straight_line(dates, counts, year) for year in years])
    for year, *each in zip(years, ours, line, truth, strict=True):
        gap, plain = (people.sum() / each[-1].sum() - 1 for people in each[:2])
        yield Score(
            f"Mexico: total against CONAPO's, {year}", gap, "{:+.2%}", {"straight line": plain}, -0.04, 0.04
        )
    name = "Mexico: cell error against CONAPO's, five-year ages, the three years"
    yield Score(name, cell_error(ours, truth), PERCENT, {"straight line": cell_error(line, truth)})


def _births_2000_to_2009(frame, column="count"):
    return frame.loc[frame["year"].between(2000, 2009), column].sum() / 1e6


def _coverage(rows):
    return rows["counted"].sum() / rows["estimated"].sum()


def mexico_joint(path):
    problem = concilia.load(path)
    result = solve(problem)
    files = {"registered": "births_registered_1985_2020.csv", "CONAPO": "conapo_births_1980_2015.csv"}
    others = {name: _births_2000_to_2009(read(path.parent / file)) for name, file in files.items()}
    births = _births_2000_to_2009(result.events, "births")
    scores = [
        *_against_conapo(path, problem.keys["census"], result),
        Score("Mexico: millions of births, 2000 to 2009", births, MILLIONS, others, 22, 24.5),
    ]
    for date, rows in with_first_ages(result.coverage).groupby("date"):
        whole, name = _coverage(rows), f"Mexico: coverage under age five, {str(date)[:4]}"
        children, less = _coverage(rows[rows["age"] < 5]), np.nextafter(whole, 0)
        scores.append(Score(name, children, "{:.1%}", {"all ages": whole}, high=less))
    return result, scores


#: By method, each case's function and its problem file.
CASES = {
    "forward": {
        mexico_forward: "mexico/bustos_2000_2010.toml",
        mexico_fading: "mexico/bustos_2000_2010.toml",
        sweden_forward: "sweden/forward.toml",
        greenland_forward: "greenland/forward.toml",
    },
    "backward": {sweden_backward: "sweden/backward.toml", mexico_backward: "mexico/backward_1980.toml"},
    "joint": {
        sweden_joint: "sweden/joint.toml",
        sweden_doubtful: "sweden/doubtful.toml",
        mexico_joint: "mexico/joint_1990_2020.toml",
    },
}
