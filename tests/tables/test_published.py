"""Files exactly as offices publish them, against the figures that the offices print."""

import io

import pandas as pd
import pytest

from concilia.errors import InputError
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


def total(table, **labels):
    frame = table.frame
    for key, label in labels.items():
        frame = frame[frame[key] == label]
    return frame.value.sum()


@pytest.mark.cases
@pytest.mark.parametrize(
    ("name", "keys", "labels", "expected", "places"),
    [
        ("inegi_censo_2000.csv", {}, {}, 97_483_412, 2443),
        (
            "inegi_cpv2020_b_eum_04_migracion.xlsx",
            {"sheet": "05"},
            {"region": "Aguascalientes"},
            1_299_669,
            32,
        ),
        ("inegi_cpv2020_b_eum_04_migracion.xlsx", {"sheet": "04"}, {}, 3_807_844, 32),
        (
            "dane_ProyeccionMunicipios2005_2020.xls",
            {"sheet": "Departamentos"},
            {"year": 2020},
            50_912_429,
            33,
        ),
        ("datasus_obitos.csv", {}, {}, 85_994, 2),
        ("ibge_projecoes_2018.xls", {"sheet": "BRASIL"}, {"year": 2010}, 194_890_682, 0),
        ("ine_cl_censo2024_D5.xlsx", {"sheet": "1"}, {}, 927_598, 16),
        (
            "ine_cl_censo2024_D5.xlsx",
            {"sheet": "1"},
            {"origin": "Tarapacá", "destination": "Arica y Parinacota"},
            2316,
            16,
        ),
        ("redatam_cambodia_rural.csv", {}, {}, 10_781_655, 24),
        ("ons_mye2019.xls", {}, {"sex": "male"}, 32_978_229, 379),
        ("uscb_co-est2024-alldata.csv", {}, {"year": 2024}, 340_110_988, 3144),
        ("uscb_state_to_state_2019.xls", {}, {"origin": "California", "destination": "Texas"}, 82_235, 51),
        ("eurostat_tps00001.tsv", {}, {"year": 2020}, 694_126_832, 49),
        ("un_wpp2019_pop_by_age.xlsx", {}, {"year": 2020}, 7_793_665, 201),
    ],
)
def test_files_read_with_the_keys_that_messages_offer(follow, shared, name, keys, labels, expected, places):
    table, _ = follow(shared / "raw" / name, **keys)
    assert round(total(table, **labels)) == expected
    assert len(next(iter(table.places.values()), [])) == places
    assert not table.frame.duplicated(list(table.keys)).any()


@pytest.mark.parametrize(
    ("number", "columns", "keys", "rows", "expected"),
    [
        ("01", {"count": "Población"}, "region sex age", 8, 3500),
        ("02", {"origin": "*", "destination": "Región actual"}, "origin destination sex", 18, 450),
        ("03", None, "year region", 6, 9120),
        (
            "04",
            {"count": "Other state of residence last year Estimate", "destination": "Present residence"},
            "origin destination",
            9,
            1500,
        ),
        ("05a", {}, "year region", 10, 78_300),
        ("06", {}, "year sex age", 8, 84_368),
        ("07", {}, "region sex parent", 8, 11_965),
        ("08", {}, "region age", 10, 8446),
        ("09a", {}, "region sex age", 12, 3700),
        ("09c", {}, "year region sex age", 8, 860),
        ("09d", {}, "year region sex age", 8, 1830),
        ("10", {}, "year age", 6, 77_100),
        ("11", {}, "region sex parent", 10, 16_950),
        ("12a", {}, "region sex age", 8, 1585),
        ("12c", {}, "year sex age", 8, 3900),
        ("13c", {}, "year region sex", 8, 18_440),
        ("14", {"count": "popestimate"}, "year region parent", 8, 33_200),
        ("15", {}, "region sex age", 8, 11_930),
        ("16", None, "year region sex age", 36, 5553),
        ("17", {}, "age", 2, 2900),
        ("19", {"count": "Deaths"}, "region age", 4, 9462),
        ("21", {"count": "internal_net"}, "year region", 4, 0),
    ],
)
def test_synthetic_faults(follow, shared, number, columns, keys, rows, expected):
    """Where ``columns`` is None, the keys are those that a refusal offers."""
    (path,) = (shared / "faults" / "reading").glob(f"{number}_*")
    table, used = follow(path, columns=columns or {})
    assert (" ".join(table.keys), len(table.frame), total(table)) == (keys, rows, expected)
    assert (used == {"columns": columns}) == (columns is not None)


@pytest.mark.parametrize(
    "name", ["control.xlsx", "prefixed.xlsx", "shared.xlsx", "error.ods", "uncalc.ods", "uncalc.xls"]
)
def test_error_cells_are_refused_by_name(shared, name):
    with pytest.raises(InputError, match=r"row 3: .* cell [BC]3"):
        read(shared / "faults" / "error_cells" / name)
