"""What a column's cells show it to be, whatever its header says."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from concilia.tables.cells import Labels
from concilia.tables.labels.ages import OLDEST, age_from_date, parse_age
from concilia.tables.labels.periods import is_calendar_year
from concilia.tables.labels.vocabulary import (
    is_code_header,
    is_header_name,
    level_of,
    sex_of,
    starts_with_keyword,
    total_or_unknown,
)
from concilia.tables.table import KEYS, PLACES, Column


class Contents(dict[Column, Labels]):
    """The labels of each column in the rows that have numbers, worked out when first asked for."""

    def __init__(self, body: np.ndarray, texts: list[str]) -> None:
        self.body, self.texts = body, texts

    def __missing__(self, column: Column) -> Labels:
        self[column] = Labels.of(self.body[:, column.index], self.texts)
        return self[column]


def is_padded(column: Column, contents: Contents) -> bool:
    """Figures have no zeros before them."""
    sample = contents.body[:: max(len(contents.body) // 50, 1), column.index].tolist()
    return sum(bool(re.fullmatch(r"0\d+", contents.texts[code])) for code in sample) > len(sample) / 4


def agreed_role(role: str, column: Column, contents: Contents, before: Mapping[str, list[Column]]) -> str:
    """The header's role, unless the column plainly holds something else. ``before`` are those at its left."""
    texts = [text for text in contents[column].texts[:500] if text and not total_or_unknown(text)]
    if not column.numeric:
        return (min(map(len, texts), default=0) > 2 and _typed_content(texts)) or role
    header, wholes = column.header, [text for text in texts if text.isdecimal()]
    if not texts or is_code_header(header) or is_padded(column, contents):
        return role
    if not any(before.get(key) for key in ("unnamed", *KEYS)) and "figure" not in before:
        return role  # every table starts with a label
    if role == "year":
        return role if is_header_name(header) or all(map(is_calendar_year, texts)) else "figure"
    if role in ("age", "sex"):
        fit = [
            text for text in texts if (parse_age(text) if role == "age" else len(text) < 3) or text == "999"
        ]
        fits = len(fit) > 0.8 * len(texts) or (is_header_name(header) and len(fit) > len(texts) / 2)
        return role if fits and (starts_with_keyword(header) or "figure" not in before) else "figure"
    if len(wholes) < 0.8 * len(texts) or not starts_with_keyword(header):
        return "figure"
    if is_header_name(header) and (level_of(header) or role != "region"):
        return role if "figure" not in before or _are_like_codes(wholes, len(contents.body)) else "figure"
    return role if "figure" not in before and _are_like_codes(wholes, len(contents.body)) else "figure"


def _are_like_codes(distinct: list[str], rows: int) -> bool:
    """Codes come again and again, or are few and small, or are all of one length."""
    small = max(map(int, distinct)) <= max(2 * len(distinct), OLDEST)
    return 2 * len(distinct) <= rows or small or (len(distinct) > 9 and len(set(map(len, distinct))) == 1)


def _typed_content(texts: list[str]) -> str | None:
    if not texts:
        return None
    if all(sex_of(text) or text in ("M", "m") for text in texts) and max(map(len, texts)) + len(texts) > 2:
        return "sex"
    if all(map(is_calendar_year, texts)) and not all(map(str.isdecimal, texts)):
        return "year"
    return "age" if all(map(parse_age, texts)) and any(" " in text for text in texts) else None


def kind_of_content(column: Column, texts: list[str], named: dict[str, Column]) -> str | None:
    """Sexes, years and age groups are told by their labels. Names are regions only under an empty header."""
    texts = [text for text in texts if text and not total_or_unknown(text)]
    if not texts:
        return None
    if _typed_content(texts) == "sex":
        return "sex"
    if all(map(is_calendar_year, texts)):
        return "year"
    ages = sum(bool(parse_age(text) or age_from_date(text)) for text in texts)
    if ages >= len(texts) / 2 and not all(text.isdecimal() for text in texts):
        return None if any(column.cells) and texts[0][0] in "123456789" else "age"  # "1-2" may be children
    if not any(column.cells) and _are_like_ages(texts):
        return "age"
    first = column.index <= max((each.index + 1 for each in named.values()), default=1 + column.added)
    if not any(column.cells) and not column.numeric and first and not any(name in named for name in PLACES):
        return "region" if max(map(len, texts)) > 1 or column.index == 0 else None
    return None


def _are_like_ages(texts: list[str]) -> bool:
    """In any language, ages are small numbers with the same few words after them. Codes have many names."""
    numbered = [text for text in texts if re.match(r"\d{1,2}(?:\s?-\s?\d{1,2})?[ -][^\W\d]", text)]
    forms = {re.sub(r"[\d\W]+", "", text) for text in numbered}
    return len(numbered) >= max(len(texts) / 2, 2) and len(forms) <= (len(numbered) + 1) / 2
