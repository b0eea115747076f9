"""The lowest and the highest of a set of figures."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from concilia.messages import _
from concilia.model.axes import Flags, Floats
from concilia.report.digest.places import Places
from concilia.report.digest.tables import ENOUGH


def ends(values: Floats, among: Flags, names: Sequence[str], form: Callable[[float], str]) -> dict[str, str]:
    """The lowest and highest, and their names. Nothing if they read alike."""
    if not among.any():
        return {}
    own = np.where(among, values, np.nan).round(9)
    low, high = int(np.nanargmin(own)), int(np.nanargmax(own))
    found = {"low": form(own[low]), "high": form(own[high]), "lowest": names[low], "highest": names[high]}
    return found if found["low"] != found["high"] else {}


def by_region(places: Places, values: Floats, events: Floats, form: Callable[[float], str]) -> Iterator[str]:
    """``values``, and the ``events`` that they rest on, are by place."""
    enough = events[places.main] >= ENOUGH
    if not (found := ends(values[places.main], enough, [places.shown[at] for at in places.main], form)):
        return
    if enough.all():
        yield _("By region, from {low} in {lowest} to {high} in {highest}.", **found)
    else:
        yield _("Among regions with enough events, from {low} in {lowest} to {high} in {highest}.", **found)
