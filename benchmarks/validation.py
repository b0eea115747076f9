"""Solve the real cases, and print every table of docs/validation.md.

    python benchmarks/validation.py [DATA] [--update]

DATA holds the folders ``cases`` and ``reference``. With ``--update`` the page's tables are replaced too.
"""

import argparse
import re
from pathlib import Path

from validation_burkina_faso import burkina_faso_problem, burkina_faso_tables, sensitivity
from validation_cases import CASES
from validation_scores import DRAWS, markdown, solve

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "validation.md"


def tables(shared):
    yield "cases", [score.row() for case, file in CASES.items() for score in case(shared / "cases" / file)[1]]
    problem = burkina_faso_problem(shared)
    yield from burkina_faso_tables(shared, solve(problem, draws=DRAWS)).items()
    yield "burkina-faso-priors", list(sensitivity(shared, problem))


def with_table(page, name, table):
    """The page, with this table in place of the one under the comment that names it."""
    mark = f"<!-- table: {name} -->\n"
    page, count = re.subn(re.escape(mark) + r"(\n(\|.*\n)+)?", lambda _: f"{mark}\n{table}\n", page)
    if count != 1:
        raise SystemExit(f"{PAGE.name} must have the line {mark.strip()} once.")
    return page


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--update", action="store_true", help="also replace the tables in docs/validation.md")
    options = parser.parse_args()
    if not (options.data / "cases").is_dir():
        parser.error(f"{options.data} has no folder `cases`. The project does not ship these data.")
    for name, rows in tables(options.data):
        print(f"{name}\n\n{markdown(rows)}\n", flush=True)
        if options.update:
            page = with_table(PAGE.read_text(encoding="utf-8"), name, markdown(rows))
            PAGE.write_text(page, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
