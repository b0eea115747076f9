"""A table of the page, as text ready to be set, and the headings that several tables share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from concilia.messages import _, pgettext
from concilia.report.language import number

signed = partial(number, signed=True)

TABLE, USE = pgettext("column", "Table"), pgettext("column", "Use")
DATE, COVERAGE = pgettext("column", "Date"), pgettext("column", "Coverage")
INDICATOR, TOTAL = pgettext("column", "Indicator"), pgettext("row", "Total")
PLACE, GROWTH = pgettext("column", "Place"), _("Growth (% a year)")
ROUNDING = _("Figures are rounded one by one, so a sum may be off by a person or two.")


@dataclass(frozen=True)
class Grid:
    """The first ``labels`` columns are text, and the others figures. The ``footer`` is never sorted.

    Each row may open the view of one of the ``places``.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    footer: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    places: Sequence[int] = ()
    sortable: bool = False


def population_in(year: int) -> str:
    return _("Population in {year}", year=year)


def from_to(low: str, high: str) -> str:
    return pgettext("range", "{low} to {high}", low=low, high=high)
