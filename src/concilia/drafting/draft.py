"""The text of a problem file, with its doubts marked."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path

from concilia.api.problem import load
from concilia.drafting.survey import Found
from concilia.drafting.uses import MOST_CENSUSES
from concilia.errors import ConciliaError, ConciliaWarning, InputError
from concilia.messages import _, joined, ngettext, translated
from concilia.tables.advice import toml_value
from concilia.tables.labels.names import fold, nearest
from concilia.tables.labels.periods import YEAR_IN_TEXT

_ORDER = (
    "regions",
    "boundaries",
    "census",
    "mortality",
    "fertility",
    "moves",
    "emigration",
    "immigration",
    "net_migration",
    "registered",
    "evidence",
)
_USUAL_YEARS = 10
_MOST_ALIASES = 10
_MOST_LINES = 30


@dataclass(frozen=True)
class Comment:
    text: str
    is_doubt: bool = False


Line = str | Comment


def describe(found: Found) -> str:
    """What a table was taken for, in a line."""
    if found.use is None:
        return _("{name}: left aside.", name=found.name)
    use = " ".join([found.use.heading, *(each for each in found.use.keys.values() if isinstance(each, str))])
    if found.table is None or not found.table.keys:
        return joined(": ", [found.name, use])
    return ngettext(
        "{name}: {use}; {count:,} figure by {keys}.",
        "{name}: {use}; {count:,} figures by {keys}.",
        len(found.table.frame),
        name=found.name,
        use=use,
        keys=", ".join(found.table.keys),
    )


def draft(tables: Sequence[Found], title: str) -> list[Line]:
    used = sorted((each for each in tables if each.use), key=lambda each: _ORDER.index(each.use.section))  # type: ignore[union-attr]
    lines = [*_opening(used, title)]
    written = set()
    for found in used:
        assert found.use
        if found.use.section in written and not found.use.is_repeated:
            doubt = _(
                "{section} takes one table, and has the one above. To use both, give `file` a list.",
                section=found.use.heading,
            )
            lines += _left_aside(replace(found, doubts=(doubt,)))
        elif found.use.section == "census":
            for date in list(map(_date, _census_years(found))) or [_date(None)]:
                lines += _section(found, date)
        else:
            lines += _section(found, [])
        written.add(found.use.section)
    lines += _aliases(used)
    return lines + [line for found in tables if not found.use for line in _left_aside(found)]


def _aliases(used: list[Found]) -> list[Line]:
    """For a few names that the first census lacks, those of its own that they may be."""
    census = next((each.table for each in used if each.use and each.use.section == "census"), None)
    if census is None or "region" not in census.places:
        return []
    known = {
        fold(text) for text in (*census.places["region"].index, *census.places["region"].to_numpy().ravel())
    }
    lines: dict[str, list[Line]] = {}
    for found in used:
        for places in found.table.places.values() if found.table else ():
            strange = [name for name in places["name"] if name and fold(name) not in known]
            spare = census.places["region"].index.difference(places.index)
            for name in strange if len(strange) <= _MOST_ALIASES else ():
                if close := nearest(name, spare):
                    doubt = _(
                        '{name} has "{region}", which the census lacks. Is it "{close}"?',
                        name=found.name,
                        region=name,
                        close=close,
                    )
                    lines.setdefault(
                        name, [Comment(doubt, True), f"{toml_value(name)} = {toml_value(close)}"]
                    )
    return ["", "[aliases]", *chain.from_iterable(lines.values())] if lines else []


def _years(found: Found) -> list[int]:
    if found.table is None or "year" not in found.table.keys:
        return []
    return sorted(map(int, found.table.frame["year"].unique()))


def _census_years(found: Found) -> list[int]:
    years = _years(found)
    for text in (found.name, found.table.title if found.table else ""):
        years = years or sorted({int(year[:4]) for year in YEAR_IN_TEXT.findall(text)})[:1]
    return years if len(years) <= MOST_CENSUSES else years[:1]


def _date(year: int | None) -> list[Line]:
    if year is None:
        return [Comment(_("nothing gives the year of this census. Add its day, as date = 2010-06-12."), True)]
    return [Comment(_("only the year is known. Give the census's own day."), True), f"date = {year}-01-01"]


def _opening(used: list[Found], title: str) -> Iterator[Line]:
    sections = [each.use.section for each in used if each.use]
    censuses = [
        year
        for each, section in zip(used, sections, strict=True)
        if section == "census"
        for year in _census_years(each)
    ]
    registered = [
        year + (each.table.span or 1) * step
        for each, section in zip(used, sections, strict=True)
        if section == "registered" and each.table
        for year in _years(each)
        for step in (0, 1)
    ]
    start = min(censuses or registered or [2000])
    ends = [year for year in censuses if year > start] or [year for year in registered if year > start]
    yield Comment(_("A draft. Settle the lines marked CHECK, and then run `concilia check` on this file."))
    yield f"title = {toml_value(title)}"
    yield Comment(
        _('"forward" starts from the earliest census and compares the others; "joint" fits them all.')
    )
    yield 'method = "forward"'
    if not censuses or not ends:
        yield Comment(
            _("the tables do not show when the account starts and ends. Give its first year and length."),
            True,
        )
    yield f"start = {start}"
    yield f"years = {max(ends, default=start + _USUAL_YEARS) - start}"
    if "census" not in sections:
        yield Comment(_("no table was taken for a census, and a problem needs one. Add [[census]]."), True)
    if "mortality" not in sections:
        yield Comment(_("no table was taken for death rates by age. If you have one, add [mortality]."), True)


def _keys(found: Found) -> list[str]:
    keys = {**(found.use.keys if found.use else {}), "file": found.file, **found.keys}
    return [f"{name} = {toml_value(value)}" for name, value in keys.items()]


def _section(found: Found, more: list[Line]) -> list[Line]:
    assert found.use
    doubts = [Comment(doubt, True) for doubt in found.doubts]
    return ["", Comment(describe(found)), *doubts, found.use.heading, *_keys(found), *more]


def _left_aside(found: Found) -> list[Line]:
    aside = Comment(_("{name}: left aside.", name=found.name))
    return [
        "",
        aside,
        *(Comment(doubt, True) for doubt in found.doubts),
        *(f"# {line}" for line in _keys(found)),
    ]


def write_draft(lines: Sequence[Line], folder: Path, lang: str) -> Path:
    """As problem.toml, or under the first such name that no file has."""
    text = "".join(f"{line if isinstance(line, str) else _comment(line, lang)}\n" for line in lines)
    for number in count(1):
        path = folder / ("problem.toml" if number == 1 else f"problem-{number}.toml")
        try:
            with path.open("x", encoding="utf-8", errors="replace") as file:
                file.write(text)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                _(
                    "{path}: cannot be written ({cause}). Choose a folder that you can write in.",
                    path=path,
                    cause=error.strerror,
                )
            ) from None
    return path


def note_faults(path: Path, lang: str) -> bool:
    """Check a draft that was just written, and add to it whatever `concilia check` would say against it."""
    try:
        with warnings.catch_warnings(action="ignore", category=ConciliaWarning):
            faults = list(load(path).check().warnings)
    except ConciliaError as error:
        faults = [error._message()]
    lines = [line for fault in faults for line in translated(fault, lang).splitlines()][:_MOST_LINES]
    if lines:
        opening = _comment(Comment(_("as it stands, `concilia check` says:"), True), lang)
        with path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(
                "\n".join(["", opening, *(_comment(Comment(line), lang) or "#" for line in lines), ""])
            )
    return bool(lines)


def _comment(comment: Comment, lang: str) -> str:
    text = translated(_("CHECK: {doubt}", doubt=comment.text) if comment.is_doubt else comment.text, lang)
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(
        printable, 110, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )
