"""``concilia check``."""

from __future__ import annotations

from concilia.cli.console import say_notes
from concilia.cli.options import ProblemFile

_QUALITY = {
    "unknown_age": "unknown age {:.2%}",
    "whipple": "Whipple index {:.3f}",
    "myers": "Myers index {:.2f}",
    "sex_ratio": "sex ratio {:.3f} males per female",
    "sex_ratio_under_5": "under five {:.3f}",
}


def command(problem: ProblemFile) -> None:
    """List a problem's faults and assumptions, without solving."""
    from concilia.api.problem import load

    found = load(problem).check()
    for row in found.censuses.to_dict("records"):
        known = [form.format(row[name]) for name, form in _QUALITY.items() if row[name] == row[name]]
        print(f"Census {row['census']} ({row['date']}): {row['count']:,.0f} people")
        print(f"  {'; '.join(known) or 'a total only'}")
    for note in found.assumptions:
        print(f"Assumed: {note}")
    say_notes((), found.warnings)
    print("No faults found.")
