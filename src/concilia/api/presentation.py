"""How a result shows itself: in the terminal, in a notebook, as figures and as a page."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from concilia.api.frames import OPTIONAL
from concilia.errors import InputError
from concilia.report.digest.facts import Facts
from concilia.report.figures import account, adjustments, censuses, pyramids
from concilia.report.findings.summary import summary
from concilia.report.language import Language

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from concilia.report.figures.chart import Chart


class Presentation:
    """Every method takes ``lang``, such as "es". Each ``plot_`` method gives a new matplotlib Figure, which
    shows in a notebook and is saved with ``savefig``. Where there is nothing to draw, the figure says so.
    A ``region`` is the label, code or name of a place of any level."""

    run: dict[str, Any]

    def _table(self, name: str) -> pd.DataFrame:
        raise NotImplementedError

    @cached_property
    def _facts(self) -> Facts:
        return Facts(self.run, self._table_if_any, self._level_indicators)

    def at_level(self, level: str) -> Presentation:
        raise NotImplementedError

    def _table_if_any(self, name: str) -> pd.DataFrame | None:
        frame = self._table(name)
        return None if name in OPTIONAL and frame.empty else frame

    def _level_indicators(self, level: str) -> pd.DataFrame | None:
        try:
            return self.at_level(level)._table("indicators")
        except InputError:  # a stored result may have lost the level's folder
            return None

    def summary(self, *, lang: str = "en") -> str:
        """The findings as plain text, as ``concilia solve`` prints them.

        Examples
        --------
        >>> print(result.summary(lang="es"))  # doctest: +SKIP
        """
        return summary(self._facts, Language(lang))

    def report(self, *, lang: str = "en") -> str:
        """The text of ``report.html``: one page that needs no other file. Save it as UTF-8.

        Examples
        --------
        >>> Path("informe.html").write_text(result.report(lang="es"), encoding="utf-8")  # doctest: +SKIP
        """
        from concilia.report.page.assembly import page

        return page(self._facts, Language(lang))

    def __repr__(self) -> str:
        run = self.run
        title = f" {run['title']!r}" if run["title"] else ""
        years = f"{run['years']} year{'s' * (run['years'] > 1)}"
        return f"<Result{title}: {run['method']}, {years} from {run['start']}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from concilia.report.page.assembly import notebook_summary

        return notebook_summary(self._facts, Language("en"))

    def _plot(self, describe: Callable[..., Chart], lang: str, *place: int) -> Figure:
        from concilia.report.figures.plotting import figure_of

        return figure_of(describe(self._facts, Language(lang), *place), Language(lang))

    def plot_population(self, *, region: str | None = None, lang: str = "en") -> Figure:
        """The population of the whole or of a ``region`` over time, with the censuses and any interval.

        Examples
        --------
        >>> result.plot_population(region="Oaxaca").savefig("oaxaca.png", dpi=200)  # doctest: +SKIP
        """
        return self._plot(account.population, lang, self._facts.places.find(region))

    def plot_components(self, *, lang: str = "en") -> Figure:
        """Births, deaths and international migration by year; only its net where gross flows are assumed."""
        return self._plot(account.components, lang)

    def plot_pyramids(self, *, region: str | None = None, lang: str = "en") -> Figure:
        """The estimate by single age against each census, and alone at an end that has no census."""
        return self._plot(pyramids.pyramids, lang, self._facts.places.find(region))

    def plot_coverage(self, *, region: str | None = None, lang: str = "en") -> Figure:
        """Counted over estimated by age and sex, for each census that the account was free to differ from."""
        return self._plot(censuses.coverage, lang, self._facts.places.find(region))

    def plot_coverage_by_region(self, *, lang: str = "en") -> Figure:
        """Counted over estimated by region. Of more than 40, the largest and the furthest from 1."""
        return self._plot(censuses.coverage_by_region, lang)

    def plot_factors(self, *, lang: str = "en") -> Figure:
        """The mean factor by year of each schedule that was given and changed."""
        return self._plot(adjustments.factors, lang)

    def plot_factor_map(self, *, lang: str = "en") -> Figure:
        """The factors by region and year; where all regions share them, the events adjusted per 1,000."""
        return self._plot(adjustments.factor_map, lang)

    def plot_lexis(self, *, lang: str = "en") -> Figure:
        """The events that the factors added or removed, by age and year.

        A joint result's factors are means over ages, so there it shows only where those means fall.
        """
        return self._plot(adjustments.lexis, lang)

    def plot_fit(self, *, lang: str = "en") -> Figure:
        """Each register's yearly total beside the account's."""
        return self._plot(account.fit, lang)
