"""The fertility schedule: births per woman in cells, by the child's sex."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.inputs.coded.sums import summed, whole_sums, with_both_sexes
from concilia.inputs.coded.table import OPEN, Coded, coded_sexes, group_label, grouped, groups_differ
from concilia.inputs.faults import Faults
from concilia.inputs.schedules.by_year import (
    Denominators,
    People,
    check_every_series,
    on_cells,
    pooled_beyond,
    rates_by_age,
    series_of,
)
from concilia.inputs.schedules.from_counts import cells_from_counts
from concilia.messages import _, pgettext
from concilia.methods.graduation import split_rates
from concilia.methods.model_schedules import model_fertility
from concilia.model.axes import Axes, Floats, ratio
from concilia.model.schedules import Series, constant

_AGES = np.arange(101)
_REPLACEMENT = 2.1
_PLAUSIBLE_CHILDREN = (0.5, 10)


def sex_shares(axes: Axes, sex_ratio: float) -> Floats:
    """Births of each sex per member of the first, at one birth per woman.

    Without sexes, half of the people are taken as women; with males alone, as many women as men.
    """
    shares = {"female": 1 / (1 + sex_ratio), "male": sex_ratio / (1 + sex_ratio), "all": 0.5}
    return np.array([shares[sex] for sex in axes.sexes])


def note_mothers(axes: Axes, notes: Notes) -> None:
    if axes.sexes == ("all",):
        notes.assume(_("Without sexes, fertility takes half of the people of each age as women."))
    elif axes.sexes == ("male",):
        notes.assume(_("With males alone, fertility takes the women of each age to be as many as the men."))


def no_births(axes: Axes, notes: Notes) -> Series:
    notes.warn(
        _(
            "The census has no count of women, there is no [fertility] and no births are registered, so "
            "nobody is born. If some are, register the births."
        )
    )
    return constant(np.zeros((1, *axes.columns)))


def _up_to_max_age(axes: Axes, by_age: Floats) -> Floats:
    """Values at `_AGES`, as the mean over the open group of those that fall in it."""
    return split_rates(by_age, _AGES, axes.max_age)


def _model(axes: Axes) -> Floats:
    return axes.by_cell(_up_to_max_age(axes, model_fertility(_AGES)))[None, None]


def model_schedule(axes: Axes, shares: Floats, notes: Notes) -> Series:
    notes.warn(
        _(
            "There is no [fertility] and no births are registered, so a model schedule of {children} "
            "children per woman is assumed. Give rates, even if zero.",
            children=_REPLACEMENT,
        )
    )
    return constant(_REPLACEMENT * _model(axes) * shares[:, None, None])


def scheduled_fertility(coded: Coded, shares: Floats, denominators: Denominators, notes: Notes) -> Series:
    coded, both = _without_sexes(_at_mothers_ages(coded, notes), notes)
    if coded.quantity == "count":
        covered = 1.0 if both and coded.axes.sexes != ("all",) else shares.sum()
        series = _from_counts(coded, shares, covered, denominators, notes)
    else:
        series = series_of(
            coded, lambda rows, year: _from_rates(rows, denominators.of(year), notes) * shares[:, None, None]
        )
    if "age" not in coded.keys:
        notes.assume(
            _(
                "{name} has no ages: mothers' ages follow a model pattern (Booth's standard), and a rate is "
                "per woman aged 15-49.",
                name=coded.name,
            )
        )
    if coded.axes.sexes in (("female",), ("male",)) and not both:
        _note_one_sex(coded, shares[0], notes)
    _warn_if_implausible(coded, series, shares, notes)
    return series


def _without_sexes(coded: Coded, notes: Notes) -> tuple[Coded, bool]:
    """With only females in it, a table's sex is the mothers'. With both, it is the child's, as this tells."""
    frame, keep = coded.frame, [key for key in coded.keys if key != "sex"]
    if "sex" not in frame:
        return coded, False
    female = frame["sex"] == coded_sexes(coded.axes).index("female")
    if not female.any() and coded.axes.sexes == ("male",) and coded.quantity == "count":
        return summed(coded, keep), False
    if not female.any():
        raise coded.error(
            _("it has only males. Add the girls, or remove the column if these are all births.")
        )
    if not (frame["value"][~female] > 0).any():
        if coded.axes.sexes != ("female",):
            notes.assume(
                _(
                    "{name} has only females: that is taken as the mothers' sex, and its births as of both "
                    "sexes.",
                    name=coded.name,
                )
            )
        return summed(coded.having(frame[female]), keep), coded.axes.sexes == ("male",)
    notes.assume(
        _(
            "{name}: its sexes are taken as the child's, and added up; `sex_ratio` splits the births.",
            name=coded.name,
        )
    )
    coded, axes = with_both_sexes(coded), coded.axes
    faults = Faults()
    if coded.quantity == "rate":
        check_every_series(coded, faults)
    faults.stop_if_any()
    return replace((whole_sums if coded.quantity == "rate" else summed)(coded, keep), axes=axes), True


