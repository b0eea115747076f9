"""Many drawn futures of an account, on any executor. Each draw has its own stream of random numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from functools import partial
from itertools import repeat

import numpy as np

from concilia.companions.forecast.lee_carter import LeeCarter
from concilia.companions.population_sums import Grouping
from concilia.companions.simulation.chance import Odds, chain_of, whole_persons
from concilia.errors import InputError
from concilia.messages import _
from concilia.model.axes import Floats, Ints
from concilia.threads import on_one_thread

# A batch shares the work of preparing each year. A small one stops soon when interrupted, and is light.
_MOST_DRAWS, _MOST_CELL_YEARS = 250, 4_000_000
_RUNAWAY = 1e12  # persons


@dataclass(frozen=True, eq=False)
class RatePaths:
    """A forecast, which sets out after ``wait`` years.

    ``region``, ``sex`` and ``age[triangle, cohort]`` say where each cell's rate stands on the model's axes.
    """

    model: LeeCarter
    wait: int
    region: Ints
    sex: Ints
    age: Ints

    def draw(self, years: int, random: np.random.Generator) -> Iterator[Floats]:
        """One path over its median, year by year, in cells."""
        yield from repeat(np.ones((1, 1, *self.age.shape)), self.wait)
        for ratios in self.model.sample(random, years - self.wait):
            yield ratios[self.region][:, self.sex][..., self.age]


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that a worker needs: the ``population`` at the start, and the odds of the ``years`` after it."""

    population: Floats
    years: Sequence[Odds]
    grouping: Grouping
    seed: int
    paths: Mapping[str, RatePaths]

    @property
    def groups(self) -> int:
        return self.grouping.sums(self.population).size


@on_one_thread  # an executor may run it in another thread or process
def draw_batch(experiment: Experiment, draws: range) -> Ints:
    """``[year, draw, group]``: the sums of these draws at the end of each year."""
    streams = [np.random.default_rng(np.random.SeedSequence(experiment.seed, spawn_key=(n,))) for n in draws]
    years = len(experiment.years)
    paths = [
        {name: each.draw(years, random) for name, each in experiment.paths.items()} for random in streams
    ]
    populations = [whole_persons(experiment.population, random) for random in streams]
    sums = np.empty((years, len(draws), experiment.groups), np.int64)
    for year, odds in enumerate(experiment.years):
        chain = chain_of(odds)
        for n, (random, path) in enumerate(zip(streams, paths, strict=True)):
            populations[n] = chain.draw(
                populations[n], random, {name: next(each) for name, each in path.items()}
            )
            if populations[n].sum() > _RUNAWAY:
                raise InputError(
                    _(
                        "A draw passed a million million people: the forecast is too uncertain to go this "
                        "far. Forecast from more years, without the most erratic component, or over fewer "
                        "`years`."
                    )
                )
            sums[year, n] = experiment.grouping.sums(populations[n])
    return sums


def draw_all(
    experiment: Experiment, draws: int, executor: Executor, workers: int, progress: Callable[[int], None]
) -> Ints:
    """``[year, draw, group]``, from batches of a size that keeps this many ``workers`` busy."""
    years = len(experiment.years)
    sums = np.empty((years, draws, experiment.groups), np.int64)
    heaviest = max(_MOST_CELL_YEARS // (experiment.population.size * years), 2)
    size = min(math.ceil(draws / (4 * workers)), _MOST_DRAWS, heaviest)
    task = partial(draw_batch, experiment)  # closed, so that Dask does not search it for its own objects
    batches = [range(first, min(first + size, draws)) for first in range(0, draws, size)]
    pending, done = {executor.submit(task, batch): batch for batch in batches}, 0
    try:
        for future in as_completed(pending):
            batch = pending.pop(future)
            sums[:, batch.start : batch.stop] = future.result()
            progress(done := done + len(batch))
    finally:
        for future in pending:
            future.cancel()
    return sums
