"""Each real case is solved once, and held to its targets and to the contract."""

import re

import numpy as np
import pandas as pd
import pytest
from support import assert_contract, assert_meets
from validation_cases import CASES
from validation_scores import by_year, census, population, read

import concilia

pytestmark = pytest.mark.cases

#: Computed by another implementation. Where a method leaves choices open, they agree only closely.
USUAL_SCORES = [
    ("mexico_forward", "share error, 2010", "rates held constant", 0.87, 0.02),
    ("mexico_forward", "share error, 2010", "CONAPO's 2000 projection", 0.719, 0.005),
    ("greenland_forward", "cell error, 2021", "adding up the registers", 0.0243, 5e-5),
    ("sweden_backward", "all ages", "reverse survival", 0.0601, 5e-4),
    ("sweden_backward", "80 and over", "reverse survival", 0.124, 0.003),
    ("sweden_joint", "cell error", "straight line", 0.0653, 5e-5),
    ("sweden_joint", "cell error", "cohort interpolation", 0.0125, 4e-4),
    ("brazil", "five-year ages", "the census", 0.0254, 1e-4),
    ("england_rebase", "cell error", "spreading each cohort's gap", 0.0008, 2e-4),
    ("municipalities", "March 2015", "straight line", 0.0282, 4e-4),
    ("sweden_doubtful", "cell error, 1996", "the spoiled count", 0.0616, 5e-5),
    ("mexico_joint", "births, 2000 to 2009", "registered", 26.5, 0.05),
    ("mexico_backward", "1 January 1980", "CONAPO", 66.7, 0.05),
]


def assert_exact_files_are_met(result, path):
    """From the files, and the result's events and population rather than its own account of the fit."""
    keys, method = concilia.load(path).keys, result.run["method"]
    for entry in keys["registered"]:
        if not entry.get("error") and (method, entry["event"]) != ("backward", "births"):
            data = pd.read_csv(path.parent / entry["file"])
            data = data[data["year"].isin(result.events["year"].unique())]
            assert_meets(result, {"age_at": "event", **entry, "data": data})
    if (
        path.parent.name != "mexico"
    ):  # whose censuses are in age groups, and mostly between model years' starts
        for entry in keys["census"]:
            if not entry.get("error"):
                ours = population(result)[entry["date"].year - keys["start"]]
                assert np.abs(ours - census(path.parent / entry["file"])).max() < 0.5


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_a_real_case_reaches_its_targets_and_keeps_the_contract(shared, case):
    path = shared / "cases" / CASES[case]
    result, scores = case(path)
    if path.stem != "rebase" and path.parent.name != "mexico_municipal":  # whose flows have other ends
        assert_contract(result)
    if path.parent.name in ("mexico", "sweden", "greenland") and path.stem not in ("grouped", "mixed"):
        assert_exact_files_are_met(result, path)
    elif path.stem == "rebase":
        assert result.fit["gap"].abs().max() < 0.5
        assert population(result)[[0, -1]] == pytest.approx(
            by_year(read(path.parent / "census.csv")), abs=0.5
        )
    if path.parent.name == "mexico_municipal":  # which has villages, and places where the old retire
        life = result.indicators.query("indicator == 'life_expectancy'")["value"]
        assert life.dropna().between(60, 85).all()
        assert life.isna().mean() < 1e-3  # blank where a census leaves none of the oldest to die
    assert any(np.isfinite(score.high) for score in scores)
    assert [score for score in scores if not score.reached] == []
    for name, ending, other, expected, within in USUAL_SCORES:
        if name == case.__name__:
            (score,) = (each for each in scores if each.name.endswith(ending))
            assert score.others[other] == pytest.approx(expected, abs=within)


def test_greenlands_exact_registers_contradict_each_other(shared, cli, tmp_path):
    run = cli("solve", shared / "cases/greenland/contradiction.toml", "--out", tmp_path / "out")
    assert run.code == 3
    about_2011 = " ".join(run.err.split("2011", 1)[1].split("2012,")[0].split())
    assert re.search(r"moves_out\.csv has 4,270 and moves_in\.csv has 4,300\D+30\b", about_2011)
    assert "Traceback" not in run.err
    assert list(tmp_path.iterdir()) == []
