"""The time and peak memory of one process, on Linux or macOS.

Only the standard library is imported here and in ``run.py``: a child's peak starts from its parent's size.
"""

import atexit
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORKLOADS = Path(__file__).with_name("workloads.py")
#: A quick command is repeated until it has run this many times, or for this many seconds.
REPEATS, ENOUGH_SECONDS = 5, 6


@dataclass(frozen=True)
class Measure:
    """``peak`` is the largest resident size, and ``foreseen`` what Concilia expected to need, in bytes."""

    seconds: float
    peak: float
    foreseen: float | None = None


def typical(runs):
    """The median time and the highest peak."""
    seconds = statistics.median(each.seconds for each in runs)
    return Measure(seconds, max(each.peak for each in runs), runs[0].foreseen)


def _run_python(*arguments, environment=None):
    """The whole process's measure, and what it printed."""
    with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=printed, stderr=errors, env=environment
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        printed.seek(0)
        errors.seek(0)
        if child.returncode:
            raise SystemExit(f"{child.args} failed:\n{errors.read().decode(errors='replace')}")
        return Measure(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)), printed.read()


def in_process(*call):
    """Call a function of ``workloads.py``, which times only the work. The peak is the whole process's."""
    measure, printed = _run_python(WORKLOADS, json.dumps(call, default=str))
    return replace(measure, **json.loads(printed.splitlines()[-1]))


@cache
def compiled_source(commit=None):
    """The folder of the package, as it is or at a commit, with the bytecode that an installation has."""
    source = ROOT / "src"
    if commit:
        source = Path(tempfile.mkdtemp()) / "src"
        atexit.register(shutil.rmtree, source.parent)
        archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"The commit {commit} is not in this checkout:\n{archive.stderr.decode()}")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source.parent, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)
    return source


def command(*arguments, writes=True, commit=None):
    """Run ``concilia``, from the start of Python to its exit, each time into a new folder."""
    runs, environment = [], os.environ | {"PYTHONPATH": str(compiled_source(commit))}
    while len(runs) < REPEATS and sum(each.seconds for each in runs) < ENOUGH_SECONDS:
        with tempfile.TemporaryDirectory() as folder:
            out = ["--out", Path(folder) / "out"] if writes else []
            runs.append(_run_python("-m", "concilia", *arguments, *out, environment=environment)[0])
    return typical(runs)
