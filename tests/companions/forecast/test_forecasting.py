import numpy as np
import pandas as pd
import pytest

import concilia
from concilia.companions.forecast.forecasting import COMPONENTS, fitted_models, forecast
from concilia.companions.forecast.last_year import unusual_change
from concilia.companions.forecast.sparse_rates import Surface
from concilia.errors import InputError
from concilia.storage.folders import read_folder

AGES = {"0-14": 0.002, "15-49": 0.004, "50+": 0.04}


def table(years=range(2000, 2010), change=-0.02, wobble=0.0):
    rows = [
        (year, age, rate * np.exp(change * (year - 2000) + wobble * np.sin(year**2)))
        for year in years
        for age, rate in AGES.items()
    ]
    return pd.DataFrame(rows, columns=["year", "age", "rate"])


def last(frame):
    return frame["rate"][frame["year"] == frame["year"].max()].to_numpy()


@pytest.fixture(scope="module")
def account(root):
    cells = [
        (region, sex, age) for region in ("01", "Sur") for sex in ("female", "male") for age in range(101)
    ]
    census = pd.DataFrame(cells, columns=["region", "sex", "age"])
    census["count"] = np.where(census["region"] == "01", 5000, 20) * (census["age"] < 90)
    return concilia.Problem(
        start=2000,
        years=10,
        census=[{"data": census, "date": "2000-01-01"}],
        **{name: root / "data" / "mexico" / f"{name}.csv" for name in ("mortality", "fertility")},
        emigration=pd.DataFrame({"year": [2000, 2009], "rate": [0.01, 0.02]}),
    ).solve()


@pytest.mark.parametrize("years", [range(2000, 2010), range(1980, 2011, 10), [1990, 1995, 2005, 2009]])
def test_a_steady_fall_goes_on_whatever_the_years_observed(years):
    found = forecast(table(years).iloc[::-1], years=20, component="mortality")
    truth = table(range(years[-1] + 1, years[-1] + 21))
    pd.testing.assert_frame_equal(found.mortality[["year", "age", "rate"]], truth)
    assert found.fertility is found.paths is found.rates is None
    assert any("short" in warning for warning in found.warnings)


def test_a_straight_line_takes_any_order_with_one_difference():
    assert last(forecast(table(), years=5, order=(1, 1, 1)).rates) == pytest.approx(last(table([2014])))


def test_periods_stand_at_their_middle():
    rates = table([1992, 1997, 2002])
    rates["year"] = [f"{year - 2}-{year + 3}" for year in rates["year"]]
    found = forecast(rates, years=1).rates
    assert set(found["year"]) == {2005}
    assert last(found) == pytest.approx(last(table([2005])))


@pytest.mark.parametrize(
    ("component", "change"), [("immigration", 0.15), ("fertility", -0.05), ("mortality", 0.03)]
)
def test_other_trends_go_on_only_on_request(component, change):
    rates = table(change=change)
    held = forecast(rates, years=40, component=component)
    assert last(getattr(held, component)) == pytest.approx(last(rates))
    assert any("drift" in note for note in held.assumptions + held.warnings)
    carried = forecast(rates, years=40, component=component, drift=True)
    assert last(getattr(carried, component)) == pytest.approx(last(table([2049], change)))
    assert any("more than double" in warning for warning in carried.warnings) == (change > 0)


def test_a_tables_regions_keep_their_own_pace():
    rates = pd.concat([table(change=-0.01).assign(region="A"), table(change=-0.03).assign(region="B")])
    found = forecast(rates, years=10)
    assert last(found.rates) == pytest.approx([*last(table([2019], -0.01)), *last(table([2019], -0.03))])
    assert found.models["explained"].tolist() == pytest.approx([1])


def test_a_blank_is_unknown_and_a_lasting_zero_is_zero():
    rates = table()
    rates.loc[rates["age"] == "0-14", "rate"] = 0.0
    rates.loc[13, "rate"] = np.nan
    both = pd.concat([rates.assign(sex="female"), rates.assign(sex="male", rate=0.0)])
    found = forecast(both, years=5, component="fertility")
    assert list(found.fertility) == ["year", "age", "rate", "low", "high"]
    assert last(found.fertility) == pytest.approx(last(rates))
    assert any("2004, age 15-49" in warning for warning in found.warnings)


@pytest.mark.parametrize("zero", [0.0, 1e-19])
def test_zero_mortality_does_not_last(zero):
    rates = table(wobble=0.01)
    rates.loc[27, "rate"] = zero
    assert last(forecast(rates, years=1, component="mortality").mortality)[0] == pytest.approx(
        0.0016, rel=0.3
    )


def test_each_term_takes_its_own_order(root):
    path = root / "data" / "mexico" / "fertility.csv"
    models = forecast(path, years=5, component="fertility", order=[(1, 1, 0), (2, 0, 0)]).models
    assert models[["p", "d", "q"]].to_numpy().tolist() == [[1, 1, 0], [2, 0, 0]]


@pytest.mark.parametrize("format", ["csv", "frames"])
def test_an_accounts_forecast_is_the_next_problems_schedules(account, tmp_path, format):
    found = forecast(account, years=40)
    found.write(tmp_path)
    schedules = {
        name: tmp_path / f"{name}.csv" if format == "csv" else getattr(found, name) for name in COMPONENTS
    }
    census = account.population.query("year == 2010").drop(columns="year")
    future = concilia.Problem(
        start=2010, years=40, census=[{"data": census, "date": "2010-01-01"}], **schedules
    )
    used = future.solve().rates.query("exposure > 1")
    for name in ("mortality", "fertility", "emigration"):
        rows = (used.query("sex == 'female'") if name == "fertility" else used).merge(getattr(found, name))
        events = (
            rows[[name, "rate"]].mul(rows["exposure"], axis=0).groupby([rows["year"], rows["region"]]).sum()
        )
        assert len(events) == 80
        assert events[name].to_numpy() == pytest.approx(events["rate"].to_numpy(), rel=0.03)
    assert not found.immigration[["rate", "low", "high"]].any(axis=None)
    assert (found.mortality["low"] > 0).all()


