"""What the joint method must do on any country's data, tried on generated ones."""

import numpy as np
import pytest
from countries import (
    cell_error,
    cut,
    joint,
    nation,
    national,
    shared_schedules,
    steady_town,
    unlike_its_schedules,
)
from support import age_labels, array, assert_contract, at_factors, census, country, frame, register, solve

import concilia
from concilia.methods.graduation import split_counts

pytestmark = pytest.mark.cases
SEEDS = pytest.mark.parametrize("seed", range(2))


@SEEDS
@pytest.mark.parametrize(("width", "error"), [(1, 0), (5, 0.03)])
def test_cutting_the_nation_does_not_change_it(seed, width, error):
    keys, truth = unlike_its_schedules(seed, regions=1, years=5)
    keys = shared_schedules(keys)
    tables = [
        *(census(truth, year, width=width, error=error) for year in (2000, 2005)),
        register(truth, "deaths", ["region"], error=0.1),
    ]
    whole = joint(keys, tables[:2], tables[2])
    parts = [cut(each, np.random.default_rng(seed).dirichlet([3] * 4)) for each in tables]
    result = joint(keys, parts[:2], parts[2])
    assert_contract(result)
    assert np.abs(nation(result) - nation(whole)).sum() < 1e-3 * nation(whole).sum()
    assert result.events["deaths"].sum() == pytest.approx(whole.events["deaths"].sum(), rel=1e-3)


def test_the_error_of_the_nations_deaths_does_not_grow_with_the_regions():
    keys, truth = unlike_its_schedules(4, regions=1, years=5, size=1e6)
    tables = [census(truth, year, width=5, error=0.03) for year in (2000, 2005)]
    tables.append(register(truth, "deaths", ["region", "sex", "age"], width=5, error=0.2))
    errors = []
    for regions in (1, 3, 8):
        parts = [cut(each, np.random.default_rng(0).dirichlet([3] * regions)) for each in tables]
        deaths = joint(shared_schedules(keys), parts[:2], parts[2]).events["deaths"].sum()
        errors.append(deaths / truth.events["deaths"].sum() - 1)
    assert abs(errors[0]) < 0.05
    assert errors == pytest.approx([errors[0]] * 3, abs=1e-3)


@SEEDS
def test_a_true_table_never_makes_the_estimate_much_worse(seed):
    keys, truth = unlike_its_schedules(seed, regions=3, years=5)
    censuses, tables = [census(truth, year, width=5, error=0.02) for year in (2000, 2005)], []
    errors = [cell_error(joint(keys, censuses), truth)]
    for table in (
        register(truth, "births", ["region"]),
        register(truth, "deaths", ["region", "sex", "age"], width=5, error=0.1),
        register(truth, "net_migration", ["region"], error=0.2),
        register(truth, "immigration", ["sex", "age"], width=10),
    ):
        tables.append(table)
        errors.append(cell_error(joint(keys, censuses, *tables), truth))
    errors.append(cell_error(joint(keys, [*censuses, national(census(truth, 2000))], *tables), truth))
    assert (np.array(errors[1:]) < 1.1 * np.minimum.accumulate(errors[:-1])).all()
    assert errors[-1] < 0.9 * errors[0]


@SEEDS
def test_age_groups_cost_no_more_than_a_spline_through_them(seed):
    keys, truth = unlike_its_schedules(seed, regions=3)
    grouped, tables = (
        [census(truth, year, width=5) for year in (2000, 2010)],
        [register(truth, each, ["region"]) for each in ("births", "deaths")],
    )

    def split(table):
        counts = split_counts(table["data"]["count"].to_numpy().reshape(3, 2, -1), np.arange(0, 91, 5), 90)
        return table | {
            "data": frame(
                "count", counts, region=["R0", "R1", "R2"], sex=["female", "male"], age=age_labels(90)
            )
        }

    result = joint(keys, grouped, *tables)
    assert cell_error(result, truth) < 1.03 * cell_error(
        joint(keys, list(map(split, grouped)), *tables), truth
    )
    assert not any("saw-teeth" in each for each in result.warnings)


@pytest.mark.parametrize(("width", "error"), [(1, 0), (1, 0.03), (5, 0), (5, 0.03)])
def test_perfect_data_of_a_closed_population_give_no_net_migration(width, error):
    keys = country(regions=2, years=5, size=1e6, moves=False, international=False)
    truth = solve(keys)
    tables = [register(truth, each, ["region"]) for each in ("births", "deaths")]
    result = joint(keys, [census(truth, year, width=width, error=error) for year in (2000, 2005)], *tables)
    net = array(result.events, "immigration") - array(result.events, "emigration")
    assert np.abs(net.sum(axis=(2, 3))).max() < (6e-4 if error else 1e-4) * 1e6


