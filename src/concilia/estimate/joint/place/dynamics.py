"""The step for one place over all years, as a linear map from sources to the account.

    event  = rate × its cohort at the year's start + source
    births = band's share × Σ fertility × women + source
    end    = start + gains − losses

The sources are the first population and whatever in each event does not follow the people.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from concilia.estimate.joint.place.vector import BIRTHS, ENDS, AccountVector
from concilia.model.axes import Floats
from concilia.solver.sparse_scaling import with_columns_scaled, with_rows_scaled


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Of some rows to the sources: ``direct + through_births @ on_births``.

    ``direct`` holds the births, and is sparse. ``on_births`` is what the sources do to each year's births,
    and ``through_births`` what those and their own descendants do to the rows.
    """

    direct: sparse.csr_array
    through_births: Floats
    on_births: sparse.csr_array

    @cached_property
    def transposed(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Of ``direct`` and ``on_births``."""
        return self.direct.T.tocsr(), self.on_births.T.tocsr()

    def take(self, rows: np.ndarray) -> Sensitivity:
        return Sensitivity(self.direct[rows], self.through_births[rows], self.on_births)

    def on(self, sources: slice) -> Sensitivity:
        return Sensitivity(self.direct[:, sources], self.through_births, self.on_births[:, sources])

    def summed(self, sums: sparse.csr_array) -> Sensitivity:
        return Sensitivity(sums @ self.direct, sums @ self.through_births, self.on_births)

    def times(self, matrix: sparse.csr_array) -> Floats:
        return (self.direct @ matrix).toarray() + self.through_births @ (self.on_births @ matrix).toarray()

    def apply(self, sources: Floats) -> Floats:
        return self.direct @ sources + self.through_births @ (self.on_births @ sources)

    def adjoint(self, multipliers: Floats) -> Floats:
        return self.direct.T @ multipliers + self.on_births.T @ (self.through_births.T @ multipliers)


class Dynamics:
    """``rates`` is a vector, ``fertility`` is ``[year, cohort]`` and ``birth_shares`` is ``[year, band]``."""

    def __init__(self, vector: AccountVector, rates: Floats, fertility: Floats, birth_shares: Floats) -> None:
        self.vector, years = vector, vector.years
        self.following = with_rows_scaled(vector.to_exposed, rates)
        survival = 1 + vector.to_changes @ rates
        is_source = vector.packed({ENDS: -1.0}) + 1
        self._entering = (
            with_columns_scaled(with_rows_scaled(vector.to_starts, survival), is_source) + vector.to_changes
        )
        lines = vector.lifelines
        surviving = survival[lines]
        surviving[:, 0] = 1.0
        alive = lines >= 0
        pointers = np.append(0, np.cumsum(alive.sum(axis=1)))
        entries = (np.cumprod(surviving, axis=1)[alive], lines[alive], pointers)
        self._carrying = sparse.csc_array(entries, (len(lines),) * 2).tocsr()
        self._bearing = _by_year(fertility, np.arange(fertility.size), fertility.size) @ vector.to_mothers
        self._birth_shares = _by_year(birth_shares, vector.entries(BIRTHS).ravel(), vector.size).T
        self._on_births = self.direct(self._bearing)
        self._generations = linalg.inv(np.eye(years) - (self._on_births @ self._birth_shares).toarray())

    def direct(self, rows: sparse.csr_array) -> sparse.csr_array:
        """What the sources do to these rows, but for the births that they bring on."""
        rows = rows + rows @ self.following
        return rows + (rows[:, self.vector.slices[ENDS]] @ self._carrying) @ self._entering

    def sensitivity(self, rows: sparse.csr_array) -> Sensitivity:
        direct = self.direct(rows)
        return Sensitivity(
            direct, (direct @ self._birth_shares).toarray() @ self._generations, self._on_births
        )

    def account(self, sources: Floats) -> Floats:
        """``[entry]`` or ``[entry, case]``, from sources of that shape, which are zero on the years' ends."""
        x = sources + self._birth_shares @ (self._generations @ (self._on_births @ sources))
        x[self.vector.slices[ENDS]] = self._carrying @ (self._entering @ x)
        return x + self.following @ x


def _by_year(values: Floats, columns: np.ndarray, width: int) -> sparse.csr_array:
    years, count = values.shape
    return sparse.csr_array((values.ravel(), columns, np.arange(years + 1) * count), (years, width))
