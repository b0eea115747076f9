"""What the machine and the libraries may do to a run."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import concilia
from concilia.threads import on_one_thread

# Presses Ctrl-C as a module starts to load. A compiled library may report that as an error of its own.
INTERRUPTED = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
module, disguised = sys.argv[1:]
def press(event, arguments):
    if event == "import" and arguments[0] == module:
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if disguised:
                raise ImportError("initialization failed") from None
            raise
sys.addaudithook(press)
sys.argv = ["concilia", "check", "absent.toml"]
runpy.run_module("concilia", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("module", "disguised"), [("concilia.errors", ""), ("typer", ""), ("numpy", ""), ("numpy", "yes")]
)
def test_ctrl_c_during_start_up_prints_nothing(module, disguised):
    run = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, module, disguised], capture_output=True, env=os.environ
    )
    assert (run.returncode, run.stdout, run.stderr) == (130, b"", b"")


def test_no_warning_is_hidden_without_naming_its_kind(root):
    blanket = re.compile(
        r"""(filter\w*|catch_warnings)\((action=)?"ignore"(, (Deprecation|Future)?Warning)?\)"""
    )
    assert blanket.search('warnings.simplefilter("ignore")')
    assert [
        path.name for path in (root / "src").rglob("*.py") if blanket.search(path.read_text("utf-8"))
    ] == []


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_limit_holds_for_the_call_alone():
    on_one_thread(threads)()  # loads the libraries
    with threadpool_limits(3):
        before = threads()
        assert on_one_thread(threads)() == {1}
        assert threads() == before


@pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
def test_results_do_not_depend_on_the_number_of_threads():
    """Of sizes at which BLAS shares out its sums."""
    random, names = np.random.default_rng(0), [f"R{number}" for number in range(150)]
    cells = pd.MultiIndex.from_product([range(2000, 2007), names, range(60)], names=["year", "region", "age"])
    rates = pd.DataFrame({"rate": random.lognormal(-5, 0.1, len(cells))}, cells).reset_index()
    counts = rates.query("age == 0 and year in (2000, 2005)").assign(
        count=lambda each: 1e6 * each.pop("rate")
    )

    def results(count):
        with threadpool_limits(count):
            areas = concilia.small_areas(
                counts[["year", "region", "count"]], pd.DataFrame({"year": [2007], "count": [1e6]})
            )
            return concilia.forecast(rates, years=1).rates, areas.population

    on_one_thread(threads)()
    for one, several in zip(results(1), results(2), strict=True):
        pd.testing.assert_frame_equal(one, several, check_exact=True)


def test_every_companion_method_is_held_to_one_thread():
    functions = [getattr(concilia, name) for name in concilia.__all__]
    companions = [each for each in functions if ".companions." in getattr(each, "__module__", "")]
    assert len(companions) >= 11
    assert {each.__code__ for each in companions} == {on_one_thread(threads).__code__}


def test_a_command_writes_the_same_files_with_any_number_of_threads(root, tmp_path):
    """In processes of their own, since what one run computes while reading, the next may keep."""

    def files(count):
        out, problem = tmp_path / count, root / "problems/mexico_2000_2010.toml"
        command = [sys.executable, "-m", "concilia", "solve", problem, "--out", out, "--no-report"]
        variables = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), count)
        subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
        return {path.name: hash(path.read_bytes()) for path in out.glob("*.csv")}

    assert files("1") == files("2")
