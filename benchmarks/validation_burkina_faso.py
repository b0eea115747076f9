"""Burkina Faso, 1960 to 2005: popReconstruct's inputs as a joint problem, and its posterior beside ours."""

import numpy as np
import pandas as pd
from validation_scores import cube, in_fives, population, read, solve

import concilia
from concilia.methods.life_table import build_life_table

AGES, PERIODS = np.arange(101), np.arange(1960, 2005, 5)
#: popReconstruct gives a count's logarithm a variance with an inverse gamma prior, of shape 1 and scale
#: 0.0109. The error is then a Student's t with this scale. Its priors for fertility and survival are the
#: same, and so close to our default spreads of 0.1.
CENSUS_ERROR = 0.0109**0.5


def folder_of(shared):
    return shared / "reference" / "burkina_faso"


def by_period(shared, name, column):
    return cube(read(folder_of(shared) / f"{name}.csv"), ["year", "age"], column)


def _log_proportions(log_rates):
    """Survival into each five-year group up to 80-84, and then within 80 and over."""
    lived = in_fives(build_life_table(np.exp(log_rates), AGES, True).person_years)
    before = np.concatenate([np.full_like(lived[..., :1], 5), lived[..., :16]], axis=-1)
    within = lived[..., 17:].sum(axis=-1) / lived[..., 16:].sum(axis=-1)
    return np.log(np.concatenate([lived[..., :17] / before, within[..., None]], axis=-1))


def death_rates(proportions):
    """The single-age rates that give these proportions and depart most smoothly from a Siler curve."""
    shape = np.log(0.15 * np.exp(-0.8 * AGES) + 0.005 + 1e-4 * np.exp(0.09 * AGES))
    bends = np.diff(np.eye(len(AGES)), 2, axis=0)
    log_rates, step = shape, 1e-6
    for _ in range(30):  # Newton's method on the proportions, which are nearly linear in the logarithms
        found = _log_proportions(log_rates)
        if np.abs(gap := np.log(proportions) - found).max() < 1e-9:
            return np.exp(log_rates)
        slopes = (_log_proportions(log_rates + step * np.eye(len(AGES))) - found).T / step
        system = np.block([[bends.T @ bends, slopes.T], [slopes, np.zeros((len(gap), len(gap)))]])
        wanted = np.concatenate([bends.T @ bends @ (shape - log_rates), gap])
        log_rates = log_rates + np.linalg.solve(system, wanted)[: len(AGES)]
    raise ValueError("No death rates were found for these survival proportions.")


def burkina_faso_problem(shared):
    """The joint problem, from the tables in ``shared / "reference" / "burkina_faso"``."""
    counts, fertility, migration = (
        pd.read_csv(folder_of(shared) / f"{name}.csv")
        for name in ("population", "fertility_rates", "migration_proportions")
    )
    rates = [death_rates(each) for each in by_period(shared, "survival_proportions", "value")]
    cells = pd.MultiIndex.from_product([PERIODS, [*map(str, AGES[:-1]), "100+"]], names=["year", "age"])
    # The package's manual calls the proportion yearly, but its projection applies it once in five years.
    migration["rate"] = migration.pop("value") / 5
    return concilia.Problem(
        title="Burkina Faso's female population, 1960-2005",
        method="joint",
        start=1960,
        years=45,
        census=[
            {"data": rows.drop(columns="year"), "date": int(year), "error": CENSUS_ERROR}
            for year, rows in counts.groupby("year")
        ],
        mortality={"data": pd.DataFrame({"rate": np.ravel(rates)}, cells).reset_index(), "span": 5},
        fertility={"data": fertility.drop(columns="sex"), "span": 5, "sex_ratio": 1.05},
        net_migration={"data": migration, "span": 5},
    )


def _indicator(result, name):
    rows = result.indicators
    return (
        rows[(rows["indicator"] == name) & rows["region"].isna()]
        .set_index("year")
        .reindex(columns=["value", "low", "high"])
    )


