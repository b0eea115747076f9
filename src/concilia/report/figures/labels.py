"""The words and colours that several figures, and the page's view of a place, share."""

from __future__ import annotations

from concilia.messages import _, pgettext
from concilia.report.figures.chart import BLUE, GREEN, INK, ORANGE, PURPLE, VERMILION

YEAR, AGE = pgettext("axis", "Year"), _("Age (years)")
COVERAGE = _("Counted / estimated (%)")
ESTIMATED, COUNTED = pgettext("population", "Estimated"), pgettext("population", "Counted")
INTERVAL = _("90% interval")
CENSUS_FITTED, CENSUS_COMPARED = _("Census, fitted"), _("Census, only compared")
NATURAL = _("Births and deaths")

_DASHED, _DOTTED = (4.0, 2.0), (1.0, 1.6)

#: The colour and the dashes of each event's line.
EVENT_STYLES = {
    "births": (BLUE, ()),
    "deaths": (VERMILION, _DASHED),
    "immigration": (GREEN, _DASHED),
    "emigration": (ORANGE, _DOTTED),
    "net_migration": (INK, ()),
    "net_international": (INK, ()),
    "net_internal": (GREEN, ()),
    "other": (ORANGE, _DASHED),
    "closure": (PURPLE, ()),
}

#: The colour, the dashes and the marker of each sex's line.
SEX_STYLES = {
    "female": (VERMILION, (), "circle"),
    "male": (BLUE, _DASHED, "square"),
    "all": (INK, (), "circle"),
}


def unit(largest: float) -> tuple[float, str]:
    """What to divide persons by, and the name of that unit."""
    if largest >= 2e6:
        return 1e6, pgettext("unit", "millions")
    return (1e3, pgettext("unit", "thousands")) if largest >= 1e4 else (1.0, pgettext("unit", "persons"))
