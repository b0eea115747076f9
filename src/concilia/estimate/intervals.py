"""Intervals about an estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from concilia.model.axes import Floats

LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class Intervals:
    """Half the width of the 90% interval of each quantity, by the name of its array."""

    half_widths: Mapping[str, Floats]

    def around(self, name: str, values: Floats, floor: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """An interval stops at its ``floor``, as no count can be below zero."""
        half = self.half_widths[name]
        return np.maximum(values - half, floor), values + half


def intervals_of(squares: Mapping[str, Floats], draws: int) -> Intervals:
    """From the draws' summed squared errors.

    They are normal about the estimate, so those give the quantiles.
    """
    from scipy.special import stdtrit

    # Student's t allows for a variance that is itself estimated from these draws.
    multiple = float(stdtrit(draws, (1 + LEVEL) / 2))
    return Intervals({name: multiple * np.sqrt(values / draws) for name, values in squares.items()})
