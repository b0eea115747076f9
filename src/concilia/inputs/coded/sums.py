"""Summing a coded table, and fitting it to the account's sexes, regions and open age group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import Notes
from concilia.inputs.coded.table import OPEN, SEXES, Coded, coded_sexes, group_label, grouped, groups_differ
from concilia.inputs.places.matching import UNKNOWN_CODE
from concilia.messages import _, pgettext
from concilia.model.axes import Axes

_NOBODY_OLDER = 100  # a table whose ages stop here or later leaves out next to nobody
_PEOPLE_OF = {"female": pgettext("term", "females"), "male": pgettext("term", "males")}


def summed(coded: Coded, keep: Sequence[str]) -> Coded:
    """Summed to these labels, in the age groups that all the parts fit.

    A sum with a blank in it is blank; ``row`` is its first.
    """
    frame, labels = _in_common_groups(coded, keep), _with_last(keep)
    extra = {"blank": frame["value"].isna() & coded.known} | (
        {"sd": frame["sd"] ** 2} if "sd" in frame else {}
    )
    groups = grouped(frame.assign(**extra), labels)
    sums = groups[["value", *extra]].sum(min_count=1).assign(row=groups["row"].min())
    sums["value"] = sums["value"].mask(sums.pop("blank") > 0)
    if "sd" in sums:
        sums["sd"] = np.sqrt(sums["sd"])
    return coded.having(sums.reset_index(drop=not labels))


def whole_sums(coded: Coded, keep: Sequence[str]) -> Coded:
    """As `summed`. A sum that lacks a region or a sex would pass for a whole, so it is blank too."""
    sizes = {"region": len(coded.axes.regions), "sex": len(coded.axes.sexes)}
    over = [key for key in sizes if key in coded.keys and key not in keep]
    frame, labels = _in_common_groups(coded, keep), _with_last(keep)
    parts = frame.assign(found=coded.frame["last"] - coded.frame["age"] + 1 if "age" in keep else 1)
    wanted = np.prod([sizes[key] for key in over]) * (
        frame["last"] - frame["age"] + 1 if "age" in keep else 1
    )
    once = ~coded.frame.duplicated([*labels, *over]) & coded.known
    found = grouped(parts.assign(found=parts["found"] * once), labels)["found"].transform("sum")
    whole = (found >= wanted) | frame[list(keep)].eq(UNKNOWN_CODE).any(axis=1)
    return summed(coded.having(frame.assign(value=frame["value"].where(whole))), keep)


def _with_last(keys: Sequence[str]) -> list[str]:
    return [*keys, *(["last"] if "age" in keys else [])]


def _in_common_groups(coded: Coded, keep: Sequence[str]) -> pd.DataFrame:
    """The rows, with each run of age groups that overlap widened to cover them all."""
    frame, others = coded.frame, [key for key in keep if key != "age"]
    if "age" not in keep or not groups_differ(frame, others):
        return frame
    if coded.quantity in ("rate", "probability"):
        raise coded.error(_("rates to be added up have different age groups. Use the same groups for all."))
    ordered = frame.sort_values([*others, "age"])
    reached = grouped(ordered, others)["last"].cummax()
    before = grouped(ordered.assign(reached=reached), others)["reached"].shift()
    runs = ordered.groupby((~(ordered["age"] <= before)).cumsum())
    return frame.assign(age=runs["age"].transform("min"), last=runs["last"].transform("max"))


def as_one_region(coded: Coded, axes: Axes, notes: Notes, *, whole: bool = False) -> Coded:
    """In a problem without regions, a table's own are summed; with ``whole``, as by `whole_sums`."""
    if len(axes.regions) > 1 or coded.axes == axes or "region" not in coded.keys:
        return coded
    if (count := len(coded.axes.regions)) > 1:
        if coded.quantity in ("rate", "probability"):
            raise coded.error(
                _("it has {count} regions, but the census has none. Keep one with `where`.", count=count)
            )
        notes.assume(
            _(
                "{name}: its {count} regions were summed, as the census has none.",
                name=coded.name,
                count=count,
            )
        )
    keep = [key for key in coded.keys if key != "region"]
    return replace((whole_sums if whole else summed)(coded, keep), axes=axes, level=0)


def without_stayers(coded: Coded) -> Coded:
    frame = coded.frame
    if not coded.by_pair:
        return coded
    moving = (frame["origin"] != frame["destination"]) | (frame["origin"] == UNKNOWN_CODE)
    if not moving.any():
        raise coded.error(_("it has only stayers. Remove the table if nobody moves."))
    return coded.having(frame[moving])


