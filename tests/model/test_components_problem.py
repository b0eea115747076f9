"""`projection = "components"`, as a user meets it. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest

from concilia.api.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::concilia.errors.ConciliaWarning")

AGES = np.arange(101)
MOVES = pd.DataFrame({"origin": ["North", "South"], "destination": ["South", "North"], "rate": [0.05, 0.01]})


def by_region(column, north, south):
    frames = [
        pd.DataFrame({"region": region, "sex": sex, "age": AGES, column: values})
        for region, values in (("North", north), ("South", south))
        for sex in ("female", "male")
    ]
    return pd.concat(frames, ignore_index=True)


def problem(**changes):
    people, mortality = 1e4 * np.exp(-((AGES / 55) ** 2)), 5e-4 + 4e-5 * np.exp(0.09 * AGES)
    keys = {
        "start": 2020,
        "years": 6,
        "projection": "components",
        "census": [{"data": by_region("count", people, people / 2), "date": "2020-01-01"}],
        "mortality": by_region("rate", mortality, 1.5 * mortality),
        "fertility": pd.DataFrame({"age": range(15, 50), "rate": 0.06}),
        "moves": MOVES,
        "emigration": pd.DataFrame({"region": ["North", "South"], "rate": [0.01, 0.002]}),
    }
    return Problem(**{key: value for key, value in (keys | changes).items() if value is not None})


def deaths_in(*years, count=9000):
    return [{"event": "deaths", "data": pd.DataFrame({"year": years, "count": count})}]


def told(result, words):
    (note,) = [each for each in (*result.assumptions, *result.warnings) if words in each]
    assert result.run["spanish"][note] != note
    return note


def test_a_pure_projection_keeps_the_first_years_shares():
    result = problem().solve()
    assert told(result, "CONAPO") == "CONAPO's component method gives 2020-2025."
    events = result.events.groupby(["year", "region"]).sum(numeric_only=True)
    share = events["emigration"].xs("North", level="region") / events["emigration"].groupby("year").sum()
    np.testing.assert_allclose(share, share[2020], rtol=1e-12)
    flows = result.flows.groupby(["year", "destination"])["count"].sum()
    np.testing.assert_allclose(flows, events["moves_in"])
    assert not result.warnings


def test_rates_of_moves_are_the_exponentials():
    moves = MOVES.merge(pd.DataFrame({"age": AGES}), how="cross")
    mortality = pd.DataFrame({"age": AGES, "rate": 0.001})
    result = problem(emigration=None, years=1, moves=moves, mortality=mortality).solve()
    people = (
        result.population.query("sex == 'male'").set_index(["year", "age", "region"])["count"].sort_index()
    )
    before, after = (people[key] / people[key].sum() for key in ((2020, "30"), (2021, "31")))
    assert after["North"] == pytest.approx(1 / 6 + (before["North"] - 1 / 6) * np.exp(-0.06), rel=1e-6)


def test_registered_years_keep_the_markov_step_and_pass_on_their_factors():
    ours, markov = (
        problem(registered=deaths_in(2020, 2021, 2023), projection=each).solve()
        for each in ("components", "markov")
    )
    assert told(ours, "CONAPO").endswith("gives 2022, 2024-2025; the Markov step gives 2020-2021, 2023.")
    assert not any("component" in each for each in markov.assumptions)
    pd.testing.assert_frame_equal(*(each.events.query("year < 2022") for each in (ours, markov)))
    deaths = [each.events.query("year == 2022")["deaths"].sum() for each in (ours, markov, problem().solve())]
    assert 1e-6 < abs(deaths[0] / deaths[1] - 1) < 0.01 < abs(deaths[0] / deaths[2] - 1)


def test_the_life_tables_adjustment_is_among_the_factors():
    """People move to where mortality is higher, so the tie to the nation lowers it more each year."""
    factors = (
        problem().solve().factors.query("component == 'mortality' and region == 'South' and sex == 'male'")
    )
    assert factors["year"].tolist()[-5:] == list(range(2021, 2026))
    assert (np.diff([1, *factors["factor"][-5:]]) < 0).all()


def test_a_year_with_a_scripts_terms_keeps_the_markov_step():
    def terms(model):
        return [model.factor("mortality") == 1.1] if model.year == 2021 else []

    assert told(problem().solve(terms=terms), "CONAPO").endswith("the Markov step gives 2021.")


@pytest.mark.parametrize(
    "changes", [{"registered": deaths_in(2020, 2021)}, {"method": "backward", "start": 2018}]
)
def test_a_key_without_effect_is_warned_of(changes):
    result = problem(years=2, **changes).solve()
    assert told(result, "has no effect") in result.warnings


def test_a_share_beyond_a_regions_people_is_warned_of():
    census = by_region("count", 1000.0 * (AGES != 30), 1000.0)
    result = problem(census=[{"data": census, "date": "2020-01-01"}], moves=None, years=1).solve()
    assert "(most: North, 2020)" in told(result, "Fixed shares of emigration exceed")


def test_a_factor_that_takes_more_than_everyone_is_warned_of():
    result = problem(factors={"mortality": {"bounds": [3, 4]}}).solve()
    assert told(result, "would take more people than there are") in result.warnings


def test_one_region_of_females_from_a_census_on_another_date():
    census = pd.DataFrame({"sex": "female", "age": AGES, "count": 1000.0})
    result = problem(
        census=[{"data": census, "date": "2020-03-15"}],
        mortality=pd.DataFrame({"age": AGES, "rate": 0.01}),
        moves=None,
        emigration=None,
    ).solve()
    assert result.coverage["estimated"].sum() == pytest.approx(101_000)
    assert told(result, "CONAPO")
