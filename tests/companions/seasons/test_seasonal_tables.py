import datetime

import numpy as np
import pandas as pd
import pytest
from small_country import REGIONS, small_country, table

from concilia.api.result import Result
from concilia.api.stored import read_result
from concilia.companions.seasons.seasonal_tables import population_on, seasons
from concilia.errors import ConciliaWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::concilia.errors.ConciliaWarning")

QUARTERS = [1, 2, 3, 4]
SHARES = np.array([0.4, 0.1, 0.2, 0.3])
DATES = ["1999-11-01", "2000-02-14", "2000-06-12", "2002-12-31", "2004-02-14", "2004-07-01"]


def quarterly(event, shares=SHARES, **labels):
    return table(shares, "share", quarter=QUARTERS).assign(event=event, **labels)


@pytest.fixture(scope="module")
def result():
    census = small_country().keys["census"][0]
    compared = [census | {"date": date, "compare": True} for date in DATES if date != census["date"]]
    return small_country(years=4, census=[census, *compared]).solve()


def by_quarter(events, event):
    sums = events.groupby(pd.to_datetime(events["date"]).dt.quarter)[event].sum().to_numpy()
    return sums / sums.sum()


@pytest.mark.parametrize("date", DATES)
def test_without_a_pattern_a_date_has_what_coverage_estimates(result, date):
    estimated = result.coverage.query("date == @date")["estimated"]
    np.testing.assert_allclose(population_on(result, date)["count"], estimated, rtol=1e-10)
    if "2000" < date < "2004-03":
        found = seasons(result, at=date).population.query("date == @date")
        np.testing.assert_allclose(found["count"], estimated, rtol=1e-10)


def test_patterns_follow_the_calendar_and_years_end_on_the_account(result):
    shares = {"births": SHARES, "deaths": SHARES[::-1], "emigration": np.roll(SHARES, 1), "moves": SHARES}
    found = seasons(result, pattern=pd.concat([quarterly(*each) for each in shares.items()]))
    assert found.population["date"].unique()[:6].tolist() == [
        *("2000-02-14", "2000-04-01", "2000-07-01", "2000-10-01", "2001-01-01", "2001-02-14")
    ]
    ends = found.population[found.population["date"].str.endswith("02-14")]
    np.testing.assert_allclose(ends["count"], result.population["count"], rtol=1e-13)
    for event, own in shares.items():
        np.testing.assert_allclose(by_quarter(found.events, event.replace("moves", "moves_in")), own)
    np.testing.assert_allclose(
        by_quarter(found.events, "immigration"), np.array([361, 364, 368, 368]) / 1461, atol=1e-3
    )
    first = found.events.query("date == '2000-02-14'")["births"].sum()
    assert first == pytest.approx(1200 * 0.4 * 47 / 91)  # of the first quarter's 91 days in that model year
    assert not found.warnings
    assert any('"immigration"' in note for note in found.assumptions)


def test_one_regions_moves_carry_their_season_to_the_others(result):
    for event in ("moves_in", "moves_out"):
        events = seasons(result, pattern=quarterly(event, region="PENINSULA")).events
        np.testing.assert_allclose(
            by_quarter(events.query("region == 'Península'"), event), SHARES, atol=2e-3
        )
        nation = events.groupby(["date", "sex", "age"])[["moves_in", "moves_out"]].sum()
        np.testing.assert_allclose(nation["moves_in"], nation["moves_out"])


def test_a_regions_pattern_goes_before_the_nations(result):
    patterns = [quarterly("deaths", SHARES[::-1], region=REGIONS[0]), quarterly("deaths")]
    events = seasons(result, pattern=patterns, by="region").events
    np.testing.assert_allclose(by_quarter(events.query("region == 'Norte'"), "deaths"), SHARES[::-1])
    np.testing.assert_allclose(by_quarter(events.query("region == 'Centro'"), "deaths"), SHARES)


