from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from concilia.companions.small_areas.area_tables import small_areas
from concilia.errors import ContradictionError, InputError


@pytest.fixture
def data(root):
    return root / "data" / "small-areas"


def census(areas, years=(2000, 2010), levels=("parent", "region")):
    rows = [
        (year, *area.split("/"), count)
        for area, counts in areas.items()
        for year, count in zip(years, counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["year", *levels, "count"])


TWO_STATES = census(
    {"León/Centro": (50, 60), "León/Sur": (50, 40), "Silao/Centro": (10, 30), "Silao/Sur": (30, 90)}
)
WHOLE = pd.DataFrame({"year": [2020], "count": [250]})

# Of 120 people, after shares of 0.5 and 0.6. Lerda's mean has the odds ratio 81, which fitting keeps:
# the flow x out of the growing area solves (0.5 - x)(0.4 - x) = 81 x (0.1 + x).
GROWN = 120 * (0.68 - 0.4 * (145**0.5 - 9) / 160)


def test_the_command_gives_partidas_populations(cli, data, tmp_path):
    run = cli(
        "small-areas", data / "censuses.csv", "--totals", data / "totals.csv", "--out", tmp_path / "out"
    )
    assert run.code == 0 and "order of the areas" in run.err
    found = pd.read_csv(tmp_path / "out" / "population.csv")["count"].to_numpy().reshape(7, 4)
    printed = [
        [2799360, 7957287, 4269619, 2057929],
        [2590410, 9123851, 6125157, 2268531],
        [2392406, 10089385, 8192640, 2457533],
        [2204054, 10799869, 10361155, 2612769],
        [2073278, 11494736, 12799138, 2790424],
        [1980559, 12139415, 15463483, 2979666],
        [1912391, 12702759, 18286486, 3170400],
    ]
    np.testing.assert_allclose(found, printed, rtol=0.0025)
    np.testing.assert_allclose(found.sum(axis=1), pd.read_csv(data / "totals.csv")["count"])


def test_partidas_land_area(data):
    result = small_areas(data / "land.csv", data / "land_totals.csv", forbidden=[("zmcm", "Resto del Valle")])
    printed = [3964.35, 4821.13, 5639.27, 6420.52, 7166.54, 7878.91, 8559.17]  # 2000 is misprinted 7,186.54
    assert result.population.query("region == 'ZMCM'")["count"].tolist() == pytest.approx(printed, abs=0.011)
    moves = result.transitions.query("origin != destination")
    assert moves["probability"].tolist() == pytest.approx([0.08816, 0.04509], abs=1e-5)


def test_partidas_trending_scenario(data):
    population = small_areas(data / "censuses.csv", data / "totals.csv", method="trend").population
    assert population.query("year == 2010 and parent == 'ZMCM'")["count"].sum() == pytest.approx(
        32269674, rel=1e-3
    )


def test_a_needed_transition_cannot_be_forbidden(cli, data, tmp_path):
    files = [data / "land.csv", "--totals", data / "land_totals.csv", "--out", tmp_path / "out"]
    run = cli("small-areas", *files, "--forbidden", "Resto del Valle=ZMCM")
    assert run.code == 3 and "forbidden transition" in run.err


def test_totals_from_a_solved_account():
    cells = {"year": [2009, 2020], "region": ["LEON", "silao"], "sex": ["female", "male"], "age": ["0", "1+"]}
    population = pd.MultiIndex.from_product(cells.values(), names=cells).to_frame(index=False)
    result = small_areas(
        TWO_STATES, SimpleNamespace(population=population.assign(count=30.0, low=1, high=99))
    )
    assert result.population["parent"].tolist() == ["León", "León", "Silao", "Silao"]
    assert result.population["count"].tolist() == pytest.approx([GROWN, 120 - GROWN, 30, 90])


def test_three_stages_equal_one_stage_after_another():
    areas = {"N/A/x": (5, 9), "N/A/y": (8, 8), "N/B/x": (20, 21), "S/C/x": (30, 25), "S/C/z": (7, 9)}
    counts = census(areas, levels=("state", "district", "region"))
    at_once = small_areas(counts, WHOLE.assign(count=80), parents=["state", "district"]).population
    totals = WHOLE.assign(count=80)
    for upper, level in ((None, "state"), ("state", "district"), ("district", "region")):
        stage = counts.groupby(["year", *filter(None, [upper]), level], as_index=False)["count"].sum()
        totals = small_areas(stage.rename(columns={upper: "parent", level: "region"}), totals).population
        totals = totals[["year", "region", "count"]]
    np.testing.assert_allclose(at_once["count"], totals["count"])


def test_areas_that_appear_or_vanish():
    counts = census({"A": (50, 48), "B": (50, 32), "New": (None, 20), "Gone": (9, None)}, levels=["region"])
    result = small_areas(counts, WHOLE.assign(count=150))
    assert dict(result.population[["region", "count"]].to_numpy()) == pytest.approx(
        {"A": GROWN, "B": 120 - GROWN, "New": 30}, rel=1e-9
    )
    assert '"New"' in result.warnings[0] and '"Gone"' in result.warnings[1]


def test_totals_in_other_units_draw_a_warning():
    assert not small_areas(TWO_STATES, WHOLE).warnings
    assert "Check the units" in small_areas(TWO_STATES, WHOLE.assign(count=0.25)).warnings[0]


@pytest.mark.parametrize(
    ("counts", "totals", "options", "message"),
    [
        (TWO_STATES, WHOLE, {"method": "trend"}, "needs 3 censuses"),
        (TWO_STATES, WHOLE, {"order": "size"}, "not known"),
        (TWO_STATES[:4], WHOLE, {"parents": ["district"]}, "district"),
        (TWO_STATES, WHOLE, {"forbidden": [("León", "Sur")]}, "cannot be forbidden"),
        (TWO_STATES, WHOLE.assign(year=2005), {}, "before the last census"),
        (TWO_STATES, WHOLE.assign(region="León"), {}, 'lacks the region "Silao"'),
        (
            census({"V/M": (5, 7), "V/R": (3, 3), "M/a": (2, 1), "M/b": (3, 6)}),
            WHOLE,
            {},
            "listed as an area",
        ),
    ],
)
def test_bad_input(counts, totals, options, message):
    with pytest.raises(InputError, match=message):
        small_areas(counts, totals, **options)


def test_a_municipality_may_share_the_name_of_another_state():
    counts = census({"Michoacán/Hidalgo": (5, 7), "Michoacán/Morelia": (30, 33), "Hidalgo/Tula": (20, 21)})
    assert small_areas(counts, WHOLE).population["count"].sum() == pytest.approx(250)


def test_a_contradiction_names_the_parent():
    with pytest.raises(ContradictionError, match='within "León"'):
        small_areas(TWO_STATES, WHOLE, forbidden=[("Sur", "Centro")])


@pytest.mark.cases
def test_mexicos_municipalities_add_up(shared):
    result = small_areas(shared / "cases/mexico/municipalities_1990_2010.csv", WHOLE.assign(count=126e6))
    assert len(result.population) == 2456 and result.population["count"].min() > 0
    assert result.population["count"].sum() == pytest.approx(126e6, abs=0.001)
