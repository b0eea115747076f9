"""The real cases of the joint method."""

import numpy as np
import pandas as pd
import validation_usual as usual
from validation_scores import (
    CELL,
    DRAWS,
    MILLIONS,
    PERCENT,
    Score,
    by_year,
    cell_error,
    census,
    conapo,
    cube,
    in_fives,
    national_rates,
    population,
    read,
    share_held,
    solve,
    truth_of,
    with_first_ages,
)

import concilia

HELD = "truths inside the 90% intervals"


def _interpolated(folder, first, last, rates, years):
    """By cohort, after a spline where the ages are grouped."""
    births = read(folder / "births.csv")
    births = cube(births[births["year"].isin(years)], ["year", "region"])
    counts = [
        each if each.shape[-1] == rates.shape[-1] else usual.split_fives(each) for each in (first, last)
    ]
    return usual.cohort_interpolation(*counts, births, rates)


def _between_counts(path, name, high, *, mortality="mortality.csv", grouped=False, held=None):
    result, truth = solve(concilia.load(path), draws=DRAWS if held else 0), truth_of(path)
    counts = [in_fives(each) if grouped else each for each in truth[[0, -1]]]
    years = result.events["year"].unique()
    cohorts = _interpolated(path.parent, *counts, national_rates(path.parent / mortality), years)
    errors = {"cohort interpolation": cell_error(cohorts[1:-1], truth[1:-1])}
    scores = [
        Score(
            f"{name}: cell error",
            cell_error(population(result)[1:-1], truth[1:-1]),
            PERCENT,
            errors,
            high=high,
        )
    ]
    if held:
        low, high = (population(result, column)[1:-1] for column in ("low", "high"))
        scores.append(Score(f"{name}: {HELD}", share_held(low, high, truth[1:-1]), "{:.1%}", {}, *held))
    return result, scores


def sweden_joint(path):
    result, scores = _between_counts(path, "Sweden", 0.007, mortality="mortality_1995.csv", held=(0.85, 0.95))
    truth = truth_of(path)
    line = np.stack([usual.straight_line([0, 10], truth[[0, -1]], year) for year in range(1, 10)])
    scores[0].others["straight line"] = cell_error(line, truth[1:-1])
    return result, scores


def sweden_grouped(path):
    return _between_counts(
        path,
        "Sweden, five-year groups",
        0.034,
        mortality="mortality_1995.csv",
        grouped=True,
        held=(0.8, 0.97),
    )


def sweden_mixed(path):
    return _between_counts(
        path,
        "Sweden, groups and the nation's single ages",
        0.019,
        mortality="mortality_1995.csv",
        grouped=True,
    )


def sweden_postcensal(path):
    result, truth = solve(concilia.load(path)), truth_of(path)[-1]
    counts = [census(path.parent / f"population_{year}.csv") for year in (1986, 1996)]
    births = cube(read(path.parent / "births_1986_2005.csv"), ["year", "region"])
    plain = {
        "Hamilton-Perry": cell_error(usual.hamilton_perry(*counts, births, truth.sum(axis=(1, 2))), truth)
    }
    return result, [
        Score(
            "Sweden, ten years past two counts: cell error, 2006",
            cell_error(population(result)[-1], truth),
            PERCENT,
            plain,
            high=0.0225,
        )
    ]


def sweden_doubtful(path):
    result, truth = solve(concilia.load(path)), truth_of(path)[0]
    spoiled = {"the spoiled count": cell_error(census(path.parent / "doubtful_1996.csv"), truth)}
    error = cell_error(population(result)[0], truth)
    return result, [Score("Sweden, spoiled count: cell error, 1996", error, PERCENT, spoiled, high=0.012)]


def scotland_joint(path):
    return _between_counts(path, "Scotland", 0.0195, held=(0.85, 0.95))


def scotland_grouped(path):
    return _between_counts(path, "Scotland, five-year groups", 0.043, grouped=True)


def scotland_rebase(path):
    result, scores = _between_counts(path, "Scotland, rebased", 0.0195)
    totals = (each[1:-1].sum(axis=(2, 3)) for each in (population(result), truth_of(path)))
    return result, [
        *scores,
        Score(
            "Scotland, rebased: error of the councils' totals", cell_error(*totals), PERCENT, {}, high=0.002
        ),
    ]


def england_rebase(path):
    result, truth, folder = solve(concilia.load(path)), truth_of(path), path.parent
    signs = {"immigration": 1, "moves_in": 1, "deaths": -1, "emigration": -1, "moves_out": -1}
    net = sum(sign * by_year(read(folder / f"{event}.csv")) for event, sign in signs.items())
    births = cube(read(folder / "births.csv"), ["year", "region"])[..., None] * [usual.GIRLS, 1 - usual.GIRLS]
    plain = {
        "spreading each cohort's gap": cell_error(
            usual.rebased(truth[0], truth[-1], births, net)[1:-1], truth[1:-1]
        )
    }
    error = cell_error(population(result)[1:-1], truth[1:-1])
    return result, [Score("England and Wales, rebased: cell error", error, PERCENT, plain, high=0.0012)]


