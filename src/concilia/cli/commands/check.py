"""``concilia check``."""

from __future__ import annotations

from concilia.cli.console import answer, say_notes
from concilia.cli.options import ProblemFile
from concilia.messages import N_, _, joined

_QUALITY = {
    "unknown_age": N_("unknown age {value:.2%}"),
    "whipple": N_("Whipple index {value:.3f}"),
    "myers": N_("Myers index {value:.2f}"),
    "sex_ratio": N_("sex ratio {value:.3f} males per female"),
    "sex_ratio_under_5": N_("under five {value:.3f}"),
}


def command(problem: ProblemFile) -> None:
    """List a problem's faults and assumptions, without solving."""
    from concilia.api.problem import load

    found = load(problem).check()
    for row in found.censuses.to_dict("records"):
        known = [_(form, value=row[name]) for name, form in _QUALITY.items() if row[name] == row[name]]
        answer(
            _(
                "Census {census} ({date}): {count:,.0f} people",
                census=row["census"],
                date=row["date"],
                count=row["count"],
            )
        )
        answer(joined("", ["  ", joined("; ", known) or _("a total only")]))
    for note in found.assumptions:
        answer(_("Assumed: {note}", note=note))
    say_notes((), found.warnings)
    answer(_("No faults found."))
