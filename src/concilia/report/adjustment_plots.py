"""Figures of what the factors did to the schedules."""

from __future__ import annotations

import textwrap

import matplotlib
import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform, blended_transform_factory

from concilia.model.axes import Floats, ratio
from concilia.report import drawing as draw
from concilia.report.adjustments import Adjustment
from concilia.report.facts import Facts
from concilia.report.language import Words, capital

_DIVERGING, _SEQUENTIAL = "RdBu_r", "Blues"
#: A colour scale reaches this far into the values, so that a few wild cells do not bleach the others.
_SCALE_QUANTILE = 0.99


def factors(facts: Facts, words: Words) -> Figure:
    if not facts.adjustments:
        return draw.message(words("empty.adjustments"))
    figure, grid = draw.panels(len(facts.adjustments), 1.9)
    for panel, each in zip(grid, facts.adjustments, strict=True):
        panel.axhline(1, color=draw.INK, linewidth=0.8)
        marker, label = draw.dots(len(facts.years)), words("legend.mean_factor")
        panel.plot(facts.years, each.factor(1), color=draw.BLUE, marker=marker, markersize=3, label=label)
        regional = each.factor(())
        known = np.isfinite(regional).any(axis=1)
        if each.regional:
            low, high = np.nanquantile(regional[known], [0.1, 0.9], axis=1)
            label = words("legend.most_regions")
            panel.fill_between(
                facts.years[known], low, high, color=draw.GREY, alpha=0.25, linewidth=0, label=label
            )
        panel.set_title(_title(words, each))
        draw.value_axis(panel)
        draw.year_axis(panel, facts.years, 4 if len(grid) > 2 else 6)
    figure.supxlabel(words("axis.year"))
    figure.supylabel(words("axis.factor"))
    draw.legend(figure)
    return figure


def _title(words: Words, adjustment: Adjustment) -> str:
    return capital(words(f"component.{adjustment.component}"))


def factor_map(facts: Facts, words: Words) -> Figure:
    """Where every region has the same factors, what they came to in each region is drawn instead."""
    if not facts.adjustments:
        return draw.message(words("empty.adjustments"))
    chosen = facts.chosen_regions(draw.MOST_REGIONS)
    maps = {_title(words, each): each.factor(()) for each in facts.adjustments if each.regional}
    height = 0.125 * len(chosen) + 1.1
    figure, grid = draw.panels(max(len(maps), 1), height, across=6, sharey=True)
    for panel, (title, values) in zip(grid, maps.items(), strict=False):
        reach = _reach(values[:, chosen] - 1)
        scale = Normalize(1 - reach, 1 + reach)
        bar = _heat(figure, panel, facts, values[:, chosen], scale, _DIVERGING, words("axis.factor_short"))
        bar.set_xlim(max(1 - reach, 0), 1 + reach)
        panel.set_title(
            textwrap.fill(title, 60 // len(maps) + 3, break_on_hyphens=False),
            fontsize=9 if len(maps) < 4 else 7.5,
        )
    if not maps:
        values = 1000 * ratio(facts.events_adjusted, facts.person_years, np.nan)[:, chosen]
        _heat(
            figure, grid[0], facts, values, Normalize(0, _reach(values)), _SEQUENTIAL, words("axis.adjusted")
        )
    for panel in grid:
        draw.year_axis(panel, facts.years, {1: 10, 2: 5}.get(len(grid), 4), margin=0.5)
        if len(grid) > 3:  # narrow panels hold two years
            panel.set_xticks(facts.years[[len(facts.years) // 6, -1 - len(facts.years) // 6]])
        draw.region_axis(panel, [facts.axes.regions[at] for at in chosen])
    return figure


def lexis(facts: Facts, words: Words) -> Figure:
    if not facts.adjustments:
        return draw.message(words("empty.adjustments"))
    figure, grid = draw.panels(len(facts.adjustments), 2.7, sharey=True)
    for panel, each in zip(grid, facts.adjustments, strict=True):
        reach = _reach(each.added_by_age)
        size, unit = draw.unit(words, reach)
        label = capital(words(f"events.{each.component}")) + (f" ({unit})" if size > 1 else "")
        scale = Normalize(-reach / size, reach / size)
        _heat(figure, panel, facts, each.added_by_age / size, scale, _DIVERGING, label)
        panel.set_title(_title(words, each))
        draw.year_axis(panel, facts.years, 4 if len(grid) > 2 else 6, margin=0.5)
        panel.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    figure.supylabel(words("axis.age"))
    return figure


def _reach(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-6 * sizes.max(initial=0)]
    return float(f"{np.quantile(sizes, _SCALE_QUANTILE, method='higher'):.6g}") if len(sizes) else 1.0


def _heat(
    figure: Figure, panel: Panel, facts: Facts, values: Floats, scale: Normalize, colours: str, label: str
) -> Panel:
    """``values`` are by year and row. Returns the axes of the colour bar."""
    shades = matplotlib.colormaps[colours].with_extremes(bad="#bbbbbb")
    extent = (facts.years[0] - 0.5, facts.years[-1] + 0.5, -0.5, values.shape[1] - 0.5)
    panel.imshow(
        values.T.round(9),
        shades,
        scale,
        aspect="auto",
        interpolation="nearest",
        origin="lower",
        extent=extent,
    )
    below, above = (
        bool((sign * (values - end) > 1e-5 * abs(end)).any())
        for sign, end in ((-1, scale.vmin or 0), (1, scale.vmax or 0))
    )
    bar = figure.colorbar(
        ScalarMappable(scale, shades),
        cax=panel.inset_axes((0.05, 0, 0.9, 0.09), transform=_below(figure, panel)),
        orientation="horizontal",
        extend=(("neither", "max"), ("min", "both"))[below][above],
        ticks=_three_ticks(scale),
        format=draw.PlainNumbers(),
        label=label,
    )
    bar.outline.set_visible(False)
    return bar.ax


def _three_ticks(scale: Normalize) -> Floats:
    """Round values about the middle of a diverging scale, or up from the 0 of a sequential one."""
    low, high = scale.vmin or 0.0, scale.vmax or 0.0
    power = 10 ** np.floor(np.log10(half := (high - low) / 2))
    step = power * max(each for each in (1, 2, 3, 5) if each * power <= half * (1 + 1e-9))
    return (low + half if low else step) + step * np.arange(-1.0, 2.0)


def _below(figure: Figure, panel: Panel) -> Transform:
    """Across the panel's width, and in inches from a little under its years."""
    inches = figure.dpi_scale_trans + ScaledTranslation(0, 0, panel.transAxes)  # type: ignore[arg-type]
    return blended_transform_factory(panel.transAxes, Affine2D().translate(0, -0.38) + inches)
