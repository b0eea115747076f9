"""Simulating an account's future."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.arguments import check_whole, check_workers
from concilia.api.frames import as_text, grid_frame
from concilia.api.output import Output
from concilia.api.problem import Problem, load
from concilia.api.result import Result
from concilia.api.solved import Solved
from concilia.companions.forecast.forecasting import Forecast
from concilia.companions.grouping_options import grouping_of
from concilia.companions.simulation.chance import Odds, odds_of
from concilia.companions.simulation.futures import Experiment, draw_all
from concilia.companions.simulation.rate_paths import given_models, own_models, rate_paths
from concilia.errors import InputError, Notes
from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.study import Progress, Study
from concilia.messages import _, joined
from concilia.model.account import ADJUSTMENTS, Year
from concilia.model.axes import Axes, Floats, Ints
from concilia.threads import on_one_thread

_STORED = _("A stored result does not hold its rates to simulate. Solve the problem again.")
_MOST_BYTES = 3e9
_MOST_THREADS = 8  # a part of each draw holds Python's lock, so more would only wait


@dataclass(frozen=True, eq=False)
class Simulation(Output):
    """The result of `simulate`, in which chance acts from the first day of the year ``start``.

    Attributes
    ----------
    population
        By ``year`` and the grouping: the account's ``count``, and the draws' ``mean``, ``sd`` and quantiles,
        named by their percentage: ``q05``, ``q50``, ``q97.5``.
    """

    population: pd.DataFrame
    start: int


@on_one_thread
def simulate(
    problem: Problem | Result | str | PathLike[str],
    *,
    draws: int = 1000,
    seed: int = 0,
    by: str | Sequence[str] = (),
    age_groups: Sequence[int] | None = None,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    start: int | None = None,
    forecast: bool | Forecast | Sequence[Forecast] = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Draw many futures in whole persons, by multinomial transitions and random births (Bustos, 2.7).

    Parameters
    ----------
    problem
        A problem or its file, which is solved first; or the result of solving one in this process.
        Of a result `at_level`, the regions are drawn, and summed to that level's places.
    draws, seed
        A seed gives the same draws whatever the grouping, the workers or the executor.
    by, age_groups
        Any of ``region``, ``sex`` and ``age``; and the first age of each group, as in ``[0, 15, 65]``.
    quantiles
        Between 0 and 1. They are taken of each draw's sums, so they do not add up over groups.
    start
        The first year left to chance. By default, the one after the last that the data cover, or the
        account's first if they cover it to its end.
    forecast
        Let the rates vary too, around the account's own: with True, as a forecast from the reconciled years
        says; or as these results of `forecast` do.
    workers, executor
        Draws run in threads, one for each core by default, or on any `concurrent.futures.Executor`. With
        an executor, ``workers`` is how many it has.
    progress
        Called with the name of a stage, the steps done, and their number.

    Examples
    --------
    >>> fan = simulate("problems/mexico_2000_2050.toml", by="region", forecast=True)  # doctest: +SKIP
    >>> fan.population.query("year == 2050")[["region", "q05", "q50", "q95"]]  # doctest: +SKIP
    """
    _check_options(draws, seed, workers, executor)
    named = _named_quantiles(quantiles)
    source = _opened(problem)
    study = source._inputs.study if isinstance(source, Problem) else source._solved(_STORED).study
    method = source._keys.method if isinstance(source, Problem) else source.run["method"]
    axes, notes = study.axes, Notes()
    level = 0 if isinstance(source, Problem) else source._solved(_STORED).level
    grouping, levels = grouping_of(
        replace(axes, regions=study.geography.levels[level].places), by, age_groups
    )
    if level:
        grouping = replace(grouping, places=tuple(study.geography.containing(level).tolist()))
    covered = _years_covered(study, method)
    first = _first_by_chance(axes, covered, start, notes)
    _check_memory(draws, axes.years - first, math.prod(map(len, levels.values())))

    result = source.solve(progress=progress) if isinstance(source, Problem) else source
    solved = result._solved(_STORED)
    if forecast is True:
        regions = Result(result.run, replace(solved, level=0)) if level else result
        models = own_models(regions, range(axes.first_year, axes.first_year + min(first, covered)), notes)
    else:
        models = given_models(forecast, notes) if forecast is not False and forecast is not None else {}
    if not models:
        notes.assume(
            _("The rates are taken as known. Chance alone gives too narrow a range for a large population.")
        )
    paths = rate_paths(models, axes, axes.first_year + first, notes) if models else {}
    population = solved.estimate.account.population
    experiment = Experiment(population[first], _odds(solved, first, notes), grouping, int(seed), paths)
    sums = _run(experiment, int(draws), workers, executor, progress)

    columns = _summary(grouping.sums(population), sums, named)
    frame = grid_frame({"year": range(axes.first_year, axes.first_year + axes.years + 1), **levels}, columns)
    return Simulation(
        as_text(frame),
        axes.first_year + first,
        assumptions=(
            *result.assumptions,
            _("There are {draws:,} draws, from the seed {seed}.", draws=draws, seed=seed),
            *notes.assumptions,
        ),
        warnings=(*result.warnings, *notes.warnings),
    )


def _check_options(draws: int, seed: int, workers: int | None, executor: Any) -> None:
    check_whole("draws", draws, 2)
    check_whole("seed", seed, 0)
    check_workers(workers, executor)


