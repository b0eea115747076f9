"""What titles, captions and the names of sheets say of the figures under them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.names import plain
from concilia.tables.labels.periods import YEAR_IN_TEXT, is_calendar_year
from concilia.tables.labels.vocabulary import (
    SEXES,
    any_of,
    is_keyword,
    is_nation,
    is_phrase,
    is_total,
    is_urban_or_rural,
    roles_in,
    says,
    words,
)
from concilia.tables.table import Quantity

_PER = any_of("per")
_TIMES_1000 = r"(?:\b(?:in|en|em|x) ?|[(×] ?)1[ ,.]?000\b(?![ ,.]?\d)"  # thousands, or per thousand
_UNITS = (
    (rf"\b{_PER} (?:100[ ,.]?000|{any_of('hundred_thousand')})\b", 0.00001),
    (rf"\b{_PER} (?:1[ ,.]?000|{any_of('thousand')})\b(?![ ,.]\d)|‰", 0.001),
    (rf"\b{any_of('thousands')}\b|(?:['(]|^)000s?\b", 1000),
    (rf"\b{any_of('millions')}\b", 1000000),
)
_NUMBERING = re.compile(rf"^{any_of('numbering')} ?[\d.]+[a-z]?\b\W*", re.IGNORECASE)
_MARKS = " -–:;,.#()_"


def quantity_in(caption: str) -> Quantity | None:
    roles = set().union(*map(roles_in, caption.split()))
    return "probability" if "probability" in roles else "rate" if "rate" in roles else None


def check_unit(caption: str, remarks: Sequence[str], quantity: str | None, context: Context) -> bool:
    """Whether the caption, or a header or note, names a unit other than one; warn if ``scale`` does not.

    Notes speak of other things too, so theirs counts only if it suits the quantity.
    """
    is_rate = quantity in ("rate", "probability")
    every = [*_UNITS, (_TIMES_1000, 0.001 if is_rate or quantity_in(caption) else 1000)]
    suited = [(pattern, scale) for pattern, scale in every if (scale < 1) == is_rate]
    for text, units in ((caption, every), *((plain(each), suited) for each in remarks)):
        for pattern, scale in units:
            if found := re.search(pattern, text):
                if context.keys.scale == 1:
                    context.warn(
                        _(
                            'it says "{unit}", and its figures were not scaled. If so, give {advice}.',
                            unit=found[0],
                            advice=context.advice(scale=scale),
                        )
                    )
                return True
    return False


def check_sex(caption: str, context: Context) -> None:
    """A table without sexes stands for both, so a title that names only one deserves a look."""
    named = _sexes_in(caption)
    if len(named) == 1 and not re.search(any_of("of_mothers"), plain(caption)):
        ((sex, word),) = named.items()
        context.warn(
            _(
                'its title says "{word}", but it has no sex column and so stands for both sexes. '
                "If it is of one sex, give {advice}.",
                word=word,
                advice=context.advice(fill={"sex": sex}),
            )
        )


def _sexes_in(caption: str) -> dict[str, str]:
    found = (word for token in caption.split() for word in words(token))
    return {SEXES[word]: word for word in found if len(word) > 3 and word in SEXES}


def labels_in_captions(
    captions: Sequence[str], free: Collection[str]
) -> tuple[dict[str, list[str]], str, list[str]]:
    """What tells captions apart: the sexes and years among ``free``, by key, and then any other names.

    Also gives the words that lead those names, such as "Province".
    """
    texts = [_NUMBERING.sub("", caption.replace("_", " ")) for caption in captions]
    found = {}
    years = [set(YEAR_IN_TEXT.findall(text)) for text in texts]
    years = [each - set.intersection(*years) for each in years]
    if "year" in free and all(len(each) == 1 for each in years):
        found["year"] = [min(each) for each in years]
        texts = [text.replace(year, " ") for text, year in zip(texts, found["year"], strict=True)]
    texts = _with_sexes_spelled(texts) if "sex" in free else texts
    named = list(map(_sexes_in, texts))
    sexes = [
        min(each) if len(each) == 1 else "unknown" if says("unknown", text) else "total"
        for each, text in zip(named, texts, strict=True)
    ]
    if "sex" in free and len(set(sexes)) > 1 and any(len(each) == 1 for each in named):
        found["sex"] = sexes
        texts = list(map(_without_sex, texts))
    return found, *_names(texts)


def _with_sexes_spelled(texts: list[str]) -> list[str]:
    """Names that differ by M and F, or by H and M."""
    letters = [{word for word in plain(text).split() if len(word) == 1} for text in texts]
    own = [each - set.intersection(*letters) for each in letters]
    for spelled in ({"m": "male", "f": "female"}, {"h": "male", "m": "female"}):
        if set().union(*own) - {"t"} == set(spelled):
            spelled["t"] = "total"
            return [" ".join(spelled.get(word.lower(), word) for word in text.split()) for text in texts]
    return texts


def _without_sex(text: str) -> str:
    tokens = text.split()
    for width in (3, 2, 1):
        for at in range(len(tokens) - width, -1, -1):
            phrase = " ".join(tokens[at : at + width])
            if is_total(phrase) or (
                width == 1 and (_sexes_in(phrase) or (len(phrase) > 1 and is_phrase("persons", phrase)))
            ):
                del tokens[at : at + width]
    return " ".join(tokens)


def _names(texts: list[str]) -> tuple[str, list[str]]:
    """Without the words that all share at either end, up to a mark or a header's word: "San" stays."""
    whole = [is_total(text) or is_nation(text) for text in texts]
    tokens = [text.split() for text, is_whole in zip(texts, whole, strict=True) if not is_whole]
    if len({words(text) for text in texts}) < 2 or not tokens:
        return "", []
    start = _shared(tokens)
    end = _shared([each[start:][::-1] for each in tokens])
    names = (" ".join(each[start : len(each) - end]).strip(_MARKS) for each in tokens)
    names = (name + ")" * (name.count("(") - name.count(")")) for name in names)
    lead = [token.strip(_MARKS) for token in tokens[0][:start]]
    lead = [token for token in lead if roles_in(token)][-1:]
    return "".join(lead), ["Total" if is_whole else next(names) for is_whole in whole]


def _shared(tokens: list[list[str]]) -> int:
    count = 0
    for at, alike in enumerate(zip(*(each[:-1] for each in tokens), strict=False), 1):
        if len(set(map(plain, alike))) > 1:
            break
        if not alike[0].isalpha() or is_keyword(alike[0]):
            count = at
    return count


def may_be_places(names: Collection[str]) -> bool:
    """Not if a name is empty, or speaks of a measure or a class, as "Deaths" and "Urban" do."""
    return all(
        name
        and not is_calendar_year(name)
        and roles_in(name) <= {"region"}
        and not (is_urban_or_rural(name) or "%" in name or says("continued", name) or says("category", name))
        for name in names
    )
