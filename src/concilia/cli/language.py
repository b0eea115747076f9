"""The language that a command speaks: that of ``--lang``, or at a terminal the system's."""

from __future__ import annotations

import locale
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise, takewhile

from concilia.messages import translated
from concilia.messages.catalogue import languages

_LANGUAGE = ContextVar("language", default="en")


def language() -> str:
    return _LANGUAGE.get()


def spoken(text: str) -> str:
    """A message in the language of the command that is running."""
    return translated(text, language())


@contextmanager
def speaking(arguments: Sequence[str]) -> Iterator[None]:
    """The language is settled before the arguments are parsed, since help and usage errors are in it too."""
    token = _LANGUAGE.set(_asked(arguments) or _default())
    try:
        yield
    finally:
        _LANGUAGE.reset(token)


def _asked(arguments: Sequence[str]) -> str | None:
    options = takewhile(lambda argument: argument != "--", arguments)
    words = [word for each in options for word in (each.split("=", 1) if each.startswith("--") else [each])]
    asked = [value for flag, value in pairwise(words) if flag == "--lang" and value in languages()]
    return asked[-1] if asked else None


def _default() -> str:
    """English wherever the output goes to a file or a program, which may rely on its words."""
    if not all(stream is not None and stream.isatty() for stream in (sys.stdout, sys.stderr)):
        return "en"
    preferred = (re.split(r"[_.@-]", name)[0].lower() for name in _system_locales())
    return next((each for each in preferred if each in languages()), "en")


def _system_locales() -> list[str]:
    """The user's preferences, the first first, by gettext's rules. Windows seldom sets those variables."""
    named = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), None)
    if named is None and sys.platform == "win32":
        import ctypes

        # The low ten bits are the language. Python does not know every country, such as Latin America's.
        primary = ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF
        return [name for code, name in locale.windows_locale.items() if code & 0x3FF == primary]
    if named is None or named.partition(".")[0] in ("C", "POSIX"):
        return []
    return [*os.environ.get("LANGUAGE", "").split(":"), named]
