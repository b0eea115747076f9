"""A result with levels, closure and evidence, in each format."""

import pandas as pd
import pytest
from support import census, country, register, solve

import concilia

TABLES = ["population", "events", "flows", "rates", "factors", "fit", "coverage", "indicators"]
TABLES += ["completeness", "regions", "closure", "evidence"]


@pytest.fixture(scope="module")
def result():
    keys = country(regions=4, years=2, max_age=20)
    truth, later = solve(keys), census(solve(keys), 2002, error=0)
    later["data"]["count"] *= 1.01
    regions = pd.DataFrame({"region": ["R0", "R1", "R2", "R3"], "state": ["North"] * 2 + ["=South"] * 2})
    survey = pd.DataFrame({"year": [2001], "value": [0.02], "sd": [0.005]})
    keys |= {
        "method": "joint",
        "closure": True,
        "regions": {"data": regions, "levels": ["state"]},
        "census": [census(truth, 2000, error=0), later],
        "registered": [register(truth, each, ["region"]) for each in ("births", "deaths", "net_migration")],
        "evidence": [{"indicator": "infant_mortality", "data": survey}],
    }
    return solve(keys, whole=True)


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_every_table_of_every_level_is_read_back(result, format, tmp_path):
    if format == "parquet":
        pytest.importorskip("pyarrow")
    result.write(tmp_path / "out", format=format, report=False)
    stored = concilia.read_result(tmp_path / "out")
    assert "level" in stored.fit and stored.closure["persons"].any()
    for ours, theirs in ((result, stored), (result.at_level("state"), stored.at_level("state"))):
        assert theirs.run == ours.run
        for name in TABLES:
            assert len(getattr(ours, name)), name
            pd.testing.assert_frame_equal(getattr(theirs, name), getattr(ours, name), rtol=1e-14, obj=name)


def test_the_command_gives_whole_persons(cli, tmp_path):
    assert cli("example", "municipalities", tmp_path / "example").code == 0
    (problem,) = (tmp_path / "example").rglob("*.toml")
    assert cli("solve", problem, "--whole", "--no-report", "--out", tmp_path / "out").code == 0
    for name in ("population", "flows"):
        assert pd.read_csv(tmp_path / "out" / f"{name}.csv")["count"].dtype == "int64"
    assert concilia.read_result(tmp_path / "out").run["whole"]["largest_change"] < 1
