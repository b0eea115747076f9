"""``concilia solve`` as users run it, and its files against the contract."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from support import assert_contract, at_factors, census, country, register

import concilia

HEADERS = {
    "population": "year,region,sex,age,count",
    "events": "year,region,sex,age,births,deaths,immigration,emigration,moves_in,moves_out",
    "flows": "year,origin,destination,count",
    "rates": "year,region,sex,age,exposure,mortality,fertility,immigration,emigration,moves_out",
    "factors": "year,component,region,destination,sex,age,factor",
    "fit": "table,year,event,region,destination,sex,age,registered,modelled,gap",
    "coverage": "date,region,sex,age,counted,estimated,coverage",
    "indicators": "year,region,indicator,value",
}
NAMES = {"R0": "01", "R1": "Michoacán =1+1", "R2": "NA"}


@pytest.fixture
def problem(tmp_path):
    folder, keys = tmp_path / "año dos mil", country(years=2, max_age=70)
    folder.mkdir()
    truth = at_factors(keys, mortality=1.1)
    tables = {name: keys[name] for name in ("mortality", "fertility", "moves", "emigration", "immigration")}
    tables |= {"first": keys["census"][0]["data"], "last": census(truth, 2002, width=5)["data"]}
    tables |= {
        "nation": register(truth, "deaths")["data"],
        "states": register(truth, "deaths", ["region"])["data"],
    }
    for name, table in tables.items():
        table.replace(NAMES).to_csv(folder / f"{name}.csv", index=False)
    text = 'title = "Prueba"\nstart = 2000\nyears = 2\nmax_age = 70\n'
    text += "".join(
        f'[[census]]\nfile = "{name}.csv"\ndate = {year}\n'
        for name, year in (("first", 2000), ("last", 2002))
    )
    text += "".join(f'[{name}]\nfile = "{name}.csv"\n' for name in list(tables)[:5])
    text += "".join(
        f'[[registered]]\nevent = "deaths"\nfile = "{name}.csv"\n' for name in ("nation", "states")
    )
    (folder / "problem.toml").write_text(text)
    return folder / "problem.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_have_the_contracts_columns_and_are_the_same_every_time(problem, cli, tmp_path):
    runs = [cli("solve", problem, "--out", tmp_path / name) for name in "ab"]
    assert [each.code for each in runs] == [0, 0]
    assert "Population" in runs[0].out
    assert "Assumed: last.csv" in runs[0].err
    files = contents(tmp_path / "a")
    assert files == contents(tmp_path / "b")
    assert {name: files[f"{name}.csv"].decode().split("\n")[0] for name in HEADERS} == HEADERS
    assert files["report.html"].startswith(b"<!")
    run = json.loads(files["run.json"])
    assert (run["format_version"], run["program_version"]) == (1, concilia.__version__)
    assert {len(each["sha256"]) for each in run["inputs"]} == {64}
    assert [each["year"] for each in run["passes"]] == [2000, 2001]
    assert str(tmp_path) not in files["run.json"].decode()


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_a_stored_result_opens_as_it_was(problem, cli, tmp_path, format):
    assert (
        cli(
            "solve",
            problem,
            "--out",
            tmp_path / "out",
            "--format",
            format,
            "--no-report",
            "--flows-by-age",
            "--draws",
            3,
        ).code
        == 0
    )
    stored, solved = concilia.read_result(tmp_path / "out"), concilia.load(problem).solve(draws=3)
    assert not (tmp_path / "out" / "report.html").exists()
    assert stored.run == solved.run
    assert list(stored.population["region"].unique()) == list(NAMES.values())
    for name in HEADERS:
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(solved, name), check_dtype=False)
    pd.testing.assert_frame_equal(stored.flows_by_age(), solved.flows_by_age(), check_dtype=False)
    assert_contract(stored)
    with pytest.raises(concilia.InputError, match="Solve the problem again"):
        stored.matrices(2000)


def test_flows_by_age_are_written_in_parts_that_add_up(problem, tmp_path, monkeypatch):
    result = concilia.load(problem).solve()
    result.write(tmp_path / "whole", report=False, flows_by_age=True)
    monkeypatch.setattr("concilia.estimate.place_flows._PART_CELLS", 1)
    assert [part["origin"].nunique() for part in result._flow_parts()] == [1] * 6
    result.write(tmp_path / "parts", report=False, flows_by_age=True)
    flows = concilia.read_result(tmp_path / "parts").flows_by_age()
    pd.testing.assert_frame_equal(flows, concilia.read_result(tmp_path / "whole").flows_by_age(), rtol=1e-12)
    sums = flows.groupby(["year", "origin", "destination"], sort=False, as_index=False)["count"].sum()
    pd.testing.assert_frame_equal(sums, result.flows, rtol=1e-12)


def test_a_command_warns_of_a_result_that_was_cut_short(problem, cli, tmp_path):
    assert cli("solve", problem, "--out", tmp_path / "out", "--no-report").code == 0
    path = tmp_path / "out" / "population.csv"
    path.write_bytes(path.read_bytes()[:-5])
    run = cli(
        "allocate", path.parent, "--seats", 9, "--year", 2000, "--out", tmp_path / "seats", "--lang", "es"
    )
    assert run.err.count(f"Advertencia: {path} no está como Concilia lo escribió") == 1


def test_a_failed_run_leaves_earlier_results_whole_and_a_first_one_writes_nothing(problem, cli, tmp_path):
    assert cli("solve", problem, "--out", tmp_path / "out", "--no-report").code == 0
    before, nation = contents(tmp_path / "out"), pd.read_csv(problem.with_name("nation.csv"))
    nation.loc[1, "count"] += 1
    nation.to_csv(problem.with_name("nation.csv"), index=False)
    for out in ("out", "new"):
        run = cli("solve", problem, "--out", tmp_path / out)
        assert (run.code, run.out) == (3, "")
        assert "nation.csv, row 3" in run.err
        assert "states.csv, row 7" in run.err
    problem.with_name("nation.csv").unlink()
    assert cli("solve", problem, "--out", tmp_path / "out").code == 2
    assert contents(tmp_path / "out") == before
    assert not (tmp_path / "new").exists()


def test_another_commands_results_never_replace_an_account(problem, cli, tmp_path):
    assert cli("solve", problem, "--out", tmp_path / "out", "--no-report").code == 0
    before = contents(tmp_path / "out")
    run = cli("lifetable", problem.with_name("mortality.csv"), "--out", tmp_path / "out")
    assert run.code == 2
    assert "holds the account" in run.err
    assert contents(tmp_path / "out") == before


def test_the_sheets_of_one_workbook_are_told_apart(problem):
    with pd.ExcelWriter(problem.with_name("deaths.xlsx"), engine="xlsxwriter") as book:
        for name in ("nation", "states"):
            table = pd.read_csv(problem.with_name(f"{name}.csv"), keep_default_na=False)
            table.to_excel(book, sheet_name=name, index=False)
    tables = [
        {"event": "deaths", "file": "deaths.xlsx", "sheet": name} for name in ("nation", "states", "states")
    ]
    names = concilia.load(problem).replace(registered=tables).solve().fit["table"].unique()
    assert list(names) == [
        "deaths.xlsx (sheet nation)",
        "deaths.xlsx (sheet states)",
        "deaths.xlsx (sheet states) 2",
    ]


def test_a_solver_that_fails_exits_4(problem, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("concilia.estimate.yearly.year_fit._MOST_PASSES", 1)
    run = cli("solve", problem, "--out", tmp_path / "out")
    assert run.code == 4
    assert "2000: after 1 passes" in run.err


def test_a_problem_too_large_for_the_machine_is_refused(problem, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("concilia.estimate.checks.memory.physical_memory", lambda: 1e5)
    run = cli("solve", problem, "--out", tmp_path / "out")
    assert run.code == 2
    assert "GB of memory" in run.err


@pytest.mark.parametrize("options", [["--format", "pdf"], ["--draws", "-1"], ["--lang", "fr"]])
def test_bad_usage_exits_2(problem, cli, tmp_path, options):
    assert cli("solve", problem, "--out", tmp_path / "out", *options).code == 2


def solve_in_a_process(*arguments, **environment):
    command = [sys.executable, "-m", "concilia", "solve", *arguments]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)


def test_a_console_that_is_not_utf8_gets_no_traceback(problem, tmp_path):
    options = ["--out", tmp_path / "salida ñ", "--no-report", "--lang", "es"]
    run = solve_in_a_process(problem, *options, PYTHONIOENCODING="ascii")
    assert run.returncode == 0
    assert b"Poblaci" in run.stdout


def test_separate_processes_write_the_same_bytes(problem, tmp_path):
    problem.write_text('method = "joint"\n' + problem.read_text())
    for seed in "12":
        run = solve_in_a_process(problem, "--out", tmp_path / seed, "--draws", "2", PYTHONHASHSEED=seed)
        assert run.returncode == 0
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_a_terminal_gets_a_progress_bar_and_python_a_callback(problem, cli, tmp_path, monkeypatch):
    stages = []
    concilia.load(problem).solve(draws=2, progress=lambda *stage: stages.append(stage))
    assert stages == [("Forward", 1, 2), ("Draws", 0, 2), ("Draws", 1, 2)]
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "Writing" in cli("solve", problem, "--out", tmp_path / "out", "--no-report").err


def test_help_imports_nothing_heavy():
    code = "import sys; from concilia.cli.main import main; main(['--help']); "
    code += "print({'pandas', 'numpy', 'scipy'} & sys.modules.keys())"
    assert subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.endswith("set()\n")
