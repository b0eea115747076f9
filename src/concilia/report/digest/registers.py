"""Each register beside the account."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from concilia.model.axes import Floats, ratio
from concilia.report.digest.sources import rows_of_each
from concilia.report.digest.tables import Digest


@dataclass(frozen=True, eq=False)
class Registered:
    """A register and its ``rows`` of the table ``fit``. Its ``role`` is exact, fitted or compared.

    ``registered`` and ``modelled`` are its totals by place.
    """

    about: Mapping[str, Any]
    role: str
    rows: pd.DataFrame
    registered: Floats
    modelled: Floats

    @property
    def event(self) -> str:
        return str(self.about["event"])

    @property
    def signed(self) -> bool:
        return self.event.startswith("net_") or self.event == "other"

    @property
    def largest_gap(self) -> float:
        return float(self.rows["gap"].abs().max())

    @property
    def completeness(self) -> Floats:
        return ratio(self.registered, self.modelled, np.nan)


def registers_of(digest: Digest) -> list[Registered]:
    frame: pd.DataFrame = digest.table("fit")
    registers, place, found = digest.run["registers"], digest.places.of_rows(frame), []
    own = rows_of_each(frame, registers, {"table": "table", "event": "event"}, np.diff(frame["year"]) < 0)
    for about, rows in zip(registers, own, strict=True):
        compared = digest.run["method"] == "backward" and about["event"] == "births"
        role = "compared" if compared else "exact" if about["exact"] else "fitted"
        if rows.any():
            totals = (
                digest.places.totals(place[rows], frame[name][rows])[:, 0]
                for name in ("registered", "modelled")
            )
            found.append(Registered(about, role, frame[rows], *totals))
    return found
