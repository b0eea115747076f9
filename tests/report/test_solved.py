"""The report of accounts that were solved with levels, boundaries, closure and evidence."""

import re

import pandas as pd
import pytest
from nested_country import at, by_method, nested, relabelled, truth
from support import census, register, solve

from concilia.report.vocabulary import PRIOR_PARTS


@pytest.fixture(scope="module")
def result():
    first, last = census(truth(), 2000), census(truth(), 2002)
    last["data"]["count"] *= 1.01
    people = pd.DataFrame({"year": [2001], "region": "Sur", "age": "0-4", "value": 9e4, "sd": 5e3})
    keys = by_method(
        "joint",
        closure=True,
        census=[first | {"data": relabelled(first["data"], {"R1": "R0"})}, last],
        boundaries=pd.DataFrame({"old": ["R0"], "new": "R1"}),
        moves=at("state", nested()["moves"]),
        registered=[register(truth().at_level("district"), "deaths", ["region"])],
        evidence={"indicator": "population", "data": people},
    )
    return solve(keys)


def test_every_part_that_was_learned_has_a_name(result):
    assert result.run["learned"] and {each["part"] for each in result.run["learned"]} <= set(PRIOR_PARTS)


def test_assumed_moves_are_not_quoted(result):
    text = " ".join(result.summary().split())
    assert "Those within them are assumed" in text and "Moves between regions number" not in text


def test_factors_on_moves_that_are_partly_assumed_are_no_finding(result):
    text = " ".join(result.summary().split())
    assert (result.factors.query("component == 'moves_in'")["factor"] - 1).abs().max() > 0.01
    assert "no finding about the data: internal migration" in text
    assert "Internal in-migration" not in text + result.report()


@pytest.mark.parametrize("level, lang", [("region", "en"), ("district", "es"), ("state", "en")])
def test_each_level_has_a_page_with_the_same_closure(result, level, lang):
    page = result.at_level(level).report(lang=lang)
    text = re.sub(r"<(script|style|svg).*?</\1>", "", page, flags=re.S)
    assert f"{result.events['closure'].sum():+,.0f}" in text and not re.search(r"\bnan\b", text)
