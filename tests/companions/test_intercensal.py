"""The printed figures are those of Mina's appendix, corrected where it contradicts itself."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.companions.intercensal.path_tables import intercensal
from concilia.errors import InputError

COUNTS = pd.DataFrame({"date": ["1990-03-12", "1995-11-05"], "count": [8235744, 8489007]})
RATES = {"birth_rate": 0.027716689, "death_rate": 0.006649295}
EVENTS = ["births", "deaths", "net_migration"]


def last_fraction(population, events):
    return (events[EVENTS].iloc[-1] / population["count"].iloc[-2]).tolist()


def test_the_command_with_constant_rates(cli, root, tmp_path):
    data, out = root / "data" / "intercensal", tmp_path / "out"
    rates = ["--birth-rate", data / "birth_rate.csv", "--death-rate", "0,006649295"]
    assert cli("intercensal", data / "censuses.csv", *rates, "--out", out).code == 0
    population, events, rates = (
        pd.read_csv(out / f"{name}.csv") for name in ("population", "events", "rates")
    )
    printed = [8235744, 8279996.3, 8324486.3, 8369215.5, 8414185.0, 8459396.1, 8489007]
    np.testing.assert_allclose(population["count"], printed, atol=0.1, rtol=0)
    np.testing.assert_allclose(rates["growth_rate"], 0.005373201, atol=1e-9)
    np.testing.assert_allclose(rates["net_migration_rate"], -0.015694193, atol=1e-9)
    assert last_fraction(population, events) == pytest.approx([0.01805595, 0.00433166, -0.0102239], abs=1e-7)


def test_trending_rates_on_the_linear_path():
    result = intercensal(COUNTS, path="linear", birth_rate_change=-0.004, death_rate_change=-0.0016, **RATES)
    printed = {
        "growth_rate": [0.0054407, 0.005411, 0.005382, 0.005353, 0.005324, 0.005301],
        "birth_rate": [0.029716, 0.029008, 0.028301, 0.027593, 0.026885],
        "death_rate": [0.007449, 0.007166, 0.006883, 0.006600, 0.006316],
        "net_migration_rate": [-0.016826, -0.0164314, -0.0160359, -0.0156401, -0.0152440],
    }
    for name, values in printed.items():
        assert result.rates[name][: len(values)].tolist() == pytest.approx(values, abs=1e-6)
    fraction = last_fraction(result.population, result.events)
    assert fraction == pytest.approx([0.016753, 0.003810, -0.009488], abs=1e-6)


@pytest.mark.parametrize(
    ("logistic", "printed"),
    [
        ((0.25, 0.555), [8316306.4, 8381771.3, 8429171.2, 8460699.3, 8480503.9]),
        ((4.6558, -1.35), [8242722.5, 8266529.9, 8328124.4, 8415475.6, 8472587.9]),
        ((4.5508, -1.115119048), [8241987.3, 8259509.1, 8301955.3, 8376249.9, 8454018.3]),
    ],
)
def test_logistic_paths(logistic, printed):
    counts = intercensal(COUNTS, path="logistic", logistic=logistic).population["count"]
    assert counts.tolist() == pytest.approx([8235744, *printed, 8489007], abs=0.1)


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2020, 1, 1)) | st.just(datetime.date(2000, 2, 29)),
    st.integers(200, 5000) | st.sampled_from([365, 366, 1461]),
    st.lists(st.integers(1000, 5000), min_size=2, max_size=2),
    st.sampled_from(["geometric", "linear", "logistic"]),
)
def test_every_period_balances(start, days, ends, path):
    dates = [str(start), str(start + datetime.timedelta(days))]
    counts = pd.DataFrame({"date": dates * 2, "region": list("AABB"), "count": [*ends, 70, 70]})
    result = intercensal(counts[::-1], path=path, birth_rate_change=0.01, **RATES)
    for region, (first, last) in {"A": ends, "B": (70, 70)}.items():
        population = result.population[result.population["region"] == region]
        births, deaths, net = result.events[result.events["region"] == region][EVENTS].to_numpy().T
        assert population.iloc[[0, -1]].to_numpy().tolist() == [
            [dates[0], region, first],
            [dates[1], region, last],
        ]
        np.testing.assert_allclose(np.diff(population["count"]), births - deaths + net, atol=1e-8)
        assert births.min() > 0


def test_years_take_their_days_from_dates_and_other_days_can_be_asked():
    counts = pd.DataFrame({"year": [2000, 2002], "count": [1000, 1730]})
    assert "1 January" in intercensal(counts).warnings[0]
    result = intercensal(counts, path="linear", dates=("2000-06-01", "2002-06-01"), at=["2001-07-01"])
    assert result.population["count"].tolist() == pytest.approx([1000, 1365, 1395, 1730])
    assert result.events["growth"].tolist() == pytest.approx([365, 365])
    assert result.events["births"].isna().all()


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (COUNTS[:1], {}, "needs two dates"),
        (COUNTS.assign(date=["12/03/1990", "05/11/1995"]), {}, "year-month-day"),
        (COUNTS.assign(region=["A", "B"]), {}, "lacks the region"),
        (COUNTS.assign(count=[0, 5]), {}, "zero"),
        (COUNTS, {"dates": ("1990-03-12", "1996-11-05")}, "in the year of"),
        (COUNTS, {"at": ["1996-01-01"]}, "does not reach"),
        (COUNTS, {"birth_rate": 0.02}, "both"),
        (COUNTS, {"birth_rate_change": 0.02}, "no level"),
        (COUNTS, {"birth_rate": 27.7, "death_rate": 6.6}, "per person"),
        (COUNTS, {**RATES, "death_rate_change": -0.02}, "must stay"),
        (COUNTS, {"logistic": (1, 1)}, "geometric"),
        (COUNTS, {"path": "logistic", "logistic": (1, 0)}, "cannot be zero"),
    ],
)
def test_bad_input(counts, options, message):
    with pytest.raises(InputError, match=message):
        intercensal(counts, **options)
