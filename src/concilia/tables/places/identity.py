"""Which place each figure is of, with its code, its name and the wider places around it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from concilia.messages import _
from concilia.tables.cells import Cells, Labels, first_of_groups, group_ids
from concilia.tables.context import Context
from concilia.tables.labels.names import fold
from concilia.tables.labels.parsing import code_and_name
from concilia.tables.labels.vocabulary import TOTAL, total_of
from concilia.tables.places.levels import is_code, wider_labels
from concilia.tables.table import UNKNOWN

_NOWHERE = (TOTAL, UNKNOWN)


@dataclass(frozen=True)
class Place:
    """``label`` is how its own column reads, which namesakes share. ``wider`` goes from the narrowest."""

    label: str
    code: str = ""
    name: str = ""
    wider: tuple[Place, ...] = ()


@dataclass(frozen=True)
class Spelling:
    """For each figure, how a level's cell was written, and its code and name where these have columns."""

    written: Labels
    code: Labels | None = None
    name: Labels | None = None


def identify(cells: Cells, key: str, spellings: Mapping[str, Spelling]) -> tuple[Cells, dict[str, Place]]:
    """Give each place a label of its own, for as long as the table is read."""
    names = [key, *wider_labels(key, cells.labels)]
    parts = [cells.labels[name] for name in names]
    parts += [code for name in names if (code := spellings[name].code)]
    first, combination = first_of_groups(group_ids(parts, len(cells)))
    levels = [_level(cells.labels[name], spellings[name], first) for name in names]
    for depth in reversed(range(len(levels) - 1)):
        levels[depth] = _with_whole_codes(levels[depth], levels[depth + 1])
    chains = [_with_zeros_as_totals(list(chain)) for chain in zip(*levels, strict=True)]
    for depth, name in enumerate(names[1:], 1):
        cells = cells.relabelled(name, Labels.of(combination, [chain[depth].label for chain in chains]))
    found = _as_one_through_time(
        [replace(own, wider=tuple(wider)) if wider else own for own, *wider in chains], combination, cells
    )
    distinct = list(dict.fromkeys(found))
    places = dict(zip(_numbered(tell_apart(distinct)), distinct, strict=True))
    labels = {place: label for label, place in places.items()}
    texts = [place.label if place.label in _NOWHERE else labels[place] for place in found]
    return _with_twins_apart(cells.relabelled(key, Labels.of(combination, texts)), key, places)


def _level(labels: Labels, spelling: Spelling, first: np.ndarray) -> list[Place]:
    def texts(column: Labels | None) -> list[str]:
        return [column.texts[code] for code in column.codes[first].tolist()] if column else [""] * len(first)

    found = []
    columns = map(texts, (labels, spelling.written, spelling.code, spelling.name))
    for label, written, code, name in zip(*columns, strict=True):
        if label in _NOWHERE:
            found.append(Place(label))
        elif code == written or (not code and is_code(written)):
            found.append(Place(label, written.replace(" ", ""), name))
        else:
            own, name = code_and_name(written)
            found.append(Place(label, code.replace(" ", "") or own, name))
    return found


def _with_whole_codes(narrow: list[Place], wide: list[Place]) -> list[Place]:
    """Codes that start again within each wider place are put after its code, as 01 and 001 make 01001."""
    pairs = {
        (outer.code, inner.code)
        for outer, inner in zip(wide, narrow, strict=True)
        if outer.code.isdecimal() and inner.code.isdecimal()
    }
    if not pairs or all(len(inner) > len(outer) and inner.startswith(outer) for outer, inner in pairs):
        return narrow
    lowest = dict(sorted(((outer, int(inner)) for outer, inner in pairs), reverse=True))
    if max(lowest.values()) > 1 and len({inner for _outer, inner in pairs if int(inner)}) == len(
        [inner for _outer, inner in pairs if int(inner)]
    ):
        return narrow
    widths = [max(map(len, codes)) for codes in zip(*pairs, strict=True)]
    return [
        replace(inner, code=outer.code.zfill(widths[0]) + inner.code.zfill(widths[1]))
        if (outer.code, inner.code) in pairs
        else inner
        for outer, inner in zip(wide, narrow, strict=True)
    ]


def _with_zeros_as_totals(chain: list[Place]) -> list[Place]:
    """A place with the wider one's code and then zeros, and no name of its own, is that one's total."""
    for depth, (inner, outer) in enumerate(zip(chain, chain[1:], strict=False)):  # noqa: RUF007
        rest = inner.code.lstrip("0").removeprefix(outer.code.lstrip("0"))
        is_outer = inner.code and outer.code and not rest.strip("0") and inner.code != outer.code
        called = total_of(inner.name)
        if (is_outer and (called or fold(inner.name) in ("", fold(outer.name)))) or (
            called and fold(called) == fold(outer.name)
        ):
            chain[depth] = Place(TOTAL)
    if len(chain) > 1 and chain[-2].label == TOTAL and set(chain[-1].code) == {"0"}:
        chain[-1] = Place(TOTAL)
    return chain


