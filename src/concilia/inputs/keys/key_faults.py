"""Saying what is wrong with a problem's keys, in its user's words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, get_args

import pandas as pd
from pydantic import BaseModel, ValidationError

from concilia.tables.labels.names import listed, nearest

_HINTS = {
    "error": " It is a fraction: 0.03 for 3%.",
    "sex_ratio": " It is boys per girl, such as 1.05.",
    "format_version": " A newer Concilia wrote this file: upgrade.",
}


def toml_remedy(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.splitlines()[int(number[1]) - 1] if number else text
    if "twice" in error or "overwrite" in error:
        return "Give each key once; several censuses or registers each take double brackets, as [[census]]."
    if "\xa0" in line:
        return "That line has a no-break space, as pasted from a page. Type its spaces again."
    if "\\" in line:
        return "In a path, write / for \\, or use single quotes."
    if re.match(r"\s*(date|start)\s*=\s*\d", line):
        return "Write a date year first, as 2000-02-14."
    if not line.partition("=")[0].isascii() or " " in line.partition("=")[0].strip():
        return 'A name with accents or spaces goes in straight quotes, as in "León" = "Leon de los Aldama".'
    return "Text goes in straight quotes, and decimals take a point."


def key_faults(error: ValidationError, root: type[BaseModel]) -> list[str]:
    found = error.errors()
    # A misspelt key is one fault, not an unknown key and a missing one.
    meant = {
        (*each["loc"][:-1], nearest(str(each["loc"][-1]), _keys_at(_path(each)[:-1], root)))
        for each in found
        if each["type"] == "extra_forbidden"
    }
    found = [each for each in found if each["type"] != "missing" or each["loc"] not in meant]
    return [_fault(each, root) for each in found]


def _path(error: Any) -> list[Any]:
    return [part for part in error["loc"] if not str(part).startswith(("function-", "is-instance"))]


def _fault(error: Any, root: type[BaseModel]) -> str:
    path = _path(error)
    place = _place(path)
    given, kind = error.get("input"), error["type"]
    if kind == "extra_forbidden":
        return f"{place} is not a known key. {_instead(path, root)}"
    if kind == "model_type":
        return f"{place} must be a section, with the keys {listed(_keys_at(path, root), 4)}."
    if kind == "path_type":
        return f'{place} must be the name of a file, in quotes, as in file = "name.csv".'
    if "bounds" in path and kind in ("missing", "too_long", "tuple_type"):
        return f"`bounds` in [factors] [{path[1]}] takes two numbers, as in bounds = [0.5, 2]."
    if kind == "missing":
        return f"{place} is missing. Add it."
    if kind == "literal_error":
        close = nearest(str(given), re.findall(r"'([^']*)'", error["ctx"]["expected"]))
        return f'{place} is "{given}". ' + (
            f'Did you mean "{close}"?' if close else f"Give {error['ctx']['expected']}."
        )
    if kind == "value_error":
        return f"{place}: {error['ctx']['error']}."
    if path == ["years"] and kind == "less_than_equal":
        return f"{place} is {given}. The limit is {error['ctx']['le']} years: solve the account in parts."
    shown = "" if isinstance(given, Mapping | pd.DataFrame) else f" is {given!r}"
    return (
        f"{place}{shown}: {error['msg'].replace('Input should', 'it should')}.{_HINTS.get(str(path[-1]), '')}"
    )


def _place(path: list[Any]) -> str:
    """Where a key stands, as in "`date` in [census] number 2"."""
    parts = [f"number {part + 1}" if isinstance(part, int) else f"[{part}]" for part in path]
    if isinstance(path[-1], int):
        return " ".join(parts)
    return f"`{path[-1]}`" + (f" in {' '.join(parts[:-1])}" if len(path) > 1 else "")


def _instead(path: list[Any], root: type[BaseModel]) -> str:
    """What to do about an unknown key."""
    if len(path) > 1 and path[-1] in root.model_fields:
        return "Move it above the first [section]."
    known = _keys_at(path[:-1], root)
    close = nearest(str(path[-1]), known)
    return f"Did you mean `{close}`?" if close else f"The keys there are {listed(known, 30)}."


def _keys_at(path: list[Any], model: type[BaseModel]) -> list[str]:
    for part in (part for part in path if isinstance(part, str)):
        kind = model.model_fields[part].annotation
        model = next(k for k in [*get_args(kind), kind] if isinstance(k, type) and issubclass(k, BaseModel))
    return [name for name in model.model_fields if name != "data"]
