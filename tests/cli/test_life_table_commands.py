import markov_chain as chain
import pandas as pd
import pytest
from numpy.testing import assert_allclose


def test_lifetable_writes_the_chosen_series(cli, root, tmp_path):
    data = root / "data/lifetable"
    options = ["--population", data / "population.csv", "--where", "sex=male", "--radix", 1000]
    run = cli("lifetable", data / "deaths.csv", *options, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "table.csv")
    assert run.code == 0 and "open group, 90+" in run.err
    assert set(table["sex"]) == {"male"} and table["deaths"].sum() == pytest.approx(1000)


@pytest.mark.parametrize(("moves", "method"), [("moves.csv", "chiang"), ("census.csv", "spline")])
def test_the_multistate_example_finds_its_chain(cli, root, tmp_path, moves, method):
    data = root / "data/multistate"
    options = [
        "--mortality",
        data / "deaths.csv",
        "--population",
        data / "population.csv",
        "--method",
        method,
    ]
    assert cli("multistate", data / moves, *options, "--radix", "Highlands=1", "--out", tmp_path).code == 0
    assert_allclose(pd.read_csv(tmp_path / "summary.csv")["expectancy"], chain.expectancy()[2], atol=0.15)


@pytest.mark.parametrize("options", [[], ["--radix", "Coast=many"]])
def test_bad_input_writes_nothing(cli, root, tmp_path, options):
    run = cli("multistate", root / "data/multistate/moves.csv", *options, "--out", tmp_path / "out")
    assert run.code == 2 and not (tmp_path / "out").exists()
