"""The work that ``run.py`` times in process. Each call has a process of its own, and prints JSON."""

import gc
import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import synthetic

import concilia
from concilia.estimate.checks.memory import needed_memory
from concilia.methods.proportional_fitting import fit_proportionally

MARGIN_ERROR = 1e-9
#: Quick work is repeated until it has run this many times, or for this many seconds.
REPEATS, ENOUGH_SECONDS = 21, 2


def timed(work):
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        gc.collect()  # so that one run's garbage does not count in the next one's peak
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return {"seconds": statistics.median(times)}


def write_country(folder, kind, *sizes):
    synthetic.write_problems(getattr(synthetic, kind)(*sizes), Path(folder))
    return {}


def _solve(problem, draws):
    joint = problem.keys.get("method") == "joint" or draws > 0
    foreseen = needed_memory(problem._inputs.study, joint=joint)
    return timed(lambda: problem.solve(draws=draws)) | {"foreseen": foreseen}


def solve(path, draws=0):
    return _solve(concilia.load(path), draws)


def burkina_faso(shared, draws):
    from validation_burkina_faso import burkina_faso_problem

    return _solve(burkina_faso_problem(Path(shared)), draws)


def _ipfn(seed, rows, columns):
    from ipfn.ipfn import ipfn

    # It overwrites its table, and without `rate_tolerance=0` it stops short of the margins.
    fitter = ipfn(seed.copy(), [rows, columns], [[0], [1]], convergence_rate=MARGIN_ERROR, rate_tolerance=0)
    return fitter.iteration()


def _ours(seed, rows, columns):
    return fit_proportionally(seed, [(0, rows), (1, columns)], tolerance=MARGIN_ERROR)


def fit(tool):
    """A table of 2,500 × 100, to the margins of another."""
    random = np.random.default_rng(0)
    seed, other = random.lognormal(0, 1, (2, 2500, 100))
    other *= np.outer(random.lognormal(0, 1, 2500), random.lognormal(0, 1, 100))
    rows, columns = other.sum(axis=1), other.sum(axis=0)
    fitter = {"concilia": _ours, "ipfn": _ipfn}[tool]
    fitted = fitter(seed, rows, columns)
    error = np.abs(np.concatenate([fitted.sum(axis=1) / rows, fitted.sum(axis=0) / columns]) - 1).max()
    if not error <= MARGIN_ERROR:
        raise SystemExit(f"{tool} missed a margin by {error:.1e}, so its time cannot be compared.")
    return timed(lambda: fitter(seed, rows, columns))


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    workloads = {each.__name__: each for each in (write_country, solve, burkina_faso, fit)}
    print(json.dumps(workloads[name](*arguments)))
