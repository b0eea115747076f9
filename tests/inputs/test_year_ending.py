import pandas as pd
import pytest
from nested_country import METHODS, by_method, nested, truth
from support import census, register, solve
from tidy_inputs import faults, in_years


def later(table):
    return table | {"data": table["data"].assign(year=table["data"]["year"] + 1), "year_ending": True}


def assert_same(first, second):
    ours, theirs = (solve(keys).population["count"].to_numpy() for keys in (first, second))
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("section", ["mortality", "fertility", "emigration", "immigration", "moves"])
def test_a_schedule_may_go_by_the_year_ending(section):
    rows = in_years(nested()[section], [2000, 2001])
    rows.loc[rows["year"] == 2001, rows.columns[-2]] *= 1.5
    assert_same(nested(**{section: {"data": rows}}), nested(**{section: later({"data": rows})}))


@pytest.mark.parametrize("method", METHODS)
def test_registers_and_evidence_may_go_by_the_year_ending(method):
    tables = [register(truth(), "deaths", ["region"]), register(truth(), "moves", ["origin", "destination"])]
    tables.append({"event": "other", "data": pd.DataFrame({"year": [2000], "count": [-40]})})
    survey = {
        "indicator": "infant_mortality",
        "data": pd.DataFrame({"year": [2000], "value": 0.02, "sd": 0.001}),
    }
    assert_same(
        by_method(method, registered=tables, evidence=[survey]),
        by_method(method, registered=list(map(later, tables)), evidence=[later(survey)]),
    )


def mid_year(*years, **keys):
    births = {"event": "births", "data": pd.DataFrame({"year": years, "count": 40_000}), **keys}
    return nested(
        start="2000-07-01", census=census(truth(), 2000) | {"date": "2000-07-01"}, registered=births
    )


@pytest.mark.parametrize(
    "years, warned",
    [
        ((2001, 2002), True),
        (("mid-2001", "mid-2002"), True),
        (("FY2001",), True),
        ((2000, 2001), False),
        ((2000, 2001, 2002), False),
        ((2001,), False),
    ],
)
def test_labels_that_suggest_it_are_warned_of(years, warned):
    assert sum("year_ending" in each for each in solve(mid_year(*years)).warnings) == warned


@pytest.mark.parametrize("years", [("mid-2001", "mid-2002"), ("FY2001", "FY2002")])
def test_such_labels_are_the_year_before_with_the_key(years):
    result = solve(mid_year(*years, year_ending=True))
    assert result.fit["year"].tolist() == [2000, 2001]
    assert not any("year_ending" in each for each in result.warnings)


def test_a_span_ends_in_its_year():
    assert solve(mid_year(2002, span=2, year_ending=True)).events["births"].sum() == pytest.approx(
        40_000, abs=1
    )


def test_it_needs_years():
    assert "has none" in faults(nested(mortality={"data": nested()["mortality"], "year_ending": True}))[0]
    assert "year_ending" in faults(nested(census=census(truth(), 2000, year_ending=True)))[0]