def _named_quantiles(quantiles: Iterable[float]) -> dict[str, float]:
    given: list[Any] = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not all(isinstance(each, Real) and 0 <= float(each) <= 1 for each in given):
        raise InputError(
            _(
                "The quantiles are {quantiles!r}. Give numbers from 0 to 1, as in 0.05, 0.5, 0.95.",
                quantiles=quantiles,
            )
        )
    return {f"q{100 * each:02g}": float(each) for each in sorted(given)}


def _opened(source: Problem | Result | str | PathLike[str]) -> Problem | Result:
    if isinstance(source, Problem | Result):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(
            _("Give a problem, its file or its result, not a {kind}.", kind=type(source).__name__)
        )
    if Path(source).is_dir():
        raise InputError(
            _(
                "{source} is a folder. A stored result cannot be simulated: give the problem file.",
                source=source,
            )
        )
    return load(source)


def _years_covered(study: Study, method: str) -> int:
    """How many of the account's years pass before nothing more is registered, nor a census fitted."""
    axes = study.axes
    ends = [int(each.year.max()) + each.span - axes.first_year for each in study.registers]
    if method != "forward":
        ends.append(math.ceil(study.fitted_censuses[-1].position))
    return min(max([0, *ends]), axes.years)


def _first_by_chance(axes: Axes, covered: int, start: int | None, notes: Notes) -> int:
    if start is None:
        start = axes.first_year + covered % axes.years
    check_whole("start", start, axes.first_year, axes.first_year + axes.years - 1)
    first = int(start) - axes.first_year
    notes.assume(
        _("Chance starts in {start}, from the account's population, which is taken as known.", start=start)
    )
    if first < covered:
        years = ranges(axes.first_year + np.arange(first, covered))
        notes.assume(
            _(
                "In {years} the draws follow the reconciled rates, and meet the data only on average.",
                years=years,
            )
        )
    return first


def _check_memory(draws: int, years: int, groups: int) -> None:
    if (size := 8 * int(draws) * years * groups) > _MOST_BYTES:
        raise InputError(
            _(
                "{draws:,} draws of {groups:,} groups over {years} years would take {size:,.1f} GB. The "
                "limit is {limit:g}. Group by less, use `age_groups`, or take at most {most:,} draws.",
                draws=draws,
                groups=groups,
                years=years,
                size=size / 1e9,
                limit=_MOST_BYTES / 1000000000.0,
                most=int(_MOST_BYTES / (8 * years * groups)),
            )
        )


def _odds(solved: Solved, first: int, notes: Notes) -> list[Odds]:
    estimate = solved.estimate
    years = zip(estimate.account.years[first:], estimate.rates[first:], estimate.factors[first:], strict=True)
    odds = [odds_of(*each) for each in years]
    _note_unchained(estimate.account.years[first:], notes)
    if mended := [n for n, each in enumerate(odds) if each.gap]:
        when = ranges(solved.study.axes.first_year + first + np.array(mended))
        overfull = sum(each.overfull for each in odds)
        finding = (
            _(
                "In {when}, probabilities sum past 1 in {overfull:,} cohorts, and were scaled to 1; so the "
                "chain's mean is not quite the account.",
                when=when,
                overfull=overfull,
            )
            if overfull
            else _("In {when}, the chain's mean is not quite the account.", when=when)
        )
        most = max(each.gap for each in odds)
        mending = _(
            "It is brought to it by adding or removing people at random: at most {most:,.2f} in a year.",
            most=most,
        )
        expected = solved.study.projection == "components" and not overfull
        (notes.assume if expected else notes.warn)(joined(" ", [finding, mending]))
    return odds


def _note_unchained(years: Sequence[Year], notes: Notes) -> None:
    """What the chain has no transition for."""
    if any(name in year.events for year in years for name in ADJUSTMENTS):
        notes.assume(
            _(
                "Other changes and the error of closure add or remove people at random, with the account's "
                "mean."
            )
        )
    if any(year.routes is None and year.events["moves_out"].any() for year in years):
        notes.assume(
            _(
                "Moves that are assumed, or that cross to the outside, have no routes in the chain. Each "
                "region's departures and arrivals are drawn apart, so sums of regions vary somewhat too much."
            )
        )


def _run(
    experiment: Experiment,
    draws: int,
    workers: int | None,
    executor: Executor | None,
    progress: Progress | None,
) -> Ints:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = int(workers or min(cores, _MOST_THREADS))

    def report(done: int) -> None:
        if progress:
            progress(_("Drawing"), done, draws)

    report(0)
    with ThreadPoolExecutor(count) if executor is None else nullcontext(executor) as pool:
        return draw_all(experiment, draws, pool, count, report)


def _summary(account: Floats, sums: Ints, quantiles: Mapping[str, float]) -> dict[str, Floats]:
    """Each column, ``[year, group]``. Until chance starts, every draw is the account."""
    columns = {name: account.copy() for name in ("count", "mean", "sd", *quantiles)}
    columns["sd"][:] = 0.0
    for year, drawn in enumerate(sums, len(account) - len(sums)):
        columns["mean"][year], columns["sd"][year] = drawn.mean(axis=0), drawn.std(axis=0, ddof=1)
        for name, values in zip(quantiles, np.quantile(drawn, list(quantiles.values()), axis=0), strict=True):
            columns[name][year] = values
    return columns
