import errno
import itertools
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from concilia.errors import InputError
from concilia.storage import filling
from concilia.storage.contents import Contents
from concilia.storage.folders import check_destination, read_folder, write_folder
from concilia.storage.manifest import MANIFEST


def write(out, run, format="csv", names=("population", "events"), levels=()):
    frames = {name: pd.DataFrame({"run": [run]}) for name in names}
    files = {"run.json": run.encode(), f"{run}.html": run.encode()}
    write_folder(out, frames, format, files, subfolders=dict.fromkeys(levels, Contents({}, files)))


def contents(out):
    return {path.relative_to(out).as_posix(): path.is_file() and path.read_bytes() for path in out.rglob("*")}


def test_stale_results_go_and_the_users_files_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("census.csv").write_text("mine")
    write(Path(), "old")
    write(Path(), "new", "xlsx")
    assert set(contents(tmp_path)) == {"census.csv", "results.xlsx", "run.json", "new.html", MANIFEST}
    assert Path("census.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["population.csv", "run.json", "new.html", MANIFEST])
def test_a_users_file_with_one_of_our_names_is_kept(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: is in the way"):
        write(tmp_path, "new")
    assert contents(tmp_path) == {name: b"mine"}


def test_an_edited_result_is_the_users(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "events.csv").write_text("my notes")
    with pytest.raises(InputError, match=r"events\.csv: was changed"):
        check_destination(tmp_path, "csv", tables=["events"])
    write(tmp_path, "new", names=["population"])
    assert (tmp_path / "events.csv").read_text() == "my notes"
    assert list(read_folder(tmp_path)) == ["population"]


def test_a_manifest_cannot_claim_files_outside_its_folder(tmp_path):
    out = tmp_path / "out"
    write(out, "old")
    shutil.copy(out / "events.csv", tmp_path)
    manifest = json.loads((out / MANIFEST).read_text())
    manifest["files"]["../events.csv"] = manifest["files"]["events.csv"]
    (out / MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(InputError):
        write(out, "new")
    assert (tmp_path / "events.csv").exists()


@pytest.mark.parametrize("held", ["population.csv", "events.csv", "run.json"])
def test_a_file_held_open_by_excel_leaves_all_as_it_was(tmp_path, monkeypatch, held):
    write(tmp_path, "old")
    before, replace = contents(tmp_path), Path.replace

    def as_on_windows(source, target):
        if source == tmp_path / held:
            raise PermissionError(errno.EACCES, "used by another process", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(InputError, match=f"{held}: is open in another program"):
        write(tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_all_as_it_was(tmp_path, monkeypatch):
    def full(table):
        yield b"ru"
        raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path, "old")
    before = contents(tmp_path)
    monkeypatch.setattr(filling, "csv_lines", full)
    with pytest.raises(InputError, match="No space left"):
        write(tmp_path, "new")
    assert contents(tmp_path) == before


def test_an_interrupt_at_any_move_leaves_all_as_it_was(tmp_path, monkeypatch):
    write(tmp_path, "old", levels=["state", "zone"])
    before, replace = contents(tmp_path), Path.replace
    for fatal in range(23):  # the journal, eleven files out and eleven in
        moves = itertools.count()

        def interrupted(source, target, moves=moves, fatal=fatal):
            if next(moves) == fatal:
                raise KeyboardInterrupt
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, "new", levels=["state", "coast"])
        assert contents(tmp_path) == before


def test_runs_that_write_at_once_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda run: write(tmp_path, run), "abcdefgh"))
    last = (tmp_path / "run.json").read_text()
    assert [frame.run[0] for frame in read_folder(tmp_path).values()] == [last, last]
    assert len(contents(tmp_path)) == 5


# Forks a writer for each folder in turn, and kills the n-th at its n-th act on the file system.
KILLER = """
import itertools, os, shutil, signal, sys
from pathlib import Path
import pandas as pd
from concilia.storage.contents import Contents
from concilia.storage.folders import write_folder

root = Path(sys.argv[1])
frames = {name: pd.DataFrame({"run": ["new"]}) for name in ("population", "flows")}
for fatal in itertools.count():
    out = shutil.copytree(root / "earlier", root / f"killed-{fatal}")
    if os.fork() == 0:
        acts = itertools.count()
        def kill(event, arguments):
            acting = event in ("open", "os.rename", "os.remove", "os.mkdir", "os.rmdir")
            if acting and next(acts) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        files = {"run.json": b"new", "new.html": b"new"}
        write_folder(out, frames, "csv", files, subfolders={"state": Contents({}, files)})
        os._exit(0)
    if not os.WIFSIGNALED(status := os.wait()[1]):
        sys.exit(os.waitstatus_to_exitcode(status))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_run_killed_at_any_moment_leaves_one_whole_output(tmp_path):
    def visible(out):
        return {
            name: content for name, content in contents(out).items() if content and not name.startswith(".")
        }

    for run, names in (("old", ["population", "events"]), ("new", ["population", "flows"])):
        write(tmp_path / run, run, names=names, levels=["state"])
        (tmp_path / run / "notes.txt").write_text("mine")
    old, new = visible(tmp_path / "old"), visible(tmp_path / "new")
    shutil.copytree(tmp_path / "old", tmp_path / "earlier")
    subprocess.run([sys.executable, "-c", KILLER, tmp_path], check=True, timeout=300)

    states = set()
    for out in tmp_path.glob("killed-*"):
        left = visible(out)
        state = "old" if left == old else "new" if left == new else "between"
        states.add(state)
        if state == "between":
            assert "run.json" not in left
            assert left.items() <= old.items() or left.items() <= new.items()
            read = shutil.copytree(out, tmp_path / f"read-{out.name}")
            assert [frame.run[0] for frame in read_folder(read).values()] == ["old", "old"]
            assert visible(read) == old
        write(out, "new", names=["population", "flows"], levels=["state"])
        assert contents(out) == contents(tmp_path / "new")
    assert states == {"old", "between", "new"}
