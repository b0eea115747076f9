"""Finding what a calibration script names: a label among some, or a place of any level."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from concilia.errors import InputError
from concilia.estimate.study import Study
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.axes import Flags
from concilia.tables.labels.names import fold, listed, nearest

Names: TypeAlias = str | Iterable[str] | None


def known(what: str, name: str, names: Iterable[str]) -> str:
    if name not in (names := list(names)):
        hint = (
            _('Did you mean "{close}"?', close=close)
            if (close := nearest(str(name), names))
            else _("Choose from {names}.", names=listed(names))
        )
        raise InputError(
            _(
                'The calibration script asks for the {what} "{name}", which is not known. {hint}',
                what=term(what),
                name=name,
                hint=hint,
            )
        )
    return name


def chosen(what: str, given: Names, names: tuple[str, ...]) -> Flags:
    flags = np.full(len(names), given is None)
    codes = {} if given is None else {fold(name): code for code, name in enumerate(names)}
    for name in [given] if isinstance(given, str) else () if given is None else given:
        flags[codes[fold(name)] if fold(name) in codes else names.index(known(what, name, names))] = True
    return flags


class NamedPlaces:
    """Unless the problem has ``listed_levels`` of its own, a name that two levels have is the region's."""

    def __init__(self, study: Study, *, listed_levels: bool) -> None:
        self._geography, self._notes, self._listed = study.geography, study.notes, listed_levels
        self._places: dict[str, list[tuple[int, int]]] = {}
        for number, level in enumerate(study.geography.levels[:-1]):
            labels = set(map(fold, level.places))
            for place, label in enumerate(level.places):
                others = {fold(own[place]) for own in (level.codes, level.names) if own} - labels - {""}
                for text in (fold(label), *others):
                    self._places.setdefault(text, []).append((number, place))

    def regions(self, given: Names, level: str | None) -> Flags:
        levels = [each.name for each in self._geography.levels[:-1]]
        wanted = chosen("level", level, tuple(levels))
        flags = np.full(len(self._geography.levels[0]), given is None)
        for name in [given] if isinstance(given, str) else () if given is None else given:
            flags |= self._regions_of(name, wanted)
        return flags

    def _regions_of(self, name: str, wanted: Flags) -> Flags:
        levels = self._geography.levels
        if not (found := [each for each in self._places.get(fold(name), ()) if wanted[each[0]]]):
            known(
                "region",
                name,
                [place for number in np.flatnonzero(wanted) for place in levels[number].places],
            )
        first, *others = (self._geography.containing(level) == place for level, place in found)
        if all(np.array_equal(first, each) for each in others):
            return first
        message = _(
            'The calibration script names "{name}", which may be any of {places}. Give its code, or `level`.',
            name=name,
            places=listed(
                [f"{levels[level].places[place]} ({levels[level].name})" for level, place in found]
            ),
        )
        if self._listed or found[0][0] == found[1][0]:
            raise InputError(message)
        self._notes.warn(joined(" ", [message, _("The first was taken.")]))
        return first
