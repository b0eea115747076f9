"""All that a user reads: English sentences that can be put into any language that has a catalogue.

    raise InputError(_("{name}: it has no year. Add a `year` column.", name=table.name))

A `Message` is its English text, so Python's callers see plain strings. It also remembers its template and
blanks, and is translated only where it is shown. A blank may itself be a message, or quote `library_words`;
any other is users' text, and is never translated. An f-string or ``+`` on a message gives mere English: use
`joined`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from concilia.messages import library_words
from concilia.messages.catalogue import N_, template_in

__all__ = ["N_", "Message", "_", "joined", "ngettext", "pgettext", "recognized", "translated"]


class Message(str):
    """``plural`` is the template for any ``count`` but one. ``context`` tells like templates apart."""

    template: str
    blanks: Mapping[str, Any]
    plural: str | None
    context: str | None

    def __new__(
        cls, template: str, blanks: Mapping[str, Any], plural: str | None = None, context: str | None = None
    ) -> Message:
        english = template if plural is None or blanks["count"] == 1 else plural
        message = super().__new__(cls, english.format(**blanks))
        message.template, message.blanks, message.plural, message.context = template, blanks, plural, context
        return message

    def __reduce__(self) -> tuple[type[Message], tuple[object, ...]]:
        return Message, (self.template, self.blanks, self.plural, self.context)


def _(template: str, /, **blanks: object) -> Message:
    """Blanks are named, and take the formats of `str.format`."""
    return Message(template, blanks)


def ngettext(singular: str, plural: str, count: float, /, **blanks: object) -> Message:
    """The form for this count, which is also the blank ``count``."""
    return Message(singular, {"count": count, **blanks}, plural)


def pgettext(context: str, template: str, /, **blanks: object) -> Message:
    return Message(template, blanks, context=context)


def recognized(text: str, templates: Sequence[str]) -> str:
    """A library's sentence as a message, by the first template that fits; any other text as it is.

    A blank named ``sentence`` holds another of them.
    """
    for template in templates:
        pattern = re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(template))
        if match := re.fullmatch(pattern, text, re.DOTALL):
            blanks = match.groupdict()
            if "sentence" in blanks:
                blanks["sentence"] = recognized(blanks["sentence"], templates)
            return Message(template, blanks)
    return text


def joined(separator: str, parts: Iterable[object]) -> Message:
    """As `str.join`, but the parts and the separator stay translatable."""
    blanks = {f"part{number}": part for number, part in enumerate(parts)}
    template = "{separator}".join(f"{{{name}}}" for name in blanks)
    return Message(template, {"separator": separator, **blanks})


def translated(text: str, lang: str) -> str:
    """Any text that is no message stays as it is."""
    if not isinstance(text, Message) or lang == "en":
        return str(text)
    count = None if text.plural is None else text.blanks["count"]
    template = template_in(lang, text.template, text.context, count)
    if template is None:
        template = text.template if text.plural is None or count == 1 else text.plural
    return template.format(**{name: _blank_in(lang, name, value) for name, value in text.blanks.items()})


def _blank_in(lang: str, name: str, value: object) -> object:
    if name in library_words.BLANKS and isinstance(value, str | Exception) and not isinstance(value, Message):
        value = recognized(str(value), library_words.TEMPLATES)
    return translated(value, lang) if isinstance(value, Message) else value