@pytest.mark.parametrize("width", [1, 5])
def test_identical_censuses_of_a_steady_town_give_a_steady_account(width):
    keys, censuses = steady_town(width)
    people = nation(joint(keys, censuses))[..., :90].reshape(11, 2, -1, width).sum(axis=-1)
    assert people[..., : 80 // width] == pytest.approx(
        np.broadcast_to(people[0], people.shape)[..., : 80 // width], rel=0.03 if width == 1 else 0.12
    )


def test_national_single_ages_and_regional_groups_of_one_date_are_both_used():
    keys, truth = unlike_its_schedules(0, regions=3, years=5)
    grouped = [census(truth, year, width=5) for year in (2000, 2005)]
    result = joint(keys, [national(census(truth, 2000)), *grouped])
    assert nation(result)[0] == pytest.approx(nation(truth)[0], abs=0.5)
    assert (result.coverage["estimated"] - result.coverage["counted"]).abs().max() < 0.5
    assert result.coverage.query("date == '2000-01-01'").groupby("table").size().tolist() == [182, 114]
    assert cell_error(result, truth) < 0.8 * cell_error(joint(keys, grouped), truth)


@pytest.mark.parametrize("people", [0, 1e-4])
def test_no_indicator_is_absurd_in_a_tiny_or_empty_region(people):
    keys = country(regions=3, years=5, moves=False, international=False)
    first = keys["census"][0]["data"]
    first["count"] = np.where(first["region"] == "R2", (first["count"] * people * 5).round(), first["count"])
    later = census(solve(keys), 2005)
    later["data"]["count"] = later["data"]["count"].round()
    values = joint(keys, [*keys["census"], later]).indicators.groupby("indicator")["value"].max()
    assert values["total_fertility"] < 12
    assert values["life_expectancy"] < 100
    assert values["infant_mortality"] <= 1


def test_the_retired_who_arrive_are_not_taken_for_low_mortality():
    keys = country(regions=6, years=10, max_age=90)
    coming = keys["immigration"].copy()
    coming.loc[(coming["region"] == "R0") & coming["age"].isin(map(str, range(58, 72))), "count"] += 8
    truth = solve(keys | {"immigration": coming})
    result = joint(keys, [census(truth, year, width=5, error=0.02) for year in (2000, 2010)])
    ours, true = (array(each.events, "deaths")[:, 0, :, 55:75].sum() for each in (result, truth))
    assert ours == pytest.approx(true, rel=0.4)


def test_a_village_of_old_people_has_them_from_the_start():
    keys = country(regions=3, years=5, size=1e5, moves=False)
    first, coming = keys["census"][0]["data"], keys["immigration"]
    old = first["age"].str.rstrip("+").astype(int) >= 80
    first["count"] *= np.where(first["region"] == "R2", np.where(old, 5e-3, 1e-3), 1.0)
    coming["count"] *= np.where(coming["region"] == "R2", 1e-3, 1.0)
    truth = solve(keys)
    censuses = [
        census(truth, 2000, width=5, error=0.03) | {"date": "2000-06-12"},
        census(truth, 2005, width=5, error=0.03),
    ]
    ours, true = (array(each.events, "deaths")[0, 2].sum() for each in (joint(keys, censuses), truth))
    assert ours == pytest.approx(true, rel=0.4)


def test_a_refuted_error_gets_one_warning_with_the_size_that_would_fit():
    keys = country(regions=3, years=5, size=3e6)
    truth = solve(keys)
    later = census(truth, 2005, error=0.005)
    later["data"]["count"] *= np.random.default_rng(0).normal(1, 0.04, len(later["data"]))
    events = [register(truth, each, ["region", "sex", "age"]) for each in ("deaths", "net_migration")]
    result = joint(keys, [*keys["census"], later], register(truth, "births", ["region", "sex"]), *events)
    (warning,) = [each for each in result.warnings if "standard deviations" in each or "refute" in each]
    assert 0.025 < float(warning.split("about ")[1].split()[0]) < 0.07


def test_an_incomplete_register_is_judged_after_its_completeness():
    keys = country(regions=2, years=5, size=3e6)
    truth = at_factors(keys, mortality=1.0)
    births = register(truth, "births", ["region"], error=0.15)
    births["data"]["count"] *= 0.8
    assert not joint(keys, [census(truth, 2000), census(truth, 2005)], births).warnings


def test_passes_that_stop_short_are_reported(monkeypatch):
    monkeypatch.setattr("concilia.estimate.joint.family.passes.MOST_PASSES", 1)
    keys, truth = unlike_its_schedules(0, regions=1, years=5)
    assert any(
        "had not settled" in each for each in joint(keys, [census(truth, 2000), census(truth, 2005)]).warnings
    )


@SEEDS
def test_intervals_hold_most_of_a_truth_that_breaks_the_assumptions(seed):
    keys, truth = unlike_its_schedules(seed, regions=4)
    result = joint(
        keys,
        [census(truth, year, width=5) for year in (2000, 2010)],
        register(truth, "births", ["region"]),
        draws=50,
    )
    low, high, true = (
        array(result.population, "low"),
        array(result.population, "high"),
        array(truth.population, "count"),
    )
    assert 0.8 < ((low <= true) & (true <= high))[true > 100].mean() < 0.97


@pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
class TestFaults:
    @pytest.fixture
    def solved(self, shared):
        return lambda name: concilia.load(shared / "faults" / f"{name}.toml").solve()

    def test_identical_halves_make_no_hump(self, solved):
        whole, halves = (nation(solved(f"hump/{name}")).sum(axis=(1, 2)) for name in ("p1", "p2"))
        assert halves == pytest.approx(whole, rel=1e-3)
        assert whole[5] == pytest.approx(5_373_728, rel=0.01)

    @pytest.mark.parametrize("name", ["p", "without_ages"])
    def test_perfect_data_give_their_deaths(self, solved, name):
        assert solved(f"deaths_collapse/{name}").events["deaths"].sum() == pytest.approx(2_575_934, rel=0.05)

    def test_students_do_not_grow_old_in_their_town(self, solved):
        women = solved("college_town/p").population.query("sex == 'female' and age == '20'")
        assert women["count"].to_numpy() == pytest.approx(4_994, rel=0.1)

    def test_twelve_old_people_have_no_children_and_no_life_table(self, solved):
        values = (
            solved("tiny_region/p")
            .indicators.query("region.notna() and region != 'Main'")
            .groupby("indicator")["value"]
        )
        assert values.max()["total_fertility"] == 0
        assert values.count()["life_expectancy"] == 0
