import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from small_country import REGIONS, small_country, table

from concilia.api.problem import load
from concilia.api.stored import read_result
from concilia.companions.forecast.forecasting import forecast
from concilia.companions.simulation.simulating import simulate
from concilia.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::concilia.errors.ConciliaWarning")

CELLS = ("region", "sex", "age")


@pytest.fixture(scope="module")
def result():
    return small_country().solve()


@pytest.fixture(scope="module")
def large():
    return small_country(size=1e5).solve()


def assert_centred(simulated, draws):
    rows = simulated.population.query("year > @simulated.start")
    errors = (rows["mean"] - rows["count"]) / rows["sd"] * np.sqrt(draws)
    assert errors.abs().max() < 5
    assert 0.7 < (errors**2).mean() < 1.3


def test_reconciled_years_stay_and_later_means_are_the_account(result):
    simulated = simulate(result, draws=200, by=CELLS, workers=1)
    frame = simulated.population
    pd.testing.assert_frame_equal(frame[result.population.columns], result.population)
    assert (simulated.start, simulated.warnings) == (2004, result.warnings)
    known = frame[frame["year"] <= 2004]
    assert all((known[name] == known["count"]).all() for name in ("mean", "q05", "q95"))
    assert not known["sd"].any()
    assert_centred(simulated, 200)


@pytest.mark.parametrize("keys", [{"projection": "components"}, {"registered_years": 0}], ids=str)
def test_means_are_the_account_of_other_projections(keys):
    assert_centred(simulate(small_country(years=6, **keys), draws=80, by=CELLS, workers=1), 80)


def test_chance_starts_where_the_data_end_or_else_at_the_start(result):
    assert simulate(small_country(years=4), draws=2).start == 2000
    chosen = simulate(result, draws=5, start=2002)
    assert (chosen.population["sd"] > 0).tolist() == [False] * 3 + [True] * 4
    assert any("2002-2003" in note and "on average" in note for note in chosen.assumptions)


def test_a_back_projection_is_simulated_from_its_start(result):
    census = result.population.query("year == 2004").drop(columns="year")
    problem = small_country(years=4, method="backward", census=[{"data": census, "date": "2004-02-14"}])
    simulated = simulate(problem, draws=80, by=CELLS, workers=1)
    assert simulated.start == 2000
    assert_centred(simulated, 80)


def test_groups_are_sums_of_each_draw(result):
    extremes = {"draws": 2, "quantiles": [0, 0.025, 1], "seed": 3}
    cells = simulate(result, by=CELLS, **extremes).population
    groups = simulate(result, by=["year", "sex"], age_groups=[0, 15, 60], **extremes).population
    assert list(groups) == ["year", "sex", "age", "count", "mean", "sd", "q00", "q2.5", "q100"]
    assert groups["age"].unique().tolist() == ["0-14", "15-59", "60+"]
    children = cells.query("year == 2006 and sex == 'male'").loc[
        lambda own: own["age"].isin(map(str, range(15)))
    ]
    [row] = groups.query("year == 2006 and sex == 'male' and age == '0-14'").to_dict("records")
    assert row["mean"] == children["mean"].sum()
    assert children["q00"].sum() < row["q00"] <= row["q100"] < children["q100"].sum()
    assert row["q100"] % 1 == 0


@pytest.fixture(scope="module")
def repeated(result):
    options = {"draws": 11, "seed": 7, "by": CELLS, "forecast": True}
    return lambda **more: simulate(result, **options | more).population


def test_a_seed_gives_the_same_draws_on_any_threads_or_spawned_processes(repeated):
    alone = repeated(workers=1)
    assert repeated(workers=3).equals(alone)
    assert not repeated(seed=8).equals(alone)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert repeated(executor=pool).equals(alone)


