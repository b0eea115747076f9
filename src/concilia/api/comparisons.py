"""The inputs' own figures beside the account's: the tables fit, coverage, completeness and evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from concilia.api.frames import COLUMNS, joined_frames, labels
from concilia.estimate.checks.review import measured
from concilia.estimate.evidence import estimated
from concilia.estimate.intervals import Intervals
from concilia.estimate.observed import Evidence, Figures, Register
from concilia.estimate.study import Study
from concilia.model.account import Account
from concilia.model.axes import Floats, Ints, ratio, sums_by
from concilia.model.geography import REGION
from concilia.model.indicators import indicators


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Figures of places narrower than the ``level`` are summed to it, and lose their intervals."""

    study: Study
    account: Account
    intervals: Mapping[int, Intervals]
    level: int

    def _places(self, figures: Figures, place: Ints) -> pd.Categorical:
        geography = self.study.geography
        if figures.level >= self.level:
            return labels(place, figures.places or self.study.axes.regions)
        return labels(
            np.append(geography.nodes(self.level, figures.level), -1)[
                _today(figures, place, len(geography.nodes(figures.level, figures.level)))
            ],
            geography.node_names(self.level),
        )

    def _level(self, figures: Figures) -> dict[str, Any]:
        geography = self.study.geography
        if len(geography.levels) - self.level <= 2:
            return {}
        name = geography.levels[figures.level].name if figures.level > self.level else REGION
        return {"level": name if (figures.region >= 0).any() else None}

    def _labelled(self, figures: Figures) -> dict[str, Any]:
        found = {"region": self._places(figures, figures.region)}
        if isinstance(figures, Register):
            found["destination"] = self._places(figures, figures.destination)
        return found | {
            "sex": labels(figures.sex, self.study.axes.sexes),
            "age": labels(figures.age, figures.age_labels),
        }

    def _frame(self, figures: Figures, keys: dict[str, Any], values: dict[str, Floats]) -> pd.DataFrame:
        frame = pd.DataFrame(keys | values)
        if self._is_summed(figures):
            frame = frame.groupby(list(keys), observed=True, dropna=False, sort=False, as_index=False).sum()
            frame = frame.astype(
                {name: own.dtype for name, own in keys.items() if isinstance(own, pd.Categorical)}
            )
        return frame

    def _is_summed(self, figures: Figures) -> bool:
        return figures.level < self.level and bool((figures.region >= 0).any())

    def _ratio_bounds(
        self, figures: Figures, name: str, frame: pd.DataFrame, given: str, own: Floats
    ) -> dict[str, Floats]:
        """Of the ratio of the ``given`` figures to the estimated ones, which is ``own``."""
        if not self.intervals or self._is_summed(figures):
            return dict.fromkeys(("low", "high") if self.intervals else (), np.nan * own)
        values, (low, high) = (
            frame[given].to_numpy(),
            self.intervals[0].around(name, frame["estimated"].to_numpy()),
        )
        return {"low": ratio(values, high, own), "high": ratio(values, low, np.where(high > 0, np.nan, own))}

    def _joined(self, frames: list[pd.DataFrame], name: str) -> pd.DataFrame:
        frame = joined_frames(frames, COLUMNS[name])
        return frame.astype({"level": "category"}) if "level" in frame else frame

    def fit(self) -> pd.DataFrame:
        frames = []
        for each in self.study.registers:
            keys = {"table": str(each.name), "year": each.year, "event": each.event, **self._labelled(each)}
            frame = self._frame(
                each, keys, {"registered": each.values, "modelled": measured(each, self.account)}
            )
            frame = frame.assign(gap=frame["modelled"] - frame["registered"], **self._level(each))
            frames.append(frame.sort_values("year", kind="stable"))
        return self._joined(frames, "fit")

    def coverage(self) -> pd.DataFrame:
        """Where two censuses have one date, a column tells their tables apart."""
        frames, censuses = [], self.study.censuses
        for number, census in enumerate(censuses):
            named = (
                {"table": str(census.name)} if len({each.date for each in censuses}) < len(censuses) else {}
            )
            values = {"counted": census.values, "estimated": measured(census, self.account)}
            frame = self._frame(census, {"date": census.date, **self._labelled(census)}, values)
            counted = frame["counted"].to_numpy()
            coverage = ratio(counted, frame["estimated"].to_numpy(), np.where(counted > 0, np.nan, 1.0))
            bounds = self._ratio_bounds(census, f"census {number}", frame, "counted", coverage)
            frame = frame.assign(coverage=coverage, **bounds, **named, **self._level(census))
            frames.append(frame.iloc[np.lexsort([frame[key].cat.codes for key in ("age", "sex", "region")])])
        return self._joined(sorted(frames, key=lambda each: each["date"].iloc[0]), "coverage")

    def completeness(self) -> pd.DataFrame:
        frames = []
        for number, each in enumerate(self.study.registers):
            group, year, region = each.by_year_and_region()
            keys = {
                "table": str(each.name),
                "year": year,
                "event": each.event,
                "region": self._places(each, region),
            }
            values = {
                "registered": sums_by(group, each.values),
                "estimated": sums_by(group, measured(each, self.account)),
            }
            frame = self._frame(each, keys, values)
            own = ratio(frame["registered"].to_numpy(), frame["estimated"].to_numpy(), np.nan)
            ratios = {
                "completeness": own,
                **self._ratio_bounds(each, f"register {number}", frame, "registered", own),
            }
            if (
                each.event.startswith("net_") or each.event == "other"
            ):  # a ratio of two signed sums means nothing
                ratios = dict.fromkeys(ratios, np.nan * own)
            frames.append(frame.assign(**ratios, **self._level(each)))
        return self._joined(frames, "completeness")

    def evidence(self) -> pd.DataFrame:
        """That of narrower places cannot be summed, and is left out."""
        frames = []
        for number, each in enumerate(self.study.evidence):
            if self._is_summed(each):
                continue
            values = estimated(self.study, self.account, each)
            columns = {
                "table": str(each.name),
                "indicator": each.indicator,
                "year": each.year,
                "span": each.span,
            }
            columns |= {
                "event": labels(np.full(len(values), 0 if each.event else -1), [each.event]),
                **self._labelled(each),
            }
            columns |= {
                "given": each.values,
                "sd": each.sd,
                "estimated": values,
                "fitted": "no" if each.compare else "yes",
            }
            if self.intervals:
                half = self._half_widths(number, each, values)
                columns |= {"low": np.maximum(values - half, 0.0), "high": values + half}
            frames.append(pd.DataFrame(columns | self._level(each)))
        return self._joined(frames, "evidence")

    def _half_widths(self, number: int, evidence: Evidence, values: Floats) -> Floats:
        """Over several years, the mean of each year's.

        Blank where the table `indicators` has no such figure.
        """
        widths = self.intervals[min(evidence.level, max(self.intervals))].half_widths
        if evidence.tables:
            half = np.concatenate([widths[f"evidence {number} {k}"] for k in range(len(evidence.tables))])
            return half if evidence.recorded is None else half * ratio(values**2, evidence.recorded, np.nan)
        axes, half = self.study.axes, np.full(len(values), np.nan)
        names = list(indicators(Account(axes, self.account.years[:1]), self.study.schedules.sex_shares)[0])
        for row, (place, year, sex) in enumerate(
            zip(evidence.region, evidence.year - axes.first_year, evidence.sex, strict=True)
        ):
            of_one_sex = sex >= 0 and len(axes.sexes) > 1 and evidence.indicator != "total_fertility"
            if (
                name := f"{evidence.indicator}_{axes.sexes[sex]}" if of_one_sex else evidence.indicator
            ) in names:
                half[row] = np.mean(
                    [widths[f"indicators {year + n}"][place, names.index(name)] for n in range(evidence.span)]
                )
        return half


def _today(figures: Figures, place: Ints, places: int) -> Ints:
    """A divided place counts as the first of its parts."""
    first = np.append(np.arange(places), np.full(max(len(figures.places) - places, 0) + 1, -1))
    for label, region in figures.first_parts.items():
        first[label] = region
    return first[place]
