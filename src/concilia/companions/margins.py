"""Proportional fitting of a tidy table to tidy margins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from concilia.api.output import Output
from concilia.companions.regional_figures import checked_frame, positions, read_named
from concilia.errors import InputError, Notes
from concilia.messages import _, joined, pgettext
from concilia.methods.proportional_fitting import Array, fit_proportionally
from concilia.tables.reading import Source
from concilia.tables.table import Table
from concilia.threads import on_one_thread


@dataclass(frozen=True, eq=False)
class FittedTable(Output):
    """``table`` has the seed's rows and labels, with the fitted ``count``."""

    table: pd.DataFrame


@on_one_thread
def fit_margins(
    table: Source, margins: Sequence[Source], *, labels: Sequence[str] = (), tolerance: float = 1e-9
) -> FittedTable:
    """Scale a table in proportion until it has the given margins.

    Parameters
    ----------
    table
        A table of two or more labels and a count. Absent cells and zeros stay zero.
    margins
        Tables of totals, each by some of the seed's labels.
    labels
        Label columns other than year, region, origin, destination, sex and age.
    tolerance
        Every total is met within this fraction of itself.

    Raises
    ------
    ContradictionError
        No table has these margins. The message names the margin.

    References
    ----------
    Nair (1985), as given by Partida, equations 15 to 17.

    Examples
    --------
    >>> seed = pd.DataFrame({"region": ["A", "A", "B", "B"], "sex": ["female", "male"] * 2, "count": 1})
    >>> regions = pd.DataFrame({"region": ["A", "B"], "count": [30, 10]})
    >>> sexes = pd.DataFrame({"sex": ["female", "male"], "count": [24, 16]})
    >>> fit_margins(seed, [regions, sexes]).table["count"].round(6).tolist()
    [18.0, 12.0, 6.0, 4.0]
    """
    if not isinstance(margins, list | tuple):
        raise InputError(_("Give the margins as a list of tables, even if there is only one."))
    notes = Notes()
    table = read_named(table, _("the seed"), labels)
    frame = checked_frame(table, notes)
    if not table.keys:
        raise InputError(table.fault(None, _("no label column was found. Name them in labels.")))
    coded = {key: pd.factorize(frame[key]) for key in table.keys}
    axes = {key: list(names) for key, (_, names) in coded.items()}
    cells = tuple(codes for codes, _ in coded.values())
    start = np.zeros([len(names) for names in axes.values()])
    start[cells] = frame["value"]

    totals = [
        read_named(each, _("margin {number}", number=number), labels)
        for number, each in enumerate(margins, 1)
    ]
    fitted = fit_proportionally(
        start,
        [_margin(each, table.name, axes, start, notes) for each in totals],
        tolerance=tolerance,
        names=[_name_of(each) for each in totals],
        labels=[[f'{key} "{name}"' for name in names] for key, names in axes.items()],
    )
    return FittedTable(
        frame[list(table.keys)].assign(count=fitted[cells]),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


def _name_of(margin: Table) -> str:
    if not margin.keys:
        return _("{margin} (by nothing)", margin=margin.name)
    labels = joined(pgettext("between names", " and "), margin.keys)
    return _("{name} (by {labels})", name=margin.name, labels=labels)


def _margin(
    table: Table, seed_name: str, axes: dict[str, list[str]], seed: Array, notes: Notes
) -> tuple[list[int], Array]:
    if stray := [key for key in table.keys if key not in axes]:
        raise InputError(
            table.fault(
                None,
                _(
                    "it is by {label}, but {seed_name} is not. Sum over it first.",
                    label=stray[0],
                    seed_name=seed_name,
                ),
            )
        )
    frame = checked_frame(table, notes)
    if not table.keys:
        return [], np.array(frame["value"].sum())
    keys = [key for key in axes if key in table.keys]
    cells = []
    for key in keys:
        codes, names = pd.factorize(frame[key])
        cells.append(np.array(positions(list(names), table.name, axes[key], seed_name, key))[codes])
    totals = np.full([len(axes[key]) for key in keys], np.nan)
    totals[tuple(cells)] = frame["value"]
    filled = seed.any(axis=tuple(axis for axis, key in enumerate(axes) if key not in keys))
    if len(absent := np.argwhere(np.isnan(totals) & filled)):
        place = ", ".join(f'{key} "{axes[key][at]}"' for key, at in zip(keys, absent[0], strict=True))
        raise InputError(
            table.fault(None, _("there is no total for {place}. Add it, with 0 if it is empty.", place=place))
        )
    return [list(axes).index(key) for key in keys], np.nan_to_num(totals)
