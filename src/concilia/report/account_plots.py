"""Figures of the account itself: its population, its components, and its fit to the registers."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure

from concilia.report import drawing as draw
from concilia.report.comparisons import Registered
from concilia.report.digest import decimal_year
from concilia.report.facts import Facts
from concilia.report.language import Words, capital


def population(facts: Facts, words: Words, region: int | None = None) -> Figure:
    figure, (panel,) = draw.panels(1, 2.7)
    people = facts.by_region.sum(axis=1) if region is None else facts.by_region[:, region]
    dates = decimal_year(facts.start) + np.arange(len(people))
    size, unit = draw.unit(words, people.max())
    panel.plot(dates, people / size, color=draw.BLUE, linewidth=2, label=words("legend.estimated"))
    _band(panel, facts, words, "population", dates, size, region)
    counts = [part for each in facts.counts if (part := each.within(region))]
    for fitted, face in ((True, draw.VERMILION), (False, "white")):
        if own := [each for each in counts if each.about["fitted"] == fitted]:
            panel.plot(
                [decimal_year(each.date) for each in own],
                [each.counted / size for each in own],
                "D",
                color=draw.VERMILION,
                markerfacecolor=face,
                markersize=6,
                markeredgewidth=1.4,
                label=words("legend.census_fitted" if fitted else "legend.census_compared"),
            )
    _persons_axis(panel, size, words("axis.population", unit=unit))
    draw.year_axis(panel, [dates[0] - 0.1, dates[-1] + 0.1], 11)
    panel.set_xlabel(words("axis.year"))
    if region is not None:
        panel.set_title(draw.name(facts.axes.regions[region], 80))
    draw.legend(figure)
    return figure


def _persons_axis(panel: Panel, size: float, label: str) -> None:
    """In units of ``size`` persons, and never so narrow that rounding error looks like a gap."""
    low, high = panel.get_ylim()
    middle, least = (low + high) / 2, max(0.001 * abs(high), 2 / size)
    panel.set_ylim(min(low, middle - least), max(high, middle + least))
    draw.value_axis(panel, label)


def _band(
    panel: Panel, facts: Facts, words: Words, name: str, x: np.ndarray, size: float, region: int | None = None
) -> None:
    if (bounds := facts.interval(name, region)) is not None:
        low, high, label = bounds.low / size, bounds.high / size, words("legend.interval")
        panel.fill_between(x, low, high, color=draw.SKY, alpha=0.3, linewidth=0, label=label)


def components(facts: Facts, words: Words) -> Figure:
    figure, grid = draw.panels(2 if facts.total("immigration") + facts.total("emigration") else 1, 2.4)
    yearly = {name: values.sum(axis=(1, 2)) for name, values in facts.events.items()}
    yearly["net_migration"] = yearly["immigration"] - yearly["emigration"]
    assumed = {"immigration", "emigration"} & set(facts.assumed_flows)
    gross = [] if assumed else [("immigration", draw.GREEN, "--"), ("emigration", draw.ORANGE, ":")]
    contents = [
        ("natural", [("births", draw.BLUE, "-"), ("deaths", draw.VERMILION, "--")]),
        ("net" if assumed else "international", [*gross, ("net_migration", draw.INK, "-")]),
    ]
    for panel, (title, lines) in zip(grid, contents, strict=False):
        size, unit = draw.unit(words, max(np.abs(yearly[event]).max() for event, _, _ in lines))
        for event, colour, style in lines:
            label, marker = capital(words(f"event.{event}")), draw.dots(len(facts.years))
            panel.plot(
                facts.years,
                yearly[event] / size,
                style,
                color=colour,
                marker=marker,
                markersize=3,
                label=label,
            )
            if event not in ("immigration", "emigration"):
                _band(panel, facts, words, event, facts.years, size)
        panel.axhline(0, color=draw.GREY, linewidth=0.8)
        panel.set_title(words(f"panel.{title}"))
        panel.set_xlabel(words("axis.year"))
        _persons_axis(panel, size, words("axis.per_year", unit=capital(unit)))
        draw.year_axis(panel, facts.years, 6)
    draw.legend(figure, 3)
    return figure


def fit(facts: Facts, words: Words) -> Figure:
    if not facts.registers:
        return draw.message(words("empty.fit"))
    figure, grid = draw.panels(len(facts.registers), 2.1)
    for panel, register in zip(grid, facts.registers, strict=True):
        _register(panel, words, register, 24 if len(grid) > 2 else 45)
        draw.year_axis(panel, facts.years, 4 if len(grid) > 2 else 6)
    figure.supxlabel(words("axis.year"))
    draw.legend(figure)
    return figure


def _register(panel: Panel, words: Words, register: Registered, letters: int) -> None:
    rows, title, span = register.rows, words(f"event.{register.event}"), register.about["span"]
    if register.event == "net_internal":  # over all regions it is zero
        rows, title = rows[rows["registered"] >= 0], words("panel.gains")
    yearly = rows.groupby("year")[["registered", "modelled"]].sum()
    size, unit = draw.unit(words, np.abs(yearly.to_numpy()).max(initial=0))
    years, yearly = yearly.index.to_numpy(), yearly / size
    panel.plot(
        years, yearly["modelled"], color=draw.BLUE, marker=".", markersize=3, label=words("legend.modelled")
    )
    panel.plot(
        years,
        yearly["registered"],
        "o",
        color=draw.VERMILION,
        markerfacecolor="none",
        markersize=5 if len(years) <= 15 else 3,
        label=words("legend.registered"),
    )
    panel.set_title(f"{capital(title)}\n{draw.name(register.about['table'], letters)}", fontsize=8)
    _persons_axis(
        panel, size, words("axis.per_year" if span == 1 else "axis.per_span", unit=capital(unit), span=span)
    )
