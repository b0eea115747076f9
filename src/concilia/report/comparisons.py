"""Each census and each register beside the account."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from concilia.estimate.observed import HALF_A_PERSON
from concilia.model.axes import Flags, Floats, ratio
from concilia.report.digest import Digest, codes, sums
from concilia.tables.labels.ages import parse_age

#: The last age of an open group.
OPEN = 999


@dataclass(frozen=True, eq=False)
class Count:
    """A census. Its ``cells`` have codes for ``region`` and ``sex`` and the ``first`` and ``last`` age of
    their group, each -1 where the census does not tell them apart. It is ``taken`` where the account was
    built to match it, so that its coverage tells nothing."""

    date: datetime.date
    about: Mapping[str, Any]
    cells: pd.DataFrame
    taken: bool

    @property
    def counted(self) -> float:
        return float(self.cells["counted"].sum())

    @property
    def estimated(self) -> float:
        return float(self.cells["estimated"].sum())

    @property
    def coverage(self) -> float:
        return self.counted / self.estimated if self.estimated > 0 else np.nan

    def has(self, label: str) -> bool:
        return bool((self.cells[label] >= 0).all())

    def within(self, region: int | None) -> Count | None:
        """None where it does not count that region apart."""
        cells = self.cells if region is None else self.cells[self.cells["region"] == region]
        return replace(self, cells=cells) if len(cells) else None

    def totals_by_region(self, regions: int) -> tuple[Floats, Floats]:
        """Counted, and estimated."""
        region = self.cells["region"].to_numpy()
        return sums(region, self.cells["counted"], regions), sums(region, self.cells["estimated"], regions)

    def by_region(self, regions: int) -> tuple[Floats, Floats]:
        """Coverage, and the people estimated."""
        counted, estimated = self.totals_by_region(regions)
        return ratio(counted, estimated, np.nan), estimated

    def by_age(self, *, by_sex: bool = False, width: int = 1) -> pd.DataFrame:
        """Summed over regions. Groups that fit in the same ``width`` years of age are joined."""
        cells = self.cells
        group = cells["first"].where(
            cells["first"] // width != cells["last"] // width, -1 - cells["first"] // width
        )
        keys = [group.rename("group"), (cells["last"] // width).rename("end")]
        found = cells.groupby([cells["sex"], *keys] if by_sex else keys).agg(
            {"first": "min", "last": "max", "counted": "sum", "estimated": "sum"}
        )
        found["coverage"] = ratio(found["counted"].to_numpy(), found["estimated"].to_numpy(), np.nan)
        return found.reset_index().sort_values(["first", "last"], kind="stable")


def counts_of(digest: Digest) -> list[Count]:
    frame = digest.table("coverage")
    own, labels = pd.factorize(frame["age"])
    spans = [parse_age(label) or (0, None) for label in labels]
    ages = np.array([*((first, OPEN if last is None else last) for first, last in spans), (-1, -1)])[own]
    # A country of one region is counted apart by any census.
    region = np.maximum(codes(frame["region"], digest.axes.regions), -(len(digest.axes.regions) > 1))
    sex = np.maximum(codes(frame["sex"], digest.axes.sexes), -(len(digest.axes.sexes) > 1))
    cells = pd.DataFrame({"region": region, "sex": sex, "first": ages[:, 0], "last": ages[:, 1]})
    cells[["counted", "estimated"]] = frame[["counted", "estimated"]].to_numpy(float)
    # Rows run by region, sex and age, so a step back begins another census of the same date.
    order = (region.astype(np.int64) * 3 + sex) * 1000 + ages[:, 0]
    censuses = sorted(digest.run["censuses"], key=lambda each: each["date"])
    found = []
    for about, rows in zip(
        censuses, _rows_of_each(frame, censuses, ["date"], np.diff(order) <= 0), strict=True
    ):
        met = bool(((cells["counted"] - cells["estimated"])[rows].abs() < HALF_A_PERSON).all())
        taken = about["fitted"] and (met or digest.run["method"] != "joint")
        found.append(Count(datetime.date.fromisoformat(about["date"]), about, cells[rows], taken))
    return found


@dataclass(frozen=True, eq=False)
class Registered:
    """A register and its ``rows`` of the table ``fit``. Its ``role`` is exact, fitted or compared."""

    about: Mapping[str, Any]
    role: str
    rows: pd.DataFrame

    @property
    def event(self) -> str:
        return str(self.about["event"])

    @property
    def net(self) -> bool:
        return self.event.startswith("net_")

    def totals(self) -> tuple[float, float]:
        """Registered, and modelled."""
        return float(self.rows["registered"].sum()), float(self.rows["modelled"].sum())

    def by_region(self, regions: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Registered over modelled, and the events modelled."""
        region = codes(self.rows["region"], regions)
        given, found = (sums(region, self.rows[name], len(regions)) for name in ("registered", "modelled"))
        return ratio(given, found, np.nan), found


def registers_of(digest: Digest) -> list[Registered]:
    frame, registers, found = digest.table("fit"), digest.run["registers"], []
    own = _rows_of_each(frame, registers, ["table", "event"], np.diff(frame["year"]) < 0)
    for about, rows in zip(registers, own, strict=True):
        compared = digest.run["method"] == "backward" and about["event"] == "births"
        role = "compared" if compared else "exact" if about["exact"] else "fitted"
        if rows.any():
            found.append(Registered(about, role, frame[rows]))
    return found


def _rows_of_each(
    frame: pd.DataFrame, sources: Sequence[Mapping[str, Any]], keys: Sequence[str], restarts: Flags
) -> Iterator[Flags]:
    """Two sources can have the same ``keys``, as one file registered by region and again by age does.

    The second then begins where the order of the rows ``restarts``, or where other labels are filled in.
    """
    names = [[each[key] for key in keys] for each in sources]
    for position, name in enumerate(names):
        rows = np.logical_and.reduce([frame[key] == value for key, value in zip(keys, name, strict=True)])
        if names.count(name) > 1 and rows.any():
            labelled = frame.filter(["region", "destination", "sex", "age"]).notna().to_numpy()
            anew = np.append(False, restarts | (labelled[1:] != labelled[:-1]).any(axis=1))
            block = np.cumsum(anew & rows)
            rows &= np.minimum(block - block[rows][0], names.count(name) - 1) == names[:position].count(name)
        yield rows
