"""Figures of the censuses beside the account."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from concilia.model.axes import Floats
from concilia.report import drawing as draw
from concilia.report.comparisons import OPEN, Count
from concilia.report.facts import Facts
from concilia.report.language import Words

#: No figure has more panels than this; the first and the last census are always among them.
MOST_PANELS = 9
#: An age group with fewer people estimated is not drawn: its coverage is chance.
LEAST_DRAWN = 100
#: Coverage beyond these percentages is marked at the edge, so that the rest can be read.
_SHOWN_COVERAGE = (50.0, 160.0)
_SEX_STYLES = {0: (draw.VERMILION, "o-"), 1: (draw.BLUE, "s--"), -1: (draw.INK, "o-")}


@dataclass(frozen=True, eq=False)
class _Pyramid:
    """People per year of age, by sex and age."""

    date: datetime.date
    estimated: Floats
    counted: Floats | None = None


def _spaced(count: int, most: int = MOST_PANELS) -> list[int]:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round()).astype(int).tolist()


def pyramids(facts: Facts, words: Words, region: int | None = None) -> Figure:
    shown = _pyramids(facts, region)
    figure, grid = draw.panels(len(shown), 3.2 if len(shown) <= 3 else 2.5, sharex=True, sharey=True)
    widest = max(
        float(np.max(side)) for each in shown for side in (each.estimated, each.counted) if side is not None
    )
    size, unit = draw.unit(words, widest)
    edges = np.arange(shown[0].estimated.shape[1] + 1)
    for panel, each in zip(grid, shown, strict=True):
        for sex, (name, sign) in enumerate(zip(facts.axes.sexes, (1, -1), strict=False)):
            values, label = sign * each.estimated[sex] / size, words("legend.estimated")
            panel.stairs(values, edges, orientation="horizontal", fill=True, color="#9ccbea", label=label)
            if each.counted is not None:
                values, label = sign * each.counted[sex] / size, words("legend.counted")
                panel.stairs(
                    values, edges, orientation="horizontal", color=draw.INK, linewidth=0.8, label=label
                )
            side = "right" if sign > 0 else "left"
            panel.text(
                0.5 + 0.47 * sign, 0.97, words(f"sex.{name}"), transform=panel.transAxes, ha=side, va="top"
            )
        panel.axvline(0, color="white", linewidth=0.8)
        panel.set_title(words.date(each.date), loc="center")
    reach = 1.05 * (widest or 1) / size
    grid[0].set(xlim=(-reach * (len(facts.axes.sexes) - 1), reach), ylim=(0, edges[-1]))
    grid[0].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    grid[0].xaxis.set_major_formatter(draw.PlainNumbers(signs=False))
    figure.supxlabel(_in_region(facts, words("axis.per_age", unit=unit), region))
    figure.supylabel(words("axis.age"))
    draw.legend(figure)
    return figure


def _in_region(facts: Facts, label: str, region: int | None) -> str:
    return label if region is None else f"{draw.name(facts.axes.regions[region], 50)}: {label}"


def _pyramids(facts: Facts, region: int | None) -> list[_Pyramid]:
    """Of each census by sex and age, and of an end of the account that has none."""
    axes = facts.axes
    top = max(axes.max_age + 1, 100)
    counts = [
        own for each in facts.counts if (own := each.within(region)) and own.has("first") and own.has("sex")
    ]
    found = []
    for count in counts:
        groups = count.by_age(by_sex=True)
        sides = (_per_age(groups, name, len(axes.sexes), top) for name in ("estimated", "counted"))
        found.append(_Pyramid(count.date, *sides))
    for year, date in ((0, facts.start), (axes.years, facts.end)):
        if not any(facts.year_of(count) == year for count in counts):
            people = facts.population[year].sum(axis=0) if region is None else facts.population[year, region]
            spread = np.repeat(people[:, -1:] / (top - axes.max_age), top - axes.max_age, axis=1)
            found.append(_Pyramid(date, np.concatenate([people[:, :-1], spread], axis=1)))
    found.sort(key=lambda each: each.date)
    return [found[at] for at in _spaced(len(found))]


def _per_age(groups: pd.DataFrame, column: str, sexes: int, top: int) -> Floats:
    found = np.zeros((sexes, top))
    for sex, first, last, people in groups[["sex", "first", "last", column]].itertuples(index=False):
        stop = min(last + 1, top)
        found[sex, first:stop] += people / (stop - first)
    return found


def with_ages(facts: Facts, region: int | None = None) -> list[Count]:
    counts = [own for each in facts.judged if (own := each.within(region)) and own.has("first")]
    return [counts[at] for at in _spaced(len(counts))]


def with_regions(facts: Facts) -> list[Count]:
    counts = [each for each in facts.judged if each.has("region") and len(facts.axes.regions) > 1]
    return [counts[at] for at in _spaced(len(counts), 6)]


def coverage(facts: Facts, words: Words, region: int | None = None) -> Figure:
    if not (counts := with_ages(facts, region)):
        return draw.message(words("empty.coverage"))
    figure, grid = draw.panels(len(counts), 2.7 if len(counts) < 3 else 2.0, sharex=True, sharey=True)
    for panel, count in zip(grid, counts, strict=True):
        panel.axhline(100, color=draw.GREY, linewidth=1)
        _coverage_lines(panel, facts, words, count)
        if (age := facts.first_prior_age(count)) is not None:
            top = facts.axes.max_age + 5
            panel.axvspan(age, top, color=draw.GREY, alpha=0.2, linewidth=0, label=words("legend.prior"))
        panel.set_title(words.date(count.date))
        draw.value_axis(panel)
    grid[0].set(xlim=(0, facts.axes.max_age + 5), ylim=_at_least(grid[0].get_ylim()))
    figure.supxlabel(_in_region(facts, words("axis.age"), region))
    figure.supylabel(words("axis.coverage"))
    draw.legend(figure, 5)
    return figure


def _coverage_lines(panel: Panel, facts: Facts, words: Words, count: Count) -> None:
    """Lines join five-year groups, where heaping mostly cancels. Single ages, if large enough, are dots."""
    groups, singles = count.by_age(by_sex=True, width=5), count.by_age(by_sex=True)
    for sex, own in groups.groupby("sex"):
        colour, style = _SEX_STYLES[sex]
        label = words(f"sex.{facts.axes.sexes[sex] if sex >= 0 else 'both'}")
        panel.plot(*_points(own), style, color=colour, linewidth=1.2, markersize=3, label=label)
    if len(singles) > len(groups) and singles["estimated"].median() >= 10 * LEAST_DRAWN:
        ages, values = _points(singles[singles["first"] == singles["last"]])
        panel.plot(
            ages, values, ".", color=draw.GREY, markersize=2.5, zorder=1.5, label=words("legend.single")
        )
    ages, values = _points(groups, on_scale=False)
    if (beyond := (values < _SHOWN_COVERAGE[0]) | (values > _SHOWN_COVERAGE[1])).any():
        edge = np.clip(values[beyond], *_SHOWN_COVERAGE)
        panel.plot(ages[beyond], edge, "x", color=draw.INK, label=words("legend.beyond"))


def _points(groups: pd.DataFrame, *, on_scale: bool = True) -> tuple[Floats, Floats]:
    """The middle age of each group, and its coverage in percent; NaN where it is not drawn."""
    ages = np.where(groups["last"] == OPEN, groups["first"] + 2.5, (groups["first"] + groups["last"] + 1) / 2)
    values = (100 * groups["coverage"].where(groups["estimated"] >= LEAST_DRAWN)).round(6)
    return ages, (values.where(values.between(*_SHOWN_COVERAGE)) if on_scale else values).to_numpy()


def coverage_by_region(facts: Facts, words: Words) -> Figure:
    if not (counts := with_regions(facts)):
        return draw.message(words("empty.coverage_by_region"))
    regions: Sequence[str] = facts.axes.regions
    chosen = facts.chosen_regions(draw.MOST_REGIONS, by_coverage=True)
    values = [100 * count.by_region(len(regions))[0] for count in counts]
    chosen = chosen[np.argsort(values[-1][chosen].round(6), kind="stable")]
    figure, grid = draw.panels(len(counts), 0.135 * len(chosen) + 0.5, across=6, sharex=True, sharey=True)
    for panel, count, own in zip(grid, counts, values, strict=True):
        rows = np.arange(len(chosen))
        panel.axvline(100, color=draw.INK, linewidth=0.8)
        panel.hlines(rows, 100, own[chosen], color=draw.SKY, linewidth=1.5)
        panel.plot(own[chosen], rows, "o", color=draw.BLUE, markersize=4 if len(counts) < 3 else 3)
        panel.set_title(words.date(count.date) if len(counts) < 3 else str(count.date.year))
        panel.xaxis.set_major_locator(MaxNLocator(max(2, 8 // len(counts)), steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(draw.PlainNumbers())
        panel.grid(axis="both", linewidth=0.5)
        draw.region_axis(panel, [regions[at] for at in chosen])
    grid[0].set_xlim(_at_least(grid[0].get_xlim()))
    figure.supxlabel(words("axis.coverage"))
    return figure


def _at_least(limits: tuple[float, float]) -> tuple[float, float]:
    """A scale of coverage spans a point each way, so that rounding error does not look like a finding."""
    return min(limits[0], 99), max(limits[1], 101)
