from types import SimpleNamespace

import markov_chain as chain
import numpy as np
import pandas as pd
import pytest
from markov_chain import tidy
from numpy.testing import assert_allclose

from concilia.companions.life_tables.tabulating import life_table
from concilia.companions.multistate.multistate_tables import multistate_table
from concilia.errors import InputError

FIVES, SINGLE = np.arange(0, 101, 5), np.arange(101)


def observed(ages):
    """The chain's rates of dying and moving, and a census's counts."""
    lived, deaths, moves = chain.stationary(ages)
    exposure = lived.sum(axis=1)
    return (
        tidy(deaths / exposure, ages, "rate"),
        tidy(moves / exposure[..., None], ages, "rate"),
        tidy(1000 * chain.survivorship(ages), ages, "count"),
    )


MORTALITY, MOVES, CENSUS = observed(FIVES)


def error(moves, **options):
    found = multistate_table(moves, **options).summary["expectancy"].to_numpy()
    return np.abs(found.reshape(3, 3) - chain.expectancy()).max()


def leavers(frame):
    return frame[frame["origin"] != frame["destination"]]


def test_yugoslavia_is_reproduced(shared):
    folder = shared / "reference/yugoslavia_1961"
    tables = multistate_table(
        folder / "internal.csv",
        mortality=folder / "deaths.csv",
        population=folder / "population.csv",
        method="linear",
    )
    assert_allclose(tables.summary["expectancy"][:2], [64.90, 7.58], atol=0.005)
    dying = tables.by_region.rename(columns={"region": "origin"}).assign(destination="death")
    for name, ours, column, scale, tolerance in [
        ("probabilities", pd.concat([tables.by_residence, dying]), "probability", 1, 5.1e-5),
        ("survivorship", tables.by_residence, "survivorship", 1, 5.1e-4),
        ("person_years", tables.by_birth, "person_years", 1e-5, 5.1e-4),
        (
            "survivors",
            tables.by_birth.assign(age=tables.by_birth["age"].str.extract(r"(\d+)")),
            "survivors",
            1,
            1,
        ),
    ]:
        printed = pd.read_csv(folder / f"result_{name}.csv", dtype={"age": str})
        both = printed.merge(ours, how="left", on=["origin", "destination", "age"])
        assert_allclose(both[column] * scale, both["value"], atol=tolerance)


@pytest.mark.parametrize("method", ["chiang", "exponential", "linear", "spline", "average"])
def test_each_method_approaches_the_truth(method):
    errors = []
    for mortality, moves, census in (observed(FIVES), observed(SINGLE)):
        errors.append(
            error(census if method in ("spline", "average") else moves, mortality=mortality, method=method)
        )
    print(method, np.round(errors, 3))
    assert errors[0] < 0.15 and errors[1] < errors[0] / 5


def test_the_recursion_approaches_the_truth_or_is_refused():
    mortality, _, census = observed(SINGLE)
    print("recursion", round(found := error(census, mortality=mortality, method="recursion"), 3))
    assert found < 0.02
    with pytest.raises(InputError, match="passes each age's error"):
        multistate_table(CENSUS, mortality=MORTALITY, method="recursion")


@pytest.mark.parametrize("method", ["spline", "average"])
def test_survivorship_alone_gives_the_table(method):
    coarse, fine = (
        error(tidy(chain.survivorship(ages), ages, "probability"), method=method) for ages in (FIVES, SINGLE)
    )
    assert coarse < 0.2 and fine < coarse / 3


def test_simulated_lives_give_the_truth_by_both_approaches():
    exposure, deaths, moves, census = chain.simulate(60_000, seed=1)
    ages = np.arange(0, 91, 5)
    given = {"mortality": tidy(deaths, ages, "count"), "population": tidy(exposure, ages, "count")}
    # Years in a state have a standard deviation of about 25, so 20,000 lives give a standard error of 0.18.
    assert error(tidy(moves, ages, "count"), **given) < 0.5
    assert error(tidy(census, ages, "count"), method="spline", **given) < 0.5


