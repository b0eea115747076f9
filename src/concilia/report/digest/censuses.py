"""Each census beside the account."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from concilia.estimate.observed import HALF_A_PERSON
from concilia.model.axes import Floats, Ints, ratio
from concilia.report.digest.places import Places, codes
from concilia.report.digest.sources import rows_of_each
from concilia.report.digest.tables import Digest
from concilia.tables.labels.ages import age_label, parse_age

#: The last age of an open group.
OPEN = 999


@dataclass(frozen=True, eq=False)
class AgeGroups:
    """A census by age: ``counted`` and ``estimated`` are by place, sex and group.

    The last axis of sex has one entry where the census does not tell the sexes apart.
    """

    first: Ints
    last: Ints
    counted: Floats
    estimated: Floats

    def of(self, place: int) -> AgeGroups:
        return replace(self, counted=self.counted[place], estimated=self.estimated[place])

    @property
    def coverage(self) -> Floats:
        return ratio(self.counted, self.estimated, np.nan)

    @property
    def middle(self) -> Floats:
        return np.where(self.last == OPEN, self.first + 2.5, (self.first + self.last + 1) / 2)

    @property
    def labels(self) -> list[str]:
        return [age_label(a, None if b == OPEN else b) for a, b in zip(self.first, self.last, strict=True)]

    def members(self, ages: int) -> Floats:
        """By group and single age: 1 where the group has that age."""
        age = np.arange(ages)
        return 1.0 * ((age >= self.first[:, None]) & (age <= self.last[:, None]))

    def per_age(self, values: Floats, ages: int) -> Floats:
        """Each group's people spread evenly over its single ages."""
        members = self.members(ages)
        return values @ ratio(members, members.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Count:
    """A census. Its ``cells`` have a ``place``, and a code for ``sex`` and the ``first`` and ``last`` age of
    their group, each -1 where the census does not tell them apart. It is ``taken`` where the account was
    built to match it, so that its coverage tells nothing."""

    date: datetime.date
    about: Mapping[str, Any]
    cells: pd.DataFrame
    places: Places
    taken: bool
    shares_its_date: bool

    @property
    def role(self) -> str:
        return "taken" if self.taken else "fitted" if self.about["fitted"] else "compared"

    @cached_property
    def counted(self) -> Floats:
        """By place; 0 in one that it does not count apart."""
        return self.places.totals(self.cells["place"], self.cells["counted"])[:, 0]

    @cached_property
    def estimated(self) -> Floats:
        return self.places.totals(self.cells["place"], self.cells["estimated"])[:, 0]

    @property
    def coverage(self) -> Floats:
        return ratio(self.counted, self.estimated, np.nan)

    @cached_property
    def counts_apart(self) -> np.ndarray:
        """By place: whether any figure is of that place or of one within it."""
        return self.places.totals(self.cells["place"], np.ones(len(self.cells)))[:, 0] > 0

    @property
    def by_region(self) -> bool:
        """Whether it counts apart the places that the main page speaks of."""
        return self.places.regions > 1 and bool(self.counts_apart[self.places.main].any())

    def has(self, label: str) -> bool:
        return bool((self.cells[label] >= 0).all())

    @cached_property
    def own_groups(self) -> AgeGroups:
        return self._grouped(1)

    @cached_property
    def five_year_groups(self) -> AgeGroups:
        """Or its own, where they are wider."""
        return self._grouped(5)

    def _grouped(self, width: int) -> AgeGroups:
        cells = self.cells
        own, spans = pd.factorize(cells["first"].to_numpy() * (OPEN + 1) + cells["last"].to_numpy())
        first, last = np.divmod(spans, OPEN + 1)
        fits = first // width == last // width
        key = np.where(fits, first // width * width, first) * (OPEN + 1) + last // width
        keys, group = np.unique(key, return_inverse=True)
        ends = (
            pd.DataFrame({"first": first, "last": last}).groupby(group).agg({"first": "min", "last": "max"})
        )
        sex = np.maximum(cells["sex"].to_numpy(), 0)
        shape = (sex.max() + 1, len(keys))
        counted, estimated = (
            self.places.totals(cells["place"], cells[name], sex * len(keys) + group[own], np.prod(shape))
            for name in ("counted", "estimated")
        )
        by_place = (each.reshape(-1, *shape) for each in (counted, estimated))
        return AgeGroups(ends["first"].to_numpy(), ends["last"].to_numpy(), *by_place)


def counts_of(digest: Digest) -> list[Count]:
    frame: pd.DataFrame = digest.table("coverage")
    own, labels = pd.factorize(frame["age"])
    spans = [parse_age(label) or (0, None) for label in labels]
    ages = np.array([*((first, OPEN if last is None else last) for first, last in spans), (-1, -1)])[own]
    place = digest.places.of_rows(frame)
    sex = np.maximum(codes(frame["sex"], digest.axes.sexes), -(len(digest.axes.sexes) > 1))
    cells = pd.DataFrame({"place": place, "sex": sex, "first": ages[:, 0], "last": ages[:, 1]})
    cells[["counted", "estimated"]] = frame[["counted", "estimated"]].to_numpy(float)
    # Rows run by place, sex and age, so a step back begins another census of the same name and date.
    order = (place.astype(np.int64) * 3 + sex) * 1000 + ages[:, 0]
    censuses = sorted(digest.run["censuses"], key=lambda each: each["date"])
    dates = [each["date"] for each in censuses]
    keys = {"date": "date", "table": "census"} if "table" in frame else {"date": "date"}
    missed = (cells["counted"] - cells["estimated"]).abs().to_numpy() >= HALF_A_PERSON
    found = []
    for about, rows in zip(censuses, rows_of_each(frame, censuses, keys, np.diff(order) <= 0), strict=True):
        # Whole persons may miss an exact figure that has a fraction.
        exact = digest.run["method"] != "joint" or about.get("error") == 0 or not missed[rows].any()
        taken = about["fitted"] and exact
        date, shared = datetime.date.fromisoformat(about["date"]), dates.count(about["date"]) > 1
        if rows.any():
            found.append(Count(date, about, cells[rows], digest.places, taken, shared))
    return found
