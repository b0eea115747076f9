"""A solved account, as tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from concilia.api.frames import COLUMNS, METHOD_OF, OPTIONAL, as_text, empty_frame
from concilia.api.output import run_file
from concilia.api.presentation import Presentation
from concilia.api.publishing import printed_sheets
from concilia.api.solved import Solved
from concilia.errors import InputError
from concilia.messages import _
from concilia.model.geography import REGION
from concilia.report.language import Language
from concilia.storage.contents import Contents, File, Table
from concilia.storage.folders import write_folder
from concilia.storage.printed_sheets import Sheet
from concilia.tables.labels.names import fold, listed

if TYPE_CHECKING:
    from concilia.api.matrices import Matrices

#: The kind of results that a solved problem writes.
ACCOUNT = "account"


class _Table:
    """A result's table of this attribute's name, built when it is first asked for."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Result | None, owner: type | None = None) -> pd.DataFrame:
        if result is None:
            return self
        frame = result.__dict__[self.name] = as_text(result._table(self.name))
        return frame


class Result(Presentation):
    """A balanced account. `Problem.solve` and `read_result` give one.

    Each table is a DataFrame with the name and columns of its file. ``run`` is the content of ``run.json``.
    """

    population = _Table(
        "By year, region, sex and age, on the first day of each model year and the one after."
    )
    events = _Table("By year, region, sex and age at the end of the year. Births stand at age 0.")
    flows = _Table("Moves by year, origin and destination.")
    rates = _Table("Person-years and central rates by year, region, sex and age at the event.")
    factors = _Table("What the schedules were multiplied by. A label is blank where a factor holds for all.")
    fit = _Table("Each registered figure beside the account's; the gap is modelled less registered.")
    coverage = _Table("Each census beside the account on its date; coverage is counted over estimated.")
    indicators = _Table("By year and region; the region is blank for the whole.")
    completeness = _Table(
        "Each register over the account, by year and region. Empty unless the method is joint."
    )
    determined = _Table(
        "Whether the data or the prior fix each starting cell. Empty unless the method is backward."
    )
    regions = _Table("Each place of each level, with its code, name and parent.")
    closure = _Table("The error of closure, by region, sex and age on the last day. Empty without `closure`.")
    evidence = _Table("Each figure of evidence beside the account's.")

    def __init__(self, run: Mapping[str, Any], source: Solved | Mapping[str, pd.DataFrame]) -> None:
        self.run = dict(run)
        self._levels: dict[str, Result] = {}
        self._source = source
        self._in_hand: dict[str, pd.DataFrame] = {}
        if isinstance(source, Solved):  # the same sentences, as messages that can still be translated
            notes = source.study.notes
            messages = {message: message for message in (*notes.assumptions, *notes.warnings)}
            for kind in ("assumptions", "warnings"):
                self.run[kind] = [messages.get(note, note) for note in run[kind]]

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Everything that the run took for granted."""
        return tuple(self.run["assumptions"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What deserves a look."""
        return tuple(self.run["warnings"])

    def at_level(self, level: str) -> Result:
        """The account summed to the places of a level, which are then its regions.

        Examples
        --------
        >>> result.at_level("state").population  # doctest: +SKIP
        """
        levels = self.run.get("levels") or []
        if fold(str(level)) in (REGION, fold(self.run.get("level", REGION))):
            return self
        if (name := next((each for each in levels if fold(each) == fold(str(level))), None)) is None:
            raise InputError(
                _(
                    'The account has no level "{level}". Choose from {levels}.',
                    level=level,
                    levels=listed([REGION, *levels]),
                )
            )
        if name not in self._levels:
            solved = self._solved(
                _(
                    'The folder of the level "{level}" is missing from this stored result. Solve again.',
                    level=name,
                )
            )
            steps = levels.index(name) + 1
            run = self.run | {"level": name, "levels": levels[steps:]}
            self._levels[name] = Result(run, replace(solved, level=solved.level + steps))
        return self._levels[name]

    def flows_by_age(self) -> pd.DataFrame:
        """Moves by year, origin, destination, sex and age at the end of the year."""
        return pd.concat(map(as_text, self._flow_parts()), ignore_index=True)

    def matrices(self, year: int) -> Matrices:
        """Bustos's ``M``, ``L_T`` and ``D`` for a calendar year, as labelled sparse matrices."""
        from concilia.api.matrices import labelled_matrices

        solved = self._solved(_("A stored result does not hold its matrices. Solve the problem again."))
        if solved.level:
            raise InputError(
                _("The matrices are those of the regions. Ask the result itself for them, not a level.")
            )
        axes, estimate = solved.study.axes, solved.modelled
        if not 0 <= (index := year - axes.first_year) < axes.years:
            raise InputError(
                _(
                    "The account has no year {year}. Choose from {first_year} to {last_year}.",
                    year=year,
                    first_year=axes.first_year,
                    last_year=axes.first_year + axes.years - 1,
                )
            )
        return labelled_matrices(
            axes, estimate.account.years[index].opening, estimate.rates[index], estimate.factors[index]
        )

    def write(
        self,
        out: str | PathLike[str],
        *,
        format: str = "csv",
        report: bool = True,
        lang: str = "en",
        flows_by_age: bool = False,
    ) -> None:
        """Write the tables, ``run.json`` and ``report.html`` to the folder ``out``, whole or not at all.

        ``format`` is csv, xlsx or parquet; a workbook also has sheets to print. ``lang``, en or es, is
        theirs and the report's. Each level above the regions gets a folder of its name, with its own tables.
        """
        contents = self._contents(report=report, lang=lang, flows_by_age=flows_by_age)
        levels = {name: self.at_level(name) for name in self.run.get("levels") or ()}
        subfolders = {
            name: each._contents(report=False, lang=lang, flows_by_age=flows_by_age)
            for name, each in levels.items()
        }
        try:
            write_folder(
                Path(out),
                contents.tables,
                format,
                contents.files,
                kind=ACCOUNT,
                printed=contents.printed,
                subfolders=subfolders,
            )
        finally:
            for each in (self, *levels.values()):
                each._in_hand.clear()

    def _contents(self, *, report: bool, lang: str, flows_by_age: bool) -> Contents:
        """Nothing is built until the writer asks for it. Each table is then kept in hand, for the report."""
        language = Language(lang)

        def kept(name: str) -> pd.DataFrame:
            return self._in_hand.setdefault(name, self._table(name))

        def printed() -> Iterator[Sheet]:
            yield from printed_sheets(self._facts, language)

        source = self._source
        optional = (
            source.optional_tables
            if isinstance(source, Solved)
            else [name for name in OPTIONAL if name in source]
        )
        tables: dict[str, Table] = {
            name: partial(kept, name) for name in (*table_names(self.run["method"]), *optional)
        }
        if flows_by_age or self._has_stored_detail():
            tables["flows"] = partial(iter, self._flow_parts())
        files: dict[str, File] = dict(run_file(self.run))
        if report:
            files["report.html"] = lambda: self.report(lang=lang).encode()
        return Contents(tables, files, printed())

    def _table(self, name: str) -> pd.DataFrame:
        """With categorical labels where it is built here, which is far lighter for a large account."""
        if name in self._in_hand:
            return self._in_hand[name]
        if METHOD_OF.get(name, self.run["method"]) != self.run["method"]:
            return empty_frame(COLUMNS[name])
        if isinstance(self._source, Solved):
            return self._source.table(name)
        if name == "flows" and self._has_stored_detail():
            return (
                self._source[name]
                .groupby(["year", "origin", "destination"], sort=False, as_index=False, dropna=False)["count"]
                .sum()
            )
        return self._source[name] if name in self._source else empty_frame(COLUMNS[name])

    def _has_stored_detail(self) -> bool:
        return not isinstance(self._source, Solved) and "age" in self._source["flows"]

    def _flow_parts(self) -> Iterable[pd.DataFrame]:
        if not isinstance(self._source, Solved) and self._has_stored_detail():
            return [self._source["flows"]]
        refusal = _(
            "A stored result does not hold its flows by age (unless it was written with --flows-by-age). "
            "Solve the problem again."
        )
        return self._solved(refusal).flow_parts(by_age=True)

    def _solved(self, refusal: str) -> Solved:
        if not isinstance(self._source, Solved):
            raise InputError(refusal)
        return self._source


def table_names(method: str) -> list[str]:
    """Those that every result of a method has."""
    return [name for name in COLUMNS if METHOD_OF.get(name, method) == method and name not in OPTIONAL]