def test_the_models_of_an_account_follow_its_axes(account):
    fitted = fitted_models(account)
    assert fitted["fertility"].model.sample(np.random.default_rng(0), 3).shape == (3, 2, 1, 101)
    assert fitted["mortality"].last_year == 2009
    exposure = account.rates.query("year == 2009")["exposure"].to_numpy().reshape(2, 2, 101)
    deaths = account.events.query("year == 2009").groupby(["region", "sex"])["deaths"].sum()
    started = (fitted["mortality"].model.start * exposure).sum(axis=-1)
    assert started.ravel() == pytest.approx(deaths.to_numpy(), rel=0.01)


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_the_command_takes_a_results_folder(account, cli, tmp_path, format):
    if format == "parquet":
        pytest.importorskip("pyarrow")
    account.write(tmp_path / "account", report=False)
    arguments = ("forecast", tmp_path / "account", "--years", 2, "--draws", 2, "--format", format, "--out")
    assert cli(*arguments, tmp_path / "out").code == 0
    assert cli(*arguments, tmp_path / "account").code == 2
    written = read_folder(tmp_path / "out")["mortality"]
    assert written["rate"].to_numpy() == pytest.approx(forecast(account, years=2).mortality["rate"], rel=1e-5)


def test_a_seed_gives_the_same_files(cli, tmp_path):
    table(wobble=0.02).to_csv(tmp_path / "in.csv", index=False)

    def files(out, seed):
        options = ("--years", 5, "--draws", 3, "--order", "0,1,0", "--seed", seed, "--out", tmp_path / out)
        assert cli("forecast", tmp_path / "in.csv", *options).code == 0
        return {path.name: path.read_bytes() for path in (tmp_path / out).glob("*.csv")}

    first, again, other = files("a", 1), files("b", 1), files("c", 2)
    assert first == again
    assert [name for name in first if first[name] != other[name]] == ["paths.csv"]


@pytest.mark.parametrize(
    ("rates", "keys", "message"),
    [
        (table([2000, 2001]), {}, "3 years or more"),
        (table([2000]).drop(columns="year"), {}, "no years"),
        (table().rename(columns={"rate": "count"}), {}, "takes rates"),
        (table().assign(rate=lambda rows: -rows["rate"]), {}, "negative"),
        (table().assign(rate=lambda rows: 1000 * rows["rate"]), {"component": "fertility"}, "per thousand"),
        (table().assign(rate=lambda rows: rows["rate"].mask(rows["year"] == 2003)), {}, "2003 has no rates"),
        (pd.concat([table(), table([2010]).replace("15-49", "15-44")]), {}, "overlaps"),
        (table([1990, 2000, 2010]), {"order": (1, 1, 0)}, "every year"),
        (table(), {"order": (4, 1, 4)}, "13 observed years"),
        (table(), {"order": (1, 1)}, "whole numbers"),
        (table(), {"order": [(1, 1, 0)] * 2, "rank": 3}, "2 orders for 3"),
        (table(), {"order": (1, 0, 0), "drift": True}, "one difference"),
        (table(), {"component": "deaths"}, "cannot be forecast"),
        (table(), {"years": 2050}, "from 1 to 300"),
        (table(), {"draws": 10**7}, "limit"),
    ],
)
def test_bad_input_is_explained(rates, keys, message):
    with pytest.raises(InputError, match=message):
        forecast(rates, **{"years": 5} | keys)


def unusual(rates):
    return [each for each in forecast(rates, years=1, component="mortality").warnings if "unusual" in each]


@pytest.mark.parametrize(
    ("factors", "said"),
    [
        ({2009: 1.4}, "2009, is unusual: its rates differ by +40%"),
        ({2009: 0.8}, "-20%"),
        ({2008: 1.4, 2009: 1.4}, "+40%"),
        ({2008: 1.4}, None),
        ({2009: 1.03}, None),
    ],
)
def test_an_unusual_last_year_is_warned_of(factors, said):
    rates = table()
    rates["rate"] *= rates["year"].map(factors).fillna(1)
    assert [said in each for each in unusual(rates)] == [True] * (said is not None)


@pytest.mark.parametrize(("last_change", "warned"), [(-0.25, False), (0.0, False), (0.3, True), (-0.5, True)])
def test_a_decline_that_stops_between_decades_is_no_unusual_year(last_change, warned):
    rates = table(range(1950, 2011, 10), change=-0.025)
    rates.loc[rates["year"] == 2010, "rate"] *= np.exp(last_change + 0.25)
    assert bool(unusual(rates)) == warned


@pytest.mark.parametrize(("lasting", "passing"), [(0.02, 0.0), (0.0, 0.05)])
def test_an_ordinary_last_year_seldom_is(lasting, passing):
    random, years = np.random.default_rng(0), np.arange(2000.0, 2015)
    logs = np.cumsum(random.normal(-0.02, lasting, (400, 15)), axis=1) + random.normal(0, passing, (400, 15))
    rates = 0.01 * np.exp(logs)[..., None, None, None]
    surfaces = [Surface(years, np.zeros(1), each, np.full(each.shape, 1e9), False, True) for each in rates]
    assert np.mean([unusual_change(each) is not None for each in surfaces]) < 0.1
