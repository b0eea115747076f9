"""Evidence from surveys and other studies, beside the account."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.model.axes import ratio
from concilia.report.digest.places import text_or_blank
from concilia.report.digest.tables import Digest, Estimates

#: A figure disagrees with the estimate beyond this many of its standard errors. One in twenty does by chance.
AGREEMENT = 2.0

_LABELS = ("table", "indicator", "event", "sex", "age")


@dataclass(frozen=True)
class Subject:
    """What a figure measures. A label is "" where the figure is for all.

    A place that is on no list has its ``unlisted`` label.
    """

    indicator: str
    event: str
    place: int
    unlisted: str
    sex: str
    age: str


@dataclass(frozen=True)
class Reading:
    """One figure. ``distance`` is given less estimated, in its standard errors."""

    subject: Subject
    table: str
    fitted: bool
    year: int
    span: int
    given: float
    sd: float
    estimated: float
    distance: float

    @property
    def disagrees(self) -> bool:
        return abs(self.distance) > AGREEMENT


def readings_of(digest: Digest) -> list[Reading]:
    if (frame := digest.table("evidence")) is None or frame.empty:
        return []
    given, sd, estimated = (frame[name].to_numpy(float) for name in ("given", "sd", "estimated"))
    # A figure without error agrees only if it is met.
    exact = np.where(np.isclose(given, estimated), 0.0, np.copysign(np.inf, given - estimated))
    distance = ratio(given - estimated, sd, exact).round(9)
    texts = zip(*(map(text_or_blank, frame[name]) for name in (*_LABELS, "region")), strict=True)
    years, spans = frame["year"].astype(int), pd.to_numeric(frame["span"]).fillna(1).astype(int)
    numbers = zip(frame["fitted"] == "yes", years, spans, given, sd, estimated, distance, strict=True)
    found = []
    for (table, indicator, event, sex, age, label), place, own in zip(
        texts, digest.places.of_rows(frame).tolist(), numbers, strict=True
    ):
        unlisted = label if place > digest.places.whole else ""
        found.append(Reading(Subject(indicator, event, place, unlisted, sex, age), table, *own))
    return found


class Paths:
    """The account's yearly path of what evidence measures, where the table `indicators` has it."""

    def __init__(self, digest: Digest) -> None:
        self._digest = digest
        self._indicators: dict[tuple[str, int], Estimates] = {}

    def of(self, subject: Subject) -> Estimates | None:
        if subject.age or subject.unlisted:
            return None
        of_one_sex = subject.sex and len(self._digest.axes.sexes) > 1
        name = f"{subject.indicator}_{subject.sex}" if of_one_sex else subject.indicator
        if (key := (name, self._digest.level_of(subject.place))) not in self._indicators:
            self._indicators[key] = self._digest.indicator(*key)
        path = self._indicators[key].of(subject.place)
        return path if np.isfinite(path.value).any() else None
