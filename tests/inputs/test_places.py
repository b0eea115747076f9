"""Which place a label is: codes, names, namesakes and levels. The shared faults are synthetic."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import frame, solve
from tidy_inputs import faults, said

import concilia

TOWNS = pd.DataFrame(
    {
        "region": ["01001", "01002", "02001", "02002"],
        "name": ["Colima", "Juárez", "Juárez", "Tepic"],
        "state": ["Colima", "Colima", "Nayarit", "Nayarit"],
    }
)
AGES = ["0-11", "12+"]


def towns(births=None, listed=TOWNS, levels=("state",), **keys):
    census = frame("count", 1000.0, region=listed["region"], sex=["female", "male"], age=AGES)
    return {
        "start": 2000,
        "years": 1,
        "max_age": 12,
        "census": census,
        "regions": {"data": listed, "levels": list(levels)},
        "mortality": pd.DataFrame({"age": AGES, "rate": 0.02}),
        "fertility": pd.DataFrame({"age": ["12+"], "rate": 0.1}),
        "registered": [{"event": "births", "data": pd.DataFrame({"year": 2000} | births), **keys}]
        if births
        else [],
    }


def births(result):
    return result.events.groupby("region")["births"].sum()


@pytest.mark.parametrize(
    "labels, keys, places",
    [
        ({"region": ["01002"]}, {}, ["01002"]),
        ({"region": ["TEPIC"]}, {}, ["02002"]),
        ({"state": ["Nayarit"], "municipality": ["Juarez"]}, {}, ["02001"]),
        ({"entidad": ["Colima"], "municipio": ["Colima"]}, {}, ["01001"]),
        ({"cve_mun": ["02001"], "municipio": ["Benito Juárez"]}, {}, ["02001"]),
        ({"ENTIDAD": ["02"], "MUN": ["001"]}, {}, ["02001"]),
        ({"region": ["Nayarit"]}, {}, ["02001", "02002"]),
        ({"entidad": ["Colima"]}, {}, ["01001", "01002"]),
        ({"municipio": ["Colima"]}, {}, ["01001"]),
        ({"region": ["Colima"]}, {"level": "state"}, ["01001", "01002"]),
        ({"region": ["Colima"]}, {"level": "region"}, ["01001"]),
    ],
)
def test_a_label_finds_its_place(labels, keys, places):
    assert births(solve(towns(labels | {"count": 77}, **keys)))[places].sum() == pytest.approx(77, abs=0.01)


@pytest.mark.parametrize(
    "labels, keys, words",
    [
        ({"region": ["Colima"]}, {}, 'level = "state"'),
        ({"region": ["Colima"]}, {"level": "county"}, '"region", "state"'),
        ({"region": ["Juárez"]}, {}, '"01002", "02001"'),
        ({"region": ["Tepik"]}, {}, 'Is it "Tepic"?'),
        ({"state": ["Colima"], "municipality": ["Tepic"]}, {}, 'that name in "Nayarit"'),
        ({"state": ["Sonora"], "municipality": ["Tepic"]}, {}, '"Sonora"'),
        ({"cve_mun": ["02003"], "municipio": ["Tepic"]}, {}, "02003"),
        ({"region": ["1002"]}, {}, "dropped the zeros"),
        ({"region": ["02003"]}, {}, "[boundaries]"),
        ({"region": ["Nayarit", "01001"]}, {}, "a table for each level"),
    ],
)
def test_a_label_that_fits_no_one_place_is_refused(labels, keys, words):
    [fault] = faults(towns(labels | {"count": 77}, **keys))
    assert words in fault
    assert "Is it" in words or "Is it" not in fault


def test_a_state_is_not_taken_for_a_town_of_its_name():
    listed = TOWNS.assign(name=["Villa", "Juárez", "Juárez", "Sonora"])
    assert 'its header says "state"' in faults(towns({"state": ["Sonora"], "count": 77}, listed))[0]


def test_thousands_of_unmatched_regions_are_one_short_message():
    [fault] = faults(towns({"region": [f"9{n:04}" for n in range(3000)], "count": 7}))
    assert "3,000" in fault and len(fault) < 400


def test_the_result_keeps_codes_names_and_parents():
    regions = solve(towns()).regions.set_index(["level", "region"])
    assert regions.loc["region"].loc["02001"].tolist() == ["02001", "Juárez", "Nayarit"]
    assert list(regions.loc["state"].index) == ["Colima", "Nayarit"]


def test_namesakes_of_a_wider_level_are_two_places():
    listed = TOWNS.assign(district=["Centro", "Costa", "Centro", "Centro"])
    keys = towns({"state": ["Nayarit"], "district": ["Centro"], "count": 77}, listed, ["district", "state"])
    result = solve(keys)
    assert births(result)[["02001", "02002"]].sum() == pytest.approx(77, abs=0.01)
    assert births(result.at_level("district")).size == 3


def test_a_census_gives_the_levels_itself():
    keys = towns({"entidad": ["Nayarit"], "count": 77})
    census = keys["census"].merge(TOWNS).drop(columns="region").rename(columns={"name": "municipality"})
    result = solve(keys | {"regions": None, "census": census})
    assert births(result.at_level("state"))["Nayarit"] == pytest.approx(77, abs=0.01)
    assert births(result).size == 4


@pytest.mark.parametrize(
    "listed, levels, words",
    [
        (TOWNS.assign(state=["Colima", None, "Nayarit", "Nayarit"]), ["state"], "blank"),
        (pd.concat([TOWNS, TOWNS[:1]]), ["state"], "twice"),
        (TOWNS, ["province"], 'no column "province"'),
        (TOWNS.assign(nation="One"), ["nation", "state"], "from the lowest"),
    ],
)
def test_a_faulty_list_of_regions_is_refused(listed, levels, words):
    assert words in faults(towns() | {"regions": {"data": listed, "levels": levels}})[0]


def test_wider_places_that_differ_by_a_stop_are_warned_of():
    listed = TOWNS.assign(state=["Colima.", "Colima", "Nayarit", "Nayarit"])
    assert '"Colima.", "Colima" differ only' in "\n".join(solve(towns(listed=listed)).warnings)


@pytest.fixture
def fault(shared, tmp_path, monkeypatch):
    """The keys of one, whose folder is then the current one."""

    def opened(name):
        monkeypatch.chdir(shutil.copytree(shared / "faults" / name, tmp_path / name))
        return tomllib.loads((tmp_path / name / "p.toml").read_text(encoding="utf-8"))

    return opened


def test_state_or_capital(fault):
    result = solve(fault("state_or_capital"))
    assert births(result.at_level("entidad"))["Aguascalientes"] == pytest.approx(21_000, abs=0.5)


def test_new_municipality(fault):
    keys = fault("new_municipality")
    [refusal] = faults(keys)
    assert "[boundaries]" in refusal and "Is it" not in refusal
    result = solve(keys | {"boundaries": pd.DataFrame({"old": ["02001"], "new": ["02006"]})})
    first = result.population.query("year == 2010").groupby("region")["count"].sum()
    counted = pd.read_csv("c2010.csv", dtype={"region": str}).groupby("region")["poblacion"].sum()
    assert first[["02001", "02006"]].sum() == pytest.approx(counted["02001"], rel=0.03)


def test_merged_districts(fault):
    keys = fault("merged_districts")
    [refusal] = faults(keys)
    assert "merger" in refusal
    rows = pd.DataFrame(keys.pop("aliases").items(), columns=["old", "new"])
    people = solve(keys | {"boundaries": rows}).population.query("year == 2010 and region == 'BCP'")
    counted = pd.read_csv("census.csv").query("region in ['Bournemouth', 'Poole']")
    assert people["count"].sum() == pytest.approx(counted["count"].sum())


@pytest.mark.parametrize("name", ["namesake", "codes_and_names"])
def test_a_register_is_matched_by_parent_or_code(fault, name):
    found = births(solve(fault(name))).to_numpy()
    assert all(np.isclose(found, each, atol=0.5).any() for each in pd.read_csv("births.csv")["nacimientos"])


def test_two_code_columns(fault):
    regions = solve(fault("two_code_columns")).regions
    assert regions.groupby("level", sort=False).size().tolist() == [4, 2]


def test_year_ending_labels(fault):
    keys = fault("year_ending_labels")
    assert sum("year_ending" in each for each in solve(keys).warnings) == 1
    result = solve(keys | {"registered": [each | {"year_ending": True} for each in keys["registered"]]})
    assert result.population.groupby("year")["count"].sum().round().tolist() == [150_722, 155_722, 152_722]
    assert not any("year_ending" in each for each in result.warnings)


def test_other_changes(fault):
    result = solve(fault("other_changes"))
    assert result.events["other"].sum() == pytest.approx(61)
    assert result.population.groupby("year")["count"].sum().diff().iloc[-1] == pytest.approx(61, abs=0.5)


def test_moves_across_the_border(fault):
    keys = fault("moves_across_the_border")
    with pytest.raises(concilia.ContradictionError, match="outside"):
        solve(keys)
    assert (solve(keys | {"outside": "Rest"}).fit["gap"].abs() < 0.5).all()


def test_one_file_per_sex(fault):
    result = solve(fault("one_file_per_sex"))
    found = result.population.query("year == 2010").groupby("sex")["count"].sum()
    assert found.to_dict() == pytest.approx(
        {sex: pd.read_csv(f"{sex}.csv")["count"].sum() for sex in found.index}
    )
    assert len(found) == 2 and "joined" in said(result)
