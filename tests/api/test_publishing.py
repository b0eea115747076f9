"""The workbook's sheets to print, read back by another library and set against the result's own tables."""

import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from support import country, solve

import concilia
from concilia.api import publishing
from concilia.report.digest.facts import Facts
from concilia.report.language import Language
from concilia.storage.folders import write_folder
from concilia.storage.manifest import MANIFEST

AGES = 60


@pytest.fixture(scope="module")
def result():
    return solve(country(regions=4, years=2, max_age=AGES) | {"title": "=Isla", "start": "2000-06-30"})


def sheets_of(folder):
    book = CalamineWorkbook.from_path(folder / "results.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def block(rows, *labels):
    """The figures of the rows that begin with these labels, by their own label and the header."""
    own = [row[len(labels) :] for row in rows[4:] if tuple(row[: len(labels)]) == labels]
    header = rows[3][len(labels) :]
    return pd.DataFrame(own, columns=header).set_index(header[0])


def printed(result, folder, regions=None, rename=None, **events):
    tables = {"population": result.population, "events": result.events.assign(**events)}
    tables = {name: frame.replace({"region": rename or {}}) for name, frame in tables.items()}
    run = result.run | {"levels": [] if regions is None else ["state", "zone"]}
    sheets = publishing.printed_sheets(Facts(run, (tables | {"regions": regions}).get, None), Language("en"))
    write_folder(
        folder, {"population": tables["population"][:1]}, "xlsx", {"run.json": b"{}"}, printed=sheets
    )
    return sheets_of(folder)


def test_ages_run_down_and_years_across_for_each_place_and_sex(result, tmp_path):
    result.write(tmp_path, format="xlsx", report=False)
    sheets = sheets_of(tmp_path)
    assert next(iter(sheets)) == "population"
    assert list(sheets)[-7:] == ["Total", "R0", "R1", "R2", "R3", "Components", "Notes"]
    assert [row[0] for row in sheets["R1"][:3]] == [
        "R1",
        "Population by sex and age. Persons on 30 June of each year",
        "=Isla",
    ]
    for place, people in {
        "Total": result.population,
        "R2": result.population.query("region == 'R2'"),
    }.items():
        for title, sexes in {
            "Both sexes": ["female", "male"],
            "Females": ["female"],
            "Males": ["male"],
        }.items():
            truth = people[people["sex"].isin(sexes)].pivot_table("count", "age", "year", "sum", sort=False)
            found = block(sheets[place], title)
            assert [list(found.index), list(found.columns)] == [["Total", *truth.index], [2000, 2001, 2002]]
            np.testing.assert_allclose(found, np.vstack([truth.sum(), truth]), rtol=1e-12)
    assert set(result.assumptions) <= {row[0] for row in sheets["Notes"]}
    with zipfile.ZipFile(tmp_path / "results.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_the_components_lead_from_each_population_to_the_next(result, tmp_path):
    rows = printed(result, tmp_path, deaths=result.events["deaths"] + 3, other=1.0, closure=2.0)["Components"]
    for place in ("Total", "R3"):
        found = block(rows, place)
        assert list(found.index[1:4]) == ["Births", "Deaths", "Natural increase"]
        np.testing.assert_allclose(found.iloc[0] + found.iloc[3:-1].sum(), found.iloc[-1], rtol=1e-9)
    births = result.indicators.query("indicator == 'births' and region == 'R3'")["value"]
    np.testing.assert_allclose(found.loc["Births"], births, rtol=1e-8)
    assert found.loc["Error of closure"].tolist() == [2 * 2 * (AGES + 1)] * 2


def test_migration_whose_label_is_assumed_is_not_printed_as_international(tmp_path):
    net = pd.DataFrame({"year": 2000, "region": ["R0", "R1"], "count": [300, -250]})
    keys = country(regions=2, years=1, max_age=AGES, moves=False, international=False)
    result = solve(keys | {"registered": [{"event": "net_migration", "data": net}]})
    found = block(printed(result, tmp_path)["Components"], "R1")[2000]
    assert found.filter(like="migration").to_dict() == {"Net migration": pytest.approx(-250, abs=0.5)}


def test_every_printed_page_has_its_years_and_a_long_series_several_across(tmp_path):
    printed(solve(country(regions=1, years=30, max_age=AGES)), tmp_path)
    with zipfile.ZipFile(tmp_path / "results.xlsx") as book:
        names, sheet = (book.read(f"xl/{each}.xml").decode() for each in ("workbook", "worksheets/sheet2"))
    assert re.search(r"Print_Titles[^>]*>'?R0'?!\$A:\$B,'?R0'?!\$1:\$4<", names)
    assert 'fitToWidth="3"' in sheet


def test_a_tables_sheet_has_every_digit_and_a_bold_header(result, tmp_path):
    result.write(tmp_path, format="xlsx", report=False)
    pd.testing.assert_frame_equal(concilia.read_result(tmp_path).rates, result.rates, check_exact=True)
    with zipfile.ZipFile(tmp_path / "results.xlsx") as book:
        assert len(set(book.namelist())) == len(book.namelist())
        styles, sheet = (
            ElementTree.fromstring(book.read(f"xl/{each}.xml")) for each in ("styles", "worksheets/sheet1")
        )
    style = styles.find("{*}cellXfs")[int(sheet.find(".//{*}c").get("s"))]
    assert styles.find("{*}fonts")[int(style.get("fontId"))].find("{*}b") is not None
    assert sheet.find("{*}autoFilter").get("ref") == f"A1:E{len(result.population) + 1}"


def test_with_levels_the_places_are_those_of_the_highest(result, tmp_path):
    regions = pd.DataFrame(
        [
            *[(f"R{n}", None, state, "region") for n, state in enumerate(["R0", "R0", "Hill", "North"])],
            *[(state, None, zone, "state") for state, zone in [("R0", "1"), ("Hill", "2"), ("North", "1")]],
            ("1", "Coast", None, "zone"),
            ("2", "South", None, "zone"),
        ],
        columns=["region", "name", "parent", "level"],
    )
    sheets = printed(result, tmp_path, regions.assign(code=None))
    assert list(sheets) == ["population", "Total", "Coast", "South", "Components", "Notes"]
    totals = result.population.query("region != 'R2'").groupby("year")["count"].sum()
    np.testing.assert_allclose(block(sheets["Coast"], "Both sexes").loc["Total"], totals, rtol=1e-12)


def test_any_names_give_sheets_and_stay_whole_inside_them(result, tmp_path):
    long = "'Heroica Ciudad [de] Ejutla/de: Crespo 😀"
    names = {"R0": "Population", "R1": "history", "R2": f"{long} A", "R3": f"{long} B"}
    sheets = printed(result, tmp_path, rename=names)
    own = list(sheets)[2:6]
    assert own[:2] == ["Population 2", "history 2"]
    assert [sheets[each][0][0] for each in own] == list(names.values())


def test_many_places_share_sheets(result, tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "_MOST_SHEETS", 3)
    sheets = printed(result, tmp_path)
    assert list(sheets)[2:-2] == ["R0 - R1", "R2 - R3"]
    assert len(block(sheets["R2 - R3"], "R3", "Males")) == AGES + 2


def test_one_region_of_one_sex_has_one_block(tmp_path):
    sheets = printed(solve(country(regions=1, years=1, sexes=1, max_age=AGES)), tmp_path)
    assert list(sheets) == ["population", "R0", "Components", "Notes"]
    assert [row[0] for row in sheets["R0"][4:]] == ["Females"] * (AGES + 2)


@pytest.mark.parametrize("manifest", [True, False])
def test_the_workbook_opens_again_and_can_be_written_in_spanish(result, tmp_path, manifest):
    result.write(tmp_path / "first", format="xlsx", report=False)
    if not manifest:
        (tmp_path / "first" / MANIFEST).unlink()
    stored = concilia.read_result(tmp_path / "first")
    pd.testing.assert_frame_equal(stored.population, result.population)
    stored.write(tmp_path / "second", format="xlsx", report=False, lang="es")
    sheets = sheets_of(tmp_path / "second")
    assert sheets["Total"][1][0].endswith("Personas al 30 de junio de cada año")
    assert block(sheets["Componentes"], "R0").index[1] == "Nacimientos"
    assert set(result.run["spanish"].values()) <= {row[0] for row in sheets["Notas"]}
