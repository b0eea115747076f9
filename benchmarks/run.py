"""Time and peak memory, each beside its baseline and its target. docs/speed.md gives the method."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from measuring import ROOT, Measure, command, in_process, typical

MEXICO = ROOT / "problems" / "mexico_2000_2010.toml"
RELEASED = "05abfeb"  # the commit of version 1.0.0
GIGABYTE, DRAWS, ROUNDS = 1e9, 200, 5
HEADINGS = ("Name", "Work", "Time", "Peak GB", "Foreseen GB", "Baseline", "Ratio", "Target")


@dataclass(frozen=True)
class Row:
    """The targets are upper limits; the ratios are ours over the baseline's.

    The work and its baseline are measured in turn, ``rounds`` times, as a machine's speed drifts.
    """

    name: str
    work: str
    measure: Callable[[], Measure]
    baseline: tuple[str, Callable[[], Measure]] | None = None
    seconds: float | None = None
    gigabytes: float | None = None
    time_ratio: float | None = None
    memory_ratio: float | None = None
    rounds: int = 1


@cache
def _country(folder, *country):
    """``country`` is a function of ``synthetic.py``, and its arguments."""
    own = folder / "-".join(map(str, country))
    in_process("write_country", own, *country)
    return own


def _synthetic(folder, country, problem, whole_command=False):
    path = _country(folder, *country) / f"{problem}.toml"
    return command("solve", path) if whole_command else in_process("solve", path)


def _mexico_rows(name, title, path):
    yield Row(name, f"{title}, forward", partial(in_process, "solve", path), seconds=1)
    whole = partial(command, "solve", path)
    released = ("version 1.0.0", partial(whole, commit=RELEASED))
    yield Row(f"{name}-command", "The same, whole command", whole, released, seconds=8, time_ratio=0.5)


def _yearly_rows(folder):
    def solved(regions, problem, whole_command=False):
        return partial(_synthetic, folder, ("country", regions), problem, whole_command)

    alone = partial(_synthetic, folder, ("one_region", 70), "plain")
    yield Row("projection", "Plain projection, one region, 70 years", alone, seconds=0.02)
    for regions, targets in {250: {}, 2500: {"seconds": 30, "gigabytes": 3, "time_ratio": 40}}.items():
        work, plain = f"Forward, {regions:,} regions", ("plain projection", solved(regions, "plain"))
        yield Row(f"forward-{regions}", work, solved(regions, "forward"), plain, **targets)
    for method in ("forward", "backward"):
        work = f"{method.capitalize()}, 2,500 regions, whole command"
        large, small = solved(2500, method, True), ("250 regions", solved(250, method, True))
        yield Row(f"{method}-command", work, large, small, time_ratio=15, memory_ratio=15)
    whole, solving = solved(2500, "forward", True), ("its solving", solved(2500, "forward"))
    yield Row(
        "writing", "Forward, 2,500 regions, whole command", whole, solving, time_ratio=2.5, rounds=ROUNDS
    )


def _joint_rows(folder):
    def solved(regions, years):
        return partial(_synthetic, folder, ("with_states", regions, years), "joint")

    for regions, years in ((250, 5), (1000, 5), (2500, 5), (10_000, 2)):
        work = f"Joint, {regions:,} regions in states, grouped ages, {years} years"
        small = ("250 regions", solved(250, years)) if regions > 250 else None
        linear = 1.5 * regions / 250 if years == 5 and small else None  # with half as much again to spare
        yield Row(f"joint-{regions}", work, solved(regions, years), small, time_ratio=linear)
    ages, totals = (
        partial(_synthetic, folder, ("registers_by_age", 10), each) for each in ("ages", "totals")
    )
    yield Row("joint-ages", "Joint, 10 regions, registers by single age", ages, ("their totals", totals))


def _pace(shared):
    """The unit of time for real cases, since it scales with the machine."""
    return command("solve", shared / "cases/sweden/forward.toml", "--no-report", commit=RELEASED)


def _paced(shared, case, title, paces, *, report=False, gigabytes=None):
    """The whole command on a real case, which may take this many paces."""
    whole = partial(command, "solve", shared / f"cases/{case}.toml", "--report" if report else "--no-report")
    rounds = ROUNDS if paces < 10 else 1
    name, pace = f"{case.replace('/', '-').replace('_', '-')}-paces", ("a pace", partial(_pace, shared))
    return Row(
        name, f"{title}, whole command", whole, pace, time_ratio=paces, gigabytes=gigabytes, rounds=rounds
    )


def _real_rows(shared):
    def case(name):
        return partial(in_process, "solve", shared / "cases" / f"{name}.toml")

    yield from _mexico_rows("bustos", "Mexico 2000-2010", shared / "cases/mexico/bustos_2000_2010.toml")
    for name, title, solved in (
        ("sweden", "Sweden 1996-2006", case("sweden/joint")),
        ("burkina-faso", "Burkina Faso 1960-2005", partial(in_process, "burkina_faso", shared)),
    ):
        yield Row(name, f"{title}, joint", partial(solved, 0), seconds=10)
        yield Row(f"{name}-draws", f"The same, {DRAWS} draws", partial(solved, DRAWS), seconds=10)
    yield Row(
        "mexico-joint", "Mexico 1990-2020, joint", case("mexico/joint_1990_2020"), seconds=60, gigabytes=4
    )
    yield _paced(shared, "sweden/doubtful", "Sweden, spoiled count, joint", 5)
    yield _paced(shared, "australia/joint", "Australia's states, joint", 5)
    yield _paced(shared, "england_wales/rebase", "England and Wales, rebased", 5)
    yield _paced(shared, "scotland/rebase", "Scotland's councils, rebased", 5)
    yield _paced(shared, "uk_districts/joint", "Districts of the United Kingdom, joint", 20)
    title, path = "Mexico's municipalities", shared / "cases/mexico_municipal/joint.toml"
    yield _paced(shared, "mexico_municipal/joint", f"{title}, with the report", 50, report=True, gigabytes=4)
    yield Row(
        "whole-persons", f"{title}, with `--whole`", partial(command, "solve", path, "--whole"), gigabytes=4
    )


def all_rows(folder, shared):
    yield Row("help", "`concilia --help`", partial(command, "--help", writes=False), seconds=0.3)
    yield from _mexico_rows("mexico", "Bundled Mexico", MEXICO)
    simulated = partial(command, "simulate", MEXICO, "--draws", 1000)
    yield Row("simulation", "1,000 decades of bundled Mexico, whole command", simulated, seconds=60)
    ours, theirs = (partial(in_process, "fit", tool) for tool in ("concilia", "ipfn"))
    yield Row("fitting", "Proportional fitting, 2,500 × 100", ours, ("ipfn", theirs), time_ratio=0.1)
    yield from _yearly_rows(folder)
    yield from _joint_rows(folder)
    if (shared / "cases").is_dir():
        yield from _real_rows(shared)


def _time(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def _size(size):
    return "" if size is None else f"{size / GIGABYTE:.2f}"


def cells(row):
    """Measure a row and its baseline."""
    rounds = [(row.measure(), row.baseline and row.baseline[1]()) for _ in range(row.rounds)]
    ours, baseline, ratio = typical([each for each, _ in rounds]), "", ""
    limits = [(ours.seconds, row.seconds, _time), (ours.peak / GIGABYTE, row.gigabytes, "{} GB".format)]
    if row.baseline:
        label, theirs = row.baseline[0], typical([each for _, each in rounds])
        times, memory = ours.seconds / theirs.seconds, ours.peak / theirs.peak
        baseline = f"{label}: {_time(theirs.seconds)}, {_size(theirs.peak)} GB"
        ratio = f"time {times:.3g}, memory {memory:.1f}"
        limits += [
            (times, row.time_ratio, "time ratio {}".format),
            (memory, row.memory_ratio, "memory ratio {}".format),
        ]
    verdicts = "; ".join(
        f"{shown(limit)}: {'met' if found <= limit else '**missed**'}"
        for found, limit, shown in limits
        if limit
    )
    return (
        row.name,
        row.work,
        _time(ours.seconds),
        _size(ours.peak),
        _size(ours.foreseen),
        baseline,
        ratio,
        verdicts,
    )


def _print_line(texts):
    print(f"| {' | '.join(texts)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the rows to measure; by default, all")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared", help="the real cases' folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = {row.name: row for row in all_rows(Path(folder), options.data)}
        if unknown := [name for name in options.names if name not in rows]:
            parser.error(f"there is no row {unknown[0]}. Choose from: {', '.join(rows)}.")
        _print_line(HEADINGS)
        _print_line(["---"] * len(HEADINGS))
        for name in options.names or rows:
            _print_line(cells(rows[name]))
    if not (options.data / "cases").is_dir():
        print(f"\nThe real cases were left out: {options.data} has no folder `cases`.")


if __name__ == "__main__":
    main()
