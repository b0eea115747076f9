"""Files exactly as offices publish them, against the figures that the offices print."""

import io

import pandas as pd
import pytest

from concilia.tables.reading import read, read_text


@pytest.fixture
def tidy(cli, shared):
    def run(name, *options):
        result = cli("tidy", shared / "raw" / name, *options)
        assert result.code == 0, result.err
        return pd.read_csv(io.StringIO(result.out), dtype={"age": str}), result.err

    return run


def test_inegi_censuses(tidy):
    table, said = tidy("inegi_Poblacion_01_1990_2020.xlsx")
    census = table[table.year == 2000]
    assert census["count"].sum() == 97_483_412
    assert census["count"][census.age == "unknown"].sum() == 2_053_801
    assert census.region.nunique() == 32 and "México" in set(census.region)
    assert "Warning" not in said


def test_inegi_deaths(tidy):
    table, said = tidy("inegi_Mortalidad_01_2010_2021.xlsx")
    assert table["count"][table.year == 2010].sum() == 592_018
    assert not table.duplicated(["year", "region", "sex"]).any()
    assert '"Extranjero" was read as unknown' in said and "Warning" not in said


def test_human_mortality_database(tidy):
    table, said = tidy("hmd_portugal_Deaths_1x1.txt")
    sums = table[table.year == 2000].groupby("sex")["count"].sum()
    assert sums.to_dict() == pytest.approx({"female": 50_341.00, "male": 55_023.01})
    assert table.age.iloc[-1] == "110+" and "Warning" not in said


def test_eurostat(tidy):
    table, _ = tidy("eurostat_demo_pjan_1_Data.csv")
    assert table["count"][table.year == 2010].sum() == 16_574_989
    assert set(table.age) == {*map(str, range(100)), "100+"}


def test_px_web(tidy):
    table, _ = tidy("pxweb_scb_BE0101E2.csv")
    assert table["count"][table.year == 1996].sum() == 95_297
    assert table.region.nunique() == 21 and "Örebro county" in set(table.region)


def test_conapo_asks_for_the_value(tidy, cli, shared):
    name = "conapo_mig_interest_quin_proyecciones_latin1.csv"
    asked = cli("tidy", shared / "raw" / name)
    assert asked.code == 2 and '"EMIGRANTES", "INMIGRANTES"' in asked.err
    table, said = tidy(name, "--columns", "count=EMIGRANTES", "--where", "year=1995")
    assert table["count"].sum() == 4_317_879 and "span = 5" in said


def test_world_population_prospects(tidy):
    table, said = tidy("un_wpp_NumberDeaths_china.xlsx")
    assert table["count"][(table.year == 1990) & (table.sex == "female")].sum() == 18_179
    assert set(table.region) == {"China"} and "scale = 1000" in said


def test_inegi_1980_with_its_misprints(tidy):
    table, said = tidy("inegi_Pob_1980_02.csv")
    assert table["count"].sum() == 66_846_823 and table.region.nunique() == 32
    assert "prints 66,846,833 and its parts sum to 66,846,823" in said


@pytest.mark.cases
def test_clean_files_come_through_unchanged(shared):
    paths, kinds = sorted((shared / "cases").glob("*/*.csv")), set()
    for path in paths:
        expected = pd.read_csv(path, dtype=str, keep_default_na=False)
        figures = [name for name in expected if name in ("count", "rate", "value", "sd")]
        kinds.add(len(figures))
        if not figures:
            assert read_text(path).frame.reset_index(drop=True).equals(expected), path
            continue
        table = read(path, extra_labels=["parent"])
        for ours, name in zip(("value", "sd"), figures, strict=False):
            assert table.frame[ours].equals(expected[name].replace("", "nan").map(float)), path
        assert all(
            table.frame[key].astype(str).equals(expected[key]) for key in expected.drop(columns=figures)
        ), path
        assert not table.notes.warnings and not table.notes.assumptions, path
    assert kinds == {0, 1, 2}  # places, figures, and evidence with its sd