@pytest.mark.parametrize(("width", "span"), [(5, 1), (1, 5)])
def test_the_spline_takes_a_period_unlike_the_age_groups(width, span):
    lived = chain.stationary(np.arange(121))[0]
    steps = np.linalg.solve(np.concatenate([[np.eye(3)], lived[:-1]]), lived)
    counts = []
    for age in range(120):
        at_start = lived[age - span].sum(axis=0) if age >= span else np.ones(3)
        counts.append(
            at_start[:, None] * np.linalg.multi_dot([np.eye(3), *steps[max(age - span + 1, 0) : age + 1]])
        )
    ages = np.arange(0, 91, width)
    census = tidy(np.add.reduceat(counts, ages), ages, "count")
    assert error(census, mortality=MORTALITY, method="spline", span=span) < 0.3
    with pytest.raises(InputError, match="not all as wide"):
        multistate_table(census, mortality=MORTALITY, method="average", span=span)


def test_a_census_may_lack_the_youngest_or_give_proportions():
    options = {"mortality": MORTALITY, "method": "spline"}
    shares = CENSUS["count"] / CENSUS.groupby(["origin", "age"])["count"].transform("sum")
    proportions = CENSUS.drop(columns="count").assign(probability=shares)
    assert error(leavers(proportions), **options) == pytest.approx(error(CENSUS, **options))
    assert error(CENSUS[CENSUS["age"] != "0-4"], **options) < 0.5


@pytest.mark.parametrize("ages", [SINGLE, FIVES, np.r_[0, 1, 5:101:5]])
def test_one_state_is_the_ordinary_table(ages):
    lived, deaths, _ = chain.stationary(ages)
    mortality = tidy((deaths / lived.sum(axis=1))[:, :1], ages, "rate").assign(sex="male")
    no_moves = pd.DataFrame({"origin": ["Capital"], "destination": "Capital", "rate": 0.0})
    columns = ["probability", "survivors", "deaths", "person_years", "expectancy"]
    ordinary = life_table(mortality).table
    assert_allclose(multistate_table(no_moves, mortality=mortality).by_region[columns], ordinary[columns])
    census = tidy(np.ones((21, 1, 1)), FIVES, "count").assign(sex="male")
    found = multistate_table(census, mortality=mortality, method="spline").summary
    assert found["expectancy"].item() == pytest.approx(ordinary["expectancy"][0])


def test_one_radix_keeps_the_results_by_residence():
    several = multistate_table(MOVES, mortality=MORTALITY)
    one = multistate_table(MOVES, mortality=MORTALITY, radix={"coast": 1000})
    pd.testing.assert_frame_equal(one.by_residence, several.by_residence)
    coast = several.by_birth[several.by_birth["origin"] == "Coast"]
    assert_allclose(one.by_birth["survivors"] * 100, coast["survivors"])
    assert_allclose(one.by_region["expectancy"], coast["expectancy"])
    assert one.by_region["deaths"].sum() == pytest.approx(1000)


def test_smoothing_brings_noisy_rates_nearer_the_truth():
    mortality, moves, _ = observed(SINGLE)
    noisy = moves.assign(rate=np.random.default_rng(0).poisson(moves["rate"] * 2000) / 2000)
    truth, raw, smooth = (
        multistate_table(each, mortality=mortality, smooth=flag).by_residence["probability"]
        for each, flag in ((moves, False), (noisy, False), (noisy, True))
    )
    assert (smooth - truth).abs().mean() < (raw - truth).abs().mean() / 2
    assert error(CENSUS, mortality=MORTALITY, method="spline", smooth=True) < 0.15


def test_counts_by_sex_in_wider_groups_meet_their_own_population():
    people = pd.concat(
        tidy(np.full((21, 3), size), FIVES, "count").assign(sex=sex)
        for sex, size in (("female", 100), ("male", 50))
    )
    pair = {"origin": "coast", "destination": "CAPITAL", "age": "15-24", "sex": ["male", "female"]}
    options = {"mortality": MORTALITY}
    counted = multistate_table(pd.DataFrame({**pair, "count": 20}), population=people, span=2, **options)
    rated = multistate_table(pd.DataFrame({**pair, "rate": [0.1, 0.05]}), **options)
    pd.testing.assert_frame_equal(counted.by_residence, rated.by_residence)
    assert "Highlands" in counted.warnings[0]


