"""Checks on the arguments of public functions."""

from __future__ import annotations

from numbers import Integral
from typing import Any

from concilia.errors import InputError


def check_whole(name: str, value: Any, least: int, most: int | None = None) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        reach = f"{least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"`{name}` is {value!r}. Give a whole number, {reach}.")
