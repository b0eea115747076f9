"""Keys that a message offers, written so that they can be pasted."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from concilia.messages import Message


class Advice(str):
    """Reading keys as a problem file takes them. ``keys`` holds them for a program to follow."""

    keys: Mapping[str, Any]
    choices: tuple[Mapping[str, Any], ...] = ()

    def __new__(cls, keys: Mapping[str, Any]) -> Advice:
        advice = super().__new__(
            cls, "; ".join(f"{name} = {toml_value(each)}" for name, each in keys.items())
        )
        advice.keys = keys
        return advice

    def __reduce__(self) -> tuple[type[Advice], tuple[object, ...]]:
        return Advice, (self.keys,)

    def among(self, choices: Iterable[Mapping[str, Any]]) -> Advice:
        """Where it is one example of several, all of them."""
        self.choices = tuple(choices)
        return self

    def as_options(self) -> str:
        """The same keys on a command line, in quotes that the shells of Windows and Unix all take."""
        return " ".join(
            f"--{name} {item}" if re.fullmatch(r"[\w=.:-]+", item) else f"--{name} {_quoted(item)}"
            for name, value in self.keys.items()
            for item in _items(value)
        )


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        names = [name if re.fullmatch(r"[A-Za-z_]+", name) else toml_value(name) for name in value]
        pairs = (f"{name} = {toml_value(each)}" for name, each in zip(names, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return f"{value:.10f}".rstrip("0").rstrip(".")
    return json.dumps(value, ensure_ascii=False, default=str)


def _items(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, each in value.items():
            yield from (f"{name}{':' if isinstance(each, Mapping) else '='}{item}" for item in _items(each))
    elif isinstance(value, list | tuple):
        yield from map(str, value)
    else:
        yield toml_value(value) if isinstance(value, float) else str(value)


def _quoted(text: str) -> str:
    return f"'{text}'" if re.search(r'["$`]', text) else f'"{text}"'


def advice_in(message: object) -> list[Advice]:
    """What a message offers, in its order."""
    if isinstance(message, Advice):
        return [message]
    blanks = message.blanks.values() if isinstance(message, Message) else ()
    return sorted((advice for blank in blanks for advice in advice_in(blank)), key=str(message).find)
