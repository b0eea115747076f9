"""The real cases: each function solves one and returns its result and scores. Only scores read ``truth``."""

from pathlib import Path

import numpy as np
import validation_joint as joint
import validation_usual as usual
from validation_scores import (
    CELL,
    MILLIONS,
    PERCENT,
    PERSONS,
    SQUARED,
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
    share_error,
    solve,
    truth_of,
)

import concilia

PUBLISHED_SHARES = Path(__file__).resolve().parents[1] / "data" / "allocate"
#: The 2000 census, with the births, deaths and net migration of Bustos's tables 3 and 4.
BUSTOS_TOTAL = 111_945_367


def _mexico_on_held_rates(folder):
    people = census(folder / "census_2000.csv")
    people = np.add.reduceat(people, np.arange(18), axis=-1)  # to 85+, as the migrants come
    lived = usual.person_years(national_rates(folder / "mortality_1999_national.csv"))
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
            "Mexico, forward: total, February 2010",
            ours.sum(),
            PERSONS,
            totals,
            BUSTOS_TOTAL - 15,
            BUSTOS_TOTAL + 15,
        ),
        Score("Mexico, forward: share error, 2010", share_error(ours, counted), SQUARED, errors, high=0.80),
    ]


def mexico_fading(path):
    problem = concilia.load(path)
    result = solve(problem.replace(moves=problem.keys["moves"] | {"half_life": 10}))
    error = share_error(population(result)[-1], census(path.parent / "census_2010.csv"))
    return result, [
        Score("Mexico, forward: share error with `half_life = 10`", error, SQUARED, {}, high=0.50)
    ]


def sweden_forward(path):
    result = solve(concilia.load(path))
    error = cell_error(population(result)[-1], truth_of(path)[-1])
    return result, [Score("Sweden, forward: cell error, 2006", error, PERCENT, {}, high=0.045)]


def greenland_forward(path):
    result, truth, folder = solve(concilia.load(path)), truth_of(path)[-1], path.parent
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
    return result, [Score("Greenland, forward: cell error, 2021", error, PERCENT, plain, high=0.03)]


def sweden_backward(path):
    result, truth = solve(concilia.load(path)), truth_of(path)[0]
    rates = national_rates(path.parent / "mortality_1995.csv")
    reverse = usual.reverse_survival(census(path.parent / "population_2006.csv"), [rates] * 10)
    ours, scores = population(result)[0], []
    for name, age, high in (("all ages", 0, 0.04), ("80 and over", 80, 0.025)):
        error, plain = (cell_error(each[..., age:], truth[..., age:]) for each in (ours, reverse))
        scores.append(
            Score(
                f"Sweden, backward: cell error, 1996, {name}",
                error,
                PERCENT,
                {"reverse survival": plain},
                high=high,
            )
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
        "CONAPO": conapo(path)[0].sum() / 1e6,
    }
    total = population(result)[0].sum() / 1e6
    return result, [Score("Mexico, backward: millions on 1 January 1980", total, MILLIONS, others, 63, 68)]


#: Each case's function and its problem file.
CASES = {
    joint.sweden_joint: "sweden/joint.toml",
    joint.sweden_grouped: "sweden/grouped.toml",
    joint.sweden_mixed: "sweden/mixed.toml",
    joint.sweden_postcensal: "sweden/postcensal.toml",
    joint.sweden_doubtful: "sweden/doubtful.toml",
    joint.scotland_joint: "scotland/joint.toml",
    joint.scotland_grouped: "scotland/grouped.toml",
    joint.scotland_rebase: "scotland/rebase.toml",
    joint.england_rebase: "england_wales/rebase.toml",
    joint.districts: "uk_districts/joint.toml",
    joint.australia: "australia/joint.toml",
    joint.brazil: "brazil/joint.toml",
    joint.brazil_evidence: "brazil/evidence.toml",
    joint.mexico_joint: "mexico/joint_1990_2020.toml",
    joint.municipalities: "mexico_municipal/joint.toml",
    mexico_forward: "mexico/bustos_2000_2010.toml",
    mexico_fading: "mexico/bustos_2000_2010.toml",
    sweden_forward: "sweden/forward.toml",
    greenland_forward: "greenland/forward.toml",
    sweden_backward: "sweden/backward.toml",
    mexico_backward: "mexico/backward_1980.toml",
}