def test_a_census_given_as_moves_is_warned_of():
    people = tidy(np.full((21, 3), 5000), FIVES, "count")
    assert "method spline" in multistate_table(CENSUS, mortality=MORTALITY, population=people).warnings[0]


def test_rates_per_thousand_are_warned_of():
    assert (
        "Check its scale"
        in multistate_table(MOVES.assign(rate=MOVES["rate"] * 1000), mortality=MORTALITY).warnings[0]
    )


def test_an_account_of_one_region_gives_the_ordinary_table():
    result, _ = account()
    rates = result.rates.query("region == 'Coast' and year == 2001")
    found = multistate_table(SimpleNamespace(rates=rates, flows=result.flows[:0])).summary
    ordinary = life_table(rates[["sex", "age"]].assign(rate=rates["mortality"])).summary
    assert_allclose(found["expectancy"], ordinary["expectancy"])


def account():
    mortality, moves, _ = observed(SINGLE)
    leaving = (
        moves.groupby(["origin", "age"])["rate"].sum().rename_axis(["region", "age"]).rename("moves_out")
    )
    rates = mortality.rename(columns={"rate": "mortality"}).join(leaving, on=["region", "age"])
    rates = pd.concat([rates.assign(year=2000), rates.assign(year=2001, moves_out=0.0)]).assign(sex="female")
    by_age = leavers(tidy(chain.stationary(SINGLE)[2], SINGLE, "count")).assign(year=2000, sex="female")
    flows = by_age.groupby(["year", "origin", "destination"], as_index=False)["count"].sum()
    return SimpleNamespace(rates=rates, flows=flows), by_age


def test_moves_out_of_the_account_are_left_out():
    result, _ = account()
    doubled = result.rates.assign(moves_out=2 * result.rates["moves_out"])
    flows = pd.concat(
        [result.flows, result.flows.assign(destination="Beyond"), result.flows.assign(origin="Beyond")]
    )
    found = multistate_table(SimpleNamespace(rates=doubled, flows=flows), year=2000)
    assert_allclose(found.summary["expectancy"], multistate_table(result, year=2000).summary["expectancy"])
    assert any('"Beyond"' in note for note in found.assumptions)


def test_an_account_gives_its_own_table():
    result, by_age = account()
    assert error(result, year=2000) < 0.02
    assert sorted(multistate_table(result).summary["share"]) == [0] * 6 + [1] * 3
    with pytest.raises(InputError, match="from 2000 to 2001"):
        multistate_table(result, year=2005)

    old_to_coast = (by_age["destination"] == "Coast") & (by_age["age"].str.rstrip("+").astype(int) >= 50)
    result.flows_by_age = lambda: by_age[~old_to_coast]
    table = multistate_table(result, year=2000).by_residence.set_index(["origin", "destination", "age"])
    assert (
        table["probability"]["Capital", "Coast", "60"] == 0 < table["probability"]["Capital", "Coast", "40"]
    )


@pytest.mark.parametrize(
    ("moves", "options", "message"),
    [
        (MOVES.assign(rate=MOVES["rate"] * 40), {"method": "linear"}, r"(?s)age 0-4.*is -0\..*pass about 2"),
        (MOVES, {"mortality": None}, "needs the mortality"),
        (MOVES, {"method": "spline"}, "these are rates"),
        (MOVES, {"radix": {"Moon": 1}}, "not a state"),
        (MOVES, {"radix": {"Coast": 0}}, "radix is empty"),
        (MOVES, {"year": 2000}, "solved account"),
        (MOVES.replace("Coast", "Cost"), {}, 'If it is "Coast"'),
        (MOVES.assign(sex="male"), {"mortality": MORTALITY.assign(sex="female")}, "no mortality for male"),
        (observed(SINGLE)[1], {}, "cuts across"),
        (MORTALITY, {}, "origin and a destination"),
        (CENSUS, {}, "Give the population"),
        (CENSUS, {"method": "spline", "mortality": None}, "Give the mortality"),
        (leavers(CENSUS), {"method": "spline"}, "stayers are missing"),
        (tidy(chain.survivorship(FIVES), FIVES, "probability"), {"method": "spline"}, "must sum to 1"),
    ],
)
def test_bad_input_is_explained(moves, options, message):
    with pytest.raises(InputError, match=message):
        multistate_table(moves, **{"mortality": MORTALITY, **options})
