"""Warnings of what a demographer would not believe, by every method; and none of a plain account."""

import numpy as np
import pytest
from countries import joint
from support import census, country, register, solve

METHODS = pytest.mark.parametrize("method", ["forward", "backward", "joint"])


@pytest.fixture(scope="module")
def base():
    keys = country(regions=2, years=4, size=1e6)
    return keys, solve(keys)


def by(method, keys, truth, **changes):
    years = {"forward": [2000], "backward": [2004], "joint": [2000, 2004]}[method]
    return keys | {"method": method, "census": [census(truth, year) for year in years]} | changes


def warned(result, words):
    return any(words in each for each in result.warnings)


@METHODS
def test_a_plain_account_has_no_warning(base, method):
    assert solve(by(method, *base)).warnings == ()


@METHODS
def test_saw_teeth(base, method):
    keys = by(method, *base)
    for table in keys["census"]:
        table["data"]["count"] *= np.tile(np.where(np.arange(101) % 5 == 0, 1.4, 0.9), 4)
    assert warned(solve(keys), "saw-teeth")


@pytest.mark.parametrize("method", ["forward", "joint"])
def test_a_path_that_swings_away_between_censuses(base, method):
    keys, truth = base
    net = register(truth, "net_international", ["region"])["data"]
    net["count"] += np.repeat([60_000, 60_000, -60_000, -60_000], 2)
    keys = {name: value for name, value in keys.items() if name not in ("immigration", "emigration")}
    keys |= {
        "method": method,
        "net_migration": net,
        "census": [census(truth, 2000), census(truth, 2004, error=0.05)],
    }
    assert warned(solve(keys), "swings away")


def test_a_register_far_over_complete(base):
    keys, truth = base
    births = register(truth, "births", ["region"], error=0.3)
    births["data"]["count"] *= np.tile([1.0, 1.5], 4)
    assert warned(
        joint(keys, [census(truth, 2000), census(truth, 2004)], births), "far over 100% complete: in R1"
    )


@pytest.mark.parametrize(
    ("event", "multiple", "words"), [("deaths", 0.02, "life_expectancy"), ("births", 8, "total_fertility")]
)
def test_an_impossible_indicator(base, event, multiple, words):
    keys, truth = base
    table = register(truth, event)
    table["data"]["count"] *= multiple
    assert warned(solve(keys | {"registered": [table]}), f"impossible {words}")


def test_a_forward_run_says_that_it_leaves_a_census_unused(base):
    keys, truth = base
    result = solve(keys | {"census": [census(truth, 2000), census(truth, 2002)]})
    assert any("unused" in each and '"joint"' in each for each in result.assumptions)


@METHODS
@pytest.mark.parametrize("misprint", [0.1, 3])
def test_one_years_deaths_far_from_those_around_it(base, method, misprint):
    table = register(base[1], "deaths", ["region"], error=0.1)
    table["data"].loc[5, "count"] *= misprint
    (warning,) = [each for each in solve(by(method, *base, registered=[table])).warnings if "jumps" in each]
    assert "row 6 (2002, R1)" in warning
    assert "in this table: 1." in warning


def test_a_year_with_blanks_is_no_jump(base):
    table = register(base[1], "deaths", ["region", "sex", "age"], width=10)
    table["data"] = table["data"].query("year != 2002 or age == '0-9'")
    assert not warned(solve(by("forward", *base, registered=[table])), "jumps")