def test_regions_with_the_same_shares_are_all_kept(result):
    for regions in (REGIONS[:2], REGIONS):
        pattern = pd.concat([quarterly("deaths", region=region) for region in regions])
        events = seasons(result, pattern=pattern, by="region").events
        np.testing.assert_allclose(by_quarter(events[events["region"].isin(regions)], "deaths"), SHARES)


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("month", range(1, 13)),
        ("period", range(1, 13)),
        ("Mes", "Ene Feb Mar Abr May Jun Jul Ago Sept Oct Nov Diciembre".split()),  # noqa: SIM905
        ("Trimestre", ["I", "II", "III", "IV"]),
        ("period", ["Q1", "Q2", "Q3", "Q4"]),
    ],
)
def test_periods_are_read_as_offices_write_them(result, column, labels):
    counts = np.repeat(SHARES * 3000, len(labels) // 4)
    pattern = table(counts, "count", year=[2001, 2002], **{column: labels}).assign(event="Nacimientos")
    found = seasons(result, pattern=pattern, by=())
    assert len(found.events) == 4 * (len(labels) + 1)
    np.testing.assert_allclose(by_quarter(found.events, "births"), SHARES)


def test_months_quarters_and_single_days_agree(result):
    options = {"pattern": quarterly("births"), "age_groups": [0, 1, 15], "by": "sex"}
    quarters, months = (seasons(result, period=each, **options).population for each in ("quarter", "month"))
    np.testing.assert_allclose(months[months["date"].isin(quarters["date"])]["count"], quarters["count"])
    day = population_on(result, datetime.date(2001, 5, 1), **options)
    pd.testing.assert_frame_equal(day, months.query("date == '2001-05-01'").reset_index(drop=True))


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_stored_result_gives_the_same(result, tmp_path, format):
    result.write(tmp_path, format=format, report=False, flows_by_age=format == "csv")
    pattern = quarterly("moves_out", region="Norte")
    stored, own = (seasons(each, pattern=pattern) for each in (tmp_path, result))
    pd.testing.assert_frame_equal(stored.population, own.population)
    pd.testing.assert_frame_equal(
        population_on(read_result(tmp_path), DATES[0]), population_on(result, DATES[0])
    )


def test_a_stored_table_may_be_sorted_but_not_changed(result, tmp_path):
    result.write(tmp_path, report=False)
    result.events.sort_values("deaths").to_csv(tmp_path / "events.csv", index=False)
    pd.testing.assert_frame_equal(seasons(tmp_path).events, seasons(result).events)
    for events, message in (
        (result.events[1:], "one figure for each"),
        (result.events.round(), "do not balance"),
    ):
        events.to_csv(tmp_path / "events.csv", index=False)
        with pytest.raises(InputError, match=message):
            seasons(tmp_path)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        (quarterly("births")[:3], 'row 1: this pattern of births lacks the quarter "4"'),
        (quarterly("births").rename(columns={"quarter": "month"}), 'lacks the month "5"'),
        (quarterly("births").assign(quarter=[1, 2, 3, 5]), 'row 4: "5" is not a quarter'),
        (quarterly("marriages"), '"marriages" is not known'),
        (quarterly("births", region="Nortte"), 'Is it "Norte"'),
        (quarterly("births", [1, -1, 1, 1]), "row 2: the figure is blank or negative"),
        (quarterly("births", [1, np.nan, 1, 1]), "row 2: the figure is blank"),
        (quarterly("births", 0), "zero in every quarter"),
        (quarterly("births").drop(columns="event"), "a pattern has the columns"),
        (quarterly("births").rename(columns={"share": "rate"}), "holds a rate"),
        (pd.concat([quarterly("births")] * 2), "row 5: it repeats"),
        ([quarterly("births")] * 2, "given twice"),
        (
            [quarterly("births"), table(1, "count", month=range(1, 13)).assign(event="deaths")],
            "some by month",
        ),
    ],
)
def test_bad_patterns_are_refused(result, pattern, message):
    with pytest.raises(InputError, match=message):
        seasons(result, pattern=pattern)


@pytest.mark.parametrize(
    ("date", "message"),
    [("12/06/2001", "year-month-day"), ("2004-09-01", "half a year"), ("9999-12-31", "outside")],
)
def test_bad_dates_are_refused(result, date, message):
    with pytest.raises(InputError, match=message):
        population_on(result, date)


def test_events_that_leave_their_pattern_are_reported():
    """Everyone is born in the last quarter, so no newborn can die in the first."""
    result = small_country(
        start=2000, census=[small_country().keys["census"][0] | {"date": "2000-01-01"}], moves=None
    ).solve()
    pattern = [quarterly("births", [0, 0, 0, 1]), quarterly("deaths", [1, 0, 0, 0])]
    found = seasons(result, pattern=pattern)
    assert found.population["count"].min() >= 0
    assert "other periods" in found.warnings[0]
    older = found.events.query("age != '0'")
    np.testing.assert_allclose(by_quarter(older, "deaths"), [1, 0, 0, 0], atol=1e-12)
    with pytest.warns(ConciliaWarning, match="other periods"):
        population_on(result, "2000-05-05", pattern=pattern)


def test_the_command_runs_the_bundled_example(cli, root, tmp_path):
    patterns = [
        part for name in ("quarters", "sinaloa") for part in ("--pattern", root / f"data/seasons/{name}.csv")
    ]
    run = cli(
        "seasons", root / "problems/mexico_2000_2010.toml", *patterns, "--by", "region", "--out", tmp_path
    )
    assert run.code == 0
    assert "Warning" not in run.err
    sinaloa = pd.read_csv(tmp_path / "population.csv").query("region == 'Sinaloa'").set_index("date")["count"]
    assert sinaloa["2001-04-01"] > sinaloa["2001-07-01"] < sinaloa["2002-01-01"]
    account = tmp_path / "account"
    assert cli("solve", root / "problems/tutorial.toml", "--out", account, "--no-report").code == 0
    assert "would replace" in cli("seasons", account, "--out", account).err


def with_tables(result, **tables):
    return Result(
        result.run,
        {name: getattr(result, name) for name in ("population", "events", "rates", "flows")} | tables,
    )


def test_signed_changes_fall_evenly(result):
    events = result.events
    signed = events.assign(
        emigration=0.0, immigration=0.0, other=events["immigration"], closure=-events["emigration"]
    )
    found = seasons(with_tables(result, events=signed), pattern=quarterly("births"))
    plain = seasons(result, pattern=quarterly("births"))
    np.testing.assert_allclose(found.population["count"], plain.population["count"], rtol=1e-9)
    np.testing.assert_allclose(found.events["closure"], -plain.events["emigration"], atol=1e-6)


def test_moves_with_a_place_outside_follow_the_pattern_of_moves(result):
    flows = result.flows
    crossing = pd.concat([flows.assign(origin="Beyond"), flows.assign(destination="Beyond")])
    events = seasons(with_tables(result, flows=crossing), pattern=quarterly("moves")).events
    for event in ("moves_in", "moves_out"):
        np.testing.assert_allclose(by_quarter(events, event), SHARES)
