"""From the cells of one sheet to a tidy table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from concilia.errors import InputError
from concilia.messages import _
from concilia.tables import agreement
from concilia.tables.cells import Cells, first_of_groups
from concilia.tables.codes import question_bare_ages, settle_codes
from concilia.tables.context import Context
from concilia.tables.labels.captions import check_unit, quantity_in
from concilia.tables.labels.names import plain
from concilia.tables.labels.numbers import find_figures
from concilia.tables.layout.blocks import join_blocks
from concilia.tables.layout.body import read_body, remarks
from concilia.tables.layout.header import find_layout
from concilia.tables.layout.melting import melt
from concilia.tables.layout.stray_rows import lower_headings, without_numbering
from concilia.tables.ledger import Fate, Ledger
from concilia.tables.places.groups import question_kinds, remove_country_groups
from concilia.tables.places.hierarchy import remove_wider_regions
from concilia.tables.places.identity import Place, Spelling, identify, name_places, place_frames
from concilia.tables.places.levels import Level, wider_label, wider_labels
from concilia.tables.roles.columns import Roles, find_roles
from concilia.tables.roles.values import plan_values
from concilia.tables.sources.grid import Grid
from concilia.tables.subtotals import Audit, remove_age_subtotals, remove_totals, start_audit
from concilia.tables.table import ACROSS, KEYS, PARENT, PLACES, UNKNOWN, Table


def holds_table(grid: Grid, context: Context) -> bool:
    figures = find_figures(grid)
    try:
        roles = find_roles(grid, figures, find_layout(grid, figures, context), context)
    except InputError:
        return False
    return bool(roles.figures) and (bool(roles.labels) or len(roles.figures) > 1)


def understand(grid: Grid, context: Context) -> Table:
    figures = find_figures(grid)
    grid = without_numbering(grid, figures, context)
    grid, figures, layout = join_blocks(grid, figures, find_layout(grid, figures, context), context)
    grid = lower_headings(grid, figures, layout)
    ledger = Ledger(grid, figures.is_number(grid.codes), layout.start)
    roles = find_roles(grid, figures, layout, context)
    context = replace(context, has_no_places=not roles.places)
    plan = plan_values(roles, grid, layout, ledger, context)
    body = read_body(grid, figures, layout, plan, ledger, context)
    melted = melt(grid, figures, plan, body, ledger, context)
    headers = {name: column.header for name, column in plan.roles.labels.items()}

    cells = settle_codes(melted, headers, ledger, context)
    agreement.check_places(cells, context)
    cells = agreement.settle_classes(cells, headers.get("region", ""), context)
    if "age" in cells.labels:
        agreement.check_age_unit(headers.get("age", ""), context)
        around = [layout.title, *(each.header for each in (*plan.roles.columns, *plan.values))]
        question_bare_ages(melted.spellings["age"].written, headers.get("age", ACROSS), around, context)
    caption = plain(" ".join([layout.title, plan.measure, *melted.constants]))
    cells = agreement.settle_cohorts(cells, headers.get("year", ""), caption, context)
    quantity = plan.quantity or (quantity_in(caption) if (cells.value % 1 > 0).any() else None)
    in_thousands = check_unit(caption, remarks(grid, layout, plan, body), quantity, context)
    in_thousands |= context.keys.scale != 1
    if quantity in (None, "count"):
        agreement.check_percentages(cells, plan.measure, caption, context)
        if not in_thousands:
            agreement.check_lost_thousands(cells, context)
    audit = start_audit(cells, quantity, in_thousands, ledger)
    if len(
        melted.abroad
    ):  # abroad and unknown are both unknown now, and must not look like one row given twice
        groups = cells.groups()
        twins = np.isin(groups, groups[melted.abroad])
        cells = _added(cells, twins, audit)
        melted = replace(
            melted, spellings=_of_cells(melted.spellings, np.isin(melted.cells.source, cells.source))
        )

    cells, levels, known = _identified(cells, melted.spellings, plan.roles)
    if "age" in cells.labels:
        cells = remove_age_subtotals(cells, audit)
    for key in known:
        before = cells
        cells = remove_country_groups(cells, key, headers.get(key, ""), ledger, context)
        cells = remove_wider_regions(cells, key, known[key], audit, context)
        if cells is not before:
            of_places = {column for level in plan.roles.levels.values() for column in level.columns}
            question_kinds(
                before, cells, [each for each in plan.roles.others if each not in of_places], ledger, context
            )
    cells = remove_totals(cells, audit, headers, context)
    audit.tell(headers, context)

    places, wider = {}, {}
    for key in known:
        cells, places[key], wider[key] = _named(cells, key, known[key], levels[key][1:], audit, context)
    if "age" in cells.labels:
        agreement.check_overlaps(cells, context)
    agreement.check_repeats(cells, context)
    ledger.settle(cells.source, Fate.READ)
    return Table(
        context.name,
        _frame(cells, context),
        quantity,
        melted.span,
        notes=context.notes,
        year_ending_labels=melted.year_ending,
        places=places,
        wider_places=wider,
        place_headers={key: tuple(each.header for each in found[0].columns) for key, found in levels.items()},
        title=caption,
        tally=ledger.close([*plan.roles.columns, *plan.values], context),
    )


def _of_cells(spellings: dict[str, Spelling], kept: np.ndarray) -> dict[str, Spelling]:
    return {
        name: Spelling(
            each.written.take(kept), *(part and part.take(kept) for part in (each.code, each.name))
        )
        for name, each in spellings.items()
    }


def _identified(
    cells: Cells, spellings: dict[str, Spelling], roles: Roles
) -> tuple[Cells, dict[str, list[Level]], dict[str, dict[str, Place]]]:
    """For each key of places, its levels and its places. A level of which only totals were kept is gone."""
    levels, known = {}, {}
    for key in PLACES:
        names = [name for name in (key, *wider_labels(key, cells.labels)) if name in cells.labels]
        if names:
            new = {wider_label(key, depth): name for depth, name in enumerate(names)}
            labels = cells.without(*names).labels | {name: cells.labels[old] for name, old in new.items()}
            levels[key] = [roles.levels.get(name, Level()) for name in names]
            own = {name: spellings[old] for name, old in new.items()}
            cells, known[key] = identify(replace(cells, labels=labels), key, own)
    return cells, levels, known


def _named(
    cells: Cells, key: str, known: dict[str, Place], wider: list[Level], audit: Audit, context: Context
) -> tuple[Cells, pd.DataFrame, dict[str, pd.DataFrame]]:
    """Wider places leave the cells, but for the parent of regions where it was asked for."""
    labels, headers = cells.labels[key], [level.shown.header for level in wider]
    depths = {len(known[text].wider) for text in labels.texts if text != UNKNOWN}
    if not headers and len(depths) == 1:
        headers = [PARENT] * min(depths)
    parents = cells.labels.get(wider_label(key, 1))
    if headers and not wider:
        parents = labels.renamed(lambda text: UNKNOWN if text == UNKNOWN else known[text].wider[0].label)
    tells = parents is not None and (
        len(parents.texts) > 1 or headers[0].lower() == PARENT or PARENT in context.keys.columns
    )
    beside_parents = key == "region" and PARENT in context.extra_labels and tells
    # A code that starts again in each parent names nothing alone, unless the user's own `parent` says so.
    are_named = any(place.name for place in known.values()) or headers[:1] == [PARENT]
    cells, places = name_places(cells, key, known, beside_parents and are_named, context)
    cells = cells.without(*wider_labels(key, cells.labels))
    if beside_parents and parents:
        cells = cells.relabelled(PARENT, parents)
    elif wider:
        size = len(cells)
        cells = _added(cells, cells.labels[key].equals(UNKNOWN), audit)
        if len(cells) < size:
            context.assume(_("the unknown places within each wider place were added up."))
    return cells, *place_frames(places, headers)


def _added(cells: Cells, which: np.ndarray, audit: Audit) -> Cells:
    """Add up those of these cells that have the same labels."""
    positions = np.flatnonzero(which)
    if not audit.additive or not len(positions):
        return cells
    first, groups = first_of_groups(cells.groups()[positions])
    value, sd, keep = cells.value.copy(), cells.sd, ~which
    value[positions[first]] = pd.Series(value[positions]).groupby(groups).sum(min_count=1)
    if sd is not None:
        sd = sd.copy()
        sd[positions[first]] = pd.Series(sd[positions] ** 2).groupby(groups).sum(min_count=1) ** 0.5
    keep[positions[first]] = True
    is_total = cells.is_total()
    audit.ledger.settle(cells.source[~keep & is_total], Fate.TOTAL)
    audit.ledger.settle(cells.source[~keep & ~is_total], Fate.READ)
    return replace(cells, value=value, sd=sd).take(keep)


def _frame(cells: Cells, context: Context) -> pd.DataFrame:
    columns = {}
    for name in (*KEYS, *context.extra_labels):
        if labels := cells.labels.get(name):
            columns[name] = pd.Index(list(map(int, labels.texts)) if name == "year" else labels.texts).take(
                labels.codes
            )
    columns["value"] = cells.value * context.keys.scale
    if cells.sd is not None:
        columns["sd"] = cells.sd * context.keys.scale
    return pd.DataFrame({**columns, "row": cells.row})