def _at_mothers_ages(coded: Coded, notes: Notes) -> Coded:
    """Groups such as "under 15" and "45+" stand for the ages in them at which women have children."""
    frame = coded.frame
    if "age" not in frame:
        return coded
    first, last = frame["age"], frame["last"]
    young, old = (
        (first == 0) & last.between(12, 24),
        (last == OPEN) & (first >= 35) & (first != coded.axes.max_age),
    )
    found = frame.assign(
        age=first.mask(young, np.minimum(last - 4, 15)), last=last.mask(old, np.maximum(first + 4, 49))
    )
    changed = pd.concat([frame, found], axis=1, keys=["was", "is"])[(young | old) & (frame["value"] > 0)]
    for _index, row in changed.drop_duplicates([("was", "age"), ("was", "last")]).iterrows():
        was, now = (group_label(int(row[key, "age"]), int(row[key, "last"])) for key in ("was", "is"))
        notes.assume(
            _("{name}: mothers aged {was} are taken as aged {now}.", name=coded.name, was=was, now=now)
        )
    return coded.having(found)


def _note_one_sex(coded: Coded, share: float, notes: Notes) -> None:
    children = pgettext("term", "girls") if coded.axes.sexes == ("female",) else pgettext("term", "boys")
    if coded.quantity == "count":
        notes.assume(
            _(
                "{name}: the population has only one sex, and these births are taken as {children}.",
                name=coded.name,
                children=children,
            )
        )
    else:
        notes.assume(
            _(
                "{name}: its rates are taken as of both sexes' births, of which {share:.1%} are {children}.",
                name=coded.name,
                share=share,
                children=children,
            )
        )


def _warn_if_implausible(coded: Coded, series: Series, shares: Floats, notes: Notes) -> None:
    children = max(each.sum(axis=(1, 2, 3)).max() for each in series.values) / shares.sum()
    low, high = _PLAUSIBLE_CHILDREN
    if coded.axes.max_age >= 50 and (children > high or 0 < children < low):
        notes.warn(
            _(
                "{name} gives an implausible total fertility of {children:.3g}. Check its units, `scale` "
                "and `span`.",
                name=coded.name,
                children=children,
            )
        )


def registered_fertility(coded: Coded, shares: Floats, denominators: Denominators) -> Series:
    """Where only one sex's births are registered, `sex_ratio` gives the other's."""
    coded = _at_mothers_ages(coded, Notes())
    if "sex" in (frame := coded.frame):
        own = shares[frame["sex"]] * frame["value"].notna()
        labels = [key for key in (*coded.keys, "last") if key in frame and key != "sex"]
        if not groups_differ(frame, [key for key in labels if key not in ("age", "last")]):
            covered = grouped(frame.assign(own=own), labels)["own"].transform("sum") / shares.sum()
            frame = frame.assign(value=(frame["value"].fillna(0) / covered))
        coded = summed(coded.having(frame), [key for key in coded.keys if key != "sex"])
    return pooled_beyond(_from_counts(coded, shares, shares.sum(), denominators, None))


def _from_counts(
    coded: Coded, shares: Floats, covered: float, denominators: Denominators, notes: Notes | None
) -> Series:
    """The counts are the part ``covered`` of all births."""

    def cells(rows: Coded, year: int | None) -> Floats:
        women = denominators.of(year, coded.span).cohorts[:, :1].copy()
        women[..., 0] = 0.0
        rates = cells_from_counts(rows, women, _model(coded.axes), notes, all_ages=False)
        return rates * shares[:, None, None] / covered

    return series_of(coded, cells)


def _from_rates(coded: Coded, people: People, notes: Notes) -> Floats:
    """A rate without ages is the general fertility rate."""
    axes, rates = coded.axes, rates_by_age(coded, notes)
    if "age" in coded.frame:
        return on_cells(coded, rates)
    women = people.person_years[:, 0]
    fertile = women @ _up_to_max_age(axes, ((_AGES >= 15) & (_AGES < 50)).astype(float))
    births = women @ _up_to_max_age(axes, model_fertility(_AGES))
    level = ratio(fertile, births, ratio(fertile.sum(), births.sum(), 35.0))
    return rates[..., :1, None] * _model(axes) * level[:, None, None, None]
