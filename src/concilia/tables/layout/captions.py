"""What a table's title says of its figures."""

from __future__ import annotations

import re

from concilia.tables.context import Context
from concilia.tables.labels.vocabulary import SEXES, words
from concilia.tables.table import Quantity

_THOUSAND = r"(?:1[ ,.]?000|thousand|mil)\b"
_UNITS = (
    (r"\b(?:per|por|por cada) (?:100[ ,.]?000|cien mil)\b", "0.00001"),
    (rf"\b(?:per|por|por cada) {_THOUSAND}(?![ ,.]\d)|\bper mille\b|‰", "0.001"),
    (r"\b(?:thousands?|miles|milhares|ths)\b|['(]000s?\b", "1000"),
    (r"\b(?:millions|millones|milhoes)\b", "1000000"),
)
_TITLES: tuple[tuple[Quantity, str], ...] = (
    ("probability", r"\bprobabilit(?:y|ies)\b|\bprobabilidad"),
    ("rate", r"\b(?:rates?|tasas?|taxas?)\b"),
)


def quantity_in(caption: str) -> Quantity | None:
    return next((name for name, pattern in _TITLES if re.search(pattern, caption)), None)


def check_unit(caption: str, context: Context) -> bool:
    """Whether the caption names a unit other than one; warn if ``scale`` does not."""
    for pattern, scale in _UNITS:
        if found := re.search(pattern, caption):
            if context.keys.scale == 1:
                context.warn(
                    f'it says "{found[0]}", and its figures were not scaled. If so, give scale = {scale}.',
                    f'dice "{found[0]}" y sus cifras no se escalaron. Si es así, indique scale = {scale}.',
                )
            return True
    return False


def check_sex(caption: str, context: Context) -> None:
    """A table without sexes stands for both, so a title that names only one deserves a look."""
    named = {SEXES[word]: word for word in words(caption) if len(word) > 3 and word in SEXES}
    if len(named) == 1 and not re.search("fertil|fecundi|birth|nacimiento|nacidos", caption):
        (word,) = named.values()
        context.warn(
            f'its title says "{word}", but it has no sex column and so stands for both sexes. Add one.',
            f'su título dice "{word}", pero no tiene columna de sexo y vale para ambos. Agregue una.',
        )