def districts(path):
    result, truth, folder = solve(concilia.load(path), draws=DRAWS // 4), truth_of(path), path.parent
    counts, known, years = by_year(read(folder / "census.csv")), ~np.isnan(truth), [2015 - 2011, 2018 - 2011]
    cohorts = _interpolated(folder, *counts, national_rates(folder / "mortality.csv"), range(2011, 2019))[
        years
    ][known]
    ours, low, high = (population(result, column)[years][known] for column in ("count", "low", "high"))
    errors = {"cohort interpolation": cell_error(cohorts, truth[known])}
    return result, [
        Score(
            "United Kingdom, districts: cell error, 2015 and 2018",
            cell_error(ours, truth[known]),
            PERCENT,
            errors,
            high=0.0185,
        ),
        Score(
            f"United Kingdom, districts: {HELD}", share_held(low, high, truth[known]), "{:.1%}", {}, 0.8, 0.97
        ),
    ]


def _saw_teeth(name, people):
    single = people.sum(axis=(0, 1))
    largest = np.abs(2 * single[1:80] / (single[:79] + single[2:81]) - 1).max()
    return Score(
        f"{name}: the nation's single ages from their neighbours' mean, at most",
        largest,
        PERCENT,
        {},
        high=0.03,
    )


def _to_open_group(people, first):
    return np.add.reduceat(people, np.arange(0, first + 1, 5), axis=-1)


def australia(path):
    """Each year's truth is added as a census to compare, whose intervals are those of its age groups."""
    problem, truth, folder = concilia.load(path), truth_of(path), path.parent
    years = [{"file": "truth/population.csv", "date": year, "compare": True} for year in range(2002, 2011)]
    result = solve(problem.replace(census=[*problem.keys["census"], *years]), draws=DRAWS)
    cells = result.coverage.query("'2002' < date < '2011' and counted >= 100")
    deaths = cube(
        read(folder / "deaths.csv").assign(age=lambda rows: np.minimum(rows["age"] // 5 * 5, 85)),
        ["sex", "age"],
    )
    rates = np.repeat(deaths / (5 * truth[[0, -1]].sum(axis=(0, 1))), 5, axis=-1)[:, :86]
    cohorts = in_fives(_interpolated(folder, *truth[[0, -1]], rates, range(2001, 2011)))
    ours, low, high = (
        _to_open_group(population(result, column), 85)[1:-1] for column in ("count", "low", "high")
    )
    errors = {"cohort interpolation": cell_error(cohorts[1:-1], truth[1:-1])}
    added = {"adding up the single ages' bounds": share_held(low, high, truth[1:-1])}
    return result, [
        Score(
            "Australia: cell error, five-year ages",
            cell_error(ours, truth[1:-1]),
            PERCENT,
            errors,
            high=0.017,
        ),
        _saw_teeth("Australia, 2001", population(result)[0]),
        Score(f"Australia: {HELD}", cells.eval("low <= 1 <= high").mean(), "{:.1%}", added, 0.8, 0.97),
    ]


def _brazil(path, name, high):
    result, folder = solve(concilia.load(path)), path.parent
    truth = _to_open_group(truth_of(path)[-1], 80) * 1.001  # from 1 July to 1 August
    counted = read(folder / "census_2010.csv")
    counted = cube(counted.assign(age=np.minimum(counted["age"] // 5 * 5, 80)), CELL)
    whole = result.indicators[result.indicators["region"].isna()].set_index(["indicator", "year"])["value"]
    registered = {"registered": read(folder / "deaths.csv")["count"].sum() / 1e6}
    error = cell_error(_to_open_group(population(result)[-1], 80), truth)
    return result, [
        Score(
            f"{name}: cell error, 2010, five-year ages",
            error,
            PERCENT,
            {"the census": cell_error(counted, truth)},
            high=high,
        ),
        Score(f"{name}: millions of deaths", whole["deaths"].sum() / 1e6, MILLIONS, registered, 10, 12),
        Score(f"{name}: life expectancy, 2005", whole["life_expectancy"][2005], "{:.1f}", {}, 70.5, 75),
    ]


def brazil(path):
    return _brazil(path, "Brazil", 0.0254)


def brazil_evidence(path):
    return _brazil(path, "Brazil, with evidence", 0.017)


def municipalities(path):
    result, folder = solve(concilia.load(path)), path.parent
    changes = pd.read_csv(folder / "boundaries.csv", dtype=str).drop_duplicates("new").set_index("new")["old"]
    truth = read(folder / "truth" / "survey_2015.csv").groupby("region")["count"].sum()

    def in_parents(people):
        return people.groupby(lambda region: changes.get(region, region)).sum().reindex(truth.index)

    def error(people):
        return float((people / people.sum() - truth / truth.sum()).abs().sum())

    totals = result.indicators.query("indicator == 'population'").pivot(
        index="region", columns="year", values="value"
    )
    ours = in_parents(0.8 * totals[2015].iloc[1:] + 0.2 * totals[2016].iloc[1:])
    counts = [
        in_parents(read(folder / f"census_{year}.csv").groupby("region")["count"].sum())
        for year in (2010, 2020)
    ]
    line = {"straight line": error(usual.straight_line([2010.44, 2020.2], counts, 2015.2))}
    states = population(result.at_level("state"))
    paths = states.sum(axis=(2, 3))
    return result, [
        Score(
            "Mexico, municipalities: absolute errors of the shares, March 2015",
            error(ours),
            PERCENT,
            line,
            high=0.029,
        ),
        Score(
            "Mexico, municipalities: a state in 2015 from its ends' mean, at most",
            np.abs(2 * paths[5] / (paths[0] + paths[10]) - 1).max(),
            PERCENT,
            {},
            high=0.04,
        ),
        _saw_teeth("Mexico, municipalities, 2010", states[0]),
    ]


def _date(entry):
    day = pd.Timestamp(entry["date"])
    return day.year + (day.day_of_year - 1) / 365.25


def _against_conapo(path, entries, result):
    dates, counts = (
        [_date(each) for each in entries],
        [census(path.parent / each["file"]) for each in entries],
    )
    years, truth = (1990, 2000, 2010), in_fives(conapo(path)[1:])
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
