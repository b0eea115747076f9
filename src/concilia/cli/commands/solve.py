"""``concilia solve``."""

from __future__ import annotations

from enum import StrEnum
from typing import Annotated

import typer

from concilia.cli.console import progress_bar, say, say_notes
from concilia.cli.language import language
from concilia.cli.options import Draws, FileFormat, Format, Out, ProblemFile, Seed
from concilia.messages import _


class Solver(StrEnum):
    auto = "auto"
    osqp = "osqp"


def command(
    problem: ProblemFile,
    out: Out,
    format: Format = FileFormat.csv,
    report: Annotated[bool, typer.Option("--report/--no-report", help=_("Write report.html."))] = True,
    draws: Draws = 0,
    seed: Seed = 0,
    flows_by_age: Annotated[
        bool, typer.Option("--flows-by-age", help=_("Give flows by sex and age."))
    ] = False,
    solver: Annotated[
        Solver, typer.Option(help=_("With osqp, every yearly convex problem goes through cvxpy and OSQP."))
    ] = Solver.auto,
    whole: Annotated[bool, typer.Option("--whole", help=_("Give whole persons, still balanced."))] = False,
) -> None:
    """Reconcile a problem into one balanced account."""
    from concilia.api.problem import load
    from concilia.api.result import ACCOUNT, table_names
    from concilia.storage.folders import check_destination

    with progress_bar() as progress:
        loaded = load(problem)
        check_destination(
            out,
            format.value,
            tables=table_names(loaded.keys.get("method", "forward")),
            kind=ACCOUNT,
            subfolders=loaded._levels,
        )
        result = loaded.solve(draws=draws, seed=seed, progress=progress, solver=solver.value, whole=whole)
        progress(_("Writing"), 0, 1)
        result.write(out, format=format.value, report=report, lang=language(), flows_by_age=flows_by_age)
    say_notes(result.assumptions, result.warnings)
    print(result.summary(lang=language()))
    say(_("Results are in {out}", out=out))
