"""Checks on the arguments of public functions."""

from __future__ import annotations

from concurrent.futures import Executor
from numbers import Integral
from typing import Any

from concilia.errors import InputError
from concilia.messages import _


def check_whole(name: str, value: Any, least: int, most: int | None = None) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        if most is None:
            raise InputError(
                _(
                    "`{name}` is {value!r}. Give a whole number, {least} or more.",
                    name=name,
                    value=value,
                    least=least,
                )
            )
        raise InputError(
            _(
                "`{name}` is {value!r}. Give a whole number, from {least} to {most}.",
                name=name,
                value=value,
                least=least,
                most=most,
            )
        )


def check_workers(workers: Any, executor: Any) -> None:
    if workers is not None:
        check_whole("workers", workers, 1)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            _(
                "`executor` is a {kind}. Give a concurrent.futures.Executor; for Dask, "
                "`client.get_executor()`.",
                kind=type(executor).__name__,
            )
        )