def test_a_local_dask_cluster_gives_the_same_draws(repeated, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert repeated(executor=client.get_executor()).equals(repeated(workers=1))
        with pytest.raises(InputError, match="get_executor"):
            repeated(executor=client)


def test_a_script_needs_no_main_guard(root, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import multiprocessing, sys; sys.path.insert(0, {str(root / 'tests')!r})\n"
        "multiprocessing.set_start_method('spawn')\n"
        "import concilia, small_country\n"
        "print(concilia.simulate(small_country.small_country(), draws=8, workers=2).start)\n",
        encoding="utf-8",
    )
    assert subprocess.run([sys.executable, script], capture_output=True, check=True).stdout.split() == [
        b"2004"
    ]


def test_forecast_paths_widen_the_fan_around_the_account(large):
    chance, paths = (
        simulate(large, draws=150, forecast=each, workers=1).population.iloc[-1] for each in (False, True)
    )
    assert paths["q75"] - paths["q25"] > 10 * (chance["q75"] - chance["q25"])
    assert abs(paths["q50"] - paths["count"]) < 0.25 * (paths["q75"] - paths["q25"])


def test_a_forecast_from_a_table_reaches_its_own_regions_ages_and_years(large):
    """Only the first region's mortality from age 30 has ever varied; the table ends in 2004."""
    walk = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.2, 25)))
    rates = np.full((25, 3, 2), 0.0123456)
    rates[:, 2, 1] *= walk
    history = table(
        rates, "rate", year=range(1980, 2005), region=[*REGIONS[:0:-1], "NORTE"], age=["0-29", "30+"]
    )
    given = forecast(history, years=1, component="mortality")
    options = {"draws": 60, "by": "region", "age_groups": [0, 29, 32], "workers": 1}
    chance, paths = (simulate(large, forecast=each, **options).population for each in (False, given))
    wider = paths[paths["sd"] > 4 * chance["sd"]].query("age != '29-31'")
    assert wider[["year", "region", "age"]].to_numpy().tolist() == [[2006, "Norte", "32+"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 1}, "2 or more"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"by": "state"}, '"region", "sex", "age"'),
        ({"age_groups": [15, 65]}, "rising order from 0"),
        ({"age_groups": [0, 65]}, "at most 60"),
        ({"quantiles": [5, 95]}, "from 0 to 1"),
        ({"start": 2006}, "from 2000 to 2005"),
        ({"start": 2001, "forecast": True}, "There are 1, and at least 3"),
        ({"forecast": "rates.csv"}, "concilia.forecast"),
        ({"draws": 10**6, "by": CELLS}, "5.9 GB.* at most 512,295 draws"),
    ],
)
def test_bad_options_are_refused(result, options, message):
    with pytest.raises(InputError, match=message):
        simulate(result, **options)


def test_a_stored_result_is_refused(result, tmp_path):
    result.write(tmp_path, report=False)
    for source in (tmp_path, read_result(tmp_path)):
        with pytest.raises(InputError, match="stored result"):
            simulate(source)


@pytest.mark.cases
def test_real_registers_by_region_sex_and_age_keep_their_means(shared):
    simulated = simulate(
        load(shared / "cases/greenland/forward.toml").replace(years=2), draws=40, by="region", workers=1
    )
    rows = simulated.population.query("sd > 0")
    assert ((rows["mean"] - rows["count"]).abs() < 4.5 * rows["sd"] / np.sqrt(40)).all()


def test_probabilities_past_one_are_reported():
    census = small_country().keys["census"][0]
    census["data"].loc[30, "count"] = (
        1.0  # the women of Norte aged 30, of whom three are registered as leaving
    )
    cell = {"year": [2000], "region": ["Norte"], "sex": ["female"], "age": ["31"]}
    leaving = {"event": "emigration", "data": table(3, "count", **cell), "age_at": "end"}
    arriving = table(20, "count", region=REGIONS, sex=["female", "male"], age=census["data"]["age"].unique())
    problem = small_country(years=1, census=[census], registered=[leaving], immigration=arriving)
    simulated = simulate(problem, draws=200, by=CELLS, workers=1)
    assert any("In 2000, probabilities sum past 1 in 1 " in warning for warning in simulated.warnings)
    assert_centred(simulated, 200)


def test_a_joint_account_is_left_to_chance_after_its_last_census(result):
    later = (
        result.population.query("year == 2005")
        .drop(columns="year")
        .assign(count=lambda own: own["count"] * 1.03)
    )
    censuses = [small_country().keys["census"][0], {"data": later, "date": "2005-02-14", "error": 0.02}]
    joint = small_country(method="joint", census=censuses).solve()
    assert simulate(joint, draws=2).start == 2005
    assert_centred(simulate(joint, draws=80, start=2000, by=CELLS, workers=1), 80)


def test_the_command_takes_the_bundled_problem_to_2050(cli, root, tmp_path):
    options = (
        "--draws",
        3,
        "--by",
        "region,sex",
        "--age-groups",
        "0,65",
        "--quantiles",
        "0.1,0.9",
        "--forecast",
    )
    run = cli("simulate", root / "problems/mexico_2000_2050.toml", "--out", tmp_path, *options)
    assert run.code == 0
    assert "Chance starts in 2010" in run.err
    frame = pd.read_csv(tmp_path / "population.csv")
    assert len(frame) == 51 * 32 * 2 * 2
    assert frame.loc[frame["year"] == 2010, "q10"].sum() == pytest.approx(
        111_945_367, abs=5
    )  # Bustos's series
    assert (frame["q10"] < frame["q90"])[frame["year"] == 2050].all()
    assert cli("simulate", "any.toml", "--out", tmp_path, "--age-groups", "0-14").code == 2
