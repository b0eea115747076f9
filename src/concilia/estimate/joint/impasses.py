"""Saying which figures leave a place with no account."""

from __future__ import annotations

from dataclasses import replace

from concilia.errors import Conflict, ContradictionError
from concilia.estimate.checks import conflicts
from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.family.constraints import Chosen
from concilia.estimate.joint.family.last_resort import Impasse
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.observed import Figures
from concilia.estimate.yearly.cohort_constraints import cohort_name
from concilia.messages import _, joined
from concilia.model.axes import Ints
from concilia.model.rates import COMPONENT_OF


def contradiction_of(descent: Descent) -> ContradictionError | None:
    """At the lowest level that has one, where the figures are most likely the files' own rows."""
    for level, impasses in sorted(descent.impasses.items()):
        hierarchy = descent.hierarchy
        explained = [
            conflict
            for each in impasses
            for conflict in conflicts.explain(
                hierarchy.study, each.problem, each.relaxation, _rows(hierarchy, level, each)
            )
        ]
        if explained:
            return conflicts.contradiction(
                [_with_closure_hint(hierarchy, _from_the_start(hierarchy, each)) for each in explained]
            )
    return None


def _from_the_start(hierarchy: Hierarchy, conflict: Conflict) -> Conflict:
    """An only census is what the account starts from, and not one of the figures at odds."""
    if len(hierarchy.censuses) > 1 or len(conflict.events) < 2:
        return conflict
    return replace(conflict, events=tuple(each for each in conflict.events if each != "census"))


def _with_closure_hint(hierarchy: Hierarchy, conflict: Conflict) -> Conflict:
    if hierarchy.study.closure or "census" not in conflict.events or len(conflict.events) < 2:
        return conflict
    hint = _(
        "To keep them all, and show what they leave unexplained as the error of closure, add `closure = "
        "true`."
    )
    return replace(conflict, message=joined("\n  ", [conflict.message, hint]))


def _rows(hierarchy: Hierarchy, level: int, impasse: Impasse) -> conflicts.Rows:
    study = hierarchy.study
    first = study.axes.first_year
    places = study.geography.levels[level].places if level < study.geography.whole else (_("all regions"),)
    axes, limits = replace(study.axes, regions=places), []
    for place, event, year, upper in impasse.bounds:
        bound = conflicts.bound_line(COMPONENT_OF[event], study.freedom[COMPONENT_OF[event]], upper)
        limits.append(
            (
                first + year,
                _(
                    "{bound} That is in {year}, in {place}.",
                    bound=bound,
                    year=first + year,
                    place=places[place],
                ),
            )
        )
    for place, year, *cohort in impasse.cohorts:
        name = cohort_name(axes, (place, *cohort))
        limits.append(
            (
                first + year,
                _(
                    "No more can die or leave in {year} than there are people ({cohort}).",
                    year=first + year,
                    cohort=name,
                ),
            )
        )
    figures = [_as_source(hierarchy, each) for each in impasse.figures]
    if not any(map(study.terms, range(hierarchy.years))):
        others = len(impasse.relaxation) - len(limits) - sum(len(numbers) for _source, numbers in figures)
        limits += [
            (first, _("Moves between regions cancel in every cohort, and a closure is even over the years."))
        ] * others
    return conflicts.Rows(figures, limits)


def _as_source(hierarchy: Hierarchy, chosen: Chosen) -> tuple[Figures, Ints]:
    """A sum of the source's figures stands in the place of one of them, with no row."""
    table, figures = chosen
    source, numbers = hierarchy.sources[table.number], table.source_figure[figures]
    if not (summed := table.summed[figures]).any():
        return source, numbers
    values, rows, region = source.values.copy(), source.rows.copy(), source.region.copy()
    values[numbers], rows[numbers[summed]], region[numbers[summed]] = table.values[figures], 0, -1
    return replace(source, values=values, rows=rows, region=region), numbers
