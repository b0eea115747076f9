import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from concilia.api import examples

BUNDLE = {
    "problems/island.toml": 'title = "Isla Ñ"\n[[census]]\nfile = "../data/island/census.csv"\n',
    "problems/other.toml": 'title = "Other"\n',
    "problems/tuned.py": '"""Tune the island.\n\nMore."""\nload(HERE / "island.toml")\n',
    "data/README.md": "Sources",
    "data/island/census.csv": "count\n1\n",
    "data/seats/README.md": "# Seats\n\nconcilia allocate data/seats/a.csv \\\n  data/island/census.csv\n",
    "data/seats/a.csv": "count\n2\n",
    "data/notes/README.md": "# No command here\n",
}
ISLAND = {"data/README.md", "data/island/census.csv"}


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    for name, text in BUNDLE.items():
        (tmp_path / "bundle" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "bundle" / name).write_bytes(text.encode())
    monkeypatch.setattr(examples, "BUNDLE", tmp_path / "bundle")
    monkeypatch.chdir(tmp_path)


def files(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes().decode() for path in paths}


def test_examples_are_found_by_looking(cli, bundle):
    assert cli("example").out == "island  Isla Ñ\nother   Other\ntuned   Tune the island\nseats   Seats\n"


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("island", {"problems/island.toml"}),
        ("tuned", {"problems/tuned.py", "problems/island.toml"}),
        ("seats", {"data/seats/README.md", "data/seats/a.csv"}),
    ],
)
def test_an_example_comes_with_what_it_needs_and_no_more(cli, bundle, name, own):
    assert cli("example", name, "demo").code == 0
    assert files("demo") == {each: BUNDLE[each] for each in own | ISLAND}


@pytest.mark.skipif(sys.platform == "win32", reason="spells paths as a POSIX shell does")
def test_the_printed_commands_are_exact(cli, bundle):
    def printed(name, folder):
        return [shlex.split(line) for line in cli("example", name, folder).out.splitlines()]

    assert printed("island", "mi año") == [
        ["concilia", "solve", "mi año/problems/island.toml", "--out", "mi año/out/island"]
    ]
    allocate = ["concilia", "allocate", "data/seats/a.csv", "data/island/census.csv"]
    assert printed("seats", "mi año") == [["cd", "mi año"], allocate]
    assert printed("seats", ".") == [allocate]
    assert printed("tuned", ".")[0][1:] == ["problems/tuned.py"]


def test_an_edited_file_is_never_replaced(cli, bundle):
    cli("example", "island", "demo")
    Path("demo/data/island/census.csv").write_text("mine")
    before = files("demo")
    run = cli("example", "tuned", "demo")
    assert run.code == 2
    assert "census.csv is already there" in run.err
    assert files("demo") == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["iland", "demo"], 'Did you mean "island"?'),
        (["problems/Island.toml", "demo"], 'Did you mean "island"?'),
        (["island"], "Name a folder"),
        (["island", "bundle/data/README.md"], "is a file"),
    ],
)
def test_mistakes_get_a_remedy(cli, bundle, arguments, message):
    run = cli("example", *arguments)
    assert run.code == 2
    assert message in run.err
    assert not Path("demo").exists()


@pytest.mark.parametrize("example", examples.list_examples(), ids=lambda example: example.name)
def test_each_bundled_example_has_its_own_name_a_title_and_its_files(cli, tmp_path, example):
    assert example.title
    assert [each.name for each in examples.list_examples()].count(example.name) == 1
    assert cli("example", example.name, tmp_path).code == 0
    needed = [example.source, *(w for c in example.commands for w in c.split() if w.startswith("data/"))]
    if example.source.suffix == ".toml":
        values = tomllib.loads((tmp_path / example.source).read_text("utf-8")).values()
        tables = [each for value in values for each in (value if isinstance(value, list) else [value])]
        needed += [f"problems/{each['file']}" for each in tables if isinstance(each, dict) and "file" in each]
    assert [path for path in needed if not (tmp_path / path).exists()] == []
