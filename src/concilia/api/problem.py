"""A reconciliation problem, read and checked."""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from concilia.api.arguments import check_whole, check_workers
from concilia.api.output import FORMAT_VERSION, Output, issue_warnings
from concilia.api.result import Result
from concilia.api.solved import Solved
from concilia.api.terms import TermsCallback, terms_by_year
from concilia.errors import InputError
from concilia.estimate.checks.memory import check_memory
from concilia.estimate.running import censuses_used, check_totals, estimate
from concilia.estimate.study import Progress, no_terms
from concilia.estimate.workers import Workers
from concilia.inputs.assembly import assemble
from concilia.inputs.keys.schema import parse_keys, read_problem_file
from concilia.messages import _, pgettext, translated
from concilia.messages.catalogue import languages
from concilia.threads import on_one_thread
from concilia.version import __version__


@dataclass(frozen=True, eq=False)
class Check(Output):
    """The assumptions and warnings of a problem's inputs, and the quality of its ``censuses``."""

    censuses: pd.DataFrame


class Problem:
    """Censuses, schedules and registered totals, ready to be reconciled.

    The arguments are the keys of a problem file. Wherever that has a section with a ``file``, give a
    DataFrame, a path, or a dict with ``data`` or ``file`` and the section's other keys. Everything is read
    and checked at once: an `InputError` lists all the faults.

    Examples
    --------
    >>> problem = Problem(  # doctest: +SKIP
    ...     start=2000,
    ...     years=10,
    ...     census=[{"data": census, "date": "2000-02-14"}],
    ...     mortality=death_rates,
    ...     fertility={"data": birth_rates, "sex_ratio": 1.04},
    ...     registered=[{"event": "deaths", "data": deaths}],
    ... )
    """

    def __init__(self, **keys: Any) -> None:
        self._open(keys, Path.cwd(), _("the problem"))

    @on_one_thread
    def _open(self, keys: Mapping[str, Any], folder: Path, name: str) -> Problem:
        self._given, self._folder, self._name = dict(keys), folder, name
        self._keys = parse_keys(keys, name)
        self._inputs = assemble(self._keys, folder, name)
        return self

    def __repr__(self) -> str:
        keys, regions = self._keys, len(self._inputs.study.axes.regions)
        size = f"{keys.years} years from {keys.start}, {regions} regions"
        return f"<Problem {keys.title or self._name!r}: {keys.method}, {size}>"

    @property
    def keys(self) -> dict[str, Any]:
        """A copy of the keys that it was made from."""
        return copy.deepcopy(self._given)

    @property
    def _levels(self) -> list[str]:
        return [each.name for each in self._inputs.study.geography.levels[1:-1]]

    def replace(self, **keys: Any) -> Problem:
        """A new problem with these top-level keys changed, or left out where they are None."""
        changed = {name: value for name, value in (self._given | keys).items() if value is not None}
        return Problem.__new__(Problem)._open(changed, self._folder, self._name)

    def check(self) -> Check:
        """What a run would assume, without solving. Raises `ContradictionError` if exact totals disagree."""
        study = self._inputs.study
        check_memory(study, joint=self._keys.method == "joint")
        check_totals(study, self._keys.method)
        notes = study.notes
        return Check(
            self._inputs.quality.copy(), assumptions=tuple(notes.assumptions), warnings=tuple(notes.warnings)
        )

    @on_one_thread
    def solve(
        self,
        *,
        terms: TermsCallback | None = None,
        draws: int = 0,
        seed: int = 0,
        progress: Progress | None = None,
        solver: str = "auto",
        whole: bool = False,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> Result:
        """Find the account.

        Parameters
        ----------
        terms
            Called with each year's `YearModel`; returns or yields cvxpy constraints and penalties. A
            penalty of 1 weighs as much as a total missed by one standard deviation.
        draws, seed
            With draws, the result has 90% intervals. 200 is enough for most uses.
        progress
            Called with the name of a stage, the steps done, and their number.
        solver
            "osqp" sends every yearly convex problem through cvxpy and OSQP.
        whole
            Round to whole persons that still balance, and still meet the exact figures that are whole.
        workers, executor
            The joint method fits each parent's regions side by side: on a process for each core, or on so
            many ``workers``, or on an executor such as Dask's. The result is the same.

        Raises
        ------
        ContradictionError
            The exact totals, the bounds and the population cannot all hold.
        SolverError
            No answer was found, and no input could be blamed.
        """
        check_whole("draws", draws, 0)
        check_whole("seed", seed, 0)
        check_workers(workers, executor)
        if solver not in ("auto", "osqp"):
            raise InputError(_('`solver` is {solver!r}. Give "auto" or "osqp".', solver=solver))
        if whole not in (True, False):
            raise InputError(_("`whole` is {whole!r}. Give True or False.", whole=whole))
        inputs, method = self._inputs, self._keys.method
        study = replace(
            inputs.study,
            notes=copy.deepcopy(inputs.study.notes),
            progress=progress or inputs.study.progress,
            solver=solver,
            workers=Workers(workers, executor),
        )
        check_memory(study, joint=method == "joint" or draws > 0)
        if terms is not None:
            by_year = terms_by_year(
                study, terms, backward=method == "backward", listed_levels=self._keys.regions is not None
            )
            study = replace(study, terms=by_year)
            study.notes.assume(_("A calibration script added its own constraints or penalties."))
        study, found = estimate(study, method, inputs.on_own_years if inputs.builder.estimated else None)
        intervals = {}
        if draws:
            from concilia.estimate.joint.uncertainty.draws import intervals_for

            intervals = intervals_for(study, found, method, int(draws), int(seed))
        published, change = found, None
        if whole:
            from concilia.estimate.whole.rounding import in_whole_persons

            study.progress(pgettext("stage", "Rounding"), 0, 1)
            published, change = in_whole_persons(study, found, method)
        issue_warnings(study.notes.warnings)
        solved = Solved(
            replace(study, terms=no_terms, progress=inputs.study.progress, workers=Workers()),
            published,
            intervals,
            unrounded=found if whole else None,
        )
        return Result(self._run(solved, int(draws), int(seed), change), solved)

    def _run(self, solved: Solved, draws: int, seed: int, largest_change: float | None) -> dict[str, Any]:
        keys, study = self._keys, solved.study
        notes = [*study.notes.assumptions, *study.notes.warnings]
        quality = json.loads(self._inputs.quality.to_json(orient="records", double_precision=12))
        fitted = censuses_used(study, keys.method)
        for row, census in zip(quality, study.censuses, strict=True):
            row |= {"fitted": census in fitted, "error": census.error}
        run = {
            "format_version": FORMAT_VERSION,
            "program_version": __version__,
            "title": keys.title,
            "method": keys.method,
            "start": keys.start.isoformat(),
            "years": keys.years,
            "max_age": keys.max_age,
            "draws": draws,
            "seed": seed if draws else None,
            "solver": study.solver,
            "whole": None if largest_change is None else {"largest_change": largest_change},
            "levels": self._levels,
            "outside": study.geography.outside,
            "inputs": self._inputs.files,
            "censuses": quality,
            "registers": [
                {
                    "table": each.name,
                    "event": each.event,
                    "exact": not each.sd.any(),
                    "error": each.error,
                    "span": each.span,
                }
                for each in study.registers
            ],
            "assumptions": study.notes.assumptions,
            "warnings": study.notes.warnings,
            "learned": solved.estimate.learned,
            "passes": [asdict(each) for each in solved.estimate.passes],
            "spanish": {str(note): translated(note, "es") for note in notes},
        }
        if others := [each for each in languages() if each not in ("en", "es")]:
            run["translations"] = {
                lang: {str(note): translated(note, lang) for note in notes} for lang in others
            }
        return dict(json.loads(json.dumps(run)))  # just as a stored result has it


def load(path: str | PathLike[str]) -> Problem:
    """Read a problem file, and the tables that it names.

    Examples
    --------
    >>> result = load("problems/mexico_2000_2010.toml").solve()  # doctest: +SKIP
    >>> result.write("out")  # doctest: +SKIP
    """
    path = Path(path)
    return Problem.__new__(Problem)._open(read_problem_file(path), path.absolute().parent, path.name)