def _as_one_through_time(places: list[Place], combination: np.ndarray, cells: Cells) -> list[Place]:
    """A name that has one code in some years and another in others is one place, under the later code."""
    if "year" not in cells.labels or len({place.label for place in places}) == len(places):
        return places
    years = cells.labels["year"]
    pairs = np.unique(combination.astype(np.int64) * len(years.texts) + years.codes)
    dated = sorted((years.texts[year], at) for at, year in zip(*divmod(pairs, len(years.texts)), strict=True))
    names = [(place.label, *(each.label for each in place.wider)) for place in places]
    together = {
        name for (name, _year), times in Counter((names[at], y) for y, at in dated).items() if times > 1
    }
    latest = {names[at]: places[at] for _year, at in dated}
    return [place if name in together else latest[name] for place, name in zip(places, names, strict=True)]


def _with_twins_apart(cells: Cells, key: str, places: dict[str, Place]) -> tuple[Cells, dict[str, Place]]:
    """A few names that come twice may be namesakes, or a state and its capital: the figures will tell."""
    labels, groups = cells.labels[key], cells.groups()
    if np.bincount(groups).max() < 2:
        return cells, places
    turn = pd.Series(groups).groupby(groups).cumcount().to_numpy() * ~labels.test(_NOWHERE.__contains__)
    if not 0 < len(np.unique(labels.codes[turn > 0])) < len(set(labels.texts) - set(_NOWHERE)):
        return cells, places
    first, twins = first_of_groups(turn * len(labels.texts) + labels.codes)
    texts = _numbered([labels.at(at) for at in first])
    found = {text: places.get(labels.at(at), Place(text)) for text, at in zip(texts, first, strict=True)}
    return cells.relabelled(key, Labels.of(twins, texts)), found


def _numbered(texts: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    found = []
    for text in texts:
        seen[text] += 1
        found.append(text if seen[text] == 1 or text in _NOWHERE else f"{text} #{seen[text]}")
    return found


def tell_apart(places: Sequence[Place], *, beside_parents: bool = False) -> list[str]:
    """Labels for places: namesakes add their parent or else their code, and shared codes are made whole.

    ``beside_parents``, where the table keeps a column of parents, only namesakes within one parent do.
    """

    def parent(place: Place) -> str:
        return place.wider[0].label if place.wider and place.wider[0].label != TOTAL else ""

    def with_code(place: Place) -> str:
        return place.code if not place.name else f"{place.label} ({place.code})"

    def shared(labels: list[str]) -> list[bool]:
        keys = [
            (label, beside_parents and parent(place)) for label, place in zip(labels, places, strict=True)
        ]
        times = Counter(keys)
        return [times[key] > 1 and key[0] not in _NOWHERE for key in keys]

    labels = [place.label for place in places]
    if len(set(labels)) == len(labels):
        return labels
    if any(
        twice and place.code and not place.name for twice, place in zip(shared(labels), places, strict=True)
    ):
        labels = [place.label if place.name else place.code or place.label for place in places]
    for mark in (
        lambda place: parent(place) and f"{place.label} ({parent(place)})",
        lambda place: place.code and with_code(place),
        lambda place: place.wider[1:] and f"{place.label} ({', '.join(each.label for each in place.wider)})",
    ):
        labels = [
            (twice and mark(place)) or label
            for twice, place, label in zip(shared(labels), places, labels, strict=True)
        ]
    return labels


def name_places(
    cells: Cells, key: str, known: Mapping[str, Place], beside_parents: bool, context: Context
) -> tuple[Cells, list[tuple[str, Place]]]:
    """The labels that the places which are left will have, now that totals are gone."""
    labels = cells.labels[key]
    places = [Place(text) if text in _NOWHERE else known[text] for text in labels.texts]
    distinct = list(dict.fromkeys(places))
    final = dict(zip(distinct, tell_apart(distinct, beside_parents=beside_parents), strict=True))
    if changed := [label for place, label in final.items() if label != place.label]:
        context.assume(
            _(
                'regions that share a name are told apart by their parent or code, as in "{label}".',
                label=changed[0],
            )
        )
    named = cells.relabelled(key, Labels.of(labels.codes, [final[place] for place in places]))
    return named, [(label, place) for place, label in final.items()]


def place_frames(
    places: Sequence[tuple[str, Place]], headers: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """`Table.places` and `Table.wider_places` for one key. ``headers`` are those of the wider places."""
    index = pd.Index([label for label, _place in places], dtype=str)

    def frame(own: Sequence[Place]) -> pd.DataFrame:
        columns = {"code": [each.code for each in own], "name": [each.name for each in own]}
        return pd.DataFrame(columns, index=index, dtype=str)

    found, wider = frame([place for _label, place in places]), {}
    for depth, header in enumerate(headers):
        around = [place.wider[depth] if depth < len(place.wider) else Place("") for _label, place in places]
        while header in found:
            header += "_"
        found[header], wider[header] = [each.name or each.code for each in around], frame(around)
    return found, wider
