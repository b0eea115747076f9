"""Saying what is wrong with a problem's keys, in its user's words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, get_args

import pandas as pd
from pydantic import BaseModel, ValidationError

from concilia.messages import N_, _, joined
from concilia.tables.labels.names import listed, nearest

_HINTS = {
    "error": _("It is a fraction: 0.03 for 3%."),
    "sex_ratio": _("It is boys per girl, such as 1.05."),
    "format_version": _("A newer Concilia wrote this file: upgrade."),
}
# By pydantic's kind of error, or its first word. The blanks are those of the error's context.
_RULES = {
    "greater_than": N_("it should be greater than {gt}"),
    "greater_than_equal": N_("it should be greater than or equal to {ge}"),
    "less_than": N_("it should be less than {lt}"),
    "less_than_equal": N_("it should be less than or equal to {le}"),
    "finite": N_("it should be a finite number"),
    "int": N_("it should be a whole number"),
    "float": N_("it should be a number"),
    "bool": N_("it should be true or false"),
    "string": N_("it should be text, in quotes"),
    "list": N_("it should be a list, in square brackets"),
    "dict": N_("it should be names with their values, as in {{ name = value }}"),
    "too_short": N_("it should have at least {min_length}"),
    "is": N_("it should be a DataFrame"),
}


def toml_remedy(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.splitlines()[int(number[1]) - 1] if number else text
    if "twice" in error or "overwrite" in error:
        return _(
            "Give each key once; several censuses or registers each take double brackets, as [[census]]."
        )
    if "\xa0" in line:
        return _("That line has a no-break space, as pasted from a page. Type its spaces again.")
    if "\\" in line:
        return _("In a path, write / for \\, or use single quotes.")
    if re.match(r"\s*(date|start)\s*=\s*\d", line):
        return _("Write a date year first, as 2000-02-14.")
    if not line.partition("=")[0].isascii() or " " in line.partition("=")[0].strip():
        return _('A name with accents or spaces goes in straight quotes, as in "New Town" = "Newtown".')
    return _("Text goes in straight quotes, and decimals take a point.")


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
    given, kind, context = error.get("input"), error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return _("{place} is not a known key. {remedy}", place=place, remedy=_instead(path, root))
    if kind == "model_type":
        return _(
            "{place} must be a section, with the keys {keys}.",
            place=place,
            keys=listed(_keys_at(path, root), 4),
        )
    if "bounds" in path and kind in ("missing", "too_long", "tuple_type"):
        return _(
            "`bounds` in [factors] [{factor}] takes two numbers, as in bounds = [0.5, 2].", factor=path[1]
        )
    if kind == "missing":
        return _("{place} is missing. Add it.", place=place)
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        close = nearest(str(given), choices)
        hint = (
            _('Did you mean "{name}"?', name=close)
            if close
            else _("Give one of {choices}.", choices=listed(choices, 30))
        )
        return _('{place} is "{given}". {hint}', place=place, given=given, hint=hint)
    if kind == "value_error":
        return joined("", [place, ": ", context["error"].args[0], "."])
    if path == ["years"] and kind == "less_than_equal":
        return _(
            "{place} is {given}. The limit is {most} years: solve the account in parts.",
            place=place,
            given=given,
            most=context["le"],
        )
    template = _RULES.get(kind) or _RULES.get(kind.partition("_")[0])
    limits = {name: f"{each:g}" for name, each in context.items() if isinstance(each, int | float)}
    rule = _(template, **limits) if template else error["msg"].replace("Input should", "it should")
    if isinstance(given, Mapping | pd.DataFrame):
        fault = joined("", [place, ": ", rule, "."])
    else:
        fault = _("{place} is {given}: {rule}.", place=place, given=repr(given), rule=rule)
    return joined(" ", [fault, _HINTS[path[-1]]]) if path and path[-1] in _HINTS else fault


def _place(path: list[Any]) -> str:
    """Where a key stands, as in "`date` in [census] number 2"."""
    parts = [_("number {number}", number=part + 1) if isinstance(part, int) else f"[{part}]" for part in path]
    if not path or isinstance(path[-1], int):
        return joined(" ", parts) if path else _("the problem")
    if len(path) == 1:
        return f"`{path[0]}`"
    return _("`{key}` in {section}", key=path[-1], section=joined(" ", parts[:-1]))


def _instead(path: list[Any], root: type[BaseModel]) -> str:
    """What to do about an unknown key."""
    if len(path) > 1 and path[-1] in root.model_fields:
        return _("Move it above the first [section].")
    known = _keys_at(path[:-1], root)
    close = nearest(str(path[-1]), known)
    return (
        _("Did you mean `{key}`?", key=close)
        if close
        else _("The keys there are {keys}.", keys=listed(known, 30))
    )


def _keys_at(path: list[Any], model: type[BaseModel]) -> list[str]:
    for part in (part for part in path if isinstance(part, str)):
        kind = model.model_fields[part].annotation
        model = next(k for k in [*get_args(kind), kind] if isinstance(k, type) and issubclass(k, BaseModel))
    return [name for name in model.model_fields if name != "data"]
