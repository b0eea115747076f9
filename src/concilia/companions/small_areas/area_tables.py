"""Small areas: censuses and projected totals in, each area's population out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from concilia.api.output import Output
from concilia.companions.regional_figures import Solved, check_choice, read_named, read_population
from concilia.companions.small_areas.area_inputs import census_counts, forbidden_pairs, projected_totals
from concilia.companions.small_areas.shares import Chain, Method, Order, project_shares
from concilia.errors import ContradictionError, InputError, Notes
from concilia.messages import _, joined, pgettext
from concilia.tables.labels.names import fold, listed
from concilia.tables.reading import Source
from concilia.threads import on_one_thread

_MOST_CONVEX_AREAS = 250  # the problem has one unknown for each pair of areas
_LEAST_LISTED = 1e-9


@dataclass(frozen=True, eq=False)
class SmallAreas(Output):
    """The projection, and the matrices behind it.

    ``population`` has ``year``, the parents, ``region``, ``count`` and ``share`` of the nearest parent.
    ``transitions`` has ``year``, ``span``, the parents, ``origin``, ``destination`` and ``probability``.
    """

    population: pd.DataFrame
    transitions: pd.DataFrame


@on_one_thread
def small_areas(
    censuses: Source,
    totals: Source | Solved,
    *,
    parents: Sequence[str] | None = None,
    method: Method = "constant",
    order: Order = "growth",
    forbidden: Sequence[tuple[str, str]] = (),
) -> SmallAreas:
    """Share projected totals among small areas, by a Markov chain on their shares.

    Parameters
    ----------
    censuses
        Counts by ``year`` and ``region``, at two or more dates.
    totals
        Counts by ``year``, for the whole or with the outermost parents as ``region``; or a solved
        account, or its result folder. Each year from the last census on is projected.
    parents
        The columns that nest the areas, outermost first. By default ``parent``, if there is one.
    method
        ``"constant"`` keeps the last period's probabilities, ``"trend"`` continues their change over
        the last two periods, and ``"convex"`` fits one matrix to three or more censuses.
    order
        The matrices depend on the order of the areas: by their last ``"growth"``, or as ``"given"``.
    forbidden
        Pairs of origin and destination between which nothing may pass.

    References
    ----------
    Partida Bush, *Aplicación de cadenas de Markov para proyecciones demográficas en áreas geopolíticas
    menores*.

    Examples
    --------
    >>> censuses = pd.DataFrame(
    ...     {"year": [2000, 2000, 2010, 2010], "region": ["Town", "Rest"] * 2, "count": [50, 50, 60, 40]}
    ... )
    >>> totals = pd.DataFrame({"year": [2020], "count": [120]})
    >>> small_areas(censuses, totals).population["count"].round().tolist()
    [81.0, 39.0]
    """
    check_choice(pgettext("option", "method"), method, ("constant", "trend", "convex"))
    check_choice(pgettext("option", "order"), order, ("growth", "given"))
    notes = Notes()
    parents = [parents] if isinstance(parents, str) else parents
    table = read_named(censuses, "censuses", ["parent"] if parents is None else parents)
    levels = [*(parents if parents is not None else {"parent"} & set(table.keys)), "region"]
    counts = census_counts(table, levels, method, notes)
    known = projected_totals(read_population(totals, "totals"), counts, table.name, notes)
    stages = _Stages(levels, known, method, order, forbidden_pairs(forbidden, counts, table.name))
    for parent, population in known.items():
        within = counts[counts.index.get_level_values(0) == parent[0]] if parent else counts
        stages.descend(parent, within, population)
    _explain(stages, list(counts.columns), notes)
    return SmallAreas(
        stages.population(counts.index),
        stages.transitions(),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


@dataclass
class _Stages:
    """Walks from each total down to its areas, with one chain under each parent."""

    levels: list[str]
    totals: dict[tuple[str, ...], pd.Series]
    method: Method
    order: Order
    forbidden: set[tuple[str, str]]
    chains: dict[tuple[str, ...], tuple[pd.DataFrame, Chain]] = field(default_factory=dict)
    areas: dict[tuple[str, ...], np.ndarray] = field(default_factory=dict)

    @property
    def years(self) -> list[int]:
        return list(next(iter(self.totals.values())).index)

    def descend(self, parent: tuple[str, ...], counts: pd.DataFrame, total: pd.Series) -> None:
        groups = counts.groupby(level=len(parent), sort=False)
        children = groups.sum()
        chain = self._chain(parent, children)
        self.chains[parent] = children, chain
        people = chain.shares * total.to_numpy()[:, None]
        for place, name in enumerate(children.index):
            if len(parent) + 1 < len(self.levels):
                self.descend((*parent, name), groups.get_group(name), pd.Series(people[:, place]))
            else:
                self.areas[*parent, name] = np.array([people[:, place], chain.shares[:, place]])

    def _chain(self, parent: tuple[str, ...], children: pd.DataFrame) -> Chain:
        names, where = list(children.index), f'"{parent[-1]}"' if parent else _("the whole")
        if self.method == "convex" and len(names) > _MOST_CONVEX_AREAS:
            raise InputError(
                _(
                    "There are {count} areas in {where}, and the convex method takes {limit}. Group them "
                    "under a further parent, or use another method.",
                    count=len(names),
                    where=where,
                    limit=_MOST_CONVEX_AREAS,
                )
            )
        places = {fold(name): place for place, name in enumerate(names)}
        allowed = np.ones((len(names), len(names)), bool)
        for origin, destination in self.forbidden:
            if origin in places and destination in places:
                allowed[places[destination], places[origin]] = False
        try:
            return project_shares(
                children.to_numpy().T,
                list(children.columns),
                self.years,
                method=self.method,
                order=self.order,
                allowed=allowed,
                names=names,
            )
        except ContradictionError as error:
            raise ContradictionError(
                _(
                    "The shares within {where} changed in a way that needs a forbidden transition. Allow "
                    "it, or check the counts.\nIn the fitting, {fault}",
                    where=where,
                    fault=error._message(),
                )
            ) from None

    def population(self, index: pd.MultiIndex) -> pd.DataFrame:
        present = [area for area in index if self.chains[area[:-1]][0].loc[area[-1]].iloc[-1] > 0]
        people, shares = np.array([self.areas[area] for area in present]).transpose(1, 2, 0)
        frame = pd.DataFrame({"year": self.years}).merge(
            pd.DataFrame(present, columns=self.levels), how="cross"
        )
        return frame.assign(count=people.ravel(), share=shares.ravel())

    def transitions(self) -> pd.DataFrame:
        columns = ["year", "span", *self.levels[:-1], "origin", "destination", "probability"]
        frames = []
        for parent, (children, chain) in self.chains.items():
            names = children.index[chain.chained]
            for (year, span), matrix in chain.matrices.items():
                origin, destination = np.nonzero(matrix.T >= _LEAST_LISTED)
                above = [*parent, *[""] * (len(self.levels) - 1 - len(parent))]
                values = [year, span, *above, names[origin], names[destination], matrix[destination, origin]]
                frames.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def _explain(stages: _Stages, censuses: list[int], notes: Notes) -> None:
    probabilities = {
        "constant": _("Transition probabilities stay as they were between the last two."),
        "trend": _("Transition probabilities keep their trend over the three."),
        "convex": _("Transition probabilities are constant, and fitted to all."),
    }[stages.method]
    years = ", ".join(map(str, censuses))
    notes.assume(joined(" ", [_("Censuses used: {years}.", years=years), probabilities]))
    notes.assume(
        _(
            "The result depends on the order of the areas. They were taken from the slowest to the fastest "
            "growing."
        )
        if stages.order == "growth"
        else _("The result depends on the order of the areas. They were taken in the order given.")
    )
    notes.assume(_("Censuses and totals refer to the same day of their years."))
    appeared: list[str] = []
    vanished: list[str] = []
    for parent, (children, chain) in stages.chains.items():
        for name, count in children.iloc[~chain.chained, -1].items():
            (appeared if count > 0 else vanished).append(" / ".join((*parent, name)))
        if not chain.exact:
            notes.assume(
                _(
                    "A matrix has no exact stochastic power for part of its period. Years inside a period "
                    "use a mixture of its power and a straight line; whole periods are not affected."
                )
            )
    if appeared:
        notes.warn(
            _(
                "Not counted in every census, so held at their latest share: {appeared}. An area that gave "
                "them land seems to shrink, and is projected so: if you can, put the counts on one map.",
                appeared=listed(appeared),
            )
        )
    if vanished:
        notes.warn(
            _(
                "Not counted in {year}, so left out: {vanished}. An area that took them in seems to grow, "
                "and is projected so: if you can, add their earlier counts to it.",
                year=censuses[-1],
                vanished=listed(vanished),
            )
        )
