"""A calibration script's own constraints and penalties, on quantities of one year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from concilia.errors import Conflict, ContradictionError
from concilia.estimate.event_sums import Sums, cohort_sums, parts_of
from concilia.estimate.observed import Selection
from concilia.messages import _
from concilia.model.account import ADJUSTMENTS, Year
from concilia.model.axes import Axes, Flags, Floats, ratio
from concilia.model.indicator_slopes import event_of, slopes_in
from concilia.model.rates import EVENT_OF
from concilia.solver.problem import Attached

if TYPE_CHECKING:
    from concilia.solver.normal_form import NormalForm

Kind: TypeAlias = Literal["events", "population", "factor", "indicator"]

SCRIPT = _("the calibration script")


@dataclass(frozen=True, eq=False)
class Quantity:
    """A sum of ``events`` or of the end ``population``, a mean ``factor`` or an ``indicator``, over some
    cells.

    In a script it is the cvxpy ``variable``. The solver sees only its change, in standard deviations.
    """

    kind: Kind
    name: str
    units: Flags
    columns: Flags
    by_pair: bool
    variable: Any

    @property
    def selection(self) -> Selection:
        band = (~self.columns).astype(np.intp)
        index = np.full((len(self.units), band.max() + 1), -1)
        index[self.units, 0] = 0
        return Selection(index, band, self.by_pair)

    @property
    def is_signed(self) -> bool:
        return self.name.startswith("net_") or self.name in ADJUSTMENTS

    @property
    def sexes(self) -> Flags:
        return np.asarray(self.columns.any(axis=(1, 2)))

    @property
    def cohorts(self) -> Flags:
        return self.units[:, None, None] & self.columns[:, -1]

    def sums(self, *, moves: bool) -> Sums:
        """The events that it is made of, or that its factor acts on."""
        if self.kind == "population":
            sums = cohort_sums(np.where(self.cohorts, 0, -1), 1)
            return Sums(1, [part for part in sums.parts if moves or "moves" not in part.event])
        event = {"factor": EVENT_OF.get(self.name, ""), "indicator": event_of(self.name)}.get(
            self.kind, self.name
        )
        return Sums(1, parts_of(event, self.selection, moves=moves))

    def measure(self, year: Year) -> float:
        """The present value of a sum."""
        if self.kind == "population":
            return float(year.end[self.cohorts].sum())
        return float(self.sums(moves=year.routes is not None).measure(year)[0])

    def as_indicator(self, year: Year, axes: Axes, sex_shares: Floats) -> tuple[float, float]:
        """Its present value, and its slope on the sum of its events if these all change in proportion."""
        linear, events = slopes_in(year, self.units, self.name, axes, self.sexes, sex_shares)
        events = events * self.columns
        return linear.value, float(ratio((linear.on_events * events).sum(), events.sum()))


@dataclass(eq=False)
class Terms:
    quantities: Sequence[Quantity]
    constraints: Sequence[Any]
    penalties: Sequence[Any]
    _form: NormalForm | None = field(default=None, init=False)

    def attached(self, present: Floats, matrix: sparse.csr_array, offset: Floats) -> Attached:
        """For one pass, in which the quantities are ``present`` and change by ``matrix x + offset``."""
        from concilia.solver.normal_form import NormalForm

        if self._form is None:
            variables = [quantity.variable for quantity in self.quantities]
            self._form = NormalForm(variables, present, self.constraints, self.penalties)
        return Attached(matrix, present + offset, self._form)


def impossible_terms(year: int, *, totals: bool = False) -> ContradictionError:
    """``totals`` if the exact totals may be what the constraints contradict."""
    if totals:
        message = _(
            "{year}: the constraints of the calibration script contradict each other, the exact figures, "
            "the bounds in [factors] or the size of the population. Loosen one, or make it a penalty.",
            year=year,
        )
    else:
        message = _(
            "{year}: the constraints of the calibration script contradict each other, the bounds in "
            "[factors] or the size of the population. Loosen one, or make it a penalty.",
            year=year,
        )
    return ContradictionError(
        _("The inputs cannot all hold."), [Conflict(year, (), (SCRIPT,), np.nan, message)]
    )
