"""What a figure holds, apart from how it is drawn. Its texts are messages, which the drawing translates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from concilia.model.axes import Floats
from concilia.report.language import number, printable

# Okabe and Ito's colours, which readers with any kind of colour blindness tell apart, and two pale blues.
BLUE, ORANGE, GREEN, SKY, VERMILION, PURPLE = "#0072B2", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#CC79A7"
INK, GREY, PALE, MIST, NO_VALUE = "#222222", "#8a8f98", "#9ccbea", "#cce8f8", "#bbbbbb"
DIVERGING = ("#003f66", BLUE, PALE, "#f7f7f7", "#f3bd98", "#c8450a", "#701a00")
SEQUENTIAL = DIVERGING[3::-1]

#: A figure names no more regions than this.
MOST_REGIONS = 40


@dataclass(frozen=True, eq=False)
class Axis:
    """``ticks`` is the most that it has. ``kind`` is numbers, years, sizes (numbers without their signs) or
    ages. With ``names``, it is a list that runs down. ``rule`` is a value that a line marks."""

    title: str
    limits: tuple[float, float]
    kind: str = "numbers"
    ticks: int = 6
    rule: float | None = None
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Line:
    """NaN breaks it. With a ``width`` of 0 it has only its markers: circle, square, diamond or cross."""

    x: Floats
    y: Floats
    colour: str
    label: str = ""
    width: float = 1.5
    dashes: tuple[float, ...] = ()
    marker: str = ""
    size: float = 3
    hollow: bool = False


@dataclass(frozen=True, eq=False)
class Band:
    x: Floats
    low: Floats
    high: Floats
    colour: str
    label: str = ""


@dataclass(frozen=True, eq=False)
class Steps:
    """One side of a pyramid: a value for each age from 0."""

    values: Floats
    colour: str
    label: str
    filled: bool


@dataclass(frozen=True, eq=False)
class Heat:
    """``values``, by year from ``first_year`` and by row from 0, in ``colours`` along their own ``scale``."""

    values: Floats
    first_year: int
    colours: Sequence[str]
    scale: Axis

    @property
    def beyond(self) -> tuple[bool, bool]:
        """Whether any value is below the scale, and above it."""
        low, high = self.scale.limits
        slack = 1e-5 * max(abs(low), abs(high))
        return bool((self.values < low - slack).any()), bool((self.values > high + slack).any())


Mark = Line | Band | Steps | Heat


@dataclass(frozen=True, eq=False)
class Panel:
    """``corners`` are texts at its upper left and right."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    corners: tuple[str, str] = ("", "")


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels ``height`` inches high, up to so many ``across``. Without any, ``instead`` says why."""

    panels: Sequence[Panel] = ()
    height: float = 2.4
    across: int = 3
    instead: str = ""

    @property
    def columns(self) -> int:
        """As keep the rows even."""
        return math.ceil(len(self.panels) / math.ceil(len(self.panels) / self.across))

    @property
    def legend(self) -> list[Line | Band | Steps]:
        """One mark for each label, with the bands last."""
        marks = [mark for panel in self.panels for mark in panel.marks if not isinstance(mark, Heat)]
        labelled = {mark.label: mark for mark in marks if mark.label}
        return sorted(labelled.values(), key=lambda mark: isinstance(mark, Band))


def segments(starts: ArrayLike, ends: ArrayLike) -> Floats:
    """One coordinate of separate strokes, for a `Line`."""
    starts, ends = np.broadcast_arrays(np.asarray(starts, float), ends)
    return np.stack([starts, ends, np.full(starts.shape, np.nan)], axis=-1).ravel()


def heights(marks: Iterable[Mark]) -> Floats:
    """All that the lines and bands reach on the vertical axis."""
    parts = [each.y for each in marks if isinstance(each, Line)]
    parts += [bound for each in marks if isinstance(each, Band) for bound in (each.low, each.high)]
    return np.concatenate([np.zeros(0), *parts])


def value_axis(
    title: str, values: ArrayLike, least: float, rule: float | None = None, ticks: int = 6
) -> Axis:
    """It reaches at least ``least`` each way, so that rounding error never looks like a finding."""
    known = np.append(values, [] if rule is None else rule)
    known = known[np.isfinite(known)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    middle, reach = (low + high) / 2, max(0.55 * (high - low), 0.001 * abs(high), least)
    limits = float(f"{middle - reach:.9g}"), float(f"{middle + reach:.9g}")
    return Axis(title, limits, ticks=ticks, rule=rule)


def year_axis(title: str, years: ArrayLike, ticks: int = 6, margin: float = 0.0) -> Axis:
    first, last = float(np.min(years)), float(np.max(years))
    margin = margin or max(0.5, (last - first) / 40)
    return Axis(title, (first - margin, last + margin), "years", ticks)


def names_axis(names: Iterable[str]) -> Axis:
    shown = [shortened(each) for each in names]
    return Axis("", (len(shown) - 0.5, -0.5), names=shown)


def shortened(text: str, most: int = 28) -> str:
    """A user's text, short enough for an axis."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def ticks_of(axis: Axis) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten: as many as it allows, and if possible two at least."""
    low, high = axis.limits
    power = 10.0 ** math.floor(math.log10((high - low) / axis.ticks))
    found: Floats = np.zeros(0)
    for step in power * np.array([10, 5, 2, 1, 0.5]):
        step = max(step, 1.0) if axis.kind in ("years", "ages") else step
        if len(found) > 1 and step * axis.ticks < (high - low) * (1 - 1e-9):
            break
        found = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return found[:: 2 if len(found) > axis.ticks + 1 else 1]


def tick_labels(ticks: Sequence[float] | Floats, kind: str) -> list[str]:
    """With commas between thousands, and all with the decimals that any of them needs."""
    if kind == "years":
        return [f"{each:.0f}" for each in ticks]
    digits = max((len(f"{each:.7f}".rstrip("0").partition(".")[2]) for each in ticks), default=0)
    return [number(abs(each) if kind == "sizes" else each, digits).replace("-", "−") for each in ticks]


def dots(count: int) -> str:
    """The marker of a line: none where the points would crowd."""
    return "circle" if count <= 15 else ""
