"""What the words of headers and labels mean. The words are in ``words/``, one file for each language."""

from __future__ import annotations

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files

from concilia.tables.labels.names import plain
from concilia.tables.table import UNKNOWN

# No cell can hold these, so no label can be taken for them.
TOTAL = "\x00total"
OPEN = "\x00open"
NINES = "\x00nines"

VALUE_ROLES = ("count", "rate", "probability", "value")

_LANGUAGES = [
    tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted((files(__package__) / "words").iterdir(), key=lambda path: path.name)
    if path.name.endswith(".toml")
]


def _by_word(section: str) -> dict[str, str]:
    return {
        word.replace("_", " "): meaning
        for language in _LANGUAGES
        for meaning, found in language.get(section, {}).items()
        for word in found.split()
    }


def any_of(*names: str) -> str:
    """A regular expression for these phrases in every language, the longest first."""
    found = {each for language in _LANGUAGES for name in names for each in language["phrases"].get(name, ())}
    return f"(?:{'|'.join(sorted(found, key=lambda each: (-len(each), each)))})"


_LEVELS = _by_word("levels")
_KEYWORDS = dict.fromkeys(_LEVELS, "region") | _by_word("headers")
_WHOLE = _by_word("whole_headers")
SEXES = _by_word("sexes")
MONTHS = {
    name: number
    for language in _LANGUAGES
    for number, names in enumerate(language.get("months", {}).get("names", "").split(), 1)
    for name in names.split(",")
}
_AFFIXES = [word for word, role in _KEYWORDS.items() if role in ("code", "filler") and len(word) > 2]
# A kind of place may be glued to "name" or "code", as in CTYNAME.
_GLUED = {
    glued: (level, affix)
    for level in _LEVELS
    for affix in _AFFIXES
    for glued in (level + affix, affix + level)
    if glued not in _KEYWORDS
}

_TOTAL_WORD = any_of("total_word")
_TOTAL = re.compile(rf"{any_of('total_word', 'total')}|(?:{_TOTAL_WORD} )?{any_of('everyone')}")
_CALLED_TOTAL = re.compile(rf"{_TOTAL_WORD} (.+)|(.+) {_TOTAL_WORD}")
_NATION = re.compile(rf"(?:{_TOTAL_WORD} )?{any_of('nation')}")
_LANGUAGE_BREAK = re.compile(r" [-/] ")  # "Male - Masculin"
_NOTE = re.compile(rf"\W*{any_of('note')}(?: ?\d{{0,2}} ?[:.]|$)")
_UNKNOWN = re.compile(rf"(?:(\w+) )??{any_of('unknown')}(?: (\w+))?")


@cache
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf"\b{any_of(name)}\b")


def says(name: str, text: str) -> bool:
    """Whether one of the phrases of this name is among the words of a text."""
    return _pattern(name).search(" ".join(words(text))) is not None


@lru_cache(maxsize=65536)
def is_phrase(name: str, text: str) -> bool:
    return _pattern(name).fullmatch(_phrase(text)) is not None


@lru_cache(maxsize=16384)
def words(text: str) -> tuple[str, ...]:
    """The plain words of ``AgeGrp``, ``CVE_GEO`` or ``Year of death``."""
    if text.isdecimal():
        return (text,)
    return tuple(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]))))


@lru_cache(maxsize=4096)
def _header_words(text: str) -> tuple[str, ...]:
    return tuple(part for word in words(text) for part in _GLUED.get(word, (word,)))


@lru_cache(maxsize=4096)
def header_role(text: str) -> str | None:
    """What a header says its column holds: a key, one of ``VALUE_ROLES``, sd, date, code or remark."""
    found = _header_words(text)
    if role := _WHOLE.get(" ".join(found)):
        return role
    roles = [_KEYWORDS[word] for word in found if _KEYWORDS.get(word, "filler") != "filler"]
    if not roles or "other" in roles or "statistic" in roles:
        return None
    if roles[0] in VALUE_ROLES:  # "population growth rate" is a rate
        return next((role for role in roles if role in ("rate", "probability")), roles[0])
    if roles[0] in ("region", "code"):  # "state of origin" is an origin, and "code of state" a region
        sides = [role for role in roles if role in ("origin", "destination")]
        return next(iter(sides or [role for role in roles if role != "code"]), "code")
    return "age" if roles[0] == "year" and "age" in roles and "\\" not in text else roles[0]