def total_population(shared, result):
    """Their intervals are by age: ``margin`` takes ages as independent, ``widest`` as moving together."""
    mean, low, high = (by_period(shared, "posterior_population", each) for each in ("mean", "q025", "q975"))
    half = (high - low) / 2
    ours = _indicator(result, "population").loc[1960::5]
    counted = read(folder_of(shared) / "population.csv").groupby("year")["count"].sum()
    found = ours.assign(
        counted=counted,
        theirs=mean.sum(axis=1),
        margin=np.sqrt((half**2).sum(axis=1)),
        widest=half.sum(axis=1),
    )
    return found.assign(inside=(found["value"] - found["theirs"]).abs() <= found["margin"])


def total_fertility(shared, result):
    """Ours is the mean of a period's five years; ``low`` and ``high`` are those of its middle year."""
    ours = _indicator(result, "total_fertility")
    found = read(folder_of(shared) / "posterior_tfr.csv").set_index("year")
    found["initial"] = 5 * by_period(shared, "fertility_rates", "rate").sum(axis=1)
    found["value"] = ours["value"].to_numpy().reshape(-1, 5).mean(axis=1)
    found[["low", "high"]] = ours.loc[PERIODS + 2, ["low", "high"]].to_numpy()
    return found.assign(inside=found["value"].between(found["q025"], found["q975"]))


def age_groups_outside(shared, result):
    """By year, the first ages of the groups in which our population lies outside their 95% interval."""
    ours = np.add.reduceat(population(result)[::5, 0, 0], np.arange(0, 85, 5), axis=-1)
    low, high = (by_period(shared, "posterior_population", each) for each in ("q025", "q975"))
    return [5 * np.flatnonzero(each) for each in (ours < low) | (ours > high)]


def sensitivity(shared, problem):
    """The same comparison under other priors. They were chosen afterwards, to explain the differences."""
    loose = {"spread": 1.0}
    variants = {
        "As above": problem,
        "Census `error` 0.03": problem.replace(
            census=[each | {"error": 0.03} for each in problem.keys["census"]]
        ),
        "Migration `spread` 1": problem.replace(factors={"immigration": loose, "emigration": loose}),
    }
    for name, variant in variants.items():
        result = solve(variant)
        totals, fertility = total_population(shared, result), total_fertility(shared, result)
        gaps = totals["value"] / totals["theirs"] - 1
        yield {
            "Prior": name,
            "Our total against theirs": f"{gaps.min():+.1%} to {gaps.max():+.1%}",
            "Totals inside": f"{totals['inside'].sum()} of {len(totals)}",
            "Total fertility, 1960-1964": f"{fertility['value'].iloc[0]:.2f}",
            "Total fertility inside": f"{fertility['inside'].sum()} of {len(fertility)}",
        }


def _yes(inside):
    return "yes" if inside else "**no**"


def burkina_faso_tables(shared, result):
    totals = total_population(shared, result)
    people = [
        {
            "Year": row.Index,
            "Counted": "" if np.isnan(row.counted) else f"{row.counted / 1e3:,.0f}",
            "Concilia (90%)": f"{row.value / 1e3:,.0f} ({row.low / 1e3:,.0f} to {row.high / 1e3:,.0f})",
            "popReconstruct (95%, approximate)": f"{row.theirs / 1e3:,.0f} ± {row.margin / 1e3:,.0f}",
            "Inside": _yes(row.inside),
            "Widest margin": f"± {row.widest / 1e3:,.0f}",
            "Age groups outside": ", ".join("80+" if age == 80 else f"{age}-{age + 4}" for age in ages),
        }
        for row, ages in zip(totals.itertuples(), age_groups_outside(shared, result), strict=True)
    ]
    fertility = [
        {
            "Period": f"{row.Index}-{row.Index + 4}",
            "Initial estimate": f"{row.initial:.2f}",
            "Concilia (90%, middle year)": f"{row.value:.2f} ({row.low:.2f} to {row.high:.2f})",
            "popReconstruct (95%)": f"{row.median:.2f} ({row.q025:.2f} to {row.q975:.2f})",
            "Inside": _yes(row.inside),
        }
        for row in total_fertility(shared, result).itertuples()
    ]
    return {"burkina-faso-population": people, "burkina-faso-fertility": fertility}
