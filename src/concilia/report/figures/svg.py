"""A chart as HTML and SVG for the page.

Positions are percentages of a panel, so that it fills any width while its text and lines keep their size.
``charts.js`` draws the same elements, which ``charts.css`` sets out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from concilia.model.axes import Floats
from concilia.report.figures.chart import (
    NO_VALUE,
    Axis,
    Band,
    Chart,
    Heat,
    Line,
    Mark,
    Panel,
    Steps,
    tick_labels,
    ticks_of,
)
from concilia.report.language import Language, printable

#: Each marker's outline, 2 wide.
MARKERS = {
    "circle": "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0",
    "square": "M-1-1H1V1H-1Z",
    "diamond": "M0-1.3L1.3 0L0 1.3L-1.3 0Z",
    "cross": "M-1-1L1 1M-1 1L1-1",
}
#: A chart's sizes are in points.
PIXELS = 1.4
_SHADES = 65
_STRETCHED = '<svg viewBox="0 0 100 100" preserveAspectRatio="none">{}</svg>'


def markup_of(chart: Chart, lang: Language) -> Markup:
    first = chart.panels[0]
    if names := first.y.names:
        kind, layout = (
            "listed",
            f"--height:{1.15 * len(names):.1f}em;--names:{0.56 * max(map(len, names)) + 1:.1f}em",
        )
    else:
        kind, layout = "panels", f"--height:{9 * chart.height - 5:.1f}em;--columns:{chart.columns}"
    legend = "".join(f"<span>{_swatch(mark)}{_text(mark.label, lang)}</span>" for mark in chart.legend)
    panels = "\n".join(_panel(each, lang) for each in chart.panels)
    body = f'<div class="legend">{legend}</div>\n<div class="{kind}" style="{layout}">\n{panels}\n</div>'
    return Markup(f'<div class="chart">{body}</div>')


def _text(text: str, lang: Language) -> str:
    return "<br>".join(escape(printable(line)) for line in lang(text).split("\n"))


def _across(axis: Axis, values: ArrayLike) -> Floats:
    low, high = axis.limits
    # The nudge keeps a value that is exactly halfway from being rounded by its last bit.
    return (100 * (np.asarray(values, float) - low) / (high - low) + 1e-7).round(2) + 0.0


def _down(axis: Axis, values: ArrayLike) -> Floats:
    return (100 - _across(axis, values)).round(2)


def _panel(panel: Panel, lang: Language) -> str:
    marks = "".join(_mark(panel, each) for each in panel.marks)
    rules = [f'<line class="rule" x1="{x:g}%" x2="{x:g}%" y2="100%"/>' for x in _rule(panel.x)]
    rules += [f'<line class="rule" y1="{100 - y:g}%" y2="{100 - y:g}%" x2="100%"/>' for y in _rule(panel.y)]
    left, right = (_text(each, lang) for each in panel.corners)
    corners = (
        f'<text x="2%" y="1em">{left}</text><text x="98%" y="1em" class="end">{right}</text>' if right else ""
    )
    scales = "".join(_scale(each, lang) for each in panel.marks if isinstance(each, Heat))
    return (
        f'<div class="panel"><b>{_text(panel.title, lang)}</b>'
        f'<span class="y">{_text(panel.y.title, lang)}</span>'
        f'<svg class="plot">{"".join(_frame(panel))}{marks}{"".join(rules)}{corners}</svg>'
        f'<span class="x">{_text(panel.x.title, lang)}</span>{scales}</div>'
    )


def _rule(axis: Axis) -> Floats:
    return _across(axis, [] if axis.rule is None else [axis.rule])


def _frame(panel: Panel) -> Iterator[str]:
    yield from _ticks_below(panel.x)
    ticks = np.arange(len(panel.y.names), dtype=float) if panel.y.names else ticks_of(panel.y)
    for y, label in zip(
        _down(panel.y, ticks), panel.y.names or tick_labels(ticks, panel.y.kind), strict=True
    ):
        yield f'<line class="grid" y1="{y:g}%" y2="{y:g}%" x2="100%"/>'
        yield f'<text class="left" x="-6" y="{y:g}%" dy=".35em">{escape(label)}</text>'
    yield '<line y1="100%" y2="100%" x2="100%"/>'


def _ticks_below(axis: Axis) -> Iterator[str]:
    ticks = ticks_of(axis)
    for x, label in zip(_across(axis, ticks), tick_labels(ticks, axis.kind), strict=True):
        yield f'<svg x="{x:g}%" y="100%"><line y2="4"/><text class="middle" y="1.4em">{label}</text></svg>'


def _mark(panel: Panel, mark: Mark) -> str:
    if isinstance(mark, Heat):
        return _STRETCHED.format("".join(_cells(panel, mark)))
    if isinstance(mark, Steps):
        x = np.repeat([0, *mark.values, 0], 2)[1:-1]
        y: Floats = np.repeat(np.arange(len(mark.values) + 1.0), 2)
    elif isinstance(mark, Band):
        known = np.isfinite(mark.low + mark.high)
        x, y = (
            np.append(mark.x[known], mark.x[known][::-1]),
            np.append(mark.low[known], mark.high[known][::-1]),
        )
    else:
        x, y = mark.x, mark.y
    return _drawn(mark, _across(panel.x, x), _down(panel.y, y))


def _drawn(mark: Line | Band | Steps, x: Floats, y: Floats) -> str:
    known = np.isfinite(x + y)
    moves = np.where(np.append(False, known)[:-1], "L", "M")[known]
    points = list(zip(x[known].tolist(), y[known].tolist(), strict=True))
    path = "".join(f"{move}{across:g} {down:g}" for move, (across, down) in zip(moves, points, strict=True))
    if isinstance(mark, Band) or (isinstance(mark, Steps) and mark.filled):
        return _STRETCHED.format(f'<path d="{path}" fill="{mark.colour}"/>')
    if isinstance(mark, Steps):
        return _STRETCHED.format(f'<path d="{path}" fill="none" stroke="{mark.colour}"/>')
    width = PIXELS * mark.width
    dashes = " ".join(f"{width * each:.3g}" for each in mark.dashes) or "none"
    stroke = f'fill="none" stroke="{mark.colour}" stroke-width="{width:.3g}" stroke-dasharray="{dashes}"'
    line = _STRETCHED.format(f'<path d="{path}" {stroke}/>') if width else ""
    if not mark.marker:
        return line
    shape = f'<path d="{MARKERS[mark.marker]}" transform="scale({PIXELS * mark.size / 2:.3g})"/>'
    markers = "".join(f'<svg x="{across:g}%" y="{down:g}%">{shape}</svg>' for across, down in points)
    fill = "white" if mark.hollow else mark.colour
    return f'{line}<g fill="{fill}" stroke="{mark.colour}" stroke-width="1.5">{markers}</g>'


def _swatch(mark: Line | Band | Steps) -> str:
    """A line has one marker, as more would hide its dashes."""
    parts: list[tuple[Line | Band | Steps, list[int], list[int]]]
    if isinstance(mark, Line):
        parts = [(replace(mark, marker=""), [0, 100], [50, 50]), (replace(mark, width=0), [50], [50])]
    else:
        parts = [(mark, [0, 100, 100, 0, 0], [10, 10, 90, 90, 10])]
    return f"<svg>{''.join(_drawn(own, np.array(x, float), np.array(y, float)) for own, x, y in parts)}</svg>"


def _shades(colours: Sequence[str]) -> list[str]:
    channels = np.array([list(bytes.fromhex(each[1:])) for each in colours]).T
    along = np.linspace(0, len(colours) - 1, _SHADES)
    mixed = np.array([np.interp(along, np.arange(len(colours)), each) for each in channels]).T
    return [f"#{bytes(each).hex()}" for each in mixed.round().astype(np.uint8)]


def _cells(panel: Panel, heat: Heat) -> Iterator[str]:
    """One path for each shade. Years that follow each other in one shade are joined."""
    shade = (np.clip(_across(heat.scale, heat.values.T), 0, 100) * (_SHADES - 1) / 100).round()
    shade = np.nan_to_num(shade, nan=_SHADES).astype(int)
    rows, years = shade.shape
    x = _across(panel.x, heat.first_year - 0.5 + np.arange(years + 1)).tolist()
    y = _down(panel.y, np.arange(rows + 1) - 0.5).tolist()
    row, first = np.nonzero(np.diff(shade, prepend=-1))
    stop = np.append(first[1:], 0)
    paths: dict[int, list[str]] = {}
    for own, at, start, end in zip(
        shade[row, first].tolist(), row, first, np.where(stop, stop, years), strict=True
    ):
        paths.setdefault(own, []).append(f"M{x[start]:g} {y[at]:g}H{x[end]:g}V{y[at + 1]:g}H{x[start]:g}")
    colours = [*_shades(heat.colours), NO_VALUE]
    return (
        f'<path class="cells" d="{"".join(own)}" fill="{colours[at]}"/>' for at, own in sorted(paths.items())
    )


def _scale(heat: Heat, lang: Language) -> str:
    """An end is pointed where some values go beyond it."""
    shades = _shades(heat.colours)
    steps = "".join(
        f'<path class="cells" d="M{x:.2f} 0H100V100H{x:.2f}" fill="{shade}"/>'
        for x, shade in zip(np.linspace(0, 100, _SHADES, endpoint=False), shades, strict=True)
    )
    ends = (("0", "M0 0V10L-8 5", shades[0]), ("100%", "M0 0V10L8 5", shades[-1]))
    points = "".join(
        f'<svg x="{x}"><path d="{path}" fill="{shade}"/></svg>'
        for (x, path, shade), beyond in zip(ends, heat.beyond, strict=True)
        if beyond
    )
    bar = _STRETCHED.format(steps) + points + "".join(_ticks_below(heat.scale))
    return f'<svg class="scale">{bar}</svg><span class="x">{_text(heat.scale.title, lang)}</span>'
