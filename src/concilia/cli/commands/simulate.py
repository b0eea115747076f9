"""``concilia simulate``."""

from __future__ import annotations

from typing import Annotated

import typer

from concilia.cli import options
from concilia.cli.console import deliver, progress_bar
from concilia.cli.sum_options import AgeGroups, By, grouping, numbers
from concilia.messages import _


def command(
    problem: options.ProblemFile,
    out: options.Out,
    draws: options.Draws = 1000,
    seed: options.Seed = 0,
    by: By = None,
    age_groups: AgeGroups = None,
    quantiles: Annotated[
        str | None, typer.Option(metavar="LEVELS", help=_("By default 0.05,0.25,0.5,0.75,0.95."))
    ] = None,
    start: Annotated[
        int | None, typer.Option(help=_("The first year left to chance; by default, the first unregistered."))
    ] = None,
    forecast: Annotated[
        bool, typer.Option("--forecast", help=_("Let rates vary too, as they did in the reconciled years."))
    ] = False,
    workers: Annotated[int | None, typer.Option(min=1, help=_("Threads; by default, one a core."))] = None,
    format: options.Format = options.FileFormat.csv,
) -> None:
    """Solve a problem, and draw many futures of it."""
    from concilia.companions.simulation.simulating import simulate
    from concilia.storage.folders import check_destination

    given = grouping(by, age_groups)
    if quantiles is not None:
        given["quantiles"] = numbers("--quantiles", quantiles, float, "0.05,0.5,0.95")
    check_destination(out, format.value, tables=["population"], kind="simulation")
    with progress_bar() as progress:
        simulated = simulate(
            problem,
            draws=draws,
            seed=seed,
            start=start,
            forecast=forecast,
            workers=workers,
            progress=progress,
            **given,
        )
    deliver(simulated, out, format)
