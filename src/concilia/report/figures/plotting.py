"""A chart as a matplotlib figure. Nothing here touches pyplot or leaves a setting changed."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.transforms import Affine2D, ScaledTranslation, blended_transform_factory

from concilia.report.figures.chart import (
    GREY,
    NO_VALUE,
    Axis,
    Band,
    Chart,
    Heat,
    Mark,
    Panel,
    Steps,
    tick_labels,
    ticks_of,
)
from concilia.report.language import Language

#: In inches: what fits between the margins of A4 and of Letter.
_WIDTH = 7.4
_MARKERS = {"": "", "circle": "o", "square": "s", "diamond": "D", "cross": "x"}
_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e4e6ea",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "figure.labelsize": 8.5,
    "legend.frameon": False,
    "text.parse_math": False,  # a region may be called $a^$
}


class ShownFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used; this one shows itself."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with matplotlib.style.context(["default", _STYLE]):
            self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


class _PlainNumbers(Formatter):
    def __init__(self, kind: str) -> None:
        self._kind, self._ticks = kind, list[float]()

    def set_locs(self, locs: Sequence[float]) -> None:
        self._ticks = list(locs)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return tick_labels([x, *self._ticks], self._kind)[0]


def figure_of(chart: Chart, lang: Language) -> Figure:
    with matplotlib.style.context(["default", _STYLE]):
        if chart.panels:
            return _panels(chart, lang)
        figure = ShownFigure(figsize=(_WIDTH, 0.9))
        figure.text(0.5, 0.5, textwrap.fill(lang(chart.instead), 100), ha="center", va="center")
        return figure


def _panels(chart: Chart, lang: Language) -> Figure:
    panels, columns = chart.panels, chart.columns
    rows = math.ceil(len(panels) / columns)
    figure = ShownFigure(figsize=(_WIDTH, rows * chart.height + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey=len({each.y for each in panels}) == 1).ravel()
    for spare in grid[len(panels) :]:
        spare.remove()
    handles: dict[Mark, Any] = {}
    for axes, panel in zip(grid, panels, strict=False):
        _frame(axes, panel, lang, 76 // columns if not panel.y.names else 56 // columns + 3)
        handles |= {mark: _mark(figure, axes, mark, lang) for mark in panel.marks}
        for rule, draw in ((panel.x.rule, axes.axvline), (panel.y.rule, axes.axhline)):
            if rule is not None:
                draw(rule, color=GREY, linewidth=0.8, zorder=1.5)
        axes.set(xlim=panel.x.limits, ylim=panel.y.limits)
    for side, of_all in (("x", figure.supxlabel), ("y", figure.supylabel)):
        titles = [lang(getattr(each, side).title) for each in panels]
        if len(panels) > 1 and len(set(titles)) == 1:
            of_all(titles[0])
        else:
            for axes, title in zip(grid, titles, strict=False):
                axes.set(**{f"{side}label": title})
    if legend := chart.legend:
        texts = [lang(mark.label) for mark in legend]
        across = max(1, 105 // (6 + max(map(len, texts))))
        figure.legend([handles[mark] for mark in legend], texts, loc="outside upper center", ncols=across)
    return figure


def _frame(axes: Axes, panel: Panel, lang: Language, letters: int) -> None:
    lines = (textwrap.fill(line, letters, break_on_hyphens=False) for line in lang(panel.title).split("\n"))
    axes.set_title("\n".join(lines), fontsize=9 if letters > 20 else 7.5)
    _ticks(axes.xaxis, panel.x)
    if panel.y.names:
        axes.set_yticks(range(len(panel.y.names)), panel.y.names, fontsize=7.5)
        axes.tick_params(axis="y", length=0)
    else:
        _ticks(axes.yaxis, panel.y)
    if not isinstance(panel.marks[0], Heat | Steps):
        axes.grid(axis="both" if panel.y.names else "y")
    for x, side, text in zip((0.03, 0.97), ("left", "right"), panel.corners, strict=True):
        if text:
            axes.text(x, 0.97, lang(text), transform=axes.transAxes, ha=side, va="top")


def _ticks(ruler: Ruler, axis: Axis) -> None:
    whole = axis.kind in ("years", "ages")
    ruler.set_major_locator(MaxNLocator(axis.ticks, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
    ruler.set_major_formatter(_PlainNumbers(axis.kind))


def _mark(figure: Figure, axes: Axes, mark: Mark, lang: Language) -> Any:
    """Returns what stands for it in a legend."""
    if isinstance(mark, Heat):
        return _heat(figure, axes, mark, lang)
    common: dict[str, Any] = {"color": mark.colour, "label": lang(mark.label)}
    if isinstance(mark, Band):
        return axes.fill_between(mark.x, mark.low, mark.high, linewidth=0, zorder=0.4, **common)
    if isinstance(mark, Steps):
        edges, width = np.arange(len(mark.values) + 1), 0 if mark.filled else 0.8
        return axes.stairs(
            mark.values, edges, orientation="horizontal", fill=mark.filled, linewidth=width, **common
        )
    return axes.plot(
        mark.x,
        mark.y,
        linewidth=mark.width,
        linestyle=((0, mark.dashes) if mark.dashes else "-") if mark.width else "",
        marker=_MARKERS[mark.marker],
        markersize=mark.size,
        markerfacecolor="white" if mark.hollow else mark.colour,
        **common,
    )[0]


def _heat(figure: Figure, axes: Axes, heat: Heat, lang: Language) -> None:
    shades = LinearSegmentedColormap.from_list("heat", list(heat.colours)).with_extremes(bad=NO_VALUE)
    years, rows = heat.values.shape
    extent = (heat.first_year - 0.5, heat.first_year + years - 0.5, -0.5, rows - 0.5)
    scale = Normalize(*heat.scale.limits)
    image = axes.imshow(
        heat.values.T, shades, scale, aspect="auto", interpolation="nearest", origin="lower", extent=extent
    )
    # Across the panel's width, and in inches from a little under its years.
    inches = figure.dpi_scale_trans + ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]
    below = blended_transform_factory(axes.transAxes, Affine2D().translate(0, -0.38) + inches)
    bar = figure.colorbar(
        image,
        cax=axes.inset_axes((0.05, 0, 0.9, 0.09), transform=below),
        orientation="horizontal",
        extend=(("neither", "max"), ("min", "both"))[heat.beyond[0]][heat.beyond[1]],
        ticks=ticks_of(heat.scale),
        format=_PlainNumbers("numbers"),
        label=lang(heat.scale.title),
    )
    bar.outline.set_visible(False)
