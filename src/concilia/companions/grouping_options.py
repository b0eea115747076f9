"""The options ``by`` and ``age_groups``, checked, with the labels of their groups."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

from concilia.companions.population_sums import Grouping
from concilia.companions.regional_figures import check_choice
from concilia.errors import InputError
from concilia.messages import _, pgettext
from concilia.model.axes import Axes
from concilia.tables.labels.ages import age_label


def grouping_of(
    axes: Axes, by: str | Sequence[str], age_groups: Sequence[int] | None
) -> tuple[Grouping, dict[str, Sequence[str]]]:
    """Results are always by year, so ``by`` may name it. Groups of ages imply ``age``."""
    names = {by} if isinstance(by, str) else set(by)
    for name in sorted(names - {"year"}, key=str):
        check_choice(pgettext("option", "grouping"), name, ("region", "sex", "age"))
    if age_groups is not None:
        names.add("age")
        firsts = _first_ages(age_groups, axes.max_age)
    else:
        firsts = tuple(range(axes.max_age + 1 if "age" in names else 1))
    ages = list(map(age_label, firsts, [*(first - 1 for first in firsts[1:]), None]))
    levels: dict[str, Sequence[str]] = {"region": axes.regions, "sex": axes.sexes, "age": ages}
    grouping = Grouping("region" in names, "sex" in names, firsts)
    return grouping, {name: own for name, own in levels.items() if name in names}


def _first_ages(age_groups: Sequence[int], max_age: int) -> tuple[int, ...]:
    ages = [] if isinstance(age_groups, Integral) else list(age_groups)
    whole = ages and all(isinstance(age, Integral) for age in ages)
    if not whole or ages != sorted(set(ages)) or ages[0] != 0 or ages[-1] > max_age:
        raise InputError(
            _(
                "The age groups are {age_groups!r}. Give the first age of each, in rising order from 0 to "
                "at most {max_age}, as in 0, 15, 65.",
                age_groups=age_groups,
                max_age=max_age,
            )
        )
    return tuple(map(int, ages))
