import shutil
import tomllib

import pytest

import concilia


@pytest.fixture
def tutorial(root, tmp_path):
    return shutil.copytree(root / "data" / "tutorial", tmp_path / "isla")


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)


def sections(keys):
    """Without the folders of files, and in any order."""
    return {
        name: sorted(sorted({**each, "file": each["file"].rpartition("/")[2]}.items()) for each in tables)
        for name in ("census", "mortality", "fertility", "registered")
        if (tables := keys[name] if isinstance(keys[name], list) else [keys[name]])
    }


def test_the_tutorials_draft_needs_only_its_marked_lines(cli, root, tutorial):
    result = cli("init", tutorial)
    assert result.code == 0 and "tasas.xlsx (Fecundidad): [fertility]" in result.out
    path = tutorial / "problem.toml"
    text = path.read_text(encoding="utf-8")
    assert "150 persons apart" in text.rpartition("# CHECK")[2]
    path.write_text(text.replace('"defunciones.xlsx"', '"defunciones.xlsx"\nerror = 0.02'), encoding="utf-8")
    ours, theirs = (
        tomllib.loads(each.read_text(encoding="utf-8"))
        for each in (path, root / "problems" / "tutorial.toml")
    )
    assert sections(ours) == sections(theirs)
    assert all(ours[key] == theirs[key] for key in ("start", "years", "aliases"))
    assert concilia.load(path).check().censuses["count"].iloc[0] == 1_299_994


def test_no_file_is_replaced_and_comments_are_in_the_language(cli, tutorial):
    (tutorial / "problem.toml").write_text("mine")
    assert cli("init", tutorial, "--lang", "es").code == 0
    assert (tutorial / "problem.toml").read_text() == "mine"
    assert "# REVISE: solo se conoce el año" in (tutorial / "problem-2.toml").read_text(encoding="utf-8")


def test_each_table_gets_its_section_or_its_reason(cli, tmp_path):
    files = {
        "people.csv": "year,region,age,count\n2000,A,0+,90\n2010,A,0+,95\n",
        "components.csv": "region,births_2000,deaths_2000,births_2001,deaths_2001\nA,3,1,4,2\n",
        "flows.csv": "origin,destination,count\nA,B,1\n",
        "mx.csv": "age,mx\n0+,0.01\n",
        "mx_old.csv": "age,mx\n0+,0.02\n",
        "tfr.csv": "year,value,sd\n2000,2.1,0.1\n",
        "regions.csv": "region,name,state\n01,A,S\n",
        "changes.csv": "old,new\n01,02\n",
        "schools.csv": "region,count\nA,7\n",
        "broken.csv": 'region,count\nA,"x\ny = 1"\nB,2\nC,3\n',
        "~$open.xlsx": "",
    }
    write_files(tmp_path, files)
    result = cli("init", tmp_path)
    text = (tmp_path / "problem.toml").read_text(encoding="utf-8")
    keys = tomllib.loads(text)
    assert [each["date"].year for each in keys["census"]] == [2000, 2010] and keys["years"] == 10
    assert [(each["event"], each["columns"]["count"]) for each in keys["registered"]] == [
        ("births",) * 2,
        ("deaths",) * 2,
    ]
    assert [keys[name]["file"] for name in ("moves", "mortality", "boundaries")] == [
        "flows.csv",
        "mx.csv",
        "changes.csv",
    ]
    assert keys["regions"]["levels"] == ["state"] and keys["evidence"][0]["indicator"] == "total_fertility"
    assert all(f"# {name}.csv: left aside" in text for name in ("schools", "broken", "mx_old"))
    assert "is not a number" in text and "~$" not in result.out


def test_a_folder_without_tables(cli, tmp_path):
    assert cli("init", tmp_path).code == cli("init", tmp_path / "absent").code == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text, levels",
    [
        ("Region,Name,State,District\n011,A,N,D\n012,B,N,E\n021,A,S,F\n", ["District", "State"]),
        ("cve_ent;entidad;cve_mun;municipio\n1;N;011;A\n1;N;012;B\n2;S;021;A\n", ["entidad"]),
    ],
)
def test_a_list_of_regions_is_drafted_as_it_is_read(cli, tmp_path, text, levels):
    files = {
        "places.csv": text,
        "changes.csv": "Old,New,Share\n011,012,0.25\n",
        "census_2000.csv": "region,age,count\n011,0+,400\n021,0+,90\n",
        "mx.csv": "age,mx\n0+,0.02\n",
    }
    write_files(tmp_path, files)
    assert cli("init", tmp_path).code == 0
    result = concilia.load(tmp_path / "problem.toml").solve()
    assert result.run["levels"] == levels and result.regions["name"][:3].tolist() == ["A", "B", "A"]
    assert result.population.query("year == 2000 and region == '012'")["count"].sum() == pytest.approx(100)


def test_moves_spans_and_the_checks_warnings_are_in_the_draft(cli, tmp_path):
    def series(count):
        return "year,region,age,count\n" + "".join(f"{year},A,0+,{count}\n" for year in range(2000, 2005))

    files = {
        "census_2000.csv": "region,age,count\nA,0+,900\nB,0+,90\n",
        "moves_in.csv": series(0),
        "moves_out.csv": series(0),
        "other.csv": series(7),
        "deaths.csv": "year,count\n2000,400\n",
        "mx.csv": "age,mx\n0+,0.01\n",
    }
    write_files(tmp_path, files)
    result = cli("init", tmp_path)
    text = (tmp_path / "problem.toml").read_text(encoding="utf-8")
    keys = tomllib.loads(text)
    assert [each["event"] for each in keys["registered"]] == ["deaths", "moves_in", "moves_out"]
    assert len(keys["census"]) == 1 and "other.csv: left aside" in result.out
    assert text.count("add `span`") == 1 and "implausible" in text and not result.err
