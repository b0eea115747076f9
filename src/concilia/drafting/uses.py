"""What a table is for, by the words of its names and by its shape."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from concilia.messages import _
from concilia.tables.labels.names import fold
from concilia.tables.labels.vocabulary import header_role, is_code_header, level_of, says
from concilia.tables.table import Table, TextTable

# The first that a name speaks of is its subject: "deaths in the population" is of deaths.
_INDICATORS = ("total_fertility", "life_expectancy", "infant_mortality")
_SUBJECTS = (
    *_INDICATORS,
    "fertility",
    "mortality",
    "births",
    "deaths",
    "net",
    "moves_in",
    "moves_out",
    "immigration",
    "emigration",
    "migration",
    "census",
)
MOST_CENSUSES = 4  # a table with more years is a series of estimates
_SCHEDULES = {"births": "fertility", "deaths": "mortality", "net_migration": "net_migration"}


@dataclass(frozen=True)
class Use:
    """The section of a problem file, and the keys of its own."""

    section: str
    keys: Mapping[str, object] = field(default_factory=dict)

    @property
    def is_repeated(self) -> bool:
        return self.section in ("census", "registered", "evidence")

    @property
    def heading(self) -> str:
        return f"[[{self.section}]]" if self.is_repeated else f"[{self.section}]"


def subject_in(name: str) -> str | None:
    return next((subject for subject in _SUBJECTS if says(subject, name)), None)


def use_of(table: Table, names: Sequence[str]) -> tuple[Use | None, list[str]]:
    """``names`` go from the most telling. Also gives the doubt, if there is one."""
    values, keys = table.frame["value"].dropna(), set(table.keys)
    subjects = [subject for name in names if (subject := subject_in(name))]
    subject = next((each for each in subjects if each != "migration"), next(iter(subjects), None))
    is_rate = table.quantity in ("rate", "probability") or (
        values.abs().median() < 1 and (values % 1 > 0).any()
    )
    if subject in _INDICATORS:
        doubt = _("evidence needs a column `sd`, or the key `error`.")
        return Use("evidence", {"indicator": subject}), [] if "sd" in table.frame else [doubt]
    if {"origin", "destination"} <= keys:
        doubt = _("moves were taken as those of one year. If they are of five, as in a census, add span = 5.")
        return Use("moves"), [] if table.span else [doubt]
    if subject in ("fertility", "mortality") and not is_rate and "year" in keys:
        event = {"fertility": "births", "mortality": "deaths"}[subject]
        return Use("registered", {"event": event}), [
            _("its figures were taken as counts of events, not as rates.")
        ]
    if subject in ("net", "migration"):
        if subject == "migration" and values.min() >= 0:
            return None, [_("it is of migration, and nothing says in which direction.")]
        kinds = [kind for kind in ("internal", "international") if any(says(kind, name) for name in names)]
        subject = f"net_{kinds[0]}" if len(kinds) == 1 and not is_rate else "net_migration"
    if subject in ("fertility", "mortality"):
        return Use(subject), []
    if subject in ("immigration", "emigration") and any(says("internal", name) for name in names):
        subject = "moves_in" if subject == "immigration" else "moves_out"
    if subject not in (None, "census"):
        if (is_rate or "year" not in keys) and subject not in ("moves_in", "moves_out"):
            return Use(_SCHEDULES.get(str(subject), str(subject))), [] if is_rate else [
                _("it has no years, so it was taken as a schedule.")
            ]
        return Use("registered", {"event": subject}), _doubts_of_span(table)
    is_series = "year" in keys and table.frame["year"].nunique() > MOST_CENSUSES
    if not is_rate and "age" in keys and (subject or not is_series):
        return Use("census"), [] if subject else [
            _("it was taken as a census only because it has counts by age.")
        ]
    return None, [_("nothing says what it is for. To use it, give it a section such as [[registered]].")]


def _doubts_of_span(table: Table) -> list[str]:
    """A register of one year, or of years far apart, may hold the events of all the years between."""
    years = sorted(set(table.frame["year"])) if "year" in table.keys else []
    if table.span or any(later - year == 1 for year, later in pairwise(years)):
        return []
    return [_("each count was taken as that of one year. If it covers several, add `span`.")]


def use_of_text(table: TextTable) -> Use | None:
    """Boundaries by their headers; regions by a row for each, with nothing but places."""
    frame, headers = table.frame, {fold(each): each for each in table.frame.columns}
    if {"old", "new"} <= headers.keys():
        return Use("boundaries")
    if len(headers) < 2 or not all(header_role(each) == "region" or is_code_header(each) for each in frame):
        return None
    places = frame.nunique()
    if not (unique := [each for each in frame if places[each] == len(frame)]):
        return None
    region = headers.get("region") or next(filter(is_code_header, unique), unique[0])
    others = [each for each in frame if each != region and fold(each) != "code"]
    own = (
        each for each in others if each in unique or (level_of(each) and level_of(each) == level_of(region))
    )
    name = headers.get("name") or next(own, None)
    # A wider place may have a column of codes and one of names, and the names stay.
    wider = {places[each]: each for each in sorted(others, key=is_code_header, reverse=True) if each != name}
    columns = {key: each for key, each in (("region", region), ("name", name)) if each and fold(each) != key}
    levels = [wider[count] for count in sorted(wider, reverse=True)]
    return Use("regions", {"levels": levels, **({"columns": columns} if columns else {})})