def in_own_sexes(coded: Coded, notes: Notes, *, of_mortality: bool = False) -> Coded:
    """A population of one sex has no use for the other's rows, and one without sexes joins them.

    Rates ``of_mortality`` stay apart, to be weighted by each sex's survivors.
    """
    frame, sexes = coded.frame, coded.axes.sexes
    if len(sexes) == 2:
        return coded
    if sexes == ("all",):
        return _sexes_joined(coded, notes, of_mortality) if "sex" in frame else coded
    own, other = (_PEOPLE_OF[sex] for sex in coded_sexes(coded.axes))
    if "sex" not in frame and coded.quantity == "count":
        notes.assume(
            _(
                "{name} has no sex, and the population only {own}: its counts are taken as of {own}.",
                name=coded.name,
                own=own,
            )
        )
    if "sex" not in frame or not (frame["sex"] == 1).any():
        return coded
    if not (frame["sex"] == 0).any():
        raise coded.error(
            _("it has only {other}, and the population only {own}. Remove the table.", other=other, own=own)
        )
    notes.assume(
        _(
            "{name}: the rows of {other} are left out, as the population has only {own}.",
            name=coded.name,
            other=other,
            own=own,
        )
    )
    return coded.having(frame[frame["sex"] == 0])


def with_both_sexes(coded: Coded) -> Coded:
    """The table as it stands, whatever the population's sexes."""
    return replace(coded, axes=replace(coded.axes, sexes=coded_sexes(coded.axes)))


def _sexes_joined(coded: Coded, notes: Notes, of_mortality: bool) -> Coded:
    frame, keep = coded.frame, [key for key in coded.keys if key != "sex"]
    sexes = [sex for code, sex in enumerate(SEXES) if (frame["sex"] == code).any()]
    if len(sexes) == 1:
        raise coded.error(
            _(
                "it has only {own}, and the census has no sexes. Give it for both, or remove its column of "
                "sex if it is of everyone.",
                own=_PEOPLE_OF[sexes[0]],
            )
        )
    if coded.quantity == "count":
        notes.assume(_("{name}: its sexes were summed, as the census has none.", name=coded.name))
    else:
        notes.assume(_("{name}: its sexes were averaged, as the census has none.", name=coded.name))
        if of_mortality:
            return with_both_sexes(coded)
        coded = coded.having(frame.assign(value=frame["value"] / 2))
    joined = (summed if coded.by_pair else whole_sums)(with_both_sexes(coded), keep)
    return replace(joined, axes=coded.axes)


def with_open_end(coded: Coded, notes: Notes) -> Coded:
    """A last age written without its plus is open if it is ``max_age`` itself, or reaches it and 100."""
    frame, max_age = coded.frame, coded.axes.max_age
    if "age" not in frame:
        return coded
    last = frame["last"]
    top = (last == grouped(frame, ["year"] if "year" in frame else [])["last"].transform("max")) & (
        last < OPEN
    )
    top &= (last >= max(max_age, _NOBODY_OLDER)) | ((frame["age"] == max_age) & (last == max_age))
    if not top.any():
        return coded
    first, end = (int(frame[key][top].iloc[0]) for key in ("age", "last"))
    notes.assume(
        _(
            "{name}: its last age, {ages}, is taken as {first}+.",
            name=coded.name,
            ages=group_label(first, end),
            first=first,
        )
    )
    return coded.having(frame.assign(last=last.mask(top, OPEN)))


def up_to_max_age(coded: Coded, needed: tuple[int, int] | None = None) -> Coded:
    """Counts whose groups reach the account's open group become one open group in each series.

    That group is blank where its rows leave out any age from the first ``needed`` to the last.
    """
    frame = coded.frame
    if "age" not in frame or not (top := frame["last"] >= coded.axes.max_age).any():
        return coded
    rows = frame[top]
    first = np.minimum(grouped(rows, coded.series_keys)["age"].transform("min"), coded.axes.max_age)
    if needed is not None:
        low, high = needed
        ages = (np.minimum(rows["last"], high) - np.maximum(rows["age"], low) + 1).clip(lower=0)
        found = grouped(rows.assign(ages=ages), coded.series_keys)["ages"].transform("sum")
        rows = rows.assign(value=rows["value"].where(found > high - np.maximum(first, low)))
    opened = summed(coded.having(rows.assign(age=first, last=OPEN)), coded.keys).frame
    return coded.having(pd.concat([frame[~top], opened]).sort_values("row", kind="stable"))
