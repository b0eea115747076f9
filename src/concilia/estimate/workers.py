"""Running independent tasks side by side, with the same results as one after another."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from concilia.threads import on_one_thread

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_MOST_PROCESSES = 8


@dataclass(frozen=True)
class Workers:
    """How many there are, and where they run. By default, a process on each core."""

    count: int | None = None
    executor: Executor | None = None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@on_one_thread
def _run(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    return function(task)


def results_of(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: Workers
) -> Iterator[Outcome]:
    """In the order of the tasks. Only a few are in hand at a time."""
    count = workers.count or min(cores(), _MOST_PROCESSES)
    if workers.executor is not None:
        yield from _submitted(function, tasks, workers.executor, count)
    elif count == 1:
        yield from map(function, tasks)
    else:
        # Unlike the standard library's processes, these do not run the user's script again.
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(count)
        try:
            yield from _submitted(function, tasks, executor, count)
        finally:
            executor.shutdown(kill_workers=True)


def _submitted(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], executor: Executor, count: int
) -> Iterator[Outcome]:
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            # Closed over its task, so that Dask does not search it for objects of its own.
            pending.append(executor.submit(partial(_run, function, task)))
            if len(pending) > 4 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
