"""Sub-folders of results are written, replaced and removed with their folder."""

from pathlib import Path

import pandas as pd
import pytest

from concilia.errors import InputError
from concilia.storage.contents import Contents
from concilia.storage.folders import FORMATS, check_destination, read_folder, write_folder


def write(out, run, levels=("state",), format="csv"):
    def contents(level):
        return Contents(
            {"population": pd.DataFrame({"run": [run], "level": level})}, {"run.json": run.encode()}
        )

    own = contents("lowest")
    write_folder(out, own.tables, format, own.files, subfolders={level: contents(level) for level in levels})


def tree(out):
    return {path.relative_to(out).as_posix(): path.is_file() and path.read_bytes() for path in out.rglob("*")}


@pytest.mark.parametrize("format", FORMATS)
def test_each_is_a_result_of_its_own(tmp_path, format):
    write(tmp_path, "new", ["state", "Gran región"], format)
    for folder, level in (("", "lowest"), ("state", "state"), ("Gran región", "Gran región")):
        [(name, frame)] = read_folder(tmp_path / folder).items()
        assert (name, frame.to_numpy().tolist()) == ("population", [["new", level]])


def test_the_next_run_replaces_or_removes_them_and_keeps_the_users_files(tmp_path):
    write(tmp_path / "out", "old", ["state", "zone", "coast"])
    (tmp_path / "out/zone/notes.txt").write_text("mine")
    write(tmp_path / "out", "new", format="xlsx")
    write(tmp_path / "fresh", "new", format="xlsx")
    assert tree(tmp_path / "out") == tree(tmp_path / "fresh") | {"zone": False, "zone/notes.txt": b"mine"}


@pytest.mark.parametrize("name", ["state", "state/population.csv", "state/run.json"])
def test_a_users_file_in_the_way_is_found_early_and_kept(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = tree(tmp_path)
    with pytest.raises(InputError, match=f"{Path(name).name}: is in the way"):
        check_destination(tmp_path, "csv", tables=["population"], subfolders=["state"])
    with pytest.raises(InputError, match="is in the way"):
        write(tmp_path, "new")
    assert tree(tmp_path) == before


def test_a_sub_folder_that_became_a_link_is_not_ours(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "out/state").rename(tmp_path / "kept")
    (tmp_path / "out/state").symlink_to(tmp_path / "kept")
    before = tree(tmp_path / "kept")
    with pytest.raises(InputError, match="state: is in the way"):
        write(tmp_path / "out", "new")
    write(tmp_path / "out", "new", levels=[])
    assert tree(tmp_path / "kept") == before


@pytest.mark.parametrize(
    "levels", [[""], [".."], ["a/b"], ["a\\b"], ["c:"], ["NUL"], ["state."], ["run.json"], ["State", "state"]]
)
def test_a_level_that_cannot_name_a_folder_is_refused(tmp_path, levels):
    with pytest.raises(InputError, match="cannot be the name of its folder"):
        write(tmp_path / "out", "new", levels)
    assert tree(tmp_path) == {}