def roles_in(text: str) -> set[str]:
    """The role of each word of a text that has one."""
    return {_KEYWORDS[word] for word in _header_words(text) if word in _KEYWORDS} - {"filler"}


def is_keyword(word: str) -> bool:
    return plain(word) in _KEYWORDS


def side_of(header: str) -> str | None:
    """The side of a move that a header hints at, as "Residence five years ago" does."""
    present, former = says("present", header), says("former", header)
    return None if present == former else "destination" if present else "origin"


def is_note(text: str) -> bool:
    return _NOTE.match(plain(text[:60])) is not None


def starts_with_keyword(text: str) -> bool:
    return any(word in _KEYWORDS for word in _header_words(text)[:1])


def level_of(header: str) -> str | None:
    """The kind of place that a header names, the same in every language: "state" for ``CVE_ENT``."""
    return next((_LEVELS[word] for word in _header_words(header) if word in _LEVELS), None)


def is_header_name(text: str) -> bool:
    """Whether a text is a header and nothing more: "Age group", but not "State of Bahia"."""
    found = _header_words(text)
    bare = " ".join(found) in _WHOLE or all(word in _KEYWORDS for word in found)
    return bare and header_role(text) is not None


def is_code_header(text: str) -> bool:
    return "code" in roles_in(text) or "id" in words(text)


def is_percentage(text: str) -> bool:
    return "%" in text or says("percent", text)


def is_statistic(text: str) -> bool:
    """Whether it names figures that are worked out from counts: a median, a ratio, a percentage."""
    return "%" in text or "statistic" in roles_in(text)


@lru_cache(maxsize=16384)
def _phrase(text: str) -> str:
    return (
        text
        if text.isdecimal()
        else " ".join(words(re.sub(r"^\d+(?:\s+|[-.](?=[^\W\d]))|\s\w/$|[¹²³]$|\s?\(\d\)$", "", text)))
    )


@lru_cache(maxsize=16384)
def is_total(text: str) -> bool:
    return (
        text == TOTAL
        or _TOTAL.fullmatch(_phrase(text)) is not None
        or all(_TOTAL.fullmatch(_phrase(part)) for part in _LANGUAGE_BREAK.split(text))
    )


@lru_cache(maxsize=16384)
def total_of(text: str) -> str | None:
    """The other words of a label such as "Total North"; None if it is not called a total."""
    found = _CALLED_TOTAL.fullmatch(_phrase(text))
    return found and (found[1] or found[2])


@lru_cache(maxsize=16384)
def is_nation(text: str) -> bool:
    """Only names that no region bears. A country's usual name is told by its figures."""
    return _NATION.fullmatch(_phrase(text)) is not None


@lru_cache(maxsize=16384)
def is_unknown(text: str) -> bool:
    """Alone, or with the name of a key, as in "age not stated"."""
    found = _UNKNOWN.fullmatch(_phrase(text))
    return found is not None and all(
        _KEYWORDS.get(word) in ("year", "age", "sex", "region") for word in found.groups() if word
    )


def is_abroad(text: str) -> bool:
    return is_phrase("abroad", text)


def is_urban_or_rural(text: str) -> bool:
    return says("urban_or_rural", text)


def is_open_class(text: str) -> bool:
    return is_phrase("open_class", text)


def total_or_unknown(text: str) -> str | None:
    """The reading of a label of sex or age that names no sex or age."""
    if is_total(text) or is_phrase("persons", text):
        return TOTAL
    return UNKNOWN if is_unknown(text) or is_phrase("unknown_letters", text) else None


@lru_cache(maxsize=16384)
def sex_of(text: str) -> str | None:
    """The sex that a word names. M depends on its company, and is not among these."""
    one, *others = (SEXES.get(_phrase(part)) for part in _LANGUAGE_BREAK.split(text))
    return one if all(other == one for other in others) else SEXES.get(_phrase(text))


def label_in_heading(text: str) -> str | None:
    """The one word that matters in "Male population", "Total women" or "Population 2010"."""
    found = [word for word in words(text) if _KEYWORDS.get(word) not in ("count", "filler", "sex", "year")]
    if len(found) == 2 and (rest := total_of(" ".join(found))) and rest in SEXES:
        return rest
    return found[0] if len(found) == 1 < len(words(text)) else None
