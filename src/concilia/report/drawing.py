"""The look that all figures share. Nothing here touches pyplot or leaves a setting changed."""

from __future__ import annotations

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes as Panel
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from concilia.model.axes import Ints
from concilia.report.language import Words, number

# Okabe and Ito's colours, which readers with any kind of colour blindness tell apart.
BLUE, ORANGE, GREEN, SKY, VERMILION, INK, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#56B4E9",
    "#D55E00",
    "#222222",
    "#8a8f98",
)

#: In inches: what fits between the margins of A4 and of Letter.
WIDTH = 7.4

#: A figure names no more regions than this.
MOST_REGIONS = 40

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
    "lines.markersize": 4,
    "text.parse_math": False,  # a region may be called $a^$
    "svg.fonttype": "none",
    "svg.hashsalt": "concilia",  # or else the ids in an SVG are random
}
_HASHED_ID = re.compile(rb'( id="|href="#|"url\(#)(\w*[0-9a-f]{10})(?=[")])')


class ShownFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used; this one shows itself."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]):
        yield


def rendered(figure: Figure, format: str, dpi: int = 150) -> bytes:
    """The same bytes for the same figure."""
    buffer = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        if format == "svg":  # the browser sets the text, in fonts of its own
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type") if format == "svg" else ("Software",))
        figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata)
    return _numbered(buffer.getvalue()) if format == "svg" else buffer.getvalue()


def _numbered(svg: bytes) -> bytes:
    """Matplotlib's ids hash every bit of a position, and a workbook does not keep the last bit."""
    seen: dict[bytes, int] = {}
    return _HASHED_ID.sub(lambda found: b"%sn%d" % (found[1], seen.setdefault(found[2], len(seen))), svg)


def panels(count: int, height: float, *, across: int = 3, **shared: Any) -> tuple[Figure, list[Panel]]:
    """``count`` panels in even rows of this ``height``, with room for a legend."""
    rows = math.ceil(count / across)
    columns = math.ceil(count / rows)
    figure = ShownFigure(figsize=(WIDTH, rows * height + 0.4), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for position, spare in enumerate(grid[count:], count):
        spare.remove()
        grid[position - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def message(text: str) -> Figure:
    """What stands in for a figure that has nothing to show."""
    figure = ShownFigure(figsize=(WIDTH, 0.9))
    figure.text(0.5, 0.5, textwrap.fill(text, 100), ha="center", va="center")
    return figure


def legend(figure: Figure, across: int = 4) -> None:
    """One for all panels, each label once."""
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if labels := sorted(entries, key=lambda label: isinstance(entries[label], Collection)):  # bands last
        figure.legend([entries[label] for label in labels], labels, loc="outside upper center", ncols=across)


def name(text: str, most: int = 28) -> str:
    """A user's text, short enough for an axis and without what XML forbids."""
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def unit(words: Words, largest: float) -> tuple[float, str]:
    """What to divide persons by, and the name of that unit."""
    size, key = (
        (1e6, "millions") if largest >= 2e6 else (1e3, "thousands") if largest >= 1e4 else (1.0, "persons")
    )
    return size, words(f"axis.{key}")


class PlainNumbers(Formatter):
    """Ticks with commas between thousands, all with the decimals that any of them needs."""

    def __init__(self, *, signs: bool = True) -> None:
        self._signs, self._digits = signs, 0

    def set_locs(self, locs: Sequence[float]) -> None:
        self._digits = max((len(f"{each:.7f}".rstrip("0").partition(".")[2]) for each in locs), default=0)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x if self._signs else abs(x), self._digits).replace("-", "−")


def value_axis(panel: Panel, label: str = "") -> None:
    panel.set_ylabel(label)
    panel.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(PlainNumbers())
    panel.grid(axis="y")


def year_axis(panel: Panel, years: Sequence[float] | Ints, most: int = 4, margin: float = 0.0) -> None:
    margin = margin or max(0.5, (years[-1] - years[0]) / 40)
    panel.set_xlim(years[0] - margin, years[-1] + margin)
    panel.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    panel.xaxis.set_major_formatter("{x:.0f}")


def dots(count: int) -> str:
    """The marker of a line: none where the points would crowd."""
    return "o" if count <= 15 else ""


def region_axis(panel: Panel, names: Sequence[str]) -> None:
    panel.set_yticks(range(len(names)), [name(each) for each in names], fontsize=7.5)
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.tick_params(axis="y", length=0)
