"""The error of closure: what the censuses show and the registered events do not explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from concilia.model.axes import Floats, Ints, ratio
from concilia.report.digest.places import codes
from concilia.report.digest.tables import Digest
from concilia.tables.labels.ages import age_label


@dataclass(frozen=True, eq=False)
class Closure:
    """Its ``persons``, and the ``people`` of the account's last day, by place, sex and group of age then.

    The groups begin at the ages ``first``, and the last is open.
    """

    persons: Floats
    people: Floats
    first: Ints

    @property
    def share(self) -> Floats:
        return ratio(self.persons, self.people, np.nan)

    @property
    def labels(self) -> list[str]:
        lasts = [*(self.first[1:] - 1), None]
        return [age_label(first, last) for first, last in zip(self.first, lasts, strict=True)]

    def in_five_years(self) -> Closure:
        first = self.first[::5]
        persons, people = (np.add.reduceat(each, first, axis=-1) for each in (self.persons, self.people))
        return Closure(persons, people, first)

    def by_place(self) -> tuple[Floats, Floats]:
        """Persons, and their share."""
        persons = self.persons.sum(axis=(1, 2))
        return persons, ratio(persons, self.people.sum(axis=(1, 2)), np.nan)


def closure_of(digest: Digest) -> Closure | None:
    if "closure" not in digest.events or (cells := digest.table("closure")) is None:
        return None
    axes = digest.axes
    persons = np.zeros(axes.populations)
    labels = {"region": axes.regions, "sex": axes.sexes, "age": axes.age_labels}
    region, sex, age = (codes(cells[name], own) for name, own in labels.items())
    persons[region, sex, age] = cells["persons"].to_numpy(float)
    return Closure(digest.places.summed(persons), digest.places.summed(digest.population[-1]), axes.ages)
